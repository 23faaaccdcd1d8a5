"""The internal form of functional data, whatever container it came in."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._numerics.linalg import Array

Domain: TypeAlias = tuple[float, float]
Kind: TypeAlias = Literal["number", "tagged", "index", "position", "date", "span", "clock"]

TIMES = ("date", "span", "clock")


class Names(NamedTuple):
    """What the data call a predictor, its t axis and its values; "" if nothing.

    `quantity` is the name, if any, that new curves of this predictor should have too.
    """

    predictor: str = ""
    argument: str = ""
    value: str = ""
    quantity: str = ""


class Axis(NamedTuple):
    """What a curve's points are, before they are placed in a domain.

    Attributes
    ----------
    kind : str
        "number": the sampling points themselves. "tagged": numbers from labels such as
        V1, which `grid_points` may overrule. "index": labels that only count from 0.
        "position": no labels at all. "date", "span", "clock": seconds from `origin`.
    origin : int
        Nanoseconds from the start of 1970 in UTC, for dates.
    zone : int or None
        Seconds by which the first date's time zone is ahead of UTC.
    region : str
        That zone's name, such as Asia/Tokyo, if it has one.
    """

    kind: Kind = "number"
    origin: int = 0
    zone: int | None = None
    region: str = ""


NUMBERS = Axis()
POSITIONS = Axis("position")


class Pattern(NamedTuple):
    """Rows that were observed at the same points."""

    rows: Array
    points: Array
    values: Array


@dataclass(frozen=True)
class Sampled:
    """Curves on one grid, in any order, with NaN for a missing value."""

    names: Names
    domain: Domain
    points: Array
    values: Array
    axis: Axis = NUMBERS

    def __len__(self) -> int:
        return len(self.values)

    def observed(self, row: int) -> tuple[Array, Array]:
        """Return one row's points and values, without the missing ones."""
        seen = ~np.isnan(self.values[row])
        return self.points[seen], self.values[row, seen]

    def gaps(self, rows: Array) -> Iterator[tuple[Array, Array]]:
        """Group these rows by their gaps, and say which points each group has."""
        seen = ~np.isnan(self.values)[rows]
        for group in equal_keys(row.tobytes() for row in np.packbits(seen, axis=1)):
            yield rows[group], seen[group[0]]

    def patterns(self, rows: Array) -> Iterator[Pattern]:
        """Return the same groups with their values."""
        for alike, kept in self.gaps(rows):
            values = self.values if len(alike) == len(self) else self.values[alike]
            yield Pattern(alike, self.points[kept], values.compress(kept, axis=1))


@dataclass(frozen=True)
class Scattered:
    """Curves that each have their own points, with NaN for a missing value."""

    names: Names
    domain: Domain
    points: list[Array]
    values: list[Array]
    axis: Axis = NUMBERS

    def __len__(self) -> int:
        return len(self.values)

    def observed(self, row: int) -> tuple[Array, Array]:
        """Return one row's points and values, without the missing ones."""
        seen = ~np.isnan(self.values[row])
        return self.points[row][seen], self.values[row][seen]

    def patterns(self, rows: Array) -> Iterator[Pattern]:
        """Group these rows by their observed points."""
        pairs = [self.observed(row) for row in rows]
        for alike in equal_keys(points.tobytes() for points, _ in pairs):
            yield Pattern(
                rows[alike], pairs[alike[0]][0], np.array([pairs[i][1] for i in alike])
            )


@dataclass(frozen=True)
class Expanded:
    """Curves as `coefficients` times `functions`, which are smooth between `breaks`.

    `period` is set if the functions are a Fourier basis.
    """

    names: Names
    domain: Domain
    coefficients: Array
    functions: Callable[[Array], Array]
    breaks: Array
    period: float | None
    axis: Axis = NUMBERS

    def __len__(self) -> int:
        return len(self.coefficients)


Curves: TypeAlias = Sampled | Scattered | Expanded


@dataclass(frozen=True)
class Table:
    """Functional predictors and scalar covariates for the same rows."""

    curves: list[Curves]
    scalars: dict[str, Array] = field(default_factory=dict)
    index: Any = None


def span(points: Array) -> Domain:
    """Return the first and the last of the points."""
    return (float(points.min()), float(points.max())) if len(points) else (0.0, 0.0)


def all_points(curves: Sampled | Scattered) -> Array:
    """Return every point at which some curve was sampled."""
    if isinstance(curves, Sampled):
        return curves.points
    return np.unique(np.concatenate(curves.points))


def is_counter(points: Array) -> bool:
    """Tell whether these are 0, 1, 2, … or 1, 2, 3, …, in any order."""
    ordered = np.sort(points)
    return len(points) > 0 and ordered[0] in (0, 1) and bool((np.diff(ordered) == 1).all())


def is_monotone(points: Array) -> bool:
    """Tell whether the points rise throughout, or fall throughout."""
    steps = np.diff(points)
    return bool((steps > 0).all() or (steps < 0).all())


def ranks(points: Array) -> Array:
    """Return the place of each point in rising order. Ties keep their order."""
    return np.argsort(np.argsort(points, kind="stable"))


def equal_keys(keys: Iterable[bytes]) -> list[Array]:
    """Return the positions of each distinct key."""
    groups: dict[bytes, list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key, []).append(position)
    return [np.array(group) for group in groups.values()]


def some_rows(curves: Curves, rows: Array) -> Curves:
    """Return these rows alone."""
    if isinstance(curves, Sampled):
        return replace(curves, values=curves.values[rows])
    if isinstance(curves, Expanded):
        return replace(curves, coefficients=curves.coefficients[rows])
    points, values = [curves.points[i] for i in rows], [curves.values[i] for i in rows]
    return replace(curves, points=points, values=values)
