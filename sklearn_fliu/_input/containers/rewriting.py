"""Putting other numbers into a container, which stays as it is in all else."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._numerics.linalg import Array
from .scikit_fda import is_fdata
from .source import Source
from .values import frame_values, is_xarray, unmasked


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
    return np.concatenate(found).astype(float)


def filled_with(X: Any, numbers: Array) -> Any:
    """Return X with these in the place of what `numbers_in` gives."""

    def take(values: Array) -> Array:
        nonlocal numbers
        taken, numbers = np.split(numbers, [values.size])
        return taken.reshape(values.shape)

    return with_values(X, take)


def like_table(frame: pd.DataFrame, original: Any) -> Any:
    """Return a table of pandas as one of the library that the original is of."""
    library = type(original).__module__.split(".")[0]
    if library == "polars":
        return sys.modules[library].from_pandas(frame)
    return sys.modules[library].table(frame) if library == "pyarrow" else frame
