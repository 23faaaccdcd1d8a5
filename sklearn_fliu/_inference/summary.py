"""An account of a fitted model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.fitted import Fitted
from .._bases.bases import basis_fields
from .._bases.curves import span
from .._checks import held_warnings, is_number
from .._input.reading.curves import basis_of
from .._liu.estimate import Estimate
from .._liu.posterior import Posterior
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.threads import threads_for
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from .bands import coefficient_table
from .branches import find_branches
from .coefficient_functions import plain_coefficients
from .curve_tests import curve_p_values
from .models import fitted_estimator, stack_targets, unwrap
from .report import Summary
from .surfaces import has_surface


def summary(model: Any) -> Summary:
    """Describe a fitted model: what it read, its tuning, fit, curves and covariates.

    A curve's p-value tests whether it adds anything to the other curves and the
    covariates. It is computed with all the curves in the model, so selection by
    ``scale_curves="reml"`` leaves it valid; but a curve is kept because it looks
    useful, so among many, a kept one can have a small p-value by chance.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model.

    Returns
    -------
    summary : Summary
        Prints as text or HTML. Its DataFrames are `parameters`, `fit`, `curves`,
        `covariates` and `kernels`.
    """
    estimator, (linear, fitted) = fitted_estimator(model), unwrap(model)
    read = _what_was_read(model, fitted)
    with threads_for(min(fitted.moments.factor.shape)):
        tables = (_surface_tables if has_surface(linear) else _tables)(linear, fitted, read)
        notes = tuple(_notes(model, fitted))
    kernels = estimator._kernel_table() if estimator is not linear else pd.DataFrame()
    return Summary(type(estimator).__name__, *tables, kernels, notes)


def _tables(
    linear: Any, fitted: Fitted, read: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    fits, bounds = fitted.estimates, fitted.state["on_bound"]
    coefs = np.column_stack([np.atleast_1d(linear.intercept_), np.atleast_2d(linear.coef_)])
    parameters = [_parameters(fitted, *pair) for pair in zip(fits, bounds, strict=True)]
    curves = [_curves(read, _curve_edf(fit), _p_values(fitted, fit)) for fit in fits]
    covariates = [
        _covariates(fitted, *pair) for pair in zip(fitted.posteriors, coefs, strict=True)
    ]
    if fitted.state["dispersion"] is not None:
        fit = pd.DataFrame([linear._state["fit"]])
        return parameters[0], fit, curves[0], stack_targets(fitted, covariates)
    rows = [
        _fit(fitted, *pair) for pair in zip(fits, np.atleast_1d(linear.gcv_), strict=True)
    ]
    first, second, third, last = (
        stack_targets(fitted, t) for t in (parameters, rows, curves, covariates)
    )
    return first, second, third, last


def _surface_tables(
    linear: Any, fitted: Fitted, read: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Add up the components of a response curve. Covariates act on its mean over t."""
    fits, state = fitted.estimates, linear._state
    parameters = _parameters(fitted, fits[0], state["on_bound"][0])
    parameters.loc["smoothing"] = (
        linear.smoothing_,
        "reml" if state["tunes_smoothing"] else "fixed",
        "none",
    )
    tested = np.array([_p_values(fitted, fits[k]) for k in state["leading"]])
    p_values = np.minimum(len(tested) * tested.min(axis=0), 1)  # Bonferroni
    curves = _curves(read, np.sum([_curve_edf(fit) for fit in fits], axis=0), p_values)
    intercept, coef = fits[0].problem.coefficients(fits[0].b, 0)
    covariates = _covariates(fitted, fitted.posteriors[0], np.append(intercept, coef))
    return parameters, pd.DataFrame([state["fit"]]), curves, covariates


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
        "sigma": np.sqrt(fit.noise),
        "r2": 1 - float(ratio(fit.rss, squared_norms(y), float(fit.rss > 0))),
        "gcv": gcv,
        "rank": len(problem.s),
        "condition_number": problem.s[0] / problem.s[-1] if len(problem.s) else np.inf,
        "n_samples": problem.n_samples,
    }
    return pd.DataFrame([row])


