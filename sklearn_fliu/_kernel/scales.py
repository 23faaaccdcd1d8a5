"""Choosing the length scale and the amplitude of a kernel term by REML, and its weight."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import lapack

from .._numerics.linalg import TINY, Array
from .._numerics.sparse import eye_array
from .._rows.training_rows import TrainingRows
from .kernels import Matern

# For the logs of the amplitude, the length scale and the linear term's factor: where the
# search starts, its bounds, and the precision of a normal prior around that start.
_START = [2.0, 0.7, 0.0]
_BOUNDS = [(-6.0, 16.0), (-2.0, 4.0), (-8.0, 5.0)]
_PRECISION = [0.0, 1 / 1.5**2, 1 / 3**2]
# The same for the log relevance of a predictor. One that ends near its bound is left out.
_RELEVANCE_BOUNDS, _RELEVANCE_PRECISION, _IRRELEVANT = (-14.0, 3.0), 1 / 8**2, -7.0
# What REML must gain from relevances, for each doubling of the predictors. Without it, six
# curves with random labels seem up to 40 points better classed than they are.
_CHARGE = 6.0

# The rows are reweighted this many times, by a gamma distribution of this shape.
_DRAWS, _EVENNESS = 30, 0.3


class Scales(NamedTuple):
    """The covariance σ²(linear·L + amplitude·K + W⁻¹), and what K gains in REML.

    `relevance` multiplies each predictor's part of the squared distance.
    """

    amplitude: float
    length_scale: float
    linear: float
    relevance: Array
    reml_gain: float


class KernelREML:
    """REML on a few hundred rows, for which every matrix can be written out.

    `fixed` is the covariance of the unpenalised terms, `linear` that of the others. The
    differences between replicates of a sample join the prior, as in `criteria.REML`.
    Several responses have a covariance matrix for σ².
    """

    def __init__(self, fixed: Array, linear: Array, rows: TrainingRows, p0: int) -> None:
        self.base, self.linear, self.Y = fixed + np.diag(1 / rows.weights), linear, rows.Y
        order = np.argsort(rows.samples, kind="stable")
        repeats = np.flatnonzero(np.diff(rows.samples[order]) == 0)
        identity = eye_array(len(rows))
        self._differences = identity[order[repeats]] - identity[order[repeats + 1]]
        self.df = max(rows.n_samples - p0, 1)

    def evaluate(self, logs: Array, kernel: Matern, parts: Array) -> tuple[float, Array]:
        """Return the criterion and its gradient.

        `logs` are those of the amplitude, the length scale, the linear factor and each
        predictor's relevance. `parts` are what `kernel.compare` gives for each predictor.
        """
        amplitude, length, factor, *relevance = np.exp(logs)
        gains = np.array(relevance) / length**2
        K, slope = kernel(np.tensordot(gains, parts, 1))
        covariance = self.base + factor * self.linear + amplitude * K
        P, log_det = _invert(covariance)
        A = P @ self.Y
        squares, vectors = np.linalg.eigh(self.Y.T @ A)
        # The rows at hand may lack a class, and so a dimension of the responses.
        varies = squares > max(1e-12 * squares[-1], TINY)
        A = A @ vectors[:, varies] * np.sqrt(self.df / squares[varies])
        D = self._differences
        if D.shape[0]:
            within, within_log_det = _invert(D @ (D @ covariance).T)
            P, log_det = P - D.T @ (D.T @ within).T, log_det - within_log_det
        M = varies.sum() * P - A @ A.T

        by_relevance = amplitude * gains * np.tensordot(parts, M * slope, 2)
        gradient = [
            amplitude * np.vdot(M, K),
            -2 * by_relevance.sum(),
            factor * np.vdot(M, self.linear),
            *by_relevance,
        ]
        value = self.df * np.log(squares[varies]).sum() + varies.sum() * log_det
        return value, np.array(gradient)

    def tune(self, kernel: Matern, parts: Array, given: tuple[float | None, ...]) -> Scales:
        """Return the best scales, keeping those of the first three that are given.

        Choosing the relevances sees every y, which flatters the held-out errors. So they
        all stay 1, unless the choice repays a charge.
        """
        count = len(parts)
        alike = self._tune(kernel, parts.sum(axis=0, keepdims=True), given)
        alike = alike._replace(relevance=np.ones(count))
        if count == 1 or (given[1] is not None and kernel.has_length):
            return alike
        chosen = self._tune(kernel, parts, given)
        reml_gain = chosen.reml_gain - _CHARGE * np.log2(count)
        return (
            chosen._replace(reml_gain=reml_gain) if reml_gain > alike.reml_gain else alike
        )

    def _tune(
        self, kernel: Matern, parts: Array, given: tuple[float | None, ...]
    ) -> Scales:
        count = len(parts)
        start = np.append(_START, np.zeros(count))
        precision = np.append(_PRECISION, np.full(count, _RELEVANCE_PRECISION))
        bounds = np.array(_BOUNDS + [_RELEVANCE_BOUNDS] * count)
        free = np.array([value is None for value in given] + [count > 1] * count)
        logs = start.copy()
        logs[:3] = [
            s if g is None else np.log(g) for s, g in zip(_START, given, strict=True)
        ]

        def with_prior(logs: Array) -> tuple[float, Array]:
            value, gradient = self.evaluate(logs, kernel, parts)
            pull = precision * (logs - start)
            return value + pull @ (logs - start), gradient + 2 * pull

        null = with_prior(np.append(-50.0, logs[1:]))[0]

        def objective(free_logs: Array) -> tuple[float, Array]:
            logs[free] = free_logs
            value, gradient = with_prior(logs)
            return value - null, gradient[free]

        if free.any():
            logs[free] = optimize.minimize(
                objective,
                logs[free],
                jac=True,
                method="L-BFGS-B",
                bounds=bounds[free],
                options={"ftol": 1e-4, "gtol": 1e-1, "maxiter": 50},
            ).x
        # Rounded, so that rounding in the data does not move the model.
        logs[free] = np.round(8 * logs[free]) / 8
        amplitude, length, factor, *relevance = np.exp(logs)
        counts = logs[3:] > logs[3:].max() + _IRRELEVANT
        reml_gain = null - with_prior(logs)[0]
        return Scales(amplitude, length, factor, counts * relevance, reml_gain)


def _invert(covariance: Array) -> tuple[Array, float]:
    root = linalg.cholesky(covariance, lower=True, check_finite=False)
    half = lapack.dtrtri(root, lower=True)[0]
    return half.T @ half, 2 * float(np.log(np.diag(root)).sum())


def stacking_weights(errors: Array) -> Array:
    """Return the weights, from 0 up with sum 1, that best combine these errors."""
    size = np.linalg.norm(errors) or 1.0
    triangle = np.linalg.qr(errors / size, mode="r")
    # Any multiple of the best weights is best among vectors with that sum.
    weights = optimize.nnls(
        np.vstack([triangle, np.ones(errors.shape[1])]),
        np.append(np.zeros(len(triangle)), 1),
    )[0]
    return weights / weights.sum()


def steady_weights(errors: Array) -> Array:
    """Return the mean of those weights over reweightings of the rows.

    The best stack of like feature maps jumps from sample to sample. This mean lowers the
    squared error by 1% on the numeric tasks of docs/accuracy.md.
    """
    rng = np.random.default_rng(0)
    draws = (rng.gamma(_EVENNESS, size=(len(errors), 1)) for _ in range(_DRAWS))
    weights = np.mean([stacking_weights(errors * np.sqrt(draw)) for draw in draws], axis=0)
    weights[weights < 1 / _DRAWS] = 0
    return weights / weights.sum()
