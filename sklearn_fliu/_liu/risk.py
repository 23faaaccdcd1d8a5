"""The mean squared error of b_d as a quadratic in d, and the plug-in rules (§3.2)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.linalg import Array, ratio, squared_norms
from .estimate import Estimate


@dataclass(frozen=True)
class RiskCurve:
    """MSE(d) = c₀ + c₁d + c₂d² + c₃(1−d)² + c₄(1−d) + c₅.

    Call it with a number or an array of d. With several targets each
    coefficient is an array, and results gain a last axis of targets.

    Attributes
    ----------
    c0, c1, c2 : float
        The variance: σ² tr(GSG), 2σ² tr(GPQG) and σ² tr(GQS⁺QG).
    c3, c4, c5 : float
        The squared bias: ‖v‖², 2w'v and ‖w‖², with v = GQPb and w = b − Pb.
        For invertible S the last two are 0, which gives the paper's Corollary 2.
    """

    c0: float | Array
    c1: float | Array
    c2: float | Array
    c3: float | Array
    c4: float | Array
    c5: float | Array

    def __call__(self, d: ArrayLike) -> Array:
        """Return the mean squared error at d."""
        return self.variance(d) + self.bias(d)

    def variance(self, d: ArrayLike) -> Array:
        """Return the variance part of the error at d, tr Var(b_d), eq. (26)."""
        return np.polynomial.polynomial.polyval(
            self._per_target(d), [self.c0, self.c1, self.c2], tensor=False
        )

    def bias(self, d: ArrayLike) -> Array:
        """Return the bias part of the error at d, ‖E b_d − b‖², eq. (25)."""
        return np.polynomial.polynomial.polyval(
            1 - self._per_target(d), [self.c5, self.c4, self.c3], tensor=False
        )

    @property
    def d_opt(self) -> float | Array:
        """The d with the least error, eq. (27), or 0 if d has no effect."""
        return ratio(2 * self.c3 + self.c4 - self.c1, 2 * (self.c2 + self.c3), 0.0)[()]

    def _per_target(self, d: ArrayLike) -> Array:
        values = np.asarray(d, dtype=float)
        return values[..., None] if np.ndim(self.c0) else values


def risk(fit: Estimate, b: Array | None = None, sigma2: float | None = None) -> RiskCurve:
    """Return the risk (Corollary 2) at b and σ²; by default, at their ridge estimates."""
    b = fit.ridge if b is None else b
    sigma2 = replace(fit, d=0.0).sigma2 if sigma2 is None else sigma2
    z, w = fit.problem.W @ b @ fit.spectrum.A, fit.problem.null_part(b)
    v = fit.step(z)
    c0, c1, c2 = (sigma2 * trace for trace in _variance_traces(fit))
    return RiskCurve(c0, c1, c2, c3=float(v @ v), c4=2 * float(w @ v), c5=float(w @ w))


def _variance_traces(fit: Estimate) -> tuple[float, float, float]:
    """Return c₀, c₁ and c₂ over σ², from the squared norms of the rows of `fit.maps`.

    A row of the map to b_R is that to b_LS, shrunk, plus a part that Z does not see.
    """
    problem, spectrum, lost = fit.problem, fit.spectrum, fit.shrinkage
    kept = spectrum.gain(fit.lam) * spectrum.sigma
    least_squares = squared_norms(spectrum.A.T / problem.s)
    unseen = 0.0
    if problem.singular and spectrum.alpha < 1:
        ridge = spectrum.gain(fit.lam) ** 2 @ squared_norms(spectrum.directions)
        unseen = max(ridge - kept**2 @ least_squares, 0.0)
    return (
        float(kept**2 @ least_squares + unseen),
        float(2 * (kept * lost @ least_squares - unseen)),
        float(lost**2 @ least_squares + unseen),
    )


def plugin(fit: Estimate) -> float:
    """Return the d that minimises the exact risk at the ridge estimates (§3.2.1)."""
    return float(risk(fit).d_opt) if fit.shrinkage.any() else 0.0


def plugin_published(fit: Estimate) -> float:
    """Return the paper's plug-in d, eq. (27), which omits P and takes σ̂² = RSS_R/n."""
    if not fit.shrinkage.any():
        return 0.0
    spectrum, sigma2 = fit.spectrum, replace(fit, d=0.0).rss / fit.problem.n
    D, m = spectrum.directions, fit.problem.W.shape[1]
    seen = fit.shrinkage * spectrum.gain(fit.lam) / spectrum.sigma @ squared_norms(D)
    strips = (np.eye(min(256, m - start), m, start) for start in range(0, m, 256))
    unseen = sum(squared_norms(spectrum.unseen(strip)).sum() for strip in strips)
    published = replace(
        risk(fit, sigma2=sigma2),
        c1=2 * sigma2 * (seen + unseen / fit.lam),
        c3=squared_norms(fit.shrinkage * fit.z @ fit.maps()[0]),
        c4=0.0,
    )
    return float(published.d_opt)
