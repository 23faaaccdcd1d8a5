"""REML and GCV: the criteria that need only the summary of the rows."""

from abc import ABC, abstractmethod

import numpy as np

from .._liu.problem import Problem, Response
from .._liu.spectrum import Spectrum
from .._numerics.linalg import TINY, Array, ratio, squared_norms

Bounds = tuple[float, float]


class Criterion(ABC):
    """A score of (λ, α, d) for one target; lower is better."""

    is_continuous_at_alpha_0 = True
    # The step in log λ that a scan can afford.
    scan_step = 0.2

    def __init__(self, problem: Problem, response: Response) -> None:
        self.problem, self.response = problem, response
        self.size = problem.n

    @abstractmethod
    def profile(self, lams: Array, alpha: float, d_bounds: Bounds) -> tuple[Array, Array]:
        """Return, for each λ, the least value within `d_bounds` and the d that has it."""

    @abstractmethod
    def gradient(self, lam: float, alpha: float, d: float) -> Array:
        """Return the derivatives by log λ and by α."""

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


class REML(Criterion):
    """(n−p₀)·log(‖y−Zb_R‖² + b_R'Qb_R) + log det(S+Q) − log det₊ Q.

    Differences between scans of a sample say nothing of its noise. They join the prior
    instead: n counts samples, and Q gains their scatter in the last term. For a known σ²,
    the first term is the penalised sum of squares over σ².
    """

    # There it scores fewer contrasts of y, so it cannot be compared with α > 0.
    is_continuous_at_alpha_0 = False

    def profile(self, lams: Array, alpha: float, d_bounds: Bounds) -> tuple[Array, Array]:
        spectrum, z = self.rotated(alpha)
        shrinkage = spectrum.shrinkage(lams)
        misfit = reml_misfit(self.problem, spectrum, self.penalised_rss(z, shrinkage))
        values = misfit + reml_log_det(self.problem, spectrum, lams, shrinkage)
        return values, np.full(len(lams), np.clip(0.0, *d_bounds))

    def gradient(self, lam: float, alpha: float, d: float) -> Array:
        spectrum, z = self.rotated(alpha)
        shrinkage, dH = spectrum.shrinkage(lam), spectrum.smoother_tangents(lam)
        d_log_det = _log_det_tangents(dH, shrinkage)
        if within := self.problem.within(alpha):
            d_log_det -= _log_det_tangents(
                within.smoother_tangents(lam), within.shrinkage(lam)
            )
        variance = self.problem.dispersion or (
            self.penalised_rss(z, shrinkage) / reml_df(self.problem, spectrum)
        )
        return d_log_det - (dH @ z @ z) / variance

    def penalised_rss(self, z: Array, shrinkage: Array) -> Array:
        """Return ‖y−Zb_R‖² + b_R'Qb_R."""
        return np.maximum(self.response.rss + shrinkage @ z**2, TINY)

    def deviance(self, value: Array) -> Array:
        return value

    def deviance_slope(self, value: float) -> float:
        return 1.0


def reml_df(problem: Problem, spectrum: Spectrum) -> float:
    """Return n − p₀."""
    return max(problem.nu + problem.n_samples - problem.n + spectrum.penalised.sum(), 1e-9)


def reml_misfit(problem: Problem, spectrum: Spectrum, penalised_rss: Array) -> Array:
    """Return the term of REML that holds y."""
    if problem.dispersion is not None:
        return penalised_rss / problem.dispersion
    return reml_df(problem, spectrum) * np.log(np.maximum(penalised_rss, TINY))


def reml_log_det(
    problem: Problem, spectrum: Spectrum, lams: Array, shrinkage: Array
) -> Array:
    """Return the terms of REML that all targets share."""
    log_det = _log_det(spectrum, shrinkage)
    if within := problem.within(spectrum.alpha):
        log_det -= _log_det(within, within.shrinkage(lams))
    return log_det


def _log_det(spectrum: Spectrum, shrinkage: Array) -> Array:
    free = 2 * np.log(spectrum.sigma[: spectrum.n_free]).sum()
    with np.errstate(divide="ignore"):  # at λ = 0 the criterion is infinite
        return free - np.log(shrinkage[:, spectrum.n_free :]).sum(axis=1)


def _log_det_tangents(dH: Array, shrinkage: Array) -> Array:
    return np.einsum("kii,i->k", dH, ratio(1.0, shrinkage, 0.0))


class GCV(Criterion):
    """n(RSS_LS + u²‖r‖²)/(ν + uτ)², with u = 1−d, r = ŷ_LS − ŷ_R, τ = tr(H_LS − H_R).

    At ν = 0, u cancels, and the limit at d = 1 is the value at every other d.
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
        rss, df = self.response.rss + u**2 * r @ r, self.problem.nu + u * shrinkage.sum()
        d_rss, d_df = -2 * u**2 * (dH @ z @ r), -u * np.einsum("kii->k", dH)
        return self.problem.n * (d_rss - 2 * rss * d_df / df) / df**2
