"""Estimating the random effects' covariance, in turns with the penalties."""

from dataclasses import dataclass

import numpy as np

from .._bases.feature_names import Layout
from .._liu.estimate import Estimate
from .._numerics.linalg import Array
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._tuning.settings import Settings
from .._tuning.smooth_penalties import pilot_fit, pilot_settings, smooths_of_one_target
from .reml import SubjectREML
from .subjects import Subjects


@dataclass(frozen=True)
class MixedRows:
    """The rows of one target, before and after whitening.

    Attributes
    ----------
    rows, whitened : TrainingRows
    subjects : Subjects
    slopes : list of int
        The columns of the slopes' covariates.
    gamma : ndarray of shape (q, q)
        The covariance of the standardised effects, over σ².
    edf, p_values : ndarray of shape (q,)
        Those of each random effect.
    """

    rows: TrainingRows
    whitened: TrainingRows
    subjects: Subjects
    slopes: list[int]
    gamma: Array
    edf: Array
    p_values: Array


def whiten_by_reml(
    settings: Settings, layout: Layout, rows: TrainingRows, codes: Array, slopes: list[int]
) -> MixedRows:
    """Estimate Γ for rows of these subjects, numbered from 0, and whiten the rows by it."""
    subjects = Subjects.of(codes, rows.X[:, slopes], rows.weights)
    effects = list(range(1 + len(slopes)))

    def reml_after(gamma: Array) -> SubjectREML:
        pilot = _pilot(settings, layout, RowSummary(subjects.whitened(rows, gamma).moments))
        reml = SubjectREML(subjects, rows, pilot, tunes_lam=settings.lam == "auto")
        if reml.df <= 1:
            raise ValueError(
                f"The fixed effects alone fit the {len(rows)} rows, which leaves nothing "
                "to estimate the random effects from. Use a penalty, or fewer columns."
            )
        return reml

    # The first turn only finds a Γ under which to choose α and the other penalties.
    gamma = np.eye(len(effects))
    gamma = reml_after(gamma).minimise(effects, gamma).gamma
    reml = reml_after(gamma)
    (_, log_lam, gamma), p_values = reml.estimate(gamma)
    in_trace = gamma @ reml.evaluate(log_lam, gamma).information
    whitened = subjects.whitened(rows, gamma)
    return MixedRows(rows, whitened, subjects, slopes, gamma, np.diag(in_trace), p_values)


def _pilot(settings: Settings, layout: Layout, summary: RowSummary) -> Estimate:
    settings = smooths_of_one_target(settings, layout, summary)
    return pilot_fit(pilot_settings(settings), layout, summary)
