"""The displays draw the model's numbers under the data's names."""

import pytest
from numpy.testing import assert_allclose
from reference import Dense, problem

from sklearn_fliu import (
    FunctionalLiuRegressor,
    LeastSquaresRegressor,
    RidgeRegressor,
    risk_curve,
)
from sklearn_fliu.plotting import (
    CoefficientFunctionDisplay,
    CriterionDisplay,
    ResidualDisplay,
    RiskDisplay,
)


def test_several_coefficient_functions_share_one_plot(weather):
    model = FunctionalLiuRegressor().fit(*weather)
    first = CoefficientFunctionDisplay.from_estimator(model)
    interpolating, ax = LeastSquaresRegressor().fit(*weather), first.ax_
    CoefficientFunctionDisplay.from_estimator(interpolating, level=None, name="LS", ax=ax)
    t, beta = first.lines_[0].get_data()
    assert_allclose(beta, model.coef_function_(t).ravel(), atol=1e-12)
    assert (ax.get_xlabel(), ax.get_title()) == ("day of the year", "temperature (°C)")
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "FunctionalLiuRegressor",
        "LS",
    ]
    assert len(ax.collections) == 1


@pytest.mark.slow
def test_each_curve_has_its_own_axes_and_a_target_must_be_chosen(stations):
    model = FunctionalLiuRegressor().fit(
        stations[0].rename(columns={"rain": "$a^$"}), stations[1]
    )
    display = CoefficientFunctionDisplay.from_estimator(model, target="winter")
    t, beta = display.lines_[1].get_data()
    assert_allclose(beta, model.coef_function_["$a^$"][1](t).ravel(), atol=1e-12)
    display.figure_.canvas.draw()
    with pytest.raises(ValueError, match="'latitude', 'winter'"):
        CoefficientFunctionDisplay.from_estimator(model)
    with pytest.raises(ValueError, match="needs 2 axes"):
        CoefficientFunctionDisplay.from_estimator(model, target=0, ax=display.ax_[0])


@pytest.mark.parametrize(("parameter", "name"), [("d", "gcv"), ("lam", "reml")])
def test_the_criterion_is_the_dense_formula(parameter, name):
    Z, y = problem(30, 6)
    model = FunctionalLiuRegressor().fit(Z, y)
    display = CriterionDisplay.from_estimator(model, parameter=parameter)
    point = {"lam": model.lam_, "alpha": model.alpha_, "d": model.d_}
    for value, score in [*display.line_.get_xydata()[::40], *display.point_.get_xydata()]:
        assert score == pytest.approx(
            getattr(Dense(Z, y, **point | {parameter: value}), name)
        )
    assert display.ax_.get_ylabel() == name.upper()


@pytest.mark.parametrize("rule", [{"d": "loo"}, {"cv": 3}], ids=str)
def test_a_criterion_of_the_rows_needs_them_and_marks_its_minimum(rule):
    Z, y = problem(30, 6)
    model = FunctionalLiuRegressor(**rule).fit(Z, y)
    with pytest.raises(ValueError, match="training X and y"):
        CriterionDisplay.from_estimator(model)
    display = CriterionDisplay.from_estimator(model, Z, y)
    assert display.chosen == pytest.approx((model.d_, model.criterion_value_))
    assert display.scores.min() >= model.criterion_value_ - 1e-12


def test_the_risk_is_the_sum_of_its_parts(weather):
    model = FunctionalLiuRegressor().fit(*weather)
    display = RiskDisplay.from_estimator(model)
    total, variance, bias = (line.get_ydata() for line in display.lines_)
    assert_allclose([total, variance + bias], [risk_curve(model)(display.d)] * 2)
    assert (display.d.min(), display.d.max()) == (0, 1)


def test_residuals_of_two_models_stand_side_by_side(stations):
    X, y = stations[0], stations[1]["latitude"]
    first = ResidualDisplay.from_estimator(
        FunctionalLiuRegressor().fit(X, y), X, y, name="fLiu"
    )
    ridge = RidgeRegressor().fit(X, y)
    second = ResidualDisplay.from_estimator(ridge, X, y, ax=first.ax_)
    assert_allclose(second.points_.get_ydata(), y - ridge.predict(X))
    assert [text.get_text() for text in first.ax_.get_xticklabels()] == [
        "fLiu",
        "RidgeRegressor",
    ]
    assert first.ax_.get_ylabel() == "residual of latitude"
