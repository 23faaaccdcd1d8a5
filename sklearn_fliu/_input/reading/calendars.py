"""Laying dates of one day or year over those of another."""

from typing import Literal

import numpy as np
import pandas as pd

from ..._curves.forms import Axis
from ..._numerics.linalg import Array

Cycle = Literal["day", "year"]
DAY = 86_400.0
LENGTHS: dict[Cycle, float] = {"day": DAY, "year": 365.2425 * DAY}


def local_seconds(points: Array, axis: Axis) -> Array:
    """Return dates as seconds since 1970 on their own clock."""
    seconds = points + axis.origin / 1e9
    if not axis.region:
        return seconds + (axis.zone or 0)
    instants = pd.DatetimeIndex(np.rint(seconds).astype("int64").astype("M8[s]"), tz="UTC")
    offsets = instants.tz_convert(axis.region).tz_localize(None) - instants.tz_localize(
        None
    )
    return seconds + offsets.total_seconds().to_numpy()


def nearest_shift(seconds: Array, start: float, stop: float, cycle: Cycle) -> int:
    """Return the whole days or years that lay these dates best over that window."""
    apart = (start + stop - seconds.min() - seconds.max()) / 2
    return round(apart / LENGTHS[cycle])


def shifted(seconds: Array, count: int, cycle: Cycle) -> Array:
    """Move local dates by whole days or years.

    In a common year, 29 February becomes the 28th; or NaN, if that date is there too.
    """
    if cycle == "day" or not count:
        return seconds + count * DAY

    def start_of(months: Array) -> Array:
        return months.astype("M8[s]").astype("int64")

    months = np.floor(seconds).astype("int64").astype("M8[s]").astype("M8[M]")
    new_months = months + np.timedelta64(12 * count, "M")
    moved = seconds - start_of(months) + start_of(new_months)
    is_leap_day = moved >= start_of(new_months + np.timedelta64(1, "M"))
    moved[is_leap_day] -= DAY
    moved[is_leap_day & np.isin(moved, moved[~is_leap_day])] = np.nan
    return moved


def same_spacing(first: Array, axis: Axis, second: Array, other_axis: Axis) -> bool:
    """Tell whether rising dates have the same steps, in time or in working days."""
    # The tolerance is for the lengths of the months.
    if np.allclose(np.diff(first), np.diff(second), rtol=0.12, atol=0):
        return True
    local = np.array([local_seconds(first, axis), local_seconds(second, other_axis)])
    days = (local // DAY).astype(int).astype("datetime64[D]")
    steps = np.busday_count(days[:, :-1], days[:, 1:])
    return bool(np.is_busday(days).all() and np.all(steps == 1))
