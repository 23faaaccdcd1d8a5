"""Scores from a curve's own points, where no model of the other curves can help."""

import numpy as np

from .._numerics.cache import cached
from .._numerics.linalg import TINY, Array, dense_svd, squared_norms
from .bases import Fourier, quadrature
from .projector import Projector, interpolation

# A slope dies away over this share of the domain, so a missing end levels off.
TENSION = 0.1
# The smallest values leave a curve that the basis can draw exactly as it is.
SMOOTHING = np.logspace(2, -22, 49)


class SplineFiller:
    """A smoothing spline in tension, with its smoothness chosen per curve by REML.

    The fit minimises Σ(xⱼ − f(tⱼ))² + λ∫(f″² + f′²/ℓ²) over the basis. A Fourier
    basis gains t and t² for this, because curves need not be periodic.

    On a grid, the residuals are added back, interpolated linearly, so that observed
    values reach the projector unchanged.
    """

    def __init__(self, projector: Projector) -> None:
        assert projector.matrix is not None
        self._basis, self._nodes = projector.basis, projector.nodes
        self._projector, self._keep_detail = projector.matrix, not projector.is_continuous
        _, values, right = dense_svd(self._roughness_root())
        kept = values > 1e-12 * values[0]
        self._whiten = right[kept].T / values[kept]
        self._function_scores = self.design(self._nodes).T @ self._projector
        self._constant = self._projector.sum(axis=0)

    @property
    def nbytes(self) -> int:
        """Roughly, the memory held."""
        return 2 * self._whiten.nbytes

    def design(self, points: Array) -> Array:
        """Return the functions at these points, in coordinates where the penalty is I."""
        return self._functions(points) @ self._whiten

    def scores(self, points: Array, values: Array) -> Array:
        """Return the scores of curves that share these points."""
        level, constant = values.mean(axis=1, keepdims=True), self._constant
        if len(points) == 1:
            return level * constant
        design = self.design(points)
        centre = design.mean(axis=0)
        design, values = design - centre, values - level
        coefficients = _ridge_by_reml(design, values)
        smooth: Array = self._function_scores - np.outer(centre, constant)
        if not self._keep_detail:
            return level * constant + coefficients @ smooth
        detail = interpolation(points, self._nodes).T @ self._projector
        return (
            level * constant + coefficients @ (smooth - design.T @ detail) + values @ detail
        )

    def _functions(self, t: Array, derivative: int = 0) -> Array:
        """Return the functions, or their derivatives by u = (t − start)/length."""
        basis = self._basis
        functions = basis(t, derivative) * basis.length**derivative
        if not isinstance(basis, Fourier):
            return functions
        u = (t - basis.start) / basis.length
        trend = [(u, u**2), (1 + 0 * u, 2 * u), (0 * u, 2 + 0 * u)][derivative]
        return np.column_stack([np.sqrt(basis.period) * functions, *trend])

    def _roughness_root(self) -> Array:
        basis = self._basis
        if "curvature" not in basis.penalties:
            return np.diff(np.eye(basis.n_basis), axis=0, prepend=np.eye(1, basis.n_basis))
        nodes, weights = quadrature(basis.breaks, 6)
        root = np.sqrt(weights / basis.length)[:, None]
        bend, slope = self._functions(nodes, 2), self._functions(nodes, 1) / TENSION
        return np.vstack([root * bend, root * slope])


def _ridge_by_reml(design: Array, curves: Array) -> Array:
    """Return ridge coefficients for each centred curve, each with its own λ."""
    U, s, Vt = dense_svd(design)
    rank = min(int(np.sum(s > 1e-12 * s.max(initial=0))), len(design) - 1)
    if rank == 0:
        return np.zeros((len(curves), design.shape[1]))
    U, s, Vt = U[:, :rank], s[:rank], Vt[:rank]
    z = curves @ U
    rss = squared_norms(curves - z @ U.T)[:, None]
    lams = s[0] ** 2 * SMOOTHING[:, None]
    shrinkage = lams / (s**2 + lams)
    reml = (len(design) - 1) * np.log(rss + z**2 @ shrinkage.T + TINY)
    reml -= np.log(shrinkage).sum(axis=1)
    return (z * s / (s**2 + lams[smoothest_best(reml)])) @ Vt


def smoothest_best(reml: Array) -> Array:
    """Return where each row is least. Of values that tie, the first is the smoothest."""
    return np.argmax(reml <= reml.min(axis=1, keepdims=True) + 1e-6, axis=1)


@cached(size=lambda filler: filler.nbytes)
def filler_for(projector: Projector) -> SplineFiller:
    """Return the filler, which is built once for each projector."""
    return SplineFiller(projector)
