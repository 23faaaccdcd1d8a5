"""The regressor for a response that is not linear in the curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from .._checks import is_number, is_one_of, require
from .._estimator import Solution
from .._input.containers.targets import read_one_target
from .._input.training import RowOptions
from .._model.dominant_rows import warn_of_dominant_error
from .._model.state import ModelState
from .._model.training import Known, Targets
from .._numerics.linalg import Array
from .._numerics.sampling import some_of_each
from .._numerics.threads import threads_for
from .._regressors import FunctionalLiuRegressor
from .._rows import TrainingRows
from .._tuning.held_out import bounded
from .._tuning.settings import Settings
from .._uncertainty.posterior import t_quantile
from .base import KernelModel, kept_for
from .engine import Engine, TunedView, views_that_matter
from .linear_part import LinearPart
from .regression_mix import Mix, mix_terms
from .regression_terms import Term, predict_term, term_from_format_2
from .scales import stacking_weights

METRICS = ("standardized", "differences", "whitened")
# From the cheapest to the dearest.
_VIEWS = (
    "link",
    "components",
    "standardized",
    "whitened",
    "robust differences",
    "together",
    "thresholds",
    "broad slope",
    "broad curvature",
    "peaks",
    "quantiles",
    "shape distances",
)
# Of many rows, about so many are judged.
_JUDGED = 4_000


class KernelState(ModelState):
    """What a kernel model keeps beside `linear_`.

    `landmarks` are the scores of some training rows, less `centre`. `spread` multiplies
    the variances, so that held-out errors have the size that they claim. `unit` is the
    mean weight of a sample. `scores` are the held-out ones, and `df` is what any batches
    leave to judge the errors by.
    """

    terms: list[Term]
    centre: Array
    landmarks: Array
    spread: float
    unit: float
    scores: list[dict[str, float]]
    df: float


class FunctionalKernelRegressor(RegressorMixin, KernelModel):
    """Predict a number from curves with a functional Liu fit plus a smooth nonlinear term.

    A Matérn 5/2 kernel is added to the linear model's prior, on each of several
    measures of distance between curves. Restricted maximum likelihood tunes each, and
    says how much every curve and covariate counts in it. Those fits and the linear
    one are then mixed by their held-out errors. The model stays linear if the
    data ask for no more, and returns to the linear fit far from the training curves.

    Give it the curves themselves: behind a basis transformer it cannot see the measured
    points. Unlike the linear estimators, it keeps some training curves.

    Parameters
    ----------
    lam, alpha, d
        Those of the linear fit, as in `FunctionalLiuRegressor`.
    metric : {"auto", "standardized", "differences", "whitened"}, default="auto"
        The distance: between standardised scores, between their standardised first
        differences, or along the directions that the linear fit uses. Two training
        rows are √2 apart on average. "auto" tries the first, the last, a robust form of
        the second, principal components, the linear prediction itself, thresholds,
        quantiles over intervals, derivatives after SNV, shapes, and how the curves of a
        row move together.
    length_scale : float or "auto", default="auto"
        The kernel's, in those distances.
    amplitude : float or "auto", default="auto"
        The kernel's variance over that of the noise. With `metric`, `length_scale`
        and this all given, the model is that one Gaussian process, and is not mixed.
    n_landmarks : int, default=400
        With more rows, the kernel is tuned on about so many, and fitted to all
        through them (Nyström), so that time and memory are linear in n.
    penalty, penalty_scale, fit_intercept, scale_curves, replicates
        As in `FunctionalLiuRegressor`.

    Attributes
    ----------
    linear_ : FunctionalLiuRegressor
        The linear fit, with `coef_function_`.
    nonlinear_share_ : float
        How much of the fit β(t) leaves out, from 0 to 1. It is A/(A + B), where A is
        the mean squared difference between held-out predictions and the linear ones,
        and B is the variance of the linear fit.
    selected_curves_ : list of str
        Only for ``scale_curves="reml"``: those that the linear fit or a term needs.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names that are all strings.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> model = FunctionalKernelRegressor().fit(spectra[:172], fat[:172])
    >>> model.score(spectra[172:], fat[172:]) > 0.99
    True
    """

    _state: KernelState

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        d: float | str = "auto",
        *,
        metric: str = "auto",
        length_scale: float | str = "auto",
        amplitude: float | str = "auto",
        n_landmarks: int = 400,
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        fit_intercept: bool = True,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.d = d
        self.metric = metric
        self.length_scale = length_scale
        self.amplitude = amplitude
        self.n_landmarks = n_landmarks
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.fit_intercept = fit_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Array: ...

    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...

    @overload
    def predict(self, X: Any, return_std: bool) -> Array | tuple[Array, Array]: ...

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict the response.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
        return_std : bool, default=False
            Whether to return the standard deviation of a new response too.

        Returns
        -------
        y : ndarray of shape (n,)
        std : ndarray of shape (n,)
            Only if `return_std` is true.
        """
        source = self._identify(X)
        if not return_std:
            return self._predict(self._new_rows(source), False)
        # The linear fit says how much the gaps matter.
        Z, added = self._new_rows_with_variance(source)
        prediction, std = self._predict(Z, True)
        return prediction, np.sqrt(std**2 + added[:, 0])

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R².

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        score : float
        """
        r2 = super().score(X, y, sample_weight)
        self._check_order(X, y)
        return r2

    def _new_linear(self) -> FunctionalLiuRegressor:
        return FunctionalLiuRegressor()

    def _predict(self, Z: Array, return_std: bool) -> Any:
        state, fitted = self._state, self._linear_fit()
        scores = Z[:, : len(self.linear_.coef_)]
        linear = scores @ self.linear_.coef_ + self.linear_.intercept_
        if not state["terms"]:
            return (linear, self.linear_._std(scores, 0.0)) if return_std else linear
        part = LinearPart(fitted.estimates[0], state["unit"]) if return_std else None
        rest, of_linear = self._linear_weight, np.zeros(len(Z))
        if return_std and (rest > 1e-12 or state["terms"][0]["reach"] < np.inf):
            of_linear = fitted.posteriors[0].prediction_std(scores) ** 2
        prediction, variance = linear.copy(), state["spread"] * rest * of_linear
        for term in state["terms"]:
            mean, trust, squares = predict_term(
                term, Z, state["centre"], self._anchors(term), part
            )
            prediction += term["weight"] * trust * (mean - linear)
            unsure = (1 - trust) * (of_linear + (mean - linear) ** 2)
            variance += term["weight"] * (state["spread"] * squares + unsure)
        return (prediction, np.sqrt(variance)) if return_std else prediction

    def _usual_variance(self, Z: Array) -> float:
        return self._linear_fit().usual_variance * (1 - self.nonlinear_share_)

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        if not self._state["terms"]:
            return self.linear_._interval(Z[:, : len(self.linear_.coef_)], added, level)
        prediction, std = self._predict(Z, True)
        df = min(self._linear_fit().posteriors[0].df, self._state["df"])
        half = t_quantile(df, level) * np.sqrt(std**2 + added[:, 0])
        return prediction - half, prediction + half

    def _settings(self) -> Settings:
        valid = is_one_of(self.metric, ["auto", *METRICS])
        require(valid, "metric", self.metric, f'"auto" or one of {METRICS}')
        for name in ("length_scale", "amplitude"):
            value = getattr(self, name)
            valid = is_one_of(value, ["auto"]) or (is_number(value) and value > 0)
            require(valid, name, value, '"auto" or a number above 0')
        return super()._settings()

    @property
    def _is_fixed(self) -> bool:
        return "auto" not in (self.metric, self.length_scale, self.amplitude)

    @property
    def _views(self) -> tuple[str, ...]:
        return _VIEWS if self.metric == "auto" else (self.metric,)

    def _row_options(self, settings: Settings) -> RowOptions:
        tunes = settings.tunes or not self._is_fixed
        return RowOptions(tunes, tunes and bool(self.replicates))

    def _read_targets(
        self, y: Any, shape: tuple[int, ...], earlier: Known | None
    ) -> Targets:
        return Targets(read_one_target(y, shape)[:, None])

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        if version == 2:
            state, fit = (
                attributes["_state"],
                attributes["linear_"]._linear_fit().estimates[0],
            )
            part = LinearPart(fit, fit.problem.weight / fit.problem.n)
            state["unit"] = part.unit
            state["terms"] = [
                term_from_format_2(term, state["centre"], state["landmarks"], part)
                for term in state["terms"]
            ]

    def _solve_views(
        self, linear: Any, rows: TrainingRows, engine_for: Callable[..., Engine]
    ) -> Solution:
        level = float(linear._linear_fit().estimates[0].problem.projection.origin[-1])
        rows = replace(rows, Y=rows.Y - level)
        engine = engine_for(given_rows=rows, judged=_judged(rows), joins_linear=True)
        state = {
            "terms": [],
            "spread": 1.0,
            "unit": engine.part.unit,
            "scores": [],
            "df": np.inf,
        }
        solution = Solution(state, {"nonlinear_share_": 0.0})
        if rows.Y.any() and np.isfinite(linear.sigma2_):
            with threads_for(len(rows) // 10):
                mix = self._mix(engine, level)
                solution |= mix.solution
                # Of very many rows, no one can dominate.
                if not self._is_fixed and not engine.has_unjudged_rows:
                    refit = partial(self._errors_on, engine, level)
                    warn_of_dominant_error(rows, mix.sample_errors, refit)
        return solution | Solution(kept_for(solution.state["terms"], engine), {})

    def _mix(self, engine: Engine, level: float) -> Mix:
        views = self._tuned_views(engine)
        if engine.has_unjudged_rows and not self._is_fixed:
            views = _screened(engine, views)
        return mix_terms(engine, views, level, 0 if self._is_fixed else len(self._views))

    def _errors_on(self, engine: Engine, level: float, is_kept: Array) -> Array:
        fewer = engine.on_rows(engine.given_rows.take(np.flatnonzero(is_kept)))
        return self._mix(fewer, level).sample_errors

    def _tuned_views(self, engine: Engine) -> list[TunedView]:
        """Return the views that REML does not rule out."""
        amplitude, length = (
            None if isinstance(value, str) else value
            for value in (self.amplitude, self.length_scale)
        )
        linear = None if self.lam == "auto" and not self._is_fixed else 1.0
        found = []
        for name in self._views:
            tuned = engine.tune(name, (amplitude, length, linear))
            if tuned is None:
                continue
            scales = tuned.scales
            if engine.has_many_samples and amplitude is None:
                tuned = tuned._replace(
                    scales=scales._replace(amplitude=max(scales.amplitude, 1))
                )
            if self._is_fixed or engine.is_promising(tuned):
                found.append(tuned)
        return found


def _judged(rows: TrainingRows) -> Array:
    """Return all the rows, or of many, some whole samples from every batch."""
    if len(rows) <= _JUDGED:
        return np.arange(len(rows))
    strata = np.zeros(len(rows)) if rows.batches is None else rows.folds
    return some_of_each(strata, rows.samples, _JUDGED // int(strata.max() + 1))


def _screened(engine: Engine, views: list[TunedView]) -> list[TunedView]:
    """Return the views that matter in a fit to the judged rows alone."""
    trial = engine.on_rows(engine.given_rows.take(engine.judged))
    errors = [trial.linear.ridge.errors, *(trial.fit(view).ridge.errors for view in views)]
    table = bounded(np.sqrt(trial.rows.weights)[:, None] * np.hstack(errors))

    def loss_of(kept: list[int]) -> float:
        columns = table[:, [0, *(1 + j for j in kept)]]
        return float(np.sum((columns @ stacking_weights(columns)) ** 2))

    return [views[j] for j in views_that_matter(len(views), loss_of)]
