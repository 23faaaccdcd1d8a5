"""The smooth components into which a response curve is split."""

import numpy as np
from scipy import linalg

from .._numerics.cache import cached
from .._numerics.linalg import Array
from .forms import ranks

MAX_COMPONENTS = 1_000


def cell_widths(points: Array) -> Array:
    """Return the share of the domain around each point. On an even grid all are equal."""
    if len(points) == 1:
        return np.ones(1)
    steps = np.pad(np.diff(np.sort(points)), 1, "edge")
    widths = steps[1:] + steps[:-1]
    return (widths / widths.sum())[ranks(points)]


@cached(size=lambda result: result[1].nbytes)
def smooth_components(points: Array) -> tuple[Array, Array]:
    """Return the roughness ρ and the values ψ of each component, the smoothest first.

    They are orthonormal under `cell_widths`, and ρ is ∫ψ′²/π² on a domain of length 1.
    On an even grid they are cosines with ρ = 0, 1, 4, 9, ….
    """
    if len(points) == 1:
        return np.zeros(1), np.ones((1, 1))
    t = np.sort(points)
    root, stiffness = np.sqrt(cell_widths(t)), np.ptp(t) / np.diff(t)
    diagonal = (np.append(stiffness, 0) + np.append(0, stiffness)) / root**2
    options = (
        {"select": "i", "select_range": (0, MAX_COMPONENTS - 1)}
        if len(t) > MAX_COMPONENTS
        else {}
    )
    values, vectors = linalg.eigh_tridiagonal(
        diagonal, -stiffness / (root[1:] * root[:-1]), **options
    )
    values[0] = 0
    components = vectors.T / root
    components *= np.where(components[:, :1] < 0, -1, 1)
    return values / np.pi**2, components[:, ranks(points)]
