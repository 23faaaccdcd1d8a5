"""How much further from the components the curves of a new group lie."""

import numpy as np

from .._curves.components import decompose, spread_rows
from .._curves.control_limits import NO_LIMITS, clean_limit_table, limits
from .._curves.curve_model import MIN_ROWS, CurveModel, learn_curve_model, t2_and_q
from .._numerics.linalg import Array
from .._numerics.sampling import equally_many
from .._rows.training_rows import TrainingRows

# Groups widen a limit if the logs of its statistic, at these levels, rise by this much on
# average. Without that, groups that are all alike pass 98% of clean curves for 90%.
_BULK, _CHANCE = (0.3, 0.5, 0.7, 0.8, 0.9), 0.25


def group_widening(values: Array, rows: TrainingRows) -> Array:
    """Return what to add to the `limit_table` of these curves, one for each of the rows.

    It is a difference, since the limits themselves may belong to a transformer, which is
    not told the groups.
    """
    plain = _model_of(values)
    statistics = np.full((2, len(values)), np.nan)
    for fold in np.unique(rows.folds):
        is_out = rows.folds == fold
        if others := _model_of(values[~is_out]):
            statistics[:, is_out] = t2_and_q(others, values[is_out])
    is_evaluated = np.isfinite(statistics[0])
    if not plain or not is_evaluated.any():
        return NO_LIMITS
    balanced = equally_many(
        statistics[:, is_evaluated], np.asarray(rows.groups)[is_evaluated]
    )
    held_out = np.vstack([clean_limit_table(statistic) for statistic in balanced])
    shift = held_out - plain["limits"]
    is_real = np.log([limits(shift, level) for level in _BULK]).mean(axis=0) > _CHANCE
    return np.maximum(shift, 0) * is_real[:, None]


def _model_of(values: Array) -> CurveModel | None:
    if len(values) < MIN_ROWS:
        return None
    some = values[spread_rows(values, values.shape[1])]
    model = learn_curve_model(decompose(some), some, None)
    return model if model["n_judged"] else None
