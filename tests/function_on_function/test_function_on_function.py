"""A curve as the response."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import Dense, problem, weights
from scipy import fft
from scipy.integrate import trapezoid
from simulate import covered, pipeline, waves
from skfda import FDataBasis, FDataGrid
from skfda.representation.basis import BSplineBasis
from sklearn.model_selection import cross_val_score

from sklearn_fliu import (
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    coefficient_band,
    influence,
    prediction_interval,
    summary,
    window_effects,
)

S, T = np.linspace(0, 1, 30), np.linspace(0, 1, 24)
SURFACES = {
    "waves": lambda s, t: 4 * np.sin(2 * np.pi * s) * np.cos(np.pi * t) + 3 * s * t,
    "ridge": lambda s, t: 5 * np.exp(-((s - t) ** 2) / 0.1),
    "product": lambda s, t: 4 * np.cos(2 * np.pi * s) * np.sin(2 * np.pi * t),
}


def simulate(n, seed=0, surface="waves", noise=0.5):
    X, truth = waves(n, 30, seed), SURFACES[surface](S[:, None], T)
    mean = np.sin(3 * T) + trapezoid(X[..., None] * truth, S, axis=1)
    return (
        X,
        mean + noise * np.random.default_rng([seed, 1]).standard_normal(mean.shape),
        truth,
    )


X, Y, _ = simulate(60)
CURVES, HOURS = FDataGrid(X, S), 23 * T


def test_each_cosine_is_a_functional_liu_estimate():
    Z, w = problem(25, 8)[0], weights(25)
    model = FunctionOnFunctionRegressor(0.3, 0.2, 0.1, smoothing=0.05).fit(Z, Y[:25], w)
    fits = [
        Dense(
            Z,
            y,
            0.3
            * (1 + 0.05 * (23 * 2 / np.pi * np.sin(np.pi * k / 48)) ** 2 * 24 / 23) ** 2,
            0.2,
            0.1,
            w=w,
        )
        for k, y in enumerate(fft.dct(Y[:25], norm="ortho").T)
    ]
    expected = fft.idct([fit.b for fit in fits], norm="ortho", axis=0)
    assert_allclose(model.coef_, expected, atol=1e-9)


def test_no_smoothing_fits_each_point_alone():
    own = FunctionOnFunctionRegressor(0.01, 0.2, 0.1, smoothing=0).fit(CURVES, Y)
    each = FunctionalLiuRegressor(0.01, 0.2, 0.1).fit(CURVES, Y)
    assert_allclose(own.predict(CURVES), each.predict(CURVES), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("surface", SURFACES)
def test_a_smooth_surface_has_half_the_error_of_fitting_each_point(surface, monkeypatch):
    # The peer chooses by fitted values alone, as a model without a β would.
    monkeypatch.setattr(FunctionalLiuRegressor, "_prefers_smooth", False)
    errors, hits = [], []
    for seed in range(10):
        X, Y, truth = simulate(280, seed, surface)
        own = FunctionOnFunctionRegressor().fit(FDataGrid(X[:80], S), FDataGrid(Y[:80], T))
        each = FunctionalLiuRegressor().fit(FDataGrid(X[:80], S), Y[:80])
        found = own.coef_surface_([S, T], grid=True)[0, ..., 0]
        estimates = found, each.coef_function_(S)[..., 0].T
        errors.append([np.mean((estimate - truth) ** 2) for estimate in estimates])
        band = coefficient_band(own, grid_points=S)[["lower", "upper"]].to_numpy()
        interval = prediction_interval(own, X[80:])
        hits.append([covered(band, truth.ravel()), covered(interval, Y[80:])])
    assert np.divide(*np.mean(errors, axis=0)) <= 0.5
    assert all(0.92 <= cover <= 0.995 for cover in np.mean(hits, axis=0)), np.mean(hits, 0)


def test_the_surface_and_the_intercept_give_the_predictions():
    curves = FDataGrid(X, S).to_basis(BSplineBasis((0, 1), 8))
    model = FunctionOnFunctionRegressor().fit(curves, FDataGrid(Y, HOURS))
    s = model.coef_surface_.grid_points[0]
    integrals = trapezoid(curves(s) * model.coef_surface_.data_matrix[..., 0], s, axis=1)
    expected = integrals + model.intercept_function_.data_matrix[..., 0]
    assert_allclose(model.predict(curves).data_matrix[..., 0], expected, atol=1e-2)
    raised = model.predict(curves.to_grid(S) + 1) - model.predict(curves.to_grid(S))
    assert_allclose(
        window_effects(model, 1)["estimate"], raised.data_matrix[0, :, 0], atol=1e-6
    )


LABELS = [f"{hour:02}:00" for hour in range(24)]
CONTAINERS = {
    "array": (Y, np.asarray),
    "grid": (FDataGrid(Y, HOURS), lambda y: y.data_matrix[..., 0]),
    "pandas": (pd.DataFrame(Y, columns=LABELS).iloc[:, ::-1], lambda y: y[LABELS]),
    "polars": (pl.DataFrame(Y, schema=LABELS), lambda y: y.select(LABELS).to_numpy()),
    "xarray": (xr.DataArray(Y, {"hour": HOURS}, ["day", "hour"]), np.asarray),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CONTAINERS)
def test_predictions_come_in_the_container_of_y(kind):
    y, values = CONTAINERS[kind]
    model, plain = (FunctionOnFunctionRegressor().fit(CURVES, own) for own in (y, Y))
    assert type(model.predict(CURVES)) is type(y)
    assert_allclose(values(model.predict(CURVES)), plain.predict(CURVES), atol=1e-8)
    scores = [cross_val_score(pipeline(plain), X, own, cv=3) for own in (y, Y)]
    assert_allclose(*scores)


def test_a_response_in_a_basis_stays_in_it():
    y = FDataGrid(Y, T).to_basis(BSplineBasis((0, 1), 6))
    predicted = FunctionOnFunctionRegressor().fit(CURVES, y).predict(CURVES)
    assert isinstance(predicted, FDataBasis)
    assert predicted.basis == y.basis
    assert cross_val_score(FunctionOnFunctionRegressor(), CURVES, y, cv=3).mean() > 0.85


def test_the_score_is_integrated_over_an_uneven_grid():
    t = T**2
    model = FunctionOnFunctionRegressor().fit(CURVES, FDataGrid(Y, t))
    errors = Y - model.predict(CURVES).data_matrix[..., 0], Y - Y.mean(axis=0)
    left, total = (trapezoid(np.sum(error**2, axis=0), t) for error in errors)
    assert_allclose(model.score(CURVES, FDataGrid(Y, t)), 1 - left / total)


def test_gaps_in_y_cost_little():
    X, Y, _ = simulate(400)
    gappy = np.where(np.random.default_rng(0).random(Y.shape) < 0.2, np.nan, Y)
    gappy[:20, -6:] = np.nan
    whole, holed = (
        pipeline(FunctionOnFunctionRegressor()).fit(X[:80], y[:80]) for y in (Y, gappy)
    )
    assert holed.score(X[80:], Y[80:]) > whole.score(X[80:], Y[80:]) - 0.01
    assert_allclose(holed.score(X[80:], gappy[80:]), holed.score(X[80:], Y[80:]), atol=0.02)
    assert 0.92 <= covered(prediction_interval(holed, X[80:]), Y[80:]) <= 0.98


def test_several_curves_and_a_covariate():
    age = np.random.default_rng(3).normal(size=60)
    table = pd.DataFrame(
        {"true": CURVES, "idle": FDataGrid(waves(60, seed=10)), "age": age}
    )
    model = FunctionOnFunctionRegressor(scale_curves="reml").fit(
        table, Y + np.outer(age, 2 * T)
    )
    report = summary(model)
    assert model.selected_curves_ == ["true"]
    assert not model.coef_surface_["idle"].data_matrix.any()
    assert_allclose(model.coef_[:, -1], 2 * T, atol=0.25)
    assert report.curves["p_value"]["true"] < 1e-6 < 0.05 < report.curves["p_value"]["idle"]
    assert_allclose(report.covariates["estimate"]["age"], 1, atol=0.1)


def test_units_change_nothing():
    model = FunctionOnFunctionRegressor().fit(CURVES, FDataGrid(Y, T))
    curves = FDataGrid(1e4 * X, 500 * S)
    other = FunctionOnFunctionRegressor().fit(curves, FDataGrid(Y / 1e3 + 7, 60 * T))
    expected = model.predict(CURVES).data_matrix
    assert_allclose(1e3 * (other.predict(curves).data_matrix - 7), expected, atol=1e-6)


def test_faults_in_y_are_named_as_its_own():
    empty = np.where(np.arange(60)[:, None] == 4, np.nan, Y)
    with pytest.raises(ValueError, match=r"In y.*empty curves.*rows 4"):
        FunctionOnFunctionRegressor().fit(CURVES, empty)
    with pytest.raises(ValueError, match="use FunctionOnFunctionRegressor"):
        FunctionalLiuRegressor().fit(CURVES, FDataGrid(Y))
    with pytest.raises(TypeError, match="influence does not apply to FunctionOnFunction"):
        influence(FunctionOnFunctionRegressor().fit(CURVES, Y), CURVES, Y)


@pytest.mark.parametrize("baseline", [30, 1_000])
def test_a_clean_peak_is_found_under_a_large_baseline(baseline):
    rng, s = np.random.default_rng(0), np.linspace(0, 1, 100)
    amounts = rng.standard_normal(300)
    X = (
        baseline
        * rng.standard_normal((300, 15))
        @ np.cos(np.pi * np.outer(np.arange(15), s))
    )
    X += np.outer(5 * amounts, np.exp(-((s - 0.4) ** 2) / 1e-3))
    X = (X + 0.3 * rng.standard_normal(X.shape))[..., None]
    Y = np.outer(amounts, np.sin(np.arange(20) / 5)) + 0.1 * rng.standard_normal((300, 20))
    assert FunctionOnFunctionRegressor().fit(X[:60], Y[:60]).score(X[60:], Y[60:]) > 0.85
