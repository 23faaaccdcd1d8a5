"""The functional Liu regressor and its four special cases. Pickles name this module."""

from .estimators import (
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
)

__all__ = [
    "FunctionalLiuRegressor",
    "GeneralizedRidgeRegressor",
    "LeastSquaresRegressor",
    "LiuRegressor",
    "RidgeRegressor",
]
