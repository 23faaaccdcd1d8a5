"""Displays in scikit-learn's style.

For predicted against observed values, or residuals against predictions, use
`sklearn.metrics.PredictionErrorDisplay`.
"""

from ._coefficients import CoefficientFunctionDisplay
from ._criterion import CriterionDisplay
from ._outliers import OutlierDisplay
from ._residuals import ResidualDisplay
from ._risk import RiskDisplay
from ._windows import WindowEffectsDisplay

__all__ = [
    "CoefficientFunctionDisplay",
    "CriterionDisplay",
    "OutlierDisplay",
    "ResidualDisplay",
    "RiskDisplay",
    "WindowEffectsDisplay",
]
