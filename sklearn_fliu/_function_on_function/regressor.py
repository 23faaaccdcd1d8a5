"""The regressor for a curve as the response."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import trapezoid
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._bases.bases import display_points
from .._bases.projector import interpolation
from .._checks import check_magnitudes, check_size, is_number, is_one_of, require
from .._curves.components import bridged
from .._docstrings import documented
from .._estimator import Solution
from .._input.containers.targets import read_weights
from .._input.reading.functions import to_beta
from .._input.reading.old_formats import migrated_reading
from .._input.reading.responses import (
    learn_response,
    like_response,
    read_response,
    response_grid,
)
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._model.dominant_rows import warn_of_dominant_row
from .._model.held_out import held_out_statistics, squared_error_scores
from .._model.linear_model import LinearModel, curve_scales
from .._model.model import sorted_rows
from .._model.state import start_state
from .._model.training import Known, Targets, Training
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.threads import threads_for
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._tuning.curve_strengths import select_curves
from .._tuning.groups import holding_out_groups
from .._tuning.settings import Settings
from .components import cell_widths, fill_departures, smooth_components
from .fitted import FittedSurface, SurfaceState
from .tuning import Surface, tune_surface

# Curves are selected and tested on this many components of y: those that vary most.
_LEADING = 4
# Gaps in y are filled in this many rounds, from the whole curves if there are enough.
_FILLING_ROUNDS, _MIN_WHOLE = 3, 10


@documented
class FunctionOnFunctionRegressor(RegressorMixin, LinearModel):
    """Predict a curve from curves: y(t) = a(t) + ∫ X(s) β(s, t) ds.

    y is split into cosines along t, and each gets a functional Liu estimate. The
    k-th has the penalty λ(1 + smoothing·k²)², so β is smooth in both directions.
    X is read as `FunctionalLiuRegressor` reads it. Gaps in y are filled from the other
    response curves.

    Parameters
    ----------
    lam : float or "auto", default="auto"
        λ for the mean of y over t. It is tuned by restricted maximum likelihood, in which
        each cosine counts in proportion to its spread.
    %(alpha)s
    d : float, "auto", "plugin" or "projected", default="auto"
        The share of least squares, the same for all cosines.
    smoothing : float or "auto", default="auto"
        How smooth β is along t. 0 fits every point of y with the same penalty.
    %(penalty)s
    %(penalty_scale)s
    %(lam_bounds)s
    %(d_bounds_of_formula)s
    %(fit_intercept)s
    %(scale_curves)s
    %(replicates)s

    Attributes
    ----------
    coef_surface_ : FDataGrid or dict
        β(s, t), with s along the predictor; a dict by name for several curves.
    intercept_function_ : FDataGrid
        a(t).
    coef_ : ndarray of shape (n_points, n_columns)
        The coefficients at each point of y.
    intercept_ : ndarray of shape (n_points,)
        The intercept at each point of y.
    lam_, alpha_, d_, smoothing_ : float
        The parameters that were used.
    criterion_ : str
        "reml", or "cv" if held-out groups overruled it.
    edf_ : float
        The degrees of freedom of all cosines together.
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    FunctionalLiuRegressor : The linear model for a number.
    coefficient_band : β(t) with its band.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> weather = load_canadian_weather()
    >>> temperature, rain = weather.temperature, weather.precipitation
    >>> model = FunctionOnFunctionRegressor().fit(temperature, rain)
    >>> model.predict(temperature[:2]).data_matrix.shape
    (2, 365, 1)
    """

    _fixed: ClassVar[dict[str, Any]] = {"is_least_squares": False}
    _state: SurfaceState

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        d: float | str = "auto",
        *,
        smoothing: float | str = "auto",
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        lam_bounds: tuple[float, float] | str = "auto",
        d_bounds: tuple[float, float] | str = "auto",
        fit_intercept: bool = True,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.d = d
        self.smoothing = smoothing
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.lam_bounds = lam_bounds
        self.d_bounds = d_bounds
        self.fit_intercept = fit_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the response curves.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
        return_std : bool, default=False
            Whether to return the standard deviation of a new curve at each point too.

        Returns
        -------
        y : FDataGrid, FDataBasis, data frame or ndarray
            The kind of container that y was, at the same points.
        std : the same
            Only if `return_std` is true.
        """
        source = self._identify(X)
        if not return_std:
            values = self._values(self._new_rows(source))
            return like_response(self._state["response"], values, source.index)
        Z, added = self._new_rows_with_variance(source)
        both = self._values(Z), self._std(Z, added)
        return tuple(
            like_response(self._state["response"], curves, source.index) for curves in both
        )

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return R², with both sums of squares integrated over the grid of y.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`. Gaps in y are left out.

        Returns
        -------
        score : float
        """
        predicted = self._values(self._new_rows(self._identify(X)))
        form = self._state["response"]
        self._check_order(X, y)
        points, Y = read_response(form, y, len(predicted))
        predicted = predicted @ interpolation(form["points"], points).T
        weights = read_weights(sample_weight, len(Y))
        seen = ~np.isnan(Y) * (1.0 if weights is None else weights[:, None])
        Y, order = np.nan_to_num(Y), np.argsort(points)
        mean = ratio(np.sum(seen * Y, axis=0), seen.sum(axis=0), 0.0)
        squares = np.array(
            [
                np.sum(seen * (Y - centre) ** 2, axis=0)[order]
                for centre in (predicted, mean)
            ]
        )
        error, total = (
            trapezoid(squares, points[order]) if len(points) > 1 else squares[:, 0]
        )
        return 1 - float(ratio(error, total, float(error > 0)))

    @property
    def coef_surface_(self) -> Any:
        """β(s, t) as an `FDataGrid`; a dict by name for several curves."""
        check_is_fitted(self)
        from skfda import FDataGrid

        curves, form = self._linear_fit().layout.curves, self._state["response"]
        if not curves:
            raise AttributeError(
                "coef_surface_ needs a basis, but the model was fitted on a plain "
                "matrix. Pass an FDataGrid, or put a basis transformer in front."
            )
        order, surfaces = np.argsort(form["points"]), {}
        for name, coefficients in self._linear_fit().beta_coefficients().items():
            block = curves[name]
            s: Any = (
                display_points(block.basis_of_beta) if block.basis_of_beta else block.points
            )
            names, beta = block.names, to_beta(block, coefficients[order])
            surfaces[name] = FDataGrid(
                beta(s)[..., 0].T[None, ..., None],
                [s, form["points"][order]],
                domain_range=[
                    *beta.domain_range,
                    *self.intercept_function_.domain_range,
                ],
                dataset_name=names.predictor or None,
                argument_names=(names.argument or "s", form["argument"] or "t"),
                coordinate_names=("β",),
            )
        return surfaces if len(surfaces) > 1 else surfaces.popitem()[1]

    @property
    def intercept_function_(self) -> Any:
        """a(t) as an `FDataGrid`."""
        check_is_fitted(self)
        return response_grid(self._state["response"], self.intercept_[None])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _values(self, Z: Array) -> Array:
        return Z @ self.coef_.T + self.intercept_

    def _std(self, Z: Array, added: Array) -> Array:
        components = smooth_components(self._state["response"]["points"])[1]
        squares = np.array([p.std(Z, 1.0) ** 2 for p in self._linear_fit().posteriors])
        state = self._state
        variances = squares.T @ components**2 / state["seen"] + state["noise"]
        return np.sqrt(np.maximum(variances, self._linear_fit().group_variances) + added)

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        half = self._linear_fit().interval_multiples(level) * self._std(Z, added)
        return self._values(Z) - half, self._values(Z) + half

    def _usual_variance(self, Z: Array) -> float:
        return float(self._state["noise"].mean())

    def _new_fitted(self, solution: Solution) -> FittedSurface:
        return FittedSurface(solution.state, solution.attributes)

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        response = attributes["_state"]["response"]
        if response["reading"]:
            response["reading"] = migrated_reading(response["reading"], version)
        if version == 2:
            response["label_names"] = [None]
            attributes["criterion_"], attributes["_state"]["seen"] = "reml", 1.0

    def _settings(self) -> Settings:
        settings, smoothing = super()._settings(), self.smoothing
        settings.require_reml()
        valid = is_one_of(smoothing, ["auto"]) or (
            is_number(smoothing) and float(smoothing) >= 0
        )
        require(valid, "smoothing", smoothing, '"auto" or a number from 0 up')
        return settings

    def _read_targets(
        self, y: Any, shape: tuple[int, ...], earlier: Known | None
    ) -> Targets:
        response, Y = learn_response(y, shape)
        return Targets(Y, response)

    def _solve(self, settings: Settings, training: Training) -> Solution:
        known, layout = training.known, training.known.encoder.layout
        check_size(len(training.rows), len(layout.scores))
        rows, points = sorted_rows(training.rows, layout), known.labels["points"]

        seen = ~np.isnan(rows.Y)
        if not seen.all():
            rows = self._with_gaps_filled(settings, known, rows)
        components = smooth_components(points)[1]
        C = rows.Y * cell_widths(points) @ components.T
        by_spread = np.argsort(-C.var(axis=0), kind="stable")
        leading = C[:, by_spread[:_LEADING]]
        settings, rows = holding_out_groups(settings, rows, layout, leading)
        if not settings.tunes_on_groups:
            settings = replace(settings, criterion="reml")
        solution, fits = self._solve_whole(settings, known, rows, seen)
        solution.state["fit"]["n"] = len(training.rows)  # before copies were merged
        if settings.tunes:
            warn_of_dominant_row(replace(rows, Y=C[:, :1]), layout)

        statistics, held_out = held_out_statistics(
            [fits[k] for k in by_spread],
            replace(rows, Y=C[:, by_spread]),
            layout,
            [replace(rows, Y=leading)],
            to_outputs=components[by_spread],
        )
        if statistics["scores"]:
            statistics["scores"] = [
                squared_error_scores(held_out.weights, held_out.errors, C[held_out.rows])
            ]
        statistics["freest"] = int(by_spread[statistics["freest"]])
        return solution | Solution({"evidence": statistics}, {})

    def _with_gaps_filled(
        self, settings: Settings, known: Known, rows: TrainingRows
    ) -> TrainingRows:
        """Fill y with a fit's prediction, plus what the curve's own residuals imply."""
        points, seen = known.labels["points"], ~np.isnan(rows.Y)
        mean = np.where(seen.any(axis=0), np.nansum(rows.Y, axis=0), np.nan)
        mean = bridged(points, mean[None] / np.maximum(seen.sum(axis=0), 1))
        filled = replace(rows, Y=mean + fill_departures(points, rows.Y - mean))
        # Whole curves give a start that no filling has biased.
        whole = np.flatnonzero(seen[:, seen.any(axis=0)].all(axis=1))
        first = filled.take(whole) if len(whole) >= _MIN_WHOLE else filled
        by_reml = settings.without_folds(criterion="reml")
        for _ in range(_FILLING_ROUNDS):
            as_seen = np.ones(first.Y.shape, dtype=bool)
            found = self._solve_whole(by_reml, known, first, as_seen)[0].attributes
            expected = rows.X @ found["coef_"].T + found["intercept_"]
            first = replace(rows, Y=expected + fill_departures(points, rows.Y - expected))
        return first

    def _solve_whole(
        self, settings: Settings, known: Known, rows: TrainingRows, seen: Array
    ) -> tuple[Solution, list[Estimate]]:
        """Fit curves that have no gaps, though only the values in `seen` were measured."""
        points = known.labels["points"]
        roughness, components = smooth_components(points)
        C = rows.Y * cell_widths(points) @ components.T
        C[:, np.abs(C).max(axis=0) < 1e-14 * np.abs(C).max()] = 0
        split = replace(rows, Y=C)
        check_magnitudes(split.moments, rows.X.shape[1])
        spread = squared_norms(split.moments.factor[:, rows.X.shape[1] :].T)
        leading = np.argsort(-spread, kind="stable")[:_LEADING].tolist()
        smoothing = None if isinstance(self.smoothing, str) else self.smoothing
        state = {
            **start_state(known.encoder.reading, known.record),
            **RowSummary(split.moments, split.replicates).to_state(),
            "settings": dict(vars(settings)),
            "response": known.labels,
            "leading": leading,
            "tunes_smoothing": smoothing is None,
        }

        def pilot(problem: Problem) -> list[Estimate]:
            by_reml = settings.without_folds(lam="auto", d=0.0)
            fits = tune_surface(problem, by_reml, roughness, smoothing, split).fits
            return [fits[k] for k in leading]

        with threads_for(min(rows.X.shape)):
            problem = FittedSurface(state).problem
            if settings.selects_curves:
                problem = select_curves(problem, pilot)
            surface = tune_surface(problem, settings, roughness, smoothing, split)
            found = _solution(settings, known, surface, rows, seen)
        return Solution(state, {}) | found, surface.fits


def _solution(
    settings: Settings, known: Known, surface: Surface, rows: TrainingRows, seen: Array
) -> Solution:
    fits, points = surface.fits, known.labels["points"]
    components, widths = smooth_components(points)[1], cell_widths(points)
    average = rows.weights / rows.weights.sum()
    coef = components.T @ np.array([fit.coefficients[1:] for fit in fits])
    intercept = average @ (rows.Y - rows.X @ coef.T) * settings.fit_intercept
    edf = sum(fit.edf for fit in fits)

    # The noise may vary along t. The components say how much the fit has shrunk it.
    errors = (rows.Y - (rows.X @ coef.T + intercept)) ** 2
    share_seen = np.maximum(average @ seen, average.min())
    squares = np.maximum(average @ errors, average @ (errors * seen) / share_seen)
    unbiased = sum(fit.sigma2 for fit in fits) * rows.n_samples
    noise = squares + np.inf
    if np.isfinite(unbiased):
        noise = squares * float(ratio(unbiased, sum(fit.rss for fit in fits), 0.0))
    total = average @ (rows.Y - average @ rows.Y) ** 2 @ widths

    state = {
        "points": [(fit.lam, fit.alpha, fit.d) for fit in fits],
        "on_bound": [surface.on_bound],
        "seen": share_seen,
        "noise": noise,
        "fit": {
            "n": len(rows),
            "n_samples": rows.n_samples,
            "edf": edf,
            "sigma": float(np.sqrt(noise @ widths)),
            "r2": 1 - float(ratio(squares @ widths, total, 0.0)),
        },
    }
    attributes = {
        "coef_": coef,
        "intercept_": intercept,
        "lam_": fits[0].lam,
        "alpha_": fits[0].alpha,
        "d_": fits[0].d,
        "smoothing_": surface.smoothing,
        "edf_": edf,
        "criterion_": settings.criterion_name,
    }
    reading, layout = known.encoder.reading, known.encoder.layout
    return Solution(state, attributes) | curve_scales(
        settings, reading, layout, fits[:1] * len(fits), per_target=False
    )
