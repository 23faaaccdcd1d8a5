"""From whatever holds X to curves and covariates."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._checks import check_finite, listed, warn
from ..._curves.forms import Axis, Curves, Names, Sampled, Table, span
from ..._numerics.linalg import Array
from . import labelled_arrays
from .arrays import is_fdata_list, is_ragged, read_curves
from .factors import find_factors, split_factors
from .header import Header, guess_header, in_column_order, recall_header, stated_header
from .input_format import InputFormat
from .labels import Family, label_text
from .mistakes import check_repeats, long_table_hint, warn_of_empty, warn_of_saved_index
from .number_labels import AXIS_WORDS
from .scikit_fda import is_fdata
from .values import (
    array_values,
    as_pandas,
    frame_values,
    is_plain_number,
    is_xarray,
    n_dimensions,
)


def holds_curves(X: Any) -> bool:
    """Tell whether X can only be curves, and not a plain matrix."""
    if isinstance(X, pd.Series):
        return _is_curve_column(X)
    if isinstance(X, pd.DataFrame):
        return bool(curve_columns(X))
    if is_fdata(X) or (is_xarray(X) and hasattr(X, "data_vars")):
        return True
    return is_fdata_list(X) or is_ragged(X) or n_dimensions(X) > 2


def row_labels(X: Any) -> pd.Index | None:
    """Return the index of X's rows, if it has one."""
    if isinstance(X, pd.DataFrame) or (isinstance(X, pd.Series) and _is_curve_column(X)):
        return X.index
    if is_xarray(X) and getattr(X, "ndim", 2) > 1:
        return X.indexes.get(labelled_arrays.sample_dimension(X))
    return None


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


def labelled_index(labels: list[Any], names: list[Any]) -> pd.Index:
    """Return the index that had these labels, and these names for its levels."""
    index = pd.Index(labels)
    return index.set_names(names) if index.nlevels == len(names) else index


def with_samples_first(X: Any, y: Any) -> tuple[Any, Any]:
    """Return X as pandas if it is a table, and turn xarray so that its rows are y's."""
    X = as_pandas(X)
    if not is_xarray(X) or y is None:
        return X, y
    if is_xarray(y):
        found = [name for name in X.dims if name in y.dims]
    else:
        found = [name for name in X.dims if X.sizes[name] == len(y)]
    if len(found) != 1:
        return X, y
    return X.transpose(*found, ...), y.transpose(*found, ...) if is_xarray(y) else y


def shape_of(X: Any) -> tuple[int, ...]:
    """Return (rows, columns), where the columns of sampled curves are their points."""
    if is_xarray(X) and hasattr(X, "data_vars"):
        return X.sizes[labelled_arrays.sample_dimension(X)], len(X.data_vars)
    if is_fdata(X) and hasattr(X, "data_matrix"):
        return len(X), X.data_matrix[0].size
    if is_fdata(X) or is_fdata_list(X) or isinstance(X, pd.Series):
        return len(X), 1
    if is_ragged(X):
        return len(X), max(len(row) for row in X if n_dimensions(row))
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    return (shape[0], int(np.prod(shape[1:]))) if shape else (0, 0)


def read_table(X: Any, form: InputFormat) -> Table:
    """Read curves and scalar covariates, and at fit record in `form` how."""
    if is_xarray(X):
        X = labelled_arrays.in_training_order(X, form)
        if not labelled_arrays.is_table(X):
            return labelled_arrays.from_xarray(X, form)
        X = labelled_arrays.to_frame(X)
    if isinstance(X, pd.Series):
        X = X.to_frame(X.name or "") if _is_curve_column(X) else X.to_frame().T
    if isinstance(X, pd.DataFrame):
        return _read_frame(X, form)
    if form.covariates:
        if holds_curves(X):
            raise ValueError(
                f"covariates names {listed(form.covariates)}, but X is not a table. Put "
                "the curves and the covariates in the columns of a DataFrame."
            )
        return _read_frame(pd.DataFrame(array_values(X)), form)
    header = form.header
    if header and (header.scalars or len(header.families) > 1) and not holds_curves(X):
        values = array_values(np.atleast_2d(X) if n_dimensions(X) == 1 else X)
        if not header.cells and values.shape[1] == len(header.labels):
            return _from_values(values, header, None)
    return Table(read_curves(X, "", form))


