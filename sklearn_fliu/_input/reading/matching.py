"""Matching the labels of new curves to those of training, before any interpolation."""

from dataclasses import replace

import numpy as np

from ..._curves.forms import Axis, Sampled, span
from ..._numerics.linalg import Array
from .state import Place

# A step this many times its neighbours and most others is a band that was cut out.
_HOLE = 4.0
_MAX_DECIMALS = 6


def on_known_points(curves: Sampled, place: Place) -> Sampled:
    """Give rounded labels their training points, and leave out what training lacked."""
    are_numbers = {curves.axis.kind, Axis(*place["axis"]).kind} <= {"number", "tagged"}
    if place["grid"] is None or not are_numbers or len(place["grid"]) < 2:
        return curves
    known = place["grid"] if place["anchors"] is None else place["anchors"][0]
    if np.array_equal(curves.points, known):
        return curves
    known, points = np.sort(known), curves.points.copy()
    is_kept = ~_in_holes(points, known)
    matches = _matches(points, known)
    if matches is not None:
        points[matches] = known
        # A finer grid tells more of the curve between the known points. Others cannot.
        is_finer = np.median(np.diff(np.sort(points))) < 0.75 * np.median(np.diff(known))
        is_kept &= is_finer & (known[0] <= points) & (points <= known[-1])
        is_kept[matches] = True
    elif is_kept.all() or is_kept.sum() < 2:
        return curves
    values = curves.values if is_kept.all() else curves.values[:, is_kept]
    return replace(
        curves, points=points[is_kept], values=values, domain=span(points[is_kept])
    )


def _matches(points: Array, known: Array) -> Array | None:
    """Return which point is each known one, or its rounding. None unless all have one."""
    if len(points) < len(known):
        return None
    order = np.argsort(points)
    nearest = order[
        np.rint(np.interp(known, points[order], np.arange(len(points)))).astype(int)
    ]
    tolerance = _half_unit(points) + 1e-9 * np.ptp(known)
    is_close = np.abs(points[nearest] - known).max() <= tolerance
    return nearest if is_close and len(np.unique(nearest)) == len(known) else None


def _half_unit(points: Array) -> float:
    """Return half a unit of the last decimal with which the points were written."""
    for decimals in range(_MAX_DECIMALS + 1):
        if np.allclose(points, points.round(decimals), rtol=1e-12, atol=0):
            return 0.5 * 10.0**-decimals
    return 0.0


def _in_holes(points: Array, known: Array) -> Array:
    steps = np.diff(known)
    around = np.pad(steps, 1)
    usual = np.maximum(np.maximum(around[:-2], around[2:]), np.quantile(steps, 0.9))
    is_inside = np.zeros(len(points), dtype=bool)
    for j in np.flatnonzero(steps > _HOLE * usual):
        # A point next to the edge still helps to interpolate that edge.
        margin = usual[j] / 2
        is_inside |= (known[j] + margin < points) & (points < known[j + 1] - margin)
    return is_inside
