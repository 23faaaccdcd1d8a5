"""Choosing λ and α for a generalized model, along paths of warm-started fits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._liu.search import Point, Space
from .._numerics.linalg import TINY, Array
from .._numerics.sampling import evenly
from .._rows.training_rows import TrainingRows
from .._tuning.averaging import joint_distances
from .._tuning.fit_grid import T_FLOOR, search_space
from .._tuning.settings import Settings
from .laplace import Laplace
from .newton import Mode

_N_ALPHAS = 5
# The grid's step in log λ. A path strides over it, and is filled in where it matters.
_LAM_STEP, _STRIDE = 1.0, 3
# These trade fit against charge; docs/mathematics.md has them under "Classes and counts".
# On the tasks of docs/accuracy.md, without the second the Brier score is 5% worse, and
# without the third the deviance of counts 1%.
_TEMPERATURE, _SEPARATION, _ROWS_FOR_AIC = 4.0, 3.0, 3.0
# A fit that is this far behind the best in log weight plays no part.
_NEGLIGIBLE = 4.0
# The weakest penalty is this factor below the smallest eigenvalue.
_REACH = 1e4
# Fits are compared by their means on this many rows.
_COMPARED = 384


class Step(NamedTuple):
    """One fit of a path, with `coef` in coordinates that all α share.

    No weaker penalty on the path has a log weight above `ceiling`.
    """

    lam: float
    t: float
    value: float
    log_weight: float
    ceiling: float
    deviance: float
    coef: Array
    means: Array


class Tuned(NamedTuple):
    """The chosen penalty, the fit there, and the criterion's value."""

    point: Point
    mode: Mode
    value: float


