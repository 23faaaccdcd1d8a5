"""Fitting a curve on covariates, and reducing the rows to what inference needs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import check_magnitudes
from .._curves.components import bridged
from .._curves.control_limits import clean_limit_table
from .._curves.cosines import cell_widths
from .._curves.sparse_curves import Pooling, between_nodes, is_sparse, scores_on_visits
from .._estimator import Solution
from .._input.reading.responses import ResponseFormat
from .._model.dominant_rows import warn_of_dominant_row
from .._model.held_out import HeldOutStatistics
from .._model.state import LinearState, start_state
from .._model.training import Training
from .._numerics.leaving_out import UNPREDICTABLE, Smoother
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sampling import renumbered
from .._rows.training_rows import TrainingRows
from .._tuning.settings import Settings
from .bootstrap import Clusters
from .least_squares import LeastSquares, choose_smoothing, smoothed

# More independent units are dealt into this many blocks, whose signs the bootstrap flips.
# That keeps the model small and its tests quick, and widens a band by about 1%.
_MAX_BLOCKS = 200
# With gaps, this many rounds of weighting reach least squares on the measured values.
_ROUNDS = 12


class ScalarState(LinearState):
    """The state of a curve on scalars. Its curves have a column for each of the `nodes`.

    Attributes
    ----------
    response : ResponseFormat
    nodes : ndarray
        The rising points at which the model was fitted.
    forms, identified : ndarray
        As in `LeastSquares`.
    coordinates, scores_by_block, leverages_by_block : ndarray
        The fields of `Clusters`, after smoothing.
    corrections : ndarray of shape (1 + n_features, n_nodes)
        The standard errors from all the units, over those from the blocks. NaN where some
        of the rows that a coefficient rests on were never measured.
    n_units, n_groups : int
        The independent units, and any groups that were given.
    awaits_new_groups : bool
        As in `TrainingRows`.
    effective_units : ndarray of shape (1 + n_features,)
        How many units each coefficient rests on (Carter, Schnepel and Steigerwald, 2017).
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
    corrections: Array
    n_units: int
    n_groups: int
    awaits_new_groups: bool
    effective_units: Array
    noise: Array
    mean_weight: float


