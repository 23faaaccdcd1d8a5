"""Reading a table whose columns are used as they are: scores, or a plain matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_finite, check_size, held_warnings, listed, warn
from ..._curves.components import decompose, spread_rows
from ..._curves.curve_model import CurveModel, learn_curve_model
from ..._numerics.linalg import Array
from ..._numerics.threads import threads_for
from ..containers.factors import find_factors, split_factors
from ..containers.input_format import InputFormat
from ..containers.mistakes import find_repeats, long_table_hint, warn_of_saved_index
from ..containers.source import Source
from ..containers.tables import survey_header
from .covariates import fill_covariates, learn_covariates
from .no_data import blank_columns
from .state import Form, Reading, layout_of, new_reading, recall_format

# From this many on, numbered columns such as x1, x2, … are a matrix and not covariates.
_LONG_RUN = 8


def learn_scores(table: Source, form: InputFormat) -> tuple[Reading, Array]:
    """Return the record of a basis transformer's output, and its values."""
    form.factors = find_factors(table.data, None)
    table = _with_indicators(table, form)
    return _new_reading("scores", table, form), table.values()


def learn_matrix(
    table: Source, form: InputFormat, present: Array | None, named: Sequence[Any] | None
) -> tuple[Reading, Array]:
    """Return the record of a table or an array without a curve, and its values.

    All its columns are penalised, unless it has a category or the model's parameters have
    `named` some. Then it holds covariates, beside any long run of numbered columns.
    """
    covariates = []
    if table.columns is not None:
        form.factors = find_factors(table.data, None)
        if form.factors or named is not None:
            runs = {
                str(header.labels[j])
                for header in [survey_header(table.data)]
                for family in header.families
                for j in family.columns
                if len(family.columns) >= _LONG_RUN
            }
            table = _with_indicators(table, form)
            runs -= set(map(str, named or ()))
            covariates = [name for name in map(str, table.data.columns) if name not in runs]
        elif hint := long_table_hint(table.data, by_name=True):
            warn(hint)
        warn_of_saved_index(table.data, range(table.shape[1]))
    return _matrix_and_record(table, form, present, covariates)


def learn_covariates_alone(source: Source, present: Array | None) -> tuple[Reading, Array]:
    """Do the same for a model that takes every column for a covariate."""
    form = InputFormat()
    if source.holds_curves:
        raise ValueError(
            "X holds curves, but this model takes numbers and categories. To predict a "
            "curve from curves, use FunctionOnFunctionRegressor."
        )
    table = source.as_table(form)
    if table.columns is None:
        reading, Z = _matrix_and_record(table, form, present, [])
        reading["features"] = reading["scalars"] = [f"x{j}" for j in range(Z.shape[1])]
        return reading, Z
    if fault := find_repeats(table.columns.tolist()):
        raise ValueError(fault)
    form.factors = find_factors(table.data, table.columns.tolist())
    table = _with_indicators(table, form)
    warn_of_saved_index(table.data, range(table.shape[1]))
    return _matrix_and_record(table, form, present, list(map(str, table.data.columns)))


def _matrix_and_record(
    table: Source, form: InputFormat, present: Array | None, covariates: list[str]
) -> tuple[Reading, Array]:
    reading = _new_reading("matrix", table, form)
    reading["scalars"] = covariates
    Z = table.values()
    complete = _without_covariate_gaps(Z, reading)
    check_columns(complete, reading, reading["labels"])
    reading["blank"] = blank_columns(complete, present)
    complete = with_blank_columns(reading, complete)
    reading["profile"] = _profile(complete if present is None else complete[present])
    return reading, with_blank_columns(reading, Z) if covariates else complete


def _without_covariate_gaps(Z: Array, reading: Reading) -> Array:
    if not reading["scalars"]:
        return Z
    with held_warnings():  # the encoder gives them
        return fill_covariates(Z, learn_covariates(Z, layout_of(reading).scalars, None))[0]


def with_blank_columns(reading: Reading, Z: Array) -> Array:
    """Return the matrix with 0 in the columns that training found blank."""
    return Z if reading["blank"] is None else np.where(reading["blank"], 0.0, Z)


def _new_reading(kind: Form, table: Source, form: InputFormat) -> Reading:
    check_size(*table.shape)
    labels = None if table.columns is None else table.columns.tolist()
    features = None if labels is None else list(map(str, labels))
    reading = new_reading(kind, form, table.shape[1], features)
    reading["labels"] = labels
    return reading


def chunk_reading(reading: Reading, Z: Array) -> Reading:
    """Return the record as one more chunk of training rows has it."""
    if reading["profile"] is None:
        return reading
    return {**reading, "profile": _profile(_without_covariate_gaps(Z, reading))}


def _profile(Z: Array) -> CurveModel:
    with threads_for(0), np.errstate(all="ignore"):
        some = Z[spread_rows(Z, Z.shape[1])]
        return learn_curve_model(decompose(some), some, None)


def as_trained(reading: Reading, source: Source) -> tuple[Source, bool]:
    """Return new rows with their columns in order, and whether the labels are known."""
    trained = reading["labels"]
    source = source.as_table(recall_format(reading))
    labels = None if source.columns is None else source.columns.tolist()
    if labels is not None and labels == trained:
        return source, True
    is_by_name = reading["form"] == "scores" or reading["factors"] or reading["subject"]
    if labels is not None and is_by_name:
        source = _with_indicators(source, recall_format(reading))
        columns = source.data.columns
        if columns.is_unique and set(trained or ()) <= set(columns):
            return Source.of(source.data[trained]), True
    if source.holds_curves:
        raise ValueError(
            "X holds curves, but the model was fitted on a table of numbers. Pass X "
            "through the same basis transformer, or fit on curves."
        )
    counting = list(range(reading["n_features"])) if labels else []
    is_counted = labels is not None and source.data.columns.dtype.kind in "iu"
    if is_counted and set(labels or ()) == set(counting) == set(trained or counting):
        return Source.of(source.data[trained or counting]), False
    return source, False


def check_labels(reading: Reading, columns: pd.Index) -> None:
    """Compare the labels that scikit-learn does not: those that are not all strings."""
    features, labels = reading["features"], list(map(str, columns))
    default = list(map(str, range(len(labels))))
    if reading["labels"] is None:
        return
    if features and labels and labels != features and default not in (labels, features):
        raise ValueError(
            f"X has the columns {listed(labels)}, but training had "
            f"{listed(features)}. Pass the same ones in the same order."
        )


def _with_indicators(table: Source, form: InputFormat) -> Source:
    frame, indicators = split_factors(
        table.data, form.factors, is_training=form.is_training
    )
    return Source.of(frame.assign(**indicators) if indicators else frame)


def check_columns(Z: Array, reading: Reading, labels: Any = None) -> None:
    """Refuse a missing value in the matrix, with the remedy that suits it."""
    with np.errstate(all="ignore"):
        if np.isfinite(Z.sum()):
            return
    remedy = "Drop or impute them. A basis transformer in front fills gaps in curves."
    if reading["form"] != "matrix":
        remedy = "Correct them, or drop those rows or columns."
    names = reading["features"] if labels is None else labels
    check_finite(Z, "X", remedy, range(Z.shape[1]) if names is None else names)
