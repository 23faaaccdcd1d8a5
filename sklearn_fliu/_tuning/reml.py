"""Restricted maximum likelihood, which needs only the summary of the rows."""

import numpy as np

from .._liu.gcv import Bounds, Criterion
from .._liu.problem import Problem
from .._liu.spectrum import Spectrum
from .._numerics.linalg import TINY, Array, ratio


class REML(Criterion):
    """(n−p₀)·log(‖y−Zb_R‖² + b_R'Qb_R) + log det(S+Q) − log det₊ Q.

    Differences between replicates of a sample say nothing of its noise. They join the prior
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
