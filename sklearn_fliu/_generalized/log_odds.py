"""From a regression on class contrasts to log odds, by its held-out fitted values.

On ordinary fitted values, classes look far better parted than they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._curves.forms import ranks
from .._numerics.leaving_out import UNPREDICTABLE, Smoother
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sampling import renumbered
from .._rows.training_rows import TrainingRows
from .._tuning.held_out import bounded

# The pooled covariance is shrunk as by this many more samples for each of its dimensions.
_SHRINKAGE = 1.0
_NOISE = 2.0
_N_FOLDS = 10


def class_contrasts(shares: Array) -> Array:
    """Return scores for each class that have mean 0 and covariance I over the rows."""
    if len(shares) == 1:
        return np.zeros((1, 1))
    root = np.sqrt(shares)
    return linalg.null_space(root[None]) / root[:, None]


def contrasts_of(rows: TrainingRows) -> Array:
    """Return those scores for rows whose Y holds indicators."""
    return rows.Y @ class_contrasts(rows.weights @ rows.Y / rows.weights.sum())


class Rule(NamedTuple):
    """The log likelihood of each class is ``fitted @ slopes + offsets``.

    `held_out` has it for some training rows, from fits that did not see their samples.
    """

    slopes: Array
    offsets: Array
    held_out: Array


class Discriminant(NamedTuple):
    """Gaussian classes with one covariance, among the values of the contrasts.

    Attributes
    ----------
    means : ndarray of shape (n_classes, n_contrasts)
        `aim`, plus the share `kept` of how far the classes' `sums` over their `totals`
        of weight lie from it.
    precision : ndarray
    n : float
        The samples that the precision rests on.
    """

    means: Array
    precision: Array
    aim: Array
    kept: float
    sums: Array
    totals: Array
    n: float

    @property
    def slopes(self) -> Array:
        """As in `Rule`."""
        return self.precision @ self.means.T

    @property
    def offsets(self) -> Array:
        """As in `Rule`."""
        return -np.einsum("ca,ac->c", self.means, self.slopes) / 2


def fit_classes(
    Y: Array, weights: Array, ideal: Array, fitted: Array, values: Array
) -> Discriminant:
    """Fit the held-out `values` of rows with indicators Y, and weights that count samples.

    `ideal` has each class's contrasts, and `fitted` the rows' ordinary fitted values.
    """
    totals, members = weights @ Y, Y.T * weights
    # A small class held out loses much of itself, so its fitted mean counts as one sample.
    sums = members @ values + ratio(members @ fitted, totals[:, None], 0.0)
    means = sums / (totals[:, None] + 1)
    precision, n = _pooled_precision(values - Y @ means, weights)
    aim, kept = _structure(means, ideal, totals, precision)
    return Discriminant(aim + kept * (means - aim), precision, aim, kept, sums, totals, n)


def nested_rule(
    rows: TrainingRows,
    evaluated: Array,
    smoother: Smoother,
    root: Array,
    rest_of_fold: Callable[[int], Smoother],
) -> Rule:
    """Return the rule, with log odds for the evaluated rows that never saw their labels.

    A row's leave-one-out value was fitted to the labels of all the others. So each fold is
    held out of both steps: the regression, and the discriminant. The rule is the mean of
    the folds' discriminants, so that a scale that suits their log odds suits it too.

    `smoother` has the evaluated rows of the regression on `contrasts_of(rows)`, each times
    its `root`. Where a fold of groups has other rows too, `rest_of_fold` gives their part.
    """
    some, totals = rows.take(evaluated), rows.weights @ rows.Y
    ideal = class_contrasts(totals / totals.sum())
    folds = rows.folds[evaluated] if rows.awaits_new_groups else folds_by_class(some)
    slopes, offsets, log_odds = [], [], np.zeros(some.Y.shape)
    for fold in np.unique(folds):
        is_out = folds == fold
        gone, lost = smoother.take(is_out), some.weights[is_out] @ some.Y[is_out]
        if rows.awaits_new_groups and len(some) < len(rows):
            gone = gone.joined(rest_of_fold(fold))
            lost = (rows.weights * (rows.folds == fold)) @ rows.Y
        if is_out.all():  # a single sample
            return Rule(0 * ideal.T, 0 * totals, log_odds)
        left = totals - lost
        centred = ideal - left @ ideal / left.sum()
        discriminant, values = _without_fold(
            some, is_out, smoother.without(gone), root, centred, left.sum()
        )
        slopes.append(discriminant.slopes)
        offsets.append(discriminant.offsets)
        log_odds[is_out] = values[is_out] @ slopes[-1] + offsets[-1]
    log_odds -= log_odds.mean(axis=1, keepdims=True)
    return Rule(np.mean(slopes, axis=0), np.mean(offsets, axis=0), bounded(log_odds))


def _without_fold(
    rows: TrainingRows,
    is_out: Array,
    smoother: Smoother,
    root: Array,
    ideal: Array,
    total: float,
) -> tuple[Discriminant, Array]:
    """Return the discriminant of the other rows, and the held-out values of all.

    The `smoother` lacks the fold. Its rows weigh `total`, and give `ideal` the mean 0.
    """
    contrasts = rows.Y @ ideal
    fitted = contrasts - smoother.residuals / root
    left_out, inflation = smoother.leave_out_each(rows.samples)
    values = contrasts - left_out / root
    values += _moved(rows.samples, rows.weights, contrasts, total)
    values[is_out] = fitted[is_out]
    inflation[is_out] = squared_norms(smoother.half[is_out])
    values = _tamed(values, inflation, ideal)
    weights = rows.weights * ~is_out / rows.sample_weights.mean()
    return fit_classes(rows.Y, weights, ideal, fitted, values), values


def _tamed(values: Array, inflation: Array, ideal: Array) -> Array:
    """Bound held-out values, and give 0 to the rows that nothing else tells about."""
    values = values * (inflation < UNPREDICTABLE)[:, None]
    # A rare class lies far out by right.
    return bounded(values, least=np.sqrt(squared_norms(ideal).max()))


def folds_by_class(rows: TrainingRows) -> Array:
    """Deal out the samples class by class, in an order that their names do not set."""
    classes = np.empty(rows.n_samples, dtype=int)
    classes[rows.samples] = renumbered(rows.Y.argmax(axis=1))
    return (ranks(classes) % _N_FOLDS)[rows.samples]


def still_in_order(
    coefficients: Array, direction: Array, rows: TrainingRows, *, keeps_any: bool = False
) -> Array:
    """Return the log odds' coefficients, or a faint `direction` if they have less of it.

    Both have a row [intercept, coefficients] for each class. Where held-out rows show
    nothing, the best scale of the log odds is 0, and no row ranks above another. But a
    scale cannot be negative, so its posterior mean is then √(2/π) of its standard error.
    With `keeps_any`, whatever points the right way is kept.
    """
    weights = rows.weights / rows.weights.sum()
    shares, centre = weights @ rows.Y, weights @ rows.X

    def departures(of_classes: Array) -> Array:
        slopes = of_classes[:, 1:] - shares @ of_classes[:, 1:]
        return (rows.X @ slopes.T - centre @ slopes.T) * np.sqrt(np.outer(weights, shares))

    aim = departures(direction)
    size, least = np.linalg.norm(aim), np.sqrt(2 / np.pi / rows.n_samples)
    if not size or np.vdot(departures(coefficients), aim) / size > least * (not keeps_any):
        return coefficients
    slopes = least / size * direction[:, 1:]
    return np.column_stack([np.log(shares) - slopes @ centre, slopes])


def _moved(groups: Array, weights: Array, contrasts: Array, total: float) -> Array:
    """Return how far leaving out a row's group moves the intercept. That is no signal."""
    others = np.maximum(total - np.bincount(groups, weights), 1e-12 * total)
    return (_sums(groups, weights, contrasts) / others[:, None])[groups]


