"""Gradients, the search, and the warnings about its result."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Dense, problem, second_differences, weights
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

from sklearn_fliu import FunctionalLiuRegressor, summary
from sklearn_fliu._liu import search as _search
from sklearn_fliu._rows.training_rows import TrainingRows
from sklearn_fliu._tuning.tuner import Tuner
from sklearn_fliu.datasets import make_functional_regression

distrusted = pytest.mark.filterwarnings("ignore:(GCV|PRESS|LOO) c")


def criterion(name, Z, y, w=None):
    w = np.ones(len(y)) if w is None else w
    fitted = FunctionalLiuRegressor(1, 1, 0).fit(Z, y, w)._linear_fit()
    sample = TrainingRows(
        Z, y[:, None], w, np.arange(len(Z)), cv_splits=list(KFold(3).split(Z))
    )
    return Tuner(fitted.problem, fitted.settings, sample).criterion(
        name, fitted.problem.responses[0]
    )


@pytest.mark.parametrize("name", ["gcv", "press", "loo", "reml", "cv"])
@pytest.mark.parametrize("shape", [(30, 8), (12, 11), (10, 25)])
@pytest.mark.parametrize(("alpha", "d"), [(0.01, 0), (0.5, -2), (0.9, 0.6)])
def test_gradients_agree_with_finite_differences(name, shape, alpha, d):
    score, h = criterion(name, *problem(*shape), weights(shape[0])), 1e-6
    expected = [
        score.value(0.4 * np.exp(h), alpha, d) - score.value(0.4 * np.exp(-h), alpha, d),
        score.value(0.4, alpha + h, d) - score.value(0.4, alpha - h, d),
    ]
    assert_allclose(2 * h * score.gradient(0.4, alpha, d), expected, rtol=1e-5, atol=1e-13)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    return problem(rng.integers(12, 60), rng.integers(4, 30), seed, rng.choice([0.1, 1, 5]))


@pytest.mark.slow
@distrusted
@pytest.mark.parametrize("name", ["gcv", "press", "loo", "reml"])
def test_on_100_problems_the_search_is_no_worse_than_a_dense_grid(name):
    lams, alphas = np.logspace(-6, 8, 71), np.logspace(-8, 0, 25)
    for seed in [*range(100), 117]:  # 14 and 117 hide a basin between scanned points
        Z, y = random_problem(seed)
        model = FunctionalLiuRegressor(
            d=0 if name == "reml" else name, criterion=name, d_bounds=(0, 1)
        )
        found, score = model.fit(Z, y).criterion_value_, criterion(name, Z, y)
        grid = min(score.profile(lams, alpha, (0, 1))[0].min() for alpha in alphas)
        assert found <= grid + 1e-5 * (len(y) if name == "reml" else grid), seed


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gcv", "press", "loo", "cv"])
@pytest.mark.parametrize("bounds", [(0, 1), (-50, 1), (0.2, 0.5)])
def test_the_best_d_is_no_worse_than_a_grid(name, bounds):
    for seed, lam in itertools.product(range(5), [0.01, 1, 100]):
        score = criterion(name, *problem(30, 8, seed))
        (found,), (d,) = score.profile(np.array([lam]), 0.1, bounds)
        assert bounds[0] <= d <= bounds[1]
        assert (
            found <= min(score.value(lam, 0.1, x) for x in np.linspace(*bounds, 60)) + 1e-12
        )


@distrusted
@pytest.mark.parametrize("shape", [(30, 8), (10, 25)])
@pytest.mark.parametrize(
    "given", list(itertools.product(["auto", 2.0], ["auto", 0.2], ["gcv", 0.3]))
)
def test_any_stack_of_fixed_and_tuned_parameters(shape, given):
    Z, y = problem(*shape)
    model = FunctionalLiuRegressor(*given, criterion="gcv", d_bounds=(0, 1)).fit(Z, y)
    chosen = (model.lam_, model.alpha_, model.d_)
    assert all(a == b for a, b in zip(given, chosen, strict=True) if not isinstance(a, str))
    free = [np.logspace(-2, 3, 8), [0, 1e-3, 0.1, 1], [0, 0.5]]
    axes = [f if isinstance(g, str) else [g] for f, g in zip(free, given, strict=True)]
    assert model.gcv_ <= min(Dense(Z, y, *at).gcv for at in itertools.product(*axes)) + 1e-8


def test_the_scale_of_R_does_not_change_the_fits_within_reach():
    Z, y = problem(40, 10)
    fits = [
        FunctionalLiuRegressor(
            d=0, penalty=second_differences(10), penalty_scale=scale
        ).fit(Z, y)
        for scale in (1e-6, 1, 1e6)
    ]
    assert_allclose([fit.edf_ for fit in fits], fits[1].edf_, rtol=0.05)


def test_bounds_are_kept_and_reported():
    model = FunctionalLiuRegressor(
        criterion="reml", lam_bounds=(1e-9, 1e-6), d_bounds=(0.5, 1)
    )
    model.fit(*problem(40, 10))
    assert (model.lam_, model.d_) == (1e-6, 0.5)
    assert list(summary(model).parameters["bound"]) == ["upper", "upper", "lower"]


def test_a_failed_search_warns_and_keeps_the_best_point_seen(monkeypatch):
    Z, y = problem(40, 10)
    best = FunctionalLiuRegressor(criterion="reml").fit(Z, y).criterion_value_
    monkeypatch.setattr(_search, "MAX_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning, match="best point seen"):
        model = FunctionalLiuRegressor(criterion="reml").fit(Z, y)
    assert best <= model.criterion_value_ < best + 1


def test_a_fit_that_nearly_interpolates_warns():
    with pytest.warns(UserWarning, match='nearly interpolates.*"reml"'):
        FunctionalLiuRegressor(criterion="gcv").fit(*problem(20, 40, noise=0))


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["gcv", "press"])
def test_with_m_just_below_n_the_fits_that_d_ruins_warn(rule):
    ruined = 0
    for seed in range(15):
        X, y, _ = make_functional_regression(385, random_state=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            models = [
                FunctionalLiuRegressor(d=d, d_bounds=(0, 1)).fit(X[:85], y[:85])
                for d in (rule, 0)
            ]
        error, plain = (np.mean((m.predict(X[85:]) - y[85:]) ** 2) for m in models)
        warned = any("least squares nearly interpolates" in str(w.message) for w in caught)
        assert warned if error > 2 * plain else error > 1.1 * plain or not warned
        ruined += error > 2 * plain
    assert ruined


def test_covariates_that_fit_every_row_warn(weather):
    X = pd.DataFrame(problem(35, 40)[0]).add_prefix("s").assign(curve=pd.Series(weather[0]))
    with pytest.warns(UserWarning, match="covariates alone"):
        FunctionalLiuRegressor().fit(X, weather[1])


def test_unused_cv_and_groups_warn():
    Z, y = problem(20, 4)
    with pytest.warns(UserWarning, match="groups is ignored"):
        FunctionalLiuRegressor(1, 1, 0).fit(Z, y, groups=np.arange(20) // 2)
    with pytest.warns(UserWarning, match="cv is ignored"):
        FunctionalLiuRegressor(d=0, criterion="reml", cv=3).fit(Z, y)
