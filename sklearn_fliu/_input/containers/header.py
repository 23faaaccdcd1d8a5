"""Deciding which columns of a table form which curve, and which are covariates."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..._checks import listed, warn
from ..._curves.forms import POSITIONS, TIMES, Axis, is_counter
from ..._numerics.linalg import Array
from .labels import LabelFamily, find_families, label_text
from .number_labels import AXIS_WORDS

# Beside another curve, a family of fewer columns is covariates, such as PC1 … PC3.
_MIN_POINTS = 4
# From this many on, taking a family for covariates is a guess worth mentioning.
_MANY = 6
_SAME_DIMENSION = [
    {"nm", "µm", "μm", "um", "mm", "cm", "m", "km", "å"},
    {"ns", "us", "µs", "ms", "s", "sec", "min", "h", "hr", "d", "day", "days"},
    {"hz", "khz", "mhz", "ghz"},
]
# Units of time in days, by how they are written. A header that mixes them is one curve.
_DAYS = {
    **dict.fromkeys(["d", "day", "days"], 1.0),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], 7.0),
    **dict.fromkeys(["mo", "mos", "mth", "month", "months"], 365.25 / 12),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], 365.25),
}
_UNITS = {"cm-1", "1/cm", "ppm", "ev", "%", "°c", "k"}.union(*_SAME_DIMENSION)
_TIME_UNITS = {*_DAYS, *"sec second seconds min minute minutes hr hour hours".split()} - {
    "d",
    "w",
    "y",
}


class Header(NamedTuple):
    """The roles of a table's columns. Those not named here are covariates.

    Attributes
    ----------
    labels : list
    families : list of LabelFamily
        The curves that have a column for each point.
    cells : list of int
        The columns that hold a whole curve in each cell.
    fault : str
        Why the labels cannot be read so, and the remedy; empty if they can.
    """

    labels: list[Any]
    families: list[LabelFamily]
    cells: list[int]
    fault: str = ""

    @property
    def scalars(self) -> list[int]:
        """The columns of the covariates."""
        free = np.ones(len(self.labels), dtype=bool)
        free[self.cells] = False
        for family in self.families:
            free[family.columns] = False
        return np.flatnonzero(free).tolist()

    def of_columns(self, kept: Array) -> "Header":
        """Return the header of these columns alone, which must not part a curve."""
        families = [
            family._replace(columns=np.searchsorted(kept, family.columns))
            for family in self.families
            if family.columns[0] in kept
        ]
        cells = np.searchsorted(kept, self.cells).tolist()
        return Header([self.labels[j] for j in kept], families, cells)

    @property
    def shows_curves(self) -> bool:
        """Whether the labels are sampling points, and not just names with numbers."""
        if self.labels == list(range(len(self.labels))):
            return False
        for family in self.families:
            # scikit-learn makes up these names for columns that have none.
            is_placeholder = family.axis.kind == "position" or family.name == "col"
            is_placeholder |= family.name.startswith("tmp_col_name")
            is_placeholder |= family.axis.kind == "index" and family.name == "x"
            is_minor = len(family.columns) < max(2 * _MIN_POINTS, len(self.scalars))
            if is_placeholder or len(family.columns) < _MIN_POINTS:
                return False
            if is_minor and _merely_counts(family):
                return False
        return bool(self.families)


def guess_header(
    labels: list[Any], cells: list[int], is_indicator: Callable[[Array], bool]
) -> Header:
    """Tell curves from covariates by their labels, and warn where that is a guess."""
    others = {j: label for j, label in enumerate(labels) if j not in cells}
    found, fault = _merge_units(find_families(others), labels)
    if not fault:
        _warn_of_mixed_labels(found, labels)
    families = _curves_among(found, labels, bool(cells), is_indicator)
    for family in families:
        _warn_of_far_points(family, labels)
    return _header(labels, families, cells, fault)


def stated_header(labels: list[Any], cells: list[int], covariates: Sequence[Any]) -> Header:
    """Take exactly these columns for covariates, and all others for curves."""
    places = {label_text(label): j for j, label in enumerate(labels)}
    places |= {label: j for j, label in enumerate(labels)}
    if unknown := [name for name in covariates if name not in places]:
        raise ValueError(
            f"covariates names {listed(unknown)}, but X has no such column. Its labels are "
            f"{listed(labels)}."
        )
    taken = {*cells, *(places[name] for name in covariates)}
    if clash := [name for name in covariates if places[name] in cells]:
        raise ValueError(
            f"covariates names {listed(clash)}, which hold curves. Leave them out."
        )
    others = {j: label for j, label in enumerate(labels) if j not in taken}
    found, fault = _merge_units(find_families(others), labels)
    families = [family for family in found if len(family.columns) > 1]
    placed = {j for family in families for j in family.columns.tolist()}
    if 2 * len(placed) < len(others):
        return _header(labels, [in_column_order(list(others))], cells, fault)
    left = [label for j, label in others.items() if j not in placed]
    if left and not fault:
        raise ValueError(
            f"The columns {listed(left)} are not in covariates, but their labels place "
            "them on no curve. Add them to covariates, or drop them."
        )
    return _header(labels, families, cells, fault)


def recall_header(labels: list[Any], cells: list[int], trained: Header) -> Header:
    """Give each label the role that it had in training, and read new ones alike."""
    where = {label: j for j, label in enumerate(labels) if j not in cells}
    if where.keys() <= set(trained.labels):
        families = []
        for family in trained.families:
            columns = np.array([where.get(trained.labels[j], -1) for j in family.columns])
            seen = columns >= 0
            if seen.any():
                families.append(
                    family._replace(columns=columns[seen], points=family.points[seen])
                )
        return Header(labels, families, cells)

    scalars = {label_text(trained.labels[j]) for j in trained.scalars}
    others = {j: label for label, j in where.items() if label_text(label) not in scalars}
    found, fault = _merge_units(find_families(others, trained.families), labels)
    largest = max((len(family.columns) for family in found), default=0)
    least = max(2, min(_MIN_POINTS, largest))
    return _header(labels, [f for f in found if len(f.columns) >= least], cells, fault)


def in_column_order(columns: Sequence[int], axis: Axis = POSITIONS) -> LabelFamily:
    """Return one evenly spaced curve."""
    return LabelFamily(
        "", "", axis, np.array(columns), np.arange(len(columns), dtype=float)
    )


def _header(
    labels: list[Any], families: list[LabelFamily], cells: list[int], fault: str
) -> Header:
    faults = (_fault_of_points(family, labels) for family in families)
    return Header(labels, families, cells, fault or next(filter(None, faults), ""))


def _fault_of_points(family: LabelFamily, labels: list[Any]) -> str:
    if not np.isfinite(family.points).all():
        return "X must be finite, but some sampling points are not."
    points, places, counts = np.unique(
        family.points, return_inverse=True, return_counts=True
    )
    if counts.max(initial=1) == 1:
        return ""
    in_pairs = np.argsort(places, kind="stable")
    repeated = family.columns[in_pairs[counts[places[in_pairs]] > 1]]
    return (
        f"X has the duplicate sampling points {listed(points[counts > 1])}, in the labels "
        f"{listed(labels[j] for j in repeated.tolist())}. If they are spellings from "
        "different files, make them alike before you stack those. Otherwise average the "
        "repeated measurements, or drop all but one."
    )


def _merge_units(
    families: list[LabelFamily], labels: list[Any]
) -> tuple[list[LabelFamily], str]:
    """Let a few bare numbers share the unit of the others, and describe any mixed units."""
    families = _in_one_unit_of_time(families)
    numeric = sorted(
        (family for family in families if family.axis.kind == "number"),
        key=lambda family: -len(family.columns),
    )
    if len(numeric) < 2:
        return families, ""
    main, rest = numeric[0], [family for family in families if family is not numeric[0]]
    for other in numeric[1:]:
        units = {main.unit.lower(), other.unit.lower()}
        is_small = len(other.columns) < _MIN_POINTS
        if (is_small and other.unit.lower() in _UNITS) or any(
            units <= dimension for dimension in _SAME_DIMENSION
        ):
            return families, (
                f"The columns {listed(labels[f.columns[0]] for f in (main, other))} read "
                "as sampling points, but do not have the same unit. Use one unit for a "
                "curve, give each curve a prefix, or name scalar columns in covariates=."
            )
        if not other.unit or (not main.unit and len(other.columns) == len(main.columns)):
            rest = [family for family in rest if family is not other]
            columns = np.concatenate([main.columns, other.columns])
            points = np.concatenate([main.points, other.points])[np.argsort(columns)]
            main = LabelFamily(
                "", main.unit or other.unit, main.axis, np.sort(columns), points
            )
    return sorted([main, *rest], key=lambda family: family.columns[0]), ""


def _in_one_unit_of_time(families: list[LabelFamily]) -> list[LabelFamily]:
    """Join labels such as "6 Mo" and "1 Yr", unless they overlap."""
    timed = [f for f in families if f.axis.kind == "number" and f.unit.lower() in _DAYS]
    if len(timed) < 2:
        return families
    main = max(timed, key=lambda family: len(family.columns))
    columns = np.concatenate([family.columns for family in timed])
    points = np.concatenate(
        [f.points * (_DAYS[f.unit.lower()] / _DAYS[main.unit.lower()]) for f in timed]
    )
    if len(np.unique(points)) < len(points):
        return families
    joined = main._replace(columns=np.sort(columns), points=points[np.argsort(columns)])
    rest = [family for family in families if not any(family is each for each in timed)]
    return sorted([joined, *rest], key=lambda family: family.columns[0])


def _warn_of_mixed_labels(families: list[LabelFamily], labels: list[Any]) -> None:
    """Warn of families that may be one axis, written in two kinds or units of label."""

    def unit_of_time(family: LabelFamily) -> str:
        words = (word for word in (family.name, family.unit) if word.lower() in _TIME_UNITS)
        return next(words, "").lower()

    for first, second in combinations(families, 2):
        kinds = {first.axis.kind, second.axis.kind}
        is_of_two_kinds = (
            first.name == second.name and len(kinds) > 1 and kinds & set(TIMES)
        )
        units = {unit_of_time(first), unit_of_time(second)}
        is_long = min(len(first.columns), len(second.columns)) > 1
        if is_of_two_kinds or (is_long and len(units) > 1 and all(units)):
            warn(
                f"The labels {listed(labels[f.columns[0]] for f in (first, second))} are "
                "of different kinds or units, so they are not read as one curve. If they "
                "are one, write them alike. If not, give each a prefix of its own."
            )
            return


def _curves_among(
    families: list[LabelFamily],
    labels: list[Any],
    has_cells: bool,
    is_indicator: Callable[[Array], bool],
) -> list[LabelFamily]:
    if not families:
        return []
    main = max(families, key=lambda family: _weight(family, is_indicator))
    size = len(main.columns)
    is_plain = main.axis.kind == "number"
    if not has_cells and size < _MIN_POINTS:
        return [main] if (is_plain and not main.unit) or 2 * size > len(labels) else []

    curves = []
    for family in families:
        count, first = len(family.columns), labels[family.columns[0]]
        may_be_covariates = _merely_counts(family) and (
            has_cells or is_plain or count < min(size / 3, 2 * _MIN_POINTS)
        )
        if count < _MIN_POINTS:
            if family.axis.kind == "number" and not family.unit and not has_cells:
                warn(
                    f"The column {first!r} is labelled with a number, but belongs to no "
                    "curve, and is taken for a covariate. Confirm that with covariates=."
                )
        elif family is main and not has_cells:
            curves.append(family)
        elif family.axis.kind != "number" and is_indicator(family.columns):
            continue
        elif not may_be_covariates:
            curves.append(family)
        elif count >= _MANY and not has_cells:
            warn(
                f"The {count} columns like {first!r} are taken for covariates, which are "
                "not penalised, but could be a curve. Settle it with covariates=."
            )
    return curves


def _weight(family: LabelFamily, is_indicator: Callable[[Array], bool]) -> float:
    """Rank families by size, with a head start for labels that must be sampling points."""
    count = len(family.columns)
    if family.axis.kind == "number":
        return count * (np.inf if count >= _MIN_POINTS else 3.5)
    return count / (1e6 if count >= _MIN_POINTS and is_indicator(family.columns) else 1)


def _merely_counts(family: LabelFamily) -> bool:
    last_word = re.split(r"[\W_]+", family.name.lower())[-1]
    if family.axis.kind in (*TIMES, "number") or last_word in AXIS_WORDS or family.unit:
        return False
    return len(family.points) < 2 * _MIN_POINTS or is_counter(family.points)


def _warn_of_far_points(family: LabelFamily, labels: list[Any]) -> None:
    order = np.argsort(family.points)
    gaps = np.diff(family.points[order])
    if len(gaps) < 8:
        return
    few = min(3, 1 + len(gaps) // 30)
    wide = np.flatnonzero(gaps > 10 * gaps[few:-few].max())
    low, high = wide[wide < few], wide[wide >= few]
    far = [*order[: low.max(initial=-1) + 1], *order[high.min(initial=len(gaps)) + 1 :]]
    if far:
        names = [labels[j] for j in family.columns[far]]
        warn(
            f"The columns {listed(names)} are taken for sampling points, but lie far from "
            f"all the others. If they are covariates, pass covariates={names!r}; if not, "
            "list the real covariates there, or pass covariates=[]."
        )
