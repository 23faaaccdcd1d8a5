"""What the five regressors share: validating, calling the numerics, storing."""

import warnings
from copy import deepcopy
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._algebra.linalg import Array
from .._algebra.moments import Moments, merge, summarise
from .._algebra.threads import threads_for
from .._checks import check_magnitudes, check_size
from .._reading.functions import to_fdata
from .._reading.state import all_or_nothing
from .._tuning.criteria import GCV
from .._tuning.design import roughness
from .._tuning.settings import Settings
from .._tuning.tuner import Choice, Sample, Tuner
from .doubts import doubts
from .linear_fit import Fitted
from .reading import ReadingMixin
from .splits import list_splits

Self = TypeVar("Self", bound="BaseRegressor")


class BaseRegressor(ReadingMixin, RegressorMixin, BaseEstimator):
    """The functional Liu estimator, with the settings in `_fixed` held constant."""

    _fixed: ClassVar[dict[str, Any]] = {}

    def fit(
        self: Self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Tune the parameters that are left free, and fit.

        Parameters
        ----------
        X : FData, DataFrame or array
            Curves, the output of a basis transformer, or a plain matrix.
        y : array-like of shape (n,) or (n, n_targets)
            Each target is tuned on its own.
        sample_weight : array-like of shape (n,), optional
            Weights of the squared errors. A row of weight 0 counts as absent.
        groups : array-like of shape (n,), optional
            Labels that `cv` keeps together, such as the subject of each row.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        with all_or_nothing(self):
            Z, Y, weights = self._read(X, y, sample_weight, reset=True)
            moments = summarise(Z, Y, weights)
            self._check_enough(moments)
            sample = self._sample(settings, Z, Y, weights, groups)
            self._learn(settings, moments, sample)
        return self

    def partial_fit(
        self: Self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Add a chunk of rows, giving the model that `fit` would on all rows so far.

        Memory does not grow with the rows. The rules "press", "loo" and `cv`
        need them all, and are refused. A chunk that is refused changes nothing.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`. A chunk may be a single row.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        settings.refuse_rules_that_need_rows("partial_fit")
        with all_or_nothing(self):
            is_first = not hasattr(self, "_state")
            Z, Y, weights = self._read(X, y, sample_weight, reset=is_first)
            moments = summarise(Z, Y, weights)
            if not is_first:
                moments = merge(Fitted(self._state).moments, moments)
            self._learn(settings, moments)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict the response.

        Parameters
        ----------
        X : FData, DataFrame or array
            As in `fit`. Curves may be on another grid of the same domain.
        return_std : bool, default=False
            Whether to return the standard deviation of a new response around
            the prediction too: noise, estimation error and shrinkage bias.

        Returns
        -------
        y : ndarray of shape (n,) or (n, n_targets)
        std : ndarray of the same shape
            Only if `return_std` is true.
        """
        check_is_fitted(self)
        Z = self._read_X(X)
        prediction = Z @ self.coef_.T + self.intercept_
        if not return_std:
            return prediction
        fitted = Fitted(self._state)
        return prediction, fitted.like_y(
            [p.prediction_std(Z) for p in fitted.posteriors], 1
        )

    @property
    def coef_function_(self) -> Any:
        """β(t) as an `FDataBasis` with a row per target; a dict for several curves."""
        check_is_fitted(self)
        functions = {
            name: to_fdata(basis, self.coef_[..., columns], names._replace(value="β"))
            for name, (names, basis, columns) in Fitted(self._state).layout.curves.items()
        }
        if not functions:
            raise AttributeError(
                "coef_function_ needs a basis, but the model was fitted on a plain matrix. "
                "Pass an FDataGrid, or put BSplineBasisTransformer or "
                "FourierBasisTransformer directly in front; a ColumnTransformer needs "
                'set_output(transform="pandas").'
            )
        return functions if len(functions) > 1 else functions.popitem()[1]

    @property
    def penalty_(self) -> Array:
        """The m × m matrix R that was used, built when it is asked for."""
        check_is_fitted(self)
        fitted = Fitted(self._state)
        return roughness(fitted.layout, fitted.settings).dense()

    def get_metadata_routing(self) -> Any:
        """Return the routing, in which `groups` is requested by default if `cv` is set.

        Returns
        -------
        routing : MetadataRequest
        """
        routing = super().get_metadata_routing()
        if routing.fit.requests.get("groups") is None:
            routing.fit.add_request(
                param="groups", alias=getattr(self, "cv", None) is not None
            )
        return routing

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _settings(self) -> Settings:
        parameters = self.get_params(deep=False)
        has_cv = parameters.pop("cv", None) is not None
        return Settings(**deepcopy(parameters), **self._fixed, has_cv=has_cv)

    @staticmethod
    def _check_enough(moments: Moments) -> None:
        if moments.n == 0:
            raise ValueError("Every sample weight is zero. At least 2 must be above zero.")
        if moments.n == 1:
            raise ValueError("Only 1 sample has a weight above zero, but fit needs 2.")

    def _sample(
        self, settings: Settings, Z: Array, Y: Array, weights: Array | None, groups: Any
    ) -> Sample:
        weights = np.ones(len(Z)) if weights is None else weights
        if settings.uses("cv"):
            y = Y[:, 0] if self._state["targets"] is None else Y
            return Sample(Z, Y, weights, list_splits(self.cv, Z, y, weights, groups))
        if settings.has_cv or groups is not None:
            warnings.warn(
                f"{'cv' if settings.has_cv else 'groups'} is ignored, because nothing is "
                'tuned on folds. For that, set cv and leave criterion="auto".',
                stacklevel=3,
            )
        return Sample(Z, Y, weights)

    def _learn(
        self, settings: Settings, moments: Moments, sample: Sample | None = None
    ) -> None:
        self._state = self._state | {
            "settings": dict(vars(settings)),
            "moments": moments._asdict(),
        }
        if moments.n == 0:
            return
        fitted = Fitted(self._state)
        check_size(moments.n, len(fitted.layout.scores))
        check_magnitudes(moments, fitted.layout.n_features)
        with threads_for(min(moments.factor.shape)):
            tuner = Tuner(fitted.problem, settings, sample)
            choices = [tuner.tune(response) for response in fitted.problem.responses]
            self._store(fitted, choices)
        for choice in choices:
            for doubt in doubts(tuner, choice):
                warnings.warn(doubt, stacklevel=3)

    def _store(self, fitted: Fitted, choices: list[Choice]) -> None:
        problem, fits = fitted.problem, [choice.fit for choice in choices]
        self._state["points"] = [(fit.lam, fit.alpha, fit.d) for fit in fits]
        self._state["on_bound"] = [choice.on_bound for choice in choices]

        solutions = [problem.coefficients(fit.b, fit.response.target) for fit in fits]
        gcv = [GCV(problem, f.response).value(f.lam, f.alpha, f.d) for f in fits]
        self.intercept_ = fitted.like_y([intercept for intercept, _ in solutions])
        self.coef_ = fitted.like_y([coef for _, coef in solutions])
        self.lam_ = fitted.like_y([fit.lam for fit in fits])
        self.alpha_ = fitted.like_y([fit.alpha for fit in fits])
        self.d_ = fitted.like_y([fit.d for fit in fits])
        self.edf_ = fitted.like_y([fit.edf for fit in fits])
        self.sigma2_ = fitted.like_y([fit.sigma2 for fit in fits])
        self.gcv_ = fitted.like_y(gcv)
        self.criterion_ = fitted.settings.criterion_name
        self.criterion_value_ = fitted.like_y([choice.value for choice in choices])
        self.column_scales_ = problem.design.scale[-len(fitted.layout.scores) :]
