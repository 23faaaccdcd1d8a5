"""Finding the copies and replicates of a sample, where y is a measured number.

Such rows have the same y, and curves that are far closer than chance would make them.
Closeness is evaluated on the leading principal components, each scaled to variance 1, since
replicates often differ most in the largest ones: the baseline and the gain.
"""

import numpy as np
from scipy import sparse, special

from .._bases.feature_names import Layout
from .._curves.components import principal_axes
from .._liu.moments import Moments
from .._numerics.linalg import Array, squared_norms
from .._numerics.sampling import representative_rows
from .training_rows import TrainingRows

# Replicates may differ in all but the first few components, or in just those.
DIMENSIONS = (20, 8, 3)
# The expected number of pairs of different samples that pass for replicates.
_FALSE_PAIRS = 0.01
# A row is compared with this many that follow it in order: more if there are few rows.
_MIN_NEIGHBOURS, _MAX_PAIRS = 3, 30_000
MAX_REPLICATES = 12
# Of very many rows, this many are searched first. If they hold no replicates, few rows do.
_SCREENED = 4_000
# This many rows stand for all, in evaluating how close different samples come.
_COMPARED = 384


def find_tied_samples(rows: TrainingRows, layout: Layout) -> Array | None:
    """Number the sample of each row, or return None if all differ."""
    X, Y = rows.X, rows.zero_filled
    first = np.sort(Y[:, 0])
    if len(first) < 4 or not (first[1:] == first[:-1]).any():
        return None

    values = np.einsum("ij,j->i", Y, np.cos(np.arange(Y.shape[1])))
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    axes = leading_axes(rows.moments, layout)
    if not 1 < len(counts) < len(X) or not len(axes):
        return None
    centre = rows.moments.mean[: X.shape[1]] @ axes.T
    # Rows that might be replicates are near one another in this order.
    key = level + 0.5 + np.arctan(X @ axes[0] - centre[0]) / 4
    if len(X) > 4 * _SCREENED:
        some = np.concatenate(
            np.array_split(np.argsort(key), 8 * len(X) // _SCREENED)[:: len(X) // _SCREENED]
        )
        if not _links(X[some] @ axes.T - centre, level[some], key[some])[1].any():
            return None
    pairs, linked = _links(X @ axes.T - centre, level, key)
    if not linked.any():
        return None
    return connected(pairs[:, linked], len(X))


def connected(pairs: Array, n: int) -> Array:
    """Number the sets of rows that these pairs, of shape (2, n_pairs), tie together."""
    from scipy.sparse.csgraph import connected_components

    ends = tuple(pairs.astype(np.int32))  # scipy 1.11 misreads wider indices
    links = sparse.coo_array((np.ones(pairs.shape[1]), ends), (n, n))
    return connected_components(links, directed=False)[1]


def leading_axes(moments: Moments, layout: Layout) -> Array:
    """Return the forms that give the leading components; all predictors count alike."""
    factor, unit = moments.factor[:, : layout.n_features], np.ones(layout.n_features)
    blocks = [block.columns for block in layout.curves.values()]
    for columns in [*blocks, *(np.array([j]) for j in layout.scalars.values())]:
        unit[columns] = 1 / (np.linalg.norm(factor[:, columns]) or np.inf)
    count = min(DIMENSIONS[0], max(3, moments.n // 4))
    squares, axes = principal_axes(factor * unit, count)
    return axes * unit * np.sqrt(moments.weight / squares[: len(axes), None])


def _links(points: Array, level: Array, key: Array) -> tuple[Array, Array]:
    """Return pairs of rows with the same y, and which of them are of one sample."""
    counts = np.bincount(level)
    if counts.max() < 2:
        return np.zeros((2, 0), dtype=int), np.zeros(0, dtype=bool)
    pairs = _tied_pairs(key, level, counts)
    return pairs, _linked(points, level, counts, pairs)


def _tied_pairs(key: Array, level: Array, counts: Array) -> Array:
    """Return all such pairs, or those that are near in the first component."""
    tied = np.flatnonzero(counts[level] > 1)
    tied = tied[np.argsort(key[tied])]
    reach = min(counts.max() - 1, max(_MIN_NEIGHBOURS, _MAX_PAIRS // len(tied)))
    pairs = []
    for step in range(1, reach + 1):
        same = np.flatnonzero(level[tied[step:]] == level[tied[:-step]])
        pairs.append([tied[same], tied[same + step]])
    return np.hstack(pairs)


def _linked(points: Array, level: Array, counts: Array, pairs: Array) -> Array:
    chance = _FALSE_PAIRS / np.sum(counts * (counts - 1.0) / 2)
    linked, is_by_design = np.zeros(pairs.shape[1], dtype=bool), False
    apart = points[pairs[0]] - points[pairs[1]]
    for k in sorted({min(k, points.shape[1]) for k in DIMENSIONS}, reverse=True):
        leading, squares = points[:, :k], squared_norms(apart[:, :k])
        # One dimension may just follow y, and so be the same in any two such rows.
        limit = 4 * special.gammaincinv((k - 1) / 2, chance) if k > 1 else 0.0
        close = np.flatnonzero(~linked & (squares <= max(limit, 1e-16)))
        if len(close):  # where curves crowd, as many with another y are as close
            others = _nearest_other(leading, level, pairs[0, close])
            linked[close] = (4 * squares[close] < others) & (others > 1e-12)
        if k >= DIMENSIONS[1]:
            is_by_design = is_by_design or _is_by_design(
                leading, level, counts, pairs, squares
            )
    if is_by_design:
        is_alone = np.ones(len(points), dtype=bool)
        is_alone[pairs[:, linked]] = False
        # Where every row with some y has found its partners, they may be several samples.
        is_open = np.bincount(level, is_alone) > 0
        linked |= (is_open & (counts <= MAX_REPLICATES))[level[pairs[0]]]
    return linked


def _is_by_design(
    points: Array, level: Array, counts: Array, pairs: Array, squares: Array
) -> bool:
    """Tell whether most rows have a partner that is nearer than any row with another y."""
    is_few = (counts > 1) & (counts <= min(MAX_REPLICATES, len(points) / 8))
    rows = np.flatnonzero(is_few[level])
    if 2 * len(rows) < len(points):
        return False
    nearest = np.full(len(points), np.inf)
    np.minimum.at(nearest, pairs.ravel(), np.tile(squares, 2))
    if np.median(squares[is_few[level[pairs[0]]]]) > 0.4 * 2 * points.shape[1]:
        return False
    rows = rows[representative_rows(points[rows], _COMPARED)]
    return bool(np.mean(nearest[rows] < _nearest_other(points, level, rows)) > 0.6)


def _nearest_other(points: Array, level: Array, rows: Array) -> Array:
    """Return the squared distance from each of these rows to the nearest with another y."""
    others = representative_rows(points, _COMPARED if len(rows) < 4_000 else 64)
    norms, squares = squared_norms(points[others]), np.empty(len(rows))
    for start in range(0, len(rows), 1024):
        block = rows[start : start + 1024]
        table = norms - 2 * points[block] @ points[others].T
        table[level[block, None] == level[others]] = np.inf
        squares[start : start + 1024] = table.min(axis=1) + squared_norms(points[block])
    return squares * (len(others) / len(points)) ** (2 / points.shape[1])
