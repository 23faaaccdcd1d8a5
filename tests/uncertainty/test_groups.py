"""Intervals, tests and reports where the rows come in batches, or over time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal as filters
from scipy import stats
from simulate import covered, pipeline, signal, study, waves
from sklearn.base import clone
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, LeaveOneGroupOut, cross_val_predict

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    outlier_scores,
    prediction_interval,
    summary,
    validate,
    window_effects,
)
from sklearn_fliu._model.fitted import Errors

MODELS = {
    "number": (FunctionalLiuRegressor(), lambda eta: eta),
    "kernel": (FunctionalKernelRegressor(), lambda eta: eta + 0.2 * eta**2),
    "amount": (FunctionalLiuGLM("gamma"), lambda eta: np.exp(eta / 4)),
    "curve": (FunctionOnFunctionRegressor(), lambda eta: np.outer(eta, [1, 2, 3])),
    "class": (FunctionalLiuClassifier(), lambda eta: eta > 0),
}


def in_batches(sizes, seed, effect=1.0):
    """Each batch has a shape of its own, and a level of y that no curve explains."""
    rng, batch = np.random.default_rng([seed, 5]), np.repeat(np.arange(len(sizes)), sizes)
    X = (
        waves(len(batch), 20, [seed, 1])
        + 0.7 * waves(len(sizes), 20, [seed, 2], decay=0.5)[batch]
    )
    eta = effect * signal(X) + 0.5 * rng.normal(size=len(batch))
    return X[..., None], eta + 0.8 * rng.normal(size=len(sizes))[batch], batch


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["number", "kernel", "amount", "curve"])
def test_intervals_cover_new_groups(kind):
    (model, response), covers = MODELS[kind], []
    for seed in range(12):
        (X, eta, batch), (new, truth, _) = (
            in_batches([12] * 6, seed),
            in_batches([1] * 200, 99),
        )
        interval = prediction_interval(model.fit(X, response(eta), groups=batch), new)
        covers.append(covered(interval, response(truth)))
    assert 0.9 < np.mean(covers) < 0.995


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["number", "amount", "curve", "class"])
@pytest.mark.parametrize("sizes", [[4, 8, 12, 20, 30], [3] * 25], ids=["few", "many"])
def test_the_tests_keep_their_level_and_have_power(kind, sizes):
    model, response = MODELS[kind]
    model = clone(model).set_params(loss="squared") if kind == "class" else model

    def p_value(seed, effect):
        X, eta, batch = in_batches(sizes, seed, effect)
        return summary(model.fit(X, response(eta), groups=batch)).curves["p_value"].item()

    assert sum(p_value(seed, 0) < 0.05 for seed in range(15)) <= 2
    if kind != "class" or len(sizes) > 5:  # five batches of labels say little
        assert sum(p_value(seed, 2) < 0.05 for seed in range(3)) >= 2


@pytest.mark.slow
def test_an_inactive_curve_beside_a_correlated_one_is_seldom_found():
    p_values = []
    for seed in range(8):
        X, y, batch = in_batches([15] * 8, seed, effect=2)
        both = np.dstack([X, X + in_batches([15] * 8, 50 + seed)[0]])
        p_values.append(
            summary(FunctionalLiuRegressor().fit(both, y, groups=batch)).curves["p_value"]
        )
    found, idle = np.sum(np.less(p_values, 0.05), axis=0)
    assert (found, idle) in [(8, 0), (8, 1)]


def test_errors_are_those_of_real_refits_without_each_group():
    (X, y, batch), model = in_batches([10] * 6, 0), FunctionalLiuRegressor(1e-4, 1.0, 0.0)
    X = X[..., 0]
    with pytest.warns(UserWarning, match="ignored in tuning"):
        fitted = clone(model).fit(X, y, groups=batch)
    sums = [clone(model).fit(X[batch != b], y[batch != b]).coef_.sum() for b in range(6)]
    jackknife = np.sqrt(5 / 6 * np.sum((np.array(sums) - fitted.coef_.sum()) ** 2))
    whole = window_effects(fitted, 1).iloc[0]
    alone = window_effects(clone(model).fit(X, y), 1).iloc[0]
    usual = (alone["upper"] - alone["estimate"]) / stats.t(60 - fitted.edf_).ppf(0.975)
    assert_allclose(
        whole["upper"] - whole["estimate"], stats.t(5).ppf(0.975) * max(jackknife, usual)
    )
    assert_allclose(
        fitted._linear_fit().with_groups(Errors(0, 99), np.r_[0, [1] * 20][None]).std,
        jackknife,
    )
    errors = cross_val_predict(model, X, y, groups=batch, cv=LeaveOneGroupOut()) - y
    assert_allclose(
        fitted.predict(X, return_std=True)[1].min(), np.sqrt(np.mean(errors**2))
    )
    assert "rest on 6 groups" in str(summary(fitted))


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_too_few_groups_give_no_small_p_value_and_say_so(kind, count):
    (model, response), (X, eta, batch) = (
        MODELS[kind],
        in_batches([60 // count] * count, 0, 3),
    )
    model = clone(model).fit(X, response(eta), groups=batch)
    report = summary(model)
    assert "too few to tell" in " ".join(report.notes)
    assert min(report.curves["p_value"].min(), report.covariates["p_value"].min()) > 0.1
    with pytest.warns(UserWarning, match="too few to tell"):
        assert window_effects(getattr(model, "linear_", model))["p_value"].min() > 0.1


@pytest.mark.slow
def test_probabilities_are_scaled_on_held_out_groups():
    model, losses = FunctionalLiuClassifier(loss="log"), []
    for seed in range(3):
        (X, eta, batch), (new, truth, _) = (
            in_batches([20] * 5, seed, 0),
            in_batches([1] * 200, 9, 0),
        )
        fits = [clone(model).fit(X, eta > 0, groups=groups) for groups in (batch, None)]
        losses.append([log_loss(truth > 0, fit.predict_proba(new)) for fit in fits])
    told, untold = np.mean(losses, axis=0)
    assert told < 0.95 * untold


def test_a_group_that_is_also_a_category_keeps_the_nonlinear_terms():
    X, line = waves(90, 20), np.arange(90) % 3
    y = signal(X) ** 2 + 3 * line + 0.1 * np.cos(np.arange(90))
    table = pd.DataFrame(X, columns=900.0 + np.arange(20)).assign(line=pd.Categorical(line))
    told, untold = (
        FunctionalKernelRegressor().fit(table, y, groups=g) for g in (line, None)
    )
    assert_allclose(told.predict(table), untold.predict(table))
    assert told.nonlinear_share_ > 0.1


def test_targets_with_rows_of_their_own_have_groups_too():
    X, y, batch = in_batches([10] * 7, 0)
    Y = np.c_[y, np.where(batch == 0, np.nan, -y)]
    both = FunctionalLiuRegressor().fit(X, Y, groups=batch)
    second = FunctionalLiuRegressor().fit(X[10:], -y[10:], groups=batch[10:])
    assert_allclose(prediction_interval(both, X)[:, 1], prediction_interval(second, X))


def test_errors_that_follow_one_another_are_reported_and_the_advice_works():
    X, y = study(150)
    y = y + filters.lfilter([0.3], [1, -0.95], np.random.default_rng(0).normal(size=150))
    (note,) = validate(Ridge(), X, y).notes
    groups = eval(note.partition("groups=")[2].partition(" for ")[0])
    assert not validate(Ridge(), X, y, groups=groups).notes
    assert not validate(Ridge(), X, y, cv=KFold(5)).notes
    dated = (
        pd.DataFrame(X, pd.date_range("2025", periods=150))
        .assign(y=y)
        .sample(frac=1, random_state=0)
    )
    assert validate(Ridge(), dated.drop(columns="y"), dated["y"]).notes


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.3, 3])
@pytest.mark.parametrize("scans", [1, 3])
def test_independent_samples_draw_no_note_even_when_sorted(noise, scans):
    for seed in range(3):
        X, y = study(100, seed=seed, noise=noise)
        rows = np.repeat(np.argsort(y), scans)
        assert not validate(Ridge(100), X[rows], np.exp(y / y.std())[rows]).notes
        assert not validate(RidgeClassifier(), X[rows], y[rows] > 0).notes


def test_a_fold_that_lacks_a_class_is_named():
    (X, y), batch = study(60), np.arange(60) // 10
    labels = np.where(np.arange(60) < 4, "rare", np.where(y > 0, "high", "low"))
    result = validate(RidgeClassifier(), X, labels, groups=batch, cv=LeaveOneGroupOut())
    assert "fold 0 lack the class 'rare'" in str(result)


def lots(rng, sizes):
    """Each lot shifts y, and adds a faint shape of its own to the curves."""
    lot = np.repeat(np.arange(len(sizes)), sizes)
    pure = rng.normal(size=(len(lot), 3)) @ waves(3, 40, seed=1)
    own = rng.normal(size=(len(sizes), 20)) @ waves(20, 40, seed=2, decay=0) / 200
    X = pure + own[lot] + rng.normal(0, 0.01, pure.shape)
    y = signal(pure) + rng.normal(size=len(sizes))[lot] + rng.normal(0, 0.3, len(lot))
    return X, y, lot


@pytest.mark.slow
def test_one_large_lot_counts_once_in_an_interval():
    (new, truth, _), shares = in_batches([1] * 300, 99), []
    for seed in range(20):
        X, y, lot = in_batches([200] + [2] * 14, seed)
        model = FunctionalLiuRegressor().fit(X, y, groups=lot)
        shares.append(covered(prediction_interval(model, new), truth))
    assert 0.93 <= np.mean(shares) <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("has_transformer", [False, True])
def test_groups_widen_the_limit_of_q(has_transformer):
    rng, flagged = np.random.default_rng(0), []
    model, option = FunctionalLiuRegressor(), "groups"
    if has_transformer:
        model, option = pipeline(model), "functionalliuregressor__groups"
    for _ in range(5):
        (X, y, lot), new = lots(rng, [10] * 10), lots(rng, [1] * 100)[0]
        flagged.append(
            [
                outlier_scores(model.fit(X, y, **{option: groups}), new)[
                    "is_outlier"
                ].mean()
                for groups in (lot, None)
            ]
        )
    told, untold = np.mean(flagged, axis=0)
    assert told < 0.15 < 0.3 < untold


@pytest.mark.parametrize("count", [6, 8])
def test_the_summary_says_when_groups_are_few(count):
    X, y, lot = lots(np.random.default_rng(0), [8] * count)
    notes = summary(FunctionalLiuRegressor().fit(X, y, groups=lot)).notes
    assert any("So few groups" in note for note in notes) == (count < 8)
