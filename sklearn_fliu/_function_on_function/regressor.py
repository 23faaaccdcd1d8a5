"""The regressor for a curve as the response."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._bases.bases import display_points
from .._checks import check_magnitudes, check_size, is_number, is_one_of, require
from .._curves.components import bridged
from .._curves.cosines import cell_widths, smooth_components
from .._curves.sparse_curves import Pooling, is_sparse, scores_on_visits
from .._docstrings import documented
from .._estimator import Solution
from .._function_on_scalar.fitted import FittedOnScalars
from .._function_on_scalar.solve import solve_on_scalars
from .._input.reading.functions import to_beta
from .._input.reading.old_formats import migrated_reading
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._model.curve_response import CurveRegressor, FittedCurves
from .._model.dominant_rows import warn_of_dominant_row
from .._model.held_out import HeldOutErrors, held_out_statistics, squared_error_scores
from .._model.linear_model import curve_scales
from .._model.model import sorted_rows
from .._model.state import start_state
from .._model.training import Known, Training
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.threads import threads_for
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._tuning.curve_strengths import select_curves
from .._tuning.groups import holding_out_groups
from .._tuning.settings import Settings
from .filling import fill_departures
from .fitted import FittedSurface, SurfaceState
from .tuning import Surface, tune_surface

# Curves are selected and tested on this many components of y: those that vary most.
_LEADING = 4
# Gaps in y are filled in this many rounds, from the whole curves if there are enough.
_FILLING_ROUNDS, _MIN_WHOLE = 3, 10


@documented
class FunctionOnFunctionRegressor(CurveRegressor):
    """Predict a curve from curves: y(t) = a(t) + ∫ X(s) β(s, t) ds.

    y is split into cosines along t, and each gets a functional Liu estimate. The
    k-th has the penalty λ(1 + smoothing·k²)², so β is smooth in both directions.
    X is read as `FunctionalLiuRegressor` reads it. Gaps in y are filled from the other
    response curves, and curves with a few visits each are pooled along t. A table with a
    category and no curve is fitted as by `FunctionOnScalarRegressor`.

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
    FunctionOnScalarRegressor : A curve from covariates alone.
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

    def _new_fitted(self, solution: Solution) -> FittedCurves:
        kind = FittedOnScalars if "scores_by_block" in solution.state else FittedSurface
        return kind(solution.state, solution.attributes)

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        response = attributes["_state"]["response"]
        if response["reading"]:
            response["reading"] = migrated_reading(response["reading"], version)
        if version == 2:
            response["label_names"] = [None]
            attributes["criterion_"], attributes["_state"]["seen"] = "reml", 1.0
        if version < 6:
            attributes["_state"]["nodes"] = None

    def _settings(self) -> Settings:
        settings, smoothing = super()._settings(), self.smoothing
        settings.require_reml()
        valid = is_one_of(smoothing, ["auto"]) or (
            is_number(smoothing) and float(smoothing) >= 0
        )
        require(valid, "smoothing", smoothing, '"auto" or a number from 0 up')
        return settings

    def _solve(self, settings: Settings, training: Training) -> Solution:
        known, layout = training.known, training.known.encoder.layout
        if layout.has_only_covariates:
            solution = solve_on_scalars(settings, training)
            unpenalised = {"lam_": 0.0, "alpha_": 1.0, "d_": 1.0, "criterion_": "sure"}
            return solution | Solution({}, unpenalised | {"column_scales_": np.ones(0)})
        check_size(len(training.rows), len(layout.scores))
        rows = sorted_rows(training.rows, layout)
        seen = ~np.isnan(rows.Y)
        if is_sparse(seen):
            solution = self._solve_sparse(settings, known, rows)
        else:
            rows = rows if seen.all() else self._with_gaps_filled(settings, known, rows)
            solution = self._solve_and_evaluate(settings, known, rows, seen)[0]
        solution.state["fit"]["n"] = len(training.rows)  # before copies were merged
        return solution

    def _solve_sparse(
        self, settings: Settings, known: Known, rows: TrainingRows
    ) -> Solution:
        """Fit pseudo-curves at a few nodes, and measure that fit on the visits."""
        points, Y, weights = known.labels["points"], rows.Y, rows.weights
        pooling = Pooling.of(points, ~np.isnan(Y))
        at_nodes = known._replace(labels=known.labels | {"points": pooling.nodes})
        rates = np.average(pooling.pooled(1.0 * ~np.isnan(Y)), axis=0, weights=weights)
        whole = np.ones((len(rows), len(pooling.nodes)), dtype=bool)

        def mean_given(coef: Array) -> Array:
            rest = Y - pooling.at_points(rows.X @ coef.T)
            return pooling.smooth_mean(rest, weights) * settings.fit_intercept

        def pseudo_rows(coef: Array) -> TrainingRows:
            expected = rows.X @ coef.T + mean_given(coef)
            return replace(rows, Y=pooling.pseudo_curves(Y, expected, rates))

        coef = np.zeros((len(pooling.nodes), rows.X.shape[1]))
        by_reml = settings.without_folds(criterion="reml")
        for _ in range(_FILLING_ROUNDS - 1):
            found = self._solve_whole(by_reml, at_nodes, pseudo_rows(coef), whole)[0]
            coef = found.attributes["coef_"]
        pseudo = pseudo_rows(coef)
        solution, held_out = self._solve_and_evaluate(settings, at_nodes, pseudo, whole)
        coef, state = solution.attributes["coef_"], solution.state
        intercept = mean_given(coef)
        residuals = Y - pooling.at_points(rows.X @ coef.T + intercept)
        in_training = scores_on_visits(points, Y, residuals, weights)
        state["fit"] |= {"sigma": in_training["rmse"], "r2": in_training["skill"]}

        some = held_out.rows
        errors = Y[some] - pooling.at_points(pseudo.Y[some] - held_out.errors)
        if state["evidence"]["scores"]:
            scores = scores_on_visits(points, Y[some], errors, held_out.weights)
            state["evidence"]["scores"] = [scores]
        if (groups := state["evidence"]["batches"]) and groups["n"] > 1:
            groups["to_outputs"] = pooling.at_points(groups["to_outputs"])
            groups["variances"] = pooling.smooth_variance(errors, held_out.weights)
            groups["df"] = pooling.at_points(groups["df"])
        elif groups:
            groups |= {"to_outputs": np.zeros((len(coef), len(points))), "variances": 0.0}
            groups["df"] = np.inf
        at_points = {
            "response": known.labels,
            "nodes": pooling.nodes,
            "noise": pooling.smooth_variance(residuals, weights),
            "seen": 1.0,
        }
        return solution | Solution(
            at_points,
            {"coef_": pooling.to_points @ coef, "intercept_": pooling.at_points(intercept)},
        )

    def _solve_and_evaluate(
        self, settings: Settings, known: Known, rows: TrainingRows, seen: Array
    ) -> tuple[Solution, HeldOutErrors]:
        """Fit whole curves. The held-out errors have a column for each point."""
        layout, points = known.encoder.layout, known.labels["points"]
        components = smooth_components(points)[1]
        C = rows.Y * cell_widths(points) @ components.T
        by_spread = np.argsort(-C.var(axis=0), kind="stable")
        leading = C[:, by_spread[:_LEADING]]
        settings, rows = holding_out_groups(settings, rows, layout, leading)
        if not settings.tunes_on_groups:
            settings = replace(settings, criterion="reml")
        solution, fits = self._solve_whole(settings, known, rows, seen)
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
        at_points = held_out._replace(errors=held_out.errors @ components[by_spread])
        return solution | Solution({"evidence": statistics}, {}), at_points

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
            "nodes": None,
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
