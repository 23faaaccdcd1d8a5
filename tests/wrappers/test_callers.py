"""Only return_std looks at the calling pipeline, and only for curves with gaps."""

import functools
import gc
import inspect
import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import study
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuRegressor,
    outlier_scores,
    prediction_interval,
)
from sklearn_fliu.exceptions import PredictionWarning

CURVES, Y = study(80, noise=0.05)
X = pd.DataFrame(CURVES, columns=[f"{900 + 2 * j}" for j in range(40)])
GAPPY = X[:2].mask(np.outer([True, False], np.abs(np.arange(40) - 12) < 2))


def behind(step, last=None):
    steps = BSplineBasisTransformer(12), StandardScaler(), last or FunctionalLiuRegressor()
    return make_pipeline(FunctionTransformer(step), *steps).fit(X, Y)


def test_fit_and_plain_predict_read_no_frame(monkeypatch):
    monkeypatch.setattr(inspect, "currentframe", lambda: pytest.fail("read a frame"))
    assert np.isfinite(behind(lambda X: X).predict(GAPPY)).all()


@pytest.mark.parametrize(
    ("rows", "return_std", "n_calls"), [(X, False, 1), (GAPPY, False, 1), (X, True, 1)]
)
def test_a_step_runs_once(rows, return_std, n_calls):
    calls = []
    model = behind(lambda X: calls.append(1) or X)
    calls.clear()
    model.predict(rows, return_std=return_std)
    assert len(calls) == n_calls


def test_the_callers_variables_are_not_kept_alive():
    def work(model, X):
        large = np.zeros(9)
        watch = weakref.ref(large)
        model.predict(X, return_std=True)
        del large
        gc.collect()
        return watch()

    assert work(behind(lambda X: X), GAPPY) is None


def test_a_decorator_does_not_hide_the_gaps():
    class Timed(FunctionalLiuRegressor):
        @functools.wraps(FunctionalLiuRegressor.predict)
        def predict(*arguments, **options):
            return (lambda: FunctionalLiuRegressor.predict(*arguments, **options))()

    plain, timed = (behind(lambda X: X, last) for last in (None, Timed()))
    std = timed.predict(GAPPY, return_std=True)[1]
    assert_allclose(std, plain.predict(GAPPY, return_std=True)[1])
    assert std[0] > plain.predict(X[:1], return_std=True)[1][0]


def test_a_step_that_cannot_run_twice_draws_a_warning():
    def without_id(table):
        del table["id"]
        return table

    steps = FunctionTransformer(without_id), BSplineBasisTransformer(12), StandardScaler()
    model = make_pipeline(*steps, FunctionalLiuRegressor()).fit(X.assign(id=1), Y)
    with pytest.warns(PredictionWarning, match="leave out"):
        model.predict(GAPPY.assign(id=1), return_std=True)


def extremes(table):
    return np.column_stack([np.nanmin(table, axis=1), np.nanmax(table, axis=1)])


@pytest.mark.parametrize("n_nameless", [1, 2])
@pytest.mark.parametrize("is_union", [False, True])
def test_a_branch_without_names_is_as_wide_as_what_it_returns(is_union, n_nameless):
    members = [
        (f"ends{k}", make_pipeline(FunctionTransformer(extremes), StandardScaler()))
        for k in range(n_nameless)
    ]
    members.append(("curve", BSplineBasisTransformer(12)))
    by_column = ColumnTransformer([(*member, list(X)) for member in members])
    model = make_pipeline(
        FeatureUnion(members) if is_union else by_column, FunctionalLiuRegressor()
    ).fit(X, Y)
    with_gap, whole = (np.diff(prediction_interval(model, r)) for r in (GAPPY, X[:2]))
    assert with_gap[0] > whole[0]
    assert with_gap[1] == pytest.approx(whole[1])
    assert len(outlier_scores(model, X)) == len(X)
