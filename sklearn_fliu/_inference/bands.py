"""Bands around β(t), and intervals for new responses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.fitted import Fitted
from .._checks import check_level, require, warn
from .._liu.posterior import Posterior
from .._numerics.linalg import Array
from .coefficient_functions import CoefficientFunction, by_predictor, coefficient_functions
from .models import fitted_estimator, refuse, regressor_input, stack_targets, unwrap
from .surfaces import has_surface, surface_band

# Above this many points, simulation gives way to Šidák's bound.
_MAX_SIMULATED = 1_500


def coefficient_band(
    model: Any,
    level: float = 0.95,
    simultaneous: bool = False,
    grid_points: ArrayLike | Mapping[str, ArrayLike] | None = None,
) -> pd.DataFrame:
    """Return β(t) with a band that allows for noise and for shrinkage bias.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model.
    level : float, default=0.95
    simultaneous : bool, default=False
        Whether the band is to hold each predictor's whole curve at once.
    grid_points : array-like or dict of array-like by predictor, optional
        Where to evaluate β; by default at 201 or more evenly spaced points.

    Returns
    -------
    band : DataFrame
        With the columns `predictor`, `t`, `estimate`, `lower` and `upper`, and
        `target` if there are several. For a plain matrix the estimates are the
        coefficients, and `t` is each column's label, or else its position. For
        classes and counts all is on the link scale. For a curve as the response,
        `s` runs along the predictor and `t` along the response.
    """
    check_level(level)
    return coefficient_table(model, level, simultaneous, grid_points)


def coefficient_table(
    model: Any, level: float | None, simultaneous: bool = False, grid_points: Any = None
) -> pd.DataFrame:
    """Return the same, or just β(t) for a level of None, as not every fit has a band."""
    estimator, fitted = unwrap(model)
    betas = coefficient_functions(model)
    expected = "None for a plain matrix, which has no basis to evaluate"
    require(
        grid_points is None or bool(fitted.layout.curves),
        "grid_points",
        grid_points,
        expected,
    )
    grids = [
        beta.points if given is None else beta.within(given, "grid_points")
        for beta, given in zip(
            betas, by_predictor(grid_points, betas, "grid_points"), strict=True
        )
    ]
    if level and fitted.problem.singular and not np.all(estimator.lam_):
        warn(
            "Z is rank deficient, so without a penalty the band holds only the part of "
            "β that the data determine. Use a penalised regressor, or a smaller basis."
        )
    if has_surface(estimator):
        return surface_band(estimator, fitted, betas, grids, level, simultaneous)

    def table(j: int, coef: Array, beta: CoefficientFunction, t: Array) -> pd.DataFrame:
        estimate = beta.evaluate(t, lambda forms: forms @ coef)
        part = pd.DataFrame({"predictor": beta.predictor, "t": t, "estimate": estimate})
        if not level:
            return part
        half = _half_width(fitted, j, beta, t, level, simultaneous)
        return part.assign(lower=estimate - half, upper=estimate + half)

    tables = [
        pd.concat(table(j, coef, *pair) for pair in zip(betas, grids, strict=True))
        for j, coef in enumerate(np.atleast_2d(estimator.coef_))
    ]
    if not fitted.layout.curves:  # in the order of `coef_`
        order = np.argsort(np.concatenate([beta.columns for beta in betas]))
        tables = [own.iloc[order].copy() for own in tables]
    return stack_targets(fitted, tables).reset_index(drop=True)


def _half_width(
    fitted: Fitted,
    j: int,
    beta: CoefficientFunction,
    t: Array,
    level: float,
    simultaneous: bool,
) -> Array:
    local, whole = fitted.band_posteriors[j]
    half = local.quantile(level) * beta.evaluate(t, local.std)
    if not simultaneous:
        return half
    return np.maximum(half, _multiple(beta, whole, level) * beta.evaluate(t, whole.std))


def _multiple(beta: CoefficientFunction, posterior: Posterior, level: float) -> float:
    if len(beta.points) > _MAX_SIMULATED:
        return posterior.quantile(level ** (1 / len(beta.points)))
    return posterior.simultaneous_quantile(beta.forms(beta.points), level)


def prediction_interval(model: Any, X: Any, level: float = 0.95) -> Array:
    """Return intervals for the responses of new rows.

    They allow for noise, estimation error and shrinkage bias. After a weighted
    fit, a new row is taken to have the mean training weight.

    Parameters
    ----------
    model : regressor or Pipeline
        A fitted model.
    X : FData, DataFrame or array
        As for `predict`.
    level : float, default=0.95

    Returns
    -------
    interval : ndarray of shape (n, 2) or (n, n_targets, 2)
        The lower and the upper end. For a curve as the response, the middle axis
        runs over its points.
    """
    check_level(level)
    estimator = fitted_estimator(model)
    if not hasattr(estimator, "_interval"):
        reason = (
            "It needs a response with squared error; coefficient_band gives bands for β(t)."
        )
        refuse("prediction_interval", estimator, reason)
    prediction, half = estimator._interval(regressor_input(model, X), level)
    return np.stack([prediction - half, prediction + half], axis=-1)
