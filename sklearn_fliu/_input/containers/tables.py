"""From whatever holds X to curves and covariates."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_finite, held_warnings, listed, warn
from ..._curves.forms import Axis, Curves, Names, Sampled, Table, span
from ..._numerics.linalg import Array
from . import labelled_arrays
from .arrays import read_curves
from .factors import find_factors, split_factors
from .header import Header, guess_header, in_column_order, recall_header, stated_header
from .input_format import InputFormat
from .labels import LabelFamily, label_text
from .mistakes import (
    find_repeats,
    long_table_hint,
    warn_of_curve_as_header,
    warn_of_empty,
    warn_of_saved_index,
)
from .number_labels import AXIS_WORDS
from .source import Source, cells_of, curve_columns
from .values import (
    array_values,
    frame_values,
    n_dimensions,
)


def labelled_index(labels: list[Any], names: list[Any]) -> pd.Index:
    """Return the index that had these labels, and these names for its levels."""
    index = pd.Index(labels)
    return index.set_names(names) if index.nlevels == len(names) else index


def read_table(source: Source, form: InputFormat) -> Table:
    """Read curves and scalar covariates, and at fit record in `form` how."""
    X = source.data
    if source.kind == "table":
        return _read_frame(X, form)
    if source.kind == "series":
        frame = X.to_frame(X.name or "") if source.holds_curves else X.to_frame().T
        return _read_frame(frame, form)
    if source.kind == "xarray":
        X = labelled_arrays.in_training_order(X, form)
        if labelled_arrays.is_table(X):
            return _read_frame(labelled_arrays.to_frame(X), form)
        return labelled_arrays.from_xarray(X, form)
    if form.covariates:
        if source.holds_curves:
            raise ValueError(
                f"covariates names {listed(form.covariates)}, but X is not a table. Put "
                "the curves and the covariates in the columns of a DataFrame."
            )
        return _read_frame(pd.DataFrame(array_values(X)), form)
    header = form.header
    if header and (header.scalars or len(header.families) > 1) and not source.holds_curves:
        values = array_values(np.atleast_2d(X) if n_dimensions(X) == 1 else X)
        if not header.cells and values.shape[1] == len(header.labels):
            return _from_values(values, header, None)
    return Table(read_curves(X, "", form))


def survey_header(frame: pd.DataFrame) -> Header:
    """Return what the labels of a table of numbers say, before any value is read."""
    with held_warnings():  # reading gives them
        categories = [factor.label for factor in find_factors(frame, None)]
    if categories:
        frame = frame.loc[:, ~frame.columns.isin(categories)]
    labels = frame.columns.tolist()
    fault = find_repeats(labels)
    header = guess_header(labels, [], lambda j: _is_indicator(frame.iloc[:, j]))
    return header._replace(fault=fault or header.fault)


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

    header = form.surveyed or _choose_header(frame, labels, form)
    if header.fault:
        raise ValueError(header.fault)
    if unused := _unused_columns(frame, header, form):
        kept = np.setdiff1d(np.arange(len(labels)), unused)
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
            cells_of(frame.iloc[:, j]), label_text(header.labels[j]), form
        )
    ]
    return Table([*cells, *table.curves], table.scalars, frame.index)


def _unused_columns(frame: pd.DataFrame, header: Header, form: InputFormat) -> list[int]:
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
    unused = [j for j in header.scalars if label_text(labels[j]) not in form.scalars]
    if trained := form.header:
        known = {family.name for family in trained.families}
        if known <= {family.name for family in header.families}:
            unused += [j for f in header.families if f.name not in known for j in f.columns]
    # With nothing left, it is for the reader to say what is missing.
    return unused if len(unused) < len(labels) else []


def _choose_header(frame: pd.DataFrame, labels: list[Any], form: InputFormat) -> Header:
    cells, trained, columns = curve_columns(frame), form.header, frame.columns
    everything = range(len(labels))
    is_default = isinstance(columns, pd.RangeIndex) and labels == list(everything)
    if is_default and not (cells or form.covariates) and (header := _default(labels, form)):
        return header
    if fault := find_repeats(labels):
        raise ValueError(fault)
    if trained is not None:
        header = recall_header(labels, cells, trained)
    elif form.covariates is not None and not form.is_fitted:
        factors = [factor.label for factor in form.factors]
        covariates = [label for label in form.covariates if label not in factors]
        return stated_header(labels, cells, covariates)
    else:
        header = guess_header(labels, cells, lambda j: _is_indicator(frame.iloc[:, j]))
    if header.families or cells or header.fault:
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
        of_curve = [labels[j] for j in family.columns]
        if family.axis.kind == "number" and not family.unit:
            warn_of_curve_as_header(
                of_curve, family.points, _columns(values, family.columns)
            )
        if np.isnan(values[0, family.columns]).any():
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


def family_names(families: list[LabelFamily]) -> list[Names]:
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
