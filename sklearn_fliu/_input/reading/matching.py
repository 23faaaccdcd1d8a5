"""Matching the labels of new curves to those of training, before any interpolation."""

from dataclasses import replace

import numpy as np

from ..._curves.forms import Axis, Sampled, span
from ..._numerics.linalg import Array
from .state import Place

# A step this many times its neighbours and most others is a band that was cut out.
_HOLE = 4.0
_MAX_DECIMALS = 6
# Labels that differ by less than this share of a step are the same, however they were
# written.
_SAME = 0.01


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
    _undo_rounding(points, is_kept, known)
    matches = _matches(points, known)
    if matches is not None:
        # A finer grid tells more of the curve between the known points. Others cannot.
        is_finer = np.median(np.diff(np.sort(points))) < 0.75 * np.median(np.diff(known))
        is_kept &= is_finer & (known[0] <= points) & (points <= known[-1])
        is_kept[matches] = True
    elif is_kept.sum() < 2 or (is_kept.all() and np.array_equal(points, curves.points)):
        return curves
    values = curves.values if is_kept.all() else curves.values[:, is_kept]
    return replace(
        curves, points=points[is_kept], values=values, domain=span(points[is_kept])
    )


def _undo_rounding(points: Array, is_kept: Array, known: Array) -> None:
    """Give points the known values, if the two pair one to one and one side was rounded."""
    steps = np.diff(known)
    tolerance = max(_half_unit(points), _half_unit(known), _SAME * steps.min())
    tolerance += 1e-9 * np.ptp(known)
    low, high = max(points.min(), known[0]), min(points.max(), known[-1])

    def is_shared(values: Array) -> Array:
        return (low - tolerance <= values) & (values <= high + tolerance)

    new = np.flatnonzero(is_shared(points) & is_kept)
    new, old = new[np.argsort(points[new])], known[is_shared(known)]
    new = new[~_were_dropped(points[new], known, tolerance)]
    if len(new) == len(old) and np.all(np.abs(points[new] - old) <= tolerance):
        points[new] = old
        return
    # Among other points, only those that are next to equal.
    nearest = known[np.rint(np.interp(points, known, np.arange(len(known)))).astype(int)]
    is_same = np.abs(points - nearest) <= 1e-6 * steps.min()
    points[is_same] = nearest[is_same]


def _were_dropped(points: Array, known: Array, tolerance: float) -> Array:
    """Tell which points lie where training skipped some, and so have no partner."""
    steps = np.diff(known)
    j = np.clip(np.searchsorted(known, points) - 1, 0, len(steps) - 1)
    is_between = (known[j] + tolerance < points) & (points < known[j + 1] - tolerance)
    return is_between & (steps[j] > 1.5 * np.median(steps))


def _matches(points: Array, known: Array) -> Array | None:
    """Return which points are known ones. None unless all of those are there."""
    matches = np.flatnonzero(np.isin(points, known))
    return matches if len(matches) == len(known) else None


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
