"""Reducing training rows to their summary, with any replicates among them."""

from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from .._bases.curves import ranks
from .._bases.feature_names import Layout
from .._liu.moments import (
    Moments,
    Scans,
    merge,
    merge_scans,
    summarise,
    summarise_scans,
)
from .._numerics.linalg import Array
from .._numerics.threads import threads_for
from .containers.targets import read_groups
from .replicates import find_samples

_MAX_MARKS = 2_000


class Gathered(NamedTuple):
    """The summary of some rows; `scans` is None if each is a sample of its own.

    `marks` are hashes of the values of y, kept for chunks. `repeats` says that one
    chunk had the values of the chunks before it over again.
    """

    moments: Moments
    scans: Scans | None = None
    marks: frozenset[int] = frozenset()
    repeats: bool = False

    def fields(self) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """Return both parts as plain data."""
        scans = self.scans
        plain = (
            {"between": scans.between._asdict(), "within": scans.within} if scans else None
        )
        return self.moments._asdict(), plain


def gather(
    X: Array,
    Y: Array,
    weights: Array | None,
    layout: Layout,
    find: bool,
    samples: Array | None = None,
) -> tuple[Gathered, Array | None]:
    """Summarise the rows, and number the sample of each whose weight is above zero.

    The numbers are `samples` if those are given, and None if no two rows share one.
    """
    moments = summarise(X, Y, weights)
    if samples is None and find:
        with threads_for(min(X.shape)), np.errstate(all="ignore"):
            samples = find_samples(X, Y, weights, moments, layout)
    if samples is None or samples.max() + 1 == len(samples):
        return Gathered(moments), None
    present = slice(None) if weights is None else weights > 0
    own = np.ones(len(X)) if weights is None else weights[present]
    return Gathered(moments, summarise_scans(X[present], Y[present], own, samples)), samples


def marks_of(Y: Array, weights: Array | None) -> frozenset[int]:
    """Hash the rows of y, if they all differ and are few enough for repeats to matter."""
    rows = Y if weights is None else Y[weights > 0]
    marks = frozenset(crc32(row.tobytes()) for row in rows[:_MAX_MARKS])
    return marks if len(marks) > 0.9 * len(rows) else frozenset()


def join(first: Gathered, second: Gathered, n_features: int) -> Gathered:
    """Return the summary of both sets of rows, taking them to share no sample."""
    moments, scans = merge(first.moments, second.moments, n_features), None
    if first.scans or second.scans:
        none = np.zeros((0, n_features))
        scans = merge_scans(*(g.scans or Scans(g.moments, none) for g in (first, second)))
    # Were y to take few values, so many rows drawn from them would not all differ.
    shared = len(first.marks & second.marks)
    repeats = 2 * shared > second.moments.n and shared**2 > 12 * len(first.marks)
    marks = first.marks | second.marks if moments.n <= _MAX_MARKS else frozenset()
    return Gathered(moments, scans, marks, repeats or first.repeats or second.repeats)


def numbered_groups(groups: Any, n: int, weights: Array | None) -> Array:
    """Number the groups of the rows whose weight is above zero."""
    codes = read_groups(groups, n)
    return (
        codes if weights is None else np.unique(codes[weights > 0], return_inverse=True)[1]
    )


def share_targets(groups: Array, Y: Array) -> bool:
    """Tell whether y is the same throughout each group, as for the scans of a sample."""
    first = np.unique(groups, return_index=True)[1]
    return bool((Y[first[groups]] == Y).all())


class Distinct(NamedTuple):
    """Rows of weight above zero, with the number of the sample that each is a scan of."""

    X: Array
    Y: Array
    weights: Array
    samples: Array

    @property
    def n_samples(self) -> int:
        """How many samples there are."""
        return int(self.samples.max()) + 1


def distinct_rows(
    X: Array,
    Y: Array,
    weights: Array | None,
    layout: Layout,
    find: bool,
) -> Distinct:
    """Return the rows in an order of their own, with the copies of a row merged into it.

    A row entered twice thus gives exactly the model that a weight of 2 does.
    """
    present = np.arange(len(X)) if weights is None else np.flatnonzero(weights)
    check_enough(len(present))
    key = np.einsum("ij,j->i", X, np.cos(np.arange(X.shape[1])))[present]
    rows = present[np.lexsort([key, Y[present, 0]])]
    X, Y = X[rows], Y[rows]
    weights = np.ones(len(rows)) if weights is None else weights[rows]
    has_ties = find and (np.diff(Y[:, 0]) == 0).any()
    samples = gather(X, Y, None, layout, find)[1] if has_ties else None
    if samples is None:
        return Distinct(X, Y, weights, np.arange(len(X)))
    is_copy = (
        (np.diff(samples) == 0)
        & (X[1:] == X[:-1]).all(axis=1)
        & (Y[1:] == Y[:-1]).all(axis=1)
    )
    kept = np.flatnonzero(np.append(True, ~is_copy))
    _, first, samples = np.unique(samples[kept], return_index=True, return_inverse=True)
    return Distinct(X[kept], Y[kept], np.add.reduceat(weights, kept), ranks(first)[samples])


def check_enough(n: int) -> None:
    """Refuse to fit fewer than two rows."""
    if n == 0:
        raise ValueError("Every sample weight is zero. At least 2 must be above zero.")
    if n == 1:
        raise ValueError("Only 1 sample has a weight above zero, but fit needs 2.")
