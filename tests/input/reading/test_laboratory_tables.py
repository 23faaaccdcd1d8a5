"""A table with ids, categories, covariates and spare columns is taken as it is."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulate import pipeline, several, study
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    RidgeRegressor,
    grid_coefficients,
    outlier_scores,
    summary,
    window_effects,
)

X, SIGNAL = study(60, 30, noise=0.1)
IDS = pd.Index([f"A{k}" for k in range(200, 260)], name="id")
SPECTRA = pd.DataFrame(
    X, IDS, pd.Index([f"{t} nm" for t in range(700, 760, 2)], name="band")
)
KIND = pd.Series(np.resize(["oat", "rye", "rye", "spelt"], 60), IDS, dtype="category")
TABLE = SPECTRA.assign(heat=np.cos(np.arange(60.0)), kind=KIND)
Y = SIGNAL + 2 * TABLE["heat"] + KIND.map({"oat": 0, "rye": 3, "spelt": -1}).astype(float)
BOTH = pytest.mark.parametrize(
    "model", [pipeline(), FunctionalLiuRegressor()], ids=["basis", "straight"]
)


@BOTH
def test_a_category_is_an_unpenalised_factor(model):
    model = clone(model).fit(TABLE, Y)
    estimates = summary(model).covariates["estimate"]
    assert_allclose(estimates[["heat", "kind_rye", "kind_spelt"]], [2, 3, -1], atol=0.12)
    weights, intercept = grid_coefficients(model)
    assert_allclose(
        pd.get_dummies(TABLE, dtype=float) @ weights + intercept, model.predict(TABLE)
    )
    assert weights.index.name == "band"

    by_level = [model.predict(TABLE[:1].assign(kind=k)) for k in ("oat", "rye", "spelt")]
    with pytest.warns(UserWarning, match="'kind' has 'millet' in 1 rows .'A200'"):
        unseen = model.predict(TABLE[:1].assign(kind="millet"))
    assert_allclose(unseen, np.average(by_level, axis=0, weights=[1, 2, 1]))


def test_text_must_be_named_and_then_is_a_category_in_any_library():
    text, expected = TABLE.astype({"kind": str}), pipeline().fit(TABLE, Y).predict(TABLE)
    with pytest.raises(ValueError, match=r"'kind' of X hold text.*dtype .category"):
        pipeline().fit(text, Y)
    assert_allclose(
        pipeline(covariates=["heat", "kind"]).fit(text, Y).predict(text), expected
    )
    other = pl.from_pandas(TABLE)
    assert_allclose(pipeline().fit(other, Y.to_numpy()).predict(other), expected)
    beside = make_column_transformer(
        (BSplineBasisTransformer(), list(SPECTRA)), remainder="passthrough"
    )
    model = make_pipeline(beside, FunctionalLiuRegressor()).set_output(transform="pandas")
    assert_allclose(model.fit(TABLE, Y).predict(TABLE), expected)


def test_a_level_may_first_occur_in_a_later_chunk():
    order = np.argsort(KIND == "spelt", kind="stable").to_numpy()
    model = FunctionalLiuRegressor(replicates=False)
    for rows in np.array_split(order, 2):
        model.partial_fit(TABLE.iloc[rows], Y.iloc[rows])
    assert_allclose(
        model.predict(TABLE), FunctionalLiuRegressor().fit(TABLE, Y).predict(TABLE)
    )


@BOTH
def test_spare_columns_are_left_out_and_a_needed_one_is_not(model):
    model = clone(model).fit(TABLE, Y)
    spare = {"operator": "night shift", "Unnamed: 40": np.nan, "800 nm": 1.0, "bin": 3}
    export = TABLE.assign(**spare).sample(frac=1, axis=1, random_state=0)
    assert_allclose(model.predict(export), model.predict(TABLE))
    for needed in ("heat", "kind"):
        with pytest.raises(ValueError, match=needed):
            model.predict(TABLE.drop(columns=needed))


def test_a_table_given_straight_keeps_its_columns_and_its_numbers():
    options = {"lam": 0.3, "alpha": 0.2, "d": 0.1}
    model, plain = (FunctionalLiuRegressor(**options).fit(Z, Y) for Z in (SPECTRA, X))
    assert_allclose(model.coef_, plain.coef_)
    with pytest.raises(ValueError, match=r"lacks the columns at 704.0"):
        model.predict(SPECTRA.drop(columns="704 nm"))

    shuffled = TABLE.drop(columns="kind").sample(frac=1, axis=1, random_state=0)
    model, ordered = (
        FunctionalLiuRegressor(**options).fit(Z, Y) for Z in (shuffled, TABLE.iloc[:, :31])
    )
    assert_allclose(
        pd.Series(model.coef_, shuffled.columns)[TABLE.columns[:31]], ordered.coef_
    )
    assert (model.penalty_.shape, model.column_scales_.shape) == ((31, 31), (31,))
    again = FunctionalLiuRegressor(penalty=model.penalty_, **options).fit(shuffled, Y)
    assert_allclose(again.coef_, model.coef_)


@pytest.mark.parametrize(
    "labels",
    [range(10), [f"x{j}" for j in range(10)], [*"abcd", *(f"s{j}" for j in range(1, 7))]],
)
def test_a_table_with_no_curve_stays_a_plain_matrix(labels):
    table = pd.DataFrame(X[:, ::3], columns=labels)
    model = RidgeRegressor(2.0).fit(table, SIGNAL)
    assert_allclose(model.coef_, RidgeRegressor(2.0).fit(X[:, ::3], SIGNAL).coef_)
    assert not hasattr(model, "coef_function_")


@pytest.mark.slow
@pytest.mark.parametrize("kind", [FunctionalLiuRegressor, FunctionalKernelRegressor])
def test_a_curve_that_was_dropped_is_not_needed(kind):
    cube, y = several(120, 2, 1)
    table = pd.concat(
        [pd.DataFrame(cube[..., j]).add_prefix(p) for j, p in enumerate(["nir_", "uv_"])],
        axis=1,
    )
    model = kind(scale_curves="reml").fit(table, y)
    assert model.selected_curves_ == ["nir"]
    assert_allclose(model.predict(table.filter(like="nir")), model.predict(table))
    assert len(outlier_scores(model, table.filter(like="nir"))) == 120
    with pytest.raises(ValueError, match="nir"):
        model.predict(table.filter(like="uv"))


@BOTH
def test_ids_name_the_rows_and_must_be_in_one_order(model):
    with pytest.raises(ValueError, match="rows 'A207'"):
        clone(model).fit(TABLE, Y.mask(IDS == "A207"))
    with pytest.warns(UserWarning, match="same ids in different orders"):
        model = clone(model).fit(TABLE, Y[::-1])
    with pytest.warns(UserWarning, match="same ids in different orders"):
        model.score(TABLE, Y[::-1])
    with pytest.raises(ValueError, match="rows 'A203'"):
        model.predict(TABLE.assign(heat=np.where(IDS == "A203", np.inf, 0)))


def test_an_array_has_no_ids_to_disagree_with():
    y = pd.Series(SIGNAL, np.random.default_rng(0).permutation(60))
    assert pipeline().fit(X, y).score(X, y) > 0.9


@pytest.mark.parametrize("label", ["Sample No.", "lab_nr", "SampleID", "Run #"])
def test_a_column_of_ids_draws_a_warning(label):
    with pytest.warns(UserWarning, match="an id"):
        pipeline().fit(SPECTRA.assign(**{label: np.arange(500, 560)}), SIGNAL)


def test_predicted_curves_and_weights_keep_the_labels_of_y():
    days = pd.date_range("2025-03-01", periods=6, tz="Europe/Oslo", name="day")
    response = pd.DataFrame(np.outer(Y, np.arange(1, 7)), IDS, days)
    model = FunctionOnFunctionRegressor().fit(TABLE, response)
    predicted = model.predict(TABLE[5:9])
    pd.testing.assert_index_equal(predicted.index, IDS[5:9])
    for columns in (predicted.columns, grid_coefficients(model)[0].columns):
        assert (columns.tolist(), columns.name) == (days.tolist(), "day")


@pytest.mark.parametrize("n", [30, 45])
@pytest.mark.parametrize("as_dataset", [False, True])
@pytest.mark.parametrize("is_turned", [False, True])
def test_y_says_which_dimension_of_xarray_counts_the_samples(n, as_dataset, is_turned):
    array = xr.DataArray(X[:n], {"nm": range(700, 760, 2)}, ["sample", "nm"], "nir")
    array = array.T if is_turned else array
    data, y = (
        array.to_dataset() if as_dataset else array,
        xr.DataArray(SIGNAL[:n], dims="sample"),
    )
    expected = pipeline().fit(SPECTRA[:n], SIGNAL[:n]).predict(SPECTRA[:n])
    assert_allclose(pipeline().fit(data, y).predict(data), expected, atol=1e-6)


@BOTH
def test_window_edges_are_instants_and_may_fall(model):
    hours = pd.date_range("2025-03-29 12:00", periods=30, freq="h", tz="Europe/Oslo")
    model = clone(model).fit(SPECTRA.set_axis(hours, axis=1), SIGNAL)
    edges = hours[[3, 20, 26]]
    expected = window_effects(model, edges)
    assert expected["stop"].tolist() == edges[1:].tolist()
    assert str(expected["stop"].dt.tz) == "Europe/Oslo"
    for same in (edges.tz_convert("UTC"), edges.tz_localize(None), edges[::-1]):
        pd.testing.assert_frame_equal(window_effects(model, list(same)), expected)


@pytest.mark.parametrize(
    "steps",
    [
        [SimpleImputer(), BSplineBasisTransformer()],
        [StandardScaler()],
        [BSplineBasisTransformer(), StandardScaler()],
    ],
    ids=str,
)
@pytest.mark.parametrize("function", [summary, window_effects])
def test_a_step_that_drops_the_labels_is_named(steps, function):
    model = clone(make_pipeline(*steps, FunctionalLiuRegressor())).fit(SPECTRA, SIGNAL)
    with pytest.warns(UserWarning, match="(Imputer|Scaler) drops the labels.*set_output"):
        function(model)
    model.set_output(transform="pandas").fit(SPECTRA, SIGNAL)
    assert window_effects(model)["start"].iloc[0] == 700


def test_tagged_labels_in_too_wide_a_domain_still_fit():
    table = SPECTRA.set_axis([f"X{t}" for t in range(700, 760, 2)], axis=1)
    with pytest.warns(UserWarning, match="cover too little of domain_range"):
        model = pipeline(n_basis=12, domain_range=(0, 3_000)).fit(table, SIGNAL)
    assert model.score(table, SIGNAL) > 0.95


@BOTH
def test_stray_spaces_make_no_new_level(model):
    typed = KIND.astype(str).mask(np.arange(60) % 7 == 0, " " + KIND.astype(str) + " ")
    untidy = TABLE.assign(kind=typed.astype("category"))
    expected = clone(model).fit(TABLE, Y).predict(TABLE)
    assert_allclose(clone(model).fit(untidy, Y).predict(TABLE), expected)
    assert_allclose(clone(model).fit(TABLE, Y).predict(untidy), expected)


@BOTH
def test_a_refusal_of_text_does_not_blame_a_category(model):
    with pytest.raises(ValueError, match="The columns 'remark' of X hold text"):
        clone(model).fit(TABLE.assign(remark="fine"), Y)


def test_a_category_beside_no_curve_is_a_model_of_covariates():
    table = TABLE[["heat", "kind"]]
    dummies = pd.get_dummies(table, drop_first=True, dtype=float)
    expected = LinearRegression().fit(dummies, Y).predict(dummies)
    assert_allclose(FunctionalLiuRegressor().fit(table, Y).predict(table), expected)


def test_a_blank_line_without_an_id_is_named_by_its_position():
    table = SPECTRA.reindex([*IDS[:5], np.nan, *IDS[5:]])
    with pytest.raises(ValueError, match="in rows 5"):
        FunctionalLiuRegressor().fit(table, np.insert(SIGNAL, 5, 0))
