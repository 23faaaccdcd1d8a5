"""What the five regressors share: validating, calling the numerics, storing."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._checks import check_magnitudes, check_size, listed, warn
from .._input.containers.tables import shape_of, with_samples_first
from .._input.containers.targets import (
    in_order_of,
    read_targets,
    read_weights,
    target_names,
)
from .._input.containers.values import as_pandas
from .._input.reading.state import merge_readings
from .._input.splits import draw_seed
from .._input.summaries import RowSummary
from .._input.training import RowOptions, check_enough, training_rows
from .._liu.estimate import Estimate
from .._liu.gcv import GCV
from .._model.dominant_rows import warn_of_dominant_row
from .._model.evidence import (
    Evidence,
    assumed_evidence,
    gather_evidence,
    side_by_side_evidence,
)
from .._model.fitted import Fitted
from .._model.linear_model import LinearModel
from .._model.state import start_state
from .._numerics.linalg import Array, ratio
from .._numerics.threads import threads_for
from .._rows import TrainingRows
from .._tuning.batches import holding_out_batches
from .._tuning.settings import Settings
from .._tuning.tuner import Choice, Tuner
from .warnings import can_fool, tuning_warnings, warn_of_lost_rows, warn_of_replicates

Self = TypeVar("Self", bound="BaseRegressor")


class BaseRegressor(RegressorMixin, LinearModel):
    """The functional Liu estimator with squared error."""

    cv: Any = None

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
        X, y = with_samples_first(X, y)
        with self._fitting(X, y):
            if hasattr(self, "_state"):
                reading, Z = self._read_chunk(X)
                chunk = self._summarise_chunk(Z, y, sample_weight)
                summary = RowSummary.from_state(self._state).joined(chunk, Z.shape[1])
                self._state = self._state.copy()
                self._state["reading"] = merge_readings(self._reading, reading)
            else:
                Z = self._learn_X(X)
                self._learn_y(y, (len(Z), shape_of(X)[1]))
                summary = chunk = self._summarise_chunk(Z, y, sample_weight)
            self._check_order(X, y)
            self._learn_summary(settings, summary)
            if summary.moments.n:
                warn_of_lost_rows(
                    self, chunk._replace(repeats=summary.repeats), "partial_fit"
                )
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
        if not return_std:
            return self._new_rows(X) @ self.coef_.T + self.intercept_
        Z, added = self._new_rows_with_variance(X)
        return Z @ self.coef_.T + self.intercept_, self._std(Z, added)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R². With several targets it is their mean, each on the rows that have it.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        score : float
        """
        predicted = np.asarray(self.predict(X))
        self._check_order(X, y)
        y = in_order_of(self._state["targets"], y)
        if np.ndim(y) < 2 or not np.any(pd.isna(as_pandas(y))):
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        Y = self._read_y(y, predicted.shape)
        weights = read_weights(sample_weight, len(Y))
        weights = np.ones(len(Y)) if weights is None else weights
        scores = [
            r2_score(truth[has], guess[has], sample_weight=weights[has])
            for truth, guess, has in zip(Y.T, predicted.T, ~np.isnan(Y.T), strict=True)
            if has.sum() > 1
        ]
        return float(np.mean(scores)) if scores else np.nan

    def _std(self, Z: Array, added: Array) -> Array:
        fitted = self._linear_fit()
        std = np.transpose([posterior.prediction_std(Z) for posterior in fitted.posteriors])
        variances = np.maximum(std**2, fitted.batch_variances) + added
        return fitted.like_y(np.sqrt(variances).T, 1)

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        fitted, prediction = self._linear_fit(), Z @ self.coef_.T + self.intercept_
        half = self._std(Z, added) * fitted.like_y(fitted.interval_multiples(level))
        return prediction - half, prediction + half

    def _usual_variance(self, Z: Array) -> float:
        return self._linear_fit().usual_variance

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _learn_y(self, y: Any, shape: tuple[int, ...]) -> Array:
        """Return the targets as a matrix, and complete the new state with their names."""
        values = read_targets(y, shape, allow_gaps=True)
        names = (
            None if values.ndim == 1 else target_names(y) or list(range(values.shape[1]))
        )
        self._state = start_state(self._state, names)
        return values.reshape(shape[0], -1)

    def _read_y(self, y: Any, shape: tuple[int, ...]) -> Array:
        """Return later targets as a matrix, if they are those of training."""
        Y = read_targets(y, shape, allow_gaps=True).reshape(shape[0], -1)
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

    def _row_options(self, settings: Settings) -> RowOptions:
        options = super()._row_options(settings)
        if not settings.uses("cv"):
            return options
        self._state["seed"] = seed = draw_seed(self.cv)
        return options._replace(cv=self.cv, seed=seed)

    def _start_chunks(self, y: Any, shape: tuple[int, ...]) -> None:
        self._settings().refuse_rules_that_need_rows("fit_distributed")
        self._learn_y(y, shape)

    def _learn_chunks(self, summary: RowSummary) -> None:
        check_enough(summary.moments.n)
        self._check_measured(summary)
        self._learn_summary(self._settings(), summary)
        warn_of_lost_rows(self, summary, "fit_distributed")

    def _summarise_chunk(self, Z: Array, y: Any, sample_weight: Any) -> RowSummary:
        options = self._row_options(self._settings())
        Y, weights = self._read_y(y, Z.shape), read_weights(sample_weight, len(Z))
        rows = training_rows(Z, Y, weights, self._layout, options)
        return RowSummary.of_chunk(rows, with_hashes=options.finds_replicates)

    def _learn(self, settings: Settings, rows: TrainingRows) -> None:
        if settings.has_cv and not settings.uses("cv"):
            warn(
                'cv is ignored, because nothing is tuned on folds. Leave criterion="auto".'
            )
        summary = RowSummary.of(rows)
        self._check_measured(summary)
        if rows.has_batches:
            standardised = ratio(
                rows.Y - np.nanmean(rows.Y, axis=0), np.nanstd(rows.Y, axis=0), 0.0
            )
            responses = np.nan_to_num(standardised) if rows.Y.shape[1] > 1 else rows.Y
            settings, rows = holding_out_batches(settings, rows, self._layout, responses)
        if can_fool(summary, rows.X.shape[1]):
            warn_of_replicates(settings, rows, self.cv)
        self._learn_summary(settings, summary, rows)

    def _learn_summary(
        self, settings: Settings, summary: RowSummary, rows: TrainingRows | None = None
    ) -> None:
        state, layout = self._state, self._layout
        is_named = settings.criterion_name not in ("reml_average", "cv")
        if is_named and not can_fool(summary, layout.n_features):
            summary = summary.without_scans()  # the rule keeps to its published formula
        state["settings"] = dict(vars(settings))
        state["scales"] = state["evidence"] = None
        state.update(summary.to_state())
        if not all(target.moments.n for target in summary.by_target or [summary]):
            return

        check_size(summary.moments.n, len(layout.scores))
        check_magnitudes(summary.moments, layout.n_features)
        fitted = self._linear_fit()
        choices, evidence = [], []
        with threads_for(min(summary.moments.factor.shape)):
            for j, part in enumerate(fitted.parts):
                measured = rows.of_target(j) if rows and summary.by_target else rows
                tuner = Tuner(part.problem, settings, measured, layout)
                tuned = [tuner.tune(response) for response in part.problem.responses]
                for choice in tuned:
                    for warning in tuning_warnings(tuner, choice):
                        warn(warning)
                choices += tuned
                if measured is not None:
                    evidence.append(
                        self._judge([choice.fit for choice in tuned], measured, settings)
                    )
            self._store(fitted, choices)
        fits = [choice.fit for choice in choices]
        if len(evidence) > 1:
            evidence = [side_by_side_evidence(evidence, [fit.edf for fit in fits])]
        state["evidence"] = evidence[0] if evidence else assumed_evidence(fits)

    def _judge(
        self, fits: list[Estimate], rows: TrainingRows, settings: Settings
    ) -> Evidence:
        if settings.tunes:
            warn_of_dominant_row(rows, self._layout, fits)
        tested = (replace(rows, Y=rows.Y[:, [j]]) for j in range(len(fits)))
        return gather_evidence(fits, rows, self._layout, tested)[0]

    def _check_measured(self, summary: RowSummary) -> None:
        pairs = zip(self._state["targets"] or [], summary.by_target, strict=False)
        if rare := [name for name, target in pairs if target.moments.n < 2]:
            raise ValueError(
                f"The targets {listed(rare)} were measured in fewer than 2 rows. Drop them."
            )

    def _store(self, fitted: Fitted, choices: list[Choice]) -> None:
        fits = [choice.fit for choice in choices]
        self._store_points(fits)
        self._state["on_bound"] = [choice.on_bound for choice in choices]

        solutions = [fit.coefficients for fit in fits]
        gcv = [GCV(f.problem, f.response).value(f.lam, f.alpha, f.d) for f in fits]
        self.intercept_ = fitted.like_y([float(theta[0]) for theta in solutions])
        self.coef_ = fitted.like_y([theta[1:] for theta in solutions])
        self.lam_ = fitted.like_y([fit.lam for fit in fits])
        self.alpha_ = fitted.like_y([fit.alpha for fit in fits])
        self.d_ = fitted.like_y([fit.d for fit in fits])
        self.edf_ = fitted.like_y([fit.edf for fit in fits])
        self.sigma2_ = fitted.like_y([fit.noise for fit in fits])
        self.gcv_ = fitted.like_y(gcv)
        self.criterion_ = fitted.settings.criterion_name
        self.criterion_value_ = fitted.like_y([choice.value for choice in choices])
        self._store_scales(fitted.layout, fits, per_target=True)
