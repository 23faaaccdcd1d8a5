"""Least squares on the values that were measured, where response curves have gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._curves.components import bridged
from .._curves.sparse_curves import Pooling, between_nodes, is_sparse
from .._numerics.linalg import Array, ratio, squared_norms
from .least_squares import LeastSquares

# A node of sparse curves has at least this many visits for each coefficient. More nodes
# would follow finer detail, and make the bands too narrow.
_VISITS_PER_COEFFICIENT = 10


class NormalEquations(NamedTuple):
    """Those of all the coefficient functions, each given by its values at the nodes.

    Attributes
    ----------
    pooling : Pooling
    solve : callable
        Solves them for right-hand sides whose last axes are (rank, n_nodes).
    start : ndarray of shape (rank, n_nodes)
        A rough fit, which stays wherever the measured values say nothing.
    is_undetermined : ndarray of shape (n_nodes,)
        The nodes at which that happens.
    hats : ndarray of shape (n_points, rank, rank), optional
        With gaps, the matrix H of each point that gives a value its leverage, u′Hu.
    """

    pooling: Pooling
    solve: Callable[[Array], Array]
    start: Array
    is_undetermined: Array
    hats: Array | None = None

    def gap_allowance(self, U: Array) -> Array | float:
        """Return how much more the fit shrinks each residual, since there are gaps."""
        if self.hats is None:
            return 1.0
        leverages = np.column_stack([np.sum(U @ hat * U, axis=1) for hat in self.hats])
        left = 1 - squared_norms(U)[:, None]
        return np.maximum(ratio(left, (1 - leverages) * (leverages < 1 - 1e-9), 1.0), 1.0)


def normal_equations(design: LeastSquares, Y: Array, points: Array) -> NormalEquations:
    """Set them up. Unless the curves are sparse, the nodes are the measured points."""
    seen, rank = ~np.isnan(Y), design.U.shape[1]
    if is_sparse(seen):
        pooling = Pooling.of(points, seen, _VISITS_PER_COEFFICIENT * rank)
        mean = pooling.smooth_mean(Y, design.root[:, 0] ** 2)
        start = np.outer(design.coordinates(np.ones(len(Y))), mean)
        return _of_sparse_curves(design, seen, pooling, start)

    order = np.argsort(points)
    order = order[seen[:, order].any(axis=0)]
    pooling = Pooling(points[order], between_nodes(points[order], points))
    if seen[:, order].all():
        start = design.coordinates(Y)[:, order]
        return NormalEquations(pooling, np.asarray, start, np.zeros(len(order), dtype=bool))
    inverses, is_undetermined = _inverses(_information(design, seen[:, order]))

    def solve(right: Array) -> Array:
        return np.einsum("tab,...bt->...at", inverses, right)

    start = design.coordinates(bridged(points, Y))[:, order]
    hats = np.zeros((len(points), rank, rank))
    hats[order] = inverses
    return NormalEquations(pooling, solve, start, is_undetermined, hats)


def _of_sparse_curves(
    design: LeastSquares, seen: Array, pooling: Pooling, start: Array
) -> NormalEquations:
    lines = pooling.to_points.toarray()
    information = _information(design, seen)
    products = np.einsum("tab,tk,tl->akbl", information, lines, lines, optimize=True)
    inverse = _inverses(products.reshape(1, start.size, start.size))[0][0]

    def solve(right: Array) -> Array:
        return (right.reshape(-1, start.size) @ inverse).reshape(right.shape)

    is_undetermined = _inverses(np.einsum("akbk->kab", products))[1]
    hats = np.einsum(
        "akbl,tk,tl->tab", inverse.reshape(products.shape), lines, lines, optimize=True
    )
    return NormalEquations(pooling, solve, start, is_undetermined, hats)


def _information(design: LeastSquares, seen: Array) -> Array:
    """Return U′U over the rows that have each point."""
    return np.array([design.U[rows].T @ design.U[rows] for rows in seen.T])


def _inverses(matrices: Array) -> tuple[Array, Array]:
    """Return generalized inverses, and which of the matrices are singular."""
    values, vectors = np.linalg.eigh(matrices)
    is_kept = values > 1e-9
    gains = is_kept / np.where(is_kept, values, 1.0)
    return vectors * gains[:, None] @ vectors.swapaxes(1, 2), ~is_kept[:, 0]
