"""Stacking the kernel regressor's terms and its linear fit by their held-out errors."""

from typing import Any, NamedTuple

import numpy as np

from .._estimator import Solution
from .._model.held_out import (
    error_df,
    group_allowance,
    scoring_weights,
    squared_error_scores,
)
from .._numerics.leaving_out import UNPREDICTABLE
from .._numerics.linalg import Array, ratio
from .._rows.training_rows import TrainingRows
from .._tuning.groups import is_overruled
from .._tuning.held_out import bounded
from .engine import Engine, TunedMap
from .regression_terms import make_term
from .scales import steady_weights

# The stack is chosen on the errors that also size its intervals, so their variance is
# raised by this/n for each feature map. Set for the coverage on the numeric tasks of
# docs/accuracy.md.
_CHOSEN_ON_THE_SAME = 4.0


class Stack(NamedTuple):
    """The terms that count, and each evaluated row's error without its sample."""

    solution: Solution
    sample_errors: Array


def stack_terms(
    engine: Engine, feature_maps: list[TunedMap], level: float, n_tried: int
) -> Stack:
    """Fit the feature maps to y less `level`, and keep those that get a weight.

    They were chosen from `n_tried`. If that is 0, the user named the only one.
    """
    linear = engine.linear.ridge
    rows = linear.rows
    if not feature_maps:
        return Stack(Solution({}, {}), linear.sample_errors[:, 0])
    df = max(engine.rows.n_samples - engine.linear_fit.problem.p0, 1)
    terms, by_group, by_sample = [], [linear.errors], [linear.sample_errors]
    variances = [linear.penalised_rss / df * linear.variances]
    for feature_map in feature_maps:
        fit = engine.fit(feature_map)
        terms.append(make_term(engine, feature_map, fit, level))
        by_group.append(fit.ridge.errors)
        by_sample.append(fit.ridge.sample_errors)
        variances.append(terms[-1]["sigma2"] * fit.ridge.variances)
    errors = np.hstack(by_group)

    # A row that its covariates fit exactly has no held-out error.
    is_predictable = linear.variances * rows.weights < UNPREDICTABLE
    weights = rows.weights * is_predictable
    if n_tried:
        stacking = _choose_weights(
            rows, np.sqrt(weights)[:, None], errors, np.hstack(by_sample)
        )
    else:
        stacking, terms[0]["reach"] = np.array([0.0, 1.0]), np.inf
    for term, weight in zip(terms, stacking[1:], strict=True):
        term["weight"] = float(weight)
    state: dict[str, Any] = {"terms": [term for term in terms if term["weight"] > 0]}

    stacked = errors @ stacking[:, None]
    if state["terms"] and weights.any() and n_tried:
        standardised = (stacked / np.sqrt(stacking @ variances)[:, None])[is_predictable]
        counts = (rows.evaluation_weights / rows.weights)[is_predictable]
        spread = np.average(bounded(standardised)[:, 0] ** 2, weights=counts)
        allowance = _CHOSEN_ON_THE_SAME * n_tried / rows.n_samples
        state["spread"] = float(spread * (1 + allowance) * group_allowance(rows))
        if (scoring := scoring_weights(rows, is_predictable)).any():
            state["scores"] = [squared_error_scores(scoring, stacked, rows.Y)]
        if rows.has_groups:
            state["df"] = float(error_df(rows, stacked)[0])

    departure = weights @ (errors[:, 0] - stacked[:, 0]) ** 2
    centred = rows.X - engine.training.centre[: rows.X.shape[1]]
    explained = weights @ (centred @ engine.linear_fit.coefficients[1:]) ** 2
    share = float(ratio(departure, departure + explained, 0.0))
    return Stack(
        Solution(state, {"nonlinear_share_": share}), stacking @ np.hstack(by_sample).T
    )


def _choose_weights(
    rows: TrainingRows, root: Array, by_group: Array, by_sample: Array
) -> Array:
    """Stack by the errors on held-out samples, unless groups overrule that."""
    default = steady_weights(bounded(root * by_sample))
    if not rows.awaits_new_groups:
        return default
    stacking = steady_weights(bounded(root * by_group))
    first, second = (root * by_group @ each[:, None] for each in (default, stacking))
    return stacking if is_overruled(rows, first, second) else default
