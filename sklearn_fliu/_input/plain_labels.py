"""Writing the labels that are dates or durations as plain data, and reading them back.

Safe loaders such as skops cannot rebuild those objects.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_KEY = "label of type"


def _stamp(time: Any, zone: str | int | None) -> pd.Timestamp:
    if zone is None:
        return pd.Timestamp(time)
    local = zone if isinstance(zone, str) else dt.timezone(dt.timedelta(seconds=zone))
    return pd.Timestamp(time, tz="UTC").tz_convert(local)


def _fields_of_stamp(time: dt.datetime) -> tuple[Any, ...]:
    stamp = pd.Timestamp(time)
    if stamp.tz is None:
        return stamp.asm8, None
    region = getattr(stamp.tz, "key", None) or getattr(stamp.tz, "zone", None)
    return stamp.asm8, region or int(stamp.utcoffset().total_seconds())


def _fields_of_text(label: Any) -> tuple[str]:
    return (str(label),)


# For each type, what takes a label apart and what joins it. A subclass must come first.
_TYPES: dict[type, tuple[Callable[[Any], tuple[Any, ...]], Callable[..., Any]]] = {
    pd.Timestamp: (_fields_of_stamp, _stamp),
    dt.datetime: (_fields_of_stamp, lambda *fields: _stamp(*fields).to_pydatetime()),
    dt.date: (_fields_of_text, dt.date.fromisoformat),
    dt.time: (_fields_of_text, dt.time.fromisoformat),
    pd.Timedelta: (lambda span: (span.asm8,), pd.Timedelta),
    dt.timedelta: (lambda span: (span.days, span.seconds, span.microseconds), dt.timedelta),
    pd.Period: (
        lambda period: (period.ordinal, period.freqstr),
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    pd.Interval: (lambda bin: (bin.left, bin.right, bin.closed), pd.Interval),
    Decimal: (_fields_of_text, Decimal),
}
_JOIN = {kind.__name__: join for kind, (_, join) in _TYPES.items()}
_PLAIN = {str, int, float, bool, type(None), np.ndarray}


def to_plain(data: Any) -> Any:
    """Return nested lists, tuples and dicts with a dict in the place of each such label."""
    for kind, (take_apart, _) in _TYPES.items():
        if isinstance(data, kind):
            return {_KEY: kind.__name__, "fields": to_plain(take_apart(data))}
    return _mapped(to_plain, data)


def from_plain(data: Any) -> Any:
    """Return what `to_plain` was given."""
    if type(data) is dict and _KEY in data:
        return _JOIN[data[_KEY]](*from_plain(data["fields"]))
    return _mapped(from_plain, data)


def _mapped(change: Callable[[Any], Any], data: Any) -> Any:
    if type(data) is dict:
        return {key: change(value) for key, value in data.items()}
    if type(data) in (list, tuple) and not set(map(type, data)) <= _PLAIN:
        return type(data)(map(change, data))
    return data
