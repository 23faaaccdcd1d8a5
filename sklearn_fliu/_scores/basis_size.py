"""How many basis functions a grid supports."""

from collections.abc import Callable

import numpy as np

from .._algebra.linalg import Array
from .bases import Basis


def richest_basis(
    make: Callable[[int], Basis], size: int, grid: Array
) -> tuple[Basis, Array]:
    """Return the largest stable basis up to this size, and the points to fit it on.

    Those points are the grid, plus some in any hole that it has, so that one
    hole does not cost the resolution everywhere else.
    """
    while True:
        basis = make(size)
        if size == 1 or _is_stable(basis, grid):
            return basis, grid
        patched = _patched(basis, grid)
        if len(patched) > len(grid) and _is_stable(basis, patched):
            return basis, patched
        size = min(size - 1, int(0.95 * size))


def check_support(basis: Basis, grid: Array) -> None:
    """Refuse a basis whose coefficients these points cannot determine."""
    if basis.n_basis > len(grid):
        cause = f"it has only {len(grid)} sampling points"
    elif np.linalg.cond(basis(grid)) > 1e10:
        cause = f"its {len(grid)} sampling points leave some of them undetermined"
    else:
        return
    raise ValueError(
        f"n_basis={basis.n_basis} is more basis functions than the grid supports: "
        f'{cause}. Lower n_basis, or use n_basis="auto".'
    )


def _is_stable(basis: Basis, grid: Array) -> bool:
    """Tell whether the fit amplifies noise at most 4 times more than it must."""
    values = np.linalg.svd(basis(grid), compute_uv=False)
    ideal = np.linalg.eigvalsh(basis.gram)[0] * basis.n_basis / basis.length
    return bool(values[-1] ** 2 > max(ideal / 16, 1e-8 * values[0] ** 2))


def _patched(basis: Basis, grid: Array) -> Array:
    spacing = basis.length / basis.n_basis
    even = np.linspace(basis.start, basis.stop, 2 * basis.n_basis + 1)
    edges = np.concatenate([[-np.inf], np.sort(grid), [np.inf]])
    after = np.searchsorted(edges, even)
    distance = np.minimum(even - edges[after - 1], edges[after] - even)
    return np.concatenate([grid, even[distance > 0.6 * spacing]])
