"""The base of every estimator that predicts: one way from `fit` to the training rows."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, NoReturn, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._bases.feature_names import Layout
from .._checks import held_warnings, named_rows, naming_rows, warn
from .._input.containers.mistakes import warn_of_row_order
from .._input.containers.tables import shape_of, with_samples_first
from .._input.containers.targets import read_weights
from .._input.reading.reader import Reader
from .._input.reading.uncertainty import GapVariance, recall_gaps
from .._input.training import RowOptions, check_enough, training_rows, warn_of_target_in_X
from .._numerics.linalg import Array
from .._numerics.threads import threads_for
from .._rows import TrainingRows
from .._tuning.design import is_penalty_of_smoother, smoother_of
from .._tuning.settings import Settings
from .fitted import Fitted

Self = TypeVar("Self", bound="Model")


# Gaps that add this multiple of the usual variance double the error.
_FAR_LESS_SURE = 3.0


class Screened(NamedTuple):
    """The weights of the rows, with 0 for those set aside, and those of any classes."""

    weights: Array | None
    class_weights: Array | None


class Model(Reader):
    """An estimator of y from curves, with the settings in `_fixed` held constant.

    A model supplies `_learn_y` and `_learn`, and so gets the rules about rows. The
    functions that question it use only the methods under "For inference".
    """

    _fixed: ClassVar[dict[str, Any]] = {}
    _is_linear: ClassVar[bool] = True

    def get_metadata_routing(self) -> Any:
        """Return the routing, in which `groups` is requested by default.

        Returns
        -------
        routing : MetadataRequest
        """
        routing = super().get_metadata_routing()
        if routing.fit.requests.get("groups") is None:
            routing.fit.add_request(param="groups", alias=self._fixed.get("lam") != 0)
        return routing

    def fit(
        self: Self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Tune the parameters that are left free, and fit.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
            Curves, the output of a basis transformer, or a plain matrix.
        y : array-like
            A number or a label for each row; for `FunctionOnFunctionRegressor`, a curve in
            any form that X may have. The linear regressors also take several targets, each
            tuned on its own and fitted on the rows in which it is not NaN.
        sample_weight : array-like of shape (n,), optional
            How precise each row is; for a rate, its exposure. 0 counts as absent.
        groups : array-like of shape (n,), optional
            Labels of rows that are not independent. Groups that each have one y are the
            scans of a sample. Any others, such as days or subjects, are batches: intervals
            and tests then count those, and they take over the tuning where they show that
            the default does harm. Any `cv` keeps a group together.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        X, y = with_samples_first(X, y)
        with self._fitting(X, y), threads_for(shape_of(X)[0]):
            rows = self._training_rows(settings, X, y, sample_weight, groups)
            check_enough(len(rows))
            self._learn(settings, rows)
        return self

    def _training_rows(
        self, settings: Settings, X: Any, y: Any, sample_weight: Any, groups: Any = None
    ) -> TrainingRows:
        """Learn how to read X and y, and return their rows."""
        weights = read_weights(sample_weight, shape_of(X)[0])
        Z, Y = self._learn_X_and_y(X, y, weights)
        self._check_order(X, y)
        screened = self._screen(settings, Z, Y, weights)
        if screened.weights is not weights:  # then the basis too must do without those rows
            with held_warnings():
                Z, Y = self._learn_X_and_y(X, y, screened.weights)
        options = self._row_options(settings)
        rows = training_rows(
            Z, Y, screened.weights, self._layout, options, groups, screened.class_weights
        )
        warn_of_target_in_X(rows, self._layout, self._reading["features"])
        return rows

    def _learn_X_and_y(self, X: Any, y: Any, weights: Array | None) -> tuple[Array, Array]:
        Z = self._learn_X(X, weights)
        return Z, self._learn_y(y, (len(Z), shape_of(X)[1]))

    def _sorted(self, rows: TrainingRows) -> TrainingRows:
        """Return the rows in the order of their scores, the same in any container."""
        layout = self._layout
        smoother = smoother_of(layout)
        if smoother is None:
            return rows.sorted()
        scores = (smoother @ rows.X[:, layout.scores].T).T
        return rows.sorted(by=np.hstack([scores, rows.X[:, list(layout.scalars.values())]]))

    def _check_order(self, X: Any, y: Any) -> None:
        index = self._row_labels(X)
        are_scores = not self._reading["curves"] and self._layout.has_bases
        # A transformer numbers the rows of an array itself, and has checked any others.
        if not (are_scores and isinstance(index, pd.RangeIndex)):
            warn_of_row_order(index, y)

    def _settings(self) -> Settings:
        """Check the parameters, and return those that concern the linear fit."""
        given = {k: v for k, v in vars(self).items() if k in Settings.__dataclass_fields__}
        has_cv = getattr(self, "cv", None) is not None
        settings = Settings(**deepcopy(given) | self._fixed, has_cv=has_cv)
        return replace(settings, is_all_auto=settings.chooses_penalty)

    def _takes_smoothers(self, layout: Layout) -> bool:
        settings = self._settings()
        if isinstance(settings.penalty, str) or settings.penalize_intercept:
            return settings.is_all_auto
        return is_penalty_of_smoother(settings.penalty, layout)

    def _may_smooth(self) -> bool:
        settings = self._settings()
        return settings.is_all_auto or not isinstance(settings.penalty, str)

    def _row_options(self, settings: Settings) -> RowOptions:
        return RowOptions(settings.tunes, settings.finds_replicates)

    def _screen(
        self, settings: Settings, Z: Array, Y: Array, weights: Array | None
    ) -> Screened:
        """Set aside the rows that must not shape the model. A regressor keeps them all."""
        return Screened(weights, None)

    def _learn_y(self, y: Any, shape: tuple[int, ...]) -> Array:
        """Return y as a matrix, and add to the new state how it was read."""
        raise NotImplementedError

    def _learn(self, settings: Settings, rows: TrainingRows) -> None:
        """Fit the rows, and store the model."""
        raise NotImplementedError

    def _new_rows(self, X: Any) -> Array:
        """Return the matrix for new rows, and warn where gaps make a prediction unsure."""
        Z, added = self._new_rows_with_variance(X, is_needed=False)
        if np.any(added):
            is_unsure = added.mean(axis=1) > _FAR_LESS_SURE * self._usual_variance(Z)
            with naming_rows(self._row_labels(X)):
                unsure = named_rows(np.flatnonzero(is_unsure))
            other_way = ", or see how unsure they are with prediction_interval"
            if unsure:
                warn(
                    f"The gaps in rows {unsure} of X make their predictions far less sure "
                    "than usual. Measure what is "
                    f"missing{'' if is_classifier(self) else other_way}."
                )
        return Z

    def _new_rows_with_variance(
        self, X: Any, *, is_needed: bool = True
    ) -> tuple[Array, Array]:
        """Return it with what gaps, here or in a step before, add to each prediction."""
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        Z, gaps = self._read_with_gaps(X)
        earlier, is_lost = ([], False) if self._reading["curves"] else recall_gaps(Z)
        if is_lost and is_needed:
            warn(
                "A basis transformer has just filled gaps, but a later step changed its "
                "scores, so the standard deviations leave out how unsure that filling is. "
                "Call prediction_interval on the whole pipeline, which allows for it."
            )
        return Z, self._added_variance(gaps + earlier)

    def _added_variance(self, gaps: list[GapVariance]) -> Array:
        """Return what these gaps add to the variance of each row's linear predictions."""
        if not gaps:
            return np.zeros((1, 1))
        coefs = self._linear_fit().coefs
        return np.sum([variance(coefs) for variance in gaps], axis=0)

    def _usual_variance(self, Z: Array) -> Array | float:
        """Return the variance of a response around its linear prediction."""
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        raise NotImplementedError

    def _start_chunks(self, y: Any, shape: tuple[int, ...]) -> None:
        """Learn from the first chunk how to read y.

        A model that can be fitted in chunks also has `_summarise_chunk`, whose results
        can be `joined`, and `_learn_chunks`, which fits the last of them.
        """
        self._refuse("fit_distributed", "Its fit needs all the rows at once.")

    # For inference

    def _linear_fit(self) -> Fitted:
        """Return the numerical objects behind the linear model, or the linear part."""
        raise NotImplementedError

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        """Return the lower and the upper ends of intervals for new responses."""
        self._refuse("prediction_interval", "Classes have predict_proba instead.")

    def _kernel_table(self) -> pd.DataFrame:
        return pd.DataFrame()

    def _held_out_scores(self) -> list[dict[str, float]]:
        """Return how well each target was predicted on held-out rows, if that is known."""
        evidence = self._linear_fit().state["evidence"]
        return evidence["scores"] if evidence else []

    def _notes(self) -> Iterator[str]:
        """Yield what a reader of the summary should know."""
        return self._linear_fit().notes()

    def _doubts(self, *, has_errors: bool) -> Iterator[str]:
        """Yield any reasons not to take β, or its errors, at face value."""
        if has_errors:
            yield from filter(None, [self._linear_fit().doubt_about_batches()])

    def _refuse(self, caller: str, reason: str) -> NoReturn:
        if not self._is_linear:
            reason += " For the linear part alone, pass its linear_."
        raise TypeError(f"{caller} does not apply to {type(self).__name__}. {reason}")
