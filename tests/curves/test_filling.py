"""Gaps are filled from the other curves, and intervals allow for it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import covered, mse, pipeline, signal, study, waves
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    influence,
    prediction_interval,
    summary,
    window_effects,
)
from sklearn_fliu._curves.filling import GaussianFiller


@pytest.mark.parametrize("n_missing", [1, 7, 70])
@pytest.mark.parametrize("is_shared", [False, True])
def test_the_filling_is_the_conditional_distribution(n_missing, is_shared):
    rng, p = np.random.default_rng(0), 120
    points, mean, scale = rng.permutation(p) * 1.0, rng.normal(size=p), rng.uniform(1, 2, p)
    loadings, variances = np.linalg.qr(rng.normal(size=(p, 5)))[0].T, 10.0 ** np.arange(5)
    leftover = {"scale": scale, "reflections": np.array([0.8, -0.4])}
    filler = GaussianFiller(points, mean, loadings, variances, leftover)

    correlations = [1, 0.8]
    while len(correlations) < p:
        correlations.append(0.8 * 1.4 * correlations[-1] - 0.4 * correlations[-2])
    apart = np.abs(points[:, None] - points).astype(int)
    C = loadings.T * variances @ loadings + np.outer(scale, scale) * np.take(
        correlations, apart
    )
    missing = np.argsort(rng.random((1 if is_shared else 3, p))) < n_missing
    missing, forms = np.resize(missing, (3, p)), rng.normal(size=(2, p))
    values = np.where(missing, np.nan, rng.normal(size=(3, p)))
    filled, found = filler.fill(values), filler.variances(missing, forms)
    for i, m in enumerate(missing):
        pull = np.linalg.solve(C[~m][:, ~m], C[~m][:, m])
        left = C[m][:, m] - C[m][:, ~m] @ pull
        assert_allclose(filled[i, m], mean[m] + (values[i] - mean)[~m] @ pull, atol=1e-7)
        assert_allclose(
            found[i], 3 * np.diag(forms[:, m] @ left @ forms[:, m].T), rtol=1e-7
        )


def spectra(n, seed=0):
    """Return overlapping bands, where y is a small one among large neighbours."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 100)
    bands = np.exp(-0.5 * ((t - np.linspace(0.05, 0.95, 12)[:, None]) / 0.05) ** 2)
    amounts = rng.standard_normal((n, 12))
    X = amounts @ bands + 1e-3 * rng.standard_normal((n, 100))
    return X, amounts[:, 5] + 0.05 * rng.standard_normal(n)


def with_stretches(X, width, share=1.0):
    rng, X = np.random.default_rng(5), X.copy()
    for row in X[: int(share * len(X))]:
        start = rng.integers(X.shape[1] - width + 1)
        row[start : start + width] = np.nan
    return X


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_a_missing_stretch_costs_little(share):
    X, y = spectra(400)
    whole = mse(pipeline().fit(X[:100], y[:100]), X[100:], y[100:])
    model = pipeline().fit(with_stretches(X[:100], 10, share), y[:100])
    assert mse(model, with_stretches(X[100:], 10), y[100:]) < 1.15 * whole


def test_a_gap_that_many_rows_share_is_filled_as_in_one_row():
    X, _ = spectra(600)
    step = BSplineBasisTransformer().fit(X)
    X[:, 40:47], X[[11, 13], 3], X[12, 41] = np.nan, np.nan, 0.0
    alone = [step.transform(X[[i]]).iloc[0] for i in range(10, 15)]
    assert_allclose(step.transform(X)[10:15], alone, atol=1e-9)


@pytest.mark.slow
def test_very_long_curves_are_filled_from_their_own_points():
    X = waves(12, 100_001)
    step = BSplineBasisTransformer(40).fit(X)
    gappy = with_stretches(X[:1], 500)
    alone = BSplineBasisTransformer(40).fit(X[:1])
    assert_allclose(step.transform(gappy), alone.transform(gappy))
    assert_allclose(step.transform(gappy), step.transform(X[:1]), atol=1e-4)


def labelled(X):
    return pd.DataFrame(X, columns=[f"{t} nm" for t in range(900, 900 + X.shape[1])])


def through_steps():
    reader = make_column_transformer((BSplineBasisTransformer(), slice(None)))
    steps = make_pipeline(reader, MaxAbsScaler(), FunctionalLiuRegressor())
    return steps.set_output(transform="pandas")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Rows .* miss up to")
