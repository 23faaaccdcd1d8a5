"""The model for a curve as the response. Pickles name this module."""

from .regressor import FunctionOnFunctionRegressor

__all__ = ["FunctionOnFunctionRegressor"]
