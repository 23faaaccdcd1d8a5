"""Placing new curves on the axis and in the domain of the training curves."""

from dataclasses import replace

import numpy as np

from ..._bases.bases import Basis
from ..._checks import named_rows, warn
from ..._curves.forms import (
    NUMBERS,
    TIMES,
    Axis,
    Curves,
    Expanded,
    Sampled,
    Scattered,
    is_counter,
    is_monotone,
    ranks,
    span,
)
from ..._numerics.linalg import Array
from ...exceptions import PredictionWarning
from .matching import on_known_points
from .state import Place
from .training_points import from_own_start


def place_new(curves: Curves, place: Place, basis: Basis, owner: str) -> Curves:
    """Return the curves with their points as t, or refuse those that lie elsewhere."""
    if isinstance(curves, Scattered):
        if place["from_own_start"] and curves.axis.kind not in ("number", "position"):
            curves = from_own_start(curves)
        points = [
            _to_t(row, curves.axis, place, owner, own_row=True) for row in curves.points
        ]
        return _cut_to_domain(replace(curves, points=points, axis=NUMBERS), place, basis)
    if isinstance(curves, Sampled):
        curves = on_known_points(curves, place)
        t = _to_t(curves.points, curves.axis, place, owner, own_row=False)
        if t is place["grid"]:
            return Sampled(curves.names, place["domain"], t, curves.values)
        if place["takes_any_length"] and curves.axis.kind in ("position", "index"):
            rows = Scattered(curves.names, span(t), [t] * len(curves), list(curves.values))
            return _cut_to_domain(rows, place, basis)
        if t is not curves.points:
            curves = Sampled(curves.names, span(t), t, curves.values)
        curves = _without_outer_points(curves, place, basis)
    _check_domain(curves, place, basis)
    return curves


def _without_outer_points(curves: Sampled, place: Place, basis: Basis) -> Sampled:
    """Leave out the points beyond the domain, if all those of training are there too."""
    start, stop = _reach(
        np.ptp(curves.points) / max(len(curves.points) - 1, 1), place, basis
    )
    is_wider = curves.points.min() < start or stop < curves.points.max()
    if (
        place["grid"] is None
        or not is_wider
        or not np.isin(place["grid"], curves.points).all()
    ):
        return curves
    inside = (basis.start <= curves.points) & (curves.points <= basis.stop)
    return Sampled(
        curves.names, place["domain"], curves.points[inside], curves.values[:, inside]
    )


def _to_t(points: Array, axis: Axis, place: Place, owner: str, *, own_row: bool) -> Array:
    """Place the points by label if the labels are like training's, else by order."""
    trained, grid, anchors = Axis(*place["axis"]), place["grid"], place["anchors"]
    if not len(points):
        return points
    if axis.kind in TIMES:
        if trained.kind != axis.kind or anchors is None:
            return _other_times(points, grid)
        return _time_to_t(
            points + (axis.origin - trained.origin) / 1e9, anchors, axis, place
        )
    t = None
    if axis.kind == "number" and anchors is None:
        t = points
    elif axis.kind != "position" and trained.kind not in TIMES:
        t = _by_label(points, axis, place)
    if t is not None:
        return grid if grid is not None and np.array_equal(t, grid) else t
    if axis.kind == "number":
        # scikit-fda's default grid says no more than a plain array does.
        is_default = span(points) == (0, 1) and trained.kind in ("tagged", *TIMES)
        return np.interp(points, (0, 1), place["domain"]) if is_default else points
    any_length = axis.kind != "tagged" and (own_row or place["takes_any_length"])
    return _by_order(points, grid, owner, any_length=any_length)


def _other_times(points: Array, grid: Array | None) -> Array:
    if grid is None or len(grid) != len(points):
        raise ValueError(
            "X has times for labels, but the training curves did not have times of that "
            "kind. Label new curves as those were."
        )
    return grid if is_monotone(points) else grid[ranks(points)]


def _by_order(points: Array, grid: Array | None, owner: str, *, any_length: bool) -> Array:
    if grid is not None and len(grid) == len(points):
        is_reversed = points[0] > points[-1] and is_counter(points)
        return grid if is_monotone(points) and not is_reversed else grid[ranks(points)]
    if grid is not None and any_length:
        return _along(points, np.array([np.arange(len(grid)), grid]))
    expected = "no grid" if grid is None else f"{len(grid)} features as input"
    raise ValueError(
        f"X has {len(points)} features, but {owner} is expecting {expected}. To use "
        "another grid, pass an FDataGrid, or a DataFrame with the sampling points as "
        "labels."
    )


def _by_label(points: Array, axis: Axis, place: Place) -> Array | None:
    """Return t if the labels are on the scale of training's labels, and else None."""
    kind, grid, anchors = place["axis"][0], place["grid"], place["anchors"]
    known = anchors[0] if anchors is not None else grid
    t = points if anchors is None else _along(points, anchors)
    if known is not None and np.isin(points, known).all():
        is_whole = len(points) == len(known)
        is_other_scale = kind == "position" and (axis.kind == "tagged" or len(points) < 3)
        if is_whole or not (is_other_scale or (axis.kind == "index" and kind != "tagged")):
            return t
    if axis.kind == "index" or kind == "position":
        return None
    low, high = span(known) if known is not None else place["domain"]
    margin = (high - low) / 10
    is_within = low - margin <= points.min() and points.max() <= high + margin
    if axis.kind == "number":
        return t if is_within and kind == "tagged" and span(points) != (0, 1) else None
    if kind == "tagged" or place["from_own_start"]:
        return t
    is_as_many = grid is not None and len(grid) == len(points)
    return None if is_as_many and (is_counter(points) or not is_within) else t


