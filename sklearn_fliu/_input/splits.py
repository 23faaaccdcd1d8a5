"""Turning the parameter `cv` into lists of rows."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils import check_random_state

from .._checks import is_count, require
from .._numerics.linalg import Array
from .._rows.training_rows import TrainingRows


def list_splits(
    cv: Any, seed: int | None, X: Array, Y: Array, groups: Any, rows: TrainingRows
) -> list[tuple[Array, Array]]:
    """Return (train, test) among `rows` for each split of the caller's X and Y.

    A number of folds keeps whole the groups, or else the samples that were found.
    """
    valid = (is_count(cv) and cv >= 2) or hasattr(cv, "split") or hasattr(cv, "__iter__")
    expected = "None, a number of folds from 2 up, a splitter or a list of splits"
    require(valid and not isinstance(cv, str), "cv", cv, expected)
    if is_count(cv):
        return _folds(cv, groups, rows)

    if seed is not None:
        cv = copy(cv)
        cv.random_state = seed
    places = np.full(len(X), -1)
    places[rows.positions] = np.arange(len(rows))
    splits = []
    for train, test in splitter_of(cv).split(X, Y[:, 0] if Y.shape[1] == 1 else Y, groups):
        train, test = places[train], places[test]
        splits.append((train[train >= 0], test[test >= 0]))
    all_train = all(len(train) for train, _ in splits)
    if not all_train or not any(len(test) for _, test in splits):
        raise ValueError(
            "cv must give each split a training row, and some split a test row, of "
            "weight above zero. Pass a list of splits, since a generator runs out."
        )
    return splits


def splitter_of(cv: Any) -> Any:
    """Return a splitter as it is, and one for a list of (train, test)."""
    if hasattr(cv, "split"):
        return cv
    splits = list(cv)
    for split in splits:
        is_pair = hasattr(split, "__len__") and len(split) == 2
        if not is_pair or not all(np.ndim(rows) == 1 for rows in split):
            raise ValueError(
                "cv must hold a pair (train, test) of rows for each split. For a fold "
                "number for each row, pass cv=PredefinedSplit(numbers), of "
                "sklearn.model_selection. Turn lists of each fold's rows into such numbers."
            )
    return check_cv(splits)


def _folds(count: int, groups: Any, rows: TrainingRows) -> list[tuple[Array, Array]]:
    if groups is not None:
        labels = np.ravel(np.asarray(groups))[rows.positions]
        return list(GroupKFold(count).split(rows.X, groups=labels))
    samples = rows.samples if rows.n_samples >= count else np.arange(len(rows))
    return [
        (np.flatnonzero(np.isin(samples, train)), np.flatnonzero(np.isin(samples, test)))
        for train, test in KFold(count).split(np.arange(samples.max() + 1))
    ]


def draw_seed(cv: Any) -> int | None:
    """Return a seed for a splitter that would shuffle differently each time."""
    state = getattr(cv, "random_state", 0)
    if not getattr(cv, "shuffle", True) or not (state is None or hasattr(state, "randint")):
        return None
    return int(check_random_state(copy(state)).randint(2**31))
