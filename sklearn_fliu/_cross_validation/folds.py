"""Folds that depend on the data alone, so that any two models are compared fairly."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import check_cv

from .._bases.feature_names import Layout, read_layout
from .._checks import held_warnings, is_count, require, warn
from .._input.containers.tables import holds_curves
from .._input.containers.values import as_pandas
from .._input.training import RowOptions, training_rows
from .._numerics.linalg import Array
from .._numerics.sampling import content_key, renumbered
from .._rows import TrainingRows
from .._transformers import BSplineBasisTransformer

Splits = list[tuple[Array, Array]]


def rows_of(X: Any, Y: Array, groups: Any, *, are_classes: bool) -> TrainingRows:
    """Return the rows with their samples and batches, as our estimators would find them."""
    Z, layout = _scores(X, len(Y))
    options = RowOptions(
        counts_samples=True, finds_replicates=True, is_discrete=are_classes
    )
    return training_rows(Z, Y, None, layout, options, groups)


def _scores(X: Any, n: int) -> tuple[Array, Layout]:
    X = as_pandas(X)
    if isinstance(X, pd.DataFrame) and not holds_curves(X):
        X = X.select_dtypes("number")
    try:
        with held_warnings():
            scores = BSplineBasisTransformer().fit_transform(X)
    except (ValueError, TypeError):  # another library's model may read what we cannot
        return np.arange(n, dtype=float)[:, None], Layout(1, {}, {})
    # The curves alone, so that a peer that cannot take the covariates gets the same folds.
    scores = scores.iloc[:, read_layout(list(scores), scores.shape[1]).scores]
    return scores.to_numpy(), read_layout(list(scores), scores.shape[1])


def make_splits(
    cv: Any, X: Any, y: Any, groups: Any, rows: TrainingRows, *, are_classes: bool
) -> Splits:
    """Return (train, test) for a number of folds, or for a splitter."""
    is_splitter = (hasattr(cv, "split") or hasattr(cv, "__iter__")) and not isinstance(
        cv, str
    )
    expected = 'a number of folds from 2 up, a splitter or "prefit"'
    require(is_splitter or (is_count(cv) and cv >= 2), "cv", cv, expected)
    if not is_splitter:
        return _shuffled_folds(cv, rows, are_classes)

    if groups is None and "Group" in type(cv).__name__:
        groups = rows.samples
    splits = [tuple(map(np.asarray, pair)) for pair in check_cv(cv).split(X, y, groups)]
    parted = [np.isin(rows.samples[test], rows.samples[train]) for train, test in splits]
    if np.concatenate(parted).mean() > 0.1:
        warn(
            f"The {len(rows)} rows are replicates of {rows.n_samples} samples, and cv "
            "parts them, which flatters the model. Pass a number of folds, or GroupKFold."
        )
    return [(train, test) for train, test in splits]


def _shuffled_folds(count: int, rows: TrainingRows, are_classes: bool) -> Splits:
    """Deal out whole batches or samples, class by class, in a seeded order."""
    units = rows.samples if rows.batches is None else rows.batches
    if units.max() == 0:
        raise ValueError("All rows are of one sample or group, so none can be held out.")
    by_content = np.lexsort([content_key(rows.zero_filled), content_key(rows.X)])
    numbers = np.empty_like(units)
    numbers[by_content] = renumbered(units[by_content])

    order = np.random.default_rng(0).permutation(units.max() + 1)
    if are_classes:
        totals = np.transpose([np.bincount(numbers, column) for column in rows.Y.T])
        order = order[np.argsort(renumbered(totals.argmax(axis=1))[order], kind="stable")]
    folds = (np.argsort(order) % count)[numbers]
    return [
        (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))
        for fold in range(folds.max() + 1)
    ]
