"""A strength of penalty for each curve, by REML, and the rule that drops a curve."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._liu.search import Space
from .._numerics.linalg import TINY, Array, triangular_factor, whiten
from .fit_grid import T_FLOOR

# A curve stays if REML is worse by this much without it. An inactive one does so once in
# 12.
_KEEP = 2.0
# The range of a curve's largest prior variance, over that of the noise.
_BOUNDS = np.log([1e-4, 1e24])


def curve_factors(problem: Problem, alpha: float) -> list[Array]:
    """Return for each curve F, where FF′/λ is its part of the prior covariance of c/σ."""
    design = problem.design
    root, W = design.penalty.inverse_root(alpha), design.penalty.unrotate(problem.W)
    factors = []
    for j in range(design.curve.max() + 1):
        is_of_curve = (design.curve == j) & np.isfinite(design.scale)
        is_of_curve &= np.linalg.norm(W[:, is_of_curve]) > problem.tolerance
        factor = root.right(design.penalty.rotate(W * is_of_curve))
        factors.append(factor[:, factor.any(axis=0)])
    return factors


class CurveREML:
    """REML for the covariance σ²(I + Σ exp(θⱼ)FⱼFⱼ′) of c, with each Fⱼ of norm 1.

    A θ of −∞ leaves its curve out. Replicates count through their means. With
    `joint`, c has a column for each response, and σ² is their covariance matrix.
    """

    def __init__(self, fit: Estimate, alpha: float, *, joint: bool = False) -> None:
        problem = fit.problem.of_samples()
        responses = problem.responses if joint else [problem.responses[fit.response.target]]
        factors = curve_factors(problem, alpha)
        c = np.transpose([r.c for r in responses])
        self.df = problem.n - problem.n_free
        self.rss = problem.residual_products() if joint else np.array([[responses[0].rss]])
        self.dispersion = problem.dispersion
        spectrum = problem.spectrum(alpha) if not alpha else None
        if spectrum and spectrum.n_free:
            rest = spectrum.A[:, spectrum.n_free :].T
            factors = [rest @ F for F in factors]
            c = rest @ c
            self.df = self.df - spectrum.n_free
        # An intercept that is penalised keeps its penalty.
        W = problem.design.penalty.unrotate(problem.W)
        is_intercept = problem.design.curve < 0
        self._fixed = (
            W[:, is_intercept].T / np.sqrt(fit.lam * alpha)
            if alpha
            else np.zeros((0, len(c)))
        )
        self.norms = np.array([np.linalg.norm(F) for F in factors])
        self.factors = [
            F / (norm or 1) for F, norm in zip(factors, self.norms, strict=True)
        ]
        self.c = c
        with np.errstate(divide="ignore"):
            shared = np.log(self.norms**2 / fit.lam)
        self.start = np.where(self.norms > 0, np.clip(shared, 1.0, _BOUNDS[1]), -np.inf)

    def root(self, theta: Array) -> Array:
        """Return the triangular R for which R′R is the covariance of c/σ."""
        parts = [
            np.exp(t / 2) * F.T
            for t, F in zip(theta, self.factors, strict=True)
            if t > -np.inf
        ]
        return triangular_factor(np.vstack([*parts, self._fixed, np.eye(len(self.c))]))

    def standardise(self, a: Array) -> tuple[Array, float]:
        """Divide the whitened responses by σ, and return the term of REML that holds y."""
        products = self.rss + a.T @ a
        if self.dispersion:
            return a / np.sqrt(self.dispersion), float(np.trace(products)) / self.dispersion
        squares, vectors = np.linalg.eigh(products)
        squares = np.maximum(squares, max(1e-14 * squares[-1], TINY))
        return a @ vectors * np.sqrt(self.df / squares), self.df * np.log(squares).sum()

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        """Return the criterion, and its derivatives by θ."""
        R, gradient = self.root(theta), np.zeros(len(theta))
        a, misfit = self.standardise(whiten(R, self.c))
        n_responses = a.shape[1]
        for j in np.flatnonzero(theta > -np.inf):
            F = whiten(R, self.factors[j])
            along = a.T @ F
            slope = n_responses * np.vdot(F, F) - np.vdot(along, along)
            gradient[j] = np.exp(theta[j]) * slope
        log_det = 2 * np.log(np.abs(np.diag(R))).sum()
        return float(misfit + n_responses * log_det), gradient

    def minimise(self, theta: Array) -> tuple[float, Array]:
        """Return the least value from this start, and θ there. Curves at the bound go."""
        active = theta > -np.inf
        if not active.any():
            return self.evaluate(theta)[0], theta
        origin, theta = self.evaluate(theta)[0], theta.copy()

        def objective(active_theta: Array) -> tuple[float, Array]:
            theta[active] = active_theta
            value, gradient = self.evaluate(theta)
            return value - origin, gradient[active]

        result = optimize.minimize(
            objective,
            theta[active],
            jac=True,
            method="L-BFGS-B",
            bounds=[_BOUNDS] * active.sum(),
            options={"ftol": 1e-9, "gtol": 1e-4, "maxiter": 200},
        )
        theta[active] = np.where(result.x < np.log(1e-2), -np.inf, result.x)
        return self.evaluate(theta)[0], theta

    def select(self, keep: float) -> Array:
        """Return θ after dropping, one at a time, the curves that REML hardly needs."""
        value, theta = self.minimise(self.start)
        while len(active := np.flatnonzero(theta > -np.inf)):
            trials = [without(theta, j) for j in active.tolist()]
            weakest = min(trials, key=lambda trial: self.evaluate(trial)[0])
            new_value, weakest = self.minimise(weakest)
            if new_value - value > keep:
                break
            value, theta = new_value, weakest
        return theta


def without(theta: Array, j: int) -> Array:
    """Return θ with this curve left out."""
    return np.where(np.arange(len(theta)) == j, -np.inf, theta)


def proper_alpha(fit: Estimate) -> float:
    """Return the fit's α, raised until a large penalty takes all of a curve away."""
    space = replace(Space.around(fit.problem, None, None), t_floor=T_FLOOR)
    return max(fit.alpha, space.alpha_bounds[0])


