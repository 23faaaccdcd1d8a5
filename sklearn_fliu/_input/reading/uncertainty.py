"""How unsure the filled values are, carried from the reader to the estimator.

A pipeline passes on nothing but the table of scores, so what is known of its gaps is kept
beside it, for as long as that table lives.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import finalize

from ..._numerics.linalg import Array

# From coefficients, with a row for each output, to the variance that the gaps add to each
# row's prediction of each output.
GapVariance = Callable[[Array], Array]

_BESIDE_TABLES: dict[int, list[GapVariance]] = {}
_BY_READER: ContextVar[dict[int, list[GapVariance]] | None] = ContextVar(
    "gaps", default=None
)


def attach(table: Any, gaps: list[GapVariance], reader: Any = None) -> None:
    """Keep these beside the table that a reader, or a later step, has returned."""
    if not gaps:
        return
    _BESIDE_TABLES[id(table)] = gaps
    finalize(table, _BESIDE_TABLES.pop, id(table), None)
    if (collected := _BY_READER.get()) is not None:
        collected[id(reader)] = gaps


def attached(table: Any) -> list[GapVariance]:
    """Return what is kept beside this table."""
    return _BESIDE_TABLES.get(id(table), [])


@contextmanager
def gaps_by_reader() -> Iterator[dict[int, list[GapVariance]]]:
    """Collect what readers attach in this block, by the id of each."""
    collected: dict[int, list[GapVariance]] = {}
    token = _BY_READER.set(collected)
    try:
        yield collected
    finally:
        _BY_READER.reset(token)
