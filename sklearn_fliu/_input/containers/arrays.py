"""Curves in arrays, and in lists or columns that have one for each row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_points, named_rows, warn
from ..._curves.forms import POSITIONS, Axis, Curves, Names, Sampled, Scattered, span
from ..._numerics.linalg import Array
from .input_format import InputFormat
from .labels import read_axis
from .mistakes import LONG_AXIS
from .scikit_fda import from_fdata, from_fdata_list, is_fdata
from .values import array_values, n_dimensions, unmasked


def read_curves(X: Any, name: str, form: InputFormat) -> list[Curves]:
    """Read all that is not a table: one predictor, or one for each channel."""
    if is_fdata(X):
        return from_fdata(X, name)
    if is_fdata_list(X):
        return from_fdata_list(list(X), name)
    if _is_list(X):
        X = _with_empty_cells(X)
        if all(isinstance(row, pd.DataFrame) for row in X):
            return _from_frames(_by_time(X) if form.reads_time_columns else X, name)
        if all(isinstance(row, pd.Series) for row in X):
            return [_from_series(X, name)]
    if is_ragged(X):
        return _from_rows([_row(row) for row in X], name, form)
    if form.takes_one_curve and n_dimensions(X) == 1:
        X = np.asarray(unmasked(X))[None]
    values = array_values(X, allow_nd=True)
    if values.ndim > 3:
        raise ValueError(
            f"X has shape {values.shape}, which would be surfaces. Curves have shape "
            "(n, points), or (n, points, channels) or (n, channels, points)."
        )
    if values.ndim == 2:
        return [_unlabelled(name, values)]
    if form.has_channels_first(name, lambda: _guess_channels_first(values)):
        values = values.swapaxes(1, 2)
    names = channel_names(name, values.shape[2])
    return [_unlabelled(channel, values[..., j]) for j, channel in enumerate(names)]


def channel_names(name: str, count: int) -> list[str]:
    """Name the channels of an array."""
    return (
        [f"{name}_x{j}" if name else f"x{j}" for j in range(count)] if count > 1 else [name]
    )


def _unlabelled(name: str, values: Array) -> Sampled:
    points = np.arange(values.shape[1], dtype=float)
    return Sampled(Names(name), (0.0, len(points) - 1.0), points, values, POSITIONS)


def _guess_channels_first(values: Array) -> bool:
    """Take the axis of points to be the longer one, if neighbours along it are alike."""
    _, middle, last = values.shape
    if middle >= last:
        return False
    if middle == 1:
        return True
    if last >= 4 * middle and (
        middle < 4 or likeness(values, 1) < likeness(values, 2) + 0.3
    ):
        return True
    warn(
        f"X has shape {values.shape}, and is read as {last} curves of {middle} points. If "
        "the channels come first, as in aeon and sktime, put a basis transformer with "
        'channels="first" in front; if not, confirm it with channels="last".'
    )
    return False


def likeness(values: Array, axis: int) -> float:
    """Return the mean correlation over the rows between neighbours along this axis."""
    rows = np.moveaxis(np.nan_to_num(values[:100], posinf=0, neginf=0), axis, -1)
    rows = rows - rows.mean(axis=0)
    rows /= np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    return float((rows[..., 1:] * rows[..., :-1]).sum(axis=0).mean())


def _row(row: Any) -> Array:
    if not n_dimensions(row):
        return np.zeros(0)
    try:
        return np.asarray(unmasked(row), dtype=float)
    except ValueError as error:
        raise ValueError(
            f"A curve in X is not an array of numbers ({error}). Correct it, or use NaN "
            "for a missing value."
        ) from error


def _from_rows(rows: list[Array], name: str, form: InputFormat) -> list[Curves]:
    """Line curves up at their start, so that the short ones miss their ends."""
    shapes = {row.shape for row in rows}
    if len(shapes) == 1 and rows[0].size:
        return read_curves(np.array(rows), name, form)
    if all(len(shape) == 1 for shape in shapes):
        return [_ragged(name, rows)]
    if any(len(shape) != 2 for shape in shapes):
        raise ValueError(
            f"The rows of X have the shapes {sorted(shapes)[:4]}, but all need one axis of "
            "points, and at most one of channels."
        )
    if form.has_channels_first(name, lambda: len({shape[1] for shape in shapes}) > 1):
        rows = [row.T for row in rows]
    if len({row.shape[1] for row in rows}) > 1:
        raise ValueError(
            f"The rows of X have the shapes {sorted(shapes)[:4]}, but need the same number "
            'of channels. Set channels="first" for (channels, points), or else "last".'
        )
    names = channel_names(name, rows[0].shape[1])
    return [
        _ragged(channel, [row[:, j] for row in rows]) for j, channel in enumerate(names)
    ]


def _ragged(name: str, rows: list[Array]) -> Scattered:
    longest = np.arange(max(map(len, rows)), dtype=float)
    points = [longest[: len(row)] for row in rows]
    return Scattered(Names(name), span(longest), points, rows, POSITIONS)


def _with_empty_cells(cells: Any) -> Any:
    """Put an empty Series or table in the place of a missing one."""
    like = next(
        (cell for cell in cells if isinstance(cell, pd.Series | pd.DataFrame)), None
    )
    if like is None:
        return cells
    return [
        like.iloc[:0] if not n_dimensions(cell) and pd.isna(cell) else cell
        for cell in cells
    ]


def _by_time(frames: Sequence[pd.DataFrame]) -> Sequence[pd.DataFrame]:
    """Make the tables' one column of times their index, if that only numbers the rows."""
    first = max(frames, key=len)
    times = [label for label, dtype in first.dtypes.items() if dtype.kind in "mM"]
    times = times or [label for label in first if LONG_AXIS.fullmatch(str(label))]
    if len(times) != 1 or first.shape[1] < 2 or first.index.dtype.kind not in "iu":
        return frames
    if not all(times[0] in frame and frame[times[0]].is_unique for frame in frames):
        return frames
    return [frame.set_index(times[0]) for frame in frames]


