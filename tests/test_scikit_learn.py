"""The estimators as parts of scikit-learn."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from reference import problem, weights
from skfda.preprocessing.smoothing import KernelSmoother
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalKernelClassifier,
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    FunctionOnScalarRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
)
from sklearn_fliu._numerics.threads import threads_for

TRANSFORMERS = [FourierBasisTransformer(), BSplineBasisTransformer()]
REGRESSORS = [
    FunctionalLiuRegressor(),
    GeneralizedRidgeRegressor(),
    LiuRegressor(),
    RidgeRegressor(),
    LeastSquaresRegressor(),
]
OTHERS = [
    FunctionalLiuClassifier(),
    FunctionalLiuGLM(),
    FunctionalLiuGLM("gamma"),
    FunctionOnFunctionRegressor(),
    FunctionOnScalarRegressor(),
    FunctionalKernelRegressor(),
    FunctionalKernelClassifier(),
    FunctionalLiuClassifier(loss="squared"),
]


@pytest.mark.slow
# Some checks have more columns than rows, and a curve on scalars penalises none of them.
@pytest.mark.filterwarnings("ignore:The .*scalar covariates")
@estimator_checks.parametrize_with_checks(TRANSFORMERS + REGRESSORS + OTHERS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", TRANSFORMERS + REGRESSORS + OTHERS, ids=repr)
def test_column_names(estimator):
    estimator_checks.check_dataframe_column_names_consistency(
        type(estimator).__name__, estimator
    )


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
def test_feature_names_and_set_output(transformer, check):
    getattr(estimator_checks, check)(type(transformer).__name__, transformer)


@pytest.mark.slow
@pytest.mark.parametrize("regressor", REGRESSORS, ids=repr)
def test_cloning_pickling_and_cross_validation_on_curves(regressor, tecator):
    curves, y = tecator
    model = clone(regressor).fit(curves, y)
    assert_allclose(
        pickle.loads(pickle.dumps(model)).predict(curves), model.predict(curves)
    )
    assert cross_val_score(model, curves, y).mean() > 0.85


@pytest.mark.slow
def test_the_basis_reaches_the_regressor_in_a_cached_parallel_grid_search(
    weather, tmp_path
):
    model = make_pipeline(
        FourierBasisTransformer(), FunctionalLiuRegressor(), memory=str(tmp_path)
    )
    grid = {
        "fourierbasistransformer__n_basis": [5, 9],
        "functionalliuregressor__d": [0.5, "loo"],
    }
    search = GridSearchCV(model, grid, cv=3, n_jobs=2, error_score="raise").fit(*weather)
    best = search.best_estimator_
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    assert best[-1].coef_function_.basis == best[0].basis_


def test_pandas_output_changes_nothing(weather):
    model = make_pipeline(BSplineBasisTransformer(9), FunctionalLiuRegressor())
    expected = model.fit(*weather).predict(weather[0])
    assert_allclose(
        model.set_output(transform="pandas").fit(*weather).predict(weather[0]), expected
    )
    with sklearn.config_context(transform_output="pandas"):
        direct = FunctionalLiuRegressor().fit(*weather)
    assert direct.coef_function_.n_basis == 80


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*hat_matrix")
def test_among_other_steps(tecator):
    curves, y = tecator
    ours = make_pipeline(FourierBasisTransformer(), FunctionalLiuRegressor())
    models = [
        make_pipeline(
            KernelSmoother(), BSplineBasisTransformer(), FunctionalLiuRegressor()
        ),
        make_pipeline(BSplineBasisTransformer(20), Ridge(1e-4)),
        TransformedTargetRegressor(ours, func=np.sqrt, inverse_func=np.square),
        StackingRegressor([("fourier", ours), ("splines", FunctionalLiuRegressor())], cv=3),
    ]
    for model in models:
        assert model.fit(curves[:172], y[:172]).score(curves[172:], y[172:]) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("cv", [None, 3])
def test_metadata_routing_of_weights_and_groups(cv, weather):
    curves, y = weather
    w, groups = weights(35), np.arange(35) // 3
    with sklearn.config_context(enable_metadata_routing=True):
        regressor = FunctionalLiuRegressor(cv=cv).set_fit_request(sample_weight=True)
        model = make_pipeline(FourierBasisTransformer(7), regressor)
        options = {"return_estimator": True, "return_indices": True, "cv": GroupKFold(2)}
        # In scikit-learn 1.6, Pipeline.score cannot be routed weights.
        options["scoring"] = get_scorer("r2").set_score_request(sample_weight=True)
        result = cross_validate(
            model, curves, y, params={"sample_weight": w, "groups": groups}, **options
        )
    train = result["indices"]["train"][0]
    Z = FourierBasisTransformer(7).fit_transform(curves[train])
    expected = FunctionalLiuRegressor(cv=cv).fit(Z, y[train], w[train], groups[train])
    assert_allclose(result["estimator"][0][-1].coef_, expected.coef_)


def test_a_fitted_model_does_not_grow_with_the_rows():
    models = (FunctionalLiuRegressor(d="loo").fit(*problem(n, 6)) for n in (50, 5000))
    small, large = (len(pickle.dumps(model)) for model in models)
    assert large < small + 100


def test_concurrent_fits_give_the_blas_threads_back():
    def threads():
        return {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        }

    def fit(seed):
        FunctionalLiuRegressor().fit(*problem(50, 9, seed))

    with threadpool_limits(2, "blas"):
        with threads_for(0):
            assert threads() == {1}
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(fit, range(20)))
        assert threads() == {2}


@pytest.mark.slow
def test_slow_imports_wait_until_they_are_needed():
    script = (
        "import sys, numpy, sklearn_fliu\n"
        "sklearn_fliu.FunctionalLiuRegressor().fit(numpy.eye(9)[..., None], range(9))\n"
        "print({'skfda', 'matplotlib', 'dask'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True).strip()
        == "set()"
    )