def _what_was_read(model: Any, fitted: Fitted) -> pd.DataFrame:
    columns = ["basis", "n_basis", "domain", "unit", "n_points"]
    if not fitted.layout.curves:
        beta, width = plain_coefficients(fitted)[0], fitted.layout.n_features
        row = "none", width, span(beta.points), beta.argument, len(beta.points)
        return pd.DataFrame([row], ["X"], columns)
    states = [
        s for r in find_branches(model) if r.reader for s in r.reader._reading["curves"]
    ]
    rows = []
    for names, basis, _ in fitted.layout.curves.values():
        same = [
            s for s in states if basis_fields(basis_of(s))[:5] == basis_fields(basis)[:5]
        ]
        states = [state for state in states if not same or state is not same[0]]
        grid = same[0]["place"]["grid"] if same else None
        n_points = np.nan if grid is None else len(grid)
        rows.append(
            (basis.kind, basis.n_basis, (basis.start, basis.stop), names.argument, n_points)
        )
    return pd.DataFrame(rows, list(fitted.layout.curves), columns)


def _curve_edf(fit: Estimate) -> Array:
    return np.bincount(1 + fit.problem.design.curve, fit.column_edf())[1:]


def _p_values(fitted: Fitted, fit: Estimate) -> Array:
    problem, response = fitted.problem, fitted.problem.responses[fit.response.target]
    if not fit.lam or fit.problem is not problem:
        return curve_p_values(Tuner(problem, Settings(d=0.0)).tune(response).fit)
    return curve_p_values(replace(fit, d=0.0))


def _curves(read: pd.DataFrame, edf: Array, p_values: Array) -> pd.DataFrame:
    table = read[["basis", "n_basis"]].assign(
        edf=edf, share=ratio(edf, edf.sum(), 0.0), p_value=p_values
    )
    return table.join(read[["domain", "unit", "n_points"]])


def _covariates(fitted: Fitted, posterior: Posterior, coef: Array) -> pd.DataFrame:
    problem, scalars = fitted.problem, fitted.layout.scalars
    terms = [("intercept", 0)] * fitted.settings.fit_intercept
    terms += [(name, 1 + column) for name, column in scalars.items()]
    columns = np.array([column for _, column in terms], dtype=int)
    in_problem = columns + (posterior.contrast is not None)
    identified = ~np.isin(in_problem, problem.design.free[~problem.projection.identified])

    std, p_value = np.full((2, len(terms)), np.nan)
    if posterior.has_noise:
        for i in np.flatnonzero(identified):
            unit = 1.0 * (np.arange(len(coef)) == columns[i])
            std[i] = posterior.std(unit[None, 1:], unit[0])[0]
        p_value = np.where(std > 0, posterior.p_values(coef[columns], std), np.nan)
    table = {"estimate": coef[columns], "std_error": std, "p_value": p_value}
    return pd.DataFrame(table | {"identified": identified}, [name for name, _ in terms])


def _notes(model: Any, fitted: Fitted) -> Iterator[str]:
    estimator, linear = fitted_estimator(model), unwrap(model)[0]
    problem = fitted.problem
    counts = linear._state.get("fit") or {"n": problem.n, "n_samples": problem.n_samples}
    if counts["n_samples"] < counts["n"]:
        yield (
            f"The {counts['n']} rows are copies or replicates of {counts['n_samples']} "
            "samples. The tuning and the intervals count samples."
        )
    if hasattr(linear, "selected_curves_"):
        dropped = [
            name
            for name in fitted.layout.curves or ["X"]
            if name not in linear.selected_curves_
        ]
        yield (
            f"Curves dropped: {', '.join(dropped) or 'none'}. The p-values come from a "
            "model with all the curves, so selection does not alter them. Bands take it "
            "as given."
        )
    if fitted.state["dispersion"] is not None:
        yield f"Estimates are on the link scale: {linear._family.link}."
    if has_surface(linear):
        yield "The intercept and covariates are shown for the mean of the response curve."
    if estimator is not linear:
        yield (
            f"The nonlinear terms make up {estimator.nonlinear_share_:.0%} of the fit. The "
            "other tables describe the linear model alone."
        )
    if _band_says_nothing(model, fitted):
        yield (
            "α is near 1, so the data do not show β to be smooth, and its band holds zero "
            "everywhere. To see which stretch matters, use window_effects; or set "
            "alpha=0 if you know that β is smooth."
        )


def _band_says_nothing(model: Any, fitted: Fitted) -> bool:
    fits = fitted.estimates
    is_ridge = all(fit.alpha > 0.1 and fit.lam and fit.response.c.any() for fit in fits)
    if (
        not is_ridge
        or len(fits) > 10
        or fitted.layout.n_features > 2_000
        or has_surface(unwrap(model)[0])
    ):
        return False
    if not all(posterior.has_noise for posterior in fitted.posteriors):
        return False
    with held_warnings():
        band = coefficient_table(model, 0.95)
    return not ((band["lower"] > 0) | (band["upper"] < 0)).any()
