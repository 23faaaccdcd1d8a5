"""Finding the estimator in the model that a user passes."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._model.fitted import Fitted
from .._model.model import Model
from .._numerics.linalg import Array
from .._regressors.base import BaseRegressor


def _inside(model: Any) -> Any:
    """Return the one fitted model that a wrapper of scikit-learn holds, or else None."""
    kinds = {kind.__name__ for kind in type(model).__mro__}
    if "FrozenEstimator" in kinds:
        return model.estimator
    if "BaseThresholdClassifier" in kinds:
        return getattr(model, "estimator_", model.estimator)
    if "TransformedTargetRegressor" in kinds:
        return getattr(model, "regressor_", model.regressor)
    return getattr(model, "best_estimator_", None)


def unboxed(model: Any) -> Any:
    """Return what is inside any wrappers, such as a frozen estimator or a fitted search."""
    while (inside := _inside(model)) is not None:
        model = inside
    return model


def target_transformers(model: Any) -> list[Any]:
    """Return the transformers that y passes on its way to the estimator, in that order."""
    if type(model).__name__ == "TransformedTargetRegressor":
        return [getattr(model, "transformer_", None), *target_transformers(_inside(model))]
    if (inside := _inside(model)) is not None:
        return target_transformers(inside)
    return target_transformers(model.steps[-1][1]) if hasattr(model, "steps") else []


def on_original_scale(model: Any, values: Array) -> Array:
    """Carry values of the estimator's y back through those transformers."""
    for transformer in reversed(target_transformers(model)):
        table = transformer.inverse_transform(values.reshape(len(values), -1))
        values = np.reshape(np.asarray(table), values.shape)
    return values


def on_estimator_scale(model: Any, y: Any) -> Any:
    """Carry y through them."""
    for transformer in target_transformers(model):
        table = transformer.transform(np.reshape(np.asarray(y), (len(y), -1)))
        y = np.reshape(np.asarray(table), np.shape(y))
    return y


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
    hint = " Fit the search first, with refit=True." if hasattr(last, "refit") else ""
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
