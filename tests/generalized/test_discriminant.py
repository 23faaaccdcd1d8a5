"""The squared loss, faint signals, and inference that survives separation."""

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from simulate import beta, pipeline, signal, waves
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss

from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    coefficient_band,
    fit_distributed,
    grid_coefficients,
    summary,
    window_effects,
)
from sklearn_fliu.datasets import make_functional_regression
from sklearn_fliu.plotting import WindowEffectsDisplay

T = np.linspace(0, 1, 100)
PEAK = np.exp(-0.5 * ((T - 0.42) / 0.015) ** 2)


def on_baseline(amounts, baseline, noise=0.02, seed=0):
    """Return a peak of these heights, under a smooth baseline of this size."""
    rng = np.random.default_rng(seed)
    smooth = np.cos(np.pi * np.outer(np.arange(10), T)) / np.arange(1, 11)[:, None]
    X = baseline * rng.standard_normal((len(amounts), 10)) @ smooth
    return X + np.outer(amounts, PEAK) + noise * rng.standard_normal(X.shape)


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["auto", "log", "squared"])
@pytest.mark.parametrize("baseline", [1, 30, 1_000])
@pytest.mark.parametrize(("noise", "least"), [(0.01, 0.97), (0.4, 0.7)])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_peak_is_found_under_any_baseline(loss, baseline, noise, least, n_classes):
    y = np.arange(400) % n_classes
    X = on_baseline(y, baseline, noise)
    model = pipeline(FunctionalLiuClassifier(loss=loss)).fit(X[:150], y[:150])
    assert model.score(X[150:], y[150:]) > least


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "gamma"])
@pytest.mark.parametrize("baseline", [1, 30, 1_000])
@pytest.mark.parametrize("effect", [0.3, 1.0])
def test_the_glm_finds_it_too(family, baseline, effect):
    rng = np.random.default_rng(1)
    amounts = rng.standard_normal(400)
    X, mean = on_baseline(amounts, baseline), np.exp(1.5 + effect * amounts)
    y = rng.poisson(mean) if family == "poisson" else rng.gamma(5, mean / 5)
    model = pipeline(FunctionalLiuGLM(family)).fit(X[:200], y[:200])
    assert np.corrcoef(np.log(model.predict(X[200:])), amounts[200:])[0, 1] > 0.85


def test_two_classes_have_the_direction_of_ridge_on_their_indicator():
    X = waves(80, 12)
    y = signal(X) + np.cos(np.arange(80)) > 0
    model = FunctionalLiuClassifier(2.0, 1, 0, loss="squared").fit(X, y)
    factors = model.coef_[0] / Ridge(2.0).fit(X, y).coef_
    assert_allclose(factors, factors[0])
    assert factors[0] > 0


def test_with_many_rows_it_is_linear_discriminant_analysis():
    y = np.random.default_rng(0).choice(4, 6_000, p=[0.4, 0.3, 0.2, 0.1])
    X = waves(6_000, 8) + 0.7 * waves(4, 8, seed=3)[y]
    own, peer = FunctionalLiuClassifier(loss="squared"), LinearDiscriminantAnalysis()
    apart = own.fit(X, y).predict_proba(X) - peer.fit(X, y).predict_proba(X)
    assert np.abs(apart).mean() < 0.005
    assert_allclose(own.coef_.sum(axis=0), 0, atol=1e-9)
    weights, intercept = grid_coefficients(own)
    assert_allclose(special.softmax(X @ weights + intercept, axis=1), own.predict_proba(X))


@pytest.mark.slow
@pytest.mark.parametrize("n_classes", [2, 8, 20])
def test_noise_gives_about_the_class_shares(n_classes):
    y, losses = np.arange(300) % n_classes, []
    for seed in range(5):
        X = waves(300, seed=seed)
        model = pipeline(FunctionalLiuClassifier()).fit(X[:80], y[:80])
        losses.append(log_loss(y[80:], model.predict_proba(X[80:])))
    assert np.mean(losses) < 1.05 * np.log(n_classes)


