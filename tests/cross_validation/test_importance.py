"""Refitting with and without each part of the curves."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from skfda import FDataGrid
from skfda.representation import FDataIrregular
from skfda.representation.basis import BSplineBasis
from sklearn.cross_decomposition import PLSRegression
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, cross_val_predict

from sklearn_fliu import (
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    refit_importance,
    summary,
    window_effects,
)
from sklearn_fliu.plotting import ImportanceDisplay

RNG = np.random.default_rng(0)
X, T = RNG.standard_normal((60, 24)), np.linspace(0, 1, 24)
Y = X[:, 7:11].sum(axis=1) + 0.3 * RNG.standard_normal(60)
TABLE = pd.DataFrame(X, columns=[f"{900 + 10 * j} nm" for j in range(24)])
FOLDS = KFold(3)


def fixed():
    return FunctionalLiuRegressor(1e-3, 1.0, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize("is_class", [False, True])
def test_it_equals_refits_on_the_columns_themselves(is_class):
    model, constant, y, method = Ridge(), DummyRegressor(), Y, "predict"
    if is_class:
        model, constant, y, method = (
            LogisticRegression(tol=1e-10),
            DummyClassifier(),
            1 * (Y > 0),
            "predict_proba",
        )

    def loss(model, columns):
        predicted = cross_val_predict(model, X[:, columns], y, cv=FOLDS, method=method)
        return (predicted.reshape(60, -1)[:, -1] - y) ** 2

    before, result = pickle.dumps(model), refit_importance(model, X, y, windows=4, cv=FOLDS)
    null, whole = loss(constant, [0]), loss(model, slice(None))
    alone = np.array([loss(model, np.arange(24) // 6 == k) for k in range(4)])
    without = np.array([loss(model, np.arange(24) // 6 != k) for k in range(4)])
    assert pickle.dumps(model) == before
    assert_allclose(result.score, 1 - whole.sum() / null.sum(), atol=1e-5)
    assert_allclose(result.table["alone"], 1 - alone.sum(axis=1) / null.sum(), atol=1e-5)
    assert_allclose(
        result.table["needed"], (without - whole).sum(axis=1) / null.sum(), atol=1e-5
    )
    influence = alone[1] - alone[1].sum() / null.sum() * null
    assert_allclose(
        result.table["alone_se"][1],
        influence.std(ddof=1) / null.mean() / 60**0.5,
        rtol=0.03,
    )
    assert (
        "suffices alone, 5.75 to 11.5; the model is worse without 5.75 to 11.5"
        in " ".join(str(result).split())
    )


GRID = FDataGrid(X, T)
FORMS = {
    "table": TABLE.iloc[:, ::-1],
    "gaps": TABLE.mask(RNG.random(X.shape) < 0.01),
    "polars": pl.from_pandas(TABLE),
    "dates": TABLE.set_axis(pd.date_range("2024-01-01", periods=24), axis=1),
    "lists": X.tolist(),
    "cube": X[:, None, :],
    "grid": GRID,
    "basis": GRID.to_basis(BSplineBasis((0, 1), 20)),
    "irregular": FDataIrregular.from_fdatagrid(GRID),
    "ragged": [row[: 24 - i % 2] for i, row in enumerate(X)],
    "series": pd.Series([pd.Series(row, T) for row in X]),
    "cells": pd.DataFrame({"trace": GRID}),
    "xarray": xr.DataArray(X.T, {"nm": T}, ("nm", "sample")),
    "dataset": xr.Dataset({"trace": (("sample", "t"), X)}, {"t": T}),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:The gaps in rows")
def test_every_form_of_X_shows_the_same_window(form):
    result = refit_importance(fixed(), FORMS[form], Y, windows=4, cv=FOLDS)
    assert (result.table["alone"] > 0.7).tolist() == [False, True, False, False]
    assert (result.table["needed"] > 0.5).tolist() == [False, True, False, False]
    places = window_effects(fixed().fit(FORMS[form], Y), 4)[["predictor", "start", "stop"]]
    pd.testing.assert_frame_equal(result.table.iloc[:, :3], places)
    assert len(ImportanceDisplay.from_result(result).ax_.patches) == 8


@pytest.mark.slow
def test_whole_curves_covariates_and_categories():
    site, age = np.arange(60) % 3, np.cos(np.arange(60))
    table = pd.concat({"nir": TABLE.iloc[:, :12], "uv": TABLE.iloc[:, 12:]}, axis=1)
    table["age", ""] = age
    table["site", ""] = pd.Categorical(np.array(["a", "b", "c"])[site])
    result = refit_importance(fixed(), table, Y + 2 * site, windows=1, cv=FOLDS)
    found = result.table.set_index("predictor")
    assert (found["needed"] > 0.2).to_dict() == {
        "nir": True,
        "uv": False,
        "age": False,
        "site": True,
    }
    assert found["start"].isna().tolist() == [False, False, True, True]
    assert len(ImportanceDisplay.from_result(result).figure_.axes) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "y"),
    [
        (PLSRegression(2), np.c_[Y, 1e4 * X[:, 20]]),
        (FunctionOnFunctionRegressor(alpha=1), np.outer(Y, [1, 1, 1]) + 2 * X[:, [20]]),
    ],
    ids=["targets", "curves"],
)
def test_several_targets_count_alike_and_curves_are_pooled(model, y):
    table = refit_importance(model, TABLE, y, windows=[900, 1015, 1130], cv=FOLDS).table
    assert table["alone"].between(0.1, 0.6).all()


def test_windows_that_stand_in_for_each_other_suffice_and_are_not_needed():
    twice = np.c_[X[:, 6:12], X[:, :6], X[:, 6:12]]
    text = " ".join(str(refit_importance(Ridge(), twice, Y, windows=3)).split())
    assert "Either of 2 parts suffices alone; none is needed by itself." in text


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "scans", "batches"])
def test_on_noise_few_windows_stand_out(kind):
    found = []
    for seed in range(15):
        rng, unit = (
            np.random.default_rng(seed),
            np.arange(60) // {"plain": 1, "scans": 3, "batches": 6}[kind],
        )
        noise, y = rng.standard_normal((60, 24))[unit], rng.standard_normal(60)[unit]
        if kind == "batches":
            noise, y = noise + rng.standard_normal((60, 24)), y + rng.standard_normal(60)
        table = refit_importance(
            Ridge(30), noise, y, groups=unit if kind == "batches" else None
        ).table
        found += [table[name] > 2 * table[f"{name}_se"] for name in ("alone", "needed")]
    assert np.mean(found) <= 0.05


def test_a_summary_opens_plainly_and_says_why_no_window_is_significant():
    rng = np.random.default_rng(0)
    level = rng.standard_normal(60)
    curves = np.outer(level, np.ones(24)) + 1e-3 * X
    model = FunctionalLiuRegressor(alpha=1.0).fit(
        curves[..., None], level + 0.3 * rng.standard_normal(60)
    )
    report = summary(model)
    assert (window_effects(model, 10)["p_value"] > 0.05).all()
    assert "call refit_importance" in " ".join(report.notes)
    assert (
        report.overview[0]
        == "It predicts a number from 1 curve, and was fitted on 60 samples."
    )
    assert "part of the fit" not in str(report)


@pytest.mark.slow
def test_the_summarys_error_is_that_of_real_refits():
    errors = cross_val_predict(fixed(), X, Y, cv=60) - Y
    assert f"RMSE is {np.sqrt(np.mean(errors**2)):.3g} " in str(summary(fixed().fit(X, Y)))
