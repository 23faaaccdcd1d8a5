"""Choosing λ and α for a generalized model, by Laplace's approximation to REML."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._bases.components import spread_rows
from .._liu.problem import Problem
from .._liu.spectrum import Spectrum
from .._numerics.linalg import Array
from .._tuning.averaging import RIDGE_TILT, T_FLOOR
from .._tuning.search import Point, Space
from .._tuning.settings import Settings
from .newton import Mode, Observations, find_mode

_N_ALPHAS = 5
_LAM_STEP = 1.0
_TEMPERATURE = 4.0
_SEPARATION = 3.0
_ROWS_FOR_AIC = 3.0
# A path of λ ends where its fits have lost this much log weight.
_NEGLIGIBLE = 4.0
# Along a path, directions that keep less than this share of themselves are left out.
_KEPT = 3e-3
# The weakest penalty is this factor below the smallest eigenvalue.
_REACH = 1e4
_ROUGHLY, _EXACTLY = 1e-3, 1e-14


class Step(NamedTuple):
    """One fit of a path: `coef` in coordinates that all α share, and some rows' means."""

    lam: float
    t: float
    value: float
    log_weight: float
    coef: Array
    means: Array


class Laplace:
    """D/φ + b′Qb/φ + log det(H + Q) − log det₊ Q, with the deviance D at the fit b.

    It works on orthonormal columns, in which Q is diagonal for each α. A dispersion φ of
    None stands for the value that minimises the criterion.
    """

    def __init__(
        self, problem: Problem, X: Array, data: Observations, n_samples: int
    ) -> None:
        self.problem, self.data, self.n_samples = problem, data, n_samples
        Z, self._free = problem.split(X)
        self._U = Z @ problem.pseudo_inverse.T
        has_intercept = 0 in problem.design.free
        null = data.null_eta() * has_intercept
        self._start = np.outer(
            null, np.append(data.weights @ self._free, np.zeros(len(problem.s)))
        )
        self.information = float(data.family.information(data.null_eta()[None])[0, 0, 0])
        self._last: tuple[float, Array] | None = None

    def _columns(self, spectrum: Spectrum) -> Array:
        if self._last is None or self._last[0] != spectrum.alpha:
            self._last = spectrum.alpha, np.hstack([self._free, self._U @ spectrum.A])
        return self._last[1]

    def _turned(self, coef: Array, A: Array) -> Array:
        p0 = self.problem.p0
        return np.hstack([coef[:, :p0], coef[:, p0:] @ A])

    def mode(
        self, lam: float, alpha: float, start: Array | None = None, *, rough: bool = False
    ) -> tuple[Mode, Array]:
        """Return the penalised fit, and its coefficients in the shared coordinates."""
        spectrum = self.problem.spectrum(alpha if lam else 1.0)
        penalty, U = self.problem.prior_precision(spectrum, lam), self._columns(spectrum)
        coef = self._turned(self._start if start is None else start, spectrum.A)
        p = int(np.sum(penalty * _KEPT <= self.information)) if rough else len(penalty)
        mode = find_mode(
            self.data, U[:, :p], penalty[:p], coef[:, :p], _ROUGHLY if rough else _EXACTLY
        )
        coef[:, :p], coef[:, p:] = mode.coef, 0
        return mode, self._turned(coef, spectrum.A.T)

    def value(self, mode: Mode, dispersion: float | None) -> float:
        """Return the criterion."""
        if dispersion is None:
            return (
                self._df(mode) * float(np.log(max(mode.objective, 1e-300))) + mode.log_det
            )
        return mode.objective / dispersion + mode.log_det

    def _df(self, mode: Mode) -> float:
        return max(self.n_samples - int(np.sum(mode.penalty == 0)), 1)

    def gradient(self, mode: Mode, lam: float, alpha: float, dispersion: float) -> Array:
        """Return the derivatives by log λ and by α, at an exact mode."""
        spectrum = self.problem.spectrum(alpha)
        k, p = mode.coef.shape
        p0 = self.problem.p0
        D, U = spectrum.directions / spectrum.sigma[:, None], self._columns(spectrum)
        by_alpha = np.pad(lam * (D - self.problem.design.penalty.apply(D)) @ D.T, (p0, 0))
        G = mode.covariance.reshape(k, p, k, p)
        V = np.array(
            [[np.sum(U @ G[a, :, b] * U, axis=1) for b in range(k)] for a in range(k)]
        )
        family, y, weights = self.data
        by_coef = (
            weights[:, None] * family.curvature_slope(y, mode.eta, V.transpose(2, 0, 1))
        ).T @ U
        # The fit moves by −G dQ b, which changes H.
        pull = (mode.covariance @ by_coef.ravel()).reshape(k, p)
        prior = np.divide(k, mode.penalty, out=np.zeros(p), where=mode.penalty > 0)
        by_Q = (
            (mode.coef / dispersion - pull).T @ mode.coef
            + np.einsum("aiaj->ij", G)
            - np.diag(prior)
        )
        return np.array([np.diag(by_Q) @ mode.penalty, np.vdot(by_Q, by_alpha)])

    def path(
        self, space: Space, t: float, dispersion: float | None, best: float = -np.inf
    ) -> Iterator[Step]:
        """Yield fits from a strong penalty down, warm-started, while they matter."""
        alpha, coef, own_best, earlier = space.alpha(t), None, -np.inf, None
        for lam in self._lams(space, alpha):
            start = coef if earlier is None or coef is None else coef + (coef - earlier) / 2
            earlier, (mode, coef) = coef, self.mode(lam, alpha, start, rough=True)
            value = self.value(mode, dispersion)
            rows = spread_rows(len(mode.eta), 1)
            means = self.data.family.mean(mode.eta[rows]) * np.sqrt(
                self.data.weights[rows, None]
            )
            log_weight = self._log_weight(mode, value, dispersion) + RIDGE_TILT * t
            step = Step(lam, t, value, log_weight, coef, means.ravel())
            yield step
            own_best = max(own_best, step.log_weight)
            is_past = step.log_weight < own_best - 1 and mode.kept.sum() > 0.5 * len(
                mode.coef
            )
            if is_past and step.log_weight < max(best, own_best) - _NEGLIGIBLE:
                return

    def _log_weight(self, mode: Mode, value: float, dispersion: float | None) -> float:
        """Return the fit's weight in the default's average."""
        edf = mode.kept.sum()
        deviance = mode.objective - np.sum(mode.penalty * mode.coef**2)
        # Like Jeffreys' prior, this vanishes where λ has no effect.
        log_prior = np.log(mode.kept @ (1 - mode.kept) + 1e-12) / 2
        if not self.data.family.has_dispersion:
            # Once classes are separated, the criterion barely resists more confidence.
            log_prior += _SEPARATION * np.log(
                max(deviance / (deviance + edf + 1e-300), 1e-300)
            )
        elif dispersion is not None:
            # With many rows to a coefficient, AIC needs no prior to be right.
            share = self.n_samples / (self.n_samples + _ROWS_FOR_AIC * len(self.problem.s))
            value += share * (deviance / dispersion + 2 * edf - value)
        return float(log_prior - value / _TEMPERATURE)

    def _lams(self, space: Space, alpha: float) -> Array:
        low, high = space.lam_bounds
        spectrum = self.problem.spectrum(alpha)
        squares = self.information * spectrum.sigma[spectrum.n_free :] ** 2
        if low == high or not len(squares):
            return np.array([high])
        top = np.clip(30 * squares[0], low, high)
        bottom = np.clip(squares[-1] / _REACH, low, top)
        return top * np.exp(-np.arange(0, np.log(top / bottom) + 1e-9, _LAM_STEP))


