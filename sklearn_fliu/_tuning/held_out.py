"""The errors of a linear smoother for groups of rows left out, with no refit."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._liu.estimate import Estimate
from .._numerics.linalg import Array, ratio, squared_norms
from .._rows import TrainingRows

BLOCK_ROWS = 2048
# Keeps I − H regular for a row that unpenalised terms fit exactly.
_ONE = 1 + 1e-12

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


def group_tables(groups: Array) -> Iterator[Array]:
    """Yield tables of row numbers, with a line for each group of one size."""
    order, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
    for size in np.unique(counts[counts > 0]):
        table = order[counts[groups[order]] == size].reshape(-1, size)
        yield from np.array_split(table, min(len(table), 1 + table.size // BLOCK_ROWS))


def leave_out(table: Array, half: Array, residuals: Array) -> tuple[Array, Array]:
    """Return (I − H_gg)⁻¹ times the residuals, and its diagonal, for each group g.

    The smoother is H = half·half′. `half` and `residuals` hold the rows of the table,
    line by line, and so do the results.
    """
    half = half.reshape(*table.shape, -1)
    errors = residuals.reshape(*table.shape, -1)
    size, width = half.shape[1:]
    if size <= width:
        inverse = np.linalg.inv(_ONE * np.eye(size) - half @ half.swapaxes(1, 2))
        errors, variances = inverse @ errors, np.einsum("gii->gi", inverse)
    else:  # by Woodbury's identity
        pull = half @ np.linalg.inv(_ONE * np.eye(width) - half.swapaxes(1, 2) @ half)
        errors = errors + pull @ (half.swapaxes(1, 2) @ errors)
        variances = 1 + np.einsum("gij,gij->gi", pull, half)
    return errors.reshape(residuals.shape), np.abs(variances).ravel()


def without_each(
    fit: Estimate, rows: TrainingRows, residuals: Array
) -> tuple[Array, Array]:
    """Return these residuals, and each row's leverage, were its sample or batch left out.

    They have a column for each response that shares the fit's λ, α and d. It is exact
    at d = 0, and PRESS's formula otherwise.
    """
    kept = np.append(np.ones(fit.problem.p0), np.sqrt(np.clip(fit.eigenvalues, 0, 1)))
    errors, inflation = np.empty_like(residuals), np.empty(len(rows))
    for table in group_tables(rows.held_out_together):
        members = table.ravel()
        root = np.sqrt(rows.weights[members, None])
        half = fit.columns(rows.X[members]) * kept * root
        left_out, inflation[members] = leave_out(table, half, residuals[members] * root)
        errors[members] = left_out / root
    return errors, np.maximum(inflation - 1, 0) / rows.weights


def residuals_of(fits: Sequence[Estimate], rows: TrainingRows) -> Array:
    """Return the residuals of the fits, which are those of the columns of Y."""
    theta = np.array([fit.coefficients for fit in fits])
    return rows.Y - theta[:, 0] - rows.X @ theta[:, 1:].T
