"""Far more columns than rows, where the decompositions take a quicker way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import problem, second_differences

from sklearn_fliu import FunctionalLiuRegressor, LeastSquaresRegressor, risk_curve


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [1e-7, 1e-3, 1.0])
def test_the_fit_and_its_risk_equal_the_dense_formulas(alpha):
    X, y = problem(150, 1_000)
    model = FunctionalLiuRegressor(2.0, alpha, 0.3).fit(X, y)
    Z, Q = (
        X - X.mean(axis=0),
        2 * (alpha * np.eye(1_000) + (1 - alpha) * second_differences(1_000)),
    )
    to_b = np.linalg.solve(Z.T @ Z + Q, Z.T + 0.3 * Q @ np.linalg.pinv(Z, 1e-11))
    assert_allclose(model.coef_, to_b @ y, atol=1e-6 * np.abs(model.coef_).max())
    b = np.sin(np.linspace(0, 5, 1_000))
    expected = np.sum(to_b**2) + np.sum((to_b @ Z @ b - b) ** 2)
    assert_allclose(risk_curve(model, b, 1.0)(0.3), expected, rtol=1e-6)


def test_a_chunk_may_be_a_single_long_row():
    X, y = problem(5, 40_000)
    model = LeastSquaresRegressor().partial_fit(X[:4], y[:4]).partial_fit(X[4:], y[4:])
    assert_allclose(model.predict(X), y)
