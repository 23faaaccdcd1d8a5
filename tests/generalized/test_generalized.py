"""Classes, counts and positive amounts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import problem, weights
from scipy import special
from simulate import beta, pipeline, signal, waves
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import GammaRegressor, LogisticRegression, PoissonRegressor
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    coefficient_band,
    influence,
    prediction_interval,
    risk_curve,
    summary,
    window_effects,
)
from sklearn_fliu._bases.feature_names import Layout
from sklearn_fliu._generalized import families, newton
from sklearn_fliu._generalized.laplace import Laplace
from sklearn_fliu._liu.moments import summarise
from sklearn_fliu._liu.problem import Problem
from sklearn_fliu._tuning.design import build_design
from sklearn_fliu._tuning.settings import Settings

EXACT = {"solver": "newton-cholesky", "tol": 1e-12}


def draw(kind, eta, seed=1):
    rng = np.random.default_rng(seed)
    if kind == "binary":
        return rng.random(len(eta)) < special.expit(eta)
    if kind == "classes":
        return np.argmax(np.outer(eta, [-1, 0, 1]) + rng.gumbel(size=(len(eta), 3)), axis=1)
    mean = np.exp(1 + eta / 3)
    if kind == "overdispersed":
        return 4 * rng.poisson(mean / 4)
    return rng.poisson(mean) if kind == "poisson" else rng.gamma(5, mean / 5)


def estimator(kind, **parameters):
    if kind in ("binary", "classes"):
        return FunctionalLiuClassifier(**parameters)
    return FunctionalLiuGLM("gamma" if kind == "gamma" else "poisson", **parameters)


def plain(kind, n=120, m=6):
    Z, y = problem(n, m)
    return Z, draw(kind, (y - y.mean()) / y.std())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["binary", "classes", "poisson", "gamma"])
@pytest.mark.parametrize(("lam", "m"), [(0, 6), (0.7, 6), (0.7, 150)])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_ridge_and_maximum_likelihood_equal_scikit_learn(kind, lam, m, fit_intercept):
    (Z, y), w = plain(kind, m=m), weights(120)
    options = EXACT | {"fit_intercept": fit_intercept}
    if kind in ("binary", "classes"):
        peer = LogisticRegression(C=1 / max(lam, 1e-7), **options)
    else:
        kinds = {"poisson": PoissonRegressor, "gamma": GammaRegressor}
        peer = kinds[kind](alpha=lam / w.sum(), **options)
    own = estimator(kind, lam=lam, alpha=1, d=0, fit_intercept=fit_intercept)
    own, peer = own.fit(Z, y, sample_weight=w), peer.fit(Z, y, sample_weight=w)
    assert own.coef_.shape == peer.coef_.shape
    assert_allclose(own.coef_, peer.coef_, atol=1e-5)
    assert_allclose(own.intercept_, peer.intercept_, atol=1e-5)
    assert_allclose(own.score(Z, y), peer.score(Z, y), atol=1e-6)


@pytest.mark.parametrize("kind", ["binary", "poisson"])
def test_d_mixes_in_one_unpenalised_step_of_fisher_scoring(kind):
    Z, y = plain(kind)
    ridge, liu = (estimator(kind, lam=5, alpha=0.3, d=d).fit(Z, y) for d in (0, 0.4))
    X, b = np.c_[np.ones(len(Z)), Z], np.append(ridge.intercept_, ridge.coef_)
    mean = special.expit(X @ b) if kind == "binary" else np.exp(X @ b)
    W = mean * (1 - mean) if kind == "binary" else mean
    step = np.linalg.solve(X.T * W @ X, X.T @ (y - mean))
    assert_allclose(np.append(liu.intercept_, liu.coef_), b + 0.4 * step, atol=1e-8)


MGCV = {
    "binary": (
        0.169459,
        7.01302,
        [
            0.0474,
            -3.8181,
            0.6453,
            10.8196,
            4.0464,
            -1.0437,
            4.8848,
            -11.7486,
            -7.4839,
            0.7636,
            4.1534,
        ],
    ),
    "poisson": (
        18.6176,
        5.67255,
        [
            0.9807,
            0.582,
            1.0139,
            1.9161,
            2.2476,
            0.91,
            -0.8446,
            -1.8394,
            -1.7622,
            -1.2102,
            -0.9615,
        ],
    ),
}


@pytest.mark.parametrize("kind", MGCV)
def test_reml_agrees_with_mgcv(kind):
    # From mgcv 1.8-41, with R = penalty_:
    # gam(y ~ Z, family = binomial or poisson, paraPen = list(Z = list(R)), method = "REML")
    sp, edf, coefficients = MGCV[kind]
    X = waves(400)
    Z, y = BSplineBasisTransformer(10).fit_transform(X), draw(kind, signal(X))
    model = estimator(kind, alpha=0, d=0, criterion="reml").fit(Z, y)
    assert_allclose([model.lam_, model.edf_], [sp, edf], rtol=1e-3)
    assert_allclose(np.append(model.intercept_, model.coef_), coefficients, atol=1e-3)


@pytest.mark.parametrize("kind", ["binary", "classes", "poisson", "gamma"])
@pytest.mark.parametrize("m", [6, 50])
def test_the_gradient_agrees_with_finite_differences(kind, m):
    (Z, y), w = plain(kind, 40, m), weights(40)
    family = {
        "binary": families.Binomial(),
        "classes": families.Multinomial(3),
        "poisson": families.Poisson(),
        "gamma": families.Gamma(),
    }[kind]
    Y = np.eye(3)[y] if kind == "classes" else 1.0 * y[:, None]
    moments = summarise(Z, Y[:, :1], w)
    reduced = Problem(moments, build_design(Layout(m, {}, {}), Settings(), moments))
    laplace, h = Laplace(reduced, Z, newton.Likelihood(family, Y, w), 40), 1e-5

    def value(lam, alpha):
        return laplace.value(laplace.mode(lam, alpha)[0], 1.5)

    by_lam = value(2 * np.exp(h), 0.3) - value(2 * np.exp(-h), 0.3)
    by_alpha = value(2, 0.3 + h) - value(2, 0.3 - h)
    gradient = laplace.gradient(laplace.mode(2, 0.3)[0], 2, 0.3, 1.5)
    assert_allclose(2 * h * gradient, [by_lam, by_alpha], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["binary", "classes", "poisson", "overdispersed", "gamma"])
def test_bands_and_windows_cover(kind):
    t, edges = np.linspace(0, 1, 41), np.linspace(0, 1, 7)
    scale, hits = 1 if kind in ("binary", "classes") else 1 / 3, []
    for seed in range(40):
        X = waves(200, 25, seed)
        model = pipeline(estimator(kind)).fit(X, draw(kind, signal(X), [seed, 1]))
        band, effects = (
            coefficient_band(model, grid_points=t)[-41:],
            window_effects(model)[-6:],
        )
        integrals = -np.diff(np.cos(2 * np.pi * edges)) * 3 / np.pi
        pairs = (band, scale * beta(t)), (effects, scale * integrals)
        hits.append(
            [np.mean((f["lower"] <= true) & (true <= f["upper"])) for f, true in pairs]
        )
    assert all(0.92 <= cover <= 0.995 for cover in np.mean(hits, axis=0)), np.mean(hits, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "truth"), [("poisson", 1), ("overdispersed", 4), ("gamma", 0.2)]
)
def test_the_dispersion_is_estimated(kind, truth):
    X = waves(2_000)
    model = estimator(kind).fit(X[..., None], draw(kind, signal(X)))
    assert_allclose(model.dispersion_, truth, rtol=0.1)


def test_exposure_is_a_weight():
    X, exposure = waves(300), weights(300)
    counts = np.random.default_rng(0).poisson(exposure * np.exp(signal(X) / 3))
    model = FunctionalLiuGLM().fit(X[..., None], counts / exposure, sample_weight=exposure)
    assert_allclose(model.predict(X) @ exposure, counts.sum())
    assert_allclose(model.dispersion_, 1, rtol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("n", [6, 20, 200])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_separable_classes_get_finite_and_useful_probabilities(n, n_classes):
    labels = np.arange(n + 200) % n_classes
    X = 0.3 * waves(n + 200, 300) + 2 * np.sin(np.outer(1 + labels, np.linspace(0, 9, 300)))
    for model in (pipeline(FunctionalLiuClassifier()), FunctionalLiuClassifier()):
        logs = model.fit(X[:n], labels[:n]).predict_log_proba(X[n:])
        assert np.isfinite(logs).all()
        assert model.score(X[n:], labels[n:]) > 0.95
        assert log_loss(labels[n:], np.exp(logs)) < (
            0.75 * np.log(n_classes) if n == 6 else 0.15
        )


def test_a_class_with_one_member_and_labels_of_any_kind():
    X = waves(60)
    labels = np.where(signal(X) > 0, "high", "low").astype(object)
    labels[0] = "odd"
    model = pipeline(FunctionalLiuClassifier()).fit(X, pd.Categorical(labels))
    probabilities = model.predict_proba(waves(200, seed=1))
    assert list(model.classes_) == ["high", "low", "odd"]
    assert_allclose(probabilities.sum(axis=1), 1)
    assert 1e-3 < probabilities[:, 2].mean() < 0.1
    assert list(coefficient_band(model)["target"].unique()) == ["high", "low", "odd"]
    assert "log odds" in str(summary(model))


def test_labels_without_signal_give_the_class_shares():
    X, labels = waves(500), np.random.default_rng(5).random(500) < 0.3
    model = pipeline(FunctionalLiuClassifier()).fit(X[:100], labels[:100])
    shares = log_loss(labels[100:], np.full(400, labels[:100].mean()))
    assert log_loss(labels[100:], model.predict_proba(X[100:])) < 1.03 * shares


@pytest.mark.parametrize("option", ["balanced", {0: 3, 2: 0.5}])
def test_class_weight_equals_scikit_learns(option):
    Z, y = plain("classes")
    own = FunctionalLiuClassifier(1, 1, 0, class_weight=option).fit(Z, y)
    peer = LogisticRegression(class_weight=option, **EXACT).fit(Z, y)
    assert_allclose(own.predict_proba(Z), peer.predict_proba(Z), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["binary", "classes", "poisson"])
def test_curves_are_selected_whatever_their_units(kind):
    X = np.dstack([waves(300, 20), waves(300, 20, seed=1), waves(300, 20, seed=2)])
    y = draw(kind, 1.5 * signal(X[..., 1]))
    model = estimator(kind, scale_curves="reml").fit(X, y)
    rescaled = estimator(kind, scale_curves="reml").fit(X * [1e3, 1e-3, 1], y)
    assert "x1" in model.selected_curves_ == rescaled.selected_curves_
    assert len(model.selected_curves_) < 3
    assert summary(model).curves["p_value"]["x1"] < 1e-6
    assert_allclose(rescaled.intercept_, model.intercept_, atol=1e-3)


@pytest.mark.slow
def test_a_search_over_a_pipeline():
    X = waves(90)
    grid = {"functionalliuclassifier__d": [0, 0.01]}
    search = GridSearchCV(
        pipeline(FunctionalLiuClassifier()), grid, cv=3, scoring="roc_auc"
    )
    assert search.fit(X, signal(X) > 0).best_score_ > 0.95


def test_a_fit_that_does_not_converge_warns(monkeypatch):
    Z, y = plain("binary")
    with pytest.warns(ConvergenceWarning, match="no maximum"):
        FunctionalLiuClassifier(lam=0).fit(Z, Z[:, 0] > Z[:, 0].mean())
    monkeypatch.setattr(newton, "_MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning):
        FunctionalLiuClassifier(1, 1, 0).fit(Z, y)


@pytest.mark.parametrize(
    ("family", "value", "message"),
    [("poisson", -1, "negative in rows 7"), ("gamma", 0, "zero in rows 7")],
)
def test_a_response_out_of_range_is_refused_by_row(family, value, message):
    Z, y = plain("gamma")
    y[7] = value
    with pytest.raises(ValueError, match=message):
        FunctionalLiuGLM(family).fit(Z, y)


@pytest.mark.parametrize("kind", ["binary", "poisson"])
def test_a_function_that_does_not_apply_says_so_by_name(kind):
    Z, y = plain(kind)
    model = estimator(kind).fit(Z, y)
    refused = [(influence, (Z, y)), (risk_curve, ())]
    if kind == "binary":
        refused.append((prediction_interval, (Z,)))
    for function, arguments in refused:
        message = f"{function.__name__} does not apply to {type(model).__name__}"
        with pytest.raises(TypeError, match=message):
            function(model, *arguments)
