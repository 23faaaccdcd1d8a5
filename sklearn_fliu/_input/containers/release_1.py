"""Sampling points as release 0.1.0 read them, for the models that it pickled."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_points, is_number, listed
from ..._curves.forms import NUMBERS
from .header import Header, in_column_order
from .input_format import InputFormat
from .labels import LabelFamily
from .source import Source, curve_columns
from .values import is_xarray

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:[^\W\d_]|[°%(\[]|1/)[^_.]*"
_LABEL = re.compile(rf"\s*({_NUMBER})[\s_]*?({_UNIT})?\s*")


def as_release_1_read(
    source: Source, form: InputFormat, check_names: Callable[[Any], None] | None
) -> tuple[Source, InputFormat]:
    """Return X and a form under which today's reader does what that of 0.1.0 did."""
    X, form = source.data, replace(form, channels="last")
    if source.kind != "table":
        return Source.of(_by_position(X)), form
    labels, cells = X.columns.tolist(), curve_columns(X)
    if cells:
        X = X.apply(_by_position)
    is_default = isinstance(X.columns, pd.RangeIndex) and not cells
    family = _numeric_family(labels, [j for j in range(len(labels)) if j not in cells])
    if len(family.columns) >= (4 if cells else 1) and not is_default:
        families = [family]
    else:
        families = [] if cells else [in_column_order(range(len(labels)))]
    if not family.columns.size and not cells and check_names:
        check_names(X)
    return Source.of(X), replace(form, header=Header(labels, families, cells))


def _by_position(X: Any) -> Any:
    """Drop the labels of xarray, and of the Series and tables in a list or a column."""
    if is_xarray(X):
        return X.to_numpy()
    is_list = isinstance(X, list | tuple) or getattr(X, "dtype", None) == np.dtype("O")
    if not is_list or not all(isinstance(row, pd.Series | pd.DataFrame) for row in X):
        return X
    return X.map(np.asarray) if isinstance(X, pd.Series) else list(map(np.asarray, X))


def _numeric_family(labels: Sequence[Any], columns: Sequence[int]) -> LabelFamily:
    """Find labels such as 850.0, "850.0", "850,5" and "850 nm" among these columns."""
    parsed = {j: _point(labels[j]) for j in columns}
    found = {j: point for j, point in parsed.items() if point}
    units = {unit for _, unit in found.values() if unit}
    if len(units) > 1:
        raise ValueError(f"The sampling points have the units {listed(units)}. Use one.")
    points = check_points(np.array([point for point, _ in found.values()]), "X")
    return LabelFamily(
        "", "".join(units), NUMBERS, np.array(list(found), dtype=int), points
    )


def _point(label: Any) -> tuple[float, str] | None:
    if is_number(label):
        return float(label), ""
    match = _LABEL.fullmatch(label) if isinstance(label, str) else None
    if match is None:
        return None
    return float(match[1].replace(",", ".")), (match[2] or "").strip(" ()[]")
