"""Functional Liu regression for scikit-learn: predict a number from curves."""

from . import datasets, plotting
from ._distributed import fit_distributed
from ._inference.diagnostics import influence, risk_curve
from ._inference.intervals import coefficient_band, prediction_interval
from ._inference.summary import summary
from ._regressors import (
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
)
from ._transformers import BSplineBasisTransformer, FourierBasisTransformer

__version__ = "0.1.0"

__all__ = [
    "BSplineBasisTransformer",
    "FourierBasisTransformer",
    "FunctionalLiuRegressor",
    "GeneralizedRidgeRegressor",
    "LeastSquaresRegressor",
    "LiuRegressor",
    "RidgeRegressor",
    "coefficient_band",
    "datasets",
    "fit_distributed",
    "influence",
    "plotting",
    "prediction_interval",
    "risk_curve",
    "summary",
]
