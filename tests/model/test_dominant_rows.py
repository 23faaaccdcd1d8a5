"""A row that dominates a fit is named."""

import numpy as np
import pandas as pd
import pytest
from simulate import pipeline, signal, study

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "n"), [("total", 40), ("decimal point", 40), ("decimal point", 1_100)]
)
@pytest.mark.parametrize(
    ("model", "response"),
    [
        (FunctionalLiuRegressor(), lambda y: y),
        (FunctionalKernelRegressor(n_landmarks=40), lambda y: y),
        (FunctionOnFunctionRegressor(), lambda y: np.outer(y, [1, 2, 3])),
        (FunctionalLiuGLM("gamma"), lambda y: y),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_row_that_dominates_the_fit_is_named_once(model, response, fault, n):
    X, y = study(n, noise=0.1)
    X, y = pd.DataFrame(X + 5, [f"S{i}" for i in range(n)], range(100, 140)), y + 20
    X.iloc[9], y[9] = (X.sum(), y.sum()) if fault == "total" else (X.iloc[9], 10 * y[9])
    with pytest.warns(UserWarning, match="Row 'S9' dominates") as caught:
        model.fit(X, response(y))
    assert len(caught) == 1


@pytest.mark.slow
def test_a_total_among_many_rows_is_evaluated_by_its_harm():
    X, y = study(1_100, noise=0.1)
    X, y = X + 5, y + 20
    with_total = np.vstack([X, X.sum(axis=0)]), np.append(y, y.sum())
    with pytest.warns(UserWarning, match="Row 1100 dominates"):
        FunctionalLiuRegressor().fit(*with_total)
    clean, spoilt = (FunctionalLiuGLM("gamma").fit(*data) for data in ((X, y), with_total))
    assert np.std(spoilt.predict(X) - y) < 1.1 * np.std(clean.predict(X) - y)


def test_an_extreme_row_that_agrees_with_the_others_draws_no_warning():
    X, y = study(60)
    X[0], y[0] = 12 * X[0], 12 * signal(X[:1])[0]
    assert pipeline().fit(X, y).score(X, y) > 0.9
