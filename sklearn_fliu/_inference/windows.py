"""The effect of raising a curve over a stretch of t."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import check_level, is_count, require, warn
from .._curves.forms import span
from .._function_on_scalar.fitted import FittedOnScalars
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .._uncertainty.posterior import p_values, t_quantile
from ..exceptions import FitWarning
from .coefficient_functions import (
    NO_CURVE,
    CoefficientFunction,
    OneColumn,
    by_predictor,
    coefficient_functions,
    whole_matrix,
)
from .covariate_functions import windows_of_covariates
from .models import fitted_estimator, linear_fit


def window_effects(
    model: Any,
    windows: int | ArrayLike | Mapping[str, int | ArrayLike] = 6,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return how the response changes if a curve is raised by 1 over each window.

    That is ∫β over the window, with all the rest held as it is. Smooth curves say little
    about β at a single point, but often much about such a sum. Where windows stand in
    for each other, or the model is not linear, use `refit_importance`.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model.
    windows : int or array-like, or a dict of them by predictor, default=6
        A number of equal windows, or their edges: dates, if the columns were.
    level : float, default=0.95

    Returns
    -------
    effects : DataFrame
        With the columns `predictor`, `start`, `stop`, `estimate`, `lower`, `upper`,
        `p_value` and `std_error`, and `target` if there are several. The p-values are not
        adjusted for the number of windows. For a plain matrix the estimate is
        the sum of the coefficients. For classes and counts it is on the link
        scale. A curve as the response has a row for each of its points `t`. For
        `FunctionOnScalarRegressor`, the windows lie along the response.

    See Also
    --------
    coefficient_band : β(t) with its band.
    refit_importance : Which windows predict, for any model.
    sklearn_fliu.plotting.WindowEffectsDisplay : Draws the result.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> model = FunctionalLiuRegressor().fit(*load_canadian_weather(return_X_y=True))
    >>> window_effects(model, 4).query("lower > 0")["start"].tolist()
    [273.75]
    """
    check_level(level)
    fitted, betas = linear_fit(model), coefficient_functions(model, strict=True)
    effects = window_table(fitted, betas, windows, level)
    if fitted.is_rank_deficient:
        warn(
            "Z is rank deficient, so without a penalty the intervals are too narrow. Use "
            "a penalised regressor, or a smaller basis.",
            FitWarning,
        )
    for caveat in fitted_estimator(model)._caveats(has_errors=True):
        warn(caveat, FitWarning)
    return effects


def window_table(
    fitted: Fitted, betas: list[CoefficientFunction], windows: Any, level: float
) -> pd.DataFrame:
    """Return the same for these coefficient functions."""
    is_of_columns = all(isinstance(beta, OneColumn) for beta in betas)
    if betas and is_of_columns:  # a plain matrix, whose windows add up its columns
        betas = [whole_matrix(fitted)]
    betas = [beta for beta in betas if beta.is_curve]
    if not betas:
        raise ValueError(NO_CURVE)
    every = list(map(window_edges, betas, by_predictor(windows, betas, "windows", 6)))
    if isinstance(fitted, FittedOnScalars):
        return windows_of_covariates(fitted, betas, every, level)
    estimates, forms, places = [], [], []
    for beta, edges in zip(betas, every, strict=True):
        integrals = beta.over(edges)
        estimates.append(beta.estimates(integrals))
        forms.append(beta.forms(integrals))
        ends = {"start": beta.as_dates(edges[:-1]), "stop": beta.as_dates(edges[1:])}
        places.append(pd.DataFrame({"predictor": beta.predictor} | ends))
    estimate = np.vstack(estimates)
    std, df = fitted.errors(np.vstack(forms), joint=True)
    half = t_quantile(df, level) * std
    columns = {
        "estimate": estimate,
        "lower": estimate - half,
        "upper": estimate + half,
        "p_value": fitted.floored(p_values(estimate, std, df)),
        "std_error": std,
    }
    return fitted.tabulate(pd.concat(places).reset_index(drop=True), columns)


def window_edges(beta: CoefficientFunction, windows: Any) -> Array:
    """Return the rising edges of this many windows, or of those that the user gave."""
    expected = "a number of windows from 1 up, or two or more rising or falling edges"
    if is_count(windows):
        count = int(min(windows, beta.most_windows))
        return np.linspace(*span(beta.points), count + 1)
    require(np.ndim(windows) == 1 and len(windows) > 1, "windows", windows, expected)
    edges = beta.within(windows, "windows")
    edges = edges[::-1] if edges[0] > edges[-1] else edges
    require(bool((np.diff(edges) > 0).all()), "windows", windows, expected)
    return edges
