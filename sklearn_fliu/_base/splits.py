"""Turning the parameter `cv` into lists of rows."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils import check_random_state

from .._checks import is_count, require
from .._numerics.linalg import Array
from .._tuning.settings import Settings

_GROUP_FOLDS = 10


def list_splits(
    cv: Any,
    X: Array,
    y: Array,
    weights: Array,
    groups: Any,
    samples: Array | None,
    seed: int | None,
) -> list[tuple[Array, Array]]:
    """Return (train, test) for each split.

    A number of folds keeps whole the groups, or else the samples that were found.
    """
    valid = (is_count(cv) and cv >= 2) or hasattr(cv, "split") or hasattr(cv, "__iter__")
    expected = "None, a number of folds from 2 up, a splitter or a list of splits"
    require(valid and not isinstance(cv, str), "cv", cv, expected)
    if groups is not None and len(groups) != len(X):
        raise ValueError(f"groups has {len(groups)} labels, but X has {len(X)} rows.")

    rows: Array = np.arange(len(X))
    if is_count(cv):
        rows = np.flatnonzero(weights)
        labels = None if groups is None else np.asarray(groups)[rows]
        if groups is None and samples is not None and samples.max() + 1 >= cv:
            folds = KFold(cv).split(np.arange(samples.max() + 1))
            splits = ([np.isin(samples, part) for part in fold] for fold in folds)
        else:
            splits = (KFold if labels is None else GroupKFold)(cv).split(
                rows, groups=labels
            )
    else:
        if seed is not None:
            cv = copy(cv)
            cv.random_state = seed
        splits = check_cv(cv).split(X, y, groups)
    result = [(rows[train], rows[test]) for train, test in splits]

    trains = all(weights[train].any() for train, _ in result)
    if not trains or not any(weights[test].any() for _, test in result):
        raise ValueError(
            "cv must give each split a training row, and some split a test row, of "
            "weight above zero. Pass a list of splits, since a generator runs out."
        )
    return result


def draw_seed(cv: Any) -> int | None:
    """Return a seed for a splitter that would shuffle differently each time."""
    state = getattr(cv, "random_state", 0)
    if not getattr(cv, "shuffle", True) or not (state is None or hasattr(state, "randint")):
        return None
    return int(check_random_state(copy(state)).randint(2**31))


def folds_for_groups(settings: Settings, groups: Array) -> int:
    """Return how many folds to tune on where `cv` is not set, or 0 if a rule was named."""
    is_default = settings.criterion_name == "reml_average" and settings.criterion == "auto"
    return min(groups.max() + 1, _GROUP_FOLDS) if is_default and groups.max() > 0 else 0
