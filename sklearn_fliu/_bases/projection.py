"""From curves to their scores ∫ X φₖ."""

from collections.abc import Iterable

import numpy as np

from .._checks import listed
from .._numerics.linalg import Array
from .._numerics.threads import threads_for
from .banded_gaps import BandedGapFiller
from .bases import Basis, BSplines, quadrature
from .curves import Curves, Expanded, Pattern, Sampled, Scattered, ranks
from .gaps import GapFiller, filler_for
from .projector import Projector, is_large, projector_for
from .small_gaps import MAX_MISSING, fill_small_gaps

# Above this many B-splines, their bands pay even on short curves.
_MANY_SPLINES = 200
# For fewer patterns of gaps than this, decomposing the whole grid does not pay.
_MANY_PATTERNS = 8
_BLOCK_ROWS = 4096


def scores(
    curves: Curves, basis: Basis, grid: Array | None, patches: Array | None
) -> tuple[Array, Array]:
    """Return the least-squares coefficients times the Gram matrix, and `gappy_rows`.

    Curves observed elsewhere are first carried to the training grid, so that they are
    treated as the training curves were. If training had no grid, the projection is
    continuous.
    """
    if grid is None:
        projector = projector_for(basis, *_fine_grid(curves, basis), None)
    else:
        projector = projector_for(basis, grid, None, patches)
    if isinstance(curves, Expanded):
        functions = curves.functions(np.clip(projector.nodes, *curves.domain))
        return curves.coefficients @ projector(functions), gappy_rows(curves)

    values = None
    if isinstance(curves, Sampled):
        values = _at_nodes(curves.points, curves.values, projector.nodes)
    if values is None:
        result, gappy = np.empty((len(curves), basis.n_basis)), gappy_rows(curves)
        rows = np.arange(len(curves))
    else:
        with np.errstate(invalid="ignore"):
            result = projector(values)
        # A gap spoils every score of its row, which saves a pass over the curves.
        rows = gappy = np.flatnonzero(~np.isfinite(result[:, 0]))
    if not len(rows):
        return result, gappy
    patterns = list(
        curves.patterns(rows) if isinstance(curves, Sampled) else curves.patterns()
    )
    _check_patterns(patterns, curves)
    if values is not None:
        patterns = _after_small_gaps(patterns, values, projector, result)
    _fill_in(patterns, projector, result)
    return result, gappy


def _fill_in(patterns: list[Pattern], projector: Projector, result: Array) -> None:
    filler: GapFiller | BandedGapFiller | None = None
    with threads_for(projector.basis.n_basis):
        for rows, points, seen in patterns:
            if (values := _at_nodes(points, seen, projector.nodes)) is not None:
                result[rows] = projector(values)
                continue
            filler = filler or _filler(projector)
            for start in range(0, len(rows), _BLOCK_ROWS):
                block = slice(start, start + _BLOCK_ROWS)
                result[rows[block]] = filler.scores(points, seen[block])


def _is_banded(projector: Projector) -> bool:
    basis = projector.basis
    is_many = isinstance(basis, BSplines) and basis.n_basis > _MANY_SPLINES
    return is_many or projector.matrix is None or is_large(basis, len(projector.nodes))


def _filler(projector: Projector) -> GapFiller | BandedGapFiller:
    if isinstance(projector.basis, BSplines) and _is_banded(projector):
        return BandedGapFiller(projector, projector.basis)
    return filler_for(projector)


def _after_small_gaps(
    patterns: list[Pattern], values: Array, projector: Projector, result: Array
) -> list[Pattern]:
    """Score the rows whose few gaps are their own, and return the patterns left."""
    n_nodes = len(projector.nodes)
    least = max(n_nodes - MAX_MISSING, n_nodes // 2, 4)
    rare = [p for p in patterns if len(p.rows) < 4 and least <= len(p.points) < n_nodes]
    if len(rare) < _MANY_PATTERNS or _is_banded(projector) or projector.basis.n_basis < 4:
        return patterns
    with threads_for(projector.basis.n_basis):
        for count in {len(pattern.points) for pattern in rare}:
            rows = np.concatenate([p.rows for p in rare if len(p.points) == count])
            result[rows] = projector(fill_small_gaps(projector, values[rows]))
    left = ~np.isfinite(result[:, 0])
    return [pattern for pattern in patterns if left[pattern.rows].any()]


def gappy_rows(curves: Curves) -> Array:
    """Return the rows of curves on one grid that have a value which is not finite."""
    if not isinstance(curves, Sampled):
        return np.zeros(0, dtype=int)
    with np.errstate(all="ignore"):
        return np.flatnonzero(~np.isfinite(curves.values.sum(axis=1)))


def check_values(curves: Curves) -> None:
    """Refuse empty curves and infinite values, as `scores` would."""
    if isinstance(curves, Sampled):
        _check_patterns(curves.patterns(gappy_rows(curves)), curves)
    elif isinstance(curves, Scattered):
        _check_patterns(curves.patterns(), curves)


def _fine_grid(curves: Curves, basis: Basis) -> tuple[Array, Array]:
    """Return a quadrature rule that is exact for the curves times the basis."""
    breaks = basis.breaks
    if not isinstance(curves, Expanded):
        return quadrature(breaks, 12)
    breaks = np.unique(np.clip([*curves.breaks, *breaks], basis.start, basis.stop))

    def squares(breaks: Array) -> Array:
        nodes, weights = quadrature(breaks, 12)
        return curves.functions(np.clip(nodes, *curves.domain)) ** 2 @ weights

    # A basis of the user's own may bend anywhere, so halve the panels until that shows no
    # more.
    current = squares(breaks)
    while len(breaks) * len(current) < 2**16 and len(breaks) < 2**12:
        finer = np.union1d(breaks, (breaks[1:] + breaks[:-1]) / 2)
        previous, current = current, squares(finer)
        if np.allclose(previous, current, rtol=1e-7, atol=0):
            break
        breaks = finer
    return quadrature(breaks, 12)


def _at_nodes(points: Array, values: Array, nodes: Array) -> Array | None:
    """Return the values in the order of the nodes, if the points are the same set."""
    if len(points) != len(nodes):
        return None
    if (points == nodes).all():
        return values
    order = np.argsort(points)[ranks(nodes)]
    if np.abs(points[order] - nodes).max() > 1e-12 * np.ptp(nodes):
        return None
    return values if (np.diff(order) == 1).all() else values[:, order]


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
