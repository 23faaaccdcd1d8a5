"""Turning the parameter `cv` into lists of rows."""

from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, check_cv

from .._algebra.linalg import Array
from .._checks import is_count, require


def list_splits(
    cv: Any, X: Array, y: Array, weights: Array, groups: Any
) -> list[tuple[Array, Array]]:
    """Return (train, test) for each split. A number of folds keeps groups whole."""
    valid = (is_count(cv) and cv >= 2) or hasattr(cv, "split") or hasattr(cv, "__iter__")
    expected = "None, a number of folds from 2 up, a splitter or a list of splits"
    require(valid and not isinstance(cv, str), "cv", cv, expected)
    if groups is not None and len(groups) != len(X):
        raise ValueError(f"groups has {len(groups)} labels, but X has {len(X)} rows.")

    rows: Array = np.arange(len(X))
    if is_count(cv):
        rows = np.flatnonzero(weights)
        labels = None if groups is None else np.asarray(groups)[rows]
        splits = (KFold if groups is None else GroupKFold)(cv).split(rows, groups=labels)
    else:
        splits = check_cv(cv).split(X, y, groups)
    result = [(rows[train], rows[test]) for train, test in splits]

    trains = all(weights[train].any() for train, _ in result)
    if not trains or not any(weights[test].any() for _, test in result):
        raise ValueError(
            "cv must give each split a training row, and some split a test row, of "
            "weight above zero. Pass a list of splits, since a generator runs out."
        )
    return result
