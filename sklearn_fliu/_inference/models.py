"""Finding the estimator in the model that a user passes."""

from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._estimator import Estimator
from .._input.containers.source import Source
from .._model.fitted import Fitted
from .._model.model import Model
from .._regressors.base import BaseRegressor
from .._wrappers.parts import Parts, take_apart


def our_parts(model: Any) -> Parts:
    """Take apart a model that must end in one of our estimators."""
    parts = take_apart(model)
    if not isinstance(parts.estimator, Model):
        if _holds_ours(parts.estimator):
            raise TypeError(
                f"{type(parts.estimator).__name__} is a wrapper that cannot be seen "
                "through. model must be a regressor or classifier of sklearn_fliu, so pass "
                "a fitted one from inside it. validate and refit_importance take any model."
            )
        raise TypeError(
            "model must be a regressor or classifier of sklearn_fliu, or a Pipeline that "
            f"ends in one; got {type(parts.estimator).__name__}."
        )
    if parts.how_to_fit:
        raise TypeError(f"model must hold one fitted estimator. {parts.how_to_fit}")
    return parts


def _holds_ours(wrapper: Any) -> bool:
    inside = wrapper.get_params().values() if isinstance(wrapper, BaseEstimator) else ()
    return any(isinstance(parameter, Model) for parameter in inside)


def labels_of_rows(model: Any, X: Any) -> pd.Index | None:
    """Return the index of the rows of X, as the model takes them."""
    first = take_apart(model).steps[0]
    source = first._encoder.identify(X) if isinstance(first, Estimator) else Source.of(X)
    return source.index


def fitted_estimator(model: Any) -> Any:
    """Return the estimator at the end, which must be fitted."""
    estimator = our_parts(model).estimator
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
