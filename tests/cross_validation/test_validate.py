"""Cross-validation, its report and its display."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulate import pipeline, signal, study, waves
from sklearn.cross_decomposition import PLSRegression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import (
    balanced_accuracy_score,
    log_loss,
    mean_poisson_deviance,
    r2_score,
)
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_predict

from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    validate,
)
from sklearn_fliu._cross_validation import predicting
from sklearn_fliu.plotting import ValidationDisplay

IDS = [f"S{k}" for k in range(50)]
X, Y = study(50)
TABLE, FAT = pd.DataFrame(X, IDS, range(900, 940)), pd.Series(Y, IDS, name="fat")


@pytest.mark.slow
@pytest.mark.parametrize("model", [pipeline(), PLSRegression(4)], ids=["ours", "PLS"])
def test_it_equals_scikit_learns_cross_validation_on_the_same_folds(model):
    before = pickle.dumps(model)
    result = validate(model, TABLE, FAT)
    folds = PredefinedSplit(result.predictions["fold"])
    expected = cross_val_predict(model, TABLE, FAT, cv=folds)
    errors = expected - FAT
    rmse = np.sqrt(np.mean(errors**2))
    assert pickle.dumps(model) == before
    assert result.predictions.index.tolist() == IDS
    assert_allclose(result.predictions["predicted"], expected)
    assert_allclose(
        result.scores[["rmse", "bias", "r2", "rpd", "n_samples"]],
        [rmse, errors.mean(), r2_score(FAT, expected), FAT.std() / rmse, 50],
    )
    assert (
        ("coverage" in result.scores)
        == ("lower" in result.predictions)
        == hasattr(model, "steps")
    )
    assert f"worst: {errors.abs().idxmax()}, " in str(result)
    assert "RMSECV" in str(result)
    assert "50 samples, held out in 10 folds" in result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("is_told", [False, True])
def test_the_folds_keep_replicates_together_and_depend_on_the_data_alone(is_told):
    samples = np.random.default_rng(0).permutation(np.repeat(np.arange(50), 3))
    scans, groups = X[samples] + 0.01 * waves(150, seed=4), samples if is_told else None
    ours, other = (
        validate(m, scans, Y[samples], groups=groups)
        for m in (pipeline(), PLSRegression(3))
    )
    folds = ours.predictions["fold"]
    assert_array_equal(folds, other.predictions["fold"])
    assert folds.groupby(samples).nunique().max() == 1
    assert "50 samples in 150 rows" in str(ours)
    backwards = validate(PLSRegression(3), scans[::-1], Y[samples][::-1])
    assert_array_equal(backwards.predictions["fold"][::-1], folds)
    with pytest.warns(UserWarning, match="flatters"):
        validate(PLSRegression(3), scans, Y[samples], cv=KFold(3))


@pytest.mark.slow
def test_groups_are_held_out_whole_and_reach_the_model(monkeypatch):
    batch, seen = np.arange(50) // 10, []
    fit = FunctionalLiuRegressor.fit

    def spy(self, X, y, sample_weight=None, groups=None):
        seen.append(set(groups))
        return fit(self, X, y, sample_weight, groups)

    monkeypatch.setattr(FunctionalLiuRegressor, "fit", spy)
    result = validate(pipeline(), X, Y, groups=batch)
    assert result.predictions["fold"].groupby(batch).nunique().max() == 1
    assert list(map(len, seen)) == [4] * 5


@pytest.mark.slow
def test_classes_are_stratified_and_scored():
    y = np.where(Y > 1, "rich", np.where(Y > -0.3, "plain", "poor"))
    result = validate(FunctionalLiuClassifier(loss="squared"), TABLE, y, cv=4, n_jobs=2)
    table = result.predictions
    folds = PredefinedSplit(table["fold"])
    model = FunctionalLiuClassifier(loss="squared")
    expected = cross_val_predict(model, TABLE, y, cv=folds, method="predict_proba")
    assert (
        np.ptp(pd.crosstab(table["fold"], table["observed"]).to_numpy(), axis=0).max() <= 1
    )
    assert_allclose(
        result.scores[["balanced_accuracy", "log_loss"]],
        [balanced_accuracy_score(y, table["predicted"]), log_loss(y, expected)],
    )
    assert ValidationDisplay.from_result(result).displays_[0].confusion_matrix.sum() == 50
    assert "log loss" not in str(validate(RidgeClassifier(), X, y, cv=3))


def test_a_test_set():
    model = pipeline().fit(TABLE[:30], FAT[:30])
    result = validate(model, TABLE[30:], FAT[30:], cv="prefit")
    assert_allclose(result.scores["r2"], model.score(TABLE[30:], FAT[30:]))
    assert "RMSEP" in str(result)
    with pytest.raises(ValueError, match="prefit"):
        validate(FrozenEstimator(model), TABLE, FAT)


@pytest.mark.slow
def test_several_targets_counts_and_curves():
    both = pd.DataFrame({"fat": FAT, "water": (3 * FAT).mask(np.arange(50) < 8)})
    result = validate(FunctionalLiuRegressor(), TABLE, both, cv=3)
    assert result.scores.loc["n_samples"].to_dict() == {"fat": 50, "water": 42}
    assert len(ValidationDisplay.from_result(result).ax_) == 2

    counts = np.random.default_rng(0).poisson(np.exp(1 + signal(X) / 3))
    result = validate(FunctionalLiuGLM(), TABLE, counts, cv=3)
    expected = mean_poisson_deviance(counts, result.predictions["predicted"])
    assert_allclose(result.scores["deviance"], expected)

    curves = np.outer(Y, np.arange(5)) + 100 * np.arange(5)
    result = validate(FunctionOnFunctionRegressor(), TABLE, curves, cv=3)
    assert len(result.predictions) == 250
    assert 0.8 < result.scores["r2"] < 0.99


def test_the_display_has_measured_values_along_the_bottom():
    display = ValidationDisplay.from_estimator(PLSRegression(3), TABLE, FAT)
    assert_allclose(display.displays_[0].scatter_.get_offsets()[:, 0], FAT)
    assert display.ax_.get_xlabel() == "measured fat"
    assert "RMSECV" in display.ax_.texts[0].get_text()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_on_a_terminal_alone(is_terminal, monkeypatch):
    class Stream(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setattr(predicting, "_PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    validate(PLSRegression(2), X, Y, cv=3)
    assert ("3 of 3 folds" in stream.getvalue()) == is_terminal
