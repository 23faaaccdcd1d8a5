"""Refitting without each fold of groups, and letting the groups overrule the tuning."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse, special

from .._bases.feature_names import Layout
from .._checks import warn
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._numerics.linalg import TINY, Array, ratio, squared_norms
from .._rows.training_rows import ENOUGH_GROUPS, TrainingRows
from ..exceptions import FitWarning
from .design import build_design
from .held_out import bounded, bounding_factors
from .settings import Settings
from .tuner import Tuner

# The one-sided level at which held-out groups overrule the default.
_LEVEL = 0.05


def errors_without_groups(fits: Sequence[Estimate], rows: TrainingRows) -> Array:
    """Return each row's errors, from refits of the columns of Y without its fold."""
    rows = replace(rows, cv_splits=()) if rows.cv_splits else rows
    errors = np.empty((len(rows), len(fits)))
    for moments, (_, test) in zip(rows.training_moments, rows.splits, strict=True):
        problems = {p: Problem(moments, p.design) for p in {fit.problem for fit in fits}}
        refits = [
            replace(
                fit,
                problem=problems[fit.problem],
                response=problems[fit.problem].responses[j],
            )
            for j, fit in enumerate(fits)
        ]
        theta = np.array([refit.coefficients for refit in refits])
        errors[test] = rows.Y[test] - theta[:, 0] - rows.X[test] @ theta[:, 1:].T
    if rows.groups_are_in_X:  # then the level of a new row's group is known
        errors -= group_means(rows, errors)[rows.groups]
    return errors


def group_means(rows: TrainingRows, values: Array) -> Array:
    """Return the weighted mean of each column in each group."""
    members = sparse.csr_array((rows.weights, (rows.groups, np.arange(len(rows)))))
    return members @ values / rows.by_group(rows.weights)[:, None]


def holding_out_groups(
    settings: Settings, rows: TrainingRows, layout: Layout, responses: Array
) -> tuple[Settings, TrainingRows]:
    """Have the groups tune the model, if they show that the default does harm.

    Tuning on a few groups is noisy, so it must win beyond chance. That is tested by least
    squares on `responses`, which stand in for the rows' y.
    """
    has_no_penalty = settings.lam == 0
    if not rows.has_groups or settings.has_cv or has_no_penalty:
        return settings, rows
    if not settings.has_default_rule:
        warn(
            "groups is ignored in tuning, since you set the rule or the parameters. The "
            "intervals and tests allow for it. For the tuning too, leave "
            "criterion and lam unset.",
            FitWarning,
        )
        return settings, rows
    if rows.groups_are_in_X or rows.n_groups < ENOUGH_GROUPS:
        return settings, rows
    on_groups = replace(settings, tunes_on_groups=True)
    trial = replace(rows, Y=responses)
    problem = Problem(
        trial.moments, build_design(layout, settings, trial.moments), trial.replicates
    )
    root = np.sqrt(rows.weights)[:, None]

    def errors_under(rule: Settings) -> Array:
        tuner = Tuner(problem, replace(rule, d=0.0, scale_curves=True), trial, layout)
        fits = [tuner.tune(response).fit for response in problem.responses]
        return root * errors_without_groups(fits, trial)

    by_default = errors_under(settings)
    weights = bounding_factors(by_default) ** 2
    trial = replace(trial, held_out_weights=weights)
    if is_overruled(rows, by_default, errors_under(on_groups)):
        return on_groups, replace(rows, held_out_weights=weights)
    return settings, rows


def is_overruled(rows: TrainingRows, by_default: Array, by_groups: Array) -> bool:
    """Tell whether the second errors are smaller, by a t-test on the groups' logs."""
    if rows.n_groups < ENOUGH_GROUPS:
        return False
    first, second = (
        rows.by_group(squared_norms(bounded(errors))) + TINY
        for errors in (by_default, by_groups)
    )
    gains = np.log(first / second)
    t = ratio(gains.mean() * np.sqrt(len(gains)), gains.std(ddof=1), 0.0)
    return bool(special.stdtr(len(gains) - 1, -t) < _LEVEL)
