"""The estimate and its criteria, against dense formulas and other libraries."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import Dense, problem, refit_errors, second_differences, weights
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
)

SHAPES = [(30, 8), (13, 12), (12, 12), (10, 25)]


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("alpha", [0, 1e-3, 0.4, 1])
@pytest.mark.parametrize("d", [-3, 0, 0.6])
@pytest.mark.parametrize("weighted", [False, True])
def test_fit_and_criteria_equal_the_dense_formulas(shape, alpha, d, weighted):
    Z, y = problem(*shape)
    w = weights(len(y)) if weighted else None
    dense = Dense(Z, y, 0.7, alpha, d, w=w)
    for name in ("gcv", "press", "reml"):
        model = FunctionalLiuRegressor(0.7, alpha, d, criterion=name).fit(Z, y, w)
        assert model.criterion_ == name
        assert_allclose(model.criterion_value_, getattr(dense, name), rtol=1e-7)
    assert_allclose(model.coef_, dense.b, atol=1e-8)
    assert_allclose(model.intercept_, dense.free[0], atol=1e-8)
    assert_allclose(model.edf_, np.trace(dense.H), atol=1e-8)
    assert_allclose(model.gcv_, dense.gcv)
    assert_allclose(model.sigma2_, np.sum(dense.residual**2) / (len(y) - model.edf_))
    assert_allclose(model.penalty_, second_differences(shape[1]), atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("alpha", [0, 0.05])
@pytest.mark.parametrize("d", [-2, 0, 0.4, 1])
@pytest.mark.parametrize("weighted", [False, True])
def test_loo_equals_real_refits(shape, alpha, d, weighted):
    Z, y = problem(*shape, seed=1)
    w = weights(len(y)) if weighted else np.ones(len(y))
    model = FunctionalLiuRegressor(0.3, alpha, d, criterion="loo").fit(Z, y, w)
    errors = refit_errors(Z, y, 0.3, alpha, d, w)
    assert_allclose(model.criterion_value_, np.mean(w * errors**2), rtol=1e-8)


def test_loo_equals_real_refits_with_duplicate_rows_and_a_row_of_leverage_1():
    Z, y = problem(14, 20)
    Z[1], Z[5] = Z[0], Z[4]
    model = FunctionalLiuRegressor(0.3, 0.1, 0.5, criterion="loo").fit(Z, y)
    assert_allclose(model.criterion_value_, np.mean(refit_errors(Z, y, 0.3, 0.1, 0.5) ** 2))


@pytest.mark.parametrize("shape", [(30, 8), (12, 20)])
def test_cv_equals_real_refits_and_keeps_groups_whole(shape):
    Z, y = problem(*shape)
    groups, fixed = np.arange(len(y)) // 3, {"lam": 0.3, "alpha": 0.1, "d": 0.4}
    for splitter, labels in [(KFold(3), None), (GroupKFold(3), groups)]:
        held_out = cross_val_predict(
            FunctionalLiuRegressor(**fixed), Z, y, cv=splitter, groups=labels
        )
        for cv in (3, splitter, list(splitter.split(Z, y, labels))):
            model = FunctionalLiuRegressor(**fixed, cv=cv).fit(Z, y, groups=labels)
            assert model.criterion_ == "cv"
            assert_allclose(model.criterion_value_, np.mean((y - held_out) ** 2))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_special_cases_are_scikit_learns_models(shape, fit_intercept):
    Z, y = problem(*shape)
    w, common = weights(len(y)), {"fit_intercept": fit_intercept}
    pairs = [
        (RidgeRegressor(2.0, **common), Ridge(2.0, **common)),
        (FunctionalLiuRegressor(2.0, 1, 0, **common), Ridge(2.0, **common)),
        (LeastSquaresRegressor(**common), LinearRegression(**common)),
        (FunctionalLiuRegressor(2.0, 0.1, 1, **common), LinearRegression(**common)),
        (FunctionalLiuRegressor(0, **common), LinearRegression(**common)),
    ]
    for ours, theirs in pairs:
        assert_allclose(ours.fit(Z, y, w).coef_, theirs.fit(Z, y, w).coef_, atol=1e-8)
        assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-8)


def test_lam_1_is_lius_estimator():
    Z, y = problem(30, 5)
    least_squares = np.linalg.lstsq(Z, y, rcond=None)[0]
    expected = np.linalg.solve(Z.T @ Z + np.eye(5), Z.T @ y + 0.3 * least_squares)
    assert_allclose(LiuRegressor(1, 0.3, fit_intercept=False).fit(Z, y).coef_, expected)


@pytest.mark.parametrize("shape", [(30, 8), (7, 12)])
def test_a_penalised_intercept_is_a_column_of_ones_with_a_zero_row_in_R(shape):
    Z, y = problem(*shape)
    root = np.random.default_rng(0).standard_normal((4, shape[1]))
    model = FunctionalLiuRegressor(
        2, 0.2, -1, penalty=root.T @ root, penalty_scale=3, penalize_intercept=True
    ).fit(Z, y)
    R, ones = np.pad(3 * root.T @ root, (1, 0)), np.ones((len(y), 1))
    dense = Dense(np.hstack([ones, Z]), y, 2, 0.2, -1, R, F=0 * ones)
    assert_allclose([model.intercept_, *model.coef_], dense.b)


@pytest.mark.slow
@pytest.mark.parametrize("parameters", [{}, {"d": "loo"}, {"cv": 3}, {"criterion": "reml"}])
def test_targets_are_tuned_on_their_own_and_weight_0_is_absent(parameters):
    Z, y = problem(40, 6)
    Y, w = np.column_stack([y, 1e4 * problem(40, 6, noise=5)[1]]), weights(40)
    w[::5] = 0
    both = FunctionalLiuRegressor(**parameters).fit(Z, Y, w)
    for j in range(2):
        alone = FunctionalLiuRegressor(**parameters).fit(Z[w > 0], Y[w > 0, j], w[w > 0])
        assert_allclose(both.predict(Z)[:, j], alone.predict(Z), rtol=1e-5)
        assert_allclose(both.sigma2_[j], alone.sigma2_, rtol=1e-5)


@pytest.mark.parametrize("shape", [(40, 8), (15, 30)])
@pytest.mark.parametrize("d", ["auto", "loo", "plugin", "projected"])
def test_the_chosen_parameters_reproduce_the_fit(shape, d):
    Z, y = problem(*shape)
    tuned = FunctionalLiuRegressor(d=d).fit(Z, y)
    fixed = FunctionalLiuRegressor(tuned.lam_, tuned.alpha_, tuned.d_).fit(Z, y)
    assert_allclose(fixed.coef_, tuned.coef_, rtol=1e-9)


def test_ill_conditioned_spectra_lose_no_accuracy(tecator):
    Z = tecator[0].data_matrix[..., 0]
    truth = np.cos(np.linspace(0, 9, 100))
    # Through Z'Z the error would be about 1e-3.
    assert_allclose(LeastSquaresRegressor().fit(Z, Z @ truth).coef_, truth, atol=1e-7)


# mgcv 1.8-41, with Z the scores, R our penalty_, and method "REML" or "GCV.Cp":
#   f <- gam(y ~ Z, paraPen = list(Z = list(R)), method = method,
#            control = gam.control(newton = list(conv.tol = 1e-10), mgcv.tol = 1e-12))
#   c(f$sp, sum(f$edf)); coef(f)
MGCV = {
    ("weather", "reml"): """5.648927e+05 4.106681
        2.82998 0.0016526 -0.0055805 0.00243762 -0.000999064 -0.000381915 -8.34578e-05
        -3.12192e-05 -4.93933e-06 9.71145e-06 3.41502e-06 -4.38761e-06""",
    ("weather", "gcv"): """102.83504 9.67034
        3.57385 0.000574906 -0.00282388 0.00528787 -0.0183763 0.000409596 0.00207683
        -0.0158976 -0.00843241 0.0289434 6.12281e-05 0.0013462""",
    ("tecator", "reml"): """0.006542382 10.683578
        12.9771 -85.4673 -16.6421 151.9 -136.986 67.7859 -16.0105 -7.94063 35.2832
        -65.4497 73.9108 -15.5484 -34.2717""",
    ("tecator", "gcv"): """2.844173e-06 12.93055
        10.6306 -118.796 -101.062 332.774 -279.127 160.106 -64.986 -1.64185 106.627
        -336.433 818.059 -1228.67 987.968""",
}


@pytest.mark.parametrize(("data", "criterion"), MGCV)
def test_alpha_0_agrees_with_mgcv(data, criterion, request):
    curves, y = request.getfixturevalue(data)
    basis = (
        FourierBasisTransformer(11) if data == "weather" else BSplineBasisTransformer(12)
    )
    model = GeneralizedRidgeRegressor(alpha=0, criterion=criterion)
    model.fit(basis.fit_transform(curves), y)
    expected = np.array(MGCV[data, criterion].split(), dtype=float)
    assert_allclose(
        [model.lam_, model.edf_, model.intercept_, *model.coef_], expected, 1e-3
    )
