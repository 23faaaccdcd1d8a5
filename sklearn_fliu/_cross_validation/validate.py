"""How well a model predicts samples that it has not seen."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import GammaRegressor, PoissonRegressor
from sklearn.utils.validation import check_is_fitted

from .._checks import is_one_of, listed
from .._curves.forms import ranks
from .._curves.sparse_curves import mean_curve
from .._generalized import FunctionalLiuGLM
from .._generalized.families import FAMILIES, ResponseFamily
from .._input.containers.targets import in_order_of
from .._input.containers.values import as_pandas
from .._numerics.linalg import Array, ratio, squared_norms
from .._regressors.base import BaseRegressor
from .._wrappers.parts import take_apart
from .cautions import note_on_bias, note_on_classes, note_on_order, note_on_subjects
from .folds import Splits, Study, make_splits, read_study
from .predicting import HeldOut, predict_rows, refit, run_jobs
from .report import Validation
from .scores import calibration_scores, class_scores, number_scores, rates_by_class, roc_auc

_N_WORST = 5
_FAMILY_OF = {PoissonRegressor: "poisson", GammaRegressor: "gamma"}


class _Table(NamedTuple):
    """The scores; the predictions, without an index; the errors; and the worst rows."""

    scores: pd.Series | pd.DataFrame
    predictions: list[pd.DataFrame]
    errors: Array
    worst: Array


def validate(
    model: Any,
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    cv: Any = 10,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> Validation:
    """Score a model on samples that it has not seen.

    The whole model is fitted again in each fold, with its preprocessing and its tuning.
    The folds depend on y, the rows' ids, the groups and any replicates, and not on the
    model or on the columns of X.

    Parameters
    ----------
    model : regressor, classifier or Pipeline
        Of this package or any other. It is left unchanged.
    X, y
        As for the model's `fit`.
    groups : array-like of shape (n,), optional
        The sample or the group of each row. Rows of one group stay in one fold. Without
        it, the replicates of a sample are found, and stay together.
    cv : int, splitter or "prefit", default=10
        A number of folds means shuffled with a fixed seed, and stratified for classes.
        "prefit" scores a fitted model on X and y as a test set.
    n_jobs : int, optional
        How many folds to fit at once.
    verbose : bool, optional
        Whether to show progress. By default a long run does, in a terminal or a notebook.

    Returns
    -------
    result : Validation
        Prints as a short report, and has `scores` and `predictions`.

    See Also
    --------
    compare : Several models on the same folds.
    refit_importance : Which windows predict, for any model.
    sklearn_fliu.plotting.ValidationDisplay : Draws the result.
    sklearn.model_selection.cross_val_predict : Held-out predictions alone.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_tecator
    >>> result = validate(FunctionalLiuRegressor(), *load_tecator(return_X_y=True))
    >>> bool(result.scores["rpd"] > 4)
    True
    """
    estimator, is_prefit = take_apart(model).estimator, is_one_of(cv, ["prefit"])
    if is_prefit and isinstance(estimator, BaseRegressor):
        check_is_fitted(estimator)
        y = in_order_of(estimator._state["targets"], y)
    study = read_study(model, X, y, groups)
    if is_prefit:
        return validation_of(model, study, [], [_predict_test_set(model, study)])
    splits = make_splits(model, study, cv)
    jobs = [partial(refit, model, study, *split) for split in splits]
    parts = run_jobs(jobs, n_jobs, "validate: {} of {} folds", verbose)
    return validation_of(model, study, splits, parts)


def validation_of(
    model: Any, study: Study, splits: Splits, parts: list[HeldOut]
) -> Validation:
    """Score what the model said of each split's test rows; without splits, of all rows."""
    estimator, is_prefit = take_apart(model).estimator, not splits
    tests = [test for _, test in splits] or [np.arange(len(study.rows))]

    tested = np.concatenate(tests)
    held_out = joined(parts)
    if study.classes is None:
        table = _of_numbers(study, tested, held_out, family_of(estimator))
    else:
        table = _of_classes(study, tested, held_out)
    folds = np.repeat(np.arange(len(tests)), list(map(len, tests)))
    ids, order = study.index[tested], np.argsort(tested, kind="stable")
    frames = [
        frame.assign(fold=folds).set_axis(ids).iloc[order] for frame in table.predictions
    ]
    if study.classes is not None:  # the columns of probabilities come last
        frames[0].insert(2, "fold", frames[0].pop("fold"))
    by_group = None
    if study.groups is not None:
        groups = np.ravel(np.asarray(study.groups))[tested[order]]
        frames = [frame.assign(group=groups) for frame in frames]
        by_group = _by_group(frames, study)

    notes = list(note_on_bias(study, tested, table.errors))
    if not is_prefit:
        notes += note_on_classes(study, splits)
        notes += note_on_subjects(estimator, study)
        notes += note_on_order(study, tested, folds, table.errors)
    return Validation(
        scores=table.scores,
        predictions=pd.concat(frames).dropna(subset="observed"),
        worst=ids[table.worst].unique()[:_N_WORST],
        name=type(estimator).__name__,
        n_rows=len(np.unique(tested)),
        n_folds=None if is_prefit else len(tests),
        response=getattr(as_pandas(study.y), "name", None),
        notes=tuple(notes),
        by_group=by_group,
    )


