"""Settling where the training curves lie: their sampling points and their domain."""

from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from ..._bases.basis_settings import BasisSettings
from ..._checks import check_points, require, warn
from ..._curves.forms import (
    TIMES,
    Axis,
    Curves,
    Domain,
    Expanded,
    Sampled,
    Scattered,
    all_points,
    is_counter,
    is_monotone,
    ranks,
    span,
)
from ..._numerics.linalg import Array
from .calendars import DAY, LENGTHS, Cycle, local_seconds, nearest_shift, shifted
from .state import Place

_UNITS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
# Irregular curves with more cells than this on their joint grid are taken to have none.
_MAX_CELLS = 10**8
# A new Series may stick out of the training window by this share of it, and still be placed
# by the clock or the calendar.
_OVERHANG = 0.05


def place_training(curves: Curves, settings: BasisSettings) -> tuple[Curves, Place]:
    """Turn the points into t, and return the curves in their domain."""
    place = Place(
        axis=tuple(curves.axis),
        anchors=None,
        domain=curves.domain,
        grid=None,
        takes_any_length=isinstance(curves, Scattered),
        from_own_start=False,
        cycle=None,
    )
    if not isinstance(curves, Expanded):
        if isinstance(curves, Scattered) and _have_own_starts(curves):
            place["from_own_start"], place["cycle"] = True, _common_cycle(curves)
            curves = from_own_start(curves, place["cycle"])
            place["axis"] = tuple(curves.axis)
        curves = _place_points(curves, settings, place)
    return _in_domain(curves, settings.domain_range), place


def _place_points(
    curves: Sampled | Scattered, settings: BasisSettings, place: Place
) -> Curves:
    raw, kind = all_points(curves), curves.axis.kind
    if len(raw) < 2:
        raise ValueError(
            "X has 1 feature(s) that could be a sampling point, but a curve needs "
            "at least 2. Label a curve's columns all with numbers, or none."
        )
    has_grid = isinstance(curves, Sampled) or _share_a_grid(curves, raw)
    given = None
    if settings.grid_points is not None and has_grid:
        may_be_longer = isinstance(curves, Scattered) and kind in ("position", "index")
        given = _given_grid(settings.grid_points, len(raw), may_be_longer)
        raw = np.arange(len(given), dtype=float) if may_be_longer else raw
    if kind == "number":
        apart = 0 if given is None else np.abs(np.sort(given) - np.sort(raw)).max()
        if apart > 1e-4 * np.ptp(raw):
            raise ValueError(
                "grid_points differs from the sampling points that X itself has. "
                "Leave grid_points unset, or pass X as a plain array."
            )
        place["grid"] = raw if has_grid else None
        return curves

    t, argument = _to_t(raw, curves, given, settings.domain_range)
    order = np.argsort(raw) if has_grid else np.array([0, -1])
    anchors = place["anchors"] = np.array([raw[order], t[order]])
    place["domain"] = span(t)
    place["grid"] = t if has_grid else None
    if given is not None and kind == "position":
        place["axis"] = tuple(Axis("index"))
    names = curves.names._replace(argument=argument)
    if isinstance(curves, Sampled):
        return Sampled(names, span(t), t, curves.values)
    points = [np.interp(row, *anchors) for row in curves.points]
    return Scattered(names, span(t), points, curves.values)


def _to_t(
    raw: Array, curves: Curves, given: Array | None, domain: Domain | None
) -> tuple[Array, str]:
    """Return the t of labels that are not plain numbers, and the name of that axis."""
    axis, argument = curves.axis, curves.names.argument
    if given is not None:
        # Labels that were sorted as text take a sorted grid in their own order.
        is_by_rank = is_monotone(given) and not is_monotone(raw)
        return given[ranks(raw)] if is_by_rank else given, argument
    if axis.kind in ("position", "index"):
        domain = domain or (0.0, 1.0)
    elif domain is None and axis.kind in TIMES:
        return in_time_unit(raw, axis)
    elif domain is None or (
        axis.kind == "tagged"
        and domain[0] <= raw.min()
        and raw.max() <= domain[1]
        and not is_counter(raw)
    ):
        return raw, argument
    if is_counter(raw):
        return np.linspace(*domain, len(raw))[ranks(raw)], argument
    return np.interp(raw, span(raw), domain), argument


