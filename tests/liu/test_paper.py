"""The paper's tables, and the statements of its theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import Dense, problem, refit_errors

from sklearn_fliu import (
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
    risk_curve,
    summary,
)

TEST = np.isin(np.arange(35), [1, 5, 11, 12, 15, 16, 22, 23, 27, 29, 33])
ONES = {"penalize_intercept": True}
PAPER = ONES | {"penalty": "harmonic", "penalty_scale": 1e8, "lam_bounds": (1e-6, 1e6)}


def fliu(*args, **kwargs):
    return FunctionalLiuRegressor(*args, **PAPER, d_bounds=(-1000, 1), **kwargs)


def fit(model, K, weather):
    """Return d, GCV, and the training and test errors."""
    Z, y = FourierBasisTransformer(K).fit_transform(weather[0]), weather[1]
    errors = (y - model.fit(Z[~TEST], y[~TEST]).predict(Z)) ** 2
    return model.d_, model.gcv_, errors[~TEST].mean(), errors[TEST].mean()


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (LeastSquaresRegressor(**ONES), (0.0264, 0.0066, 0.0389)),
        (RidgeRegressor(0.001, **ONES), (0.0264, 0.0066, 0.0374)),
        (LiuRegressor(1e-6, -749.75, **ONES), (0.0264, 0.0066, 0.0378)),
        (GeneralizedRidgeRegressor(2.5526647, 0.0004, **PAPER), (0.0202, 0.0073, 0.0371)),
        (fliu(0.0079, 0.0029, -332.666), (0.0133, 0.0131, 0.0203)),
    ],
)
def test_the_table_of_five_estimators(model, expected, weather):
    assert_allclose(fit(model, 11, weather)[1:], expected, atol=1e-4)


def test_the_plug_in_rules_with_11_functions(weather):
    assert fit(fliu(0.0079, 0.0029, -54.9469), 11, weather)[3] == pytest.approx(
        0.0339, abs=1e-4
    )
    d, *_, error = fit(fliu(0.0079, 0.0029, "plugin_published"), 11, weather)
    assert (d, error) == (pytest.approx(-55.01, abs=0.005), pytest.approx(0.0339, abs=1e-4))
    d, *_, error = fit(fliu(0.0079, 0.0029, "projected"), 11, weather)
    assert (d, error) == (0, pytest.approx(0.0388, abs=1e-4))


def test_the_rules_with_35_functions(weather):
    with pytest.warns(UserWarning, match='cannot choose d.*"plugin".*"loo"'):
        by_gcv = fit(fliu(2.6781, 0.00025, "gcv"), 35, weather)
    with pytest.warns(UserWarning, match="singular"):
        published = fit(fliu(2.6781, 0.00025, "plugin_published"), 35, weather)
    projected = fit(fliu(2.6781, 0.00025, "projected"), 35, weather)
    found = [(row[0], row[3]) for row in (by_gcv, projected, published)]
    assert_allclose(found, [(0, 0.0382), (0, 0.0382), (-0.0848, 0.0532)], atol=1e-4)


def test_our_search_reaches_the_papers_gcv_and_warns_of_its_smoother(weather):
    with pytest.warns(UserWarning, match="negative eigenvalues.*instead"):
        assert fit(fliu(d="gcv"), 11, weather)[1] <= 0.01324
    assert (
        fit(GeneralizedRidgeRegressor(criterion="gcv", **PAPER), 11, weather)[1] <= 0.02020
    )


def test_the_headline_fit_fools_gcv(weather):
    model = fliu(0.0079, 0.0029, -332.666, criterion="loo")
    fit(model, 11, weather)
    assert model.edf_ == pytest.approx(0.17, abs=0.01)
    assert model.criterion_value_ == pytest.approx(0.114, abs=0.001)
    assert summary(model).fit["condition_number"].item() == pytest.approx(3387, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(20, 5), (6, 9)])
@pytest.mark.parametrize("d", [-1.5, 0.5])
def test_mean_variance_and_risk_agree_with_simulation(shape, d):
    Z, _ = problem(*shape)
    rng, truth, draws = np.random.default_rng(1), np.cos(np.arange(shape[1])), 3000
    Y = (Z @ truth)[:, None] + 0.5 * rng.standard_normal((len(Z), draws))
    model = FunctionalLiuRegressor(0.8, 0.3, d)
    b = np.vstack([model.fit(Z, part).coef_ for part in np.hsplit(Y, 30)])
    risk = risk_curve(model.fit(Z, Y[:, 0]), coef=truth, sigma2=0.25)

    dense = Dense(Z, Z @ truth, 0.8, 0.3, d)
    mean = dense.G @ (dense.S + d * dense.Q @ dense.P) @ truth
    covariance = 0.25 * dense.map @ dense.map.T
    assert np.all(np.abs(b.mean(axis=0) - mean) < 4 * np.sqrt(np.diag(covariance) / draws))
    assert_allclose(np.cov(b.T), covariance, atol=0.08 * covariance.max())
    assert_allclose(risk(d), np.sum((b - truth) ** 2, axis=1).mean(), rtol=0.04)
    assert_allclose(risk.variance(d), np.trace(covariance))
    assert_allclose(risk.bias(d), np.sum((mean - truth) ** 2))


@pytest.mark.parametrize("seed", range(10))
def test_d_opt_minimises_the_risk_and_beats_least_squares(seed):
    Z, y = problem(12, 5 + 2 * seed, seed)
    model = FunctionalLiuRegressor(0.8, 0.3, "plugin").fit(Z, y)
    assert risk_curve(model).d_opt == pytest.approx(model.d_)
    risk = risk_curve(model, np.random.default_rng(seed).standard_normal(Z.shape[1]), 0.3)
    assert np.all(risk(risk.d_opt) < risk([1, risk.d_opt - 0.01, risk.d_opt + 0.01]))


@pytest.mark.parametrize("shape", [(20, 5), (6, 9)])
def test_the_plug_in_rule_is_the_dense_formula(shape):
    Z, y = problem(*shape)
    e = Dense(Z, y, 0.8, 0.3, 0)
    G, Q, P, sigma2 = e.G, e.Q, e.P, np.sum(e.residual**2) / (e.n - np.trace(e.H))
    v, w = G @ Q @ P @ e.b, e.b - P @ e.b
    c1 = 2 * sigma2 * np.trace(G @ P @ Q @ G)
    c2 = sigma2 * np.trace(G @ Q @ np.linalg.pinv(e.S, rcond=1e-10) @ Q @ G)
    expected = (2 * v @ v + 2 * w @ v - c1) / (2 * (c2 + v @ v))
    assert FunctionalLiuRegressor(0.8, 0.3, "plugin").fit(Z, y).d_ == pytest.approx(
        expected
    )


def test_at_full_row_rank_gcv_and_press_are_flat_in_d_but_loo_is_not():
    Z, y = problem(10, 25)

    def values(name):
        models = (
            FunctionalLiuRegressor(1, 0.1, d, criterion=name) for d in (-9, 0, 0.9, 1)
        )
        return [model.fit(Z, y).criterion_value_ for model in models]

    dense = Dense(Z, y, 1, 0.1, 0)
    assert_allclose(values("gcv"), dense.gcv)
    assert_allclose(values("press"), dense.press)
    assert np.ptp(values("loo")) > 1
    assert not np.isclose(np.mean(refit_errors(Z, y, 1, 0.1, 0.9) ** 2), dense.press)
