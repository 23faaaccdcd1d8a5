"""The linear classifier."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._bases.feature_names import Layout
from .._checks import check_magnitudes, check_size, is_one_of, listed, require
from .._docstrings import documented
from .._estimator import Solution
from .._input.training import RowOptions, check_enough
from .._model.classifier import ABSENT, Classifier
from .._model.fitted import with_aic
from .._model.held_out import HeldOutStatistics, held_out_statistics
from .._model.linear_model import curve_scales, points_of
from .._model.model import sorted_rows
from .._model.state import start_state
from .._model.training import Known, Training
from .._numerics.linalg import Array, ratio
from .._numerics.threads import threads_for
from .._outliers.classes import learn_class_limits
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._tuning.groups import holding_out_groups
from .._tuning.held_out import bounded
from .._tuning.settings import Settings
from .base import GeneralizedModel, likelihood_solution
from .categories import inactive_categories
from .class_chunks import ClassChunk, thinned
from .class_inference import ClassState, FittedClasses, FittedLogistic
from .discriminant import DiscriminantFit, fit_discriminant, summary_of_contrasts
from .families import Binomial, Family, Multinomial
from .held_out_loss import HeldOutLoss
from .likelihood_fit import LikelihoodFit, fit_likelihood
from .log_odds import contrasts_of, still_in_order
from .newton import Likelihood

# Newton's method takes time cubic in its coefficients. With more, "auto" does not try it.
_MAX_COEFFICIENTS = 250


@documented
class FunctionalLiuClassifier(Classifier, GeneralizedModel):
    """Predict classes from curves, with log odds that are linear in the curve.

    With ``loss="log"`` it is logistic regression: b_R minimises the deviance plus b'Qb,
    with Q = λ(αI + (1−α)R), and ``alpha=1, d=0`` is scikit-learn's
    ``LogisticRegression(C=1/lam)``. With ``loss="squared"`` it is penalised
    discriminant analysis, which often suits spectra better. X is read as
    `FunctionalLiuRegressor` reads it.

    Parameters
    ----------
    %(lam)s
    %(alpha)s
    %(d_by_formula)s
    loss : {"auto", "log", "squared"}, default="auto"
        "auto" takes whichever predicts held-out samples better, and "squared" where
        many classes would make the other slow. It takes "log" if you set `lam`,
        `lam_bounds`, ``criterion="reml"`` or ``fit_intercept=False``.
    %(criterion_by_reml)s
    %(class_weight)s
    %(penalty)s
    %(penalty_scale)s
    %(lam_bounds)s
    %(d_bounds_of_formula)s
    %(fit_intercept)s
    %(scale_curves)s
    %(replicates_of_classes)s
    %(smooth)s

    Attributes
    ----------
    classes_ : ndarray
        Every label in y, also those whose rows have no weight.
    loss_ : {"log", "squared"}
        The loss that was used.
    coef_ : ndarray of shape (1, n_columns) or (n_classes, n_columns)
        For two classes, the log odds of the second. Otherwise they sum to zero.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts, on the same scale.
    %(link_attributes)s
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    FunctionalKernelClassifier : For classes that no straight boundary parts.
    FunctionalLiuGLM : For counts, shares and positive amounts.
    validate : Scores on held-out samples.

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

    _state: ClassState

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        d: float | str = "auto",
        *,
        loss: str = "auto",
        criterion: str = "auto",
        class_weight: Mapping[Any, float] | str | None = None,
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        lam_bounds: tuple[float, float] | str = "auto",
        d_bounds: tuple[float, float] | str = "auto",
        fit_intercept: bool = True,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
        smooth: Sequence[Any] | None = None,
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.d = d
        self.loss = loss
        self.criterion = criterion
        self.class_weight = class_weight
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.lam_bounds = lam_bounds
        self.d_bounds = d_bounds
        self.fit_intercept = fit_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates
        self.smooth = smooth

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
        scores = self._new_rows(self._identify(X)) @ self.coef_.T + self.intercept_
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def _settings(self) -> Settings:
        valid = is_one_of(self.loss, ["auto", "log", "squared"])
        require(valid, "loss", self.loss, '"auto", "log" or "squared"')
        if self.loss == "squared" and not self.fit_intercept:
            raise ValueError('loss="squared" needs fit_intercept=True. Use loss="log".')
        return super()._settings()

    def _is_fixed_logistic(self, settings: Settings) -> bool:
        """Tell whether the user's λ goes with weights that count observations."""
        return settings.lam != "auto" and self.loss != "squared"

    def _is_meant_for_log(self) -> bool:
        """Tell whether the user set something that only logistic regression can honour."""
        is_lam_free = isinstance(self.lam, str) and isinstance(self.lam_bounds, str)
        return not is_lam_free or self.criterion == "reml" or not self.fit_intercept

    def _row_options(self, settings: Settings) -> RowOptions:
        if self._is_fixed_logistic(settings):
            return RowOptions(is_discrete=True)
        # The discriminant is always fitted to held-out values.
        return RowOptions(True, bool(settings.replicates), is_discrete=True)

    def _solve(self, settings: Settings, training: Training) -> Solution:
        layout = training.known.encoder.layout
        rows, is_present = training.rows.of_present_classes()
        n, rows = len(rows), sorted_rows(rows, layout)
        if settings.has_default_rule or self._is_fixed_logistic(settings):
            settings, rows = holding_out_groups(settings, rows, layout, contrasts_of(rows))
        summary = RowSummary(rows.moments, rows.replicates)
        solution = self._solve_summary(settings, training.known, summary, rows, is_present)
        solution.state["fit"]["n"] = n  # before copies were merged
        return solution

    def _held_out_statistics(
        self, fitted: FittedClasses, rows: TrainingRows, log_odds: Array | None
    ) -> HeldOutStatistics:
        contrasts = replace(rows, Y=contrasts_of(rows))
        # Of two indicators, one says it all.
        tested = replace(rows, Y=rows.Y[:, 1:] if rows.Y.shape[1] == 2 else rows.Y)
        statistics, held_out = held_out_statistics(
            fitted.regression.estimates,
            contrasts,
            fitted.layout,
            [tested],
            to_outputs=fitted.combination if rows.n_groups else None,
            classes=rows.Y.argmax(axis=1),
        )
        values = bounded(
            contrasts.Y[held_out.rows] - held_out.errors, np.abs(contrasts.Y).max()
        )
        statistics["classes"] = learn_class_limits(
            fitted.class_space, rows.take(held_out.rows), values
        )
        statistics["scores"] = []
        if log_odds is not None and held_out.weights.any():
            statistics["scores"] = [HeldOutLoss(rows).scores(log_odds)]
        return statistics

    def _check_takes_chunks(self) -> None:
        self._refuse_terms_in_chunks("fit_distributed")
        if self.loss == "log" or (self.loss == "auto" and self._is_meant_for_log()):
            self._refuse(
                "fit_distributed", 'The log loss needs the rows. Set loss="squared".'
            )

    def _summarise_chunk(self, training: Training) -> ClassChunk:
        rows = training.rows
        totals = rows.weights @ rows.Y * rows.class_weights
        summary = training.noting_gaps(RowSummary.of(rows))
        return ClassChunk(training.known.labels, totals, summary, thinned(rows))

    def _solve_chunks(
        self, settings: Settings, known: Known, chunk: ClassChunk
    ) -> Solution:
        check_enough(chunk.summary.moments.n)
        totals = chunk.rows.weights @ chunk.rows.Y
        class_weights = self._weigh_classes(chunk.classes, chunk.totals)
        class_weights *= ratio(chunk.totals, totals, 1.0)

        is_left_out = (class_weights == 0) & (totals > 0)
        if is_left_out.any():
            raise ValueError(
                f"class_weight is 0 for {listed(chunk.classes[is_left_out])}, which one "
                "pass cannot take back. Give those rows a sample_weight of 0 instead."
            )
        is_present = totals > 0
        *_, summary, rows = chunk.with_classes(chunk.classes[is_present])
        rows = replace(rows, class_weights=class_weights[is_present]).sorted()
        known = known._replace(labels=chunk.classes)
        summary = known.filled(summary)._replace(unfilled=None)
        return self._solve_summary(
            settings, known, summary, rows, is_present, is_whole=False
        )

    def _solve_summary(
        self,
        settings: Settings,
        known: Known,
        indicators: RowSummary,
        rows: TrainingRows,
        is_present: Array,
        *,
        is_whole: bool = True,
    ) -> Solution:
        """Fit the classes that are present. Only the log loss needs the rows whole."""
        layout, classes = known.encoder.layout, known.labels
        check_size(indicators.moments.n, len(layout.scores))
        check_magnitudes(indicators.moments, layout.n_features)
        contrasts = summary_of_contrasts(indicators, layout.n_features)
        result, inactive = self._best_fit(settings, layout, contrasts, rows, is_whole)

        assert rows.class_weights is not None
        shift = np.log(rows.class_weights)
        if isinstance(result, LikelihoodFit):
            coefficients = _by_class(result.coefficients.T).T
            log_odds = _held_out_log_odds(result, rows) if settings.tunes_penalty else None
            if log_odds is not None and rows.has_groups and settings.fit_intercept:
                coefficients, log_odds = _scaled_on_groups(rows, coefficients, log_odds)
            of_loss = self._logistic_solution(settings, known, result, rows, is_present)
            if self._weighs_rows_by_class(settings):
                # The held-out log odds then hold the class weights already.
                log_odds = None if log_odds is None else log_odds - shift
                shift[:] = 0
        else:
            coefficients, log_odds = result.coefficients, result.held_out
            of_loss = _discriminant_solution(known, contrasts, result)

        targets = None if len(classes) == 2 else classes.tolist()
        state = {
            **start_state(known.encoder.reading, known.record, targets),
            "idle": inactive,
            "fit": _statistics(indicators, rows, coefficients, of_loss.attributes["edf_"]),
            "classes": {
                "contrasts": contrasts.to_state(),
                "is_present": is_present,
                "shares": indicators.moments.mean[layout.n_features :],
                "design_effect": self._design_effect(settings, indicators, rows),
            },
        }
        every = _of_all_classes(coefficients, shift, is_present)
        attributes = {"classes_": classes, "intercept_": every[:, 0], "coef_": every[:, 1:]}
        solution = Solution(state, attributes) | of_loss
        statistics = self._held_out_statistics(self._new_fitted(solution), rows, log_odds)
        return solution | Solution({"evidence": statistics}, {})

    def _best_fit(
        self,
        settings: Settings,
        layout: Layout,
        contrasts: RowSummary,
        rows: TrainingRows,
        may_try_log: bool,
    ) -> tuple[LikelihoodFit | DiscriminantFit, list[int]]:
        """Return the fit with the better loss, and the columns that it leaves out."""

        def discriminant_on(layout: Layout) -> DiscriminantFit:
            return fit_discriminant(contrasts, settings, rows, layout)

        n_classes, inactive = rows.Y.shape[1], []
        if settings.tunes_penalty and settings.fit_intercept and n_classes > 1:
            inactive = inactive_categories(
                rows, layout, lambda layout: discriminant_on(layout).held_out
            )
        layout = layout.without(inactive)
        wants_log = self.loss == "log" or (self.loss == "auto" and self._is_meant_for_log())
        if wants_log and n_classes > 1:
            return self._fit_logistic(settings, rows, layout), inactive
        with threads_for(min(rows.X.shape)):
            discriminant = discriminant_on(layout)
        rank = len(discriminant.choice.fits[0].problem.s)
        is_slow = n_classes > 2 and (n_classes - 1) * rank > _MAX_COEFFICIENTS
        if self.loss == "squared" or n_classes == 1 or is_slow or not may_try_log:
            return discriminant, inactive
        logistic = self._fit_logistic(settings, rows, layout)
        loss = HeldOutLoss(rows)
        is_better = loss(_held_out_log_odds(logistic, rows)) < loss(discriminant.held_out)
        # The discriminant rests on held-out values, which need two samples of a class.
        is_better |= rows.n_samples < 2 * n_classes
        is_better &= logistic.tuned.mode.converged
        return logistic if is_better else discriminant, inactive

    def _weighs_rows_by_class(self, settings: Settings) -> bool:
        """Tell whether class weights join the likelihood, and not the intercept."""
        return self._is_fixed_logistic(settings) or not self.fit_intercept

    def _unit(self, settings: Settings, weights: Array) -> float:
        """Return the weight of one observation: Kish's, unless weights are counts."""
        if self._is_fixed_logistic(settings) or not settings.replicates:
            return 1.0
        return float(weights @ weights / weights.sum())

    def _fit_logistic(
        self, settings: Settings, rows: TrainingRows, layout: Layout
    ) -> LikelihoodFit:
        n_classes, weights = rows.Y.shape[1], rows.weights
        unit = self._unit(settings, rows.sample_weights)
        if self._weighs_rows_by_class(settings):
            weights = weights * (rows.Y @ rows.class_weights)
            if settings.lam == "auto":
                unit *= _inflation(rows)
        y = rows.Y[:, 1:] if n_classes == 2 else rows.Y
        data = Likelihood(_family(n_classes), y, weights)
        return fit_likelihood(rows, data, layout, settings, unit)

    def _logistic_solution(
        self,
        settings: Settings,
        known: Known,
        result: LikelihoodFit,
        rows: TrainingRows,
        is_present: Array,
    ) -> Solution:
        state: dict[str, Any] = {}
        contrasts = _family(int(is_present.sum())).contrasts
        if contrasts is not None:
            state["contrasts"] = np.eye(len(is_present))[:, is_present] @ contrasts
        if self._is_fixed_logistic(settings):
            state["dispersion"] = _inflation(rows)
        return likelihood_solution(known, result) | Solution(state, {"loss_": "log"})

    def _design_effect(
        self, settings: Settings, indicators: RowSummary, rows: TrainingRows
    ) -> float:
        """Return the number of samples over the number that they are worth."""
        if rows.n_samples != indicators.n_samples:
            return 1.0
        # The tests weigh a sample by the mean of its rows' weights.
        weights = rows.sample_weights / np.bincount(rows.samples)
        return len(weights) * self._unit(settings, weights) / weights.sum()

    def _new_fitted(self, solution: Solution) -> FittedClasses:
        kind = FittedLogistic if solution.attributes["loss_"] == "log" else FittedClasses
        return kind(solution.state, solution.attributes)

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        if version == 2:
            attributes["loss_"], attributes["_state"]["classes"] = "log", None


