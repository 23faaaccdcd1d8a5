"""The record of a model, and predictions outside its range."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, signal, waves
from sklearn.compose import TransformedTargetRegressor

import sklearn_fliu
from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuRegressor,
    outlier_scores,
    summary,
)

NM = np.arange(1000.0, 1240, 4)
IDS = [f"S{k}" for k in range(100)]
X = pd.DataFrame(waves(100, 60, decay=2.5) + 1e-3 * waves(100, 60, 1, decay=0), IDS, NM)
Y = pd.Series(10 + signal(X.to_numpy()) + 0.1 * np.cos(np.arange(100)), IDS, name="fat")
MODELS = {
    "straight": FunctionalLiuRegressor(),
    "kernel": FunctionalKernelRegressor(),
    "pipeline": pipeline(),
    "logs": TransformedTargetRegressor(pipeline(), func=np.log, inverse_func=np.exp),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_prediction_out_of_range_is_told_and_is_no_outlier_for_that(name):
    is_known = Y.between(*Y.quantile([0.1, 0.9]))
    model = MODELS[name].fit(X[is_known], Y[is_known])
    scores, predicted = outlier_scores(model, X), model.predict(X)
    expected = (predicted < Y[is_known].min()) | (predicted > Y[is_known].max())
    assert scores["is_out_of_range"].tolist() == expected.tolist()
    assert (scores["is_out_of_range"] & ~scores["is_outlier"]).any()
    assert_allclose(summary(model).record["range"], Y[is_known].agg(["min", "max"]))


def test_the_record_follows_the_chunks_and_classes_have_no_range():
    model = FunctionalLiuRegressor().partial_fit(X[:50], Y[:50]).partial_fit(X[50:], Y[50:])
    expected = {
        "version": sklearn_fliu.__version__,
        "response": "fat",
        "range": (Y.min(), Y.max()),
    }
    assert summary(model).record.to_dict() == expected
    assert f"{Y.min():.4g} to {Y.max():.4g}" in str(summary(model))
    classifier = FunctionalLiuClassifier().fit(X, Y > 10)
    assert "range" not in summary(classifier).record
    assert "is_out_of_range" not in outlier_scores(classifier, X)
