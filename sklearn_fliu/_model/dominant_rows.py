"""Noticing one row that dominates a fit, such as a spreadsheet's total."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._bases.feature_names import Layout
from .._checks import check_magnitudes, named_rows, warn
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._numerics.linalg import Array, ratio
from .._numerics.sampling import evenly
from .._numerics.threads import threads_for
from .._rows import TrainingRows
from .._tuning.design import build_design
from .._tuning.held_out import residuals_of, without_each
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner

# A row is put to the test of a refit if its y or its error lies so many robust standard
# deviations out. With fewer rows, their spread says too little.
_SUSPECT, _MIN_SAMPLES = 7.0, 12
# It dominates if it adds this multiple of the noise variance to the others' errors.
_HARM = 2.0
# Up to this many values of y, with 100 columns each, errors are held-out ones, in which
# leverage cannot hide.
_MAX_HELD_OUT = 1_000


def warn_of_dominant_row(
    rows: TrainingRows, layout: Layout, fits: Sequence[Estimate] = ()
) -> None:
    """Refit without the most suspect sample, and warn if that changes much.

    `fits` are those of the columns of Y. Without them, the default rule fits the first.
    """
    if rows.n_samples < _MIN_SAMPLES:
        return
    fits = fits or [_default_fit(rows, layout)]
    # A low weight excuses a large error. A high one is the user's wish, and no fault.
    root = np.sqrt(np.minimum(rows.weights, np.median(rows.weights)))[:, None]
    errors = residuals_of(fits, rows)
    if errors.size <= _MAX_HELD_OUT and rows.X.size <= 100 * _MAX_HELD_OUT:
        singly = replace(rows, batches=None)
        errors = np.hstack(
            [without_each(f, singly, errors[:, [j]])[0] for j, f in enumerate(fits)]
        )
    extremes = [_most_extreme(errors * root), _most_extreme(rows.Y)]
    distance, row, target = max(extremes)
    if distance < _SUSPECT:
        return

    is_own = rows.samples == rows.samples[row]
    every = rows.of_target(target)
    others = every.take(np.flatnonzero(~is_own))
    with_it, without = _default_fit(every, layout), _default_fit(others, layout)
    moved = np.diff(
        residuals_of([with_it, without], replace(others, Y=others.Y[:, [0, 0]]))
    )
    added = others.weights @ moved[:, 0] ** 2 / len(others) + with_it.noise - without.noise
    # Where the fit is next to exact, a multiple of the noise is no harm.
    least = 1e-6 * np.cov(others.Y[:, 0], aweights=others.weights) * others.weights.mean()
    if least > 0 and added > _HARM * max(without.noise, least):
        warn(
            f"Row {named_rows(rows.positions[[row]])} dominates the fit: with it, the "
            "error on the other rows is about "
            f"{np.sqrt(1 + added / max(without.noise, least)):.1f} times as large. If it "
            "is a total, a mistyped value or a bad curve, correct or drop it."
        )


def warn_of_dominant_row_in_chunk(rows: TrainingRows, layout: Layout) -> None:
    """Do the same within one chunk, whose suspect a quick ridge fit finds."""
    if rows.n_samples < _MIN_SAMPLES:
        return
    if np.isnan(rows.Y).any():
        for target in range(rows.Y.shape[1]):
            warn_of_dominant_row_in_chunk(rows.of_target(target), layout)
        return
    ridge = Settings(alpha=1.0, d=0.0)
    with threads_for(min(rows.X.shape)):
        warn_of_dominant_row(rows, layout, _fits(rows, layout, ridge))


def _default_fit(rows: TrainingRows, layout: Layout) -> Estimate:
    return _fits(rows, layout, Settings(d=0.0), 1)[0]


def _fits(
    rows: TrainingRows, layout: Layout, settings: Settings, count: int | None = None
) -> list[Estimate]:
    check_magnitudes(rows.moments, layout.n_features)
    design = build_design(layout, settings, rows.moments)
    problem = Problem(rows.moments, design, rows.scans)
    tuner = Tuner(problem, settings, None, layout)
    return [tuner.tune(response).fit for response in problem.responses[:count]]


def _most_extreme(values: Array) -> tuple[float, int, int]:
    """Return the greatest robust distance of a value in its column, its row and column."""
    some = np.sort(values[evenly(len(values), _MAX_HELD_OUT)], axis=0)
    low, middle, high = some[[len(some) // 6, len(some) // 2, -1 - len(some) // 6]]
    reach = np.maximum(values.max(axis=0) - middle, middle - values.min(axis=0))
    distances = ratio(2 * reach, high - low, 0.0)
    column = int(distances.argmax())
    row = int(np.abs(values[:, column] - middle[column]).argmax())
    return float(distances[column]), row, column
