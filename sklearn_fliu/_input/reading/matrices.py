"""Reading a table whose columns are used as they are: scores, or a plain matrix."""

from typing import Any

import numpy as np
import pandas as pd

from ..._bases.feature_names import read_layout
from ..._checks import check_finite, check_size, listed, warn
from ..._curves.components import decompose, spread_rows
from ..._numerics.linalg import Array
from ..._numerics.threads import threads_for
from ..._outliers.curve_model import CurveModel, learn_curve_model
from ..containers import labelled_arrays
from ..containers.factors import find_factors, split_factors
from ..containers.input_format import InputFormat
from ..containers.mistakes import long_table_hint, warn_of_saved_index
from ..containers.tables import holds_curves, shape_of
from ..containers.values import array_values, frame_values, is_xarray
from .state import Reading, layout_of, new_reading, recall_format


def learn_matrix(X: Any, present: Array | None) -> tuple[Reading, Array]:
    """Return the record of a training matrix, and its values."""
    form = InputFormat()
    X = as_table(X, form)
    if isinstance(X, pd.DataFrame) and read_layout(list(map(str, X.columns)), 0).curves:
        form.factors = find_factors(X, None)
        X = _with_indicators(X, form)
    shape = shape_of(X)
    check_size(*shape)
    labels = X.columns.tolist() if isinstance(X, pd.DataFrame) else None
    reading = new_reading(
        form, shape[1], None if labels is None else list(map(str, labels))
    )
    reading["labels"] = labels
    is_plain = not read_layout(reading["features"], shape[1]).curves
    if labels is not None and is_plain:
        if hint := long_table_hint(X, by_name=True):
            warn(hint)
        warn_of_saved_index(X, range(len(labels)))
    Z = matrix_values(X)
    if is_plain:
        check_columns(Z, reading, labels)
        reading["profile"] = _profile(Z if present is None else Z[present])
    return reading, Z


def chunk_reading(reading: Reading, Z: Array) -> Reading:
    """Return the record as one more chunk of training rows has it."""
    if reading["profile"] is None:
        return reading
    return {**reading, "profile": _profile(Z)}


def _profile(Z: Array) -> CurveModel:
    with threads_for(0), np.errstate(all="ignore"):
        some = Z[spread_rows(Z, Z.shape[1])]
        return learn_curve_model(decompose(some), some, None)


def as_trained(reading: Reading, X: Any) -> tuple[Any, bool]:
    """Return new rows with their columns in order, and whether the labels are known."""
    if type(X) is np.ndarray and X.ndim == 2:
        return X, False
    trained = reading["labels"]
    if not isinstance(X, pd.DataFrame):
        X = as_table(X, recall_format(reading))
    labels = X.columns.tolist() if isinstance(X, pd.DataFrame) else None
    if labels is not None and labels == trained:
        return X, True
    if labels is not None and (reading["factors"] or layout_of(reading).curves):
        X = _with_indicators(X, recall_format(reading))
        if X.columns.is_unique and set(trained or ()) <= set(X.columns):
            return X[trained], True
    if holds_curves(X):
        raise ValueError(
            "X holds curves, but the model was fitted on a table of numbers. Pass X "
            "through the same basis transformer, or fit on curves."
        )
    counting = list(range(reading["n_features"]))
    is_counted = labels is not None and X.columns.dtype.kind in "iu"
    if is_counted and set(labels or ()) == set(counting) == set(trained or counting):
        return X[trained or counting], False
    return X, False


def check_labels(reading: Reading, X: Any) -> None:
    """Compare the labels that scikit-learn does not: those that are not all strings."""
    features, labels = reading["features"], list(map(str, getattr(X, "columns", ())))
    default = list(map(str, range(len(labels))))
    if features and labels and labels != features and default not in (labels, features):
        raise ValueError(
            f"X has the columns {listed(labels)}, but training had "
            f"{listed(features)}. Pass the same ones in the same order."
        )


def _with_indicators(frame: pd.DataFrame, form: InputFormat) -> pd.DataFrame:
    frame, indicators = split_factors(frame, form.factors, is_training=form.is_training)
    return frame.assign(**indicators) if indicators else frame


def as_table(X: Any, form: InputFormat) -> Any:
    """Give labels that xarray or a list of Series has to a DataFrame."""
    if is_xarray(X) and not hasattr(X, "data_vars") and X.ndim == 2:
        X = labelled_arrays.in_training_order(X, form)
        frame = labelled_arrays.to_frame(X)
        return frame if X.dims[1] in X.indexes else frame.to_numpy()
    if isinstance(X, list | tuple) and X and all(isinstance(row, pd.Series) for row in X):
        first = X[0].index
        if first.is_unique and all(
            len(row) == len(first) and first.isin(row.index).all() for row in X
        ):
            return pd.DataFrame([row[first] for row in X])
        if len(set(map(len, X))) == 1:
            warn(
                "The Series in X have different labels, but are read by position, as a "
                "plain matrix. To place them by label, put a basis transformer in front."
            )
    return X


def matrix_values(X: Any) -> Array:
    """Return the numbers of a table or a 2-D array."""
    if isinstance(X, pd.DataFrame):
        return array_values(frame_values(X))
    return array_values(X)


def check_columns(Z: Array, reading: Reading, labels: Any = None) -> None:
    """Refuse a missing value in the matrix, with the remedy that suits it."""
    with np.errstate(all="ignore"):
        if np.isfinite(Z.sum()):
            return
    remedy = "Drop or impute them. A basis transformer in front fills gaps in curves."
    if layout_of(reading).curves:
        remedy = "Correct them, or drop those rows or columns."
    names = reading["features"] if labels is None else labels
    check_finite(Z, "X", remedy, range(Z.shape[1]) if names is None else names)
