"""The tests of `outlier_scores` that rest on the model and its classes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import problem
from simulate import pipeline
from sklearn.base import clone
from sklearn.model_selection import FixedThresholdClassifier

from sklearn_fliu import (
    FunctionalKernelClassifier,
    FunctionalLiuClassifier,
    FunctionalLiuRegressor,
    RidgeRegressor,
    outlier_scores,
)
from sklearn_fliu._rows.training_rows import TrainingRows
from sklearn_fliu.plotting import OutlierDisplay

T = np.linspace(0, 1, 90)
BANDS = np.exp(-(((T - np.c_[[0.15, 0.4, 0.6, 0.85]]) / 0.06) ** 2))
CLASSIFIERS = [
    FunctionalLiuClassifier(),
    FunctionalKernelClassifier(),
    pipeline(FunctionalLiuClassifier(loss="squared")),
]


def spectra(heights, seed, spread=0.02):
    rng = np.random.default_rng(seed)
    heights = heights + spread * rng.normal(size=heights.shape) * (heights > 0)
    values = heights @ BANDS + rng.normal(0, 0.002, (len(heights), 90))
    return pd.DataFrame(values, columns=1000 + 500 * T)


def share_flagged(model, X):
    return outlier_scores(model, X)["is_outlier"].mean()


@pytest.mark.parametrize("shape", [(30, 6), (12, 25)])
def test_leverage_is_the_variance_of_the_fitted_value(shape):
    (Z, y), new = problem(*shape), problem(*shape, seed=1)[0]
    centred, apart = Z - Z.mean(axis=0), new - Z.mean(axis=0)
    G = np.linalg.inv(centred.T @ centred + 0.7 * np.eye(shape[1]))
    expected = 1 / shape[0] + np.sum(apart @ G * apart, axis=1)
    assert_allclose(
        outlier_scores(RidgeRegressor(0.7).fit(Z, y), new)["leverage"], expected
    )


def test_held_out_class_distances_equal_real_refits():
    y = np.arange(24) % 3
    X = problem(24, 30)[0] + y[:, None]
    space = FunctionalLiuClassifier(loss="squared").fit(X, y)._linear_fit().class_space
    rows = TrainingRows(X, np.eye(3)[y], np.ones(24), np.arange(24))
    ridge = 1e-2 * np.sum((X - space.means[y]) ** 2)
    for row, found in enumerate(space.held_out(rows)):
        others, labels = np.delete(X, row, axis=0), np.delete(y, row)
        means = np.array([others[labels == label].mean(axis=0) for label in range(3)])
        scatter = (others - means[labels]).T @ (others - means[labels]) + ridge * np.eye(30)
        apart = X[row] - means[y[row]]
        assert_allclose(
            found, 24 * (1 / 7 + apart @ np.linalg.solve(scatter, apart)), rtol=1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("model", CLASSIFIERS, ids=repr)
def test_a_blend_of_classes_is_of_none(model):
    pure, y = 1 + np.eye(4)[:3], np.arange(90) % 3
    model = clone(model).fit(spectra(pure[y], 0), y)
    scores = outlier_scores(model, spectra(np.tile(pure[:2].mean(axis=0), (40, 1)), 1))
    assert scores["flagged_by"].str.contains("class_distance").all()
    assert (scores["class_distance"] > scores.attrs["limits"]["class_distance"]).all()
    assert share_flagged(model, spectra(pure[np.arange(300) % 3], 2)) < 0.1
    legend = OutlierDisplay(scores).plot().ax_.get_legend()
    assert "of no known class" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [*CLASSIFIERS, FixedThresholdClassifier(CLASSIFIERS[2])], ids=repr
)
def test_a_rare_class_passes_unless_it_has_a_fault(model):
    kinds, y = np.array([[1, 1, 0, 1], [1, 1, 0.5, 1]]), 1 * (np.arange(150) < 12)
    model = clone(model).fit(spectra(kinds[y], 0), y)
    rare = spectra(kinds[[1] * 100], 1)
    assert share_flagged(model, rare) < 0.35
    assert share_flagged(model, rare + 0.05 * (np.arange(90) == 20)) > 0.9


def test_leverage_sees_a_change_that_is_small_beside_the_curve():
    rng, k = np.random.default_rng(0), np.arange(1, 31)
    shapes = np.cos(np.pi * np.outer(k, T)) / k[:, None] ** 2
    amounts = rng.normal(size=(400, 30))
    model = FunctionalLiuRegressor().fit(
        amounts[:200] @ shapes, amounts[:200, -1] + 0.1 * rng.normal(size=200)
    )
    scores = outlier_scores(model, amounts[200:] @ shapes + 12 * shapes[-1])
    assert np.std(12 * shapes[-1]) < 0.02 * np.std(amounts @ shapes)
    assert scores["flagged_by"].str.contains("leverage").mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("rows", ["plain", "scans", "batches"])
@pytest.mark.parametrize(
    "model", [FunctionalLiuRegressor(), FunctionalLiuClassifier(loss="squared")], ids=repr
)
def test_the_level_is_the_share_that_passes_all_tests(model, rows):
    shares = []
    for seed in range(12):
        heights = 1 + 0.1 * np.random.default_rng(seed).normal(size=(360, 4))
        X, y = (
            spectra(heights, seed),
            heights[:, 0] > 1 if hasattr(model, "loss") else heights[:, 0],
        )
        train = np.repeat(np.arange(60), 3 if rows == "scans" else 1)
        model.fit(
            X.iloc[train], y[train], groups=train // 10 if rows == "batches" else None
        )
        shares.append(1 - outlier_scores(model, X[60:], 0.9)["is_outlier"].mean())
    assert 0.87 < np.mean(shares) < 0.97


def test_noisy_ends_do_not_hide_a_fault():
    X = spectra(np.ones((200, 4)), 0)
    X.iloc[:, -6:] += np.random.default_rng(1).normal(0, 0.3, (200, 6))
    model = FunctionalLiuRegressor().fit(
        X[:80], X.iloc[:80, 13] + 0.01 * np.cos(np.arange(80))
    )
    scores = outlier_scores(model, X[80:] + 0.04 * (np.arange(90) == 25))
    assert (scores["q"] > scores.attrs["limits"]["q"]).mean() > 0.9
    assert share_flagged(model, X[80:]) < 0.15
