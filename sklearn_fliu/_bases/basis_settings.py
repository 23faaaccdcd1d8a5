"""From a transformer's parameters and the training curves to a basis."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from .._checks import is_count, is_number, is_one_of, is_range, require
from .._curves.components import usual_length
from .._curves.forms import Curves, Domain, Expanded, Scattered, all_points, span
from .._numerics.linalg import Array
from .bases import MAX_BASIS, Basis, make_basis
from .basis_size import Detail, check_support, richest_basis


@dataclass(frozen=True)
class BasisSettings:
    """The parameters of either transformer, checked; by default, the default basis."""

    kind: str = "bspline"
    n_basis: Any = "auto"
    order: Any = 4
    period: Any = None
    domain_range: Domain | None = None
    grid_points: Any = None
    covariates: Any = None
    channels: str = "auto"

    def __post_init__(self) -> None:
        n_basis, domain, period = self.n_basis, self.domain_range, self.period
        valid = is_count(n_basis) or is_one_of(n_basis, ["auto"])
        require(valid, "n_basis", n_basis, '"auto" or a whole number from 1 up')
        valid = domain is None or (is_range(domain) and domain[0] < domain[1])
        require(valid, "domain_range", domain, "None or (start, stop) with start < stop")
        valid = period is None or (is_number(period) and period > 0)
        require(valid, "period", period, "None or a number above 0")
        require(is_count(self.order), "order", self.order, "a whole number from 1 up")
        valid = self.kind == "fourier" or self.is_auto or n_basis >= self.order
        require(valid, "n_basis", n_basis, f"at least the order, {self.order}")
        valid = self.covariates is None or (
            hasattr(self.covariates, "__len__") and not isinstance(self.covariates, str)
        )
        require(valid, "covariates", self.covariates, "None or a list of column labels")
        valid = is_one_of(self.channels, ["auto", "first", "last"])
        require(valid, "channels", self.channels, '"auto", "first" or "last"')
        self.check_total(1)

    @property
    def is_auto(self) -> bool:
        """Whether the size is left to the data."""
        return isinstance(self.n_basis, str)

    @property
    def _size(self) -> int:
        size = 80 if self.is_auto else int(self.n_basis)
        return size | 1 if self.kind == "fourier" else size

    def check_total(self, n_curves: int) -> None:
        """Refuse more functions in all than can be fitted."""
        total = n_curves * (1 if self.is_auto else self._size)
        if total > MAX_BASIS:
            remedy = "Pass fewer curves" if self.is_auto else "Lower n_basis"
            raise ValueError(
                f"n_basis={self.n_basis} gives {total:,} basis functions in all, but the "
                f"limit is {MAX_BASIS:,}. {remedy}."
            )

    def choose(
        self, curves: Curves, grid: Array | None, detail: Detail | None, most: int
    ) -> tuple[Basis, Array | None]:
        """Return the basis, of at most this size, and the points that patch the grid."""

        def make(size: int) -> Basis:
            return self._make(curves, grid, size)

        if not self.is_auto:
            if not isinstance(curves, Expanded):
                check_support(make(self._size), all_points(curves))
            return make(self._size), None

        if grid is not None:
            most = min(most, len(grid))
        elif isinstance(curves, Scattered):
            most = min(
                most, max(1, *(len(curves.observed(i)[0]) for i in range(len(curves))))
            )
        elif isinstance(curves, Expanded) and curves.period and self.kind == "fourier":
            most = min(most, curves.coefficients.shape[1])

        size, is_growing = min(self._size, most), False
        length = cache(partial(usual_length, curves))
        while True:
            basis, patches = (
                (make(size), None) if grid is None else richest_basis(make, size, grid)
            )
            is_largest = size == most or basis.n_basis < size - 1
            if is_largest or not (
                detail and detail.is_lost(basis, patches, growing=is_growing)
            ):
                return basis, patches
            most = max(size, int(min(most, 0.8 * length())))
            size, is_growing = min(2 * size, most), True

    def _make(self, curves: Curves, grid: Array | None, size: int) -> Basis:
        if self.kind == "bspline":
            return make_basis("bspline", size, *curves.domain, min(int(self.order), size))
        length = curves.domain[1] - curves.domain[0]
        natural = (curves.period if isinstance(curves, Expanded) else None) or length
        step = 0.0
        if grid is not None and np.allclose(span(grid), curves.domain, 0, 1e-6 * length):
            step, natural = length / (len(grid) - 1), length * len(grid) / (len(grid) - 1)
        period = float(self.period or natural)
        wraps = -1e-9 * length <= period - length <= 1.001 * step + 1e-9 * length
        return make_basis("fourier", size - 1 + size % 2, *curves.domain, period, wraps)
