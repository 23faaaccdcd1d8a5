"""Sampling points as release 0.1.0 read them, for the models that it pickled."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import check_points, is_number, listed
from ..._curves.forms import NUMBERS
from .labels import Family

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:[^\W\d_]|[°%(\[]|1/)[^_.]*"
_LABEL = re.compile(rf"\s*({_NUMBER})[\s_]*?({_UNIT})?\s*")


def numeric_family(labels: Sequence[Any], columns: Sequence[int]) -> Family:
    """Find labels such as 850.0, "850.0", "850,5" and "850 nm" among these columns."""
    found = {j: point for j in columns if (point := _point(labels[j]))}
    units = {unit for _, unit in found.values() if unit}
    if len(units) > 1:
        raise ValueError(f"The sampling points have the units {listed(units)}. Use one.")
    points = check_points(np.array([point for point, _ in found.values()]), "X")
    return Family("", "".join(units), NUMBERS, np.array(list(found), dtype=int), points)


def _point(label: Any) -> tuple[float, str] | None:
    if is_number(label):
        return float(label), ""
    match = _LABEL.fullmatch(label) if isinstance(label, str) else None
    if match is None:
        return None
    return float(match[1].replace(",", ".")), (match[2] or "").strip(" ()[]")
