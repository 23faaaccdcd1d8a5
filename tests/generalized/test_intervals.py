"""Intervals for counts and amounts cover."""

import numpy as np
import pytest
from simulate import covered, pipeline, signal, waves

from sklearn_fliu import (
    FunctionalLiuGLM,
    prediction_interval,
)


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
