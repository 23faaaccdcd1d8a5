"""One bounded store for what depends only on a grid or a basis."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from threading import Lock
from typing import Any, ParamSpec, TypeVar

import numpy as np

_MAX_BYTES = 2**27
_MAX_ENTRIES = 256

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_lock = Lock()

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def cached(
    size: Callable[[Any], int] = lambda _: 0,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Keep a function's results, dropping those least recently used.

    Arguments are positional, and hashable or arrays. `size` gives a result's bytes.
    Results are shared, so nobody may change them.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def lookup(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            key = (function, *map(_hashable, args), *kwargs.items())
            with _lock:
                entry = _entries.get(key)
                if entry is not None:
                    _entries.move_to_end(key)
                    return entry[0]
            result = function(*args, **kwargs)
            _store(key, result, size(result) + sum(getattr(a, "nbytes", 0) for a in args))
            return result

        return lookup

    return decorate


def clear() -> None:
    """Empty the store."""
    with _lock:
        _entries.clear()


def _hashable(argument: Any) -> Hashable:
    if isinstance(argument, np.ndarray):
        return argument.dtype.str, argument.tobytes()
    return argument


def _store(key: Hashable, result: Any, size: int) -> None:
    if size > _MAX_BYTES:
        return
    with _lock:
        _entries[key] = result, size
        total = sum(size for _, size in _entries.values())
        while total > _MAX_BYTES or len(_entries) > _MAX_ENTRIES:
            total -= _entries.popitem(last=False)[1][1]
