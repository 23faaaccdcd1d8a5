"""Which curve matters, and which part of it."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Dense
from scipy import linalg
from simulate import mse, pipeline, several, study, waves

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    coefficient_band,
    fit_distributed,
    influence,
    summary,
    window_effects,
)
from sklearn_fliu._tuning.curve_strengths import CurveREML
from sklearn_fliu._uncertainty.curve_tests import chi2_sum_tail
from sklearn_fliu.datasets import make_functional_regression


def selecting(**parameters):
    return FunctionalLiuRegressor(scale_curves="reml", **parameters)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_curves", "n_true", "correlation"), [(10, 2, 0), (8, 1, 0), (10, 2, 0.6)]
)
def test_selection_predicts_as_the_true_curves_alone(n_curves, n_true, correlation):
    results, true = [], {f"x{j}" for j in range(n_true)}
    for seed in range(10):
        X, y = several(400, n_curves, n_true, seed, correlation)
        model = selecting().fit(X[:100], y[:100])
        alone = FunctionalLiuRegressor().fit(X[:100, :, :n_true], y[:100])
        errors = mse(model, X[100:], y[100:]), mse(alone, X[100:, :, :n_true], y[100:])
        results.append([*errors, len(model.selected_curves_) - n_true])
        assert true <= set(model.selected_curves_)
    error, least, idle = np.mean(results, axis=0)
    assert error <= 1.15 * least
    assert idle <= 1.5


@pytest.mark.slow
def test_the_result_is_one_functional_liu_estimate():
    X, y = several(60, 4, 2)
    Z = BSplineBasisTransformer(8).fit_transform(X)
    model = selecting(d=0.2).fit(Z, y)
    kept = np.isfinite(model.column_scales_)
    scaled, R = (
        (Z / model.column_scales_).to_numpy()[:, kept],
        model.penalty_[kept][:, kept],
    )
    dense = Dense(scaled, y, model.lam_, model.alpha_, 0.2, R)
    assert 0 < kept.sum() < len(kept)
    assert_allclose(model.coef_[kept] * model.column_scales_[kept], dense.b, atol=1e-8)
    assert_allclose(influence(model, Z, y)["leverage"], np.diag(dense.H), atol=1e-8)
    band = coefficient_band(model, simultaneous=True).set_index("predictor")
    for name in set(band.index) - set(model.selected_curves_):
        assert not model.coef_function_[name].coefficients.any()
        assert not band.loc[name, ["lower", "upper"]].to_numpy().any()
        assert f"{name}" in summary(model).notes[0]


def test_strengths_agree_with_mgcv():
    # From mgcv 1.8-41, with A and B the scores of the two curves and R a block of penalty_:
    # gam(y ~ A + B, paraPen = list(A = list(R), B = list(R)), method = "REML")
    sp, edf = [0.598032, 0.871900], 11.252816
    X, y = several(100, 3, 2)
    Z = BSplineBasisTransformer(10).fit_transform(X[..., :2])
    model = GeneralizedRidgeRegressor(alpha=0, criterion="reml", scale_curves="reml").fit(
        Z, y
    )
    assert_allclose(model.lam_ * model.column_scales_[::10] ** 2, sp, rtol=1e-3)
    assert_allclose(model.edf_, edf, rtol=1e-4)


@pytest.mark.parametrize("n", [25, 150])
def test_the_gradient_agrees_with_finite_differences(n):
    fit = FunctionalLiuRegressor().fit(*several(n, 3, 2))._linear_fit().estimates[0]
    reml, theta = CurveREML(fit, 0.01), np.array([3.0, 1.0, -1.0])
    steps = [
        reml.evaluate(theta + h)[0] - reml.evaluate(theta - h)[0] for h in 1e-5 * np.eye(3)
    ]
    assert_allclose(2e-5 * reml.evaluate(theta)[1], steps, rtol=1e-5)


@pytest.mark.slow
def test_selection_works_in_chunks_and_on_dask():
    X, y = several(150, 5, 2)
    whole, in_chunks = selecting().fit(X, y), selecting()
    for rows in np.split(np.arange(150), 3):
        in_chunks.partial_fit(X[rows], y[rows])
    on_dask = fit_distributed(selecting(), da.from_array(X, (40, -1, -1)), y)
    for model in (in_chunks, on_dask):
        assert model.selected_curves_ == whole.selected_curves_
        assert_allclose(model.predict(X), whole.predict(X), atol=1e-4)


def test_each_target_selects_its_own_curves_and_noise_may_select_none():
    X, y = several(150, 3, 1)
    noise = np.random.default_rng(2).standard_normal(150)
    model = selecting().fit(X, np.c_[y, noise])
    assert_allclose(model.coef_[0], selecting().fit(X, y).coef_, atol=1e-6)
    empty = selecting().fit(X, noise)
    assert empty.selected_curves_ == []
    assert_allclose(empty.predict(X), noise.mean())
    assert "Curves dropped: x0, x1, x2" in str(summary(empty))
    assert (window_effects(empty)["p_value"] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "correlation", "scale_curves"),
    [(30, 0, True), (60, 0.6, True), (200, 0, True), (60, 0, "reml")],
)
def test_an_inactive_curve_is_rejected_at_the_stated_rate(n, correlation, scale_curves):
    model, p_values = FunctionalLiuRegressor(scale_curves=scale_curves), []
    for seed in range(60):
        model.fit(*several(n, 5, 1, seed, correlation))
        p_values.append(summary(model).curves["p_value"])
    rejected = np.array(p_values) < 0.05
    assert rejected[:, 0].mean() > 0.95
    assert 0.02 <= rejected[:, 1:].mean() <= 0.08


def test_the_saddlepoint_tail_agrees_with_simulation():
    weights, dfs = np.array([1, 0.3, -0.05]), np.array([1.0, 2.0, 20.0])
    draws = np.random.default_rng(0).chisquare(dfs, (400_000, 3)) @ weights
    for x in (0, 0.6, 3, 7):
        assert_allclose(chi2_sum_tail(weights, dfs, x), np.mean(draws > x), rtol=0.08)


def test_a_window_effect_is_the_response_to_raising_the_curve():
    t, (X, y) = np.linspace(0, 1, 4_000), study(40, 4_000)
    model = pipeline(n_basis=12).fit(X, y)
    effects = window_effects(model, [0.1, 0.35, 0.9])
    columns = "predictor start stop estimate lower upper p_value std_error"
    assert list(effects) == columns.split()
    for window in effects.itertuples():
        raised = model.predict(X + ((window.start <= t) & (t < window.stop)))
        assert_allclose(raised - model.predict(X), window.estimate, atol=5e-3)
    at_its_p = window_effects(model, [0.35, 0.4], level=0.5)
    again = window_effects(model, [0.35, 0.4], level=1 - at_its_p["p_value"].item())
    assert_allclose(again[["lower", "upper"]].abs().min(axis=1), 0, atol=1e-6)


def test_windows_of_least_squares_are_the_classical_intervals():
    X, y = waves(40, 6), study(40)[1]
    effect = window_effects(FunctionalLiuRegressor(lam=0).fit(X, y), [1, 3]).iloc[0]
    D, form = np.c_[np.ones(40), X], np.array([0, 0, 1, 1, 1, 0, 0])
    b, rss = linalg.lstsq(D, y)[:2]
    half = 2.034515 * np.sqrt(rss / 33 * form @ np.linalg.solve(D.T @ D, form))  # t(33)
    assert_allclose([effect["lower"], effect["upper"]], form @ b + [-half, half], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["smooth", "bumpy"])
@pytest.mark.parametrize("n", [35, 150])
def test_windows_cover(shape, n):
    hits = []
    for seed in range(80):
        X, y, beta = make_functional_regression(n, 61, beta=shape, random_state=seed)
        effects = window_effects(FunctionalLiuRegressor().fit(X, y))
        values = beta.data_matrix.ravel()
        truth = (values[1:] + values[:-1]).reshape(6, -1).sum(axis=1) / 120
        hits.append((effects["lower"] <= truth) & (truth <= effects["upper"]))
    assert 0.92 <= np.mean(hits) <= 0.99


def test_the_default_finds_the_warm_late_autumn_and_says_where_to_look(weather):
    model = FunctionalLiuRegressor().fit(*weather)
    last = window_effects(model).iloc[-1]
    text = str(summary(FunctionalLiuRegressor(alpha=1).fit(*weather)))
    assert last["start"] > 300
    assert last["lower"] > 0
    assert "window_effects" in text
    assert "alpha=0" in text
    assert not any(word in text for word in ("d_bounds", "_value", "chosen_by"))


def test_windows_for_several_curves_and_bad_ones(stations):
    model = FunctionalLiuRegressor().fit(*stations)
    effects = window_effects(model, {"rain": [0, 100, 365]})
    counts = pd.crosstab(effects["predictor"], effects["target"])
    assert counts["winter"].to_dict() == {"rain": 2, "temperature": 6}
    for bad, message in [
        ([300, 400], "domain"),
        ([100, 200, 150], "rising"),
        (0, "from 1 up"),
    ]:
        with pytest.raises(ValueError, match=message):
            window_effects(model, bad)


def test_a_penalty_matrix_must_keep_the_curves_apart():
    X, y = several(60, 3, 1)
    Z = BSplineBasisTransformer(6).fit_transform(X)
    named = selecting().fit(Z, y)
    assert_allclose(
        selecting(penalty=named.penalty_).fit(Z, y).coef_, named.coef_, atol=1e-4
    )
    with pytest.raises(ValueError, match="ties curves together"):
        selecting(penalty=np.ones((18, 18))).fit(Z, y)
