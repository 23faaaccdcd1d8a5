"""The summary says only what is true of the fit, and warnings have their classes."""

import numpy as np
import pandas as pd
import pytest
from reference import problem
from simulate import signal, study, waves

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    LeastSquaresRegressor,
    summary,
)
from sklearn_fliu.exceptions import FitWarning, InputWarning, PredictionWarning


def line_of_d(model):
    return next(line for line in str(summary(model)).splitlines() if line.startswith("d,"))


def test_only_a_tuned_model_is_said_to_be_tuned():
    Z, y = problem(40, 5)
    assert "tuned" not in str(summary(LeastSquaresRegressor().fit(Z, y)))
    assert "tuned on all rows" in " ".join(
        summary(FunctionalLiuRegressor().fit(Z, y)).overview
    )


def test_the_d_of_a_model_that_groups_tuned_is_the_least_allowed():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(16), 8)
    X = waves(16, decay=0)[group] + 0.1 * waves(128, seed=1)
    y = 3 * rng.normal(size=16)[group] + rng.normal(0, 0.1, 128)
    model = FunctionalLiuRegressor().fit(X[..., None], y, groups=group)
    assert (model.criterion_, model.d_) == ("cv", 0)
    assert "the least allowed" in line_of_d(model)


def test_a_constraint_is_named_next_to_d():
    X, y = study(30, 29)
    X += 1e-3 * np.random.default_rng(0).normal(size=X.shape)
    fits = [FunctionalLiuRegressor(d="gcv").fit(X[:, :m], y) for m in range(22, 29)]
    moved = [model._state["fenced"][0] is not None for model in fits]
    assert any(moved)
    assert ["d_bounds=(0, 1)" in line_of_d(model) for model in fits] == moved


def test_nonlinear_terms_are_printed_in_words():
    X = waves(80)
    result = summary(FunctionalKernelRegressor().fit(X[..., None], signal(X) ** 2))
    assert len(result.kernels)
    assert all(result.labels[name] in str(result) for name in result.kernels.index)


def test_each_warning_has_the_class_of_its_subject():
    X, y = study(60)
    table = pd.DataFrame(X, columns=900.0 + np.arange(40))
    with pytest.warns(InputWarning, match="saved index"):
        FunctionalLiuRegressor().fit(table.assign(index=range(60)), y)
    with pytest.warns(FitWarning, match="dominates"):
        FunctionalLiuRegressor().fit(table, np.append(y[1:], 500))
    model = FunctionalLiuRegressor().fit(table, y)
    with pytest.warns(PredictionWarning):
        model.predict(table[:1].mask(np.arange(40)[None] > 15))
