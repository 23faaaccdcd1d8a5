"""Putting other numbers into a container, which stays as it is in all else."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.linalg import Array
from .scikit_fda import is_fdata
from .source import Source, cells_of
from .values import as_pandas, frame_values, is_plain_number, is_xarray, unmasked


def with_values(X: Any, change: Callable[[Array], Array]) -> Any:
    """Return X with `change` applied to each array of numbers in it, in a fixed order.

    Functions in a basis come back on a grid, and text and categories as they are.
    """
    if is_fdata(X):
        if hasattr(X, "coefficients"):
            start, stop = X.domain_range[0]
            X = X.to_grid(np.linspace(start, stop, max(100, 4 * X.n_basis)))
        field = "data_matrix" if hasattr(X, "data_matrix") else "values"
        return X.copy(**{field: change(getattr(X, field))})
    if is_xarray(X):
        if hasattr(X, "data_vars"):
            return X.assign({name: with_values(X[name], change) for name in X.data_vars})
        return X.copy(data=change(X.to_numpy()))
    if isinstance(X, pd.DataFrame):
        if all(map(pd.api.types.is_numeric_dtype, X.dtypes)):
            return pd.DataFrame(change(frame_values(X)), X.index, X.columns)
        columns = [with_values(column, change) for _, column in X.items()]
        return pd.concat(columns, axis=1).set_axis(X.columns, axis=1)
    if isinstance(X, pd.Series):
        if pd.api.types.is_numeric_dtype(X):
            return pd.Series(
                change(X.to_numpy(float, na_value=np.nan)), X.index, name=X.name
            )
        if not Source.of(X).holds_curves:
            return X
        cells = X.array if is_fdata(X.array) else X.to_numpy()
        return pd.Series(with_values(cells, change), X.index, name=X.name)
    if isinstance(X, list | tuple) and not all(map(np.isscalar, X)):
        return [with_values(row, change) for row in X]
    if getattr(X, "dtype", None) == np.dtype("O") and X.ndim == 1:
        return np.fromiter((with_values(cell, change) for cell in X), object, len(X))
    return change(np.asarray(unmasked(X), dtype=float))


def numbers_in(X: Any) -> Array:
    """Return all the numbers of X, in that order."""
    found = []

    def note(values: Array) -> Array:
        found.append(np.ravel(values))
        return values

    with_values(X, note)
    return np.concatenate([[], *found]).astype(float)


def filled_with(X: Any, numbers: Array) -> Any:
    """Return X with these in the place of what `numbers_in` gives."""

    def take(values: Array) -> Array:
        nonlocal numbers
        taken, numbers = np.split(numbers, [values.size])
        return taken.reshape(values.shape)

    return with_values(X, take)


def written_like(changed: Any, given: Any) -> Any:
    """Return what `filled_with` made of the user's X, in its container and its dtypes."""
    if is_fdata(given):
        return changed.to_basis(given.basis) if hasattr(given, "coefficients") else changed
    if is_xarray(given):
        if hasattr(given, "data_vars"):
            return given.assign(
                {k: written_like(changed[k], given[k]) for k in given.data_vars}
            )
        return given.copy(data=_cast(changed.to_numpy(), given.dtype))
    if isinstance(given, pd.DataFrame):
        if (given.dtypes == "float64").all():
            return changed
        columns = [
            written_like(changed.iloc[:, j], given.iloc[:, j])
            for j in range(given.shape[1])
        ]
        return pd.concat(columns, axis=1).set_axis(given.columns, axis=1)
    if isinstance(given, pd.Series):
        if pd.api.types.is_numeric_dtype(given):
            return _cast(changed, given.dtype)
        if not Source.of(given).holds_curves:
            return changed
        cells = written_like(cells_of(changed), cells_of(given))
        return pd.Series(cells, given.index, given.dtype, given.name)
    if isinstance(changed, pd.DataFrame):
        return _like_other_table(changed, given)
    if isinstance(changed, list):
        return list(map(written_like, changed, given))
    if changed.dtype == object:
        return np.fromiter(map(written_like, changed, given), object, len(given))
    if isinstance(given, list | tuple):
        return changed.tolist()
    is_plain = type(given) is np.ndarray and is_plain_number(given.dtype)
    return _cast(changed, given.dtype) if is_plain else changed


def _cast(values: Any, dtype: Any) -> Any:
    return (values.round() if dtype.kind in "biu" else values).astype(dtype)


def _like_other_table(changed: pd.DataFrame, given: Any) -> Any:
    if type(given).__name__ == "RecordBatch":  # which narwhals does not take
        changed = written_like(changed, given.to_pandas())
        return type(given).from_pandas(changed, given.schema, preserve_index=False)
    import narwhals.stable.v1 as nw

    table = nw.from_native(given, eager_only=True, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        return changed
    before, library, columns = as_pandas(given), nw.get_native_namespace(table), []
    for name, dtype in table.schema.items():
        cells = changed[name]
        if cells.equals(before[name]):
            continue
        if pd.api.types.is_numeric_dtype(cells):
            if not dtype.is_float():
                cells = _cast(cells, pd.Int64Dtype())
        elif not Source.of(cells).holds_curves:  # a level, which takes its type along
            row = int(np.argmax((before[name] == cells.iloc[0]).to_numpy()))
            columns.append(table[name][[row] * len(table)])
            continue
        plain = [
            np.asarray(c).tolist() if np.ndim(c) or pd.notna(c) else None for c in cells
        ]
        column = nw.new_series(name, plain, native_namespace=library)
        columns.append(column.cast(dtype))
    return table.with_columns(*columns).to_native()
