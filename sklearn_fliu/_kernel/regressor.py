"""The regressor for a response that is not linear in the curve."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from .._bases.feature_names import Layout
from .._checks import is_number, is_one_of, require
from .._estimator import Solution
from .._input.containers.targets import read_one_target
from .._input.training import RowOptions
from .._model.evidence import error_df, squared_error_scores
from .._model.state import ModelState
from .._model.training import Known, Targets
from .._numerics.linalg import Array, ratio
from .._numerics.threads import threads_for
from .._regressors import FunctionalLiuRegressor
from .._rows import TrainingRows
from .._tuning.batches import is_overruled
from .._tuning.held_out import bounded
from .._tuning.settings import Settings
from .._uncertainty.posterior import t_quantile
from .base import KernelModel
from .engine import Engine
from .linear_part import LinearPart
from .regression_terms import Term, make_term, predict_term, term_from_format_2
from .ridge import RidgeFit
from .scales import steady_weights

METRICS = ("standardized", "differences", "whitened")
_VIEWS = (
    "standardized",
    "whitened",
    "robust differences",
    "quantiles",
    "broad slope",
    "broad curvature",
    "peaks",
)
# A kernel must improve REML by this much. Of linear data sets, few let one do so.
_EVIDENCE = 3.0
# The mix is chosen on the errors that also size its intervals, so their variance is raised
# by this/n for each view. Set for the coverage on the numeric tasks of docs/accuracy.md.
_CHOSEN_ON_THE_SAME = 4.0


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
        the second, quantiles over intervals, and derivatives after SNV.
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
                term, Z, state["centre"], state["landmarks"], part
            )
            prediction += term["weight"] * trust * (mean - linear)
            unsure = (1 - trust) * (of_linear + (mean - linear) ** 2)
            variance += term["weight"] * (state["spread"] * squares + unsure)
        return (prediction, np.sqrt(variance)) if return_std else prediction

    def _notes(self) -> Iterator[str]:
        yield from super()._notes()
        yield f"The linear model alone misses {self.nonlinear_share_:.0%} of the fit."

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
        self, linear: Any, layout: Layout, rows: TrainingRows, measured: list[Array]
    ) -> Solution:
        fit = linear._linear_fit().estimates[0]
        level = float(fit.problem.projection.origin[-1])
        rows = replace(rows, Y=rows.Y - level)
        engine = Engine(fit, layout, rows, measured, self.n_landmarks, joins_linear=True)
        state = {
            "terms": [],
            "centre": engine.training.centre,
            "landmarks": engine.training.landmarks[:0].copy(),
            "spread": 1.0,
            "unit": engine.part.unit,
            "scores": [],
            "df": np.inf,
        }
        solution = Solution(state, {"nonlinear_share_": 0.0})
        if rows.Y.any() and np.isfinite(linear.sigma2_):
            with threads_for(len(rows) // 10):
                if found := self._candidates(engine, level):
                    solution |= self._mix(engine, found)
        return solution

    def _candidates(self, engine: Engine, level: float) -> list[tuple[Term, RidgeFit]]:
        amplitude, length = (
            None if isinstance(value, str) else value
            for value in (self.amplitude, self.length_scale)
        )
        linear = None if self.lam == "auto" and not self._is_fixed else 1.0
        # What the landmarks cannot show, many more rows may, and their errors can judge it.
        has_many = engine.rows.n_samples > 2 * self.n_landmarks
        found = []
        for name in self._views:
            tuned = engine.tune(name, (amplitude, length, linear))
            if tuned is None:
                continue
            scales = tuned.scales
            if has_many and amplitude is None:
                tuned = tuned._replace(
                    scales=scales._replace(amplitude=max(scales.amplitude, 1))
                )
            if self._is_fixed or has_many or scales.evidence > _EVIDENCE:
                fit = engine.fit(tuned)
                found.append((make_term(engine, tuned, fit, level), fit.ridge))
        return found

    def _mix(self, engine: Engine, found: list[tuple[Term, RidgeFit]]) -> Solution:
        """Weigh the terms and the linear fit by their held-out errors."""
        rows, linear = engine.rows, engine.fit_linear().ridge
        state: dict[str, Any] = {}
        sigma2 = linear.penalised_rss / max(
            rows.n_samples - engine.linear_fit.problem.p0, 1
        )
        errors = np.hstack([linear.errors, *(ridge.errors for _, ridge in found)])
        variances = np.column_stack(
            [sigma2 * linear.variances, *(t["sigma2"] * r.variances for t, r in found)]
        )
        # A row that its covariates fit exactly has no held-out error.
        weights = rows.weights * (linear.variances * rows.weights < 1e9)
        if self._is_fixed:
            mix, found[0][0]["reach"] = np.array([0.0, 1.0]), np.inf
        else:
            root = np.sqrt(weights)[:, None]
            mix = steady_weights(bounded(root * errors))
            if rows.has_batches:  # whose choice is noisy, so it must win beyond chance
                singly = [
                    linear.sample_errors,
                    *(ridge.sample_errors for _, ridge in found),
                ]
                default = steady_weights(bounded(root * np.hstack(singly)))
                by_default, by_batches = (
                    root * errors @ each[:, None] for each in (default, mix)
                )
                mix = mix if is_overruled(rows, by_default, by_batches) else default
        for (term, _), weight in zip(found, mix[1:], strict=True):
            term["weight"] = float(weight)
        state["terms"] = [term for term, _ in found if term["weight"] > 0]
        if state["terms"]:
            state["landmarks"] = engine.training.landmarks
        if state["terms"] and weights.any() and not self._is_fixed:
            standardised = (errors @ mix / np.sqrt(variances @ mix))[weights > 0]
            spread = np.mean(bounded(standardised[:, None]) ** 2)
            allowance = _CHOSEN_ON_THE_SAME * len(self._views) / rows.n_samples
            state["spread"] = float(spread * (1 + allowance))
            state["scores"] = [squared_error_scores(rows, errors @ mix[:, None], rows.Y)]
            if rows.has_batches:
                state["df"] = float(error_df(rows, errors @ mix[:, None])[0])

        departure = weights @ (errors[:, 0] - errors @ mix) ** 2
        centred = rows.X - engine.training.centre[: rows.X.shape[1]]
        explained = weights @ (centred @ engine.linear_fit.coefficients[1:]) ** 2
        share = float(ratio(departure, departure + explained, 0.0))
        return Solution(state, {"nonlinear_share_": share})
