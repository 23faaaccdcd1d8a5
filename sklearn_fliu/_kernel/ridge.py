"""Ridge regression on features, with its held-out errors, in time linear in the rows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._numerics.leaving_out import BLOCK_ROWS, group_tables, leave_out
from .._numerics.linalg import Array, whiten
from .._rows import TrainingRows


class RidgeFit(NamedTuple):
    """A fit with a column for each response, and variances in units of σ².

    Attributes
    ----------
    coef, factor : ndarray
        The posterior mean, and the upper Cholesky factor of its precision.
    fitted : ndarray
    errors, variances : ndarray
        For each row, with all of its sample or batch left out.
    sample_errors : ndarray
        The same with only its sample left out.
    penalised_rss : float
    """

    coef: Array
    factor: Array
    fitted: Array
    errors: Array
    variances: Array
    sample_errors: Array
    penalised_rss: float


def fit_ridge(
    features: Callable[[Array], tuple[Array, Array]], penalty: Array, rows: TrainingRows
) -> RidgeFit:
    """Fit in two passes. The variance that the features miss joins a sample's noise."""
    Y, of_sample = rows.Y, rows.sample_weights[rows.samples]

    def weighted(members: Array) -> tuple[Array, Array]:
        F, missed = features(members)
        root = np.sqrt(rows.weights[members] / (1 + missed * of_sample[members]))[:, None]
        return F * root, root

    kept = weighted(np.arange(len(Y))) if len(Y) <= 2 * BLOCK_ROWS else None

    def blocks(groups: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        for table in group_tables(groups):
            members = table.ravel()
            F, root = (
                weighted(members) if kept is None else (part[members] for part in kept)
            )
            yield table, members, F, root

    precision, right = np.diag(penalty), np.zeros((len(penalty), Y.shape[1]))
    for _, members, F, root in blocks(rows.samples):
        precision += F.T @ F
        right += F.T @ (Y[members] * root)
    precision[np.diag_indices_from(precision)] *= 1 + 1e-14
    factor = linalg.cholesky(precision)
    coef = linalg.cho_solve((factor, False), right)

    def held_out(groups: Array) -> RidgeFit:
        fitted, errors, variances = np.empty_like(Y), np.empty_like(Y), np.empty(len(Y))
        rss = float(np.sum(penalty @ coef**2))
        for table, members, F, root in blocks(groups):
            fitted[members] = F @ coef / root
            residuals = (Y[members] - fitted[members]) * root
            left_out, inflation = leave_out(table, whiten(factor, F.T).T, residuals)
            errors[members] = left_out / root
            # A scan has its sample's noise, however many others share that sample's weight.
            noise = rows.weights[members] / of_sample[members]
            variances[members] = (np.maximum(inflation - 1, 0) + noise) / root[:, 0] ** 2
            rss += float(np.sum(residuals**2))
        return RidgeFit(coef, factor, fitted, errors, variances, errors, rss)

    fit = held_out(rows.held_out_together)
    return (
        fit._replace(sample_errors=held_out(rows.samples).errors)
        if rows.has_batches
        else fit
    )
