"""A curve from scalars: least squares at each point, and the wild cluster bootstrap.

Pickles name this module.
"""

from .regressor import FunctionOnScalarRegressor

__all__ = ["FunctionOnScalarRegressor"]
