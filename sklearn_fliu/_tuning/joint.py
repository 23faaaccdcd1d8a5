"""One penalty for several responses whose errors are correlated, by multivariate REML."""

from typing import NamedTuple

import numpy as np

from .._liu.estimate import Estimate
from .._liu.search import Point
from .._numerics.linalg import Array
from .averaging import distances_from_average, locate
from .fit_grid import FitGrid
from .reml import reml_df
from .tuner import Tuner, with_shared_d
from .underfits import underfit_charges


class JointChoice(NamedTuple):
    """A fit for each response, all at one λ, α and d, and how the tuning went."""

    fits: list[Estimate]
    value: float
    on_bound: dict[str, str]


def tune_jointly(tuner: Tuner) -> JointChoice:
    """Choose what is free, for a problem whose moments keep the responses' products."""
    problem, settings, space = tuner.problem, tuner.settings, tuner.space
    responses, value = problem.responses, 0.0
    point = Point(space.lam_bounds[1] if settings.lam else 0.0, space.alpha_bounds[1], 0.0)
    if settings.lam and any(response.c.any() for response in responses):
        grids = [FitGrid(*each) for each in tuner.candidates()]
        zs = [grid.rotated(responses) for grid in grids]
        if settings.criterion_name == "cv":
            values = [grids[0].held_out_errors(tuner.folds, slice(None)).sum(axis=2)]
        else:
            values = [joint_reml(*pair)[..., None] for pair in zip(grids, zs, strict=True)]
        flat = np.concatenate([each.ravel() for each in values])
        if settings.criterion_name == "reml_average":
            misfits = [_log_det(g, z, 2)[..., None] for g, z in zip(grids, zs, strict=True)]
            charges = underfit_charges(grids, misfits, len(responses))
            values = list(map(np.add, values, charges))
            distances = distances_from_average(grids, zs, values, settings.prior)
            best = int(distances.sum(axis=1).argmin())
        else:
            best = int(flat.argmin())
        problem, point = locate(grids, best)
        value = float(flat[best])
    fits = [Estimate(problem, each, point.lam, point.alpha, 0.0) for each in responses]
    fits = with_shared_d(fits, settings)
    on_bound = tuner.on_bound(fits[0], Tuner(problem, settings).space)
    return JointChoice(fits, value, on_bound)


def joint_reml(grid: FitGrid, zs: list[Array]) -> Array:
    """Return (n − p₀)·log det(Y′V⁻¹Y) + k·log det V for k responses, by α and λ."""
    df = [[reml_df(grid.problem, spectrum)] for spectrum in grid.spectra]
    return df * _log_det(grid, zs, 1) + zs[0].shape[1] * grid.log_det


def _log_det(grid: FitGrid, zs: list[Array], power: int) -> Array:
    """Return log det Y′(I − H)^power·Y, by α and λ."""
    problem, k = grid.problem, zs[0].shape[1]
    # A covariate that equals a response would make the products singular.
    floor = problem.residual_products() + 1e-13 * problem.weight * np.eye(k)
    logs = []
    for shrinkage, z in zip(grid.shrinkage, zs, strict=True):
        pairs = (z[:, :, None] * z[:, None]).reshape(len(z), -1)
        products = floor + (shrinkage**power @ pairs).reshape(-1, k, k)
        logs.append(np.linalg.slogdet(products)[1])
    return np.array(logs)
