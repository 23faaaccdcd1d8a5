"""The scores that suit each kind of response."""

from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from .._curves.sparse_curves import is_sparse
from .._generalized.families import ResponseFamily
from .._numerics.linalg import Array, ratio


def number_scores(
    observed: Array,
    predicted: Array,
    interval: Array | None,
    means: Array,
    family: ResponseFamily | None,
) -> dict[str, float]:
    """Score the values that were measured, pooling the columns, each about its mean."""
    seen = ~np.isnan(observed)
    null, y = np.broadcast_to(means, observed.shape)[seen], observed[seen]
    errors, total = predicted[seen] - y, float(np.sum((y - null) ** 2))
    rmse = float(np.sqrt(np.mean(errors**2)))
    n_means = 1 if is_sparse(seen) else int(seen.any(axis=0).sum())
    spread = np.sqrt(total / max(len(y) - n_means, 1))
    scores = {
        "rmse": rmse,
        "bias": float(errors.mean()),
        "r2": 1 - float(ratio(errors @ errors, total, np.nan)),
        "rpd": float(ratio(spread, rmse, np.inf)) if total else np.nan,
    }
    if interval is not None:
        lower, upper = interval[seen].T
        scores["coverage"] = float(np.mean((lower <= y) & (y <= upper)))
    if family and y.any():
        scores["deviance"] = float(deviances(family, y, predicted[seen]).mean())
        at_null = deviances(family, y, null).mean()
        scores["d2"] = 1 - float(ratio(scores["deviance"], at_null, np.nan))
    return scores


def deviances(family: ResponseFamily, y: Array, predicted: Array) -> Array:
    """Return the deviance of each prediction; NaN if the family cannot have that mean."""
    with np.errstate(all="ignore"):
        return family.deviance(y[:, None], family.start(predicted[:, None]))


def calibration_scores(
    observed: Array, predicted: Array, means: Array, samples: Array, units: Array
) -> dict[str, float]:
    """Return the count of samples, SEP, the slope, and the standard error of the RMSE."""
    seen = ~np.isnan(observed)
    n = len(np.unique(samples[seen.any(axis=1)]))

    errors = np.where(seen, predicted - observed, np.nan)
    x = (observed - means)[seen]
    # A bias is taken out of each column, if the columns have enough rows to tell theirs.
    y = (
        x
        + (errors - (np.nanmean(errors) if is_sparse(seen) else _means(errors, seen)))[seen]
    )
    squares = np.where(seen, observed - predicted, 0) ** 2
    mse, se = ratio_with_error(squares.sum(axis=1), seen.sum(axis=1), units)
    return {
        "n_samples": n,
        "sep": float(np.sqrt(np.mean((y - x) ** 2) * ratio(n, n - 1, np.nan))),
        "slope": float(ratio(x @ y, x @ x, np.nan)),
        "rmse_se": float(ratio(se, 2 * np.sqrt(mse), 0.0)),
    }


def _means(values: Array, seen: Array) -> Array:
    """Return the mean of each column; exactly, if it is constant, so that it leaves 0."""
    first = np.nan_to_num(values[seen.argmax(axis=0), np.arange(values.shape[1])])
    apart = np.where(seen, values - first, 0)
    return first + ratio(apart.sum(axis=0), seen.sum(axis=0), 0.0)


def ratio_with_error(top: Array, bottom: Array, units: Array) -> tuple[float, float]:
    """Return Σ top/Σ bottom, and its standard error if only the units are independent."""
    value = float(ratio(top.sum(), bottom.sum(), np.nan))
    departures = np.bincount(units, top - value * bottom)
    count = len(np.unique(units[(bottom != 0) | (top != 0)]))
    variance = departures @ departures * ratio(count, count - 1, np.nan)
    return value, float(ratio(np.sqrt(variance), bottom.sum(), np.nan))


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


def roc_auc(Y: Array, scores: Array | None) -> float:
    """Return the mean area under the ROC curve of each class against the rest."""
    counts = Y.sum(axis=0)
    classes = np.flatnonzero((counts > 0) & (counts < len(Y)))
    if scores is None or not len(classes):
        return np.nan
    return float(np.mean([roc_auc_score(Y[:, k], scores[:, k]) for k in classes]))


def rates_by_class(
    observed: Array, predicted: Array, classes: list[Any]
) -> dict[str, float]:
    """Return the share of each class that is found, and of the others turned away."""
    rates = {}
    for label in classes:
        is_member = observed == label
        is_right = (predicted == label) == is_member
        for name, rows in ("sensitivity", is_member), ("specificity", ~is_member):
            rates[f"{name}_{label}"] = float(
                ratio(is_right[rows].sum(), rows.sum(), np.nan)
            )
    return rates
