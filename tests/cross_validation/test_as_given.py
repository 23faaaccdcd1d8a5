"""A model gets X as the user gave it, and a report says when its folds mislead."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from simulate import study
from skfda import FDataGrid
from skfda.representation.basis import FourierBasis
from sklearn.compose import ColumnTransformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuClassifier,
    FunctionalLiuRegressor,
    influence,
    prediction_interval,
    refit_importance,
    summary,
    validate,
)

X, Y = study(36, 12)
POINTS = [f"{t} s" for t in range(12)]
TABLE = pd.DataFrame(X, columns=POINTS)
MIXED = TABLE.astype("float32").assign(
    line=np.arange(36, dtype="int16") % 3,
    is_hot=np.arange(36) % 2 == 0,
    site=pd.Categorical(list("xyzz" * 9), list("zyx")),
)
HOLDERS = {
    "pandas": MIXED.astype({"line": "Int16"}),
    "polars": pl.from_pandas(MIXED),
    "pyarrow": pa.table(MIXED),
    "whole numbers": np.rint(100 * X).astype("int32"),
    "basis": FDataGrid(X).to_basis(FourierBasis(n_basis=5)),
}


def kind_of(X):
    if isinstance(X, pd.DataFrame):
        return X.dtypes.tolist()
    return type(X), getattr(X, "schema", None) or getattr(X, "basis", None) or X.dtype


@pytest.mark.parametrize("holder", HOLDERS)
def test_refit_importance_keeps_the_container_and_its_types(holder):
    seen = []

    class Watcher(DummyRegressor):
        def fit(self, X, y):
            seen.append(kind_of(X))
            return super().fit(np.zeros(len(y)), y)

        def predict(self, X):
            return np.zeros(len(X))

    refit_importance(Watcher(), HOLDERS[holder], Y, cv=2, windows=2)
    assert len(seen) >= 10
    assert all(kind == kind_of(HOLDERS[holder]) for kind in seen)


@pytest.mark.parametrize("holder", ["polars", "pyarrow"])
def test_each_container_gives_the_same_importance(holder):
    model, y = FunctionalLiuRegressor(), Y + MIXED["line"].to_numpy()
    expected, found = (
        refit_importance(model, table, y, cv=2, windows=2).table[["alone", "needed"]]
        for table in (MIXED, HOLDERS[holder])
    )
    assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("key", [tuple(POINTS), TABLE.assign(age=1).dtypes == "float64"])
def test_columns_may_be_a_tuple_or_a_mask(key):
    table = TABLE.assign(age=np.arange(36) % 7)

    def intervals(key):
        step = ColumnTransformer(
            [("curve", BSplineBasisTransformer(6), key)], remainder="passthrough"
        )
        model = make_pipeline(step, FunctionalLiuRegressor()).set_output(transform="pandas")
        return prediction_interval(model.fit(table, Y), table)

    assert_allclose(intervals(key), intervals(POINTS))


def test_a_searchs_own_splitter_gets_the_groups():
    given = []

    class Halves:
        def get_n_splits(self, *_, **__):
            return 1

        def split(self, X, y=None, groups=None):
            given.append(groups)
            yield np.arange(len(y))[::2], np.arange(len(y))[1::2]

    search = GridSearchCV(FunctionalLiuRegressor(), {"alpha": [1]}, cv=Halves())
    validate(search, X, Y, groups=np.arange(36) // 6, cv=2)
    assert [len(set(groups)) for groups in given] == [3, 3]


@pytest.mark.parametrize(
    "cv", [np.arange(36) % 3, np.split(np.arange(36), 3), np.split(np.arange(36), 18)]
)
def test_fold_numbers_are_refused_with_the_remedy(cv):
    with pytest.raises(ValueError, match=r"cv must .*PredefinedSplit"):
        validate(FunctionalLiuRegressor(), X, Y, cv=cv)
    with pytest.raises(ValueError, match=r"cv must .*PredefinedSplit"):
        FunctionalLiuRegressor(cv=cv).fit(X, Y)


def test_influence_names_the_step_that_differs_in_fit():
    encoder = TargetEncoder(target_type="continuous")
    step = ColumnTransformer(
        [("x", BSplineBasisTransformer(6), POINTS), ("s", encoder, ["site"])]
    )
    model = make_pipeline(step, FunctionalLiuRegressor()).set_output(transform="pandas")
    with pytest.raises(ValueError, match="fit_transform of TargetEncoder"):
        influence(model.fit(MIXED, Y), MIXED, Y)


def test_a_wrapper_that_cannot_be_seen_through_is_named():
    with pytest.raises(TypeError, match="BaggingRegressor is a wrapper"):
        summary(BaggingRegressor(FunctionalLiuRegressor(), 2))


def test_ids_that_the_folds_part_are_named():
    table = TABLE.set_axis([f"cow {k // 4}" for k in range(36)])
    with pytest.warns(UserWarning, match=r"9 different ids.*groups=X\.index"):
        validate(FunctionalLiuRegressor(), table, Y, cv=3)
    validate(FunctionalLiuRegressor(), table, Y, cv=3, groups=table.index)
    validate(FunctionalLiuRegressor(), TABLE.set_axis(np.arange(36) % 18), Y, cv=3)


def test_a_fold_that_is_left_with_one_class_is_reported():
    result = validate(
        FunctionalLiuClassifier(), X, np.arange(36) < 4, groups=np.arange(36) // 9
    )
    assert result.scores["sensitivity_True"] == 0
    assert "lack the class True" in result.notes[0]


def test_a_constant_y_leaves_its_figures_undefined():
    model = FunctionalLiuRegressor().fit(X, Y)
    scores = validate(model, X[:7], np.full(7, 0.1), cv="prefit").scores
    assert scores[["r2", "slope", "rpd"]].isna().all()
    assert np.isfinite(scores[["rmse", "bias"]]).all()


@pytest.mark.parametrize("drift", [0, 0.6])
def test_a_bias_beyond_chance_is_remarked_on(drift):
    X, y = study(140)
    model = FunctionalLiuRegressor().fit(X[:100], y[:100])
    notes = validate(model, X[100:], y[100:] + drift, cv="prefit").notes
    assert any("too low" in note and "drift" in note for note in notes) == bool(drift)
