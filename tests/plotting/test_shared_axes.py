"""What holds for every display: it draws on any Axes, beside others, and pickles."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from simulate import signal, waves

from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnScalarRegressor,
    compare,
)
from sklearn_fliu.plotting import (
    CoefficientFunctionDisplay,
    ComparisonDisplay,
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
    "qq": lambda m, **k: ResidualDisplay.from_estimator(m, X, Y, kind="qq", **k),
    "criterion": CriterionDisplay.from_estimator,
    "risk": RiskDisplay.from_estimator,
}
# These show all their models at once.
ALL = DRAW | {
    "comparison": lambda m, **k: ComparisonDisplay.from_result(
        compare({"all": m, "half": (m, list(NM[:30]))}, X, Y, cv=2), **k
    ),
    "confusion": lambda _, **k: ValidationDisplay.from_estimator(
        FunctionalLiuClassifier(loss="squared"), X, Y > 10, cv=2, **k
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("place", ["shared", "subfigure"])
@pytest.mark.parametrize("display", ALL)
def test_it_draws_on_any_axes_and_the_figure_pickles(display, place):
    figure = plt.figure()
    if place == "shared":
        ax = figure.subplots(1, 2, sharex=True, sharey=True)[1]
    else:
        ax = figure.subfigures(1, 2)[1].subplots()
    ALL[display](FunctionalLiuRegressor(0.1, 0.5, 0.1).fit(X, Y), ax=ax)
    assert ax.has_data()
    copy = pickle.loads(pickle.dumps(figure))
    copy.canvas.draw()
    assert any(each.has_data() for each in copy.axes)


@pytest.mark.parametrize("is_right", [True, False])
def test_quantile_residuals_show_whether_the_family_fits(is_right):
    rng, mean = np.random.default_rng(0), np.exp(1.5 + (Y - 10) / 4)
    counts = rng.poisson(mean) * (is_right or rng.random(100) < 0.6)
    model = FunctionalLiuGLM().fit(X, counts)
    display = ResidualDisplay.from_estimator(model, X, counts, kind="qq")
    expected, found = display.points_.get_data()
    assert (np.sqrt(np.mean((found - expected) ** 2)) < 0.15) == is_right


def test_a_curve_from_scalars_has_a_panel_for_each_covariate():
    table = pd.DataFrame({"fat": Y, "kind": list("ab" * 50)}, IDS)
    display = CoefficientFunctionDisplay.from_estimator(
        FunctionOnScalarRegressor().fit(table, X)
    )
    titles = [ax.get_title().strip() for ax in np.ravel(display.ax_)]
    assert titles == ["intercept", "fat", "kind_b"]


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
