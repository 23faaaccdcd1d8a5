"""The scores that suit each kind of response."""

import numpy as np
from sklearn.metrics import mean_tweedie_deviance

from .._numerics.linalg import Array, ratio


def number_scores(
    observed: Array, predicted: Array, interval: Array | None, power: float
) -> dict[str, float]:
    """Score the values that were measured, pooling the columns, each about its own mean.

    A `power` above 0 is that of the mean in the variance, as for counts.
    """
    seen = ~np.isnan(observed)
    means = ratio(np.nansum(observed, axis=0), seen.sum(axis=0), 0.0)
    null, y = np.broadcast_to(means, observed.shape)[seen], observed[seen]
    errors, total = predicted[seen] - y, float(np.sum((y - null) ** 2))
    rmse = float(np.sqrt(np.mean(errors**2)))
    spread = np.sqrt(total / max(len(y) - seen.any(axis=0).sum(), 1))
    scores = {
        "rmse": rmse,
        "bias": float(errors.mean()),
        "r2": 1 - float(ratio(errors @ errors, total, np.nan)),
        "rpd": float(ratio(spread, rmse, np.inf)),
    }
    if interval is not None:
        lower, upper = interval[seen].T
        scores["coverage"] = float(np.mean((lower <= y) & (y <= upper)))
    if power and y.any():
        scores["deviance"] = mean_tweedie_deviance(y, predicted[seen], power=power)
        at_null = mean_tweedie_deviance(y, null, power=power)
        scores["d2"] = 1 - float(ratio(scores["deviance"], at_null, np.nan))
    return scores


def class_scores(observed: Array, predicted: Array, of_truth: Array) -> dict[str, float]:
    """Score labels, given the probability that each row's own class had."""
    is_right, codes = observed == predicted, np.unique(observed, return_inverse=True)[1]
    return {
        "accuracy": float(is_right.mean()),
        "balanced_accuracy": float(
            np.mean(np.bincount(codes, is_right) / np.bincount(codes))
        ),
        "log_loss": float(-np.log(np.maximum(of_truth, 1e-15)).mean()),
    }
