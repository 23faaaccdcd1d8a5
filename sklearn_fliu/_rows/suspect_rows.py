"""Training rows to set aside: outlying curves, and rows that were made from others."""

import numpy as np

from .._bases.feature_names import Layout
from .._numerics.linalg import Array, squared_norms
from .._numerics.sampling import evenly, representative_rows
from .tied_replicates import leading_axes
from .training_rows import TrainingRows

# A curve is outlying if it lies this many times as far from the median curve as is usual.
# On 34 real class tasks no curve is beyond 4, and a curve times 100 is beyond 28.
_OUTLYING = 7.0
_FOR_MEDIAN = 384
# A made row is sought between this many rows on each side, along the first component.
_WINDOW = 1024
# This many rows are tried first. In fewer dimensions, rows fall in line by chance.
_SCREENED, _MIN_DIMENSIONS = 16, 8


def outlying_curves(rows: TrainingRows, layout: Layout) -> Array:
    """Flag the rows with a curve far beyond all the others, and beyond its own class."""
    classes = rows.Y.argmax(axis=1)
    is_outlying = np.zeros(len(rows), dtype=bool)
    some = rows.X[representative_rows(rows.X, _FOR_MEDIAN)]
    centred = rows.X - np.median(some, axis=0)
    for columns in layout.curve_columns:
        distances = np.sqrt(squared_norms(centred[:, columns]))
        usual = np.quantile(distances, 0.9, method="lower")
        for row in np.flatnonzero(distances > _OUTLYING * usual) if usual else ():
            of_class = np.quantile(distances[classes == classes[row]], 0.5, method="lower")
            is_outlying[row] |= distances[row] > _OUTLYING * of_class
    return is_outlying


def made_rows(rows: TrainingRows, layout: Layout) -> Array:
    """Flag the rows on the line between two others of their class, as SMOTE's are."""
    is_made = np.zeros(len(rows), dtype=bool)
    axes = leading_axes(rows.moments, layout)
    if len(axes) < _MIN_DIMENSIONS:
        return is_made
    points = rows.X @ axes[:_MIN_DIMENSIONS].T
    classes = rows.Y.argmax(axis=1)
    order = np.lexsort([points[:, 0], classes])
    points, classes = points[order], classes[order]

    def is_between(row: int) -> bool:
        window = slice(max(row - _WINDOW, 0), row + _WINDOW)
        return _has_opposites(points[window][classes[window] == classes[row]] - points[row])

    if sum(map(is_between, evenly(len(rows), _SCREENED))) > 1:
        is_made[order] = list(map(is_between, range(len(rows))))
    return is_made


def _has_opposites(steps: Array) -> bool:
    """Tell whether two of these steps go in opposite directions."""
    lengths = np.sqrt(squared_norms(steps))
    directions = steps[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    # Opposite directions are neighbours in this order.
    directions = directions[np.argsort(np.abs(directions[:, 0]))]
    return bool((squared_norms(directions[1:] + directions[:-1]) < 1e-6).any())
