"""Weighing the kernel regressor's terms and its linear fit by their held-out errors."""

from typing import Any, NamedTuple

import numpy as np

from .._estimator import Solution
from .._model.evidence import (
    batch_allowance,
    error_df,
    scoring_weights,
    squared_error_scores,
)
from .._numerics.leaving_out import UNPREDICTABLE
from .._numerics.linalg import Array, ratio
from .._rows import TrainingRows
from .._tuning.batches import is_overruled
from .._tuning.held_out import bounded
from .engine import Engine, TunedView
from .regression_terms import make_term
from .scales import steady_weights

# The mix is chosen on the errors that also size its intervals, so their variance is raised
# by this/n for each view. Set for the coverage on the numeric tasks of docs/accuracy.md.
_CHOSEN_ON_THE_SAME = 4.0


class Mix(NamedTuple):
    """The terms that count, and each judged row's error without its sample."""

    solution: Solution
    sample_errors: Array


def mix_terms(engine: Engine, views: list[TunedView], level: float, n_tried: int) -> Mix:
    """Fit the views to y less `level`, and keep those that get a weight.

    They were chosen from `n_tried`. If that is 0, the user named the only one.
    """
    linear = engine.linear.ridge
    rows = linear.rows
    if not views:
        return Mix(Solution({}, {}), linear.sample_errors[:, 0])
    df = max(engine.rows.n_samples - engine.linear_fit.problem.p0, 1)
    terms, by_batch, by_sample = [], [linear.errors], [linear.sample_errors]
    variances = [linear.penalised_rss / df * linear.variances]
    for view in views:
        fit = engine.fit(view)
        terms.append(make_term(engine, view, fit, level))
        by_batch.append(fit.ridge.errors)
        by_sample.append(fit.ridge.sample_errors)
        variances.append(terms[-1]["sigma2"] * fit.ridge.variances)
    errors = np.hstack(by_batch)

    # A row that its covariates fit exactly has no held-out error.
    is_predictable = linear.variances * rows.weights < UNPREDICTABLE
    weights = rows.weights * is_predictable
    if n_tried:
        mix = _best_mix(rows, np.sqrt(weights)[:, None], errors, np.hstack(by_sample))
    else:
        mix, terms[0]["reach"] = np.array([0.0, 1.0]), np.inf
    for term, weight in zip(terms, mix[1:], strict=True):
        term["weight"] = float(weight)
    state: dict[str, Any] = {"terms": [term for term in terms if term["weight"] > 0]}

    mixed = errors @ mix[:, None]
    if state["terms"] and weights.any() and n_tried:
        standardised = (mixed / np.sqrt(mix @ variances)[:, None])[is_predictable]
        counts = (rows.judging_weights / rows.weights)[is_predictable]
        spread = np.average(bounded(standardised)[:, 0] ** 2, weights=counts)
        allowance = _CHOSEN_ON_THE_SAME * n_tried / rows.n_samples
        state["spread"] = float(spread * (1 + allowance) * batch_allowance(rows))
        if (scoring := scoring_weights(rows, is_predictable)).any():
            state["scores"] = [squared_error_scores(scoring, mixed, rows.Y)]
        if rows.has_batches:
            state["df"] = float(error_df(rows, mixed)[0])

    departure = weights @ (errors[:, 0] - mixed[:, 0]) ** 2
    centred = rows.X - engine.training.centre[: rows.X.shape[1]]
    explained = weights @ (centred @ engine.linear_fit.coefficients[1:]) ** 2
    share = float(ratio(departure, departure + explained, 0.0))
    return Mix(Solution(state, {"nonlinear_share_": share}), mix @ np.hstack(by_sample).T)


def _best_mix(rows: TrainingRows, root: Array, by_batch: Array, by_sample: Array) -> Array:
    """Mix by the errors on held-out samples, unless batches overrule that beyond chance."""
    default = steady_weights(bounded(root * by_sample))
    if not rows.awaits_new_batches:
        return default
    mix = steady_weights(bounded(root * by_batch))
    first, second = (root * by_batch @ each[:, None] for each in (default, mix))
    return mix if is_overruled(rows, first, second) else default
