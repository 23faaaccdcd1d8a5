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
from .._numerics.linalg import Array, ratio, squared_norms
from .alpha_prior import FLAT, TOWARD_RIDGE, AlphaPrior
from .fit_grid import N_ALPHAS_FOR_BANDS, FitGrid
from .underfits import edf_of_fits, log_gcv_of_fits, underfit_charges

# The rough penalties replace the smooth ones only with this Bayes factor: strong evidence,
# by the usual scale. With a factor of 1, a peak under a baseline has 1.7 times the error.
_ROUGH_BAYES_FACTOR = 20.0
# Rows of high leverage can fool GCV, so it overrules REML only for a fit with this multiple
# of the degrees of freedom, or this many times less GCV. Otherwise Tecator's usual split
# has twice the squared error. On the real tasks, a fooled GCV gained at most 1.5 times.
_FAR_FREER, _FAR_BETTER = 3.0, 2.0
# Only the fits with this share of the greatest weight are compared by their coefficients.
# That saves time, and the others are too far from the average to be chosen.
_LEAST_WEIGHT = 1e-3
_WEISZFELD_STEPS = 10
_GROUP_NUMBERS = 2**17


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
    grids: Sequence[FitGrid],
    zs: Sequence[list[Array]],
    remls: Sequence[Array],
    prior: AlphaPrior,
) -> Array:
    """Return how far each fit is from the weighted average, by fit and response.

    The first grid is that of the smooth penalty. The distance is between fitted values.
    Where the prior prefers a smooth β, the distance between coefficients is added.
    """
    is_rough = _prefers_rough(grids, remls)
    logs = [np.where(is_rough, -np.inf, grids[0].log_weights(remls[0], prior))]
    for grid, reml in zip(grids[1:], remls[1:], strict=True):
        logs.append(np.where(is_rough, grid.log_weights(reml, TOWARD_RIDGE), -np.inf))
    weights = _normalised(logs)
    distances = _between_fitted_values(grids, zs, weights)
    distances = np.where(np.isinf(_by_fit(logs)), np.inf, distances)
    if prior.prefers_smooth:
        of_smooth = distances[: grids[0].log_det.size]
        for j in np.flatnonzero(~is_rough):
            z = [by_alpha[:, j] for by_alpha in zs[0]]
            of_smooth[:, j] = _with_coefficients(
                grids[0], z, weights[0][..., j], of_smooth[:, j]
            )
    return distances


def _by_fit(values: Sequence[Array]) -> Array:
    """Stack the values of all the grids, with a column for each response."""
    return np.vstack([of_grid.reshape(-1, of_grid.shape[-1]) for of_grid in values])


def _prefers_rough(grids: Sequence[FitGrid], remls: Sequence[Array]) -> Array:
    """Tell for each response whether the Bayes factor calls for a rough penalty."""
    prior = TOWARD_RIDGE._replace(temperature=FLAT.temperature)
    smooth, *rough = (
        _log_sum(_by_fit([grid.log_weights(reml, prior)]))
        for grid, reml in zip(grids, remls, strict=True)
    )
    if not rough:
        return np.zeros(len(smooth), dtype=bool)
    return _log_sum(np.array(rough)) - smooth > np.log(_ROUGH_BAYES_FACTOR)


def _between_fitted_values(
    grids: Sequence[FitGrid], zs: Sequence[list[Array]], weights: Sequence[Array]
) -> Array:
    """Return ‖fz − a‖² for each fit's shrinkage f, where a is the average of fz."""
    fits = [
        part
        for grid, z, w in zip(grids, zs, weights, strict=True)
        for part in zip(grid.spectra, grid.shrinkage, z, w, strict=True)
    ]
    average = sum(s.A @ (f.T @ w * z) for s, f, z, w in fits)
    distances = [f**2 @ z**2 - f @ (2 * z * (s.A.T @ average)) for s, f, z, _ in fits]
    return np.vstack(distances) + squared_norms(np.transpose(average))


def _with_coefficients(
    grid: FitGrid, zs: list[Array], weights: Array, distances: Array
) -> Array:
    """Add the distances between coefficients to those between fitted values."""
    is_likely = weights > _LEAST_WEIGHT * weights.max()
    coefficients = np.vstack(
        [
            (spectrum.gain(grid.lams[likely]) * z) @ spectrum.directions
            for spectrum, z, likely in zip(grid.spectra, zs, is_likely, strict=True)
            if likely.any()
        ]
    )
    total = np.full(len(distances), np.inf)
    total[is_likely.ravel()] = joint_distances(
        np.maximum(distances[is_likely.ravel()], 0), coefficients, weights[is_likely]
    )
    return total


