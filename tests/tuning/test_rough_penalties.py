"""Penalties that act as if the curves had been differentiated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import covered, mse, study
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuClassifier,
    FunctionalLiuRegressor,
    fit_distributed,
    prediction_interval,
    summary,
    window_effects,
)
from sklearn_fliu._liu.estimate import Estimate
from sklearn_fliu._tuning.design import rough_problems


def fine_detail(n, seed=0):
    """Return curves whose y lies in faint, fine detail under a large baseline."""
    rng, k = np.random.default_rng(seed), np.arange(1, 41)
    amounts = rng.standard_normal((n, 40))
    X = amounts @ (np.cos(np.pi * np.outer(k, np.linspace(0, 1, 120))) / k[:, None] ** 1.5)
    return X, amounts @ (np.cos(3.0 * k) * (k > 8)) + rng.standard_normal(n)


FORMS = {
    "splines": lambda X: BSplineBasisTransformer().fit_transform(X),
    "fourier": lambda X: FourierBasisTransformer().fit_transform(X),
    "plain": lambda X: X,
    "two curves": lambda X: BSplineBasisTransformer(50).fit_transform(
        np.dstack([X, 1e3 * fine_detail(len(X), 1)[0]])
    ),
    "table": lambda X: pd.DataFrame(X, columns=range(900, 1020)).assign(
        age=np.cos(X[:, 0])
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_chosen_penalty_can_be_passed_back(form):
    X, y = fine_detail(150)
    model = FunctionalLiuRegressor().fit(Z := FORMS[form](X), y)
    again = FunctionalLiuRegressor(
        model.lam_, model.alpha_, model.d_, penalty=model.penalty_
    )
    assert "as if on the" in str(summary(model))
    assert_allclose(again.fit(Z, y).predict(Z, True), model.predict(Z, True), atol=1e-4)


def test_it_equals_the_dense_formula():
    X, y = fine_detail(50)
    model = FunctionalLiuRegressor(d=0.2).fit(X, y)
    Z, Q = X - X.mean(axis=0), model.lam_ * model.penalty_
    expected = np.linalg.solve(
        Z.T @ Z + Q, Z.T @ y + 0.2 * Q @ np.linalg.pinv(Z, 1e-11) @ y
    )
    assert model.alpha_ == 0
    assert_allclose(Z @ model.coef_, Z @ expected, atol=1e-5)


def test_it_wins_on_fine_detail_and_its_intervals_cover():
    results = []
    for seed in range(10):
        X, y = fine_detail(350, seed)
        own, smooth = (
            FunctionalLiuRegressor(penalty=penalty).fit(X[:50, :, None], y[:50])
            for penalty in ("auto", "curvature")
        )
        cover = covered(prediction_interval(own, X[50:]), y[50:])
        results.append([mse(own, X[50:], y[50:]), mse(smooth, X[50:], y[50:]), cover])
    error, smooth_error, cover = np.mean(results, axis=0)
    assert error < 0.8 * smooth_error
    assert 0.91 <= cover <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 200])
def test_a_smooth_beta_keeps_the_smooth_penalty(n):
    for seed in range(10):
        X, y = study(n, seed=seed)
        assert "as they are" in str(summary(FunctionalLiuRegressor().fit(X[..., None], y)))


@pytest.mark.parametrize(
    "rule", [{"criterion": "reml"}, {"alpha": 0.5}, {"lam": 1.0}], ids=str
)
def test_any_other_rule_keeps_the_smooth_penalty(rule):
    X, y = fine_detail(60)
    model = FunctionalLiuRegressor(**rule).fit(X, y)
    assert_allclose(
        model.coef_, clone(model).set_params(penalty="difference").fit(X, y).coef_
    )


def test_each_target_chooses_its_own_also_in_chunks():
    X, y = fine_detail(90)
    Y = pd.DataFrame({"fine": y, "broad": X[:, :60].mean(axis=1) + 0.1 * np.cos(9 * y)})
    model = make_pipeline(BSplineBasisTransformer(), FunctionalLiuRegressor())
    assert_allclose(fit_distributed(model, X, Y).predict(X), model.fit(X, Y).predict(X))
    assert "For 'fine', the data chose a rough" in str(summary(model))
    with pytest.warns(UserWarning, match="different penalties"):
        assert_allclose(model[-1].penalty_, model[-1].penalties_[0])


def test_the_discriminant_chooses_too():
    X, y = fine_detail(200)
    model = FunctionalLiuClassifier(loss="squared").fit(X, y > 0)
    again = clone(model).set_params(
        lam=model.lam_, alpha=model.alpha_, d=model.d_, penalty=model.penalty_
    )
    assert "as if on the" in str(summary(model))
    assert_allclose(again.fit(X, y > 0).predict_proba(X), model.predict_proba(X), atol=1e-4)


def test_the_slope_of_a_very_wide_matrix_equals_the_dense_formula():
    rng = np.random.default_rng(0)
    steps = rng.standard_normal((60, 8)) @ rng.standard_normal((8, 700))
    steps += 0.1 * rng.standard_normal(steps.shape)
    X = steps.cumsum(axis=1) + 300 * rng.standard_normal((60, 1))
    y = steps[:, 5] + 0.3 * rng.standard_normal(60)
    fitted = FunctionalLiuRegressor(d=0).fit(X, y)._linear_fit()
    (problem,) = rough_problems(fitted.problem, fitted.layout, ["slope"])
    Z, R = X - X.mean(axis=0), problem.design.penalty.dense()
    lam = np.median(problem.spectrum(0.0).sigma) ** 2
    coef = problem.coefficients(
        Estimate(problem, problem.responses[0], lam, 0.0, 0.0).b, 0
    )[1]
    assert_allclose(coef, np.linalg.solve(Z.T @ Z + lam * R, Z.T @ y), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [1, 30, 1_000])
@pytest.mark.parametrize("scans", [1, 3])
def test_a_clean_peak_is_found_under_any_baseline(baseline, scans):
    t, rows, hits = np.linspace(0, 1, 100), np.tile(np.arange(60), scans), []
    waves, peak = (
        np.cos(np.pi * np.outer(np.arange(15), t)),
        np.exp(-((t - 0.4) ** 2) / 1e-3),
    )
    for seed in range(5):
        rng = np.random.default_rng(seed)
        y = rng.standard_normal(560)
        X = baseline * rng.standard_normal((560, 15)) @ waves + np.outer(5 * y, peak)
        X = (X + 0.3 * rng.standard_normal(X.shape))[..., None]
        scanned = X[rows] + 0.01 * rng.standard_normal(X[rows].shape)
        model = FunctionalLiuRegressor().fit(scanned, y[rows])
        assert model.score(X[60:], y[60:]) > 0.95
        assert window_effects(model, [0.37, 0.43])["lower"].item() > 0
        hits.append(covered(prediction_interval(model, X[60:]), y[60:]))
    assert np.mean(hits) > 0.9