@pytest.mark.parametrize(
    "model",
    [
        pipeline(),
        FunctionalLiuRegressor(),
        through_steps(),
        pipeline(FunctionalKernelRegressor()),
    ],
    ids=["pipeline", "straight", "steps", "kernel"],
)
def test_intervals_allow_for_a_gap_that_the_other_curves_cannot_fill(model):
    X = np.random.default_rng(0).standard_normal((700, 60)).cumsum(axis=1)
    y = X[:, 26:34].mean(axis=1) + 0.1 * np.random.default_rng(1).standard_normal(700)
    model, gappy = clone(model).fit(labelled(X[:300]), y[:300]), labelled(X[300:])
    whole = np.diff(prediction_interval(model, gappy)).mean()
    gappy.iloc[:, 24:36] = np.nan
    interval = prediction_interval(model, gappy)
    assert np.diff(interval).mean() > 5 * whole
    assert 0.91 <= covered(interval, y[300:]) <= 0.99


def test_predict_warns_of_such_a_gap_unless_it_shows_the_error():
    X = np.random.default_rng(0).standard_normal((203, 60)).cumsum(axis=1)
    y = X[:200, 30] + 0.1 * np.cos(np.arange(200))
    model = FunctionalLiuRegressor().fit(labelled(X[:200]), y)
    new = labelled(X[200:]).set_axis(["a", "b", "c"])
    new.iloc[1, 27:33] = new.iloc[2, 3:5] = np.nan
    with pytest.warns(UserWarning, match="gaps in rows 'b' of X.*prediction_interval"):
        model.predict(new)
    std = model.predict(new, return_std=True)[1]
    assert std[1] > 2 * std[2]


@pytest.mark.parametrize(
    "model", [pipeline(), FunctionalLiuRegressor()], ids=["basis", "straight"]
)
def test_a_gap_in_a_covariate_gets_the_mean(model):
    (X, y), age = study(60), np.cos(np.arange(60.0))
    table, y = labelled(X).assign(age=np.where(np.arange(60) < 3, np.nan, age)), y + age / 2
    with pytest.warns(UserWarning, match="'age' in 3 of 60 rows"):
        model = clone(model).fit(table, y)
    filled = table.fillna(age[3:].mean())
    assert_allclose(model.predict(filled), clone(model).fit(filled, y).predict(filled))
    with pytest.warns(UserWarning, match="'age' in 3 of 60 rows"):
        widths = np.diff(
            prediction_interval(model, table) - prediction_interval(model, filled)
        )
    assert (widths[:3] > 0.1).all()
    assert_allclose(widths[3:], 0, atol=1e-9)


@pytest.mark.slow
def test_each_target_is_fitted_on_the_rows_that_have_it():
    X, y = study(90)
    Y = pd.DataFrame({"fat": y, "water": X[:, 5] + 0.1 * np.cos(9 * y), "ash": -2 * y})
    Y = Y.mask((np.arange(90)[:, None] % 5 == np.arange(3)) & (np.arange(90)[:, None] > 29))
    model, chunked = (
        FunctionalLiuRegressor().fit(X, Y),
        FunctionalLiuRegressor(replicates=False),
    )
    for start in (0, 30, 60):
        chunked.partial_fit(X[start : start + 30], Y[start : start + 30])
    assert_allclose(chunked.predict(X), model.predict(X), atol=1e-6)
    scores = []
    for j, (name, own) in enumerate(Y.items()):
        alone = FunctionalLiuRegressor().fit(X[own.notna()], own.dropna())
        assert_allclose(prediction_interval(model, X)[:, j], prediction_interval(alone, X))
        for table in (window_effects, lambda m: summary(m).curves):
            its = table(model).query(f"target == '{name}'")
            assert_allclose(its["p_value"], table(alone)["p_value"], atol=1e-9)
        scores.append(r2_score(own.dropna(), alone.predict(X[own.notna()])))
    assert_allclose(model.score(X, Y), np.mean(scores))
    assert influence(model, X, Y)["leverage"].isna().sum() == Y.isna().sum().sum()
    with pytest.raises(ValueError, match="rows 7"):
        model.fit(X, Y.mask(np.outer(np.arange(90) == 7, [True] * 3)))
    with pytest.raises(ValueError, match="'ash' were measured in fewer than 2"):
        model.fit(X, Y.assign(ash=np.nan))


@pytest.mark.slow
def test_response_curves_that_stop_early_do_no_harm_at_the_end():
    t, errors = np.linspace(0, 1, 30), []
    for seed in range(4):
        X, rng = waves(450, seed=seed), np.random.default_rng(seed)
        mean = np.outer(signal(X), 3 * t**2) + np.outer(X[:, 5], np.cos(5 * t))
        Y = (mean + 0.3 * waves(450, 30, [seed, 1]))[:150]
        Y[30:][t > rng.uniform(0.3, 0.8, (120, 1))] = np.nan
        fits = (FunctionOnFunctionRegressor().fit(X[:n, :, None], Y[:n]) for n in (150, 30))
        errors.append(
            [np.mean((m.predict(X[150:]) - mean[150:])[:, -3:] ** 2) for m in fits]
        )
    every, complete = np.mean(errors, axis=0)
    assert every < 1.1 * complete
