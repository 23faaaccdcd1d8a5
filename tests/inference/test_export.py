"""Exported weights, through whatever is wrapped around the model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, study, waves
from skfda import FDataGrid
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, Normalizer, StandardScaler

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    coefficient_band,
    fit_distributed,
    grid_coefficients,
    influence,
    outlier_scores,
    plotting,
    prediction_interval,
    risk_curve,
    summary,
    window_effects,
)

X, Y = study(50, 30)
NIR, RAMAN = [f"nir_{t}" for t in range(900, 960, 2)], [f"raman_{t}" for t in range(12)]
TABLE = pd.DataFrame(np.hstack([X, waves(50, 12, seed=1)]), columns=NIR + RAMAN)
TABLE = TABLE.assign(age=np.random.default_rng(0).normal(50, 9, 50))
TABLE = TABLE.sample(frac=1, axis=1, random_state=0)


def with_steps(*steps):
    return make_pipeline(*steps, FunctionalLiuRegressor()).set_output(transform="pandas")


def side_by_side():
    steps = [("nir", FourierBasisTransformer(9), NIR), ("age", StandardScaler(), ["age"])]
    return with_steps(ColumnTransformer(steps))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        with_steps(),
        with_steps(BSplineBasisTransformer()),
        with_steps(FourierBasisTransformer()),
        with_steps(BSplineBasisTransformer(), StandardScaler()),
        with_steps(BSplineBasisTransformer(), PCA(5)),
        with_steps(MinMaxScaler(), BSplineBasisTransformer()),
        pipeline(FunctionalLiuRegressor(scale_curves="reml")),
        side_by_side(),
    ],
    ids=[
        "plain",
        "splines",
        "fourier",
        "scaled",
        "pca",
        "scaled first",
        "selected",
        "columns",
    ],
)
def test_weights_on_a_table_give_the_predictions(model):
    weights, intercept = grid_coefficients(model.fit(TABLE, Y))
    assert list(weights.index) == list(TABLE.columns)
    assert_allclose(TABLE @ weights + intercept, model.predict(TABLE), atol=1e-9)


@pytest.mark.parametrize(
    "points",
    [
        np.linspace(0, 1, 30),
        np.r_[:15, 60:75],
        np.geomspace(1, 99, 30),
        np.arange(30)[::-1],
    ],
    ids=["even", "hole", "uneven", "falling"],
)
def test_weights_on_any_grid_give_the_predictions(points):
    curves = FDataGrid(X, points, domain_range=(points.min(), points.max()))
    model = FunctionalLiuRegressor().fit(curves, Y)
    weights, intercept = grid_coefficients(model)
    assert_allclose(weights.index, points)
    assert_allclose(X @ weights + intercept, model.predict(curves), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "y", "linear"),
    [
        (FunctionalLiuRegressor(), np.c_[Y, Y**2], lambda m: m.predict(X)),
        (FunctionOnFunctionRegressor(), np.outer(Y, [1, 2, 3]), lambda m: m.predict(X)),
        (FunctionalLiuGLM(), np.exp(Y), lambda m: np.log(m.predict(X))),
        (FunctionalLiuClassifier(), Y > 0, lambda m: m.decision_function(X)),
        (
            FunctionalLiuClassifier(),
            np.digitize(Y, [-1, 1]),
            lambda m: m.decision_function(X),
        ),
    ],
)
def test_weights_of_the_other_responses(estimator, y, linear):
    model = pipeline(estimator).fit(X, y)
    weights, intercept = grid_coefficients(model)
    assert_allclose(X @ weights.to_numpy() + intercept, linear(model), atol=1e-9)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (
            with_steps(Normalizer(), BSplineBasisTransformer()),
            ValueError,
            "Normalizer is not",
        ),
        (with_steps(BSplineBasisTransformer(), Normalizer()), ValueError, "is not linear"),
        (FunctionalKernelRegressor(), TypeError, "pass its linear_"),
    ],
)
def test_a_model_that_is_not_linear_has_no_weights(model, error, message):
    with pytest.raises(error, match=message):
        grid_coefficients(model.fit(TABLE[NIR], Y))


def test_beta_allows_for_a_scaler_between_the_steps():
    model = with_steps(BSplineBasisTransformer(), StandardScaler()).fit(X, Y)
    raised = model.predict(X + 1) - model.predict(X)
    assert_allclose(window_effects(model, 1)["estimate"].item(), raised)
    band = coefficient_band(model, grid_points=np.linspace(0, 1, 5_001))
    assert_allclose(band["estimate"].mean(), raised, atol=0.01)
    with pytest.warns(UserWarning, match="standardised"):
        model[-1].coef_function_  # noqa: B018
    with pytest.warns(UserWarning, match="more than rescale"):
        coefficient_band(with_steps(BSplineBasisTransformer(), Normalizer()).fit(X, Y))


WRAPPERS = {
    "frozen": FrozenEstimator,
    "frozen steps": lambda model: make_pipeline(*map(FrozenEstimator, model)),
    "search": lambda model: GridSearchCV(model, {}, cv=2).fit(X, Y),
    "frozen search": lambda model: FrozenEstimator(GridSearchCV(model, {}, cv=2).fit(X, Y)),
    "search as a step": lambda m: make_pipeline(m[0], GridSearchCV(m[1], {}, cv=2)).fit(
        X, Y
    ),
}
FUNCTIONS = [
    lambda model: coefficient_band(model)["upper"],
    lambda model: window_effects(model)["upper"],
    lambda model: grid_coefficients(model)[0],
    lambda model: outlier_scores(model, X)["q"],
    lambda model: prediction_interval(model, X),
    lambda model: influence(model, X, Y),
    lambda model: risk_curve(model)(0.5),
    lambda model: summary(model).fit,
    lambda model: fit_distributed(model, X[:30], Y[:30]).predict(X),
    lambda model: plotting.CoefficientFunctionDisplay.from_estimator(model).band["upper"],
    lambda model: plotting.CriterionDisplay.from_estimator(model).scores,
    lambda model: plotting.ResidualDisplay.from_estimator(model, X, Y).residuals,
    lambda model: plotting.RiskDisplay.from_estimator(model).bias,
]


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_every_function_sees_through_wrappers_and_changes_nothing(wrapper):
    plain, wrapped = pipeline().fit(X, Y), WRAPPERS[wrapper](pipeline().fit(X, Y))
    before = pickle.dumps(wrapped)
    for function in FUNCTIONS:
        assert_allclose(function(wrapped), function(plain), rtol=1e-6)
    assert pickle.dumps(wrapped) == before


def test_weights_of_several_curves_in_cells(stations):
    table, y = stations[0], stations[1]["latitude"]
    model = FunctionalLiuRegressor().fit(table, y)
    weights, intercept = grid_coefficients(model)
    curves = [table[name].array.data_matrix[..., 0] for name in ("temperature", "rain")]
    values = np.column_stack([*curves, table["longitude"]])
    assert weights["rain"].index[0] == 0.5
    assert_allclose(values @ weights + intercept, model.predict(table))


def test_weights_of_a_long_curve_with_many_splines():
    curves, y = study(20, 15_000)
    model = pipeline(n_basis=150).fit(curves, y)
    weights, intercept = grid_coefficients(model)
    assert_allclose(curves @ weights + intercept, model.predict(curves), atol=1e-9)
    holed = np.where(np.abs(np.arange(15_000) - 900) < 20, np.nan, curves[:2])
    assert_allclose(model.predict(holed), model.predict(curves[:2]), atol=1e-5)
