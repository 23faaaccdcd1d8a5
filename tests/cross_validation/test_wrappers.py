"""`validate` and the other functions, on models inside scikit-learn's wrappers."""

import itertools
import re

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from simulate import pipeline, study
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge, RidgeClassifierCV
from sklearn.metrics import recall_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    KFold,
    PredefinedSplit,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PowerTransformer, StandardScaler
from sklearn.utils import estimator_html_repr

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuClassifier,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    fit_distributed,
    influence,
    outlier_scores,
    prediction_interval,
    validate,
)
from sklearn_fliu._checks import held_warnings

X, Y = study(36, 12)
LABELS = [f"{900 + 2 * j} nm" for j in range(12)]
TABLE, AMOUNT, BATCH = pd.DataFrame(X, columns=LABELS), np.exp(Y / 3), np.arange(36) // 6
GRADE = np.where(Y > 0, "high", "low")


class OnLogs(TransformedTargetRegressor):
    pass


def on_logs(model):
    return OnLogs(model, func=np.log, inverse_func=np.exp)


def fixed():
    return FunctionalLiuRegressor(0.01, 0.5, 0.0)


def classifier():
    return FunctionalLiuClassifier(0.01, 0.5, 0.0)


MODELS = {
    "bare": fixed(),
    "pipeline": pipeline(fixed(), n_basis=6),
    "logs of a search": on_logs(GridSearchCV(fixed(), {"lam": [0.01, 1]}, cv=2)),
    "search of logs": GridSearchCV(on_logs(fixed()), {"regressor__lam": [0.01, 1]}, cv=2),
    "columns": make_pipeline(
        make_column_transformer((StandardScaler(), slice(0, 9))), on_logs(fixed())
    ),
    "frozen step": make_pipeline(
        FrozenEstimator(BSplineBasisTransformer(6).fit(TABLE)), fixed()
    ),
    "threshold": FixedThresholdClassifier(pipeline(classifier(), n_basis=6), threshold=0.3),
    "calibrated": CalibratedClassifierCV(classifier(), cv=2),
    "foreign": RidgeClassifierCV(),
}
CONTAINERS = {
    "numpy": (X, np.asarray),
    "pandas": (TABLE, pd.Series),
    "polars": (pl.DataFrame(X, LABELS, orient="row"), pl.Series),
    "lists": (X.tolist(), np.ndarray.tolist),
}
MASKS = [(k != BATCH % 2, k == BATCH % 2) for k in (0, 1)]
CVS = [3, KFold(2, shuffle=True, random_state=0), GroupKFold(2), MASKS]
SETTINGS = list(
    itertools.product(
        [False, True], ["default", "pandas", "polars"], ["threading", "multiprocessing"]
    )
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "name", "container"),
    [(i, *pair) for i, pair in enumerate(itertools.product(MODELS, CONTAINERS))],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.filterwarnings("ignore:When `set_output` is configured")
def test_the_predictions_are_those_of_cross_val_predict(number, name, container):
    model, (data, convert) = MODELS[name], CONTAINERS[container]
    y = convert(GRADE if is_classifier(model) else AMOUNT)
    for k, cv in enumerate(CVS):  # over all the cases, each meets every setting
        is_routed, output, backend = SETTINGS[(5 * number + 7 * k) % len(SETTINGS)]
        groups = BATCH if isinstance(cv, GroupKFold) else None
        with (
            config_context(enable_metadata_routing=is_routed, transform_output=output),
            joblib.parallel_backend(backend, n_jobs=1),
            held_warnings(),
        ):
            table = validate(model, data, y, groups=groups, cv=cv).predictions
            folds = PredefinedSplit(table["fold"])
            # With routing on, scikit-learn 1.6.0 fails unless params is given.
            expected = cross_val_predict(model, data, y, cv=folds, params={})
        check = assert_array_equal if is_classifier(model) else assert_allclose
        check(table["predicted"], expected)


@pytest.mark.parametrize(
    "data",
    [
        X,
        TABLE,
        pl.from_pandas(TABLE),
        pa.table(TABLE),
        sparse.csr_matrix(X),
        xr.DataArray(X),
    ],
    ids=lambda data: type(data).__module__,
)
def test_another_librarys_model_gets_the_users_container(data):
    seen = set()

    def look(rows):
        seen.add(type(rows))
        return rows.toarray() if sparse.issparse(rows) else np.asarray(rows)

    result = validate(
        make_pipeline(FunctionTransformer(look), Ridge()), data, Y, cv=KFold(3)
    )
    assert seen == {type(data)}
    assert_allclose(result.predictions["predicted"], cross_val_predict(Ridge(), X, Y, cv=3))


