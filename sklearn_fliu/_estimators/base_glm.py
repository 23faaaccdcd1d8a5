"""What the classifier and the GLM share: Liu's step on the working problem."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._algebra.estimate import Estimate
from .._algebra.linalg import Array, ratio
from .._algebra.moments import summarise
from .._algebra.newton import Observations, working_moments
from .._algebra.problem import Design, Problem
from .._algebra.threads import threads_for
from .._checks import check_magnitudes, check_size, is_number, warn
from .._tuning.curve_strengths import choose_divisors
from .._tuning.design import build_design
from .._tuning.laplace import Laplace, LaplaceTuner, Tuned
from .._tuning.search import Space
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from .linear_fit import Fitted
from .linear_model import LinearModel, score_scales
from .state import RowState, start_state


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
        state, layout = self._state, Fitted(self._state).layout
        k = 1 if data.family.contrasts is None else data.family.contrasts.shape[1]
        check_size(k * len(X), k * len(layout.scores))
        moments = summarise(X, data.y[:, :1], data.weights)
        check_magnitudes(moments, X.shape[1])
        design = build_design(layout, settings, moments)
        fitter = _Fitter(X, data, Problem(moments, design), counts[1])
        with threads_for(k * min(X.shape)):
            problem = fitter.problem
            if settings.selects_curves:
                pilot = replace(settings, lam="auto", criterion="auto")
                own = design.weakened(choose_divisors([fitter.fit(design, pilot)[0]]))
                problem = problem.with_design(own)
            fit, tuned, space = fitter.fit(problem.design, settings)
            tuner = Tuner(fit.problem, settings)
            fit = replace(fit, d=tuner.choose_d(fit) if fit.lam else _fixed_d(settings))
            intercept, coef = fit.problem.coefficients(fit.b, 0)
        _doubt(tuned)

        contrasts = data.family.contrasts
        if contrasts is None:
            coefs = np.append(intercept, coef)[None]
        else:
            coefs = coef.reshape(k, -1)
        eta = coefs[:, 0] + X @ coefs[:, 1:].T
        null = data.deviance(np.tile(data.null_eta(), (len(X), 1)))
        state["settings"] = dict(vars(settings))
        state["moments"] = fit.problem.moments._asdict()
        state["points"] = [(fit.lam, fit.alpha, fit.d)]
        state["on_bound"] = [tuner.on_bound(fit, space)]
        state["dispersion"], state["contrasts"] = fit.problem.dispersion, contrasts
        state["fit"] = {
            "n": counts[0],
            "n_samples": counts[1],
            "edf": fit.edf,
            "dispersion": fit.sigma2,
            "deviance_explained": 1 - float(ratio(data.deviance(eta), null, 0.0)),
        }
        self._store_scales(layout, [fit], per_target=False)
        state["scales"] = [score_scales(fit, layout), design.scale]
        coefs = coefs if contrasts is None else contrasts @ coefs
        self.intercept_, self.coef_ = coefs[:, 0], coefs[:, 1:]
        self.lam_, self.alpha_, self.d_, self.edf_ = fit.lam, fit.alpha, fit.d, fit.edf
        self.criterion_, self.criterion_value_ = settings.criterion_name, tuned.value


class _Fitter:
    """Tunes and fits one set of rows under any design."""

    def __init__(
        self, X: Array, data: Observations, problem: Problem, n_samples: int
    ) -> None:
        self.X, self.data, self.problem, self.n_samples = X, data, problem, n_samples

    def fit(self, design: Design, settings: Settings) -> tuple[Estimate, Tuned, Space]:
        """Return b_R as an estimate on the working problem, and how it was tuned."""
        data, family = self.data, self.data.family
        problem = (
            self.problem
            if design is self.problem.design
            else self.problem.with_design(design)
        )
        tuner = LaplaceTuner(Laplace(problem, self.X, data, self.n_samples), settings)
        tuned, dispersion = tuner.tune(), 1.0
        if family.has_dispersion:
            dispersion = max(
                data.pearson(tuned.mode.eta) / max(self.n_samples - tuned.mode.edf, 1.0),
                1e-300,
            )
        if family.contrasts is not None:
            design = design.repeated(family.contrasts.shape[1])
        working = Problem(
            working_moments(data, self.X, tuned.mode.eta), design, None, dispersion
        )
        return Estimate(working, working.responses[0], *tuned.point[:3]), tuned, tuner.space


def _fixed_d(settings: Settings) -> float:
    return float(settings.d) if is_number(settings.d) else 0.0


def _doubt(tuned: Tuned) -> None:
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
