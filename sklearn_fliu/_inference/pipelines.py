"""Finding the regressor in the model that a user passes."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._estimators.base_regressor import BaseRegressor
from .._estimators.linear_fit import Fitted


def split_model(model: Any) -> tuple[list[Any], BaseRegressor]:
    """Return the transformers in front, and the regressor at the end."""
    model = getattr(model, "best_estimator_", model)
    if hasattr(model, "steps"):
        *front, last = (step for _, step in model.steps)
        inner, regressor = split_model(last)
        return [
            step for step in front if step not in (None, "passthrough")
        ] + inner, regressor
    if not isinstance(model, BaseRegressor):
        raise TypeError(
            "model must be a regressor of sklearn_fliu, or a Pipeline that ends in "
            f"one; got {type(model).__name__}."
        )
    return [], model


def unwrap(model: Any) -> tuple[BaseRegressor, Fitted]:
    """Return the fitted regressor and its numerical objects."""
    regressor = split_model(model)[1]
    check_is_fitted(regressor)
    return regressor, Fitted(regressor._state)


def regressor_input(model: Any, X: Any) -> Any:
    """Pass X through the steps in front of the regressor."""
    for step in split_model(model)[0]:
        X = step.transform(X)
    return X
