"""The one place that builds the training rows, and so sets the rules about them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._bases.feature_names import Layout
from .._checks import listed, named_rows, warn
from .._curves.forms import ranks
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sampling import content_key
from .._numerics.threads import threads_for
from .._rows.close_replicates import find_close_samples
from .._rows.tied_replicates import find_tied_samples
from .._rows.training_rows import TrainingRows
from ..exceptions import FitWarning
from .containers.targets import read_groups
from .splits import list_splits

# With fewer samples, a column may equal y by chance.
_MIN_TO_TELL = 20


class RowOptions(NamedTuple):
    """What an estimator's parameters and its kind of response say about the rows.

    Attributes
    ----------
    counts_samples : bool
        False for a fit at fixed parameters, which takes the rows as they come.
    finds_replicates : bool
    is_discrete : bool
        Whether y holds classes or counts, so that an equal y says little.
    cv, seed
        The parameter `cv` if it is used, and the seed for a splitter that has none.
    """

    counts_samples: bool = False
    finds_replicates: bool = False
    is_discrete: bool = False
    cv: Any = None
    seed: int | None = None


def training_rows(
    X: Array,
    Y: Array,
    weights: Array | None,
    layout: Layout,
    options: RowOptions,
    groups: Any = None,
    class_weights: Array | None = None,
) -> TrainingRows:
    """Drop the rows of weight 0, and tell the samples and the groups among the rest."""
    rows = TrainingRows(
        X,
        Y,
        np.ones(len(X)) if weights is None else weights,
        np.arange(len(X)),
        class_weights,
        are_classes=class_weights is not None,
    )
    is_present = rows.weights > 0
    if class_weights is not None:
        is_present &= Y @ class_weights > 0
    if not is_present.all():
        rows = rows.take(np.flatnonzero(is_present))
    if not len(rows):
        return rows

    if groups is not None:
        rows = _with_groups(rows, read_groups(groups, len(X)), options)
        rows = replace(rows, groups_are_in_X=_are_in_X(rows, layout))
    are_samples_given = groups is not None and rows.groups is None
    if options.finds_replicates and not are_samples_given:
        find = find_close_samples if options.is_discrete else find_tied_samples
        with threads_for(min(X.shape)), np.errstate(all="ignore"):
            rows = _with_samples(rows, find(rows, layout))
    if options.cv is not None:
        splits = list_splits(options.cv, options.seed, X, Y, groups, rows)
        rows = replace(rows, cv_splits=splits)
    return rows


def check_enough(n: int) -> None:
    """Refuse to fit fewer than two rows."""
    if n == 0:
        raise ValueError("Every sample weight is zero. At least 2 must be above zero.")
    if n == 1:
        raise ValueError("Only 1 sample has a weight above zero, but fit needs 2.")


def warn_of_target_in_X(
    rows: TrainingRows, layout: Layout, features: list[str] | None
) -> None:
    """Warn of a column of X that is y itself, in any units or coding of the classes."""
    if rows.n_samples < _MIN_TO_TELL:
        return
    X, Y = np.hsplit(rows.moments.factor, [rows.X.shape[1]])
    with np.errstate(all="ignore"):
        explained = (X.T @ Y) ** 2 / squared_norms(X.T)[:, None]
        if not rows.are_classes:
            r2 = np.nan_to_num(explained / squared_norms(Y.T)).max(axis=1)
        else:
            r2 = np.nansum(explained / (rows.weights @ rows.Y), axis=1)
        columns = [
            j
            for j in np.flatnonzero(np.abs(r2 - 1) < 1e-10).tolist()
            if j in layout.scalars.values() or not _is_like_its_neighbour(X, j)
        ]
    # More such columns than y has are curves without noise.
    if 0 < len(columns) <= Y.shape[1]:
        names = columns if features is None else [features[j] for j in columns]
        warn(
            f"The columns {listed(names)} of X give y exactly, so every score will look "
            "perfect. If the response was left in X, drop it."
        )


def warn_of_many_covariates(rows: TrainingRows, layout: Layout) -> None:
    """Warn if unpenalised columns use up over half the samples, which doubles the error."""
    n, covariates = rows.n_samples, rows.X[:, list(layout.covariates.values())]
    if rows.awaits_new_groups and _span_groups(rows, covariates):
        warn(
            f"The covariates fit the level of each of the {rows.n_groups} groups exactly, "
            "which leaves nothing to tell their effects from the groups' own. So the "
            "predictions and intervals do not hold for a new group. Drop some of the "
            "covariates that are constant within groups.",
            FitWarning,
        )
    if 2 * covariates.shape[1] <= n:
        return
    covariates = covariates - covariates[0]
    rank = np.linalg.matrix_rank(ratio(covariates, np.abs(covariates).max(axis=0), 0.0))
    remedy = (
        "Drop some. If they are the points of a curve, pass them as a curve of their own, "
        "through a basis transformer."
    )
    if rank + 1 >= n:
        warn(
            f"The scalar covariates alone fit all {n} samples exactly, since they are not "
            f"penalised. {remedy}",
            FitWarning,
        )
    elif 2 * rank > n:
        warn(
            f"The {covariates.shape[1]} scalar covariates are not penalised, and {n} "
            f"samples are too few for this many, so the model overfits. {remedy}",
            FitWarning,
        )


def _is_like_its_neighbour(factor: Array, j: int) -> bool:
    """Tell whether a column is a point of a curve, whose value y may well be."""
    column, neighbour = factor[:, j], factor[:, j - 1 if j else min(1, factor.shape[1] - 1)]
    return bool(
        (column @ neighbour) ** 2 > 0.8 * (column @ column) * (neighbour @ neighbour)
    )


def _with_groups(rows: TrainingRows, codes: Array, options: RowOptions) -> TrainingRows:
    """Take groups that each have one y for samples, and any others for groups."""
    codes = codes[rows.positions]
    is_missing = codes < 0
    codes[is_missing] = codes.max() + 1 + np.arange(is_missing.sum())
    _, firsts, numbers = np.unique(codes, return_index=True, return_inverse=True)
    have_one_y = np.array_equal(rows.Y[firsts[numbers]], rows.Y, equal_nan=True)
    are_samples = options.counts_samples and have_one_y and len(firsts) > 1
    is_split_on = options.cv is not None or (options.counts_samples and not are_samples)
    if is_split_on and is_missing.any():
        raise ValueError(
            f"groups has no label in rows {named_rows(rows.positions[is_missing])}. Give "
            "every row the label of its group, or one of its own."
        )
    if are_samples:
        return _with_samples(rows, numbers)
    # Groups are numbered by what they hold, so that their names cannot matter.
    keys = np.bincount(numbers, content_key(rows.X)) / np.bincount(numbers)
    return replace(rows, groups=ranks(keys)[numbers])


def _are_in_X(rows: TrainingRows, layout: Layout) -> bool:
    """Tell whether indicators among the covariates give every group a level of its own.

    Covariates that single out only some groups, or that measure something of each, leave a
    new group unknown.
    """
    if not rows.has_groups or rows.n_groups > len(layout.scalars) + 1:
        return False
    covariates = rows.X[:, list(layout.scalars.values())]
    is_high, is_low = (covariates == end for end in (covariates.max(0), covariates.min(0)))
    return _span_groups(rows, 1.0 * is_high[:, (is_high | is_low).all(axis=0)])


def _span_groups(rows: TrainingRows, columns: Array) -> bool:
    """Tell whether these columns and an intercept can give each group any level."""
    if rows.n_groups > columns.shape[1] + 1:
        return False
    columns = np.insert(columns - columns[0], 0, 1.0, axis=1)
    members = np.eye(rows.n_groups)[rows.groups]
    left = members - columns @ np.linalg.lstsq(columns, members, rcond=None)[0]
    return bool(np.abs(left).max() < 1e-6)


def _with_samples(rows: TrainingRows, samples: Array | None) -> TrainingRows:
    if samples is None or samples.max() + 1 == len(samples):
        return rows
    return replace(rows, sample_of=samples)
