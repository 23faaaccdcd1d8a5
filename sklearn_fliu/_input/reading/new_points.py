"""Placing new curves on the axis and in the domain of the training curves."""

import re
from dataclasses import replace

import numpy as np

from ..._bases.bases import Basis
from ..._checks import named_rows, warn
from ..._curves.components import on_grid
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
from .calendars import DAY, local_seconds, nearest_shift, same_spacing, shifted
from .matching import on_known_points
from .state import Place
from .training_points import from_own_start


def place_new(curves: Curves, place: Place, basis: Basis, owner: str) -> Curves:
    """Return the curves with their points as t, or refuse those that lie elsewhere."""
    if isinstance(curves, Scattered):
        if place["from_own_start"] and curves.axis.kind not in ("number", "position"):
            curves = from_own_start(curves, place["cycle"])
        points = [
            _to_t(row, curves.axis, place, owner, own_row=True) for row in curves.points
        ]
        values = [row[~np.isnan(t)] for t, row in zip(points, curves.values, strict=True)]
        points = [t[~np.isnan(t)] for t in points]
        curves = replace(curves, points=points, values=values, axis=NUMBERS)
        return _cut_to_domain(curves, place, basis)
    if isinstance(curves, Sampled):
        curves = on_known_points(curves, place)
        t = _to_t(curves.points, curves.axis, place, owner, own_row=False)
        if t is place["grid"]:
            return Sampled(curves.names, place["domain"], t, curves.values)
        if curves.axis.kind == place["axis"][0] == "date":
            return _with_absent_dates(curves, t, place, basis)
        if place["takes_any_length"] and curves.axis.kind in ("position", "index"):
            rows = Scattered(curves.names, span(t), [t] * len(curves), list(curves.values))
            return _cut_to_domain(rows, place, basis)
        if t is not curves.points:
            curves = Sampled(curves.names, span(t), t, curves.values)
        curves = _without_outer_points(curves, place, basis)
    _check_domain(curves, place, basis)
    return curves


def _with_absent_dates(curves: Sampled, t: Array, place: Place, basis: Basis) -> Curves:
    """Leave out the dates beyond the training range. Those that are absent become gaps."""
    grid, (low, high) = place["grid"], place["domain"]
    start, stop = _reach(
        basis.length / max(int(np.sum((low <= t) & (t <= high))) - 1, 1), place, basis
    )
    is_inside = (start <= t) & (t <= stop)
    if not is_inside.any():
        raise ValueError(_other_domain(curves.names.predictor or "X", span(t), place))
    inside = Sampled(
        curves.names, place["domain"], t[is_inside], curves.values[:, is_inside]
    )
    if grid is not None:
        values, lies_on = on_grid(inside, np.arange(len(inside)), grid)
        if lies_on.all():
            return replace(inside, points=grid, values=values)
    return inside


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
        if axis.kind == "date":
            return _dates_to_t(points, axis, place, own_row=own_row)
        return _time_to_t(points, anchors, axis, place)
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


def _dates_to_t(points: Array, axis: Axis, place: Place, *, own_row: bool) -> Array:
    """Place dates by the calendar if it lays them over those of training, else as a window.

    A date that has no place gets NaN.
    """
    trained, anchors, grid = (
        Axis(*place["axis"]),
        np.asarray(place["anchors"]),
        place["grid"],
    )
    known, seconds = anchors[0], points + (axis.origin - trained.origin) / 1e9
    by_label = _along(seconds, anchors)
    if grid is not None and len(grid) == len(points):
        if np.allclose(by_label, grid, 0, 1e-12 * np.ptp(grid)):
            return grid
        if np.allclose(np.sort(by_label), anchors[1], 0, 1e-12 * np.ptp(grid)):
            return by_label

    length = np.ptp(known)
    is_within = (
        known[0] - 1e-9 * length <= seconds.min()
        and seconds.max() <= known[-1] + 1e-9 * length
    )
    by_calendar = (
        by_label if is_within else _by_calendar(points, axis, place, own_row=own_row)
    )
    is_as_many = grid is not None and len(grid) == len(points)
    if is_as_many and not is_within and same_spacing(np.sort(points), axis, known, trained):
        as_window = anchors[1][ranks(seconds)]
        # Within the year of training, the window has simply moved on.
        if by_calendar is not None and not np.allclose(by_calendar, by_label):
            _warn_of_window(as_window, by_calendar, anchors)
        return as_window
    if by_calendar is not None:
        return by_calendar
    stretch = length / (np.ptp(seconds) or length)
    if is_as_many and abs(1 / stretch - 1) > 0.1:
        _warn_of_length(1 / stretch)
    elif (
        not is_as_many and not 1 < 1 / stretch < 1.1
    ):  # as one month is longer than another
        stretch = 1.0
    return _along(known[0] + stretch * (seconds - seconds.min()), anchors)


