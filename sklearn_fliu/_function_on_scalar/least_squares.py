"""Least squares at each point of a response curve, and a light smoothing along it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._numerics.linalg import Array, dense_svd, ratio, squared_norms, upper_bands
from .._numerics.sparse import difference_array

# The smoothing is this many times weaker than the one with the least estimated error. Then
# its bias is small beside the noise, and the bands may ignore it.
_UNDERSMOOTHING = 10.0


@dataclass(frozen=True)
class LeastSquares:
    """The weighted design [1 X] as U, whose columns are orthonormal.

    Attributes
    ----------
    U : ndarray of shape (n, rank)
    root : ndarray of shape (n, 1)
        The square roots of the weights.
    forms : ndarray of shape (1 + n_features, rank)
        Each coefficient in those coordinates, so that [1 X] @ forms is U/root.
    identified : ndarray of bool
        Which coefficients are not collinear with the others.
    """

    U: Array
    root: Array
    forms: Array
    identified: Array

    @classmethod
    def of(cls, X: Array, weights: Array) -> "LeastSquares":
        """Decompose the design, standardised so that no units decide what is collinear."""
        mean, root = np.average(X, axis=0, weights=weights), np.sqrt(weights)[:, None]
        centred = root * np.insert(X - mean, 0, 1.0, axis=1)
        norms = np.linalg.norm(centred, axis=0)
        is_constant = norms <= 1e-14 * np.append(0, np.abs(mean)) * norms[0]
        unit = ratio(1.0, norms * ~is_constant, 0.0)
        left, values, right = dense_svd(centred * unit)
        kept = values > 1e-10 * values[0]
        to_coefficients = np.diag(unit)
        to_coefficients[0, 1:] = -mean * unit[1:]
        within = to_coefficients @ right[kept].T
        missed = squared_norms(to_coefficients - within @ right[kept])
        identified = missed < 1e-16 * squared_norms(to_coefficients)
        return cls(left[:, kept], root, within / values[kept], identified)

    def coordinates(self, Y: Array) -> Array:
        """Return the fit of each column of Y, of shape (rank, n_points)."""
        return (self.U * self.root).T @ Y

    def fitted(self, coordinates: Array) -> Array:
        """Return its fitted values."""
        return (self.U / self.root) @ coordinates


def smoothed(curves: Array, strength: float) -> Array:
    """Apply Whittaker's smoother, which penalises second differences, along each row."""
    size = curves.shape[-1]
    if not strength or size < 3:
        return curves
    differences = difference_array(size - 1) @ difference_array(size)
    bands = strength * upper_bands(differences.T @ differences, 2)
    bands[-1] += 1
    rows = curves.reshape(-1, size)
    return linalg.solveh_banded(bands, rows.T, check_finite=False).T.reshape(curves.shape)


def choose_smoothing(estimates: Array, noise: Array) -> float:
    """Return a strength that suits the roughest of these curves.

    Each one's error is estimated by Stein's unbiased risk estimate (SURE). `noise` has
    a factor of each one's covariance, with the shape (n_curves, n_rows, n_points).
    """
    size = estimates.shape[1]
    if size < 3 or not len(estimates):
        return 0.0
    strengths = np.append(0, 10 ** np.arange(-2, min(4 * np.log10(size), 10), 0.5))
    risks = [
        squared_norms(estimates - smoothed(estimates, strength))
        + 2 * np.einsum("cgt,cgt->c", noise, smoothed(noise, strength))
        for strength in strengths
    ]
    return float(strengths[np.argmin(risks, axis=0).min()]) / _UNDERSMOOTHING
