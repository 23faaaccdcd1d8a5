"""Comparing models on the same folds, and what a held-out figure may claim."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import signal, waves
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    FunctionalKernelClassifier,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    compare,
    summary,
    validate,
)
from sklearn_fliu.exceptions import FitWarning

RNG = np.random.default_rng(0)
CURVES = waves(60, 20)
X = pd.DataFrame(CURVES, columns=[f"{k} s" for k in range(20)]).assign(age=RNG.random(60))
Y = signal(CURVES) + 0.5 * RNG.standard_normal(60)
GROUPS = np.arange(60) // 4
FOLDS = list(KFold(5).split(X))


@pytest.mark.parametrize("groups", [None, GROUPS], ids=["rows", "groups"])
def test_differences_are_paired_and_count_the_independent_units(groups):
    models = {"mean": DummyRegressor(), "ridge": Ridge()}
    losses = [(cross_val_predict(m, X, Y, cv=FOLDS) - Y) ** 2 for m in models.values()]
    differences = pd.Series(losses[0] - losses[1])
    if groups is not None:
        differences = differences.groupby(groups).mean()
    table = compare(models, X, Y, groups=groups, cv=FOLDS).table
    assert table.index.tolist() == ["ridge", "mean"]
    assert_allclose(
        table.loc["mean", ["loss", "difference", "difference_se"]],
        [losses[0].mean(), differences.mean(), differences.sem()],
    )


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (FunctionalLiuRegressor(), Y),
        (FunctionalLiuClassifier(loss="squared"), Y > 0),
        (FunctionalLiuGLM(), RNG.poisson(np.exp(Y / 2 + 1))),
        (FunctionOnFunctionRegressor(), np.outer(Y, [1, 2, 3]) + RNG.random((60, 3))),
    ],
    ids=["numbers", "classes", "counts", "curves"],
)
def test_all_models_get_the_same_folds_whatever_their_columns(model, y):
    table = X.assign(site=pd.Categorical(list("ab" * 30)))
    result = compare({"null": (model, ["age", "site"]), "full": model}, table, y, cv=3)
    assert result.table.index[0] == "full"
    full, null = (each.predictions["fold"] for each in result.validations.values())
    assert full.equals(null)
    assert "p-value" in str(pickle.loads(pickle.dumps(result)))


def test_the_folds_of_validate_do_not_depend_on_the_columns():
    first, second = (validate(Ridge(), t, Y).predictions for t in (X, X[["age"]]))
    assert first["fold"].equals(second["fold"])


def test_a_model_that_fails_is_named_with_its_error():
    with pytest.warns(FitWarning, match=r"broken.*alpha"):
        result = compare({"broken": Ridge(alpha=-1), "sound": Ridge()}, X, Y, cv=2)
    assert result.table["loss"].isna().to_dict() == {"sound": False, "broken": True}


def test_groups_and_the_area_under_the_curve_are_reported():
    model = FunctionalLiuClassifier(loss="squared")
    result = validate(model, X, Y > 0, groups=GROUPS, cv=FOLDS)
    assert_allclose(result.predictions["group"], GROUPS)
    is_right = result.predictions["predicted"] == (Y > 0)
    assert_allclose(result.by_group["accuracy"], is_right.groupby(GROUPS).mean())
    expected = cross_val_predict(
        model, X, Y > 0, cv=FOLDS, method="predict_proba", params={"groups": GROUPS}
    )
    assert_allclose(result.scores["roc_auc"], roc_auc_score(Y > 0, expected[:, 1]))
    assert "15 groups" in str(result)


def test_a_classifier_and_a_regressor_cannot_be_compared():
    with pytest.raises(ValueError, match="classif"):
        compare({"a": DummyClassifier(), "b": Ridge()}, X, 1 * (Y > 0), cv=2)


@pytest.mark.parametrize(
    ("model", "table"),
    [
        (make_pipeline(SelectKBest(f_regression, k=5), FunctionalLiuRegressor()), CURVES),
        (
            FunctionalLiuRegressor(scale_curves="reml"),
            np.dstack([CURVES, waves(60, 20, 1)]),
        ),
    ],
    ids=["a step", "curves"],
)
def test_selection_that_was_not_held_out_voids_the_figure(model, table):
    text = str(summary(model.fit(table, Y)))
    assert "the RMSE is" not in text
    assert "validate" in text


@pytest.mark.slow
@pytest.mark.parametrize("kind", [FunctionalLiuClassifier, FunctionalKernelClassifier])
def test_shuffled_labels_still_order_the_rows_and_stay_near_the_shares(kind):
    new = waves(200, 20, 1)[..., None]
    for seed in range(5):
        labels = np.random.default_rng(seed).permutation(60) < 20
        chances = kind().fit(CURVES[..., None], labels).predict_proba(new)[:, 1]
        assert len(np.unique(chances)) == 200
        assert np.mean(np.abs(chances - 1 / 3)) < 0.12
