"""Penalised discriminant analysis: the paper's estimator on contrasts of the classes.

After Hastie, Buja and Tibshirani (1995). All the contrasts share one R, λ, α and d.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._bases.feature_names import Layout
from .._liu.estimate import Estimate
from .._liu.moments import Moments, Replicates
from .._liu.problem import Problem
from .._numerics.leaving_out import Smoother
from .._numerics.linalg import Array
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._tuning.curve_strengths import select_curves
from .._tuning.design import build_design
from .._tuning.held_out import smoother_of_rows, without_each
from .._tuning.joint import JointChoice, tune_jointly
from .._tuning.settings import Settings
from .._tuning.smooth_penalties import tune_smooths
from .._tuning.tuner import Tuner
from .held_out_loss import HeldOutLoss
from .log_odds import class_contrasts, contrasts_of, nested_rule, plain_rule, still_in_order


def summary_of_contrasts(indicators: RowSummary, n_features: int) -> RowSummary:
    """Turn the summary of [X indicators] into one that keeps all products of contrasts."""
    contrasts = class_contrasts(indicators.moments.mean[n_features:])

    def convert(moments: Moments) -> Moments:
        factor, shares = moments.factor[:n_features], moments.mean[n_features:]
        if len(moments.factor) > n_features:
            total = moments.weight * (np.diag(shares) - np.outer(shares, shares))
            explained = factor[:, n_features:]
            squares, vectors = np.linalg.eigh(total - explained.T @ explained)
            root = np.sqrt(np.maximum(squares, 0))[:, None] * vectors.T
            factor = np.vstack([factor, np.pad(root, [(0, 0), (n_features, 0)])])
        return moments._replace(factor=factor)

    replicates = indicators.replicates
    if replicates is not None:
        replicates = Replicates(convert(replicates.between), replicates.within)
    return RowSummary(convert(indicators.moments), replicates).combined(contrasts)


@dataclass(frozen=True)
class DiscriminantFit:
    """The regression on the contrasts, and the log odds that follow from it.

    Attributes
    ----------
    choice : JointChoice
    settings : Settings
        With the penalties of any smooth covariates.
    coefficients : ndarray of shape (n_classes, 1 + n_features)
    held_out : ndarray of shape (n_evaluated, n_classes)
        The log odds of each row that `HeldOutLoss` evaluates, from a fit without its fold.
    """

    choice: JointChoice
    settings: Settings
    coefficients: Array
    held_out: Array


def _tune(tuner: Tuner) -> JointChoice:
    if tuner.settings.selects_curves:
        pilot = tuner.settings.without_folds(lam="auto", d=0.0, criterion="auto")
        problem = select_curves(
            tuner.problem,
            lambda trial: tune_jointly(Tuner(trial, pilot)).fits[:1],
            joint=True,
        )
        tuner = replace(tuner, problem=problem)
    return tune_jointly(tuner)


def _problem(summary: RowSummary, settings: Settings, layout: Layout) -> Problem:
    design = build_design(layout, settings, summary.moments)
    return Problem(summary.moments, design, summary.replicates)


def smooths_of_contrasts(
    summary: RowSummary, settings: Settings, layout: Layout
) -> Settings:
    """Return the settings with the smooth covariates' penalties, for this regression."""

    def pilot(trial: Settings) -> list[Estimate]:
        return tune_jointly(
            Tuner(_problem(summary, trial, layout), trial, None, layout)
        ).fits

    return tune_smooths(replace(settings, smooth_penalties=()), layout, pilot)


def fit_discriminant(
    summary: RowSummary, settings: Settings, rows: TrainingRows, layout: Layout
) -> DiscriminantFit:
    """Fit a summary of contrasts. The rows, with indicators for Y, may be a part of its."""
    settings = smooths_of_contrasts(summary, settings, layout)
    problem, contrasts = _problem(summary, settings, layout), contrasts_of(rows)
    choice = _tune(Tuner(problem, settings, replace(rows, Y=contrasts), layout))
    regression = regression_coefficients(choice.fits)
    fitted = regression[0] + rows.X @ regression[1:]
    residuals, loss = contrasts - fitted, HeldOutLoss(rows)
    part_of = partial(smoother_of_rows, choice.fits[0], rows, residuals)

    def rest_of_fold(fold: int) -> Smoother:
        return part_of(np.setdiff1d(np.flatnonzero(rows.folds == fold), loss.evaluated))

    root = np.sqrt(loss.rows.weights)[:, None]
    rule = nested_rule(rows, loss.evaluated, part_of(loss.evaluated), root, rest_of_fold)
    (scale,) = loss.stacking_weights(rule.held_out[None])
    held_out = scale * rule.held_out + loss.log_shares

    # The closed form uses every row, and is as sure as it should be of two classes, unless
    # they come in groups. At fixed parameters it gives the numbers of earlier releases.
    needs_nesting = settings.tunes and (rows.Y.shape[1] > 2 or rows.awaits_new_groups)
    if not needs_nesting or len(loss.evaluated) < len(rows):
        errors, leverages = without_each(choice.fits[0], rows, residuals)
        rule = plain_rule(rows, fitted, errors, leverages if settings.tunes else None)
        every = HeldOutLoss(rows, evaluates_all=True, counts_groups=settings.tunes)
        most = scale if needs_nesting else np.inf
        scale = min(every.stacking_weights(rule.held_out[None])[0], most)
    coefficients = scale * regression @ rule.slopes
    coefficients[0] += scale * rule.offsets + loss.log_shares
    direction = class_contrasts(np.exp(loss.log_shares)) @ regression.T
    ordered = still_in_order(coefficients.T, direction, rows, keeps_any=not settings.tunes)
    return DiscriminantFit(choice, settings, ordered, held_out)


def regression_coefficients(fits: list[Estimate]) -> Array:
    """Return [intercept, coefficients], with a column for each contrast."""
    return np.transpose([fit.coefficients for fit in fits])
