"""A curve from scalars, against least squares at each point and in simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import covered, waves
from skfda import FDataGrid
from skfda.representation import FDataIrregular

from sklearn_fliu import (
    FunctionOnFunctionRegressor,
    FunctionOnScalarRegressor,
    coefficient_band,
    prediction_interval,
    summary,
    validate,
    window_effects,
)

T = np.linspace(0, 1, 40)
TRUTH = {"intercept": np.sin(6 * T), "sex_m": np.exp(-(((T - 0.4) / 0.12) ** 2))}


def study(n_subjects, n_trials=1, seed=0):
    """Errors are correlated along the curve, and grow with t and for one sex."""
    rng = np.random.default_rng([seed, 2])
    subject = np.repeat(np.arange(n_subjects), n_trials)
    is_male = subject % 2
    X = pd.DataFrame(
        {
            "sex": np.array(["f", "m"])[is_male],
            "unrelated": rng.normal(size=n_subjects)[subject],
        }
    )
    errors = waves(n_subjects, 40, seed)[subject] + waves(len(X), 40, [seed, 1]) / 2
    errors *= np.outer(0.3 + 0.2 * is_male, 0.5 + T)
    Y = TRUTH["intercept"] + np.outer(is_male, TRUTH["sex_m"]) + errors
    return X, pd.DataFrame(Y, columns=T), subject


def few_visits(Y, count, seed=0):
    return Y.mask(np.argsort(np.random.default_rng(seed).random(Y.shape)) >= count)


@pytest.mark.slow
@pytest.mark.parametrize(("n_subjects", "n_trials"), [(16, 1), (100, 1), (24, 5)])
def test_bands_cover_and_tests_keep_their_level(n_subjects, n_trials):
    runs = []
    for seed in range(100):
        X, Y, subject = study(n_subjects, n_trials, seed)
        model = FunctionOnScalarRegressor().fit(X, Y, groups=subject)
        band = coefficient_band(model, simultaneous=True).query("predictor == 'sex_m'")
        design = np.c_[np.ones(len(X)), X["sex"] == "m", X["unrelated"]]
        pointwise = np.linalg.lstsq(design, Y, rcond=None)[0][1]
        runs.append(
            [
                covered(band[["lower", "upper"]].to_numpy(), TRUTH["sex_m"]) == 1,
                summary(model).covariates.loc["unrelated", "p_value"] <= 0.05,
                np.mean((band["estimate"] - TRUTH["sex_m"]) ** 2),
                np.mean((pointwise - TRUTH["sex_m"]) ** 2),
            ]
        )
    cover, level, error, error_of_pointwise = np.mean(runs, axis=0)
    assert cover >= 0.92
    assert level <= 0.08
    assert error <= error_of_pointwise


@pytest.mark.slow
def test_the_level_holds_with_a_few_visits_for_each_curve():
    p_values = []
    for seed in range(100):
        X, Y, _ = study(60, seed=seed)
        model = FunctionOnScalarRegressor().fit(X, few_visits(Y, 4, seed))
        p_values.append(summary(model).covariates.loc["unrelated", "p_value"])
    assert np.mean(np.less_equal(p_values, 0.05)) <= 0.08


def test_the_effect_is_found_where_it_is_and_results_repeat():
    X, Y, _ = study(100)
    model = FunctionOnScalarRegressor().fit(X, Y)
    assert list(model.coef_function_) == ["intercept", "unrelated", "sex_m"]
    windows = window_effects(model, 5).query("predictor == 'sex_m'")
    assert (windows["p_value"] < 0.01).tolist() == [False, True, True, False, False]
    again = FunctionOnScalarRegressor().fit(X[::-1], Y[::-1])
    pd.testing.assert_frame_equal(summary(again).covariates, summary(model).covariates)


def test_new_curves_are_covered():
    model = FunctionOnScalarRegressor().fit(*study(100)[:2])
    X, Y, _ = study(500, seed=1)
    assert 0.93 < covered(prediction_interval(model, X), Y.to_numpy()) < 0.97


@pytest.mark.parametrize("kind", [np.ndarray, pd.DataFrame, FDataGrid])
def test_predictions_come_in_the_container_of_y(kind):
    X, Y, _ = study(20)
    y = {np.ndarray: Y.to_numpy(), pd.DataFrame: Y, FDataGrid: FDataGrid(Y, T)}[kind]
    assert isinstance(FunctionOnScalarRegressor().fit(X, y).predict(X), kind)


def test_collinear_covariates_are_not_identified():
    X, Y, _ = study(30)
    model = FunctionOnScalarRegressor().fit(X.assign(twice=2 * X["unrelated"]), Y)
    table = summary(model).covariates
    assert set(table.index[~table["identified"]]) == {"unrelated", "twice"}
    assert (table["p_value"].notna() == table["identified"]).all()


def test_too_few_subjects_get_no_p_value():
    X, Y, subject = study(4, 10)
    report = summary(FunctionOnScalarRegressor().fit(X[["sex"]], Y, groups=subject))
    assert np.isnan(report.covariates.loc["sex_m", "p_value"])
    assert "too few" in " ".join(report.notes).lower()


def test_function_on_function_without_a_curve_fits_this_model():
    X, Y, _ = study(30)
    X = X.astype({"sex": "category"})
    kinds = FunctionOnFunctionRegressor, FunctionOnScalarRegressor
    assert_allclose(*(kind().fit(X, Y).predict(X) for kind in kinds))


@pytest.mark.parametrize("kind", [FunctionOnScalarRegressor, FunctionOnFunctionRegressor])
def test_the_same_visits_give_the_same_model_in_either_form(kind):
    X, Y, _ = study(120)
    Y += np.outer(X["sex"] == "m", 2 * T)
    if kind is FunctionOnFunctionRegressor:
        X = FDataGrid(np.outer(X["sex"] == "m", T) + waves(120, 40, 5) / 20, T)
    table = few_visits(Y, 4)
    rows, columns = np.nonzero(table.notna().to_numpy())
    irregular = FDataIrregular(4 * np.arange(120), T[columns], Y.to_numpy()[rows, columns])
    from_table, from_visits = (kind().fit(X, y) for y in (table, irregular))
    predicted = from_table.predict(X).to_numpy()
    assert_allclose(from_visits.predict(X)(T)[..., 0], predicted, atol=1e-6)
    truth = TRUTH["intercept"] + np.outer(np.arange(120) % 2, TRUTH["sex_m"] + 2 * T)
    assert np.mean((predicted - truth) ** 2) < 0.06
    assert_allclose(from_table.score(X, table), from_visits.score(X, irregular), atol=1e-6)
    assert validate(kind(), X, table, cv=3).scores["r2"] > 0.45
