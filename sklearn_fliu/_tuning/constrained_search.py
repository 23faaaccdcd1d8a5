"""Minimising GCV or PRESS subject to the constraints on d and tr H."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from .._liu.gcv import Bounds, Criterion
from .._liu.search import MAX_ITERATIONS, N_ALPHAS, Point, Space, Start, best_on_grid
from .._numerics.linalg import Array
from .constraints import Constraints

# SLSQP may violate a constraint by this many degrees of freedom.
_TOLERANCE = 1e-7


def search_within(
    criterion: Criterion, space: Space, d_bounds: Bounds, constraints: Constraints
) -> Point:
    """Minimise the criterion over λ, α and d, subject to both constraints."""
    d_bounds = d_bounds[0], min(d_bounds[1], constraints.most_d)
    places = [(space, t) for t in space.ts(N_ALPHAS)]
    if space.fixed_alpha is None:
        places.append((replace(space, fixed_alpha=0.0), 0.0))
    grid = [
        _best_on_grid_within(criterion, *place, d_bounds, constraints) for place in places
    ]
    start = min(grid, key=lambda start: start.deviance)
    return _polish_within(criterion, d_bounds, constraints, start)


def _best_on_grid_within(
    criterion: Criterion, space: Space, t: float, d_bounds: Bounds, constraints: Constraints
) -> Start:
    """Search the allowed λ on a grid, at the least d. Then choose d for the best."""
    alpha, least_d = space.alpha(t), d_bounds[0]
    least_lam = constraints.least_lam(alpha, space.lam_bounds)
    if constraints.margins(least_lam, alpha, least_d)[1] < -_TOLERANCE:
        # α = 0 leaves more unpenalised than the constraints allow.
        return Start(np.inf, np.log(least_lam), t, least_d, space)
    lams = space.lams(criterion.grid_step)
    lams = np.append(lams[lams > 1.01 * least_lam], least_lam)
    start = best_on_grid(criterion, space, (least_d, least_d), lams, t)
    lam = space.lam(start.log_lam)
    most_d = min(d_bounds[1], float(constraints.greatest_d(lam, alpha)))
    values, ds = criterion.profile(np.array([lam]), alpha, (least_d, most_d))
    return start._replace(deviance=criterion.deviance(values)[0], d=ds[0])


def _polish_within(
    criterion: Criterion, d_bounds: Bounds, constraints: Constraints, on_grid: Start
) -> Point:
    """Run SLSQP on (log λ, t, d), and return the best point within the constraints."""
    space, start = on_grid.space, np.array([on_grid.log_lam, on_grid.t, on_grid.d])
    low, high = np.column_stack([np.log(space.lam_bounds), space.t_bounds, d_bounds])
    seen = [(on_grid.deviance, Point(space.lam(start[0]), space.alpha(start[1]), start[2]))]

    def located(x: Array) -> tuple[tuple[float, float, float], Array]:
        """Return (λ, α, d), and what turns derivatives by them into those by x."""
        log_lam, t, d = np.clip(x, low, high)
        chain = np.array([1, space.alpha_slope(t), 1]) * (low < high)
        return (space.lam(log_lam), space.alpha(t), float(d)), chain

    def objective(x: Array) -> tuple[float, Array]:
        at, chain = located(x)
        value = criterion.value(*at)
        deviance = float(criterion.deviance(np.array(value)))
        if not np.isfinite(deviance):
            return 1e10, np.zeros(3)
        if constraints.margins(*at).min() >= -_TOLERANCE:
            seen.append((deviance, Point(*at)))
        gradient = np.append(criterion.gradient(*at), criterion.slope_in_d(*at))
        return deviance - on_grid.deviance, criterion.deviance_slope(
            value
        ) * gradient * chain

    def margin_gradients(x: Array) -> Array:
        at, chain = located(x)
        return constraints.gradients(*at) * chain

    minimize(
        objective,
        start,
        jac=True,
        method="SLSQP",
        bounds=list(zip(low, high, strict=True)),
        constraints={
            "type": "ineq",
            "fun": lambda x: constraints.margins(*located(x)[0]),
            "jac": margin_gradients,
        },
        options={"ftol": _TOLERANCE, "maxiter": MAX_ITERATIONS},
    )
    return min(seen, key=lambda entry: entry[0])[1]
