"""Copies and repeated scans of a sample need no action from the user."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import problem
from simulate import covered, mse, pipeline, signal, study, waves
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    fit_distributed,
    prediction_interval,
    summary,
)
from sklearn_fliu._tuning.reml import REML


def laboratory(kind, seed, n=40):
    """Return the rows, their y, the sample of each, and new scans with their y."""
    rng = np.random.default_rng([seed, 7])
    X, y = study(n + 300, 100, seed)
    samples = {
        "twice": np.r_[:n, : n // 5],
        "bootstrap": rng.integers(0, n, n),
        "uneven": np.repeat(np.arange(n), rng.integers(1, 5, n)),
    }.get(kind, np.repeat(np.arange(n), 3))
    rows = np.r_[rng.permutation(samples), n : n + 300]
    scans = X[rows]
    if kind not in ("twice", "bootstrap"):
        scans = scans + 0.03 * rng.standard_normal(scans.shape)
    if kind == "baseline":
        scans = scans + 0.5 * rng.standard_normal((len(scans), 1))
    return scans[:-300], y[rows[:-300]], rows[:-300], scans[-300:], y[n:]


def n_samples(model):
    return summary(model).fit["n_samples"].item()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["twice", "bootstrap", "three", "uneven", "baseline"])
def test_replicates_predict_as_one_replicate_does_and_intervals_cover(kind):
    results = []
    for seed in range(25):
        X, y, samples, new, truth = laboratory(kind, seed)
        model, once = pipeline().fit(X, y), np.unique(samples, return_index=True)[1]
        one_scan = mse(pipeline().fit(X[once], y[once]), new, truth)
        cover = covered(prediction_interval(model, new), truth)
        results.append([mse(model, new, truth), one_scan, cover])
    own, one_scan, cover = np.mean(results, axis=0)
    assert own <= 1.15 * one_scan
    assert 0.92 <= cover <= 0.98
    assert n_samples(model) == len(once)
    assert f"replicates of {len(once)} samples" in str(summary(model))


def test_taken_for_independent_the_same_rows_mislead():
    X, y, _, new, truth = laboratory("three", 0)
    model = pipeline(FunctionalLiuRegressor(replicates=False)).fit(X, y)
    assert n_samples(model) == 120
    assert covered(prediction_interval(model, new), truth) < 0.8


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 200, 3_000])
@pytest.mark.parametrize("step", [0.05, 0.5, 10])
def test_samples_that_merely_share_a_y_are_not_replicates(n, step):
    for seed in range(3):
        X, y = study(n, seed=seed)
        rounded = np.sign(y) if step == 10 else np.round(y / step) * step
        assert n_samples(pipeline().fit(X, rounded)) == n


def test_replicates_are_found_among_many_rows_with_tied_y():
    X, y = study(10_000)
    scans = np.repeat(X, 2, axis=0) + 1e-3 * waves(20_000, seed=1)
    found = n_samples(pipeline().fit(scans, np.repeat(y.round(2), 2)))
    assert 10_000 <= found <= 10_300


def test_a_fit_at_fixed_parameters_takes_rows_as_they_come():
    X, y, *_ = laboratory("twice", 0)
    fits = [FunctionalLiuRegressor(0.1, 0.5, 0.2, replicates=r) for r in ("auto", False)]
    first, second = (fit.fit(X, y).predict(X, return_std=True) for fit in fits)
    assert_allclose(first, second)


def test_the_gradient_of_reml_with_replicates_agrees_with_finite_differences():
    Z, y = problem(15, 12)
    scans = np.repeat(Z, 2, axis=0) + 0.05 * problem(30, 12, seed=1)[0]
    model = FunctionalLiuRegressor().fit(scans, np.repeat(y, 2), groups=np.arange(30) // 2)
    reduced = model._linear_fit().problem
    reml, h = REML(reduced, reduced.responses[0]), 1e-5
    by_lam = reml.value(0.3 * np.exp(h), 0.2, 0) - reml.value(0.3 * np.exp(-h), 0.2, 0)
    by_alpha = reml.value(0.3, 0.2 + h, 0) - reml.value(0.3, 0.2 - h, 0)
    assert reduced.n_samples == 15
    assert_allclose(2 * h * reml.gradient(0.3, 0.2, 0), [by_lam, by_alpha], rtol=1e-5)


def test_groups_with_one_y_each_are_replicates():
    X, y, samples, new, _ = laboratory("three", 1)
    told = FunctionalLiuRegressor(replicates=False).fit(X, y, groups=samples.astype(str))
    assert_allclose(told.predict(new), FunctionalLiuRegressor().fit(X, y).predict(new))


def test_groups_that_show_no_harm_leave_the_tuning_as_it_is():
    (X, y), batch = study(), np.arange(40) // 8
    model = FunctionalLiuRegressor().fit(X, y, groups=batch)
    assert_allclose(model.coef_, FunctionalLiuRegressor().fit(X, y).coef_)
    with pytest.warns(UserWarning, match="groups is ignored"):
        FunctionalLiuRegressor(criterion="reml").fit(X, y, groups=batch)


def test_groups_reach_a_cv_that_comes_from_a_grid():
    (X, y), batch = study(), np.arange(40) % 10
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(FunctionalLiuRegressor(), {"cv": [3]}, cv=GroupKFold(2))
        search.fit(X, y, groups=batch)
    right = FunctionalLiuRegressor(cv=GroupKFold(3)).fit(X, y, groups=batch)
    assert_allclose(search.best_estimator_.coef_, right.coef_)


def test_a_number_of_folds_keeps_a_sample_whole():
    X, y, _, new, truth = laboratory("three", 2)
    model = pipeline(FunctionalLiuRegressor(cv=5)).fit(X, y)
    assert model[-1].criterion_value_ > 0.6 * mse(model, new, truth)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(GCV|PRESS|LOO) c")
@pytest.mark.parametrize(
    "rule",
    [{"criterion": "gcv"}, {"d": "press"}, {"d": "loo"}, {"cv": KFold(5)}],
    ids=str,
)
def test_a_named_rule_that_is_fooled_warns(rule):
    X, y, *_ = laboratory("three", 0)
    with pytest.warns(UserWarning, match="120 rows are copies or replicates of 40"):
        pipeline(FunctionalLiuRegressor(**rule)).fit(X, y)


@pytest.mark.parametrize("kind", ["twice", "three"])
def test_replicates_draw_a_warning_where_the_rows_are_gone(kind):
    X, y, samples, *_ = laboratory(kind, 0, n=25)
    with pytest.warns(UserWarning, match="partial_fit keeps no rows"):
        FunctionalLiuRegressor().partial_fit(X[..., None], y)
    with pytest.warns(UserWarning, match="fit_distributed keeps no rows"):
        fit_distributed(pipeline(), X, y)
    first = np.isin(np.arange(len(y)), np.unique(samples, return_index=True)[1])
    model = FunctionalLiuRegressor().partial_fit(X[first, :, None], y[first])
    rest = np.flatnonzero(~first)[np.unique(samples[~first], return_index=True)[1]]
    with pytest.warns(UserWarning, match="partial_fit keeps no rows"):
        model.partial_fit(X[rest, :, None], y[rest])


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 10, 50])
@pytest.mark.parametrize("step", [1e-9, 0.02, 0.2])
def test_ordinary_chunks_draw_no_warning(size, step):
    X, y = study(max(40, 10 * size), 100)
    model, y = FunctionalLiuRegressor(), np.round(y / step) * step
    for start in range(0, len(y), size):
        model.partial_fit(X[start : start + size, :, None], y[start : start + size])
    assert_allclose(model.coef_, pipeline().fit(X, y)[-1].coef_, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "response"),
    [
        (FunctionalKernelRegressor(), lambda y: y),
        (FunctionalLiuGLM("gamma"), lambda y: np.exp(y / 3)),
        (FunctionOnFunctionRegressor(), lambda y: np.outer(y, np.linspace(1, 2, 8))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_other_estimators_count_samples_too(estimator, response):
    errors = []
    for seed in range(6):
        X, y, samples, new, _ = laboratory("three", seed)
        once, truth = np.unique(samples, return_index=True)[1], response(signal(new))
        fits = ((X[once], response(y[once])), (X, response(y)))
        errors.append([mse(pipeline(estimator).fit(*fit), new, truth) for fit in fits])
    one_scan, own = np.mean(errors, axis=0)
    assert n_samples(estimator) == 40
    assert own <= 1.15 * one_scan


def test_chunks_that_hold_whole_samples_give_the_model_of_fit():
    X, y, samples, new, _ = laboratory("three", 3)
    model = FunctionalLiuRegressor()
    for half in (samples < 20, samples >= 20):
        with pytest.warns(UserWarning, match="60 rows are replicates of 20 samples"):
            model.partial_fit(X[half, :, None], y[half])
    assert_allclose(
        prediction_interval(model, new), prediction_interval(pipeline().fit(X, y), new)
    )
