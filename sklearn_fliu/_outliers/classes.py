"""How far a curve lies from each class, in the covariance that the classes share."""

from typing import TypedDict

import numpy as np
from scipy.spatial import distance

from .._bases.feature_names import Layout
from .._curves.components import principal_axes
from .._curves.control_limits import clean_limit_table
from .._liu.moments import Moments
from .._numerics.leaving_out import group_tables, leave_out
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sampling import equally_many
from .._rows.training_rows import TrainingRows

# That covariance gains this share of its total in every direction. With a tenth or ten
# times as much, the same tasks of benchmarks/outliers.py flag no more of an unknown class.
_SHRINKAGE = 1e-2
# A class's own spread counts fully once it has many more samples than this.
_TRUSTED = 2.0


class ClassSpace:
    """The classes' means, and the scatter within them.

    Parameters
    ----------
    moments : Moments
        The summary of [X contrasts], with all its products.
    contrasts : ndarray of shape (n_classes, n_contrasts)
    shares : ndarray of shape (n_classes,)
    layout : Layout
    """

    def __init__(
        self, moments: Moments, contrasts: Array, shares: Array, layout: Layout
    ) -> None:
        X, Y = np.hsplit(moments.factor, [layout.n_features])
        slopes = np.linalg.lstsq(Y, X, rcond=None)[0]
        self.means = moments.mean[: layout.n_features] + contrasts @ slopes
        self._totals = shares * moments.weight
        within = X - Y @ slopes
        # Each curve counts alike, whatever its units. Covariates do not count.
        self._gains = np.zeros(layout.n_features)
        for columns in layout.curve_columns:
            size = max(
                np.linalg.norm(within[:, columns]), 1e-9 * np.linalg.norm(X[:, columns])
            )
            self._gains[columns] = ratio(1.0, float(size), 0.0)
        self._squares, self._axes = principal_axes(within * self._gains, len(within))

    def squared_distances(self, X: Array) -> Array:
        """Return Mahalanobis's, from each row to each class."""
        origin = self.means.mean(axis=0)
        rows, means = ((points - origin) * self._gains for points in (X, self.means))
        along = self._axes.T * np.sqrt(self._squares / (self._squares + _SHRINKAGE))
        squares = distance.cdist(rows, means, "sqeuclidean")
        squares -= distance.cdist(rows @ along, means @ along, "sqeuclidean")
        return (np.maximum(squares, 0) / _SHRINKAGE + 1 / self._totals) * self._totals.sum()

    def held_out(self, rows: TrainingRows) -> Array:
        """Return the same from each training row to its class, without its sample or group.

        It is the leverage, once left out, in a ridge regression with a term for each class.
        """
        residuals = (rows.X - rows.Y @ self.means) * self._gains
        along = residuals @ self._axes.T / np.sqrt(self._squares + _SHRINKAGE)
        half = np.hstack([rows.Y / np.sqrt(self._totals), along])
        half *= np.sqrt(rows.weights[:, None])
        inflation = np.empty(len(rows))
        for table in group_tables(rows.held_out_together):
            members = table.ravel()
            inflation[members] = leave_out(table, half[members], half[members, :1])[1]
        return (inflation - 1) / rows.weights * self._totals.sum()


class ClassLimits(TypedDict):
    """What turns two distances into one, and its limits.

    One is in `ClassSpace`. The other is between fitted contrasts, where a small step
    along what parts the classes is not lost among all the other directions.

    Attributes
    ----------
    scales : ndarray of shape (2, n_classes)
        What each is divided by.
    means, whitening : ndarray
        Each class's held-out contrasts, and the map that scales their departures.
    limits : ndarray
        As from `limit_table`.
    """

    scales: Array
    means: Array
    whitening: Array
    limits: Array


def learn_class_limits(
    space: ClassSpace, rows: TrainingRows, contrasts: Array
) -> ClassLimits:
    """Learn them from these rows, and their held-out contrasts."""
    classes = rows.Y.argmax(axis=1)
    means = ratio(rows.Y.T @ contrasts, rows.Y.sum(axis=0)[:, None], 0.0)
    departures = contrasts - means[classes]
    scatter = departures.T @ departures
    scatter += (np.trace(scatter) / rows.n_samples + 1e-12) * np.eye(len(scatter))
    whitening = np.linalg.inv(np.linalg.cholesky(scatter)).T
    both = np.sqrt([space.held_out(rows), squared_norms(departures @ whitening)]) + 1e-9

    # A class's only sample or group cannot be held out.
    pairs = np.unique(np.column_stack([classes, rows.held_out_together]), axis=0)
    is_evaluated = np.bincount(pairs[:, 0])[classes] > 1
    scales = np.ones((2, rows.Y.shape[1]))
    for label in np.unique(classes[is_evaluated]):
        count = len(np.unique(rows.samples[classes == label]))
        of_class = np.median(both[:, classes == label], axis=1)
        relative = of_class / np.median(both[:, is_evaluated], axis=1)
        scales[:, label] = relative ** (count / (count + _TRUSTED))
    if is_evaluated.any():
        scaled = (both / scales[:, classes])[:, is_evaluated]
        scales *= np.quantile(scaled, 0.95, axis=1, keepdims=True)
    distances = np.max(both / scales[:, classes], axis=0)[is_evaluated]
    if rows.awaits_new_groups and is_evaluated.any():
        table = clean_limit_table(
            equally_many(distances, np.asarray(rows.groups)[is_evaluated])
        )
    else:
        table = clean_limit_table(distances, classes[is_evaluated])
    return ClassLimits(scales=scales, means=means, whitening=whitening, limits=table)


def class_distances(
    space: ClassSpace, learnt: ClassLimits, X: Array, contrasts: Array
) -> Array:
    """Return the distance to the nearest class. Most of a class's curves are within 1."""
    as_curves = np.sqrt(space.squared_distances(X)) / learnt["scales"][0]
    whitening = learnt["whitening"]
    as_fitted = distance.cdist(contrasts @ whitening, learnt["means"] @ whitening)
    return np.maximum(as_curves, as_fitted / learnt["scales"][1]).min(axis=1)
