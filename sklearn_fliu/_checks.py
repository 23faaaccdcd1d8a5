"""Checks of numbers, and the means to say where a fault lies."""

import inspect
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import compress
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._liu.moments import Moments
from ._numerics.linalg import Array
from .exceptions import InputWarning

MAX_SIDE = 10_000

# Unlike warnings.catch_warnings, this is safe under threads.
_HELD: ContextVar[list[Warning] | None] = ContextVar("held", default=None)
_ROW_LABELS: ContextVar[Any] = ContextVar("row_labels", default=None)
_FOLD_LABELS: ContextVar[Any] = ContextVar("fold_labels", default=None)


def warn(message: str | Warning, category: type[Warning] = InputWarning) -> None:
    """Warn at the line that called into this package. A `Warning` keeps its own class."""
    warning = message if isinstance(message, Warning) else category(message)
    held = _HELD.get()
    if held is not None:
        held.append(warning)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sklearn"):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect what `warn` is given in this block, in place of showing it."""
    held: list[Warning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def listed(items: Iterable[Any], limit: int = 6) -> str:
    """Write the first few items for a message."""
    values = [item.item() if isinstance(item, np.generic) else item for item in items]
    more = f" and {len(values) - limit} more" if len(values) > limit else ""
    return ", ".join(map(repr, values[:limit])) + more


@contextmanager
def naming_rows(labels: Any) -> Iterator[None]:
    """Have the messages in this block call rows by this pandas index, if there is one."""
    token = _ROW_LABELS.set(labels)
    try:
        yield
    finally:
        _ROW_LABELS.reset(token)


@contextmanager
def as_part_of_whole(labels: Any) -> Iterator[None]:
    """Have them use these labels, where the rows of a fold have none of their own."""
    token = _FOLD_LABELS.set(labels)
    try:
        yield
    finally:
        _FOLD_LABELS.reset(token)


def named_rows(positions: Iterable[Any]) -> str:
    """Write the first few of these rows for a message: by id, or else by position."""
    rows, labels = list(positions), _ROW_LABELS.get()
    only_count = labels is None or np.array_equal(labels, np.arange(len(labels)))
    if only_count and _FOLD_LABELS.get() is not None:
        labels = _FOLD_LABELS.get()
    if labels is None or max(rows, default=0) >= len(labels):
        return listed(rows)
    ids = labels[rows].dropna()
    return listed(ids if len(ids) == len(rows) else rows)


def is_number(value: Any) -> bool:
    """Tell whether this is a finite real number, and not a bool."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_count(value: Any) -> bool:
    """Tell whether this is a whole number from 1 up."""
    return is_number(value) and isinstance(value, Integral) and int(value) >= 1


def is_range(value: Any) -> bool:
    """Tell whether this is a pair of numbers (low, high) with low ≤ high."""
    if not isinstance(value, tuple | list | np.ndarray) or np.ndim(value) == 0:
        return False
    return len(value) == 2 and all(map(is_number, value)) and value[0] <= value[1]


def is_one_of(value: Any, options: Sequence[str]) -> bool:
    """Tell whether this is one of the strings."""
    return isinstance(value, str) and value in options


def require(valid: bool, name: str, value: Any, expected: str) -> None:
    """Refuse an invalid parameter."""
    if not valid:
        raise ValueError(f"The parameter {name!r} must be {expected}; got {value!r}.")


def check_level(level: Any) -> None:
    """Refuse a level that is not a probability."""
    require(is_number(level) and 0 < level < 1, "level", level, "a number between 0 and 1")


def check_finite(
    values: Array, what: str, remedy: str, columns: Iterable[Any] | None = None
) -> None:
    """Refuse NaN and infinity in a 2-D array."""
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):
            return
    for fault, found in (
        ("infinite values (inf)", np.isinf(values)),
        ("missing values (NaN)", np.isnan(values)),
    ):
        if found.any():
            where = f"rows {named_rows(np.flatnonzero(found.any(axis=1)))}"
            if columns is not None:
                names = compress(columns, np.ravel(found.any(axis=0)))
                where += f", columns {listed(names)}"
            raise ValueError(f"{what} has {fault} in {where}. {remedy}")


def check_points(points: Array, what: str) -> Array:
    """Refuse sampling points that are not finite and distinct."""
    if not np.isfinite(points).all():
        raise ValueError(f"{what} must be finite, but some sampling points are not.")
    if (points[1:] > points[:-1]).all():
        return points
    distinct, counts = np.unique(points, return_counts=True)
    if len(distinct) < len(points):
        raise ValueError(
            f"{what} has the duplicate sampling points {listed(distinct[counts > 1])}. "
            "Average the repeated measurements, or drop all but one."
        )
    return points


def check_size(n: int, m: int) -> None:
    """Refuse a problem that is too large in both directions."""
    if min(n, m) > MAX_SIDE:
        raise ValueError(
            f"X has {n:,} rows and {m:,} columns, but one of the two must be at most "
            f"{MAX_SIDE:,}. Reduce the columns with a basis transformer."
        )


def check_magnitudes(moments: Moments, n_features: int) -> None:
    """Refuse numbers whose fourth powers would leave the range of floats."""
    factor, mean = moments.factor, np.sqrt(moments.weight) * moments.mean
    extremes = [factor.max(axis=0, initial=0), factor.min(axis=0, initial=0), mean]
    of_X, of_y = np.split(np.abs(extremes).max(axis=0), [n_features])
    for what, size in [("X", of_X.max()), *(("y", size) for size in of_y)]:
        if size != 0 and not 1e-60 < size < 1e60:
            raise ValueError(
                f"{what}, times the root of any weights, has the magnitude {size:.1e}, "
                "outside 1e-60 to 1e60. Change its units."
            )


def position_of_target(targets: Sequence[Any] | None, target: Any) -> int:
    """Return which target is meant, given its name or its position."""
    names = [0] if targets is None else list(targets)
    if target is None and len(names) == 1:
        return 0
    if target in names:
        return names.index(target)
    if target in range(len(names)):
        return int(target)
    raise ValueError(
        f"Choose one of the targets {listed(names)} with target=; got {target!r}."
    )
