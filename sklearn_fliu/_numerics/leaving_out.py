"""What a linear smoother gives for groups of rows left out, with no refit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .linalg import Array, squared_norms, triangular_factor

BLOCK_ROWS = 2048
# The least eigenvalue of I − H, for rows that a fit interpolates.
_LEAST_EIGENVALUE = 1e-12


# A row whose variance, once left out, is this multiple of the noise's cannot be predicted.
UNPREDICTABLE = 1e9


class Smoother(NamedTuple):
    """Some rows of a linear smoother H = half·half′, and their residuals; times √weight."""

    half: Array
    residuals: Array

    def take(self, rows: Array) -> "Smoother":
        """Return these rows."""
        return Smoother(self.half[rows], self.residuals[rows])

    def joined(self, *others: "Smoother") -> "Smoother":
        """Return these rows, followed by others of the same smoother."""
        return Smoother(*map(np.vstack, zip(self, *others, strict=True)))

    def without(self, gone: "Smoother") -> "Smoother":
        """Return these rows under the fit that lacks those, which they may include.

        For rows b that go, H becomes H + H_·b (I − H_bb)⁻¹ H_b·.
        """
        width = self.half.shape[1]
        if len(gone.half) > width:  # only their products count
            gone = Smoother(*np.hsplit(triangular_factor(np.hstack(gone))[:width], [width]))
        root = _inverse_root_of_complement(gone.half @ gone.half.T)
        reach = self.half @ (gone.half.T @ root)
        residuals = self.residuals + reach @ (root.T @ gone.residuals)
        return Smoother(np.hstack([self.half, reach]), residuals)

    def leave_out_each(self, groups: Array) -> tuple[Array, Array]:
        """Return what `leave_out` does, for groups of any sizes."""
        errors, inflation = np.empty_like(self.residuals), np.empty(len(groups))
        for table in group_tables(groups):
            members = table.ravel()
            errors[members], inflation[members] = leave_out(table, *self.take(members))
        return errors, inflation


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
    if table.shape[1] == 1:
        variances = 1 / _one_minus(squared_norms(half))
        return residuals * variances[:, None], variances
    half = half.reshape(*table.shape, -1)
    errors = residuals.reshape(*table.shape, -1)
    size, width = half.shape[1:]
    if size <= width:
        inverse = _inverse_of_complement(half @ half.swapaxes(1, 2))
        errors, variances = inverse @ errors, np.einsum("gii->gi", inverse)
    else:  # by Woodbury's identity
        pull = half @ _inverse_of_complement(half.swapaxes(1, 2) @ half)
        errors = errors + pull @ (half.swapaxes(1, 2) @ errors)
        variances = 1 + np.einsum("gij,gij->gi", pull, half)
    return errors.reshape(residuals.shape), variances.ravel()


def _inverse_of_complement(H: Array) -> Array:
    """Return (I − H)⁻¹ for a stack of smoothers."""
    root = _inverse_root_of_complement(H)
    return root @ root.swapaxes(1, 2)


def _inverse_root_of_complement(H: Array) -> Array:
    values, vectors = np.linalg.eigh(H)
    return vectors / np.sqrt(_one_minus(values))[..., None, :]


def _one_minus(eigenvalues: Array) -> Array:
    """Return those of I − H. Rounding may take one of H past 1."""
    return np.maximum(1 - eigenvalues, 0) + _LEAST_EIGENVALUE
