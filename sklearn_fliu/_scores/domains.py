"""Settling where the training curves lie: their sampling points and their domain."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.linalg import Array
from .._checks import check_points, require
from .._containers.curves import Curves, Domain, Expanded, Sampled, all_points, span


def locate(curves: Curves, grid_points: Any, domain_range: Domain | None) -> Curves:
    """Apply `grid_points`, or else spread unlabelled points over `domain_range`."""
    if not isinstance(curves, Sampled):
        return curves
    n_points = len(curves.points)
    if n_points < 2:
        raise ValueError(
            "X has 1 feature(s) that could be a sampling point, but a curve needs "
            "at least 2. Label a curve's columns all with numbers, or none."
        )
    if grid_points is None:
        if curves.labelled or domain_range is None:
            return curves
        return curves.on_grid(np.linspace(*domain_range, n_points))
    grid = _given_grid(grid_points, n_points)
    if not curves.labelled:
        return curves.on_grid(grid)
    if np.abs(np.sort(grid) - np.sort(curves.points)).max() > 1e-4 * np.ptp(grid):
        raise ValueError(
            "grid_points differs from the sampling points that X itself has. "
            "Leave grid_points unset, or pass X as a plain array."
        )
    return curves


def _given_grid(grid_points: Any, n_points: int) -> Array:
    grid = np.squeeze(grid_points)
    valid = grid.ndim == 1 and grid.dtype.kind in "iuf"
    require(valid, "grid_points", grid_points, "None or a 1-D array of numbers")
    if len(grid) != n_points:
        raise ValueError(
            f"grid_points has {len(grid)} points, but the curves in X have "
            f"{n_points}. Pass one for each column, with the curves in the rows."
        )
    return check_points(grid.astype(float), "grid_points")


def in_domain(curves: Curves, domain_range: Domain | None) -> Curves:
    """Apply `domain_range`, which must hold all the points."""
    low, high = map(float, curves.domain if domain_range is None else domain_range)
    slack = 1e-6 * (high - low)
    if isinstance(curves, Expanded):
        first, last = curves.domain
        fits = abs(first - low) <= slack >= abs(last - high)
    else:
        first, last = span(all_points(curves))
        fits = low - slack <= first and last <= high + slack
    if not fits or low == high:
        raise ValueError(
            f"The curves run from {first:g} to {last:g}, which does not fit the "
            f"domain ({low:g}, {high:g}). Change domain_range, or cut the curves."
        )
    return replace(curves, domain=(low, high))
