"""The same curves give the same model, whatever holds them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulate import signal, study, waves
from skfda import FDataGrid
from sklearn.base import clone

from sklearn_fliu import (
    FunctionalKernelClassifier,
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    window_effects,
)

T = 900 + 2.0 * np.arange(100)
X = waves(90, 100) + 0.05 * np.random.default_rng(0).standard_normal((90, 100))
ETA = signal(X) + 0.3 * np.cos(np.arange(90))
CONTAINERS = {
    "table": lambda X: pd.DataFrame(X, columns=T),
    "falling": lambda X: pd.DataFrame(X, columns=[f"{t} nm" for t in T]).iloc[:, ::-1],
    "polars": lambda X: pl.DataFrame(X, [f"wl_{t:g}" for t in T], orient="row"),
    "xarray": lambda X: xr.DataArray(X, {"nm": T}, ("sample", "nm")),
    "channels first": lambda X: X[:, None],
    "cells": lambda X: pd.DataFrame({"spectrum": list(X)}),
}
MODELS = [
    (FunctionalLiuRegressor(), ETA),
    (FunctionalKernelRegressor(), ETA + ETA**2 / 2),
    (FunctionalLiuClassifier(), ETA > 0),
    (FunctionalKernelClassifier(), abs(ETA) > 1),
    (FunctionalLiuGLM("gamma"), np.exp(ETA / 3)),
    (FunctionOnFunctionRegressor(), np.outer(ETA, [1, 2, 4]) + X[:, :3]),
]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "y"), MODELS, ids=lambda value: type(value).__name__)
def test_every_container_gives_the_model_of_an_fdatagrid(model, y):
    def predictions(hold):
        fitted = clone(model).fit(hold(X[:60]), y[:60])
        return getattr(fitted, "predict_proba", fitted.predict)(hold(X[60:]))

    expected = predictions(lambda X: FDataGrid(X, T))
    for name, hold in CONTAINERS.items():
        assert_allclose(predictions(hold), expected, atol=1e-3, err_msg=name)


def test_a_table_keeps_a_weight_for_each_column():
    table = CONTAINERS["falling"](X).assign(age=np.sin(np.arange(90)))
    model = FunctionalLiuRegressor().fit(table, ETA)
    assert_allclose(table @ model.coef_ + model.intercept_, model.predict(table))
    assert (model.penalty_.shape, model.column_scales_.shape) == ((101, 101), (101,))
    again = FunctionalLiuRegressor(
        model.lam_, model.alpha_, model.d_, penalty=model.penalty_
    )
    assert_allclose(again.fit(table, ETA).coef_, model.coef_, atol=1e-6)


def test_unordered_features_are_not_smoothed():
    features = np.random.default_rng(0).standard_normal((400, 120))
    y = features[:, 60] - features[:, 61] + 0.1 * np.cos(np.arange(400))
    for table in features, pd.DataFrame(features).add_prefix("gene_"):
        assert_allclose(
            FunctionalLiuRegressor().fit(table, y).coef_[60:62], [1, -1], atol=0.05
        )


@pytest.mark.parametrize(
    "model", [FunctionalLiuRegressor(), FunctionalLiuRegressor(0.1, 0.5, 0)], ids=repr
)
def test_a_tables_model_takes_rounded_labels_and_other_grids(model):
    (fine, y), t = study(50, 199), np.linspace(1, 2, 199) * 1000 / 3
    table = pd.DataFrame(fine, columns=t)
    expected = model.fit(table.iloc[:, ::2], y).predict(table.iloc[:, ::2])
    assert_allclose(
        model.predict(table.set_axis(t.round(2), axis=1).iloc[:, ::2]), expected
    )
    for other in table, table.iloc[:, ::3]:
        assert_allclose(model.predict(other), expected, atol=0.02)


@pytest.mark.slow
def test_detail_that_the_basis_drops_reaches_the_kernel_feature_maps():
    rng, y = np.random.default_rng(0), np.arange(120) % 2
    traces = 3 * waves(120, 300) + 0.1 * rng.standard_normal((120, 300))
    for row in np.flatnonzero(y):
        start = rng.integers(280)
        traces[row, start : start + 16] += 0.5 * (-1.0) ** np.arange(16)
    model = FunctionalKernelClassifier().fit(traces[:60, None], y[:60])
    assert model.score(traces[60:, None], y[60:]) > 0.9


@pytest.mark.slow
def test_selection_keeps_a_curve_that_only_a_feature_map_needs():
    cube = np.dstack([waves(150, 30, seed) for seed in range(2)])
    cube[50:100, :, 0], cube[50:100, :, 1] = cube[:50, :, 0], -cube[:50, :, 1]
    cube += 0.05 * np.random.default_rng(0).standard_normal(cube.shape)
    y = signal(cube[..., 0]) + np.abs(cube[..., 1].mean(axis=1)) * 3
    model = FunctionalKernelRegressor(scale_curves="reml").fit(cube[:100], y[:100])
    assert (model.linear_.selected_curves_, model.selected_curves_) == (
        ["x0"],
        ["x0", "x1"],
    )
    assert model.score(cube[100:], y[100:]) > model.linear_.score(cube[100:], y[100:]) + 0.2
    with pytest.warns(UserWarning, match=r"only the linear part.*\d+%.*refit_importance"):
        window_effects(model)
