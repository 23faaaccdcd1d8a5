"""The estimator for counts, shares and positive amounts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from .._checks import is_one_of, require
from .._docstrings import documented
from .._estimator import Solution
from .._input.containers.targets import read_one_target, read_weights
from .._input.containers.values import computed_together
from .._input.training import RowOptions
from .._model.dominant_rows import warn_of_dominant_row
from .._model.fitted import Fitted, with_aic
from .._model.held_out import HeldOutStatistics, held_out_statistics
from .._model.model import sorted_rows
from .._model.state import LinearState, start_state
from .._model.training import Known, Targets, Training
from .._numerics.linalg import Array, ratio
from .._rows.training_rows import TrainingRows
from .._tuning.groups import holding_out_groups
from .._tuning.settings import Settings
from .base import FittedLikelihood, GeneralizedModel, likelihood_solution
from .families import FAMILIES, ResponseFamily
from .likelihood_fit import fit_likelihood
from .newton import Likelihood

# A count this many times the second largest is tested as it is, and not through the link.
_FAR_ABOVE = 5.0


class GLMState(LinearState):
    """The state of the GLM. `unit` is the mean weight of a sample."""

    unit: float
    family: str


@documented
class FunctionalLiuGLM(RegressorMixin, GeneralizedModel):
    """Predict counts, shares or positive amounts from curves: a generalized linear model.

    b_R minimises the deviance plus b'Qb, with Q = λ(αI + (1−α)R). With
    ``alpha=1, d=0`` this is scikit-learn's `PoissonRegressor` or `GammaRegressor`
    with ``alpha=lam/n``. The tuning and the bands allow for overdispersion. X is
    read as `FunctionalLiuRegressor` reads it.

    Parameters
    ----------
    family : {"poisson", "gamma", "binomial"}, default="poisson"
        Counts or rates from 0 up, or amounts above 0, with the log link. "binomial" has
        the logit link: y is the share of successes, and `sample_weight` the trials.
    %(lam)s
    %(alpha)s
    %(d_by_formula)s
    %(criterion_by_reml)s
    %(penalty)s
    %(penalty_scale)s
    %(lam_bounds)s
    %(d_bounds_of_formula)s
    %(fit_intercept)s
    %(scale_curves)s
    %(replicates)s
    %(smooth)s

    Attributes
    ----------
    dispersion_ : float
        Pearson's χ² over the residual degrees of freedom: near 1 for Poisson or binomial
        counts.
    coef_ : ndarray of shape (n_columns,)
        For the scores and covariates, on the scale of the link.
    intercept_ : float
        The intercept, on the same scale.
    %(link_attributes)s
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    FunctionalLiuRegressor : The linear model for a number.
    sklearn.linear_model.PoissonRegressor : A GLM on a plain matrix.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> temperature, log_rain = load_canadian_weather(return_X_y=True)
    >>> model = FunctionalLiuGLM("gamma").fit(temperature, 10**log_rain)
    >>> round(model.score(temperature, 10**log_rain), 1)
    0.8
    """

    _state: GLMState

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
        d_bounds: tuple[float, float] | str = "auto",
        fit_intercept: bool = True,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
        smooth: Sequence[Any] | None = None,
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
        self.smooth = smooth

    def predict(self, X: Any) -> Array:
        """Predict the mean of the response.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        y : ndarray of shape (n,)
        """
        Z = self._new_rows(self._identify(X))
        return self._family.mean(Z @ self.coef_ + self.intercept_)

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
        X, y, sample_weight = computed_together(X, y, sample_weight)
        eta = self._new_rows(self._identify(X)) @ self.coef_[:, None] + self.intercept_
        self._check_order(X, y)
        Y, weights = (
            self._read_targets(y, (len(eta),), None).Y,
            read_weights(sample_weight, len(eta)),
        )
        data = Likelihood(self._family, Y, np.ones(len(Y)) if weights is None else weights)
        return data.deviance_explained(eta, otherwise=0.0)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    @property
    def _family(self) -> ResponseFamily:
        return FAMILIES[self.family]

    def _settings(self) -> Settings:
        expected = " or ".join(f'"{name}"' for name in FAMILIES)
        require(is_one_of(self.family, list(FAMILIES)), "family", self.family, expected)
        return super()._settings()

    def _row_options(self, settings: Settings) -> RowOptions:
        return super()._row_options(settings)._replace(is_discrete=self._family.is_discrete)

    def _read_targets(
        self, y: Any, shape: tuple[int, ...], earlier: Known | None
    ) -> Targets:
        values = read_one_target(y, shape)
        self._family.check(values)
        return Targets(values[:, None])

    def _solve(self, settings: Settings, training: Training) -> Solution:
        known, layout = training.known, training.known.encoder.layout
        if not training.rows.Y.any():
            raise ValueError("Every count in y is zero, so there is no rate to fit.")
        family = self._family.for_response(training.rows.Y)
        if self.family == "binomial" and (training.rows.Y == 1).all():
            raise ValueError("Every share in y is 1, so there is no chance to fit.")
        n, rows = len(training.rows), sorted_rows(training.rows, layout)
        steady = family.stabilised(rows.Y)
        settings, rows = holding_out_groups(settings, rows, layout, steady)

        data = Likelihood(family, rows.Y, rows.weights)
        unit = float(rows.sample_weights.mean())
        result = fit_likelihood(
            rows, data, layout, settings, family.unit(rows.sample_weights)
        )
        start = Solution(start_state(known.encoder.reading, known.record), {})
        solution = start | likelihood_solution(known, result)
        (coefficients,) = result.coefficients
        intercept, coef = float(coefficients[0]), coefficients[1:]
        # Each of a sample's rows adds its residual to Pearson's χ².
        dispersion = result.estimate.sigma2 * rows.n_samples / n

        eta = intercept + rows.X @ coef[:, None]
        working = self._working_rows(rows, eta)
        if settings.tunes:
            # The likelihood bends the fit through an outlying count, which then hides in
            # it.
            is_far = rows.Y.max() > _FAR_ABOVE * np.unique(rows.Y)[-2:][0] > 0
            if family.has_dispersion:
                is_count = self.family == "poisson"
                warn_of_dominant_row(rows if is_far and is_count else working, layout)
        given = training.rows
        log_likelihood = family.log_likelihood(
            given.Y, intercept + given.X @ coef[:, None], given.weights
        )
        measures = {
            "n": n,
            "n_samples": rows.n_samples,
            "edf": result.estimate.edf,
            "dispersion": dispersion,
            "deviance_explained": data.deviance_explained(eta, otherwise=1.0),
        } | with_aic(log_likelihood, result.estimate.edf + family.has_scale)
        statistics = self._held_out_statistics(
            self._new_fitted(solution), rows, working, steady
        )
        return solution | Solution(
            {"unit": unit, "family": self.family, "fit": measures, "evidence": statistics},
            {"intercept_": intercept, "coef_": coef, "dispersion_": dispersion},
        )

    def _held_out_statistics(
        self, fitted: Fitted, rows: TrainingRows, working: TrainingRows, steady: Array
    ) -> HeldOutStatistics:
        statistics, held_out = held_out_statistics(
            fitted.estimates, working, fitted.layout, [replace(rows, Y=steady)]
        )
        if not statistics["scores"]:
            return statistics
        evaluated = rows.take(held_out.rows)
        weights = evaluated.evaluation_weights * (held_out.weights > 0)
        data = Likelihood(self._family, evaluated.Y, weights)
        eta = working.Y[held_out.rows] - held_out.errors
        statistics["scores"] = [{"skill": data.deviance_explained(eta, otherwise=0.0)}]
        return statistics

    def _working_rows(self, rows: TrainingRows, eta: Array) -> TrainingRows:
        """Return the least-squares problem that stands for the likelihood near η."""
        Y, precision = self._family.working(rows.Y, eta)
        return replace(rows, Y=Y, weights=rows.weights * precision)

    def _usual_variance(self, Z: Array) -> Array | float:
        information = self._family.information(Z @ self.coef_[:, None] + self.intercept_)
        return np.log1p(ratio(self._new_dispersion, information[:, 0, 0], np.inf))

    @property
    def _new_dispersion(self) -> float:
        """φ for a new sample that has the mean weight."""
        return (self._state["dispersion"] or 1.0) / self._state["unit"]

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        fitted = self._linear_fit()
        (posterior,) = fitted.posteriors
        # The normal level that is as wide as Student's, since φ is estimated.
        tail = special.ndtr(-fitted.interval_multiples(level)[0])
        unit = self._state["unit"]
        noise = (
            self._new_dispersion
            * unit
            * self._state["fit"]["n_samples"]
            / fitted.moments.weight
            if fitted.groups
            else 0.0
        )
        of_groups = fitted.group_variances - noise
        unsure = np.maximum(posterior.std(Z, 1.0) ** 2, of_groups)
        unsure += added[:, 0]
        if self.family == "binomial":  # whose trials are whole
            unit = max(round(unit), 1)
        total = self._distribution(Z, unsure, unit)
        return total.ppf(tail) / unit, total.ppf(1 - tail) / unit

    def _distribution(self, Z: Array, unsure: Array, weight: Array | float) -> Any:
        """Return the distribution of y·weight for rows of this weight."""
        eta, dispersion = Z @ self.coef_ + self.intercept_, self._state["dispersion"] or 1.0
        return self._family.distribution(eta, unsure, dispersion, weight)

    def _new_fitted(self, solution: Solution) -> "FittedGLM":
        return FittedGLM(solution.state, solution.attributes)

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        if version == 2:
            attributes["_state"]["unit"] = 1.0
        if version < 6:
            attributes["_state"]["family"] = attributes["family"]


class FittedGLM(FittedLikelihood):
    """Inference on the scale of the family's link."""

    @property
    def ratio_name(self) -> str:
        return FAMILIES[self.state["family"]].ratio_name

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        scale = FAMILIES[self.state["family"]].scale_name
        yield f"Estimates are on the link scale: {scale}."
