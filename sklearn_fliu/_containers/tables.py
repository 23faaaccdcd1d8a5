"""Turning the containers that users hold into the internal form."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._algebra.linalg import Array
from .._checks import check_finite, listed
from .curves import Curves, Names, Sampled, Table, span
from .labels import read_header
from .scikit_fda import from_fdata, is_fdata

# Beside columns of curves, it takes this many numeric labels to form one more curve.
_MIN_POINTS_BESIDE_CURVES = 4


def holds_curves(X: Any) -> bool:
    """Tell whether X can only be curves, and not a plain matrix."""
    if isinstance(X, pd.Series):
        return _is_curve_column(X)
    if isinstance(X, pd.DataFrame):
        return bool(_curve_columns(X))
    return is_fdata(X) or _is_fdata_list(X) or _is_ragged(X) or _ndim(X) > 2


def read_table(X: Any, *, allow_one_curve: bool = False) -> Table:
    """Read curves and scalar covariates. A 1-D input may stand for a single curve."""
    if isinstance(X, pd.Series):
        X = X.to_frame(X.name or "") if _is_curve_column(X) else X.to_frame().T
    if not isinstance(X, pd.DataFrame) and hasattr(X, "columns"):
        X = pd.DataFrame(np.asarray(X), columns=list(X.columns))
    if isinstance(X, pd.DataFrame):
        return _read_frame(X)
    return Table(_read_curves(X, "", allow_one_curve))


def _read_curves(X: Any, name: str, allow_one_curve: bool = False) -> list[Curves]:
    if _is_fdata_list(X):
        X = X[0].concatenate(*X[1:])
    if is_fdata(X):
        return from_fdata(X, name)
    if _is_ragged(X):
        X = _padded(X)
    elif allow_one_curve and _ndim(X) == 1:
        X = np.asanyarray(X)[None]
    values = _numbers(X, allow_nd=True)
    if values.ndim > 3:
        raise ValueError(
            f"X has shape {values.shape}, which would be surfaces. Curves have shape "
            "(n, points) or (n, points, predictors)."
        )
    if values.ndim == 2 or values.shape[2] == 1:
        return [_unlabelled(name, values.reshape(values.shape[:2]))]
    stem = f"{name}_x" if name else "x"
    return [_unlabelled(f"{stem}{j}", values[..., j]) for j in range(values.shape[2])]


def _unlabelled(name: str, values: Array) -> Sampled:
    points = np.linspace(0, 1, values.shape[1])
    return Sampled(Names(name), (0.0, 1.0), points, values, labelled=False)


def _read_frame(frame: pd.DataFrame) -> Table:
    if 0 in frame.shape:
        raise ValueError(f"X has shape {frame.shape}, but needs a row and a column.")
    header = read_header(list(frame.columns))
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise ValueError(f"X has duplicate columns {listed(repeated)}. Rename them.")

    functional = _curve_columns(frame)
    curves = [
        curve
        for j in functional
        for curve in _read_curves(_cells(frame.iloc[:, j]), str(frame.columns[j]))
    ]
    sampled = ~np.isin(header.columns, functional)
    wide, points = header.columns[sampled], header.points[sampled]
    if len(wide) < (_MIN_POINTS_BESIDE_CURVES if functional else 1):
        if not functional:
            return Table([_unlabelled("", frame_values(frame))], index=frame.index)
        wide = wide[:0]
    else:
        whole = len(wide) == frame.shape[1]
        values = frame_values(frame if whole else frame.iloc[:, wide])
        curve = Sampled(Names(argument=header.unit), span(points), points, values)
        curves.append(replace(curve, labelled=not _has_default_labels(frame)))

    rest = frame.iloc[:, np.setdiff1d(np.arange(frame.shape[1]), [*functional, *wide])]
    scalars = frame_values(rest)
    check_finite(
        np.where(np.isnan(scalars), 0, scalars), "X", "Correct them.", rest.columns
    )
    return Table(
        curves, dict(zip(map(str, rest.columns), scalars.T, strict=True)), frame.index
    )


def _has_default_labels(frame: pd.DataFrame) -> bool:
    columns = frame.columns
    return isinstance(columns, pd.RangeIndex) and (columns.start, columns.step) == (0, 1)


def frame_values(frame: pd.DataFrame, what: str = "X") -> Array:
    """Return a DataFrame's numbers, with NaN for missing ones."""
    if all(map(_is_plain_number, frame.dtypes)):
        return frame.to_numpy(dtype=float)
    columns = [_column_values(column) for _, column in frame.items()]
    refused = [
        x for x, values in zip(frame.columns, columns, strict=True) if values is None
    ]
    if refused:
        raise ValueError(
            f"The columns {listed(refused)} of {what} hold text or other values that "
            "are not real numbers. Drop them, or encode them with OneHotEncoder."
        )
    return np.array(columns).T


