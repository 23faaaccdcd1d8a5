"""A linear model plus a Matérn term, fitted through landmarks in time linear in n."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._numerics.linalg import Array, squared_norms, whiten

# Added to the landmarks' kernel matrix, which is singular for a long length scale.
_JITTER = 1e-10
_BLOCK_ROWS = 2048


def distances(points: Array, landmarks: Array) -> Array:
    """Return the Euclidean distance of each point from each landmark."""
    squares = (
        squared_norms(points)[:, None] + squared_norms(landmarks) - 2 * points @ landmarks.T
    )
    return np.sqrt(np.maximum(squares, 0))


def matern(scaled: Array) -> tuple[Array, Array]:
    """Return the Matérn 5/2 kernel at distance/length, and its derivative by log length."""
    r = np.sqrt(5) * np.minimum(scaled, 200)
    decay, third = np.exp(-r), r * r / 3
    return (1 + r + third) * decay, third * (1 + r) * decay


class Nystroem:
    """Features whose products give the kernel: exactly, if one of the two is a landmark."""

    def __init__(self, landmarks: Array, length_scale: float, amplitude: float) -> None:
        self.landmarks = landmarks
        self.length_scale = length_scale
        self.amplitude = amplitude
        K = matern(distances(landmarks, landmarks) / length_scale)[0]
        np.fill_diagonal(K, 1 + _JITTER)
        self._root = linalg.cholesky(K, lower=True)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the features, and the prior variance that they miss at each point."""
        K = matern(distances(points, self.landmarks) / self.length_scale)[0]
        features = linalg.solve_triangular(
            self._root, K.T, lower=True, check_finite=False
        ).T
        missed = np.maximum(1 - squared_norms(features), 0)
        return np.sqrt(self.amplitude) * features, self.amplitude * missed

    def dual(self, coef: Array) -> Array:
        """Return these coefficients as weights on the kernel at the landmarks."""
        return np.sqrt(self.amplitude) * linalg.solve_triangular(
            self._root, coef, lower=True, trans="T"
        )


class RidgeFit(NamedTuple):
    """Ridge regression on features, with variances in units of σ².

    Attributes
    ----------
    coef, factor : ndarray
        The posterior mean, and the upper Cholesky factor of its precision.
    errors, variances : ndarray
        For each row, with all of its sample left out.
    penalised_rss : float
    """

    coef: Array
    factor: Array
    errors: Array
    variances: Array
    penalised_rss: float


def fit_ridge(
    features: Callable[[Array], tuple[Array, Array]],
    penalty: Array,
    y: Array,
    weights: Array,
    samples: Array,
) -> RidgeFit:
    """Fit in two passes. The variance that features miss joins a row's noise."""

    def weighted(rows: Array) -> tuple[Array, Array, Array]:
        F, missed = features(rows)
        root = 1 / np.sqrt(1 / weights[rows] + missed)
        return F * root[:, None], y[rows] * root, root

    blocks = list(_blocks(samples))
    kept = (
        [weighted(block.ravel()) for block in blocks] if len(y) <= 4 * _BLOCK_ROWS else None
    )
    precision, right = np.diag(penalty), np.zeros(len(penalty))
    for F, own, _ in kept or (weighted(block.ravel()) for block in blocks):
        precision += F.T @ F
        right += own @ F
    precision[np.diag_indices_from(precision)] *= 1 + 1e-14
    factor = linalg.cholesky(precision)
    coef = linalg.cho_solve((factor, False), right)

    errors, variances, rss = np.empty(len(y)), np.empty(len(y)), float(penalty @ coef**2)
    for i, block in enumerate(blocks):
        F, own, root = kept[i] if kept else weighted(block.ravel())
        residuals = (own - F @ coef).reshape(*block.shape, 1)
        half = whiten(factor, F.T).T.reshape(*block.shape, -1)
        inverse = np.linalg.inv(
            (1 + 1e-12) * np.eye(block.shape[1]) - half @ half.swapaxes(1, 2)
        )
        errors[block.ravel()] = (inverse @ residuals).ravel() / root
        variances[block.ravel()] = np.abs(np.einsum("gii->gi", inverse)).ravel() / root**2
        rss += float(np.sum(residuals**2))
    return RidgeFit(coef, factor, errors, variances, rss)


def _blocks(samples: Array) -> Iterator[Array]:
    """Yield tables of row numbers, with a line for each sample of one size."""
    order, counts = np.argsort(samples, kind="stable"), np.bincount(samples)
    for size in np.unique(counts):
        table = order[counts[samples[order]] == size].reshape(-1, size)
        yield from np.array_split(table, min(len(table), 1 + table.size // _BLOCK_ROWS))
