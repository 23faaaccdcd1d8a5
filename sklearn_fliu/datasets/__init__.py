"""Two classic data sets, bundled, and two simulators with a known β."""

from ._bundled import load_canadian_weather, load_tecator
from ._simulated import make_functional_regression, make_longitudinal_study

__all__ = [
    "load_canadian_weather",
    "load_tecator",
    "make_functional_regression",
    "make_longitudinal_study",
]
