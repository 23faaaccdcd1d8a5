"""Random effects, against dense formulas, statsmodels' figures and simulation."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from simulate import covered
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
    fit_distributed,
    prediction_interval,
    summary,
)
from sklearn_fliu.datasets import make_longitudinal_study

STUDY = make_longitudinal_study(30, n_points=20, random_state=0)
X, Y = STUDY.X, STUDY.y
COVARIATES = ["subject", "years", "age", "arm", "site"]
REGRESSORS = [
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LiuRegressor,
    RidgeRegressor,
    LeastSquaresRegressor,
]


def mixed(**parameters):
    return FunctionalLiuRegressor(random_intercept="subject", **parameters)


def unbalanced():
    """Return a table of 25 subjects with unequal numbers of visits, and a response."""
    rng = np.random.RandomState(0)
    subject = np.repeat(np.arange(25), rng.randint(2, 7, 25))
    years, dose = rng.uniform(0, 3, len(subject)), rng.normal(size=25)[subject]
    effects = rng.normal(size=(25, 2)) @ [[2.0, 0.3], [0.0, 0.8]]
    y = 1 + years - dose + effects[subject, 0] + effects[subject, 1] * years
    table = pd.DataFrame({"subject": subject, "years": years, "dose": dose})
    return table, y + rng.normal(size=len(y))


def dense_covariance(table, between, within):
    own = np.c_[np.ones(len(table)), table["years"]][:, : len(between)]
    is_same = np.equal.outer(*[table["subject"].to_numpy()] * 2)
    return own @ between @ own.T * is_same + within * np.eye(len(table))


def gls(table, y, V):
    design = np.c_[np.ones(len(y)), table[["years", "dose"]]]
    covariance = np.linalg.inv(design.T @ np.linalg.solve(V, design))
    coef = covariance @ design.T @ np.linalg.solve(V, y)
    return coef, covariance, y - design @ coef


@pytest.mark.parametrize("slopes", [None, ["years"]])
def test_least_squares_is_dense_gls_with_its_blups(slopes):
    table, y = unbalanced()
    model = LeastSquaresRegressor(random_intercept="subject", random_slopes=slopes)
    model.fit(table, y)
    V = dense_covariance(table, model.random_covariance_.to_numpy(), model.sigma2_)
    coef, covariance, residuals = gls(table, y, V)
    found = summary(model).covariates
    assert_allclose(found["estimate"], coef, rtol=1e-6)
    assert_allclose(found["std_error"], np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert_allclose(
        y - model.predict(table), model.sigma2_ * np.linalg.solve(V, residuals), atol=1e-6
    )


def test_the_variances_maximise_the_dense_restricted_likelihood():
    table, y = unbalanced()

    def unpacked(theta):
        root = np.array([[theta[0], 0], [theta[1], theta[2]]])
        return root @ root.T, np.exp(theta[3])

    def deviance(theta):
        V = dense_covariance(table, *unpacked(theta))
        _, covariance, residuals = gls(table, y, V)
        log_dets = np.linalg.slogdet(V)[1] - np.linalg.slogdet(covariance)[1]
        return log_dets + residuals @ np.linalg.solve(V, residuals)

    between, within = unpacked(minimize(deviance, [1, 0, 1, 0]).x)
    model = LeastSquaresRegressor(random_intercept="subject", random_slopes=["years"])
    model.fit(table, y)
    assert_allclose(model.random_covariance_, between, atol=0.01)
    assert_allclose(model.sigma2_, within, rtol=0.005)


def test_it_gives_the_figures_of_statsmodels():
    # From mixedlm("y ~ years + dose", groups="subject").fit(reml=True) in statsmodels 0.15.
    table, y = unbalanced()
    model = LeastSquaresRegressor(random_intercept="subject").fit(table, y)
    assert_allclose(
        summary(model).covariates["estimate"], [1.5339, 0.7943, -0.6372], rtol=1e-3
    )
    assert_allclose(summary(model).random["variance"], [12.5482, 1.8303], rtol=2e-3)


def test_the_liu_estimator_runs_on_the_whitened_problem():
    table, y = unbalanced()
    fits = [
        LiuRegressor(d=1, random_intercept="subject"),
        LeastSquaresRegressor(random_intercept="subject"),
    ]
    liu, least_squares = (model.fit(table, y).predict(table) for model in fits)
    assert_allclose(liu, least_squares, atol=0.02)


@pytest.mark.parametrize("kind", REGRESSORS)
def test_every_regressor_recovers_the_variances(kind):
    model = kind(random_intercept="subject", random_slopes=["years"], smooth=["age"])
    model = pickle.loads(pickle.dumps(model.fit(X, Y)))
    assert model.random_effects_.columns.tolist() == ["intercept", "years"]
    assert 1.6 < np.sqrt(model.sigma2_) < 2.4
    assert model.random_effects_["intercept"].corr(STUDY.effects["intercept"]) > 0.7


@pytest.mark.parametrize(
    ("basis", "d"), [(FourierBasisTransformer, "gcv"), (BSplineBasisTransformer, "plugin")]
)
@pytest.mark.parametrize("ids", ["text", "numbers"])
def test_it_works_behind_a_transformer(basis, d, ids):
    table = X if ids == "text" else X.assign(subject=X["subject"].factorize()[0])
    model = make_pipeline(basis(9, covariates=COVARIATES), mixed(d=d)).fit(table, Y)
    assert set(model[-1].random_effects_.index) == set(table["subject"])
    assert_allclose(model[-1].sigma2_, mixed().fit(X, Y).sigma2_, rtol=0.15)


@pytest.mark.parametrize("unknown", ["S999", None])
def test_an_unknown_subject_gets_the_population_and_a_wider_interval(unknown):
    model, new = mixed().fit(X, Y), X.assign(subject=unknown)
    own = model.random_effects_["intercept"][X["subject"]]
    assert_allclose(model.predict(X) - model.predict(new), own, atol=1e-8)
    known, wider = (np.ptp(prediction_interval(model, t), axis=1) for t in (X, new))
    assert wider.min() > 1.5 * known.max()


def test_a_covariate_of_the_subject_has_the_subjects_degrees_of_freedom():
    df = summary(mixed().fit(X, Y)).covariates["df"]
    assert 22 < df["arm_treated"] < 28
    assert df["years"] > 75


def test_a_variance_of_zero_is_an_ordinary_result():
    table, y = unbalanced()
    y = y - pd.Series(y).groupby(table["subject"]).transform("mean").to_numpy()
    model = LeastSquaresRegressor(random_intercept="subject").fit(table, y)
    plain = LeastSquaresRegressor().fit(table[["years", "dose"]], y)
    assert model.random_covariance_.iloc[0, 0] < 1e-6
    assert_allclose(model.coef_, plain.coef_, atol=1e-5)


def test_several_targets_are_fitted_apart():
    both = mixed().fit(X, np.c_[Y, np.sqrt(Y)])
    assert_allclose(both.predict(X)[:, 0], mixed().fit(X, Y).predict(X), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("n_subjects", [12, 60])
def test_intervals_cover_in_simulation(n_subjects):
    hits = []
    for seed in range(40):
        study = make_longitudinal_study(n_subjects + 30, 5, 20, random_state=seed)
        table, y = study.X.drop(columns="site"), study.y
        is_known = table.index < 5 * n_subjects
        is_train = is_known & (table.index % 5 != 2)
        model = mixed(random_slopes=["years"]).fit(table[is_train], y[is_train])
        bounds = summary(model).covariates.loc[["years", "arm_treated"], ["lower", "upper"]]
        hits.append([covered(bounds.to_numpy(), np.array([1.5, 4.0]))])
        for rows in (is_known & ~is_train, ~is_known):
            hits[-1].append(covered(prediction_interval(model, table[rows]), y[rows]))
    assert np.mean(hits, axis=0).min() >= 0.91


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (mixed(), X.assign(subject="S001"), "subject"),
        (mixed(), X.assign(subject=range(len(X))), "one row"),
        (mixed(), X.drop(columns="subject"), "'subject'"),
        (mixed(random_slopes=["weeks"]), X, "'weeks'"),
        (FunctionalLiuRegressor(random_slopes=["years"]), X, "random_intercept"),
        (mixed(d="press"), X, "press"),
        (mixed(d="loo"), X, "loo"),
    ],
)
def test_what_cannot_be_fitted_is_named(model, table, message):
    with pytest.raises(ValueError, match=message):
        model.fit(table, Y)


def test_chunks_refuse_random_effects_and_lose_nothing():
    model = mixed().fit(X, Y)
    before = model.predict(X)
    with pytest.raises(ValueError, match="random_intercept"):
        model.partial_fit(X, Y)
    assert_allclose(model.predict(X), before)
    with pytest.raises(ValueError, match="random_intercept"):
        fit_distributed(clone(model), dd.from_pandas(X, 2), dd.from_pandas(Y, 2))
