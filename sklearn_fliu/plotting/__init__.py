"""Displays in scikit-learn's style."""

from ._coefficients import CoefficientFunctionDisplay
from ._comparison import ComparisonDisplay
from ._criterion import CriterionDisplay
from ._importance import ImportanceDisplay
from ._outliers import OutlierDisplay
from ._residuals import ResidualDisplay
from ._risk import RiskDisplay
from ._validation import ValidationDisplay
from ._windows import WindowEffectsDisplay

__all__ = [
    "CoefficientFunctionDisplay",
    "ComparisonDisplay",
    "CriterionDisplay",
    "ImportanceDisplay",
    "OutlierDisplay",
    "ResidualDisplay",
    "RiskDisplay",
    "ValidationDisplay",
    "WindowEffectsDisplay",
]
