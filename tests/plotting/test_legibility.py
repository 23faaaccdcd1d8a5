"""What the displays say, and that nothing hides it."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.text import Text
from numpy.testing import assert_allclose
from simulate import pipeline, study
from sklearn.model_selection import GroupKFold, KFold

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    outlier_scores,
    window_effects,
)
from sklearn_fliu.datasets import load_tecator
from sklearn_fliu.plotting import (
    CoefficientFunctionDisplay,
    CriterionDisplay,
    OutlierDisplay,
    ResidualDisplay,
    RiskDisplay,
    WindowEffectsDisplay,
)

pytestmark = pytest.mark.filterwarnings("ignore:This describes only the linear part")

X, Y = study(60, 24)
DISPLAYS = {
    CoefficientFunctionDisplay: (),
    CriterionDisplay: (),
    OutlierDisplay: (X,),
    WindowEffectsDisplay: (),
    RiskDisplay: (),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_legend_covers_no_data_and_fits_the_figure(kind):
    display = kind.from_estimator(pipeline().fit(X, Y), *DISPLAYS[kind])
    title = display.ax_.set_title("Set afterwards")
    display.figure_.canvas.draw()
    box = display.ax_.get_legend().get_window_extent()
    assert not box.overlaps(display.ax_.bbox)
    assert not box.overlaps(title.get_window_extent())
    assert all(display.figure_.bbox.contains(*corner) for corner in box.corners())


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "95% pointwise"), ({"level": 0.8, "simultaneous": True}, "80% simultaneous")],
)
def test_the_legend_names_the_band(options, words):
    display = CoefficientFunctionDisplay.from_estimator(pipeline().fit(X, Y), **options)
    assert words in display.ax_.get_legend().get_title().get_text()


@pytest.mark.parametrize(
    "model", [pipeline(), FunctionalLiuRegressor()], ids=["curve", "plain"]
)
@pytest.mark.parametrize("kind", [CoefficientFunctionDisplay, WindowEffectsDisplay])
def test_plots_show_dates(model, kind):
    days = pd.date_range("2024-02-20", periods=24)
    ax = kind.from_estimator(model.fit(pd.DataFrame(X, columns=days), Y)).ax_
    assert isinstance(ax.xaxis.get_major_formatter(), dates.ConciseDateFormatter)
    assert_allclose(ax.dataLim.intervalx, dates.date2num(days[[0, -1]]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (FunctionalLiuRegressor(), Y),
        (FunctionalKernelRegressor(), Y**2),
        (FunctionalLiuGLM(), np.exp(Y)),
        (FunctionalLiuClassifier(), Y > 0),
    ],
)
def test_windows_are_drawn_at_their_estimates(estimator, y):
    model = pipeline(estimator).fit(X, y)
    (line,) = WindowEffectsDisplay.from_estimator(model, 4).lines_
    assert_allclose(line.get_ydata()[::3], window_effects(model, 4)["estimate"])


def test_outliers_are_marked_and_named():
    new = pd.DataFrame(X[:10] / 2, list("abcdefghij"))
    new.loc["c"] *= 100
    model = pipeline().fit(X, Y)
    display = OutlierDisplay.from_estimator(model, new)
    assert_allclose(display.outliers_.get_ydata(), outlier_scores(model, new)["q"]["c"])
    assert [text.get_text() for text in display.ax_.texts] == ["c"]


def test_a_surface_is_an_image():
    model = pipeline(FunctionOnFunctionRegressor()).fit(X, np.outer(Y, np.arange(7)))
    (image,) = CoefficientFunctionDisplay.from_estimator(model).images_
    surface = model[-1].coef_surface_.data_matrix[0, ..., 0]
    assert_allclose(image.get_array().ravel(), surface.T.ravel())
    with pytest.raises(TypeError, match="RiskDisplay does not apply to FunctionOnFunction"):
        RiskDisplay.from_estimator(model)


def test_targets_are_matched_by_name():
    targets = pd.DataFrame({"a": Y, "b": 100 * Y})
    model = pipeline().fit(X, targets)
    expected = Y - model.predict(X)[:, 0]
    for y in (targets[["b", "a"]], targets[["a"]], targets["a"]):
        assert_allclose(
            ResidualDisplay.from_estimator(model, X, y, target="a").residuals, expected
        )


@pytest.mark.parametrize("cv", [KFold(4, shuffle=True), 4], ids=["shuffled", "number"])
def test_the_criterion_drawn_is_the_one_that_was_minimised(cv):
    model = pipeline(FunctionalLiuRegressor(cv=cv, alpha=0.1, d=0)).fit(X, Y)
    display = CriterionDisplay.from_estimator(model, X, Y, parameter="lam")
    assert_allclose([display.chosen[1], display.scores.min()], model[-1].criterion_value_)


@pytest.mark.parametrize(
    ("kind", "data", "line"),
    [
        (CoefficientFunctionDisplay, (), lambda display: display.lines_[0]),
        (WindowEffectsDisplay, (), lambda display: display.lines_[0]),
        (CriterionDisplay, (), lambda display: display.line_),
        (OutlierDisplay, (X,), lambda display: display.points_),
        (ResidualDisplay, (X, Y), lambda display: display.points_),
    ],
)
def test_matplotlibs_aliases_are_taken(kind, data, line):
    drawn = line(
        kind.from_estimator(pipeline().fit(X, Y), *data, c="C2", lw=3, ms=9, ls=":")
    )
    style = drawn.get_color(), drawn.get_linewidth(), drawn.get_markersize(), drawn.get_ls()
    assert style == ("C2", 3, 9, ":")


def test_plots_show_clock_times():
    table = pd.DataFrame(
        X, columns=[f"{(20 + k // 2) % 24}:{30 * (k % 2):02}" for k in range(24)]
    )
    axis = CoefficientFunctionDisplay.from_estimator(pipeline().fit(table, Y)).ax_.xaxis
    assert axis.get_major_formatter()(25.5) == "01:30"


def test_the_criterion_of_a_model_tuned_on_groups_needs_them():
    groups = np.arange(60) % 6
    model = FunctionalLiuRegressor(cv=GroupKFold(3)).fit(X, Y, groups=groups)
    display = CriterionDisplay.from_estimator(model, X, Y, groups=groups)
    assert_allclose(display.chosen[1], model.criterion_value_)
    model = FunctionalLiuRegressor().fit(X, Y, groups=groups)
    with pytest.raises(ValueError, match="Pass the same groups"):
        CriterionDisplay.from_estimator(model, X, Y, criterion="cv")


@pytest.mark.slow
@pytest.mark.parametrize("display", [CoefficientFunctionDisplay, WindowEffectsDisplay])
def test_the_title_of_a_shared_axes_names_each_target_drawn_on_it(display):
    curves, fat = load_tecator(return_X_y=True)
    targets = pd.DataFrame({"fat": fat, "root": np.sqrt(fat)})
    model = FunctionalLiuRegressor().fit(curves, targets)
    ax = display.from_estimator(model, target="fat").ax_
    for target in ("root", "fat"):
        display.from_estimator(model, target=target, ax=ax)
    assert ax.get_title() == "absorbance → fat, root"
    ax.clear()
    display.from_estimator(model, target="root", ax=ax)
    assert ax.get_title() == "absorbance → root"


def spectra():
    curves, fat = load_tecator(return_X_y=True)
    return pd.DataFrame(curves.data_matrix[..., 0], columns=curves.grid_points[0]), fat


def test_residuals_are_drawn_against_the_predictions():
    model = FunctionalLiuRegressor().fit(X, Y)
    display = ResidualDisplay.from_estimator(model, X, Y, kind="residual_vs_predicted")
    assert_allclose(display.points_.get_xdata(), model.predict(X))
    assert_allclose(display.points_.get_ydata(), Y - model.predict(X))
    assert display.ax_.get_xlabel() == "predicted"


def test_beta_is_not_drawn_across_a_band_that_was_cut_out():
    table, fat = spectra()
    model = FunctionalLiuRegressor().fit(table.drop(columns=table.columns[40:60]), fat)
    t, beta = CoefficientFunctionDisplay.from_estimator(model).ax_.lines[0].get_data()
    low, high = table.columns[[39, 60]]
    is_joined = np.isfinite(beta[1:] + beta[:-1])
    assert not np.any(is_joined & (t[1:] > low + 1) & (t[:-1] < high - 1))
    assert is_joined.mean() > 0.9


@pytest.mark.parametrize("kind", [CoefficientFunctionDisplay, WindowEffectsDisplay])
def test_the_axis_has_the_name_or_the_unit_of_the_columns(kind):
    table, fat = spectra()
    for X, label in [
        (table.rename_axis(columns="wavelength"), "wavelength"),
        (table.add_suffix(" nm"), "nm"),
    ]:
        model = FunctionalLiuRegressor().fit(X, fat)
        assert label in kind.from_estimator(model).ax_.get_xlabel()


def test_a_legend_has_each_entry_once():
    model = FunctionalLiuRegressor().fit(X, Y)
    ax = OutlierDisplay.from_estimator(model, X[:30]).ax_
    OutlierDisplay.from_estimator(model, X[30:], ax=ax)
    entries = [text.get_text() for text in ax.get_legend().get_texts()]
    assert entries.count("95% limits") == 1
    assert [entry for entry in entries if "usual" in entry] == ["usual 1", "usual 2"]


def test_a_legend_names_the_targets_that_share_an_axes():
    model = FunctionalLiuRegressor().fit(X, pd.DataFrame({"fat": Y, "water": -Y}))
    ax = WindowEffectsDisplay.from_estimator(model, target="fat").ax_
    WindowEffectsDisplay.from_estimator(model, target="water", ax=ax)
    assert {"fat", "water"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_names_of_close_outliers_do_not_overlap():
    table, fat = spectra()
    model = FunctionalLiuRegressor().fit(table[:172], fat[:172])
    new = pd.concat([table[172:192], *[3 * table[200:201]] * 4], ignore_index=True)
    display = OutlierDisplay.from_estimator(model, new.rename("sample {}".format))
    display.figure_.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in display.ax_.texts]
    assert len(boxes) >= 4
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert "high leverage" in [line.get_label() for line in display.ax_.lines]
