"""What the five regressors share: validating, calling the numerics, storing."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any, Literal, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._bases.feature_names import Layout
from .._checks import check_magnitudes, check_size, listed, naming_rows, warn
from .._estimator import Solution
from .._input.containers.source import Source
from .._input.containers.targets import (
    in_order_of,
    read_known_targets,
    read_targets,
    read_weights,
    target_names,
)
from .._input.containers.values import as_pandas, computed_together
from .._input.reading.encoder import Encoded
from .._input.splits import draw_seed
from .._input.training import RowOptions, check_enough
from .._liu.estimate import Estimate
from .._liu.gcv import GCV
from .._model.dominant_rows import suspect_in_chunk, warn_of_dominant_row, warn_of_suspect
from .._model.fitted import Fitted
from .._model.held_out import (
    HeldOutStatistics,
    assumed_statistics,
    held_out_statistics,
    joined_statistics,
)
from .._model.linear_model import LinearModel, curve_scales, points_of
from .._model.state import start_state
from .._model.training import Known, Targets, Training
from .._numerics.linalg import Array, ratio
from .._numerics.threads import threads_for
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._tuning.design import are_standardised
from .._tuning.groups import holding_out_groups
from .._tuning.settings import Settings
from .._tuning.smooth_penalties import smooths_of_one_target
from .._tuning.tuner import Choice, Tuner
from ..exceptions import FitWarning
from .mixed import describe_fit, refuse_rules_for_rows, whiten_targets
from .mixed_fitted import FittedMixed
from .warnings import can_fool, tuning_warnings, warn_of_lost_rows, warn_of_replicates

Self = TypeVar("Self", bound="BaseRegressor")


class BaseRegressor(RegressorMixin, LinearModel):
    """The functional Liu estimator with squared error."""

    cv: Any = None

    def partial_fit(
        self: Self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: None = None,
    ) -> Self:
        """Add a chunk of rows, giving the model that `fit` would on all rows so far.

        Memory does not grow with the rows. The rules "press", "loo" and `cv`
        need them all, and are refused, as are random effects and smooth covariates.
        Replicates are found only within a chunk, and draw a warning. After a `fit` with
        groups, the intervals stay as wide as those showed. A chunk that is refused changes
        nothing.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`. A chunk may be a single row.
        groups : None
            Refused, since only `fit` can hold groups out.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        settings.refuse_rules_that_need_rows("partial_fit")
        self._refuse_terms_in_chunks("partial_fit")
        if groups is not None:
            raise ValueError(
                "partial_fit keeps no rows, so it cannot hold out groups. Pass groups to "
                "fit."
            )
        X, y, sample_weight = computed_together(X, y, sample_weight)
        source, y = Source.with_response(X, y)
        earlier = self._known_so_far()
        with naming_rows(source.row_ids(y)):
            training = self._read_training(
                settings, source, y, sample_weight, is_chunk=True, earlier=earlier
            )
            known = training.known
            summary = chunk = self._summarise_chunk(training)
            if earlier is not None:
                known = earlier.joined(known)
                summary = RowSummary.from_state(self._state).joined(
                    chunk, known.encoder.layout.n_features
                )
            solution = self._solve_summary(self._adapted(settings, known), known, summary)[
                0
            ]
            if solution.attributes:
                new = chunk._replace(repeats=summary.repeats)
                warn_of_lost_rows(solution, new, "partial_fit")
        before = None if earlier is None else self._state["evidence"]
        if before and before["batches"]:
            # What the groups showed of a new one still holds, and cannot be found again.
            solution.state["evidence"]["batches"] = before["batches"]
            solution.state["evidence"]["leverage_limits"] = before["leverage_limits"]
        return self._commit(known.encoder, solution)

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Array: ...

    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...

    @overload
    def predict(self, X: Any, return_std: bool) -> Array | tuple[Array, Array]: ...

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict the response.

        With random effects, a known subject gets its own, and any other the population's
        prediction.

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
        source = self._identify(X)
        if not return_std:
            return self._values(self._new_rows(source))
        Z, added = self._new_rows_with_variance(source)
        return self._values(Z), self._std(Z, added)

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
        X, y, sample_weight = computed_together(X, y, sample_weight)
        predicted = np.asarray(self.predict(X))
        self._check_order(X, y)
        y = in_order_of(self._state["targets"], y)
        if np.ndim(y) < 2 or not np.any(pd.isna(as_pandas(y))):
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        Y = read_known_targets(y, predicted.shape, self._state["targets"])
        weights = read_weights(sample_weight, len(Y))
        weights = np.ones(len(Y)) if weights is None else weights
        scores = [
            r2_score(truth[has], guess[has], sample_weight=weights[has])
            for truth, guess, has in zip(Y.T, predicted.T, ~np.isnan(Y.T), strict=True)
            if has.sum() > 1
        ]
        return float(np.mean(scores)) if scores else np.nan

    @property
    def random_effects_(self) -> pd.DataFrame:
        """Each subject's predicted effects: the "intercept", and each slope."""
        return self._mixed_fit("random_effects_").effects_table()

    @property
    def random_covariance_(self) -> pd.DataFrame:
        """The covariance matrix of the random effects, in the units of y."""
        return self._mixed_fit("random_covariance_").covariance_table()

    def _mixed_fit(self, attribute: str) -> FittedMixed:
        check_is_fitted(self)
        fitted = self._linear_fit()
        if not isinstance(fitted, FittedMixed):
            raise AttributeError(f"{attribute} needs a fit with random_intercept.")
        return fitted

    def _new_fitted(self, solution: Solution) -> Fitted:
        kind = FittedMixed if solution.state["random"] else Fitted
        return kind(solution.state, solution.attributes)

    def _matrix(self, encoded: Encoded) -> Array:
        if encoded.subjects is None:
            return encoded.matrix
        return self._mixed_fit("predict").with_subjects(encoded.matrix, encoded.subjects)

    def _values(self, Z: Array) -> Array:
        fitted = self._fitted
        if not isinstance(fitted, FittedMixed):
            return Z @ self.coef_.T + self.intercept_
        fixed = Z[:, : self.coef_.shape[-1]] @ self.coef_.T + self.intercept_
        return fixed + fitted.like_y(fitted.random_part(Z).T, 1)

    def _std(self, Z: Array, added: Array) -> Array:
        fitted = self._linear_fit()
        return fitted.like_y(np.sqrt(fitted.prediction_errors(Z)[0] + added).T, 1)

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        fitted, prediction = self._linear_fit(), self._values(Z)
        variances, df = fitted.prediction_errors(Z)
        half = np.sqrt(variances + added) * fitted.multiples(df, level)
        return prediction - fitted.like_y(half.T, 1), prediction + fitted.like_y(half.T, 1)

    def _usual_variance(self, Z: Array) -> float:
        return self._linear_fit().usual_variance

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _read_targets(
        self, y: Any, shape: tuple[int, ...], earlier: Known | None
    ) -> Targets:
        if earlier is not None:
            return Targets(read_known_targets(y, shape, earlier.labels), earlier.labels)
        values = read_targets(y, shape, allow_gaps=True)
        names = (
            None if values.ndim == 1 else target_names(y) or list(range(values.shape[1]))
        )
        return Targets(values.reshape(shape[0], -1), names)

    def _settings(self) -> Settings:
        settings = super()._settings()
        if self._terms().subject is not None:
            refuse_rules_for_rows(settings)
        return settings

    def _uses_groups(self) -> bool:
        return self._terms().subject is None and super()._uses_groups()

    def _row_options(self, settings: Settings) -> RowOptions:
        if self._terms().subject is not None:  # the subjects say which rows are alike
            return RowOptions()
        options = super()._row_options(settings)
        if not settings.uses("cv"):
            return options
        return options._replace(cv=self.cv, seed=draw_seed(self.cv))

    def _solve(self, settings: Settings, training: Training) -> Solution:
        known, rows = training.known, training.rows
        if settings.has_cv and not settings.uses("cv"):
            warn(
                'cv is ignored, because nothing is tuned on folds. Leave criterion="auto".',
                FitWarning,
            )
        summary = RowSummary.of(rows)
        _check_measured(known, summary)
        if training.encoded.subjects is not None:
            return self._solve_mixed(settings, training)
        if known.encoder.layout.smooths and rows.Y.shape[1] > 1:  # each has its penalties
            each = map(rows.of_target, range(rows.Y.shape[1]))
            summary = summary._replace(by_target=tuple(map(RowSummary.of, each)))
        if rows.has_groups:
            standardised = ratio(
                rows.Y - np.nanmean(rows.Y, axis=0), np.nanstd(rows.Y, axis=0), 0.0
            )
            responses = np.nan_to_num(standardised) if rows.Y.shape[1] > 1 else rows.Y
            settings, rows = holding_out_groups(
                settings, rows, known.encoder.layout, responses
            )
        if can_fool(summary, rows.X.shape[1]):
            warn_of_replicates(settings, rows, self.cv)
        parts = [rows.of_target(j) for j in range(len(summary.by_target))] or [rows]
        solution, fits = self._solve_summary(settings, known, summary, parts)
        with threads_for(min(rows.X.shape)):
            found = [
                _evaluate(settings, known.encoder.layout, *pair)
                for pair in zip(fits, parts, strict=True)
            ]
        state = {"seed": training.options.seed, "evidence": _joined(found, fits)}
        return solution | Solution(state, {})

    def _solve_mixed(self, settings: Settings, training: Training) -> Solution:
        """Run the paper's estimator on the rows that the random effects have whitened."""
        known, layout, rows = training.known, training.known.encoder.layout, training.rows
        check_size(len(rows), len(layout.scores))
        check_magnitudes(rows.moments, layout.n_features)
        cv = self.cv if settings.uses("cv") else None
        seed = draw_seed(cv)
        with threads_for(min(rows.X.shape)):
            targets = whiten_targets(settings, self._terms(), training, cv, seed)
            parts = [target.mixed.whitened for target in targets]
            summaries = tuple(map(RowSummary.of, parts))
            summary = RowSummary(rows.moments, by_target=summaries)
            solution, fits = self._solve_summary(
                settings, known, summary if len(parts) > 1 else summaries[0], parts
            )
            described = [
                describe_fit(target, fit, layout)
                for target, (fit,) in zip(targets, fits, strict=True)
            ]
        for target in targets if settings.tunes else ():
            warn_of_dominant_row(target.mixed.rows, layout)
        random = [state for state, _ in described]
        evidence = _joined([statistics for _, statistics in described], fits)
        edf = Fitted(solution.state).like_y([each["fit"]["edf"] for each in random])
        return solution | Solution(
            {"seed": seed, "evidence": evidence, "random": random}, {"edf_": edf}
        )

    def _solve_summary(
        self,
        settings: Settings,
        known: Known,
        summary: RowSummary,
        rows: Sequence[TrainingRows] = (),
    ) -> tuple[Solution, list[list[Estimate]]]:
        """Tune and fit each set of targets that share their rows, which may be given.

        The solution has no attributes while some target has no rows.
        """
        layout, summary = known.encoder.layout, known.filled(summary)
        warn_of_suspect(summary.suspect, summary.moments.n)
        if layout.has_bases and are_standardised(summary.moments, layout):
            settings = replace(settings, prefers_smooth=False)  # such scores have no β
        is_named = settings.criterion_name not in ("reml_average", "cv")
        if is_named and not can_fool(summary, layout.n_features):
            # The rule keeps to its published formula.
            summary = summary.without_replicates()
        state = start_state(known.encoder.reading, known.record, known.labels)
        state["settings"] = dict(vars(settings))
        state.update(summary.to_state())
        if not all(target.moments.n for target in summary.by_target or [summary]):
            return Solution(state, {}), []
        check_size(summary.moments.n, len(layout.scores))
        check_magnitudes(summary.moments, layout.n_features)

        choices: list[list[Choice]] = []
        with threads_for(min(summary.moments.factor.shape)):
            holders: Sequence[Any] = state["by_target"] or (state,)
            pairs = zip(summary.by_target or [summary], holders, strict=True)
            for of_part, holder in pairs if layout.smooths else ():
                holder["settings"] = dict(
                    vars(smooths_of_one_target(settings, layout, of_part))
                )
            untuned = Fitted(state)
            for part, measured in zip_longest(untuned.parts, rows):
                tuner = Tuner(part.problem, part.settings, measured, layout)
                choices.append([tuner.tune(each) for each in part.problem.responses])
                for choice in choices[-1]:
                    for warning in tuning_warnings(tuner, choice):
                        warn(warning)
            solution = Solution(state, {}) | _solution(untuned, list(chain(*choices)))
        return solution, [[choice.fit for choice in of_part] for of_part in choices]

    # Chunks

    def _check_takes_chunks(self) -> None:
        self._settings().refuse_rules_that_need_rows("fit_distributed")
        self._refuse_terms_in_chunks("fit_distributed")

    def _known_so_far(self) -> Known | None:
        """Return what the rows of earlier fits have settled, if any had weight."""
        if not hasattr(self, "_state") or not self._state["moments"]["n"]:
            return None
        if self._state["random"] or self._state["reading"]["smooths"]:
            raise ValueError(
                "partial_fit cannot add to a fit that had random_intercept or smooth. Call "
                "fit on all the rows, or start from a clone."
            )
        return Known(self._encoder, self._state["targets"], self._state["record"], True)

    def _summarise_chunk(self, training: Training) -> RowSummary:
        rows, options = training.rows, training.options
        summary = RowSummary.of_chunk(rows, with_hashes=options.finds_replicates)
        summary = training.noting_gaps(summary)
        if not options.counts_samples:
            return summary
        return summary._replace(
            suspect=suspect_in_chunk(rows, training.known.encoder.layout)
        )

    def _solve_chunks(
        self, settings: Settings, known: Known, summary: RowSummary
    ) -> Solution:
        check_enough(summary.moments.n)
        _check_measured(known, summary)
        solution = self._solve_summary(self._adapted(settings, known), known, summary)[0]
        warn_of_lost_rows(solution, summary, "fit_distributed")
        return solution


def _check_measured(known: Known, summary: RowSummary) -> None:
    pairs = zip(known.labels or [], summary.by_target, strict=False)
    if rare := [name for name, target in pairs if target.moments.n < 2]:
        raise ValueError(
            f"The targets {listed(rare)} were measured in fewer than 2 rows. Drop them."
        )


def _evaluate(
    settings: Settings, layout: Layout, fits: list[Estimate], rows: TrainingRows
) -> HeldOutStatistics:
    if settings.tunes:
        warn_of_dominant_row(rows, layout, fits)
    tested = (replace(rows, Y=rows.Y[:, [j]]) for j in range(len(fits)))
    return held_out_statistics(fits, rows, layout, tested)[0]


def _joined(
    found: list[HeldOutStatistics], fits: list[list[Estimate]]
) -> HeldOutStatistics:
    if len(found) == 1:
        return found[0]
    return joined_statistics(found, [fit.edf for (fit,) in fits])


def _solution(untuned: Fitted, choices: list[Choice]) -> Solution:
    """Gather the choices of all targets, with the statistics of a fit without rows."""
    fits, like_y = [choice.fit for choice in choices], untuned.like_y
    state = points_of(fits) | {
        "on_bound": [choice.on_bound for choice in choices],
        "fenced": [choice.constrained for choice in choices],
        "evidence": assumed_statistics(fits),
    }
    thetas = [fit.coefficients for fit in fits]
    gcv = [GCV(f.problem, f.response).value(f.lam, f.alpha, f.d) for f in fits]
    attributes = {
        "intercept_": like_y([float(theta[0]) for theta in thetas]),
        "coef_": like_y([theta[1:] for theta in thetas]),
        "lam_": like_y([fit.lam for fit in fits]),
        "alpha_": like_y([fit.alpha for fit in fits]),
        "d_": like_y([fit.d for fit in fits]),
        "edf_": like_y([fit.edf for fit in fits]),
        "sigma2_": like_y([fit.noise for fit in fits]),
        "gcv_": like_y(gcv),
        "criterion_": untuned.settings.criterion_name,
        "criterion_value_": like_y([choice.value for choice in choices]),
    }
    return Solution(state, attributes) | curve_scales(
        untuned.settings, untuned.state["reading"], untuned.layout, fits, per_target=True
    )
