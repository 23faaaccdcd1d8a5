"""Telling whether new curves are like those that a model was fitted on."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.linalg import lsqr

from .._bases.feature_names import Block
from .._bases.projector import projector_for
from .._checks import check_level, held_warnings, naming_rows
from .._curves.forms import ranks
from .._gaps.scores import check_values
from .._generalized.class_inference import FittedClasses
from .._input.reading.covariates import Covariate
from .._input.reading.curves import basis_of, measured_values
from .._input.reading.new_data import profile_points
from .._input.reading.state import CurveState
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .._outliers.curve_model import MIN_ROWS, CurveModel, t2_and_q
from .._outliers.statistics import limits
from .._wrappers.branches import find_branches
from .models import labels_of_rows, linear_fit
from .steps import read_rows


class _Predictor(NamedTuple):
    """One curve of the new rows, and the model of it in training.

    `to_curve` turns a row of the reader's output into this curve's values.
    """

    profile: CurveModel
    values: Array
    branch: int
    to_curve: Callable[[Array], Array]


def outlier_scores(model: Any, X: Any, level: float = 0.95) -> pd.DataFrame:
    """Return how unusual each new curve is, to be checked before trusting its prediction.

    T² and Q rest on the principal components of the training curves as they were
    measured, so they see what the basis drops, such as a spike. The other tests ask what
    the model makes of a curve. Up to a tenth of the training curves may be bad: they
    shape neither the components nor the limits.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model, with its basis transformer if it has one.
    X : FData, data frame, xarray object or array
        As for `predict`.
    level : float, default=0.95
        The share of clean new curves that are to pass all the tests.

    Returns
    -------
    scores : DataFrame
        `t2` is Hotelling's T², large for an extreme curve of the usual kind. `q` is
        the squared residual from the components, with its roughness added, large
        for a curve of another kind. With several curves, each of the two is the largest
        of theirs, as a multiple of its limit. `leverage` is the variance of the linear
        fit's value over that of the noise, large for a curve that is odd in the directions
        that the model uses. For a classifier, `class_distance` is the distance to the
        nearest class, large for a curve of none of them. If the model has covariates,
        `covariate` names any that lie far outside their training range. `is_outlier` tells
        whether any test flags the row, and `flagged_by` names those that do. The limits
        are in ``scores.attrs["limits"]``.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(spectra[:172], fat[:172])
    >>> outlier_scores(model, 10 * spectra[172:175])["is_outlier"].tolist()
    [True, True, True]
    """
    check_level(level)
    fitted, index = linear_fit(model), labels_of_rows(model, X)
    with naming_rows(index):
        predictors = _widened(list(_predictors(model, X)), fitted)
    with held_warnings():  # predict gives them
        Z = read_rows(model, X).matrix
    of_model = _tests_of_the_model(fitted, Z)
    # The false alarms are shared out: one part to all T² and Q, and one to each other test.
    part = (1 - level) / (1 + len(of_model))
    found = _t2_and_q(
        predictors, _class_means(model, fitted), 1 - part / (2 * len(predictors))
    )
    found |= {
        name: (values, limits(table, 1 - part)[0])
        for name, (values, table) in of_model.items()
    }
    flags = pd.DataFrame({name: values > limit for name, (values, limit) in found.items()})
    table = pd.DataFrame({"t2": found["t2"][0], "q": found["q"][0], "is_outlier": False})
    covariates = {
        j: Covariate(*fields) for j, fields in fitted.state["reading"]["covariates"].items()
    }
    if covariates:
        far = pd.DataFrame(
            {c.name: c.is_far_outside(Z[:, j]) for j, c in covariates.items()}
        )
        table["covariate"] = _names_of_flags(far)
        flags["covariate"] = far.any(axis=1)
    table["is_outlier"] = flags.any(axis=1)
    if of_model:
        table = table.assign(**{name: found[name][0] for name in of_model})
        table["flagged_by"] = _names_of_flags(flags)
    if index is not None and len(index) == len(table):
        table.index = index
    table.attrs["limits"] = {name: float(limit) for name, (_, limit) in found.items()}
    return table


def _names_of_flags(flags: pd.DataFrame) -> list[str]:
    names = flags.columns.to_numpy()
    return [", ".join(names[row]) for row in flags.to_numpy()]


def _tests_of_the_model(fitted: Fitted, Z: Array) -> dict[str, tuple[Array, Array]]:
    """Return each statistic that rests on the fit, with its table of limits."""
    evidence = fitted.state["evidence"]
    if evidence is None:
        return {}
    tests = {"leverage": (fitted.leverages(Z), evidence["leverage_limits"])}
    if isinstance(fitted, FittedClasses):
        tests["class_distance"] = fitted.class_distances(Z), evidence["classes"]["limits"]
    return tests


def _t2_and_q(
    predictors: list[_Predictor], class_means: dict[int, Array], level: float
) -> dict[str, tuple[Array, float]]:
    """Return both statistics with their limits."""
    multiples = []
    for profile, values, branch, to_curve in predictors:
        bounds = limits(profile["limits"], level)[:, None]
        found = t2_and_q(profile, values) / bounds
        # A rare class is no part of the components, so its curves may depart toward it.
        for mean in map(to_curve, class_means.get(branch, ())):
            if (t2_and_q(profile, mean[None]) > bounds).any():
                freed = t2_and_q(profile, values, mean - profile["mean"]) / bounds
                found = np.where(freed.max(axis=0) < found.max(axis=0), freed, found)
        multiples.append(found)
    units = bounds[:, 0] if len(predictors) == 1 else np.ones(2)
    t2, q = np.max(multiples, axis=0) * units[:, None]
    return {"t2": (t2, units[0]), "q": (q, units[1])}


def _class_means(model: Any, fitted: Fitted) -> dict[int, Array]:
    """Return the classes' means as each branch's reader would put them out."""
    if not isinstance(fitted, FittedClasses) or fitted.state["evidence"] is None:
        return {}
    return {
        number: np.array(
            [
                lsqr(branch.matrix.T, mean - branch.offset, atol=1e-12, btol=1e-12)[0]
                for mean in fitted.class_space.means
            ]
        )
        for number, branch in enumerate(find_branches(model))
        if branch.reader is not None and branch.matrix is not None
    }


def _predictors(model: Any, X: Any) -> Iterator[_Predictor]:
    for number, branch in enumerate(find_branches(model)):
        if branch.reader is None:
            continue
        encoder = branch.reader._encoder
        reading, source = encoder.reading, encoder.identify(branch.feed(X))
        if not encoder.reads_curves:
            profile = _usable(reading["profile"], encoder.form == "scores")
            yield _Predictor(profile, encoder.encode(source).matrix, number, np.asarray)
            continue
        blocks, placed = encoder.layout.curves.values(), encoder.place(source).curves

        for curves, state, block in zip(placed, reading["curves"], blocks, strict=True):
            profile = _usable(state["profile"], False)
            check_values(curves)
            values = measured_values(curves, state, np.asarray(profile_points(state)))
            yield _Predictor(
                profile, values, number, partial(_curve_of, state, block, profile)
            )


def _widened(predictors: list[_Predictor], fitted: Fitted) -> list[_Predictor]:
    """Give each curve the limits for a new batch, if the fit had batches."""
    record = fitted.state["record"]
    if not record or not record["widening"]:
        return predictors
    shifts = record["widening"]
    if len(shifts) != len(predictors):  # a step in between has mixed the curves
        shifts = [np.max(shifts, axis=0)] * len(predictors)
    return [
        each._replace(profile=each.profile | {"limits": each.profile["limits"] + shift})
        for each, shift in zip(predictors, shifts, strict=True)
    ]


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
