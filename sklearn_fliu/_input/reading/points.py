"""Reading a labelled table that is given straight to an estimator.

It is read as the transformers read it. But its columns stay its values, so that `coef_` has
an entry for each, and any basis acts inside the fit.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._bases.bases import MAX_BASIS
from ..._bases.basis_settings import BasisSettings
from ..._bases.feature_names import read_layout
from ..._checks import check_size, held_warnings, warn
from ..._curves.forms import Table, is_counter
from ..._numerics.linalg import Array
from ..containers.arrays import likeness
from ..containers.input_format import InputFormat
from ..containers.tables import read_table
from ..containers.values import is_xarray
from .curves import learn_one_curve
from .matrices import as_table
from .state import Reading, new_reading

# A basis for fewer points would drop much of what they hold.
_MIN_TO_SMOOTH = 16


def learn_points(
    X: Any, present: Array | None, penalty: Any, *, with_bases: bool
) -> tuple[Reading, Table] | None:
    """Return the record and the curves, or None if X is a plain matrix or holds scores."""
    if isinstance(X, list | tuple) and X and all(isinstance(row, pd.Series) for row in X):
        with held_warnings():
            X = as_table(X, InputFormat())
    if not (isinstance(X, pd.DataFrame) or (is_xarray(X) and X.ndim == 2)):
        return None
    labels = X.columns if isinstance(X, pd.DataFrame) else X.indexes.get(X.dims[1])
    if labels is None or (isinstance(labels, pd.RangeIndex) and labels.start == 0):
        return None
    if labels.inferred_type == "string" and read_layout(list(labels), len(labels)).curves:
        return None
    form = InputFormat()
    if is_xarray(X):
        form.dimensions = list(map(str, X.dims))
        X = X.to_pandas().rename_axis(columns=X[X.dims[1]].attrs.get("units", X.dims[1]))
    try:
        with held_warnings() as warnings:
            table = read_table(X, form)
    except ValueError:
        if form.factors and form.header and form.header.shows_curves:
            raise  # a plain matrix would be refused for its categories instead
        return None
    header = form.header
    if header is None or not header.shows_curves:
        return None
    if (
        np.shape(penalty) == (len(labels),) * 2
        and abs(_dense(penalty)[header.scalars]).any()
    ):
        return None  # the user's own matrix penalises every column
    check_size(*X.shape)
    for message in warnings:
        warn(message)

    with_bases = with_bases and all(map(_may_be_smoothed, table.curves))
    most = max(MAX_BASIS // len(table.curves), 1) if with_bases else None
    learnt = [
        learn_one_curve(curves, BasisSettings(), most, present) for curves in table.curves
    ]
    indicators = list(table.scalars)[len(header.scalars) :]
    features = [*map(str, header.labels), *indicators]
    reading = new_reading(form, len(features), features)
    reading["curves"] = [s for _, s in learnt]
    reading["scalars"] = list(table.scalars)
    reading["label_names"] = list(X.columns.names)
    reading["columns"] = np.concatenate(
        [
            *(family.columns for family in header.families),
            header.scalars,
            np.arange(len(header.labels), len(features)),
        ]
    ).astype(int)
    return reading, replace(table, curves=[curves for curves, _ in learnt])


def _may_be_smoothed(curves: Any) -> bool:
    """Labels that merely count, as V1 to V100 do, need neighbours that are alike too."""
    if len(curves.points) < _MIN_TO_SMOOTH:
        return False
    if curves.names.argument or not is_counter(curves.points):
        return True
    values = curves.values[:, np.argsort(curves.points)]
    shuffled = values[:, np.argsort(np.cos(np.arange(values.shape[1]) ** 2))]
    return 1 - likeness(values, 1) < (1 - likeness(shuffled, 1)) / 2


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
