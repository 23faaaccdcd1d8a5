"""The basis grows where it must, and scores and β describe the same function."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from simulate import mse, pipeline, study, waves
from skfda import FDataBasis, FDataGrid
from skfda.representation.basis import (
    BSplineBasis,
    CustomBasis,
    FourierBasis,
    MonomialBasis,
)
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    LeastSquaresRegressor,
)
from sklearn_fliu._bases import scores as projection
from sklearn_fliu._numerics import cache


def peaks(n, width, seed=0, n_points=1_200, baseline=0.0):
    """Return mixtures of six spectra whose peaks overlap, and the share of the first."""
    rng, t = np.random.default_rng(seed), np.arange(n_points)
    centres = rng.uniform(20, n_points - 20, 10) + rng.normal(0, 2 * width, (6, 10))
    pure = (1 / (1 + ((t - centres[..., None]) / width) ** 2)).sum(axis=1)
    shares = rng.random((n, 6))
    X = shares @ pure + 0.02 * rng.standard_normal((n, n_points))
    return X + baseline * waves(n, n_points, seed, decay=3), shares[:, 0]


@pytest.mark.slow
@pytest.mark.parametrize("step", [BSplineBasisTransformer, FourierBasisTransformer])
@pytest.mark.parametrize(("width", "baseline"), [(1, 0), (2, 0), (2, 3)])
def test_sharp_peaks_get_a_basis_that_can_draw_them(step, width, baseline):
    X, y = peaks(360, width, baseline=baseline)
    model = make_pipeline(step(), FunctionalLiuRegressor()).fit(X[:60], y[:60])
    peer = RidgeCV(np.logspace(-6, 4, 50)).fit(X[:60], y[:60])
    assert model[0].basis_.n_basis > 160
    assert mse(model, X[60:], y[60:]) <= 2 * mse(peer, X[60:], y[60:])


@pytest.mark.parametrize("n", [10, 60, 500])
@pytest.mark.parametrize("noise", [0, 0.01, 1, 100])
def test_smooth_or_noisy_curves_keep_the_usual_basis(n, noise):
    X = waves(n, 700) + noise * np.random.default_rng(1).standard_normal((n, 700))
    assert BSplineBasisTransformer().fit(X).basis_.n_basis == 80


def test_a_later_chunk_with_finer_detail_warns():
    X, y = peaks(60, 2)
    model = FunctionalLiuRegressor().partial_fit(waves(60, 1_200)[..., None], -y)
    with pytest.warns(UserWarning, match="too coarse.*80 functions"):
        model.partial_fit(X[..., None], y)


def test_auto_shares_the_limit_among_many_curves():
    X = waves(4 * 70, 90).reshape(4, 70, 90)
    assert BSplineBasisTransformer(channels="first").fit_transform(X).shape == (4, 70 * 71)


def assert_beta_gives_the_predictions(model, curves, t):
    products = curves(t)[..., 0] * model[-1].coef_function_(t)[..., 0]
    integrals = simpson(products, x=t) + model[-1].intercept_
    assert_allclose(integrals, model.predict(curves), atol=2e-4)


@pytest.mark.parametrize("period", [0.7, 1.3, 2, 5])
def test_beta_is_right_for_any_fourier_period(period):
    coefficients, y = study(30, 5)
    curves = FDataBasis(FourierBasis((0, 1), 5, period), coefficients)
    model = make_pipeline(
        FourierBasisTransformer(5, period=period), FunctionalLiuRegressor()
    )
    t = np.linspace(0, 1, 2_001)
    assert_beta_gives_the_predictions(model.fit(curves, y), curves, t)
    sampled = model.fit(curves.to_grid(t[::20]), y).predict(curves.to_grid(t[::20]))
    assert_allclose(sampled, model.predict(curves), atol=1e-6)
    assert_beta_gives_the_predictions(model, curves, t)


@pytest.mark.parametrize(
    "basis",
    [
        MonomialBasis(domain_range=(0, 1), n_basis=6),
        BSplineBasis(order=2, knots=[0, 0.01, 0.02, 0.5, 0.51, 1]),
        FourierBasis((0, 1), 7, period=0.05),
        CustomBasis(fdata=FDataGrid(np.random.default_rng(0).standard_normal((6, 101)))),
    ],
    ids=lambda basis: type(basis).__name__,
)
def test_beta_is_right_for_any_basis_of_the_curves(basis):
    coefficients, y = study(30, basis.n_basis)
    curves = FDataBasis(basis, coefficients)
    model = pipeline(n_basis=8).fit(curves, y)
    assert_beta_gives_the_predictions(model, curves, np.linspace(0, 1, 20_001))


@pytest.mark.parametrize("share", [0.05, 0.2])
def test_every_way_to_fill_a_gap_gives_the_same_scores(share, monkeypatch):
    rng = np.random.default_rng(0)
    X = waves(30, 100) + 0.02 * rng.standard_normal((30, 100))
    step = BSplineBasisTransformer(40).fit(
        gappy := np.where(rng.random(X.shape) < share, np.nan, X)
    )
    together = step.transform(gappy)
    alone = np.vstack([step.transform(row[None]) for row in gappy])
    monkeypatch.setattr(projection, "_MANY_SPLINES", 0)
    assert_allclose(alone, together, atol=1e-8)
    assert_allclose(step.transform(gappy), together, atol=1e-8)


def test_bands_give_the_scores_of_a_dense_fit():
    X, t = waves(3, 12_000), np.linspace(0, 1, 12_000)
    step = BSplineBasisTransformer(200).fit(X)
    coefficients = np.linalg.lstsq(step.basis_(t)[..., 0].T, X.T, rcond=None)[0]
    found = step.inverse_transform(step.transform(X)).coefficients
    assert_allclose(found, coefficients.T, atol=1e-9)


def test_a_target_is_fitted_alike_alone_and_among_many():
    X, Y = waves(60, 10), waves(200, 60, seed=1).T
    Y = Y + np.random.default_rng(0).standard_normal(Y.shape)
    for kind in (LeastSquaresRegressor, FunctionalLiuRegressor):
        together, alone = kind().fit(X, Y), kind().fit(X, Y[:, 150])
        assert_allclose(together.coef_[150], alone.coef_, atol=1e-9)
        assert_allclose(together.sigma2_[150], alone.sigma2_)


def test_showing_a_wide_model_builds_no_penalty():
    model = FunctionalLiuRegressor().fit(*study(10, 3_000))
    tracemalloc.start()
    assert "FunctionalLiuRegressor" in model._repr_html_()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3_000**2


@pytest.mark.slow
def test_the_cache_is_bounded_safe_under_threads_and_not_pickled(monkeypatch):
    def predictions(n_points):
        X, y = study(20, n_points)
        return pipeline().fit(X, y).predict(X)

    sizes = [20 + i % 7 for i in range(28)]
    serial = list(map(predictions, sizes))
    cache.clear()
    monkeypatch.setattr(cache, "_MAX_ENTRIES", 5)
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(predictions, sizes)), serial)
    assert len(cache._entries) <= 5
    X, y = study(20, 3_000)
    model = pipeline().fit(X, y)
    size = len(pickle.dumps(model))
    model.predict(X)
    assert len(pickle.dumps(model)) == size < X.nbytes
