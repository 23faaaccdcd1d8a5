"""The distributions of a generalized model.

y and the linear predictor η have a row for each observation. η has one column, or one
fewer than there are classes.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import linalg, special

from .._checks import named_rows
from .._numerics.linalg import Array

_MAX_LOG = 300.0


class Family(ABC):
    """A log-likelihood ℓ(η), with the derivatives for Newton's and Laplace's methods."""

    has_dispersion: ClassVar[bool] = False
    # Classes and counts have φ = 1 in theory, and an equal y says little about two rows.
    is_discrete: ClassVar[bool] = True
    # Each class's combination of the columns of η; None if η has just one.
    contrasts: Array | None = None

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """Return E y."""

    @abstractmethod
    def start(self, mean: Array) -> Array:
        """Return the η that has this mean."""

    @abstractmethod
    def deviance(self, y: Array, eta: Array) -> Array:
        """Return each row's −2ℓ, less its least value."""

    @abstractmethod
    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """Return ∂ℓ/∂η and W = −∂²ℓ/∂η², of shapes (n, k) and (n, k, k)."""

    @abstractmethod
    def curvature_slope(self, y: Array, eta: Array, V: Array) -> Array:
        """Return the derivative by η of each row's tr(WV), for a symmetric V."""

    def information(self, eta: Array) -> Array:
        """Return E W."""
        return self.derivatives(self.mean(eta), eta)[1]


class Binomial(Family):
    """Two classes."""

    def mean(self, eta: Array) -> Array:
        return special.expit(eta)

    def start(self, mean: Array) -> Array:
        return special.logit(mean)

    def deviance(self, y: Array, eta: Array) -> Array:
        return 2 * np.logaddexp(0, (1 - 2 * y) * eta)[:, 0]

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        p, q = special.expit(eta), special.expit(-eta)
        return y * q - (1 - y) * p, (p * q)[..., None]

    def curvature_slope(self, y: Array, eta: Array, V: Array) -> Array:
        p, q = special.expit(eta), special.expit(-eta)
        return p * q * (q - p) * V[:, 0]


class Multinomial(Family):
    """Three or more classes, with one-hot y. The classes' predictors sum to zero."""

    contrasts: Array

    def __init__(self, n_classes: int) -> None:
        self.contrasts = linalg.helmert(n_classes).T
        self._squares = np.einsum("ca,cb->cab", self.contrasts, self.contrasts)

    def mean(self, eta: Array) -> Array:
        p = eta @ self.contrasts.T
        p = np.exp(p - p.max(axis=1, keepdims=True))
        return p / p.sum(axis=1, keepdims=True)

    def start(self, mean: Array) -> Array:
        return np.log(mean) @ self.contrasts

    def deviance(self, y: Array, eta: Array) -> Array:
        logits: Array = eta @ self.contrasts.T
        logits -= logits.max(axis=1, keepdims=True)
        return 2 * (np.log(np.exp(logits).sum(axis=1)) - np.einsum("ic,ic->i", y, logits))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        p = self.mean(eta)
        centre = p @ self.contrasts
        W = np.tensordot(p, self._squares, 1) - centre[:, :, None] * centre[:, None]
        return y @ self.contrasts - centre, W

    def curvature_slope(self, y: Array, eta: Array, V: Array) -> Array:
        p, V = self.mean(eta), self.contrasts @ V @ self.contrasts.T
        by_p = np.einsum("icc->ic", V) - 2 * np.einsum("icd,id->ic", V, p)
        return p * (by_p - np.sum(p * by_p, axis=1, keepdims=True)) @ self.contrasts


class LogLink(Family):
    """A response whose variance is φ·mean^power."""

    power: ClassVar[int]
    has_dispersion = True

    def mean(self, eta: Array) -> Array:
        return np.exp(np.clip(eta, -_MAX_LOG, _MAX_LOG))

    def start(self, mean: Array) -> Array:
        return np.log(mean)

    def quantile(
        self, share: float, mean: Array, unsure: Array, dispersion: float, weight: float
    ) -> Array:
        """Return a quantile of a new y, whose log mean has the variance `unsure`.

        That of the gamma distribution with the same mean and variance.
        """
        mean, variance = self._moments(mean, unsure, dispersion)
        return special.gammaincinv(mean**2 / variance, share) * variance / mean

    def _moments(
        self, mean: Array, unsure: Array, dispersion: float
    ) -> tuple[Array, Array]:
        # Beyond this, a gamma distribution would put its whole interval next to 0.
        spread = np.expm1(np.minimum(unsure, 2.0))
        mean = mean * np.exp(unsure / 2)
        return mean, dispersion * mean**self.power * (1 + spread) + spread * mean**2

    def check(self, y: Array) -> None:
        """Refuse a y that the distribution cannot have."""
        if (y < 0).any():
            raise ValueError(
                f"y is negative in rows {named_rows(np.flatnonzero(y < 0))}, which a log "
                "link does not allow. Correct them, or use FunctionalLiuRegressor."
            )


class Poisson(LogLink):
    """Counts, whose variance is in proportion to their mean."""

    power = 1

    def deviance(self, y: Array, eta: Array) -> Array:
        return 2 * special.kl_div(y, self.mean(eta))[:, 0]

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = self.mean(eta)
        return y - mean, mean[..., None]

    def curvature_slope(self, y: Array, eta: Array, V: Array) -> Array:
        return self.mean(eta) * V[:, 0]

    def quantile(
        self, share: float, mean: Array, unsure: Array, dispersion: float, weight: float
    ) -> Array:
        """Return that of the negative binomial, for counts over an exposure of `weight`.

        Counts that vary less than Poisson's would, or rates, are taken for amounts.
        """
        from scipy.stats import nbinom

        if dispersion * weight < 0.5:
            return super().quantile(share, mean, unsure, dispersion, weight)
        mean, variance = self._moments(mean, unsure, dispersion)
        success = np.minimum(mean / (variance * weight), 1 - 1e-6)
        return nbinom.ppf(share, mean * weight * success / (1 - success), success) / weight


class Gamma(LogLink):
    """Positive amounts, whose standard deviation is in proportion to their mean."""

    is_discrete = False
    power = 2

    def deviance(self, y: Array, eta: Array) -> Array:
        return 2 * special.kl_div(1, y / self.mean(eta))[:, 0]

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        ratio = y / self.mean(eta)
        return ratio - 1, ratio[..., None]

    def curvature_slope(self, y: Array, eta: Array, V: Array) -> Array:
        return -y / self.mean(eta) * V[:, 0]

    def check(self, y: Array) -> None:
        super().check(y)
        if not y.all():
            raise ValueError(
                f"y is zero in rows {named_rows(np.flatnonzero(y == 0))}, but "
                'family="gamma" needs amounts above 0. Use family="poisson", which '
                "allows zeros."
            )


FAMILIES: dict[str, LogLink] = {"poisson": Poisson(), "gamma": Gamma()}
