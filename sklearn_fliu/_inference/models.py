"""Finding the estimator in the model that a user passes."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._base.fitted import Fitted
from .._base.model import Model
from .._regressors.base import BaseRegressor


def unboxed(model: Any) -> Any:
    """Return what a frozen estimator or a fitted search holds."""
    while True:
        if type(model).__name__ == "FrozenEstimator":
            model = model.estimator
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        else:
            return model


def flat_steps(model: Any) -> list[Any]:
    """Return the steps of nested pipelines in the order in which data pass them."""
    model = unboxed(model)
    if hasattr(model, "steps"):
        return [inner for _, step in model.steps for inner in flat_steps(step)]
    return [] if model is None or isinstance(model, str) else [model]


def split_model(model: Any) -> tuple[list[Any], Any]:
    """Return the transformers in front, and the estimator at the end."""
    *front, last = flat_steps(model) or [model]
    if isinstance(last, Model):
        return front, last
    hint = ""
    if hasattr(last, "regressor_"):
        hint = " Pass its regressor_, which works on the transformed target."
    elif hasattr(last, "refit"):
        hint = " Fit the search first, with refit=True."
    raise TypeError(
        "model must be a regressor or classifier of sklearn_fliu, or a Pipeline that "
        f"ends in one; got {type(last).__name__}.{hint}"
    )


def fitted_estimator(model: Any) -> Any:
    """Return the estimator at the end, which must be fitted."""
    estimator = split_model(model)[1]
    check_is_fitted(estimator)
    return estimator


def linear_fit(model: Any) -> Fitted:
    """Return the numerical objects of the fitted linear model, or linear part."""
    return fitted_estimator(model)._linear_fit()


def unwrap_regressor(model: Any, caller: str) -> tuple[BaseRegressor, Fitted]:
    """Return the regressor too, for what needs a linear fit with squared error."""
    estimator = fitted_estimator(model)
    if not isinstance(estimator, BaseRegressor):
        estimator._refuse(caller, "It needs a linear fit of numbers with squared error.")
    return estimator, estimator._linear_fit()
