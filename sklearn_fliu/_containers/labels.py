"""Reading sampling points from the column labels of a wide table."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._algebra.linalg import Array
from .._checks import check_points, is_number, listed

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:[^\W\d_]|[°%(\[]|1/)[^_.]*"
_LABEL = re.compile(rf"\s*({_NUMBER})[\s_]*?({_UNIT})?\s*")


class Header(NamedTuple):
    """Which columns are sampling points, those points, and their unit."""

    columns: Array
    points: Array
    unit: str


def read_header(labels: Sequence[Any]) -> Header:
    """Find labels such as 850.0, "850.0", "850,5" and "850 nm"."""
    found = {j: point for j, label in enumerate(labels) if (point := _point(label))}
    _refuse_renamed_duplicates(labels, [labels[j] for j in found])
    units = {unit: labels[j] for j, (_, unit) in found.items() if unit}
    if len(units) > 1 or (
        units and 2 * sum(bool(u) for _, u in found.values()) < len(found)
    ):
        raise ValueError(
            f"The columns {listed(units.values())} read as sampling points, but not "
            "all such columns have the same unit. Use one unit for the curve, and "
            "start the names of scalar covariates with a letter."
        )
    points = check_points(np.array([point for point, _ in found.values()]), "X")
    return Header(np.array(list(found), dtype=int), points, next(iter(units), ""))


def _point(label: Any) -> tuple[float, str] | None:
    if is_number(label):
        return float(label), ""
    match = _LABEL.fullmatch(label) if isinstance(label, str) else None
    if match is None:
        return None
    return float(match[1].replace(",", ".")), (match[2] or "").strip(" ()[]")


def _refuse_renamed_duplicates(labels: Sequence[Any], numeric: Sequence[Any]) -> None:
    """Catch the "850.1" and "850.0.1" that read_csv makes of a repeated label."""
    texts = {label for label in numeric if isinstance(label, str)}
    copies = [x for x in map(str, labels) if x.endswith(".1") and x[:-2] in texts]
    if any("." in text for text in texts.difference(copies)):
        copies = [copy for copy in copies if copy not in texts]
    if copies:
        raise ValueError(
            f"X seems to have duplicate sampling points: {listed(copies)} is how "
            "read_csv renames a repeated label. Average or drop the repeats; or, if "
            "these are points of their own, convert the labels to floats."
        )
