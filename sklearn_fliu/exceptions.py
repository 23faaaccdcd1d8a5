"""The warnings of this package, by what they are about.

Each is a `UserWarning`, and can be filtered by its class::

    warnings.filterwarnings("error", category=PredictionWarning)
"""

__all__ = ["FitWarning", "InputWarning", "PredictionWarning"]


class InputWarning(UserWarning):
    """The data may not have been read as they were meant."""


class FitWarning(UserWarning):
    """The fit, or what is said about it, may not be trustworthy."""


class PredictionWarning(UserWarning):
    """Some predictions, or their intervals, may not be trustworthy."""
