"""The block structure of Cov y = σ²V, with V = W⁻¹ + DΓD′ for each subject."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.linalg import Array, ratio
from .._rows.training_rows import TrainingRows


@dataclass(frozen=True)
class Subjects:
    """Each subject's design for its random effects, as √W·D = QR.

    D has a column of ones and one for each slope's covariate. Those are standardised, so
    that Γ has one scale in any units.

    Attributes
    ----------
    codes : ndarray of shape (n,)
        The number of each row's subject, from 0.
    root : ndarray of shape (n, 1)
        The square roots of the weights.
    Q : ndarray of shape (n, q)
        Orthonormal columns within each subject, or zeros where it has too few rows.
    R : ndarray of shape (n_subjects, q, q)
    blocks : sparse matrix of shape (n_subjects·q, n)
        Every subject's Q′.
    standardise : ndarray of shape (q, q)
        The map from [1 slopes] to D.
    """

    codes: Array
    root: Array
    Q: Array
    R: Array
    blocks: Any
    standardise: Array

    @classmethod
    def of(cls, codes: Array, slopes: Array, weights: Array) -> "Subjects":
        """Decompose the design of rows with these values of the slopes' covariates."""
        n, q = len(codes), 1 + slopes.shape[1]
        standardise = np.diag(np.append(1.0, ratio(1.0, slopes.std(axis=0), 0.0)))
        standardise[0, 1:] = -slopes.mean(axis=0) * np.diag(standardise)[1:]
        standardise /= np.sqrt(weights.mean())
        root = np.sqrt(weights)[:, None]
        D = root * np.insert(slopes, 0, 1.0, axis=1) @ standardise
        members = sparse.csr_array((np.ones(n), (codes, np.arange(n))))
        products = members @ (D[:, :, None] * D[:, None]).reshape(n, -1)
        squares, axes = np.linalg.eigh(products.reshape(-1, q, q))
        lengths = np.sqrt(squares * (squares > 1e-10 * squares[:, -1:]))
        Q = np.einsum("ia,iab->ib", D, (axes * ratio(1.0, lengths, 0.0)[:, None])[codes])
        places = np.ravel(q * codes[:, None] + np.arange(q)), np.repeat(np.arange(n), q)
        R = lengths[..., None] * axes.swapaxes(1, 2)
        return cls(codes, root, Q, R, sparse.csr_array((Q.ravel(), places)), standardise)

    def __len__(self) -> int:
        return len(self.R)

    def between(self, values: Array) -> Array:
        """Return Q′ times weighted values, with the shape (n_subjects, q, n_columns)."""
        return (self.blocks @ values).reshape(*self.R.shape[:2], -1)

    def spread(self, between: Array) -> Array:
        """Return Q times such values: a row for each row."""
        return self.blocks.T @ between.reshape(-1, between.shape[-1])

    def covariances(self, gamma: Array) -> Array:
        """Return I + RΓR′, which is each subject's √W·V·√W within the span of Q."""
        scaled = np.tensordot(self.R, gamma, axes=1)
        return np.eye(len(gamma)) + scaled @ self.R.swapaxes(1, 2).copy()

    def changes(self, gamma: Array, power: float) -> Array:
        """Return those matrices to this power, less the identity."""
        values, vectors = np.linalg.eigh(self.covariances(gamma))
        return vectors * (values**power - 1)[:, None] @ vectors.swapaxes(1, 2)

    def times_power(self, values: Array, gamma: Array, power: float) -> Array:
        """Multiply weighted values by (√W·V·√W)^power. The power −½ whitens them."""
        result = self.spread(self.changes(gamma, power) @ self.between(values))
        result += values
        return result

    def whitened(self, rows: TrainingRows, gamma: Array) -> TrainingRows:
        """Return independent rows whose least squares is the generalized least squares.

        Each is divided by its entry in the whitened column of ones, whose square becomes
        its weight. So the intercept still has a column of ones.
        """
        ones = self.times_power(self.root, gamma, -0.5)
        ones = np.copysign(np.maximum(np.abs(ones), 1e-12 * self.root), ones)

        def whiten(values: Array) -> Array:
            origin = values[0]  # so that a constant column stays exactly that
            result = self.times_power(self.root * (values - origin), gamma, -0.5)
            result /= ones
            result += origin
            return result

        return replace(rows, X=whiten(rows.X), Y=whiten(rows.Y), weights=ones[:, 0] ** 2)
