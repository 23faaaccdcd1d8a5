"""Fitting a curve on covariates, and reducing the rows to what inference needs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import check_magnitudes
from .._curves.components import bridged
from .._curves.control_limits import clean_limit_table
from .._curves.cosines import cell_widths
from .._curves.sparse_curves import Pooling, is_sparse, scores_on_visits
from .._estimator import Solution
from .._input.reading.responses import ResponseFormat
from .._model.dominant_rows import warn_of_dominant_row
from .._model.held_out import HeldOutStatistics
from .._model.state import LinearState, start_state
from .._model.training import Training
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sampling import renumbered
from .._tuning.settings import Settings
from .bootstrap import Clusters
from .gaps import normal_equations
from .least_squares import LeastSquares, choose_smoothing, smoothed

# More independent units are dealt into this many blocks, whose signs the bootstrap flips.
# That keeps the model small and its tests quick, and widens a band by about 1%.
_MAX_BLOCKS = 200
# A level that rests on fewer effective units than this is not tested: with two subjects in
# it, the bootstrap rejects too often. A number with one outlying subject needs no such bar.
_MIN_EFFECTIVE = 2.75


class ScalarState(LinearState):
    """The state of a curve on scalars. Its curves have a column for each of the `nodes`.

    Attributes
    ----------
    response : ResponseFormat
    nodes : ndarray
        The rising points at which the model was fitted.
    forms, identified : ndarray
        As in `LeastSquares`.
    coordinates, scores_by_block, leverages_by_block, presence : ndarray
        The fields of `Clusters`, after smoothing.
    corrections : ndarray of shape (1 + n_features, n_nodes)
        The standard errors from all the units, over those from the blocks. NaN where some
        of the rows that a coefficient rests on were never measured.
    n_units, n_groups : int
        The independent units, and any groups that were given.
    awaits_new_groups : bool
        As in `TrainingRows`.
    is_rare : ndarray of shape (1 + n_features,)
        Whether a coefficient is of a level that too few units have.
    noise : ndarray of shape (n_points,)
        The mean squared error on held-out units.
    mean_weight : float
        That of a unit.
    """

    response: ResponseFormat
    nodes: Array
    forms: Array
    identified: Array
    coordinates: Array
    scores_by_block: Array
    leverages_by_block: Array
    presence: Array
    corrections: Array
    n_units: int
    n_groups: int
    awaits_new_groups: bool
    is_rare: Array
    noise: Array
    mean_weight: float


def solve_on_scalars(settings: Settings, training: Training) -> Solution:
    """Fit rows whose columns are all covariates."""
    known, rows = training.known, training.rows.sorted()
    points, n_features = known.labels["points"], rows.X.shape[1]
    of_mean = replace(rows, Y=rows.zero_filled.mean(axis=1, keepdims=True))
    check_magnitudes(of_mean.moments, n_features)
    design = LeastSquares.of(rows.X, rows.weights)
    equations = normal_equations(design, rows.Y, points)
    pooling = equations.pooling
    units = renumbered(rows.samples if rows.groups is None else rows.groups)
    n_units, rank, blocks = int(units.max()) + 1, design.U.shape[1], units % _MAX_BLOCKS

    def residuals_of(fit: Array) -> Array:
        return design.root * (rows.Y - design.fitted(pooling.at_points(fit)))

    unexplained = pooling.pooled(residuals_of(equations.start))
    fit = equations.start + equations.solve(design.U.T @ unexplained)
    residuals = pooling.pooled(residuals_of(fit) * equations.gap_allowance(design.U))
    # Rounding error, where all curves agree, must not pass for an effect.
    residuals[:, np.abs(residuals).max(axis=0) <= 1e-12 * np.abs(fit).max(axis=0)] = 0
    sums = [_sums(blocks, column) for column in design.U.T]
    scores = equations.solve(np.stack([each @ residuals for each in sums], axis=1))
    block_leverages = np.stack([each @ design.U for each in sums], axis=1)
    presence = _presence(pooling, rows.Y, _sums(blocks, squared_norms(design.U)))
    raw = Clusters(fit, scores, block_leverages, presence)
    forms = design.forms[design.identified]
    strength = choose_smoothing(
        forms @ fit, np.array([raw.sandwich_factor(f) for f in forms])
    )
    clusters = Clusters(
        smoothed(fit, strength),
        smoothed(scores, strength),
        block_leverages,
        smoothed(presence, strength),
    )

    corrections = np.ones((1 + n_features, len(pooling.nodes)))
    if n_units > _MAX_BLOCKS:
        corrections = _corrections(design, smoothed(residuals, strength), units, blocks)
    corrections[:, equations.is_undetermined] = np.nan
    held_out = rows.Y.copy()
    for block, move in enumerate(clusters.moves):
        members = np.flatnonzero(blocks == block)
        without = pooling.at_points(clusters.fit - move)
        held_out[members] -= design.U[members] / design.root[members] @ without
    coefficients = pooling.at_points(design.forms @ clusters.fit)
    in_training = rows.Y - coefficients[0] - rows.X @ coefficients[1:]
    measures = scores_on_visits(points, rows.Y, in_training, rows.weights)
    if not np.isnan(rows.Y).any():
        of_mean = replace(rows, Y=rows.Y @ cell_widths(points)[:, None])
        warn_of_dominant_row(of_mean, known.encoder.layout)

    leverages = squared_norms(design.U)
    is_scored = leverages < 1 - 1e-9
    weights = rows.evaluation_weights * is_scored
    can_be_scored = is_scored.mean() > 0.5 and n_units > 1 and len(rows) > rank
    evidence = HeldOutStatistics(
        scores=[scores_on_visits(points, rows.Y, held_out, weights)]
        if can_be_scored
        else [],
        freest=0,
        leverage_limits=clean_limit_table(
            leverages / np.maximum(1 - leverages, 1e-9) * rows.weights.mean() / rows.weights
        ),
        classes=None,
        batches=None,
    )
    state = ScalarState(
        **start_state(known.encoder.reading, known.record),
        response=known.labels,
        nodes=pooling.nodes,
        forms=design.forms,
        identified=design.identified,
        coordinates=clusters.fit,
        scores_by_block=clusters.scores,
        leverages_by_block=clusters.leverages,
        presence=clusters.presence,
        corrections=corrections,
        n_units=n_units,
        n_groups=rows.n_groups,
        awaits_new_groups=rows.awaits_new_groups,
        is_rare=_is_rare(design, rows.X, units),
        noise=_noise(pooling, points, held_out, weights) + (0 if can_be_scored else np.inf),
        mean_weight=float(rows.weights.sum() / n_units),
    )
    state["settings"], state["evidence"] = dict(vars(settings)), evidence
    state["moments"] = of_mean.moments._asdict()
    state["fit"] = {
        "n": len(training.rows),
        "n_samples": rows.n_samples,
        "edf": float(rank),
        "sigma": measures["rmse"],
        "r2": measures["skill"],
    }
    attributes = {
        "intercept_": coefficients[0],
        "coef_": coefficients[1:].T,
        "smoothing_": strength,
        "edf_": float(rank),
    }
    return Solution(state, attributes)


def _sums(units: Array, values: Array | None = None) -> Any:
    """Return the sparse matrix that adds up rows, times these values, within each unit."""
    values = np.ones(len(units)) if values is None else values
    return sparse.csr_array((values, (units, np.arange(len(units)))))


def _presence(pooling: Pooling, Y: Array, leverages: Any) -> Array:
    """Return that of `Clusters`, given the matrix that sums rows by their leverages."""
    measured = leverages @ pooling.pooled(np.where(np.isnan(Y), np.nan, 1.0))
    expected = np.outer(leverages.sum(axis=1), measured.sum(axis=0)) / leverages.sum()
    return ratio(measured, expected, 1.0)


def _is_rare(design: LeastSquares, X: Array, units: Array) -> Array:
    """Count effective units as Carter, Schnepel and Steigerwald (2017) do."""
    shares = _sums(units) @ (design.U @ design.forms.T) ** 2
    effective = ratio(shares.sum(axis=0) ** 2, np.sum(shares**2, axis=0), 0.0)
    is_level = np.all((X.min(axis=0) == X) | (X.max(axis=0) == X), axis=0)
    return np.append(True, is_level) & (effective < _MIN_EFFECTIVE)


def _corrections(
    design: LeastSquares, residuals: Array, units: Array, blocks: Array
) -> Array:
    """Return the standard errors from all the units, over those from the blocks."""

    def variances(labels: Array, form: Array) -> Array:
        count = labels.max() + 1
        return (
            squared_norms((_sums(labels, design.U @ form) @ residuals).T)
            * count
            / (count - 1)
        )

    return np.sqrt(
        [ratio(variances(units, f), variances(blocks, f), 1.0) for f in design.forms]
    )


def _noise(pooling: Pooling, points: Array, errors: Array, weights: Array) -> Array:
    seen = ~np.isnan(errors)
    if is_sparse(seen) and weights.any():
        return pooling.smooth_variance(errors, weights)
    squares = ratio(weights @ np.nan_to_num(errors) ** 2, weights @ seen, np.nan)
    return (
        bridged(points, squares[None])[0]
        if np.isfinite(squares).any()
        else np.zeros(len(points))
    )
