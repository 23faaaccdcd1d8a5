"""The regressor for a response that is not linear in the curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from .._checks import is_number, is_one_of, require
from .._docstrings import documented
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
from .._rows.training_rows import TrainingRows
from .._tuning.held_out import bounded
from .._tuning.settings import Settings
from .._uncertainty.posterior import t_quantile
from .base import KernelModel, kept_for
from .engine import Engine, TunedMap, maps_that_matter
from .linear_part import LinearPart
from .regression_stacking import Stack, stack_terms
from .regression_terms import Term, predict_term, term_from_format_2
from .scales import stacking_weights

METRICS = ("standardized", "differences", "whitened")
# From the cheapest to the dearest.
_MAP_NAMES = (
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
# Maximum number of rows used to estimate held-out errors. More cost time and change little.
_MAX_EVALUATED = 4_000


class KernelState(ModelState):
    """What a kernel model keeps beside `linear_`.

    `landmarks` are the scores of some training rows, less `centre`. `spread` multiplies
    the variances, so that held-out errors have the size that they claim. `unit` is the
    mean weight of a sample. `scores` are the held-out ones, and `df` is what any groups
    leave to evaluate the errors by.
    """

    terms: list[Term]
    centre: Array
    landmarks: Array
    spread: float
    unit: float
    scores: list[dict[str, float]]
    df: float


@documented
class FunctionalKernelRegressor(RegressorMixin, KernelModel):
    """Predict a number from curves with a functional Liu fit plus a smooth nonlinear term.

    A Matérn 5/2 kernel is added to the linear model's prior, on each of several
    measures of distance between curves. Restricted maximum likelihood tunes each, and
    says how much every curve and covariate counts in it. Those fits and the linear
    one are then stacked by their held-out errors. The model stays linear if the
    data ask for no more, and returns to the linear fit far from the training curves.

    Give it the curves themselves: behind a basis transformer it cannot see the measured
    points. Unlike the linear estimators, it keeps some training curves. `lam`, `alpha`, `d`
    and the penalty are those of the linear fit.

    Parameters
    ----------
    %(lam)s
    %(alpha)s
    d : float or str, default="auto"
        The share of least squares in the linear fit, or the rule that chooses it: "gcv",
        "press", "loo", "plugin", "projected" or "plugin_published".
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
        and this all given, the model is that one Gaussian process, and is not stacked.
    n_landmarks : int, default=400
        With more rows, the kernel is tuned on about this many, and fitted to all
        through them (Nyström), so that time and memory are linear in n.
    %(penalty)s
    %(penalty_scale)s
    %(fit_intercept)s
    %(scale_curves)s
    %(replicates)s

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
    %(feature_names_)s

    See Also
    --------
    FunctionalLiuRegressor : The linear model for a number.
    refit_importance : Which windows predict, for any model.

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
    def _map_names(self) -> tuple[str, ...]:
        return _MAP_NAMES if self.metric == "auto" else (self.metric,)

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

    def _solve_kernels(
        self, linear: Any, rows: TrainingRows, engine_for: Callable[..., Engine]
    ) -> Solution:
        level = float(linear._linear_fit().estimates[0].problem.projection.origin[-1])
        rows = replace(rows, Y=rows.Y - level)
        engine = engine_for(
            given_rows=rows, evaluated=_validation_subsample(rows), joins_linear=True
        )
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
                engine = engine.with_linear()
                stack = self._stack(engine, level)
                solution |= stack.solution
                # Of very many rows, no one can dominate.
                if not self._is_fixed and not engine.is_subsampled:
                    refit = partial(self._errors_on, engine, level)
                    warn_of_dominant_error(rows, stack.sample_errors, refit)
        return solution | Solution(kept_for(solution.state["terms"], engine), {})

    def _stack(self, engine: Engine, level: float) -> Stack:
        feature_maps = self._tuned_maps(engine)
        if engine.is_subsampled and not self._is_fixed:
            feature_maps = _screened(engine, feature_maps)
        return stack_terms(
            engine, feature_maps, level, 0 if self._is_fixed else len(self._map_names)
        )

    def _errors_on(self, engine: Engine, level: float, is_kept: Array) -> Array:
        fewer = engine.on_rows(engine.given_rows.take(np.flatnonzero(is_kept)))
        return self._stack(fewer, level).sample_errors

    def _tuned_maps(self, engine: Engine) -> list[TunedMap]:
        """Return the feature maps that REML does not rule out."""
        amplitude, length = (
            None if isinstance(value, str) else value
            for value in (self.amplitude, self.length_scale)
        )
        linear = None if self.lam == "auto" and not self._is_fixed else 1.0
        found = []
        for name in self._map_names:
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


def _validation_subsample(rows: TrainingRows) -> Array:
    """Return all the rows, or of many, some whole samples from every group."""
    if len(rows) <= _MAX_EVALUATED:
        return np.arange(len(rows))
    strata = np.zeros(len(rows)) if rows.groups is None else rows.folds
    return some_of_each(strata, rows.samples, _MAX_EVALUATED // int(strata.max() + 1))


def _screened(engine: Engine, feature_maps: list[TunedMap]) -> list[TunedMap]:
    """Return the feature maps that matter in a fit to the evaluated rows alone."""
    trial = engine.on_rows(engine.given_rows.take(engine.evaluated))
    errors = [
        trial.linear.ridge.errors,
        *(trial.fit(feature_map).ridge.errors for feature_map in feature_maps),
    ]
    table = bounded(np.sqrt(trial.rows.weights)[:, None] * np.hstack(errors))

    def loss_of(kept: list[int]) -> float:
        columns = table[:, [0, *(1 + j for j in kept)]]
        return float(np.sum((columns @ stacking_weights(columns)) ** 2))

    return [feature_maps[j] for j in maps_that_matter(len(feature_maps), loss_of)]
