"""Warnings about tuned fits that cannot be taken at face value."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._checks import warn
from .._estimator import Solution
from .._liu.estimate import Estimate
from .._numerics.linalg import squared_norms
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._tuning.settings import D_CRITERIA, Settings
from .._tuning.tuner import Choice, Tuner
from ..exceptions import FitWarning

# GCV and PRESS estimate the noise from the residuals, so they need some left.
_MIN_RESIDUAL_SHARE = 0.1
# With a smaller share of repeats, a rule that holds rows out is hardly moved.
_MIN_REPEATS = 0.1


def tuning_warnings(tuner: Tuner, choice: Choice) -> Iterator[Warning]:
    """Yield a warning for each reason to distrust this choice."""
    settings, problem, fit = tuner.settings, tuner.problem, choice.fit
    if choice.failure:
        yield ConvergenceWarning(
            f"The search for lam and alpha did not converge ({choice.failure}), so the "
            "best point seen is used. Narrow lam_bounds, or fix alpha."
        )
    if tuner.cannot_choose_d and not settings.is_constrained:
        yield FitWarning(
            f"{settings.d_rule.upper()} cannot choose d: least squares interpolates the "
            f"{problem.n} rows, so it is the same for every d. Taking d = {fit.d:g}. "
            'Use d="plugin" or d="loo" instead.'
        )
    if settings.d_rule == "plugin_published" and problem.singular:
        yield FitWarning(
            'S = Z\'Z is singular, where the formula of d="plugin_published" is wrong '
            'and can ruin predictions. Use d="plugin" instead.'
        )
    if (
        choice.constrained
    ):  # the summary tells of that, and the fit is as stable as the default
        return
    if settings.d_rule in D_CRITERIA and _leans_on_unstable_least_squares(fit):
        yield FitWarning(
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
        yield FitWarning(
            f"{rule} chose a smoother with negative eigenvalues (down to {lowest:.3g}). "
            f"They lower tr H, which fools {rule}, and such fits often predict badly. "
            'Use d_bounds=(0, 1), d="loo" or the defaults instead.'
        )
    elif fit.residual_df < _MIN_RESIDUAL_SHARE * fit.problem.n:
        yield FitWarning(
            f"{rule} chose a fit that nearly interpolates: {fit.edf:.1f} degrees of "
            f"freedom for {fit.problem.n} rows. Such fits often predict badly. "
            'Use criterion="reml" or the defaults instead.'
        )


def can_fool(rows: RowSummary, n_features: int) -> bool:
    """Tell whether repeats make up much of the residual degrees of freedom."""
    n, n_samples = rows.moments.n, rows.n_samples
    return 4 * (n - n_samples) > n - min(n_samples, 1 + n_features)


def warn_of_replicates(settings: Settings, rows: TrainingRows, cv: Any) -> None:
    """Warn if the rule scores a row by a fit that has seen a replicate of it."""
    n, n_samples, samples = len(rows), rows.n_samples, rows.samples
    if not settings.tunes or n - n_samples < _MIN_REPEATS * n:
        return
    fooled = [rule for rule in ("gcv", "press", "loo") if settings.uses(rule)]
    splits = rows.cv_splits if hasattr(cv, "split") else ()  # a list is deliberate
    if any(np.isin(samples[test], samples[train]).any() for train, test in splits):
        fooled.append("cv")
    if fooled:
        warn(
            f"The {n} rows are copies or replicates of {n_samples} samples, but "
            f"{fooled[0]!r} takes them for independent, and so tends to overfit. Use the "
            "defaults or a number of folds, which keep a sample's rows together, or set "
            "replicates=False if they are independent.",
            FitWarning,
        )


def warn_of_lost_rows(solution: Solution, new: RowSummary, caller: str) -> None:
    """Warn of replicates, which cannot be matched from one chunk to another."""
    state, attributes = solution.state, solution.attributes
    moments = state["moments"]
    remedy = (
        f"{caller} keeps no rows, so it cannot match replicates in different chunks, and "
        "those make it overfit, with intervals that are too narrow. Keep each sample's "
        "rows in one chunk or average them, use fit, or set replicates=False if the rows "
        "are independent."
    )
    if new.replicates:
        warn(
            f"{new.moments.n} rows are replicates of {new.replicates.between.n} samples. "
            f"{remedy}",
            FitWarning,
        )
    elif new.repeats:
        warn(
            f"One chunk repeats the y of earlier ones, as replicates would. {remedy}",
            FitWarning,
        )
    elif state["scans"] or state["by_target"]:
        return
    elif state["settings"]["replicates"] and moments["n"] >= 20:
        edf, n = np.ravel(attributes["edf_"]), moments["n"]
        variances = squared_norms(moments["factor"][:, -len(edf) :].T) / n
        is_exact = np.ravel(attributes["sigma2_"]) < 1e-2 * variances
        could_repeat = (n / 20 < edf) & (edf < 0.9 * n)
        # Copies leave fewer directions to fit than there are columns, and nothing unfitted.
        is_short = edf < 0.95 * min(n, attributes["coef_"].shape[-1])
        if (is_exact & could_repeat & is_short).any() and _lacks_rank(moments, len(edf)):
            warn(
                f"The fit is almost exact, as it is when rows repeat. {remedy}", FitWarning
            )


def _lacks_rank(moments: dict[str, Any], n_targets: int) -> bool:
    """Tell whether the singular values of X fall off a cliff, after the last sample."""
    s = np.linalg.svd(moments["factor"][:, :-n_targets], compute_uv=False)
    s = s[: moments["n"] - 1]
    start = max(3, moments["n"] // 20)
    return bool((s[start:-1] > 3 * s[start + 1 :]).any())
