"""Weighing fits by REML, for the default choice of λ and α and for its bands.

With few curves REML is nearly flat over very different fits, and its minimum
jumps between them from sample to sample. An average over fits does not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._liu.estimate import Estimate
from .._liu.problem import Problem, Response
from .._liu.spectrum import Spectrum
from .._numerics.linalg import Array, squared_norms
from .criteria import reml_log_det, reml_misfit
from .folds import Fold
from .search import Point, Space

# Fits change slowly with α, so few values tune it. The width of a band changes faster.
_N_ALPHAS, _N_ALPHAS_FOR_BANDS = 5, 12
LAM_STEP = 0.3
# Weights are exp(−REML/6). The likelihood itself, exp(−REML/2), predicts worse.
TEMPERATURE = 6.0
# The prior leans this much towards ridge for each unit of log α.
RIDGE_TILT = 0.1
# The grid starts at α ≈ 10 × the space's knee; smaller values give the same fits.
T_FLOOR = 2.3
# Those few values start higher, where α is a tenth of the least roughness.
T_FLOOR_FOR_FEW = 7.0
_BATCH_NUMBERS = 2**17


class FitGrid:
    """The fits on a grid of α and λ, with all that their targets have in common."""

    def __init__(self, problem: Problem, space: Space, n_alphas: int = _N_ALPHAS) -> None:
        self.problem = problem
        self.lams = space.lams(LAM_STEP)
        self.ts = space.ts(n_alphas)
        self.spectra = [problem.spectrum(space.alpha(t)) for t in self.ts]
        self.shrinkage = [spectrum.shrinkage(self.lams) for spectrum in self.spectra]
        pairs = list(zip(self.spectra, self.shrinkage, strict=True))
        self.log_det = np.array([reml_log_det(problem, s, self.lams, f) for s, f in pairs])
        self.log_prior = np.array([self._log_jeffreys(*pair) for pair in pairs])
        if space.t_floor > T_FLOOR:  # the least α stands for all below it too
            self.log_prior[0] += np.log(2)

    def _log_jeffreys(self, spectrum: Spectrum, shrinkage: Array) -> Array:
        """Return the log of Jeffreys' prior for log λ, with σ² unknown.

        It vanishes where λ has no effect, so the width of λ's range does not matter.
        """
        problem, kept = self.problem, 1 - shrinkage[:, spectrum.n_free :]
        edf = kept.sum(axis=1)
        if problem.scans is None:
            mean = edf / max(problem.nu + kept.shape[1], 1)
            kept -= mean[:, None]
            return np.log(squared_norms(kept) + problem.nu * mean**2 + 1e-20) / 2
        # The same, for a smoother of the samples whose eigenvalues are near 0 or 1.
        if within := problem.within(spectrum.alpha):
            edf -= (1 - within.shrinkage(self.lams)[:, within.n_free :]).sum(axis=1)
        df = max(problem.n_samples - problem.p0 - spectrum.n_free, 1)
        return np.log(np.maximum(edf * (1 - edf / df), 1e-20)) / 2

    def rotated(self, responses: Sequence[Response]) -> list[Array]:
        """Return z for each α, with a column for each response."""
        C = np.transpose([response.c for response in responses])
        return [spectrum.A.T @ C for spectrum in self.spectra]

    def reml(self, responses: Sequence[Response], zs: Sequence[Array]) -> Array:
        """Return the criterion by α, λ and response."""
        rss = np.array([response.rss for response in responses])
        misfit = [
            reml_misfit(self.problem, spectrum, rss + shrinkage @ z**2)
            for spectrum, shrinkage, z in zip(self.spectra, self.shrinkage, zs, strict=True)
        ]
        return np.array(misfit) + self.log_det[..., None]

    def held_out_errors(self, folds: Sequence[Fold], targets: slice) -> Array:
        """Return the sum of squared errors on the folds, by α, λ and response."""
        return np.array(
            [
                sum(
                    fold.squared_errors(self.lams, spectrum.alpha, targets)
                    for fold in folds
                )
                for spectrum in self.spectra
            ]
        )

    def weights(self, reml: Array, temperature: float, tilt: float) -> Array:
        """Return weights ∝ prior × exp(−REML/temperature), with sum 1 for each response."""
        logs = (self.log_prior + tilt * self.ts[:, None])[..., None] - reml / temperature
        logs -= logs.max(axis=(0, 1))
        weights = np.exp(np.maximum(logs, -300, out=logs), out=logs)
        return weights / weights.sum(axis=(0, 1))

    def nearest_to_averages(self, responses: Sequence[Response]) -> list[Point]:
        """Return for each the grid point whose fitted values are nearest the average."""
        step, points = max(1, _BATCH_NUMBERS // self.log_det.size), list[Point]()
        for start in range(0, len(responses), step):
            batch = responses[start : start + step]
            zs = self.rotated(batch)
            distances = self.distances(zs, self.reml(batch, zs))
            points += map(self.point, distances.argmin(axis=0))
        return points

    def distances(self, zs: Sequence[Array], reml: Array) -> Array:
        """Return how far each fit is from the average, by grid point and response."""
        weights = self.weights(reml, TEMPERATURE, RIDGE_TILT)
        grid = list(zip(self.spectra, self.shrinkage, zs, strict=True))
        average = sum(
            s.A @ (f.T @ w * z) for (s, f, z), w in zip(grid, weights, strict=True)
        )
        # ‖fz − a‖², less the ‖a‖² that all fits share.
        return np.vstack(
            [f**2 @ z**2 - f @ (2 * z * (s.A.T @ average)) for s, f, z in grid]
        )

    def point(self, number: int) -> Point:
        """Return the parameters at this grid point."""
        i, j = divmod(number, len(self.lams))
        return Point(float(self.lams[j]), self.spectra[i].alpha, 0.0)


def likely_fits(fit: Estimate, space: Space) -> list[tuple[float, Estimate]]:
    """Return a fit for each likely α, from the smallest up, with its probability."""
    grid, likely = FitGrid(fit.problem, space, _N_ALPHAS_FOR_BANDS), []
    reml = grid.reml([fit.response], grid.rotated([fit.response]))
    for spectrum, weights in zip(
        grid.spectra, grid.weights(reml, 2.0, 0.0)[..., 0], strict=True
    ):
        if (weight := float(weights.sum())) > 1e-3:
            lam = np.exp(weights @ np.log(grid.lams) / weight)
            likely.append((weight, replace(fit, lam=lam, alpha=spectrum.alpha)))
    return likely


def median_fit(fits: list[tuple[float, Estimate]]) -> Estimate:
    """Return the one at the median α."""
    return fits[np.searchsorted(np.cumsum([weight for weight, _ in fits]), 0.5)][1]
