import os

import matplotlib
import pandas as pd
import pytest

from sklearn_fliu.datasets import load_canadian_weather, load_tecator

matplotlib.use("Agg")


def pytest_configure():
    """Keep the workers of `pytest -n`, which start after this, to one core each."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def weather():
    return load_canadian_weather(return_X_y=True)


@pytest.fixture
def tecator():
    return load_tecator(return_X_y=True)


@pytest.fixture
def stations():
    """Two curves and a covariate, and two targets."""
    data = load_canadian_weather()
    X = pd.DataFrame(
        {
            "temperature": data.temperature,
            "rain": data.precipitation,
            "longitude": data.stations["longitude"].to_numpy(),
        }
    )
    winter = data.temperature.data_matrix[:, :30, 0].std(axis=1)
    return X, pd.DataFrame({"latitude": data.stations["latitude"], "winter": winter})
