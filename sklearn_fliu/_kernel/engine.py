"""Fitting one view to the rows, for the regressor and the classifier alike."""

from collections.abc import Callable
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
from .score_views import Link
from .view import Training
from .views import VIEWS, row_blocks, view_points

# A prior variance this many times the noise's is as good as none, and keeps matrices
# regular.
_FLAT = 1e7

# Of many rows, a view is fitted to all only if the mix on some is this much worse without.
_MATTERS = 1.01

# A kernel must improve REML by this much. Of linear data sets, few let one do so.
_EVIDENCE = 3.0

# A view needs a curve if REML is worse by this much without it. Several views ask.
_NEEDED = 6.0

# The link is one gentle bend. Tuned, it learns steps between batches that new ones lack.
_LINK_AMPLITUDE, _LINK_LENGTH = 100.0, 4.0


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
    grids : list of ndarray
        The rising points of each curve, if those are known.
    judged : ndarray of int
        The rows whose held-out errors are wanted.
    n_landmarks : int
    joins_linear : bool
        Whether a view's fit has the linear model's penalised terms in it too.
    held_out_index : ndarray or None
        If Y is what the linear fit leaves, that fit's held-out predictions.
    """

    linear_fit: Estimate
    layout: Layout
    given_rows: TrainingRows
    measured: list[Array]
    grids: list[Array]
    judged: Array
    n_landmarks: int
    joins_linear: bool
    held_out_index: Array | None = None

    @property
    def has_unjudged_rows(self) -> bool:
        """Whether the rows are so many that views are first tried on the judged ones."""
        return len(self.judged) < len(self.given_rows)

    @property
    def has_many_samples(self) -> bool:
        """Whether the rows may show far more than the landmarks can."""
        return self.given_rows.n_samples > 2 * self.n_landmarks

    def is_promising(self, view: TunedView) -> bool:
        """Tell whether a view is worth a fit. The errors of many rows can judge any."""
        return self.has_many_samples or view.scales.evidence > _EVIDENCE

    def on_rows(self, rows: TrainingRows) -> "Engine":
        """Return an engine that fits this one's tuned views to a part of its rows."""
        return replace(self, given_rows=rows, judged=np.arange(len(rows)))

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
        return Training(
            self.part, self.layout, self.centred(self.chosen), columns, self.grids
        )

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
        learnt = view.learn(self.training)
        if learnt is None:
            return None
        state, points, predictors, curves = learnt
        tuned_on, engine = points, self
        amplitude, length, linear = given
        if isinstance(view, Link):
            amplitude = _LINK_AMPLITUDE if amplitude is None else amplitude
            length = _LINK_LENGTH if length is None else length
            engine = self._of_residuals
            tuned_on = engine._link_points(self.chosen, state)
        ends = np.searchsorted(predictors, np.arange(1, len(curves)))
        parts = np.array([view.kernel.compare(b, b) for b in np.hsplit(tuned_on, ends)])
        given = amplitude, length if view.kernel.has_length else 1.0, linear
        reml = engine._reml
        scales = reml.tune(view.kernel, parts, given)

        # A curve that the linear fit dropped goes here too, unless this view needs it.
        is_kept = np.ones(len(parts), dtype=bool)
        for j in self.training.dropped:
            trial = is_kept & [j not in needed for needed in curves]
            if (trial != is_kept).any():
                without = reml.tune(view.kernel, parts * trial[:, None, None], given)
                if without.evidence > scales.evidence - _NEEDED:
                    scales, is_kept = without, trial
        if not is_kept.any():
            return None
        relevance = scales.relevance * is_kept
        needed = {j for k in np.flatnonzero(relevance) for j in curves[k]}
        state["gains"] = np.sqrt(relevance)[predictors]
        state["needs"] = [j for j in self.training.dropped if j in needed]
        points *= state["gains"]
        return TunedView(name, state, points, scales)

    @cached_property
    def linear(self) -> ViewFit:
        """The linear model alone, for its held-out errors."""
        ridge = fit_ridge(
            lambda rows: (self.part.columns(self.rows.X[rows]), np.zeros(len(rows))),
            self.part.penalty,
            self.rows,
            self.judged,
        )
        return ViewFit(*self._affine(ridge.coef), ridge.coef[:0], ridge)

    def fit(self, tuned: TunedView) -> ViewFit:
        """Fit a view to all the rows."""
        if not isinstance(VIEWS[tuned.name], Link):
            return self._fit(tuned)
        bend, linear = self._of_residuals._fit(tuned), self.linear
        return bend._replace(
            intercept=bend.intercept + linear.intercept, coef=bend.coef + linear.coef
        )

    def _fit(self, tuned: TunedView) -> ViewFit:
        name, learnt, anchors, scales = tuned
        X, p = self.rows.X, self._n_linear
        nystroem = Nystroem(
            VIEWS[name].kernel, anchors, scales.length_scale, scales.amplitude
        )

        def of_block(rows: Array) -> Array:
            if isinstance(VIEWS[name], Link):
                points = self._link_points(rows, learnt)
            elif len(anchors) == len(X):
                points = anchors[rows]
            else:
                points = view_points(name, learnt, self.centred(rows))
            return np.column_stack([self.part.columns(X[rows])[:, :p], *nystroem(points)])

        def features(rows: Array) -> tuple[Array, Array]:
            blocks = row_blocks(len(rows), sum(anchors.shape) + len(self.training.centre))
            table = np.vstack([of_block(rows[block]) for block in blocks])
            return table[:, :-1], table[:, -1]

        penalty = np.append(self.part.penalty[:p] / scales.linear, np.ones(len(anchors)))
        ridge = fit_ridge(features, penalty, self.rows, self.judged)
        return ViewFit(*self._affine(ridge.coef[:p]), nystroem.dual(ridge.coef[p:]), ridge)

    @cached_property
    def _of_residuals(self) -> "Engine":
        """The engine for what the linear fit leaves of rows that it did not see.

        Where a row is not judged, the rows are so many that its own y hardly counts.
        """
        rows, linear = self.given_rows, self.linear
        errors = rows.Y - linear.intercept - rows.X @ linear.coef
        errors[self.judged] = linear.ridge.sample_errors
        return replace(
            self,
            given_rows=replace(rows, Y=errors),
            joins_linear=False,
            held_out_index=rows.Y - errors,
        )

    def _link_points(self, rows: Array, learnt: Any) -> Array:
        assert self.held_out_index is not None
        return (self.held_out_index[rows] - learnt["mean"]) * [learnt["gain"], 0.0]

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


def views_that_matter(count: int, loss_of: Callable[[list[int]], float]) -> list[int]:
    """Drop views, from the last and dearest on, while the loss of the mix hardly rises."""
    kept = list(range(count))
    limit = _MATTERS * loss_of(kept)
    for view in reversed(range(count)):
        others = [j for j in kept if j != view]
        if loss_of(others) <= limit:
            kept = others
    return kept
