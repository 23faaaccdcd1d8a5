"""Fitting one feature map to the rows, for the regressor and the classifier alike."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._bases.feature_names import Layout
from .._liu.estimate import Estimate
from .._numerics.linalg import Array
from .._rows.training_rows import TrainingRows
from .feature_map import MapInput
from .feature_maps import FEATURE_MAPS, mapped_points, row_blocks
from .kernels import Nystroem
from .linear_part import LinearPart
from .ridge import RidgeFit, fit_ridge
from .scales import KernelREML, Scales

# A prior variance this many times the noise's is as good as none, and keeps matrices
# regular.
_FLAT = 1e7

# Of many rows, a feature map is fitted to all only if the stack on some is this much worse
# without.
_MATTERS = 1.01

# A kernel must improve REML by this much. Of linear data sets, few let one do so.
_LEAST_REML_GAIN = 3.0

# A feature map needs a curve if REML is worse by this much without it. It is high, since
# each of several feature maps gets a chance to keep an inactive curve.
_NEEDED = 6.0

# The link is one gentle bend. Tuned, it learns steps between groups that new ones lack.
_LINK_AMPLITUDE, _LINK_LENGTH = 100.0, 4.0


class TunedMap(NamedTuple):
    """A feature map with its scales. `anchors` are the points of the landmarks."""

    name: str
    learnt: dict[str, Any]
    anchors: Array
    scales: Scales


class KernelFit(NamedTuple):
    """It predicts intercept + Z @ coef + kernel at the landmarks @ dual, by response."""

    intercept: Array
    coef: Array
    dual: Array
    ridge: RidgeFit


@dataclass(frozen=True)
class Engine:
    """Fits feature maps to one set of rows, with the same landmarks for all.

    Attributes
    ----------
    linear_fit : Estimate
    layout : Layout
    given_rows : TrainingRows
        Sorted, and with a Y of mean 0 if there is an intercept.
    measured : list of ndarray
        The caller's curves as they were measured, where the rows hold only their scores.
    grids : list of ndarray
        The rising points of each curve, if those are known.
    evaluated : ndarray of int
        The rows whose held-out errors are wanted.
    n_landmarks : int
    joins_linear : bool
        Whether a feature map's fit has the linear model's penalised terms in it too.
    linear : KernelFit or None
        The linear model alone, for its held-out errors, once `with_linear` has fitted it.
    """

    linear_fit: Estimate
    layout: Layout
    given_rows: TrainingRows
    measured: list[Array]
    grids: list[Array]
    evaluated: Array
    n_landmarks: int
    joins_linear: bool
    linear: Any = None

    @property
    def is_subsampled(self) -> bool:
        """Whether the feature maps are first tried on a validation subsample."""
        return len(self.evaluated) < len(self.given_rows)

    @property
    def has_many_samples(self) -> bool:
        """Whether the rows may show far more than the landmarks can."""
        return self.given_rows.n_samples > 2 * self.n_landmarks

    def is_promising(self, feature_map: TunedMap) -> bool:
        """Tell whether a feature map is worth a fit. With many rows, every one is."""
        return self.has_many_samples or feature_map.scales.reml_gain > _LEAST_REML_GAIN

    def on_rows(self, rows: TrainingRows) -> "Engine":
        """Return an engine that fits the same feature maps to a part of the rows."""
        return replace(self, given_rows=rows, evaluated=np.arange(len(rows))).with_linear()

    @cached_property
    def part(self) -> LinearPart:
        """The linear model's prior."""
        return LinearPart(self.linear_fit, float(self.given_rows.sample_weights.mean()))

    @cached_property
    def rows(self) -> TrainingRows:
        """The rows, in which a sample has the weight 1 on average."""
        return replace(self.given_rows, weights=self.given_rows.weights / self.part.unit)

    @cached_property
    def chosen(self) -> Array:
        """The rows that are landmarks: all, or else one replicate each of some samples."""
        rows = self.rows
        if len(rows) <= self.n_landmarks:
            return np.arange(len(rows))
        firsts = np.unique(rows.samples, return_index=True)[1]
        count = min(self.n_landmarks, len(firsts))
        return firsts[np.rint(np.linspace(0, len(firsts) - 1, count)).astype(int)]

    @cached_property
    def training(self) -> MapInput:
        """What the feature maps learn from."""
        ends = np.cumsum(
            [self.layout.n_features, *(curve.shape[1] for curve in self.measured)]
        )
        columns = [np.arange(start, stop) for start, stop in pairwise(ends)]
        return MapInput(
            self.part, self.layout, self.centred(self.chosen), columns, self.grids
        )

    def centred(self, rows: Array) -> Array:
        """Return these rows as the feature maps take them."""
        mean = self.linear_fit.problem.moments.mean[: self.layout.n_features]
        places = self.rows.positions[rows]
        return np.hstack(
            [self.rows.X[rows] - mean, *(curve[places] for curve in self.measured)]
        )

    def tune(self, name: str, given: tuple[float | None, ...]) -> TunedMap | None:
        """Choose a kernel's scales on the landmarks. None if its features are constant."""
        feature_map = FEATURE_MAPS[name]
        if self.layout.has_only_covariates and name != "standardized":
            return None
        learnt = feature_map.learn(self.training)
        if learnt is None:
            return None
        state, points, predictors, curves = learnt
        engine = self._engine_of(name)
        tuned_on = engine._tuning_points(points, state)
        amplitude, length, linear = engine._kept_scales(*given)
        ends = np.searchsorted(predictors, np.arange(1, len(curves)))
        parts = np.array(
            [feature_map.kernel.compare(b, b) for b in np.hsplit(tuned_on, ends)]
        )
        given = amplitude, length if feature_map.kernel.has_length else 1.0, linear
        reml = engine._reml
        scales = reml.tune(feature_map.kernel, parts, given)

        # A curve that the linear fit dropped goes here too, unless this feature map needs
        # it.
        is_kept = np.ones(len(parts), dtype=bool)
        for j in self.training.dropped:
            trial = is_kept & [j not in needed for needed in curves]
            if (trial != is_kept).any():
                without = reml.tune(feature_map.kernel, parts * trial[:, None, None], given)
                if without.reml_gain > scales.reml_gain - _NEEDED:
                    scales, is_kept = without, trial
        if not is_kept.any():
            return None
        relevance = scales.relevance * is_kept
        needed = {j for k in np.flatnonzero(relevance) for j in curves[k]}
        state["gains"] = np.sqrt(relevance)[predictors]
        state["needs"] = [j for j in self.training.dropped if j in needed]
        points *= state["gains"]
        return TunedMap(name, state, points, scales)

    def with_linear(self) -> "Engine":
        """Fit the linear model alone, and return an engine that holds that fit."""
        ridge = fit_ridge(
            lambda rows: (self.part.columns(self.rows.X[rows]), np.zeros(len(rows))),
            self.part.penalty,
            self.rows,
            self.evaluated,
        )
        return replace(
            self, linear=KernelFit(*self._affine(ridge.coef), ridge.coef[:0], ridge)
        )

    def fit(self, tuned: TunedMap) -> KernelFit:
        """Fit a feature map to all the rows."""
        return self._engine_of(tuned.name)._fit(tuned)

    def _engine_of(self, name: str) -> "Engine":
        return LinkEngine.after(self) if FEATURE_MAPS[name].bends_linear_fit else self

    def _kept_scales(self, *given: float | None) -> tuple[float | None, ...]:
        """Return the amplitude, length and linear factor, with None for those to tune."""
        return given

    def _tuning_points(self, of_landmarks: Array, learnt: Any) -> Array:
        return of_landmarks

    def _training_points(self, tuned: TunedMap, rows: Array) -> Array:
        if len(tuned.anchors) == len(self.rows):
            return tuned.anchors[rows]
        return mapped_points(tuned.name, tuned.learnt, self.centred(rows))

    def _fit(self, tuned: TunedMap) -> KernelFit:
        name, _, anchors, scales = tuned
        X, p = self.rows.X, self._n_linear
        nystroem = Nystroem(
            FEATURE_MAPS[name].kernel, anchors, scales.length_scale, scales.amplitude
        )

        def of_block(rows: Array) -> Array:
            points = self._training_points(tuned, rows)
            return np.column_stack([self.part.columns(X[rows])[:, :p], *nystroem(points)])

        def features(rows: Array) -> tuple[Array, Array]:
            blocks = row_blocks(len(rows), sum(anchors.shape) + len(self.training.centre))
            table = np.vstack([of_block(rows[block]) for block in blocks])
            return table[:, :-1], table[:, -1]

        penalty = np.append(self.part.penalty[:p] / scales.linear, np.ones(len(anchors)))
        ridge = fit_ridge(features, penalty, self.rows, self.evaluated)
        return KernelFit(
            *self._affine(ridge.coef[:p]), nystroem.dual(ridge.coef[p:]), ridge
        )

    @property
    def _n_linear(self) -> int:
        return len(self.part.penalty) if self.joins_linear else self.linear_fit.problem.p0

    def _affine(self, coef: Array) -> tuple[Array, Array]:
        """Turn coefficients for the first linear columns into those for [1 X]."""
        centre, p = self.training.centre[: self.layout.n_features], len(coef)
        slopes = self.part.slopes[:, :p] @ coef
        return self.part.columns(centre[None])[0, :p] @ coef - centre @ slopes, slopes

    @cached_property
    def _reml(self) -> KernelREML:
        rows, chosen, p = self.rows, self.chosen, self._n_linear
        some = rows.take(chosen)
        if len(some) < len(rows):  # then each stands for its sample
            some = replace(some, weights=rows.sample_weights[rows.samples[chosen]])
        penalty, flat = self.part.penalty[:p], _FLAT * rows.n_samples / some.n_samples
        scaled = self.part.columns(some.X)[:, :p] / np.sqrt(np.maximum(penalty, 1 / flat))
        is_free = penalty == 0
        fixed, linear = (
            scaled[:, kind] @ scaled[:, kind].T for kind in (is_free, ~is_free)
        )
        return KernelREML(fixed, linear, some, int(is_free.sum()))


