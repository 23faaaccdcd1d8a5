"""Tests and bands for a classifier, which hold also where its classes are separated.

A Wald test at a separated fit says nothing. The regression on the contrasts of the
classes has no such trouble, so every classifier keeps its summary.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import position_of_target
from .._model.fitted import BandPosteriors, Fitted
from .._model.state import LinearState
from .._numerics.linalg import Array, squared_norms
from .._outliers.classes import ClassSpace, class_distances
from .._rows.summaries import RowSummary
from .._tuning.joint import tune_jointly
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from .._uncertainty.curve_tests import curve_p_values
from .._uncertainty.posterior import Posterior
from .base import FittedLikelihood, FittedWorking
from .discriminant import regression_coefficients, smooths_of_contrasts
from .log_odds import class_contrasts

# A logistic fit that explains more of the deviance is too near separation for Wald.
_SEPARATED = 0.6


class ClassState(LinearState):
    """The state of the linear classifier.

    `classes` is None for a model of release 0.2.0. Otherwise it has `contrasts`, the
    summary of their regression; `is_present`, for the classes that have any weight;
    their `shares`; and the `design_effect` of the weights.
    """

    classes: dict[str, Any] | None


class FittedClasses(Fitted):
    """The classifier with the squared loss, and what both losses share."""

    @cached_property
    def regression(self) -> Fitted:
        """The regression on the contrasts."""
        return Fitted(self.state)

    @cached_property
    def combination(self) -> Array:
        """The contrasts' combination whose regression is nearest each row of `coef_`."""
        regression = self.regression
        factor = regression.moments.factor[:, : self.layout.n_features]
        fitted = factor @ regression_coefficients(regression.estimates)[1:]
        combination = np.linalg.lstsq(fitted, factor @ self.coefs.T, rcond=1e-6)[0]
        # Where the curves explain little, log odds are the regression on these scores.
        classes = self.state["classes"]
        least = class_contrasts(classes["shares"])
        present = np.eye(len(classes["is_present"]))[:, classes["is_present"]]
        least = present @ (least - least.mean(axis=0))
        least = np.diff(least, axis=0) if len(least) == 2 else least
        return np.where(
            squared_norms(combination.T) < squared_norms(least), least.T, combination
        )

    @cached_property
    def _scores(self) -> tuple[Fitted, Array]:
        """The regressions on those combinations, and what they leave of the coefficients.

        For the squared loss, nothing is left unless the signal is so weak that the log
        odds were scaled down.
        """
        regression = self.regression
        state = regression.state | regression.summary.combined(self.combination).to_state()
        for key in ("points", "penalties", "scales"):
            state[key] = state[key] and state[key][:1] * len(self.coefs)
        B = regression_coefficients(regression.estimates)[1:]
        scores, shifts = FittedWorking(state), self.coefs - (B @ self.combination).T
        if self.layout.has_smoothers:
            of_scores = self._coefs_of_scores() - scores._estimates_of_scores()
            shifts = np.hstack([shifts, of_scores])
        return scores, shifts

    @cached_property
    def posteriors(self) -> list[Posterior]:
        scores, shifts = self._scores
        return [
            replace(posterior, shift=shift)
            for posterior, shift in zip(scores.posteriors, shifts, strict=True)
        ]

    @cached_property
    def band_posteriors(self) -> list[BandPosteriors]:
        scores, shifts = self._scores
        return [
            BandPosteriors(*(replace(posterior, shift=shift) for posterior in pair))
            for pair, shift in zip(scores.band_posteriors, shifts, strict=True)
        ]

    @cached_property
    def class_space(self) -> ClassSpace:
        """Where the classes that are present lie."""
        classes = self.state["classes"]
        moments = RowSummary.from_state(classes["contrasts"]).moments
        shares = classes["shares"]
        return ClassSpace(moments, class_contrasts(shares), shares, self.layout)

    def leverages(self, Z: Array) -> Array:
        return self.regression.leverages(Z)

    def class_distances(self, Z: Array) -> Array:
        """Return the distance from each new row to the nearest class."""
        B = regression_coefficients(self.regression.estimates)
        learnt = self.state["evidence"]["classes"]
        return class_distances(self.class_space, learnt, Z, B[0] + Z @ B[1:])

    @property
    def ratio_name(self) -> str:
        return "odds_ratio"

    def curve_edf(self) -> list[Array]:
        return [np.sum(super().curve_edf(), axis=0)]

    def _independent_p_values(self) -> list[Array]:
        fit = tune_jointly(Tuner(self.regression.problem, Settings(d=0.0))).fits[0]
        effect = self.state["classes"]["design_effect"]
        return [curve_p_values(fit, joint=True, design_effect=effect)]

    def rows_about(self, table: pd.DataFrame, target: Any) -> tuple[pd.DataFrame, str]:
        classes = self.attributes["classes_"].tolist()
        if len(classes) > 2:
            table, name = super().rows_about(table, target)
            return table, f"log odds of {name}"
        # 0 has always meant the only row of `coef_`, unless it is a class's label.
        is_second = target is None or (target == 0 and target not in classes)
        if is_second or position_of_target(classes, target):
            return table, f"log odds of {classes[1]}"
        flipped = {"estimate": "estimate", "lower": "upper", "upper": "lower"}
        table = table.assign(
            **{new: -table[old] for new, old in flipped.items() if old in table}
        )
        return table, f"log odds of {classes[0]}"

    def notes(self) -> Iterator[str]:
        yield from Fitted.notes(self)
        first, *others = self.attributes["classes_"].tolist()
        scale = "each class against the geometric mean of all"
        if len(others) == 1:
            scale = f"{others[0]!r} against {first!r}"
        methods = {"log": "logistic regression", "squared": "discriminant analysis"}
        method = methods[self.attributes["loss_"]]
        yield f"The model is penalised {method}. Estimates are the log odds of {scale}."


class FittedLogistic(FittedClasses, FittedLikelihood):
    """The classifier with the log loss."""

    @cached_property
    def regression(self) -> Fitted:
        settings = self.settings.without_folds(
            lam="auto", lam_bounds="auto", d=0.0, criterion="auto"
        )
        contrasts = self.state["classes"]["contrasts"]
        if self.layout.smooths:  # whose penalties have another scale there
            summary = RowSummary.from_state(contrasts)
            settings = smooths_of_contrasts(summary, settings, self.layout)
        state = self.state | contrasts
        state |= {"settings": vars(settings), "dispersion": None, "contrasts": None}
        problem = Fitted(state)._problem(self.state["scales"][0])
        fits = tune_jointly(Tuner(problem, settings)).fits
        points = [(fit.lam, fit.alpha, fit.d) for fit in fits]
        return Fitted(state | {"points": points, "scales": state["scales"][:1] * len(fits)})

    @property
    def _trusts_wald(self) -> bool:
        classes = self.state["classes"]
        if classes is None or self.groups:
            return classes is None
        has_all_outputs = classes["is_present"].all() or classes["is_present"].sum() > 2
        return has_all_outputs and self.state["fit"]["deviance_explained"] < _SEPARATED

    @cached_property
    def _wald(self) -> FittedLikelihood:
        return FittedLikelihood(self.state, self.attributes)

    @cached_property
    def posteriors(self) -> list[Posterior]:
        return self._wald.posteriors if self._trusts_wald else super().posteriors

    @cached_property
    def band_posteriors(self) -> list[BandPosteriors]:
        return self._wald.band_posteriors if self._trusts_wald else super().band_posteriors

    def _independent_p_values(self) -> list[Array]:
        if self.state["classes"] is None:
            return self._wald._independent_p_values()
        return super()._independent_p_values()
