"""Weighing fits by REML, for the default choice of λ and α and for its bands.

With few curves REML is nearly flat over very different fits, and its minimum
jumps between them from sample to sample. An average over fits does not.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._algebra.estimate import Estimate
from .._algebra.linalg import Array, squared_norms
from .._algebra.spectrum import Spectrum
from .criteria import REML
from .search import Point, Space

_N_ALPHAS = 12
_LAM_STEP = 0.3
# Weights are exp(−REML/6). The likelihood itself, exp(−REML/2), predicts worse.
_TEMPERATURE = 6.0
# The prior leans this much towards ridge for each unit of log α.
_RIDGE_TILT = 0.1
# The grid starts at α ≈ 10 × the space's knee; smaller values give the same fits.
T_FLOOR = 2.3


class Candidates(NamedTuple):
    """The fits at one α: for each λ, its shrinkage factors and its weight."""

    spectrum: Spectrum
    z: Array
    lams: Array
    shrinkage: Array
    weights: Array


def weigh_fits(
    reml: REML, space: Space, temperature: float, tilt: float
) -> list[Candidates]:
    """Return a grid of fits, with weights ∝ prior × exp(−REML/temperature)."""
    lams, grid = space.lams(_LAM_STEP), []
    for t in space.ts(_N_ALPHAS):
        spectrum, z = reml.rotated(space.alpha(t))
        shrinkage = spectrum.shrinkage(lams)
        log_prior = _log_jeffreys(spectrum, shrinkage, reml.problem.nu) + tilt * t
        log_weights = log_prior - reml.from_shrinkage(spectrum, z, shrinkage) / temperature
        grid.append(Candidates(spectrum, z, lams, shrinkage, log_weights))
    weights = np.array([fits.weights for fits in grid])
    weights = np.exp(weights - weights.max())
    weights /= weights.sum()
    return [fits._replace(weights=w) for fits, w in zip(grid, weights, strict=True)]


def _log_jeffreys(spectrum: Spectrum, shrinkage: Array, nu: int) -> Array:
    """Return the log of Jeffreys' prior for log λ, with σ² unknown.

    It vanishes where λ has no effect, so the width of λ's range does not matter.
    """
    kept = 1 - shrinkage[:, int(np.sum(spectrum.penalised == 0)) :]
    mean = kept.sum(axis=1) / max(nu + kept.shape[1], 1)
    return np.log(squared_norms(kept - mean[:, None]) + nu * mean**2 + 1e-20) / 2


def nearest_to_average(reml: REML, space: Space) -> Point:
    """Return the grid point whose fitted values are closest to the weighted average."""
    grid = weigh_fits(reml, space, _TEMPERATURE, _RIDGE_TILT)
    average = sum(f.spectrum.A @ (f.weights @ f.shrinkage * f.z) for f in grid)
    distances = np.array(
        [squared_norms(f.shrinkage * f.z - average @ f.spectrum.A) for f in grid]
    )
    i, j = divmod(int(distances.argmin()), distances.shape[1])
    return Point(float(grid[i].lams[j]), grid[i].spectrum.alpha, 0.0)


def likely_fits(fit: Estimate, space: Space) -> list[tuple[float, Estimate]]:
    """Return a fit for each likely α, from the smallest up, with its probability."""
    reml, likely = REML(fit.problem, fit.response), []
    for fits in weigh_fits(reml, space, temperature=2.0, tilt=0.0):
        if (weight := float(fits.weights.sum())) > 1e-3:
            lam = np.exp(fits.weights @ np.log(fits.lams) / weight)
            likely.append((weight, replace(fit, lam=lam, alpha=fits.spectrum.alpha)))
    return likely


def median_fit(fits: list[tuple[float, Estimate]]) -> Estimate:
    """Return the one at the median α."""
    return fits[np.searchsorted(np.cumsum([weight for weight, _ in fits]), 0.5)][1]
