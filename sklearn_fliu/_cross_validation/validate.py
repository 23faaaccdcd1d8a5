"""How well a model predicts samples that it has not seen."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from .._checks import is_one_of, naming_rows
from .._function_on_function import FunctionOnFunctionRegressor
from .._generalized import FunctionalLiuGLM
from .._input.containers.mistakes import warn_of_row_order
from .._input.containers.tables import row_labels, shape_of, with_samples_first
from .._input.containers.targets import read_labels, read_targets, target_names
from .._input.containers.values import as_pandas
from .._input.reading.responses import learn_response
from .._numerics.linalg import Array, ratio
from .folds import make_splits, rows_of
from .predicting import HeldOut, last_step, predict_folds, predict_rows
from .report import Validation
from .scores import class_scores, number_scores

_N_WORST = 5
_POWERS = {"PoissonRegressor": 1, "GammaRegressor": 2}


class _Table(NamedTuple):
    """The scores; the predictions, without an index; and how bad each row's was."""

    scores: pd.Series | pd.DataFrame
    predictions: list[pd.DataFrame]
    badness: Array


def validate(
    model: Any,
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    cv: Any = 10,
    n_jobs: int | None = None,
) -> Validation:
    """Score a model on samples that it has not seen.

    The whole model is fitted again in each fold, with its preprocessing and its tuning.
    The folds depend on the data alone, so two models are compared on the same ones.

    Parameters
    ----------
    model : regressor, classifier or Pipeline
        Of this package or any other. It is left unchanged.
    X, y
        As for the model's `fit`.
    groups : array-like of shape (n,), optional
        The sample or the batch of each row. Rows of one group stay in one fold. Without
        it, the scans of a sample are found, and stay together.
    cv : int, splitter or "prefit", default=10
        A number of folds means shuffled with a fixed seed, and stratified for classes.
        "prefit" scores a fitted model on X and y as a test set.
    n_jobs : int, optional
        How many folds to fit at once.

    Returns
    -------
    result : Validation
        Prints as a short report, and has `scores` and `predictions`.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_tecator
    >>> result = validate(FunctionalLiuRegressor(), *load_tecator(return_X_y=True))
    >>> bool(result.scores["rpd"] > 4)
    True
    """
    X, y = with_samples_first(X, y)
    last, are_classes, shape = last_step(model), is_classifier(model), shape_of(X)
    index, points = row_labels(X), None
    if index is None:
        index = (
            y.index if isinstance(y, pd.Series | pd.DataFrame) else pd.RangeIndex(shape[0])
        )
    with naming_rows(index):
        if are_classes:
            classes, codes = read_labels(y, shape)
            Y = np.eye(len(classes))[codes]
        elif isinstance(last, FunctionOnFunctionRegressor):
            response, Y = learn_response(y, shape)
            points = response["points"]
        else:
            Y = read_targets(y, shape, allow_gaps=True).reshape(shape[0], -1)
        warn_of_row_order(row_labels(X), y)
        rows = rows_of(X, Y, groups, are_classes=are_classes)

    if is_one_of(cv, ["prefit"]):
        tests, parts = [np.arange(shape[0])], [predict_rows(model, X)]
    else:
        _refuse_frozen(model)
        splits = make_splits(cv, X, y, groups, rows, are_classes=are_classes)
        tests = [test for _, test in splits]
        parts = predict_folds(model, X, y, groups, splits, n_jobs)
    tested = np.concatenate(tests)
    if are_classes:
        table = _of_classes(classes[codes][tested], parts, rows.samples[tested])
    else:
        labels = (target_names(y) or range(Y.shape[1])) if points is None else points
        table = _of_numbers(Y[tested], parts, rows.samples[tested], labels, last)

    folds = np.repeat(np.arange(len(tests)), list(map(len, tests)))
    order = np.argsort(tested, kind="stable")
    frames = [
        own.assign(fold=folds).set_axis(index[tested]).iloc[order]
        for own in table.predictions
    ]
    predictions = pd.concat(frames).dropna(subset="observed")
    ranked = np.argsort(-table.badness, kind="stable")[: np.count_nonzero(table.badness)]
    return Validation(
        scores=table.scores,
        predictions=predictions,
        worst=index[tested[ranked]].unique()[:_N_WORST],
        name=type(last).__name__,
        n_rows=len(np.unique(tested)),
        n_folds=None if is_one_of(cv, ["prefit"]) else len(tests),
        response=getattr(as_pandas(y), "name", None),
    )


def _refuse_frozen(model: Any) -> None:
    if type(model).__name__ == "FrozenEstimator":
        raise ValueError(
            "A frozen model is not fitted again, so it may have seen every fold. Pass its "
            'estimator; or cv="prefit", if X and y are a test set.'
        )
    if hasattr(model, "steps"):
        _refuse_frozen(model.steps[-1][1])


def _of_classes(observed: Array, parts: list[HeldOut], samples: Array) -> _Table:
    predicted, of_truth, start = np.concatenate([part.predicted for part in parts]), [], 0
    for part in parts:
        own, start = (
            observed[start : start + len(part.predicted)],
            start + len(part.predicted),
        )
        if part.probabilities is None:
            of_truth.append(np.full(len(own), np.nan))
        else:  # a fold may not have been trained on every class
            of_truth.append(np.sum(part.probabilities * (own[:, None] == part.classes), 1))
    chance = np.concatenate(of_truth)
    scores = class_scores(observed, predicted, chance) | {"n_samples": len(set(samples))}
    badness = (observed != predicted) * (2 - np.nan_to_num(chance))
    frame = pd.DataFrame({"observed": observed, "predicted": predicted})
    return _Table(pd.Series(scores), [frame], badness)


def _of_numbers(
    Y: Array, parts: list[HeldOut], samples: Array, labels: Any, last: Any
) -> _Table:
    if any(part.predicted.shape[1] != Y.shape[1] for part in parts):
        raise ValueError(
            f"y has {Y.shape[1]} values for each row, but the model predicts "
            f"{parts[0].predicted.shape[1]}. Pass y with the targets or points of training."
        )
    predicted = np.concatenate([part.predicted for part in parts])
    intervals = [part.interval for part in parts if part.interval is not None]
    interval = np.concatenate(intervals) if len(intervals) == len(parts) else None
    power = _POWERS.get(type(last).__name__, 0)
    if isinstance(last, FunctionalLiuGLM):
        power = last._family.power

    def scores(columns: Any) -> pd.Series:
        ends = None if interval is None else interval[:, columns]
        n_samples = len(set(samples[~np.isnan(Y[:, columns]).all(axis=1)]))
        found = number_scores(Y[:, columns], predicted[:, columns], ends, power)
        return pd.Series(found | {"n_samples": n_samples})

    is_curve = isinstance(last, FunctionOnFunctionRegressor)
    frames = []
    for j, label in enumerate(labels):
        frame = pd.DataFrame({"observed": Y[:, j], "predicted": predicted[:, j]})
        if interval is not None:
            frame["lower"], frame["upper"] = interval[:, j].T
        if Y.shape[1] > 1:
            frame["t" if is_curve else "target"] = [label] * len(Y)
        frames.append(frame)
    squares = np.nan_to_num(Y - predicted) ** 2
    if is_curve or Y.shape[1] == 1:
        return _Table(scores(slice(None)), frames, squares.sum(axis=1))
    by_target = pd.DataFrame({label: scores([j]) for j, label in enumerate(labels)})
    return _Table(by_target, frames, ratio(squares, squares.mean(axis=0), 0.0).max(axis=1))
