"""The fits on a grid of α and λ, and their criteria."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._liu.problem import Problem, Response
from .._liu.search import Space
from .._liu.spectrum import Spectrum
from .._numerics.linalg import TINY, Array, squared_norms
from .alpha_prior import AlphaPrior
from .folds import Fold
from .reml import reml_log_det, reml_misfit
from .settings import Settings

# Fits change slowly with α, so few values tune it. The width of a band changes faster.
_N_ALPHAS, N_ALPHAS_FOR_BANDS = 5, 12
LAM_STEP = 0.3
# The grid starts at α ≈ 10 × the space's knee; smaller values give the same fits.
T_FLOOR = 2.3
# Those few values start higher, where α is a tenth of the least roughness. Spread over the
# whole range they lie too far apart, which costs 0.5% in squared error and widens windows.
T_FLOOR_FOR_FEW = 7.0


class FitGrid:
    """The fits on a grid of α and λ, with all that their targets have in common."""

    def __init__(self, problem: Problem, space: Space, n_alphas: int = _N_ALPHAS) -> None:
        self.problem = problem
        self.lams = space.lams(LAM_STEP)
        self.ts = space.ts(n_alphas)
        self.spectra = [problem.spectrum(space.alpha(t)) for t in self.ts]
        self.shrinkage = [spectrum.shrinkage(self.lams) for spectrum in self.spectra]
        pairs = list(zip(self.spectra, self.shrinkage, strict=True))
        self.log_det = np.array([reml_log_det(problem, s, self.lams, f) for s, f in pairs])
        self.log_prior = np.array([self._log_jeffreys(*pair) for pair in pairs])
        if space.t_floor > T_FLOOR and not problem.design.penalty.name:
            self.log_prior[0] += np.log(2)  # the least α stands for all below it too

    def _log_jeffreys(self, spectrum: Spectrum, shrinkage: Array) -> Array:
        """Return the log of Jeffreys' prior for log λ, with σ² unknown.

        It vanishes where λ has no effect, so the width of λ's range does not matter.
        """
        problem, kept = self.problem, 1 - shrinkage[:, spectrum.n_free :]
        edf = kept.sum(axis=1)
        if problem.replicates is None:
            mean = edf / max(problem.nu + kept.shape[1], 1)
            kept -= mean[:, None]
            return np.log(squared_norms(kept) + problem.nu * mean**2 + 1e-20) / 2
        # The same, for a smoother of the samples whose eigenvalues are near 0 or 1.
        if within := problem.within(spectrum.alpha):
            edf -= (1 - within.shrinkage(self.lams)[:, within.n_free :]).sum(axis=1)
        df = max(problem.n_samples - problem.n_free - spectrum.n_free, 1)
        return np.log(np.maximum(edf * (1 - edf / df), 1e-20)) / 2

    def rotated(self, responses: Sequence[Response]) -> list[Array]:
        """Return z for each α, with a column for each response."""
        C = np.transpose([response.c for response in responses])
        return [spectrum.A.T @ C for spectrum in self.spectra]

    def reml(self, responses: Sequence[Response], zs: Sequence[Array]) -> Array:
        """Return the criterion by α, λ and response."""
        rss = np.array([response.rss for response in responses])
        misfit = [
            reml_misfit(self.problem, spectrum, rss + shrinkage @ z**2)
            for spectrum, shrinkage, z in zip(self.spectra, self.shrinkage, zs, strict=True)
        ]
        return np.array(misfit) + self.log_det[..., None]

    def log_rss(self, responses: Sequence[Response], zs: Sequence[Array]) -> Array:
        """Return the log of the residual sum of squares by α, λ and response."""
        rss = np.array([response.rss for response in responses])
        lost = [f**2 @ z**2 for f, z in zip(self.shrinkage, zs, strict=True)]
        return np.log(rss + np.array(lost) + TINY)

    def held_out_errors(self, folds: Sequence[Fold], targets: slice) -> Array:
        """Return the sum of squared errors on the folds, by α, λ and response."""
        return np.array(
            [
                sum(
                    fold.squared_errors(self.lams, spectrum.alpha, targets)
                    for fold in folds
                )
                for spectrum in self.spectra
            ]
        )

    def log_weights(self, reml: Array, prior: AlphaPrior) -> Array:
        """Return the log of prior × exp(−REML/temperature), by α, λ and response."""
        of_alpha = prior.log_density(self.ts) - prior.log_density(self.ts[-1])
        return (self.log_prior + of_alpha[:, None])[..., None] - reml / prior.temperature


def search_space(problem: Problem, settings: Settings, information: float = 1.0) -> Space:
    """Return the region that the settings leave open.

    In a generalized model, `information` is what a row of weight 1 has about η.
    """
    bounds = settings.lam_bounds
    if settings.lam not in ("auto", 0):
        bounds = (settings.lam, settings.lam)
    alpha = None if settings.alpha == "auto" else float(settings.alpha)
    if isinstance(bounds, str):
        space = Space.around(problem, None, alpha)
        low, high = np.multiply(space.lam_bounds, information)
    else:
        low, high = bounds
        space = Space.around(problem, (low / information, high / information), alpha)
    return replace(space, lam_bounds=(float(low), float(high)))
