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
from .._numerics.linalg import TINY, Array, squared_norms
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
# The rough penalties replace the smooth ones only with this Bayes factor: strong evidence,
# by the usual scale. With less, β would often lose its smoothness for no gain.
_ROUGH_EVIDENCE = 20.0
# GCV is doubted by so many of its standard errors. A fit that it still rules out has this
# added to its REML.
_DOUBT, _BARRED = 3.0, 1e12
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
        if (
            space.t_floor > T_FLOOR and not problem.design.penalty.name
        ):  # the least α stands for all below it too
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

    def log_rss(self, responses: Sequence[Response], zs: Sequence[Array]) -> Array:
        """Return the log of the residual sum of squares by α, λ and response."""
        rss = np.array([response.rss for response in responses])
        lost = [f**2 @ z**2 for f, z in zip(self.shrinkage, zs, strict=True)]
        return np.log(rss + np.array(lost) + TINY)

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

    def log_weights(self, reml: Array, temperature: float, tilt: float) -> Array:
        """Return the log of prior × exp(−REML/temperature), by α, λ and response."""
        toward_ridge = tilt * (self.ts - self.ts[-1])
        return (self.log_prior + toward_ridge[:, None])[..., None] - reml / temperature


def _log_sum(logs: Array) -> Array:
    """Return log Σ exp over the first axis, several times faster than scipy does."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(np.maximum(logs - top, -300)).sum(axis=0))


def _normalised(logs: list[Array]) -> list[Array]:
    """Return weights that add up to 1 for each response, over all the grids."""
    top = np.max([own.max(axis=(0, 1)) for own in logs], axis=0)
    weights = [np.exp(np.maximum(own - top, -300)) for own in logs]
    total = sum(own.sum(axis=(0, 1)) for own in weights)
    return [own / total for own in weights]


def without_underfits(
    grids: Sequence[FitGrid],
    remls: Sequence[Array],
    misfits: Sequence[Array],
    k: int = 1,
    rival: Estimate | None = None,
) -> list[Array]:
    """Bar the fits that one with more freedom beats in GCV, beyond all doubt.

    REML charges each direction of a baseline by the log of its variance. Under a very
    large baseline, no signal repays that, though it would predict well. `misfits` are log
    determinants of the residuals' products, for k responses that are fitted jointly.
    Without a `rival`, the fits are held against the best of them.
    """
    n = grids[0].problem.n_samples - grids[0].problem.p0
    # What is spent on the differences between scans counts too, or GCV would be fooled.
    edf = np.concatenate([np.sum(1 - f, axis=1) for g in grids for f in g.shrinkage])
    misfit = np.vstack([own.reshape(-1, own.shape[-1]) for own in misfits])
    gcv, at_worst = _gcv(n, k, edf[:, None], misfit)
    limit, more = at_worst.min(axis=0), edf[at_worst.argmin(axis=0)]
    if rival is not None:
        more = np.sum(1 - rival.shrinkage)
        _, limit = _gcv(n, k, more, np.log(replace(rival, d=0.0).rss + TINY))
    is_barred = (gcv > limit) & (edf[:, None] < more)
    parts = np.split(is_barred, np.cumsum([grid.log_det.size for grid in grids])[:-1])
    return [
        reml + _BARRED * part.reshape(reml.shape)
        for reml, part in zip(remls, parts, strict=True)
    ]


def _gcv(n: int, k: int, edf: Array, misfit: Array) -> tuple[Array, Array]:
    """Return n·log GCV, and the most that it may be, given its standard error."""
    left = np.maximum(n - edf, 1e-9)
    gcv = n * (misfit - 2 * k * np.log(left))
    doubt = _DOUBT * np.sqrt(2 * k * n * (edf + 1) / left)
    return gcv, np.where(left > 2 * k, gcv + doubt, np.inf)


def distances_from_average(
    grids: Sequence[FitGrid], zs: Sequence[list[Array]], remls: Sequence[Array]
) -> Array:
    """Return how far each fit is from the weighted average, by fit and response.

    The first grid is that of the smooth penalty.
    """
    pairs = list(zip(grids, remls, strict=True))
    smooth, *rough = (
        _log_sum(grid.log_weights(reml, 2.0, RIDGE_TILT).reshape(-1, reml.shape[-1]))
        for grid, reml in pairs
    )
    barred = np.zeros((len(grids), len(smooth)))
    if rough:
        is_rough = _log_sum(np.array(rough)) - smooth > np.log(_ROUGH_EVIDENCE)
        barred[0, is_rough] = barred[1:, ~is_rough] = np.inf
    logs = [grid.log_weights(reml, TEMPERATURE, RIDGE_TILT) for grid, reml in pairs]
    weights = _normalised([own - bar for own, bar in zip(logs, barred, strict=True)])
    fits = [
        part
        for grid, z, w in zip(grids, zs, weights, strict=True)
        for part in zip(grid.spectra, grid.shrinkage, z, w, strict=True)
    ]
    average = sum(s.A @ (f.T @ w * z) for s, f, z, w in fits)
    # ‖fz − a‖², less the ‖a‖² that all fits share.
    distances = [f**2 @ z**2 - f @ (2 * z * (s.A.T @ average)) for s, f, z, _ in fits]
    return np.vstack(distances) + np.repeat(barred, [g.log_det.size for g in grids], axis=0)


def locate(grids: Sequence[FitGrid], number: int) -> tuple[Problem, Point]:
    """Return the fit that has this number, counting through all the grids."""
    for grid in grids:
        if number < grid.log_det.size:
            break
        number -= grid.log_det.size
    i, j = divmod(number, len(grid.lams))
    return grid.problem, Point(float(grid.lams[j]), grid.spectra[i].alpha, 0.0)


def nearest_to_averages(grids: Sequence[FitGrid]) -> list[tuple[Problem, Point]]:
    """Return for each response the fit whose fitted values are nearest the average."""
    responses, chosen = grids[0].problem.responses, []
    step = max(1, _BATCH_NUMBERS // sum(grid.log_det.size for grid in grids))
    for start in range(0, len(responses), step):
        batch = responses[start : start + step]
        zs = [grid.rotated(batch) for grid in grids]
        remls = [grid.reml(batch, z) for grid, z in zip(grids, zs, strict=True)]
        misfits = [grid.log_rss(batch, z) for grid, z in zip(grids, zs, strict=True)]
        remls = without_underfits(grids, remls, misfits)
        nearest = distances_from_average(grids, zs, remls).argmin(axis=0)
        chosen += [locate(grids, number) for number in nearest]
    return chosen


def likely_fits(
    fit: Estimate, candidates: Sequence[tuple[Problem, Space]]
) -> list[tuple[float, Estimate]]:
    """Return a fit for each likely α or R, from smooth to rough, with its probability."""
    grids = [FitGrid(*own, _N_ALPHAS_FOR_BANDS) for own in candidates]
    pairs = [(grid, grid.rotated([fit.response])) for grid in grids]
    remls = [grid.reml([fit.response], z) for grid, z in pairs]
    if fit.problem.dispersion is None:  # GCV has no meaning for a working problem
        misfits = [grid.log_rss([fit.response], z) for grid, z in pairs]
        remls = without_underfits(grids, remls, misfits, rival=fit)
    logs = [
        grid.log_weights(reml, 2.0, 0.0) for grid, reml in zip(grids, remls, strict=True)
    ]
    likely = []
    for grid, by_alpha in zip(grids, _normalised(logs), strict=True):
        for spectrum, weights in zip(grid.spectra, by_alpha[..., 0], strict=True):
            if (weight := float(weights.sum())) > 1e-3:
                lam = np.exp(weights @ np.log(grid.lams) / weight)
                own = replace(fit, problem=grid.problem, lam=lam, alpha=spectrum.alpha)
                likely.append((weight, own))
    return likely


def median_fit(fits: list[tuple[float, Estimate]]) -> Estimate:
    """Return the one at the median α."""
    return fits[np.searchsorted(np.cumsum([weight for weight, _ in fits]), 0.5)][1]
