"""What chunks of labelled rows leave behind for the discriminant, and how two join."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._numerics.linalg import Array, ratio
from .._numerics.sampling import some_of_each
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows

# The log odds are calibrated on about this many rows, and at least this many of each class.
_KEPT, _KEPT_OF_A_CLASS = 20_000, 200


class ClassChunk(NamedTuple):
    """The summary of all rows, and some of the rows. Both have indicators of `classes`.

    `totals` are the weights of the classes, with any rows that were made from others.
    """

    classes: Array
    totals: Array
    summary: RowSummary
    rows: TrainingRows

    def with_classes(self, classes: Array) -> "ClassChunk":
        """Return the same with indicators for these classes, which may be more or fewer."""
        pick = 1.0 * (self.classes[:, None] == classes)
        rows = replace(self.rows, Y=self.rows.Y @ pick, class_weights=None)
        return ClassChunk(classes, self.totals @ pick, self.summary.combined(pick), rows)

    def joined(self, other: "ClassChunk", n_features: int) -> "ClassChunk":
        """Return the chunk that holds both."""
        classes = np.union1d(self.classes, other.classes)
        first, second = self.with_classes(classes), other.with_classes(classes)
        one, two = first.rows, second.rows
        rows = TrainingRows(
            np.vstack([one.X, two.X]),
            np.vstack([one.Y, two.Y]),
            np.append(one.weights, two.weights),
            np.arange(len(one) + len(two)),
            sample_of=np.append(one.samples, one.n_samples + two.samples),
            are_classes=True,
        )
        summary = first.summary.joined(second.summary, n_features)
        return ClassChunk(classes, first.totals + second.totals, summary, thinned(rows))


def thinned(rows: TrainingRows) -> TrainingRows:
    """Keep some whole samples of each class, whose weights then stand for all of it."""
    most = max(_KEPT // rows.Y.shape[1], _KEPT_OF_A_CLASS)
    if not len(rows):
        return rows
    some = rows.take(some_of_each(rows.Y.argmax(axis=1), rows.samples, most))
    factors = ratio(rows.weights @ rows.Y, some.weights @ some.Y, 1.0)
    return replace(some, weights=some.weights * (some.Y @ factors))
