"""Telling the fits on a grid that plainly leave signal unfitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._liu.estimate import Estimate
from .._numerics.linalg import TINY, Array
from .fit_grid import FitGrid

# GCV is doubted by so many of its standard errors. A fit that it still rules out has this
# added to its REML.
_DOUBT, _BARRED = 3.0, 1e12


def underfit_charges(
    grids: Sequence[FitGrid],
    misfits: Sequence[Array],
    k: int = 1,
    rival: Estimate | None = None,
) -> list[Array]:
    """Return what to add to REML, to bar fits that a freer one beats in GCV beyond doubt.

    REML charges each direction of a baseline by the log of its variance. Under a very
    large baseline, no signal repays that, though it would predict well. `misfits` are log
    determinants of the residuals' products, for k responses that are fitted jointly.
    Without a `rival`, the fits are held against the best of them.
    """
    n, edf = grids[0].problem.n_samples - grids[0].problem.p0, edf_of_fits(grids)
    gcv, at_worst = _gcv(n, k, edf[:, None], stacked(misfits))
    limit, more = at_worst.min(axis=0), edf[at_worst.argmin(axis=0)]
    if rival is not None:
        more = np.sum(1 - rival.shrinkage)
        _, limit = _gcv(n, k, more, np.log(replace(rival, d=0.0).rss + TINY))
    charges = _BARRED * ((gcv > limit) & (edf[:, None] < more))
    parts = np.split(charges, np.cumsum([grid.log_det.size for grid in grids])[:-1])
    return [part.reshape(own.shape) for part, own in zip(parts, misfits, strict=True)]


def stacked(by_grid: Sequence[Array]) -> Array:
    """Return one table by fit and response."""
    return np.vstack([own.reshape(-1, own.shape[-1]) for own in by_grid])


def edf_of_fits(grids: Sequence[FitGrid]) -> Array:
    """Return their degrees of freedom.

    What is spent on the differences between scans counts too, or GCV would be fooled.
    """
    return np.concatenate([np.sum(1 - f, axis=1) for g in grids for f in g.shrinkage])


def _gcv(n: int, k: int, edf: Array, misfit: Array) -> tuple[Array, Array]:
    """Return n·log GCV, and the most that it may be, given its standard error."""
    left = np.maximum(n - edf, 1e-9)
    gcv = n * (misfit - 2 * k * np.log(left))
    doubt = _DOUBT * np.sqrt(2 * k * n * (edf + 1) / left)
    return gcv, np.where(left > 2 * k, gcv + doubt, np.inf)