@dataclass(frozen=True, kw_only=True)
class LinkEngine(Engine):
    """Fits what the linear fit leaves, as a function of its `held_out` predictions."""

    held_out: Array

    @classmethod
    def after(cls, engine: Engine) -> "LinkEngine":
        """Start from the errors of another engine's linear fit.

        Outside the validation subsample, the rows are too many for a row's y to matter.
        """
        rows, linear = engine.given_rows, engine.linear
        errors = rows.Y - linear.intercept - rows.X @ linear.coef
        errors[engine.evaluated] = linear.ridge.sample_errors
        shared = {field.name: getattr(engine, field.name) for field in fields(engine)}
        changed: dict[str, Any] = {
            "given_rows": replace(rows, Y=errors),
            "joins_linear": False,
        }
        return cls(**shared | changed, held_out=rows.Y - errors)

    def _kept_scales(self, *given: float | None) -> tuple[float | None, ...]:
        amplitude, length, linear = given
        return amplitude or _LINK_AMPLITUDE, length or _LINK_LENGTH, linear

    def _tuning_points(self, of_landmarks: Array, learnt: Any) -> Array:
        return self._points(self.chosen, learnt)

    def _training_points(self, tuned: TunedMap, rows: Array) -> Array:
        return self._points(rows, tuned.learnt)

    def _points(self, rows: Array, learnt: Any) -> Array:
        return (self.held_out[rows] - learnt["mean"]) * [learnt["gain"], 0.0]

    def _fit(self, tuned: TunedMap) -> KernelFit:
        bend = super()._fit(tuned)
        return bend._replace(
            intercept=bend.intercept + self.linear.intercept,
            coef=bend.coef + self.linear.coef,
        )


def maps_that_matter(count: int, loss_of: Callable[[list[int]], float]) -> list[int]:
    """Drop feature maps, from the dearest on, while the stack's loss hardly rises."""
    kept = list(range(count))
    limit = _MATTERS * loss_of(kept)
    for feature_map in reversed(range(count)):
        others = [j for j in kept if j != feature_map]
        if loss_of(others) <= limit:
            kept = others
    return kept
