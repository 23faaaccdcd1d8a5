"""Reading a y that holds curves, and returning predictions in the same container."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from importlib import import_module
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..._bases.basis_settings import BasisSettings
from ..._bases.scores import check_values
from ..._checks import held_warnings, warn
from ..._curves.components import values_at
from ..._curves.forms import Curves, Names, Sampled, Scattered, span
from ..._numerics.linalg import Array, ratio
from ..containers.scikit_fda import is_fdata
from ..containers.source import Source
from ..containers.tables import labelled_index
from ..containers.targets import check_same_rows, read_targets, require_y
from ..containers.values import is_xarray, n_dimensions
from .curves import learn_curves, place_curves
from .new_data import profile_points
from .state import Reading, recall_format

# Straight lines join the points of irregular curves that have this many. With fewer, they
# would flatten the curve and hide its noise.
_ENOUGH_TO_JOIN = 20
# Visits at more distinct times than this go to the nearest of as many even ones.
_MAX_COLUMNS = 1_000


class ResponseFormat(TypedDict):
    """How y was read.

    Attributes
    ----------
    reading : Reading or None
        None if y had a single column.
    points : ndarray
        The t of each predicted value.
    argument : str
    container : str
        "vector", "array", "pandas", "grid", "basis", "xarray", or a data frame's library.
    extra
        What that container needs: its labels, its scikit-fda basis, or its coordinates.
    label_names : list
        The names of the levels of those labels.
    """

    reading: Reading | None
    points: Array
    argument: str
    container: str
    extra: Any
    label_names: list[Any]


def learn_response(y: Any, shape: tuple[int, ...]) -> tuple[ResponseFormat, Array]:
    """Return the form of y, and its values with NaN for the gaps."""
    require_y(y)
    source = Source.of(y)
    table = source.data
    if not source.holds_curves and (np.asarray(table).ndim < 2 or source.shape[1] == 1):
        values = read_targets(table, shape)
        container, extra = _container(y, table) if values.ndim == 2 else ("vector", None)
        form = ResponseFormat(
            reading=None,
            points=np.zeros(1),
            argument="",
            container=container,
            extra=extra,
            label_names=_label_names(table),
        )
        return form, values.reshape(-1, 1)
    with _about_y():
        reading, read = learn_curves(
            source, BasisSettings(n_basis=1, order=1, covariates=[])
        )
        if len(read.curves) > 1 or read.scalars:
            raise ValueError(
                f"it holds {len(read.curves)} curves for each row, but must hold one. Fit "
                "a model for each."
            )
        state = reading["curves"][0]
        points = profile_points(state)
        state["profile"] = state["unmeasured"] = None
        assert points is not None
        points, values = _as_table(read.curves[0], points, state["place"]["grid"])
    check_same_rows(shape, values.shape)
    container, extra = _container(y, table)
    argument = read.curves[0].names.argument
    return ResponseFormat(
        reading=reading,
        points=points,
        argument=argument,
        container=container,
        extra=extra,
        label_names=_label_names(table),
    ), values


def _label_names(table: Any) -> list[Any]:
    return list(table.columns.names) if isinstance(table, pd.DataFrame) else [None]


def read_response(form: ResponseFormat, y: Any, n: int) -> tuple[Array, Array]:
    """Return the points and values of a later y, which may be on another grid."""
    if form["reading"] is None:
        return form["points"], read_targets(y, (n,)).reshape(n, -1)
    with _about_y():
        reading = form["reading"]
        table = place_curves(reading, Source.of(y), recall_format(reading), "the model")
        curves = table.curves[0]
        points = curves.points if isinstance(curves, Sampled) else form["points"]
        points, values = _as_table(curves, points, None)
    check_same_rows((n,), values.shape)
    return points, values


@contextmanager
def _about_y() -> Iterator[None]:
    """Have the reader's messages, which speak of X, speak of y."""
    try:
        with held_warnings() as warnings:
            yield
    except ValueError as error:
        raise ValueError("In y: " + re.sub(r"\bX\b(?! and y)", "y", str(error))) from error
    for message in warnings:
        warn("In y: " + re.sub(r"\bX\b", "y", str(message)), type(message))


