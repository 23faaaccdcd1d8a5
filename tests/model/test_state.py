"""What a model keeps between chunks, and when it is saved."""

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose
from simulate import signal, study, waves

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    outlier_scores,
    prediction_interval,
)


@pytest.mark.parametrize("kind", [FunctionalLiuRegressor, FunctionalKernelRegressor])
@pytest.mark.parametrize(
    "labels",
    [pd.date_range("2022-03-01", periods=20, tz="UTC"), pd.to_timedelta(range(20), "min")],
    ids=["dates", "durations"],
)
def test_skops_loads_a_model_of_a_table_with_times(kind, labels):
    X, y = study(40, 20)
    table = pd.DataFrame(X, columns=labels)
    model = kind().fit(table, y**2)
    saved = skops.io.dumps(model)
    loaded = skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved))
    assert_allclose(loaded.predict(table), model.predict(table))


def test_one_more_chunk_keeps_what_the_groups_showed():
    rng, day = np.random.default_rng(0), np.arange(121) // 12 % 10
    X = waves(121, 20) + 0.3 * waves(10, 20, seed=3, decay=0)[day]
    y = signal(X) + 1.5 * rng.normal(size=10)[day] + 0.1 * rng.normal(size=121)

    def reach(model):
        width = np.diff(prediction_interval(model, X)).mean()
        return width, outlier_scores(model, X).attrs["limits"]["q"]

    model = FunctionalLiuRegressor().fit(X[:120], y[:120], groups=day[:120])
    before = reach(model)
    assert_allclose(reach(model.partial_fit(X[120:], y[120:])), before, rtol=0.25)
    assert before[0] > 1.5 * reach(FunctionalLiuRegressor().fit(X, y))[0]
