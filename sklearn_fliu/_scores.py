"""From curves to their scores ∫ X φₖ."""

from collections.abc import Iterable

import numpy as np

from ._bases import Basis, quadrature
from ._checks import listed
from ._curves import Curves, Expanded, Pattern, Sampled
from ._gaps import GapFiller
from ._linalg import Array
from ._threads import threads_for


def scores(curves: Curves, basis: Basis, support: Array | None) -> Array:
    """Return the least-squares coefficients on `support`, times the Gram matrix.

    Curves observed elsewhere are first carried to those points, so that they
    are treated as the training curves were. If training had no grid, `support`
    is None and the projection is continuous.
    """
    if isinstance(curves, Expanded):
        return _exact_scores(curves, basis)
    nodes, weights = (support, None) if support is not None else _fine_grid(basis)
    projector = _projector(basis, nodes, weights)

    result = np.full((len(curves), basis.n_basis), np.nan)
    if isinstance(curves, Sampled):
        if (order := _positions(curves.points, nodes)) is not None:
            with np.errstate(invalid="ignore"):
                np.matmul(curves.values, projector[order], out=result)
        # A gap spoils every score of its row, which saves a pass over the curves.
        rows = np.flatnonzero(~np.isfinite(result[:, 0]))
        patterns = list(curves.patterns(rows))
    else:
        patterns = list(curves.patterns())

    if patterns:
        _check_patterns(patterns, curves.names.predictor or "X")
        filler = GapFiller(basis, nodes, projector, keep_detail=support is not None)
        with threads_for(basis.n_basis):
            for rows, points, values in patterns:
                result[rows] = filler.scores(points, values)
    return result


def _fine_grid(basis: Basis) -> tuple[Array, Array]:
    return quadrature(basis.breaks, 8)


def _projector(basis: Basis, nodes: Array, weights: Array | None) -> Array:
    """Return the matrix that takes values at the nodes to scores."""
    root = np.ones((len(nodes), 1)) if weights is None else np.sqrt(weights)[:, None]
    return root * np.linalg.pinv(root * basis(nodes)).T @ basis.gram


def _exact_scores(curves: Expanded, basis: Basis) -> Array:
    breaks = np.unique(np.clip([*curves.breaks, *basis.breaks], basis.start, basis.stop))
    nodes, weights = quadrature(breaks, 12)
    functions = curves.functions(np.clip(nodes, *curves.domain))
    return curves.coefficients @ (functions @ _projector(basis, nodes, weights))


def _positions(points: Array, nodes: Array) -> Array | None:
    """Return where each point is among the nodes, if they are the same set."""
    if len(points) != len(nodes):
        return None
    order = np.argsort(nodes)[np.argsort(np.argsort(points))]
    same = np.abs(nodes[order] - points).max() <= 1e-12 * np.ptp(nodes)
    return order if same else None


def _check_patterns(patterns: Iterable[Pattern], name: str) -> None:
    empty, infinite = [], []
    for rows, points, values in patterns:
        empty += list(rows) if len(points) == 0 else []
        infinite += list(rows[np.isinf(values).any(axis=1)])
    if infinite:
        raise ValueError(
            f"{name} has infinite values (inf) in rows {listed(sorted(infinite))}. "
            "Correct them, or set them to NaN to have them filled as gaps."
        )
    if empty:
        raise ValueError(
            f"{name} has empty curves, with every value missing, in rows "
            f"{listed(sorted(empty))}. Drop those rows from X and y."
        )
