"""From curves to their scores ∫ X φₖ."""

from collections.abc import Iterable

import numpy as np

from .._algebra.linalg import Array
from .._algebra.threads import threads_for
from .._checks import listed
from .._containers.curves import Curves, Expanded, Pattern, Sampled, Scattered
from .bases import Basis, quadrature
from .gaps import GapFiller


def scores(curves: Curves, basis: Basis, support: Array | None) -> Array:
    """Return the least-squares coefficients on `support`, times the Gram matrix.

    Curves observed elsewhere are first carried to those points, so that they
    are treated as the training curves were. If training had no grid, `support`
    is None and the projection is continuous.
    """
    nodes, weights = (support, None) if support is not None else _fine_grid(curves, basis)
    projector = _projector(basis, nodes, weights)
    if isinstance(curves, Expanded):
        functions = curves.functions(np.clip(nodes, *curves.domain))
        return curves.coefficients @ (functions @ projector)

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
        _check_patterns(patterns, curves)
        filler = GapFiller(basis, nodes, projector, keep_detail=support is not None)
        with threads_for(basis.n_basis):
            for rows, points, values in patterns:
                result[rows] = filler.scores(points, values)
    return result


def check_values(curves: Curves) -> None:
    """Refuse empty curves and infinite values, as `scores` would."""
    if isinstance(curves, Sampled):
        with np.errstate(all="ignore"):
            rows = np.flatnonzero(~np.isfinite(curves.values.sum(axis=1)))
        _check_patterns(curves.patterns(rows), curves)
    elif isinstance(curves, Scattered):
        _check_patterns(curves.patterns(), curves)


def _fine_grid(curves: Curves, basis: Basis) -> tuple[Array, Array]:
    """Return a quadrature rule that is exact for the curves times the basis."""
    own = curves.breaks if isinstance(curves, Expanded) else basis.breaks
    return quadrature(
        np.unique(np.clip([*own, *basis.breaks], basis.start, basis.stop)), 12
    )


def _projector(basis: Basis, nodes: Array, weights: Array | None) -> Array:
    """Return the matrix that takes values at the nodes to scores."""
    root = np.ones((len(nodes), 1)) if weights is None else np.sqrt(weights)[:, None]
    return root * np.linalg.pinv(root * basis(nodes)).T @ basis.gram


def _positions(points: Array, nodes: Array) -> Array | None:
    """Return where each point is among the nodes, if they are the same set."""
    if len(points) != len(nodes):
        return None
    order = np.argsort(nodes)[np.argsort(np.argsort(points))]
    same = np.abs(nodes[order] - points).max() <= 1e-12 * np.ptp(nodes)
    return order if same else None


def _check_patterns(patterns: Iterable[Pattern], curves: Curves) -> None:
    name, empty, infinite = curves.names.predictor or "X", [], []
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
