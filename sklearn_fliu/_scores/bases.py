"""The Fourier and B-spline bases, with their Gram and roughness matrices."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np
from scipy.interpolate import BSpline

from .._algebra.linalg import Array
from .._algebra.penalties import Penalty, diagonal, from_matrix, second_differences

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
    """1, sin ω₁t, cos ω₁t, sin ω₂t, …, orthonormal over one period."""

    period: float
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

    def products(self, derivative: int = 0) -> Array:
        """Return ∫ φⱼ φₖ over the domain, for this derivative of both."""
        nodes, weights = quadrature(self.breaks, 12)
        root = np.sqrt(weights)[:, None] * self(nodes, derivative)
        return root.T @ root

    @cached_property
    def gram(self) -> Array:
        """∫ φⱼ φₖ. A domain within one grid step of the period counts as the period."""
        if -1e-9 <= 1 - self.length / self.period <= 1 / self.n_basis + 1e-9:
            return np.eye(self.n_basis)
        return self.products()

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
        return (
            self._unit((t - self.start) / self.length, derivative) / self.length**derivative
        )

    def products(self, derivative: int = 0) -> Array:
        """Return ∫ φⱼ φₖ over the domain, for this derivative of both."""
        nodes, weights = quadrature(np.linspace(0, 1, len(self.breaks)), self.order)
        root = np.sqrt(weights)[:, None] * self._unit(nodes, derivative)
        return root.T @ root * self.length ** (1 - 2 * derivative)

    @cached_property
    def gram(self) -> Array:
        """∫ φⱼ φₖ."""
        return self.products()

    def roughness(self, name: str) -> Penalty:
        """Return R: an exact integral, or second differences of the coefficients."""
        if name == "difference":
            return second_differences(self.n_basis)
        derivative = 1 if name == "slope" else 2
        return from_matrix(self.products(derivative), nullity=derivative)

    @cached_property
    def _unit(self) -> BSpline:
        """The basis on (0, 1), where the units of t cannot cost accuracy."""
        knots = np.pad(np.linspace(0, 1, len(self.breaks)), self.order - 1, "edge")
        return BSpline(knots, np.eye(self.n_basis), self.order - 1)


Basis: TypeAlias = Fourier | BSplines
