"""Penalised maximum likelihood by Newton's method, and its working problem."""

from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._liu.moments import Moments, merge, summarise
from .._numerics.linalg import Array
from .families import Family

_MAX_STEPS = 100
# At a maximum, one more step moves no linear predictor by this much.
_SETTLED = 0.01
_BLOCK_NUMBERS = 2**21


class Likelihood(NamedTuple):
    """The weighted likelihood of a response, as a function of η."""

    family: Family
    y: Array
    weights: Array

    def null_eta(self) -> Array:
        """Return the η of a model with only an intercept, of shape (k,)."""
        return self.family.start(self.weights @ self.y / self.weights.sum())

    def deviance(self, eta: Array) -> float:
        """Return the weighted deviance."""
        return float(self.weights @ self.family.deviance(self.y, eta))

    def deviance_explained(self, eta: Array, *, otherwise: float) -> float:
        """Return D², or `otherwise` if a constant leaves no deviance."""
        counted = self.y[self.weights > 0]
        if (counted == counted[:1]).all():
            return otherwise
        null = self.deviance(np.tile(self.null_eta(), (len(eta), 1)))
        return 1 - self.deviance(eta) / null

    def pearson(self, eta: Array) -> float:
        """Return Pearson's χ², for a family with one linear predictor."""
        score = self.family.derivatives(self.y, eta)[0]
        information = self.family.information(eta)
        return float(self.weights @ (score[:, 0] ** 2 / information[:, 0, 0]))


@dataclass(frozen=True)
class Mode:
    """The coefficients, of shape (k, p), that minimise deviance + Σ penalty·coef².

    `factor` is Cholesky's of half the Hessian, H + Q, with the coefficients flattened.
    The `prior` rows add their squared products with each row of `coef`.
    """

    coef: Array
    eta: Array
    penalty: Array
    objective: float
    factor: Array
    converged: bool
    prior: Array

    @cached_property
    def covariance(self) -> Array:
        """(H + Q)⁻¹."""
        if not len(self.factor):
            return self.factor
        inverse = np.triu(lapack.dtrtri(self.factor)[0])
        return inverse @ inverse.T

    @cached_property
    def kept(self) -> Array:
        """Each penalised coefficient's part of the degrees of freedom."""
        penalty = np.tile(self.penalty, len(self.coef))
        if not penalty.any():
            return np.zeros(0)
        variances = np.square(lapack.dtrtri(self.factor)[0]).sum(axis=1)
        return np.maximum(1 - penalty * variances, 0)[penalty > 0]

    @property
    def edf(self) -> float:
        """Tr (H + Q)⁻¹H."""
        total = float(self.coef.size - len(self.kept) + self.kept.sum())
        if not len(self.prior):
            return total
        rows = np.kron(np.eye(len(self.coef)), self.prior)
        return total - float(np.vdot(rows @ self.covariance, rows))

    @property
    def log_det(self) -> float:
        """Log det(H + Q) − log det₊ Q."""
        prior = len(self.coef) * np.log(self.penalty[self.penalty > 0]).sum()
        return float(2 * np.log(np.diag(self.factor)).sum() - prior)


def find_mode(
    data: Likelihood, U: Array, penalty: Array, coef: Array, tolerance: float, prior: Array
) -> Mode:
    """Take damped Newton steps from `coef`, until one would gain less than this share."""

    def evaluate(coef: Array) -> tuple[Array, float]:
        eta = U @ coef.T
        penalties = np.sum(penalty * coef**2) + np.sum((coef @ prior.T) ** 2)
        return eta, data.deviance(eta) + float(penalties)

    eta, objective = evaluate(coef)
    if not coef.size:
        return Mode(coef, eta, penalty, objective, np.zeros((0, 0)), True, prior)
    floor = 1e-12 * data.weights.sum()
    for _ in range(_MAX_STEPS):
        score, W = data.family.derivatives(data.y, eta)
        gradient = (data.weights[:, None] * score).T @ U - penalty * coef
        H = _hessian(U, data.weights[:, None, None] * W)
        if len(prior):
            gradient -= coef @ prior.T @ prior
            H += np.kron(np.eye(len(coef)), prior.T @ prior)
        factor = _cholesky(H, np.tile(penalty, len(coef)))
        step = lapack.dpotrs(factor, gradient.ravel())[0].reshape(coef.shape)
        gain, size = float(np.vdot(gradient, step)), 1.0
        trial = evaluate(coef + step)
        while trial[1] > objective * (1 + 1e-13) and size > 1e-9:
            size /= 2
            trial = evaluate(coef + size * step)
        moved = np.abs(trial[0] - eta).max() / size
        if trial[1] <= objective * (1 + 1e-13):
            coef = coef + size * step
            eta, objective = trial
        if gain <= tolerance * objective or objective < floor * 1e-3 or size <= 1e-9:
            return Mode(coef, eta, penalty, objective, factor, moved < _SETTLED, prior)
    return Mode(coef, eta, penalty, objective, factor, False, prior)


def _hessian(U: Array, W: Array) -> Array:
    """Return the upper blocks of Σ Wᵢ ⊗ uᵢuᵢ′."""
    k, p = W.shape[1], U.shape[1]
    H = np.zeros((k, p, k, p))
    for start in range(0, len(U), 2048):  # so that a block stays in cache
        rows, curvatures = U[start : start + 2048], W[start : start + 2048]
        for a, b in combinations_with_replacement(range(k), 2):
            if a == b:
                root = rows * np.sqrt(np.maximum(curvatures[:, a, a, None], 0))
                H[a, :, a] += root.T @ root
            else:
                H[a, :, b] += (rows * curvatures[:, a, b, None]).T @ rows
    return H.reshape(k * p, k * p)


def _cholesky(H: Array, penalty: Array) -> Array:
    diagonal, jitter = np.diag(H) + penalty, 0.0
    size = max(float(np.diag(H).max()), 1e-200)
    while True:  # H is singular where probabilities have reached 0 and 1
        np.fill_diagonal(H, diagonal + jitter)
        factor, info = lapack.dpotrf(H)
        if not info or jitter > size:
            return factor
        jitter = max(100 * jitter, 1e-14 * size)


def working_moments(data: Likelihood, X: Array, eta: Array) -> Moments:
    """Summarise the weighted least squares that one more step of Fisher scoring solves.

    Its columns are those of X; or, for several classes, a copy of [1 X] for each column
    of η.
    """
    score, W = data.family.derivatives(data.y, eta)[0], data.family.information(eta)
    floor = 1e-12 * max(float(W.max()), 1e-200)
    if data.family.contrasts is None:
        information = np.maximum(W[:, 0], floor)
        return summarise(X, eta + score / information, data.weights * information[:, 0])

    values, vectors = np.linalg.eigh(W)
    root, k = np.sqrt(np.maximum(values, floor)), eta.shape[1]
    turned = np.einsum("iab,sia->sib", vectors, np.array([eta, score]))
    targets = root * turned[0] + turned[1] / root
    roots = (vectors * root[:, None]).swapaxes(1, 2)
    width = k * (1 + X.shape[1])
    step = max(_BLOCK_NUMBERS // (k * width), 2 * width // k)

    def block(rows: slice) -> Moments:
        columns = np.einsum("iba,ij->ibaj", roots[rows], np.insert(X[rows], 0, 1.0, axis=1))
        weights = np.repeat(data.weights[rows], k)
        return summarise(columns.reshape(-1, width), targets[rows].reshape(-1, 1), weights)

    blocks = (block(slice(start, start + step)) for start in range(0, len(X), step))
    return reduce(partial(merge, n_features=width), blocks)
