import numpy as np
import pytest
from scipy.integrate import trapezoid

from sklearn_fliu.datasets import (
    load_canadian_weather,
    load_tecator,
    make_functional_regression,
)


def test_the_weather_stations_are_in_their_usual_order():
    weather = load_canadian_weather()
    assert weather.temperature.data_matrix.shape == weather.precipitation.data_matrix.shape
    assert list(weather.stations["station"][[0, 34]]) == ["St. Johns", "Resolute"]
    assert weather.data.sample_names == tuple(weather.stations["station"])
    assert "Ramsay" in weather.DESCR


def test_tecator_comes_with_its_permission_note():
    tecator = load_tecator()
    assert tecator.data.data_matrix.shape == (215, 100, 1)
    assert list(tecator.contents.loc[0]) == [22.5, 60.5, 16.7]
    assert "permission note" in tecator.DESCR


@pytest.mark.parametrize("beta", ["smooth", "bumpy", np.sqrt])
def test_the_simulated_response_is_the_integral_plus_noise(beta):
    X, y, truth = make_functional_regression(4000, beta=beta, noise=0.5, random_state=0)
    signal = trapezoid((X.data_matrix * truth.data_matrix)[..., 0], X.grid_points[0])
    assert np.std(y - signal) / np.std(signal) == pytest.approx(0.5, rel=0.05)
