"""Residual curves show where a curve is odd."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, signal, study, waves
from skfda import FDataGrid
from sklearn.compose import TransformedTargetRegressor

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    residual_curves,
)
from sklearn_fliu.plotting import (
    OutlierDisplay,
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
