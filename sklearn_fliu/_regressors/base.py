"""What the five regressors share: validating, calling the numerics, storing."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from .._base.fitted import Fitted
from .._base.linear_model import LinearModel
from .._base.splits import draw_seed, folds_for_groups, list_splits
from .._base.state import from_format_1, start_state
from .._checks import check_magnitudes, check_size, listed, warn
from .._input.containers.tables import shape_of
from .._input.containers.targets import read_targets, read_weights, target_names
from .._input.containers.values import as_pandas
from .._input.reading.state import merge_readings
from .._input.rows import (
    Gathered,
    check_enough,
    gather,
    join,
    marks_of,
    numbered_groups,
    share_targets,
)
from .._numerics.linalg import Array
from .._numerics.threads import threads_for
from .._tuning.criteria import GCV
from .._tuning.settings import Settings
from .._tuning.tuner import Choice, Sample, Tuner
from .warnings import can_fool, tuning_warnings, warn_of_lost_rows, warn_of_replicates

Self = TypeVar("Self", bound="BaseRegressor")


class BaseRegressor(RegressorMixin, LinearModel):
    """The functional Liu estimator with squared error."""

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
        X : FData, data frame, xarray object or array
            Curves, the output of a basis transformer, or a plain matrix.
        y : array-like of shape (n,) or (n, n_targets)
            Each target is tuned on its own.
        sample_weight : array-like of shape (n,), optional
            Weights of the squared errors. A row of weight 0 counts as absent.
        groups : array-like of shape (n,), optional
            Labels of rows that are not independent. `cv` keeps them together.
            Without `cv`, groups that each have one y are the scans of a sample;
            any others, such as subjects or batches, are held out in turn to tune.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        shape = shape_of(X := as_pandas(X))
        with self._all_or_nothing(), threads_for(shape[0]):
            Z = self._learn_X(X)
            Y = self._learn_y(y, (len(Z), shape[1]))
            self._fit_rows(settings, Z, Y, read_weights(sample_weight, len(Z)), groups)
        return self

    def partial_fit(
        self: Self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Add a chunk of rows, giving the model that `fit` would on all rows so far.

        Memory does not grow with the rows. The rules "press", "loo" and `cv`
        need them all, and are refused. Replicates are found only within a chunk,
        and draw a warning. A chunk that is refused changes nothing.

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
        with self._all_or_nothing():
            if hasattr(self, "_state"):
                fitted, (reading, Z) = Fitted(self._state), self._read_chunk(X)
                chunk = self._gather(settings, Z, self._read_y(y, Z.shape), sample_weight)
                self._state = self._state.copy()
                self._state["reading"] = merge_readings(self._reading, reading)
                marks = frozenset(self._state["marks"])
                rows = join(
                    Gathered(fitted.moments, fitted.scans, marks), chunk, Z.shape[1]
                )
            else:
                Z = self._learn_X(X := as_pandas(X))
                Y = self._learn_y(y, (len(Z), shape_of(X)[1]))
                rows = chunk = self._gather(settings, Z, Y, sample_weight)
            self._learn(settings, rows)
            if rows.moments.n:
                warn_of_lost_rows(self, chunk._replace(repeats=rows.repeats), "partial_fit")
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict the response.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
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
        Z = self._new_rows(X)
        prediction = Z @ self.coef_.T + self.intercept_
        if not return_std:
            return prediction
        fitted = Fitted(self._state)
        return prediction, fitted.like_y(
            [p.prediction_std(Z) for p in fitted.posteriors], 1
        )

    def _interval(self, X: Any, level: float) -> tuple[Array, Array]:
        """Return the predictions, and half the width of their intervals."""
        Z, fitted = self._new_rows(X), Fitted(self._state)
        halves = [p.quantile(level) * p.prediction_std(Z) for p in fitted.posteriors]
        return Z @ self.coef_.T + self.intercept_, fitted.like_y(halves, 1)

    def get_metadata_routing(self) -> Any:
        """Return the routing, in which `groups` is requested by default.

        Returns
        -------
        routing : MetadataRequest
        """
        routing = super().get_metadata_routing()
        if routing.fit.requests.get("groups") is None:
            routing.fit.add_request(param="groups", alias=hasattr(self, "cv"))
        return routing

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "cv" in state:
            state = {"replicates": "auto"} | state
        if "_state" in state and state["_state"]["format"] == 1:
            state = state | {"_state": from_format_1(state["_state"])}
        super().__setstate__(state)

    def _learn_y(self, y: Any, shape: tuple[int, ...]) -> Array:
        """Return the targets as a matrix, and complete the new state with their names."""
        values = read_targets(y, shape)
        names = (
            None if values.ndim == 1 else target_names(y) or list(range(values.shape[1]))
        )
        self._state = start_state(self._state, names)
        return values.reshape(shape[0], -1)

    def _read_y(self, y: Any, shape: tuple[int, ...]) -> Array:
        """Return later targets as a matrix, if they are those of training."""
        Y = read_targets(y, shape).reshape(shape[0], -1)
        expected = self._state["targets"] or [0]
        is_named = expected != list(range(len(expected)))
        if Y.shape[1] != len(expected) or (
            is_named and (target_names(y) or expected) != expected
        ):
            raise ValueError(
                f"y has {Y.shape[1]} targets, but they are not the {len(expected)} "
                f"({listed(expected)}) seen so far. Pass the same ones in the same order."
            )
        return Y

    def _gather(
        self, settings: Settings, Z: Array, Y: Array, sample_weight: Any
    ) -> Gathered:
        weights, find = read_weights(sample_weight, len(Z)), settings.finds_replicates
        rows = gather(Z, Y, weights, Fitted(self._state).layout, find)[0]
        return rows._replace(marks=marks_of(Y, weights)) if find else rows

    def _fit_rows(
        self, settings: Settings, Z: Array, Y: Array, weights: Array | None, groups: Any
    ) -> None:
        present = slice(None) if weights is None else weights > 0
        check_enough(len(Y[present]))
        cv, samples = getattr(self, "cv", None), None
        if groups is not None:
            numbers = numbered_groups(groups, len(Z), weights)
            if settings.tunes and numbers.max() > 0 and share_targets(numbers, Y[present]):
                samples = numbers
            elif not settings.uses("cv"):
                if cv := folds_for_groups(settings, numbers):
                    settings = replace(settings, has_cv=True)
                elif not settings.has_cv:
                    warn(
                        "groups is ignored: nothing is tuned on folds, and the groups are "
                        'not scans with one y. Leave criterion and lam at "auto" to use '
                        "them."
                    )
        layout = Fitted(self._state).layout
        rows, samples = gather(Z, Y, weights, layout, settings.finds_replicates, samples)
        sample = Sample(Z, Y, np.ones(len(Z)) if weights is None else weights)
        if settings.uses("cv"):
            self._state["seed"] = draw_seed(cv)
            sample = self._with_splits(sample, cv, groups, samples)
        elif settings.has_cv:
            warn(
                'cv is ignored, because nothing is tuned on folds. Leave criterion="auto".'
            )
        if samples is not None and can_fool(rows, Z.shape[1]):
            warn_of_replicates(settings, sample, samples, cv)
        self._learn(settings, rows, sample)

    def _with_splits(
        self, sample: Sample, cv: Any, groups: Any, samples: Array | None
    ) -> Sample:
        y = sample.Y[:, 0] if self._state["targets"] is None else sample.Y
        splits = list_splits(
            cv, sample.X, y, sample.weights, groups, samples, self._state["seed"]
        )
        return sample._replace(splits=splits)

    def _learn(
        self, settings: Settings, rows: Gathered, sample: Sample | None = None
    ) -> None:
        state = self._state
        is_named = settings.criterion_name not in ("reml_average", "cv")
        if is_named and not can_fool(rows, state["reading"]["n_features"]):
            rows = rows._replace(scans=None)  # the rule keeps to its published formula
        state["settings"], state["scales"] = dict(vars(settings)), None
        state["moments"], state["scans"] = rows.fields()
        state["marks"] = sorted(rows.marks)
        if rows.moments.n == 0:
            return
        fitted = Fitted(state)
        check_size(rows.moments.n, len(fitted.layout.scores))
        check_magnitudes(rows.moments, fitted.layout.n_features)
        with threads_for(min(rows.moments.factor.shape)):
            tuner = Tuner(fitted.problem, settings, sample)
            choices = [tuner.tune(response) for response in fitted.problem.responses]
            self._store(fitted, choices)
        for choice in choices:
            for warning in tuning_warnings(tuner, choice):
                warn(warning)

    def _store(self, fitted: Fitted, choices: list[Choice]) -> None:
        fits = [choice.fit for choice in choices]
        self._state["points"] = [(fit.lam, fit.alpha, fit.d) for fit in fits]
        self._state["on_bound"] = [choice.on_bound for choice in choices]

        solutions = [fit.problem.coefficients(fit.b, fit.response.target) for fit in fits]
        gcv = [GCV(f.problem, f.response).value(f.lam, f.alpha, f.d) for f in fits]
        self.intercept_ = fitted.like_y([intercept for intercept, _ in solutions])
        self.coef_ = fitted.like_y([coef for _, coef in solutions])
        self.lam_ = fitted.like_y([fit.lam for fit in fits])
        self.alpha_ = fitted.like_y([fit.alpha for fit in fits])
        self.d_ = fitted.like_y([fit.d for fit in fits])
        self.edf_ = fitted.like_y([fit.edf for fit in fits])
        self.sigma2_ = fitted.like_y([fit.noise for fit in fits])
        self.gcv_ = fitted.like_y(gcv)
        self.criterion_ = fitted.settings.criterion_name
        self.criterion_value_ = fitted.like_y([choice.value for choice in choices])
        self._store_scales(fitted.layout, fits, per_target=True)