def test_a_precomputed_kernel_is_cut_both_ways():
    model = KernelRidge(kernel="precomputed")
    found = validate(model, X @ X.T, Y, cv=KFold(3)).predictions["predicted"]
    assert_allclose(found, cross_val_predict(model, X @ X.T, Y, cv=3))


@pytest.mark.slow
@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_reach_the_estimator_through_wrappers(is_routed):
    model = on_logs(pipeline())
    name = "groups" if is_routed else "functionalliuregressor__groups"
    with config_context(enable_metadata_routing=is_routed):
        table = validate(model, X, AMOUNT, groups=BATCH, cv=2).predictions
        train = (table["fold"] > 0).to_numpy()
        model.fit(X[train], AMOUNT[train], **{name: BATCH[train]})
    assert_allclose(
        table[["lower", "upper"]][~train], prediction_interval(model, X[~train])
    )


@pytest.mark.parametrize(
    "wrap", [FixedThresholdClassifier, CalibratedClassifierCV, make_pipeline]
)
def test_a_frozen_estimator_is_refused_at_any_depth(wrap):
    frozen = FrozenEstimator(classifier().fit(X, GRADE))
    with pytest.raises(ValueError, match="frozen model"):
        validate(wrap(make_pipeline(frozen)), X, GRADE)
    assert len(outlier_scores(wrap(frozen).fit(X, GRADE), X)) == 36


def test_a_test_set_is_matched_by_names():
    both = pd.DataFrame({"fat": Y, "water": 50 - 3 * AMOUNT})
    model, turned = fixed().fit(X, both), both[["water", "fat"]]
    assert model.score(X, turned) == model.score(X, both)
    assert validate(model, X, turned, cv="prefit").scores.loc["r2"].min() > 0.8
    with pytest.warns(UserWarning, match="paired by position"):
        model.score(X, both.add_suffix(" %"))
    with pytest.raises(ValueError, match="'0', '1', but the model knows 0, 1"):
        validate(
            classifier().fit(X, 1 * (Y > 0)), X, np.where(Y > 0, "1", "0"), cv="prefit"
        )


def test_curves_fitted_on_logs_are_scored_on_their_own_scale():
    curves = np.outer(AMOUNT, np.linspace(10, 20, 5))
    model = on_logs(FunctionOnFunctionRegressor())
    errors = cross_val_predict(model, X, curves, cv=2) - curves
    assert_allclose(
        validate(model, X, curves, cv=KFold(2)).scores["rmse"], np.sqrt(np.mean(errors**2))
    )


@pytest.mark.filterwarnings("ignore:Some values in column")
def test_an_interval_is_the_image_of_that_on_the_transformed_scale():
    amount = np.maximum(Y + 1 + np.cos(9 * np.arange(36)), 0.01)
    root = TransformedTargetRegressor(fixed(), func=np.sqrt, inverse_func=np.square).fit(
        X, amount
    )
    low, high = prediction_interval(root.regressor_, X).T
    assert (low < 0).any()
    expected = np.c_[
        np.where(low * high < 0, 0, np.minimum(low**2, high**2)),
        np.maximum(low**2, high**2),
    ]
    assert_allclose(prediction_interval(root, X), expected, atol=1e-12)
    box_cox = TransformedTargetRegressor(fixed(), transformer=PowerTransformer("box-cox"))
    lower, upper = prediction_interval(box_cox.fit(X, amount), X).T
    assert lower.min() < 1e-6
    assert (lower < upper).all()


@pytest.mark.slow
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("between", ["nothing", "columns", "scaler"])
def test_the_variance_of_gaps_arrives(output, between):
    curves = np.random.default_rng(0).standard_normal((103, 30)).cumsum(axis=1)
    table = pd.DataFrame(curves, columns=[f"{t} s" for t in range(30)])
    y, gappy = curves[:, 14] + 0.1 * np.cos(np.arange(103)), table[100:].copy()
    gappy.iloc[:, 13:16] = np.nan
    first = BSplineBasisTransformer(20)
    steps = {
        "nothing": [first],
        "columns": [make_column_transformer((first, list(table)))],
        "scaler": [first, StandardScaler()],
    }[between]
    model = make_pipeline(*steps, FunctionalLiuRegressor()).set_output(transform=output)
    whole = model.fit(table[:100], y[:100]).predict(table[100:], return_std=True)[1]
    with held_warnings() as warnings:
        std = model.predict(gappy, return_std=True)[1]
    assert (std > 1.5 * whole).all()
    assert not warnings
    assert (np.diff(prediction_interval(model, gappy))[:, 0] > 6 * whole).all()


def test_columns_are_picked_from_a_new_table_as_the_model_picks_them():
    table = TABLE.assign(age=np.cos(np.arange(36)))
    first = make_column_transformer(
        (BSplineBasisTransformer(6), slice(0, 12)), remainder="passthrough"
    )
    model = make_pipeline(first, fixed()).set_output(transform="pandas").fit(table, Y)
    assert outlier_scores(model, table.iloc[:, ::-1]).equals(outlier_scores(model, table))


