"""Minimising a criterion over λ and α: a coarse grid search, then SLSQP (§2.6)."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._numerics.linalg import Array
from .gcv import Bounds, Criterion
from .problem import Problem

# The default range of λ reaches this factor beyond the spectrum of Z on both sides.
_REACH = 1e8
N_ALPHAS = 10
_MAX_STARTS = 3
# A basin is polished if the grid search puts it within this deviance of the best one.
_MARGIN = 1.0
# Neighbours on the grid that differ by less than this are on a plateau.
_FLAT = 1e-2
MAX_ITERATIONS = 200
# The relative change in the criterion at which SLSQP stops.
_TOLERANCE = 1e-9


class Point(NamedTuple):
    """Where a search ended, and SLSQP's message if it did not converge."""

    lam: float
    alpha: float
    d: float
    failure: str | None = None


@dataclass(frozen=True)
class Space:
    """The region searched, in the coordinates log λ and t.

    For ‖R‖₂ = 1, α = knee·eᵗ. For any other norm, it is the α which gives Q the
    same shape. Below the knee, αI acts on the null space of R alone. A fixed λ is
    a range of zero width; a fixed α is `fixed_alpha`.
    """

    lam_bounds: Bounds
    fixed_alpha: float | None
    knee: float
    norm: float
    t_floor: float = -7.0

    @classmethod
    def around(
        cls, problem: Problem, lam_bounds: Bounds | None, alpha: float | None
    ) -> "Space":
        """Lay out the region, taking what is not given from the spectra of Z and R."""
        penalty = problem.design.penalty
        if penalty.name:
            alpha = 0.0
        elif not penalty.largest and alpha is None:
            alpha = 1.0  # with R = 0, α only rescales λ
        norm, smallest = penalty.largest or 1.0, penalty.smallest or 1.0
        low, high = problem.s[[-1, 0]] ** 2 if len(problem.s) else (1.0, 1.0)
        knee = 1e-4 * smallest / norm
        if lam_bounds is None:
            strongest = max(1.0, norm) if alpha is None else alpha + (1 - alpha) * norm
            weakest = min(1.0, smallest) if alpha is None else alpha or smallest
            weakest = max(weakest, 1e-14 * min(1.0, smallest))
            lam_bounds = (low / strongest / _REACH, high / weakest * _REACH)
        else:
            # Under a large given λ, only a tiny α leaves the smooth part unshrunk.
            knee *= np.clip(1e-2 * high / (lam_bounds[1] * norm * knee), 1e-6, 1)
        return cls(lam_bounds, alpha, knee, norm)

    @property
    def t_bounds(self) -> Bounds:
        """The range of t, which ends at α = 1."""
        return (
            (self.t_floor, -np.log(self.knee)) if self.fixed_alpha is None else (0.0, 0.0)
        )

    def alpha(self, t: float) -> float:
        """Return α at t."""
        if self.fixed_alpha is not None:
            return self.fixed_alpha
        a = 1.0 if t > self.t_bounds[1] - 1e-9 else self.knee * np.exp(t)
        return float(a * self.norm / (a * self.norm + (1 - a)))

    @property
    def alpha_bounds(self) -> Bounds:
        """The least and the greatest α."""
        return self.alpha(self.t_bounds[0]), self.alpha(self.t_bounds[1])

    def alpha_slope(self, t: float) -> float:
        """Return dα/dt."""
        a = min(self.knee * np.exp(t), 1.0)
        return self.norm * a / (a * self.norm + (1 - a)) ** 2

    def lam(self, log_lam: float) -> float:
        """Return λ, and exactly its bound where log λ is on one."""
        for bound in self.lam_bounds:
            if abs(log_lam - np.log(bound)) < 1e-9:
                return float(bound)
        return float(np.exp(log_lam))

    def lams(self, step: float) -> Array:
        """Return a grid even in log λ.

        It runs down from the upper bound, which rounding in the data moves least.
        """
        low, high = self.lam_bounds
        width = np.log(high) - np.log(low)
        steps = np.arange(0, width, min(step, width / 8)) if width else np.zeros(0)
        return np.append(high * np.exp(-steps), low)

    def ts(self, count: int) -> Array:
        """Return a grid even in t, denser where α has to do the work of a fixed λ."""
        if self.fixed_alpha is not None:
            return np.zeros(1)
        fixed_lam = self.lam_bounds[0] == self.lam_bounds[1]
        low, high = self.t_bounds
        if fixed_lam:
            return np.linspace(low, high, 4 * count)
        return np.linspace(max(low, 0), high, count)


class Start(NamedTuple):
    """The best λ that the grid search found for one α."""

    deviance: float
    log_lam: float
    t: float
    d: float
    space: Space