@dataclass(frozen=True)
class LaplaceTuner:
    """Applies the settings to a generalized model. `unit` is one observation's weight."""

    laplace: Laplace
    settings: Settings
    rows: TrainingRows
    unit: float

    @cached_property
    def space(self) -> Space:
        """The region in which λ and α are sought."""
        space = search_space(self.laplace.problem, self.settings, self.laplace.information)
        return replace(space, t_floor=T_FLOOR)

    def tune(self) -> Tuned:
        """Choose whatever of λ and α is free, and fit there."""
        laplace, space, start, dispersion = self.laplace, self.space, None, self.unit
        lam = space.lam_bounds[1] if self.settings.lam else 0.0
        point = Point(lam, space.alpha_bounds[1], 0.0)
        if self.settings.tunes_penalty and len(laplace.problem.s):
            dispersion = self._dispersion()
            point, start = self._choose(dispersion)
        mode = laplace.mode(point.lam, point.alpha, start)[0]
        value = laplace.value(mode, dispersion) if point.lam else mode.objective
        return Tuned(point, mode, value)

    def _choose(self, dispersion: float) -> tuple[Point, Array]:
        low, high = self.space.lam_bounds
        ts = np.maximum(self.space.ts(_N_ALPHAS if low < high else _N_ALPHAS + 1), 0)
        steps = self._grid_search(np.unique(ts)[::-1], dispersion)
        if self.settings.criterion_name == "reml":
            return self._polish(min(steps, key=lambda step: step.value), dispersion)
        if self.settings.criterion_name == "cv":
            step = min(steps, key=self._held_out_deviance)
        else:
            step = self._nearest_to_average(steps)
        return Point(float(step.lam), self.space.alpha(step.t), 0.0), step.coef

    def _nearest_to_average(self, steps: list[Step]) -> Step:
        weights = special.softmax([step.log_weight for step in steps])
        means = np.array([step.means for step in steps])
        distances = np.sum((means - weights @ means) ** 2, axis=1)
        if self.settings.prefers_smooth:
            coefficients = np.array([self._coefficients(step) for step in steps])
            distances = joint_distances(distances, coefficients, weights)
        return steps[int(distances.argmin())]

    def _coefficients(self, step: Step) -> Array:
        """Return the penalised coefficients b of a step."""
        problem = self.laplace.problem
        spectrum = problem.spectrum(self.space.alpha(step.t))
        z = step.coef[:, problem.p0 :] @ spectrum.A
        return np.ravel(z / spectrum.sigma @ spectrum.directions)

    def _grid_search(self, ts: Array, dispersion: float | None) -> list[Step]:
        """Stride down each path until no weaker penalty can matter, then fill in.

        A criterion that has got worse for a while is no reason to stop: a weak, clean
        signal shows only once the penalty lets all of the baseline through.
        """
        paths: list[tuple[Array, list[Step]]] = []
        best, least_deviance = -np.inf, 0.0
        for t in ts:
            lams, path = self._lams(t), list[Step]()
            for lam in lams[::_STRIDE]:
                start = path[-1].coef if path else None
                path.append(self._step(lam, t, start, dispersion, least_deviance))
                best = max(best, path[-1].log_weight)
                if path[-1].ceiling < best - _NEGLIGIBLE:
                    break
            else:
                if len(path) > 1 and not paths:  # it ended with next to no penalty
                    least_deviance = path[-1].deviance
            paths.append((lams, path))
        return [step for pair in paths for step in self._filled(*pair, best, dispersion)]

    def _filled(
        self, lams: Array, path: list[Step], best: float, dispersion: float | None
    ) -> list[Step]:
        """Add the fits on both sides of those that matter, and of the path's peak."""
        weights = np.array([step.log_weight for step in path])
        matters = weights > best - _NEGLIGIBLE
        matters[weights.argmax()] |= weights.max() > best - 3 * _NEGLIGIBLE
        steps = []
        for i, step in enumerate(path):
            steps.append(step)
            between = lams[_STRIDE * i + 1 : _STRIDE * (i + 1)]
            for lam in between if matters[i : i + 2].any() else ():
                steps.append(self._step(lam, step.t, steps[-1].coef, dispersion, 0.0))
        return steps

    def _lams(self, t: float) -> Array:
        low, high = self.space.lam_bounds
        spectrum = self.laplace.problem.spectrum(self.space.alpha(t))
        squares = self.laplace.information * spectrum.sigma[spectrum.n_free :] ** 2
        if low == high or not len(squares):
            return np.array([high])
        top = np.clip(30 * squares[0], low, high)
        bottom = np.clip(squares[-1] / _REACH, low, top)
        return top * np.exp(-np.arange(0, np.log(top / bottom) + 1e-9, _LAM_STEP))

    def _step(
        self,
        lam: float,
        t: float,
        start: Array | None,
        dispersion: float | None,
        least_deviance: float,
    ) -> Step:
        laplace, data = self.laplace, self.laplace.data
        mode, coef = laplace.mode(lam, self.space.alpha(t), start, rough=True)
        value = laplace.value(mode, dispersion)
        deviance = float(mode.objective - np.sum(mode.penalty * mode.coef**2))
        some = evenly(len(mode.eta), _COMPARED)
        means = data.family.mean(mode.eta[some]) * np.sqrt(data.weights[some, None])

        of_alpha = float(self.settings.prior.log_density(t))
        # Σ h(1 − h) over the smoother's eigenvalues h vanishes where λ has no effect.
        log_prior = np.log(mode.kept @ (1 - mode.kept) + 1e-12) / 2 + of_alpha
        if dispersion is None:
            log_weight, ceiling = log_prior - value / _TEMPERATURE, np.inf
        else:
            misfit = deviance / dispersion
            charge = self._complexity_charge(mode, misfit, value - misfit)
            log_weight = log_prior - charge - misfit / _TEMPERATURE
            most_prior = np.log(coef.size / 4) / 2 + of_alpha
            ceiling = most_prior - charge - least_deviance / dispersion / _TEMPERATURE
        return Step(lam, t, value, log_weight, ceiling, deviance, coef, means.ravel())

    def _complexity_charge(self, mode: Mode, misfit: float, complexity: float) -> float:
        """Return what a fit loses in log weight for its freedom, which rises as λ falls."""
        n, edf = max(self.rows.weights.sum() / self.unit, 1), float(mode.kept.sum())
        if self.settings.lam == "auto":
            # REML charges a direction of the baseline by the log of its variance, which a
            # deviance cannot always repay. BIC's charge is the most that we ask.
            complexity = min(complexity, np.log(n + 1) * edf)
        if self.laplace.data.family.has_dispersion:
            # With many rows to a coefficient, AIC needs no prior to be right.
            share = n / (n + _ROWS_FOR_AIC * len(self.laplace.problem.s))
            return (complexity + share * (2 * edf - complexity)) / _TEMPERATURE
        # Once classes are separated, the criterion barely resists more confidence.
        separation = np.log1p(edf / max(misfit, 1e-100))
        return complexity / _TEMPERATURE + _SEPARATION * separation

    def _held_out_deviance(self, step: Step) -> float:
        laplace, alpha = self.laplace, self.space.alpha(step.t)
        family, y, weights = laplace.data
        mode = laplace.mode(step.lam, alpha, step.coef, rough=True)[0]
        deviance = family.deviance(y, laplace.held_out(mode, alpha, self.rows.folds))
        if not family.has_dispersion:  # a class may lie in one group alone
            deviance = np.minimum(deviance, 2 * np.log(100 * laplace.n_samples))
        return float(weights * self.rows.held_out_weights @ deviance)

    def _dispersion(self) -> float:
        """Return Pearson's φ at a pilot fit, unless counts agree with their own."""
        laplace, data = self.laplace, self.laplace.data
        if not data.family.has_dispersion:
            return self.unit
        dispersion = None
        # The first pilot may take a faint signal for noise. The second can find it.
        for _ in range(2):
            steps = self._grid_search(np.array(self.space.t_bounds[1:]), dispersion)
            step = max(steps, key=lambda step: step.log_weight)
            alpha = self.space.alpha(step.t)
            mode = laplace.mode(step.lam, alpha, step.coef, rough=True)[0]
            chi2 = data.pearson(mode.eta)
            df = max(laplace.n_samples - mode.edf, 1.0)
            if (
                data.family.is_discrete
                and 0.001 < special.chdtr(df, chi2 / self.unit) < 0.999
            ):
                return self.unit
            dispersion = max(chi2 / df, TINY)
        return max(chi2 / df, TINY)

    def _polish(self, step: Step, dispersion: float) -> tuple[Point, Array]:
        laplace, space, coef = self.laplace, self.space, step.coef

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