class Tuned(NamedTuple):
    """The chosen penalty, the fit there, and the criterion's value."""

    point: Point
    mode: Mode
    value: float


@dataclass(frozen=True)
class LaplaceTuner:
    """Applies the settings to a generalized model."""

    laplace: Laplace
    settings: Settings

    @property
    def space(self) -> Space:
        """The region in which λ and α are sought."""
        settings, bounds = self.settings, self.settings.lam_bounds
        if settings.lam not in ("auto", 0):
            bounds = (settings.lam, settings.lam)
        alpha = None if settings.alpha == "auto" else float(settings.alpha)
        problem, scale = self.laplace.problem, self.laplace.information
        given = None if isinstance(bounds, str) else (bounds[0] / scale, bounds[1] / scale)
        space = Space.around(problem, given, alpha)
        low, high = map(float, bounds if given else np.multiply(space.lam_bounds, scale))
        return replace(space, lam_bounds=(low, high), t_floor=T_FLOOR)

    def tune(self) -> Tuned:
        """Choose whatever of λ and α is free, and fit there."""
        laplace, space, start, dispersion = self.laplace, self.space, None, 1.0
        point = Point(
            space.lam_bounds[1] if self.settings.lam else 0.0, space.alpha_bounds[1], 0.0
        )
        if self.settings.tunes_penalty and len(laplace.problem.s):
            dispersion = self._dispersion(space)
            steps: list[Step] = []
            count = (
                _N_ALPHAS if space.lam_bounds[0] < space.lam_bounds[1] else _N_ALPHAS + 1
            )
            ts = np.maximum(space.ts(count), 0)
            for t in np.unique(ts)[::-1]:
                best = max((step.log_weight for step in steps), default=-np.inf)
                steps += laplace.path(space, t, dispersion, best)
            if self.settings.criterion_name == "reml":
                point, start = self._polish(
                    min(steps, key=lambda s: s.value), space, dispersion
                )
            else:
                point, start = _nearest_to_average(steps, space)
        mode = laplace.mode(point.lam, point.alpha, start)[0]
        return Tuned(
            point, mode, laplace.value(mode, dispersion) if point.lam else mode.objective
        )

    def _dispersion(self, space: Space) -> float:
        """Return Pearson's φ at a pilot fit; for counts 1, unless the data reject that."""
        laplace, data = self.laplace, self.laplace.data
        if not data.family.has_dispersion:
            return 1.0
        step = min(
            laplace.path(space, space.t_bounds[1], None), key=lambda step: step.value
        )
        mode = laplace.mode(step.lam, space.alpha(step.t), step.coef, rough=True)[0]
        chi2, df = data.pearson(mode.eta), max(laplace.n_samples - mode.edf, 1.0)
        if data.family.has_unit_dispersion and 0.001 < special.chdtr(df, chi2) < 0.999:
            return 1.0
        return max(chi2 / df, 1e-300)

    def _polish(self, step: Step, space: Space, dispersion: float) -> tuple[Point, Array]:
        laplace, coef = self.laplace, step.coef

        def objective(x: Array) -> tuple[float, Array]:
            nonlocal coef
            lam, alpha = space.lam(x[0]), space.alpha(x[1])
            mode, coef = laplace.mode(lam, alpha, coef)
            slope = 0.0 if space.fixed_alpha is not None else space.alpha_slope(x[1])
            gradient = laplace.gradient(mode, lam, alpha, dispersion) * [1, slope]
            return laplace.value(mode, dispersion) - step.value, gradient

        result = optimize.minimize(
            objective,
            [np.log(step.lam), step.t],
            jac=True,
            method="SLSQP",
            bounds=[tuple(np.log(space.lam_bounds)), space.t_bounds],
            options={"ftol": 1e-10},
        )
        failure = None if result.success else result.message
        return Point(space.lam(result.x[0]), space.alpha(result.x[1]), 0.0, failure), coef


def _nearest_to_average(steps: list[Step], space: Space) -> tuple[Point, Array]:
    """Return the fit whose means are closest to the weighted average."""
    weights = special.softmax([step.log_weight for step in steps])
    means = np.array([step.means for step in steps])
    step = steps[int(np.argmin(np.sum((means - weights @ means) ** 2, axis=1)))]
    return Point(float(step.lam), space.alpha(step.t), 0.0), step.coef
