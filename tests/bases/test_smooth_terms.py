"""Covariates whose effect is a smooth function."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from simulate import mse, signal, waves

from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    coefficient_band,
    grid_coefficients,
    summary,
)

NOISE = 0.5


def wave(age):
    return np.sin((age - 20) / 8)


def study(n, effect, seed):
    """Return a table, the mean of the response, and the response."""
    rng, curves = np.random.default_rng([seed, 1]), waves(n, 30, seed, decay=1.5)
    table = pd.DataFrame(curves, columns=[f"{900 + 2 * k} nm" for k in range(30)])
    table["age"] = rng.uniform(20, 70, n)
    mean = signal(curves) + effect(table["age"].to_numpy())
    return table, mean, mean + NOISE * rng.standard_normal(n)


def error(effect, seed, **parameters):
    X, _, y = study(2_300, effect, seed)
    return mse(FunctionalLiuRegressor(**parameters).fit(X[:300], y[:300]), X[300:], y[300:])


def test_a_sine_is_predicted_nearly_to_the_noise():
    errors = [error(wave, seed, smooth=["age"]) for seed in range(6)]
    assert np.mean(errors) < 1.12 * NOISE**2


def test_a_straight_effect_costs_next_to_nothing():
    def line(age):
        return age / 20

    ratios = [error(line, seed, smooth=["age"]) / error(line, seed) for seed in range(6)]
    assert np.mean(ratios) < 1.02


@pytest.mark.parametrize("kind", ["number", "count", "class"])
def test_the_band_holds_the_effect_and_the_test_finds_it(kind):
    X, mean, y = study(600, wave, 0)
    rng = np.random.default_rng(0)
    model, y = {
        "number": (FunctionalLiuRegressor, y),
        "count": (FunctionalLiuGLM, rng.poisson(np.exp(mean))),
        "class": (FunctionalLiuClassifier, rng.random(600) < expit(mean)),
    }[kind]
    model = model(smooth=["age"]).fit(X, y)
    band = coefficient_band(model).query("predictor == 'age'")
    truth = wave(band["t"]) - wave(X["age"]).mean()
    assert truth.between(band["lower"], band["upper"]).mean() > 0.8
    assert summary(model).terms.loc["age", "p_value"] < 1e-3
    assert summary(model).terms.loc["age", "edf"] > 2.5


@pytest.mark.slow
def test_the_test_keeps_its_level():
    p_values = []
    for seed in range(100):
        X, _, y = study(100, np.zeros_like, seed)
        model = FunctionalLiuRegressor(smooth=["age"]).fit(X, y)
        p_values.append(summary(model).terms.loc["age", "p_value"])
    assert np.mean(np.less(p_values, 0.05)) <= 0.1


def test_beyond_the_training_range_it_goes_on_straight():
    X, _, y = study(200, wave, 0)
    model = FunctionalLiuRegressor(smooth=["age"]).fit(X, y)
    predicted = model.predict(X.iloc[[0, 0, 0]].assign(age=[72, 77, 82]))
    assert_allclose(np.diff(predicted, 2), 0, atol=1e-9)


def test_what_cannot_take_a_smooth_term_says_so():
    X, _, y = study(100, wave, 0)
    model = FunctionalLiuRegressor(smooth=["age"])
    with pytest.raises(ValueError, match="smooth"):
        grid_coefficients(model.fit(X, y))
    with pytest.raises(ValueError, match="smooth"):
        model.partial_fit(X, y)
    with pytest.raises(ValueError, match="'weight'"):
        FunctionalLiuRegressor(smooth=["weight"]).fit(X, y)
