"""Turning any container's numbers into arrays of floats, and any data frame into pandas."""

import re
import sys
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from ..._checks import warn
from ..._numerics.linalg import Array
from .mistakes import is_category, refuse_text
from .scikit_fda import is_fdata

# The steps in a plan of polars or Dask after which rows may come in any order.
_UNORDERED = re.compile(r"AGGREGATE|JOIN|UNIQUE|Merge|Shuffle|GroupBy|DropDuplicates")


def as_pandas(X: Any) -> Any:
    """Return another library's table or column as that of pandas, and else X itself."""
    if isinstance(X, np.ndarray | pd.DataFrame | pd.Series) or is_fdata(X) or is_xarray(X):
        return X
    if isinstance(X, list | tuple):
        return X
    if type(X).__name__ == "RecordBatch":  # which narwhals does not take
        return X.to_pandas()
    if is_dask_frame(X):  # which narwhals is giving up
        return X.compute()
    import narwhals.stable.v1 as nw

    other = nw.from_native(X, allow_series=True, pass_through=True)
    if isinstance(other, nw.LazyFrame):
        other = other.collect()

    def column(series: Any) -> pd.Series:
        if series.dtype.is_integer() and not series.null_count():
            return pd.Series(series.to_numpy(), name=series.name)
        if series.dtype.is_numeric():
            return pd.Series(series.cast(nw.Float64).to_numpy(), name=series.name)
        dtype: Any = "category" if series.dtype == nw.Categorical else None
        if series.dtype == nw.Enum:
            dtype = pd.CategoricalDtype(series.cat.get_categories().to_list())
        return pd.Series(series.to_list(), name=series.name, dtype=dtype)

    if isinstance(other, nw.Series):
        return column(other)
    if isinstance(other, nw.DataFrame):
        if all(dtype.is_float() for dtype in other.schema.values()):
            return pd.DataFrame(other.to_numpy(), columns=other.columns)
        return pd.DataFrame({name: column(other[name]) for name in other.columns})
    if hasattr(X, "columns") and getattr(X, "ndim", 2) == 2:
        return pd.DataFrame(np.asarray(X), columns=list(X.columns))
    return X


def is_dask_frame(X: Any) -> bool:
    """Tell whether this is a table or a column of Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(X, module.DataFrame | module.Series)


def computed(data: Any) -> Any:
    """Return the contents of a lazy array or table, and anything else as it is."""
    dask, polars = sys.modules.get("dask"), sys.modules.get("polars")
    if polars is not None and isinstance(data, polars.LazyFrame):
        return data.collect()
    is_pandas = isinstance(data, pd.DataFrame | pd.Series)
    if dask is not None and not is_pandas and dask.is_dask_collection(data):
        return data.compute()
    return data


def is_lazy_table(data: Any) -> bool:
    """Tell whether this is a table or a column of Dask, or a LazyFrame of polars."""
    polars = sys.modules.get("polars")
    return is_dask_frame(data) or (
        polars is not None and isinstance(data, polars.LazyFrame)
    )


def computed_together(*data: Any) -> list[Any]:
    """Compute any lazy tables among these in one go, so that their rows keep one order."""
    result = list(data)
    of_dask = [j for j, each in enumerate(data) if is_dask_frame(each)]
    if len(of_dask) > 1:
        import dask

        # Optimising would give each its own copy of a shuffle, which has no fixed order.
        parts = dask.compute(*(data[j].to_delayed(optimize_graph=False) for j in of_dask))
        for j, frames in zip(of_dask, parts, strict=True):
            result[j] = _joined_partitions(frames)
    warn_of_lazy_order(*result)
    return result


def _joined_partitions(frames: list[Any]) -> Any:
    """Stack them, keeping as a category a column whose levels differ between them."""
    from dask.dataframe.dispatch import concat

    return concat(list(frames), uniform=True)


def warn_of_lazy_order(*data: Any) -> None:
    """Warn if lazy tables will be computed apart, by steps that have no fixed order."""
    lazy = list(filter(is_lazy_table, data))
    if len(lazy) < 2:
        return
    plans = (
        each.expr.tree_repr() if is_dask_frame(each) else each.explain() for each in lazy
    )
    if any(map(_UNORDERED.search, plans)):
        warn(
            "X and y are lazy tables that come from a join or a grouping, so their rows "
            "need not come out in the same order, and rows are paired by position. "
            "Collect or compute the whole table first, and take X and y from that."
        )


def is_xarray(X: Any) -> bool:
    """Tell whether this is a DataArray or a Dataset."""
    module = sys.modules.get("xarray")
    return module is not None and isinstance(X, module.DataArray | module.Dataset)


def frame_values(frame: pd.DataFrame, what: str = "X") -> Array:
    """Return a DataFrame's numbers, with NaN for missing ones."""
    values = frame.to_numpy()
    if values.dtype.kind in "biuf":
        return values.astype(float, copy=False)
    columns = [_column_values(column) for _, column in frame.items()]
    if refused := [j for j, column in enumerate(columns) if column is None]:
        refuse_text(frame, refused, what)
    return np.array(columns).T.reshape(frame.shape)


def with_object_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Give floats to the columns of objects that `frame_values` reads as numbers."""
    others = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind in "OSUT"]
    numbers = {j: _column_values(frame.iloc[:, j]) for j in others}
    if all(values is None for values in numbers.values()):
        return frame
    columns = [
        column if (values := numbers.get(j)) is None else pd.Series(values, frame.index)
        for j, (_, column) in enumerate(frame.items())
    ]
    return pd.concat(columns, axis=1).set_axis(frame.columns, axis=1)


def _column_values(column: pd.Series) -> Array | None:
    if column.dtype.kind in "cmM" or is_category(column.dtype):
        return None
    if is_plain_number(column.dtype):
        return column.to_numpy(dtype=float)
    try:
        return column.astype(object).mask(column.isna(), np.nan).to_numpy(dtype=float)
    except (TypeError, ValueError):
        return None


def array_values(X: Any, **options: Any) -> Array:
    """Return an array's numbers, with NaN for masked ones."""
    if type(X) is np.ndarray and X.dtype == float and X.ndim == 2 and X.size:
        return X
    X = unmasked(X)
    try:
        return np.asarray(
            check_array(X, dtype=np.float64, ensure_all_finite=False, **options)
        )
    except ValueError as error:
        if "convert string" not in str(error) or np.ndim(X) > 2:
            raise
        what = options.get("input_name", "X")
        return frame_values(pd.DataFrame(X), what).reshape(np.shape(X))


def unmasked(X: Any) -> Any:
    """Put NaN in the place of masked values, also inside lists."""
    if np.ma.isMaskedArray(X):
        return np.ma.filled(X.astype(float), np.nan)
    if isinstance(X, list | tuple) and not set(map(type, X)) <= {float, int}:
        return [unmasked(item) for item in X]
    return X


def is_plain_number(dtype: Any) -> bool:
    """Tell whether this is one of numpy's real types."""
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def n_dimensions(X: Any) -> int:
    """Count the dimensions of an array or of nested lists, without converting them."""
    if isinstance(X, list | tuple):
        return 1 + (n_dimensions(X[0]) if X else 0)
    return getattr(X, "ndim", 0)
