"""Loaders for the data that ship with the package."""

from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch


def load_canadian_weather(*, return_X_y: bool = False) -> Any:
    """Load daily temperature and precipitation at 35 Canadian weather stations.

    The data are from Ramsay and Silverman's *Functional Data Analysis*.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return just ``(data, target)``.

    Returns
    -------
    weather : Bunch
        `temperature` and `precipitation` are FDataGrids at t = 0.5 … 364.5 on
        (0, 365). `data` is the temperature, and `target` is log₁₀ of the year's
        precipitation in mm. `stations` is a DataFrame of `station`, `province`,
        `region`, `latitude` and `longitude`. `DESCR` gives the source.

    See Also
    --------
    load_tecator : Spectra of meat, with their fat.
    make_functional_regression : Simulated curves with a known β.

    Examples
    --------
    >>> temperature, log_rain = load_canadian_weather(return_X_y=True)
    >>> temperature.data_matrix.shape
    (35, 365, 1)
    """
    from skfda import FDataGrid

    stations = _table("weather_stations.csv")

    def curves(file: str, quantity: str) -> FDataGrid:
        return FDataGrid(
            _table(file).drop(columns="station").to_numpy(dtype=float),
            grid_points=np.arange(365) + 0.5,
            domain_range=(0, 365),
            dataset_name="Canadian weather",
            sample_names=tuple(stations["station"]),
            argument_names=("day of the year",),
            coordinate_names=(quantity,),
        )

    temperature = curves("weather_temperature.csv", "temperature (°C)")
    precipitation = curves("weather_precipitation.csv", "precipitation (mm)")
    target = np.log10(precipitation.data_matrix.sum(axis=(1, 2)))
    if return_X_y:
        return temperature, target
    return Bunch(
        data=temperature,
        target=target,
        temperature=temperature,
        precipitation=precipitation,
        stations=stations,
        DESCR=_text("weather.txt"),
    )


def load_tecator(*, return_X_y: bool = False) -> Any:
    """Load near-infrared spectra of 215 meat samples, with their contents.

    They were recorded on a Tecator Infratec Food and Feed Analyzer. Tecator asks
    that publications name the instrument and the company; see `DESCR`.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return just ``(data, target)``.

    Returns
    -------
    tecator : Bunch
        `data` is an FDataGrid of absorbance at 100 wavelengths from 850 to
        1050 nm, and `target` is the percentage of fat. `contents` is a DataFrame
        of `fat`, `water` and `protein`. `DESCR` holds Tecator's permission note.

    See Also
    --------
    load_canadian_weather : A year of weather at 35 stations.
    make_functional_regression : Simulated curves with a known β.

    Examples
    --------
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> spectra.data_matrix.shape
    (215, 100, 1)
    """
    from skfda import FDataGrid

    table = _table("tecator.csv")
    contents = table[["fat", "water", "protein"]]
    spectra = FDataGrid(
        table.drop(columns=contents.columns).to_numpy(dtype=float),
        grid_points=np.linspace(850, 1050, 100),
        dataset_name="Tecator",
        argument_names=("wavelength (nm)",),
        coordinate_names=("absorbance",),
    )
    fat = np.array(contents["fat"])
    if return_X_y:
        return spectra, fat
    return Bunch(data=spectra, target=fat, contents=contents, DESCR=_text("tecator.txt"))


def _table(name: str) -> pd.DataFrame:
    with (files(__package__) / "data" / name).open(encoding="utf-8") as file:
        return pd.read_csv(file)


def _text(name: str) -> str:
    return (files(__package__) / "data" / name).read_text(encoding="utf-8")
