"""The distributions of a generalized model.

y and the linear predictor η have a row for each observation. η has one column, or one
fewer than there are classes.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import linalg, special

from .._checks import named_rows
from .._numerics.linalg import Array

_MAX_LOG = 300.0
# With less dispersion than this, y cannot be counts, and is taken for a continuous amount.
_LEAST_FOR_COUNTS = 0.5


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


class ResponseFamily(Family):
    """A number whose variance is φ·V(mean)/weight, with all that the GLM asks of it."""

    # What the summary calls the link's scale, and the exponential of a coefficient.
    scale_name: ClassVar[str]
    ratio_name: ClassVar[str]
    # Whether its likelihood has a scale that is estimated.
    has_scale: ClassVar[bool] = False
    has_dispersion = True

    @abstractmethod
    def check(self, y: Array) -> None:
        """Refuse a y that the distribution cannot have."""

    @abstractmethod
    def stabilised(self, y: Array) -> Array:
        """Return y on a scale where its variance is about constant."""

    @abstractmethod
    def log_likelihood(self, y: Array, eta: Array, weights: Array) -> float:
        """Return the log-likelihood with its constants, as R's glm has it."""

    @abstractmethod
    def distribution(
        self, eta: Array, unsure: Array, dispersion: float, weight: Any
    ) -> Any:
        """Return that of y·weight for new rows, whose η has the variance `unsure`."""

    def unit(self, weights: Array) -> float:
        """Return the weight of an observation that has the dispersion 1."""
        return float(weights.mean())

    def for_response(self, y: Array) -> "ResponseFamily":
        """Return the family that fits this y."""
        return self

    def working(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """Return the working response of Fisher scoring, and its weights."""
        information = np.maximum(self.information(eta)[:, 0], 1e-300)
        return eta + self.derivatives(y, eta)[0] / information, information[:, 0]


class Proportion(Binomial, ResponseFamily):
    """Successes out of trials: y is their share, and the weight the number of trials."""

    scale_name, ratio_name = "log odds", "odds_ratio"
    has_dispersion = True

    def deviance(self, y: Array, eta: Array) -> Array:
        cross = y * special.log_expit(eta) + (1 - y) * special.log_expit(-eta)
        return -2 * (cross + special.entr(y) + special.entr(1 - y))[:, 0]

    def check(self, y: Array) -> None:
        if len(rows := np.flatnonzero((y < 0) | (y > 1))):
            raise ValueError(
                f'y is outside 0 to 1 in rows {named_rows(rows)}, but family="binomial" '
                "needs shares. Pass successes / trials, with sample_weight=trials."
            )

    def stabilised(self, y: Array) -> Array:
        return np.arcsin(np.sqrt(y))

    def log_likelihood(self, y: Array, eta: Array, weights: Array) -> float:
        hits, misses = weights * y[:, 0], weights * (1 - y[:, 0])
        ways = -special.betaln(1 + hits, 1 + misses) - np.log1p(weights)
        logs = hits @ special.log_expit(eta) + misses @ special.log_expit(-eta)
        return float(ways.sum() + logs.sum())

    def unit(self, weights: Array) -> float:
        return 1.0

    def for_response(self, y: Array) -> ResponseFamily:
        return Bernoulli() if np.isin(y, (0, 1)).all() else self

    def distribution(
        self, eta: Array, unsure: Array, dispersion: float, weight: Any
    ) -> Any:
        """Return the beta-binomial; for shares without trials, the beta distribution."""
        from scipy import stats

        nodes, masses = np.polynomial.hermite_e.hermegauss(21)
        chances = special.expit(eta[:, None] + np.sqrt(unsure)[:, None] * nodes)
        mean = np.clip(chances @ masses / masses.sum(), 1e-12, 1 - 1e-12)
        spread = (
            (chances - mean[:, None]) ** 2 @ masses / masses.sum() / (mean * (1 - mean))
        )
        # The variance of y, as a share of the greatest that its mean allows.
        share = spread + (1 - spread) * dispersion / weight
        if dispersion < _LEAST_FOR_COUNTS and np.max(weight) < 1.5:
            size = 1 / np.clip(share, 1e-9, 1 - 1e-9) - 1
            return stats.beta(mean * size, (1 - mean) * size, scale=weight)
        trials = np.maximum(np.rint(weight), 1).astype(int)
        correlation = (share * trials - 1) / np.maximum(trials - 1, 1)
        size = 1 / np.clip(correlation, 1e-6, 1 - 1e-6) - 1
        return stats.betabinom(trials, mean * size, (1 - mean) * size)


class Bernoulli(Proportion):
    """Shares that are all 0 or 1, which cannot show any overdispersion."""

    has_dispersion = False


class LogLink(ResponseFamily):
    """A response whose variance is φ·mean^power."""

    scale_name = "log of the mean"
    power: ClassVar[int]

    def mean(self, eta: Array) -> Array:
        return np.exp(np.clip(eta, -_MAX_LOG, _MAX_LOG))

    def start(self, mean: Array) -> Array:
        return np.log(mean)

    def distribution(
        self, eta: Array, unsure: Array, dispersion: float, weight: Any
    ) -> Any:
        """Return the gamma distribution with that mean and variance."""
        from scipy import stats

        mean, variance = self._moments(eta, unsure, dispersion / weight)
        return stats.gamma(mean**2 / variance, scale=weight * variance / mean)

    def _moments(self, eta: Array, unsure: Array, dispersion: Any) -> tuple[Array, Array]:
        # Beyond this, a gamma distribution would put its whole interval next to 0.
        spread = np.expm1(np.minimum(unsure, 2.0))
        mean = self.mean(eta) * np.exp(unsure / 2)
        return mean, dispersion * mean**self.power * (1 + spread) + spread * mean**2

    def check(self, y: Array) -> None:
        if (y < 0).any():
            raise ValueError(
                f"y is negative in rows {named_rows(np.flatnonzero(y < 0))}, which a log "
                "link does not allow. Correct them, or use FunctionalLiuRegressor."
            )


class Poisson(LogLink):
    """Counts, whose variance is in proportion to their mean."""

    ratio_name = "rate_ratio"
    power = 1

    def deviance(self, y: Array, eta: Array) -> Array:
        return 2 * special.kl_div(y, self.mean(eta))[:, 0]

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = self.mean(eta)
        return y - mean, mean[..., None]

    def curvature_slope(self, y: Array, eta: Array, V: Array) -> Array:
        return self.mean(eta) * V[:, 0]

    def stabilised(self, y: Array) -> Array:
        return np.sqrt(y)

    def log_likelihood(self, y: Array, eta: Array, weights: Array) -> float:
        counts, means = weights * y[:, 0], weights * self.mean(eta)[:, 0]
        return float(
            np.sum(special.xlogy(counts, means) - means - special.gammaln(1 + counts))
        )

    def distribution(
        self, eta: Array, unsure: Array, dispersion: float, weight: Any
    ) -> Any:
        """Return the negative binomial, for counts over an exposure of `weight`."""
        from scipy import stats

        if dispersion < _LEAST_FOR_COUNTS:
            return super().distribution(eta, unsure, dispersion, weight)
        mean, variance = self._moments(eta, unsure, dispersion / weight)
        success = np.minimum(mean / (variance * weight), 1 - 1e-6)
        return stats.nbinom(mean * weight * success / (1 - success), success)


class Gamma(LogLink):
    """Positive amounts, whose standard deviation is in proportion to their mean."""

    is_discrete = False
    ratio_name, has_scale = "mean_ratio", True
    power = 2

    def deviance(self, y: Array, eta: Array) -> Array:
        return 2 * special.kl_div(1, y / self.mean(eta))[:, 0]

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        ratio = y / self.mean(eta)
        return ratio - 1, ratio[..., None]

    def curvature_slope(self, y: Array, eta: Array, V: Array) -> Array:
        return -y / self.mean(eta) * V[:, 0]

    def stabilised(self, y: Array) -> Array:
        return np.log(y)

    def log_likelihood(self, y: Array, eta: Array, weights: Array) -> float:
        shape = weights * len(y) / max(weights @ self.deviance(y, eta), 1e-300)
        scaled = shape * (y / self.mean(eta))[:, 0]
        logs = shape * np.log(scaled) - scaled - special.gammaln(shape)
        return float(logs.sum() - np.log(y).sum())

    def check(self, y: Array) -> None:
        super().check(y)
        if not y.all():
            raise ValueError(
                f"y is zero in rows {named_rows(np.flatnonzero(y == 0))}, but "
                'family="gamma" needs amounts above 0. Use family="poisson", which '
                "allows zeros."
            )


FAMILIES: dict[str, ResponseFamily] = {
    "poisson": Poisson(),
    "gamma": Gamma(),
    "binomial": Proportion(),
}
