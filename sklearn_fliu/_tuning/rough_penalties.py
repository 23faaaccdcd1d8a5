"""Penalties that favour a rough β, as taking derivatives of the curves would.

The prior covariance of b is C = I + κ·D′S⁻²D, where D takes differences of the scores, and
S is I or holds the differences' standard deviations. So R = C⁻¹ has the norm 1, and at
α = 0 the fit is ridge regression on the scores and on their magnified differences.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._liu.penalties import (
    InverseRoot,
    Penalty,
    cosine_transform,
    diagonal,
    laplacian_values,
)
from .._numerics.linalg import Array, ThinSVD, quick_svd, ratio
from .._numerics.sparse import block_diagonal_array


class Roughness(NamedTuple):
    """The order of D, whether S standardises, and what κ makes the condition of C.

    The condition is that for 80 scores. It grows with their number, to mean the same.
    """

    order: int
    is_standardised: bool
    condition: float


# A pure derivative, and two that keep some of the level, which makes them safer on few or
# heavy-tailed rows. They were chosen on the numeric tasks of docs/accuracy.md.
ROUGH = {
    "slope": Roughness(1, False, 1e9),
    "standardised slope": Roughness(1, True, 1e3),
    "standardised second derivative": Roughness(2, True, 1e3),
}
# Up to this condition, R can be written out and passed back.
_MAX_CONDITION = 1e9
# A difference that hardly varies is not magnified beyond this share of the typical spread.
_LEAST_SPREAD = 1e-2


# Up to this size, L is faster as a dense matrix.
_DENSE = 400


@dataclass(frozen=True)
class RoughPenalty(Penalty):
    """R = (LL′)⁻¹ for the `root` L, in the coordinates of a smooth penalty.

    It serves at α = 0, and `smooth` is the penalty that it stands in for. If R is diagonal
    in those coordinates, it has `eigenvalues`.
    """

    root: Any = None
    smooth: Any = None
    eigenvalues: Array | None = None

    def inverse_root(self, alpha: float) -> Any:
        if alpha == 1:
            return InverseRoot(self, 1.0)
        if self.eigenvalues is None:
            return _Root(self)
        return InverseRoot(diagonal(self.eigenvalues), 0.0)


class _Root:
    """L in the place of an `InverseRoot`."""

    def __init__(self, penalty: RoughPenalty) -> None:
        self._penalty = penalty
        self.null = np.zeros((0, len(penalty.values)))

    def right(self, rows: Array) -> Array:
        return self._penalty.unrotate(rows) @ self._penalty.root

    def left(self, rows: Array) -> Array:
        return self._penalty.rotate(rows @ self._penalty.root.T)

    def svd(self, rows: Array) -> ThinSVD:
        return quick_svd(self.right(rows))


def rough_penalty(
    smooth: Penalty, curves: Sequence[tuple[Array, Array | None]], name: str
) -> RoughPenalty | None:
    """Return the penalty of this name, or None if no difference varies.

    For each curve, `curves` has a factor of the scatter of its scores, and its D if that
    is not plain differences.
    """
    order, is_standardised, condition = ROUGH[name]
    most = max(scores.shape[1] for scores, _ in curves)
    condition = min(condition * (most / 80) ** (2 * order), _MAX_CONDITION)
    blocks = [_products(scores, D, order, is_standardised) for scores, D in curves]
    largest = max(block.norm for block in blocks)
    if not largest:
        return None
    roots = [_cholesky(block, condition / largest) for block in blocks]
    root = roots[0] if len(roots) == 1 else block_diagonal_array(roots)

    eigenvalues = None
    if smooth.rotate is cosine_transform and order == 1 and not is_standardised:
        eigenvalues = 1 / (1 + condition / largest * laplacian_values(most))

    def dense() -> Array:
        L = root.toarray() if sparse.issparse(root) else root
        inverse = linalg.solve_triangular(L, np.eye(len(L)), lower=True)
        return inverse.T @ inverse

    return RoughPenalty(
        values=smooth.values,
        ends=smooth.ends[:0],
        remainders=smooth.remainders[:0],
        largest=1.0,
        smallest=1 / (1 + condition),
        rotate=smooth.rotate,
        unrotate=smooth.unrotate,
        dense=dense,
        name=name,
        smooth=smooth,
        root=root,
        eigenvalues=eigenvalues,
    )


class _Products(NamedTuple):
    """D′S⁻²D, or its diagonal and those below it; and its norm, or a close bound."""

    values: Array
    is_banded: bool
    norm: float


def _products(
    scores: Array, D: Array | None, order: int, is_standardised: bool
) -> _Products:
    m = scores.shape[1]
    weights = np.ones(m - order if D is None else len(D))
    if is_standardised:
        differences = np.diff(scores, order) if D is None else scores @ D.T
        spread = np.sqrt(np.einsum("ij,ij->j", differences, differences))
        gain = 1.0 if D is None else np.abs(D).max()
        varies = spread > 1e-10 * gain * np.sqrt(
            np.einsum("ij,ij->j", scores, scores).max()
        )
        typical = np.sort(spread[varies])[varies.sum() // 2] if varies.any() else 0.0
        weights = ratio(1.0, np.maximum(spread, _LEAST_SPREAD * typical) ** 2 * varies, 0.0)
    if D is not None:
        products = D.T * weights @ D
        return _Products(products, False, float(np.linalg.eigvalsh(products)[-1]))
    taps = np.array([[-1, 1, 0], [1, -2, 1]][order - 1])
    bands = np.zeros((order + 1, m))
    for i, j in combinations_with_replacement(range(order + 1), 2):
        bands[j - i, i : i + len(weights)] += taps[i] * taps[j] * weights
    bound = 2**order * np.convolve(weights, np.abs(taps)).max()
    return _Products(bands, True, float(bound))


def _cholesky(products: _Products, kappa: float) -> Any:
    """Return the lower factor of I + κ·products."""
    m, values = products.values.shape[1], kappa * products.values
    if not products.is_banded:
        return np.linalg.cholesky(np.eye(m) + values)
    values[0] += 1
    bands = linalg.cholesky_banded(values, lower=True, check_finite=False)
    if m > _DENSE:
        return sparse.dia_array((bands, -np.arange(len(bands))), shape=(m, m)).tocsr()
    return sum(np.diag(band[: m - k], -k) for k, band in enumerate(bands))
