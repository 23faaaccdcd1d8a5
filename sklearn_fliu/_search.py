"""Minimising a criterion over λ and α: a coarse scan, then SLSQP."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ._criteria import Bounds, Criterion
from ._linalg import Array
from ._problem import Problem

# The default range of λ reaches this factor beyond the spectrum of Z on both sides.
_REACH = 1e8
_SCAN_ALPHAS = 11
_SCAN_STEP = 0.5
_MAX_STARTS = 3
# A basin is polished if the scan puts it within this deviance of the best one.
_MARGIN = 1.0
_MAX_ITERATIONS = 200


class Point(NamedTuple):
    """Where a search ended, and SLSQP's message if it did not converge."""

    lam: float
    alpha: float
    d: float
    failure: str | None = None


@dataclass(frozen=True)
class Space:
    """The region searched, in the coordinates log λ and t.

    t is log-like in α and reaches both 0 and 1: for ‖R‖₂ = 1,
    α = knee·(eᵗ − 1). For any other norm, that is the α which gives Q the same
    shape. A fixed λ is a range of zero width; a fixed α is `fixed_alpha`.
    """

    lam_bounds: Bounds
    fixed_alpha: float | None
    knee: float
    norm: float
    t_min: float = 0.0

    @classmethod
    def around(
        cls, problem: Problem, lam_bounds: Bounds | None, alpha: float | None
    ) -> "Space":
        """Lay out the region, taking what is not given from the spectra of Z and R."""
        penalty = problem.design.penalty
        if not penalty.largest and alpha is None:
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
    def t_max(self) -> float:
        """The t of α = 1, or 0 if α is fixed."""
        return float(np.log1p(1 / self.knee)) if self.fixed_alpha is None else 0.0

    def starting_at(self, t: float) -> "Space":
        """Return the region without the smallest values of α."""
        return replace(self, t_min=min(t, self.t_max))

    def alpha(self, t: float) -> float:
        """Return α at t."""
        if self.fixed_alpha is not None:
            return self.fixed_alpha
        a = 1.0 if t > self.t_max - 1e-9 else self.knee * np.expm1(t * (t > 1e-12))
        return float(a * self.norm / (a * self.norm + (1 - a)))

    def alpha_slope(self, t: float) -> float:
        """Return dα/dt."""
        a = min(self.knee * np.expm1(t), 1.0)
        return self.norm * (a + self.knee) / (a * self.norm + (1 - a)) ** 2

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
        return np.linspace(self.t_min, self.t_max, 4 * count if fixed_lam else count)


def search(criterion: Criterion, space: Space, d_bounds: Bounds) -> Point:
    """Minimise the criterion, with d at its best within `d_bounds` at every point."""
    ts, lams = space.ts(_SCAN_ALPHAS), space.lams(_SCAN_STEP)
    scan = np.array(
        [
            criterion.deviance(criterion.profile(lams, space.alpha(t), d_bounds)[0])
            for t in ts
        ]
    )
    bounds = [tuple(np.log(space.lam_bounds)), (space.t_min, space.t_max)]
    results = [
        _polish(criterion, space, d_bounds, np.array([np.log(lams[j]), ts[i]]), bounds)
        for i, j in _basins(scan)
    ]
    return min(results, key=lambda result: result[0])[1]


def _basins(scan: Array) -> list[tuple[int, int]]:
    """Return the scan's most promising local minima."""
    best = scan.min(axis=1)
    padded = np.pad(best, 1, constant_values=np.inf)
    is_minimum = (best < padded[:-2]) & (best <= padded[2:])
    rows = [
        i for i in np.argsort(best) if is_minimum[i] and best[i] <= best.min() + _MARGIN
    ]
    return [(i, int(scan[i].argmin())) for i in rows[:_MAX_STARTS] or [int(best.argmin())]]


def _polish(
    criterion: Criterion, space: Space, d_bounds: Bounds, start: Array, bounds: list
) -> tuple[float, Point]:
    """Run SLSQP, and return the best point that it saw with its deviance."""
    seen: list[tuple[float, Point]] = []
    low, high = np.transpose(bounds)

    def objective(x: Array) -> tuple[float, Array]:
        log_lam, t = np.clip(x, low, high)
        lam, alpha = space.lam(log_lam), space.alpha(t)
        values, ds = criterion.profile(np.array([lam]), alpha, d_bounds)
        deviance, d = float(criterion.deviance(values)[0]), float(ds[0])
        seen.append((deviance, Point(lam, alpha, d)))
        if not np.isfinite(deviance):
            return 1e10, np.zeros(2)
        # d is at its optimum, so its own movement adds nothing to the gradient.
        gradient = criterion.gradient(lam, alpha, d) * [1, space.alpha_slope(t)]
        return deviance - seen[0][0], criterion.deviance_slope(values[0]) * gradient

    options = {"ftol": 1e-9 * criterion.size, "maxiter": _MAX_ITERATIONS}
    result = minimize(
        objective, start, jac=True, method="SLSQP", bounds=bounds, options=options
    )
    deviance, point = min(seen, key=lambda entry: entry[0])
    return deviance, point._replace(failure=None if result.success else result.message)
