"""Refitting a model in each fold, and collecting what it says of the rows held out."""

import sys
from collections.abc import Iterator
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed

from .._checks import held_warnings, warn
from .._function_on_function import FunctionOnFunctionRegressor
from .._inference.bands import prediction_interval
from .._inference.branches import estimator_input
from .._inference.models import flat_steps
from .._input.containers.labelled_arrays import sample_dimension
from .._input.containers.values import is_xarray
from .._model.model import Model
from .._numerics.linalg import Array
from .folds import Splits

# A run shows its progress once it has taken so many seconds.
_PATIENCE = 2.0
_MAX_WARNINGS = 3


class HeldOut(NamedTuple):
    """What a model said of some rows.

    `interval` is None if it has none. For classes, `probabilities` has a column for each
    of `classes`, or is None.
    """

    predicted: Array
    interval: Array | None = None
    probabilities: Array | None = None
    classes: Array | None = None


def last_step(model: Any) -> Any:
    """Return the estimator that makes the predictions, also inside an unfitted search."""
    last = flat_steps(model)[-1]
    return last_step(last.estimator) if hasattr(last, "refit") else last


def predict_rows(model: Any, X: Any) -> HeldOut:
    """Return all that a fitted model says of these rows."""
    last = flat_steps(model)[-1]
    if is_classifier(model):
        probabilities = model.predict_proba(X) if hasattr(model, "predict_proba") else None
        return HeldOut(np.asarray(model.predict(X)), None, probabilities, model.classes_)
    if isinstance(last, FunctionOnFunctionRegressor):  # whose predict gives any container
        predicted = last._values(last._read_X(estimator_input(model, X)))
    else:
        predicted = np.asarray(model.predict(X), dtype=float)
    predicted, interval = predicted.reshape(len(predicted), -1), None
    if isinstance(last, Model) and last._linear_fit().posteriors[0].has_noise:
        interval = prediction_interval(model, X).reshape(*predicted.shape, 2)
    return HeldOut(predicted, interval)


def predict_folds(
    model: Any, X: Any, y: Any, groups: Any, splits: Splits, n_jobs: int | None
) -> list[HeldOut]:
    """Refit a copy for each split. A warning that many folds give is shown once."""
    jobs = (delayed(_refit)(model, X, y, groups, *split) for split in splits)
    done = list(_with_progress(Parallel(n_jobs, return_as="generator")(jobs), len(splits)))
    # Messages that differ only in their figures are of one kind.
    kinds = {"".join(filter(str.isalpha, str(w))): w for _, own in done for w in own}
    for warning in list(kinds.values())[:_MAX_WARNINGS]:
        warn(warning)
    return [held_out for held_out, _ in done]


def _refit(
    model: Any, X: Any, y: Any, groups: Any, train: Array, test: Array
) -> tuple[HeldOut, list[str | Warning]]:
    copy, options = clone(model), {}
    if groups is not None and (name := _groups_argument(copy)):
        options[name] = np.asarray(groups)[train]
    with held_warnings() as warnings:
        copy.fit(_take(X, train), _take(y, train), **options)
        return predict_rows(copy, _take(X, test)), warnings


def _take(data: Any, rows: Array) -> Any:
    return (
        data.isel({sample_dimension(data): rows})
        if is_xarray(data)
        else _safe_indexing(data, rows)
    )


def _groups_argument(model: Any) -> str | None:
    """Return the name under which `fit` takes groups, if the model tunes on them."""
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        inner = _groups_argument(last)
        return (
            inner
            if get_config()["enable_metadata_routing"]
            else inner and f"{name}__{inner}"
        )
    if isinstance(model, Model):
        settings = model._settings()
        return "groups" if settings.has_default_rule or settings.uses("cv") else None
    return "groups" if "Group" in type(getattr(model, "cv", None)).__name__ else None


def _with_progress(results: Iterator[Any], total: int) -> Iterator[Any]:
    start, is_shown = monotonic(), False
    for count, result in enumerate(results, 1):
        if sys.stderr and sys.stderr.isatty() and monotonic() - start > _PATIENCE:
            print(
                f"\rvalidate: {count} of {total} folds", end="", file=sys.stderr, flush=True
            )
            is_shown = True
        yield result
    if is_shown:
        print(file=sys.stderr)
