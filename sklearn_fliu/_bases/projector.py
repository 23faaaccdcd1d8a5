"""The linear map from a curve's values at fixed points to its scores."""

from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from scipy import fft, linalg, sparse

from .._numerics.cache import cached
from .._numerics.linalg import (
    Array,
    linear_map,
    pseudo_inverse,
    singular_values,
    upper_bands,
)
from .._numerics.sparse import diagonal_array, eye_array
from .bases import Basis, BSplines, Fourier

# Up to this many numbers, the basis at its points is held as a dense matrix.
_DENSE_NUMBERS = 2**21
# The normal equations square the condition number, so they serve only below this one.
_BANDED_CONDITION = 1e5
# For up to this many Fourier functions, a product with their matrix beats the FFT.
_FEW_WAVES = 128


def is_large(basis: Basis, n_points: int) -> bool:
    """Tell whether to make use of the bands of B-splines."""
    return isinstance(basis, BSplines) and n_points * basis.n_basis > _DENSE_NUMBERS


def is_fourier_transform(basis: Basis, points: Array) -> TypeGuard[Fourier]:
    """Tell whether least squares at these points is a discrete Fourier transform."""
    return isinstance(basis, Fourier) and basis.is_orthogonal_on(points)


def extreme_singular_values(basis: Basis, points: Array) -> tuple[float, float]:
    """Return the least and the greatest singular value of the basis at these points."""
    if is_fourier_transform(basis, points):
        value = float(np.sqrt(len(points) / basis.period))
        return value, value
    if isinstance(basis, BSplines) and is_large(basis, len(points)):
        design = basis.design(points)
        squares = linalg.eigvals_banded(upper_bands(design.T @ design, basis.order - 1))
        low, high = np.sqrt(np.maximum(squares[[0, -1]], 0))
        if (
            low * _BANDED_CONDITION > high
            or len(points) * basis.n_basis > 16 * _DENSE_NUMBERS
        ):
            return float(low) * (low * 1e7 > high), float(high)
    values = singular_values(basis(points))
    return float(values[-1]), float(values[0])


def interpolation(points: Array, nodes: Array) -> Any:
    """Return the sparse map from values at the points to straight lines at the nodes.

    Beyond the outer points the lines stay level.
    """
    if len(points) == 1:
        return sparse.csr_array(np.ones((len(nodes), 1)))
    order = np.argsort(points)
    places = np.interp(nodes, points[order], np.arange(len(points)))
    left = np.minimum(places.astype(int), len(points) - 2)
    shares = np.column_stack([left + 1 - places, places - left])
    columns = np.column_stack([order[left], order[left + 1]])
    starts = np.arange(0, shares.size + 1, 2)
    return sparse.csr_array(
        (shares.ravel(), columns.ravel(), starts), shape=(len(nodes), len(points))
    )


