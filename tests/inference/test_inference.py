"""Intervals, bands, influence and the summary."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Dense, problem, weights
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
    coefficient_band,
    influence,
    prediction_interval,
    risk_curve,
    summary,
)
from sklearn_fliu.datasets import make_functional_regression

REGRESSORS = [
    FunctionalLiuRegressor(),
    GeneralizedRidgeRegressor(),
    LiuRegressor(),
    RidgeRegressor(),
    LeastSquaresRegressor(),
]


@pytest.mark.parametrize(
    "model", [LeastSquaresRegressor(), FunctionalLiuRegressor(5, 0.1, 1)]
)
def test_least_squares_has_the_textbook_intervals(model, stations):
    Z, y, w = (
        FourierBasisTransformer(3).fit_transform(stations[0]),
        stations[1]["winter"],
        weights(35),
    )
    model.fit(Z, y, w)
    A = np.column_stack([np.ones(35), Z])
    sigma2 = w @ (y - model.predict(Z)) ** 2 / 27
    covariance, q = sigma2 * np.linalg.inv(A.T * w @ A), stats.t.ppf(0.95, 27)

    std = np.sqrt(sigma2 / w.mean() + np.diag(A @ covariance @ A.T))
    assert_allclose(model.predict(Z, return_std=True)[1], std)
    assert_allclose(
        prediction_interval(model, Z, 0.9).T - model.predict(Z), [-q * std, q * std]
    )
    assert_allclose(
        summary(model).covariates["std_error"], np.sqrt(np.diag(covariance))[[0, -1]]
    )

    band = coefficient_band(model, 0.9, grid_points=[10, 200]).query("predictor == 'rain'")
    basis = model.coef_function_["rain"].basis([10, 200])[..., 0]
    assert_allclose(band["estimate"], model.coef_function_["rain"]([10, 200]).ravel())
    half = q * np.sqrt(np.diag(basis.T @ covariance[4:7, 4:7] @ basis))
    assert_allclose(band["upper"] - band["estimate"], half)


@pytest.mark.parametrize("shape", [(30, 8), (10, 25)])
@pytest.mark.parametrize("alpha", [0, 0.2])
def test_ridge_has_the_posterior_covariance(shape, alpha):
    Z, y = problem(*shape)
    model, dense = GeneralizedRidgeRegressor(2, alpha).fit(Z, y), Dense(Z, y, 2, alpha, 0)
    new = problem(5, shape[1], seed=1)[0]
    centred = new - Z.mean(axis=0)
    variance = model.sigma2_ * (1 + 1 / len(y) + np.diag(centred @ dense.G @ centred.T))
    assert_allclose(model.predict(new, return_std=True)[1] ** 2, variance)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(25, 6), (12, 20)])
@pytest.mark.parametrize("d", [0.0, 0.5, -1.0])
def test_bands_cover_coefficients_drawn_from_the_prior(shape, d):
    (Z, y), rng = problem(*shape), np.random.default_rng(0)
    prior = np.linalg.inv(Dense(Z, y, 2, 0.3, 0).Q)
    truth = rng.multivariate_normal(np.zeros(shape[1]), prior, 300)
    Y = Z @ truth.T + rng.standard_normal((len(y), 300))
    band = coefficient_band(FunctionalLiuRegressor(2, 0.3, d).fit(Z, Y), 0.9)
    covered = (band["lower"] < truth.ravel()) & (truth.ravel() < band["upper"])
    # With d ≠ 0 the band also spans an offset that is known, so it errs on the safe side.
    assert 0.86 < covered.mean() < (0.97 if d else 0.94)


def test_a_simultaneous_band_of_independent_estimates_is_the_maximum_modulus():
    rng = np.random.default_rng(0)
    Z = np.linalg.qr(rng.standard_normal((2000, 8)))[0]
    model = LeastSquaresRegressor(fit_intercept=False).fit(Z, rng.standard_normal(2000))
    band = coefficient_band(model, simultaneous=True)
    multiple = (band["upper"] - band["estimate"]) / np.sqrt(model.sigma2_)
    assert_allclose(multiple, stats.norm.ppf((1 + 0.95 ** (1 / 8)) / 2), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "n"), [("smooth", 40), ("bumpy", 150)])
def test_default_intervals_cover_in_simulation(beta, n):
    hits = []
    # Misses come in a few bad runs, so fewer runs would misjudge the mean.
    for seed in range(200):
        X, y, truth = make_functional_regression(n + 100, beta=beta, random_state=seed)
        model, b = FunctionalLiuRegressor().fit(X[:n], y[:n]), truth.data_matrix.ravel()
        lower, upper = prediction_interval(model, X[n:]).T
        local, whole = (
            coefficient_band(model, 0.95, s, truth.grid_points[0]) for s in (False, True)
        )
        inside = [((band.lower < b) & (b < band.upper)) for band in (local, whole)]
        hits.append(
            [np.mean((lower < y[n:]) & (y[n:] < upper)), inside[0].mean(), inside[1].all()]
        )
    responses, pointwise, simultaneous = np.mean(hits, axis=0)
    assert 0.93 < responses < 0.97
    assert 0.92 < pointwise < 0.995
    assert simultaneous >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("n", [35, 9])
@pytest.mark.parametrize(
    "model",
    [
        FunctionalLiuRegressor(30, 0.01, 0.4, scale_curves=False),
        FunctionalLiuRegressor(30, 0, -2, scale_curves=False, penalize_intercept=True),
        RidgeRegressor(30, scale_curves=False),
        LeastSquaresRegressor(scale_curves=False),
    ],
    ids=repr,
)
def test_influence_equals_real_refits(model, n, stations):
    X = stations[0].assign(lone=np.eye(35)[2])[:n]
    Z, y, w = (
        FourierBasisTransformer(5).fit_transform(X),
        stations[1]["winter"][:n],
        weights(n),
    )
    w[4] = 0
    table, fitted = influence(model.fit(Z, y, w), Z, y, w), model.predict(Z)
    assert_allclose(table["residual"], y - fitted, atol=1e-12)
    for i, unit in enumerate(np.eye(n)):
        without = clone(model).fit(Z, y, w * (1 - unit)).predict(Z)
        assert table["loo_residual"][i] == pytest.approx(y[i] - without[i], abs=1e-7)
        nudged = clone(model).fit(Z, y + unit, w).predict(Z)
        assert table["leverage"][i] == pytest.approx(nudged[i] - fitted[i], abs=1e-7)
        if np.isfinite(model.sigma2_):
            distance = w @ (fitted - without) ** 2 / (model.edf_ * model.sigma2_)
            assert table["cooks_distance"][i] == pytest.approx(distance, rel=1e-6, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("regressor", REGRESSORS, ids=repr)
def test_each_target_gets_what_it_would_alone(regressor, stations):
    (X, Y), w = stations, weights(35)
    both, alone = (
        make_pipeline(BSplineBasisTransformer(6), clone(regressor)) for _ in range(2)
    )
    key = f"{both.steps[-1][0]}__sample_weight"
    both.fit(X, Y, **{key: w})
    alone.fit(X, Y["winter"], **{key: w})
    pairs = [
        (
            coefficient_band(both, simultaneous=True),
            coefficient_band(alone, simultaneous=True),
        ),
        (influence(both, X, Y, w), influence(alone, X, Y["winter"], w)),
        (summary(both).curves, summary(alone).curves),
        (summary(both).covariates, summary(alone).covariates),
    ]
    for stacked, single in pairs:
        part = stacked[stacked["target"] == "winter"].drop(columns="target")
        pd.testing.assert_frame_equal(
            *(t.reset_index(drop=True) for t in (part, single)), rtol=1e-4
        )
    assert_allclose(prediction_interval(both, X)[:, 1], prediction_interval(alone, X))
    assert_allclose(risk_curve(both)([0, 0.5, 1])[:, 1], risk_curve(alone)([0, 0.5, 1]))


def test_the_summary_adds_up_and_escapes_names(stations):
    X, y = (
        stations[0].rename(columns={"longitude": "<b>x</b>", "rain": "<i>"}),
        stations[1]["winter"],
    )
    model = FunctionalLiuRegressor(alpha=0.01, d="loo").fit(X, y)
    report = summary(model)
    assert list(report.parameters["chosen_by"]) == ["loo", "fixed", "loo"]
    assert report.curves["edf"].sum() + 2 == pytest.approx(model.edf_)
    assert report.fit["r2"].item() == pytest.approx(model.score(X, y))
    assert "<b>x</b>" in str(report)
    html = report._repr_html_()
    assert "&lt;b&gt;x" in html
    assert "<b>" not in html
    assert "<i>" not in html


def test_each_curves_degrees_of_freedom_are_its_part_of_the_trace(stations):
    Z, y = (
        FourierBasisTransformer(5).fit_transform(stations[0].iloc[:, :2]),
        stations[1]["winter"],
    )
    model = FunctionalLiuRegressor(500, 0.1, 0.2, scale_curves=False).fit(Z, y)
    dense = Dense(Z.to_numpy(), y.to_numpy(), 500, 0.1, 0.2, model.penalty_)
    expected = np.diag(dense.map @ dense.Z).reshape(2, 5).sum(axis=1)
    assert_allclose(summary(model).curves["edf"], expected)


def test_misuse_is_refused(weather):
    curves, y = weather
    model = FunctionalLiuRegressor().fit(curves, y)
    for call, message in [
        (lambda: influence(model, curves[1:], y[1:]), "not the rows"),
        (lambda: influence(model, curves, y[::-1]), "not the rows"),
        (lambda: influence(model, curves, y, weights(35)), "sample_weight"),
        (lambda: coefficient_band(model, level=95), "'level'"),
        (lambda: coefficient_band(model, grid_points=[400]), "domain"),
        (lambda: coefficient_band(model, grid_points={"wind": [1]}), "'wind'"),
        (lambda: risk_curve(model, coef=[1, 2]), "coef has shape"),
        (lambda: risk_curve(model, sigma2=-1), "'sigma2'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="Ridge"):
        summary(Ridge())
    with pytest.raises(NotFittedError):
        summary(FunctionalLiuRegressor())
