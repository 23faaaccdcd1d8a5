"""Any spelling, container and order of one table gives one model."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulate import pipeline, study, waves
from skfda import FDataGrid

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuRegressor,
    coefficient_band,
    summary,
    window_effects,
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
X, Y = study(30, 16)
AGE = np.random.default_rng(0).normal(50, 10, 30)

NUMBERS = {
    "plain": lambda t: f"{t:g}",
    "decimals": lambda t: f"{t:.2f}",
    "decimal comma": lambda t: f"{t:.1f}".replace(".", ","),
    "thousands": lambda t: f"{t:,.1f}",
    "German": lambda t: f"{t:,.1f}".translate(str.maketrans(",.", ".,")),
    "French": lambda t: f"{t:,.1f}".translate(str.maketrans(",.", "\u202f,")),
    "Swiss": lambda t: f"{t:,.1f}".replace(",", "'"),
    "no-break space": lambda t: f"{t:,.1f}".replace(",", "\u00a0"),
    "exponent": lambda t: f"{t:.6e}",
    "typographic minus": lambda t: f"{t:g}".replace("-", "−"),
}
AFFIXES = ["{}", "{} nm", "{}nm", "X{}", "wl_{}", "abs {} nm", "A({})", "{}_nir", " {} "]
CONTAINERS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.astype("Float64"),
    "objects": lambda frame: frame.astype(object),
    "categorical labels": lambda frame: frame.set_axis(
        pd.CategoricalIndex(frame.columns), axis=1
    ),
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
    "xarray": lambda frame: xr.DataArray(frame, dims=["row", "label"]),
}


def fixed(**options):
    return pipeline(FunctionalLiuRegressor(1e-3, 0.01, 0.2), n_basis=6, **options)


def expected(points, with_age=False):
    curves = FDataGrid(X, points)
    table = pd.DataFrame({"curve": curves, "age": AGE}) if with_age else curves
    return fixed().fit(table, Y).predict(table)


def uneven(start, step):
    return start + step * np.cumsum([0, *np.resize([1, 1, 2], 15)])


@pytest.mark.slow
@seeded
@given(
    grid=st.sampled_from([(850, 2), (990, 2.5), (1100, 2), (-1010, 100), (11_000, 50)]),
    spelling=st.sampled_from(list(NUMBERS)),
    affix=st.sampled_from(AFFIXES),
    containers=st.tuples(*[st.sampled_from(list(CONTAINERS))] * 2),
    orders=st.tuples(*[st.permutations(range(17))] * 2),
    with_age=st.booleans(),
)
def test_one_table_gives_one_model(grid, spelling, affix, containers, orders, with_age):
    points = uneven(*grid)
    labels = [affix.format(NUMBERS[spelling](t)) for t in points]
    frame = pd.DataFrame(X, columns=labels).assign(age=AGE)
    train, new = (
        CONTAINERS[kind](frame.iloc[:, [j for j in order if with_age or j < 16]])
        for kind, order in zip(containers, orders, strict=True)
    )
    model = fixed().fit(train, Y)
    assert_allclose(model.predict(new), expected(points, with_age), atol=1e-8)
    read = summary(model).curves.iloc[0]
    assert (read["domain"], read["n_points"]) == ((points[0], points[-1]), 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "points"),
    [
        (["996", "998", "1,000", "1,002"], [996, 998, 1000, 1002]),
        (["996", "998", "1.000", "1.002"], [996, 998, 1000, 1002]),
        (["996", "998", "1 000", "1 002"], [996, 998, 1000, 1002]),
        (["1,100", "1,102", "1,104", "1,108"], [1100, 1102, 1104, 1108]),
        (["0,875", "1,000", "1,125", "1,250"], [0.875, 1, 1.125, 1.25]),
        (["0.875", "1.000", "1.125", "1.250"], [0.875, 1, 1.125, 1.25]),
        (["99,000", "1,00,000", "1,01,000", "1,02,000"], [99e3, 100e3, 101e3, 102e3]),
        (["V1", "V10", "V2", "V3"], [1, 10, 2, 3]),
        (["day-1", "day-2", "day-3", "day-7"], [1, 2, 3, 7]),
        (["t=-2", "t=-1", "t=0", "t=4"], [-2, -1, 0, 4]),
        (["ch2_850", "ch2_852", "ch2_854", "ch2_858"], [850, 852, 854, 858]),
        (["4000 cm-1", "3998 cm-1", "3996 cm-1", "3990 cm-1"], [4000, 3998, 3996, 3990]),
        (["X.2", "X.1", "X0", "X2"], [-2, -1, 0, 2]),
        (["t-5", "t-2", "t-1", "t"], [-5, -2, -1, 0]),
        (["x850", "x852_02", "x854_04", "x856_06"], [850, 852.02, 854.04, 856.06]),
        (["850p5", "851p0", "851p5", "852p0"], [850.5, 851, 851.5, 852]),
        (["10am", "11 AM", "12pm", "3pm"], [10, 11, 12, 15]),
        (["9h00", "9h30", "10h00", "11h00"], [9, 9.5, 10, 11]),
        (["0900", "0930", "1000", "1030"], [9, 9.5, 10, 10.5]),
        (["0900", "0910", "0920", "0930"], [900, 910, 920, 930]),
        (["09:00-09:30", "09:30-10:00", "10:00-11:00", "11:00-12:00"], [9, 9.5, 10, 11]),
        ([b"1", b"2", b"4", b"8"], [1, 2, 4, 8]),
        (pd.interval_range(0, 8, 4), [1, 3, 5, 7]),
    ],
    ids=str,
)
def test_a_header_is_evaluated_as_a_whole(labels, points):
    table = pd.DataFrame(X[:, :4], columns=labels)
    assert_allclose(coefficient_band(FunctionalLiuRegressor().fit(table, Y))["t"], points)
    found = BSplineBasisTransformer(2, order=2).fit_transform(table)
    by_hand = BSplineBasisTransformer(2, order=2, grid_points=points)
    assert_allclose(found, by_hand.fit_transform(X[:, :4]))


@pytest.mark.parametrize(
    ("labels", "domain"),
    [
        (None, (0, 15)),
        ([f"x{k}" for k in range(16)], (0, 1)),
        (list("abcdefghijklmnop"), (0, 1)),
    ],
    ids=["default", "scikit-learn's", "letters"],
)
def test_labels_that_say_nothing_keep_their_released_domain(labels, domain):
    step = BSplineBasisTransformer(covariates=[]).fit(pd.DataFrame(X, columns=labels))
    assert step.basis_.domain_range == (domain,)
    assert_allclose(step.transform(X), step.transform(pd.DataFrame(X, columns=labels)))


DAYS = uneven(0, 1)
DATES = pd.Timestamp("2023-12-20") + pd.to_timedelta(DAYS, "D")
FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y"),
    *("%Y%m%d", "%d %b %Y", "%b %d, %Y", "%d-%b-%y", "%B %d %Y", "%a %d %b %Y"),
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "X%Y.%m.%d", "flow_%Y-%m-%d"),
]
TIMES = {
    "timestamps": DATES,
    "seconds": DATES.as_unit("s"),
    "zone": DATES.tz_localize("Asia/Tokyo"),
    "periods": DATES.to_period("D"),
    "dates": list(DATES.date),
    "durations": DATES - DATES[0],
    "durations as text": (DATES - DATES[0]).map(str),
    "whole numbers": DATES.strftime("%Y%m%d").astype(int),
} | {spelling: DATES.strftime(spelling) for spelling in FORMATS}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TIMES)
@settings(seeded, max_examples=3)
@given(orders=st.tuples(*[st.permutations(range(17))] * 2))
def test_times_keep_their_true_spacing(kind, orders):
    frame = pd.DataFrame(X, columns=TIMES[kind]).assign(age=AGE)
    train, new = (frame.iloc[:, list(order)] for order in orders)
    model = fixed().fit(train, Y)
    assert_allclose(model.predict(new), expected(DAYS, with_age=True), atol=1e-8)
    assert summary(model).curves["unit"].item().startswith("days")


@pytest.mark.parametrize("first", [6, 21], ids=["day", "night"])
@pytest.mark.parametrize("spelling", [None, "%H:%M", "%H:%M:%S", "%I:%M %p"])
def test_clock_times_keep_their_true_spacing(first, spelling):
    hours = first + DAYS / 2
    clocks = [dt.time(int(h) % 24, int(60 * (h % 1))) for h in hours]
    labels = [clock.strftime(spelling) for clock in clocks] if spelling else clocks
    table = pd.DataFrame(X, columns=labels)
    model = fixed().fit(table, Y)
    assert_allclose(model.predict(table.iloc[:, ::-1]), expected(hours), atol=1e-8)


def test_a_change_to_summer_time_leaves_hours_even():
    hours = pd.date_range("2024-03-30 20:00", periods=16, freq="h", tz="Europe/Paris")
    for labels in (hours, hours.map(str)):
        table = pd.DataFrame(X, columns=labels)
        assert_allclose(fixed().fit(table, Y).predict(table), expected(np.arange(16)))


def test_days_and_months_that_cannot_be_told_apart_are_said_aloud():
    table = pd.DataFrame(X[:, :12], columns=[f"01/{k:02}/2024" for k in range(1, 13)])
    with pytest.warns(UserWarning, match="day and month cannot be told apart.*dayfirst"):
        fixed().fit(table, Y)


def test_a_later_window_is_laid_over_the_training_window():
    table = pd.DataFrame(X, columns=pd.date_range("2023-03-01", periods=16))
    model = fixed().fit(table, Y)
    for start in ("2024-07-01", "2023-03-02"):
        later = table.set_axis(pd.date_range(start, periods=16), axis=1)
        assert_allclose(model.predict(later.iloc[:, ::-1]), model.predict(table))
        as_text = later.set_axis(later.columns.strftime("%Y-%m-%d"), axis=1)
        assert_allclose(model.predict(as_text), model.predict(table))
    with pytest.warns(UserWarning, match="span 7 times as long"):
        model.predict(
            table.set_axis(pd.date_range("2024-07", periods=16, freq="W"), axis=1)
        )


def test_windows_of_dates_are_given_and_returned_as_dates():
    model = fixed().fit(pd.DataFrame(X, columns=DATES), Y)
    effects = window_effects(model, ["2023-12-22", "2024-01-01"])
    assert effects["stop"].item() == pd.Timestamp("2024-01-01")
    assert_allclose(effects["estimate"], window_effects(model, [2, 12])["estimate"])


OTHER = waves(30, 10, seed=5)
NIR, RAMAN = uneven(1100, 2), np.arange(400, 500, 10)


def two_spectra():
    cells = {"nir": FDataGrid(X, NIR), "raman": FDataGrid(OTHER, RAMAN), "age": AGE}
    return pd.DataFrame(cells)


@pytest.mark.slow
@pytest.mark.parametrize(
    "label", ["{0}_{1}", "{0}{1}", "{1}_{0}", "{0}.{1}", "levels", "swapped levels"]
)
@settings(seeded, max_examples=3)
@given(order=st.permutations(range(27)))
def test_several_prefixes_or_levels_are_several_curves(label, order):
    pairs = [("nir", t) for t in NIR] + [("raman", t) for t in RAMAN]
    if "levels" in label:
        labels = pd.MultiIndex.from_tuples([*pairs, ("age", "")])
        labels = labels.swaplevel() if "swapped" in label else labels
    else:
        labels = [*(label.format(*pair) for pair in pairs), "age"]
    table = pd.DataFrame(np.column_stack([X, OTHER, AGE]), columns=labels)
    model, cells = fixed().fit(table.iloc[:, list(order)], Y), two_spectra()
    assert_allclose(model.predict(table), fixed().fit(cells, Y).predict(cells), atol=1e-8)
    assert set(model[-1].coef_function_) == {"nir", "raman"}
    assert list(summary(model).covariates.index) == ["intercept", "age"]


def series_cells(values, points, rng):
    return [pd.Series(row, points).iloc[rng.permutation(len(points))] for row in values]


def test_labels_count_in_series_cells_and_in_a_dataset():
    rng, cells = np.random.default_rng(0), two_spectra()
    nested = pd.DataFrame({"age": AGE})
    nested["nir"] = pd.Series(series_cells(X, NIR, rng), dtype=object)
    nested["raman"] = pd.Series(series_cells(OTHER, RAMAN, rng), dtype=object)
    variables = {"nir": (("row", "nm"), X), "raman": (("shift", "row"), OTHER.T)}
    dataset = xr.Dataset(variables | {"age": ("row", AGE)}, {"nm": NIR, "shift": RAMAN})
    right = fixed().fit(cells, Y).predict(cells)
    for train in (nested, dataset, cells):
        model = fixed().fit(train, Y)
        for new in (nested, dataset.isel(nm=slice(None, None, -1)), cells):
            assert_allclose(model.predict(new), right, atol=1e-8)


def test_xarray_is_read_by_its_coordinates_and_dimension_names():
    array = xr.DataArray(X, {"wavelength": NIR}, ["sample", "wavelength"])
    array["wavelength"].attrs["units"] = "nm"
    model = fixed().fit(array, Y)
    assert_allclose(model.predict(array.T.sortby(-array["wavelength"])), expected(NIR))
    assert_allclose(model.predict(array[3]), expected(NIR)[3:4])
    assert summary(model).curves["unit"].item() == "nm"


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_list_columns_are_curves(make):
    rows = X.tolist()
    rows[2][5] = None
    gappy = np.array(rows, dtype=float)
    table = make({"curve": rows, "age": AGE.tolist()})
    cells = pd.DataFrame({"curve": FDataGrid(gappy), "age": AGE})
    found = FunctionalLiuRegressor().fit(table, Y).predict(table)
    assert_allclose(found, FunctionalLiuRegressor().fit(cells, Y).predict(cells))


def test_masked_values_are_gaps_however_they_are_held():
    hidden = np.random.default_rng(0).random(X.shape) < 0.1
    masked = np.ma.array(np.where(hidden, -9999, X), mask=hidden)
    model = fixed().fit(masked, Y)
    right = model.predict(np.where(hidden, np.nan, X))
    cells = pd.Series(list(masked), dtype=object)
    for new in (masked, list(masked), tuple(masked), cells, [list(r) for r in masked]):
        assert_allclose(model.predict(new), right)


def test_channels_may_come_first():
    last = np.dstack([X, waves(30, 16, seed=3)])
    first, right = last.swapaxes(1, 2), fixed().fit(last, Y).predict(last)
    for option in ("auto", "first"):
        for data in (first, list(first), [pd.DataFrame(row) for row in last]):
            assert_allclose(fixed(channels=option).fit(data, Y).predict(data), right)
    ragged = [row[:, : 16 - i % 3] for i, row in enumerate(first)]
    model = fixed().fit(ragged, Y)
    assert_allclose(model.predict(ragged[:1]), model.predict(ragged)[:1])
    square = waves(30, 48).reshape(30, 6, 8)
    with pytest.warns(UserWarning, match='channels="first"'):
        BSplineBasisTransformer().fit(square)
    assert len(BSplineBasisTransformer(channels="first").fit(square).basis_) == 6
    assert len(BSplineBasisTransformer(channels="last").fit(square).basis_) == 8
