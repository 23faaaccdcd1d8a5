"""Telling whether new curves are like those that a model was fitted on."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_level, held_warnings, naming_rows
from .._gaps.scores import check_values
from .._input.reading.covariates import Covariate
from .._input.reading.curves import measured_values
from .._input.reading.new_data import profile_points
from .._numerics.linalg import Array
from .._outliers.curve_model import MIN_ROWS, CurveModel, t2_and_q
from .._outliers.statistics import limits
from .branches import estimator_input, find_branches
from .models import fitted_estimator, labels_of_rows


def outlier_scores(model: Any, X: Any, level: float = 0.95) -> pd.DataFrame:
    """Return how unusual each new curve is, to be checked before trusting its prediction.

    Both statistics rest on the principal components of the training curves as they
    were measured, so they see what the basis drops, such as a spike. Up to a tenth of
    the training curves may be bad: they shape neither the components nor the limits.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model, with its basis transformer if it has one.
    X : FData, data frame, xarray object or array
        As for `predict`.
    level : float, default=0.95
        The share of clean new curves that are to pass.

    Returns
    -------
    scores : DataFrame
        `t2` is Hotelling's T², large for an extreme curve of the usual kind. `q` is
        the squared residual from the components, with its roughness added, large
        for a curve of another kind. `is_outlier` tells whether either exceeds its
        limit; those are in ``scores.attrs["limits"]``. With several curves, each
        statistic is the largest of theirs, as a multiple of its limit. If the model
        has covariates, `covariate` names any that lie far outside their training
        range, which makes the row an outlier too.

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
    fitted_estimator(model)
    with naming_rows(labels_of_rows(model, X)):
        pairs = list(_profiles_and_values(model, X))
    each = 1 - (1 - level) / (2 * len(pairs))
    found = np.array([t2_and_q(profile, values) for profile, values in pairs])
    bounds = np.array([limits(profile["limits"], each) for profile, _ in pairs])
    if len(pairs) > 1:
        found = (found / bounds[..., None]).max(axis=0, keepdims=True)
        bounds = np.ones((1, 2))
    (t2, q), (t2_limit, q_limit) = found[0], bounds[0]
    table = pd.DataFrame({"t2": t2, "q": q, "is_outlier": (t2 > t2_limit) | (q > q_limit)})
    if far := _far_covariates(model, X):
        names, flags = np.array(list(far)), np.transpose(list(far.values()))
        table["covariate"] = [", ".join(names[row]) for row in flags]
        table["is_outlier"] |= flags.any(axis=1)
    if (index := labels_of_rows(model, X)) is not None and len(index) == len(table):
        table.index = index
    table.attrs["limits"] = {"t2": float(t2_limit), "q": float(q_limit)}
    return table


def _far_covariates(model: Any, X: Any) -> dict[str, Array]:
    """Flag, for each covariate, the rows in which it is far from all training values."""
    estimator = fitted_estimator(model)
    if not (covariates := estimator._reading["covariates"]):
        return {}
    with held_warnings():  # predict gives them
        Z = estimator._read_X(estimator_input(model, X))
    described = {column: Covariate(*own) for column, own in covariates.items()}
    return {own.name: own.is_far_outside(Z[:, j]) for j, own in described.items()}


def _profiles_and_values(model: Any, X: Any) -> Iterator[tuple[CurveModel, Array]]:
    for branch in find_branches(model):
        if (reader := branch.reader) is None:
            continue
        reading = reader._reading
        if not reading["curves"]:
            yield (
                _usable(reading["profile"], reading["version"]),
                reader._read_X(branch.feed(X)),
            )
            continue
        for curves, state in zip(
            reader._place(branch.feed(X)).curves, reading["curves"], strict=True
        ):
            profile = _usable(state["profile"], reading["version"])
            points = profile_points(state)
            assert points is not None
            check_values(curves)
            yield profile, measured_values(curves, state, points)


def _usable(profile: CurveModel | None, version: int) -> CurveModel:
    if version == 1:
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
