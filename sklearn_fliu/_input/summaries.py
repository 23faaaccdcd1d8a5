"""What is kept of training rows, and how the summaries of two chunks join."""

from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from .._liu.moments import Moments, Scans, merge, merge_scans
from .._numerics.linalg import Array
from .._rows import TrainingRows

_MAX_HASHES = 2_000


class Suspect(NamedTuple):
    """A row, and what it adds to the sum of all squared errors, over the noise."""

    harm: float
    name: str


class RowSummary(NamedTuple):
    """The summary of some rows; `scans` is None if each is a sample of its own.

    `hashes` are those of the values of y, kept for chunks. `repeats` says that one
    chunk had the values of the chunks before it over again. If some targets were not
    measured in every row, `by_target` has a summary of each, and only X counts here.
    `suspect` is the worst that any of the chunks had.
    """

    moments: Moments
    scans: Scans | None = None
    hashes: frozenset[int] = frozenset()
    repeats: bool = False
    by_target: tuple[Any, ...] = ()
    suspect: Suspect | None = None

    @classmethod
    def of(cls, rows: TrainingRows) -> "RowSummary":
        """Summarise the rows."""
        targets = range(rows.Y.shape[1] if np.isnan(rows.Y).any() else 0)
        by_target = tuple(cls.of(rows.of_target(j)) for j in targets)
        return cls(rows.moments, rows.scans, by_target=by_target)

    @classmethod
    def of_chunk(cls, rows: TrainingRows, *, with_hashes: bool) -> "RowSummary":
        """Summarise rows, and hash their y if those all differ and are few."""
        hashes = frozenset(crc32(y.tobytes()) for y in rows.Y[:_MAX_HASHES] if with_hashes)
        all_differ = len(hashes) > 0.9 * len(rows)
        return cls.of(rows)._replace(hashes=hashes if all_differ else frozenset())

    @classmethod
    def from_state(cls, state: Any) -> "RowSummary":
        """Read what `to_state` wrote."""
        scans = state["scans"]
        if scans is not None:
            scans = Scans(Moments(**scans["between"]), scans["within"])
        by_target = tuple(map(cls.from_state, state["by_target"]))
        hashes = frozenset(state["hashes"])
        return cls(Moments(**state["moments"]), scans, hashes, by_target=by_target)

    def to_state(self) -> Any:
        """Return the summary as plain data."""
        scans = None
        if self.scans is not None:
            scans = {"between": self.scans.between._asdict(), "within": self.scans.within}
        return {
            "moments": self.moments._asdict(),
            "scans": scans,
            "hashes": sorted(self.hashes),
            "by_target": [target.to_state() for target in self.by_target],
        }

    def joined(self, other: "RowSummary", n_features: int) -> "RowSummary":
        """Return the summary of both sets of rows, taking them to share no sample."""
        moments, scans = merge(self.moments, other.moments, n_features), None
        if self.scans or other.scans:
            none = np.zeros((0, n_features))
            scans = merge_scans(*(s.scans or Scans(s.moments, none) for s in (self, other)))
        # Were y to take few values, so many rows drawn from them would not all differ.
        shared = len(self.hashes & other.hashes)
        repeats = 2 * shared > other.moments.n and shared**2 > 12 * len(self.hashes)
        hashes = self.hashes | other.hashes if moments.n <= _MAX_HASHES else frozenset()
        picks = np.eye(len(self.by_target or other.by_target))[..., None]
        halves = (s.by_target or [s.mixed(pick) for pick in picks] for s in (self, other))
        by_target = tuple(
            one.joined(two, n_features) for one, two in zip(*halves, strict=True)
        )
        repeats = repeats or self.repeats or other.repeats
        suspect = max(filter(None, [self.suspect, other.suspect]), default=None)
        return RowSummary(moments, scans, hashes, repeats, by_target, suspect)

    def without_scans(self) -> "RowSummary":
        """Return the summary as if every row were a sample."""
        by_target = tuple(target.without_scans() for target in self.by_target)
        return self._replace(scans=None, by_target=by_target)

    def mixed(self, matrix: Array) -> "RowSummary":
        """Return the summary with Y @ matrix for Y.

        Each column of the matrix may pick one target; or mix them, if the summary keeps
        their products.
        """

        def mix(values: Array) -> Array:
            X, Y = np.split(values, [values.shape[-1] - len(matrix)], axis=-1)
            return np.concatenate([X, Y @ matrix], axis=-1)

        def convert(moments: Moments) -> Moments:
            return moments._replace(mean=mix(moments.mean), factor=mix(moments.factor))

        scans = self.scans and Scans(convert(self.scans.between), self.scans.within)
        return self._replace(moments=convert(self.moments), scans=scans)

    @property
    def n_samples(self) -> int:
        """How many samples there are."""
        return self.scans.between.n if self.scans else self.moments.n
