"""Outlier limits that bad curves do not blind, and an answer from every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import covered, pipeline, signal, study, waves
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    LeastSquaresRegressor,
    grid_coefficients,
    influence,
    outlier_scores,
    prediction_interval,
    summary,
    window_effects,
)
from sklearn_fliu.plotting import OutlierDisplay

FAULTS = {
    "spikes": lambda rng, k: 30.0 * (np.arange(80) == rng.integers(80, size=(k, 1))),
    "one spike": lambda rng, k: 30.0 * (np.arange(80) == 17),
    "offsets": lambda rng, k: rng.choice([-40.0, 40.0], (k, 1)),
    "noise": lambda rng, k: 3 * rng.standard_normal((k, 80)),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("n", [60, 300])
def test_a_tenth_of_bad_curves_is_flagged_and_moves_the_limits_little(fault, n):
    ratios, flagged = [], []
    for seed in range(5):
        X, y = study(n + 300, 80, seed)
        spoilt = X[:n].copy()
        spoilt[: n // 10] += FAULTS[fault](np.random.default_rng(seed), n // 10)
        clean, model = (
            pipeline(LeastSquaresRegressor()).fit(Z, y[:n]) for Z in (X[:n], spoilt)
        )
        first, second = (outlier_scores(m, X[n:]) for m in (clean, model))
        assert outlier_scores(model, spoilt[: n // 10])["is_outlier"].all()
        ratios.append(
            [second.attrs["limits"][k] / first.attrs["limits"][k] for k in ("t2", "q")]
        )
        flagged.append(second["is_outlier"].mean())
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.35)
    assert np.mean(flagged) < 0.06


def test_a_covariate_far_outside_its_range_is_flagged():
    X, y = study(80)
    table = pd.DataFrame(X, columns=range(100, 140)).assign(heat=20 + np.cos(np.arange(80)))
    model = pipeline().fit(table, y)
    scores = outlier_scores(model, table.iloc[[0, 0, 0]].assign(heat=[21.5, 68, 2.1]))
    assert scores["covariate"].tolist() == ["", "heat", "heat"]
    assert scores["is_outlier"].tolist() == [False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "n"), [("total", 40), ("decimal point", 40), ("decimal point", 1_100)]
)
@pytest.mark.parametrize(
    ("model", "response"),
    [
        (FunctionalLiuRegressor(), lambda y: y),
        (FunctionalKernelRegressor(n_landmarks=40), lambda y: y),
        (FunctionOnFunctionRegressor(), lambda y: np.outer(y, [1, 2, 3])),
        (FunctionalLiuGLM("gamma"), lambda y: y),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_row_that_dominates_the_fit_is_named_once(model, response, fault, n):
    X, y = study(n, noise=0.1)
    X, y = pd.DataFrame(X + 5, [f"S{i}" for i in range(n)], range(100, 140)), y + 20
    X.iloc[9], y[9] = (X.sum(), y.sum()) if fault == "total" else (X.iloc[9], 10 * y[9])
    with pytest.warns(UserWarning, match="Row 'S9' dominates") as caught:
        model.fit(X, response(y))
    assert len(caught) == 1


@pytest.mark.slow
def test_a_total_among_many_rows_is_judged_by_its_harm():
    X, y = study(1_100, noise=0.1)
    X, y = X + 5, y + 20
    with_total = np.vstack([X, X.sum(axis=0)]), np.append(y, y.sum())
    with pytest.warns(UserWarning, match="Row 1100 dominates"):
        FunctionalLiuRegressor().fit(*with_total)
    clean, spoilt = (FunctionalLiuGLM("gamma").fit(*data) for data in ((X, y), with_total))
    assert np.std(spoilt.predict(X) - y) < 1.1 * np.std(clean.predict(X) - y)


def test_an_extreme_row_that_agrees_with_the_others_draws_no_warning():
    X, y = study(60)
    X[0], y[0] = 12 * X[0], 12 * signal(X[:1])[0]
    assert pipeline().fit(X, y).score(X, y) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["poisson", "overdispersed", "gamma", "skewed"])
@pytest.mark.parametrize("n", [40, 300])
def test_intervals_for_counts_and_amounts_cover(kind, n):
    hits = []
    for seed in range(8):
        rng, X = np.random.default_rng(seed), waves(n + 400, seed=seed)
        mean = np.exp(3 + signal(X) / 3)
        y = {
            "poisson": rng.poisson(mean),
            "overdispersed": rng.negative_binomial(mean / 4, 0.2),
            "gamma": rng.gamma(30, mean / 30),
            "skewed": rng.gamma(2, mean / 2),
        }[kind]
        family = "gamma" if kind in ("gamma", "skewed") else "poisson"
        interval = prediction_interval(
            pipeline(FunctionalLiuGLM(family)).fit(X[:n], y[:n]), X[n:]
        )
        assert interval.min() >= 0
        hits.append(covered(interval, y[n:]))
    assert 0.92 <= np.mean(hits) <= 0.985


def test_a_transformed_target_comes_back_on_its_own_scale():
    X, z = study(50)
    y, inner = 1 / (z + 9), pipeline().fit(X, z + 9)
    model = TransformedTargetRegressor(
        pipeline(), func=np.reciprocal, inverse_func=np.reciprocal
    )
    frozen = FrozenEstimator(model.fit(X, y))
    assert_allclose(
        prediction_interval(frozen, X), 1 / prediction_interval(inner, X)[:, ::-1]
    )
    assert_allclose(influence(model, X, y)["residual"], y - model.predict(X), atol=1e-12)
    assert "transformed target" in str(summary(model))
    with pytest.warns(UserWarning, match="transformed target"):
        grid_coefficients(model)

    scaled = TransformedTargetRegressor(pipeline(), transformer=StandardScaler()).fit(X, y)
    weights, intercept = grid_coefficients(scaled)
    assert_allclose(X @ weights + intercept, scaled.predict(X))


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", [FixedThresholdClassifier, TunedThresholdClassifierCV])
def test_threshold_classifiers_are_seen_through_also_in_a_search(wrapper):
    X, y = study(50)
    inner = pipeline(FunctionalLiuClassifier(loss="squared"))
    model = GridSearchCV(wrapper(inner), {}, cv=2).fit(X, y > 0)
    pd.testing.assert_frame_equal(
        window_effects(model), window_effects(inner.fit(X, y > 0))
    )


@pytest.mark.parametrize("width", [37, 50, 100])
def test_the_export_takes_a_two_point_baseline_and_no_curved_step(width):
    X, y = study(40, width)
    t = np.linspace(0, 1, width)
    line = FunctionTransformer(
        lambda A: A - A[:, :1] - (A[:, -1:] - A[:, :1]) / 7 * (7 * t)
    )
    model = make_pipeline(line, pipeline()).fit(X, y)
    weights, intercept = grid_coefficients(model)
    assert_allclose(X @ weights + intercept, model.predict(X))
    with pytest.raises(ValueError, match="not a linear map"):
        grid_coefficients(
            make_pipeline(FunctionTransformer(np.arcsinh), pipeline()).fit(X, y)
        )


@pytest.mark.slow
@pytest.mark.parametrize("decades", [0.3, 1.2, 2, 9])
def test_the_ticks_of_the_outlier_plot_do_not_overlap(decades):
    values = 3e-4 * np.logspace(0, decades, 9)
    scores = pd.DataFrame({"t2": values, "q": values, "is_outlier": False})
    ax = OutlierDisplay(scores).plot().ax_
    ax.figure.canvas.draw()
    boxes = [
        own.get_window_extent()
        for own in ax.get_xticklabels(which="both")
        if own.get_text()
    ]
    assert len(boxes) >= 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
