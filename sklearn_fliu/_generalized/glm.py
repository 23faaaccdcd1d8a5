"""The estimator for counts and positive amounts."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from .._checks import is_one_of, require
from .._docstrings import documented
from .._estimator import Solution
from .._input.containers.targets import read_one_target
from .._input.training import RowOptions
from .._model.dominant_rows import warn_of_dominant_row
from .._model.fitted import Fitted
from .._model.held_out import HeldOutStatistics, held_out_statistics
from .._model.model import sorted_rows
from .._model.state import LinearState, start_state
from .._model.training import Known, Targets, Training
from .._numerics.linalg import Array, ratio
from .._rows.training_rows import TrainingRows
from .._tuning.groups import holding_out_groups
from .._tuning.settings import Settings
from .base import FittedLikelihood, GeneralizedModel, likelihood_solution
from .families import FAMILIES, LogLink
from .likelihood_fit import fit_likelihood
from .newton import Likelihood

# A count this many times the second largest is tested as it is, and not through the link.
_FAR_ABOVE = 5.0


class GLMState(LinearState):
    """The state of the GLM. `unit` is the mean weight of a sample."""

    unit: float


@documented
class FunctionalLiuGLM(RegressorMixin, GeneralizedModel):
    """Predict counts or positive amounts from curves, with a log link.

    b_R minimises the deviance plus b'Qb, with Q = λ(αI + (1−α)R). With
    ``alpha=1, d=0`` this is scikit-learn's `PoissonRegressor` or `GammaRegressor`
    with ``alpha=lam/n``. The tuning and the bands allow for overdispersion. X is
    read as `FunctionalLiuRegressor` reads it.

    Parameters
    ----------
    family : {"poisson", "gamma"}, default="poisson"
        Counts or rates from 0 up, or amounts above 0.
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

    Attributes
    ----------
    dispersion_ : float
        Pearson's χ² over the residual degrees of freedom: near 1 for Poisson counts.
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
        power, predicted = self._family.power, self.predict(X)
        self._check_order(X, y)
        return float(
            d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=power)
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    @property
    def _family(self) -> LogLink:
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
        n, rows = len(training.rows), sorted_rows(training.rows, layout)
        # On this scale the variance is about constant.
        steady = np.sqrt(rows.Y) if self._family.is_discrete else np.log(rows.Y)
        settings, rows = holding_out_groups(settings, rows, layout, steady)

        data = Likelihood(self._family, rows.Y, rows.weights)
        unit = float(rows.sample_weights.mean())
        result = fit_likelihood(rows, data, layout, settings, unit)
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
            warn_of_dominant_row(
                rows if is_far and self._family.is_discrete else working, layout
            )
        null = data.deviance(np.tile(data.null_eta(), (len(rows), 1)))
        measures = {
            "n": n,
            "n_samples": rows.n_samples,
            "edf": result.estimate.edf,
            "dispersion": dispersion,
            "deviance_explained": 1 - float(ratio(data.deviance(eta), null, 0.0)),
        }
        statistics = self._held_out_statistics(
            self._new_fitted(solution), rows, working, steady
        )
        return solution | Solution(
            {"unit": unit, "fit": measures, "evidence": statistics},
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
        null = (
            data.deviance(np.tile(data.null_eta(), (len(evaluated), 1)))
            if evaluated.Y.any()
            else 0.0
        )
        deviance = data.deviance(working.Y[held_out.rows] - held_out.errors)
        statistics["scores"] = [{"skill": 1 - float(ratio(deviance, null, 1.0))}]
        return statistics

    def _working_rows(self, rows: TrainingRows, eta: Array) -> TrainingRows:
        """Return the least-squares problem that stands for the likelihood near η."""
        mean = self._family.mean(eta)
        precision = mean[:, 0] ** (2 - self._family.power)
        return replace(rows, Y=eta + rows.Y / mean - 1, weights=rows.weights * precision)

    def _usual_variance(self, Z: Array) -> Array | float:
        mean = self._family.mean(Z @ self.coef_ + self.intercept_)
        return np.log1p(self._new_dispersion * mean ** (self._family.power - 2))

    @property
    def _new_dispersion(self) -> float:
        """φ for a new sample that has the mean weight."""
        return (self._state["dispersion"] or 1.0) / self._state["unit"]

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        fitted = self._linear_fit()
        (posterior,) = fitted.posteriors
        mean = self._family.mean(Z @ self.coef_ + self.intercept_)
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
        lower, upper = (
            self._family.quantile(share, mean, unsure, self._new_dispersion, unit)
            for share in (tail, 1 - tail)
        )
        return lower, upper

    def _new_fitted(self, solution: Solution) -> FittedLikelihood:
        return FittedLikelihood(solution.state, solution.attributes)

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        if version == 2:
            attributes["_state"]["unit"] = 1.0
