"""Models that are not linear in the curve. Pickles name this module."""

from .regressor import FunctionalKernelRegressor

__all__ = ["FunctionalKernelRegressor"]