def _by_group(frames: list[pd.DataFrame], study: Study) -> pd.DataFrame:
    """Return each group's number of rows and its main scores, for each target."""
    table = pd.concat(frames, ignore_index=True).dropna(subset="observed")
    observed, predicted = table["observed"], table["predicted"]
    if study.classes is not None:
        by_row = {"accuracy": observed == predicted}
    else:
        by_row = {"rmse": (predicted - observed) ** 2, "bias": predicted - observed}
        if "lower" in table:
            by_row["coverage"] = observed.between(table["lower"], table["upper"])
    keys = [table[name] for name in ("group", "target") if name in table]
    scores = pd.DataFrame(by_row).groupby(keys, dropna=False).mean()
    if "rmse" in scores:
        scores["rmse"] **= 0.5
    if "target" in table:
        scores = scores.reset_index("target")
    sizes = pd.Series(np.ravel(np.asarray(study.groups))).value_counts(dropna=False)
    scores.insert(0, "n", sizes[scores.index].to_numpy())
    return scores


def _predict_test_set(model: Any, study: Study) -> HeldOut:
    known = np.ravel(getattr(model, "classes_", ())).tolist()
    if study.classes is not None and known and not set(known) & set(study.labels):
        raise ValueError(
            f"y has the labels {listed(study.labels)}, but the model knows "
            f"{listed(known)}. Give them the same spelling and type."
        )
    held_out = predict_rows(model, study.X, study)
    estimator = take_apart(model).estimator
    points = estimator._state["response"]["points"].tolist() if study.is_curve else []
    if study.is_irregular or not points or set(points) != set(study.labels):
        return held_out
    order = np.argsort(points)[ranks(study.labels)]
    interval = None if held_out.interval is None else held_out.interval[:, order]
    return HeldOut(held_out.predicted[:, order], interval)


def joined(parts: list[HeldOut]) -> HeldOut:
    """Put together what a model said in each fold."""
    fields: list[Any] = [
        None if any(part is None for part in field) else np.concatenate(field)
        for field in zip(*parts, strict=True)
    ]
    return HeldOut(*fields)


def family_of(estimator: Any) -> ResponseFamily | None:
    """Return the distribution that a generalized linear model assumes."""
    if isinstance(estimator, FunctionalLiuGLM):
        return estimator._family
    names = (name for kind, name in _FAMILY_OF.items() if isinstance(estimator, kind))
    return FAMILIES.get(next(names, ""))


def _of_classes(study: Study, tested: Array, held_out: HeldOut) -> _Table:
    assert study.classes is not None
    Y, predicted = study.rows.Y[tested], held_out.predicted
    observed = study.classes[Y.argmax(axis=1)]
    frame = pd.DataFrame({"observed": observed, "predicted": predicted})
    of_truth = np.full(len(Y), np.nan)
    if held_out.probabilities is not None:
        of_truth = np.sum(Y * held_out.probabilities, axis=1)
        names = [f"probability_{label}" for label in study.labels]
        frame = frame.join(pd.DataFrame(held_out.probabilities, columns=names))
    scores = class_scores(observed, predicted, of_truth)
    scores["n_samples"] = len(set(study.rows.samples[tested]))
    scores |= rates_by_class(observed, predicted, study.labels)
    scores["roc_auc"] = roc_auc(Y, held_out.probabilities)
    wrong = np.flatnonzero(observed != predicted)
    worst = wrong[np.argsort(of_truth[wrong], kind="stable")]
    errors = np.where(
        np.isnan(of_truth), observed != predicted, np.maximum(1 - of_truth, 0)
    )
    return _Table(pd.Series(scores), [frame], errors[:, None], worst)


def _of_numbers(
    study: Study, tested: Array, held_out: HeldOut, family: ResponseFamily | None
) -> _Table:
    Y, predicted, interval = study.rows.Y[tested], held_out.predicted, held_out.interval
    if predicted.shape != Y.shape:
        raise ValueError(
            f"y has {Y.shape[1]} values for each row, but the model predicts "
            f"{predicted.shape[1]}. Pass y with the targets or points of training."
        )

    def scores(columns: Any) -> pd.Series:
        pair = Y[:, columns], predicted[:, columns]
        ends = None if interval is None else interval[:, columns]
        points = np.array(study.labels) if study.is_curve else np.zeros(1)
        means = mean_curve(points, pair[0])
        return pd.Series(
            number_scores(*pair, ends, means, family)
            | calibration_scores(
                *pair, means, study.rows.samples[tested], study.units[tested]
            )
        )

    frames = []
    for j, label in enumerate(study.labels):
        frame = pd.DataFrame({"observed": Y[:, j], "predicted": predicted[:, j]})
        if interval is not None:
            frame["lower"], frame["upper"] = interval[:, j].T
        if Y.shape[1] > 1:
            frame["t" if study.is_curve else "target"] = [label] * len(Y)
        frames.append(frame)
    errors = np.nan_to_num(predicted - Y)
    if study.is_curve or Y.shape[1] == 1:
        table, sizes = scores(slice(None)), squared_norms(errors)
    else:
        table = pd.DataFrame({label: scores([j]) for j, label in enumerate(study.labels)})
        sizes = ratio(errors**2, np.mean(errors**2, axis=0), 0.0).max(axis=1)
    worst = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    return _Table(table, frames, errors, worst)
