"""Leaving out of a classifier the categories whose rare levels only fit their own rows.

Covariates are not penalised. For classes that is costly: a level with a few samples of one
class gets log odds without a bound.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._bases.feature_names import Layout
from .._numerics.linalg import Array
from .._rows.training_rows import TrainingRows
from .held_out_loss import HeldOutLoss

# A category is put to the test if it has this many indicators, and a level with fewer
# samples than this. Others cost little, and their estimates are of interest in themselves.
_MANY_LEVELS, _RARE = 4, 20


def sparse_categories(rows: TrainingRows, layout: Layout) -> Iterator[list[int]]:
    """Yield the columns of each such category, however it came to be one-hot."""
    runs: list[list[int]] = [[]]
    for column in layout.scalars.values():
        if not np.isin(rows.X[:, column], (0, 1)).all():
            runs.append([])
        elif rows.X[:, [*runs[-1], column]].sum(axis=1).max() > 1:
            runs.append([column])
        else:
            runs[-1].append(column)
    for columns in runs:
        if len(columns) >= _MANY_LEVELS and _samples_of_level(rows, columns).min() < _RARE:
            yield columns


def inactive_categories(
    rows: TrainingRows, layout: Layout, held_out: Callable[[Layout], Array]
) -> list[int]:
    """Return the columns of those that do not improve the held-out log odds."""
    inactive: list[int] = []
    for columns in sparse_categories(rows, layout):
        every = HeldOutLoss(rows)
        # A level's only sample cannot be held out.
        loss = every.on(_samples_of_level(rows, columns)[every.evaluated] > 1)
        with_it = loss(held_out(layout.without(inactive)))
        if loss(held_out(layout.without(inactive + columns))) < with_it + len(columns) / 2:
            inactive += columns
    return inactive


def _samples_of_level(rows: TrainingRows, columns: list[int]) -> Array:
    """Count for each row the samples that share its level."""
    levels = (rows.X[:, columns] @ np.arange(1, len(columns) + 1)).astype(int)
    return np.bincount(levels, 1 / np.bincount(rows.samples)[rows.samples]).round()[levels]
