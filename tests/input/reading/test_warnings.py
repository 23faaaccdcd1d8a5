"""A guess that could be wrong is said aloud, and what was read at fit is held to."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulate import pipeline, study
from skfda import FDataGrid
from skfda.representation import FDataIrregular
from sklearn.model_selection import cross_val_predict

from sklearn_fliu import FunctionalLiuRegressor, coefficient_band, summary

X, Y = study(30, 20)
NM = np.arange(400, 440, 2)
TABLE = pd.DataFrame(X, columns=[f"{t} nm" for t in NM])


def through_csv(table, index=False, **options):
    return pd.read_csv(io.StringIO(table.to_csv(index=index, sep=";", **options)), sep=";")


def with_cell(text):
    table = TABLE.astype(object)
    table.iloc[7, 3] = text
    return through_csv(table)


def long(table):
    return table.rename_axis("sample").reset_index().melt("sample", var_name="nm")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (through_csv(TABLE, index=True), "'Unnamed: 0'.*index_col=0"),
        (TABLE.reset_index(), "'index'.*saved index"),
        (TABLE.assign(sample_id=np.arange(30)), "'sample_id'.*an id"),
        (TABLE.assign(**{"410 nm": np.nan}), "'410 nm' are empty.*dropna"),
        (TABLE.set_axis([*NM[:-1], 2019], axis=1), r"far from.*covariates=\[2019\]"),
        (TABLE.set_axis(list("abcdefghijklmnopqrst"), axis=1), "evenly spaced curve"),
        (TABLE.join(pd.DataFrame(X[:, :6] ** 2).add_prefix("PC")), "could be a curve"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_guess_at_fit_draws_a_warning(table, message):
    with pytest.warns(UserWarning, match=message):
        pipeline().fit(table, Y)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_cell("#DIV/0!"), "'#DIV/0!' in row 7, column '406 nm'.*na_values"),
        (with_cell("<0.01"), "'<0.01' in row 7"),
        (through_csv(TABLE, decimal=","), 'row 0, column .400 nm.*decimal=","'),
        (pd.concat([TABLE, TABLE.iloc[:, 2]], axis=1), "duplicate columns '404 nm'"),
        (through_csv(TABLE.set_axis([*NM[:-1], 404], axis=1)), "duplicate.*'404.1'"),
        (TABLE.assign(**{"404.0 nm": 1.0}), "duplicate sampling points 404"),
        (TABLE.assign(**{"0.44 µm": 1.0}), "same unit"),
        (long(TABLE), r"X.pivot\(index='sample', columns='nm', values='value'\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_at_fit_is_refused_with_its_remedy(table, message):
    with pytest.raises(ValueError, match=message):
        pipeline().fit(table, np.resize(Y, len(table)))


def test_an_empty_column_is_left_out():
    expected = pipeline().fit(TABLE, Y).predict(TABLE)
    trailing = TABLE.assign(**{"Unnamed: 21": np.nan})
    assert_allclose(pipeline().fit(trailing, Y).predict(trailing), expected)
    with pytest.warns(UserWarning, match="'moisture' are empty, and are left out"):
        model = pipeline().fit(TABLE.assign(moisture=np.nan), Y)
    assert_allclose(model.predict(TABLE), expected)


def test_covariates_settles_every_doubt():
    table = TABLE.set_axis([*NM[:-1], 2019], axis=1)
    model = pipeline(covariates=[2019]).fit(table, Y)
    assert list(summary(model).covariates.index) == ["intercept", "2019"]
    assert_allclose(model.predict(table.iloc[:, ::-1]), model.predict(table))
    assert summary(pipeline(covariates=[]).fit(table, Y)).curves["n_points"].item() == 20
    letters = TABLE.set_axis(list("abcdefghijklmnopqrst"), axis=1)
    assert (
        summary(pipeline(covariates=["c"]).fit(letters, Y)).curves["n_points"].item() == 19
    )
    by_position = pipeline(covariates=[19]).fit(X, Y)
    assert summary(by_position).curves["n_points"].item() == 19
    assert_allclose(by_position.predict(X), model.predict(table))
    with pytest.raises(ValueError, match="'height', but X has no such column"):
        pipeline(covariates=["height"]).fit(TABLE, Y)
    with pytest.raises(ValueError, match="'age' are not in covariates"):
        pipeline(covariates=[]).fit(TABLE.assign(age=Y), Y)


def test_another_unit_is_said_aloud():
    model = pipeline().fit(TABLE, Y)
    with pytest.warns(UserWarning, match="in 'cm-1', but in training they were in 'nm'"):
        model.predict(TABLE.set_axis([f"{t} cm-1" for t in NM], axis=1))
    with pytest.raises(ValueError, match=r"\(0.4, 0.438\).*same units"):
        model.predict(TABLE.set_axis([f"{t / 1000} µm" for t in NM], axis=1))
    assert_allclose(model.predict(TABLE.set_axis(NM, axis=1)), model.predict(TABLE))


def test_a_renamed_curve_is_used_with_a_warning_but_another_curve_is_refused():
    """Release 0.1.0 predicted rightly under a new name, so that must keep working."""
    table = pd.DataFrame({"temperature": FDataGrid(X)})
    model = FunctionalLiuRegressor().fit(table, Y)
    with pytest.warns(UserWarning, match=r"'temp', but .* fitted on 'temperature'"):
        renamed = model.predict(table.set_axis(["temp"], axis=1))
    assert_allclose(renamed, model.predict(table))
    with pytest.raises(ValueError, match=r"'rain', but .* fitted on 'temperature'"):
        model.predict(pd.DataFrame({"rain": FDataGrid(50 + X)}))


def test_a_missing_stretch_is_evaluated_by_the_gaps_of_training():
    holed = TABLE.copy()
    holed.iloc[4, 5:13] = np.nan
    model = pipeline().fit(TABLE, Y)
    with pytest.warns(UserWarning, match="Rows 4 of X miss up to 40%"):
        model.predict(holed)
    with pytest.warns(UserWarning, match="miss up to 40%"):
        model.predict(TABLE.drop(columns=TABLE.columns[5:13]))
    assert np.isfinite(model.predict(TABLE.drop(columns="410 nm"))).all()
    assert np.isfinite(pipeline().fit(holed, Y).predict(holed)).all()


def test_a_table_given_straight_has_its_labels_as_the_axis():
    model = FunctionalLiuRegressor().fit(TABLE.assign(age=Y**2), Y)
    band = coefficient_band(model)
    assert_allclose(band["t"].agg(["min", "max"]), NM[[0, -1]])
    assert_allclose(band["estimate"], model.coef_function_(band["t"]).ravel())


@pytest.mark.parametrize("labels", [NM, pd.date_range("2024", periods=20), NM / 10])
def test_a_table_given_straight_may_come_in_another_order(labels):
    table = TABLE.set_axis(labels, axis=1)
    model = FunctionalLiuRegressor().fit(table, Y)
    assert_allclose(model.predict(table.iloc[:, ::-1]), model.predict(table))


def test_a_plain_matrix_in_another_order_is_refused():
    table = TABLE.set_axis(list("abcdefghijklmnopqrst"), axis=1)
    with pytest.raises(ValueError, match="same order"):
        FunctionalLiuRegressor().fit(table, Y).predict(table.iloc[:, ::-1])


def untidy():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 20)
    counts = rng.integers(12, 18, 30)
    points = [np.sort(rng.random(count)) for count in counts]
    values = [np.interp(own, t, row) for own, row in zip(points, X, strict=True)]
    flat = np.concatenate(points), np.concatenate(values)
    return {
        "ragged": [row[: 17 + i % 4] for i, row in enumerate(X)],
        "irregular": FDataIrregular(counts.cumsum() - counts, *flat),
        "series": [pd.Series(*pair) for pair in zip(values, points, strict=True)],
        "gappy": list(np.where(rng.random(X.shape) < 0.1, np.nan, X)),
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", untidy())
@settings(derandomize=True, database=None, deadline=None, max_examples=6)
@given(rows=st.lists(st.integers(0, 29), min_size=1, max_size=12, unique=True))
def test_a_prediction_does_not_depend_on_the_group(kind, rows):
    data = untidy()[kind]
    model = pipeline().fit(data, Y)
    some = [data[i] for i in rows] if isinstance(data, list) else data[np.array(rows)]
    assert_allclose(model.predict(some), model.predict(data)[rows], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", untidy())
def test_untidy_curves_cross_validate(kind):
    data = untidy()[kind]
    predicted = cross_val_predict(pipeline(), data, Y, cv=3)
    assert_allclose(predicted[:10], pipeline().fit(data[10:], Y[10:]).predict(data[:10]))
    assert np.corrcoef(predicted, Y)[0, 1] > 0.8


def test_the_one_longest_curve_may_be_held_out():
    ragged = [row[: 20 if i == 0 else 16 + i % 3] for i, row in enumerate(X)]
    model = FunctionalLiuRegressor().fit(ragged[1:], Y[1:])
    assert_allclose(model.predict(ragged[:1]), model.predict([X[0, :18]]))
