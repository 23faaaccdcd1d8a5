"""How many basis functions a grid supports, and how many the curves need."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from .._curves.components import Components
from .._curves.forms import ranks
from .._numerics.cache import cached
from .._numerics.linalg import Array, upper_bands
from .._numerics.sparse import eye_array
from .bases import Basis, BSplines
from .projector import extreme_singular_values, is_fourier_transform, projector_for

# A basis is too coarse if it loses more of the first five components than the first
# share, or than the second once the baseline is taken off. It then grows to the third.
_LOSS, _LOSS_OVER_BASELINE, _LOSS_AIMED_AT = 0.02, 0.25, 0.05
_BASELINE_SPLINES = 20
# With fewer points, what 80 functions lose is mostly noise.
_MIN_POINTS = 160


def richest_basis(
    make: Callable[[int], Basis], size: int, grid: Array
) -> tuple[Basis, Array | None]:
    """Return the largest stable basis up to this size, and any points to add to the grid.

    Those lie in the grid's holes, so that one hole does not cost the resolution
    everywhere else.
    """
    while True:
        basis = make(size)
        is_stable, patches = (True, None) if size == 1 else _stable_support(basis, grid)
        if is_stable:
            return basis, patches
        size = min(size - 1, int(0.95 * size))


def check_support(basis: Basis, grid: Array) -> None:
    """Refuse a basis whose coefficients these points cannot determine."""
    if basis.n_basis > len(grid):
        cause = f"it has only {len(grid)} sampling points"
    elif not _is_determined(basis, grid):
        cause = f"its {len(grid)} sampling points leave some of them undetermined"
    else:
        return
    raise ValueError(
        f"n_basis={basis.n_basis} is more basis functions than the grid supports: "
        f'{cause}. Lower n_basis, or use n_basis="auto".'
    )


@cached()
def _is_determined(basis: Basis, grid: Array) -> bool:
    low, high = extreme_singular_values(basis, grid)
    return high <= 1e10 * low


@cached()
def _stable_support(basis: Basis, grid: Array) -> tuple[bool, Array | None]:
    if _is_stable(basis, grid):
        return True, None
    patches = _patches(basis, grid)
    return len(patches) > 0 and _is_stable(basis, np.concatenate([grid, patches])), patches


def _is_stable(basis: Basis, grid: Array) -> bool:
    """Tell whether the fit amplifies noise at most 4 times more than it must."""
    low, high = extreme_singular_values(basis, grid)
    if isinstance(basis, BSplines):
        least = linalg.eigvals_banded(upper_bands(basis.gram, basis.order - 1))[0]
    else:
        least = 1.0 if basis.wraps else np.linalg.eigvalsh(basis.gram)[0]
    return bool(low**2 > max(least * basis.n_basis / basis.length / 16, 1e-8 * high**2))


def _patches(basis: Basis, grid: Array) -> Array:
    spacing = basis.length / basis.n_basis
    even = np.linspace(basis.start, basis.stop, 2 * basis.n_basis + 1)
    edges = np.concatenate([[-np.inf], np.sort(grid), [np.inf]])
    after = np.searchsorted(edges, even)
    distance = np.minimum(even - edges[after - 1], edges[after] - even)
    return even[distance > 0.6 * spacing]


class Detail:
    """Evaluates whether a basis keeps what the curves have in common, such as sharp peaks.

    It works on the products of the rows with one another, which are few.
    """

    def __init__(self, components: Components, points: Array) -> None:
        self._components, self._points = components, points

    def is_lost(
        self, basis: Basis, patches: Array | None, *, growing: bool = False
    ) -> bool:
        """Tell whether the basis is too coarse."""
        points = self._points
        rows, _, _, squares, loadings = self._components
        is_rich = len(points) <= _MIN_POINTS or basis.n_basis >= 0.7 * len(points)
        if is_rich or len(rows) < 5 or not len(squares):
            return False
        coefficients = basis.coefficients(projector_for(basis, points, None, patches)(rows))
        kept = coefficients @ (_products(basis, points) @ coefficients.T)
        residuals = self._products - kept
        noise = self._noise * (1 - basis.n_basis / len(points))

        def loses(squares: Array, left: Array, limit: float) -> bool:
            # What one noisy curve has on its own is no structure either.
            private = np.maximum(noise, 2 * np.diag(residuals) @ left**2)
            lost = np.sum(left * (residuals @ left), axis=0) - private
            return bool(np.maximum(lost, 0).sum() > limit * squares.sum())

        if loses(squares[:5], rows @ loadings[:5].T / np.sqrt(squares[:5]), _LOSS):
            return True
        peaks, limit = self._peaks, _LOSS_AIMED_AT if growing else _LOSS_OVER_BASELINE
        if np.trace(peaks) <= 1e-6 * squares.sum():
            return False
        # Bounds on both sides, which spare most data sets a decomposition.
        most_lost = min(np.trace(residuals), np.sqrt(5) * np.linalg.norm(residuals))
        if most_lost <= limit * np.linalg.norm(peaks) ** 2 / np.trace(peaks):
            return False
        top = len(rows) - 5, len(rows) - 1
        values, vectors = linalg.eigh(peaks, subset_by_index=top, check_finite=False)
        return loses(values, vectors, limit)

    @cached_property
    def _products(self) -> Array:
        return self._components.rows @ self._components.rows.T

    @cached_property
    def _peaks(self) -> Array:
        """The same products, with the baseline taken off."""
        baselines = self._components.rows @ _baselines(self._points)
        return self._products - baselines @ baselines.T

    @cached_property
    def _noise(self) -> float:
        """The top of the Marchenko–Pastur law, with a margin."""
        squares, rank = self._components.squares, len(self._components.rows) - 1
        # Most components are noise, even if triplicates leave only a third of them.
        place = rank // 2 if rank < 20 else int(0.3 * rank)
        typical = squares[place] if place < len(squares) else 0.0
        return float(1.2 * typical * (1 + np.sqrt(rank / len(self._points))) ** 2)


@cached(size=lambda products: 2 * products.data.nbytes)
def _products(basis: Basis, points: Array) -> Any:
    if is_fourier_transform(basis, points):
        return eye_array(basis.n_basis) * (len(points) / basis.period)
    design = basis.design(points)
    return design.T @ design


@cached(size=lambda baselines: baselines.nbytes)
def _baselines(points: Array) -> Array:
    splines = BSplines(_BASELINE_SPLINES, 0.0, len(points) - 1.0, 4)
    return np.linalg.qr(splines(ranks(points)))[0]