class Projector:
    """Least-squares coefficients, times the Gram matrix.

    Parameters
    ----------
    basis : Basis
    nodes : ndarray
        The points at which it is given values.
    weights : ndarray or None
        Those of a quadrature rule, for a continuous projection.
    patches : ndarray or None
        Points in the holes of the grid, where straight lines stand in for the curve.
    """

    def __init__(
        self, basis: Basis, nodes: Array, weights: Array | None, patches: Array | None
    ) -> None:
        self.basis = basis
        self.nodes = nodes.copy()
        self.is_continuous = weights is not None
        self.has_patches = patches is not None
        points = nodes if patches is None else np.concatenate([nodes, patches])
        root = np.ones(len(points)) if weights is None else np.sqrt(weights)
        carry = diagonal_array(root)
        if patches is not None:
            carry = sparse.vstack([eye_array(len(nodes)), interpolation(nodes, patches)])
        self.matrix: Array | None = None
        if isinstance(basis, BSplines) and is_large(basis, len(points)):
            design = diagonal_array(root) @ basis.design(points)
            self._factor = linalg.cholesky_banded(
                upper_bands(design.T @ design, basis.order - 1)
            )
            self._design = sparse.csr_array(carry.T @ design)
        else:
            inverse = pseudo_inverse(root[:, None] * basis(points))
            self.matrix = np.ascontiguousarray(carry.T @ (basis.gram @ inverse).T)

    @property
    def nbytes(self) -> int:
        """Roughly, the memory held."""
        return 100 * len(self.nodes) + (0 if self.matrix is None else self.matrix.nbytes)

    def __call__(self, values: Array) -> Array:
        """Return the scores of each row. A gap makes some of them NaN."""
        if self.matrix is not None:
            return values @ self.matrix
        return (self.basis.gram @ self._solve(self._design.T @ values.T)).T

    @cached_property
    def gain(self) -> float:
        """The factor that gives the scores of a level curve the norm of its values."""
        n = len(self.nodes)
        return float(np.sqrt(n) / np.linalg.norm(self(np.ones((1, n)))))

    @cached_property
    def unit_map(self) -> Any:
        """The same for columns of values, times the `gain`.

        So a λ means about the same for the scores as for the values.
        """
        return linear_map(
            (self.basis.n_basis, len(self.nodes)),
            lambda values: self.gain * self(values.T).T,
            lambda weights: self.gain * self.point_weights(weights.T).T,
        )

    def spoilt_rows(self, scores: Array) -> Array:
        """Return the rows that had a gap. One score tells, which saves a pass."""
        return np.flatnonzero(~np.isfinite(scores[:, 0]))

    def of_product(self, spread: Any, columns: Array) -> Array:
        """Return the scores of each column of `spread @ columns`, for a sparse `spread`.

        The product, which has a row for each node, is formed only if it is small.
        """
        if self.matrix is None:
            return (self.basis.gram @ self._solve((self._design.T @ spread) @ columns)).T
        if columns.shape[1] < self.basis.n_basis:
            return (spread @ columns).T @ self.matrix
        return columns.T @ (spread.T @ self.matrix)

    def point_weights(self, coefficients: Array) -> Array:
        """Return weights for the values that give what these give for the scores."""
        if self.matrix is not None:
            return coefficients @ self.matrix.T
        return (self._design @ self._solve(self.basis.gram @ coefficients.T)).T

    def _solve(self, columns: Array) -> Array:
        return linalg.cho_solve_banded((self._factor, False), columns, check_finite=False)


class FourierProjector(Projector):
    """The same on a grid that divides the period evenly, with no system to solve."""

    basis: Fourier

    def __init__(self, basis: Fourier, nodes: Array) -> None:
        self.basis = basis
        self.nodes = nodes.copy()
        self.is_continuous = self.has_patches = False

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        """The map written out, for few functions and for filling gaps."""
        return self.basis(self.nodes) * (self.basis.period / len(self.nodes))

    @property
    def nbytes(self) -> int:
        return 8 * len(self.nodes) * self.basis.n_basis

    def __call__(self, values: Array) -> Array:
        basis, nodes = self.basis, self.nodes
        if basis.n_basis <= _FEW_WAVES:
            return values @ self.matrix
        omega = basis.frequencies[::2]
        waves = fft.rfft(np.asarray(values, float)[:, np.argsort(nodes)])[:, : len(omega)]
        # The functions take their phase from t, and the transform from the first point.
        waves *= np.exp(-1j * omega * (nodes.min() % basis.period))
        scores = np.empty((len(values), basis.n_basis))
        scores[:, 0] = waves[:, 0].real / np.sqrt(2)
        scores[:, 1::2] = -waves[:, 1:].imag
        scores[:, 2::2] = waves[:, 1:].real
        return scores * np.sqrt(2 * basis.period) / len(nodes)


@cached(size=lambda projector: projector.nbytes)
def projector_for(
    basis: Basis, nodes: Array, weights: Array | None, patches: Array | None
) -> Projector:
    """Return the projector, which is built once for each grid."""
    if weights is None and patches is None and is_fourier_transform(basis, nodes):
        return FourierProjector(basis, nodes)
    return Projector(basis, nodes, weights, patches)
