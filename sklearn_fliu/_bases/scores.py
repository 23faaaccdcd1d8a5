"""From curves to their scores ∫ X φₖ."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._checks import named_rows
from .._curves.components import on_grid
from .._curves.filling import GaussianFiller
from .._curves.forms import Curves, Expanded, Pattern, Sampled, Scattered, ranks
from .._numerics.linalg import Array
from .._numerics.threads import threads_for
from .bases import Basis, BSplines, quadrature
from .own_points import SplineFiller, filler_for
from .own_points_banded import BandedSplineFiller
from .projector import Projector, is_large, projector_for

# Above this many B-splines, their bands pay even on short curves.
_MANY_SPLINES = 200
_BLOCK_ROWS = 4096
# A block of this many numbers stays in cache between its passes.
_CACHED_NUMBERS = 2**16


class Scores(NamedTuple):
    """The scores, and the rows of curves on one grid that had gaps.

    Those in `shared` all miss the same points, and `gappy` has the others.
    """

    values: Array
    gappy: Array
    shared: Array


def scores(
    curves: Curves,
    basis: Basis,
    grid: Array | None,
    patches: Array | None,
    get_filler: Callable[[], GaussianFiller | None],
) -> Scores:
    """Return the least-squares coefficients times the Gram matrix.

    Curves observed elsewhere are first carried to the training grid, so that they are
    treated as the training curves were: by the filler if there is one and they lie on
    that grid, and else from their own points. If training had no grid, the projection is
    continuous.
    """
    if grid is None:
        projector = projector_for(basis, *_fine_grid(curves, basis), None)
    else:
        projector = projector_for(basis, grid, None, patches)
    none = np.zeros(0, dtype=int)
    if isinstance(curves, Expanded):
        functions = curves.functions(np.clip(projector.nodes, *curves.domain))
        return Scores(curves.coefficients @ projector(functions), none, none)

    values, shared = None, none
    if isinstance(curves, Sampled):
        values = _at_nodes(curves.points, curves.values, projector.nodes)
    if values is None:
        result, gappy = np.empty((len(curves), basis.n_basis)), gappy_rows(curves)
        rows = np.arange(len(curves))
    else:
        with np.errstate(invalid="ignore"):
            if (
                _share_a_gap(values)
                and projector.matrix is not None
                and (filler := get_filler())
            ):
                result = _with_shared_gap(values, projector.matrix, filler)
                shared = np.flatnonzero(np.isfinite(result[:, 0]))
            else:
                result = projector(values)
        rows = gappy = projector.spoilt_rows(result)
    if len(rows) and grid is not None and (filler := get_filler()):
        rows = _fill_from_model(curves, rows, projector, filler, result)
    if len(rows):
        patterns = list(curves.patterns(rows))
        _check_patterns(patterns, curves)
        _fill_in(patterns, projector, result)
    return Scores(result, gappy, shared)


def _share_a_gap(values: Array) -> bool:
    """Tell whether many rows seem to miss the same few points."""
    if len(values) < values.shape[1]:
        return False
    missing = np.isnan(values[:: len(values) // 8 + 1])
    return bool(0 < missing[0].sum() < values.shape[1] and (missing == missing[0]).all())


def _with_shared_gap(values: Array, matrix: Array, filler: GaussianFiller) -> Array:
    """Score the rows that miss what the first does, in one product. Others get NaN."""
    missing = np.isnan(values[0])
    A, offset = filler.affine(missing)
    effective = matrix + A @ matrix[missing]
    result = np.empty((len(values), len(matrix.T)))
    offset, gap = offset @ matrix[missing], np.flatnonzero(missing)
    step = 1 + 4 * _CACHED_NUMBERS // values.shape[1]
    for start in range(0, len(values), step):
        block = values[start : start + step].copy()
        block_scores = result[start : start + step]
        is_alike = np.isnan(block[:, gap]).all(axis=1)
        block[:, gap] = 0
        np.matmul(block, effective, out=block_scores)
        block_scores += offset
        block_scores[~is_alike] = np.nan
    return result


def _fill_from_model(
    curves: Curves, rows: Array, projector: Projector, filler: GaussianFiller, result: Array
) -> Array:
    """Score the rows that lie on the grid, and return the others."""
    left = []
    for block, values, is_usable in blocks_on_grid(curves, rows, projector.nodes):
        with threads_for(0):
            result[block[is_usable]] = projector(filler.fill(values[is_usable]))
        left.append(block[~is_usable])
    return np.concatenate(left)


def blocks_on_grid(
    curves: Curves, rows: Array, grid: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield some of the rows, their values on the grid, and which a model can fill."""
    step = 1 + 16 * _CACHED_NUMBERS // len(grid)
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        values, lies_on = on_grid(curves, block, grid)
        is_sound = np.isfinite(values).any(axis=1) & ~np.isinf(values).any(axis=1)
        yield block, values, lies_on & is_sound


def _fill_in(patterns: list[Pattern], projector: Projector, result: Array) -> None:
    filler: SplineFiller | BandedSplineFiller | None = None
    with threads_for(projector.basis.n_basis):
        for rows, points, seen in patterns:
            values = _at_nodes(points, seen, projector.nodes)
            if values is not None:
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


def _filler(projector: Projector) -> SplineFiller | BandedSplineFiller:
    if isinstance(projector.basis, BSplines) and _is_banded(projector):
        return BandedSplineFiller(projector, projector.basis)
    return filler_for(projector)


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
        _check_patterns(curves.patterns(np.arange(len(curves))), curves)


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
            f"{name} has infinite values (inf) in rows {named_rows(sorted(infinite))}. "
            "Correct them, or set them to NaN to have them filled as gaps."
        )
    if empty:
        raise ValueError(
            f"{name} has empty curves, with every value missing, in rows "
            f"{named_rows(sorted(empty))}. Drop those rows from X and y."
        )
