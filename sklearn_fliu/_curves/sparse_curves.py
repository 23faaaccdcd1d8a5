"""Response curves that were measured at a few points each, in a table that is mostly NaN.

One column of such a table estimates nothing. So the visits are pooled at a few nodes, and
a curve is the straight lines between its values there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.linalg import Array, ratio

# Below this share of measured cells, a table is sparse. Above it, the other curves fill a
# gap about as well.
_SPARSE = 1 / 3
# A column's mean serves as the mean curve if most columns have this many values.
_ENOUGH_FOR_A_MEAN = 5
# More nodes would follow finer detail, and leave each fewer visits to rest on.
_MAX_NODES, _MIN_NODES, _VISITS_PER_NODE = 40, 4, 20
_PENALTIES = np.logspace(-3, 6, 28)


def is_sparse(seen: Array) -> bool:
    """Tell whether a curve has, on average, few of the points that any curve has."""
    n_points = np.count_nonzero(seen.any(axis=0))
    return bool(n_points > _MIN_NODES and seen.sum() < _SPARSE * len(seen) * n_points)


def between_nodes(nodes: Array, points: Array) -> Any:
    """Return the sparse map from values at rising nodes to the lines between them."""
    places = np.interp(points, nodes, np.arange(len(nodes)))
    left = np.minimum(places.astype(int), max(len(nodes) - 2, 0))
    columns = np.minimum(np.append(left, left + 1), len(nodes) - 1)
    weights = np.append(1 - (places - left), places - left)
    rows = np.tile(np.arange(len(points)), 2)
    return sparse.csr_array((weights, (rows, columns)), shape=(len(points), len(nodes)))


@dataclass(frozen=True)
class Pooling:
    """The nodes at which some visits are pooled. They depend on the visits' times alone.

    Attributes
    ----------
    nodes : ndarray of shape (n_nodes,)
    to_points : sparse matrix of shape (n_points, n_nodes)
    """

    nodes: Array
    to_points: Any

    @classmethod
    def of(cls, points: Array, seen: Array, per_node: int = 0) -> "Pooling":
        """Space the nodes halfway between evenly in time and evenly in visits.

        Each has `per_node` visits or more, if there are enough.
        """
        counts = seen.sum(axis=0)
        order = np.argsort(points)
        order = order[counts[order] > 0]
        t, counts = points[order], counts[order]
        size = counts.sum() // max(per_node, _VISITS_PER_NODE)
        size = int(np.clip(size, _MIN_NODES, _MAX_NODES))
        if len(t) > size:
            ranks = np.cumsum(counts) - counts / 2
            scale = (ranks - ranks[0]) / np.ptp(ranks) + (t - t[0]) / np.ptp(t)
            # Each node is the time of a visit, so that none is without one.
            places = np.interp(np.linspace(0, 2, size), scale, np.arange(len(t)))
            t = t[np.unique(np.rint(places).astype(int))]
        return cls(t, between_nodes(t, points))

    def at_points(self, curves: Array) -> Array:
        """Return these curves, which have a column for each node, at the points."""
        return (self.to_points @ curves.T).T

    def pooled(self, values: Array) -> Array:
        """Share out each measured value between its two nodes, and add them up there."""
        return (self.to_points.T @ np.nan_to_num(values).T).T

    def pseudo_curves(self, Y: Array, expected: Array, rates: Array) -> Array:
        """Return whole curves that have the mean of the true ones, whatever was expected.

        Each residual is divided by the `rates`, which are the expected values of
        ``pooled(seen)``. This is augmented inverse probability weighting (Robins, Rotnitzky
        and Zhao, 1994). Its noise is honest, so that tuning and bands are not misled.
        """
        return expected + ratio(self.pooled(Y - self.at_points(expected)), rates, 0.0)

    def smooth_mean(self, Y: Array, weights: Array) -> Array:
        """Return the mean of the visits at the nodes, as a P-spline tuned by GCV."""
        seen, size = ~np.isnan(Y), len(self.nodes)
        weights = weights / weights[seen.any(axis=1)].mean()
        totals = weights @ seen
        level = weights @ np.nansum(Y, axis=1) / totals.sum()
        centred = np.where(seen, Y - level, 0.0)
        gram = (self.to_points.T @ self.to_points.multiply(totals[:, None])).toarray()
        sums = self.pooled(weights @ centred)
        differences = np.diff(np.eye(size), 2, axis=0)
        penalty = differences.T @ differences * totals.sum() / size
        inverses = np.linalg.inv(gram + _PENALTIES[:, None, None] * penalty)
        fits, edf = inverses @ sums, np.einsum("kab,ba->k", inverses, gram)
        rss = weights @ np.sum(centred**2, axis=1) - np.sum(
            fits * (2 * sums - fits @ gram), 1
        )
        gcv = rss / np.maximum(np.count_nonzero(seen[weights > 0]) - edf, 1e-9) ** 2
        return level + fits[gcv.argmin()]

    def smooth_variance(self, errors: Array, weights: Array) -> Array:
        """Return the mean square of these errors at the points, which stays above 0."""
        squares = self.smooth_mean(errors**2, weights)
        return self.at_points(np.maximum(squares, np.nanmean(errors**2) / 10))


def mean_curve(points: Array, Y: Array, weights: Array | None = None) -> Array:
    """Return each column's mean; or a smooth mean, where gaps leave the columns too few."""
    weights = np.ones(len(Y)) if weights is None else weights
    seen = ~np.isnan(Y) & (weights > 0)[:, None]
    counts = seen.sum(axis=0)[seen.any(axis=0)]
    is_whole = not len(counts) or counts.min() == np.count_nonzero(weights)
    has_gaps = not is_whole and len(counts) > _MIN_NODES
    if has_gaps and (
        is_sparse(seen[weights > 0]) or np.median(counts) < _ENOUGH_FOR_A_MEAN
    ):
        pooling = Pooling.of(points, seen)
        return pooling.at_points(pooling.smooth_mean(Y, weights))
    # From the first value, so that a constant column has exactly that mean.
    first = np.nan_to_num(Y[seen.argmax(axis=0), np.arange(Y.shape[1])])
    return first + ratio(weights @ np.where(seen, Y - first, 0), weights @ seen, 0.0)


def scores_on_visits(
    points: Array, Y: Array, errors: Array, weights: Array
) -> dict[str, float]:
    """Return the RMSE over the measured points, and R² against the mean curve."""
    apart = Y - mean_curve(points, Y, weights)
    error, total = (weights @ np.nansum(each**2, axis=1) for each in (errors, apart))
    count = weights @ np.sum(~np.isnan(Y), axis=1)
    return {
        "rmse": float(np.sqrt(error / count)),
        "skill": 1 - float(ratio(error, total, float(error > 0))),
    }