def _time_to_t(seconds: Array, anchors: Array, axis: Axis, place: Place) -> Array:
    """Place times by label, and lay a window of other dates over the training window."""
    known, grid = anchors[0], place["grid"]
    if axis.kind == "clock":
        night = (86_400 - np.ptp(known)) / 2
        seconds = (seconds - known[0] + night) % 86_400 + known[0] - night
    length, tolerance = np.ptp(known), 1e-9 * np.ptp(known)
    is_within = (
        known[0] - tolerance <= seconds.min() and seconds.max() <= known[-1] + tolerance
    )
    is_as_many = grid is not None and len(seconds) == len(grid)
    overlap = min(seconds.max(), known[-1]) - max(seconds.min(), known[0])
    if is_within and (not is_as_many or np.ptp(seconds) >= 0.9 * length):
        t = _along(seconds, anchors)
        if (
            grid is not None
            and is_as_many
            and np.allclose(t, grid, 0, 1e-12 * np.ptp(grid))
        ):
            return grid
        return t
    if grid is not None and is_as_many:
        if abs(np.ptp(seconds) / length - 1) > 0.1:
            warn(
                f"The times in X span {np.ptp(seconds) / length:.3g} times as long as "
                "those of training, but are as many, and are taken for the same points. "
                "Resample them to the training window if they are not."
            )
        return anchors[1][ranks(seconds)]
    if overlap >= 0.9 * min(np.ptp(seconds), length) or axis.kind != "date":
        return _along(seconds, anchors)
    # A leap year is a little longer than the year before it.
    stretch = length / np.ptp(seconds) if 1 < np.ptp(seconds) / length < 1.1 else 1.0
    return _along(known[0] + stretch * (seconds - seconds.min()), anchors)


def _along(points: Array, anchors: Array) -> Array:
    """Interpolate between the anchors, and go on in a straight line beyond them."""
    raw, t = anchors
    beyond = points - np.clip(points, raw[0], raw[-1])
    return np.interp(points, raw, t) + beyond * (t[-1] - t[0]) / (raw[-1] - raw[0])


def _reach(step: float, place: Place, basis: Basis) -> tuple[float, float]:
    """Return the domain, widened by half a step of the coarser grid."""
    grid, trained = place["grid"], place["domain"]
    over = max(step, 0 if grid is None else np.ptp(grid) / (len(grid) - 1)) / 2
    over = min(over, basis.length / 10) + 1e-6 * basis.length
    return min(basis.start, trained[0]) - over, max(basis.stop, trained[1]) + over


def _check_domain(curves: Sampled | Expanded, place: Place, basis: Basis) -> None:
    """Refuse curves whose domain differs from training by more than a grid step."""
    low, high = curves.domain
    step = (
        0.0
        if isinstance(curves, Expanded)
        else (high - low) / max(len(curves.points) - 1, 1)
    )
    start, stop = _reach(step, place, basis)
    first, last = place["domain"] if place["grid"] is None else span(place["grid"])
    under = step + 1e-6 * basis.length
    if not (start <= low <= first + under and last - under <= high <= stop):
        raise ValueError(_other_domain(curves.names.predictor or "X", (low, high), place))


def _other_domain(what: str, found: tuple[float, float], place: Place) -> str:
    return (
        f"The domain of {what} is ({found[0]:g}, {found[1]:g}), but in training it was "
        f"({place['domain'][0]:g}, {place['domain'][1]:g}). Use the same units and range. "
        "For curves seen on part of it, pad them with NaN or give them the training "
        "domain_range."
    )


def _cut_to_domain(curves: Scattered, place: Place, basis: Basis) -> Scattered:
    """Drop the points at which β is unknown, row by row."""
    name, points, values, much_longer = curves.names.predictor or "X", [], [], []
    for row, (t, seen) in enumerate(zip(curves.points, curves.values, strict=True)):
        start, stop = _reach(basis.length / max(len(t) - 1, 1), place, basis)
        inside = (start <= t) & (t <= stop)
        if not inside.all():
            is_counted = place["axis"][0] in ("position", "index")
            if not inside.any() or (np.ptp(t) > 3 * basis.length and not is_counted):
                raise ValueError(
                    _other_domain(f"row {named_rows([row])} of {name}", span(t), place)
                )
            if max(start - t.min(), t.max() - stop) > basis.length / 4:
                much_longer.append(row)
        points.append(t[inside])
        values.append(seen[inside])
    if much_longer:
        warn(
            f"Rows {named_rows(much_longer)} of {name} reach far beyond the training "
            f"domain, ({basis.start:g}, {basis.stop:g}), and are cut to it. Check their "
            "units, or fit on curves that are as long.",
            PredictionWarning,
        )
    return replace(curves, points=points, values=values, domain=place["domain"])
