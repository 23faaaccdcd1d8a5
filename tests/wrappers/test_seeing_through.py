"""Functions see through transformed targets, thresholds and linear steps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, study
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_fliu import (
    FunctionalLiuClassifier,
    grid_coefficients,
    influence,
    prediction_interval,
    summary,
    window_effects,
)


def test_a_transformed_target_comes_back_on_its_own_scale():
    X, z = study(50)
    y, inner = 1 / (z + 9), pipeline().fit(X, z + 9)
    model = TransformedTargetRegressor(
        pipeline(), func=np.reciprocal, inverse_func=np.reciprocal
    )
    frozen = FrozenEstimator(model.fit(X, y))
    assert_allclose(
        prediction_interval(frozen, X), 1 / prediction_interval(inner, X)[:, ::-1]
    )
    assert_allclose(influence(model, X, y)["residual"], y - model.predict(X), atol=1e-12)
    assert "transformed target" in str(summary(model))
    with pytest.warns(UserWarning, match="transformed target"):
        grid_coefficients(model)

    scaled = TransformedTargetRegressor(pipeline(), transformer=StandardScaler()).fit(X, y)
    weights, intercept = grid_coefficients(scaled)
    assert_allclose(X @ weights + intercept, scaled.predict(X))


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", [FixedThresholdClassifier, TunedThresholdClassifierCV])
def test_threshold_classifiers_are_seen_through_also_in_a_search(wrapper):
    X, y = study(50)
    inner = pipeline(FunctionalLiuClassifier(loss="squared"))
    model = GridSearchCV(wrapper(inner), {}, cv=2).fit(X, y > 0)
    pd.testing.assert_frame_equal(
        window_effects(model), window_effects(inner.fit(X, y > 0))
    )


@pytest.mark.parametrize("width", [37, 50, 100])
def test_the_export_takes_a_two_point_baseline_and_no_curved_step(width):
    X, y = study(40, width)
    t = np.linspace(0, 1, width)
    line = FunctionTransformer(
        lambda A: A - A[:, :1] - (A[:, -1:] - A[:, :1]) / 7 * (7 * t)
    )
    model = make_pipeline(line, pipeline()).fit(X, y)
    weights, intercept = grid_coefficients(model)
    assert_allclose(X @ weights + intercept, model.predict(X))
    with pytest.raises(ValueError, match="not a linear map"):
        grid_coefficients(
            make_pipeline(FunctionTransformer(np.arcsinh), pipeline()).fit(X, y)
        )
