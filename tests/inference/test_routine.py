"""From a flagged spectrum to the reason, and the record of a model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, signal, study, waves
from skfda import FDataGrid
from sklearn.compose import TransformedTargetRegressor

import sklearn_fliu
from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuRegressor,
    outlier_scores,
    residual_curves,
    summary,
)
from sklearn_fliu.plotting import (
    CoefficientFunctionDisplay,
    CriterionDisplay,
    ImportanceDisplay,
    OutlierDisplay,
    ResidualDisplay,
    RiskDisplay,
    ValidationDisplay,
    WindowEffectsDisplay,
)

NM = np.arange(1000.0, 1240, 4)
IDS = [f"S{k}" for k in range(100)]
X = pd.DataFrame(waves(100, 60, decay=2.5) + 1e-3 * waves(100, 60, 1, decay=0), IDS, NM)
Y = pd.Series(10 + signal(X.to_numpy()) + 0.1 * np.cos(np.arange(100)), IDS, name="fat")
MODELS = {
    "straight": FunctionalLiuRegressor(),
    "kernel": FunctionalKernelRegressor(),
    "pipeline": pipeline(),
    "logs": TransformedTargetRegressor(pipeline(), func=np.log, inverse_func=np.exp),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_prediction_out_of_range_is_told_and_is_no_outlier_for_that(name):
    is_known = Y.between(*Y.quantile([0.1, 0.9]))
    model = MODELS[name].fit(X[is_known], Y[is_known])
    scores, predicted = outlier_scores(model, X), model.predict(X)
    expected = (predicted < Y[is_known].min()) | (predicted > Y[is_known].max())
    assert scores["is_out_of_range"].tolist() == expected.tolist()
    assert (scores["is_out_of_range"] & ~scores["is_outlier"]).any()
    assert_allclose(summary(model).record["range"], Y[is_known].agg(["min", "max"]))


def test_the_record_follows_the_chunks_and_classes_have_no_range():
    model = FunctionalLiuRegressor().partial_fit(X[:50], Y[:50]).partial_fit(X[50:], Y[50:])
    expected = {
        "version": sklearn_fliu.__version__,
        "response": "fat",
        "range": (Y.min(), Y.max()),
    }
    assert summary(model).record.to_dict() == expected
    assert f"{Y.min():.4g} to {Y.max():.4g}" in str(summary(model))
    classifier = FunctionalLiuClassifier().fit(X, Y > 10)
    assert "range" not in summary(classifier).record
    assert "is_out_of_range" not in outlier_scores(classifier, X)


@pytest.mark.parametrize("name", MODELS)
def test_residuals_show_where_a_curve_is_odd_in_its_units(name):
    model, new = MODELS[name].fit(X[:80], Y[:80]), X[80:].copy()
    new.loc["S83", 1120.0] += 0.5
    residuals = residual_curves(model, new)
    assert residuals.index.equals(new.index)
    assert_allclose(residuals.columns, NM)
    assert residuals.abs().stack().idxmax() == ("S83", 1120.0)
    assert residuals.loc["S83", 1120.0] == pytest.approx(0.5, rel=0.2)

    display = OutlierDisplay.from_estimator(model, new, kind="curves")
    assert display.lines_[0].get_label() == "S83"
    assert_allclose(display.lines_[0].get_ydata(), residuals.loc["S83"])


def test_the_band_holds_the_usual_residuals():
    model = FunctionalLiuRegressor().fit(X[:70], Y[:70])
    (band,) = OutlierDisplay.from_estimator(model, X[70:71], kind="curves").ax_.collections
    edge = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1].max()
    assert 0.88 < np.mean(residual_curves(model, X[70:]).abs() < edge.to_numpy()) < 0.995


def test_several_curves_have_two_levels_and_an_axes_each():
    first, y = study(40, 20)
    table = pd.DataFrame({"a": FDataGrid(first), "b": FDataGrid(waves(40, 14, seed=2))})
    model = FunctionalLiuRegressor().fit(table, y)
    residuals = residual_curves(model, table)
    assert (residuals["a"].shape, residuals["b"].shape) == ((40, 20), (40, 14))
    axes = OutlierDisplay.from_estimator(model, table, kind="curves").ax_
    assert [ax.get_title() for ax in axes] == ["a", "b"]


@pytest.mark.slow
def test_the_kernel_regressor_names_a_slip_that_the_linear_one_cannot_see():
    curves = waves(120, 30, decay=1.5)
    y = pd.Series(20 + signal(curves) ** 2 + 0.05 * np.cos(np.arange(120)), range(500, 620))
    FunctionalKernelRegressor().fit(curves[..., None], y)
    y[531] -= 7
    FunctionalLiuRegressor().fit(curves[..., None], y)
    with pytest.warns(UserWarning, match="Row 531 dominates"):
        FunctionalKernelRegressor().fit(curves[..., None], y)


DRAW = {
    "validation": lambda m, **k: ValidationDisplay.from_estimator(m, X, Y, cv=2, **k),
    "importance": lambda m, **k: ImportanceDisplay.from_estimator(
        m, X, Y, cv=2, windows=2, **k
    ),
    "beta": CoefficientFunctionDisplay.from_estimator,
    "windows": WindowEffectsDisplay.from_estimator,
    "outliers": lambda m, **k: OutlierDisplay.from_estimator(m, X, **k),
    "curves": lambda m, **k: OutlierDisplay.from_estimator(m, X, kind="curves", **k),
    "residuals": lambda m, **k: ResidualDisplay.from_estimator(
        m, X, Y, kind="residual_vs_predicted", **k
    ),
    "criterion": CriterionDisplay.from_estimator,
    "risk": RiskDisplay.from_estimator,
}


@pytest.mark.slow
@pytest.mark.parametrize("display", DRAW)
def test_two_models_on_one_axes_are_both_in_the_legend(display):
    ax = None
    for name, alpha in ("smooth", 0.01), ("ridge", 1):
        model = FunctionalLiuRegressor(0.1, alpha, 0.1).fit(X, Y)
        ax = DRAW[display](model, name=name, ax=ax).ax_
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert all(
        any(label.startswith(name) for label in labels) for name in ("smooth", "ridge")
    )
    assert not [
        text for text in ax.texts if text.get_visible() and "RMSE" in text.get_text()
    ]


def test_a_confusion_matrix_says_that_it_covers_another():
    model = FunctionalLiuClassifier(loss="squared")
    display = ValidationDisplay.from_estimator(model, X, Y > 10, cv=2)
    with pytest.warns(UserWarning, match="covers another"):
        ValidationDisplay.from_result(display.result, display.ax_)
    display.ax_.clear()
    ValidationDisplay.from_result(display.result, display.ax_)
