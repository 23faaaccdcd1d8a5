"""What a reader of `validate`'s report should know about its folds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._bases.bases import BSplines
from .._checks import listed
from .._numerics.linalg import Array, ratio
from .._numerics.sampling import evenly
from .._tuning.held_out import bounded
from .._uncertainty.posterior import t_quantile
from .folds import Splits, Study
from .scores import ratio_with_error

# A bias is remarked on outside the interval of this level.
_BIASED = 0.99
# Errors follow one another if their correlation passes this, and this many standard errors.
_CORRELATED, _BEYOND_CHANCE = 0.2, 3.5
# A spline takes out what y explains of the errors. It has a function for this many samples.
_SAMPLES_PER_SPLINE, _MAX_SPLINES, _MAX_COLUMNS = 15, 30, 5


def note_on_classes(study: Study, splits: Splits) -> Iterator[str]:
    """Name the folds that were asked about a class which they were not trained on."""
    if study.classes is None:
        return
    Y = study.rows.Y
    is_lacking = np.array(
        [Y[test].any(axis=0) & ~Y[train].any(axis=0) for train, test in splits]
    )
    for label, folds in zip(study.labels, is_lacking.T, strict=True):
        if folds.any():
            yield (
                f"The training rows of fold {listed(np.flatnonzero(folds))} lack the class "
                f"{label!r}, which then counts as wrong. It needs more samples or groups."
            )


def note_on_subjects(estimator: Any, study: Study) -> Iterator[str]:
    """Say what a mixed model was tested on, if the folds part its subjects."""
    subject = getattr(estimator, "random_intercept", None)
    if subject is not None and study.groups is None:
        yield (
            "These scores are mostly for new visits of known subjects. For new subjects, "
            f"pass the column {subject!r} as groups."
        )


def note_on_bias(study: Study, tested: Array, errors: Array) -> Iterator[str]:
    """Say so if predictions are off to one side, far beyond chance."""
    if study.classes is not None:
        return
    is_seen, units = ~np.isnan(study.rows.Y[tested]), study.units[tested]
    if study.is_curve:
        errors = errors.sum(axis=1, keepdims=True)
        is_seen = is_seen.sum(axis=1, keepdims=True)
    for j, (of_target, counts) in enumerate(zip(errors.T, is_seen.T, strict=True)):
        bias, error = ratio_with_error(of_target, counts, units)
        df = len(np.unique(units[counts > 0])) - 1
        is_rounding = abs(bias) <= 1e-9 * np.abs(study.rows.zero_filled[:, j]).max()
        if df > 0 and not is_rounding and abs(bias) > t_quantile(df, _BIASED) * error:
            subject = f" of {study.labels[j]!r}" if errors.shape[1] > 1 else ""
            yield (
                f"The predictions{subject} are too {'high' if bias > 0 else 'low'}: the "
                f"bias, {bias:.3g}, is large beside its standard error, {error:.2g}. "
                "On newer samples that is how drift shows. Check the instrument, then "
                "correct the bias or fit again with such samples."
            )


def note_on_order(
    study: Study, tested: Array, folds: Array, errors: Array
) -> Iterator[str]:
    """Say so if neighbouring samples err alike, and the folds part them."""
    if study.rows.has_groups:
        return
    first = np.unique(study.rows.samples[tested], return_index=True)[1]
    is_dated = isinstance(study.index, pd.DatetimeIndex | pd.PeriodIndex)
    first = first[(study.index[tested[first]] if is_dated else tested[first]).argsort()]
    if len(first) < 2 * _SAMPLES_PER_SPLINE or np.mean(np.diff(folds[first]) != 0) < 0.3:
        return
    Y, errors = study.rows.Y[tested[first]], errors[first]
    if study.classes is None:
        columns = evenly(Y.shape[1], _MAX_COLUMNS)
        left = [_less_function_of(Y[:, j], errors[:, j]) for j in columns]
    else:
        left = [_less_fit(Y, np.sqrt(errors[:, 0].round(2)))]
    correlation = np.mean([ratio(e[1:] @ e[:-1], e @ e, 0.0) for e in left])
    if correlation > max(_CORRELATED, _BEYOND_CHANCE / np.sqrt(min(map(len, left)) + 1)):
        yield (
            f"Neighbouring rows have correlated errors (r = {correlation:.2f}), as when "
            "samples are taken over time. If these were, shuffled folds flatter the model. "
            "Pass blocks of time as groups, such as groups=np.arange(len(y)) * 10 // "
            "len(y) for rows in order."
        )


def _less_function_of(y: Array, errors: Array) -> Array:
    """Take out what y explains, or rows that are merely sorted by y would err alike."""
    errors, y = errors[~np.isnan(y)], y[~np.isnan(y)]
    size = min(4 + len(y) // _SAMPLES_PER_SPLINE, _MAX_SPLINES)
    splines = BSplines(size, 0.0, float(len(y)), 4)(np.searchsorted(np.sort(y), y))
    left = _less_fit(np.column_stack([splines, y - y.mean()]), errors)
    return bounded(left[:, None])[:, 0]


def _less_fit(columns: Array, values: Array) -> Array:
    return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]