def test_auto_takes_the_log_loss_where_a_setting_is_for_it():
    X = waves(60, 12)
    for option in [{"lam": 1.0}, {"fit_intercept": False}, {"criterion": "reml"}]:
        assert FunctionalLiuClassifier(**option).fit(X, signal(X) > 0).loss_ == "log"
    with pytest.raises(ValueError, match="needs fit_intercept"):
        FunctionalLiuClassifier(loss="squared", fit_intercept=False).fit(X, signal(X) > 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "n_classes"), [("log", 2), ("squared", 2), ("squared", 20)]
)
def test_a_separating_curve_has_a_small_p_value_and_noise_its_level(loss, n_classes):
    y, p_values = np.arange(80) % n_classes, []
    for seed in range(60):
        useful = waves(80, 20, seed) + 3 * waves(n_classes, 20, [seed, 1], decay=0)[y]
        X = np.dstack([useful, waves(80, 20, [seed, 2])])
        model = FunctionalLiuClassifier(loss=loss).fit(X, y)
        p_values.append(summary(model).curves["p_value"])
    useful, noise = np.transpose(p_values)
    assert useful.max() < 1e-6
    assert np.mean(noise < 0.05) <= 0.12
    assert 0.3 < np.mean(noise < 0.5) < 0.7


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["log", "squared"])
def test_windows_find_a_peak_that_separates_the_classes(loss):
    y, found = np.arange(100) % 2, []
    for seed in range(12):
        X = on_baseline(y, 0.02, 0.15, seed)
        model = pipeline(FunctionalLiuClassifier(loss=loss)).fit(X, y)
        found.append(window_effects(model, np.linspace(0.03, 0.99, 17))["p_value"] < 0.05)
    shares = np.mean(found, axis=0)
    assert shares[6] > 0.9
    assert np.delete(shares, [5, 6, 7]).mean() < 0.08


@pytest.mark.slow
def test_bands_of_the_squared_loss_cover():
    t, hits = np.linspace(0, 1, 41), []
    for seed in range(30):
        X = waves(200, 25, seed)
        y = signal(X) > np.random.default_rng(seed).logistic(size=200)
        band = coefficient_band(
            pipeline(FunctionalLiuClassifier(loss="squared")).fit(X, y), grid_points=t
        )
        hits.append(np.mean((band["lower"] <= beta(t)) & (beta(t) <= band["upper"])))
    assert 0.92 <= np.mean(hits) <= 0.995


@pytest.mark.slow
def test_simultaneous_bands_of_the_squared_loss_hold_peaks_that_few_rows_hide():
    hits = []
    for seed in range(60):
        X, score, truth = make_functional_regression(
            80, 61, noise=0, beta="bumpy", random_state=seed
        )
        scale = 2 / score.std()
        y = scale * score > np.random.default_rng([seed, 1]).logistic(size=80)
        model = pipeline(FunctionalLiuClassifier(loss="squared")).fit(X, y)
        band = coefficient_band(model, simultaneous=True, grid_points=truth.grid_points[0])
        log_odds = scale * truth.data_matrix.ravel()
        hits.append(np.all((band["lower"] <= log_odds) & (log_odds <= band["upper"])))
    assert np.mean(hits) >= 0.88


@pytest.mark.slow
@pytest.mark.parametrize("n", [900, 60_000])
def test_chunks_that_each_lack_classes_give_about_the_model_of_fit(n):
    y = np.sort(np.array(["soil", "leaf", "water"])[np.arange(n) % 3])
    X = waves(n, 12) + 0.6 * waves(3, 12, seed=3)[np.unique(y, return_inverse=True)[1]]
    model = FunctionalLiuClassifier(class_weight={"leaf": 2})
    with dask.config.set(scheduler="synchronous"):
        chunked = fit_distributed(model, da.from_array(X, (n // 5, -1)), y)
    whole = model.set_params(loss="squared").fit(X, y)
    assert_allclose(chunked.predict_proba(X), whole.predict_proba(X), atol=0.03)
    assert summary(chunked).fit["n"].item() == n
    with pytest.raises(TypeError, match='Set loss="squared"'):
        fit_distributed(FunctionalLiuClassifier(loss="log"), X, y)


def test_the_class_is_named_also_when_there_are_two():
    X = waves(80)
    y = np.where(signal(X) + np.cos(np.arange(80)) > 0, "rye", "oat")
    model = pipeline(FunctionalLiuClassifier()).fit(X, y)
    rye, oat = (WindowEffectsDisplay.from_estimator(model, target=t) for t in (None, "oat"))
    assert "log odds of 'rye' against 'oat'" in " ".join(summary(model).notes)
    assert (rye.ax_.get_title(), oat.ax_.get_title()) == (
        "log odds of rye",
        "log odds of oat",
    )
    assert_allclose(oat.effects["lower"], -rye.effects["upper"])
    with pytest.raises(ValueError, match="use FunctionalLiuClassifier"):
        FunctionalLiuRegressor().fit(X, y)
