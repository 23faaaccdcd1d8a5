"""New rows that lack the whole of one of several curves."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._bases.projector import projector_for
from ..._checks import named_rows, warn
from ..._curves.forms import Curves, Sampled, Scattered, Table
from ..._numerics.linalg import Array
from ...exceptions import PredictionWarning
from .curves import GapVariance, basis_of
from .new_data import profile_points
from .state import CurveState, Reading, layout_of


def with_stand_ins(reading: Reading, table: Table) -> tuple[Table, list[GapVariance]]:
    """Put the mean curve in their place, and return what that adds to the variance.

    A row that has no curve at all is left as it is, to be refused.
    """
    if len(table.curves) < 2:
        return table, []
    is_empty = np.array(list(map(_empty_rows, table.curves)))
    is_empty &= ~is_empty.all(axis=0)
    curves, variances = list(table.curves), list[GapVariance]()
    for number in np.flatnonzero(is_empty.any(axis=1)).tolist():
        state, rows = reading["curves"][number], np.flatnonzero(is_empty[number])
        if state["profile"] is None:
            continue
        curves[number] = _with_mean(curves[number], rows, state)
        variances.append(partial(_variance, reading, number, is_empty[number]))
        warn(
            f"Rows {named_rows(rows)} of X lack the whole curve {state['names'][0]!r}. "
            "The training mean stands in, so their predictions are less sure, and their "
            "intervals wider. Supply it if you can.",
            PredictionWarning,
        )
    return replace(table, curves=curves), variances


def _empty_rows(curves: Curves) -> Array:
    if isinstance(curves, Scattered):
        return np.array([np.isnan(row).all() for row in curves.values])
    if not isinstance(curves, Sampled):
        return np.zeros(len(curves), dtype=bool)
    is_empty = np.isnan(curves.values[:, 0])
    if is_empty.any():
        is_empty[is_empty] = np.isnan(curves.values[is_empty]).all(axis=1)
    return is_empty


def _with_mean(curves: Curves, rows: Array, state: CurveState) -> Curves:
    assert state["profile"] is not None
    t, mean = np.asarray(profile_points(state)), state["profile"]["mean"]
    if isinstance(curves, Scattered):
        points, values = list(curves.points), list(curves.values)
        for row in rows:
            points[row], values[row] = t, mean
        return replace(curves, points=points, values=values)
    assert isinstance(curves, Sampled)
    table, order = curves.values.copy(), np.argsort(t)
    table[rows] = np.interp(curves.points, t[order], mean[order])
    return replace(curves, values=table)


def _variance(reading: Reading, number: int, is_empty: Array, coefs: Array) -> Array:
    """Return the variance in training of this curve's part of each output."""
    state, block = (
        reading["curves"][number],
        list(layout_of(reading).curves.values())[number],
    )
    profile, t = state["profile"], np.asarray(profile_points(state))
    assert profile is not None
    weights = coefs[:, block.columns]
    if block.basis is None:
        weights = weights[:, np.argsort(np.argsort(t))]
    else:
        weights = projector_for(basis_of(state), t, None, state["patches"]).point_weights(
            weights
        )
    variances = (weights @ profile["loadings"].T) ** 2 @ profile["variances"]
    if profile["leftover"]:
        variances += weights**2 @ profile["leftover"]["scale"] ** 2
    return np.outer(is_empty, variances)