def solve_on_scalars(settings: Settings, training: Training) -> Solution:
    """Fit rows whose columns are all covariates."""
    known, rows = training.known, training.rows.sorted()
    points, n_features = known.labels["points"], rows.X.shape[1]
    of_mean = replace(rows, Y=rows.zero_filled.mean(axis=1, keepdims=True))
    check_magnitudes(of_mean.moments, n_features)
    design = LeastSquares.of(rows.X, rows.weights)
    pooling, curves, is_unmeasured = _whole_curves(design, rows, points)
    units = renumbered(rows.samples if rows.groups is None else rows.groups)
    n_units, rank = int(units.max()) + 1, design.U.shape[1]

    coordinates = design.coordinates(curves)
    residuals = design.root * (curves - design.fitted(coordinates))
    # Rounding error, where all curves agree, must not pass for an effect.
    size = np.abs(design.root * curves).max(axis=0)
    residuals[:, np.abs(residuals).max(axis=0) <= 1e-12 * size] = 0
    raw = _by_block(design, coordinates, residuals, units % _MAX_BLOCKS)
    forms = design.forms[design.identified]
    noise = np.array([raw.jackknife(form) for form in forms])
    strength = choose_smoothing(forms @ coordinates, noise)
    clusters = replace(
        raw, fit=smoothed(raw.fit, strength), scores=smoothed(raw.scores, strength)
    )

    errors, inflation = Smoother(design.U, residuals).leave_out_each(units)
    corrections = np.ones((1 + n_features, len(pooling.nodes)))
    if n_units > _MAX_BLOCKS:
        corrections = _corrections(design, clusters, smoothed(errors, strength), units)
    corrections[:, is_unmeasured] = np.nan
    held_out = rows.Y - pooling.at_points(smoothed(curves - errors / design.root, strength))
    coefficients = pooling.at_points(design.forms @ clusters.fit)
    in_training = rows.Y - coefficients[0] - rows.X @ coefficients[1:]
    measures = scores_on_visits(points, rows.Y, in_training, rows.weights)
    if not np.isnan(rows.Y).any():
        of_mean = replace(rows, Y=rows.Y @ cell_widths(points)[:, None])
        warn_of_dominant_row(of_mean, known.encoder.layout)

    is_scored = (inflation < UNPREDICTABLE) | rows.has_groups
    weights, leverages = rows.evaluation_weights * is_scored, squared_norms(design.U)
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
    shares = _sums(units) @ (design.U @ design.forms.T) ** 2
    state = ScalarState(
        **start_state(known.encoder.reading, known.record),
        response=known.labels,
        nodes=pooling.nodes,
        forms=design.forms,
        identified=design.identified,
        coordinates=clusters.fit,
        scores_by_block=clusters.scores,
        leverages_by_block=clusters.leverages,
        corrections=corrections,
        n_units=n_units,
        n_groups=rows.n_groups,
        awaits_new_groups=rows.awaits_new_groups,
        effective_units=ratio(shares.sum(axis=0) ** 2, np.sum(shares**2, axis=0), 0.0),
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


def _whole_curves(
    design: LeastSquares, rows: TrainingRows, points: Array
) -> tuple[Pooling, Array, Array]:
    """Return the nodes, whole curves there, and where some kind of row has no data."""
    seen = ~np.isnan(rows.Y)
    if is_sparse(seen):
        pooling = Pooling.of(points, seen)
        counts = pooling.pooled(1.0 * seen)
        totals = counts.sum(axis=1, keepdims=True)
        of_row = np.maximum(design.fitted(design.coordinates(totals)) / totals.mean(), 0.2)
        # At one node, too few visits tell how their rate depends on the covariates.
        rates = of_row * np.average(counts, axis=0, weights=rows.weights)
        expected = np.tile(pooling.smooth_mean(rows.Y, rows.weights), (len(rows), 1))
        for _ in range(2):
            curves = pooling.pseudo_curves(rows.Y, expected, rates)
            fit = design.coordinates(curves)
            expected = design.fitted(
                smoothed(fit, _strength_for_pilot(design, curves, fit))
            )
        curves = pooling.pseudo_curves(rows.Y, expected, rates)
        return pooling, curves, np.zeros(len(pooling.nodes), dtype=bool)

    order = np.argsort(points)
    order = order[seen[:, order].any(axis=0)]
    pooling = Pooling(points[order], between_nodes(points[order], points))
    if seen[:, order].all():
        return pooling, rows.Y[:, order], np.zeros(len(order), dtype=bool)
    rates = design.fitted(design.coordinates(1.0 * seen[:, order]))
    is_unmeasured = np.abs(rates).min(axis=0) < 1e-9
    rates = np.clip(rates, 0.6 * seen[:, order].mean(axis=0), 1)
    curves = bridged(points, rows.Y)[:, order]
    for _ in range(_ROUNDS):
        curves = pooling.pseudo_curves(
            rows.Y, design.fitted(design.coordinates(curves)), rates
        )
    return pooling, curves, is_unmeasured


def _strength_for_pilot(design: LeastSquares, curves: Array, fit: Array) -> float:
    """Return the smoothing for the coordinates, as if the rows were independent."""
    residuals = design.root * (curves - design.fitted(fit))
    noise = np.linalg.qr(residuals, mode="r") / np.sqrt(len(curves))
    return choose_smoothing(fit, np.tile(noise, (len(fit), 1, 1)))


def _sums(units: Array, values: Array | None = None) -> Any:
    """Return the sparse matrix that adds up rows, times these values, within each unit."""
    values = np.ones(len(units)) if values is None else values
    return sparse.csr_array((values, (units, np.arange(len(units)))))


def _by_block(
    design: LeastSquares, fit: Array, residuals: Array, blocks: Array
) -> Clusters:
    sums = [_sums(blocks, column) for column in design.U.T]
    scores, leverages = (
        np.stack([each @ values for each in sums], axis=1)
        for values in (residuals, design.U)
    )
    return Clusters(fit, scores, leverages)


def _corrections(
    design: LeastSquares, blocks: Clusters, errors: Array, units: Array
) -> Array:
    """Return the standard errors from all the units, over those from the blocks."""
    found = []
    for form in design.forms:
        of_units = squared_norms((_sums(units, design.U @ form) @ errors).T)
        of_units *= 1 - 1 / (units.max() + 1)
        found.append(ratio(of_units, squared_norms(blocks.jackknife(form).T), 1.0))
    return np.sqrt(found)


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
