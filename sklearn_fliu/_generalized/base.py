"""What the classifier and the GLM share: their settings, and a likelihood fit."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._estimator import Solution
from .._liu.estimate import Estimate
from .._liu.moments import Moments
from .._liu.problem import Design, Problem
from .._model.fitted import Fitted
from .._model.linear_model import LinearModel, curve_scales, score_scales
from .._model.training import Known
from .._numerics.linalg import Array
from .._rows.summaries import RowSummary
from .._tuning.alpha_prior import AlphaPrior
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


def likelihood_solution(known: Known, result: LikelihoodFit) -> Solution:
    """Return the working problem, and the attributes that all families have."""
    fit, settings, layout = result.estimate, result.tuner.settings, known.encoder.layout
    warn_of_failure(result.tuned)
    state = RowSummary(fit.problem.moments).to_state() | {
        "settings": dict(vars(settings)),
        "points": [(fit.lam, fit.alpha, fit.d)],
        "on_bound": [result.on_bound],
        "dispersion": fit.problem.dispersion,
        "scales": [score_scales(fit, layout), result.shared_scales],
    }
    attributes = {
        "lam_": fit.lam,
        "alpha_": fit.alpha,
        "d_": fit.d,
        "edf_": fit.edf,
        "criterion_": settings.criterion_name,
        "criterion_value_": result.tuned.value,
    }
    scales = curve_scales(settings, known.encoder.reading, layout, [fit], per_target=False)
    return scales | Solution(state, attributes)


class FittedWorking(Fitted):
    """Inference on a least-squares problem that stands in for a model with a link."""

    def _likely_fits(
        self, fit: Estimate, prior: AlphaPrior
    ) -> list[tuple[float, Estimate]]:
        likely = super()._likely_fits(fit, prior)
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
        if "dispersion_" in self.attributes:
            df = max(self.state["fit"]["n_samples"] - fit.edf, 1.0)
        rows = [None] if contrasts is None else contrasts
        return [Posterior(fit, contrast=row, known_df=min(df, 1e9)) for row in rows]
