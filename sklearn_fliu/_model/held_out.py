"""What held-out rows say of a fit. It is gathered at fit, since the rows are not kept."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from .._bases.feature_names import Layout
from .._curves.control_limits import assumed_limit_table, clean_limit_table
from .._liu.estimate import Estimate
from .._numerics.leaving_out import UNPREDICTABLE
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sampling import equally_many, representative_rows
from .._outliers.classes import ClassLimits
from .._rows.training_rows import TrainingRows
from .._tuning.groups import errors_without_groups, group_means
from .._tuning.held_out import residuals_of, without_each
from .._uncertainty.group_tests import group_p_values
from .._uncertainty.jackknife import jackknife_factor

# Maximum number of rows and of fits used to estimate held-out errors, without groups. More
# would make those figures steadier, and a large fit slower.
_MAX_EVALUATED, _MAX_FITS = 1_000, 12
# Evaluating copies the residuals several times, so columns that share their parameters go
# in blocks. Each block counts as one of those fits.
_COLUMNS_AT_ONCE = 200
# Held-out groups share most of their training rows, and have a say in the tuning. So their
# variance is raised by this over their number. Where the curves give each group away, that
# takes the cover of 95% intervals from 88% to 91%, and elsewhere from 95% to 97%.
_FOR_FEW_GROUPS = 3.0


class GroupStatistics(TypedDict):
    """What the groups say, for each row of `coef_`.

    Attributes
    ----------
    n : int
    jackknife : ndarray of shape (n_rows, n_fits, 1 + n_features)
        A factor of the covariance of [intercept, coefficients].
    to_outputs : ndarray of shape (n_fits, n_outputs), or None
        The map from those fits to the outputs, if they are not the same.
    jackknife_df : int
    variances, df : ndarray of shape (n_outputs,)
        The mean squared error on held-out groups, and its degrees of freedom.
    allowance : float
        What an interval multiplies its variance by.
    p_values : list of ndarray
        Those of the curves, for each table of the summary.
    """

    n: int
    jackknife: Array
    to_outputs: Array | None
    jackknife_df: int
    variances: Array
    df: Array
    allowance: float
    p_values: list[Array]


class HeldOutStatistics(TypedDict):
    """What held-out samples or groups say.

    Attributes
    ----------
    scores : list of dict
        For each target, its `skill`, from 0 for a constant to 1, and any `rmse` or
        `accuracy`.
    freest : int
        The fit with the most degrees of freedom, whose leverage is reported.
    leverage_limits : ndarray
        As from `limit_table`.
    classes : ClassLimits or None
    batches : GroupStatistics or None
    """

    scores: list[dict[str, float]]
    freest: int
    leverage_limits: Array
    classes: ClassLimits | None
    batches: GroupStatistics | None


class HeldOutErrors(NamedTuple):
    """The rows that were evaluated, their errors, and the weights to score those by.

    Beyond the first fits, the errors are residuals.
    """

    rows: Array
    errors: Array
    weights: Array


def held_out_statistics(
    fits: Sequence[Estimate],
    rows: TrainingRows,
    layout: Layout,
    tested: Iterable[TrainingRows],
    *,
    to_outputs: Array | None = None,
    classes: Array | None = None,
) -> tuple[HeldOutStatistics, HeldOutErrors]:
    """Evaluate the fits of least squares that stand for a model, one for each column of Y.

    Each of `tested` has the responses for one set of p-values. `to_outputs` maps the
    columns of Y to the rows of `coef_`.
    """
    evaluated = evaluated_rows(rows)
    some = rows if len(evaluated) == len(rows) else rows.take(evaluated)
    freest = int(np.argmax([fit.edf for fit in fits]))
    # The fits at one set of parameters, such as those of all classes, are evaluated at
    # once.
    errors = residuals_of(fits, some)
    alike: dict[tuple[Any, ...], list[int]] = {}
    for j, fit in enumerate(fits):
        block = j // _COLUMNS_AT_ONCE
        alike.setdefault((fit.problem, fit.lam, fit.alpha, fit.d, block), []).append(j)
    leverages = None
    for columns in [] if rows.has_groups else list(alike.values())[:_MAX_FITS]:
        fit = fits[columns[0]]
        errors[:, columns], found = without_each(fit, some, errors[:, columns])
        leverages = found if freest in columns and not fit.d else leverages
    if leverages is None:
        leverages = without_each(replace(fits[freest], d=0.0), some, some.Y[:, :1])[1]
    leverages *= rows.sample_weights.mean()
    # Such a row is fitted exactly whatever its y, and so seems to have no error.
    is_scored = leverages < UNPREDICTABLE
    if rows.awaits_new_groups:
        limits = clean_limit_table(equally_many(leverages, np.asarray(rows.groups)))
    else:
        limits = clean_limit_table(
            leverages, None if classes is None else classes[evaluated]
        )

    groups = None
    if rows.has_groups:
        errors = errors_without_groups(fits, rows)
        groups = _of_groups(fits, rows, errors, to_outputs)
        groups["p_values"] = [group_p_values(part, layout) for part in tested]
    elif rows.n_groups:
        n_outputs = len(fits) if to_outputs is None else to_outputs.shape[1]
        groups = _of_one_group(n_outputs, layout, len(list(tested)))
    weights = scoring_weights(some, is_scored | rows.awaits_new_groups)
    scores = [
        squared_error_scores(weights, errors[:, [j]], some.Y[:, [j]])
        for j in range(min(len(fits), _MAX_FITS) if weights.any() else 0)
    ]
    statistics = HeldOutStatistics(
        scores=scores, freest=freest, leverage_limits=limits, classes=None, batches=groups
    )
    return statistics, HeldOutErrors(evaluated, errors, weights)


def scoring_weights(rows: TrainingRows, is_predictable: Array) -> Array:
    """Return the weight of each held-out error; 0 for all, unless most rows have one."""
    return rows.evaluation_weights * is_predictable * (is_predictable.mean() > 0.5)


def assumed_statistics(fits: Sequence[Estimate]) -> HeldOutStatistics:
    """Return what must do for a fit that never had all its rows at once."""
    freest = int(np.argmax([fit.edf for fit in fits]))
    table = assumed_limit_table(1 - fits[freest].shrinkage, fits[freest].problem.n_samples)
    return HeldOutStatistics(
        scores=[], freest=freest, leverage_limits=table, classes=None, batches=None
    )


def evaluated_rows(rows: TrainingRows) -> Array:
    """Return all the rows, or where they are many and independent, some whole samples."""
    if rows.has_groups or len(rows) <= _MAX_EVALUATED:
        return np.arange(len(rows))
    count = _MAX_EVALUATED * rows.n_samples // len(rows) + 10
    chosen = rows.samples[representative_rows(rows.X, count)]
    return np.flatnonzero(np.isin(rows.samples, chosen))


def squared_error_scores(weights: Array, errors: Array, Y: Array) -> dict[str, float]:
    """Return the RMSE and R² of held-out errors, pooling their columns."""
    share = weights / weights.sum()
    mse = float(share @ squared_norms(errors))
    return {
        "rmse": mse**0.5,
        "skill": 1 - float(ratio(mse, share @ squared_norms(Y - share @ Y), 1.0)),
    }


def group_allowance(rows: TrainingRows) -> float:
    """Return the factor by which a new group errs more than the held-out ones did."""
    return 1 + _FOR_FEW_GROUPS / rows.n_groups if rows.awaits_new_groups else 1.0


def error_df(rows: TrainingRows, errors: Array) -> Array:
    """Return Satterthwaite's degrees of freedom for each column's mean squared error.

    A few groups may agree by luck. So it is at most Kish's effective number of rows,
    which falls to that of the groups as the rows of each err alike.
    """
    shares = rows.by_group(rows.evaluation_weights) / rows.evaluation_weights.sum()
    by_group, count = group_means(rows, errors**2), rows.n_groups
    mse = shares @ by_group
    variance = shares**2 @ (by_group - mse) ** 2 * count / (count - 1)
    effective = (count - 1) * ratio(mse, shares @ group_means(rows, errors) ** 2, np.inf)
    return np.clip(ratio(2 * mse**2, variance, np.inf), count - 1, effective)


def _of_groups(
    fits: Sequence[Estimate], rows: TrainingRows, errors: Array, to_outputs: Array | None
) -> GroupStatistics:
    if to_outputs is not None:
        errors = errors @ to_outputs
    return GroupStatistics(
        n=rows.n_groups,
        jackknife=jackknife_factor(fits, rows),
        to_outputs=to_outputs,
        jackknife_df=rows.n_groups - 1,
        variances=np.average(errors**2, axis=0, weights=rows.evaluation_weights),
        allowance=group_allowance(rows),
        df=error_df(rows, errors),
        p_values=[],
    )


def _of_one_group(n_outputs: int, layout: Layout, n_tables: int) -> GroupStatistics:
    return GroupStatistics(
        n=1,
        jackknife=np.zeros((1, n_outputs, 1 + layout.n_features)),
        to_outputs=None,
        jackknife_df=1,
        variances=np.zeros(n_outputs),
        df=np.full(n_outputs, np.inf),
        allowance=1.0,
        p_values=[np.ones(max(len(layout.curves), 1))] * n_tables,
    )


def joined_statistics(
    parts: list[HeldOutStatistics], edfs: list[float]
) -> HeldOutStatistics:
    """Join the statistics of targets that were each measured in rows of their own."""
    freest, groups = int(np.argmax(edfs)), None
    found = [part["batches"] for part in parts if part["batches"]]
    if len(found) == len(parts):
        most = max(len(each["jackknife"]) for each in found)
        padded = [
            np.pad(each["jackknife"], [(0, most - len(each["jackknife"])), (0, 0), (0, 0)])
            for each in found
        ]
        groups = GroupStatistics(
            n=min(each["n"] for each in found),
            jackknife=np.concatenate(padded, axis=1),
            to_outputs=None,
            jackknife_df=min(each["jackknife_df"] for each in found),
            variances=np.concatenate([each["variances"] for each in found]),
            df=np.concatenate([each["df"] for each in found]),
            allowance=max(each["allowance"] for each in found),
            p_values=[each["p_values"][0] for each in found],
        )
    scores = [score for part in parts for score in part["scores"]]
    return HeldOutStatistics(
        scores=scores if len(scores) == len(parts) else [],
        freest=freest,
        leverage_limits=parts[freest]["leverage_limits"],
        classes=None,
        batches=groups,
    )
