"""Dates, durations and clock times in column labels, as objects or as text."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listed, warn
from ..._numerics.linalg import Array
from .number_labels import ParsedLabel, tidy

SECOND = 10**9
DAY = 86_400 * SECOND

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_WEEKDAYS = "mon tue wed thu fri sat sun".split()
_MONTH = (
    "(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?"
    "|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_WEEKDAY = (
    "(?<![a-z])(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?(?![a-z])"
)
_CLOCK = (
    r"(?P<h>\d{1,3}):(?P<min>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?(?: ?(?P<half>[ap])m\b)?"
)
_ZONE = r"(?: ?(?P<zone>z\b|utc|gmt|[-+]\d\d:?\d\d))?"
_NAMED, _DAY, _GAP = f"({_MONTH})", r"(\d\d?)(?:st|nd|rd|th)?", r"[-/.,_ ]{0,2}"
# Each spelling, and what its numbers may stand for: year, month, day, quarter or week,
# or j for the day of the year.
_SPELLINGS = {
    r"(\d{4})[-/._](\d\d?)[-/._](\d\d?)(?:/\d{4}-\d\d-\d\d)?": ["ymd"],
    r"(\d\d?)[-/._](\d\d?)[-/._](\d{4})": ["dmy", "mdy"],
    r"(?<![.,])(\d\d?)[-/.](\d\d?)[-/.](\d\d)": ["dmy", "mdy", "ymd"],
    r"(?<![.,])(\d{4})(\d\d)(\d\d)(?![.,]\d)": ["ymd"],
    rf"(\d{{4}}){_GAP}{_NAMED}{_GAP}(\d\d?)": ["ymd"],
    rf"{_DAY}{_GAP}{_NAMED}{_GAP}(\d{{4}}|\d\d(?!:))": ["dmy"],
    rf"{_NAMED}{_GAP}{_DAY}[-/.,_ ]{{1,2}}(\d{{4}}|\d\d(?!:))": ["mdy"],
    rf"{_NAMED}{_GAP}(\d{{4}})": ["my"],
    rf"(\d{{4}}){_GAP}{_NAMED}": ["ym"],
    rf"{_NAMED}{_GAP}{_DAY}": ["my", "md"],
    rf"{_DAY}{_GAP}{_NAMED}": ["dm"],
    r"(\d{4})[-/m](\d\d?)": ["ym"],
    r"(\d\d?)[-/](\d{4})": ["my"],
    r"(\d{4})[- ]?q([1-4])": ["yq"],
    r"q([1-4])[- ](\d{4})": ["qy"],
    r"(\d{4})-?w(\d\d)": ["yw"],
    r"(?<=doy)[-_. ]?(\d{4})[-_.]?(\d{3})": ["yj"],
    r"(\d\d?)/(\d\d?)": ["dm", "md"],
    r"^(\d\d)-(\d\d)$": ["md"],
}
_MAYBE_TIME = re.compile(
    rf"\d[-/:_ ]?[-/:_mqw]\d|\d\.\d+\.\d|\d{{8}}|doy|q\d|{_MONTH}|{_WEEKDAY}", re.I
)


def read_time(label: Any) -> ParsedLabel | None:
    """Read a label that is a date, a period, a duration or a time of day."""
    if label is pd.NaT:
        return None
    if isinstance(label, pd.Period):
        label = label.start_time
    if isinstance(label, dt.date | np.datetime64):
        stamp = pd.Timestamp(label)
        offset = stamp.utcoffset()
        zone = None if offset is None else int(offset.total_seconds())
        region = getattr(stamp.tz, "key", None) or getattr(stamp.tz, "zone", None) or ""
        return ParsedLabel("", "", "date", _nanoseconds(stamp), zone, region)
    if isinstance(label, dt.timedelta | np.timedelta64):
        return ParsedLabel("", "", "span", _nanoseconds(pd.Timedelta(label)))
    if isinstance(label, dt.time):
        seconds = 3600 * label.hour + 60 * label.minute + label.second
        return ParsedLabel("", "", "clock", seconds * SECOND + 1000 * label.microsecond)
    return None


def _nanoseconds(time: Any) -> int:
    """Count in Python's integers, since int64 ends in the years 1677 and 2262."""
    return (
        int(time.asm8.view("i8"))
        * SECOND
        // 1000 ** ["s", "ms", "us", "ns"].index(time.unit)
    )


def read_times(texts: Mapping[int, str], known: set[float]) -> dict[int, ParsedLabel]:
    """Find the labels that spell times, reading those of one spelling together."""
    left = {column: text for column, text in texts.items() if _MAYBE_TIME.search(text)}
    parsed: dict[int, ParsedLabel] = {}
    for pattern, read in _readers() if left else ():
        groups: dict[tuple[str, str], dict[int, re.Match[str]]] = defaultdict(dict)
        for column, text in left.items():
            if match := pattern.search(text):
                around = tidy(text[: match.start()]), tidy(text[match.end() :])
                groups[around][column] = match
        for (prefix, suffix), matches in groups.items():
            found = read(list(matches.values()), known) if len(matches) > 1 else []
            for column, mark in zip(matches, found, strict=False):
                parsed[column] = mark._replace(prefix=prefix, suffix=suffix or mark.suffix)
                del left[column]
    return parsed


