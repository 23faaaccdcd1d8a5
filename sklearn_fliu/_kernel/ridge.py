"""Ridge regression on features, with its held-out errors, in time linear in the rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._numerics.linalg import Array, whiten
from .._rows import TrainingRows
from .._tuning.held_out import BLOCK_ROWS, group_tables, leave_out


class RidgeFit(NamedTuple):
    """A fit with a column for each response, and variances in units of σ².

    Attributes
    ----------
    coef, factor : ndarray
        The posterior mean, and the upper Cholesky factor of its precision.
    fitted : ndarray
    errors, variances : ndarray
        For each row, with all of its sample or batch left out.
    penalised_rss : float
    """

    coef: Array
    factor: Array
    fitted: Array
    errors: Array
    variances: Array
    penalised_rss: float


def fit_ridge(
    features: Callable[[Array], tuple[Array, Array]], penalty: Array, rows: TrainingRows
) -> RidgeFit:
    """Fit in two passes. The variance that the features miss joins a sample's noise."""
    Y, of_sample = rows.Y, rows.sample_weights[rows.samples]

    def weighted(table: Array) -> tuple[Array, Array]:
        own = table.ravel()
        F, missed = features(own)
        root = np.sqrt(rows.weights[own] / (1 + missed * of_sample[own]))[:, None]
        return F * root, root

    tables = list(group_tables(rows.held_out_together))
    kept = [weighted(table) for table in tables] if len(Y) <= 4 * BLOCK_ROWS else []
    precision, right = np.diag(penalty), np.zeros((len(penalty), Y.shape[1]))
    for table, (F, root) in zip(tables, kept or map(weighted, tables), strict=True):
        precision += F.T @ F
        right += F.T @ (Y[table.ravel()] * root)
    precision[np.diag_indices_from(precision)] *= 1 + 1e-14
    factor = linalg.cholesky(precision)
    coef = linalg.cho_solve((factor, False), right)

    fitted, errors, variances = np.empty_like(Y), np.empty_like(Y), np.empty(len(Y))
    rss = float(np.sum(penalty @ coef**2))
    for table, (F, root) in zip(tables, kept or map(weighted, tables), strict=True):
        own = table.ravel()
        fitted[own] = F @ coef / root
        residuals = (Y[own] - fitted[own]) * root
        left_out, inflation = leave_out(table, whiten(factor, F.T).T, residuals)
        errors[own] = left_out / root
        # A scan has its sample's noise, however many others share that sample's weight.
        noise = rows.weights[own] / of_sample[own]
        variances[own] = (np.maximum(inflation - 1, 0) + noise) / root[:, 0] ** 2
        rss += float(np.sum(residuals**2))
    return RidgeFit(coef, factor, fitted, errors, variances, rss)
