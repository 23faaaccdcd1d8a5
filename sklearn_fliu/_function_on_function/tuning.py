"""Choosing λ, α and the smoothing along a response curve, by summed REML."""

from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._liu.risk import RiskCurve, risk
from .._numerics.linalg import Array, ratio
from .._tuning.averaging import LAM_STEP, RIDGE_TILT, TEMPERATURE, FitGrid
from .._tuning.criteria import REML
from .._tuning.search import Space
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner

_SMOOTHINGS = np.append(0, np.logspace(-4, 1, 16))
_BATCH = 64
# For bands, a component's log λ may depart from the rule by about this much.
_OWN_SPREAD = 2.0


class Surface(NamedTuple):
    """The fit of each component, whose λ is the first one's times (1 + smoothing·ρ)²."""

    fits: list[Estimate]
    smoothing: float
    on_bound: dict[str, str]


def tune_surface(
    problem: Problem, settings: Settings, roughness: Array, smoothing: float | None
) -> Surface:
    """Choose whatever is free. A smoothing of None is."""
    tuner = Tuner(problem, replace(settings, criterion="reml_average"))
    space = tuner.space
    options = _SMOOTHINGS if smoothing is None else np.array([smoothing])
    lam = space.lam_bounds[1] * bool(settings.lam)
    alpha = space.alpha_bounds[1]
    smoothing = options[0]
    if settings.lam and (settings.tunes_penalty or len(options) > 1):
        lam, alpha, smoothing = _least_reml(problem, space, roughness, options)
    fits = [
        Estimate(problem, response, float(lam * (1 + smoothing * rho) ** 2), alpha, 0.0)
        for response, rho in zip(problem.responses, roughness, strict=True)
    ]
    if d := _shared_d(fits, settings):
        fits = [replace(fit, d=d) for fit in fits]
    return Surface(fits, float(smoothing), tuner.on_bound(fits[0], space))


def _least_reml(
    problem: Problem, space: Space, roughness: Array, options: Array
) -> tuple[float, float, float]:
    low, high = space.lam_bounds
    # The rough components need larger λ than the range that the first one has.
    top = max(high, Space.around(problem, None, space.fixed_alpha).lam_bounds[1])
    top = high * np.exp(LAM_STEP * np.ceil(np.log(top / high) / LAM_STEP))
    grid = FitGrid(problem, replace(space, lam_bounds=(low, top)))
    rows = np.flatnonzero(grid.lams <= high * (1 + 1e-9))
    shifts = np.rint(2 * np.log1p(np.outer(options, roughness)) / LAM_STEP).astype(int)

    total = np.zeros((len(options), len(grid.ts), len(rows)))
    weights = _importance(problem)
    for start in range(0, len(weights), _BATCH):
        batch = slice(start, start + _BATCH)
        responses = problem.responses[batch]
        reml = grid.reml(responses, grid.rotated(responses))
        for own, shift in zip(total, shifts[:, batch], strict=True):
            places = np.maximum(rows[:, None] - shift, 0)
            own += reml[:, places, np.arange(len(shift))] @ weights[batch]
    total = total / TEMPERATURE - RIDGE_TILT * grid.ts[:, None]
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


def _shared_d(fits: list[Estimate], settings: Settings) -> float:
    if settings.d_rule == "fixed":
        return float(settings.d)
    risks = [astuple(risk(fit)) for fit in fits if fit.shrinkage.any()]
    best = float(RiskCurve(*np.sum(risks, axis=0)).d_opt) if risks else 0.0
    bounds = {"bounded_plugin": settings.d_bounds, "projected": (0, 1)}
    return float(np.clip(best, *bounds.get(settings.d_rule, (-np.inf, np.inf))))


def likely_fit(fit: Estimate) -> Estimate:
    """Return the fit at the λ that this component's data suggest, near the rule's."""
    shifts = _OWN_SPREAD * np.linspace(-4, 4, 41)
    reml = REML(fit.problem, fit.response).profile(
        fit.lam * np.exp(shifts), fit.alpha, (0, 0)
    )
    weights = special.softmax(-(reml[0] + (shifts / _OWN_SPREAD) ** 2) / 2)
    return replace(fit, lam=fit.lam * float(np.exp(weights @ shifts)))
