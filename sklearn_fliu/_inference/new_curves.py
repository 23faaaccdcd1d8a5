"""Each curve of some new rows, beside the model of that curve in training."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from .._bases.feature_names import Block
from .._bases.projector import projector_for
from .._bases.scores import check_values
from .._checks import held_warnings, naming_rows
from .._curves.control_limits import limits
from .._curves.curve_model import MIN_ROWS, CurveModel, less_multiple_of, t2_and_q
from .._curves.forms import ranks
from .._generalized.class_inference import FittedClasses
from .._input.reading.absent_curves import with_stand_ins
from .._input.reading.curves import basis_of, measured_values
from .._input.reading.new_data import profile_points
from .._input.reading.state import CurveState
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .._wrappers.branches import Branch, find_branches
from .models import labels_of_rows, linear_fit


class NewCurves(NamedTuple):
    """One curve of the new rows.

    Attributes
    ----------
    profile : CurveModel
        With the limits for a new group, if the fit had groups.
    values : ndarray of shape (n, n_points)
    name, argument : str
        Those of the curve and of its axis.
    points : sequence
        The training points, or the labels of a plain matrix.
    class_means : list of ndarray
        The mean curve of each class.
    """

    profile: CurveModel
    values: Array
    name: str
    argument: str
    points: Any
    class_means: list[Array]

    def evaluated(self, level: float) -> tuple[Array, Array]:
        """Return the values that are evaluated, and their T² and Q over the limits.

        A rare class is no part of the components, so its curves may depart toward it.
        """
        profile, values = self.profile, self.values
        bounds = limits(profile["limits"], level)[:, None]
        found = t2_and_q(profile, values) / bounds
        for mean in self.class_means:
            if (t2_and_q(profile, mean[None]) > bounds).any():
                moved = less_multiple_of(profile, self.values, mean)
                freed = t2_and_q(profile, moved) / bounds
                is_better = freed.max(axis=0) < found.max(axis=0)
                found = np.where(is_better, freed, found)
                values = np.where(is_better[:, None], moved, values)
        return values, found


def curve_names(fitted: Fitted, predictors: list[NewCurves]) -> list[str]:
    """Return a name for each that no other has."""
    names = [curves.name for curves in predictors]
    if len(fitted.layout.curves) == len(predictors):  # whose names tell the branches apart
        return list(fitted.layout.curves)
    if len(set(names)) < len(names):
        return [f"{name}{j}" for j, name in enumerate(names)]
    return names


def new_curves(model: Any, X: Any) -> list[NewCurves]:
    """Read each curve of X, wherever in the model its reader stands."""
    fitted = linear_fit(model)
    with naming_rows(labels_of_rows(model, X)):
        found = [
            curves
            for branch in find_branches(model)
            if branch.reader is not None
            for curves in _of_branch(branch, X, _class_means(branch, fitted))
        ]
    record = fitted.state["record"]
    shifts = record["widening"] if record else []
    if not shifts:
        return found
    if len(shifts) != len(found):  # a step in between has combined the curves
        shifts = [np.max(shifts, axis=0)] * len(found)
    return list(map(_widened, found, shifts))


def _widened(curves: NewCurves, shift: Array) -> NewCurves:
    profile = curves.profile.copy()
    profile["limits"] = profile["limits"] + shift
    if profile["spread"] is not None:
        profile["spread"] = profile["spread"] * np.sqrt(limits(shift, 0.5)[1])
    return curves._replace(profile=profile)


def _class_means(branch: Branch, fitted: Fitted) -> list[Array]:
    """Return the classes' means as the branch's reader would put them out."""
    has_classes = isinstance(fitted, FittedClasses) and fitted.state["evidence"]
    if not has_classes or branch.matrix is None:
        return []
    assert isinstance(fitted, FittedClasses)
    return [
        lsqr(
            branch.matrix.T,
            mean[: len(branch.offset)] - branch.offset,
            atol=1e-12,
            btol=1e-12,
        )[0]
        for mean in fitted.class_space.means
    ]


def _of_branch(branch: Branch, X: Any, class_means: list[Array]) -> Iterator[NewCurves]:
    assert branch.reader is not None
    encoder = branch.reader._encoder
    reading, source = encoder.reading, encoder.identify(branch.feed(X))
    if not encoder.reads_curves:
        with held_warnings():  # the scores tell of odd values
            values = encoder.encode(source).matrix[:, : reading["n_features"]]
        profile = _usable(reading["profile"], encoder.form == "scores")
        labels = reading["labels"] or range(reading["n_features"])
        yield NewCurves(profile, values, "X", "", labels, class_means)
        return
    source = encoder.without_subjects(source)[0]
    blocks, placed = encoder.layout.curves.items(), encoder.place(source)
    placed = with_stand_ins(reading, placed)[0]
    for curves, state, (name, block) in zip(
        placed.curves, reading["curves"], blocks, strict=True
    ):
        profile = _usable(state["profile"], False)
        points = np.asarray(profile_points(state))
        check_values(curves)
        values = measured_values(curves, state, points)
        means = [_curve_of(state, block, profile, row) for row in class_means]
        yield NewCurves(profile, values, name, state["names"][1], points, means)


def _curve_of(state: CurveState, block: Block, profile: CurveModel, row: Array) -> Array:
    """Return the curve that has these scores, and the fine detail of the training mean."""
    points = np.asarray(profile_points(state))
    if block.basis is None:
        return row[block.columns][ranks(points)]
    basis = basis_of(state)
    of_mean = projector_for(basis, points, None, state["patches"])(profile["mean"][None])
    apart = basis.coefficients(row[block.columns] - of_mean)[0]
    return profile["mean"] + basis.design(points) @ apart


def _usable(profile: CurveModel | None, are_scores: bool) -> CurveModel:
    if profile is None and not are_scores:
        raise ValueError(
            "Release 0.1.0 kept nothing for outlier_scores. Fit the model again."
        )
    if profile is None:
        raise ValueError(
            "The estimator was fitted on scores, and has never seen the curves. Pass a "
            "Pipeline of the fitted basis transformer and the estimator."
        )
    if not profile["n"] >= MIN_ROWS or (profile["reach"] and not profile["n_judged"]):
        raise ValueError(
            f"outlier_scores needs a fit on at least {MIN_ROWS} curves at once. Fit on "
            "more, or pass larger chunks."
        )
    return profile
