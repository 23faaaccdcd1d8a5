"""T² and Q flag odd curves, and clean ones at the stated rate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, study, waves
from sklearn.decomposition import PCA

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    grid_coefficients,
    outlier_scores,
)

X, Y = study(50, 30)
NIR, RAMAN = [f"nir_{t}" for t in range(900, 960, 2)], [f"raman_{t}" for t in range(12)]
TABLE = pd.DataFrame(np.hstack([X, waves(50, 12, seed=1)]), columns=NIR + RAMAN)
TABLE = TABLE.assign(age=np.random.default_rng(0).normal(50, 9, 50))
TABLE = TABLE.sample(frac=1, axis=1, random_state=0)


def spectra(n, seed):
    noise = 0.01 * np.random.default_rng([seed, 1]).standard_normal((n, 300))
    return 5 * np.linspace(0, 1, 300) ** 2 + 3 + waves(n, 300, seed, decay=2) + noise


@pytest.mark.slow
@pytest.mark.parametrize("n", [25, 60, 1_000])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_clean_curves_are_flagged_at_the_stated_rate(n, level):
    rates = []
    for seed in range(20):
        curves = spectra(n + 200, seed)
        model = pipeline().fit(curves[:n], curves[:n, 0])
        rates.append(outlier_scores(model, curves[n:], level)["is_outlier"].mean())
    assert 0.5 * (1 - level) <= np.mean(rates) <= 1.6 * (1 - level)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [pipeline(n_basis=8), FunctionalLiuRegressor(), pipeline(FunctionalKernelRegressor())],
    ids=["few splines", "plain", "kernel"],
)
def test_odd_curves_are_flagged(model):
    train, new = np.split(spectra(160, 0), [60])
    model.fit(train, train[:, 0])
    for odd in (new + 0.5 * (np.arange(300) == 150), new[:, ::-1], 100 * new, new / 10):
        assert outlier_scores(model, odd)["is_outlier"].mean() >= 0.95


def test_t2_is_hotellings():
    train, new = np.split(spectra(80, 0), [70])
    pca = PCA(8, whiten=True, svd_solver="full").fit(train)
    scores = outlier_scores(pipeline().fit(train, train[:, 0]), new)
    assert_allclose(scores["t2"], np.sum(pca.transform(new) ** 2, axis=1))


def test_outliers_with_gaps_several_curves_and_chunks():
    curves = np.dstack([spectra(400, 0), spectra(400, 1)])
    model = FunctionalLiuRegressor()
    for chunk in np.split(curves[:300], 3):
        model.partial_fit(chunk, chunk[:, 0, 0])
    new = curves[300:].copy()
    new[:, 40:45] = np.nan
    new[:10, 200, 1] += 1
    flagged = outlier_scores(model, new)["is_outlier"]
    assert flagged[:10].all()
    assert flagged[10:].mean() <= 0.12


def test_an_estimator_that_saw_only_scores_asks_for_the_pipeline():
    model = pipeline().fit(X, Y)
    with pytest.raises(ValueError, match="Pass a Pipeline"):
        grid_coefficients(model[-1])
    with pytest.raises(ValueError, match="Pass a Pipeline"):
        outlier_scores(model[-1], model[0].transform(X))
