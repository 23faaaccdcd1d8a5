"""How unsure the filled values are, from a basis transformer to a later step's `predict`.

A pipeline passes on nothing but the numbers, in whatever table it likes. So the last few
sets of scores that had gaps are remembered, and known again by those numbers.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from zlib import crc32

from ..._numerics.linalg import Array
from .state import Reading

# From coefficients, with a row for each output, to the variance that the gaps add to each
# row's prediction of each output.
GapVariance = Callable[[Array], Array]


@dataclass
class _Scores:
    """A transformer's output, as a checksum of each column, and what was filled in it.

    `source` is a checksum of what the transformer learnt.
    """

    n: int
    source: int
    checksums: list[int]
    gaps: list[GapVariance]
    has_arrived: bool = False


_RECENT: deque[_Scores] = deque(maxlen=8)


def remember_gaps(scores: Array, gaps: list[GapVariance], reading: Reading) -> None:
    """Note what was filled in these scores, in the place of any earlier note on them."""
    alike = _of_length(len(scores))
    if not gaps and not alike:
        return
    profile = reading["curves"][0]["profile"]
    source = crc32(profile["mean"].tobytes()) if profile else 0
    checksums = _checksums(scores)
    for earlier in alike:
        earlier.has_arrived |= earlier.source == source
        if earlier.checksums == checksums:
            earlier.gaps = []
    if gaps:
        _RECENT.append(_Scores(len(scores), source, checksums, gaps))


def recall_gaps(Z: Array) -> tuple[list[GapVariance], bool]:
    """Return what was filled in columns of Z, and whether other gaps seem to be lost."""
    alike = _of_length(len(Z))
    column_of = {checksum: j for j, checksum in enumerate(_checksums(Z))} if alike else {}
    found: list[GapVariance] = []
    is_lost = False
    for scores in alike:
        if column_of.keys() >= set(scores.checksums):
            columns = [column_of[checksum] for checksum in scores.checksums]
            found += [partial(_in_columns, variance, columns) for variance in scores.gaps]
        elif not scores.has_arrived:
            is_lost = True
        scores.has_arrived = True
    return found, is_lost


def _of_length(n: int) -> list[_Scores]:
    return [scores for scores in list(_RECENT) if scores.n == n and scores.gaps]


def _checksums(values: Array) -> list[int]:
    return [crc32(column.tobytes()) for column in values.T]


def _in_columns(variance: GapVariance, columns: list[int], coefs: Array) -> Array:
    return variance(coefs[:, columns])
