"""Fitting a regressor with random effects: checking the subjects, and the fit's record."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold

from .._bases.feature_names import Layout
from .._checks import is_count, named_rows, warn
from .._curves.control_limits import clean_limit_table
from .._input.reading.terms import Terms, covariate_columns, number_subjects
from .._input.splits import list_splits
from .._liu.estimate import Estimate
from .._mixed.covariance import MixedRows, whiten_by_reml
from .._mixed.effects import RandomEffects, predict_effects, whitened_smoother
from .._mixed.held_out import without_each_subject, without_each_visit
from .._model.fitted import gaussian_likelihood
from .._model.held_out import HeldOutStatistics, evaluated_rows, squared_error_scores
from .._model.training import Training
from .._numerics.linalg import Array, ratio, squared_norms
from .._rows.training_rows import TrainingRows
from .._tuning.held_out import leverages_of
from .._tuning.settings import Settings
from .._wrappers.parts import uses_groups
from ..exceptions import FitWarning


class MixedTarget(NamedTuple):
    """One target's whitened rows, and the ids of its subjects."""

    mixed: MixedRows
    labels: list[Any]


class MixedState(RandomEffects):
    """The random effects, the row in `summary`, and the scores for new subjects."""

    fit: dict[str, float]
    new_subject: dict[str, float]


def refuse_rules_for_rows(settings: Settings) -> None:
    """Refuse the rules that leave out one row, since whitening mixes a subject's rows."""
    for rule in ("press", "loo"):
        if settings.uses(rule):
            raise ValueError(
                f'The rule "{rule}" leaves out single rows, which has no meaning once '
                'random_intercept has whitened them. Use "gcv", a plug-in rule, or cv=5, '
                "which leaves out whole subjects."
            )


def whiten_targets(
    settings: Settings, terms: Terms, training: Training, cv: Any, seed: int | None
) -> list[MixedTarget]:
    """Estimate each target's covariance, on the rows that have that target."""
    rows, layout = training.rows, training.known.encoder.layout
    slopes = covariate_columns(layout, terms.slopes, "random_slopes")
    ids = training.encoded.subjects
    assert ids is not None
    every = number_subjects(ids)[0]
    if (is_missing := every[rows.positions] < 0).any():
        raise ValueError(
            f"The column {terms.subject!r} has no subject in rows "
            f"{named_rows(rows.positions[is_missing])}. Fill them in, or drop those rows."
        )
    groups = every
    if rows.groups is not None:
        groups = np.full(len(every), -1)
        groups[rows.positions] = rows.groups
        _warn_of_groups(rows, every[rows.positions])
    rows = replace(rows, groups=None, groups_are_in_X=False)
    if cv is not None:
        rows = replace(rows, cv_splits=_splits(cv, seed, training, groups, every))

    targets = []
    for j in range(rows.Y.shape[1]):
        measured = rows.of_target(j) if rows.Y.shape[1] > 1 else rows
        codes, labels = number_subjects(ids[measured.positions])
        _check_subjects(terms, measured, codes, slopes)
        mixed = whiten_by_reml(settings, layout, measured, codes, slopes)
        targets.append(MixedTarget(mixed, labels))
    return targets


def _warn_of_groups(rows: TrainingRows, codes: Array) -> None:
    assert rows.groups is not None
    if len(np.unique(codes * rows.n_groups + rows.groups)) > rows.n_groups:
        warn(
            "groups joins several subjects, but with random_intercept the intervals and "
            "tests allow for the subjects alone. Add the groups to X as a category, or "
            "pass them without random_intercept.",
            FitWarning,
        )


def _splits(
    cv: Any, seed: int | None, training: Training, groups: Array, codes: Array
) -> list[tuple[Array, Array]]:
    rows, X = training.rows, training.encoded.matrix
    Y = np.zeros((len(X), rows.Y.shape[1]))
    Y[rows.positions] = rows.Y
    cv = GroupKFold(cv) if is_count(cv) and cv >= 2 else cv
    splits = list_splits(cv, seed, X, Y, groups if uses_groups(cv, "split") else None, rows)
    codes = codes[rows.positions]
    if any(np.isin(codes[test], codes[train]).any() for train, test in splits):
        raise ValueError(
            "With random_intercept, cv must keep each subject's rows together. Pass a "
            "number of folds, or a splitter such as GroupKFold."
        )
    return splits


def _check_subjects(
    terms: Terms, rows: TrainingRows, codes: Array, slopes: list[int]
) -> None:
    column, count = f"The column {terms.subject!r}", codes.max() + 1
    firsts = np.unique(codes, return_index=True)[1][codes]
    if count == 1:
        raise ValueError(
            f"{column} has only one subject, so no variance between subjects can be "
            "estimated. Set random_intercept=None, and drop that column."
        )
    if count == len(rows):
        raise ValueError(
            f"{column} has one row for each subject, so their effects cannot be told from "
            "the noise. Set random_intercept=None, and drop that column."
        )
    if np.array_equal(rows.Y, rows.Y[firsts]):
        raise ValueError(
            "y is the same in all the rows of each subject, so those are replicates, with "
            f"no variance within a subject. Pass the column {terms.subject!r} to fit as "
            "groups, in place of random_intercept."
        )
    for name, j in zip(terms.slopes, slopes, strict=True):
        if np.array_equal(rows.X[:, j], rows.X[firsts, j]):
            raise ValueError(
                f"random_slopes names {name!r}, which is constant within each subject, so "
                "no subject has a slope of its own. Take it out of random_slopes."
            )


def describe_fit(
    target: MixedTarget, fit: Estimate, layout: Layout
) -> tuple[MixedState, HeldOutStatistics]:
    """Return all that is kept of one target's subjects. Its scores are for new visits."""
    mixed, labels = target
    rows, smoother = mixed.rows, whitened_smoother(mixed, fit)
    visits = without_each_visit(mixed, smoother)
    evaluated = evaluated_rows(replace(rows, sample_of=mixed.subjects.codes))
    is_evaluated = np.isin(np.arange(len(rows)), evaluated)
    of_subjects = without_each_subject(mixed, smoother, is_evaluated)

    def scores(errors: Array, where: Array) -> dict[str, float]:
        weights = rows.weights[where] * np.isfinite(errors)
        return squared_error_scores(weights, np.nan_to_num(errors)[:, None], rows.Y[where])

    edf = float(visits.leverages.sum())
    rss = float(rows.weights @ visits.residuals**2)
    total = (
        rows.weights @ (rows.Y[:, 0] - np.average(rows.Y[:, 0], weights=rows.weights)) ** 2
    )
    measures = {
        "edf": edf,
        "residual_df": len(rows) - edf,
        "r2": 1 - float(ratio(rss, total, 0.0)),
    } | gaussian_likelihood(len(rows), rss, float(np.log(rows.weights).sum()), edf)
    state = MixedState(
        **predict_effects(mixed, fit, smoother, layout, labels),
        fit=measures,
        new_subject=scores(of_subjects, is_evaluated),
    )
    # REML shared out the effects' part at its own λ, which the fit's need not be.
    state["edf"] = mixed.edf * ratio(edf - fit.edf, mixed.edf.sum(), 0.0)
    # A new row has more leverage than one that helped to make the fit.
    leverages = leverages_of(fit, rows.X[evaluated])
    leverages /= np.maximum(1 - squared_norms(smoother.half[evaluated]), 1e-9)
    statistics = HeldOutStatistics(
        scores=[scores(visits.errors, np.arange(len(rows)))],
        freest=0,
        leverage_limits=clean_limit_table(leverages),
        classes=None,
        batches=None,
    )
    return state, statistics
