"""The internal form of functional data, whatever container it came in."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._algebra.linalg import Array

Domain: TypeAlias = tuple[float, float]


class Names(NamedTuple):
    """What the data call a predictor, its t axis and its values; "" if nothing."""

    predictor: str = ""
    argument: str = ""
    value: str = ""


class Pattern(NamedTuple):
    """Rows that were observed at the same points."""

    rows: Array
    points: Array
    values: Array


@dataclass(frozen=True)
class Sampled:
    """Curves on one grid, in any order, with NaN for a missing value.

    `labelled` is False if the data did not say where the points lie.
    """

    names: Names
    domain: Domain
    points: Array
    values: Array
    labelled: bool = True

    def __len__(self) -> int:
        return len(self.values)

    def on_grid(self, grid: Array) -> "Sampled":
        """Give sampling points to curves that came without any."""
        return replace(self, points=grid, domain=span(grid), labelled=True)

    def patterns(self, rows: Array) -> Iterator[Pattern]:
        """Group these rows by their gaps."""
        seen = ~np.isnan(self.values)[rows]
        for group in _groups(row.tobytes() for row in np.packbits(seen, axis=1)):
            kept = seen[group[0]]
            yield Pattern(
                rows[group],
                self.points[kept],
                self.values[rows[group]].compress(kept, axis=1),
            )


@dataclass(frozen=True)
class Scattered:
    """Curves that each have their own points."""

    names: Names
    domain: Domain
    points: list[Array]
    values: list[Array]

    def __len__(self) -> int:
        return len(self.values)

    def patterns(self) -> Iterator[Pattern]:
        """Group the rows by their points."""
        for rows in _groups(points.tobytes() for points in self.points):
            yield Pattern(
                rows, self.points[rows[0]], np.array([self.values[i] for i in rows])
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
    return float(points.min()), float(points.max())


def all_points(curves: Sampled | Scattered) -> Array:
    """Return every point at which some curve was sampled."""
    if isinstance(curves, Sampled):
        return curves.points
    return np.unique(np.concatenate(curves.points))


def _groups(keys: Iterable[bytes]) -> list[Array]:
    groups: dict[bytes, list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key, []).append(position)
    return [np.array(group) for group in groups.values()]
