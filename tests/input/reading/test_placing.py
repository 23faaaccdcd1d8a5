"""Each value goes where its label says, and values that cannot be right are named."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from simulate import signal, waves
from skfda import FDataGrid

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    fit_distributed,
    outlier_scores,
    prediction_interval,
)
from sklearn_fliu.exceptions import InputWarning, PredictionWarning

CURVES = waves(80, 48, decay=2)
Y = signal(CURVES) + 0.1 * np.cos(np.arange(80))
NM = 900 + 2.03 * np.arange(48)
TABLE = pd.DataFrame(CURVES, columns=[f"{t:.2f}" for t in NM])


def fixed(**parameters):
    return FunctionalLiuRegressor(1e-3, 0.5, 0.0, **parameters)


def test_a_grid_of_whole_numbers_is_interpolated_and_not_taken_for_rounding():
    model, whole = fixed().fit(TABLE, Y), np.arange(900, 996)
    export = pd.DataFrame([np.interp(whole, NM, row) for row in CURVES], columns=whole)
    assert_allclose(model.predict(export), model.predict(TABLE), atol=0.02)


def test_rounding_is_undone_whichever_side_was_rounded():
    rounded = TABLE.set_axis(NM.round().astype(int).astype(str), axis=1)
    for train, new in (TABLE, rounded), (rounded, TABLE):
        model = fixed().fit(train, Y)
        assert_allclose(model.predict(new), model.predict(train))


@pytest.mark.parametrize("year", [2022, 2024])
def test_the_next_season_is_lined_up_by_the_calendar(year):
    table = pd.DataFrame(CURVES, columns=pd.date_range("2021-02-10", periods=48))
    model = fixed().fit(table, Y)
    later = table.rename(columns=lambda day: day.replace(year=year)).iloc[:, 3:]
    later[pd.Timestamp(year, 4, 20)] = 0.0
    with_gap = table.mask(np.broadcast_to(np.arange(48) < 3, table.shape))
    assert_allclose(model.predict(later), model.predict(with_gap), atol=1e-6)


def test_a_window_that_the_calendar_would_read_otherwise_warns():
    table = pd.DataFrame(CURVES, columns=pd.date_range("2021-04-01", periods=48))
    model = fixed().fit(table, Y)
    with pytest.warns(InputWarning, match="moving window"):
        found = model.predict(
            table.set_axis(pd.date_range("2022-04-08", periods=48), axis=1)
        )
    assert_allclose(found, model.predict(table))


@pytest.mark.parametrize(("step", "later"), [("B", "2021-08-04"), ("h", "2021-10-30")])
def test_a_window_moves_over_weekends_and_the_end_of_summer_time(step, later):
    first, second = (
        pd.DataFrame(CURVES, columns=pd.date_range(start, periods=48, freq=step, tz="CET"))
        for start in ("2021-01-04", later)
    )
    model = fixed().fit(first, Y)
    assert_allclose(model.predict(second), model.predict(first))


@pytest.mark.parametrize("as_table", [False, True])
def test_days_that_begin_late_are_lined_up_by_the_clock(as_table):
    def days(starts):
        cells = np.empty(80, dtype=object)
        for i, (row, start) in enumerate(zip(CURVES, starts, strict=True)):
            times = pd.date_range("2024-01-01", periods=48, freq="30min")
            series = pd.Series(row, times + pd.Timedelta(days=i))[start:]
            cells[i] = series.reset_index() if as_table else series
        return pd.DataFrame({"load": cells})

    model = fixed().fit(days(np.arange(80) % 5), Y)
    assert model.score(days(np.arange(80) % 7), Y) > 0.95


def test_a_closing_midnight_is_the_last_point():
    labels = [f"{k // 2 % 24}:{30 * (k % 2):02}" for k in range(1, 49)]
    by_clock = FunctionalLiuRegressor().fit(pd.DataFrame(CURVES, columns=labels), Y)
    by_order = FunctionalLiuRegressor().fit(FDataGrid(CURVES), Y)
    assert_allclose(by_clock.edf_, by_order.edf_, rtol=1e-3)


@pytest.mark.parametrize("rows", [slice(None), slice(333, 334)], ids=["all", "alone"])
@pytest.mark.parametrize("column", [TABLE.columns[7], "age"])
def test_one_impossible_value_is_named_by_row_and_column(rows, column):
    table = TABLE.assign(age=40 + 10 * np.sin(np.arange(80)))
    model = fixed().fit(table, Y)
    new = pd.concat([table] * 6, ignore_index=True)
    new.loc[333, column] = 9_999
    with pytest.warns(PredictionWarning, match=rf"(?=.*333).*{column}"):
        model.predict(new[rows])


def test_one_impossible_cell_is_named_at_fit():
    table = TABLE.copy()
    table.iloc[17, 7] = -9_999
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        fixed().fit(table, Y)
    assert any(TABLE.columns[7] in str(w.message) for w in caught)


@pytest.mark.filterwarnings("ignore::sklearn_fliu.exceptions.InputWarning")
def test_what_training_never_measured_has_no_weight_beside_other_gaps():
    is_missing = np.random.default_rng(0).random(TABLE.shape) < 0.03
    is_missing[:, 20:26] = True
    model = FunctionalLiuRegressor().fit(TABLE.mask(is_missing), Y)
    changed = TABLE.copy()
    changed.iloc[:, 20:26] += 1
    assert_allclose(model.predict(changed), model.predict(TABLE))


def sensors():
    values = np.dstack([waves(80, 48, seed, decay=0.5) for seed in range(3)])
    return values, signal(values[..., 0]) + signal(values[..., 1]) + Y / 10


def table_of(values):
    return pd.DataFrame({name: FDataGrid(values[..., j]) for j, name in enumerate("xyz")})


def test_a_stuck_sensor_is_flagged_and_named():
    values, y = sensors()
    model = fixed().fit(table_of(values), y)
    values[:, :, 1] = 0.3
    scores = outlier_scores(model, table_of(values))
    assert scores["flagged_by"].str.contains("flat").all()
    assert scores["worst_curve"].str.endswith("y").all()


@pytest.mark.parametrize("model", [fixed(), FunctionalKernelRegressor()], ids=repr)
def test_a_row_that_lacks_a_curve_is_predicted_with_a_wider_interval(model):
    values, y = sensors()
    whole = prediction_interval(model.fit(values, y), values)
    values[4, :, 1] = np.nan
    with pytest.warns(PredictionWarning, match="4"):
        found = prediction_interval(model, values)
    assert np.ptp(found[4]) > 2 * np.ptp(whole[4])
    assert_allclose(found[5:], whole[5:])


@pytest.mark.parametrize("name", ["groups", "sample_weight"])
def test_groups_and_weights_are_checked_against_the_ids(name):
    values = pd.Series(1 + np.arange(80) // 4)
    with pytest.warns(InputWarning, match=name):
        FunctionalLiuRegressor().fit(TABLE, Y, **{name: values[::-1]})
    FunctionalLiuRegressor().fit(
        TABLE, Y, **{name: values.set_axis(values.index.astype(float))}
    )


def test_lazy_tables_whose_order_may_differ_warn():
    rows = pl.from_pandas(TABLE.assign(y=Y, id=range(80))).lazy().group_by("id").mean()
    with pytest.warns(InputWarning, match="same order"):
        fixed().fit(rows.drop("id", "y"), rows.select("y"))


@pytest.mark.filterwarnings("ignore:X lacks the covariate", "ignore:The gaps in rows")
def test_chunks_fill_a_missing_covariate_as_fit_does():
    table = TABLE.assign(age=np.where(np.arange(80) % 7, np.arange(80.0), np.nan))
    y, chunked = Y + np.arange(80) / 20, fixed()
    for rows in np.split(np.arange(80), 2):
        chunked.partial_fit(table.iloc[rows], y[rows])
    assert_allclose(chunked.predict(table), fixed().fit(table, y).predict(table), atol=1e-6)


def test_dask_takes_levels_from_all_chunks():
    table = TABLE.assign(site=np.repeat(list("abcd"), 20), y=Y + np.arange(80) // 20)
    table["y"] += np.random.default_rng(0).normal(0, 0.3, 80)
    lazy = dd.from_pandas(table, 2).astype({"site": "category"})
    model = fit_distributed(fixed(), lazy.drop(columns="y"), lazy["y"])
    table = table.astype({"site": "category"})
    y = table.pop("y")
    assert_allclose(model.predict(table), fixed().fit(table, y).predict(table), atol=1e-6)


def test_partial_fit_refuses_groups():
    with pytest.raises((TypeError, ValueError), match=r"groups.*fit"):
        fixed().partial_fit(TABLE, Y, groups=np.arange(80) // 4)


@pytest.mark.parametrize("model", [fixed(), FunctionalKernelRegressor()], ids=repr)
def test_a_censored_target_is_refused_as_such(model):
    y = np.rec.fromarrays([Y > 0, np.exp(Y)], names=["event", "time"])
    with pytest.raises(ValueError, match="censored"):
        model.fit(TABLE, y)
