"""What a criterion is, and the paper's first: generalized cross-validation (§2.6)."""

from abc import ABC, abstractmethod

import numpy as np

from .._numerics.linalg import TINY, Array, ratio, squared_norms
from .problem import Problem, Response
from .spectrum import Spectrum

Bounds = tuple[float, float]


class Criterion(ABC):
    """A score of (λ, α, d) for one target; lower is better."""

    is_continuous_at_alpha_0 = True
    # The step in log λ that a grid search can afford.
    grid_step = 0.2

    def __init__(self, problem: Problem, response: Response) -> None:
        self.problem, self.response = problem, response
        self.size = problem.n

    @abstractmethod
    def profile(self, lams: Array, alpha: float, d_bounds: Bounds) -> tuple[Array, Array]:
        """Return, for each λ, the least value within `d_bounds` and the d that has it."""

    @abstractmethod
    def gradient(self, lam: float, alpha: float, d: float) -> Array:
        """Return the derivatives by log λ and by α."""

    def slope_in_d(self, lam: float, alpha: float, d: float) -> float:
        """Return the derivative by d, which only a search within constraints asks for."""
        raise NotImplementedError

    def value(self, lam: float, alpha: float, d: float) -> float:
        """Return the criterion at one point."""
        return float(self.profile(np.array([lam]), alpha, (d, d))[0][0])

    def deviance(self, value: Array) -> Array:
        """Put values on the scale of −2 log-likelihood, where units only add a constant."""
        return self.size * np.log(np.maximum(value, TINY))

    def deviance_slope(self, value: float) -> float:
        """Return the derivative of `deviance`."""
        return self.size / max(value, TINY)

    def rotated(self, alpha: float) -> tuple[Spectrum, Array]:
        """Return the spectrum at this α, and the response z in its coordinates."""
        spectrum = self.problem.spectrum(alpha)
        return spectrum, self.response.c @ spectrum.A


class GCV(Criterion):
    """Generalized cross-validation: GCV = n‖y − ŷ_d‖² / (n − tr H_d)², as in §2.6.

    It is computed in the reduced form n(RSS_LS + u²‖r‖²)/(ν + uτ)². There u = 1 − d, and
    r = ŷ_LS − ŷ_R is what the penalty takes from the fitted values. RSS_LS and ν = n − tr
    H_LS are the residual sum of squares and degrees of freedom of least squares, and τ =
    tr(H_LS − H_R).

    At ν = 0, u cancels (Theorem 3), and the limit at d = 1 is the value at every other d.
    """

    def profile(self, lams: Array, alpha: float, d_bounds: Bounds) -> tuple[Array, Array]:
        spectrum, z = self.rotated(alpha)
        shrinkage = spectrum.shrinkage(lams)
        r2, tau = squared_norms(shrinkage * z), shrinkage.sum(axis=1)
        rss, nu = self.response.rss, self.problem.nu
        d = np.clip(1 - ratio(rss * tau, nu * r2, np.inf), *d_bounds)
        u = 1 - d if nu else 1.0
        return self.problem.n * ratio(rss + u**2 * r2, (nu + u * tau) ** 2, np.inf), d

    def gradient(self, lam: float, alpha: float, d: float) -> Array:
        spectrum, z = self.rotated(alpha)
        shrinkage, dH = spectrum.shrinkage(lam), spectrum.smoother_tangents(lam)
        u = 1 - d if self.problem.nu else 1.0
        r = shrinkage * z
        rss = self.response.rss + u**2 * r @ r
        df = self.problem.nu + u * shrinkage.sum()
        d_rss, d_df = -2 * u**2 * (dH @ z @ r), -u * np.einsum("kii->k", dH)
        return self.problem.n * (d_rss - 2 * rss * d_df / df) / df**2

    def slope_in_d(self, lam: float, alpha: float, d: float) -> float:
        spectrum, z = self.rotated(alpha)
        shrinkage, nu, u = spectrum.shrinkage(lam), self.problem.nu, 1 - d
        if not nu:
            return 0.0
        r2, tau = squared_norms(shrinkage * z), shrinkage.sum()
        by_u = 2 * (u * r2 * nu - self.response.rss * tau) / (nu + u * tau) ** 3
        return float(-self.problem.n * by_u)
