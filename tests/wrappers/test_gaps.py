"""The variance of filled gaps reaches the estimator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulate import study, waves
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuRegressor,
    prediction_interval,
)
from sklearn_fliu._checks import held_warnings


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
