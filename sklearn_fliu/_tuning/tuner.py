"""Applying the rules that choose λ, α and d."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._bases.feature_names import Layout
from .._checks import named_rows
from .._liu.estimate import Estimate
from .._liu.gcv import GCV, Bounds, Criterion
from .._liu.press import PRESS, Leverages
from .._liu.problem import Problem, Response
from .._liu.risk import RiskCurve, plugin, plugin_published, risk
from .._liu.search import Point, Space, search
from .._rows.training_rows import TrainingRows
from .averaging import locate, nearest_to_averages
from .constrained_search import search_within
from .constraints import Constraints, is_sound
from .curve_strengths import select_curves
from .design import rough_problems
from .fit_grid import T_FLOOR, T_FLOOR_FOR_FEW, FitGrid, search_space
from .folds import CrossValidation, Fold
from .leave_one_out import LeaveOneOut
from .reml import REML
from .settings import CONSTRAINED, D_CRITERIA, Settings

_N_ALPHAS_ON_GROUPS = 3


class Choice(NamedTuple):
    """One target's tuned fit, and how the tuning went.

    If constraints acted, `constrained` has the criterion's least value, and that at the
    fit.
    """

    fit: Estimate
    value: float
    on_bound: dict[str, str]
    failure: str | None
    constrained: tuple[float, float] | None = None


@dataclass(frozen=True)
class Tuner:
    """Tunes each target of a problem, sharing the work that they have in common.

    Only with the `layout` can it offer rough penalties.
    """

    problem: Problem
    settings: Settings
    rows: TrainingRows | None = None
    layout: Layout | None = None

    def criterion(self, name: str, response: Response) -> Criterion:
        """Return the criterion of this name."""
        if name == "cv":
            return CrossValidation(self.problem, response, self.folds)
        if name in ("press", "loo"):
            kind = PRESS if name == "press" else LeaveOneOut
            return kind(self.problem, response, self._leverages)
        return (GCV if name == "gcv" else REML)(self.problem, response)

    @cached_property
    def space(self) -> Space:
        """The region in which λ and α are sought."""
        space = search_space(self.problem, self.settings)
        if self.settings.criterion_name != "reml_average":
            return space
        is_lam_free = self.settings.lam == "auto"
        return replace(space, t_floor=T_FLOOR_FOR_FEW if is_lam_free else T_FLOOR)

    @property
    def cannot_choose_d(self) -> bool:
        """Whether d is left to GCV or PRESS at full row rank, where both are flat in d."""
        return self.settings.d_rule in ("gcv", "press") and self.problem.nu == 0

    def tune(self, response: Response) -> Choice:
        """Choose λ, α, d and any strengths of the curves for one target."""
        if self.settings.selects_curves:
            shared = self._with_strengths(response.target)
            return shared.tune(shared.problem.responses[response.target])
        unconstrained = self._choose(response, None)
        if not self.settings.is_constrained or not response.c.any():
            return unconstrained
        default = self._default.tune(response).fit
        constraints = Constraints(self.problem, default.d, default.edf)
        if constraints.holds(unconstrained.fit):
            return unconstrained
        constrained = self._choose(response, constraints)
        if is_sound(unconstrained.fit, constrained.fit):
            return unconstrained
        rule = self.criterion(self.settings.constrained_rule, response)
        before, after = (
            rule.value(f.lam, f.alpha, f.d) for f in (unconstrained.fit, constrained.fit)
        )
        return constrained._replace(constrained=(before, after))

    def _choose(self, response: Response, constraints: Constraints | None) -> Choice:
        problem, point = self._choose_penalty(response, constraints)
        tuner = (
            self if problem is self.problem else Tuner(problem, self.settings, self.rows)
        )
        fit = Estimate(problem, response, point.lam, point.alpha, 0.0)
        d = tuner.choose_d(fit, constraints)
        fit = replace(fit, d=d) if d else fit  # which keeps what has been worked out
        criterion = tuner.criterion(self.settings.criterion_name, response)
        value = criterion.value(fit.lam, fit.alpha, fit.d)
        return Choice(fit, value, tuner.on_bound(fit, tuner.space), point.failure)

    @cached_property
    def _default(self) -> "Tuner":
        """The tuner of the default rule, whose fit places the constraints."""
        settings = self.settings.without_folds(d="auto", criterion="auto")
        return Tuner(self.problem, settings, None, self.layout)

    def _with_strengths(self, target: int) -> "Tuner":
        """Return the tuner of one shared penalty, on curves that each have a strength."""
        shared = replace(self.settings, scale_curves=True)
        pilot = shared.without_folds(lam="auto", d=0.0, criterion="auto")
        problem = select_curves(
            self.problem,
            lambda trial: [Tuner(trial, pilot).tune(trial.responses[target]).fit],
        )
        return Tuner(problem, shared, self.rows, self.layout)

    def _choose_penalty(
        self, response: Response, constraints: Constraints | None
    ) -> tuple[Problem, Point]:
        settings, space = self.settings, self.space
        if not settings.tunes_penalty or not response.c.any():
            lam = space.lam_bounds[1] if settings.lam == "auto" else float(settings.lam)
            return self.problem, Point(lam, space.alpha_bounds[1], 0.0)
        if settings.criterion_name == "reml_average":
            return self._averages[response.target]
        if settings.tunes_on_groups:
            return self._best_on_groups[response.target]
        criterion = self.criterion(settings.criterion_name, response)
        is_joint = settings.d_rule in ("fixed", settings.criterion_name)
        d_bounds = self._d_bounds if is_joint else (0.0, 0.0)
        if constraints is not None and settings.criterion_name in CONSTRAINED:
            return self.problem, search_within(criterion, space, d_bounds, constraints)
        return self.problem, search(criterion, space, d_bounds)

    def candidates(self) -> list[tuple[Problem, Space]]:
        """Return the problem and its space under each penalty that may be chosen."""
        rough = []
        if self.layout is not None and self.settings.chooses_penalty:
            rough = rough_problems(self.problem, self.layout)
        return [
            (self.problem, self.space),
            *((p, search_space(p, self.settings)) for p in rough),
        ]

    def choose_d(self, fit: Estimate, constraints: Constraints | None = None) -> float:
        """Return d for a fit whose λ and α are set."""
        rule = self.settings.d_rule
        low, high = self._d_bounds
        if constraints is not None and rule in CONSTRAINED:
            high = min(high, float(constraints.greatest_d(fit.lam, fit.alpha)))
        if low == high:
            return low
        if rule not in D_CRITERIA:
            formula = plugin_published if rule == "plugin_published" else plugin
            return min(max(formula(fit), low), high)
        criterion = self.criterion(rule, fit.response)
        return float(criterion.profile(np.array([fit.lam]), fit.alpha, (low, high))[1][0])

    @property
    def _d_bounds(self) -> Bounds:
        low, high = self.settings.d_range
        if self.cannot_choose_d:
            low = high = min(max(0.0, low), high)
        return low, high

    def on_bound(self, fit: Estimate, space: Space) -> dict[str, str]:
        """Return the end of its range at which each tuned parameter lies, if any."""
        settings, ranges = self.settings, {}
        if settings.lam == "auto":
            ranges["lam"] = space.lam_bounds
        if settings.tunes_penalty and space.fixed_alpha is None:
            ranges["alpha"] = space.alpha_bounds
        if settings.d_rule != "fixed" and np.isfinite(settings.d_range).all():
            ranges["d"] = settings.d_range
        return {
            name: side
            for name, bounds in ranges.items()
            for side, sign, bound in (("upper", 1, bounds[1]), ("lower", -1, bounds[0]))
            if sign * (getattr(fit, name) - bound) >= -1e-6 * abs(bound)
        }

    @cached_property
    def _averages(self) -> list[tuple[Problem, Point]]:
        grids = [FitGrid(*candidate) for candidate in self.candidates()]
        return nearest_to_averages(grids, self.settings.prior)

    @cached_property
    def _best_on_groups(self) -> list[tuple[Problem, Point]]:
        """The best fit of a coarse grid. A few groups cannot place it more finely."""
        grid = FitGrid(self.problem, self.space, _N_ALPHAS_ON_GROUPS)
        errors = grid.held_out_errors(self.folds, slice(None))
        return [
            locate([grid], int(by_fit.argmin())) for by_fit in np.moveaxis(errors, 2, 0)
        ]

    @cached_property
    def _leverages(self) -> Leverages:
        assert self.rows is not None
        leverages = Leverages(self.problem, self.rows.X, self.rows.Y, self.rows.weights)
        stuck = leverages.unpredictable(self.problem.spectrum(self.space.alpha_bounds[1]))
        if stuck.any():
            raise ValueError(
                f"Rows {named_rows(self.rows.positions[stuck])} have "
                "leverage 1 from unpenalised terms alone, so their leave-one-out error is "
                "undefined. Drop the covariate that singles them out, or use the defaults."
            )
        return leverages

    @cached_property
    def folds(self) -> list[Fold]:
        """The problem on each split of the rows."""
        assert self.rows is not None
        return [
            Fold(self.problem.design, self.rows, k) for k in range(len(self.rows.splits))
        ]


def with_shared_d(fits: list[Estimate], settings: Settings) -> list[Estimate]:
    """Give the fits of several responses one d, by the sum of their risks."""
    if settings.d_rule == "fixed":
        d = float(settings.d)
    else:
        risks = [astuple(risk(fit)) for fit in fits if fit.shrinkage.any()]
        best = float(RiskCurve(*np.sum(risks, axis=0)).d_opt) if risks else 0.0
        d = float(np.clip(best, *settings.d_range))
    return [replace(fit, d=d) for fit in fits] if d else fits
