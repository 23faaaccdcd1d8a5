"""The delete-one-group jackknife (CR3), in closed form.

After MacKinnon, Nielsen and Webb (2023). It is exact at d = 0, and otherwise treats the fit
as the linear smoother that it is.
"""

from collections.abc import Sequence

import numpy as np

from .._liu.estimate import Estimate
from .._numerics.leaving_out import group_tables
from .._numerics.linalg import Array, ratio, triangular_factor
from .._rows.training_rows import TrainingRows
from .._tuning.held_out import residuals_of, smoother_of_rows

# A group holds all that is known of a direction if its leverage there is this near 1.
_SOLE = 1e-9


def jackknife_factor(fits: Sequence[Estimate], rows: TrainingRows) -> Array:
    """Return a factor of the covariance of [intercept, coefficients], for all the fits.

    They are those of the columns of Y. Its shape is (at most n_groups, n_fits, 1 + m).
    """
    residuals, alike = residuals_of(fits, rows), dict[tuple[object, ...], list[int]]()
    for j, fit in enumerate(fits):
        alike.setdefault((fit.problem, fit.lam, fit.alpha, fit.d), []).append(j)
    moves: dict[int, Array] = {}
    for columns in alike.values():
        found = _moves([fits[j] for j in columns], rows, residuals[:, columns])
        moves |= zip(columns, np.moveaxis(found, 2, 0), strict=True)
    parts = [moves[j] for j in range(len(fits))]
    stacked = np.hstack(parts) * np.sqrt(1 - 1 / rows.n_groups)
    if len(stacked) > stacked.shape[1] > 0:
        stacked = triangular_factor(stacked)
    parts = np.hsplit(stacked, np.cumsum([part.shape[1] for part in parts])[:-1])
    return np.stack(list(map(_as_coefficients, fits, parts)), axis=1)


def _kept(fit: Estimate) -> Array:
    return np.append(np.ones(fit.problem.p0), np.sqrt(np.clip(fit.eigenvalues, 0, 1)))


def _moves(fits: list[Estimate], rows: TrainingRows, residuals: Array) -> Array:
    """Return how far fits with one smoother move without each group, in its coordinates."""
    assert rows.groups is not None
    problem, kept = fits[0].problem, _kept(fits[0])
    first = 1 + problem.design.n_features
    fitted = kept[:, None] * np.transpose(
        [
            np.append(problem.projection.explained[:, first + fit.response.target], fit.z)
            for fit in fits
        ]
    )
    moves = np.zeros((rows.n_groups, *fitted.shape))
    for table in group_tables(rows.groups) if len(kept) else ():
        half, errors = (
            part.reshape(*table.shape, -1)
            for part in smoother_of_rows(fits[0], rows, residuals, table.ravel())
        )
        left, s, right = np.linalg.svd(half, full_matrices=False)
        is_sole = (1 - s**2 < _SOLE)[..., None]
        gains = ratio(s[..., None], (1 - s**2)[..., None] * ~is_sole, 0.0)
        # What only this group tells is lost with it, as in a refit by a generalized
        # inverse.
        along = np.where(is_sole, right @ fitted, gains * (left.swapaxes(1, 2) @ errors))
        moves[rows.groups[table[:, 0]]] = -right.swapaxes(1, 2) @ along
    return moves


def _as_coefficients(fit: Estimate, moves: Array) -> Array:
    problem = fit.problem
    design, projection = problem.design, problem.projection
    free, z = np.hsplit(ratio(moves, _kept(fit), 0.0), [problem.p0])
    ridge, step = fit.maps()
    theta = np.zeros((len(moves), 1 + design.n_features))
    theta[:, design.penalised] = design.to_columns(z @ (ridge + fit.d * step))
    left = free - theta @ projection.explained[:, : theta.shape[1]].T
    theta[:, design.free] = left @ projection.root.T
    theta[:, 0] -= theta @ projection.origin[: theta.shape[1]]
    return theta
