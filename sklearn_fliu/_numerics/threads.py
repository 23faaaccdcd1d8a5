"""Keeping BLAS to one thread while the matrices are small.

numpy and scipy each bring their own pool of threads, which spin while inactive. On
matrices of a few hundred rows, alternating between them is several times slower
than one thread.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_SMALL = 500
# The limit can be process-wide. Were two fits to set it, one could restore the other's 1.
_LIMITING = Lock()

_controller = cache(ThreadpoolController)


@contextmanager
def threads_for(size: int) -> Iterator[None]:
    """Use one BLAS thread in the block if its decompositions have this small a size."""
    if size > _SMALL or not _LIMITING.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _LIMITING.release()
