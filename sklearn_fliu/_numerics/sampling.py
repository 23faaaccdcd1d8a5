"""Choosing a few rows by what they hold, so that their order plays no part."""

import numpy as np

from .linalg import Array

# The key of very many rows looks at this many columns only, which saves a pass over them.
_KEY_NUMBERS, _MIN_KEY_COLUMNS = 2**18, 4


def content_key(values: Array) -> Array:
    """Return a number for each row that is alike for like rows, in any units."""
    count = max(_MIN_KEY_COLUMNS, _KEY_NUMBERS // max(len(values), 1))
    key = np.zeros(len(values))
    step = max(1, _KEY_NUMBERS // max(len(values), 1))
    chosen = evenly(values.shape[1], count)
    for start in range(0, len(chosen), step):
        block = chosen[start : start + step]
        columns = values[:, block]
        columns[~np.isfinite(columns)] = 0
        ranges = np.ptp(columns, axis=0)
        # Unlike a matrix product, this gives equal rows exactly equal keys.
        key += np.einsum("ij,j->i", columns, np.cos(block) / np.where(ranges, ranges, 1))
    return key


def evenly(n: int, count: int) -> Array:
    """Return up to `count` of the numbers below n, spread over all of them.

    The steps follow the golden ratio, which falls in with no period.
    """
    if n <= count:
        return np.arange(n)
    return np.unique((np.arange(0.5, count) * (np.sqrt(5) - 1) / 2 % 1 * n).astype(int))


def representative_rows(values: Array, count: int) -> Array:
    """Return the positions of up to `count` rows from all over the data."""
    return np.argsort(content_key(values))[evenly(len(values), count)]


def renumbered(labels: Array) -> Array:
    """Number the labels from 0, in the order in which they first appear."""
    _, firsts, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers]


def some_of_each(strata: Array, samples: Array, most: int) -> Array:
    """Return the positions of whole samples that give each stratum about this many rows."""
    kept = []
    for stratum in np.unique(strata):
        is_member = strata == stratum
        members = np.unique(samples[is_member])
        count = max(1, most * len(members) // is_member.sum())
        kept.append(members[evenly(len(members), count)])
    return np.flatnonzero(np.isin(samples, np.concatenate(kept)))


def equally_many(values: Array, groups: Array) -> Array:
    """Return the same number of quantiles of each group, along the last axis."""
    labels = np.unique(groups)
    count = -(-len(groups) // len(labels))
    parts = []
    for label in labels:
        ordered = np.sort(values[..., groups == label])
        places = np.arange(0.5, count) / count * ordered.shape[-1]
        parts.append(ordered[..., places.astype(int)])
    return np.concatenate(parts, axis=-1)
