"""β(t) is accurate, and the same whatever holds the curves."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from simulate import beta, pipeline, study
from skfda import FDataGrid
from sklearn.base import clone

from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    GeneralizedRidgeRegressor,
    coefficient_band,
    grid_coefficients,
    window_effects,
)
from sklearn_fliu._tuning.averaging import joint_distances
from sklearn_fliu.plotting import CoefficientFunctionDisplay

X, Y = study(90, 60)
EVEN = np.linspace(400, 518, 60)
GRIDS = {
    "even": EVEN,
    "uneven": 400 + 118 * np.linspace(0, 1, 60) ** 1.3,
    "with a hole": np.r_[EVEN[:30], EVEN[30:] + 50],
}
MODELS = {
    "default": (FunctionalLiuRegressor(), Y),
    "curvature": (FunctionalLiuRegressor(penalty="curvature"), Y),
    "slope": (GeneralizedRidgeRegressor(penalty="slope"), Y),
    "two targets": (FunctionalLiuRegressor(), np.c_[Y, Y + X[:, 50]]),
    "counts": (FunctionalLiuGLM(), np.random.default_rng(0).poisson(np.exp(1 + Y / 2))),
    "discriminant": (FunctionalLiuClassifier(loss="squared"), np.digitize(Y, [-1, 1])),
    "logistic": (
        FunctionalLiuClassifier(loss="log"),
        np.digitize(Y + 9 * X[::-1, 0], [-3, 3]),
    ),
    "curve": (FunctionOnFunctionRegressor(), np.outer(Y, [1, 2, 3, 2]) + X[::-1, :4]),
}


def assert_same_tables(found, expected):
    for name in ("estimate", "lower", "upper", "std_error"):
        assert_allclose(found[name], expected[name], atol=1e-3 * expected[name].abs().max())


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("name", MODELS)
def test_a_table_has_the_beta_of_the_same_curves_as_functions(name, grid):
    (model, y), t = MODELS[name], GRIDS[grid]
    functions = clone(model).fit(FDataGrid(X, t), y)
    table = clone(model).fit(pd.DataFrame(X, columns=t).iloc[:, ::-1], y)
    assert_same_tables(coefficient_band(table), coefficient_band(functions))
    assert_same_tables(window_effects(table), window_effects(functions))
    expected = functions.coef_function_(t)
    assert_allclose(table.coef_function_(t), expected, atol=1e-3 * np.abs(expected).max())


def test_other_containers_have_it_too():
    expected = coefficient_band(FunctionalLiuRegressor().fit(FDataGrid(X, EVEN), Y))
    for curves in (
        xr.DataArray(X, {"nm": EVEN}, ["sample", "nm"]),
        [pd.Series(row, EVEN) for row in X],
        pd.DataFrame(X, columns=[f"{t:g} nm" for t in EVEN]),
    ):
        assert_same_tables(
            coefficient_band(FunctionalLiuRegressor().fit(curves, Y)), expected
        )


def test_where_the_points_are_fitted_beta_is_per_unit_of_t():
    model = FunctionalLiuRegressor(lam=3.0, alpha=0.0, d=0.0)
    narrow, wide = (clone(model).fit(pd.DataFrame(X, columns=k * EVEN), Y) for k in (1, 10))
    band = coefficient_band(narrow, grid_points=EVEN)
    assert_allclose(band["estimate"], narrow.coef_ / 2)
    assert_allclose(band["std_error"], 10 * coefficient_band(wide)["std_error"])
    assert_allclose(window_effects(narrow, 1)["estimate"], narrow.coef_.sum())
    assert_allclose(grid_coefficients(narrow)[0], narrow.coef_)


@pytest.mark.parametrize("penalty", ["auto", "curvature"])
def test_the_fitted_parameters_repeat_the_fit_of_a_table(penalty):
    table = pd.DataFrame(X, columns=EVEN)
    model = FunctionalLiuRegressor(penalty=penalty).fit(table, Y)
    again = FunctionalLiuRegressor(
        model.lam_, model.alpha_, model.d_, penalty=model.penalty_
    )
    assert_allclose(again.fit(table, Y).coef_, model.coef_, atol=1e-6)
    assert_allclose(again.coef_function_(EVEN), model.coef_function_(EVEN), atol=1e-6)


@pytest.mark.parametrize("model", [FunctionalLiuRegressor(), pipeline()])
def test_a_band_names_a_lone_curve_for_its_prefix_and_leaves_out_covariates(model):
    table = pd.DataFrame(X).add_prefix("fa_").assign(age=X[::-1, 0])
    model = clone(model).fit(table, Y)
    assert set(coefficient_band(model)["predictor"]) == {"fa"}
    earlier_name = "curve" if hasattr(model, "steps") else "X"
    assert len(window_effects(model, {earlier_name: 2})) == 2
    display = CoefficientFunctionDisplay.from_estimator(model, predictor=earlier_name)
    assert display.ax_.get_title() == "fa"


def test_an_axis_is_named_for_its_dimension():
    cube = xr.DataArray(np.stack([X, X[::-1]], axis=1), dims=["trial", "sensor", "time"])
    for curves in (cube, cube.assign_coords(time=EVEN).transpose("trial", "time", ...)):
        model = FunctionalLiuRegressor().fit(curves, Y)
        axes = CoefficientFunctionDisplay.from_estimator(model).ax_
        assert [ax.get_xlabel() for ax in axes] == ["time", "time"]


def test_the_interval_is_the_standard_error_times_students_quantile():
    model = FunctionalLiuRegressor(d=0.0).fit(FDataGrid(X, EVEN), Y)
    for table in coefficient_band(model), window_effects(model):
        multiple = (table["upper"] - table["estimate"]) / table["std_error"]
        assert_allclose(multiple, stats.t.ppf(0.975, len(Y) - model.edf_))


def test_the_default_estimates_a_smooth_beta_far_better_than_ridge():
    t, errors, covers = np.linspace(0, 1, 60), [], []
    for seed in range(8):
        curves, y = study(100, 60, seed, noise=1.0)
        bands = [
            coefficient_band(model.fit(FDataGrid(curves, t), y), grid_points=t)
            for model in (FunctionalLiuRegressor(), FunctionalLiuRegressor(alpha=1))
        ]
        errors.append([np.mean((band["estimate"] - beta(t)) ** 2) for band in bands])
        covers.append(
            np.mean((bands[0]["lower"] < beta(t)) & (beta(t) < bands[0]["upper"]))
        )
    default, ridge = np.mean(errors, axis=0)
    assert default < 0.6 * ridge
    assert np.mean(covers) > 0.92


def test_an_unlikely_fit_with_huge_coefficients_does_not_draw_the_choice():
    coefficients = np.array([[1.0], [1.1], [1.2], [1e3], [1e5]])
    weights = np.array([0.3, 0.37, 0.3, 0.02, 0.01])
    assert joint_distances(np.ones(5), coefficients, weights).argmin() < 3
