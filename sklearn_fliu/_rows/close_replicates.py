"""Finding the copies and replicates of a sample by their curves, for classes and counts.

An equal y says little there. But the replicates of a sample form a small cluster with a gap
around it. For independent rows that spread over D dimensions, the distances rₖ to a row's
neighbours make (rₖ/rₖ₊₁)^(Dk) uniform, which gives each gap a p-value.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree, distance

from .._bases.feature_names import Layout
from .._numerics.linalg import Array, squared_norms
from .._numerics.sampling import content_key, representative_rows
from .tied_replicates import DIMENSIONS, MAX_REPLICATES, connected, leading_axes
from .training_rows import TrainingRows

# The expected number of false clusters in a data set.
_FALSE_CLUSTERS = 1e-3
# Where most rows have a gap this unlikely, replicates are by design, and a milder gap will
# do.
_BY_DESIGN, _MILD = 1e-2, 0.25
# Repeat visits have outcomes of their own. Replicates differ in y far less often than
# chance.
_MAX_DISAGREEMENT = 0.2
# Rows are searched in blocks along the first component, each with a margin on both sides.
_BLOCK, _MARGIN, _SCREENED_BLOCKS = 512, 256, 2

# Beyond `MAX_REPLICATES`, any gap has a small p-value. So it must be this wide, for most of
# this many rows, and leave at least this many samples.
_WIDE_GAP, _TRIED, _MIN_SAMPLES = 2.0, 24, 6


def find_close_samples(rows: TrainingRows, layout: Layout) -> Array | None:
    """Number the sample of each row, or return None if all differ."""
    outcomes = rows.Y.argmax(axis=1) if rows.Y.shape[1] > 1 else rows.Y[:, 0]
    levels = np.unique(outcomes, return_inverse=True)[1]
    if layout.scalars:  # a copy of a curve is no new evidence, whatever stands beside it
        rows = replace(
            rows, X=rows.X * np.isin(np.arange(layout.n_features), layout.scores)
        )
    firsts, curve_of = _distinct_curves(rows.X)
    distinct = rows if len(firsts) == len(rows) else rows.take(firsts)
    if distinct is rows:
        curve_of = np.arange(len(rows))
    classes = distinct.Y.argmax(axis=1)  # all 0 for counts
    clusters = _clusters(distinct, classes, layout)[curve_of]

    chance = _disagreement(np.zeros_like(levels), levels)
    if _disagreement(clusters, levels) > _MAX_DISAGREEMENT * chance:
        return None
    return np.unique(clusters * (levels.max() + 1) + levels, return_inverse=True)[1]


def _distinct_curves(X: Array) -> tuple[Array, Array]:
    """Return a row for each distinct curve, and which of them each row is a copy of."""
    _, firsts, curve_of = np.unique(content_key(X), return_index=True, return_inverse=True)
    if len(firsts) < len(X) and not np.array_equal(X[firsts[curve_of]], X):
        _, firsts, curve_of = np.unique(X, True, True, axis=0)
    return firsts, curve_of.ravel()


def _disagreement(clusters: Array, levels: Array) -> float:
    """Return the share of the pairs within clusters that differ in y."""

    def pairs(labels: Array) -> float:
        sizes = np.unique(labels, return_counts=True)[1]
        return float(sizes @ (sizes - 1.0))

    total = pairs(clusters)
    return 1 - pairs(clusters * (levels.max() + 1) + levels) / total if total else 0.0


def _clusters(rows: TrainingRows, classes: Array, layout: Layout) -> Array:
    n, axes = len(rows), leading_axes(rows.moments, layout)
    if n < 8 or len(axes) < 2:
        return np.arange(n)
    points = rows.X @ axes.T
    points -= points.mean(axis=0)
    crowds = _crowds(points, classes)
    if crowds is not None:
        return crowds
    order = np.argsort(points[:, 0])
    points, classes = points[order], classes[order]

    starts = np.arange(0, n, _BLOCK)
    screened = starts[:: -(-len(starts) // _SCREENED_BLOCKS)]
    pairs = _close_pairs(points, classes, screened)
    if pairs.size and len(screened) < len(starts):
        pairs = _close_pairs(points, classes, starts)
    # Each row of a pair must have the other in its cluster.
    is_mutual = np.isin(pairs[0] * n + pairs[1], pairs[1] * n + pairs[0])
    return connected(order[pairs[:, is_mutual]], n)


def _crowds(points: Array, classes: Array) -> Array | None:
    """Number the samples if most have more replicates than `_close_pairs` looks at."""
    n = len(points)
    if n // _MIN_SAMPLES <= MAX_REPLICATES:
        return None
    tried = representative_rows(points, _TRIED)
    for size in DIMENSIONS:
        distances = np.sort(distance.cdist(points[tried, :size], points[:, :size]))
        distances = distances[:, MAX_REPLICATES : n // _MIN_SAMPLES + 1]
        inner, outer = distances[:, :-1], distances[:, 1:]
        widest = np.arange(len(tried)), (outer / inner).argmax(axis=1)
        if np.median(outer[widest] / inner[widest]) > _WIDE_GAP:
            break
    else:
        return None
    radius = np.median(np.sqrt(inner[widest] * outer[widest]))
    tree = KDTree(points[:, :size])
    crowds = np.full(n, -1)
    for row in np.argsort(points[:, 0]):
        if crowds[row] < 0:
            crowds[tree.query_ball_point(points[row, :size], radius)] = row
    # A whole class in one cluster is a class that stands apart, and not one sample.
    is_whole_class = np.bincount(crowds)[crowds] > 0.8 * np.bincount(classes)[classes]
    return (
        np.where(is_whole_class, n + np.arange(n), crowds)
        if not is_whole_class.all()
        else None
    )


def _close_pairs(points: Array, classes: Array, starts: Array) -> Array:
    """Pair each row of these blocks with its neighbours inside an unlikely gap."""
    tests = []
    for size in sorted({min(size, points.shape[1]) for size in DIMENSIONS}):
        found = [_neighbours(points[:, :size], start) for start in starts]
        rows, neighbours, squares = (np.concatenate(p) for p in zip(*found, strict=True))
        p_values = _gap_p_values(squares, size)
        inside = neighbours[:, : p_values.shape[1]]
        # A whole class in one cluster is a class that stands apart, and not one sample.
        classmates = np.cumsum(classes[inside] == classes[rows, None], axis=1)
        is_whole_class = classmates + 1 >= np.bincount(classes)[classes[rows], None]
        safe = np.where(is_whole_class & (classmates > 0), 1, p_values)
        tests.append((np.median(safe.min(axis=1)), inside, safe, p_values))

    def pairs(inside: Array, p_values: Array, limit: float) -> Array:
        count = (p_values.argmin(axis=1) + 1) * (p_values.min(axis=1) < limit)
        is_close = np.arange(inside.shape[1]) < count[:, None]
        return np.array([rows[is_close.nonzero()[0]], inside[is_close]])

    strict = _FALSE_CLUSTERS / (len(points) * MAX_REPLICATES)
    typical, inside, safe, p_values = min(tests, key=lambda test: test[0])
    if typical >= _BY_DESIGN:
        return np.hstack([pairs(inside, safe, strict) for _, inside, safe, _ in tests])
    # Neighbours then come a sample at a time, which makes mild gaps beyond the first.
    usual = int(np.median(safe.argmin(axis=1))) + 1
    is_open = p_values[:, :usual].min(axis=1, keepdims=True) > strict
    p_values[:, usual:] = np.where(is_open & (safe[:, usual:] < strict), safe[:, usual:], 1)
    return pairs(inside, p_values, _MILD)


def _neighbours(points: Array, start: int) -> tuple[Array, Array, Array]:
    """Return a block's rows, their nearest neighbours, and the squared distances."""
    rows = np.arange(start, min(start + _BLOCK, len(points)))
    first = max(start - _MARGIN, 0)
    window = points[first : start + _BLOCK + _MARGIN]
    squares = squared_norms(window) - 2 * points[rows] @ window.T
    squares[rows - start, rows - first] = np.inf
    count = min(2 * MAX_REPLICATES, len(points) - 1)
    nearest = np.argpartition(squares, count - 1, axis=1)[:, :count]
    squares = squared_norms(window[nearest] - points[rows, None])
    order = np.argsort(squares, axis=1)
    nearest = first + np.take_along_axis(nearest, order, 1)
    return rows, nearest, np.take_along_axis(squares, order, 1)


def _gap_p_values(squares: Array, n_dimensions: int) -> Array:
    """Return the p-value of the gap after each row's k-th neighbour, for k from 1."""
    half = squares.shape[1] // 2
    logs = np.log(np.maximum(squares, 1e-24)) / 2
    gaps = np.arange(1, half) * np.diff(logs[:, :half], axis=1)
    # D from the far neighbours and from the near ones. The smaller is the safer.
    far = np.mean(logs[:, -1] - logs[:, half - 1]) / np.log(squares.shape[1] / half)
    near = np.median(gaps[:, :6]) / np.log(2)
    return np.exp(-gaps / max(far, near, 1 / n_dimensions))
