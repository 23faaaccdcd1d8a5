"""A readable account of a fitted model."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._algebra.estimate import Estimate
from .._algebra.linalg import Array, ratio, squared_norms
from .._algebra.posterior import Posterior
from .._checks import is_number
from .._estimators.linear_fit import Fitted
from .diagnostics import stack_targets
from .pipelines import unwrap


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """Tables that describe a fitted model, for a terminal or a notebook.

    With several targets, each table has a column `target`.

    Attributes
    ----------
    title : str
    parameters : DataFrame
        λ, α and d: the `value`, what it was `chosen_by`, and the `bound` it is on.
    fit : DataFrame
        One row: n, the degrees of freedom, σ, R², GCV, and the rank of Z with its
        condition number on that rank.
    curves : DataFrame
        Each curve's basis, its degrees of freedom, and its share of all curves'.
    covariates : DataFrame
        The intercept and the scalar covariates. Those that are collinear with
        one another are not identified, and have no standard error.
    """

    title: str
    parameters: pd.DataFrame
    fit: pd.DataFrame
    curves: pd.DataFrame
    covariates: pd.DataFrame

    def __repr__(self) -> str:
        tables = (
            f"{name}\n{table.to_string(**style)}" for name, table, style in self._sections()
        )
        return "\n\n".join([self.title, *tables])

    def _repr_html_(self) -> str:
        # These classes keep MathJax away from a "$" in a column name.
        tables = (
            f"<h4>{name}</h4>{table.to_html(escape=True, border=0, **style)}"
            for name, table, style in self._sections()
        )
        body = f"<h3>{escape(self.title)}</h3>{''.join(tables)}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _sections(self) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
        style = {"float_format": "{:.4g}".format, "na_rep": "n/a"}
        sections = [
            ("Parameters", self.parameters, style),
            ("Fit", self.fit, style | {"index": False}),
            ("Curves", self.curves, style),
            ("Intercept and covariates", self.covariates, style),
        ]
        return [section for section in sections if len(section[1])]


def summary(model: Any) -> Summary:
    """Describe a fitted model: its tuning, its fit, its curves and its covariates.

    Parameters
    ----------
    model : regressor or Pipeline
        A fitted model.

    Returns
    -------
    summary : Summary
        Prints as text or HTML. Its DataFrames are `parameters`, `fit`, `curves`
        and `covariates`.
    """
    regressor, fitted = unwrap(model)
    fits, bounds = fitted.estimates, fitted.state["on_bound"]
    coefs = np.column_stack(
        [np.atleast_1d(regressor.intercept_), np.atleast_2d(regressor.coef_)]
    )
    tables = [
        [_parameters(fitted, *pair) for pair in zip(fits, bounds, strict=True)],
        [
            _fit(fitted, *pair)
            for pair in zip(fits, np.atleast_1d(regressor.gcv_), strict=True)
        ],
        [_curves(fitted, fit) for fit in fits],
        [_covariates(fitted, *pair) for pair in zip(fitted.posteriors, coefs, strict=True)],
    ]
    return Summary(type(regressor).__name__, *(stack_targets(fitted, t) for t in tables))


def _parameters(fitted: Fitted, fit: Estimate, on_bound: dict[str, str]) -> pd.DataFrame:
    settings, names = fitted.settings, ["lam", "alpha", "d"]
    rules = [
        "fixed" if is_number(value) else settings.criterion_name
        for value in (settings.lam, settings.alpha)
    ]
    rules.append(settings.d_rule.replace("bounded_plugin", "plugin, in d_bounds"))
    return pd.DataFrame(
        {
            "value": [fit.lam, fit.alpha, fit.d],
            "chosen_by": rules,
            "bound": [on_bound.get(name, "none") for name in names],
        },
        index=names,
    )


def _fit(fitted: Fitted, fit: Estimate, gcv: float) -> pd.DataFrame:
    problem = fit.problem
    y = fitted.moments.factor[:, fitted.layout.n_features + fit.response.target]
    row = {
        "n": problem.n,
        "edf": fit.edf,
        "residual_df": fit.residual_df,
        "sigma": np.sqrt(fit.sigma2),
        "r2": 1 - float(ratio(fit.rss, squared_norms(y), float(fit.rss > 0))),
        "gcv": gcv,
        "rank": len(problem.s),
        "condition_number": problem.s[0] / problem.s[-1] if len(problem.s) else np.inf,
    }
    return pd.DataFrame([row])


def _curves(fitted: Fitted, fit: Estimate) -> pd.DataFrame:
    layout, edf = fitted.layout, np.zeros(1 + fitted.layout.n_features)
    edf[fit.problem.design.penalised] = fit.column_edf()
    rows = {
        name: (block.basis.kind, block.basis.n_basis, edf[1 + block.columns].sum())
        for name, block in layout.curves.items()
    } or {"X": ("none", layout.n_features, edf[1:].sum())}
    table = pd.DataFrame(rows.values(), list(rows), ["basis", "n_basis", "edf"])
    return table.assign(share=ratio(table["edf"].to_numpy(), table["edf"].sum(), 0.0))


def _covariates(fitted: Fitted, posterior: Posterior, coef: Array) -> pd.DataFrame:
    problem, scalars = fitted.problem, fitted.layout.scalars
    terms = [("intercept", 0)] * fitted.settings.fit_intercept
    terms += [(name, 1 + column) for name, column in scalars.items()]
    columns = np.array([column for _, column in terms], dtype=int)
    identified = ~np.isin(columns, problem.design.free[~problem.projection.identified])

    std, p_value = np.full((2, len(terms)), np.nan)
    if posterior.has_noise:
        for i in np.flatnonzero(identified):
            unit = 1.0 * (np.arange(len(coef)) == columns[i])
            std[i] = posterior.std(unit[None, 1:], unit[0])[0]
        p_value = 2 * stats.t.sf(ratio(np.abs(coef[columns]), std, np.nan), posterior.df)
    table = {"estimate": coef[columns], "std_error": std, "p_value": p_value}
    return pd.DataFrame(table | {"identified": identified}, [name for name, _ in terms])
