"""Each subject's predicted effects (BLUPs), and what inference needs to know of them."""

from typing import Any, TypedDict

import numpy as np

from .._bases.feature_names import Layout
from .._liu.estimate import Estimate
from .._numerics.leaving_out import Smoother
from .._numerics.linalg import Array, ratio, squared_norms
from .._rows.training_rows import TrainingRows
from .._tuning.held_out import smoother_of_rows
from .covariance import MixedRows
from .subjects import Subjects


class RandomEffects(TypedDict):
    """The random effects of one target, for the design [1 slopes]. It is pickled.

    Attributes
    ----------
    labels : list
        The subjects' ids.
    slopes : list of int
        The columns of the slopes' covariates.
    covariance : ndarray of shape (q, q)
        That of the effects, over σ².
    effects : ndarray of shape (n_subjects, q)
    uncertainty : ndarray of shape (n_subjects, q, q)
        The covariance of their errors over σ², were the fixed effects known.
    absorbed : ndarray of shape (n_subjects, q, 1 + n_features)
        How far they fall as each fixed coefficient rises.
    mean_weight : float
        That of a row.
    mean_variance : float
        The mean variance over σ² that the effects give a training row.
    between_df, within_df, curve_df : float
        The degrees of freedom between subjects, within them, and of the curves' errors.
    column_df : dict
        Those of the intercept and each covariate, by its column of [1 X].
    edf, p_values : ndarray of shape (q,)
    """

    labels: list[Any]
    slopes: list[int]
    covariance: Array
    effects: Array
    uncertainty: Array
    absorbed: Array
    mean_weight: float
    mean_variance: float
    between_df: float
    within_df: float
    curve_df: float
    column_df: dict[int, float]
    edf: Array
    p_values: Array


def whitened_as_before(
    rows: TrainingRows, codes: Array, random: RandomEffects
) -> MixedRows:
    """Whiten the training rows again, by the covariance that the fit recorded."""
    subjects = Subjects.of(codes, rows.X[:, random["slopes"]], rows.weights)
    back = np.linalg.inv(subjects.standardise)
    gamma = back @ random["covariance"] @ back.T
    whitened = subjects.whitened(rows, gamma)
    return MixedRows(
        rows, whitened, subjects, random["slopes"], gamma, random["edf"], random["p_values"]
    )


def whitened_smoother(mixed: MixedRows, fit: Estimate) -> Smoother:
    """Return the fit's smoother on the whitened rows, with their signs put back."""
    rows, subjects = mixed.whitened, mixed.subjects
    theta = fit.coefficients
    residuals = rows.Y - theta[0] - rows.X @ theta[1:, None]
    half, residuals = smoother_of_rows(fit, rows, residuals, np.arange(len(rows)))
    signs = np.copysign(1.0, subjects.times_power(subjects.root, mixed.gamma, -0.5))
    half *= signs
    return Smoother(half, signs * residuals)


def predict_effects(
    mixed: MixedRows, fit: Estimate, smoother: Smoother, layout: Layout, labels: list[Any]
) -> RandomEffects:
    """Return ΓD′V⁻¹ times each subject's residuals, and the rest of the record."""
    subjects, rows, gamma = mixed.subjects, mixed.rows, mixed.gamma
    gain = gamma @ np.linalg.solve(subjects.covariances(gamma), subjects.R).swapaxes(1, 2)
    back = subjects.standardise

    def of_columns(values: Array) -> Array:
        return back @ gain @ subjects.between(subjects.root * values)

    absorbed = of_columns(np.insert(rows.X, 0, 1.0, axis=1))
    theta = fit.coefficients
    covariance = back @ gamma @ back.T
    D = np.insert(rows.X[:, mixed.slopes], 0, 1.0, axis=1)
    between_df, within_df, curve_df, column_df = _degrees_of_freedom(
        mixed, fit, smoother.half, layout
    )
    return RandomEffects(
        labels=labels,
        slopes=mixed.slopes,
        covariance=covariance,
        effects=of_columns(rows.Y - theta[0] - rows.X @ theta[1:, None])[..., 0],
        uncertainty=back @ (gamma - gain @ subjects.R @ gamma) @ back.T,
        absorbed=absorbed,
        mean_weight=float(rows.weights.mean()),
        mean_variance=float(np.mean(np.sum(D @ covariance * D, axis=1))),
        between_df=between_df,
        within_df=within_df,
        curve_df=curve_df,
        column_df=column_df,
        edf=mixed.edf,
        p_values=mixed.p_values,
    )


def satterthwaite(share: Array | float, between_df: float, within_df: float) -> Array:
    """Return the df of a variance of which this share lies between subjects."""
    total = 1 / (np.square(share) / between_df + np.square(1 - share) / within_df)
    return np.minimum(total, max(between_df, within_df))


def _degrees_of_freedom(
    mixed: MixedRows, fit: Estimate, half: Array, layout: Layout
) -> tuple[float, float, float, dict[int, float]]:
    """Split each estimate's variance between the two strata, and join their residual df."""
    subjects, X, p0 = mixed.subjects, mixed.rows.X, fit.problem.p0
    q = len(mixed.gamma)
    between = subjects.between(half).reshape(-1, half.shape[1])
    leverages, totals = squared_norms(between.T), squared_norms(half.T)
    between_df = max(len(subjects) - leverages.sum() / q, 1.0)
    size = np.count_nonzero(subjects.R.any(axis=2))
    within_df = max(len(X) - size - (totals - leverages).sum(), 1.0)

    def df_of(share: Array | float) -> float:
        return float(satterthwaite(share, between_df, within_df))

    firsts = np.unique(subjects.codes, return_index=True)[1][subjects.codes]
    kept = np.sqrt(np.clip(fit.eigenvalues, 0, 1))
    column_df = {0: between_df}
    for j in layout.scalars.values():
        if j in mixed.slopes or np.array_equal(X[:, j], X[firsts, j]):
            column_df[1 + j] = between_df
            continue
        Z, free = fit.problem.split(1.0 * (np.arange(X.shape[1]) == j)[None], 0.0)
        form = np.append(free, Z @ fit.spectrum.directions.T / fit.spectrum.sigma * kept)
        share = ratio(squared_norms(between @ form), squared_norms(half @ form), 1.0)
        column_df[1 + j] = df_of(share)
    curve_df = df_of(ratio(leverages[p0:].sum(), totals[p0:].sum(), 1.0))
    return between_df, within_df, curve_df, column_df
