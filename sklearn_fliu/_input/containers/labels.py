"""Gathering the labels of a table into families, each of which may be a curve."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import is_number
from ..._curves.forms import TIMES, Axis, is_counter
from ..._numerics.linalg import Array
from .dialects import standard_spelling
from .number_labels import ParsedLabel, read_numbers
from .time_labels import SECOND, past_midnight, read_time, read_times


class LabelFamily(NamedTuple):
    """Columns whose labels differ only in a number or a time."""

    name: str
    unit: str
    axis: Axis
    columns: Array
    points: Array

    def label_values(self) -> set[float]:
        """Return the values that its labels were read as."""
        if self.axis.kind in TIMES:
            return {
                self.axis.origin + round(point * SECOND) for point in self.points.tolist()
            }
        return set(self.points.tolist())


def find_families(
    labels: Mapping[int, Any], known: Sequence[LabelFamily] = ()
) -> list[LabelFamily]:
    """Return the families among these labels, which are keyed by column.

    The families `known` from training settle spellings that could mean two things.
    """
    seen = {mark for family in known for mark in family.label_values()}
    members: dict[tuple[str, str, str], dict[int, ParsedLabel]] = defaultdict(dict)
    for outer, inner in _by_outer_levels(labels).items():
        for column, mark in sorted(_parse(inner, seen).items()):
            if outer and mark.kind == "number":
                mark = mark._replace(kind="tagged")
            name = "_".join(filter(None, [outer, mark.prefix]))
            members[name, mark.suffix, mark.kind][column] = mark
    families = [_family(name, unit, parsed) for (name, unit, _), parsed in members.items()]
    return sorted(families, key=lambda family: family.columns[0])


def label_text(label: Any) -> str:
    """Write a label as a name. The levels of a MultiIndex are joined."""
    if isinstance(label, tuple):
        return "_".join(str(part) for part in label if not _is_blank(part))
    return str(label)


def _is_blank(part: Any) -> bool:
    return pd.isna(part) or part == "" or str(part).startswith("Unnamed: ")


def _by_outer_levels(labels: Mapping[int, Any]) -> dict[str, dict[int, Any]]:
    """Split MultiIndex labels into the level of the points, and a name from the others."""
    if not labels or not all(isinstance(label, tuple) for label in labels.values()):
        return {"": dict(labels)}
    levels = [set(level) for level in zip(*labels.values(), strict=False)]
    level = max(reversed(range(len(levels))), key=lambda k: _merit(levels[k]))
    groups: dict[str, dict[int, Any]] = defaultdict(dict)
    for column, label in labels.items():
        if not _is_blank(label[level]):
            groups[label_text(label[:level] + label[level + 1 :])][column] = label[level]
    return groups


def _merit(level: set[Any]) -> tuple[bool, int]:
    bare = sum(not isinstance(x, str) or x.lstrip("-+ ")[:1].isdigit() for x in level)
    return bare >= 4, len(level)


def _parse(labels: Mapping[int, Any], known: set[float]) -> dict[int, ParsedLabel]:
    parsed, texts = {}, {}
    for column, label in labels.items():
        if isinstance(label, pd.Interval):
            label = label.mid
        if isinstance(label, bytes | Decimal):
            label = (
                label.decode(errors="replace") if isinstance(label, bytes) else str(label)
            )
        if isinstance(label, str):
            texts[column] = label.strip().strip("\ufeff\"'")
        elif mark := read_time(label):
            parsed[column] = mark
        elif isinstance(label, int | np.integer) and 10**7 <= label < 10**8:
            texts[column] = str(label)  # perhaps a date, such as 20240131
        elif is_number(label):
            parsed[column] = ParsedLabel("", "", "number", float(label))
    texts = standard_spelling(texts)
    parsed |= read_times(texts, known)
    return parsed | read_numbers(
        {j: text for j, text in texts.items() if j not in parsed}, known
    )


def _family(name: str, unit: str, parsed: dict[int, ParsedLabel]) -> LabelFamily:
    first = min(parsed.values(), key=lambda mark: mark.value)
    origin = int(first.value) if first.kind == "date" else 0
    points = np.array([mark.value - origin for mark in parsed.values()], dtype=float)
    if first.kind in TIMES:
        points /= SECOND
    if (name, unit, first.value) == ("x", "", 0) and is_counter(points):
        first = first._replace(kind="index")  # scikit-learn's names for an array's columns
    if first.kind == "clock":
        points = past_midnight(points)
    return LabelFamily(
        name,
        unit,
        Axis(first.kind, origin, first.zone, first.region),
        np.array(list(parsed)),
        points,
    )


def read_axis(labels: pd.Index) -> tuple[Array, Axis, str] | None:
    """Return the points, their kind and their unit, if all the labels lie on one axis."""
    if isinstance(labels, pd.RangeIndex) or labels.dtype.kind == "f":
        return labels.to_numpy(dtype=float), Axis("tagged"), ""
    families = find_families(dict(enumerate(labels)))
    if len(families) != 1 or len(families[0].columns) != len(labels):
        return None
    _, unit, axis, _, points = families[0]
    return points, Axis("tagged") if axis.kind == "number" else axis, unit
