"""Telling the fits on a grid that plainly leave signal unfitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._liu.estimate import Estimate
from .._numerics.linalg import TINY, Array
from .fit_grid import FitGrid

# GCV must differ by this many standard errors. With fewer, its noise would overrule REML.
_STANDARD_ERRORS = 3.0
# As good as infinity, but a whole grid of such fits still has finite weights.
_NEVER = 1e12


def underfit_charges(
    grids: Sequence[FitGrid],
    misfits: Sequence[Array],
    k: int = 1,
    rival: Estimate | None = None,
) -> list[Array]:
    """Return what to add to REML, to rule out the fits that a freer one plainly beats.

    REML charges each direction of a baseline by the log of its variance. Under a very
    large baseline no signal repays that, and without this the squared error can be 90
    times as large. `misfits` are log determinants of the residuals' products, for k
    responses that are fitted jointly. The fits are held against the GCV of the `rival`, or
    else of the best of them.
    """
    n = grids[0].problem.n_samples - grids[0].problem.n_free
    edf = edf_of_fits(grids)
    by_fit = np.vstack([misfit.reshape(-1, misfit.shape[-1]) for misfit in misfits])
    gcv, at_worst = _gcv(n, k, edf[:, None], by_fit)
    limit, rival_edf = at_worst.min(axis=0), edf[at_worst.argmin(axis=0)]
    if rival is not None:
        rival_edf = np.sum(1 - rival.shrinkage)
        limit = _gcv(n, k, rival_edf, np.log(replace(rival, d=0.0).rss + TINY))[1]
    is_ruled_out = (gcv > limit) & (edf[:, None] < rival_edf)
    parts = np.split(is_ruled_out, np.cumsum([grid.log_det.size for grid in grids])[:-1])
    return [
        np.where(part, _NEVER, 0.0).reshape(misfit.shape)
        for part, misfit in zip(parts, misfits, strict=True)
    ]


def edf_of_fits(grids: Sequence[FitGrid]) -> Array:
    """Return their degrees of freedom.

    What is spent on the differences between replicates counts too, or GCV would be fooled.
    """
    return np.concatenate([np.sum(1 - f, axis=1) for g in grids for f in g.shrinkage])


def log_gcv_of_fits(grids: Sequence[FitGrid], misfits: Sequence[Array]) -> Array:
    """Return log GCV up to a constant, by fit and response."""
    n = max(grids[0].problem.n_samples - grids[0].problem.n_free, 1)
    by_fit = np.vstack([misfit.reshape(-1, misfit.shape[-1]) for misfit in misfits])
    return _gcv(n, 1, edf_of_fits(grids)[:, None], by_fit)[0] / n


def _gcv(n: int, k: int, edf: Array, misfit: Array) -> tuple[Array, Array]:
    """Return n·log GCV, and the most that it may be, given its standard error."""
    left = np.maximum(n - edf, 1e-9)
    gcv = n * (misfit - 2 * k * np.log(left))
    margin = _STANDARD_ERRORS * np.sqrt(2 * k * n * (edf + 1) / left)
    return gcv, np.where(left > 2 * k, gcv + margin, np.inf)
