"""Models that are not linear in the curve. Pickles name this module."""

from .classifier import FunctionalKernelClassifier
from .regressor import FunctionalKernelRegressor

__all__ = ["FunctionalKernelClassifier", "FunctionalKernelRegressor"]
