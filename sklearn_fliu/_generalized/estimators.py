"""The estimators for classes, counts and positive amounts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from .._base.fitted import Fitted
from .._checks import is_number, is_one_of, listed, require
from .._input.containers.tables import shape_of
from .._input.containers.targets import read_labels, read_one_target, read_weights
from .._input.containers.values import as_pandas
from .._input.rows import check_enough, distinct_rows
from .._numerics.linalg import Array
from .base import BaseGLM
from .families import Binomial, Family, Gamma, Multinomial, Poisson
from .newton import Observations


class FunctionalLiuClassifier(ClassifierMixin, BaseGLM):
    """Predict classes from curves, by logistic regression with the functional Liu penalty.

    b_R minimises the deviance plus b'Qb, with Q = λ(αI + (1−α)R). Three or more
    classes make one multinomial model, with a β for each. With ``alpha=1, d=0``
    this is scikit-learn's ``LogisticRegression(C=1/lam)``. X is read as
    `FunctionalLiuRegressor` reads it.

    Parameters
    ----------
    lam : float or "auto", default="auto"
        λ, the strength of the penalty. 0 is maximum likelihood, where that exists.
    alpha : float in [0, 1] or "auto", default="auto"
        α, from pure roughness (0) to pure ridge (1).
    d : float, "auto", "plugin" or "projected", default="auto"
        The estimate is (1−d)·b_R + d·b_WLS, where b_WLS is one unpenalised step of
        Fisher scoring from b_R. The rules minimise its estimated error; "auto"
        keeps it within `d_bounds`.
    criterion : {"auto", "reml_average", "reml"}, default="auto"
        What tunes λ and α, with Laplace's approximation to REML: its minimum, or by
        default the fit nearest to an average weighted by it.
    class_weight : dict or "balanced", optional
        Multiplies the weight of each class's rows.
    penalty, penalty_scale, lam_bounds, d_bounds, fit_intercept, scale_curves
        As in `FunctionalLiuRegressor`.

    Attributes
    ----------
    classes_ : ndarray
        Those that have any weight.
    coef_ : ndarray of shape (1, n_columns) or (n_classes, n_columns)
        For two classes, the log odds of the second; else they sum to zero.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    coef_function_, lam_, alpha_, d_, edf_, criterion_, criterion_value_
        As in `FunctionalLiuRegressor`, on the scale of log odds.
    penalty_, column_scales_, selected_curves_, n_features_in_, feature_names_in_
        As in `FunctionalLiuRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> kind = np.where(fat > 20, "fatty", "lean")
    >>> model = FunctionalLiuClassifier().fit(spectra[:172], kind[:172])
    >>> model.predict(spectra[172:175]).tolist()
    ['fatty', 'fatty', 'lean']
    """

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        d: float | str = "auto",
        *,
        criterion: str = "auto",
        class_weight: Mapping[Any, float] | str | None = None,
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        lam_bounds: tuple[float, float] | str = "auto",
        d_bounds: tuple[float, float] = (0, 1),
        fit_intercept: bool = True,
        scale_curves: bool | str = True,
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.d = d
        self.criterion = criterion
        self.class_weight = class_weight
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.lam_bounds = lam_bounds
        self.d_bounds = d_bounds
        self.fit_intercept = fit_intercept
        self.scale_curves = scale_curves

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "FunctionalLiuClassifier":
        """Tune the parameters that are left free, and fit.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
            Curves, the output of a basis transformer, or a plain matrix.
        y : array-like of shape (n,)
            The labels.
        sample_weight : array-like of shape (n,), optional
            How many observations each row stands for.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        with self._all_or_nothing():
            Z = self._learn_X(X := as_pandas(X))
            classes, codes = read_labels(y, (len(Z), shape_of(X)[1]))
            weights = self._weights(classes, codes, read_weights(sample_weight, len(Z)))
            present = weights > 0
            check_enough(int(present.sum()))
            kept, codes = np.unique(codes[present], return_inverse=True)
            if len(kept) < 2:
                raise ValueError(
                    f"y has only 1 class with any weight, {listed(classes[kept])}, but a "
                    "classifier needs 2."
                )
            self.classes_, is_binary = classes[kept], len(kept) == 2
            one_hot = np.eye(len(kept))[codes, int(is_binary) :]
            self._start(None if is_binary else self.classes_.tolist())
            data = Observations(self._family, one_hot, weights[present])
            self._learn(
                settings, Z if present.all() else Z[present], data, (len(codes),) * 2
            )
        return self

    def decision_function(self, X: Any) -> Array:
        """Return the linear predictor.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        scores : ndarray of shape (n,) or (n, n_classes)
            For two classes, the log odds of the second.
        """
        scores = self._new_rows(X) @ self.coef_.T + self.intercept_
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithm of each class's probability.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        logs : ndarray of shape (n, n_classes)
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.log_expit(np.column_stack([-scores, scores]))
        return special.log_softmax(scores, axis=1)

    def predict_proba(self, X: Any) -> Array:
        """Return each class's probability.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        probabilities : ndarray of shape (n, n_classes)
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Array:
        """Return the most probable class.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        labels : ndarray of shape (n,)
        """
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    @property
    def _family(self) -> Family:
        return Binomial() if len(self.classes_) == 2 else Multinomial(len(self.classes_))

    def _weights(self, classes: Array, codes: Array, given: Array | None) -> Array:
        weights, option = np.ones(len(codes)) if given is None else given, self.class_weight
        if option is None:
            return weights
        if is_one_of(option, ["balanced"]):
            totals = np.bincount(codes, weights)
            return weights * totals[totals > 0].mean() / np.where(totals, totals, 1)[codes]
        expected = (
            f'None, "balanced", or a dict from {listed(classes)} to numbers from 0 up'
        )
        require(isinstance(option, Mapping), "class_weight", option, expected)
        assert isinstance(option, Mapping)
        labels = classes.tolist()
        factors = [option.get(label, 1.0) for label in labels]
        # A fold may lack a class, so unknown keys count only beside classes without one.
        is_mistyped = set(option) - set(labels) and set(labels) - set(option)
        valid = not is_mistyped and all(is_number(f) and f >= 0 for f in factors)
        require(valid, "class_weight", option, expected)
        return weights * np.array(factors)[codes]


class FunctionalLiuGLM(RegressorMixin, BaseGLM):
    """Predict counts or positive amounts from curves, with a log link.

    b_R minimises the deviance plus b'Qb, with Q = λ(αI + (1−α)R). With
    ``alpha=1, d=0`` this is scikit-learn's `PoissonRegressor` or `GammaRegressor`
    with ``alpha=lam/n``. The tuning and the bands allow for overdispersion. X is
    read as `FunctionalLiuRegressor` reads it.

    Parameters
    ----------
    family : {"poisson", "gamma"}, default="poisson"
        Counts or rates from 0 up, or amounts above 0.
    lam, alpha, d, criterion
        As in `FunctionalLiuClassifier`.
    penalty, penalty_scale, lam_bounds, d_bounds, fit_intercept, scale_curves, replicates
        As in `FunctionalLiuRegressor`.

    Attributes
    ----------
    dispersion_ : float
        Pearson's χ² over the residual degrees of freedom: near 1 for Poisson counts.
    coef_, intercept_, coef_function_, lam_, alpha_, d_, edf_, criterion_, criterion_value_
        As in `FunctionalLiuRegressor`, on the log scale.
    penalty_, column_scales_, selected_curves_, n_features_in_, feature_names_in_
        As in `FunctionalLiuRegressor`.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> temperature, log_rain = load_canadian_weather(return_X_y=True)
    >>> model = FunctionalLiuGLM("gamma").fit(temperature, 10**log_rain)
    >>> round(model.score(temperature, 10**log_rain), 1)
    0.8
    """

    def __init__(
        self,
        family: str = "poisson",
        *,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        d: float | str = "auto",
        criterion: str = "auto",
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        lam_bounds: tuple[float, float] | str = "auto",
        d_bounds: tuple[float, float] = (0, 1),
        fit_intercept: bool = True,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
    ) -> None:
        self.family = family
        self.lam = lam
        self.alpha = alpha
        self.d = d
        self.criterion = criterion
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.lam_bounds = lam_bounds
        self.d_bounds = d_bounds
        self.fit_intercept = fit_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "FunctionalLiuGLM":
        """Tune the parameters that are left free, and fit.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
            Curves, the output of a basis transformer, or a plain matrix.
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            For rates, the exposure of each row.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        valid = is_one_of(self.family, ["poisson", "gamma"])
        require(valid, "family", self.family, '"poisson" or "gamma"')
        with self._all_or_nothing():
            Z = self._learn_X(X := as_pandas(X))
            Y = read_one_target(y, (len(Z), shape_of(X)[1]))[:, None]
            weights = read_weights(sample_weight, len(Z))
            self._check_range(Y[:, 0], weights)
            self._start(None)
            rows = distinct_rows(
                Z, Y, weights, Fitted(self._state).layout, settings.finds_replicates
            )
            # The scans of a sample share its weight.
            shares = np.bincount(rows.samples)[rows.samples]
            data = Observations(self._family, rows.Y, rows.weights / shares)
            n = len(Z) if weights is None else int(np.count_nonzero(weights))
            self._learn(settings, rows.X, data, (n, rows.n_samples))
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])
            self.dispersion_ = self._state["dispersion"]
        return self

    def predict(self, X: Any) -> Array:
        """Predict the mean of the response.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        y : ndarray of shape (n,)
        """
        return Poisson().mean(self._new_rows(X) @ self.coef_ + self.intercept_)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return D², the share of the deviance explained, as `PoissonRegressor` does.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        score : float
        """
        power = 1 if self.family == "poisson" else 2
        return float(
            d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=power)
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    @property
    def _family(self) -> Family:
        return Gamma() if self.family == "gamma" else Poisson()

    def _check_range(self, y: Array, weights: Array | None) -> None:
        if (y < 0).any():
            raise ValueError(
                f"y is negative in rows {listed(np.flatnonzero(y < 0))}, which "
                f"family={self.family!r} does not allow. Correct them, or use "
                "FunctionalLiuRegressor."
            )
        if self.family == "gamma" and not y.all():
            raise ValueError(
                f'y is zero in rows {listed(np.flatnonzero(y == 0))}, but family="gamma" '
                'needs amounts above 0. Use family="poisson", which allows zeros.'
            )
        counted = y if weights is None else y[weights > 0]
        if len(counted) and not counted.any():
            raise ValueError("Every count in y is zero, so there is no rate to fit.")
