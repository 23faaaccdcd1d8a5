"""Randomised quantile residuals (Dunn and Smyth, 1996).

Under the right model they are standard normal, also for classes and counts.
"""

from typing import Any

import numpy as np
from scipy import special

from .._checks import listed
from .._input.containers.targets import read_labels, read_one_target
from .._numerics.linalg import Array
from .models import fitted_estimator
from .steps import read_rows


def residuals_of_classes(model: Any, X: Any, y: Any) -> Array:
    """Return those of any classifier that has probabilities."""
    if not hasattr(model, "predict_proba"):
        raise TypeError("Quantile residuals need a classifier that has predict_proba.")
    chances = np.asarray(model.predict_proba(X))
    classes, codes = read_labels(y, (len(chances),))
    is_same = classes.astype(object)[:, None] == np.asarray(model.classes_, object)
    if not is_same.any(axis=1).all():
        unknown = listed(classes[~is_same.any(axis=1)])
        raise ValueError(
            f"y has the labels {unknown}, which the model lacks. Drop those rows."
        )
    own = np.arange(len(codes)), is_same.argmax(axis=1)[codes]
    upper = chances.cumsum(axis=1)[own]
    return _between(upper - chances[own], upper)


def residuals_of_glm(model: Any, X: Any, y: Any, weights: Array | None) -> Array:
    """Return those of our GLM, for rows with these trials, exposures or precisions."""
    estimator, Z = fitted_estimator(model), read_rows(model, X).matrix
    values = read_one_target(y, Z.shape)
    estimator._family.check(values)
    if weights is None:
        if estimator.family != "gamma" and estimator._state["unit"] > 1.5 * _rows(
            estimator
        ):
            raise ValueError(
                "The model was fitted with trials or exposures, on which a row's "
                "distribution depends. Pass them as sample_weight."
            )
        weights = np.ones(len(Z))
    kept = weights > 0
    totals = (values * weights)[kept]
    distribution = estimator._distribution(Z[kept], np.zeros(kept.sum()), weights[kept])
    if not hasattr(distribution.dist, "pmf"):
        return _between(*[distribution.cdf(totals)] * 2)
    return _between(distribution.cdf(totals.round() - 1), distribution.cdf(totals.round()))


def _rows(estimator: Any) -> float:
    """Return how many rows a training sample had."""
    counts = estimator._state["fit"]
    return counts["n"] / counts["n_samples"]


def _between(lower: Array, upper: Array) -> Array:
    """Draw a seeded share between these, and return its normal quantile."""
    shares = lower + np.random.default_rng(0).random(len(lower)) * (upper - lower)
    return special.ndtri(np.clip(shares, 1e-15, 1 - 1e-15))
