"""The training rows, as every estimator sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from .._liu.moments import Moments, Replicates, merge, summarise, summarise_replicates
from .._numerics.linalg import Array
from .._numerics.sampling import content_key, renumbered

# Maximum number of folds in which groups are held out. More cost a refit each.
_MAX_FOLDS = 10
# Fewer groups say little of a new one. On real data their intervals covered under 80%, and
# letting them tune the model did more harm than good.
ENOUGH_GROUPS = 8


@dataclass(frozen=True)
class TrainingRows:
    """The rows whose weight is above zero. `_input.training` builds them.

    Attributes
    ----------
    X : ndarray of shape (n, n_features)
        Scores and covariates.
    Y : ndarray of shape (n, n_targets)
        For classes, an indicator of each. NaN is a value that was not measured.
    weights : ndarray of shape (n,)
        How precise each row is. A sample has the sum of its rows' weights.
    positions : ndarray of shape (n,)
        Where each row stood in the caller's X.
    class_weights : ndarray of shape (n_targets,), or None
        How much the user cares about each class. They add no information.
    sample_of : ndarray of shape (n,), or None
        The sample that each row is a replicate of; None if no two rows share one.
    groups : ndarray of shape (n,), or None
        Any other groups, which are held out whole.
    cv_splits : list of (train, test)
        The splits that the parameter `cv` asked for.
    groups_are_in_X : bool
        Whether covariates name the groups, so that the model cannot do without one.
    held_out_weights : ndarray of shape (n,), or 1
        What keeps an outlying row's held-out loss from deciding a choice.
    are_classes : bool
        Whether Y holds the indicators of classes, or their contrasts.
    """

    X: Array
    Y: Array
    weights: Array
    positions: Array
    class_weights: Array | None = None
    sample_of: Array | None = None
    groups: Array | None = None
    cv_splits: Sequence[tuple[Array, Array]] = ()
    groups_are_in_X: bool = False
    held_out_weights: Array | float = 1.0
    are_classes: bool = False

    def __len__(self) -> int:
        return len(self.X)

    @property
    def samples(self) -> Array:
        """The number, from 0, of each row's sample."""
        return np.arange(len(self)) if self.sample_of is None else self.sample_of

    @property
    def n_samples(self) -> int:
        """How many samples there are."""
        return len(self) if self.sample_of is None else int(self.sample_of.max()) + 1

    @property
    def n_groups(self) -> int:
        """How many groups there are; 0 if none were given."""
        return 0 if self.groups is None else int(self.groups.max()) + 1

    @property
    def has_groups(self) -> bool:
        """Whether there are two groups or more."""
        return self.n_groups > 1

    def by_group(self, values: Array) -> Array:
        """Add up a value for each row within each group."""
        assert self.groups is not None
        return np.bincount(self.groups, values)

    @property
    def awaits_new_groups(self) -> bool:
        """Whether new rows will come from groups that the model has not seen."""
        return self.has_groups and not self.groups_are_in_X

    @cached_property
    def evaluation_weights(self) -> Array:
        """The weights in a statement about new rows. Each group counts once in those."""
        if not self.awaits_new_groups:
            return self.weights
        sizes = self.by_group(1 / np.bincount(self.samples)[self.samples])
        return self.weights * (sizes.mean() / sizes)[self.groups]

    @property
    def sample_weights(self) -> Array:
        """The weight of each sample."""
        return np.bincount(self.samples, self.weights)

    @property
    def zero_filled(self) -> Array:
        """Y, with 0 for what was not measured."""
        return np.nan_to_num(self.Y) if np.isnan(self.Y).any() else self.Y

    @cached_property
    def moments(self) -> Moments:
        """The summary of [X Y], with 0 for what was not measured."""
        is_weighted = (self.weights != 1).any()
        return summarise(self.X, self.zero_filled, self.weights if is_weighted else None)

    @cached_property
    def replicates(self) -> Replicates | None:
        """The summary of the replicates, if there are any."""
        if self.sample_of is None:
            return None
        return summarise_replicates(self.X, self.zero_filled, self.weights, self.sample_of)

    @cached_property
    def folds(self) -> Array:
        """The fold of each row. It keeps whole the groups, or else the samples."""
        if self.groups is None or not self.has_groups:
            return self.samples % _MAX_FOLDS
        sizes = np.bincount(self.groups)
        totals = np.zeros(min(len(sizes), _MAX_FOLDS))
        fold_of_group = np.empty(len(sizes), dtype=int)
        for group in np.argsort(sizes, kind="stable")[::-1]:
            fold_of_group[group] = lightest = totals.argmin()
            totals[lightest] += sizes[group]
        return fold_of_group[self.groups]

    @property
    def held_out_together(self) -> Array:
        """A number shared by rows that must leave a fit together for a fair error."""
        return self.folds if self.awaits_new_groups else self.samples

    @property
    def held_out_folds(self) -> Array:
        """The same in a few folds, for fits that must really be done again."""
        return self.held_out_together % _MAX_FOLDS

    @cached_property
    def splits(self) -> Sequence[tuple[Array, Array]]:
        """(train, test) for each split of `cv`, or else for each of `folds`."""
        folds = self.folds
        return self.cv_splits or [
            (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))
            for fold in range(folds.max() + 1)
        ]

    @cached_property
    def training_moments(self) -> list[Moments]:
        """The summary of the training rows of each split."""

        def of(rows: Array) -> Moments:
            return summarise(self.X[rows], self.Y[rows], self.weights[rows])

        n, width = self.X.shape
        if self.cv_splits or n < 2 * _MAX_FOLDS * width:
            return [of(train) for train, _ in self.splits]
        folds = [of(test) for _, test in self.splits]
        join = partial(merge, n_features=width)
        return [reduce(join, folds[:k] + folds[k + 1 :]) for k in range(len(folds))]

    def take(self, rows: Array) -> "TrainingRows":
        """Return these rows, with the samples numbered in their new order."""
        sample_of = None if self.sample_of is None else renumbered(self.sample_of[rows])
        if sample_of is not None and sample_of.max(initial=-1) + 1 == len(sample_of):
            sample_of = None
        groups = self.groups
        if groups is not None:
            groups = np.unique(groups[rows], return_inverse=True)[1]
        return TrainingRows(
            self.X[rows],
            self.Y[rows],
            self.weights[rows],
            self.positions[rows],
            self.class_weights,
            sample_of,
            groups,
            groups_are_in_X=self.groups_are_in_X,
            are_classes=self.are_classes,
        )

    def of_target(self, target: int) -> "TrainingRows":
        """Return the rows that have this target, with it alone for Y."""
        has = ~np.isnan(self.Y[:, target])
        rows, places = self.take(np.flatnonzero(has)), np.cumsum(has) - 1
        splits = [(places[a[has[a]]], places[b[has[b]]]) for a, b in self.cv_splits]
        return replace(rows, Y=rows.Y[:, [target]], cv_splits=splits)

    def of_present_classes(self) -> tuple["TrainingRows", Array]:
        """Return the rows with no column for a class that has none, and which are left."""
        assert self.class_weights is not None
        is_present = self.Y.sum(axis=0) > 0
        left = replace(
            self, Y=self.Y[:, is_present], class_weights=self.class_weights[is_present]
        )
        return left, is_present

    def sorted(self, by: Array | None = None) -> "TrainingRows":
        """Return the rows in an order of their own, with the copies of a row merged.

        Whatever is done to them then cannot depend on the caller's order, and a row
        entered twice gives exactly the model that a weight of 2 does. The order follows
        the contents of `by`, or else of X.
        """
        keys = [content_key(values) for values in (self.X, by) if values is not None]
        if not self.are_classes:  # the names of classes must not matter
            keys.append(self.zero_filled[:, 0])
        rows = self.take(np.lexsort(keys))
        if rows.sample_of is None:
            return rows
        is_copy = (np.diff(rows.sample_of) == 0) & (rows.X[1:] == rows.X[:-1]).all(axis=1)
        if rows.groups is not None:
            is_copy &= np.diff(rows.groups) == 0
        firsts = np.flatnonzero(np.append(True, ~is_copy))
        return replace(rows.take(firsts), weights=np.add.reduceat(rows.weights, firsts))