def joint_distances(of_fitted: Array, coefficients: Array, weights: Array) -> Array:
    """Add to the fits' squared distances in fitted values those in coefficients.

    Each kind is divided by its weighted mean distance, squared. The centre of the
    coefficients is their spatial median: an unlikely fit with next to no penalty can have
    huge ones, and would pull a mean toward itself.
    """
    weights = weights / weights.sum()
    centre = _spatial_median(coefficients, weights)
    both = of_fitted, squared_norms(coefficients - centre)
    return np.sum([ratio(d, (weights @ np.sqrt(d)) ** 2, 0.0) for d in both], axis=0)


def _spatial_median(points: Array, weights: Array) -> Array:
    """Take a few steps of Weiszfeld's algorithm, from the weighted mean."""
    centre = weights @ points
    for _ in range(_WEISZFELD_STEPS):
        distances = np.sqrt(squared_norms(points - centre))
        pull = ratio(weights, np.maximum(distances, 1e-3 * weights @ distances), 1.0)
        centre = pull @ points / pull.sum()
    return centre


def locate(grids: Sequence[FitGrid], number: int) -> tuple[Problem, Point]:
    """Return the fit that has this number, counting through all the grids."""
    for grid in grids:
        if number < grid.log_det.size:
            break
        number -= grid.log_det.size
    i, j = divmod(number, len(grid.lams))
    return grid.problem, Point(float(grid.lams[j]), grid.spectra[i].alpha, 0.0)


def nearest_to_averages(
    grids: Sequence[FitGrid], prior: AlphaPrior
) -> list[tuple[Problem, Point]]:
    """Return for each response the fit that is nearest to the average."""
    responses, chosen = grids[0].problem.responses, []
    step = max(1, _GROUP_NUMBERS // sum(grid.log_det.size for grid in grids))
    for start in range(0, len(responses), step):
        nearest = _nearest(grids, responses[start : start + step], prior)
        chosen += [locate(grids, number) for number in nearest]
    return chosen


def _nearest(
    grids: Sequence[FitGrid], responses: Sequence[Response], prior: AlphaPrior
) -> Array:
    zs = [grid.rotated(responses) for grid in grids]
    remls = [grid.reml(responses, z) for grid, z in zip(grids, zs, strict=True)]
    misfits = [grid.log_rss(responses, z) for grid, z in zip(grids, zs, strict=True)]
    charges = underfit_charges(grids, misfits)
    nearest = distances_from_average(grids, zs, remls, prior).argmin(axis=0)
    is_ruled_out = _by_fit(charges)[nearest, np.arange(len(responses))] > 0
    if not is_ruled_out.any():
        return nearest
    charged = list(map(np.add, remls, charges))
    freer = distances_from_average(grids, zs, charged, prior).argmin(axis=0)
    edf = edf_of_fits(grids)
    is_far_freer = edf[freer] > _FAR_FREER * edf[nearest]
    log_gcv, each = log_gcv_of_fits(grids, misfits), np.arange(len(responses))
    is_far_better = log_gcv[nearest, each] - log_gcv[freer, each] > np.log(_FAR_BETTER)
    return np.where(is_ruled_out & (is_far_freer | is_far_better), freer, nearest)


def likely_fits(
    fit: Estimate, candidates: Sequence[tuple[Problem, Space]], prior: AlphaPrior
) -> list[tuple[float, Estimate]]:
    """Return a fit for each likely α or R, from smooth to rough, with its probability."""
    grids = [FitGrid(*each, N_ALPHAS_FOR_BANDS) for each in candidates]
    pairs = [(grid, grid.rotated([fit.response])) for grid in grids]
    remls = [grid.reml([fit.response], z) for grid, z in pairs]
    if fit.problem.dispersion is None:  # GCV has no meaning for a working problem
        misfits = [grid.log_rss([fit.response], z) for grid, z in pairs]
        remls = list(map(np.add, remls, underfit_charges(grids, misfits, rival=fit)))
    prior = prior._replace(temperature=FLAT.temperature)
    logs = [grid.log_weights(reml, prior) for grid, reml in zip(grids, remls, strict=True)]
    likely = []
    for grid, by_alpha in zip(grids, _normalised(logs), strict=True):
        for spectrum, weights in zip(grid.spectra, by_alpha[..., 0], strict=True):
            weight = float(weights.sum())
            if weight > 1e-3:
                lam = np.exp(weights @ np.log(grid.lams) / weight)
                each = replace(fit, problem=grid.problem, lam=lam, alpha=spectrum.alpha)
                likely.append((weight, each))
    return likely


def median_fit(fits: list[tuple[float, Estimate]]) -> Estimate:
    """Return the one at the median α."""
    return fits[np.searchsorted(np.cumsum([weight for weight, _ in fits]), 0.5)][1]
