"""Scoring the log odds that rows had while they were held out."""

from copy import copy

import numpy as np
from scipy import optimize, special

from .._model.held_out import squared_error_scores
from .._numerics.linalg import Array, ratio
from .._numerics.sampling import some_of_each
from .._rows.training_rows import ENOUGH_GROUPS, TrainingRows

# Maximum number of rows used to estimate the held-out loss, and the least of each class.
_MAX_EVALUATED, _MAX_EVALUATED_PER_CLASS = 4_000, 200


class HeldOutLoss:
    """The log loss of held-out log odds, per sample.

    Each other class gets 1/(n + k) of a row's label, so that separable classes have a
    finite best scale. A class that cannot be held out and stay in the fit is not scored.
    If it `counts_groups`, each counts once, whatever its size.

    Attributes
    ----------
    evaluated : ndarray of int
        The rows that log odds are to be given for: all, unless they are very many.
    rows : TrainingRows
        Those rows.
    weights : ndarray
        What each counts for, in samples.
    """

    def __init__(
        self, rows: TrainingRows, *, evaluates_all: bool = False, counts_groups: bool = True
    ) -> None:
        n_classes, codes = rows.Y.shape[1], rows.Y.argmax(axis=1)
        self.evaluated, self.rows = np.arange(len(rows)), rows
        if len(rows) > _MAX_EVALUATED and not evaluates_all:
            most = max(_MAX_EVALUATED // n_classes, _MAX_EVALUATED_PER_CLASS)
            self.evaluated = some_of_each(codes, rows.samples, most)
            self.rows = rows.take(self.evaluated)
        # The evaluated rows of a class stand for all of it.
        every = rows.evaluation_weights if counts_groups else rows.weights
        weights, Y = every[self.evaluated], self.rows.Y
        weights = weights * (Y @ ((every @ rows.Y) / (weights @ Y)))
        self._shares = weights / weights.sum()

        pairs = np.unique(rows.held_out_together * n_classes + codes)
        is_scored = (np.bincount(pairs % n_classes) > 1)[codes[self.evaluated]]
        self.weights = self._shares * self.rows.n_samples * is_scored
        smoothing = 1 / (rows.n_samples + n_classes)
        self.targets = Y * (1 - smoothing) + smoothing / n_classes
        self.log_shares = np.log(rows.weights @ rows.Y / rows.weights.sum())

    def on(self, is_scored: Array) -> "HeldOutLoss":
        """Return the loss of these evaluated rows alone."""
        other = copy(self)
        other.weights = self.weights * is_scored
        return other

    def __call__(self, log_odds: Array) -> float:
        """Return the sum of the loss."""
        logs = special.log_softmax(log_odds, axis=1)
        return -float(self.weights @ np.sum(self.targets * logs, axis=1))

    def p_value_of(self, log_odds: Array) -> float:
        """Return the one-sided p-value that these log odds know nothing of the classes."""
        gains = self.weights * np.sum(
            (self.targets - np.exp(self.log_shares)) * log_odds, axis=1
        )
        rows = self.rows
        # The weights make each group count once, whatever its size. A test on a few groups
        # can miss even a perfect rule, so there the samples are the units.
        has_enough = rows.awaits_new_groups and rows.n_groups >= ENOUGH_GROUPS
        by_unit = rows.by_group(gains) if has_enough else np.bincount(rows.samples, gains)
        # Any two units meet twice, each in the other's training rows, which doubles the
        # variance.
        t = ratio(by_unit.mean() * np.sqrt(len(by_unit) / 2), by_unit.std(), 0.0)
        return float(special.stdtr(len(by_unit) - 1, -t))

    def stacking_weights(self, parts: Array) -> Array:
        """Return the best factors, from 0 up, for these held-out log likelihoods.

        `parts` has the shape (n_parts, n, n_classes).
        """
        if not self.weights.any():
            return np.full(len(parts), 1 / len(parts))
        parts = parts - parts.mean(axis=2, keepdims=True)
        sizes = np.sqrt(np.mean(parts**2, axis=(1, 2))) + 1e-300
        parts /= sizes[:, None, None]

        def objective(factors: Array) -> tuple[float, Array]:
            log_odds = self.log_shares + np.tensordot(factors, parts, 1)
            errors = special.softmax(log_odds, axis=1) - self.targets
            pull = errors * self.weights[:, None]
            return self(log_odds), np.tensordot(parts, pull, 2)

        result = optimize.minimize(
            objective,
            np.full(len(parts), 1 / len(parts)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, None)] * len(parts),
            options={"ftol": 1e-14, "gtol": 1e-9},
        )
        return result.x / sizes

    def scores(self, log_odds: Array) -> dict[str, float]:
        """Return the skill by Brier's score, and the accuracy under the class weights.

        The `baseline` is the accuracy of always naming the largest class.
        """
        Y, chances = self.rows.Y, special.softmax(log_odds, axis=1)
        weighted = chances * self.rows.class_weights
        is_best = weighted > weighted.max(axis=1, keepdims=True) * (1 - 1e-12)
        is_right = np.sum(Y * is_best, axis=1) / is_best.sum(axis=1)
        return {
            "accuracy": float(self._shares @ is_right),
            "baseline": float(np.max(self._shares @ Y)),
            "skill": squared_error_scores(self._shares, Y - chances, Y)["skill"],
        }