def _discriminant_solution(
    known: Known, contrasts: RowSummary, result: DiscriminantFit
) -> Solution:
    (fits, value, on_bound), settings = result.choice, result.settings
    state = contrasts.to_state() | points_of(fits)
    state |= {"settings": dict(vars(settings)), "on_bound": [on_bound]}
    attributes = {
        "loss_": "squared",
        "lam_": fits[0].lam,
        "alpha_": fits[0].alpha,
        "d_": fits[0].d,
        "edf_": sum(fit.edf for fit in fits),
        "criterion_": settings.criterion_name,
        "criterion_value_": value,
    }
    return Solution(state, attributes) | curve_scales(
        settings, known.encoder.reading, known.encoder.layout, fits, per_target=False
    )


def _statistics(
    indicators: RowSummary, rows: TrainingRows, coefficients: Array, edf: float
) -> dict[str, float]:
    """Return the model's row in `summary`."""
    logs = special.log_softmax(coefficients[:, 0] + rows.X @ coefficients[:, 1:].T, axis=1)
    totals = rows.weights @ rows.Y
    deviance = -rows.weights @ np.sum(rows.Y * logs, axis=1)
    null = -totals @ np.log(totals / totals.sum())
    return {
        "n": indicators.moments.n,
        "n_samples": indicators.n_samples,
        "edf": edf,
        "dispersion": 1.0,
        "deviance_explained": 1 - float(ratio(deviance, null, 1.0)),
    } | with_aic(-float(deviance), edf)


