"""Units, degenerate data, and the accuracy of the defaults."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import Dense, problem
from skfda import FDataGrid
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    LeastSquaresRegressor,
    summary,
)

pytestmark = pytest.mark.filterwarnings("ignore:(GCV|PRESS) c|S = Z")
RULES = [{"d": d} for d in ("auto", "gcv", "press", "loo", "plugin", "plugin_published")]
RULES += [{"criterion": "reml"}, {"cv": 3}, {"alpha": 0}]


@pytest.mark.slow
@pytest.mark.parametrize("basis", [FourierBasisTransformer, BSplineBasisTransformer])
@pytest.mark.parametrize("data", ["weather", "tecator"])
def test_units_and_shifts_change_no_default_prediction(basis, data, request):
    curves, y = request.getfixturevalue(data)
    X, t = curves.data_matrix[..., 0], curves.grid_points[0]

    def predict(X, t, y):
        model = make_pipeline(basis(), FunctionalLiuRegressor())
        return model.fit(FDataGrid(X[5:], t), y[5:]).predict(FDataGrid(X, t))

    expected = predict(X, t, y)
    changed = [predict(X + 1e3, t, y), predict(X, t + 1e4, y), predict(X, t, y + 1e6) - 1e6]
    for c in (1e-8, 1e8):
        changed += [predict(c * X, t, y), predict(X, c * t, y), predict(X, t, c * y) / c]
    assert_allclose(changed, np.tile(expected, (9, 1)), atol=1e-5 * y.std())


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES, ids=str)
class TestDegenerateData:
    def test_noise_free_y_is_recovered(self, rule):
        Z, y = problem(60, 8, noise=0)
        assert_allclose(
            FunctionalLiuRegressor(**rule).fit(Z[:40], y[:40]).predict(Z), y, atol=1e-5
        )

    @pytest.mark.parametrize("shape", [(30, 6), (9, 20)])
    def test_constant_y_or_constant_X_gives_the_mean(self, rule, shape):
        Z, y = problem(*shape)
        for X, target in [(Z, np.full(len(y), 0.1)), (np.full(shape, 0.1), y)]:
            model = FunctionalLiuRegressor(**rule).fit(X, target)
            assert_allclose(model.predict(Z), target.mean())
            numbers = [
                model.lam_,
                model.alpha_,
                model.d_,
                model.edf_,
                model.sigma2_,
                model.gcv_,
            ]
            assert np.isfinite([*numbers, model.criterion_value_]).all()
            assert "nan" not in repr(summary(model))

    @pytest.mark.parametrize("shape", [(30, 6), (12, 20)])
    @pytest.mark.parametrize("fault", ["rows", "constant", "columns", "leverage"])
    def test_rank_deficiency_gives_the_dense_answer(self, rule, shape, fault):
        Z, y = problem(*shape)
        if fault == "rows":
            Z[1:3], y[1] = Z[0], y[0]
        else:
            Z[:, 2] = {"constant": 7.0, "columns": Z[:, 4], "leverage": np.eye(len(y))[0]}[
                fault
            ]
        model = FunctionalLiuRegressor(**rule, lam_bounds=(1e-4, 1e4)).fit(Z, y)
        dense = Dense(Z, y, model.lam_, model.alpha_, model.d_)
        assert_allclose(model.coef_, dense.b, atol=1e-6)
        assert np.isfinite(model.criterion_value_)

    def test_weights_from_1e5_to_1e11(self, rule):
        Z, y = problem(40, 6)
        w = np.logspace(5, 11, 40)
        large, small = (FunctionalLiuRegressor(**rule).fit(Z, y, c * w) for c in (1, 1e-8))
        assert_allclose(large.predict(Z), small.predict(Z), atol=1e-3)
        dense = Dense(Z, y, large.lam_, large.alpha_, large.d_, w=w)
        assert_allclose(large.coef_, dense.b, atol=1e-5)

    @pytest.mark.parametrize("shape", [(3, 1), (3, 2), (3, 9), (4, 3)])
    def test_tiny_problems_are_finite(self, rule, shape):
        Z, y = problem(*shape)
        model = FunctionalLiuRegressor(**rule).fit(Z, y)
        assert np.isfinite(model.predict(Z)).all()
        assert not np.isnan([model.sigma2_, model.gcv_, model.criterion_value_]).any()


def test_interpolation_has_no_estimate_of_the_noise():
    Z, y = problem(6, 10)
    model = LeastSquaresRegressor().fit(Z, y)
    assert model.sigma2_ == np.inf
    with pytest.raises(ValueError, match="interpolates"):
        model.predict(Z, return_std=True)


@pytest.mark.slow
@pytest.mark.parametrize("data", ["weather", "tecator"])
def test_the_default_is_about_as_accurate_as_ridge_cv_or_better(data, request):
    curves, y = request.getfixturevalue(data)
    options = {"cv": ShuffleSplit(60, test_size=0.3, random_state=0)}
    options["scoring"] = "neg_mean_squared_error"
    ours = cross_val_score(FunctionalLiuRegressor(), curves, y, **options)
    peer = RidgeCV(np.logspace(-8, 6, 100))
    theirs = cross_val_score(peer, curves.data_matrix[..., 0], y, **options)
    assert ours.mean() / theirs.mean() < 1.15


def test_a_fit_survives_an_svd_that_does_not_converge(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("SVD did not converge")

    Z, y = problem(20, 30)
    expected = FunctionalLiuRegressor().fit(Z, y).coef_
    monkeypatch.setattr(np.linalg, "svd", fail)
    assert_allclose(FunctionalLiuRegressor().fit(Z, y).coef_, expected, atol=1e-9)
