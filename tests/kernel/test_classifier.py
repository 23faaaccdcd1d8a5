"""The mix of views for classes."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import problem, weights
from simulate import pipeline, signal, waves
from skfda import FDataGrid
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline

from sklearn_fliu import FourierBasisTransformer, FunctionalKernelClassifier, summary
from sklearn_fliu._kernel.filters import choose_thresholds, firing_rates
from sklearn_fliu._kernel.ridge import fit_ridge
from sklearn_fliu._rows.training_rows import TrainingRows


def moving_peaks(n, seed=0):
    """Return curves with one wiggle anywhere, whose width tells the class."""
    rng, y = np.random.default_rng(seed), np.arange(n) % 3
    u = (np.linspace(0, 1, 120) - rng.uniform(0.15, 0.85, (n, 1))) / (
        0.02 * (1 + y[:, None])
    )
    return u * np.exp(-(u**2)) + 0.02 * rng.standard_normal((n, 120)), y


FORMS = {
    "splines": lambda X: (pipeline(FunctionalKernelClassifier()), X),
    "fourier": lambda X: (
        make_pipeline(FourierBasisTransformer(), FunctionalKernelClassifier()),
        X,
    ),
    "plain": lambda X: (FunctionalKernelClassifier(), X),
    "with idle ones": lambda X: (
        FunctionalKernelClassifier(),
        pd.DataFrame(
            {"a": FDataGrid(waves(len(X))), "b": FDataGrid(X), "day": range(len(X))}
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_it_sees_shapes_that_move_and_says_so(form):
    X, y = moving_peaks(240)
    model, X = FORMS[form](X)
    assert model.fit(X[:90], y[:90]).score(X[90:], y[90:]) > 0.95
    assert summary(model).kernels["weight"].idxmax() == "shapes"
    assert "What carries the model: shapes" in str(summary(model))


@pytest.mark.slow
def test_it_loses_little_where_the_boundary_is_straight():
    losses = []
    for seed in range(6):
        X = waves(500, seed=seed)
        y = 2 * signal(X) > np.random.default_rng(seed).logistic(size=500)
        model = FunctionalKernelClassifier().fit(X[:100, :, None], y[:100])
        losses.append(
            [log_loss(y[100:], m.predict_proba(X[100:])) for m in (model, model.linear_)]
        )
    own, linear = np.mean(losses, axis=0)
    assert own < 1.1 * linear


@pytest.mark.slow
@pytest.mark.parametrize("n_scans", [1, 3])
@pytest.mark.parametrize("n_classes", [2, 8])
def test_labels_without_signal_give_about_the_class_shares(n_scans, n_classes):
    losses = []
    for seed in range(4):
        y, own = np.arange(248) % n_classes, np.repeat(np.arange(48), n_scans)
        X = waves(248, seed=seed)
        scans = X[own] + 0.01 * waves(len(own), seed=50)
        model = pipeline(FunctionalKernelClassifier()).fit(scans, y[own])
        losses.append(log_loss(y[48:], model.predict_proba(X[48:])))
    assert np.mean(losses) < 1.15 * np.log(n_classes)


@pytest.mark.slow
def test_a_prediction_is_the_same_alone_and_a_pickle_does_not_grow():
    X, y = moving_peaks(900)
    few, many = (
        FunctionalKernelClassifier(n_landmarks=60).fit(X[:n], y[:n]) for n in (200, 800)
    )
    assert len(pickle.dumps(many)) < 1.2 * len(pickle.dumps(few))
    assert many.score(X[800:], y[800:]) > 0.95
    assert_allclose(many.predict_proba(X[811:812]), many.predict_proba(X[800:])[11:12])


def test_the_filters_equal_a_literal_convolution():
    curves = np.rint(100 * waves(5, 12))
    thresholds, padded = choose_thresholds(curves), np.pad(curves, [(0, 0), (4, 4)], "edge")
    rates = firing_rates(curves, thresholds).reshape(5, 3, 84)
    for j, high in enumerate(combinations(range(9), 3)):
        taps = 3 * np.isin(range(9), high) - 1
        outputs = np.array([np.correlate(row, taps) for row in padded])
        expected = (outputs[:, None] > thresholds[0, :, j, None]).mean(axis=2)
        assert_array_equal(rates[..., j], expected)


@pytest.mark.parametrize("size", [1, 3, 10])
def test_held_out_errors_equal_refits(size):
    (F, y), w, groups = problem(30, 6), weights(30), np.arange(30) // size
    rows = TrainingRows(F, np.c_[y, y**2], w, np.arange(30), sample_of=groups)
    errors = fit_ridge(lambda own: (F[own], 0 * own), np.full(6, 0.3), rows).errors
    for own in np.unique(groups)[:, None] == groups[:, None].T:
        weighted = F[~own].T * w[~own]
        coef = np.linalg.solve(
            weighted @ F[~own] + 0.3 * np.eye(6), weighted @ rows.Y[~own]
        )
        assert_allclose(errors[own], rows.Y[own] - F[own] @ coef, rtol=1e-6)


@pytest.mark.parametrize("count", [4, 14])
def test_a_smoother_without_a_fold_equals_a_refit(count):
    (F, y), kept = problem(30, 6), np.arange(30) >= count
    rows = TrainingRows(F, y[:, None], np.ones(30), np.arange(30))
    whole = fit_ridge(lambda own: (F[own], 0 * own), np.full(6, 0.3), rows).smoother
    found = whole.without(whole.take(~kept))
    inverse = np.linalg.inv(F[kept].T @ F[kept] + 0.3 * np.eye(6))
    assert_allclose(found.half @ found.half.T, F @ inverse @ F.T, atol=1e-8)
    assert_allclose(found.residuals[:, 0], y - F @ inverse @ F[kept].T @ y[kept], atol=1e-8)


@pytest.mark.parametrize("batches", [None, np.arange(60) % 4])
def test_evaluating_some_rows_gives_what_evaluating_all_does(batches):
    (F, y), judged = problem(60, 6), np.arange(0, 60, 3)
    rows = TrainingRows(F, y[:, None], weights(60), np.arange(60), groups=batches)
    every, some = (
        fit_ridge(lambda own: (F[own], 0 * own), np.full(6, 0.3), rows, which)
        for which in (None, judged)
    )
    assert_allclose(some.errors, every.errors[judged], rtol=1e-6)
    assert_allclose(some.penalised_rss, every.penalised_rss)


@pytest.mark.slow
def test_two_blank_groups_of_five_do_not_cost_the_feature_maps():
    X, y = moving_peaks(300)
    batch = np.arange(120) // 24
    X[:48] = np.random.default_rng(1).normal(0, 0.02, (48, 120))
    model = FunctionalKernelClassifier().fit(X[:120], y[:120], groups=batch)
    assert model.score(X[120:], y[120:]) > 0.9


@pytest.mark.slow
def test_unequal_groups_keep_the_feature_maps():
    X, y = moving_peaks(300)
    batch = np.repeat(np.arange(6), [70, 20, 12, 6, 6, 6])
    model = FunctionalKernelClassifier().fit(X[:120], y[:120], groups=batch)
    assert model.score(X[120:], y[120:]) > 0.95
