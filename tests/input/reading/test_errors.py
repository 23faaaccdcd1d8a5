"""Bad input is refused with its cause, and leaves a fitted model as it was."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from skfda import FDataGrid, FDataIrregular
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
)

RNG = np.random.default_rng(0)
X, Y, T = RNG.standard_normal((12, 20)), RNG.standard_normal(12), np.arange(20.0)
CURVES, WIDE = FDataGrid(X, T), pd.DataFrame(X, columns=T)


def spoiled(array, where, value):
    copy = array.copy()
    copy[where] = value
    return copy


def repeated_in_csv(label):
    return pd.read_csv(io.StringIO(f"{label},{label},7,8,9\n" + "1,2,3,4,5\n" * 12))


@pytest.mark.parametrize(
    ("curves", "y", "message"),
    [
        (spoiled(X, [3, 7], np.nan), Y, "empty curves.*rows 3, 7"),
        (spoiled(X, (5, 2), np.inf), Y, "infinite.*rows 5"),
        (WIDE.assign(age=spoiled(Y, 2, np.inf)), Y, "infinite.*rows 2, columns 'age'"),
        (X, spoiled(Y, 4, np.nan), "y has missing.*rows 4"),
        (X, pd.Series(spoiled(Y, 4, np.nan), dtype="Float64"), "y has missing.*rows 4"),
        (X, None, "y is None"),
        (X, Y[:9], "12 rows.*y has 9"),
        (X.T, Y, r"transpose, X\.T"),
        (X, np.array([Y, Y]), r"transpose, y\.T"),
        (
            pd.DataFrame(X[:, :3], columns=["1", "1.0", "2"]),
            Y,
            "duplicate sampling points 1.0",
        ),
        (FDataGrid(X, spoiled(T, 3, 2)), Y, "duplicate sampling points 2.0"),
        (FDataIrregular([0, 2], [0.0, 1, 1, 1], [1.0, 2, 3, 4]), Y[:2], "Row 1.*duplicate"),
        (repeated_in_csv("5"), Y, "duplicate sampling points: '5.1'"),
        (repeated_in_csv("5.0"), Y, "duplicate sampling points: '5.0.1'"),
        (pd.DataFrame(X[:, :2], columns=["1 nm", "2 cm"]), Y, "same unit"),
        (WIDE.assign(site="north"), Y, "'site'.*text"),
        (WIDE.assign(day=pd.Timestamp(0)), Y, "'day'"),
        (FDataGrid(X.reshape(12, 4, 5), [T[:4], T[:5]]), Y, "surfaces"),
        (X.reshape(12, 2, 5, 2), Y, "surfaces"),
        (CURVES, CURVES, "functional response"),
        (X, 1e200 * Y, "Change its units"),
    ],
)
def test_bad_data(curves, y, message):
    with pytest.raises(ValueError, match=message):
        make_pipeline(BSplineBasisTransformer(), FunctionalLiuRegressor()).fit(curves, y)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (FourierBasisTransformer(20), "21 is more basis functions.*only 20"),
        (BSplineBasisTransformer(15, domain_range=(0, 90)), "undetermined"),
        (BSplineBasisTransformer(10**9), "limit is 5,000"),
        (BSplineBasisTransformer(3), "at least the order"),
        (BSplineBasisTransformer(2.5), "'n_basis'"),
        (BSplineBasisTransformer(order=0), "'order'"),
        (FourierBasisTransformer(period=-1), "'period'"),
        (FourierBasisTransformer(domain_range=(3, 1)), "'domain_range'"),
        (FourierBasisTransformer(domain_range=(3, 9)), "does not fit the domain"),
        (FourierBasisTransformer(grid_points=T[:5]), "grid_points has 5"),
        (FourierBasisTransformer(grid_points=2 * T), "grid_points differs"),
        (FourierBasisTransformer(grid_points="daily"), "'grid_points'"),
    ],
)
def test_bad_transformer_parameters(step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(CURVES)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        *[("lam", value, "'lam'") for value in (-1, np.nan, np.inf, "gcv", None, [1, 2])],
        *[("alpha", value, "'alpha'") for value in (1.5, -0.1, True)],
        *[("d", value, "'d'") for value in ("reml", np.nan, np.ones(2))],
        *[("cv", value, "'cv'") for value in (1, "loo", 2.5)],
        *[("d_bounds", value, "'d_bounds'") for value in ((1, 0), 3, (-np.inf, 1))],
        ("cv", [], "each split"),
        ("criterion", "aic", "'criterion'"),
        ("criterion", "cv", "needs folds"),
        ("lam_bounds", (0, 1), "'lam_bounds'"),
        ("penalty_scale", 0, "'penalty_scale'"),
        ("fit_intercept", "yes", "'fit_intercept'"),
        ("penalty", "smooth", "'penalty'"),
        ("penalty", "curvature", "needs a basis"),
        ("penalty", np.eye(3), r"must have shape \(20, 20\)"),
        ("penalty", np.triu(np.ones((20, 20))), "symmetric"),
        ("penalty", -np.eye(20), "positive semi-definite"),
        ("penalty", np.diag(T - 1), "positive semi-definite"),
    ],
)
def test_bad_regressor_parameters_leave_the_fit_as_it_was(name, value, message):
    model = FunctionalLiuRegressor().fit(X[:, :5], Y)
    before = model.predict(X[:, :5], return_std=True)
    with pytest.raises(ValueError, match=message):
        model.set_params(**{name: value}).fit(X, Y)
    assert_array_equal(model.predict(X[:, :5], return_std=True), before)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (-np.ones(12), "negative"),
        (np.ones(3), "shape"),
        (np.zeros(12), "zero"),
        (np.full(12, np.nan), "missing"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        FunctionalLiuRegressor().fit(X, Y, weights)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (FDataGrid(X, 2 * T), r"domain.*\(0, 38\).*\(0, 19\)"),
        (FDataGrid(X, T / 2), "domain"),
        (FDataGrid(X, T + 1), "domain"),
        (X[:, :7], "7 features.*expecting 20"),
        (np.dstack([X, X]), "2 functional predictors"),
    ],
)
def test_new_data_that_do_not_match_training(new, message):
    with pytest.raises(ValueError, match=message):
        FunctionalLiuRegressor().fit(CURVES, Y).predict(new)


@pytest.mark.parametrize("method", ["fit", "fit_transform"])
def test_bad_curves_leave_a_transformer_as_it_was(method):
    step = BSplineBasisTransformer()
    before = step.fit_transform(X)
    with pytest.raises(ValueError, match="infinite"):
        getattr(step, method)(spoiled(X, 0, np.inf)[:, :9])
    assert_array_equal(step.transform(X), before)


def test_a_plain_matrix_is_not_silently_misread():
    model = FunctionalLiuRegressor().fit(WIDE, Y)
    with pytest.raises(ValueError, match="same order"):
        model.predict(WIDE.iloc[:, ::-1])
    with pytest.raises(ValueError, match="holds curves"):
        model.predict(CURVES)
    with pytest.raises(ValueError, match=r"rows 1, columns 2\..*basis transformer"):
        model.fit(spoiled(X, (1, 2), np.nan), Y)


def test_scores_must_be_whole_and_suit_the_penalty():
    scores = BSplineBasisTransformer(6).fit_transform(CURVES)
    with pytest.raises(ValueError, match="each of the 6 scores"):
        FunctionalLiuRegressor().fit(scores.iloc[:, 1:], Y)
    with pytest.raises(ValueError, match="not defined for the bspline basis"):
        FunctionalLiuRegressor(penalty="harmonic").fit(scores, Y)


def test_loo_names_a_row_that_a_covariate_singles_out():
    frame = pd.DataFrame({"curve": CURVES, "only": np.eye(12)[4]})
    with pytest.raises(ValueError, match="Rows 4 have leverage 1"):
        FunctionalLiuRegressor(d="loo").fit(frame, Y)


def test_a_problem_too_large_both_ways_is_refused_before_allocating():
    huge = np.broadcast_to(np.float32(1), (10**6, 10**6))
    with pytest.raises(ValueError, match="at most 10,000"):
        FunctionalLiuRegressor().fit(huge, huge[0])
