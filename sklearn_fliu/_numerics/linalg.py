"""The decompositions that the numerics share."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator

Array: TypeAlias = NDArray[Any]
ThinSVD: TypeAlias = tuple[Array, Array, Callable[[], Array]]

EPS = float(np.finfo(float).eps)
TINY = 1e-300
# Up to this condition number, V′ = U′A/s is orthogonal to ten digits.
_BENIGN = 1e6
# A block of this many numbers stays in the processor's cache.
BLOCK_NUMBERS = 2**17


def _householder(tall: Array, *, overwrite: bool) -> tuple[Array, Array, Array]:
    # geqrt is several times faster on thin matrices than the geqrf behind numpy's qr.
    size = min(tall.shape)
    reflectors, blocks, _ = lapack.dgeqrt(
        min(16 if size < 64 else 32, size), tall, overwrite_a=overwrite
    )
    return np.triu(reflectors[:size]), reflectors, blocks


def triangular_factor(rows: Array) -> Array:
    """Return R of the QR decomposition, using `rows` as work space."""
    return _householder(rows, overwrite=True)[0]


def leading_factor(rows: Array, n_leading: int) -> Array:
    """Return R for the leading columns, then a row with the norm left of each other."""
    if rows.shape[1] <= n_leading + 1:
        return triangular_factor(rows)
    triangle, reflectors, blocks = _householder(rows[:, :n_leading], overwrite=True)
    size = len(triangle)
    others = lapack.dgemqrt(
        reflectors[:, :size], blocks, rows[:, n_leading:], trans="T", overwrite_c=True
    )[0]
    factor = np.zeros((min(size + 1, len(rows)), rows.shape[1]))
    factor[:size, :n_leading], factor[:size, n_leading:] = triangle, others[:size]
    factor[size:, n_leading:] = np.sqrt(squared_norms(others[size:].T))
    return factor


def dense_svd(matrix: Array, *, full: bool = False) -> tuple[Array, Array, Array]:
    """Return U, s and V', by the slower method where the usual one does not converge."""
    try:
        return np.linalg.svd(matrix, full_matrices=full)
    except np.linalg.LinAlgError:  # seen where many singular values are mere rounding
        return linalg.svd(matrix, full_matrices=full, lapack_driver="gesvd")


def singular_values(matrix: Array) -> Array:
    """Return s alone, with the same fallback."""
    try:
        return np.linalg.svd(matrix, compute_uv=False)
    except np.linalg.LinAlgError:
        return dense_svd(matrix)[1]


def pseudo_inverse(matrix: Array) -> Array:
    """Return the Moore–Penrose inverse, with the same fallback."""
    left, values, right = dense_svd(matrix)
    kept = values > 1e-15 * values.max(initial=0)
    return right[kept].T / values[kept] @ left[:, kept].T


def svd(matrix: Array) -> ThinSVD:
    """Return the thin SVD as U, s and a function that gives V'.

    V' is most of the cost for a wide matrix, and a grid search never asks for it.
    """
    n_rows, n_columns = matrix.shape
    if n_rows == 0 or n_columns < 2 * n_rows:
        left, values, right = dense_svd(matrix)
        return left, values, lambda: right
    triangle, reflectors, blocks = _householder(matrix.T, overwrite=False)
    inner, values, left_t = dense_svd(triangle)
    return left_t.T, values, lambda: _reflected(reflectors, blocks, inner)


def svd_from_triangle(triangle: Array | None, build: Callable[[], Array]) -> ThinSVD:
    """Return the same from a `quick_triangle`. The matrix is built only if it is needed."""
    if triangle is None:
        return svd(build())
    inner, values, left_t = dense_svd(triangle)

    def right_vectors() -> Array:
        if values[0] < _BENIGN * values[-1]:
            return left_t / values[:, None] @ build()
        exact, reflectors, blocks = _householder(build().T, overwrite=False)
        # The two triangles differ in the signs of their rows.
        signs = np.sign(np.diag(exact) * np.diag(triangle))
        return _reflected(reflectors, blocks, signs[:, None] * inner)

    return left_t.T, values, right_vectors


def _reflected(reflectors: Array, blocks: Array, columns: Array) -> Array:
    """Return (Q @ columns)', for the thin Q of a QR decomposition."""
    padded = np.zeros(reflectors.shape, order="F")
    padded[: len(columns)] = columns
    return lapack.dgemqrt(reflectors, blocks, padded, overwrite_c=True)[0].T


def quick_svd(matrix: Array) -> ThinSVD:
    """Return the same, through a `quick_triangle` where the matrix has one."""
    return svd_from_triangle(quick_triangle(matrix), lambda: matrix)


def quick_triangle(
    wide: Array, scale: Array | None = None, extra: Array | None = None
) -> Array | None:
    """Return R of [wide·scale, extra]' through Cholesky's factor, if that is accurate.

    Rotating and whitening make the first columns far the largest, so they stay apart.
    """
    n, m = wide.shape
    if not 40 <= n <= m / 5:
        return None
    scale = np.ones(m) if scale is None else scale
    products, step = np.zeros((n, n)), max(n, BLOCK_NUMBERS // n)
    for start in range(n, m, step):
        block = wide[:, start : start + step] * scale[start : start + step]
        products += block @ block.T
    factor, failed = lapack.dpotrf(products)
    sizes = np.sqrt(np.diag(products))
    if failed or np.abs(lapack.dtrtri(factor / sizes)[0]).max() > 300:
        return None
    large = [wide[:, :n] * scale[:n]] if extra is None else [extra, wide[:, :n] * scale[:n]]
    return triangular_factor(np.vstack([np.hstack(large).T, factor]))


def whiten(R: Array, columns: Array) -> Array:
    """Return R′⁻¹ times the columns, for an upper triangular R."""
    return linalg.solve_triangular(R, columns, trans="T", check_finite=False)


def squared_norms(rows: Array) -> Array:
    """Return the sum of squares along the last axis."""
    return np.einsum("...i,...i->...", rows, rows)


def ratio(top: Array | float, bottom: Array | float, otherwise: float) -> Array:
    """Divide, giving `otherwise` where the divisor is zero."""
    zero = np.equal(bottom, 0)
    if not np.count_nonzero(zero):
        return np.asarray(top / bottom)
    return np.where(zero, otherwise, top / np.where(zero, 1.0, bottom))


def upper_bands(matrix: Any, width: int) -> Array:
    """Return a sparse symmetric matrix in LAPACK's storage for banded ones."""
    offsets = range(min(width, matrix.shape[0] - 1), -1, -1)
    return np.array([np.pad(matrix.diagonal(k), (k, 0)) for k in offsets])


def linear_map(
    shape: tuple[int, int],
    forward: Callable[[Array], Array],
    back: Callable[[Array], Array],
) -> Any:
    """Return the matrix that acts on columns by `forward`, and transposed by `back`."""
    return LinearOperator(shape, forward, back, forward, float, back)


def side_by_side_maps(maps: Sequence[Any]) -> Any:
    """Return the block-diagonal map of these."""

    def apply(blocks: Sequence[Any], columns: Array) -> Array:
        parts = np.split(columns, np.cumsum([block.shape[1] for block in blocks])[:-1])
        return np.concatenate(
            [block @ part for block, part in zip(blocks, parts, strict=True)]
        )

    n_rows, n_columns = np.sum([each.shape for each in maps], axis=0)
    return linear_map(
        (n_rows, n_columns), partial(apply, maps), partial(apply, [each.T for each in maps])
    )
