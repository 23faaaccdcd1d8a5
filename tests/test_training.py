"""What a fit keeps, and what it must not share with another."""

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose
from simulate import signal, study, waves
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    outlier_scores,
    prediction_interval,
)
from sklearn_fliu._checks import held_warnings


@pytest.mark.parametrize("kind", [FunctionalLiuRegressor, FunctionalKernelRegressor])
@pytest.mark.parametrize(
    "labels",
    [pd.date_range("2022-03-01", periods=20, tz="UTC"), pd.to_timedelta(range(20), "min")],
    ids=["dates", "durations"],
)
def test_skops_loads_a_model_of_a_table_with_times(kind, labels):
    X, y = study(40, 20)
    table = pd.DataFrame(X, columns=labels)
    model = kind().fit(table, y**2)
    saved = skops.io.dumps(model)
    loaded = skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved))
    assert_allclose(loaded.predict(table), model.predict(table))


def test_one_more_chunk_keeps_what_the_batches_showed():
    rng, day = np.random.default_rng(0), np.arange(121) // 12 % 10
    X = waves(121, 20) + 0.3 * waves(10, 20, seed=3, decay=0)[day]
    y = signal(X) + 1.5 * rng.normal(size=10)[day] + 0.1 * rng.normal(size=121)

    def reach(model):
        width = np.diff(prediction_interval(model, X)).mean()
        return width, outlier_scores(model, X).attrs["limits"]["q"]

    model = FunctionalLiuRegressor().fit(X[:120], y[:120], groups=day[:120])
    before = reach(model)
    assert_allclose(reach(model.partial_fit(X[120:], y[120:])), before, rtol=0.25)
    assert before[0] > 1.5 * reach(FunctionalLiuRegressor().fit(X, y))[0]


@pytest.mark.slow
def test_the_gap_of_each_of_many_sensors_counts():
    X = np.hstack([waves(90, 16, seed) for seed in range(12)])
    y, gappy = X[:, 12] + 0.05 * np.cos(np.arange(90)), X[80:].copy()
    gappy[:, np.arange(X.shape[1]) % 16 > 9] = np.nan
    members = [
        (f"s{k}", BSplineBasisTransformer(6), slice(16 * k, 16 * k + 16)) for k in range(12)
    ]
    model = make_pipeline(
        ColumnTransformer(members).set_output(transform="pandas"), FunctionalLiuRegressor()
    ).fit(X[:80], y[:80])
    with held_warnings():
        std = model.predict(gappy, return_std=True)[1]
        half = np.diff(prediction_interval(model, gappy))[:, 0] / 2
    assert_allclose(half / std, 2.05, rtol=0.1)
    assert std.min() > 1.5 * model.predict(X[80:], return_std=True)[1].max()


def test_a_gap_that_cannot_reach_the_model_is_told_to_that_model_alone():
    X, y = study(45, 20)
    step = BSplineBasisTransformer(8).fit(X[:40])
    model = FunctionalLiuRegressor().fit(step.transform(X[:40]), y[:40])
    other = FunctionalLiuRegressor().fit(X[:40], y[:40])
    scores = step.transform(np.where(np.arange(20) == 7, np.nan, X[40:]))
    with held_warnings() as warnings:
        other.predict(X[40:], return_std=True)
    assert not warnings
    with pytest.warns(UserWarning, match="filled gaps.*Pipeline"):
        model.predict(scores, return_std=True)
