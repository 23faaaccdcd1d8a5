"""A summary of [X y] that does not grow with n and merges over chunks.

It is a square root of S = Z′Z, eq. (8), with Z′y beside it.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .._numerics.linalg import EPS, Array, leading_factor, triangular_factor
from .._numerics.threads import threads_for

# A block of this many rows stays in cache while it is factorised.
_BLOCK_ROWS = 2048
_MANY_NUMBERS = 2**15


class Moments(NamedTuple):
    """The weighted mean and scatter of the rows of [X y].

    The scatter is ``factor.T @ factor``. Keeping the factor, and
    never that product, avoids squaring the condition number. Targets are fitted
    each on its own, so their products with one another are not kept: the last row
    holds the norm of what X leaves of each.
    """

    n: int
    weight: float
    mean: Array
    factor: Array


class Replicates(NamedTuple):
    """Rows that are replicates of fewer samples.

    `between` summarises each sample's mean, with its replicates' mean weight. `within` is a
    factor of the scatter of X around those means.
    """

    between: Moments
    within: Array


def summarise(X: Array, Y: Array, weights: Array | None = None) -> Moments:
    """Summarise the rows in one pass. A row of weight 0 counts as absent."""
    step = max(_BLOCK_ROWS, 4 * X.shape[1])
    blocks = (slice(start, start + step) for start in range(0, max(len(X), 1), step))
    parts = (_block(X[b], Y[b], None if weights is None else weights[b]) for b in blocks)
    with threads_for(min(X.shape)):
        return reduce(partial(merge, n_features=X.shape[1]), parts)


def merge(first: Moments, second: Moments, n_features: int) -> Moments:
    """Return the summary of both sets of rows together."""
    if first.n == 0 or second.n == 0:
        return first if first.n else second
    weight = first.weight + second.weight
    share = second.weight / weight
    apart = second.mean - first.mean
    between = np.sqrt(first.weight * share) * apart
    stacked = np.vstack([first.factor, second.factor, between])
    with threads_for(min(stacked.shape)):
        factor = leading_factor(stacked, n_features)
    return Moments(first.n + second.n, weight, first.mean + share * apart, factor)


def summarise_replicates(X: Array, Y: Array, weights: Array, samples: Array) -> Replicates:
    """Split rows of weight above zero by the sample, numbered from 0, that each is of."""
    totals, counts = np.bincount(samples, weights), np.bincount(samples)
    average = sparse.csr_array((weights / totals[samples], (samples, np.arange(len(X)))))
    means, repeated = average @ X, counts[samples] > 1
    apart = X[repeated] - means[samples[repeated]]
    apart[np.abs(apart) <= 8 * EPS * np.abs(X[repeated])] = 0
    apart = (apart * np.sqrt(weights[repeated, None]))[apart.any(axis=1)]
    with threads_for(min(X.shape)):
        within = triangular_factor(apart) if len(apart) else apart
    return Replicates(summarise(means, average @ Y, totals / counts), within)


def merge_replicates(first: Replicates, second: Replicates) -> Replicates:
    """Return the replicates of both sets of rows, which share no sample."""
    within = np.vstack([first.within, second.within])
    between = merge(first.between, second.between, within.shape[1])
    return Replicates(between, triangular_factor(within) if len(within) else within)


def _block(X: Array, Y: Array, weights: Array | None) -> Moments:
    if weights is not None and not weights.all():
        present = weights > 0
        X, Y, weights = X[present], Y[present], weights[present]
    n, p = X.shape
    width = p + Y.shape[1]
    if n == 0:
        return Moments(0, 0.0, np.zeros(width), np.zeros((0, width)))

    if 1 < n < p and n * p > _MANY_NUMBERS:
        return _wide_block(np.hstack([X, Y]), np.ones(n) if weights is None else weights)
    rows = np.empty((n, 1 + width), order="F")
    rows[:, 0], rows[:, 1 : 1 + p], rows[:, 1 + p :] = 1.0, X, Y
    w = rows[:, 0] if weights is None else weights
    weight = float(w.sum())
    mean = w @ rows[:, 1:] / weight
    rows[:, 1:] -= mean
    if weights is not None:
        rows *= np.sqrt(weights)[:, None]
    # The column of ones takes the first row, so n rows leave rank n − 1 exactly.
    factor = leading_factor(rows, 1 + p)
    return Moments(n, weight, mean + factor[0, 1:] / factor[0, 0], factor[1:, 1:])


def _wide_block(rows: Array, weights: Array) -> Moments:
    """Summarise fewer rows than columns, for which a triangle would be no smaller."""
    weight, root = float(weights.sum()), np.sqrt(weights)
    mean = weights @ rows / weight
    rows -= mean
    rows *= root[:, None]
    # Householder's reflection of the root weights onto the first row, which then goes.
    unit = root / np.sqrt(weight)
    left = unit @ rows
    shift = (left + rows[0]) / (1 + unit[0])
    factor = blas.dger(-1.0, shift, unit[1:], a=rows[1:].T, overwrite_a=True).T
    return Moments(len(rows), weight, mean + left / np.sqrt(weight), factor)