def in_time_unit(seconds: Array, axis: Axis) -> tuple[Array, str]:
    """Return times in the unit that suits their span, and the name of that axis."""
    fitting = (unit for unit, size in _UNITS.items() if np.ptp(seconds) >= 3 * size)
    unit = (
        "hours"
        if axis.kind == "clock" and np.ptp(seconds) > 600
        else next(fitting, "seconds")
    )
    if axis.kind == "date":
        local = pd.Timestamp(
            np.datetime64(axis.origin // 1000 + 10**6 * (axis.zone or 0), "us")
        )
        start = local.isoformat(" ").removesuffix(" 00:00:00")
        if axis.zone is not None:
            start += f" in {axis.region or timezone(timedelta(seconds=axis.zone))}"
        return seconds / _UNITS[unit], f"{unit} since {start}"
    return seconds / _UNITS[unit], unit + " since midnight" * (axis.kind == "clock")


def calendar_of(argument: str) -> tuple[pd.Timestamp, pd.Timedelta] | None:
    """Return the date at t = 0 and the length of one t, if the axis holds dates."""
    unit, _, start = argument.partition(" since ")
    if unit not in _UNITS or not start[:4].isdigit():
        return None
    try:
        start, _, zone = start.partition(" in ")
        origin = pd.Timestamp(start)
        if zone:
            origin = origin.tz_localize(zone, ambiguous=True)
        return origin, pd.Timedelta(seconds=_UNITS[unit])
    except (ValueError, KeyError):
        return None


def to_dates(t: Array, calendar: tuple[pd.Timestamp, pd.Timedelta]) -> Any:
    """Return the date at each t, on an axis with this result of `calendar_of`."""
    start, unit = calendar
    return start + pd.to_timedelta(t * unit.total_seconds(), "s").round("us")


def _share_a_grid(curves: Scattered, grid: Array) -> bool:
    counts = np.array(list(map(len, curves.points)))
    if curves.axis.kind in ("position", "index"):
        return True
    is_vast = len(grid) > 50 * counts.mean() and len(grid) * len(counts) > _MAX_CELLS
    return len(grid) <= min(counts.sum() / 2, 50 * counts.max()) and not is_vast


def _have_own_starts(curves: Scattered) -> bool:
    """Tell whether Series are windows cut from one record, each with its own labels."""
    spans = np.array([span(t) for t in curves.points if len(t) > 1])
    if curves.axis.kind not in ("tagged", *TIMES) or len(spans) < 2:
        return False
    lengths = spans[:, 1] - spans[:, 0]
    if lengths.max() < np.ptp(spans) / 2:
        return True
    if np.ptp(lengths) == 0 and len(np.unique(spans[:, 0])) > max(4, len(spans) / 2):
        warn(
            f"The Series in {curves.names.predictor or 'X'} have one length, but each its "
            "own start. They are placed by their index. If they are windows that should "
            "be lined up at their start, pass their values as arrays."
        )
    return False


def _common_cycle(curves: Scattered) -> tuple[Cycle, float, float] | None:
    """Return the day or year and a window in it, if the curves all end together."""
    if curves.axis.kind != "date":
        return None
    rows = [local_seconds(t, curves.axis) for t in curves.points if len(t) > 1]
    longest = max(rows, key=np.ptp)
    step = np.median([np.median(np.diff(np.sort(row))) for row in rows])
    cycle: Cycle = "day" if np.ptp(longest) <= DAY else "year"
    if np.ptp(longest) > LENGTHS[cycle] + DAY:
        return None
    ends = np.array([_span_in_cycle(row, cycle, *span(longest)) for row in rows])
    starts_apart, ends_apart = np.abs(ends - np.median(ends, axis=0)).T
    # Recordings that start together and last as long as they happen to are no such case.
    if np.median(ends_apart) > step or 2 * ends_apart.mean() > starts_apart.mean():
        return None
    return cycle, float(ends.min()), float(ends.max())


def _in_cycle(seconds: Array, cycle: Cycle, start: float, stop: float) -> Array:
    return shifted(seconds, nearest_shift(seconds, start, stop, cycle), cycle)


def _span_in_cycle(seconds: Array, cycle: Cycle, start: float, stop: float) -> Domain:
    moved = _in_cycle(seconds, cycle, start, stop)
    return span(moved[~np.isnan(moved)])


def from_own_start(
    curves: Scattered, window: tuple[Cycle, float, float] | None
) -> Scattered:
    """Count each curve's points from its first; or, if it fits, from the window's start."""
    points, values = [], []
    for t, row in zip(curves.points, curves.values, strict=True):
        counted = t - t.min(initial=np.inf)
        if window and curves.axis.kind == "date" and len(t):
            _, start, stop = window
            moved = _in_cycle(local_seconds(t, curves.axis), *window) - start
            margin = (stop - start) * _OVERHANG
            if -margin <= np.nanmin(moved) and np.nanmax(moved) <= stop - start + margin:
                # A leap day, or an hour that is repeated, has no place of its own.
                counted, firsts = np.unique(moved, return_index=True)
                counted, row = counted[~np.isnan(counted)], row[firsts[~np.isnan(counted)]]
        points.append(counted)
        values.append(row)
    axis = Axis("span" if curves.axis.kind in TIMES else "index")
    return Scattered(curves.names, span(np.concatenate(points)), points, values, axis)


def _given_grid(grid_points: Any, n_points: int, may_be_longer: bool) -> Array:
    grid = np.squeeze(grid_points)
    valid = grid.ndim == 1 and grid.dtype.kind in "iuf"
    require(valid, "grid_points", grid_points, "None or a 1-D array of numbers")
    if len(grid) < n_points or (len(grid) > n_points and not may_be_longer):
        raise ValueError(
            f"grid_points has {len(grid)} points, but the curves in X have "
            f"{n_points}. Pass one for each column, with the curves in the rows."
        )
    return check_points(grid.astype(float), "grid_points")


def _in_domain(curves: Curves, domain_range: Domain | None) -> Curves:
    """Apply `domain_range`, which must hold all the points."""
    low, high = map(float, curves.domain if domain_range is None else domain_range)
    tolerance = 1e-6 * (high - low)
    if isinstance(curves, Expanded):
        first, last = curves.domain
        fits = abs(first - low) <= tolerance >= abs(last - high)
    else:
        first, last = span(all_points(curves))
        fits = low - tolerance <= first and last <= high + tolerance
    if not fits or low == high:
        raise ValueError(
            f"The curves run from {first:g} to {last:g}, which does not fit the "
            f"domain ({low:g}, {high:g}). Change domain_range, or cut the curves."
        )
    return replace(curves, domain=(low, high))
