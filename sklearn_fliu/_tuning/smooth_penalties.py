"""A penalty for each smooth covariate, by REML, in turns with that of the curves."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._bases.feature_names import Layout
from .._bases.smooth_terms import N_BENDS
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._numerics.linalg import TINY, Array
from .._rows.summaries import RowSummary
from .design import build_design
from .reml import reml_df
from .settings import Settings
from .tuner import Tuner

# The second turn has a λ that suits the covariates' shapes. A third changes next to
# nothing.
_TURNS = 2
# The penalties that are tried, as multiples of the most that the rows say of any bend. They
# run from an unpenalised spline to a straight line.
_MULTIPLES = np.logspace(-8, 4, 121)


def tune_smooths(
    settings: Settings, layout: Layout, pilot: Callable[[Settings], Sequence[Estimate]]
) -> Settings:
    """Return the settings with `smooth_penalties`.

    `pilot` tunes the curves under some settings. Its fits are of responses that share
    their problem and their penalties.
    """
    for _ in range(_TURNS if layout.smooths else 0):
        fits = pilot(pilot_settings(settings))
        penalties = _least_reml(fits, len(layout.smooths))
        settings = replace(settings, smooth_penalties=tuple(penalties.tolist()))
    return settings


def smooths_of_one_target(
    settings: Settings, layout: Layout, summary: RowSummary
) -> Settings:
    """Do the same for the one response of these rows."""
    return tune_smooths(settings, layout, lambda each: [pilot_fit(each, layout, summary)])


def pilot_settings(settings: Settings) -> Settings:
    """Return those of a fit at d = 0, with the default rule for whatever is free."""
    return settings.without_folds(d=0.0, criterion="auto")


def pilot_fit(settings: Settings, layout: Layout, summary: RowSummary) -> Estimate:
    """Tune the one response of these rows."""
    design = build_design(layout, settings, summary.moments)
    problem = Problem(summary.moments, design, summary.replicates)
    return Tuner(problem, settings, None, layout).tune(problem.responses[0]).fit


def _least_reml(fits: Sequence[Estimate], n_terms: int) -> Array:
    """Minimise REML over each term's penalty, with all other coefficients integrated out.

    The fits' posterior of the bends has the precision A + K, for the penalties K that they
    had. So A, and the score h, tell REML at any other K.
    """
    fit = fits[0]
    problem, prior = fit.problem, fit.problem.design.prior
    assert prior is not None
    roots = prior.sum(axis=1)
    terms = np.arange(len(prior)) // N_BENDS % n_terms
    kept = np.append(np.ones(problem.p0), fit.eigenvalues)
    precision = np.linalg.inv(fit.prior_columns * kept @ fit.prior_columns.T)
    bends = prior @ np.transpose([each.coefficients[1:] for each in fits])
    A = roots[:, None] * (precision - np.eye(len(roots))) * roots
    h = roots[:, None] * (precision @ bends)
    if not h.any():
        return np.full(n_terms, _MULTIPLES[-1] * problem.weight)
    if_straight = np.vdot(bends, precision @ bends) + sum(
        each.response.rss + each.shrinkage @ each.z**2 for each in fits
    )

    def reml(penalties: Array) -> Array:
        K = penalties[:, terms]
        total = A + K[..., None] * np.eye(len(A))
        rss = if_straight - np.sum(h * np.linalg.solve(total, h[None]), axis=(1, 2))
        log_det = len(fits) * (np.linalg.slogdet(total)[1] - np.log(K).sum(axis=1))
        if problem.dispersion is not None:
            return rss / problem.dispersion + log_det
        df = len(fits) * reml_df(problem, fit.spectrum)
        return df * np.log(np.maximum(rss, max(1e-14 * if_straight, TINY))) + log_det

    penalties = roots[: N_BENDS * n_terms : N_BENDS] ** 2
    for term in np.tile(np.arange(n_terms), min(n_terms, 2)):
        most = max(np.diag(A)[terms == term].max(), 1e-8 * problem.weight)
        trials = np.tile(penalties, (len(_MULTIPLES), 1))
        trials[:, term] = most * _MULTIPLES
        penalties = trials[reml(trials).argmin()]
    return penalties
