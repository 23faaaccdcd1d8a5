"""New curves are placed as the training curves were, whatever each came in."""

import calendar

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulate import pipeline, study, waves
from skfda import FDataGrid

from sklearn_fliu import FunctionalLiuRegressor, FunctionOnFunctionRegressor, summary

X, Y = study(30, 12)
DAYS = pd.date_range("2023-05-01", periods=12)
HOLDERS = {
    "array": X,
    "default labels": pd.DataFrame(X),
    "counted": pd.DataFrame(X, columns=[f"V{k}" for k in range(1, 13)]),
    "wavelengths": pd.DataFrame(X, columns=[f"X{k}" for k in range(400, 460, 5)]),
    "dates": pd.DataFrame(X, columns=DAYS),
    "months": pd.DataFrame(X, columns=calendar.month_abbr[1:]),
    "quarters": pd.DataFrame(
        X, columns=[f"{2020 + k // 4}Q{1 + k % 4}" for k in range(12)]
    ),
    "weeks": pd.DataFrame(X, columns=[f"2024-W{k:02}" for k in range(1, 13)]),
    "days of any year": pd.DataFrame(X, columns=DAYS.strftime("%d %b")),
}


@pytest.mark.parametrize("kind", HOLDERS)
def test_an_unlabelled_array_stands_for_any_labels_and_they_for_it(kind):
    table = HOLDERS[kind]
    model, on_array = pipeline().fit(table, Y), pipeline().fit(X, Y)
    assert_allclose(model.predict(X), model.predict(table))
    assert_allclose(model.predict(table), on_array.predict(X), atol=0.01)
    assert_allclose(on_array.predict(table), on_array.predict(X))
    if isinstance(table, pd.DataFrame):
        shuffled = table.iloc[:, np.random.default_rng(0).permutation(12)]
        assert_allclose(model.predict(shuffled), model.predict(table))


def test_labels_sorted_as_text_take_the_given_grid_in_their_own_order():
    grid, table = np.geomspace(1, 9, 12), HOLDERS["counted"].sort_index(axis=1)
    expected = pipeline(grid_points=grid).fit(X, Y).predict(X)
    assert_allclose(pipeline(grid_points=grid).fit(table, Y).predict(table), expected)
    assert_allclose(pipeline().fit(X, Y).predict(table), pipeline().fit(X, Y).predict(X))


def test_a_leap_year_is_laid_over_the_year_before_it():
    def year(number):
        days = pd.date_range(f"{number}-01-01", f"{number}-12-31")
        return pd.DataFrame(waves(30, len(days)), columns=days)

    model = pipeline().fit(year(2023), Y)
    assert_allclose(model.predict(year(2024)), model.predict(year(2023)), atol=1e-3)
    with pytest.raises(ValueError, match="training curves did not have times"):
        pipeline().fit(X, Y).predict(year(2024))


@pytest.mark.parametrize(
    "index", [pd.date_range("2020", periods=360, freq="h"), range(360)]
)
def test_series_cut_from_one_record_are_lined_up_at_their_start(index):
    record = pd.Series(X.ravel(), index)
    cells = pd.DataFrame({"flow": [record.iloc[k : k + 12] for k in range(0, 360, 12)]})
    model = FunctionalLiuRegressor().fit(cells[:20], Y[:20])
    assert_allclose(
        model.predict(cells), pipeline().fit(X[:20], Y[:20]).predict(X), atol=1e-6
    )


def test_curves_may_each_bring_a_grid_of_their_own():
    grids = [np.linspace(0, 1, 60 + k % 3) for k in range(30)]
    curves = [FDataGrid(waves(30, len(t), decay=2)[k], t) for k, t in enumerate(grids)]
    fine = FDataGrid(waves(30, 200, decay=2))
    model = pipeline(FunctionalLiuRegressor(1e-3, 0.5, 0), n_basis=10)
    assert_allclose(model.fit(curves, Y).predict(curves), model.predict(fine), atol=0.01)


def test_a_much_longer_curve_is_cut_with_a_warning():
    model = pipeline().fit([row[: 8 + i % 2] for i, row in enumerate(X)], Y)
    with pytest.warns(UserWarning, match="Rows 0 of X reach far beyond"):
        assert_allclose(model.predict([X[0], X[1, :9]]), model.predict(X[:2, :9]))


def test_a_plain_matrix_keeps_the_labels_of_series_and_of_xarray():
    rows = [pd.Series(row, range(100, 112)) for row in X]
    rows[3] = rows[3][::-1]
    table = pd.DataFrame(X, columns=range(100, 112))
    expected = FunctionalLiuRegressor().fit(table, Y).predict(table)
    assert_allclose(FunctionalLiuRegressor().fit(rows, Y).predict(rows), expected)
    array = xr.DataArray(X, {"nm": range(100, 112)}, ["sample", "nm"])
    model = FunctionalLiuRegressor().fit(array, Y)
    assert_allclose(model.predict(array.T), expected)
    assert summary(model).curves["domain"].item() == (100, 111)
    assert_allclose(model.predict(array[:, ::-1]), expected)


def test_named_channels_are_matched_by_name():
    cube = np.stack([X, waves(30, 12, seed=4)], axis=1)
    array = xr.DataArray(
        cube, {"axis": ["u", "v"], "t": range(12)}, ["sample", "axis", "t"]
    )
    frames = [pd.DataFrame({"v": v, "u": u}) for u, v in cube]
    model = FunctionalLiuRegressor().fit(array, Y)
    assert list(model.coef_function_) == ["u", "v"]
    for other in (array[:, ::-1].transpose("t", ...), frames):
        assert_allclose(model.predict(other), model.predict(array))


def test_a_response_may_be_series_that_miss_points():
    values = np.outer(Y, np.linspace(1, 2, 8)) + waves(30, 8, seed=2) / 9
    values[np.arange(30), np.arange(30) % 8] = np.nan
    series = [pd.Series(row, 2.0 * np.arange(8)).dropna() for row in values]
    first, second = (
        pipeline(FunctionOnFunctionRegressor()).fit(X, y) for y in (values, series)
    )
    assert_allclose(second.predict(X), first.predict(X), atol=1e-8)
    assert_allclose(second.score(X, series), first.score(X, values))
