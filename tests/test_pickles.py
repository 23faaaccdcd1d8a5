"""Models pickled by each release load and predict the same.

To add the file of a new format, run this module. Never replace an old one.
"""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import sklearn_fliu
from sklearn_fliu import (
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    LeastSquaresRegressor,
    coefficient_band,
    prediction_interval,
    summary,
)
from sklearn_fliu._reading.state import FORMAT

FOLDER = Path(__file__).parent / "pickles"


def data():
    rng = np.random.RandomState(0)
    X = rng.standard_normal((20, 9)).cumsum(axis=1)
    y = X[:, 3] + rng.standard_normal(20)
    gappy = (
        pd.DataFrame(X, columns=[f"{t} s" for t in range(9)]).mask(X > 3).assign(age=y**2)
    )
    return {"wide": gappy, "cube": np.dstack([X, X**2]), "plain": X}, y


def freeze():
    inputs, y = data()
    models = {
        "wide": make_pipeline(FourierBasisTransformer(5), FunctionalLiuRegressor(d=0.3)),
        "cube": FunctionalLiuRegressor(),
        "plain": LeastSquaresRegressor(),
    }
    return {
        name: (model.fit(inputs[name], y), prediction_interval(model, inputs[name]))
        for name, model in models.items()
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_an_old_model_predicts_the_same(version):
    inputs, _ = data()
    frozen = pickle.loads((FOLDER / f"format_{version}.pickle").read_bytes())
    for name, (model, interval) in frozen.items():
        assert_allclose(model.predict(inputs[name]), interval.mean(axis=1), atol=1e-9)
        assert_allclose(prediction_interval(model, inputs[name]), interval, atol=1e-9)
        assert np.isfinite(coefficient_band(model)["upper"]).all()
        assert summary(model).fit["n"].item() == 20


def test_fitted_state_holds_no_private_class():
    class Recorder(pickle.Pickler):
        def persistent_id(self, obj):
            seen.add(type(obj))

    seen = set()
    Recorder(io.BytesIO()).dump(freeze())
    ours = {kind.__name__ for kind in seen if kind.__module__.startswith("sklearn_fliu")}
    assert "FunctionalLiuRegressor" in ours
    assert ours <= set(sklearn_fliu.__all__)


if __name__ == "__main__":
    with (FOLDER / f"format_{FORMAT}.pickle").open("xb") as file:
        pickle.dump(freeze(), file, protocol=4)
