"""Scores and penalties, against scikit-fda and numerical integration."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import second_differences
from scipy.integrate import simpson
from skfda import FDataBasis, FDataGrid
from skfda.representation.basis import BSplineBasis, FourierBasis, MonomialBasis
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
)

TRANSFORMERS = [FourierBasisTransformer, BSplineBasisTransformer]


def integrals(first, second, derivative=0):
    t = np.linspace(*first.domain_range[0], 6001)
    a, b = (f.derivative(order=derivative)(t)[..., 0] for f in (first, second))
    return simpson(a[:, None] * b, x=t)


def test_fourier_scores_are_scikit_fdas_coefficients(weather):
    step = FourierBasisTransformer(10)
    expected = weather[0].to_basis(FourierBasis((0, 365), 11)).coefficients
    assert_allclose(step.fit_transform(weather[0]), expected, atol=1e-9)
    assert step.basis_ == FourierBasis((0, 365), 11)


@pytest.mark.parametrize(
    "step",
    [
        BSplineBasisTransformer(9),
        BSplineBasisTransformer(8, order=3),
        FourierBasisTransformer(5, period=310),
        FourierBasisTransformer(5, period=90),
    ],
)
def test_scores_are_integrals_and_invert_to_the_least_squares_fit(step, tecator):
    curves = tecator[0][:4]
    scores = step.fit_transform(curves)
    smooth = curves.to_basis(step.basis_)
    assert_allclose(scores, integrals(smooth, step.basis_.to_basis()), atol=1e-6)
    assert_allclose(
        step.inverse_transform(scores).coefficients, smooth.coefficients, atol=1e-7
    )


def test_the_period_widens_only_where_the_domain_is_the_grids_ends():
    X, months = np.random.default_rng(0).standard_normal((3, 12)), np.arange(1.0, 13)
    step = FourierBasisTransformer(5)
    assert step.fit(FDataGrid(X, months)).basis_.period == pytest.approx(12)
    assert_allclose(
        step.transform(X), FDataGrid(X, months).to_basis(step.basis_).coefficients
    )
    assert step.fit(FDataGrid(X, months, domain_range=(0, 13))).basis_.period == 13


@pytest.mark.slow
@pytest.mark.parametrize("step", [FourierBasisTransformer(7), BSplineBasisTransformer(8)])
@pytest.mark.parametrize(
    ("penalty", "derivative"), [("slope", 1), ("curvature", 2), ("auto", 2)]
)
def test_derivative_penalties_are_integrals(step, penalty, derivative, weather):
    regressor = GeneralizedRidgeRegressor(penalty=penalty, penalty_scale=2.0)
    make_pipeline(step, regressor).fit(*weather)
    expected = 2 * integrals(*[step.basis_.to_basis()] * 2, derivative)
    assert_allclose(regressor.penalty_, expected, atol=1e-7 * expected.max())


def test_the_harmonic_and_difference_penalties(weather):
    regressor = GeneralizedRidgeRegressor(penalty="harmonic")
    make_pipeline(FourierBasisTransformer(7), regressor).fit(*weather)
    assert_allclose(
        regressor.penalty_, np.diag([0, 0, 0, 36, 36, 576, 576]) / 576, atol=1e-12
    )
    regressor = GeneralizedRidgeRegressor(penalty="difference")
    make_pipeline(BSplineBasisTransformer(9), regressor).fit(*weather)
    assert_allclose(regressor.penalty_, second_differences(9))


@pytest.mark.parametrize("transformer", TRANSFORMERS)
def test_the_coefficient_function_gives_the_predictions(transformer, weather):
    curves, y = weather
    model = make_pipeline(transformer(11), FunctionalLiuRegressor()).fit(curves, y)
    beta = model[-1].coef_function_
    effects = integrals(curves.to_basis(beta.basis), beta)[:, 0]
    assert_allclose(model[-1].intercept_ + effects, model.predict(curves), atol=1e-7)
    assert beta.argument_names == ("day of the year",)


@pytest.mark.parametrize("transformer", TRANSFORMERS)
@pytest.mark.parametrize(
    "basis",
    [
        BSplineBasis(knots=[2, 2.4, 3.9, 5]),
        FourierBasis((2, 5), 21),
        MonomialBasis(domain_range=(2, 5), n_basis=4),
    ],
)
def test_a_basis_expansion_is_integrated_exactly(transformer, basis):
    curves = FDataBasis(basis, np.random.default_rng(0).standard_normal((3, basis.n_basis)))
    step = transformer(9).fit(curves)
    assert_allclose(
        step.transform(curves), integrals(curves, step.basis_.to_basis()), atol=1e-8
    )


@pytest.mark.parametrize("transformer", TRANSFORMERS)
@pytest.mark.parametrize("n_points", [2, 3, 4, 5, 12, 30, 64, 70, 400])
@pytest.mark.parametrize("grid", ["even", "random", "log", "hole"])
def test_auto_suits_any_grid(transformer, n_points, grid):
    u = np.linspace(0, 1, n_points)
    random = np.sort(np.random.default_rng(n_points).random(n_points))
    t = {"even": u, "random": random, "log": 100**u, "hole": u + 0.3 * (u > 0.5)}[grid]
    noise = np.random.default_rng(0).standard_normal((5, n_points))
    step = transformer(grid_points=t).fit(noise)
    scores = step.transform(noise)
    assert min(n_points, 60) / 2 <= scores.shape[1] + 1 <= n_points + 1
    assert np.abs(step.inverse_transform(scores)(np.linspace(t[0], t[-1], 500))).max() < 40


def test_several_curves_invert_to_a_frame_that_transforms_back(stations):
    step = BSplineBasisTransformer(8)
    scores = step.fit_transform(stations[0])
    curves = step.inverse_transform(scores)
    assert list(curves.columns) == list(stations[0].columns)
    pd.testing.assert_frame_equal(step.transform(curves), scores, atol=1e-8)


@pytest.mark.parametrize(("n_points", "n_basis"), [(40, 9), (300, 299), (301, 301)])
def test_on_an_even_grid_fourier_scores_are_those_of_least_squares(n_points, n_basis):
    t = 1234.5 - 0.7 * np.arange(n_points)
    X = np.random.default_rng(0).normal(size=(4, n_points))
    step = FourierBasisTransformer(n_basis, grid_points=t).fit(X)
    functions = step.basis_(t)[..., 0].T
    expected = np.linalg.lstsq(functions, X.T, rcond=None)[0].T
    assert_allclose(step.transform(X), expected, atol=1e-8)
