"""The regressors' parameters, checked, and what "auto" stands for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import is_number, is_one_of, is_range, require
from .alpha_prior import TOWARD_RIDGE, TOWARD_SMOOTH, AlphaPrior

CRITERIA = ("reml_average", "reml", "gcv", "press", "loo", "cv")
D_CRITERIA = ("gcv", "press", "loo", "cv")
# The criteria that score a fit by its own residuals, and so need constraints.
CONSTRAINED = ("gcv", "press", "loo")
D_FORMULAS = ("plugin", "projected", "plugin_published")
_UNBOUNDED = ("plugin", "plugin_published")
PENALTIES = ("curvature", "slope", "harmonic", "difference")


@dataclass(frozen=True)
class Settings:
    """The parameters of `FunctionalLiuRegressor`, with `cv` reduced to a flag.

    `has_roughness` is False for the regressors that fix α = 1 and so have no R.
    `is_least_squares` is False for the models that choose d by a formula alone.
    `is_all_auto` says that the user set nothing that depends on the penalty's exact form.
    `prefers_smooth` says that the fit has a β(t), which the default rule keeps smooth.
    `tunes_on_groups` says that held-out groups have overruled the default rule. They choose
    λ and α on a coarse grid, and d stays as near 0 as its bounds allow.
    `smooth_penalties` are those of the smooth covariates, once REML has chosen them.
    """

    lam: Any = "auto"
    alpha: Any = "auto"
    d: Any = "auto"
    criterion: str = "auto"
    has_cv: bool = False
    penalty: Any = "auto"
    penalty_scale: Any = "unit"
    lam_bounds: Any = "auto"
    d_bounds: Any = "auto"
    fit_intercept: bool = True
    penalize_intercept: bool = False
    scale_curves: Any = True
    replicates: Any = False
    has_roughness: bool = True
    is_least_squares: bool = True
    is_all_auto: bool = False
    prefers_smooth: bool = False
    tunes_on_groups: bool = False
    smooth_penalties: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        lam, alpha, scale = self.lam, self.alpha, self.penalty_scale
        self._expect("lam", ["auto"], is_number(lam) and lam >= 0, "a number from 0 up")
        self._expect(
            "alpha", ["auto"], is_number(alpha) and 0 <= alpha <= 1, "a number in [0, 1]"
        )
        self._expect("d", ["auto", *D_CRITERIA, *D_FORMULAS], is_number(self.d), "a number")
        self._expect("criterion", ["auto", *CRITERIA])
        self._expect("penalty", ["auto", *PENALTIES], _is_matrix(self.penalty), "a matrix")
        self._expect(
            "penalty_scale", ["unit"], is_number(scale) and scale > 0, "a number above 0"
        )
        valid = is_range(self.lam_bounds) and self.lam_bounds[0] > 0
        self._expect("lam_bounds", ["auto"], valid, "(low, high) with 0 < low ≤ high")
        valid = is_range(self.d_bounds) and self.d_bounds[0] <= 1
        self._expect(
            "d_bounds", ["auto"], valid, "finite (low, high) with low ≤ high and low ≤ 1"
        )
        for flag in ("fit_intercept", "penalize_intercept"):
            self._expect(
                flag, [], isinstance(getattr(self, flag), bool | np.bool_), "a bool"
            )
        valid = isinstance(self.scale_curves, bool | np.bool_)
        self._expect("scale_curves", ["reml"], valid, "a bool")
        valid = isinstance(self.replicates, bool | np.bool_) and not self.replicates
        self._expect("replicates", ["auto"], valid, "False")
        if self.penalize_intercept and not self.fit_intercept:
            raise ValueError("penalize_intercept=True needs fit_intercept=True.")
        if self.uses("cv") and not (self.has_cv or self.tunes_on_groups):
            raise ValueError('The rule "cv" needs folds. Set the parameter cv, say cv=5.')

    def _expect(
        self, name: str, words: list[str], valid: bool = False, other: str = ""
    ) -> None:
        value = getattr(self, name)
        if not (valid or is_one_of(value, words)):
            options = [f'"{word}"' for word in words]
            if other:
                options.append(other)
            require(False, name, value, " or ".join(options))

    @property
    def prior(self) -> AlphaPrior:
        """The prior on α of the rule "reml_average"."""
        return TOWARD_SMOOTH if self.prefers_smooth else TOWARD_RIDGE

    @property
    def tunes_penalty(self) -> bool:
        """Whether λ or α is left to the criterion."""
        return self.lam != 0 and "auto" in (self.lam, self.alpha)

    @property
    def d_range(self) -> tuple[float, float]:
        """The least and the greatest d that its rule may give."""
        if self.d_rule == "fixed":
            return float(self.d), float(self.d)
        if self.tunes_on_groups:
            least = float(np.clip(0.0, *self.without_folds().d_range))
            return least, least
        if isinstance(self.d_bounds, str):
            return (-np.inf, np.inf) if self.d_rule in _UNBOUNDED else (0.0, 1.0)
        low, high = map(float, self.d_bounds)
        if self.d_rule == "projected":
            return min(max(0.0, low), high), min(max(1.0, low), high)
        return low, high

    @property
    def is_constrained(self) -> bool:
        """Whether a criterion is held to fits that are about as stable as the default."""
        return (
            self.uses(*CONSTRAINED)
            and self.lam == "auto"
            and isinstance(self.lam_bounds, str)
            and isinstance(self.d_bounds, str)
            and (self.d_rule != "fixed" or self.d == 0)
        )

    @property
    def constrained_rule(self) -> str:
        """The criterion that the constraints apply to."""
        return self.criterion_name if self.criterion_name in CONSTRAINED else self.d_rule

    @property
    def selects_curves(self) -> bool:
        """Whether each curve's penalty has a strength of its own."""
        return isinstance(self.scale_curves, str)

    @property
    def tunes(self) -> bool:
        """Whether anything but a formula for d is left to the data."""
        return self.tunes_penalty or self.d_rule in D_CRITERIA or self.selects_curves

    @property
    def finds_replicates(self) -> bool:
        """Whether to look for replicates, which a fit at fixed parameters does not."""
        return bool(self.replicates) and self.tunes

    @property
    def has_default_rule(self) -> bool:
        """Whether λ or α is tuned, and the user named no rule for that."""
        return self.criterion == "auto" and self.criterion_name == "reml_average"

    @property
    def chooses_penalty(self) -> bool:
        """Whether R too is left to the data: only if nothing that was set depends on it."""
        return (
            self.criterion_name == "reml_average"
            and self.lam == self.alpha == "auto"
            and is_one_of(self.penalty, ["auto"])
            and self.penalty_scale == "unit"
            and isinstance(self.lam_bounds, str)
            and not self.penalize_intercept
        )

    @property
    def criterion_name(self) -> str:
        """What tunes λ and α, or merely scores them if both are fixed."""
        if self.criterion != "auto":
            return self.criterion
        if self.has_cv or self.tunes_on_groups:
            return "cv"
        if self.d in D_CRITERIA:
            return str(self.d)
        if self.lam == 0:
            return "gcv"  # REML is infinite without a penalty
        return "reml_average" if self.tunes_penalty else "reml"

    @property
    def d_rule(self) -> str:
        """What chooses d: a criterion, a formula, "fixed" or "bounded_plugin"."""
        if self.d == "auto":
            return "cv" if self.has_cv and self.is_least_squares else "bounded_plugin"
        return self.d if isinstance(self.d, str) else "fixed"

    def uses(self, *rules: str) -> bool:
        """Tell whether any of these rules has a part in the fit."""
        return self.criterion_name in rules or self.d_rule in rules

    def without_folds(self, **changes: Any) -> "Settings":
        """Return the settings for a pilot fit, in which no rows are held out."""
        return replace(self, has_cv=False, tunes_on_groups=False, **changes)

    def require_reml(self) -> None:
        """Refuse the rules that are defined only for one number with squared error."""
        self._expect("criterion", ["auto", "reml_average", "reml"])
        self._expect("d", ["auto", "plugin", "projected"], is_number(self.d), "a number")

    def refuse_rules_that_need_rows(self, caller: str) -> None:
        """Raise if the fit needs more than a summary of the rows."""
        if self.uses("press", "loo", "cv"):
            raise ValueError(
                f'{caller} keeps no rows, but "press", "loo" and cv= need them all. Use '
                'the default rule, "reml", "gcv" or a plug-in rule, or else call fit.'
            )


def _is_matrix(value: Any) -> bool:
    return hasattr(value, "shape") or isinstance(value, list | tuple)
