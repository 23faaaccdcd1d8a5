"""Displays in scikit-learn's style.

For predicted against observed values, or residuals against predictions, use
`sklearn.metrics.PredictionErrorDisplay`.
"""

from ._coefficients import CoefficientFunctionDisplay
from ._residuals import ResidualDisplay
from ._tuning import CriterionDisplay, RiskDisplay

__all__ = [
    "CoefficientFunctionDisplay",
    "CriterionDisplay",
    "ResidualDisplay",
    "RiskDisplay",
]