def search(criterion: Criterion, space: Space, d_bounds: Bounds) -> Point:
    """Minimise the criterion, with d at its best within `d_bounds` at every point."""
    lams = space.lams(criterion.grid_step)
    grid = [best_on_grid(criterion, space, d_bounds, lams, t) for t in space.ts(N_ALPHAS)]
    starts = _basins(criterion, grid)
    if space.fixed_alpha is None and criterion.is_continuous_at_alpha_0:
        starts.insert(
            0, best_on_grid(criterion, replace(space, fixed_alpha=0.0), d_bounds, lams, 0)
        )

    limit = min(start.deviance for start in starts) + _MARGIN
    ends = [
        _polish(criterion, d_bounds, start) for start in starts if start.deviance <= limit
    ]
    # Of ends that tie the first is taken, so that α = 0 comes out exactly.
    limit = min(deviance for deviance, _ in ends) + _TOLERANCE * criterion.size
    return next(point for deviance, point in ends if deviance <= limit)


def best_on_grid(
    criterion: Criterion, space: Space, d_bounds: Bounds, lams: Array, t: float
) -> Start:
    """Search a grid of λ at one α, skipping most of the values that barely move the fit."""
    squares = criterion.problem.spectrum(space.alpha(t)).sigma ** 2
    reach = 100 * max(1.0, 1 - d_bounds[0])
    taken = (lams > squares.min() / reach) & (lams < squares.max() * reach)
    taken[::8] = taken[-1] = True
    values, ds = criterion.profile(lams[taken], space.alpha(t), d_bounds)
    x, y = np.log(lams[taken]), criterion.deviance(values)
    j = int(y.argmin())
    if not (0 < j < len(x) - 1 and np.isfinite(y[j - 1] + y[j + 1])):
        return Start(y[j], x[j], t, ds[j], space)
    # The vertex of a parabola, since neighbouring α differ by less than the grid's error.
    before, after = ((y[k] - y[j]) / (x[k] - x[j]) for k in (j - 1, j + 1))
    curvature = (after - before) / (x[j + 1] - x[j - 1])
    shift = (x[j - 1] - x[j] - before / curvature) / 2
    return Start(y[j] - curvature * shift**2, x[j] + shift, t, ds[j], space)


def _basins(criterion: Criterion, grid: list[Start]) -> list[Start]:
    """Return the lowest few points that have a minimum along α beside them.

    Those are the grid's local minima, and the points that slope down towards a
    higher neighbour, since a dip must then lie between the two.
    """
    values = [np.inf, *(start.deviance for start in grid), np.inf]
    starts = []
    for before, start, after in zip(values, grid, values[2:], strict=False):
        is_minimum = before > start.deviance <= after
        rises = max(before, after) > start.deviance + _FLAT
        is_close = start.deviance < min(values) + _MARGIN
        if is_minimum or (
            rises
            and is_close
            and (_slope_in_alpha(criterion, start) < 0) == (after > before)
        ):
            starts.append(start)
    return sorted(starts, key=lambda start: start.deviance)[:_MAX_STARTS] or grid[-1:]


def _slope_in_alpha(criterion: Criterion, start: Start) -> float:
    lam, alpha = start.space.lam(start.log_lam), start.space.alpha(start.t)
    return float(criterion.gradient(lam, alpha, start.d)[1])


def _polish(criterion: Criterion, d_bounds: Bounds, on_grid: Start) -> tuple[float, Point]:
    """Run SLSQP, and return the best point that it saw with its deviance."""
    space, start = on_grid.space, np.array([on_grid.log_lam, on_grid.t])
    seen: list[tuple[float, Point]] = []
    low, high = np.column_stack([np.log(space.lam_bounds), space.t_bounds])

    @cache
    def evaluate(log_lam: float, t: float) -> tuple[float, Array]:
        lam, alpha = space.lam(log_lam), space.alpha(t)
        values, ds = criterion.profile(np.array([lam]), alpha, d_bounds)
        deviance, d = float(criterion.deviance(values)[0]), float(ds[0])
        seen.append((deviance, Point(lam, alpha, d)))
        if not np.isfinite(deviance):
            return 1e10, np.zeros(2)
        # d is at its optimum, so its own movement adds nothing to the gradient.
        gradient = criterion.gradient(lam, alpha, d) * [1, space.alpha_slope(t)]
        return deviance, criterion.deviance_slope(values[0]) * gradient * (low < high)

    # With α fixed a step needs no new decomposition, so λ can be pinned down further.
    tolerance = _TOLERANCE * criterion.size * (1 if space.fixed_alpha is None else 1e-3)
    # SLSQP's first step is the gradient. Scaled to length 0.1, it neither stalls on a
    # plateau nor leaps out of the basin.
    origin, slope = evaluate(*start)
    is_blocked = np.where(slope > 0, start <= low, start >= high)
    free, whole = np.linalg.norm([slope * ~is_blocked, slope], axis=1)
    scale = 10 * float(max(free, 1e-4 * whole))
    if scale < tolerance:
        return seen[0]

    def objective(x: Array) -> tuple[float, Array]:
        deviance, gradient = evaluate(*np.clip(x, low, high))
        return (deviance - origin) / scale, gradient / scale

    result = minimize(
        objective,
        start,
        jac=True,
        method="SLSQP",
        bounds=list(zip(low, high, strict=True)),
        options={"ftol": min(tolerance / scale, 1e-2), "maxiter": MAX_ITERATIONS},
    )
    deviance, point = min(seen, key=lambda entry: entry[0])
    return deviance, point._replace(failure=None if result.success else result.message)
