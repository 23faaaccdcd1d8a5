"""The tables of a curve on scalars, whose coefficient functions run along the response."""

from typing import Any

import numpy as np
import pandas as pd

from .._bases.bases import quadrature
from .._function_on_scalar.fitted import FittedOnScalars
from .._numerics.linalg import Array
from .._uncertainty.posterior import p_values, t_quantile
from .coefficient_functions import CoefficientFunction
from .covariate_tables import wald_table


def band_of_covariates(
    fitted: FittedOnScalars,
    betas: list[CoefficientFunction],
    grids: list[Array],
    level: float | None,
    simultaneous: bool,
) -> pd.DataFrame:
    """Return each function on its grid, with its band unless the level is None."""
    tables = []
    for j, (beta, t) in enumerate(zip(betas, grids, strict=True)):
        functionals = fitted.at_nodes(t)
        estimate = fitted.estimates_of(j, functionals)
        table = pd.DataFrame({"predictor": beta.predictor, "t": t, "estimate": estimate})
        if level:
            std = fitted.std_of(j, functionals)
            half = t_quantile(fitted.df[j], level) * std
            if simultaneous:
                half = np.maximum(
                    half, fitted.simultaneous_half_width(j, functionals, level)
                )
            table = table.assign(
                lower=estimate - half, upper=estimate + half, std_error=std
            )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def windows_of_covariates(
    fitted: FittedOnScalars,
    betas: list[CoefficientFunction],
    edges: list[Array],
    level: float,
) -> pd.DataFrame:
    """Return the integral of each function between its edges."""
    tables = []
    for j, (beta, ends) in enumerate(zip(betas, edges, strict=True)):
        integrals = _integrals(fitted, ends)
        estimate, std = fitted.estimates_of(j, integrals), fitted.std_of(j, integrals)
        half = t_quantile(fitted.df[j], level) * std
        columns: dict[str, Any] = {
            "predictor": beta.predictor,
            "start": beta.as_dates(ends[:-1]),
            "stop": beta.as_dates(ends[1:]),
            "estimate": estimate,
            "lower": estimate - half,
            "upper": estimate + half,
            "p_value": p_values(estimate, std, fitted.df[j])
            if fitted.is_testable[j]
            else np.nan,
            "std_error": std,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _integrals(fitted: FittedOnScalars, edges: Array) -> Array:
    breaks = np.union1d(edges, np.clip(fitted.state["nodes"], edges[0], edges[-1]))
    nodes, weights = quadrature(breaks, 1)
    in_window = np.searchsorted(edges[1:-1], nodes) == np.arange(len(edges) - 1)[:, None]
    return in_window * weights @ fitted.at_nodes(nodes)


def tests_of_covariates(
    fitted: FittedOnScalars, factors: dict[str, list[int]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the summary's table of covariates, and its table of whole factors."""
    t, every = fitted.state["nodes"], range(len(fitted.names))
    mean = _integrals(fitted, t[[0, -1]]) / np.ptp(t) if len(t) > 1 else np.ones((1, 1))
    estimates = np.concatenate([fitted.estimates_of(j, mean) for j in every])
    std = np.concatenate([fitted.std_of(j, mean) for j in every])
    covariates = wald_table(estimates, std, fitted.df).set_axis(fitted.names)
    tests = [fitted.test([j]) for j in every]
    covariates[["statistic", "p_value"]] = tests
    covariates.insert(3, "identified", fitted.state["identified"])
    rows = []
    for columns in factors.values():
        levels = [1 + j for j in columns if fitted.state["identified"][1 + j]]
        test = tests[levels[0]] if len(levels) == 1 else fitted.test(levels)
        rows.append((len(levels), test[1]))
    return covariates, pd.DataFrame(rows, list(factors), ["edf", "p_value"], dtype=float)
