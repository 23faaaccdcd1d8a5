"""The same curves give the same model, whatever they come in."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Dense
from skfda import FDataGrid, FDataIrregular
from skfda.representation.basis import BSplineBasis
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    summary,
)
from sklearn_fliu.datasets import make_functional_regression

both = pytest.mark.parametrize("basis", [FourierBasisTransformer, BSplineBasisTransformer])


def pipeline(step):
    return make_pipeline(step, FunctionalLiuRegressor())


def irregular(points, values, **options):
    starts = np.cumsum([0, *map(len, points)])[:-1]
    return FDataIrregular(starts, np.concatenate(points), np.concatenate(values), **options)


def labelled(X, t, pattern):
    return pd.DataFrame(X, columns=[pattern.format(float(point)) for point in t])


FORMS = {
    "array": lambda X, t: X,
    "lists": lambda X, t: X.tolist(),
    "3-D": lambda X, t: X[..., None],
    "masked": lambda X, t: np.ma.masked_invalid(X),
    "irregular": lambda X, t: irregular([t] * len(X), list(X)),
    "list of curves": lambda X, t: list(FDataGrid(X, t)),
    "column": lambda X, t: pd.DataFrame({"spectrum": FDataGrid(X, t)}),
    "series": lambda X, t: pd.Series(FDataGrid(X, t)),
    "cells": lambda X, t: pd.DataFrame({"spectrum": list(X)}),
    "no labels": lambda X, t: pd.DataFrame(X),
    "floats": lambda X, t: pd.DataFrame(X, columns=t),
    "downward": lambda X, t: pd.DataFrame(X[:, ::-1], columns=t[::-1]),
    "csv": lambda X, t: pd.read_csv(
        io.StringIO(pd.DataFrame(X, columns=t).to_csv(index=False))
    ),
    "units": lambda X, t: labelled(X, t, "{} nm"),
    "commas": lambda X, t: labelled(X, t, "{}").rename(
        columns=lambda s: s.replace(".", ",")
    ),
    "channels": lambda X, t: labelled(X, range(100), "ch{:03.0f}"),
    "nullable": lambda X, t: pd.DataFrame(X, columns=t).astype("Float64"),
    "object": lambda X, t: pd.DataFrame(X, columns=t).astype(object),
}


@pytest.mark.slow
@both
@pytest.mark.parametrize("form", FORMS)
def test_tecator_in_each_form(basis, form, tecator):
    curves, y = tecator
    X = FORMS[form](curves.data_matrix[..., 0], curves.grid_points[0])
    expected = pipeline(basis()).fit(curves, y).predict(curves)
    assert_allclose(pipeline(basis()).fit(X, y).predict(X), expected, atol=1e-6)


def test_tecator_as_float32_integers_and_a_basis_expansion(tecator):
    curves, y = tecator
    X, model = curves.data_matrix[..., 0], pipeline(BSplineBasisTransformer(30))
    expected = model.fit(curves, y).predict(curves)
    expansion = curves.to_basis(BSplineBasis((850, 1050), 30))
    assert_allclose(model.predict(expansion), expected, atol=1e-5)
    for form in (X.astype(np.float32), np.rint(1e5 * X).astype(int), expansion):
        assert_allclose(model.fit(form, y).predict(form), expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["3-D", "irregular", "column", "series", "list of curves"])
def test_a_regressor_takes_curves_through_the_default_basis(form, tecator):
    curves, y = tecator
    X = FORMS[form](curves.data_matrix[..., 0], curves.grid_points[0])
    expected = pipeline(BSplineBasisTransformer()).fit(curves, y).predict(curves)
    assert_allclose(FunctionalLiuRegressor().fit(X, y).predict(X), expected, atol=1e-6)


def test_a_plain_matrix_has_no_coefficient_function(tecator):
    model = FunctionalLiuRegressor().fit(tecator[0].data_matrix[..., 0], tecator[1])
    assert model.coef_.shape == (100,)
    with pytest.raises(AttributeError, match="BSplineBasisTransformer"):
        _ = model.coef_function_


@pytest.mark.slow
@both
@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_columns_does_not_matter(basis, seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(-5, 20, 40))
    X = labelled(rng.standard_normal((30, 40)).cumsum(axis=1), t, "{}")
    X = X.mask(rng.random(X.shape) < 0.05).assign(
        age=rng.random(30), smoker=rng.random(30) < 0.5
    )
    y = X.iloc[:, :9].mean(axis=1) + X["age"] + rng.standard_normal(30)
    shuffled = X.iloc[:, rng.permutation(42)]
    model = pipeline(basis(9)).fit(X, y)
    assert_allclose(model.predict(shuffled), model.predict(X), atol=1e-6)
    assert_allclose(
        pipeline(basis(9)).fit(shuffled, y).predict(X), model.predict(X), atol=1e-6
    )


@both
def test_one_curve_another_grid_and_a_plain_array_at_predict(basis):
    fine, y, _ = make_functional_regression(60, 401, decay=2.5, random_state=0)
    X, t = fine.data_matrix[..., 0], fine.grid_points[0]
    model = pipeline(basis(15)).fit(pd.DataFrame(X[:, ::-4], columns=t[::-4]), y)
    expected = model.predict(X[:, ::-4])
    assert_allclose(model.predict(FDataGrid(X[:, ::4], t[::4])), expected)
    for one in (X[0, ::-4], pd.Series(X[0, ::4], t[::4]), fine[0]):
        assert_allclose(model.predict(one), expected[:1], atol=1e-8)
    uneven = np.unique([0, 400, *np.random.default_rng(0).integers(0, 400, 90)])
    assert_allclose(
        model.predict(FDataGrid(X[:, uneven], t[uneven])), expected, atol=0.01 * y.std()
    )


@both
def test_a_basis_expansion_at_predict_is_treated_as_the_training_grid_was(basis, tecator):
    curves, y = tecator
    model, expansion = (
        pipeline(basis()).fit(curves, y),
        curves.to_basis(BSplineBasis((850, 1050), 50)),
    )
    assert_allclose(
        model.predict(expansion),
        model.predict(expansion.to_grid(curves.grid_points)),
        atol=1e-6,
    )


@pytest.mark.slow
class TestGaps:
    @both
    @pytest.mark.parametrize("seed", range(5))
    def test_a_curve_in_the_span_is_recovered(self, basis, seed):
        rng = np.random.default_rng(seed)
        step = basis(7, grid_points=np.sort(rng.random(60))).fit(np.zeros((1, 60)))
        scores = rng.standard_normal((8, 7))
        X = step.inverse_transform(scores)(step.grid_points)[..., 0]
        X[rng.random(X.shape) < 0.3] = np.nan
        assert_allclose(step.transform(X), scores, atol=1e-5)

    @both
    @pytest.mark.parametrize(
        "gap", [slice(0, 25), slice(35, 60), slice(70, 100), slice(1, 100)]
    )
    def test_no_outlying_values(self, basis, gap, tecator):
        full = tecator[0].data_matrix[:40, :, 0]
        for X in (
            full.copy(),
            full + 0.02 * np.random.default_rng(0).standard_normal(full.shape),
        ):
            X[:, gap] = np.nan
            step = basis().fit(X)
            filled = step.inverse_transform(step.transform(X))(np.linspace(0, 1, 100))[
                ..., 0
            ]
            assert np.all(np.abs(filled - full).max(axis=1) < 1.3 * np.ptp(full, axis=1))

    @both
    def test_tecator_with_a_tenth_of_its_points_removed(self, basis, tecator):
        X = tecator[0].data_matrix[..., 0].copy()
        X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
        before, folds = X.copy(), KFold(5, shuffle=True, random_state=0)
        assert cross_val_score(pipeline(basis()), X, tecator[1], cv=folds).mean() > 0.9
        assert_allclose(X, before, rtol=0)

    def test_nan_ragged_and_irregular_curves_agree_row_by_row(self, tecator):
        X, t = tecator[0].data_matrix[:12, :, 0].copy(), np.linspace(0, 1, 100)
        lengths = [100, 80, 80, 95] * 3
        ragged = [row[:k] for row, k in zip(X, lengths, strict=True)]
        X[np.arange(100) >= np.array(lengths)[:, None]] = np.nan
        step = BSplineBasisTransformer(20)
        expected = step.fit_transform(X)
        assert_allclose(step.transform(X[2:3]), expected[2:3])
        assert_allclose(step.fit_transform(ragged), expected)
        assert_allclose(
            step.fit_transform(irregular([t[:k] for k in lengths], ragged)), expected
        )

    @both
    def test_curves_that_share_no_point(self, basis):
        curves, y, _ = make_functional_regression(120, 401, decay=2, random_state=0)
        rng = np.random.default_rng(0)
        points = [np.sort(rng.random(rng.integers(15, 40))) for _ in y]
        values = [curve(t).ravel() for curve, t in zip(curves, points, strict=True)]
        X = irregular(points, values, domain_range=(0, 1))
        assert cross_val_score(pipeline(basis()), X, y, cv=3).mean() > 0.8
        assert pipeline(basis()).fit(X, y).score(curves, y) > 0.85


@pytest.mark.slow
class TestSeveralPredictors:
    def test_vector_valued_curves_arrays_and_columns_agree(self, stations):
        X, y = stations[0][["temperature", "rain"]], stations[1]["latitude"]
        cube = np.concatenate([X[name].array.data_matrix for name in X], axis=2)
        columns = pd.DataFrame({"a": FDataGrid(cube[..., 0]), "b": FDataGrid(cube[..., 1])})
        model = FunctionalLiuRegressor().fit(columns, y)
        expected = model.predict(columns)
        assert_allclose(model.predict(cube), expected)
        assert_allclose(model.fit(cube, y).predict(cube), expected)
        named = FDataGrid(cube, np.arange(365), coordinate_names=("hot", "wet"))
        assert_allclose(model.fit(named, y).predict(named), expected)
        assert list(model.coef_function_) == ["hot", "wet"]

    def test_units_and_position_do_not_matter(self, stations):
        X, y = stations[0], stations[1]["latitude"]
        rain = X["rain"].array
        seconds = 86400 * rain.grid_points[0]
        changed = pd.DataFrame(
            {
                "longitude": 1e9 * X["longitude"] + 5e9,
                "rain": FDataGrid(
                    1e-7 * rain.data_matrix, seconds, domain_range=(0, 86400 * 365)
                ),
                "temperature": X["temperature"],
            }
        )
        model = FunctionalLiuRegressor().fit(X, y)
        assert_allclose(model.predict(X.iloc[:, ::-1]), model.predict(X))
        assert_allclose(
            FunctionalLiuRegressor().fit(changed, y).predict(changed), model.predict(X)
        )

    @pytest.mark.parametrize("scale_curves", [False, True])
    def test_R_is_block_diagonal_and_scalars_are_unpenalised(self, stations, scale_curves):
        Z, y = (
            FourierBasisTransformer(5).fit_transform(stations[0]),
            stations[1]["latitude"],
        )
        model = FunctionalLiuRegressor(9, 0.1, 0.3, scale_curves=scale_curves).fit(Z, y)
        R, scales = np.diag([0, 1, 1, 16, 16] * 2) / 16, model.column_scales_
        F = np.column_stack([np.ones(35), Z["longitude"]])
        dense = Dense(Z.to_numpy()[:, :10] / scales, y.to_numpy(), 9, 0.1, 0.3, R, F=F)
        assert_allclose(model.penalty_, R)
        assert_allclose(model.coef_, [*dense.b / scales, dense.free[1]])
        assert_allclose(model.intercept_, dense.free[0])
        assert np.all(scales == 1) != scale_curves

    def test_a_column_transformer_with_collinear_one_hot_columns(self, stations):
        X, y = stations[0].assign(zone=list("abcde") * 7), stations[1]["latitude"]
        days = labelled(X["rain"].array.data_matrix[..., 0], range(365), "{}")
        X = pd.concat([X.drop(columns="rain"), days], axis=1)

        def fit(drop):
            steps = [
                ("zone", OneHotEncoder(sparse_output=False, drop=drop), ["zone"]),
                ("temperature", FourierBasisTransformer(7), "temperature"),
                ("rain", BSplineBasisTransformer(6), list(days)),
            ]
            front = ColumnTransformer(steps, remainder="passthrough")
            return pipeline(front.set_output(transform="pandas")).fit(X, y)

        full, reduced = fit(None), fit("first")
        assert list(full[-1].coef_function_) == ["temperature", "rain"]
        assert_allclose(full.predict(X), reduced.predict(X))
        assert_allclose(full[-1].coef_[5:], reduced[-1].coef_[4:])
        assert list(summary(full).covariates["identified"]) == [False] * 6 + [True]

    def test_a_constant_curve_changes_nothing(self, stations):
        X, y = stations[0][["temperature"]], stations[1]["latitude"]
        flat = X.assign(flat=pd.Series(FDataGrid(np.full((35, 20), 1e6))))
        expected = FunctionalLiuRegressor(5, 0.1, 0.5).fit(X, y).predict(X)
        assert_allclose(
            FunctionalLiuRegressor(5, 0.1, 0.5).fit(flat, y).predict(flat), expected
        )

    def test_any_name_survives_the_trip_through_the_feature_names(self, weather):
        name, axis = "a__b (x;y)_1", "t; [µs] (50%3B)"
        X = pd.DataFrame(
            {name: weather[0].copy(argument_names=(axis,)), "other": weather[0]}
        )
        functions = FunctionalLiuRegressor().fit(X, weather[1]).coef_function_
        assert functions[name].argument_names == (axis,)
