"""The user's X, identified once and by type."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..._checks import warn
from ..._numerics.linalg import Array
from . import labelled_arrays
from .arrays import is_fdata_list, is_ragged
from .input_format import InputFormat
from .mistakes import is_category
from .scikit_fda import is_fdata
from .values import (
    array_values,
    as_pandas,
    frame_values,
    is_plain_number,
    is_xarray,
    n_dimensions,
)

Kind = Literal["table", "series", "xarray", "rows"]

# The key in `attrs` by which a table of scores says whether its curves had gaps.
HAS_FILLED_GAPS = "has_filled_gaps"
# Those under which it gives the levels of each category, and warnings about columns of ids.
LEVELS, ABOUT_IDS = "levels", "warnings_about_ids"


@dataclass(frozen=True)
class Source:
    """X, and all that later steps need to know of its container.

    Attributes
    ----------
    data
        X itself, with any other library's table or column as that of pandas.
    kind : str
        "rows" stands for arrays, lists and the objects of scikit-fda.
    index : Index or None
        The ids of the rows.
    """

    data: Any
    kind: Kind
    index: pd.Index | None = None

    @classmethod
    def of(cls, X: Any, sample_dimension: Any = None) -> "Source":
        """Identify X. The rows of xarray lie along `sample_dimension`, if it has that."""
        X = as_pandas(X)
        if isinstance(X, pd.DataFrame):
            return cls(X, "table", X.index)
        if isinstance(X, pd.Series):
            return cls(X, "series", X.index if _is_curve_column(X) else None)
        if not is_xarray(X):
            return cls(X, "rows")
        if sample_dimension in X.dims:
            return cls(X, "xarray", X.indexes.get(sample_dimension))
        if labelled_arrays.is_dataset(X) or X.ndim > 1:
            return cls(X, "xarray", X.indexes.get(labelled_arrays.sample_dimension(X)))
        return cls(X, "xarray")

    @classmethod
    def with_response(cls, X: Any, y: Any) -> tuple["Source", Any]:
        """Identify X and return y too, with xarray turned so that their rows agree."""
        source = cls.of(X)
        if source.kind != "xarray" or y is None:
            return source, y
        if is_xarray(y):
            found = [name for name in X.dims if name in y.dims]
        else:
            found = [name for name in X.dims if X.sizes[name] == len(y)]
        if len(found) != 1:
            return source, y
        turned_y = y.transpose(*found, ...) if is_xarray(y) else y
        return cls.of(X.transpose(*found, ...)), turned_y

    @property
    def columns(self) -> pd.Index | None:
        """The labels of a table."""
        return self.data.columns if self.kind == "table" else None

    @cached_property
    def holds_curves(self) -> bool:
        """Whether X can only be curves, and not a plain matrix."""
        X = self.data
        if self.kind == "table":
            return bool(curve_columns(X))
        if self.kind == "series":
            return self.index is not None
        if self.kind == "xarray":
            return labelled_arrays.is_dataset(X) or X.ndim > 2
        return is_fdata(X) or is_fdata_list(X) or is_ragged(X) or n_dimensions(X) > 2

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """(rows, columns), where the columns of sampled curves are their points."""
        X = self.data
        if self.kind == "series":
            return len(X), 1
        if self.kind == "xarray" and labelled_arrays.is_dataset(X):
            return X.sizes[labelled_arrays.sample_dimension(X)], len(X.data_vars)
        if self.kind == "rows":
            if is_fdata(X) and hasattr(X, "data_matrix"):
                return len(X), X.data_matrix[0].size
            if is_fdata(X) or is_fdata_list(X):
                return len(X), 1
            if is_ragged(X):
                return len(X), max(len(row) for row in X if n_dimensions(row))
        shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
        return (shape[0], int(np.prod(shape[1:]))) if shape else (0, 0)

    @property
    def is_plain_matrix(self) -> bool:
        """Whether a table has no gap and no category."""
        has_gaps = self.data.isna().to_numpy().any()
        return not has_gaps and not any(map(is_category, self.data.dtypes))

    @property
    def has_filled_gaps(self) -> bool | None:
        """What a basis transformer said of its output; None if that is not known."""
        return self.data.attrs.get(HAS_FILLED_GAPS) if self.kind == "table" else None

    def row_ids(self, y: Any) -> pd.Index | None:
        """Return what messages call the rows: the ids of X, or else those of y."""
        has_ids = self.index is not None and not isinstance(self.index, pd.RangeIndex)
        if not has_ids and isinstance(y, pd.Series | pd.DataFrame):
            return y.index
        return self.index

    def as_table(self, form: InputFormat) -> "Source":
        """Give the labels that xarray or a list of Series has to a table."""
        X = self.data
        if self.kind == "xarray" and not self.holds_curves and X.ndim == 2:
            X = labelled_arrays.in_training_order(X, form)
            if X.dims[1] not in X.indexes:
                return Source(X.to_numpy(), "rows")
            unit = X[X.dims[1]].attrs.get("units", X.dims[1])
            return Source.of(labelled_arrays.to_frame(X).rename_axis(columns=unit))
        if isinstance(X, list | tuple) and X and all(isinstance(r, pd.Series) for r in X):
            first = X[0].index
            if first.is_unique and all(
                len(row) == len(first) and first.isin(row.index).all() for row in X
            ):
                return Source.of(pd.DataFrame([row[first] for row in X]))
            if len(set(map(len, X))) == 1:
                warn(
                    "The Series in X have different labels, but are read by position, as a "
                    "plain matrix. To place them by label, put a basis transformer in "
                    "front."
                )
        return self

    def values(self) -> Array:
        """Return the numbers of a table or a 2-D array."""
        return array_values(frame_values(self.data) if self.kind == "table" else self.data)


def take_rows(data: Any, rows: Array) -> Any:
    """Return these rows, in the same kind of container."""
    if isinstance(data, list | tuple | range):
        return [data[row] for row in rows]
    if is_xarray(data):
        return data.isel({labelled_arrays.sample_dimension(data): rows})
    if sparse.issparse(data):
        return data.tocsr()[rows]
    is_arrow = type(data).__module__.startswith("pyarrow")
    return data.take(rows) if is_arrow or hasattr(data, "iloc") else data[rows]


def cells_of(column: pd.Series) -> Any:
    """Return a column's cells as an array, or as the scikit-fda object that it holds."""
    return column.array if is_fdata(column.array) else column.to_numpy()


def _is_curve_column(column: pd.Series) -> bool:
    cells = cells_of(column)
    return is_fdata(cells) or is_fdata_list(cells) or is_ragged(cells)


def curve_columns(frame: pd.DataFrame) -> list[int]:
    """Return the columns that hold a whole curve in each cell."""
    unusual = (j for j, dtype in enumerate(frame.dtypes) if not is_plain_number(dtype))
    return [j for j in unusual if _is_curve_column(frame.iloc[:, j])]
