"""Keeping BLAS to one thread while the matrices are small.

numpy and scipy each bring their own pool of threads, which spin while idle. On
matrices of a few hundred rows, alternating between them is several times slower
than one thread.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_SMALL = 500


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _SharedLimit:
    """The limit is process-wide, so of concurrent fits only the last may lift it."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


# One for each process, since a forked child could inherit a lock that is held.
@cache
def _limit(pid: int) -> _SharedLimit:
    return _SharedLimit()


@contextmanager
def threads_for(size: int) -> Iterator[None]:
    """Use one BLAS thread in the block if the decompositions are of this small a size."""
    with _limit(os.getpid()) if size <= _SMALL else ExitStack():
        yield
