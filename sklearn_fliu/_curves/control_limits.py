"""Hotelling's T² and the residual Q of curves, with limits that hold for new ones."""

import numpy as np
from scipy import special

from .._numerics.linalg import BLOCK_NUMBERS, Array, ratio, squared_norms

# The limits are kept at these normal scores, and continued in a straight line.
_SCORES = np.linspace(-2, 4, 25)
NO_LIMITS = np.zeros((2, len(_SCORES)))
# A training curve is outlying if the log of a statistic lies this many standard deviations
# above the median. Less would cut off the heavy tails of clean curves, and flag too many of
# them.
_OUTLYING = 4.5
# At most this share of the training curves is taken for outlying.
MAX_OUTLYING = 0.15


def parts(centred: Array, loadings: Array, variances: Array) -> Array:
    """Return T², and the squared size and roughness of the residual, of shape (3, n)."""
    along, result = centred @ loadings.T, np.empty((3, len(centred)))
    result[0] = along**2 @ (1 / variances)
    step = 1 + BLOCK_NUMBERS // centred.shape[1]
    for start in range(0, len(centred), step):
        rows = slice(start, start + step)
        residuals = along[rows] @ loadings - centred[rows]
        result[1:, rows] = squared_norms(residuals), squared_norms(np.diff(residuals, 2))
    return result


def as_if_new(
    rows: Array, others: Array, loadings: Array, variances: Array
) -> tuple[Array, float]:
    """Return T² and Q for the rows and then the others, and the weight of roughness in Q.

    That weight makes a residual's roughness count as much as its size, so that one spike
    shows. Only `rows` shaped the components, and so lie closer to them than new curves.
    """
    t2, size, roughness = parts(np.vstack([rows, others]), loadings, variances)
    usual_size, usual_roughness = np.sort([size, roughness])[:, len(size) // 2]
    weight = float(ratio(usual_size, usual_roughness, 0.0))
    q, n = size + weight * roughness, len(rows)
    kept = 1 - leverages(rows @ loadings.T / np.sqrt(variances))
    t2[:n] /= kept
    q[:n] /= kept**2
    return np.array([t2, q]), weight


def leverages(points: Array) -> Array:
    """Return the leverage of each row's sample, from its standardised components."""
    n, k = points.shape
    norms = squared_norms(points)
    twins = np.ones(n)
    if k >= 4:  # fewer components do not tell samples apart
        leading = points[:, :8]
        lengths = squared_norms(leading)
        twins = np.sum(
            lengths[:, None] + lengths - 2 * leading @ leading.T < 0.15 * min(k, 8), axis=1
        )
    return np.minimum(twins * (1 / n + norms / (n - 1)), 0.95)


def are_outlying(statistics: Array) -> Array:
    """Flag the curves that lie far beyond the others in either statistic."""
    logs, n = np.log(statistics), statistics.shape[1]
    outlying = np.zeros(n, dtype=bool)
    for _ in range(3):  # outlying curves widen the spread that they are measured against
        ordered = np.sort(logs[:, ~outlying], axis=1)
        middle, high = ordered[:, [len(ordered.T) // 2, int(0.8 * len(ordered.T))]].T
        # The floor is about the spread of a log χ² with eight degrees of freedom.
        spread = np.maximum((high - middle) / special.ndtri(0.8), 0.5)
        excess = np.max((logs - middle[:, None]) / spread[:, None], axis=0)
        outlying = excess > max(_OUTLYING, np.sort(excess)[-1 - int(MAX_OUTLYING * n)])
        if not outlying.any():
            break
    return outlying


def limit_table(statistics: Array) -> Array:
    """Read off the order statistics, since real curves have heavier tails than a χ²."""
    n = statistics.shape[1]
    scores, table = special.ndtri(np.arange(1, n + 1) / (n + 1)), []
    for logs in np.log(np.sort(statistics)):
        slope = (logs[-1] - logs[n // 2]) / (scores[-1] - scores[n // 2] or 1.0)
        beyond = slope * np.maximum(_SCORES - scores[-1], 0)
        table.append(np.interp(_SCORES, scores, logs) + beyond)
    return np.array(table)


def clean_limit_table(values: Array, classes: Array | None = None) -> Array:
    """Return the limits of one statistic without its outliers, which no whole class is."""
    if len(values) < 2:
        return np.full((1, len(_SCORES)), 700.0)
    statistics = np.maximum(values, 1e-12 * values.max() + 1e-300)[None]
    is_outlying = are_outlying(statistics)
    if classes is not None:
        is_outlying &= (
            np.bincount(classes, is_outlying)[classes] < np.bincount(classes)[classes] / 2
        )
    return limit_table(statistics[:, ~is_outlying])


def assumed_limit_table(kept: Array, n: int) -> Array:
    """Return the limits of leverage for normal curves, from the smoother's eigenvalues."""
    edf = max(kept.sum(), 1e-9)
    left = max(n - 1 - edf, 1.0)
    spread = special.fdtri(
        max(ratio(edf**2, kept @ kept, 1.0), 1), left, special.ndtr(_SCORES)
    )
    return np.log((1 + edf * spread) / left)[None]


def limits(table: Array, level: float) -> Array:
    """Return for each statistic what this share of clean new curves stay below."""
    score = special.ndtri(level)
    beyond = max(score - _SCORES[-1], 0) * np.diff(table)[:, -1] / np.diff(_SCORES)[-1]
    return np.exp([np.interp(score, _SCORES, row) for row in table] + beyond)
