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
from ..._checks import check_size, held_warnings, warn
from ..._curves.forms import Table, is_counter
from ..._numerics.linalg import Array
from ..containers.arrays import likeness
from ..containers.header import Header
from ..containers.input_format import InputFormat
from ..containers.source import Source
from ..containers.tables import read_table, survey_header
from .curves import learn_one_curve
from .state import Reading, new_reading

# A basis for fewer points would drop much of what they hold.
_MIN_TO_SMOOTH = 16


def header_of_points(table: Source, penalty: Any) -> Header | None:
    """Return the header of a table if its labels are sampling points, even faulty ones."""
    labels = table.columns
    if labels is None or (isinstance(labels, pd.RangeIndex) and labels.start == 0):
        return None
    with held_warnings() as warnings:
        header = survey_header(table.data)
    if not header.shows_curves:
        return None
    is_full_size = np.shape(penalty) == (len(labels),) * 2
    if is_full_size and abs(_dense(penalty)[header.scalars]).any():
        return None  # the user's own matrix penalises every column
    for message in [] if header.fault else warnings:
        warn(message)
    return header


def learn_points(
    source: Source,
    form: InputFormat,
    present: Array | None,
    *,
    may_smooth: bool,
    must_smooth: bool,
) -> tuple[Reading, Table]:
    """Return the record and the curves of a table whose header has been surveyed."""
    check_size(*source.shape)
    table = read_table(source, form)
    header = form.header
    assert header is not None
    with_bases = must_smooth or (may_smooth and all(map(_may_be_smoothed, table.curves)))
    most = max(MAX_BASIS // len(table.curves), 1) if with_bases else None
    learnt = [
        learn_one_curve(curves, BasisSettings(), most, present) for curves in table.curves
    ]
    indicators = list(table.scalars)[len(header.scalars) :]
    features = [*map(str, header.labels), *indicators]
    reading = new_reading("points", form, len(features), features)
    reading["curves"] = [s for _, s in learnt]
    reading["scalars"] = list(table.scalars)
    reading["columns"] = np.concatenate(
        [
            *(family.columns for family in header.families),
            header.scalars,
            np.arange(len(header.labels), len(features)),
        ]
    ).astype(int)
    if any(state["blank"] is not None for state in reading["curves"]):
        reading["blank"] = is_blank = np.zeros(len(features), dtype=bool)
        for family, state in zip(header.families, reading["curves"], strict=True):
            if state["blank"] is not None:
                is_blank[family.columns] = state["blank"]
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