@cache
def _readers() -> list[tuple[re.Pattern[str], Any]]:
    def dates(orders: list[str]) -> Any:
        return lambda matches, known: _dates(matches, orders, known)

    def names(order: list[str]) -> Any:
        return lambda matches, _: _names(matches, order)

    before, after = rf"(?:{_WEEKDAY}[., ]+)?(?<!\d)", rf"(?:[t_, ]+{_CLOCK}{_ZONE})?(?!\d)"
    readers = {
        f"{before}(?:{spelling}){after}": dates(orders)
        for spelling, orders in _SPELLINGS.items()
    }
    readers[rf"(?<!\d)(?:(?P<days>-?\d+) days?,? \+?)?{_CLOCK}(?!\d)"] = _clocks
    readers |= {_MONTH: names(_MONTHS), _WEEKDAY: names(_WEEKDAYS)}
    return [(re.compile(pattern, re.I), read) for pattern, read in readers.items()]


def _dates(
    matches: list[re.Match[str]], orders: list[str], known: set[float]
) -> list[ParsedLabel]:
    readings = {}
    for order in orders:
        try:
            readings[order] = _reading(matches, order)
        except ValueError:
            continue
    if not readings:
        return []
    days = {
        order: np.unique([mark.value for mark in parsed]).astype(float)
        for order, parsed in readings.items()
    }
    if seen := [o for o, parsed in readings.items() if known >= {m.value for m in parsed}]:
        return readings[seen[0]]
    steps = {
        order: np.diff(values) if len(values) > 1 else np.ones(1)
        for order, values in days.items()
    }
    # Up to 4 allows for weekends.
    even = [order for order in readings if steps[order].max() <= 4 * steps[order].min()]
    likely = even or list(readings)
    best = min(
        likely,
        key=lambda o: np.ptp(days[o]) * (1 if "y" in o else DAY) * (1 - 0.1 * (o == "my")),
    )
    rival = best.translate(str.maketrans("dm", "md"))
    if rival in likely and readings[rival] != readings[best]:
        first = "day" if best[0] == "d" else "month"
        warn(
            f"In the labels {listed([m.string for m in matches], 3)}, day and month cannot "
            f"be told apart. They are read with the {first} first. To settle it, use "
            "X.columns = pd.to_datetime(X.columns, dayfirst=True) or dayfirst=False."
        )
    return readings[best]


def _reading(matches: Sequence[re.Match[str]], order: str) -> list[ParsedLabel]:
    """Read the dates with their numbers in this order, or raise ValueError."""
    if "y" in order:
        return [_date(match, order) for match in matches]
    dates = np.array([_date(match, order).value for match in matches])
    days = (dates - _nanoseconds(pd.Timestamp(1999, 12, 31))) / DAY
    days -= (days >= 61) * (60 not in np.floor(days))  # no 29 February
    return [ParsedLabel("", "day of the year", "tagged", day) for day in days]


def _date(match: re.Match[str], order: str) -> ParsedLabel:
    fields = {
        letter: int(text) if text.isdigit() else _MONTHS.index(text[:3].lower()) + 1
        for letter, text in zip(order, match.groups(), strict=False)
    }
    year = fields.get("y", 2000)
    if "y" in order and len(match[1 + order.index("y")]) == 1:
        raise ValueError
    year += 0 if year >= 100 else 1900 if year >= 69 else 2000
    if not 1500 <= year <= 2500:
        raise ValueError
    if "w" in fields:
        date = dt.date.fromisocalendar(year, fields["w"], 1)
    elif "j" in fields:
        date = dt.datetime.strptime(f"{year} {fields['j']}", "%Y %j").date()
    else:
        date = dt.date(
            year, fields.get("m", 3 * fields.get("q", 1) - 2), fields.get("d", 1)
        )
    zone = _zone(match["zone"])
    midnight = (date - dt.date(1970, 1, 1)).days * DAY - (zone or 0) * SECOND
    return ParsedLabel(
        "", "", "date", midnight + (_clock(match) if match["h"] else 0), zone
    )


def _zone(text: str | None) -> int | None:
    if text is None or text[0] not in "+-":
        return None if text is None else 0
    return int(f"{text[0]}1") * (3600 * int(text[1:3]) + 60 * int(text[-2:]))


def _clock(match: re.Match[str]) -> int:
    hour = int(match["h"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = float((match["s"] or "0").replace(",", "."))
    return (3600 * hour + 60 * int(match["min"])) * SECOND + round(seconds * SECOND)


def _clocks(matches: list[re.Match[str]], known: set[float]) -> list[ParsedLabel]:
    times = [int(match["days"] or 0) * DAY + _clock(match) for match in matches]
    is_span = any(match["days"] for match in matches) or max(times) > DAY
    return [ParsedLabel("", "", "span" if is_span else "clock", time) for time in times]


def _names(matches: list[re.Match[str]], order: list[str]) -> list[ParsedLabel]:
    """Count months or weekdays, from the first column if they go round from there."""
    places = np.array([order.index(match[0][:3].lower()) for match in matches])
    turned = (places - places[0]) % len(order)
    places = turned if (np.diff(turned) > 0).all() else places - places.min()
    return (
        [ParsedLabel("", "", "index", place) for place in places] if len(places) > 2 else []
    )


def past_midnight(seconds: Array) -> Array:
    """Move the morning of a night's clock times, such as 22:00 … 06:00, to the next day."""
    day = DAY / SECOND
    running = seconds + day * np.append(0, np.cumsum(np.diff(seconds) < 0))
    steps = np.sort(np.diff(running))
    # Columns in order, which pass midnight with no longer a step than they take elsewhere.
    if len(steps) > 1 and np.ptp(running) < day and steps[-1] <= 2 * steps[-2]:
        return running
    ordered = np.sort(seconds)
    gaps = np.diff(ordered)
    if not len(gaps) or gaps.max() <= 3 * (day - np.ptp(ordered)):
        return seconds
    moved = seconds + day * (seconds <= ordered[gaps.argmax()])
    return moved if gaps.max() >= day / 2 or (np.diff(moved) > 0).all() else seconds
