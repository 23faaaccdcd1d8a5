"""Two classic data sets, bundled, and a simulator with a known β."""

from ._bundled import load_canadian_weather, load_tecator
from ._simulated import make_functional_regression

__all__ = ["load_canadian_weather", "load_tecator", "make_functional_regression"]
