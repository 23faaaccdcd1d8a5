"""The tables of covariates and whole terms, against the classical formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_fliu import FunctionalLiuGLM, LeastSquaresRegressor, summary

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"age": RNG.normal(size=60), "site": pd.Categorical(RNG.choice(list("abc"), 60))}
)
DESIGN = np.c_[np.ones(60), TABLE["age"], TABLE["site"] == "b", TABLE["site"] == "c"]
Y = DESIGN @ [1, 0.5, 0.6, 0] + RNG.normal(size=60)


def ols(design, y=Y):
    coef = np.linalg.lstsq(design, y, rcond=None)[0]
    return coef, np.sum((y - design @ coef) ** 2)


def test_least_squares_has_the_t_tests_of_a_linear_model():
    coef, rss = ols(DESIGN)
    std = np.sqrt(rss / 56 * np.diag(np.linalg.inv(DESIGN.T @ DESIGN)))
    table = summary(LeastSquaresRegressor().fit(TABLE, Y)).covariates
    assert_allclose(table["statistic"], coef / std)
    assert_allclose(table["df"], 56)
    assert_allclose(table[["lower", "upper"]].T, stats.t.interval(0.95, 56, coef, std))


def test_a_factor_has_the_f_test_of_nested_models():
    full, reduced = ols(DESIGN)[1], ols(DESIGN[:, :2])[1]
    expected = stats.f.sf((reduced - full) / 2 / (full / 56), 2, 56)
    terms = summary(LeastSquaresRegressor().fit(TABLE, Y)).terms
    assert_allclose(terms.loc["site", ["edf", "p_value"]], [2, expected])


def test_the_aic_counts_the_scale():
    coef, rss = ols(DESIGN)
    expected = stats.norm.logpdf(Y, DESIGN @ coef, np.sqrt(rss / 60)).sum()
    fit = summary(LeastSquaresRegressor().fit(TABLE, Y)).fit.iloc[0]
    assert_allclose([fit["log_likelihood"], fit["aic"]], [expected, 10 - 2 * expected])


def test_counts_have_rate_ratios_and_poissons_likelihood():
    counts = RNG.poisson(np.exp(DESIGN @ [1, 0.5, 0.6, 0]))
    model = FunctionalLiuGLM().fit(TABLE, counts)
    report = summary(model)
    assert_allclose(
        report.covariates["rate_ratio_upper"], np.exp(report.covariates["upper"])
    )
    expected = stats.poisson.logpmf(counts, model.predict(TABLE)).sum()
    assert_allclose(report.fit["log_likelihood"], expected)


@pytest.mark.parametrize("n_groups", [12, 30])
def test_groups_give_the_standard_errors_of_real_jackknife_refits(n_groups):
    groups = np.arange(60) % n_groups
    moves = [ols(DESIGN[groups != g], Y[groups != g])[0] for g in range(n_groups)]
    squares = np.sum((moves - ols(DESIGN)[0]) ** 2, axis=0)
    model = LeastSquaresRegressor().fit(TABLE, Y, groups=groups)
    table = summary(model).covariates
    plain = summary(LeastSquaresRegressor().fit(TABLE, Y)).covariates["std_error"]
    jackknife = np.sqrt(squares * (1 - 1 / n_groups))
    assert (jackknife > plain).sum() >= 3
    assert_allclose(table["std_error"], np.maximum(jackknife, plain), rtol=1e-6)
    assert (table["df"] < n_groups).all()
