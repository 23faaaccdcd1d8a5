"""The linear fit plus a kernel."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import problem, weights
from simulate import covered, mse, pipeline, signal, study, waves
from skfda import FDataGrid
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern

from sklearn_fliu import (
    FunctionalKernelRegressor,
    prediction_interval,
    summary,
)
from sklearn_fliu._kernel.kernels import Linear
from sklearn_fliu._kernel.kernels import Matern as Matern52
from sklearn_fliu._kernel.scales import KernelREML
from sklearn_fliu._rows.training_rows import TrainingRows
from sklearn_fliu.exceptions import PredictionWarning

SHAPES = {
    "square": lambda X: signal(X) + 0.5 * signal(X) ** 2,
    "saturating": lambda X: 2 * np.tanh(signal(X)),
    "energy": lambda X: np.mean(X**2, axis=1),
}


def curved(shape, n, seed=0):
    X = waves(n, 30, seed, decay=1.5)
    return X, SHAPES[shape](X) + 0.2 * np.random.default_rng([seed, 1]).standard_normal(n)


def kernel_model(**parameters):
    return pipeline(FunctionalKernelRegressor(**parameters))


@pytest.mark.parametrize("m", [5, 60])
def test_at_fixed_parameters_it_is_a_gaussian_process(m):
    (Z, y), w = problem(50, m), weights(40)
    w /= w.mean()
    model = FunctionalKernelRegressor(
        0.7, 1, 0, metric="standardized", length_scale=1.3, amplitude=4
    )
    mean, std = model.fit(Z[:40], y[:40], w).predict(Z[40:], return_std=True)

    spread = np.sqrt(m * np.diag(np.cov(Z[:40].T, aweights=w, ddof=0)))
    kernel = DotProduct(1e3) * (1 / 0.7) + 4 * Matern(1.3 * spread, nu=2.5)
    peer = GaussianProcessRegressor(kernel, alpha=1 / w, optimizer=None).fit(Z[:40], y[:40])
    expected, latent = peer.predict(Z[40:], return_std=True)
    sigma2 = y[:40] @ peer.alpha_ / 39
    assert_allclose(mean, expected, atol=1e-4)
    assert_allclose(std, np.sqrt(sigma2 * (1 + latent**2)), rtol=1e-4)


@pytest.mark.parametrize("samples", [np.arange(30), np.arange(30) // 2], ids=["one", "two"])
@pytest.mark.parametrize("kernel", [Matern52(), Linear()], ids=["matern", "linear"])
@pytest.mark.parametrize("n_responses", [1, 3])
def test_the_gradient_agrees_with_finite_differences(samples, kernel, n_responses):
    Z, y = problem(30, 6)
    Y = np.sin(np.outer(y[samples], 1 + np.arange(n_responses)))
    rows = TrainingRows(Z, Y, weights(30), np.arange(30), sample_of=samples)
    reml = KernelREML(np.full((30, 30), 100.0), Z @ Z.T, rows, 1)
    logs = np.array([0.5, 0.2, -0.3, 0.4, -1.0])
    parts = np.array([kernel.compare(own, own) for own in np.hsplit(Z, [4])])
    steps = [
        reml.evaluate(logs + h, kernel, parts)[0]
        - reml.evaluate(logs - h, kernel, parts)[0]
        for h in 1e-5 * np.eye(5)
    ]
    assert_allclose(2e-5 * reml.evaluate(logs, kernel, parts)[1], steps, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_it_wins_where_the_response_is_curved_and_its_intervals_cover(shape):
    results = []
    for seed in range(8):
        X, y = curved(shape, 450, seed)
        own, linear = (m.fit(X[:150], y[:150]) for m in (kernel_model(), pipeline()))
        cover = covered(prediction_interval(own, X[150:]), y[150:])
        results.append([mse(own, X[150:], y[150:]), mse(linear, X[150:], y[150:]), cover])
    error, linear_error, cover = np.mean(results, axis=0)
    assert error < 0.75 * linear_error
    assert 0.92 <= cover <= 0.98
    assert own[-1].nonlinear_share_ > (0.8 if shape == "energy" else 0.03)
    assert_allclose(summary(own).kernels["weight"].sum(), 1, atol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 120])
def test_it_stays_linear_on_linear_data(n):
    results = []
    for seed in range(15):
        X, y = study(n + 300, seed=seed)
        own, linear = (m.fit(X[:n], y[:n]) for m in (kernel_model(), pipeline()))
        cover = covered(prediction_interval(own, X[n:]), y[n:])
        errors = [mse(model, X[n:], y[n:]) for model in (own, linear)]
        results.append([*errors, own[-1].nonlinear_share_, cover])
    error, linear_error, share, cover = np.mean(results, axis=0)
    assert error <= 1.05 * linear_error
    assert share < 0.01
    assert 0.92 <= cover <= 0.98
    assert_allclose(own[-1].linear_.coef_, linear[-1].coef_, atol=1e-6)


def test_far_from_the_training_curves_it_follows_the_linear_part():
    X, y = curved("square", 150)
    model = FunctionalKernelRegressor().fit(X[..., None], y)
    near, far = waves(20, 30, 1, decay=1.5), 30 * waves(20, 30, 1)
    with pytest.warns(PredictionWarning):
        prediction, std = model.predict(far, return_std=True)
    with pytest.warns(PredictionWarning):
        assert_allclose(prediction, model.linear_.predict(far), atol=1e-6)
    assert std.min() > 3 * model.predict(near, return_std=True)[1].max()


@pytest.mark.slow
def test_landmarks_bound_the_size_and_lose_little():
    X, y = curved("square", 3_500)
    few, many = (kernel_model(n_landmarks=100).fit(X[:n], y[:n]) for n in (500, 3_000))
    assert len(pickle.dumps(many)) < 1.6 * len(pickle.dumps(few))
    assert mse(many, X[3_000:], y[3_000:]) < mse(few, X[3_000:], y[3_000:]) < 0.1
    assert 0.92 <= covered(prediction_interval(many, X[3_000:]), y[3_000:]) <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("n_landmarks", [40, 400])
def test_units_and_the_order_of_the_rows_change_nothing(n_landmarks):
    (X, y), t = curved("square", 140), np.linspace(0, 1, 30)
    age, model = np.cos(np.arange(140)), FunctionalKernelRegressor(n_landmarks=n_landmarks)
    table = pd.DataFrame({"curve": FDataGrid(X, t), "age": age})
    other = pd.DataFrame({"curve": FDataGrid(1e3 * X + 5, 900 + 200 * t), "age": age / 50})
    expected = model.fit(table[:120], y[:120]).predict(table[120:], return_std=True)
    model.fit(other[119::-1], y[119::-1] / 100 + 3)
    mean, std = model.predict(other[120:], return_std=True)
    assert_allclose([100 * (mean - 3), 100 * std], expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("idle", ["day", "curve"])
def test_an_inactive_predictor_does_not_spoil_the_kernel(idle):
    X, y = curved("square", 350)
    table = pd.DataFrame({"useful": FDataGrid(X)})
    extra = np.arange(350.0) if idle == "day" else FDataGrid(waves(350, 30, seed=9))
    errors = [
        mse(FunctionalKernelRegressor().fit(own[:150], y[:150]), own[150:], y[150:])
        for own in (table, pd.DataFrame({"useful": FDataGrid(X), "idle": extra}))
    ]
    assert errors[1] < 1.25 * errors[0]


@pytest.mark.slow
def test_a_covariate_that_acts_through_the_kernel_stays_in_it():
    X, age = waves(350, 30, decay=1.5), np.random.default_rng(4).uniform(-2, 2, 350)
    table, y = pd.DataFrame({"curve": FDataGrid(X), "age": age}), signal(X) + age**2
    assert (
        FunctionalKernelRegressor().fit(table[:150], y[:150]).score(table[150:], y[150:])
        > 0.95
    )
