"""Successes out of trials."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from simulate import covered, signal, waves
from sklearn.linear_model import LogisticRegression

from sklearn_fliu import FunctionalLiuGLM, prediction_interval, summary, validate


def study(n, seed=0, spread=0.0, most=30):
    """Return a table, the shares of successes and the trials. `spread` overdisperses."""
    rng, curves = np.random.default_rng([seed, 1]), waves(n, 30, seed)
    table = pd.DataFrame(curves, columns=[f"{k} s" for k in range(30)])
    table["dose"] = rng.normal(size=n)
    trials = rng.integers(40 - most, most + 1, n)
    link = signal(curves) / 2 + 0.5 * table["dose"] + spread * rng.normal(size=n)
    return table, rng.binomial(trials, expit(link)) / trials, trials


def test_without_a_penalty_it_is_logistic_regression_on_each_trial():
    X, shares, trials = study(80)
    Z = X.to_numpy()[:, [0, 10, 30]]
    model = FunctionalLiuGLM("binomial", lam=1e-10, alpha=1, d=0).fit(Z, shares, trials)
    peer = LogisticRegression(C=1e12, tol=1e-10).fit(
        np.r_[Z, Z], np.repeat([1, 0], 80), np.r_[shares * trials, (1 - shares) * trials]
    )
    assert_allclose(logit(model.predict(Z)), peer.decision_function(Z), atol=1e-4)


def test_overdispersion_widens_the_intervals_of_the_odds_ratio():
    rows = []
    for spread in (0.0, 0.8):
        model = FunctionalLiuGLM("binomial").fit(*study(300, spread=spread))
        rows.append(summary(model).covariates.loc["dose"])
    plain, wide = rows
    assert_allclose(plain["odds_ratio"], np.exp(plain["estimate"]))
    assert plain["odds_ratio_lower"] < np.exp(0.5) < plain["odds_ratio_upper"]
    assert wide["std_error"] > 1.5 * plain["std_error"]


@pytest.mark.parametrize("spread", [0.0, 0.8])
def test_new_shares_of_the_mean_number_of_trials_are_covered(spread):
    model = FunctionalLiuGLM("binomial").fit(*study(300, spread=spread))
    X, shares, _ = study(1_000, seed=1, spread=spread, most=20)
    interval = prediction_interval(model, X)
    assert 0.93 < covered(interval, shares) < 0.99
    assert 0 <= interval.min() < interval.max() <= 1


def test_it_can_be_validated():
    X, shares, _ = study(100)
    result = validate(FunctionalLiuGLM("binomial"), X, shares, cv=3)
    assert np.corrcoef(result.predictions["predicted"], shares)[0, 1] > 0.7


def test_counts_in_place_of_shares_get_the_remedy():
    X, shares, trials = study(40)
    with pytest.raises(ValueError, match="sample_weight"):
        FunctionalLiuGLM("binomial").fit(X, shares * trials)
