"""Choosing the length scale and the amplitude of a kernel term by REML, and its weight."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import lapack

from .._numerics.linalg import TINY, Array
from .ridge import matern

# For the logs of the amplitude, the length scale and the linear term's factor: where the
# search starts, its bounds, and the precision of a normal prior around that start.
_START = np.array([2.0, 0.7, 0.0])
_BOUNDS = [(-6.0, 16.0), (-2.0, 4.0), (-8.0, 5.0)]
_PRECISION = np.array([0.0, 1 / 1.5**2, 1 / 3**2])


class Scales(NamedTuple):
    """The covariance σ²(linear·L + amplitude·K + W⁻¹), and what K gains in REML."""

    amplitude: float
    length_scale: float
    linear: float
    evidence: float


class KernelREML:
    """REML on a few hundred rows, for which every matrix can be written out.

    `fixed` is the covariance of the unpenalised terms, `linear` that of the others. The
    differences between scans of a sample join the prior, as in `criteria.REML`.
    """

    def __init__(
        self, fixed: Array, linear: Array, y: Array, weights: Array, samples: Array, p0: int
    ) -> None:
        self.base, self.linear, self.y = fixed + np.diag(1 / weights), linear, y
        order = np.argsort(samples, kind="stable")
        repeats = np.flatnonzero(np.diff(samples[order]) == 0)
        self._pairs = order[repeats], order[repeats + 1]
        self.df = max(len(y) - len(repeats) - p0, 1)

    def evaluate(self, logs: Array, apart: Array) -> tuple[float, Array]:
        """Return the criterion with its prior, and the gradient, for these distances."""
        amplitude, length, factor = np.exp(logs)
        K, by_length = matern(apart / length)
        covariance = self.base + factor * self.linear + amplitude * K
        P, log_det = _invert(covariance)
        a = P @ self.y
        rss = max(float(self.y @ a), TINY)
        M = P - np.outer(a, a * (self.df / rss))
        first, second = self._pairs
        if len(first):
            D = np.zeros((len(first), len(P)))
            D[np.arange(len(D)), first], D[np.arange(len(D)), second] = 1, -1
            within, own = _invert(D @ covariance @ D.T)
            M, log_det = M - D.T @ within @ D, log_det - own
        gradient = [
            amplitude * np.vdot(M, K),
            amplitude * np.vdot(M, by_length),
            factor * np.vdot(M, self.linear),
        ]
        pull = _PRECISION * (logs - _START)
        return self.df * np.log(rss) + log_det + pull @ (logs - _START), gradient + 2 * pull

    def tune(self, apart: Array, given: tuple[float | None, ...]) -> Scales:
        """Return the best scales, keeping those of the three that are given."""
        logs = np.array(
            [s if g is None else np.log(g) for s, g in zip(_START, given, strict=True)]
        )
        free = np.array([g is None for g in given])
        none = np.array([-50.0, *logs[1:]])
        null = self.evaluate(none, apart)[0]

        def objective(own: Array) -> tuple[float, Array]:
            logs[free] = own
            value, gradient = self.evaluate(logs, apart)
            return value - null, gradient[free]

        if free.any():
            bounds = [pair for pair, is_free in zip(_BOUNDS, free, strict=True) if is_free]
            options = {"ftol": 1e-7, "gtol": 1e-3, "maxiter": 50}
            logs[free] = optimize.minimize(
                objective,
                logs[free],
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options=options,
            ).x
        # Rounded, so that rounding in the data does not move the model.
        logs[free] = np.round(8 * logs[free]) / 8
        amplitude, length, factor = np.exp(logs)
        return Scales(amplitude, length, factor, null - self.evaluate(logs, apart)[0])


def _invert(covariance: Array) -> tuple[Array, float]:
    root = linalg.cholesky(covariance, lower=True, check_finite=False)
    inverse = lapack.dpotri(root, lower=True)[0]
    return inverse + np.tril(inverse, -1).T, 2 * float(np.log(np.diag(root)).sum())


def stacking_weights(errors: Array) -> Array:
    """Return the weights, from 0 up with sum 1, that best mix these columns of errors."""
    size = np.linalg.norm(errors) or 1.0
    triangle = np.linalg.qr(errors / size, mode="r")
    # Any multiple of the best mix is best among vectors with that sum.
    weights = optimize.nnls(
        np.vstack([triangle, np.ones(errors.shape[1])]),
        np.append(np.zeros(len(triangle)), 1),
    )[0]
    return weights / weights.sum()
