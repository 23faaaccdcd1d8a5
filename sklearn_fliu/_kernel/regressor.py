"""The regressor for a response that is not linear in the curve."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._base.fitted import Fitted
from .._base.model import Model
from .._checks import held_warnings, is_count, is_number, is_one_of, require
from .._input.containers.tables import shape_of
from .._input.containers.targets import read_one_target
from .._input.containers.values import as_pandas
from .._input.reading.reader import ReaderState
from .._input.training import RowOptions
from .._numerics.linalg import Array, ratio
from .._regressors.estimators import FunctionalLiuRegressor
from .._rows import TrainingRows
from .._tuning.settings import Settings
from .ridge import RidgeFit
from .scales import stacking_weights
from .terms import METRICS, LinearPart, Term, TermFitter, predict_term

# A kernel must improve REML by this much. Of linear data sets, few let one do so.
_EVIDENCE = 3.0
_OWN_PARAMETERS = ("metric", "length_scale", "amplitude", "n_landmarks")


class KernelState(ReaderState):
    """What a kernel model keeps beside `linear_`.

    `landmarks` are the scores of some training rows, less `centre`. `spread` multiplies
    the variances, so that held-out errors have the size that they claim.
    """

    terms: list[Term]
    centre: Array
    landmarks: Array
    spread: float


class FunctionalKernelRegressor(RegressorMixin, Model):
    """Predict a number from curves with a functional Liu fit plus a smooth nonlinear term.

    A Matérn 5/2 kernel is added to the linear model's prior, on each of three
    measures of distance between curves, and tuned by REML. Those fits and the linear
    one are then mixed by their leave-one-out errors. The model stays linear if the
    data ask for no more, and returns to the linear fit far from the training curves.

    Unlike the other estimators, it keeps the scores of some training curves.

    Parameters
    ----------
    lam, alpha, d
        Those of the linear fit, as in `FunctionalLiuRegressor`.
    metric : {"auto", "standardized", "differences", "whitened"}, default="auto"
        The distance: between standardised scores, between their standardised first
        differences, or along the directions that the linear fit uses. Two training
        rows are √2 apart on average. "auto" tries all three.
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
        How much of the fit β(t) leaves out, from 0 to 1: the squared departure of
        held-out predictions from the linear ones, over that plus the linear fit's variance.
    selected_curves_ : list of str
        Only for ``scale_curves="reml"``, which judges a curve by its linear effect.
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

    _is_linear = False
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

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "FunctionalKernelRegressor":
        """Tune the parameters that are left free, and fit.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
            Curves, the output of a basis transformer, or a plain matrix.
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Weights of the squared errors. A row of weight 0 counts as absent.
        groups : array-like of shape (n,), optional
            As in `FunctionalLiuRegressor.fit`: the sample or the batch of each row.

        Returns
        -------
        self : object
        """
        shared = {
            k: v for k, v in self.get_params(False).items() if k not in _OWN_PARAMETERS
        }
        with self._all_or_nothing():
            self._check_parameters()
            y = None if y is None else read_one_target(y, shape_of(X := as_pandas(X)))
            self.linear_ = FunctionalLiuRegressor(**shared).fit(X, y, sample_weight, groups)
            with held_warnings():
                return self._fit(X, y, sample_weight, groups)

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
        check_is_fitted(self)
        Z, state, fitted = self._read_X(X), self._state, self._linear_fit()
        linear = Z @ self.linear_.coef_ + self.linear_.intercept_
        part = LinearPart(fitted.estimates[0]) if return_std else None
        rest = 1 - sum(term["weight"] for term in state["terms"])
        is_needed = return_std and (rest > 1e-12 or state["terms"][0]["reach"] < np.inf)
        own = fitted.posteriors[0].prediction_std(Z) ** 2 if is_needed else np.zeros(len(Z))
        prediction, variance = linear.copy(), state["spread"] * max(rest, 0) * own
        for term in state["terms"]:
            mean, trust, squares = predict_term(
                term, Z, state["centre"], state["landmarks"], part
            )
            prediction += term["weight"] * trust * (mean - linear)
            unsure = (1 - trust) * (own + (mean - linear) ** 2)
            variance += term["weight"] * (state["spread"] * squares + unsure)
        return (prediction, np.sqrt(variance)) if return_std else prediction

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "linear_")

    def _interval(self, X: Any, level: float) -> tuple[Array, Array]:
        prediction, std = self.predict(X, return_std=True)
        half = self._linear_fit().posteriors[0].quantile(level) * std
        return prediction - half, prediction + half

    def _kernel_table(self) -> pd.DataFrame:
        terms = self._state["terms"]
        rows = [(term["weight"], term["length_scale"], term["amplitude"]) for term in terms]
        return pd.DataFrame(
            rows,
            [term["metric"] for term in terms],
            ["weight", "length_scale", "amplitude"],
        )

    def _check_parameters(self) -> None:
        require(
            is_one_of(self.metric, ["auto", *METRICS]),
            "metric",
            self.metric,
            f'"auto" or one of {METRICS}',
        )
        for name in ("length_scale", "amplitude"):
            value = getattr(self, name)
            valid = is_one_of(value, ["auto"]) or (is_number(value) and value > 0)
            require(valid, name, value, '"auto" or a number above 0')
        valid = is_count(self.n_landmarks) and self.n_landmarks >= 2
        require(valid, "n_landmarks", self.n_landmarks, "a whole number from 2 up")

    @property
    def _is_fixed(self) -> bool:
        return "auto" not in (self.metric, self.length_scale, self.amplitude)

    def _row_options(self, settings: Settings) -> RowOptions:
        tunes = settings.tunes or not self._is_fixed
        return RowOptions(tunes, tunes and bool(self.replicates))

    def _learn_y(self, y: Any, shape: tuple[int, ...]) -> Array:
        return y[:, None]

    def _linear_fit(self) -> Fitted:
        return self.linear_._linear_fit()

    def _notes(self) -> Iterator[str]:
        yield from super()._notes()
        yield (
            f"The nonlinear terms make up {self.nonlinear_share_:.0%} of the fit. The "
            "other tables describe the linear model alone."
        )

    def _learn(self, settings: Settings, rows: TrainingRows) -> None:
        rows = rows.sorted()
        self.__dict__.pop("selected_curves_", None)
        if hasattr(self.linear_, "selected_curves_"):
            self.selected_curves_ = self.linear_.selected_curves_
        fitted = self._linear_fit()
        fitter = TermFitter(
            LinearPart(fitted.estimates[0]), fitted.layout, rows, self.n_landmarks
        )
        self._state = {
            **self._state,
            "terms": [],
            "centre": fitter.centre,
            "landmarks": fitter.landmarks[:0],
            "spread": 1.0,
        }
        self.nonlinear_share_ = 0.0
        has_noise = fitter.y.any() and np.isfinite(self.linear_.sigma2_)
        if has_noise and (found := self._candidates(fitter)):
            self._mix(fitter, found)

    def _mix(self, fitter: TermFitter, found: list[tuple[Term, RidgeFit]]) -> None:
        """Weigh the terms and the linear fit by their held-out errors."""
        state, rows, linear = self._state, fitter.rows, fitter.linear()
        sigma2 = linear.penalised_rss / max(rows.n_samples - fitter.part.fit.problem.p0, 1)
        errors = np.array([linear.errors, *(ridge.errors for _, ridge in found)])
        variances = [
            sigma2 * linear.variances,
            *(t["sigma2"] * r.variances for t, r in found),
        ]
        # A row that its covariates fit exactly has no held-out error.
        weights = fitter.weights * (linear.variances * fitter.weights < 1e9)
        if self._is_fixed:
            mix, found[0][0]["reach"] = np.array([0.0, 1.0]), np.inf
        else:
            mix = stacking_weights((errors * np.sqrt(weights)).T)
        for (term, _), weight in zip(found, mix[1:], strict=True):
            term["weight"] = float(weight)
        state["terms"] = [term for term, _ in found if term["weight"] > 0]
        if state["terms"]:
            state["landmarks"] = fitter.landmarks
        if state["terms"] and weights.any() and not self._is_fixed:
            state["spread"] = float(
                np.mean(((mix @ errors) ** 2 / (mix @ variances))[weights > 0])
            )
        departure = weights @ (linear.errors - mix @ errors) ** 2
        explained = weights @ ((rows.X - fitter.centre) @ self.linear_.coef_) ** 2
        self.nonlinear_share_ = float(ratio(departure, departure + explained, 0.0))

    def _candidates(self, fitter: TermFitter) -> list[tuple[Term, RidgeFit]]:
        given = [
            None if isinstance(x, str) else x for x in (self.amplitude, self.length_scale)
        ]
        linear = None if self.lam == "auto" and not self._is_fixed else 1.0
        found = []
        for metric in METRICS if self.metric == "auto" else [self.metric]:
            embed, scales = fitter.tune(metric, (*given, linear))
            # What the landmarks cannot show, many more rows may, and their errors can
            # judge it.
            has_many = len(fitter.y) > 2 * self.n_landmarks
            if has_many and given[0] is None:
                scales = scales._replace(amplitude=max(scales.amplitude, 1.0))
            if self._is_fixed or has_many or scales.evidence > _EVIDENCE:
                found.append(fitter.fit(metric, embed, scales))
        return found