def _by_calendar(points: Array, axis: Axis, place: Place, *, own_row: bool) -> Array | None:
    """Return t, if whole years shift the dates over half of the training range."""
    known, t = np.asarray(place["anchors"])
    trained = Axis(*place["axis"])
    seconds = points + (axis.origin - trained.origin) / 1e9
    local, of_training = local_seconds(points, axis), local_seconds(known, trained)
    # Half of a curve's own length will do for one that is not a row of a table.
    enough = min(np.ptp(known), np.ptp(points) if own_row else np.inf) / 2
    if min(seconds.max(), known[-1]) - max(seconds.min(), known[0]) >= 0.9 * np.ptp(known):
        years = 0
    else:
        years = nearest_shift(local, of_training[0], of_training[-1], "year")
    if years:
        seconds, known = shifted(local, years, "year"), np.maximum.accumulate(of_training)
        # The hour that the end of summer time repeats.
        seconds[
            np.setdiff1d(np.arange(len(local)), np.unique(local, return_index=True)[1])
        ] = np.nan
    if min(np.nanmax(seconds), known[-1]) - max(np.nanmin(seconds), known[0]) < enough:
        return None
    return _along(seconds, np.array([known, t]))


def _warn_of_window(as_window: Array, by_calendar: Array, anchors: Array) -> None:
    step, t_step = np.median(np.diff(anchors), axis=1)
    apart = np.nanmax(np.abs(as_window - by_calendar)) * step / t_step
    # A leap day moves all that follows it, and no user would call that another reading.
    is_leap = (
        step >= 0.9 * DAY
        and apart < 1.1 * DAY
        and as_window.min() == np.nanmin(by_calendar)
    )
    if apart > step / 2 and not is_leap:
        warn(
            "X has as many dates as training had, at the same spacing, so it is read as a "
            "moving window whose first date stands for the first of training. By the "
            f"calendar, its dates lie {apart / DAY:.3g} days from there. For that reading, "
            "move the labels to the year of training and reindex to its dates. For a "
            "moving window, label the columns with the time since its start."
        )


def _warn_of_length(multiple: float) -> None:
    warn(
        f"The times in X span {multiple:.3g} times as long as those of training, but are "
        "as many, and are taken for the same points. Resample them to the training window "
        "if they are not."
    )


def _time_to_t(seconds: Array, anchors: Array, axis: Axis, place: Place) -> Array:
    """Place durations and clock times by label, or else as the same window."""
    known, grid = anchors[0], place["grid"]
    if axis.kind == "clock":
        night = (86_400 - np.ptp(known)) / 2
        seconds = (seconds - known[0] + night) % 86_400 + known[0] - night
    length, tolerance = np.ptp(known), 1e-9 * np.ptp(known)
    is_within = (
        known[0] - tolerance <= seconds.min() and seconds.max() <= known[-1] + tolerance
    )
    is_as_many = grid is not None and len(seconds) == len(grid)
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
            _warn_of_length(np.ptp(seconds) / length)
        return anchors[1][ranks(seconds)]
    return _along(seconds, anchors)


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
    if all(re.fullmatch(r"(19|20)\d\d[0-3]\d\d", f"{end:.10g}") for end in found):
        return (
            f"The labels of {what}, such as {found[0]:.10g}, seem to hold a year and a "
            "day, but were read as numbers. Make them dates, with pandas.to_datetime and "
            "the format '%Y%j', and fit again."
        )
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
