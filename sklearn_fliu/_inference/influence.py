"""How much each training row moves the fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._liu.estimate import Estimate
from .._liu.moments import summarise
from .._liu.press import Leverages
from .._liu.problem import Problem
from .._mixed.covariance import MixedRows
from .._mixed.effects import whitened_smoother
from .._mixed.held_out import without_each_visit
from .._numerics.linalg import Array, ratio, squared_norms
from .._rows.training_rows import TrainingRows
from .._tuning.leave_one_out import LeaveOneOut


class Influence(NamedTuple):
    """H_d,ii, the error for a row left out, and Cook's distance."""

    leverage: Array
    loo_residual: Array
    cooks_distance: Array


def row_influence(fit: Estimate, leverages: Leverages, rows: TrainingRows) -> Influence:
    """Return what n refits at the same λ, α and d would give."""
    X, Y, weights = rows.X, rows.Y, rows.weights
    U, shrinkage, d = leverages.rotated(fit.spectrum), fit.shrinkage, fit.d
    criterion = LeaveOneOut(fit.problem, fit.response, leverages)
    ridge = (1 - d) * criterion.ridge_errors(U @ (shrinkage * fit.z), U**2 @ shrinkage)
    least_squares = d * leverages.loo[fit.response.target]

    # Without row i, each smoother's fit moves by its column i times that row's error.
    change = U * (np.outer(ridge, 1 - shrinkage) + least_squares[:, None])
    moved = squared_norms(change) + leverages.free_leverage * (ridge + least_squares) ** 2
    loo = (ridge + least_squares) / np.sqrt(weights)
    for i in np.flatnonzero(leverages.unpredictable(fit.spectrum)).tolist():
        refitted = _fitted_values(_without(i, fit, X, Y, weights), X)
        loo[i] = Y[i, fit.response.target] - refitted[i]
        moved[i] = weights @ (refitted - _fitted_values(fit, X)) ** 2

    scale = fit.edf * fit.sigma2 if np.isfinite(fit.sigma2) else np.nan
    return Influence(
        leverages.free_leverage + U**2 @ fit.eigenvalues, loo, ratio(moved, scale, 0.0)
    )


def visit_influence(fit: Estimate, mixed: MixedRows) -> Influence:
    """Return the same for a fit on whitened rows, from those at d = 0 and d = 1."""
    leverage, loo, change = np.zeros((3, 1))
    for d, share in (0.0, 1 - fit.d), (1.0, fit.d):
        if share:
            end = replace(fit, d=d)
            visits = without_each_visit(mixed, whitened_smoother(mixed, end))
            kept = np.sqrt(np.append(np.ones(fit.problem.p0), end.eigenvalues))
            errors = share * visits.errors
            leverage, loo = leverage + share * visits.leverages, loo + errors
            change = change + visits.pull * kept * errors[:, None] * mixed.subjects.root
    return Influence(leverage, loo, squared_norms(change) / (fit.edf * fit.sigma2))


def _without(i: int, fit: Estimate, X: Array, Y: Array, weights: Array) -> Estimate:
    others = weights * (np.arange(len(X)) != i)
    problem = Problem(summarise(X, Y, others), fit.problem.design)
    return replace(fit, problem=problem, response=problem.responses[fit.response.target])


def _fitted_values(fit: Estimate, X: Array) -> Array:
    intercept, coef = fit.problem.coefficients(fit.b, fit.response.target)
    return intercept + X @ coef
