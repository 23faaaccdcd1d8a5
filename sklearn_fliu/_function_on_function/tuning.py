"""Choosing λ, α and the smoothing along a response curve, by summed REML."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._liu.search import Space
from .._numerics.linalg import TINY, Array, ratio
from .._rows.training_rows import TrainingRows
from .._tuning.alpha_prior import AlphaPrior
from .._tuning.fit_grid import LAM_STEP, FitGrid
from .._tuning.folds import Fold
from .._tuning.reml import REML
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner, with_shared_d
from .._tuning.underfits import underfit_charges

_SMOOTHINGS = np.append(0, np.logspace(-4, 1, 16))
_GROUP = 64
# For bands, a component's log λ may depart from the rule by about this much.
_COMPONENT_SPREAD = 2.0


class Surface(NamedTuple):
    """The fit of each component, whose λ is the first one's times (1 + smoothing·ρ)²."""

    fits: list[Estimate]
    smoothing: float
    on_bound: dict[str, str]


def tune_surface(
    problem: Problem,
    settings: Settings,
    roughness: Array,
    smoothing: float | None,
    rows: TrainingRows,
) -> Surface:
    """Choose whatever is free, which includes the smoothing if it is None."""
    tuner = Tuner(problem, replace(settings, criterion="reml_average"), rows)
    space = tuner.space
    options = _SMOOTHINGS if smoothing is None else np.array([smoothing])
    lam = space.lam_bounds[1] * bool(settings.lam)
    alpha = space.alpha_bounds[1]
    smoothing = options[0]
    if settings.lam and (settings.tunes_penalty or len(options) > 1):
        folds = tuner.folds if settings.tunes_on_groups else []
        lam, alpha, smoothing = _least_total(
            problem, space, roughness, options, folds, settings.prior
        )
    fits = [
        Estimate(problem, response, float(lam * (1 + smoothing * rho) ** 2), alpha, 0.0)
        for response, rho in zip(problem.responses, roughness, strict=True)
    ]
    fits = with_shared_d(fits, settings)
    return Surface(fits, float(smoothing), tuner.on_bound(fits[0], space))


def _least_total(
    problem: Problem,
    space: Space,
    roughness: Array,
    options: Array,
    folds: list[Fold],
    prior: AlphaPrior,
) -> tuple[float, float, float]:
    """Minimise the sum of the components' REML, or else of their errors on the folds."""
    low, high = space.lam_bounds
    # The rough components need larger λ than the range that the first one has.
    top = max(high, Space.around(problem, None, space.fixed_alpha).lam_bounds[1])
    top = high * np.exp(LAM_STEP * np.ceil(np.log(top / high) / LAM_STEP))
    grid = FitGrid(problem, replace(space, lam_bounds=(low, top)))
    rows = np.flatnonzero(grid.lams <= high * (1 + 1e-9))
    shifts = np.rint(2 * np.log1p(np.outer(options, roughness)) / LAM_STEP).astype(int)

    total = np.zeros((len(options), len(grid.ts), len(rows)))
    weights = np.ones(len(roughness)) if folds else _importance(problem)
    for start in range(0, len(weights), _GROUP):
        group = slice(start, start + _GROUP)
        responses = problem.responses[group]
        if folds:
            values = grid.held_out_errors(folds, group)
        else:
            values = grid.reml(responses, grid.rotated(responses))
        for of_option, shift in zip(total, shifts[:, group], strict=True):
            places = np.maximum(rows[:, None] - shift, 0)
            of_option += values[:, places, np.arange(len(shift))] @ weights[group]
    if folds:
        total = np.log(np.maximum(total, TINY))
    else:
        if low < high:  # the largest component must not be left plainly underfitted
            main = [int(weights.argmax())]
            largest = [problem.responses[main[0]]]
            (charges,) = underfit_charges(
                [grid], [grid.log_rss(largest, grid.rotated(largest))]
            )
            total += charges[:, np.maximum(rows - shifts[:, main], 0), 0].swapaxes(0, 1)
        total = total / prior.temperature - prior.log_density(grid.ts)[:, None]
    # Of values that tie, the first has the least smoothing and the strongest penalty.
    i, j, k = np.unravel_index(np.argmax(total <= total.min() + 1e-6), total.shape)
    return (
        float(min(grid.lams[rows[k]], high)) if low < high else high,
        grid.spectra[j].alpha,
        options[i],
    )


def _importance(problem: Problem) -> Array:
    """Weigh components by their spread, or hundreds of faint ones outvote the few large.

    The weights add up to the effective number of components.
    """
    spread = np.sqrt(
        [response.rss + response.c @ response.c for response in problem.responses]
    )
    return spread * ratio(spread.sum(), spread @ spread, 0.0)


def likely_fit(fit: Estimate) -> Estimate:
    """Return the fit at the λ that this component's data suggest, near the rule's."""
    shifts = _COMPONENT_SPREAD * np.linspace(-4, 4, 41)
    reml = REML(fit.problem, fit.response).profile(
        fit.lam * np.exp(shifts), fit.alpha, (0, 0)
    )
    weights = special.softmax(-(reml[0] + (shifts / _COMPONENT_SPREAD) ** 2) / 2)
    return replace(fit, lam=fit.lam * float(np.exp(weights @ shifts)))
