"""What a linear smoother gives for groups of rows left out, with no refit."""

from collections.abc import Iterator

import numpy as np

from .linalg import Array

BLOCK_ROWS = 2048
# The least eigenvalue of I − H, for rows that a fit interpolates.
_LEAST_SLACK = 1e-12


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
        inverse = _inverse_slack(half @ half.swapaxes(1, 2))
        errors, variances = inverse @ errors, np.einsum("gii->gi", inverse)
    else:  # by Woodbury's identity
        pull = half @ _inverse_slack(half.swapaxes(1, 2) @ half)
        errors = errors + pull @ (half.swapaxes(1, 2) @ errors)
        variances = 1 + np.einsum("gij,gij->gi", pull, half)
    return errors.reshape(residuals.shape), variances.ravel()


def _inverse_slack(H: Array) -> Array:
    """Return (I − H)⁻¹ for a stack of smoothers. Rounding may take an eigenvalue past 1."""
    values, vectors = np.linalg.eigh(H)
    slack = np.maximum(1 - values, 0) + _LEAST_SLACK
    return (vectors / slack[:, None]) @ vectors.swapaxes(1, 2)