def plain_rule(
    rows: TrainingRows, fitted: Array, errors: Array, leverages: Array | None
) -> Rule:
    """Return a rule in closed form, from the errors that rows had when left out.

    A row is evaluated only without its own sample's part in the classes, which flatters
    many small ones. With the `leverages` that go with the errors, no one row can decide it.
    """
    weights, codes = rows.weights / rows.sample_weights.mean(), rows.Y.argmax(axis=1)
    ideal = class_contrasts(weights @ rows.Y / weights.sum())
    contrasts = ideal[codes]
    moved = _moved(rows.held_out_together, weights, contrasts, weights.sum())
    values = contrasts - errors + moved
    if leverages is not None:
        values = _tamed(values, leverages * rows.weights, ideal)
    discriminant = fit_classes(rows.Y, weights, ideal, fitted, values)
    means, precision, aim, kept, sums, totals, n = discriminant

    of_sample = np.bincount(rows.samples, weights)[rows.samples, None]
    sum_of_classmates = sums[codes] - _sums(rows.samples, weights, values)[rows.samples]
    classmates = sum_of_classmates / (totals[codes, None] + 1 - of_sample)
    from_classmates = values - aim[codes] - kept * (classmates - aim[codes])
    residuals = values - means[codes]
    pull = residuals @ precision
    true_class = np.arange(len(rows)), codes
    logs = values @ discriminant.slopes + discriminant.offsets
    squares = _products(values @ precision, values) - 2 * logs
    squares[true_class] = _products(from_classmates @ precision, from_classmates)[:, 0]
    along = _products(pull, values) - pull @ means.T
    along[true_class] = _products(pull, from_classmates)[:, 0]
    squares += along**2 / np.maximum(n / of_sample - _products(pull, residuals), 1e-3)
    log_odds = (squares.mean(axis=1, keepdims=True) - squares) / 2
    log_odds = log_odds if leverages is None else bounded(log_odds)
    return Rule(discriminant.slopes, discriminant.offsets, log_odds)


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
