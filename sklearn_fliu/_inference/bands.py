"""Bands around β(t), and intervals for new responses."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import check_level, require, warn
from .._function_on_scalar.fitted import FittedOnScalars
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .._uncertainty.posterior import t_quantile
from ..exceptions import FitWarning
from .coefficient_functions import (
    NO_CURVE,
    CoefficientFunction,
    by_predictor,
    coefficient_functions,
)
from .covariate_functions import band_of_covariates
from .models import fitted_estimator, linear_fit, our_parts
from .steps import rows_with_variance

# Above this many points, simulation gives way to Šidák's bound.
_MAX_SIMULATED = 1_500

_ZOOMS = 15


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
        With the columns `predictor`, `t`, `estimate`, `lower`, `upper` and `std_error`,
        and `target` if there are several. β is per unit of t. For a plain matrix the
        estimates are the coefficients, and `t` is each column's label, or else its
        position. For classes and counts all is on the link scale. For a curve as the
        response, `s` runs along the predictor and `t` along the response; a covariate
        has a function of `t` alone. A smooth
        covariate is a `predictor` too: `t` has its values, and its effect averages 0 over
        the training rows. Give its `grid_points` in a dict.

    See Also
    --------
    window_effects : The integral of β over each window.
    sklearn_fliu.plotting.CoefficientFunctionDisplay : Draws the result.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> X, y = load_canadian_weather(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(X, y)
    >>> coefficient_band(model, grid_points=[100, 200, 300])["t"].tolist()
    [100.0, 200.0, 300.0]
    """
    check_level(level)
    return coefficient_table(model, level, simultaneous, grid_points)


def coefficient_table(
    model: Any, level: float | None, simultaneous: bool = False, grid_points: Any = None
) -> pd.DataFrame:
    """Return the same, or just β(t) for a level of None, as not every fit has a band."""
    fitted, betas = linear_fit(model), coefficient_functions(model)
    if not betas:
        raise ValueError(NO_CURVE)
    has_axis = (
        fitted.layout.curves or fitted.layout.smooths or fitted.layout.has_only_covariates
    )
    expected = "None for a plain matrix, which has no β(t) to evaluate"
    require(
        grid_points is None or bool(has_axis),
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
    if level and fitted.is_rank_deficient:
        warn(
            "Z is rank deficient, so without a penalty the band holds only the part of "
            "β that the data determine. Use a penalised regressor, or a smaller basis.",
            FitWarning,
        )
    for caveat in fitted_estimator(model)._caveats(has_errors=bool(level)):
        warn(caveat, FitWarning)
    if isinstance(fitted, FittedOnScalars):
        return band_of_covariates(fitted, betas, grids, level, simultaneous)

    pairs = list(zip(betas, grids, strict=True))
    places = pd.concat(
        pd.DataFrame({"predictor": beta.predictor, fitted.argument: t}) for beta, t in pairs
    )
    estimate = np.vstack([beta.evaluate(t, beta.estimates) for beta, t in pairs])
    columns = {"estimate": estimate}
    if level:
        std, half = np.hstack(
            [_errors(fitted, *pair, level, simultaneous) for pair in pairs]
        )
        columns |= {"lower": estimate - half, "upper": estimate + half, "std_error": std}
    has_bases = any(block.basis_of_beta for block in fitted.layout.curves.values())
    if (
        grid_points is None and not has_bases and not fitted.layout.smooths
    ):  # in the order of `coef_`
        order = np.argsort(np.concatenate([beta.columns for beta in betas]))
        places = places.iloc[order]
        columns = {name: values[order] for name, values in columns.items()}
    return fitted.tabulate(places, columns)


def _errors(
    fitted: Fitted, beta: CoefficientFunction, t: Array, level: float, simultaneous: bool
) -> Array:
    """Return the standard errors and half the band's width, each by point and output."""

    def std(*, joint: bool) -> Array:
        return beta.evaluate(t, lambda f: fitted.errors(beta.forms(f), joint=joint).std)

    df = fitted.errors(beta.forms(beta.at(t[:1])), joint=False).df
    pointwise = std(joint=False)
    half = t_quantile(df, level) * pointwise
    if simultaneous:
        if len(beta.points) > _MAX_SIMULATED:
            multiple = t_quantile(df, level ** (1 / (len(beta.points) * len(df))))
        else:
            everywhere = beta.forms(beta.at(beta.points))
            multiple = fitted.simultaneous_quantiles(everywhere, level, df)
        half = np.maximum(half, multiple * std(joint=True))
    return np.array([pointwise, half])


def prediction_interval(model: Any, X: Any, level: float = 0.95) -> Array:
    """Return intervals for the responses of new rows.

    They allow for noise, estimation error, shrinkage bias and the filling of gaps.
    After a weighted fit, a new row is taken to have the mean training weight. For
    counts and positive amounts they are skewed, and allow for overdispersion.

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

    See Also
    --------
    outlier_scores : How unusual new curves are.
    validate : Scores on held-out samples.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> X, y = load_canadian_weather(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(X, y)
    >>> lower, upper = prediction_interval(model, X).T
    >>> bool(np.mean((lower < y) & (y < upper)) > 0.9)
    True
    """
    check_level(level)
    lower, upper = fitted_estimator(model)._interval(*rows_with_variance(model, X), level)
    parts = our_parts(model)
    if parts.target_transformers:
        with np.errstate(all="ignore"):
            lower, upper = (
                _least(parts.to_original_scale, lower, upper),
                -_least(lambda y: -parts.to_original_scale(y), lower, upper),
            )
    return np.stack([lower, upper], axis=-1)


def _least(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the least value on each interval, closing in on it by ever finer grids.

    An inverse transform need not be monotone there, or defined throughout.
    """
    for _ in range(_ZOOMS):
        grid = np.linspace(low, high, 9)
        values = np.array([function(points) for points in grid])
        best = np.where(np.isnan(values), np.inf, values).argmin(axis=0)[None]
        if np.isin(best, (0, 8)).all():
            break
        low, high = (
            np.take_along_axis(grid, np.clip(best + step, 0, 8), 0)[0] for step in (-1, 1)
        )
    return np.take_along_axis(values, best, 0)[0]
