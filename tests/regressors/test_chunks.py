"""partial_fit and fit_distributed give the model that fit gives."""

import os
import pickle
from itertools import pairwise

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from reference import problem, weights
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_fliu import BSplineBasisTransformer, FunctionalLiuRegressor, fit_distributed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:GCV c")
@pytest.mark.parametrize(
    "rule", [{}, {"d": "gcv"}, {"criterion": "reml", "d": "plugin"}], ids=str
)
@pytest.mark.parametrize("shape", [(60, 7), (20, 30)])
def test_partial_fit_equals_fit_after_every_chunk(rule, shape):
    Z, y = problem(*shape)
    Z, Y, w = Z + 1e4, np.column_stack([y, y**2]), weights(len(y))
    w[[0, 5]] = 0
    model, cuts = FunctionalLiuRegressor(**rule), [0, 1, 2, 3, 5, 6, 15, len(y)]
    for start, stop in pairwise(cuts):
        model.partial_fit(Z[start:stop], Y[start:stop], w[start:stop])
        if stop >= 15:
            whole = FunctionalLiuRegressor(**rule).fit(Z[:stop], Y[:stop], w[:stop])
            assert_allclose(model.predict(Z, True), whole.predict(Z, True), atol=1e-3)


def test_partial_fit_takes_several_curves_and_carries_on_from_fit(stations):
    X, y = stations
    model = FunctionalLiuRegressor().fit(X[:9], y[:9]).partial_fit(X[9:], y[9:])
    assert_allclose(model.predict(X), FunctionalLiuRegressor().fit(X, y).predict(X))


def test_partial_fit_keeps_a_constant_size():
    model, sizes = FunctionalLiuRegressor(), []
    for seed in range(6):
        sizes.append(len(pickle.dumps(model.partial_fit(*problem(3000, 5, seed)))))
    assert np.ptp(sizes) < 100


def test_blocks_of_rows_merge_to_the_least_squares_fit():
    Z, y = problem(7000, 5)
    expected = np.linalg.lstsq(np.column_stack([np.ones(7000), Z]), y, rcond=None)[0]
    assert_allclose(FunctionalLiuRegressor(0).fit(Z, y).coef_, expected[1:])


def test_a_refused_chunk_loses_nothing():
    Z, y = problem(30, 4)
    Y = pd.DataFrame({"a": y, "b": -y})
    model, clean = (FunctionalLiuRegressor().partial_fit(Z[:20], Y[:20]) for _ in range(2))
    bad = [
        (Z * np.nan, Y),
        (Z[:, :3], Y),
        (Z, y),
        (Z, Y[["b", "a"]]),
        (Z, Y, -(y**2)),
        (1e90 * Z, Y),
    ]
    for chunk in bad:
        with pytest.raises(ValueError, match=r"NaN|features|targets|negative|units"):
            model.partial_fit(*chunk)
    assert_array_equal(*(m.partial_fit(Z[20:], Y[20:]).coef_ for m in (model, clean)))


def test_rows_of_weight_0_alone_are_no_fit():
    Z, y = problem(3, 2)
    with pytest.raises(NotFittedError):
        FunctionalLiuRegressor().partial_fit(Z, y, np.zeros(3)).predict(Z)


@pytest.mark.parametrize("rule", [{"d": "loo"}, {"criterion": "press"}, {"cv": 3}], ids=str)
def test_rules_that_need_the_rows_say_so(rule):
    Z, y = problem(20, 4)
    with pytest.raises(ValueError, match="partial_fit keeps no rows"):
        FunctionalLiuRegressor(**rule).partial_fit(Z, y)
    with pytest.raises(ValueError, match="fit_distributed keeps no rows"):
        fit_distributed(FunctionalLiuRegressor(**rule), da.asarray(Z), da.asarray(y))


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def spline_model():
    return make_pipeline(BSplineBasisTransformer(12), FunctionalLiuRegressor())


def fitted_both_ways(X, y):
    w = weights(900)
    w[:100] = 0
    arrays = da.from_array(X, (70, 25)), da.from_array(y, 333), da.from_array(w, 900)
    unfitted = spline_model()
    model = fit_distributed(unfitted, *arrays)
    assert not hasattr(unfitted[-1], "coef_")
    return model, spline_model().fit(X, y, functionalliuregressor__sample_weight=w)


@pytest.mark.slow
def test_on_a_cluster_with_weights_and_unlike_chunks(client):
    X, y = problem(900, 40)
    model, expected = fitted_both_ways(X, y)
    assert_allclose(model.predict(X, return_std=True), expected.predict(X, return_std=True))
    assert model[-1].coef_function_.n_basis == 12


@pytest.mark.slow
def test_on_a_cluster_gaps_are_filled_about_as_well_from_a_chunk_as_from_all(client):
    X, y = problem(5_900, 40)
    X[::7, 10:14] = np.nan
    errors = []
    for model in fitted_both_ways(X[:900], y[:900]):
        mean, std = model.predict(X[900:], return_std=True)
        errors.append([np.mean((mean - y[900:]) ** 2), std.mean()])
    assert_allclose(*errors, rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(200, 12), (200, 6, 2)])
def test_on_a_cluster_without_a_transformer(client, shape):
    X, y = problem(200, 12)
    X, Y = X.reshape(shape), np.column_stack([y, y**2])
    model = fit_distributed(
        FunctionalLiuRegressor(), da.from_array(X, 30), da.from_array(Y, 51)
    )
    assert_allclose(model.predict(X), FunctionalLiuRegressor().fit(X, Y).predict(X))


def test_each_chunk_is_read_once(client, tmp_path):
    def read(block):
        with open(tmp_path / "reads", "a") as log:
            log.write("x")
        return block

    X = da.from_array(problem(200, 20)[0], (20, 20)).map_blocks(read, meta=np.empty((0, 0)))
    fit_distributed(spline_model(), X, X[:, 3] ** 2)
    assert (tmp_path / "reads").read_text() == "x" * 10


@pytest.mark.slow
def test_a_worker_lost_part_way_changes_nothing(client, tmp_path):
    def crash_once(block, block_id=None):
        if block_id[0] == 11 and not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os._exit(1)
        return block

    X, y = problem(1000, 30)
    curves = da.from_array(X, (50, 30)).map_blocks(crash_once, meta=np.empty((0, 0)))
    model = fit_distributed(spline_model(), curves, da.from_array(y, 300))
    assert (tmp_path / "crashed").exists()
    assert_allclose(model.predict(X), spline_model().fit(X, y).predict(X))


@pytest.mark.slow
def test_fit_distributed_refuses_bad_input(client):
    X, y = (da.from_array(array, 20) for array in problem(40, 15))
    scaled = make_pipeline(StandardScaler(), FunctionalLiuRegressor())
    for arguments, message in [
        ((scaled, X, y), "only a basis transformer"),
        ((spline_model(), X.T, y), "transpose"),
        ((spline_model(), X[y > 0], y[y > 0]), "compute_chunk_sizes"),
        ((spline_model(), X, da.where(da.arange(40) == 23, np.nan, y)), "chunk 1.*rows 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_distributed(*arguments)
