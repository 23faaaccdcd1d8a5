"""Each way in which y can depend on a curve has a view that sees it."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import signal, waves
from skfda import FDataGrid

from sklearn_fliu import FunctionalKernelClassifier, FunctionalKernelRegressor, summary
from sklearn_fliu._kernel import regressor
from sklearn_fliu._kernel.engine import Engine, maps_that_matter

T = np.linspace(0, 1, 48)


def ripples(rng, n, t=T):
    """Return stationary curves of variance 1."""
    phases = 2 * np.pi * np.outer(np.arange(1, 7), t)
    return rng.normal(size=(n, 12)) @ np.vstack([np.sin(phases), np.cos(phases)]) / 6**0.5


def in_band(rng, n):
    X = waves(n, 48, decay=1.5)
    return X[..., None], np.abs(signal(X))


def product(rng, n):
    X = waves(n, 48, decay=1.5)
    return X[..., None], X.mean(axis=1) * (X @ np.cos(np.pi * T))


def saturating(rng, n):
    X = ripples(rng, n)
    return X[..., None], np.tanh(5 * X[:, 10:20].mean(axis=1))


def degree_days(rng, n):
    X = ripples(rng, n)
    return X[..., None], np.maximum(X[:, 24:] - 0.5, 0).mean(axis=1)


def moving_peak(rng, n):
    widths = rng.uniform(0.02, 0.1, (n, 1))
    X = rng.uniform(0.5, 2, (n, 1)) * np.exp(
        -(((T - rng.uniform(0.2, 0.8, (n, 1))) / widths) ** 2)
    )
    return (X + rng.normal(0, 0.03, X.shape))[..., None], widths[:, 0]


def coupled(rng, n, n_channels=2, t=T):
    share, seed = rng.uniform(-1, 1, (n, 1)), rng.integers(99)
    first, alike = (ripples(np.random.default_rng(seed), n, grid) for grid in (T, t))
    second = share * alike + np.sqrt(1 - share**2) * ripples(rng, n, t)
    others = [FDataGrid(ripples(rng, n), T) for _ in range(n_channels - 2)]
    curves = [*others, FDataGrid(first, T), FDataGrid(second, t)]
    return pd.DataFrame({f"sensor {j}": c for j, c in enumerate(curves)}), share[:, 0]


def coupled_among_many(rng, n):
    return coupled(rng, n, n_channels=9)


def coupled_on_two_grids(rng, n):
    return coupled(rng, n, t=np.linspace(0, 0.85, 70) ** 1.3)


def scored(model, structure, n=110):
    rng = np.random.default_rng(0)
    X, truth = structure(rng, n + 200)
    y = truth / truth.std() + rng.normal(0, 0.2, len(truth))
    y = y > np.median(y) if hasattr(model, "predict_proba") else y
    return model.fit(X[:n], y[:n]).score(X[n:], y[n:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "view", "r2"),
    [
        (product, "components or whitened", 0.88),
        (saturating, "link", 0.85),
        (degree_days, "thresholds", 0.9),
        (moving_peak, "shape distances", 0.85),
        (coupled, "together", 0.8),
        (coupled_among_many, "together", 0.75),
        (coupled_on_two_grids, "together", 0.75),
    ],
)
def test_the_regressor_sees(structure, view, r2):
    model = FunctionalKernelRegressor()
    assert scored(model, structure) > r2
    assert summary(model).kernels["weight"].idxmax() in view.split(" or ")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "view"),
    [
        (in_band, "standardized"),
        (product, "standardized"),
        (degree_days, "thresholds"),
        (coupled, "together"),
    ],
)
def test_the_classifier_sees(structure, view):
    model = FunctionalKernelClassifier()
    assert scored(model, structure) > 0.78
    assert summary(model).kernels["weight"][view] > 0.25


@pytest.mark.slow
def test_the_summary_leads_with_the_feature_maps_and_leaves_out_the_linear_tables():
    scored(model := FunctionalKernelRegressor(), coupled)
    text = " ".join(str(summary(model)).split())
    assert (
        text.index("held-out")
        < text.index("correlation between")
        < text.index("What was read")
    )
    assert "strength of the penalty" not in text
    assert "misses" not in text


def test_screening_drops_the_feature_maps_that_the_stack_does_as_well_without():
    losses = {0: 5.0, 1: 1.0, 2: 0.999, 3: 0.0}

    def loss_of(kept):
        return min([losses[j] for j in kept if j < 3], default=9) + 0.5 * (3 not in kept)

    assert maps_that_matter(4, loss_of) == [1, 3]


@pytest.mark.slow
def test_of_many_rows_only_the_feature_maps_that_count_meet_them_all(monkeypatch):
    monkeypatch.setattr(regressor, "_MAX_EVALUATED", 300)
    fit, sizes = Engine.fit, []

    def counted(engine, view):
        sizes.append(len(engine.rows))
        return fit(engine, view)

    monkeypatch.setattr(Engine, "fit", counted)
    assert scored(FunctionalKernelRegressor(n_landmarks=60), saturating, 1_200) > 0.93
    assert 1 <= sizes.count(1_200) <= 3 < len(sizes) - sizes.count(1_200)


@pytest.mark.slow
def test_a_model_keeps_no_curves_that_its_feature_maps_do_not_need():
    X = waves(120, 400)
    model = FunctionalKernelClassifier().fit(X[..., None], np.arange(120) % 2)
    assert not len(summary(model).kernels)
    assert len(pickle.dumps(model)) < len(pickle.dumps(model.linear_)) + X.nbytes / 5


@pytest.mark.slow
def test_the_memory_of_predict_does_not_grow_with_the_rows():
    rng = np.random.default_rng(0)
    X, widths = moving_peak(rng, 3_000)
    model = FunctionalKernelClassifier().fit(X[:100], widths[:100] > 0.06)
    assert "shapes" in summary(model).kernels.index
    peaks = []
    for count in (1_000, 3_000):
        tracemalloc.start()
        chances = model.predict_proba(X[:count])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    assert_allclose(chances[2_900:], model.predict_proba(X[2_900:]))
