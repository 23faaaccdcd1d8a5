"""Outlier limits are not blinded by bad training curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, study

from sklearn_fliu import (
    LeastSquaresRegressor,
    outlier_scores,
)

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