def _as_table(curves: Curves, points: Array, grid: Array | None) -> tuple[Array, Array]:
    """Return the curves at these points; or a few visits each, as if they were pivoted."""
    if not isinstance(curves, Scattered) or grid is not None:
        return points, _values(curves, points)
    check_values(curves)
    visits = [curves.observed(row) for row in range(len(curves))]
    counts = [len(t) for t, _ in visits]
    if np.median(counts) >= _ENOUGH_TO_JOIN:
        return points, _values(curves, points)
    t, values = map(np.concatenate, zip(*visits, strict=True))
    points, columns = np.unique(t, return_inverse=True)
    if len(points) > _MAX_COLUMNS:
        columns = np.rint(np.interp(t, span(t), (0, _MAX_COLUMNS - 1))).astype(int)
        points = np.linspace(*span(t), _MAX_COLUMNS)
    cells = np.repeat(np.arange(len(curves)), counts) * len(points) + columns
    size = len(curves) * len(points)
    table = ratio(np.bincount(cells, values, size), np.bincount(cells, None, size), np.nan)
    return points, table.reshape(len(curves), -1)


def _values(curves: Curves, points: Array) -> Array:
    check_values(curves)
    if isinstance(curves, Sampled):
        return curves.values
    values = values_at(curves, np.arange(len(curves)), points)
    if isinstance(curves, Scattered):
        for row in range(len(curves)):
            t = curves.observed(row)[0]
            is_seen = np.isin(points, t)
            # Off the grid, the lines between its points stand in.
            if is_seen.sum() < len(t):
                is_seen = (t.min() <= points) & (points <= t.max())
            values[row, ~is_seen & is_seen.any()] = np.nan
    return values


def _container(y: Any, table: Any) -> tuple[str, Any]:
    if isinstance(table, pd.DataFrame) and Source.of(table).holds_curves:
        table = y = table.iloc[:, 0]
    if isinstance(table, pd.Series | list | tuple) and len(table):
        first = next(iter(table))
        y = first if is_fdata(first) else y
    if is_fdata(y):
        return (
            ("basis", deepcopy(y.basis)) if hasattr(y, "coefficients") else ("grid", None)
        )
    if is_xarray(y) and n_dimensions(y) == 2:
        labels = y.indexes.get(y.dims[1])
        return "xarray", (y.dims, None if labels is None else labels.tolist(), y.name)
    if isinstance(table, pd.DataFrame):
        library = type(y).__module__.split(".")[0]
        library = library if library in ("polars", "pyarrow") else "pandas"
        return library, table.columns.tolist()
    return "array", None


def column_labels(form: ResponseFormat) -> pd.Index:
    """Return the labels of y's columns if it was a table of pandas, and else its points."""
    if form["container"] != "pandas":
        return pd.Index(form["points"])
    return labelled_index(form["extra"], form["label_names"])


def like_response(form: ResponseFormat, values: Array, index: Any = None) -> Any:
    """Return these values, at the form's points, in the kind of container that y was."""
    container, extra = form["container"], form["extra"]
    if container in ("vector", "array"):
        return values[:, 0] if container == "vector" else values
    if container == "pandas":
        return pd.DataFrame(values, index, column_labels(form))
    if container == "xarray":
        import xarray

        dims, labels, name = extra
        coordinates = {
            d: coordinate
            for d, coordinate in zip(dims, (index, labels), strict=True)
            if coordinate is not None
        }
        return xarray.DataArray(values, coordinates, dims, name)
    if container in ("grid", "basis"):
        curves = response_grid(form, values)
        return curves.to_basis(extra) if container == "basis" else curves
    import narwhals.stable.v1 as nw

    columns = dict(zip(extra, values.T, strict=True))
    return nw.from_dict(columns, backend=import_module(container)).to_native()


def response_grid(form: ResponseFormat, values: Array) -> Any:
    """Return these values as an FDataGrid."""
    from skfda import FDataGrid

    order, reading = np.argsort(form["points"]), form["reading"]
    names = Names(*reading["curves"][0]["names"]) if reading else Names()
    return FDataGrid(
        values[:, order],
        form["points"][order],
        domain_range=reading["curves"][0]["place"]["domain"] if reading else (0, 1),
        argument_names=(names.argument or None,),
        coordinate_names=(names.value or None,),
    )
