"""Constraints on d and tr H that stop GCV and PRESS from overfitting.

Both criteria fall as a wide fit comes to interpolate, and neither sees what the variance
of least squares costs once d lets it in.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._liu.estimate import Estimate
from .._liu.gcv import Bounds
from .._liu.problem import Problem
from .._liu.risk import risk
from .._numerics.linalg import Array, ratio

# A criterion's unconstrained minimum is sound if the variance of its b is at most this
# multiple of the constrained fit's; or the second, if least squares leaves half the rows
# for the residuals. With no such allowance the real tasks have 1% less error, but GCV is
# seldom GCV.
_SOUND, _SOUND_ON_MANY_ROWS = 3.0, 1_000.0


@dataclass(frozen=True)
class Constraints:
    """d ≤ `most_d`, and tr H_d = n − ν − (1−d)τ ≤ `most_edf`, with τ = tr(H_LS − H_R)."""

    problem: Problem
    most_d: float
    most_edf: float

    def holds(self, fit: Estimate) -> bool:
        """Tell whether the fit meets both constraints."""
        return bool(self.margins(fit.lam, fit.alpha, fit.d).min() >= 0)

    def margins(self, lam: float, alpha: float, d: float) -> Array:
        """Return how far a point is within each limit."""
        tau = self.problem.spectrum(alpha).shrinkage(lam).sum()
        return np.array([self.most_d - d, (1 - d) * tau - self._least_lost])

    def gradients(self, lam: float, alpha: float, d: float) -> Array:
        """Return the derivatives of both margins by log λ, α and d."""
        spectrum = self.problem.spectrum(alpha)
        d_tau = -np.einsum("kii->k", spectrum.smoother_tangents(lam))
        return np.array([[0, 0, -1], [*(1 - d) * d_tau, -spectrum.shrinkage(lam).sum()]])

    def greatest_d(self, lam: Array | float, alpha: float) -> Array:
        """Return the most that d may be at each λ; 0 where no d is within the limits."""
        tau = self.problem.spectrum(alpha).shrinkage(lam).sum(axis=-1)
        return np.clip(1 - ratio(self._least_lost, tau, 1.0), 0, self.most_d)

    def least_lam(self, alpha: float, lam_bounds: Bounds) -> float:
        """Return the least λ within the limits at d = 0, or else the greatest there is."""

        def margin(log_lam: float) -> float:
            return float(self.margins(np.exp(log_lam), alpha, 0.0)[1])

        low, high = np.log(lam_bounds)
        if margin(low) >= 0:
            return lam_bounds[0]
        if margin(high) <= 0:
            return lam_bounds[1]
        return float(np.exp(brentq(margin, low, high, xtol=1e-10) + 1e-9))

    @property
    def _least_lost(self) -> float:
        """The least (1−d)τ."""
        return self.problem.n - self.problem.nu - self.most_edf


def is_sound(unconstrained: Estimate, constrained: Estimate) -> bool:
    """Tell whether a criterion's minimum is about as stable as the constrained one."""
    # A criterion takes replicates for independent.
    if unconstrained.problem.replicates is not None:
        return False
    has_many_rows = unconstrained.problem.nu >= unconstrained.problem.n / 2
    allowed = _SOUND_ON_MANY_ROWS if has_many_rows else _SOUND
    of_unconstrained, of_constrained = (
        risk(fit, sigma2=1.0).variance(fit.d) for fit in (unconstrained, constrained)
    )
    return bool(of_unconstrained <= allowed * of_constrained)