def _from_frames(frames: Sequence[pd.DataFrame], name: str) -> list[Curves]:
    """Read sktime's list of tables, which have a row for each point."""
    channels = frames[0].columns
    if any(set(frame.columns) != set(channels) for frame in frames):
        raise ValueError(
            "The tables in X have different columns. Give all the same channels."
        )
    names = channel_names(name, len(channels))
    if len(channels) > 1 and all(isinstance(channel, str) for channel in channels):
        names = [f"{name}_{channel}" if name else channel for channel in channels]
    return [
        _from_series([frame[channel] for frame in frames], predictor)
        for channel, predictor in zip(channels, names, strict=True)
    ]


def _from_series(rows: Sequence[pd.Series], name: str) -> Curves:
    """Place the values of each Series by its index."""
    values = [_row(row.to_numpy(na_value=np.nan) if row.hasnans else row) for row in rows]
    labels = rows[0].index.append([row.index for row in rows[1:]])
    codes, distinct = labels.factorize(use_na_sentinel=False)
    read = read_axis(distinct)
    if read is None:
        read = np.arange(len(distinct), dtype=float), POSITIONS, ""
        if not all(row.index.equals(distinct[: len(row)]) for row in rows):
            warn(
                f"The Series in {name or 'X'} have labels that are not numbers or times, "
                "and that differ in order. They are placed in the order in which they "
                "first appear. Index them by their sampling points."
            )
    every_point, axis, unit = read
    points = np.split(every_point[codes], np.cumsum(list(map(len, values)))[:-1])
    for i, t in enumerate(points):
        check_points(t, f"Row {named_rows([i])} of {name or 'X'}")
    if axis.kind == "tagged" and all((t == np.arange(len(t))).all() for t in points):
        axis = Axis("index")
    return Scattered(Names(name, unit), span(every_point), points, values, axis)


def _is_list(X: Any) -> bool:
    is_cells = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    return (is_cells or isinstance(X, list | tuple)) and len(X) > 0


def is_fdata_list(X: Any) -> bool:
    """Tell whether this is a list of scikit-fda objects."""
    return _is_list(X) and all(map(is_fdata, X))


def is_ragged(X: Any) -> bool:
    """Tell whether X has an array for each row, and is not simply their stack."""
    if not _is_list(X) or not any(map(n_dimensions, X)):
        return False
    if not all(n_dimensions(row) or pd.isna(row) for row in X):
        return False
    return isinstance(X, np.ndarray) or len(set(map(_shape, X))) > 1


def _shape(row: Any) -> tuple[int, ...]:
    if isinstance(row, list | tuple):
        return (len(row), *(_shape(row[0]) if row else ()))
    return getattr(row, "shape", ())
