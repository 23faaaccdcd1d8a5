"""Units, degenerate data, and the accuracy of the defaults."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import problem
from skfda import FDataGrid
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    LeastSquaresRegressor,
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