def select_curves(
    problem: Problem, pilot: Callable[[Problem], Sequence[Estimate]], *, joint: bool = False
) -> Problem:
    """Return the problem with a strength for each curve, and the inactive ones dropped.

    `pilot` fits a problem with one penalty for all its curves. `joint` is as in
    `CurveREML`, and then one fit stands for all the responses.
    """
    # The second round has an α that the inactive curves had no part in.
    for _ in range(2):
        divisors = _divisors(pilot(problem), joint)
        problem = problem.with_design(problem.design.weakened(divisors))
    return problem


def _divisors(fits: Sequence[Estimate], joint: bool) -> Array:
    """Return what to divide each curve by, starting from fits with one shared penalty.

    The fits are of one target, or of the components of one. An inactive curve gets
    infinity, and the others have a geometric mean of 1.
    """
    keep = _KEEP + 2 * np.log(len(fits))
    variances = np.sum(
        [
            _variances(fit, keep, joint) * (fit.sigma2 if len(fits) > 1 else 1)
            for fit in fits
        ],
        axis=0,
    )
    logs, kept = np.full(len(variances), np.inf), variances > 0
    logs[kept] = -np.log(variances[kept]) / 2
    return np.exp(logs - (logs[kept].mean() if kept.any() else 0))


def _variances(fit: Estimate, keep: float, joint: bool) -> Array:
    """Return each curve's prior variance over σ², which is 0 for an inactive one."""
    if not len(fit.problem.s) or not fit.response.c.any():
        return np.zeros(fit.problem.design.curve.max() + 1)
    reml = CurveREML(fit, proper_alpha(fit), joint=joint)
    theta = reml.select(keep)
    if fit.alpha == 0 and (kept := theta > -np.inf).sum() > 1:
        design = fit.problem.design.weakened(np.where(kept, 1, np.inf))
        fit = replace(fit, problem=fit.problem.with_design(design))
        reml = CurveREML(fit, 0.0, joint=joint)
        theta = np.where(
            kept, np.maximum(reml.minimise(reml.start)[1], _BOUNDS[0]), -np.inf
        )
    return np.exp(theta) / np.where(reml.norms > 0, reml.norms, 1) ** 2
