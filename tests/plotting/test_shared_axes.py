"""Several models on one axes."""

import numpy as np
import pandas as pd
import pytest
from simulate import signal, waves

from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuRegressor,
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
