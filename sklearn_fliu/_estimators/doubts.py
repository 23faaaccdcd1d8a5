"""Warnings about tuned fits that cannot be taken at face value."""

from collections.abc import Iterator

from sklearn.exceptions import ConvergenceWarning

from .._algebra.estimate import Estimate
from .._tuning.settings import D_CRITERIA
from .._tuning.tuner import Choice, Tuner

# GCV and PRESS judge the noise from the residuals, so they need some left.
_MIN_RESIDUAL_SHARE = 0.1


def doubts(tuner: Tuner, choice: Choice) -> Iterator[Warning]:
    """Yield a warning for each reason to distrust this choice."""
    settings, problem, fit = tuner.settings, tuner.problem, choice.fit
    if choice.failure:
        yield ConvergenceWarning(
            f"The search for lam and alpha did not converge ({choice.failure}), so the "
            "best point seen is used. Narrow lam_bounds, or fix alpha."
        )
    # A small first chunk of partial_fit, which has no sample, is no cause for alarm.
    if problem.p0 == problem.n and tuner.sample is not None:
        yield UserWarning(
            f"The scalar covariates alone fit all {problem.n} rows exactly, since they are "
            "not penalised. Drop some, or pass them as a curve of their own."
        )
    if tuner.cannot_choose_d:
        yield UserWarning(
            f"{settings.d_rule.upper()} cannot choose d: least squares interpolates the "
            f"{problem.n} rows, so it is the same for every d. Taking d = {fit.d:g}. "
            'Use d="plugin" or d="loo" instead.'
        )
    if settings.d_rule == "plugin_published" and problem.singular:
        yield UserWarning(
            'S = Z\'Z is singular, where the formula of d="plugin_published" is wrong '
            'and can ruin predictions. Use d="plugin" instead.'
        )
    if settings.d_rule in D_CRITERIA and _leans_on_unstable_least_squares(fit):
        yield UserWarning(
            f"{settings.d_rule.upper()} chose d = {fit.d:.3g}, but least squares nearly "
            f"interpolates the {problem.n} rows, and so much of it often predicts badly. "
            'Use d="plugin", the defaults, or fewer basis functions instead.'
        )
    for rule in ("gcv", "press"):
        if settings.d_rule == rule or (
            settings.tunes_penalty and settings.criterion_name == rule
        ):
            yield from _misled(rule.upper(), choice)


def _leans_on_unstable_least_squares(fit: Estimate) -> bool:
    """Tell whether, with m just below n, d adds over σ²/2 to the error on new rows.

    Each direction of least squares that d restores adds about σ²/ν. The criteria
    see too little of that, since they score the training rows.
    """
    nu, restored = fit.problem.nu, fit.d**2 * fit.shrinkage @ fit.shrinkage
    return 0 < nu < len(fit.shrinkage) / 4 and restored > nu / 2


def _misled(rule: str, choice: Choice) -> Iterator[Warning]:
    fit = choice.fit
    lowest = fit.eigenvalues.min(initial=0)
    if lowest < -0.01:
        yield UserWarning(
            f"{rule} chose a smoother with negative eigenvalues (down to {lowest:.3g}). "
            f"They lower tr H, which fools {rule}, and such fits often predict badly. "
            'Use d_bounds=(0, 1), d="loo" or the defaults instead.'
        )
    elif fit.residual_df < _MIN_RESIDUAL_SHARE * fit.problem.n:
        yield UserWarning(
            f"{rule} chose a fit that nearly interpolates: {fit.edf:.1f} degrees of "
            f"freedom for {fit.problem.n} rows. Such fits often predict badly. "
            'Use criterion="reml" or the defaults instead.'
        )
