"""Filling a curve's gaps with their conditional mean under a model of the curves.

The model is Gaussian: a mean, some components, and a leftover that follows an
autoregression along the grid. So the other curves give a gap its shape, and the curve's own
points at its edges correct that. With P the leftover's banded precision, the curve's is
P − G′G, where G has a row for each component.
"""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from scipy import linalg, ndimage, sparse

from .._numerics.linalg import Array, upper_bands
from .._numerics.sparse import diagonal_array
from .forms import equal_keys

# With more missing points than this, solving through the components is the cheaper.
_FEW_MISSING = 48
# The model is estimated, and takes itself for known. On held-out spectra, weather and
# random walks, squared errors across a gap were about this multiple of its variance, from
# 0.3 to 10.
_OVERCONFIDENCE = 3.0
_GROUP_NUMBERS = 2**20


class Leftover(TypedDict):
    """What the components miss of a new curve.

    `scale` is its standard deviation at each point. `reflections` are its first two
    partial autocorrelations along the rising grid.
    """

    scale: Array
    reflections: Array


def learn_leftover(points: Array, residuals: Array, floor: float) -> Leftover:
    """Estimate it by Burg's method, from residuals like those of new curves."""
    order = np.argsort(points)
    squares = np.mean(residuals**2, axis=0)[order]
    local = ndimage.uniform_filter1d(squares, 1 + 2 * (len(points) // 50))
    scale = np.sqrt(np.maximum(local, 1e-2 * squares.mean()) + floor)
    forward = backward = residuals[:: 1 + len(residuals) // 32].take(order, axis=1) / scale
    reflections = np.zeros(2)
    for j in range(2):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.vdot(forward, forward) + np.vdot(backward, backward)
        k = reflections[j] = 2 * np.vdot(forward, backward) / (energy * (1 + 1e-5) + 1e-3)
        forward, backward = forward - k * backward, backward - k * forward
    return Leftover(scale=scale[np.argsort(order)], reflections=reflections)


class GaussianFiller:
    """Conditional means and variances, for curves on the model's points in any order."""

    def __init__(
        self,
        points: Array,
        mean: Array,
        loadings: Array,
        variances: Array,
        leftover: Leftover,
    ) -> None:
        self._order = order = np.argsort(points)
        self._mean = mean[order]
        whiten = _whitening(leftover["reflections"], len(points))
        whiten = sparse.csr_array(whiten @ diagonal_array(1 / leftover["scale"][order]))
        self._P = sparse.csr_array(whiten.T @ whiten)
        self._bands = upper_bands(self._P, 2)[::-1]
        factors = whiten @ (loadings[:, order].T * np.sqrt(variances))
        U, s, _ = linalg.svd(factors, full_matrices=False, lapack_driver="gesvd")
        self._Gt = whiten.T @ (U * s / np.sqrt(1 + s**2))

    def fill(self, values: Array) -> Array:
        """Return the rows with every NaN replaced."""
        centred = values[:, self._order] - self._mean
        missing = np.isnan(centred)
        centred[missing] = 0
        pull = centred @ self._Gt @ self._Gt.T - centred @ self._P
        filled = values.copy()
        for rows, columns in _by_pattern(missing):
            if len(columns) == 1:
                found = self._solve(columns, pull[rows[:, None], columns].T[None])[0].T
            else:
                found = self._solve(columns, pull[rows[:, None], columns, None])[..., 0]
            filled[rows[:, None], self._order[columns]] = self._mean[columns] + found
        return filled

    def variances(self, missing: Array, weights: Array) -> Array:
        """Return the variance that the gaps leave in `values @ weights.T`, by row."""
        result, forms = np.zeros((len(missing), len(weights))), weights.T[self._order]
        for rows, columns in _by_pattern(missing[:, self._order]):
            result[rows] = np.sum(
                forms[columns] * self._solve(columns, forms[columns]), axis=1
            )
        return _OVERCONFIDENCE * np.maximum(result, 0)

    def affine(self, missing: Array) -> tuple[Array, Array]:
        """Return A and c, where `values @ A + c` fills these points once they are 0."""
        columns = np.flatnonzero(missing[self._order])
        pull = self._Gt[columns] @ self._Gt.T - self._P[columns].toarray()
        pull[:, columns] = 0
        A = self._solve(columns[None], pull[None])[0].T
        along = np.argsort(self._order[columns])
        constant = self._mean[columns] - self._mean @ A
        return A[np.argsort(self._order)][:, along], constant[along]

    def _solve(self, columns: Array, right: Array) -> Array:
        """Multiply by the conditional covariance of each line of missing points."""
        G, size = self._Gt[columns], columns.shape[1]
        if size <= _FEW_MISSING:
            precision = self._P_at(columns[:, :, None], columns[:, None]) - G @ G.swapaxes(
                1, 2
            )
            precision[:, range(size), range(size)] += 1e-13 * self._bands[0, columns]
            return np.linalg.solve(precision, right)
        missing, G = columns[0], G[0]  # this many come as one line
        bands = [
            np.pad(self._P_at(missing[: size - k], missing[k:]), (k, 0)) for k in (2, 1, 0)
        ]
        solved = linalg.solveh_banded(np.array(bands), np.hstack([G, right[0]]))
        through, direct = np.hsplit(solved, [G.shape[1]])
        inner = (1 + 1e-13) * np.eye(G.shape[1]) - G.T @ through
        return (direct + through @ np.linalg.solve(inner, G.T @ direct))[None]

    def _P_at(self, first: Array, second: Array) -> Array:
        apart = np.abs(first - second)
        return self._bands[np.minimum(apart, 2), np.maximum(first, second)] * (apart <= 2)


def _whitening(reflections: Array, size: int) -> sparse.csr_array:
    """Return the map from a stationary autoregression of variance 1 to white noise."""
    k1, k2 = reflections
    one_back = np.append(k1, np.full(size - 2, k1 * (1 - k2)))
    left = np.cumprod([1, 1 - k1**2, 1 - k2**2])[np.minimum(np.arange(size), 2)]
    diagonals = [np.ones(size), np.append(-one_back, 0), np.full(size, -k2)]
    steps = sparse.dia_array((np.array(diagonals), [0, -1, -2]), shape=(size, size))
    return sparse.csr_array(diagonal_array(left**-0.5) @ steps)


def _by_pattern(missing: Array) -> Iterator[tuple[Array, Array]]:
    """Yield rows with their missing points: one line that all share, or a line each."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        columns = missing[rows].nonzero()[1].reshape(len(rows), count)
        if count > _FEW_MISSING or (columns == columns[0]).all():
            for same in equal_keys(line.tobytes() for line in columns):
                yield rows[same], columns[same[:1]]
            continue
        step = _GROUP_NUMBERS // (count * _FEW_MISSING)
        for start in range(0, len(rows), step):
            yield rows[start : start + step], columns[start : start + step]
