"""Weighing fits by REML, for the default choice of λ and α and for its bands.

With few curves REML is nearly flat over very different fits, and its minimum
jumps between them from sample to sample. An average over fits does not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._liu.estimate import Estimate
from .._liu.problem import Problem, Response
from .._liu.search import Point, Space
from .._numerics.linalg import Array
from .fit_grid import N_ALPHAS_FOR_BANDS, FitGrid
from .underfits import edf_of_fits, log_gcv_of_fits, underfit_charges

# Weights are exp(−REML/6). With the likelihood itself, exp(−REML/2), the real tasks have
# 1% more squared error, and up to 8%.
TEMPERATURE = 6.0

# The prior leans this much towards ridge for each unit of log α. Without it the
# classifier's Brier score on the real tasks is 3% worse, and up to 36%; numbers gain as
# often as they lose.
RIDGE_TILT = 0.1
# The rough penalties replace the smooth ones only with this Bayes factor: strong evidence,
# by the usual scale. With a factor of 1, a peak under a baseline has 1.7 times the error.
_ROUGH_EVIDENCE = 20.0
# Rows of high leverage can fool GCV, so it overrules REML only for a fit with this multiple
# of the degrees of freedom, or this many times less GCV. Otherwise Tecator's usual split
# has twice the squared error. On the real tasks, a fooled GCV gained at most 1.5 times.
_FAR_FREER, _FAR_BETTER = 3.0, 2.0
_BATCH_NUMBERS = 2**17


def _log_sum(logs: Array) -> Array:
    """Return log Σ exp over the first axis, several times faster than scipy does."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(np.maximum(logs - top, -300)).sum(axis=0))


def _normalised(logs: list[Array]) -> list[Array]:
    """Return weights that add up to 1 for each response, over all the grids."""
    top = np.max([by_fit.max(axis=(0, 1)) for by_fit in logs], axis=0)
    weights = [np.exp(np.maximum(by_fit - top, -300)) for by_fit in logs]
    total = sum(by_fit.sum(axis=(0, 1)) for by_fit in weights)
    return [by_fit / total for by_fit in weights]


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
    weights = _normalised([by_fit - bar for by_fit, bar in zip(logs, barred, strict=True)])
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
        nearest = _nearest(grids, responses[start : start + step])
        chosen += [locate(grids, number) for number in nearest]
    return chosen


def _nearest(grids: Sequence[FitGrid], responses: Sequence[Response]) -> Array:
    zs = [grid.rotated(responses) for grid in grids]
    remls = [grid.reml(responses, z) for grid, z in zip(grids, zs, strict=True)]
    misfits = [grid.log_rss(responses, z) for grid, z in zip(grids, zs, strict=True)]
    charges = underfit_charges(grids, misfits)
    nearest = distances_from_average(grids, zs, remls).argmin(axis=0)
    by_fit = np.vstack([charge.reshape(-1, len(responses)) for charge in charges])
    is_ruled_out = by_fit[nearest, np.arange(len(responses))] > 0
    if not is_ruled_out.any():
        return nearest
    charged = list(map(np.add, remls, charges))
    freer = distances_from_average(grids, zs, charged).argmin(axis=0)
    edf = edf_of_fits(grids)
    is_far_freer = edf[freer] > _FAR_FREER * edf[nearest]
    log_gcv, each = log_gcv_of_fits(grids, misfits), np.arange(len(responses))
    is_far_better = log_gcv[nearest, each] - log_gcv[freer, each] > np.log(_FAR_BETTER)
    return np.where(is_ruled_out & (is_far_freer | is_far_better), freer, nearest)


def likely_fits(
    fit: Estimate, candidates: Sequence[tuple[Problem, Space]]
) -> list[tuple[float, Estimate]]:
    """Return a fit for each likely α or R, from smooth to rough, with its probability."""
    grids = [FitGrid(*own, N_ALPHAS_FOR_BANDS) for own in candidates]
    pairs = [(grid, grid.rotated([fit.response])) for grid in grids]
    remls = [grid.reml([fit.response], z) for grid, z in pairs]
    if fit.problem.dispersion is None:  # GCV has no meaning for a working problem
        misfits = [grid.log_rss([fit.response], z) for grid, z in pairs]
        remls = list(map(np.add, remls, underfit_charges(grids, misfits, rival=fit)))
    logs = [
        grid.log_weights(reml, 2.0, 0.0) for grid, reml in zip(grids, remls, strict=True)
    ]
    likely = []
    for grid, by_alpha in zip(grids, _normalised(logs), strict=True):
        for spectrum, weights in zip(grid.spectra, by_alpha[..., 0], strict=True):
            weight = float(weights.sum())
            if weight > 1e-3:
                lam = np.exp(weights @ np.log(grid.lams) / weight)
                own = replace(fit, problem=grid.problem, lam=lam, alpha=spectrum.alpha)
                likely.append((weight, own))
    return likely


def median_fit(fits: list[tuple[float, Estimate]]) -> Estimate:
    """Return the one at the median α."""
    return fits[np.searchsorted(np.cumsum([weight for weight, _ in fits]), 0.5)][1]
