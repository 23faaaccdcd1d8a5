"""The Fourier and B-spline bases, with their Gram and roughness matrices."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from .._liu.penalties import Penalty, diagonal, from_mirrored, second_differences
from .._numerics.cache import cached
from .._numerics.linalg import Array, upper_bands
from .._numerics.sparse import diagonal_array, difference_array

MAX_BASIS = 5_000


def quadrature(breaks: Array, n_nodes: int) -> tuple[Array, Array]:
    """Return Gauss–Legendre nodes and weights, exact to degree 2·n_nodes − 1."""
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    half = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


@dataclass(frozen=True)
class _Basis:
    n_basis: int
    start: float
    stop: float

    @property
    def length(self) -> float:
        return self.stop - self.start


@dataclass(frozen=True)
class Fourier(_Basis):
    """1, sin ω₁t, cos ω₁t, sin ω₂t, …, orthonormal over one period.

    `wraps` says that the domain stands for a whole period, as the months 1 to 12 do.
    """

    period: float
    wraps: bool = False
    kind: ClassVar[str] = "fourier"
    penalties: ClassVar[tuple[str, ...]] = ("curvature", "slope", "harmonic")

    @property
    def frequencies(self) -> Array:
        """ω for each function."""
        return 2 * np.pi * ((np.arange(self.n_basis) + 1) // 2) / self.period

    @property
    def breaks(self) -> Array:
        """Ends of panels so short that no function oscillates within one."""
        cycles = self.n_basis * self.length / self.period
        return np.linspace(self.start, self.stop, int(cycles) + 2)

    def __call__(self, t: Array, derivative: int = 0) -> Array:
        """Return each function at each t, of shape (len(t), n_basis)."""
        k, omega = np.arange(self.n_basis), self.frequencies
        phase = np.outer(t % self.period, omega) + (derivative - k % 2) * np.pi / 2
        height = np.sqrt(np.where(k > 0, 2, 1) / self.period)
        return np.cos(phase) * height * omega**derivative

    def is_orthogonal_on(self, t: Array) -> bool:
        """Tell whether the points divide one period evenly, and can tell all the waves."""
        if not self.wraps or len(t) < self.n_basis:
            return False
        step = self.period / len(t)
        offsets = np.sort(t) - t.min() - step * np.arange(len(t))
        return bool(np.abs(offsets).max() <= 1e-10 * step)

    def design(self, t: Array) -> Array:
        """Return the same, for products with coefficients."""
        return self(t)

    def products(self, derivative: int = 0) -> Array:
        """Return ∫ φⱼ φₖ over the domain, for this derivative of both."""
        nodes, weights = quadrature(self.breaks, 12)
        root = np.sqrt(weights)[:, None] * self(nodes, derivative)
        return root.T @ root

    @cached_property
    def gram(self) -> Array:
        """∫ φⱼ φₖ."""
        return np.eye(self.n_basis) if self.wraps else self.products()

    def coefficients(self, scores: Array) -> Array:
        """Return the coefficients of the functions that have these scores."""
        return scores if self.wraps else np.linalg.solve(self.gram, scores.T).T

    def roughness(self, name: str) -> Penalty:
        """Return R, which is diagonal."""
        squares = self.frequencies**2
        if name == "harmonic":
            return diagonal(squares * (squares - squares[:2].max()) ** 2)
        return diagonal(squares if name == "slope" else squares**2)


@dataclass(frozen=True)
class BSplines(_Basis):
    """B-splines of degree `order` − 1 on evenly spaced knots."""

    order: int
    kind: ClassVar[str] = "bspline"

    @property
    def penalties(self) -> tuple[str, ...]:
        """The penalties that this order has enough derivatives for, best first."""
        names = {"curvature": 3, "difference": 1, "slope": 2}
        return tuple(name for name, order in names.items() if self.order >= order)

    @property
    def breaks(self) -> Array:
        """The distinct knots."""
        return np.linspace(self.start, self.stop, self.n_basis - self.order + 2)

    def __call__(self, t: Array, derivative: int = 0) -> Array:
        """Return each function at each t, of shape (len(t), n_basis)."""
        return self.design(t, derivative).toarray()

    def design(self, t: Array, derivative: int = 0) -> Any:
        """Return the same as a sparse matrix."""
        # On (0, 1), the units of t cannot cost accuracy.
        u, degree = (t - self.start) / self.length, self.order - 1 - derivative
        knots = np.pad(np.linspace(0, 1, self.n_basis - self.order + 2), degree, "edge")
        matrix = BSpline.design_matrix(u, knots, degree, extrapolate=True)
        for k in range(degree + 1, self.order):
            # A spline's derivative has the scaled differences of its coefficients.
            slopes = k / (knots[k:] - knots[:-k]) / self.length
            matrix = matrix @ diagonal_array(slopes) @ difference_array(len(slopes) + 1)
            knots = np.pad(knots, 1, "edge")
        return sparse.csr_array(matrix)

    def products(self, derivative: int = 0) -> Any:
        """Return ∫ φⱼ φₖ over the domain, for this derivative of both; sparse."""
        unit = BSplines(self.n_basis, 0.0, 1.0, self.order)
        nodes, weights = quadrature(unit.breaks, self.order)
        design = unit.design(nodes, derivative)
        products = design.T @ diagonal_array(weights) @ design
        return sparse.csr_array(products * self.length ** (1 - 2 * derivative))

    @cached_property
    def gram(self) -> Any:
        """∫ φⱼ φₖ, as a sparse matrix."""
        return self.products()

    def coefficients(self, scores: Array) -> Array:
        """Return the coefficients of the functions that have these scores."""
        return linalg.cho_solve_banded(
            (self._gram_factor, False), scores.T, check_finite=False
        ).T

    @cached_property
    def _gram_factor(self) -> Array:
        return linalg.cholesky_banded(upper_bands(self.gram, self.order - 1))

    def roughness(self, name: str) -> Penalty:
        """Return R: an exact integral, or second differences of the coefficients."""
        if name == "difference":
            return second_differences(self.n_basis)
        derivative = 1 if name == "slope" else 2
        unit = _unit_roughness(self.n_basis, self.order, derivative)
        return unit.times(self.length ** (1 - 2 * derivative))


@cached(size=lambda penalty: 4 * len(penalty.values) ** 2 + 2**20)
def _unit_roughness(n_basis: int, order: int, derivative: int) -> Penalty:
    return from_mirrored(
        BSplines(n_basis, 0.0, 1.0, order).products(derivative), derivative
    )


Basis: TypeAlias = Fourier | BSplines


def basis_fields(basis: Basis) -> tuple[Any, ...]:
    """Write a basis as plain data."""
    return (basis.kind, *(getattr(basis, field.name) for field in fields(basis)))


@cached(
    size=lambda basis: (
        8 * basis.n_basis * (basis.n_basis if basis.kind == "fourier" else 20)
    )
)
def make_basis(kind: str, *values: Any) -> Basis:
    """Return the basis that `basis_fields` wrote, with its Gram matrix if that is known."""
    return (Fourier if kind == "fourier" else BSplines)(*values)


def display_points(basis: Basis) -> Array:
    """Return evenly spaced points, enough to show any function in the basis."""
    return np.linspace(basis.start, basis.stop, max(201, 3 * basis.n_basis))
