"""The kernels, and their approximation through landmarks."""

import numpy as np
from scipy import linalg

from .._numerics.linalg import Array, squared_norms

# Added to the landmarks' kernel matrix, which is singular for a long length scale.
_JITTER = 1e-10


class Matern:
    """The Matérn 5/2 kernel, as a function of the squared distance over ℓ²."""

    has_length = True

    def compare(self, points: Array, others: Array) -> Array:
        """Return what the kernel is a function of. It adds up over the columns."""
        squares = (
            squared_norms(points)[:, None] + squared_norms(others) - 2 * points @ others.T
        )
        return np.maximum(squares, 0)

    def __call__(self, compared: Array) -> tuple[Array, Array]:
        """Return the kernel, and its derivative."""
        # In place, since this is much of a fit's time.
        kernel = np.minimum(compared, 200**2)
        kernel *= 5
        r = np.sqrt(kernel)
        decay = np.exp(-r)
        first = np.multiply(1 + r, decay, out=r)
        kernel *= decay
        kernel /= 3
        kernel += first
        first *= -5 / 6
        return kernel, first

    def variance(self, points: Array) -> Array:
        """Return the kernel between each point and itself."""
        return np.ones(len(points))


class Linear(Matern):
    """The plain product of features."""

    has_length = False

    def compare(self, points: Array, others: Array) -> Array:
        return points @ others.T

    def __call__(self, compared: Array) -> tuple[Array, Array]:
        return compared, np.ones(1)

    def variance(self, points: Array) -> Array:
        return squared_norms(points)


class Nystroem:
    """Features whose products give the kernel: exactly, if one of the two is a landmark."""

    def __init__(
        self, kernel: Matern, landmarks: Array, length_scale: float, amplitude: float
    ) -> None:
        self.kernel, self.landmarks = kernel, landmarks
        self.length_scale, self.amplitude = length_scale, amplitude
        K = self.at_landmarks(landmarks)
        np.fill_diagonal(K, kernel.variance(landmarks) + _JITTER)
        self._root = linalg.cholesky(K, lower=True)

    def at_landmarks(self, points: Array) -> Array:
        """Return the kernel between each point and each landmark."""
        return self.kernel(
            self.kernel.compare(points, self.landmarks) / self.length_scale**2
        )[0]

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the features, and the prior variance that they miss at each point."""
        K = self.at_landmarks(points)
        features = linalg.solve_triangular(
            self._root, K.T, lower=True, check_finite=False
        ).T
        missed = np.maximum(self.kernel.variance(points) - squared_norms(features), 0)
        return np.sqrt(self.amplitude) * features, self.amplitude * missed

    def dual(self, coef: Array) -> Array:
        """Return these coefficients as weights on the kernel at the landmarks."""
        dual = linalg.solve_triangular(self._root, coef, lower=True, trans="T")
        return np.sqrt(self.amplitude) * dual
