"""Sparse arrays that scipy 1.11 can build only as sparse matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .linalg import Array


def diagonal_array(values: Array) -> Any:
    """Return the square array with these on its diagonal."""
    places = np.arange(len(values))
    return sparse.csr_array((values, (places, places)), shape=(len(values),) * 2)


def eye_array(n_rows: int, n_columns: int | None = None, offset: int = 0) -> Any:
    """Return the array with ones on one diagonal, `offset` places above the main one."""
    n_columns = n_rows if n_columns is None else n_columns
    rows = np.arange(min(n_rows, n_columns - offset))
    entries = np.ones(len(rows)), (rows, rows + offset)
    return sparse.csr_array(entries, shape=(n_rows, n_columns))


def difference_array(size: int) -> Any:
    """Return the map from a column of this size to the differences of its neighbours."""
    return eye_array(size - 1, size, 1) - eye_array(size - 1, size)


def block_diagonal_array(blocks: Sequence[Any]) -> Any:
    """Return these blocks, dense or sparse, along a diagonal."""
    return sparse.csr_array(sparse.block_diag(list(map(sparse.csr_array, blocks))))
