"""What is kept of training rows, and how the summaries of two chunks join."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from .._liu.moments import Moments, Replicates, merge, merge_replicates
from .._numerics.linalg import Array, leading_factor
from .training_rows import TrainingRows

_MAX_HASHES = 2_000


class Suspect(NamedTuple):
    """A row, and what it adds to the sum of all squared errors, over the noise."""

    harm: float
    name: str


class RowSummary(NamedTuple):
    """The summary of some rows; `replicates` is None if each is a sample of its own.

    `hashes` are those of the values of y, kept for chunks. `repeats` says that one
    chunk had the values of the chunks before it over again. If some targets were not
    measured in every row, `by_target` has a summary of each, and only X counts here.
    `suspect` is the worst that any of the chunks had. `log_weights` is the sum of the
    logs of the weights, if that is known. Where chunks lacked a covariate, `unfilled`
    summarises the same rows with 0 there, and with an indicator of that for each covariate
    after the columns of X. So the mean of all the chunks can go in exactly.
    """

    moments: Moments
    replicates: Replicates | None = None
    hashes: frozenset[int] = frozenset()
    repeats: bool = False
    by_target: tuple[Any, ...] = ()
    suspect: Suspect | None = None
    log_weights: float | None = None
    unfilled: Any = None

    @classmethod
    def of(cls, rows: TrainingRows) -> "RowSummary":
        """Summarise the rows."""
        targets = range(rows.Y.shape[1] if np.isnan(rows.Y).any() else 0)
        by_target = tuple(cls.of(rows.of_target(j)) for j in targets)
        logs = float(np.log(rows.weights).sum())
        return cls(rows.moments, rows.replicates, by_target=by_target, log_weights=logs)

    @classmethod
    def of_chunk(cls, rows: TrainingRows, *, with_hashes: bool) -> "RowSummary":
        """Summarise rows, and hash their y if those all differ and are few."""
        hashes = frozenset(crc32(y.tobytes()) for y in rows.Y[:_MAX_HASHES] if with_hashes)
        all_differ = len(hashes) > 0.9 * len(rows)
        return cls.of(rows)._replace(hashes=hashes if all_differ else frozenset())

    @classmethod
    def from_state(cls, state: Any) -> "RowSummary":
        """Read what `to_state` wrote."""
        replicates = state["scans"]
        if replicates is not None:
            replicates = Replicates(Moments(**replicates["between"]), replicates["within"])
        by_target = tuple(map(cls.from_state, state["by_target"]))
        hashes = frozenset(state["hashes"])
        moments, logs = Moments(**state["moments"]), state.get("log_weights")
        unfilled = cls.from_state(state["unfilled"]) if state.get("unfilled") else None
        summary = cls(moments, replicates, hashes, by_target=by_target)
        return summary._replace(log_weights=logs, unfilled=unfilled)

    def to_state(self) -> Any:
        """Return the summary as plain data."""
        replicates = None
        if self.replicates is not None:
            replicates = {
                "between": self.replicates.between._asdict(),
                "within": self.replicates.within,
            }
        return {
            "moments": self.moments._asdict(),
            "scans": replicates,
            "hashes": sorted(self.hashes),
            "log_weights": self.log_weights,
            "unfilled": self.unfilled and self.unfilled.to_state(),
            "by_target": [target.to_state() for target in self.by_target],
        }

    def joined(self, other: "RowSummary", n_features: int) -> "RowSummary":
        """Return the summary of both sets of rows, taking them to share no sample."""
        moments, replicates = merge(self.moments, other.moments, n_features), None
        if self.replicates or other.replicates:
            none = np.zeros((0, n_features))
            replicates = merge_replicates(
                *(s.replicates or Replicates(s.moments, none) for s in (self, other))
            )
        # Were y to take few values, this many rows drawn from them would not all differ.
        shared = len(self.hashes & other.hashes)
        repeats = 2 * shared > other.moments.n and shared**2 > 12 * len(self.hashes)
        hashes = self.hashes | other.hashes if moments.n <= _MAX_HASHES else frozenset()
        picks = np.eye(len(self.by_target or other.by_target))[..., None]
        halves = (
            s.by_target or [s.combined(pick) for pick in picks] for s in (self, other)
        )
        by_target = tuple(
            one.joined(two, n_features) for one, two in zip(*halves, strict=True)
        )
        repeats = repeats or self.repeats or other.repeats
        suspect = max(filter(None, [self.suspect, other.suspect]), default=None)
        logs = None
        if self.log_weights is not None and other.log_weights is not None:
            logs = self.log_weights + other.log_weights
        unfilled = None
        if some := self.unfilled or other.unfilled:
            extra = len(some.moments.mean) - len(moments.mean)
            first, second = (
                s.unfilled or s._with_zeros(n_features, extra) for s in (self, other)
            )
            unfilled = first.joined(second, n_features + extra)
        return RowSummary(
            moments, replicates, hashes, repeats, by_target, suspect, logs, unfilled
        )

    def noting_gaps(
        self, rows: TrainingRows, covariates: list[int], filled: dict[int, Array] | None
    ) -> "RowSummary":
        """Add `unfilled`, if covariates were filled in these of the caller's rows."""
        if not filled:
            return self
        is_missing = np.transpose(
            [np.isin(rows.positions, filled.get(j, ())) for j in covariates]
        )
        X = np.hstack([rows.X, is_missing])
        X[:, covariates] *= ~is_missing
        return self._replace(unfilled=RowSummary.of(replace(rows, X=X)))

    def filled_with(self, n_features: int, means: dict[int, float]) -> "RowSummary":
        """Return the summary with these means, one for each covariate, in the gaps."""
        if self.unfilled is None:
            return self

        def fill(values: Array) -> Array:
            X, is_missing, Y = np.split(
                values, [n_features, n_features + len(means)], axis=-1
            )
            result = np.concatenate([X, Y], axis=-1)
            result[..., list(means)] += is_missing * list(means.values())
            return result

        filled = self.unfilled._mapped(fill, n_features)
        return self._replace(
            moments=filled.moments, replicates=filled.replicates, by_target=filled.by_target
        )

    def _with_zeros(self, n_features: int, count: int) -> "RowSummary":
        def widen(values: Array) -> Array:
            return np.insert(values, [n_features] * count, 0.0, axis=-1)

        return self._mapped(widen, n_features + count)

    def _mapped(self, linear: Callable[[Array], Array], n_features: int) -> "RowSummary":
        """Apply a map to the columns of X, after which there are `n_features` of them."""

        def convert(moments: Moments) -> Moments:
            factor = linear(moments.factor)
            factor = leading_factor(factor, n_features) if len(factor) else factor
            return moments._replace(mean=linear(moments.mean), factor=factor)

        replicates = self.replicates and Replicates(
            convert(self.replicates.between), linear(self.replicates.within)
        )
        by_target = tuple(target._mapped(linear, n_features) for target in self.by_target)
        return RowSummary(convert(self.moments), replicates, by_target=by_target)

    def without_replicates(self) -> "RowSummary":
        """Return the summary as if every row were a sample."""
        by_target = tuple(target.without_replicates() for target in self.by_target)
        return self._replace(replicates=None, by_target=by_target)

    def combined(self, matrix: Array) -> "RowSummary":
        """Return the summary with Y @ matrix for Y.

        Each column of the matrix may pick one target; or combine them, if the summary keeps
        their products.
        """

        def combine(values: Array) -> Array:
            X, Y = np.split(values, [values.shape[-1] - len(matrix)], axis=-1)
            return np.concatenate([X, Y @ matrix], axis=-1)

        def convert(moments: Moments) -> Moments:
            return moments._replace(
                mean=combine(moments.mean), factor=combine(moments.factor)
            )

        replicates = self.replicates and Replicates(
            convert(self.replicates.between), self.replicates.within
        )
        unfilled = self.unfilled and self.unfilled.combined(matrix)
        return self._replace(
            moments=convert(self.moments), replicates=replicates, unfilled=unfilled
        )

    @property
    def n_samples(self) -> int:
        """How many samples there are."""
        return self.replicates.between.n if self.replicates else self.moments.n
