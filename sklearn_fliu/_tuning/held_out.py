"""The held-out errors of a fit, and the bound on what one row's may count."""

from collections.abc import Sequence

import numpy as np

from .._liu.estimate import Estimate
from .._numerics.leaving_out import Smoother, group_tables, leave_out
from .._numerics.linalg import Array, ratio, squared_norms
from .._rows.training_rows import TrainingRows

# One row counts as at most this multiple of the row at the 90th percentile: for normal
# errors, 5 standard deviations. Without it, one curve of zeros can cost 0.9 in accuracy.
_MOST = 3.0


def bounding_factors(values: Array, least: float = 0.0) -> Array:
    """Return what shortens each row to the most that one may count, `least` or more."""
    lengths = np.sqrt(squared_norms(values))
    most = max(_MOST * np.quantile(lengths, 0.9, method="lower"), least)
    return np.minimum(ratio(most, lengths, 1.0), 1) if most else np.ones(len(values))


def bounded(values: Array, least: float = 0.0) -> Array:
    """Return held-out errors or log odds in which no single row can decide a choice."""
    return values * bounding_factors(values, least)[:, None]


def without_each(
    fit: Estimate, rows: TrainingRows, residuals: Array
) -> tuple[Array, Array]:
    """Return these residuals, and each row's leverage, were its sample or group left out.

    They have a column for each response that shares the fit's λ, α and d. It is exact
    at d = 0, and PRESS's formula otherwise.
    """
    errors, inflation = np.empty_like(residuals), np.empty(len(rows))
    for table in group_tables(rows.held_out_together):
        members = table.ravel()
        smoother = smoother_of_rows(fit, rows, residuals, members)
        left_out, inflation[members] = leave_out(table, *smoother)
        errors[members] = left_out / np.sqrt(rows.weights[members, None])
    return errors, np.maximum(inflation - 1, 0) / rows.weights


def smoother_of_rows(
    fit: Estimate, rows: TrainingRows, residuals: Array, members: Array
) -> Smoother:
    """Return the part of the fit's smoother that belongs to these members of the rows."""
    kept = np.append(np.ones(fit.problem.p0), np.sqrt(np.clip(fit.eigenvalues, 0, 1)))
    root = np.sqrt(rows.weights[members, None])
    return Smoother(fit.columns(rows.X, members) * kept * root, residuals[members] * root)


def residuals_of(fits: Sequence[Estimate], rows: TrainingRows) -> Array:
    """Return the residuals of the fits, which are those of the columns of Y."""
    theta = np.array([fit.coefficients for fit in fits])
    # In place, since Y may have thousands of columns.
    residuals = rows.X @ -theta[:, 1:].T
    residuals -= theta[:, 0]
    residuals += rows.Y
    return residuals


def leverages_of(fit: Estimate, X: Array) -> Array:
    """Return the variance of new rows' fitted values, over that of a sample's noise."""
    kept = np.append(np.ones(fit.problem.p0), 1 - fit.shrinkage)
    variances = fit.columns(X) ** 2 @ kept
    if fit.lam and fit.problem.singular:
        variances += squared_norms(fit.spectrum.unseen(fit.problem.split(X)[0])) / fit.lam
    return variances * fit.problem.weight / fit.problem.n_samples
