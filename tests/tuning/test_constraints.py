"""The paper's rules, asked for by name."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import Dense, problem, weights
from simulate import mse, pipeline, study
from sklearn.base import clone

from sklearn_fliu import FunctionalLiuRegressor, fit_distributed, summary
from sklearn_fliu._checks import held_warnings
from sklearn_fliu._numerics.leaving_out import Smoother
from sklearn_fliu._rows.training_rows import TrainingRows
from sklearn_fliu._tuning.constraints import Constraints
from sklearn_fliu._tuning.tuner import Tuner

RULES = ["gcv", "press", "loo"]
unfenced_warn = pytest.mark.filterwarnings("ignore:(GCV|PRESS|LOO) c")


def tuner_on(Z, y, w):
    fitted = FunctionalLiuRegressor(1, 1, 0).fit(Z, y, w)._linear_fit()
    rows = TrainingRows(Z, y[:, None], w, np.arange(len(Z)))
    return Tuner(fitted.problem, fitted.settings, rows)


def is_constrained(model):
    return any("was constrained" in note for note in summary(model).notes)


@pytest.mark.parametrize("shape", [(30, 8), (12, 11), (10, 25)])
@pytest.mark.parametrize(("alpha", "d"), [(0.01, 0.1), (0.9, 0.6)])
def test_gradients_agree_with_finite_differences(shape, alpha, d):
    tuner, h = tuner_on(*problem(*shape), weights(shape[0])), 1e-6
    fence = Constraints(tuner.problem, 0.3, 4.0)

    def change(function, step):
        ahead, behind = (np.array([np.log(0.4), alpha, d]) + s * step for s in (1, -1))
        return function(np.exp(ahead[0]), *ahead[1:]) - function(
            np.exp(behind[0]), *behind[1:]
        )

    expected = np.transpose([change(fence.margins, step) for step in h * np.eye(3)])
    assert_allclose(2 * h * fence.gradients(0.4, alpha, d), expected, 1e-5, 1e-13)
    for name in RULES:
        score = tuner.criterion(name, tuner.problem.responses[0])
        expected = change(score.value, np.array([0, 0, h]))
        assert_allclose(2 * h * score.slope_in_d(0.4, alpha, d), expected, 1e-5, 1e-12)


def test_the_limit_on_the_trace_is_that_of_the_dense_smoother():
    Z, y = problem(20, 6)
    fence = Constraints(tuner_on(Z, y, np.ones(20)).problem, 0.5, 4.0)
    edf = FunctionalLiuRegressor(2.0, 0.3, 0.2).fit(Z, y).edf_
    assert_allclose(fence.margins(2.0, 0.3, 0.2), [0.3, 4 - edf])


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_a_constrained_fit_is_the_best_within_the_constraints(rule):
    count = 0
    for seed in range(12):
        Z, y = problem(22, 20, seed, 2)
        model = quietly(rule, Z, y)
        if not is_constrained(model):
            continue
        count += 1
        default, tuner = FunctionalLiuRegressor().fit(Z, y), tuner_on(Z, y, np.ones(22))
        assert model.d_ <= default.d_ + 1e-9
        assert model.edf_ <= default.edf_ + 1e-6
        chosen = model.lam_, model.alpha_, model.d_
        assert model.gcv_ == pytest.approx(Dense(Z, y, *chosen).gcv, rel=1e-5)

        score = tuner.criterion(rule, tuner.problem.responses[0])
        fence, lams = (
            Constraints(tuner.problem, default.d_, default.edf_),
            np.logspace(-4, 7, 90),
        )
        for alpha in np.logspace(-6, 0, 13):
            inside = [lam for lam in lams if fence.margins(lam, alpha, 0).min() >= 0]
            values = score.profile(np.array(inside), alpha, (0, 0))[0] if inside else []
            assert model.criterion_value_ <= 1.001 * np.min(values, initial=np.inf)
    assert count >= 3


def quietly(rule, Z, y):
    with held_warnings():  # a minimum that is kept may draw one
        return FunctionalLiuRegressor(d=rule).fit(Z, y)


@pytest.mark.slow
@unfenced_warn
@pytest.mark.parametrize("rule", ["gcv", "press"])
def test_with_m_near_n_the_rule_is_about_as_good_as_the_default(rule):
    errors = []
    for seed in range(10):
        X, y = study(226, 24, seed)
        models = [
            pipeline(FunctionalLiuRegressor(**options), n_basis=22).fit(X[:26], y[:26])
            for options in ({}, {"d": rule}, {"d": rule, "d_bounds": (0, 1)})
        ]
        errors.append([mse(model, X[26:], y[26:]) for model in models])
    default, fenced, free = np.mean(errors, axis=0)
    assert fenced < 1.3 * default < free


@pytest.mark.parametrize("rule", RULES)
def test_a_sound_minimum_is_returned(rule, tecator):
    X, y = tecator[0].data_matrix[:, ::10, 0], tecator[1]
    model = FunctionalLiuRegressor(d=rule, replicates=False).fit(X, y)
    free = clone(model).set_params(d_bounds=(0, 1)).fit(X, y)
    assert (model.lam_, model.alpha_, model.d_) == (free.lam_, free.alpha_, free.d_)
    assert not is_constrained(model)


@unfenced_warn
def test_the_summary_tells_of_the_constraints_and_bounds_switch_it_off(weather):
    X, y = weather[0], np.arange(35.0) % 7 + weather[0].data_matrix[:, 20, 0]
    with held_warnings() as warnings:
        model = FunctionalLiuRegressor(d="gcv").fit(X[:22], y[:22])
    free = FunctionalLiuRegressor(d="gcv", d_bounds=(0, 1)).fit(X[:22], y[:22])
    note = next(note for note in summary(model).notes if "constrained" in note)
    assert not warnings
    assert all(
        text in note for text in (f"{model.gcv_:.4g}", f"{free.gcv_:.4g}", "d_bounds")
    )
    bounded = FunctionalLiuRegressor(d="gcv", lam_bounds=(1e-9, 1e15))
    assert not is_constrained(free)
    assert not is_constrained(bounded.fit(X[:22], y[:22]))


@pytest.mark.slow
def test_chunks_are_constrained_as_all_rows_are():
    Z, y = next(
        pair
        for seed in range(20)
        if is_constrained(quietly("gcv", *(pair := problem(22, 20, seed, 2))))
    )
    model = FunctionalLiuRegressor(d="gcv")
    expected = clone(model).fit(Z, y).predict(Z)
    with held_warnings():  # the first chunk alone is too small
        stepwise = clone(model).partial_fit(Z[:9], y[:9]).partial_fit(Z[9:], y[9:])
    for chunked in stepwise, fit_distributed(model, da.from_array(Z, (8, -1)), y):
        assert is_constrained(chunked)
        assert_allclose(chunked.predict(Z), expected, atol=1e-3)


@pytest.mark.parametrize("rule", ["plugin", "projected", "plugin_published"])
def test_the_plug_in_rules_keep_to_bounds_that_are_given(rule):
    Z, y = problem(30, 8)
    assert FunctionalLiuRegressor(50, 0.5, rule, d_bounds=(0.97, 0.99)).fit(Z, y).d_ == 0.97
    assert FunctionalLiuRegressor(50, 0.5, rule, d_bounds=(-9, -8)).fit(Z, y).d_ == -8


@pytest.mark.parametrize("rule", ["plugin", "projected"])
def test_a_named_penalty_finds_a_peak_under_a_baseline(rule):
    rng, t = np.random.default_rng(3), np.linspace(0, 1, 120)
    amount = rng.normal(size=128)
    X = 3e3 * rng.normal(size=(128, 6)) @ np.polynomial.chebyshev.chebvander(2 * t - 1, 5).T
    X += np.outer(amount, np.exp(-(((t - 0.3) / 0.03) ** 2))) + rng.normal(0, 0.02, X.shape)
    y = amount + rng.normal(0, 0.2, 128)
    model = pipeline(FunctionalLiuRegressor(d=rule, penalty="curvature"))
    assert model.fit(X[:28], y[:28]).score(X[28:], y[28:]) > 0.85


@pytest.mark.parametrize("excess", [0, 1e-12, 1e-10])
@pytest.mark.parametrize("groups", [[0, 1, 2], [0, 0, 1]])
def test_a_leverage_of_one_plus_rounding_is_left_out(excess, groups):
    smoother = Smoother(np.sqrt(1 + excess) * np.eye(3), np.zeros((3, 1)))
    errors, inflation = smoother.leave_out_each(np.array(groups))
    assert not errors.any()
    assert (np.isfinite(inflation) & (inflation > 1e9)).all()
