"""From a regression on class contrasts to log odds, by its held-out fitted values.

On ordinary fitted values, classes look far better parted than they are.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from .._numerics.linalg import Array
from .._rows import TrainingRows

# The pooled covariance is shrunk as by so many more samples for each of its dimensions.
_SHRINKAGE = 1.0


def class_contrasts(shares: Array) -> Array:
    """Return scores for each class that have mean 0 and covariance I over the rows."""
    if len(shares) == 1:
        return np.zeros((1, 1))
    root = np.sqrt(shares)
    return linalg.null_space(root[None]) / root[:, None]


class Discriminant(NamedTuple):
    """The log likelihood of each class is ``fitted @ slopes + offsets``.

    `held_out` has it for each training row, from a fit that never saw its sample.
    """

    slopes: Array
    offsets: Array
    held_out: Array


def linear_discriminant(rows: TrainingRows, fitted: Array, errors: Array) -> Discriminant:
    """Fit Gaussian classes with one covariance to the held-out values of the contrasts.

    `rows.Y` holds indicators. `fitted` are the ordinary fitted contrasts, and `errors`
    the held-out errors.
    """
    weights, codes = rows.weights / rows.sample_weights.mean(), rows.Y.argmax(axis=1)
    totals = weights @ rows.Y
    contrasts = class_contrasts(totals / totals.sum())[codes]
    # Leaving rows out moves the intercept away from their class, which is no signal.
    groups = rows.held_out_together
    others = totals.sum() - np.bincount(groups, weights)
    moved = _sums(groups, weights, contrasts) / np.maximum(others, 1e-12)[:, None]
    values = contrasts - errors + moved[groups]

    # A small class held out loses much of itself, so its fitted mean counts as one sample.
    sums = _sums(codes, weights, values) + _sums(codes, weights, fitted) / totals[:, None]
    means = sums / (totals[:, None] + 1)
    apart = values - means[codes]
    scatter, size = apart.T * weights @ apart, values.shape[1]
    variance = np.trace(scatter) / (size * totals.sum()) + 1e-12
    extra = _SHRINKAGE * size
    covariance = (scatter + extra * variance * np.eye(size)) / (totals.sum() + extra)
    precision = np.linalg.inv(covariance)
    slopes = precision @ means.T
    offsets = -np.einsum("ca,ac->c", means, slopes) / 2

    held_out = values @ slopes + offsets
    own = (sums[codes] - _sums(rows.samples, weights, values)[rows.samples]) / (
        totals[codes] + 1 - np.bincount(rows.samples, weights)[rows.samples]
    )[:, None]
    held_out[np.arange(len(rows)), codes] = np.sum(own @ precision * (values - own / 2), 1)
    return Discriminant(slopes, offsets, held_out)


def _sums(labels: Array, weights: Array, values: Array) -> Array:
    return np.transpose([np.bincount(labels, weights * column) for column in values.T])


class HeldOutLoss:
    """The log loss of held-out log odds, per sample.

    Each other class gets 1/(n + k) of a row's label, so that separable classes have a
    finite best scale. A class that cannot be held out and stay in the fit is not scored.
    """

    def __init__(self, rows: TrainingRows) -> None:
        n_classes, codes = rows.Y.shape[1], rows.Y.argmax(axis=1)
        pairs = np.unique(rows.held_out_together * n_classes + codes)
        is_scored = (np.bincount(pairs % n_classes) > 1)[codes]
        self.weights = rows.weights * is_scored / rows.sample_weights.mean()
        doubt = 1 / (rows.n_samples + n_classes)
        self.targets = rows.Y * (1 - doubt) + doubt / n_classes
        self.log_shares = np.log(rows.weights @ rows.Y / rows.weights.sum())

    def __call__(self, log_odds: Array) -> float:
        """Return the sum of the loss."""
        logs = special.log_softmax(log_odds, axis=1)
        return -float(self.weights @ np.sum(self.targets * logs, axis=1))

    def best_mix(self, parts: Array) -> Array:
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
            pull = (special.softmax(log_odds, axis=1) - self.targets) * self.weights[
                :, None
            ]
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