def _read_frame(frame: pd.DataFrame, form: InputFormat) -> Table:
    if 0 in frame.shape:
        raise ValueError(f"X has shape {frame.shape}, but needs a row and a column.")
    if not form.is_fitted:
        form.factors = find_factors(frame, form.covariates)
    frame, indicators = split_factors(frame, form.factors, is_training=form.is_training)
    table = _read_numbers_and_curves(frame, form)
    if clash := indicators.keys() & table.scalars.keys():
        raise ValueError(
            f"X has both a column and a level called {listed(clash)}. Rename one."
        )
    return Table(table.curves, table.scalars | indicators, table.index)


def _read_numbers_and_curves(frame: pd.DataFrame, form: InputFormat) -> Table:
    labels, trained = frame.columns.tolist(), form.header
    is_known = trained is not None and not trained.cells and trained.labels == labels
    if trained and is_known and (values := frame.to_numpy()).dtype.kind in "biuf":
        return _from_values(values.astype(float, copy=False), trained, frame.index)

    header = _choose_header(frame, labels, form)
    if idle := _idle_columns(frame, header, form):
        kept = np.setdiff1d(np.arange(len(labels)), idle)
        frame, header = frame.iloc[:, kept], header.of_columns(kept)
    if not form.is_fitted:
        form.header = header
    numeric = np.setdiff1d(np.arange(frame.shape[1]), header.cells)
    if header.cells:
        values = np.empty(frame.shape)
        values[:, numeric] = frame_values(frame.iloc[:, numeric])
    else:
        values = frame_values(frame)
    table = _from_values(values, header, frame.index, trained)
    if not form.is_fitted:
        _warn_of_columns(frame, values, header, form)
    cells = [
        curves
        for j in header.cells
        for curves in read_curves(
            _cells(frame.iloc[:, j]), label_text(header.labels[j]), form
        )
    ]
    return Table([*cells, *table.curves], table.scalars, frame.index)


def _idle_columns(frame: pd.DataFrame, header: Header, form: InputFormat) -> list[int]:
    """Return the columns that a fitted model does not need, or at fit the empty ones."""
    labels = header.labels
    if not form.is_fitted:
        empty = [j for j in header.scalars if frame.iloc[:, j].isna().all()]
        # A separator at the end of each line makes a column that nobody meant.
        if meant := [
            labels[j] for j in empty if not str(labels[j]).startswith("Unnamed: ")
        ]:
            warn(f"The columns {listed(meant)} are empty, and are left out.")
        return empty
    idle = [j for j in header.scalars if label_text(labels[j]) not in form.scalars]
    if trained := form.header:
        known = {family.name for family in trained.families}
        if known <= {family.name for family in header.families}:
            idle += [j for f in header.families if f.name not in known for j in f.columns]
    # With nothing left, it is for the reader to say what is missing.
    return idle if len(idle) < len(labels) else []


def _choose_header(frame: pd.DataFrame, labels: list[Any], form: InputFormat) -> Header:
    cells, trained, columns = curve_columns(frame), form.header, frame.columns
    everything = range(len(labels))
    is_default = isinstance(columns, pd.RangeIndex) and labels == list(everything)
    if is_default and not (cells or form.covariates) and (header := _default(labels, form)):
        return header
    check_repeats(labels)
    if trained is not None:
        header = recall_header(labels, cells, trained)
    elif form.covariates is not None and not form.is_fitted:
        factors = [factor.label for factor in form.factors]
        covariates = [label for label in form.covariates if label not in factors]
        return stated_header(labels, cells, covariates)
    else:
        header = guess_header(labels, cells, lambda j: _is_indicator(frame.iloc[:, j]))
    if header.families or cells:
        return header
    is_text = trained and all(isinstance(x, str) for x in trained.labels + labels)
    if trained and is_text and not trained.cells:
        raise ValueError(
            f"X has the columns {listed(labels)}, but training had "
            f"{listed(trained.labels)}. Pass the same ones."
        )
    if not form.is_fitted:
        _warn_of_order(frame, form)
    return Header(labels, [in_column_order(everything)], [])


