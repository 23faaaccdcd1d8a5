"""From a regression on class contrasts to log odds, by its held-out fitted values.

On ordinary fitted values, classes look far better parted than they are.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from .._model.evidence import squared_error_scores
from .._numerics.linalg import Array, ratio, squared_norms
from .._rows import TrainingRows
from .._tuning.held_out import bounded

# The pooled covariance is shrunk as by so many more samples for each of its dimensions.
_SHRINKAGE = 1.0
_NOISE = 2.0


def class_contrasts(shares: Array) -> Array:
    """Return scores for each class that have mean 0 and covariance I over the rows."""
    if len(shares) == 1:
        return np.zeros((1, 1))
    root = np.sqrt(shares)
    return linalg.null_space(root[None]) / root[:, None]


def contrasts_of(rows: TrainingRows) -> Array:
    """Return those scores for rows whose Y holds indicators."""
    return rows.Y @ class_contrasts(rows.weights @ rows.Y / rows.weights.sum())


class Discriminant(NamedTuple):
    """The log likelihood of each class is ``fitted @ slopes + offsets``.

    `held_out` has it for each training row, from a fit that never saw its sample.
    """

    slopes: Array
    offsets: Array
    held_out: Array


def linear_discriminant(
    rows: TrainingRows, fitted: Array, errors: Array, *, is_bounded: bool = True
) -> Discriminant:
    """Fit Gaussian classes with one covariance to the held-out values of the contrasts.

    `rows.Y` holds indicators. `fitted` are the ordinary fitted contrasts, and `errors`
    the held-out errors. Only a fit at fixed parameters takes every row at its full size.
    """
    weights = rows.weights / rows.sample_weights.mean()
    codes = rows.Y.argmax(axis=1)
    totals = weights @ rows.Y
    ideal = class_contrasts(totals / totals.sum())
    contrasts = ideal[codes]
    # Leaving rows out moves the intercept away from their class, which is no signal.
    groups = rows.held_out_together
    others = totals.sum() - np.bincount(groups, weights)
    moved = _sums(groups, weights, contrasts) / np.maximum(others, 1e-12)[:, None]
    values = contrasts - errors + moved[groups]
    if is_bounded:  # a rare class lies far out by right
        values = bounded(values, least=np.sqrt(squared_norms(ideal).max()))

    # A small class held out loses much of itself, so its fitted mean counts as one sample.
    sums = _sums(codes, weights, values) + _sums(codes, weights, fitted) / totals[:, None]
    means = sums / (totals[:, None] + 1)
    precision, n = _pooled_precision(values - means[codes], weights)
    aim, kept = _structure(means, ideal, totals, precision)
    means = aim + kept * (means - aim)
    slopes = precision @ means.T
    offsets = -np.einsum("ca,ac->c", means, slopes) / 2

    # A row is judged without its sample's part in its class's mean, and in the covariance.
    of_sample = np.bincount(rows.samples, weights)[rows.samples, None]
    sum_of_classmates = sums[codes] - _sums(rows.samples, weights, values)[rows.samples]
    classmates = sum_of_classmates / (totals[codes, None] + 1 - of_sample)
    from_classmates = values - aim[codes] - kept * (classmates - aim[codes])
    residuals = values - means[codes]
    pull = residuals @ precision
    true_class = np.arange(len(rows)), codes
    squares = _products(values @ precision, values) - 2 * (values @ slopes + offsets)
    squares[true_class] = _products(from_classmates @ precision, from_classmates)[:, 0]
    along = _products(pull, values) - pull @ means.T
    along[true_class] = _products(pull, from_classmates)[:, 0]
    squares += along**2 / np.maximum(n / of_sample - _products(pull, residuals), 1e-3)
    log_odds = (squares.mean(axis=1, keepdims=True) - squares) / 2
    return Discriminant(slopes, offsets, bounded(log_odds) if is_bounded else log_odds)


def _structure(
    means: Array, ideal: Array, totals: Array, precision: Array
) -> tuple[Array, float]:
    """Return the means if all classes were told apart alike, and how far to trust the rest.

    Held-out values depend on one another's labels, so free means would find a pattern in
    noise. This is James and Stein's shrinkage, with the noise counted twice for that.
    """
    weighted = ideal * totals[:, None]
    aim = ideal * max(
        float(ratio(np.vdot(weighted, means), np.vdot(weighted, ideal), 0)), 0
    )
    chi2 = totals @ _products((means - aim) @ precision, means - aim)[:, 0]
    return aim, max(1 - float(ratio(_NOISE * means.size, chi2, 1.0)), 0)


def _pooled_precision(apart: Array, weights: Array) -> tuple[Array, float]:
    """Return the inverse covariance within classes, and the samples that it rests on."""
    scatter, size = apart.T * weights @ apart, apart.shape[1]
    variance = np.trace(scatter) / (size * weights.sum()) + 1e-12
    extra = _SHRINKAGE * size
    n = weights.sum() + extra
    return n * np.linalg.inv(scatter + extra * variance * np.eye(size)), n


def _products(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)[:, None]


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

    def evidence_for(self, log_odds: Array, units: Array) -> float:
        """Return the one-sided p-value that these log odds know nothing of the classes."""
        gains = self.weights * np.sum(
            (self.targets - np.exp(self.log_shares)) * log_odds, axis=1
        )
        by_unit = np.bincount(units, gains)
        # Any two units meet twice, each in the other's training rows, which doubles the
        # variance.
        t = ratio(by_unit.mean() * np.sqrt(len(by_unit) / 2), by_unit.std(), 0.0)
        return float(special.stdtr(len(by_unit) - 1, -t))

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


def held_out_class_scores(rows: TrainingRows, log_odds: Array) -> dict[str, float]:
    """Return the accuracy, and the skill by Brier's score."""
    errors = rows.Y - special.softmax(log_odds, axis=1)
    is_right = log_odds.argmax(axis=1) == rows.Y.argmax(axis=1)
    return {
        "accuracy": float(np.average(is_right, weights=rows.weights)),
        "skill": squared_error_scores(rows, errors, rows.Y)["skill"],
    }
