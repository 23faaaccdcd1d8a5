"""Penalties that favour a rough β, as taking derivatives of the curves would.

The prior covariance of b is C = I + κ·D′S⁻²D, where D takes differences of the scores, and
S is I or holds the differences' standard deviations. So R = C⁻¹ has the norm 1, and at
α = 0 the fit is ridge regression on the scores and on their magnified differences.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._numerics.linalg import Array, ratio, squared_norms, upper_bands
from .penalties import InverseRoot, Penalty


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


@dataclass(frozen=True)
class RoughPenalty(Penalty):
    """R = (LL′)⁻¹ for the `root` L, in the coordinates of a smooth penalty.

    It serves at α = 0, and `smooth` is the penalty that it stands in for.
    """

    root: Any = None
    smooth: Any = None

    def inverse_root(self, alpha: float) -> Any:
        return _Root(self) if alpha < 1 else InverseRoot(self, 1.0)


class _Root:
    """L in the place of an `InverseRoot`."""

    def __init__(self, penalty: RoughPenalty) -> None:
        self._penalty = penalty
        self.null = np.zeros((0, len(penalty.values)))

    def right(self, rows: Array) -> Array:
        return self._penalty.unrotate(rows) @ self._penalty.root

    def left(self, rows: Array) -> Array:
        return self._penalty.rotate(rows @ self._penalty.root.T)


def rough_penalty(
    smooth: Penalty, differences: Sequence[Any], scores: Array, name: str
) -> RoughPenalty | None:
    """Return the penalty for these D, one for each curve; None if no difference varies.

    `scores` is a factor of the scatter of Z.
    """
    order, is_standardised, condition = ROUGH[name]
    sizes = [D.shape[1] for D in differences]
    condition = min(condition * (max(sizes) / 80) ** (2 * order), _MAX_CONDITION)
    blocks = [
        _standardised(D, own) if is_standardised else D.T @ D
        for D, own in zip(
            differences, np.hsplit(scores, np.cumsum(sizes)[:-1]), strict=True
        )
    ]
    largest = max(map(_norm, blocks))
    if not largest:
        return None
    roots = [_cholesky(block * (condition / largest)) for block in blocks]
    root = roots[0] if len(roots) == 1 else sparse.csr_array(sparse.block_diag(roots))

    def dense() -> Array:
        L = root.toarray() if sparse.issparse(root) else root
        inverse = linalg.solve_triangular(L, np.eye(len(L)), lower=True)
        return inverse.T @ inverse

    return RoughPenalty(
        values=smooth.values,
        ends=smooth.ends[:0],
        slack=smooth.slack[:0],
        largest=1.0,
        smallest=1 / (1 + condition),
        rotate=smooth.rotate,
        unrotate=smooth.unrotate,
        dense=dense,
        name=name,
        smooth=smooth,
        root=root,
    )


def _standardised(D: Any, scores: Array) -> Any:
    """Return D′S⁻²D."""
    spread = np.sqrt(squared_norms(D @ scores.T))
    varies = spread > 1e-10 * np.abs(scores).max(initial=0) * abs(D).max()
    least = _LEAST_SPREAD * np.median(spread[varies]) if varies.any() else 0.0
    weights = ratio(1.0, np.maximum(spread, least) ** 2 * varies, 0.0)
    if sparse.issparse(D):
        return D.T @ sparse.diags(weights) @ D
    return D.T * weights @ D


def _norm(products: Any) -> float:
    """Return ‖products‖₂, or for a banded matrix a close bound."""
    if sparse.issparse(products):
        return float(abs(products).sum(axis=1).max())
    return float(np.linalg.eigvalsh(products)[-1])


def _cholesky(products: Any) -> Any:
    """Return the lower factor of I + products, which has two bands if it is sparse."""
    m = products.shape[0]
    if not sparse.issparse(products):
        return np.linalg.cholesky(np.eye(m) + products)
    bands = upper_bands(products, 2)
    bands[-1] += 1
    upper = sparse.dia_array((linalg.cholesky_banded(bands), [2, 1, 0]), shape=(m, m))
    return sparse.csr_array(upper.T)
