"""Applying the rules that choose λ, α and d."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._bases.feature_names import Layout
from .._checks import named_rows
from .._liu.estimate import Estimate
from .._liu.fence import Fence, is_sound
from .._liu.gcv import GCV, Bounds, Criterion
from .._liu.press import PRESS, Leverages
from .._liu.problem import Problem, Response
from .._liu.risk import RiskCurve, plugin, plugin_published, risk
from .._liu.search import Point, Space, search, search_within
from .._rows import TrainingRows
from .averaging import locate, nearest_to_averages
from .curve_strengths import select_curves
from .design import rough_problems
from .fit_grid import T_FLOOR, T_FLOOR_FOR_FEW, FitGrid, search_space
from .folds import CrossValidation, Fold
from .leave_one_out import LeaveOneOut
from .reml import REML
from .settings import D_CRITERIA, FENCED, Settings

_N_ALPHAS_ON_BATCHES = 3


class Choice(NamedTuple):
    """One target's tuned fit, and how the tuning went.

    If a fence acted, `fenced` has the criterion's value at its own minimum, and at the fit.
    """

    fit: Estimate
    value: float
    on_bound: dict[str, str]
    failure: str | None
    fenced: tuple[float, float] | None = None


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
        own = self._choose(response, None)
        if not self.settings.is_fenced or not response.c.any():
            return own
        default = self._default.tune(response).fit
        fence = Fence(self.problem, default.d, default.edf)
        if fence.holds(own.fit):
            return own
        fenced = self._choose(response, fence)
        if is_sound(own.fit, fenced.fit):
            return own
        rule = self.criterion(self.settings.fenced_rule, response)
        before, after = (rule.value(f.lam, f.alpha, f.d) for f in (own.fit, fenced.fit))
        return fenced._replace(fenced=(before, after))

    def _choose(self, response: Response, fence: Fence | None) -> Choice:
        problem, point = self._choose_penalty(response, fence)
        tuner = (
            self if problem is self.problem else Tuner(problem, self.settings, self.rows)
        )
        fit = Estimate(problem, response, point.lam, point.alpha, 0.0)
        d = tuner.choose_d(fit, fence)
        fit = replace(fit, d=d) if d else fit  # which keeps what has been worked out
        criterion = tuner.criterion(self.settings.criterion_name, response)
        value = criterion.value(fit.lam, fit.alpha, fit.d)
        return Choice(fit, value, tuner.on_bound(fit, tuner.space), point.failure)

    @cached_property
    def _default(self) -> "Tuner":
        """The tuner of the default rule, whose fit places the fence."""
        settings = replace(self.settings, d="auto", criterion="auto", has_cv=False)
        return Tuner(self.problem, settings, None, self.layout)

    def _with_strengths(self, target: int) -> "Tuner":
        """Return the tuner of one shared penalty, on curves with their own strengths."""
        shared = replace(self.settings, scale_curves=True)
        pilot = replace(shared, lam="auto", d=0.0, criterion="auto", has_cv=False)
        problem = select_curves(
            self.problem,
            lambda trial: [Tuner(trial, pilot).tune(trial.responses[target]).fit],
        )
        return Tuner(problem, shared, self.rows, self.layout)

    def _choose_penalty(
        self, response: Response, fence: Fence | None
    ) -> tuple[Problem, Point]:
        settings, space = self.settings, self.space
        if not settings.tunes_penalty or not response.c.any():
            lam = space.lam_bounds[1] if settings.lam == "auto" else float(settings.lam)
            return self.problem, Point(lam, space.alpha_bounds[1], 0.0)
        if settings.criterion_name == "reml_average":
            return self._averages[response.target]
        if (
            settings.has_cv
            and self.rows is not None
            and not self.rows.cv_splits
            and settings.criterion == "auto"
        ):
            return self._best_on_batches[response.target]
        criterion = self.criterion(settings.criterion_name, response)
        is_joint = settings.d_rule in ("fixed", settings.criterion_name)
        d_bounds = self._d_bounds if is_joint else (0.0, 0.0)
        if fence is not None and settings.criterion_name in FENCED:
            return self.problem, search_within(criterion, space, d_bounds, fence)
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

    def choose_d(self, fit: Estimate, fence: Fence | None = None) -> float:
        """Return d for a fit whose λ and α are set."""
        rule = self.settings.d_rule
        low, high = self._d_bounds
        if fence is not None and rule in FENCED:
            high = min(high, float(fence.greatest_d(fit.lam, fit.alpha)))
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
            for side, sign, bound in (("lower", -1, bounds[0]), ("upper", 1, bounds[1]))
            if sign * (getattr(fit, name) - bound) >= -1e-6 * abs(bound)
        }

    @cached_property
    def _averages(self) -> list[tuple[Problem, Point]]:
        grids = [FitGrid(*candidate) for candidate in self.candidates()]
        return nearest_to_averages(grids, self.settings.prior)

    @cached_property
    def _best_on_batches(self) -> list[tuple[Problem, Point]]:
        """The best fit of a coarse grid. A few batches cannot place it more finely."""
        grid = FitGrid(self.problem, self.space, _N_ALPHAS_ON_BATCHES)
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
