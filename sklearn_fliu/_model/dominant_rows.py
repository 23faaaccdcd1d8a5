"""Noticing one row that dominates a fit, such as a spreadsheet's total."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._bases.feature_names import Layout
from .._checks import check_magnitudes, held_warnings, named_rows, warn
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._numerics.linalg import Array, ratio
from .._numerics.sampling import evenly
from .._numerics.threads import threads_for
from .._rows.summaries import Suspect
from .._rows.training_rows import TrainingRows
from .._tuning.design import build_design
from .._tuning.held_out import residuals_of, without_each
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from ..exceptions import FitWarning

# A row is put to the test of a refit if its y or its error lies this many robust standard
# deviations out. With fewer rows, their spread says too little.
_SUSPECT, _MIN_SAMPLES = 7.0, 12
# It dominates if it adds this multiple of the noise variance to the others' errors.
_HARM = 2.0
# Up to this many values of y, with 100 columns each, errors are held-out ones, in which
# leverage cannot hide.
_MAX_HELD_OUT = 1_000


class DominantRowWarning(FitWarning):
    """One row, whose name is `row`, dominates the fit."""

    row: str


def warn_of_dominant_row(
    rows: TrainingRows, layout: Layout, fits: Sequence[Estimate] = ()
) -> None:
    """Refit without the most suspect sample, and warn if that changes much.

    `fits` are those of the columns of Y. Without them, the default rule fits the first.
    """
    warn_of_suspect(_find_suspect(rows, layout, fits), len(rows))


def warn_of_suspect(suspect: Suspect | None, n: int) -> None:
    """Warn if this row, among n in all, adds too much to the error of the others."""
    if suspect is not None and suspect.harm > _HARM * n:
        _warn(suspect.name, suspect.harm / n)


def _find_suspect(
    rows: TrainingRows, layout: Layout, fits: Sequence[Estimate]
) -> Suspect | None:
    if rows.n_samples < _MIN_SAMPLES:
        return None
    fits = fits or [_default_fit(rows, layout)]
    # A low weight excuses a large error. A high one is the user's wish, and no fault.
    root = np.sqrt(np.minimum(rows.weights, np.median(rows.weights)))[:, None]
    errors = residuals_of(fits, rows)
    if errors.size <= _MAX_HELD_OUT and rows.X.size <= 100 * _MAX_HELD_OUT:
        singly = replace(rows, groups=None)
        errors = np.hstack(
            [without_each(f, singly, errors[:, [j]])[0] for j, f in enumerate(fits)]
        )
    extremes = [_most_extreme(errors * root), _most_extreme(rows.Y)]
    distance, row, target = max(extremes)
    if distance < _SUSPECT:
        return None

    is_suspect = rows.samples == rows.samples[row]
    every = rows.of_target(target)
    others = every.take(np.flatnonzero(~is_suspect))
    with_it, without = _default_fit(every, layout), _default_fit(others, layout)
    if not np.isfinite(without.noise):  # it interpolates, and so shows no harm
        return None
    moved = np.diff(
        residuals_of([with_it, without], replace(others, Y=others.Y[:, [0, 0]]))
    )
    added = others.weights @ moved[:, 0] ** 2 / len(others) + with_it.noise - without.noise
    # Where the fit is next to exact, a multiple of the noise is no harm.
    least = 1e-6 * np.cov(others.Y[:, 0], aweights=others.weights) * others.weights.mean()
    if least <= 0:
        return None
    harm = len(rows) * added / max(without.noise, least)
    return Suspect(float(harm), named_rows(rows.positions[[row]]))


def warn_of_dominant_error(
    rows: TrainingRows, errors: Array, errors_without: Callable[[Array], Array]
) -> None:
    """Do the same for any model, by its held-out errors.

    `errors_without` refits it to the rows of this mask, and returns theirs. Those errors
    show less harm than new rows do, so it is enough that their squares double.
    """
    weights = np.minimum(rows.weights, np.median(rows.weights))
    squares = np.bincount(rows.samples, weights * errors**2)
    # A smaller error cannot do that much harm, so most fits are spared the refit.
    if rows.n_samples < _MIN_SAMPLES or squares.max() <= squares.sum() / 3:
        return
    is_other = rows.samples != squares.argmax()
    least = 1e-6 * np.var(rows.Y[is_other]) * weights[is_other].sum()
    without = max(weights[is_other] @ errors_without(is_other) ** 2, least)
    added = squares.sum() - squares.max() - without
    if least > 0 and added > without:
        _warn(named_rows(rows.positions[~is_other][:1]), added / without)


@contextmanager
def naming_each_row_once() -> Iterator[None]:
    """Pass on the warnings of this block, but only the first about each dominant row."""
    with held_warnings() as held:
        yield
    firsts: dict[str, Warning] = {}
    for warning in held:
        subject = warning.row if isinstance(warning, DominantRowWarning) else str(warning)
        firsts.setdefault(subject, warning)
    for warning in firsts.values():
        warn(warning)


def _warn(name: str, added: float) -> None:
    warning = DominantRowWarning(
        f"Row {name} dominates the fit: with it, the error on the other "
        f"rows is about {np.sqrt(1 + added):.1f} times as large. If it is a total, a "
        "mistyped value or a bad curve, correct or drop it."
    )
    warning.row = name
    warn(warning)


def suspect_in_chunk(rows: TrainingRows, layout: Layout) -> Suspect | None:
    """Find a chunk's most suspect row by a quick ridge fit."""
    if rows.n_samples < _MIN_SAMPLES:
        return None
    if np.isnan(rows.Y).any():
        parts = map(rows.of_target, range(rows.Y.shape[1]))
        return max(filter(None, (suspect_in_chunk(p, layout) for p in parts)), default=None)
    with threads_for(min(rows.X.shape)):
        fits = _fits(rows, layout, Settings(alpha=1.0, d=0.0))
        suspect = _find_suspect(rows, layout, fits)
    return suspect and suspect._replace(name=f"{suspect.name} of a chunk")


def _default_fit(rows: TrainingRows, layout: Layout) -> Estimate:
    return _fits(rows, layout, Settings(d=0.0), 1)[0]


def _fits(
    rows: TrainingRows, layout: Layout, settings: Settings, count: int | None = None
) -> list[Estimate]:
    check_magnitudes(rows.moments, layout.n_features)
    design = build_design(layout, settings, rows.moments)
    problem = Problem(rows.moments, design, rows.replicates)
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
