"""What is known of each scalar covariate: enough to fill its gaps and tell its outliers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._checks import named_rows, warn
from ..._numerics.linalg import Array
from ..containers.mistakes import about_column

Covariates = dict[int, tuple[Any, ...]]


class Covariate(NamedTuple):
    """A covariate in training. `low` and `high` leave out its outlying values."""

    name: str
    n: int
    mean: float
    variance: float
    low: float
    high: float

    def is_far_outside(self, values: Array) -> Array:
        """Flag values beyond the range by half its width, or by more if it rests on few."""
        margin = (self.high - self.low) * (0.5 + 10 / self.n) + 1e-9 * abs(self.mean)
        return (values < self.low - margin) | (values > self.high + margin)


def learn_covariates(
    Z: Array, columns: Mapping[str, int], present: Array | None
) -> Covariates:
    """Describe these columns by their values in the rows that are `present`, or in all."""
    found = {}
    for name, column in columns.items():
        values = Z[:, column] if present is None else Z[present, column]
        values = values[np.isfinite(values)]
        if len(values):
            low, high = np.quantile(values, [0.12, 0.88])
            margin = 10 * (high - low) or np.inf
            usual = values[(low - margin <= values) & (values <= high + margin)]
            numbers = values.mean(), values.var(), usual.min(), usual.max()
            found[column] = (name, len(values), *map(float, numbers))
    return found


def merge_covariates(first: Covariates, second: Covariates) -> Covariates:
    """Describe the rows of two chunks together."""
    merged = first | second
    for column in first.keys() & second.keys():
        one, other = Covariate(*first[column]), Covariate(*second[column])
        share, apart = other.n / (one.n + other.n), other.mean - one.mean
        merged[column] = (
            one.name,
            one.n + other.n,
            one.mean + share * apart,
            (1 - share) * (one.variance + share * apart**2) + share * other.variance,
            min(one.low, other.low),
            max(one.high, other.high),
        )
    return merged


def fill_covariates(Z: Array, covariates: Covariates) -> tuple[Array, dict[int, Array]]:
    """Return Z with training means in the gaps, and the rows filled in each column."""
    gaps = {j: rows for j in covariates if len(rows := np.flatnonzero(np.isnan(Z[:, j])))}
    if not gaps:
        return Z, gaps
    Z = Z.copy()
    for column, rows in gaps.items():
        covariate = Covariate(*covariates[column])
        # The last digit keeps the mean of a column of ids from being one of them.
        Z[rows, column] = np.nextafter(covariate.mean, np.inf)
        message = (
            f"X lacks the covariate {covariate.name!r} in {len(rows)} of {len(Z)} rows "
            f"({named_rows(rows)}). The training mean stands in. Supply the values, or "
            "impute them yourself if you know better."
        )
        warn(about_column(message, covariate.name))
    return Z, gaps


def gap_variance(
    n: int, gaps: dict[int, Array], covariates: Covariates, coefs: Array
) -> Array:
    """Return what the means in these gaps add to the variance of n rows' predictions."""
    result = np.zeros((n, len(coefs)))
    for column, rows in gaps.items():
        result[rows] += Covariate(*covariates[column]).variance * coefs[:, column] ** 2
    return result
