"""Laplace's approximation to REML, for a generalized model."""

import numpy as np

from .._liu.problem import Problem
from .._liu.spectrum import Spectrum
from .._numerics.linalg import Array
from .newton import Likelihood, Mode, find_mode

# A rough fit leaves out the directions that keep less than this share of themselves.
_KEPT = 3e-3
_ROUGHLY, _EXACTLY = 1e-3, 1e-14


class Laplace:
    """D/φ + b′Qb/φ + log det(H + Q) − log det₊ Q, with the deviance D at the fit b.

    It works on orthonormal columns, in which Q is diagonal for each α. A dispersion φ of
    None stands for the value that minimises the criterion.
    """

    def __init__(
        self, problem: Problem, X: Array, data: Likelihood, n_samples: int
    ) -> None:
        self.problem, self.data, self.n_samples = problem, data, n_samples
        Z, self._free = problem.split(X)
        self._U = Z @ problem.pseudo_inverse.T
        Z, free = problem.split_prior()
        self._prior = np.hstack([free, Z @ problem.pseudo_inverse.T])
        has_intercept = 0 in problem.design.free
        null = data.null_eta() * has_intercept
        self._start = np.outer(
            null, np.append(data.weights @ self._free, np.zeros(len(problem.s)))
        )
        at_null = data.family.information(data.null_eta()[None])[0]
        self.information = float(np.trace(at_null)) / len(at_null)
        self._last: tuple[float, Array] | None = None

    def _columns(self, spectrum: Spectrum) -> Array:
        if self._last is None or self._last[0] != spectrum.alpha:
            self._last = spectrum.alpha, np.hstack([self._free, self._U @ spectrum.A])
        return self._last[1]

    def _turned(self, coef: Array, A: Array) -> Array:
        p0 = self.problem.p0
        return np.hstack([coef[:, :p0], coef[:, p0:] @ A])

    def mode(
        self, lam: float, alpha: float, start: Array | None = None, *, rough: bool = False
    ) -> tuple[Mode, Array]:
        """Return the penalised fit, and its coefficients in the shared coordinates."""
        spectrum = self.problem.spectrum(alpha if lam else 1.0)
        penalty = self.problem.prior_precision(spectrum, lam)
        U = self._columns(spectrum)
        coef = self._turned(self._start if start is None else start, spectrum.A)
        p = int(np.sum(penalty * _KEPT <= self.information)) if rough else len(penalty)
        prior = self._turned(self._prior, spectrum.A)[:, :p]
        tolerance = _ROUGHLY if rough else _EXACTLY
        mode = find_mode(self.data, U[:, :p], penalty[:p], coef[:, :p], tolerance, prior)
        coef[:, :p], coef[:, p:] = mode.coef, 0
        return mode, self._turned(coef, spectrum.A.T)

    def value(self, mode: Mode, dispersion: float | None) -> float:
        """Return the criterion."""
        if dispersion is None:
            return (
                self._df(mode) * float(np.log(max(mode.objective, 1e-300))) + mode.log_det
            )
        return mode.objective / dispersion + mode.log_det

    def _df(self, mode: Mode) -> float:
        return max(self.n_samples + len(mode.prior) - int(np.sum(mode.penalty == 0)), 1)

    def gradient(self, mode: Mode, lam: float, alpha: float, dispersion: float) -> Array:
        """Return the derivatives by log λ and by α, at an exact mode."""
        spectrum = self.problem.spectrum(alpha)
        k, p = mode.coef.shape
        p0 = self.problem.p0
        D = spectrum.directions / spectrum.sigma[:, None]
        U = self._columns(spectrum)
        by_alpha = np.pad(lam * (D - self.problem.design.penalty.apply(D)) @ D.T, (p0, 0))
        G = mode.covariance.reshape(k, p, k, p)
        V = np.array(
            [[np.sum(U @ G[a, :, b] * U, axis=1) for b in range(k)] for a in range(k)]
        )
        family, y, weights = self.data
        by_coef = (
            weights[:, None] * family.curvature_slope(y, mode.eta, V.transpose(2, 0, 1))
        ).T @ U
        # The fit moves by −G dQ b, which changes H.
        pull = (mode.covariance @ by_coef.ravel()).reshape(k, p)
        prior = np.divide(k, mode.penalty, out=np.zeros(p), where=mode.penalty > 0)
        by_Q = (
            (mode.coef / dispersion - pull).T @ mode.coef
            + np.einsum("aiaj->ij", G)
            - np.diag(prior)
        )
        return np.array([np.diag(by_Q) @ mode.penalty, np.vdot(by_Q, by_alpha)])

    def held_out(self, mode: Mode, alpha: float, folds: Array) -> Array:
        """Return each row's η from a refit without its fold, at the mode's penalty."""
        U = self._columns(self.problem.spectrum(alpha))[:, : len(mode.penalty)]
        eta = np.empty_like(mode.eta)
        for fold in range(folds.max() + 1):
            others = self.data._replace(weights=self.data.weights * (folds != fold))
            refit = find_mode(others, U, mode.penalty, mode.coef, _ROUGHLY, mode.prior)
            eta[folds == fold] = refit.eta[folds == fold]
        return eta
