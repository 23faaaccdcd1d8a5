"""The penalised maximum of a likelihood, and Liu's step on its working problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._bases.feature_names import Layout
from .._checks import check_magnitudes, check_size, is_number, warn
from .._liu.estimate import Estimate
from .._liu.moments import Moments
from .._liu.problem import Problem
from .._numerics.linalg import TINY, Array
from .._numerics.threads import threads_for
from .._rows.training_rows import TrainingRows
from .._tuning.curve_strengths import select_curves
from .._tuning.design import build_design
from .._tuning.settings import Settings
from .._tuning.smooth_penalties import tune_smooths
from .._tuning.tuner import Tuner
from .laplace import Laplace
from .newton import Likelihood, working_moments
from .tuning import LaplaceTuner, Tuned


@dataclass(frozen=True)
class LikelihoodFit:
    """b_d = (1−d)·b_R + d·b_WLS, where b_R is the penalised maximum of the likelihood.

    Attributes
    ----------
    estimate : Estimate
        b_d, on the working problem.
    tuner : LaplaceTuner
    tuned : Tuned
    shared_scales : ndarray
        What the scores were divided by, before any curve got its own strength.
    """

    estimate: Estimate
    tuner: LaplaceTuner
    tuned: Tuned
    shared_scales: Array

    @property
    def coefficients(self) -> Array:
        """[intercept, coefficients] for each column of η."""
        intercept, coef = self.estimate.problem.coefficients(self.estimate.b, 0)
        if self.tuner.laplace.data.family.contrasts is None:
            return np.append(intercept, coef)[None]
        return coef.reshape(-1, 1 + self.tuner.rows.X.shape[1])

    @property
    def on_bound(self) -> dict[str, str]:
        """The end of its range at which each tuned parameter lies, if any."""
        tuner = Tuner(self.estimate.problem, self.tuner.settings)
        return tuner.on_bound(self.estimate, self.tuner.space)

    @cached_property
    def held_out(self) -> Array:
        """Each row's η from a refit of b_R without its fold."""
        point, mode, _ = self.tuned
        alpha = point.alpha if point.lam else 1.0
        return self.tuner.laplace.held_out(mode, alpha, self.tuner.rows.held_out_folds)


def fit_likelihood(
    rows: TrainingRows, data: Likelihood, layout: Layout, settings: Settings, unit: float
) -> LikelihoodFit:
    """Tune what is free, and fit. `unit` is the weight of one observation."""
    contrasts = data.family.contrasts
    k = 1 if contrasts is None else contrasts.shape[1]
    check_size(k * len(rows), k * len(layout.scores))
    moments = replace(rows, Y=data.y[:, :1], weights=data.weights).moments
    check_magnitudes(moments, layout.n_features)
    if layout.smooths:
        # Performance iteration (Gu, 1992): REML on the working problem of each fit.
        def pilot(trial: Settings) -> list[Estimate]:
            trial = replace(trial, criterion="auto" if trial.lam else "reml")
            return [_fit(rows, data, layout, trial, unit, moments).estimate]

        settings = tune_smooths(settings, layout, pilot)
    return _fit(rows, data, layout, settings, unit, moments)


def _fit(
    rows: TrainingRows,
    data: Likelihood,
    layout: Layout,
    settings: Settings,
    unit: float,
    moments: Moments,
) -> LikelihoodFit:
    contrasts = data.family.contrasts
    k = 1 if contrasts is None else contrasts.shape[1]
    design = build_design(layout, settings, moments)

    def fit(problem: Problem, settings: Settings) -> LikelihoodFit:
        laplace = Laplace(problem, rows.X, data, rows.n_samples)
        tuner = LaplaceTuner(laplace, settings, rows, unit)
        tuned = tuner.tune()
        return LikelihoodFit(_working_estimate(tuner, tuned), tuner, tuned, design.scale)

    with threads_for(k * min(rows.X.shape)):
        problem = Problem(moments, design)
        if settings.selects_curves:
            pilot = settings.without_folds(lam="auto", criterion="auto")
            problem = select_curves(problem, lambda trial: [fit(trial, pilot).estimate])
        result = fit(problem, settings)
        ridge = result.estimate
        if ridge.lam:
            d = Tuner(ridge.problem, settings).choose_d(ridge)
        else:
            d = float(settings.d) if is_number(settings.d) else 0.0
    return replace(result, estimate=replace(ridge, d=d))


def _working_estimate(tuner: LaplaceTuner, tuned: Tuned) -> Estimate:
    """Return b_R as an estimate on the working problem."""
    data, design, dispersion = tuner.laplace.data, tuner.laplace.problem.design, tuner.unit
    if data.family.has_dispersion:
        df = max(tuner.rows.n_samples - tuned.mode.edf, 1.0)
        dispersion = max(data.pearson(tuned.mode.eta) / df, TINY)
    if data.family.contrasts is not None:
        design = design.repeated(data.family.contrasts.shape[1])
    moments = working_moments(data, tuner.rows.X, tuned.mode.eta)
    working = Problem(moments, design, None, dispersion)
    return Estimate(working, working.responses[0], tuned.point.lam, tuned.point.alpha, 0.0)


def warn_of_failure(tuned: Tuned) -> None:
    """Warn if the fit or its search did not converge."""
    if not tuned.mode.converged:
        warn(
            ConvergenceWarning(
                "The fit did not converge: some predictions tend to 0 or 1, so the "
                "likelihood has no maximum. Use lam and alpha above 0, or drop a "
                "covariate that separates the outcomes, since covariates are not "
                "penalised."
            )
        )
    if tuned.point.failure:
        warn(
            ConvergenceWarning(
                f"The search for lam and alpha did not converge ({tuned.point.failure}). "
                "Narrow lam_bounds, or fix alpha."
            )
        )
