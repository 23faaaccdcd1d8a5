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
from .._input.containers.targets import read_weights
from .._input.reading.functions import to_beta
from .._input.reading.responses import (
    learn_response,
    like_response,
    read_response,
    response_grid,
)
from .._input.summaries import RowSummary
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._model.dominant_rows import warn_of_dominant_row
from .._model.evidence import gather_evidence, squared_error_scores
from .._model.linear_model import LinearModel
from .._model.state import start_state
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.threads import threads_for
from .._rows import TrainingRows
from .._tuning.batches import holding_out_batches
from .._tuning.curve_strengths import select_curves
from .._tuning.settings import Settings
from .components import cell_widths, fill_departures, smooth_components
from .fitted import FittedSurface, SurfaceState
from .tuning import Surface, tune_surface

# Curves are selected and tested on so many components of y: those that vary most.
_LEADING = 4
# Gaps in y are filled in so many rounds, from the whole curves if there are enough.
_FILLING_ROUNDS, _MIN_WHOLE = 3, 10


class FunctionOnFunctionRegressor(RegressorMixin, LinearModel):
    """Predict a curve from curves: y(t) = a(t) + ∫ X(s) β(s, t) ds.

    y is split into cosines along t, and each gets a functional Liu estimate. The
    k-th has the penalty λ(1 + smoothing·k²)², so β is smooth in both directions.
    X is read as `FunctionalLiuRegressor` reads it. Gaps in y are filled from the other
    response curves.

    Parameters
    ----------
    lam, alpha : float or "auto", default="auto"
        λ and α for the mean of y over t. They are tuned by restricted maximum
        likelihood, in which each cosine counts in proportion to its spread.
    d : float, "auto", "plugin" or "projected", default="auto"
        The share of least squares, the same for all cosines.
    smoothing : float or "auto", default="auto"
        How smooth β is along t. 0 fits every point of y with the same penalty.
    penalty, penalty_scale, lam_bounds, d_bounds, fit_intercept, scale_curves, replicates
        As in `FunctionalLiuRegressor`.

    Attributes
    ----------
    coef_surface_ : FDataGrid or dict
        β(s, t), with s along the predictor; a dict by name for several curves.
    intercept_function_ : FDataGrid
    coef_ : ndarray of shape (n_points, n_columns)
    intercept_ : ndarray of shape (n_points,)
        Both for each point of y.
    lam_, alpha_, d_, smoothing_ : float
    criterion_ : str
        "reml", or "cv" if held-out batches overruled it.
    edf_ : float
        The degrees of freedom of all cosines together.
    penalty_, column_scales_, selected_curves_, n_features_in_, feature_names_in_
        As in `FunctionalLiuRegressor`.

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
        d_bounds: tuple[float, float] = (0, 1),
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
        check_is_fitted(self)
        index = self._row_labels(X)
        if not return_std:
            values = self._values(self._new_rows(X))
            return like_response(self._state["response"], values, index)
        Z, added = self._new_rows_with_variance(X)
        both = self._values(Z), self._std(Z, added)
        return tuple(
            like_response(self._state["response"], curves, index) for curves in both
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
        predicted, form = self._values(self._new_rows(X)), self._state["response"]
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
        for name, block in curves.items():
            s = display_points(block.basis) if block.points is None else block.points
            names, beta = block.names, to_beta(block, self.coef_[order])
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
        return np.sqrt(np.maximum(variances, self._linear_fit().batch_variances) + added)

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        half = self._linear_fit().interval_multiples(level) * self._std(Z, added)
        return self._values(Z) - half, self._values(Z) + half

    def _usual_variance(self, Z: Array) -> float:
        return float(self._state["noise"].mean())

    def _linear_fit(self) -> FittedSurface:
        return FittedSurface(self._state, self)

    def _settings(self) -> Settings:
        settings, smoothing = super()._settings(), self.smoothing
        settings.require_reml()
        valid = is_one_of(smoothing, ["auto"]) or (
            is_number(smoothing) and float(smoothing) >= 0
        )
        require(valid, "smoothing", smoothing, '"auto" or a number from 0 up')
        return settings

    def _learn_y(self, y: Any, shape: tuple[int, ...]) -> Array:
        response, Y = learn_response(y, shape)
        self._state = {
            **start_state(self._state, None),
            "response": response,
            "leading": [],
            "noise": np.zeros(0),
            "seen": np.ones(0),
            "tunes_smoothing": isinstance(self.smoothing, str),
        }
        return Y

    def _learn(self, settings: Settings, rows: TrainingRows) -> None:
        check_size(len(rows), len(self._layout.scores))
        n, rows = len(rows), self._sorted(rows)
        points = self._state["response"]["points"]
        seen = ~np.isnan(rows.Y)
        if not seen.all():
            rows = self._with_gaps_filled(settings, rows)
        components = smooth_components(points)[1]
        C = rows.Y * cell_widths(points) @ components.T
        by_spread = np.argsort(-C.var(axis=0), kind="stable")
        leading = C[:, by_spread[:_LEADING]]
        settings, rows = holding_out_batches(settings, rows, self._layout, leading)
        if not settings.has_cv:
            settings = replace(settings, criterion="reml")
        fits = self._learn_whole(settings, rows, seen)
        self._state["fit"]["n"] = n
        if settings.tunes:
            warn_of_dominant_row(replace(rows, Y=C[:, :1]), self._layout)

        evidence, held_out = gather_evidence(
            [fits[k] for k in by_spread],
            replace(rows, Y=C[:, by_spread]),
            self._layout,
            [replace(rows, Y=leading)],
            to_outputs=components[by_spread],
        )
        judged = rows.take(held_out.rows)
        evidence["scores"] = [
            squared_error_scores(judged, held_out.errors, C[held_out.rows])
        ]
        evidence["freest"] = int(by_spread[evidence["freest"]])
        self._state["evidence"] = evidence

    def _with_gaps_filled(self, settings: Settings, rows: TrainingRows) -> TrainingRows:
        """Fill y with a fit's prediction, plus what the curve's own residuals imply."""
        points, seen = self._state["response"]["points"], ~np.isnan(rows.Y)
        mean = np.where(seen.any(axis=0), np.nansum(rows.Y, axis=0), np.nan)
        mean = bridged(points, mean[None] / np.maximum(seen.sum(axis=0), 1))
        filled = replace(rows, Y=mean + fill_departures(points, rows.Y - mean))
        # Whole curves give a start that no filling has biased.
        whole = np.flatnonzero(seen[:, seen.any(axis=0)].all(axis=1))
        first = filled.take(whole) if len(whole) >= _MIN_WHOLE else filled
        by_reml = replace(settings, criterion="reml", has_cv=False)
        for _ in range(_FILLING_ROUNDS):
            self._learn_whole(by_reml, first, np.ones(first.Y.shape, dtype=bool))
            expected = self._values(rows.X)
            first = replace(rows, Y=expected + fill_departures(points, rows.Y - expected))
        return first

    def _learn_whole(
        self, settings: Settings, rows: TrainingRows, seen: Array
    ) -> list[Estimate]:
        """Fit curves that have no gaps, though only the values in `seen` were measured."""
        state, points = self._state, self._state["response"]["points"]
        roughness, components = smooth_components(points)
        C = rows.Y * cell_widths(points) @ components.T
        C[:, np.abs(C).max(axis=0) < 1e-14 * np.abs(C).max()] = 0
        split = replace(rows, Y=C)
        check_magnitudes(split.moments, rows.X.shape[1])
        state["settings"] = dict(vars(settings))
        state.update(RowSummary(split.moments, split.scans).to_state())
        spread = squared_norms(split.moments.factor[:, rows.X.shape[1] :].T)
        state["leading"] = np.argsort(-spread, kind="stable")[:_LEADING].tolist()
        smoothing = None if isinstance(self.smoothing, str) else self.smoothing

        def pilot(problem: Problem) -> list[Estimate]:
            by_reml = replace(settings, lam="auto", d=0.0, has_cv=False)
            fits = tune_surface(problem, by_reml, roughness, smoothing, split).fits
            return [fits[k] for k in state["leading"]]

        with threads_for(min(rows.X.shape)):
            problem = self._linear_fit().problem
            if settings.selects_curves:
                problem = select_curves(problem, pilot)
            surface = tune_surface(problem, settings, roughness, smoothing, split)
            self._store(surface, components, rows, seen)
        return surface.fits

    def _store(
        self, surface: Surface, components: Array, rows: TrainingRows, seen: Array
    ) -> None:
        state, fits = self._state, surface.fits
        state["points"] = [(fit.lam, fit.alpha, fit.d) for fit in fits]
        state["on_bound"] = [surface.on_bound]
        self._store_scales(self._layout, fits[:1] * len(fits), per_target=False)
        self.lam_, self.alpha_, self.d_ = state["points"][0]
        self.criterion_ = self._linear_fit().settings.criterion_name
        self.smoothing_, self.edf_ = surface.smoothing, sum(fit.edf for fit in fits)
        self.coef_ = components.T @ np.array([fit.coefficients[1:] for fit in fits])
        average = rows.weights / rows.weights.sum()
        self.intercept_ = average @ (rows.Y - rows.X @ self.coef_.T) * self.fit_intercept

        # The noise may vary along t. The components say how much the fit has shrunk it.
        widths = cell_widths(state["response"]["points"])
        errors = (rows.Y - self._values(rows.X)) ** 2
        state["seen"] = np.maximum(average @ seen, average.min())
        squares = np.maximum(average @ errors, average @ (errors * seen) / state["seen"])
        rss = sum(fit.rss for fit in fits)
        total = average @ (rows.Y - average @ rows.Y) ** 2 @ widths
        unbiased = sum(fit.sigma2 for fit in fits) * rows.n_samples
        state["noise"] = (
            squares * float(ratio(unbiased, rss, 0.0))
            if np.isfinite(unbiased)
            else squares + np.inf
        )
        state["fit"] = {
            "n": len(rows.X),
            "n_samples": rows.n_samples,
            "edf": self.edf_,
            "sigma": float(np.sqrt(state["noise"] @ widths)),
            "r2": 1 - float(ratio(squares @ widths, total, 0.0)),
        }