def _column_values(column: pd.Series) -> Array | None:
    if column.dtype.kind in "cmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    try:
        return column.astype(object).mask(column.isna(), np.nan).to_numpy(dtype=float)
    except (TypeError, ValueError):
        return None


def read_matrix(X: Any) -> Array:
    """Read a plain matrix of finite numbers."""
    values = _numbers(frame_values(X) if isinstance(X, pd.DataFrame) else X)
    remedy = "Drop or impute them. A basis transformer in front fills gaps in curves."
    check_finite(values, "X", remedy, getattr(X, "columns", range(values.shape[1])))
    return values


def read_targets(y: Any, shape: tuple[int, ...]) -> Array:
    """Read y, of shape (n,) or (n, targets), for an X of this shape."""
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )
    if holds_curves(y):
        raise ValueError(
            "y holds curves, but a functional response is not supported. Pass one "
            "number for each row, or an array of shape (n, targets)."
        )
    if isinstance(y, pd.Series | pd.DataFrame):
        y = frame_values(pd.DataFrame(y), "y").reshape(y.shape)
    values = _numbers(y, ensure_2d=False, input_name="y")
    if len(values) != shape[0]:
        hint = "Pass one row of y for each row of X."
        if len(values) in shape[1:]:
            hint = "If the curves are in the columns of X, pass its transpose, X.T."
        elif shape[0] in values.shape[1:]:
            hint = "If the targets are in the rows of y, pass its transpose, y.T."
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {shape[0]} rows "
            f"(shape {shape}) and y has {len(values)} (shape {values.shape}). {hint}"
        )
    check_finite(values.reshape(len(values), -1), "y", "Drop those rows from X and y.")
    return values


def read_weights(sample_weight: Any, n: int) -> Array | None:
    """Read one finite weight, from 0 up, for each row."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n, sample_weight)
    weights = _numbers(sample_weight, ensure_2d=False, input_name="sample_weight")
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but must have shape {(n,)}: "
            "one weight for each row of X."
        )
    check_finite(weights[:, None], "sample_weight", "Use 0 to leave a row out.")
    if (weights < 0).any():
        raise ValueError(
            f"sample_weight is negative in rows {listed(np.flatnonzero(weights < 0))}. "
            "Use 0 to leave a row out."
        )
    return weights


def shape_of(X: Any) -> tuple[int, ...]:
    """Return (rows, columns), where the columns of sampled curves are their points."""
    if hasattr(X, "data_matrix"):
        return len(X), X.data_matrix[0].size
    if is_fdata(X) or _is_fdata_list(X) or isinstance(X, pd.Series):
        return len(X), 1
    if _is_ragged(X):
        return len(X), max(map(len, X))
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    return (shape[0], int(np.prod(shape[1:]))) if shape else (0, 0)


def _numbers(X: Any, **options: Any) -> Array:
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    values = check_array(X, dtype=np.float64, ensure_all_finite=False, **options)
    return np.asarray(values)


def _ndim(X: Any) -> int:
    if isinstance(X, list | tuple):
        return 1 + (_ndim(X[0]) if X else 0)
    return getattr(X, "ndim", 0)


def _is_list(X: Any) -> bool:
    is_cells = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    return (is_cells or isinstance(X, list | tuple)) and len(X) > 0


def _is_fdata_list(X: Any) -> bool:
    return _is_list(X) and all(map(is_fdata, X))


def _is_ragged(X: Any) -> bool:
    if not _is_list(X) or not all(_ndim(row) for row in X):
        return False
    return isinstance(X, np.ndarray) or len({len(row) for row in X}) > 1


def _padded(rows: Any) -> Array:
    """Line curves up at their start, so that the short ones miss their ends."""
    padded = np.full((len(rows), *np.shape(max(rows, key=len))), np.nan)
    for target, row in zip(padded, rows, strict=True):
        target[: len(row)] = row
    return padded


def _cells(column: pd.Series) -> Any:
    return column.array if is_fdata(column.array) else column.to_numpy()


def _is_curve_column(column: pd.Series) -> bool:
    cells = _cells(column)
    return is_fdata(cells) or _is_fdata_list(cells) or _is_ragged(cells)


def _curve_columns(frame: pd.DataFrame) -> list[int]:
    unusual = (j for j, t in enumerate(frame.dtypes) if not _is_plain_number(t))
    return [j for j in unusual if _is_curve_column(frame.iloc[:, j])]


def _is_plain_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"
