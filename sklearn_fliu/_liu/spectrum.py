"""One decomposition for each α, after which every λ and d is cheap."""

from functools import cached_property

import numpy as np

from .._numerics.linalg import Array, ThinSVD, dense_svd, svd
from .penalties import Penalty


class Spectrum:
    """The directions in which S and M = αI + (1−α)R are both diagonal.

    For the reduced design W (r × m, W'W = S) they are the rows of a matrix D
    with ``W D' = A diag(sigma)`` and ``D M D' = diag(penalised)``. In the
    coordinates z = A'c of the response, I − H_R is diagonal too. At α = 1 that is the
    SVD of W, which may be `known`.

    Attributes
    ----------
    A : ndarray of shape (r, r)
        Orthogonal.
    sigma : ndarray of shape (r,)
    penalised : ndarray of shape (r,)
        0 for the directions that α = 0 leaves unpenalised, and 1 for the rest.
    """

    def __init__(
        self,
        W: Array,
        penalty: Penalty,
        alpha: float,
        tolerance: float,
        known: ThinSVD | None = None,
    ) -> None:
        self.alpha, self._penalty = alpha, penalty
        self._root = root = penalty.inverse_root(alpha)
        self._free = self._leak = np.zeros((0, W.shape[1]))
        if len(root.null):
            whitened = root.right(W)
            A, sigma, right = dense_svd(W @ root.null.T, full=True)
            k = int(np.sum(sigma > tolerance))
            self._free = right[:k] @ root.null
            self._leak = A[:, :k].T @ whitened / sigma[:k, None]
            inner, rest, self._find_right = svd(A[:, k:].T @ whitened)
            self.A = np.hstack([A[:, :k], A[:, k:] @ inner])
            self.sigma = np.concatenate([sigma[:k], rest])
        else:
            self.A, self.sigma, self._find_right = known or root.svd(W)
        self.n_free = len(self._free)
        self.penalised = 1.0 * (np.arange(len(W)) >= self.n_free)

    def shrinkage(self, lam: Array | float) -> Array:
        """Return λ/(σ² + λ), the eigenvalues of H_LS − H_R, for each λ."""
        penalty = np.asarray(lam)[..., None]
        penalty = penalty * self.penalised if self.n_free else penalty
        return penalty / (self.sigma**2 + penalty)

    def gain(self, lam: Array | float) -> Array:
        """Return σ/(σ² + λ), so that b_R = (gain · z) D (§2.3), for each λ."""
        return self.sigma / (self.sigma**2 + np.multiply.outer(lam, self.penalised))

    @cached_property
    def directions(self) -> Array:
        """D, of shape (r, m)."""
        penalised = self._unwhiten(self._right)
        return np.vstack([self._free, penalised]) if self.n_free else penalised

    def unseen(self, rows: Array) -> Array:
        """Return rows @ Γ, where ΓΓ'/λ is the part of G that the data do not reach."""
        if len(self.sigma) == rows.shape[-1]:
            return np.zeros_like(rows)
        whitened = self._root.right(rows) - rows @ self._free.T @ self._leak
        return whitened - whitened @ self._right.T @ self._right

    def solve(self, lam: float, rows: Array) -> Array:
        """Multiply rows by G = (S + Q)⁻¹, which solves eq. (14)."""
        D = self.directions
        seen = (rows @ D.T * self.gain(lam) / self.sigma) @ D
        return seen + self._unwhiten(self.unseen(rows)) / lam

    def penalty_tangents(self, lam: float, rows: Array) -> Array:
        """Multiply rows by ∂Q/∂log λ and by ∂Q/∂α, from eq. (12)."""
        rough = self._penalty.apply(rows)
        hybrid = self.alpha * rows + (1 - self.alpha) * rough
        return lam * np.array([hybrid, rows - rough])

    def smoother_tangents(self, lam: float) -> Array:
        """Return ∂H_R/∂log λ and ∂H_R/∂α, from dH_R = −ZG dQ GZ', in z coordinates."""
        D, gain = self.directions, self.gain(lam)
        by_alpha = (D - self._penalty.apply(D)) @ D.T
        return -lam * np.array([np.diag(self.penalised), by_alpha]) * np.outer(gain, gain)

    @cached_property
    def _right(self) -> Array:
        return self._find_right()

    def _unwhiten(self, rows: Array) -> Array:
        plain = self._root.left(rows)
        return plain - rows @ self._leak.T @ self._free if len(self._free) else plain