def _of_all_classes(coefficients: Array, shift: Array, is_present: Array) -> Array:
    """Add the shift to the intercepts, and give the absent classes next to no odds."""
    present = coefficients.copy()
    present[:, 0] += shift
    every = np.zeros((len(is_present), present.shape[1]))
    every[is_present] = present - present.mean(axis=0)
    every[~is_present, 0] = ABSENT
    return np.diff(every, axis=0) if len(every) == 2 else every


def _family(n_classes: int) -> Family:
    return Binomial() if n_classes == 2 else Multinomial(n_classes)


def _by_class(eta: Array) -> Array:
    """Turn the columns of η into a column for each class."""
    contrasts = _family(eta.shape[1] + 1).contrasts
    return eta * [-0.5, 0.5] if contrasts is None else eta @ contrasts.T


def _held_out_log_odds(fit: LikelihoodFit, rows: TrainingRows) -> Array:
    return bounded(_by_class(fit.held_out))[HeldOutLoss(rows).evaluated]


def _scaled_on_groups(
    rows: TrainingRows, coefficients: Array, held_out: Array
) -> tuple[Array, Array]:
    """Draw both toward the shares of the classes, as far as held-out groups ask."""
    loss = HeldOutLoss(rows)
    scale = min(loss.stacking_weights((held_out - loss.log_shares)[None])[0], 1.0)
    scaled = scale * coefficients
    scaled[:, 0] += (1 - scale) * loss.log_shares
    return still_in_order(scaled, coefficients, rows), scale * held_out + (
        1 - scale
    ) * loss.log_shares


def _inflation(rows: TrainingRows) -> float:
    """Return the factor by which class weights overstate a likelihood's information."""
    assert rows.class_weights is not None
    totals = rows.weights @ rows.Y
    return float(totals @ rows.class_weights**2 / (totals @ rows.class_weights))