def test_the_chemists_figures_count_samples():
    once = validate(Ridge(), X, Y, cv=KFold(3))
    errors = once.predictions["predicted"] - Y
    se = np.std(errors**2, ddof=1) / 6 / (2 * once.scores["rmse"])
    slope = np.polyfit(Y, once.predictions["predicted"], 1)[0]
    assert_allclose(once.scores[["sep", "slope", "rmse_se"]], [errors.std(), slope, se])
    model, rows = Ridge().fit(X, Y), np.repeat(np.arange(36), 3)
    first, second = (validate(model, X[r], Y[r], cv="prefit") for r in (rows[::3], rows))
    assert_allclose(*(each.scores[["sep", "slope", "rmse_se"]] for each in (first, second)))


def test_each_class_has_its_rates_and_probabilities():
    result = validate(classifier(), X, GRADE, cv=KFold(3))
    table = result.predictions
    expected = cross_val_predict(
        classifier(), X, GRADE, cv=KFold(3), method="predict_proba"
    )
    assert_allclose(table[["probability_high", "probability_low"]], expected)
    assert_allclose(
        result.scores[["sensitivity_high", "specificity_high"]],
        recall_score(GRADE, table["predicted"], average=None),
    )
    assert re.search(r"sensitivity +specificity\nhigh +\d", str(result))


def test_a_long_tables_advice_keeps_every_channel():
    long = pd.DataFrame(
        {"id": np.repeat(np.arange(36), 6), "time": np.tile(np.arange(6), 36)}
    )
    long = long.assign(left=X[:, :6].ravel(), right=X[:, 6:].ravel())
    with pytest.warns(UserWarning, match="long table") as caught:
        fixed().fit(long, np.repeat(Y, 6))
    wide = eval(re.search(r"X\.pivot\(.*?\)", str(caught[0].message))[0], {"X": long})
    assert_allclose(wide, X)


def test_one_case_of_many_channels_is_told_how_to_be_passed():
    cube = X.reshape(36, 2, 6)[:, :, [0, 1, 2, 3, 4, 5, 5, 4, 3]]
    model = fixed().fit(cube, Y)
    with pytest.raises(ValueError, match=r"X\[:1\]"):
        model.predict(cube[0])
    assert_allclose(model.predict(cube[:1]), model.predict(cube)[:1])


def test_containers_that_need_care():
    expected = fixed().fit(TABLE, Y).predict(TABLE)
    visits = TABLE.set_axis(pd.MultiIndex.from_product([list("abcdef"), range(6)]))
    assert_allclose(fixed().fit(visits, pd.Series(Y)).predict(visits), expected)

    ids = [f"S{i}" for i in range(36)]
    turned = xr.DataArray(X.T, {"nm": 900.0 + np.arange(12), "id": ids}, ("nm", "id"))
    model = fixed().fit(turned, Y)
    assert outlier_scores(model, turned).index.tolist() == ids
    assert influence(model, turned, Y).index.tolist() == ids

    table = TABLE.assign(site=pd.Categorical(GRADE[::-1]))
    arrow = pa.table(table).to_pandas(types_mapper=pd.ArrowDtype)
    assert_allclose(fixed().fit(arrow, Y).coef_, fixed().fit(table, Y).coef_)
    with pytest.raises(ValueError, match=r"infinite.*'dose'"):
        fixed().fit(table.assign(dose=np.inf), Y)


def test_dask_frames(tmp_path):
    import dask.dataframe as dd

    dd.from_pandas(TABLE.assign(fat=Y), npartitions=4).to_parquet(tmp_path)
    stored, expected = dd.read_parquet(tmp_path), fixed().fit(TABLE, Y).coef_
    assert_allclose(fit_distributed(fixed(), stored[LABELS], stored["fat"]).coef_, expected)
    assert_allclose(fixed().fit(stored[LABELS], stored["fat"]).coef_, expected)
    with pytest.warns(UserWarning, match="different orders"):
        fit_distributed(fixed(), TABLE, pd.Series(Y)[::-1])


def test_showing_a_model_or_a_report_is_quiet_and_literal():
    model = make_pipeline(BSplineBasisTransformer(6), StandardScaler(), fixed())
    model.set_output(transform="pandas").fit(TABLE, Y)
    assert "FunctionalLiuRegressor" in estimator_html_repr(model)
    assert "coef_function_" not in dir(model[-1])
    prices = pd.DataFrame({"price ($)": Y, "cost ($)": AMOUNT})
    assert "mathjax_ignore" in validate(clone(model), TABLE, prices, cv=2)._repr_html_()
