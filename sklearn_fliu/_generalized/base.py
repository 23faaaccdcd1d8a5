"""What the classifier and the GLM share: their settings, and storing a likelihood fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._input.summaries import RowSummary
from .._liu.estimate import Estimate
from .._liu.moments import Moments
from .._liu.problem import Design, Problem
from .._model.fitted import Fitted
from .._model.linear_model import LinearModel, score_scales
from .._numerics.linalg import Array
from .._tuning.settings import Settings
from .._uncertainty.posterior import Posterior
from .likelihood_fit import LikelihoodFit, warn_of_failure

# REML overstates λ on a least-squares problem that stands in for a model with a link: the
# working problem, or the regression on classes. In simulation, bands cover at this share.
_WORKING = 0.5


class GeneralizedModel(LinearModel):
    """A linear model on the scale of a link."""

    _fixed: ClassVar[dict[str, Any]] = {"is_least_squares": False}

    def _settings(self) -> Settings:
        settings = super()._settings()
        settings.require_reml()
        if settings.lam == 0:  # where "auto" would stand for GCV
            settings = replace(settings, criterion="reml")
        return settings

    def _store_likelihood_fit(self, result: LikelihoodFit) -> None:
        """Keep the working problem, and set the attributes that all families have."""
        state, fit, settings = self._state, result.estimate, result.tuner.settings
        warn_of_failure(result.tuned)
        state.update(RowSummary(fit.problem.moments).to_state())
        state["settings"] = dict(vars(settings))
        state["points"] = [(fit.lam, fit.alpha, fit.d)]
        state["on_bound"] = [result.on_bound]
        state["dispersion"] = fit.problem.dispersion
        self._store_scales(self._layout, [fit], per_target=False)
        state["scales"] = [score_scales(fit, self._layout), result.shared_scales]
        self.lam_, self.alpha_, self.d_, self.edf_ = fit.lam, fit.alpha, fit.d, fit.edf
        self.criterion_, self.criterion_value_ = settings.criterion_name, result.tuned.value


class FittedWorking(Fitted):
    """Inference on a least-squares problem that stands in for a model with a link."""

    def _likely_fits(self, fit: Estimate) -> list[tuple[float, Estimate]]:
        likely = super()._likely_fits(fit)
        return [
            (share, replace(at_alpha, lam=at_alpha.lam * _WORKING))
            for share, at_alpha in likely
        ]


class FittedLikelihood(FittedWorking):
    """Inference on the working problem, whose moments do not tell the curves' spread."""

    @cached_property
    def problem(self) -> Problem:
        return self._problem(self.state["scales"][-1])

    def _design(self, scales: Moments | Array) -> Design:
        design, contrasts = super()._design(scales), self.state["contrasts"]
        return design if contrasts is None else design.repeated(contrasts.shape[1])

    @cached_property
    def posteriors(self) -> list[Posterior]:
        fit, contrasts = self.estimates[0], self.state["contrasts"]
        df = np.inf
        if self.model._family.has_dispersion:
            df = max(self.state["fit"]["n_samples"] - fit.edf, 1.0)
        rows = [None] if contrasts is None else contrasts
        return [Posterior(fit, contrast=row, known_df=min(df, 1e9)) for row in rows]

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        yield f"Estimates are on the link scale: {self.model._family.link}."
