"""The summary's tables of covariates, and of terms that span several columns."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._input.containers.factors import Factor
from .._input.containers.labels import label_text
from .._model.fitted import Errors, Fitted
from .._numerics.linalg import Array, dense_svd, ratio
from .._uncertainty.posterior import p_values, t_quantile
from .._wrappers.branches import find_readers
from .models import our_parts

_LEVEL = 0.95
# The df that stand for a known dispersion, and so for a normal or a χ² test.
_KNOWN = 1e9


def covariate_table(fitted: Fitted, number: int) -> pd.DataFrame:
    """Return the Wald test of the intercept and of each covariate, for one output."""
    posterior, combination = fitted.covariate_tables()[number]
    coef = combination @ np.column_stack([fitted.intercepts, fitted.coefs])
    terms = {"intercept": 0} if fitted.settings.fit_intercept else {}
    names = [*terms, *fitted.layout.covariates]
    columns = np.array(
        [*terms.values(), *(1 + j for j in fitted.layout.covariates.values())], int
    )
    identified = np.array([posterior.identifies(j) for j in columns], dtype=bool)
    std, df = np.full((2, len(names)), np.nan)
    if posterior.has_noise:
        forms = 1.0 * (columns[:, None] == np.arange(len(coef)))
        for i in np.flatnonzero(identified):
            std[i] = posterior.std(forms[[i], 1:], forms[i, 0])[0]
        errors = Errors(std[:, None], fitted.covariate_df(number, columns))
        errors = fitted.with_groups(errors, forms, combination[None])
        std, df = errors.std[:, 0], np.where(identified, errors.df, np.nan)
    table = wald_table(coef[columns], std, df).set_axis(names)
    table["p_value"] = fitted.floored(table["p_value"].to_numpy())
    table.insert(3, "identified", identified)
    if name := fitted.ratio_name:
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["estimate", "lower", "upper"]].to_numpy())
        table[[name, f"{name}_lower", f"{name}_upper"]] = ratios
    return table


def wald_table(estimates: Array, std: Array, df: Array) -> pd.DataFrame:
    """Return estimates with their t-tests and their 95% intervals."""
    half = t_quantile(df, _LEVEL) * std
    columns = {
        "estimate": estimates,
        "std_error": std,
        "p_value": np.where(std > 0, p_values(estimates, std, df), np.nan),
        "lower": estimates - half,
        "upper": estimates + half,
        "statistic": ratio(estimates, std, np.nan),
        "df": np.where(df >= _KNOWN, np.inf, df),
    }
    return pd.DataFrame(columns)


def factor_columns(model: Any, fitted: Fitted) -> dict[str, list[int]]:
    """Return the indicators of each category, whichever of our steps made them."""
    parts = our_parts(model)
    readers = [branch.reader for branch in find_readers(parts.front)] + [parts.estimator]
    covariates = {
        name.rpartition("__")[2]: j for name, j in fitted.layout.covariates.items()
    }
    covariates |= fitted.layout.covariates
    factors = {}
    for reader in filter(None, readers):
        for factor in map(Factor._make, reader._state["reading"]["factors"]):
            if columns := [covariates[name] for name in factor.names if name in covariates]:
                factors[label_text(factor.label)] = columns
    return factors


def term_table(fitted: Fitted, number: int, factors: dict[str, list[int]]) -> pd.DataFrame:
    """Return the edf and the p-value of each factor, smooth covariate and random term."""
    posterior = fitted.covariate_tables()[number][0]
    rows: dict[str, tuple[float, float]] = {}
    for name, columns in factors.items():
        columns = [j for j in columns if posterior.identifies(1 + j)]
        rank = len(columns)
        rows[name] = rank, _wald_test(fitted, number, np.array(columns), np.eye(rank), rank)
    for k, term in enumerate(fitted.layout.smooths):
        # Wood (2013): the effect on the training rows, in as many directions as it has df.
        edf = float(fitted.smooth_edf(number)[k])
        rank = int(np.ceil(edf - 0.05))
        rows[term.name] = edf, _wald_test(fitted, number, term.columns, term.spread, rank)
    rows |= fitted.random_terms(number)
    table = pd.DataFrame(list(rows.values()), list(rows), ["edf", "p_value"])
    return table.astype(float)


def _wald_test(
    fitted: Fitted, number: int, columns: Array, weights: Array, rank: int
) -> float:
    """Return the p-value of an F-test that these combinations of some coefficients are 0.

    It uses the `rank` directions in which they are least sure.
    """
    posterior, combination = fitted.covariate_tables()[number]
    if not rank or not posterior.has_noise:
        return np.nan
    forms = np.zeros((len(weights), fitted.layout.n_features))
    forms[:, columns] = weights
    directions, sizes, _ = dense_svd(posterior.root(forms))
    if not sizes[rank - 1] > 0:
        return np.nan
    forms = directions[:, :rank].T @ forms / sizes[:rank, None]
    z = forms @ (combination @ fitted.coefs)
    df = fitted.covariate_df(number, 1 + columns).min()
    p_value = special.fdtrc(rank, df, z @ z / rank)
    if fitted.groups:
        # Hotelling's T², which allows for a covariance that few groups have estimated.
        df = fitted.groups["jackknife_df"]
        moves = fitted.jackknife_moves(np.insert(forms, 0, 0.0, axis=1), combination[None])
        variances, axes = np.linalg.eigh(moves[:, 0].T @ moves[:, 0])
        t2 = np.sum((z @ axes) ** 2 / np.maximum(variances, 1e-12))
        robust = special.fdtrc(rank, df - rank + 1, t2 * (df - rank + 1) / (df * rank))
        p_value = max(p_value, robust if df >= rank else 1.0)
    return float(fitted.floored(p_value))
