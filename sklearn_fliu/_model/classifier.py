"""What the classifiers share: their labels, class weights and probabilities."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import ClassifierMixin

from .._bases.feature_names import Layout
from .._checks import is_number, is_one_of, listed, named_rows, require, warn
from .._input.containers.mistakes import warn_of_lookalikes
from .._input.containers.targets import label_values, read_labels
from .._input.containers.values import computed_together
from .._input.training import RowOptions, training_rows
from .._numerics.linalg import Array, ratio
from .._rows.suspect_rows import made_rows, outlying_curves
from .._rows.training_rows import TrainingRows
from .._tuning.settings import Settings
from ..exceptions import FitWarning
from .model import Model, Screened
from .training import Known, Targets

# The log odds of a class that has no weight, against the others.
ABSENT = -30.0


class Classifier(ClassifierMixin, Model):
    """A model whose `decision_function` gives log odds."""

    class_weight: Mapping[Any, float] | str | None
    classes_: Array
    _prefers_smooth = False

    def decision_function(self, X: Any) -> Array:
        raise NotImplementedError

    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithm of each class's probability.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        logs : ndarray of shape (n, n_classes)
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.log_expit(np.column_stack([-scores, scores]))
        return special.log_softmax(scores, axis=1)

    def predict_proba(self, X: Any) -> Array:
        """Return each class's probability.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        probabilities : ndarray of shape (n, n_classes)
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Array:
        """Return the most probable class.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        labels : ndarray of shape (n,)
        """
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the share of rows that are classified correctly.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        score : float
        """
        X, y, sample_weight = computed_together(X, y, sample_weight)
        accuracy = super().score(X, label_values(y), sample_weight)
        self._check_order(X, y)
        return accuracy

    def _usual_variance(self, Z: Array) -> Array | float:
        """Return about what the log odds may be off by with no harm, if a class is near."""
        fitted = self._linear_fit()
        scores = Z[:, : fitted.coefs.shape[1]] @ fitted.coefs.T + fitted.intercepts
        ranked = np.sort(
            np.hstack([scores, 0 * scores]) if scores.shape[1] == 1 else scores
        )
        return 1 + (ranked[:, -1] - ranked[:, -2]) ** 2 / 12

    def _row_options(self, settings: Settings) -> RowOptions:
        return super()._row_options(settings)._replace(is_discrete=True)

    def _read_targets(
        self, y: Any, shape: tuple[int, ...], earlier: Known | None
    ) -> Targets:
        classes, codes = read_labels(y, shape)
        warn_of_lookalikes("y", classes.tolist(), np.bincount(codes))
        return Targets(np.eye(len(classes))[codes], classes)

    def _screen(
        self,
        settings: Settings,
        layout: Layout,
        Z: Array,
        targets: Targets,
        weights: Array | None,
        *,
        is_chunk: bool,
    ) -> Screened:
        """Set aside outlying curves. Rows that were made from others become a class weight.

        `class_weight` is about all the rows, so chunks get it once they are joined.
        """
        Y, classes = targets
        if settings.tunes:
            weights = _without_outlying_curves(Z, Y, weights, layout)
        rows = training_rows(Z, Y, weights, layout, RowOptions())
        totals = rows.weights @ rows.Y
        class_weights = np.ones(len(classes))
        if not is_chunk:
            class_weights = self._weigh_classes(classes, totals)
        if settings.finds_replicates and len(rows):
            is_made = made_rows(rows, layout)
            if is_made.any():
                weights = _without(rows, is_made, len(Z))
                class_weights *= ratio(totals, weights @ Y, 1.0)
        return Screened(weights, class_weights)

    def _weigh_classes(self, classes: Array, totals: Array) -> Array:
        """Return what `class_weight` says of classes with these total weights."""
        if len(classes) < 2:
            raise ValueError(
                f"y has only 1 class, {listed(classes)}, but a classifier needs 2."
            )
        option, labels = self.class_weight, classes.tolist()

        if option is None:
            return np.ones(len(labels))
        if is_one_of(option, ["balanced"]):
            return ratio(totals.sum() / max(np.count_nonzero(totals), 1), totals, 0.0)
        expected = f'None, "balanced", or a dict from {listed(labels)} to numbers from 0 up'
        require(isinstance(option, Mapping), "class_weight", option, expected)
        assert isinstance(option, Mapping)
        factors = [option.get(label, 1.0) for label in labels]
        # A fold may lack a class, so unknown keys count only beside classes without one.
        is_mistyped = set(option) - set(labels) and set(labels) - set(option)
        valid = not is_mistyped and all(is_number(f) and f >= 0 for f in factors)
        require(valid, "class_weight", option, expected)
        return np.array(factors, dtype=float)


def _without_outlying_curves(
    Z: Array, Y: Array, weights: Array | None, layout: Layout
) -> Array | None:
    rows = training_rows(Z, Y, weights, layout, RowOptions())
    if not len(rows):
        return weights
    is_outlying = outlying_curves(rows, layout)
    if not is_outlying.any():
        return weights
    warn(
        f"Rows {named_rows(rows.positions[is_outlying])} of X have curves far beyond all "
        "the others, and would dominate the fit, so they are left out. Check their "
        "units, and correct or drop them.",
        FitWarning,
    )
    return _without(rows, is_outlying, len(Z))


def _without(rows: TrainingRows, is_out: Array, n: int) -> Array:
    """Return a weight for each of the caller's n rows, with 0 for these."""
    weights = np.zeros(n)
    weights[rows.positions] = rows.weights * ~is_out
    return weights
