"""Fitting one view to the rows, for the regressor and the classifier alike."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._bases.feature_names import Layout
from .._liu.estimate import Estimate
from .._numerics.linalg import Array
from .._rows import TrainingRows
from .kernels import Nystroem
from .linear_part import LinearPart
from .ridge import RidgeFit, fit_ridge
from .scales import KernelREML, Scales
from .views import VIEWS, Training

# A prior variance this many times the noise's is as good as none, and keeps matrices
# regular.
_FLAT = 1e7

# A view needs a curve if REML is worse by this much without it. Several views ask.
_NEEDED = 6.0


class TunedView(NamedTuple):
    """A view with its scales. `anchors` are the points of the landmarks."""

    name: str
    learnt: dict[str, Any]
    anchors: Array
    scales: Scales


class ViewFit(NamedTuple):
    """It predicts intercept + Z @ coef + kernel at the landmarks @ dual, by response."""

    intercept: Array
    coef: Array
    dual: Array
    ridge: RidgeFit


def view_points(name: str, learnt: Any, centred: Array) -> Array:
    """Return a view's points, with each predictor counting by its relevance."""
    return VIEWS[name].points(learnt, centred) * learnt["gains"]


@dataclass(frozen=True)
class Engine:
    """Fits views to one set of rows, with the same landmarks for all.

    Attributes
    ----------
    linear_fit : Estimate
    layout : Layout
    given_rows : TrainingRows
        Sorted, and with a Y of mean 0 if there is an intercept.
    measured : list of ndarray
        The caller's curves as they were measured, where the rows hold only their scores.
    n_landmarks : int
    joins_linear : bool
        Whether a view's fit has the linear model's penalised terms in it too.
    """

    linear_fit: Estimate
    layout: Layout
    given_rows: TrainingRows
    measured: list[Array]
    n_landmarks: int
    joins_linear: bool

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
        """The rows that are landmarks: all, or else one scan each of some samples."""
        rows = self.rows
        if len(rows) <= self.n_landmarks:
            return np.arange(len(rows))
        firsts = np.unique(rows.samples, return_index=True)[1]
        count = min(self.n_landmarks, len(firsts))
        return firsts[np.rint(np.linspace(0, len(firsts) - 1, count)).astype(int)]

    @cached_property
    def training(self) -> Training:
        """What the views learn from."""
        ends = np.cumsum(
            [self.layout.n_features, *(curve.shape[1] for curve in self.measured)]
        )
        columns = [np.arange(start, stop) for start, stop in pairwise(ends)]
        return Training(self.part, self.layout, self.centred(self.chosen), columns)

    def centred(self, rows: Array) -> Array:
        """Return these rows as the views take them."""
        mean = self.linear_fit.problem.moments.mean[: self.layout.n_features]
        places = self.rows.positions[rows]
        return np.hstack(
            [self.rows.X[rows] - mean, *(curve[places] for curve in self.measured)]
        )

    def tune(self, name: str, given: tuple[float | None, ...]) -> TunedView | None:
        """Choose a view's scales on the landmarks. None if it sees nothing in them."""
        view = VIEWS[name]
        learnt, predictors = view.learn(self.training)
        if not len(predictors):
            return None
        points = view.points(learnt, self.training.landmarks)
        blocks = [points[:, predictors == j] for j in range(predictors.max() + 1)]
        parts = np.array([view.kernel.compare(block, block) for block in blocks])
        amplitude, length, linear = given
        given = amplitude, length if view.kernel.has_length else 1.0, linear
        scales = self._reml.tune(view.kernel, parts, given)

        # A curve that the linear fit dropped goes here too, unless this view needs it.
        is_kept = np.ones(len(parts), dtype=bool)
        dropped = [j for j in self.dropped_curves if view.parts_curves and j < len(parts)]
        for j in dropped:
            trial = is_kept & (np.arange(len(parts)) != j)
            without = self._reml.tune(view.kernel, parts * trial[:, None, None], given)
            if without.evidence > scales.evidence - _NEEDED:
                scales, is_kept = without, trial
        if not is_kept.any():
            return None
        relevance = scales.relevance * is_kept
        learnt["gains"] = np.sqrt(relevance)[predictors]
        learnt["needs"] = [j for j in dropped if relevance[j]]
        return TunedView(name, learnt, points * learnt["gains"], scales)

    @property
    def dropped_curves(self) -> list[int]:
        """The curves that have no part in the linear fit."""
        design = self.linear_fit.problem.design
        return np.unique(design.curve[np.isinf(design.scale)]).tolist()

    def fit_linear(self) -> ViewFit:
        """Fit the linear model alone, for its held-out errors."""
        ridge = fit_ridge(
            lambda rows: (self.part.columns(self.rows.X[rows]), np.zeros(len(rows))),
            self.part.penalty,
            self.rows,
        )
        return ViewFit(*self._affine(ridge.coef), ridge.coef[:0], ridge)

    def fit(self, tuned: TunedView) -> ViewFit:
        """Fit a view to all the rows."""
        name, learnt, anchors, scales = tuned
        X, p = self.rows.X, self._n_linear
        nystroem = Nystroem(
            VIEWS[name].kernel, anchors, scales.length_scale, scales.amplitude
        )

        def features(rows: Array) -> tuple[Array, Array]:
            are_known = len(anchors) == len(X)
            points = (
                anchors[rows]
                if are_known
                else view_points(name, learnt, self.centred(rows))
            )
            kernel, missed = nystroem(points)
            return np.hstack([self.part.columns(X[rows])[:, :p], kernel]), missed

        penalty = np.append(self.part.penalty[:p] / scales.linear, np.ones(len(anchors)))
        ridge = fit_ridge(features, penalty, self.rows)
        return ViewFit(*self._affine(ridge.coef[:p]), nystroem.dual(ridge.coef[p:]), ridge)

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
