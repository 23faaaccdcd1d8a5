"""What the classifier and the GLM share: Liu's step on the working problem."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._base.fitted import Fitted
from .._base.linear_model import LinearModel, score_scales
from .._base.state import RowState, start_state
from .._checks import check_magnitudes, check_size, is_number, warn
from .._liu.estimate import Estimate
from .._liu.moments import summarise
from .._liu.problem import Problem
from .._numerics.linalg import TINY, Array, ratio
from .._numerics.threads import threads_for
from .._tuning.curve_strengths import choose_divisors
from .._tuning.design import build_design
from .._tuning.search import Space
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from .laplace import Laplace, LaplaceTuner, Tuned
from .newton import Observations, working_moments


class BaseGLM(LinearModel):
    """b_d = (1−d)·b_R + d·b_WLS, where b_R is the penalised maximum of the likelihood."""

    _state: RowState

    def _settings(self) -> Settings:
        settings = super()._settings()
        settings.require_reml()
        if settings.lam == 0:  # where "auto" would stand for GCV
            settings = replace(settings, criterion="reml")
        return settings

    def _start(self, targets: list[Any] | None) -> None:
        self._state = {**start_state(self._state, targets), "fit": {}}

    def _learn(
        self, settings: Settings, X: Array, data: Observations, counts: tuple[int, int]
    ) -> None:
        """Fit the rows, which stand for `counts` rows and samples, and store the model."""
        layout, contrasts = Fitted(self._state).layout, data.family.contrasts
        k = 1 if contrasts is None else contrasts.shape[1]
        check_size(k * len(X), k * len(layout.scores))
        moments = summarise(X, data.y[:, :1], data.weights)
        check_magnitudes(moments, X.shape[1])
        design = build_design(layout, settings, moments)
        with threads_for(k * min(X.shape)):
            problem = Problem(moments, design)
            if settings.selects_curves:
                pilot = replace(settings, lam="auto", criterion="auto")
                fit = _fit(X, data, problem, counts[1], pilot)[0]
                problem = problem.with_design(design.weakened(choose_divisors([fit])))
            fit, tuned, space = _fit(X, data, problem, counts[1], settings)
            tuner = Tuner(fit.problem, settings)
            fit = replace(fit, d=tuner.choose_d(fit) if fit.lam else _fixed_d(settings))
            self._store(settings, fit, X, data)
        _warn_of_failure(tuned)
        self._state["scales"] = [score_scales(fit, layout), design.scale]
        self._state["on_bound"] = [tuner.on_bound(fit, space)]
        self._state["fit"] = {"n": counts[0], "n_samples": counts[1]} | self._state["fit"]
        self.criterion_, self.criterion_value_ = settings.criterion_name, tuned.value

    def _store(
        self, settings: Settings, fit: Estimate, X: Array, data: Observations
    ) -> None:
        state, contrasts = self._state, data.family.contrasts
        intercept, coef = fit.problem.coefficients(fit.b, 0)
        coefs = np.append(intercept, coef) if contrasts is None else coef
        coefs = coefs.reshape(-1, 1 + X.shape[1])
        deviance = data.deviance(coefs[:, 0] + X @ coefs[:, 1:].T)
        null = data.deviance(np.tile(data.null_eta(), (len(X), 1)))
        state["settings"] = dict(vars(settings))
        state["moments"] = fit.problem.moments._asdict()
        state["points"] = [(fit.lam, fit.alpha, fit.d)]
        state["dispersion"], state["contrasts"] = fit.problem.dispersion, contrasts
        state["fit"] = {
            "edf": fit.edf,
            "dispersion": fit.sigma2,
            "deviance_explained": 1 - float(ratio(deviance, null, 0.0)),
        }
        self._store_scales(Fitted(state).layout, [fit], per_target=False)
        coefs = coefs if contrasts is None else contrasts @ coefs
        self.intercept_, self.coef_ = coefs[:, 0], coefs[:, 1:]
        self.lam_, self.alpha_, self.d_, self.edf_ = fit.lam, fit.alpha, fit.d, fit.edf


def _fit(
    X: Array, data: Observations, problem: Problem, n_samples: int, settings: Settings
) -> tuple[Estimate, Tuned, Space]:
    """Return b_R as an estimate on the working problem, and how it was tuned."""
    tuner = LaplaceTuner(Laplace(problem, X, data, n_samples), settings)
    tuned, dispersion, design = tuner.tune(), 1.0, problem.design
    if data.family.has_dispersion:
        df = max(n_samples - tuned.mode.edf, 1.0)
        dispersion = max(data.pearson(tuned.mode.eta) / df, TINY)
    if data.family.contrasts is not None:
        design = design.repeated(data.family.contrasts.shape[1])
    working = Problem(working_moments(data, X, tuned.mode.eta), design, None, dispersion)
    return Estimate(working, working.responses[0], *tuned.point[:3]), tuned, tuner.space


def _fixed_d(settings: Settings) -> float:
    return float(settings.d) if is_number(settings.d) else 0.0


def _warn_of_failure(tuned: Tuned) -> None:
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
