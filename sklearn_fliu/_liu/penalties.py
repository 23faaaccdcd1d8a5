"""The roughness matrix R (§2.2), in coordinates where αI + (1−α)R is cheap to invert.

Here and in the other numerics, coefficient vectors are rows: the last axis has
length m.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, linalg, optimize, sparse
from scipy.linalg import blas

from .._numerics.cache import cached
from .._numerics.linalg import (
    EPS,
    Array,
    ThinSVD,
    quick_triangle,
    ratio,
    squared_norms,
    svd_from_triangle,
)
from .._numerics.sparse import diagonal_array, difference_array, eye_array

# Up to this size, one dense product is faster than folding and two.
_DENSE_ROTATION = 400

cosine_transform = partial(fft.dct, norm="ortho")


@dataclass(frozen=True)
class Penalty:
    """R = E (diag(values) − ends' ends) E' for an orthogonal E.

    Attributes
    ----------
    values : ndarray of shape (m,)
        The diagonal part.
    ends : ndarray of shape (q, m)
        Rows with disjoint support. Only second differences have any.
    remainders : ndarray of shape (q,)
        1 − Σ ends²/values, known exactly where subtraction would lose it.
    largest, smallest : float
        ‖R‖₂, and roughly the smallest eigenvalue above zero. Both 0 if R is.
    rotate, unrotate : callable
        Multiply rows by E and by E'.
    dense : callable
        Builds R itself.
    name : str
        Empty, unless this is a `RoughPenalty`.
    """

    values: Array
    ends: Array
    remainders: Array
    largest: float
    smallest: float
    rotate: Callable[[Array], Array]
    unrotate: Callable[[Array], Array]
    dense: Callable[[], Array]
    name: str = ""

    def times(self, factor: float) -> "Penalty":
        """Return factor × R."""
        return replace(
            self,
            values=factor * self.values,
            ends=np.sqrt(factor) * self.ends,
            largest=factor * self.largest,
            smallest=factor * self.smallest,
            dense=lambda: factor * self.dense(),
        )

    def unit(self) -> "Penalty":
        """Return R scaled to ‖R‖₂ = 1."""
        return self.times(1 / self.largest) if self.largest else self

    def inverse_root(self, alpha: float) -> "InverseRoot":
        """Return T, where TT' = (αI + (1−α)R)⁺ = λQ⁺, eq. (12)."""
        return InverseRoot(self, alpha)

    def apply(self, rows: Array) -> Array:
        """Multiply rotated rows by R."""
        return rows * self.values - rows @ self.ends.T @ self.ends


def diagonal(values: Array) -> Penalty:
    """Return R = diag(values), as for a Fourier basis (§2.2.2)."""
    positive = values[values > 0]
    return Penalty(
        values=values,
        ends=np.zeros((0, len(values))),
        remainders=np.zeros(0),
        largest=float(values.max(initial=0)),
        smallest=float(positive.min()) if len(positive) else 0.0,
        rotate=np.asarray,
        unrotate=np.asarray,
        dense=lambda: np.diag(values),
    )


def from_matrix(R: Array) -> Penalty:
    """Diagonalise a symmetric R."""
    values, vectors = np.linalg.eigh(R)
    if values[0] < -1e-8 * values[-1]:
        raise ValueError(
            "The penalty matrix must be positive semi-definite, but has the "
            f"eigenvalue {values[0]:.3g}. Build it as a product D.T @ D."
        )
    return replace(
        diagonal(values * (values > 16 * EPS * values[-1])),
        rotate=lambda rows: rows @ vectors,
        unrotate=lambda rows: rows @ vectors.T,
        dense=R.copy,
    )


def from_mirrored(R: Any, nullity: int) -> Penalty:
    """Diagonalise a sparse R that is the same read backwards, and has this nullity.

    Its eigenvectors are even or odd, which makes two problems of half the size.
    """
    m = R.shape[0]
    identity = eye_array(m)
    folds = [
        (identity + identity[::-1])[: (m + 1) // 2],
        (identity - identity[::-1])[: m // 2],
    ]
    fold = sparse.vstack(folds, format="csr")
    fold = sparse.csr_array(diagonal_array(1 / sparse.linalg.norm(fold, axis=1)) @ fold)
    folded, half = fold @ R @ fold.T, (m + 1) // 2
    first, even = np.linalg.eigh(folded[:half, :half].toarray())
    second, odd = np.linalg.eigh(folded[half:, half:].toarray())
    order = np.argsort(np.concatenate([first, second]))
    values = np.concatenate([first, second])[order]
    values = np.maximum(values, EPS * values[-1])
    values[:nullity] = 0

    def rotate(rows: Array) -> Array:
        parts = (fold @ rows.T).T
        return np.hstack([parts[..., :half] @ even, parts[..., half:] @ odd])[..., order]

    def unrotate(rows: Array) -> Array:
        parts = rows[..., np.argsort(order)]
        return np.hstack([parts[..., :half] @ even.T, parts[..., half:] @ odd.T]) @ fold

    penalty = replace(diagonal(values), rotate=rotate, unrotate=unrotate, dense=R.toarray)
    if m > _DENSE_ROTATION:
        return penalty
    vectors = rotate(np.eye(m))
    return replace(
        penalty, rotate=lambda rows: rows @ vectors, unrotate=lambda rows: rows @ vectors.T
    )


@cached(size=lambda penalty: 32 * len(penalty.values))
def second_differences(m: int) -> Penalty:
    """Return R = D₂'D₂ (§2.2.1) with no m × m decomposition.

    D₂'D₂ = L(I − e₁e₁' − eₘeₘ')L for the Laplacian L = D₁'D₁, which the cosine
    transform diagonalises. e₁ ± eₘ meet only its even and its odd frequencies.
    """
    if m < 3:
        return diagonal(np.zeros(m))
    k = np.arange(m)
    laplacian = laplacian_values(m)
    edge = 2 / np.sqrt(m) * np.cos(np.pi * k / (2 * m)) * laplacian
    top = slice((m - 1) % 2, None, 2)
    largest = _largest_after_downdate(laplacian[top] ** 2, edge[top] ** 2)

    def dense() -> Array:
        D = difference_array(m - 1) @ difference_array(m)
        return (D.T @ D).toarray()

    return Penalty(
        values=laplacian**2,
        ends=np.array([edge * (k % 2 == 0), edge * (k % 2 == 1)]),
        remainders=np.array([2 / m, 0.0]),
        largest=largest,
        # 4.73 is the lowest frequency of a free beam, the limit for large m.
        smallest=min((4.73 / m) ** 4, largest),
        rotate=cosine_transform,
        unrotate=partial(fft.idct, norm="ortho"),
        dense=dense,
    )


def laplacian_values(m: int) -> Array:
    """Return the eigenvalues of D₁'D₁, in the order of the cosine transform."""
    return 4 * np.sin(np.pi * np.arange(m) / (2 * m)) ** 2


def _largest_after_downdate(values: Array, squares: Array) -> float:
    """Solve the secular equation of diag(values) − vv' for its top root."""
    gaps = values[-1] - values[:-1]

    def secular(drop: float) -> float:
        return drop * (1 + np.sum(squares[:-1] / (gaps - drop))) - squares[-1]

    limit = min(2 * squares[-1], gaps[-1] * (1 - 1e-9))
    return float(values[-1] - optimize.brentq(secular, 0, limit, xtol=EPS))


def block_diagonal(blocks: Sequence[Penalty]) -> Penalty:
    """Join penalties along the diagonal."""
    if len(blocks) == 1:
        return blocks[0]
    values = np.concatenate([block.values for block in blocks])
    cuts = np.cumsum([len(block.values) for block in blocks])[:-1]
    # An SVD keeps small singular values best when the large columns come first.
    order = np.argsort(values, kind="stable")

    def rotate(rows: Array) -> Array:
        parts = zip(blocks, np.split(rows, cuts, axis=-1), strict=True)
        return np.concatenate([b.rotate(part) for b, part in parts], -1)[..., order]

    def unrotate(rows: Array) -> Array:
        unsorted = rows[..., np.argsort(order)]
        parts = zip(blocks, np.split(unsorted, cuts, axis=-1), strict=True)
        return np.concatenate([b.unrotate(part) for b, part in parts], -1)

    return Penalty(
        values=values[order],
        ends=linalg.block_diag(*(block.ends for block in blocks))[:, order],
        remainders=np.concatenate([block.remainders for block in blocks]),
        largest=max(block.largest for block in blocks),
        smallest=min((b.smallest for b in blocks if b.smallest), default=0.0),
        rotate=rotate,
        unrotate=unrotate,
        dense=lambda: linalg.block_diag(*(block.dense() for block in blocks)),
    )


class InverseRoot:
    """A matrix T with TT' = (αI + (1−α)R)⁺, in rotated coordinates.

    Attributes
    ----------
    null : ndarray of shape (k, m)
        Orthonormal rows that go unpenalised. There are none unless α = 0.
    """

    def __init__(self, penalty: Penalty, alpha: float) -> None:
        if alpha < 1e-14 * (1 - alpha) * penalty.smallest:
            alpha = 0.0  # rounding in the SVD would exceed the effect of α
        spectrum = alpha + (1 - alpha) * penalty.values
        self._scale = ratio(1.0, np.sqrt(spectrum), 0.0)
        self._ends = np.sqrt(1 - alpha) * penalty.ends * self._scale
        if alpha and not len(self._ends):
            self.null, self._gap = self._ends, np.zeros(0)
            return
        relief = alpha * ratio(self._scale**2, penalty.values, 0.0)
        self._gap = gap = np.sqrt(penalty.remainders + penalty.ends**2 @ relief)
        self._boost = ratio(1.0, gap * (1 + gap), -1.0)

        flat = np.flatnonzero(spectrum == 0)
        lines = self._ends[gap == 0] * self._scale
        lines /= np.sqrt(squared_norms(lines))[:, None]
        self.null = np.vstack([np.arange(len(spectrum)) == flat[:, None], lines])

    def right(self, rows: Array) -> Array:
        """Return rows @ T."""
        return self._add_ends(self._drop_null(rows) * self._scale)

    def left(self, rows: Array) -> Array:
        """Return rows @ T'."""
        result = self._add_ends(rows.copy())
        result *= self._scale
        return self._drop_null(result)

    def svd(self, rows: Array) -> ThinSVD:
        """Return the SVD of rows @ T, for a T without null rows."""
        # TT' is a diagonal matrix plus a term of rank one for each end.
        extra = rows @ (self._ends * self._scale).T / self._gap
        triangle = quick_triangle(rows, self._scale, extra)
        return svd_from_triangle(triangle, partial(self.right, rows))

    def _add_ends(self, rows: Array) -> Array:
        """Add the terms of low rank, using `rows` as work space."""
        if not len(self._ends) or not rows.size:
            return rows
        amounts = np.atleast_2d(rows @ self._ends.T * self._boost)
        work = np.atleast_2d(rows).T
        return blas.dgemm(
            1.0, self._ends.T, amounts.T, 1.0, work, overwrite_c=True
        ).T.reshape(rows.shape)

    def _drop_null(self, rows: Array) -> Array:
        return rows - rows @ self.null.T @ self.null if len(self.null) else rows
