"""Reading the DataArrays and Datasets of xarray by their coordinates."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_points, listed
from ..._curves.forms import POSITIONS, Curves, Names, Sampled, Table, span
from .arrays import channel_names, read_curves
from .input_format import InputFormat
from .labels import read_axis
from .values import array_values


def is_dataset(X: Any) -> bool:
    """Tell a Dataset from a DataArray."""
    return isinstance(X, sys.modules["xarray"].Dataset)


def in_training_order(X: Any, form: InputFormat) -> Any:
    """Order the dimensions by name as in training, or record them at fit."""
    if is_dataset(X):  # whose dims are in no variable's order
        return X
    names = list(map(str, X.dims))
    if not form.is_fitted:
        form.dimensions = names
    elif len(form.dimensions) > 1 and set(names) == set(form.dimensions[1:]):
        X = X.expand_dims(form.dimensions[0])
    if set(X.dims) == set(form.dimensions):
        return X.transpose(*form.dimensions)
    return X


def _shared_dimensions(X: Any) -> list[Any]:
    arrays = list(X.data_vars.values())
    return [name for name in arrays[0].dims if all(name in array.dims for array in arrays)]


def sample_dimension(X: Any) -> Any:
    """Return the dimension that counts the rows, for all that X itself tells."""
    shared = _shared_dimensions(X) if is_dataset(X) else []
    return next(iter(shared or X.dims))


def to_frame(X: Any) -> pd.DataFrame:
    """Return a 2-D DataArray as a table."""
    return pd.DataFrame(X.to_numpy(), *(X.indexes.get(name) for name in X.dims))


def is_table(X: Any) -> bool:
    """Tell whether this is a 2-D DataArray whose columns have text for labels."""
    labels = X.indexes.get(X.dims[1]) if getattr(X, "ndim", 0) == 2 else None
    return labels is not None and labels.inferred_type in ("string", "mixed")


def from_xarray(X: Any, form: InputFormat) -> Table:
    """Read a DataArray's curves, or a Dataset's curves and covariates."""
    if not is_dataset(X):
        X = X.expand_dims("row") if X.ndim == 1 and form.takes_one_curve else X
        return Table(_curves(X, "", form), index=X.indexes.get(X.dims[0]))
    variables = {str(name): array for name, array in X.data_vars.items()}
    shared = _shared_dimensions(X)
    if not shared or all(array.ndim < 2 for array in variables.values()):
        raise ValueError(
            f"The variables {listed(variables)} need one dimension of samples in common, "
            "and at least one of them a dimension of points too."
        )
    sample = next((d for d in form.dimensions if d in shared), shared[0])
    if not form.is_fitted:
        form.dimensions = [sample]
    curves, scalars = [], {}
    for name, array in variables.items():
        if array.ndim == 1 and form.is_fitted and name not in form.scalars:
            continue
        if array.ndim == 1:
            scalars[name] = array_values(array.to_numpy(), ensure_2d=False)
        else:
            curves += _curves(array.transpose(sample, ...), name, form)
    return Table(curves, scalars, X.indexes.get(sample))


def _curves(X: Any, name: str, form: InputFormat) -> list[Curves]:
    axes = {d: read_axis(X.indexes[d]) for d in X.dims[1:] if d in X.indexes}
    if X.ndim not in (2, 3) or not axes:
        curves = read_curves(X.to_numpy(), name, form)
        for curve in curves:
            assert isinstance(curve, Sampled)
            fitting = (d for d in X.dims[1:] if X.sizes[d] == len(curve.points))
            form.axes[curve.names.predictor] = str(next(fitting, X.dims[-1]))
        return curves

    def merit(dimension: Any) -> tuple[int, int]:
        labels = X.indexes.get(dimension)
        is_text = labels is not None and labels.inferred_type == "string"
        return not is_text and X.sizes[dimension] > 3, X.sizes[dimension]

    along = max(X.dims[1:], key=merit)
    if X.ndim == 3 and form.channels != "auto":
        along = X.dims[2 if form.channels == "first" else 1]
    X = X.transpose(X.dims[0], along, ...)
    values = array_values(X.to_numpy(), allow_nd=True).reshape(*X.shape[:2], -1)
    points, axis, unit = axes.get(along) or (
        np.arange(X.shape[1], dtype=float),
        POSITIONS,
        "",
    )
    unit = str(X[along].attrs.get("units", unit))
    names = channel_names(name, values.shape[2])
    if len(names) > 1 and X.dims[2] in X.indexes:
        names = [f"{name}_{c}" if name else str(c) for c in X.indexes[X.dims[2]]]
    quantity = "" if name else str(X.name or "")
    check_points(points, name or "X")
    form.axes.update(dict.fromkeys(names, str(along)))
    return [
        Sampled(
            Names(channel, unit, "", quantity), span(points), points, values[..., j], axis
        )
        for j, channel in enumerate(names)
    ]