def _default(labels: list[int], form: InputFormat) -> Header | None:
    """Read the labels that pandas gives an array, unless training had those very ones."""
    trained = form.header
    if trained and set(trained.labels) == set(labels):
        return None
    if trained and not trained.cells and len(trained.labels) == len(labels):
        return trained
    axis = Axis("index" if form.is_fitted else "tagged")
    return Header(labels, [in_column_order(labels, axis)], [])


def _warn_of_order(frame: pd.DataFrame, form: InputFormat) -> None:
    if hint := long_table_hint(frame):
        if frame.shape[1] == 1 or not all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
            raise ValueError(hint)
        warn(hint)
    elif not form.has_grid_points and frame.shape[1] > 1:
        frame_values(frame)  # text is the graver fault
        warn(
            f"The labels {listed(frame.columns)} do not say where the columns lie, so all "
            "are taken for one evenly spaced curve, in this order. Label them with their "
            "sampling points, or name the scalar columns in covariates=; [] means none."
        )


def _warn_of_columns(
    frame: pd.DataFrame, values: Array, header: Header, form: InputFormat
) -> None:
    scalars, labels = header.scalars, header.labels
    if form.covariates is None:
        unplaced = [f.columns for f in header.families if f.axis.kind == "position"]
        warn_of_saved_index(
            frame, np.concatenate([scalars, *unplaced]).astype(int).tolist()
        )

    for family in header.families:
        if np.isnan(values[0, family.columns]).any():
            of_curve = [labels[j] for j in family.columns]
            warn_of_empty(of_curve, values[:, family.columns])


def _from_values(
    values: Array, header: Header, index: Any, trained: Header | None = None
) -> Table:
    names_of_curves = family_names(header.families)
    if trained and len(header.families) < len(trained.families):  # they keep their names
        pairs = zip(trained.families, family_names(trained.families), strict=True)
        known = {(family.name, family.unit): names for family, names in pairs}
        pairs = zip(header.families, names_of_curves, strict=True)
        names_of_curves = [known.get((f.name, f.unit), names) for f, names in pairs]
    curves: list[Curves] = [
        Sampled(names, span(f.points), f.points, _columns(values, f.columns), f.axis)
        for f, names in zip(header.families, names_of_curves, strict=True)
    ]
    scalars = header.scalars
    if not scalars:
        return Table(curves, index=index)
    names, covariates = [label_text(header.labels[j]) for j in scalars], values[:, scalars]
    if len(set(names)) < len(names):
        raise ValueError(f"X has duplicate columns among {listed(names)}. Rename them.")
    check_finite(np.where(np.isnan(covariates), 0, covariates), "X", "Correct them.", names)
    return Table(curves, dict(zip(names, covariates.T, strict=True)), index)


def family_names(families: list[Family]) -> list[Names]:
    """Name curves by their prefixes, or by their suffixes too where the prefixes agree."""
    counts, result = Counter(family.name for family in families), []
    for name, unit, *_ in families:
        word = name.rsplit("_", 1)[-1]
        argument = unit or (word if word.lower() in AXIS_WORDS else "")
        if len(families) == 1:
            result.append(Names("", argument, "", name))
        elif counts[name] > 1:
            result.append(Names("_".join(filter(None, [name, unit])), argument))
        else:
            result.append(Names(name, argument))
    return result


def _columns(values: Array, columns: Array) -> Array:
    """Select columns, without a copy if they are neighbours."""
    if (columns[1:] - columns[:-1] == 1).all():
        return values[:, columns[0] : columns[-1] + 1]
    return values[:, columns]


def _is_indicator(frame: pd.DataFrame) -> bool:
    """Tell whether the columns are one-hot."""
    first = frame.iloc[:1].to_numpy().ravel().tolist()
    if not all(isinstance(x, int | float) and x in (0, 1) for x in first):
        return False
    return bool(frame.isin([0, 1]).all(axis=None) and frame.sum(axis=1).max() <= 1)


def _cells(column: pd.Series) -> Any:
    return column.array if is_fdata(column.array) else column.to_numpy()


def _is_curve_column(column: pd.Series) -> bool:
    cells = _cells(column)
    return is_fdata(cells) or is_fdata_list(cells) or is_ragged(cells)


def curve_columns(frame: pd.DataFrame) -> list[int]:
    unusual = (j for j, dtype in enumerate(frame.dtypes) if not is_plain_number(dtype))
    return [j for j in unusual if _is_curve_column(frame.iloc[:, j])]
