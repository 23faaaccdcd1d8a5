"""Functional Liu regression for scikit-learn: predict from curves."""

from . import datasets, exceptions, plotting
from ._cross_validation.comparison import Comparison, compare
from ._cross_validation.importance import Importance, refit_importance
from ._cross_validation.report import Validation
from ._cross_validation.validate import validate
from ._distributed import fit_distributed
from ._function_on_function import FunctionOnFunctionRegressor
from ._function_on_scalar import FunctionOnScalarRegressor
from ._generalized import FunctionalLiuClassifier, FunctionalLiuGLM
from ._inference.bands import coefficient_band, prediction_interval
from ._inference.diagnostics import influence, risk_curve
from ._inference.export import grid_coefficients
from ._inference.outliers import outlier_scores, residual_curves
from ._inference.report import Summary
from ._inference.summary import summary
from ._inference.windows import window_effects
from ._kernel import FunctionalKernelClassifier, FunctionalKernelRegressor
from ._regressors import (
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
)
from ._transformers import BSplineBasisTransformer, FourierBasisTransformer
from ._version import __version__ as __version__

__all__ = [
    "BSplineBasisTransformer",
    "Comparison",
    "FourierBasisTransformer",
    "FunctionOnFunctionRegressor",
    "FunctionOnScalarRegressor",
    "FunctionalKernelClassifier",
    "FunctionalKernelRegressor",
    "FunctionalLiuClassifier",
    "FunctionalLiuGLM",
    "FunctionalLiuRegressor",
    "GeneralizedRidgeRegressor",
    "Importance",
    "LeastSquaresRegressor",
    "LiuRegressor",
    "RidgeRegressor",
    "Summary",
    "Validation",
    "coefficient_band",
    "compare",
    "datasets",
    "exceptions",
    "fit_distributed",
    "grid_coefficients",
    "influence",
    "outlier_scores",
    "plotting",
    "prediction_interval",
    "refit_importance",
    "residual_curves",
    "risk_curve",
    "summary",
    "validate",
    "window_effects",
]
