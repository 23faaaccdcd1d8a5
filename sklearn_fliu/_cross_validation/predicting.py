"""Refitting a model in each fold, and collecting what it says of the rows held out."""

import sys
from collections.abc import Callable, Sequence
from copy import deepcopy
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils import get_tags
from sklearn.utils.parallel import Parallel, delayed

from .._bases.projector import interpolation
from .._checks import as_part_of_whole, held_warnings, warn
from .._inference.bands import prediction_interval
from .._inference.steps import read_rows
from .._input.containers.source import take_rows
from .._model.model import Model
from .._numerics.linalg import Array
from .._wrappers.parts import groups_parameter, take_apart
from .folds import Study

# A run shows its progress once it has taken this many seconds.
_PATIENCE = 2.0
_MAX_WARNINGS = 3


class HeldOut(NamedTuple):
    """What a model said of some rows.

    `interval` is None if it has none. For classes, `probabilities` has a column for each
    class of the study, or is None.
    """

    predicted: Array
    interval: Array | None = None
    probabilities: Array | None = None


def predict_rows(
    model: Any, X: Any, study: Study, *, with_interval: bool = True
) -> HeldOut:
    """Return what a fitted model says of these rows. A step may change what it is given."""
    if study.classes is not None:
        probabilities = None
        if hasattr(model, "predict_proba"):  # a fold may not have had every class
            is_same = np.asarray(model.classes_, object)[:, None] == study.classes.astype(
                object
            )
            probabilities = np.asarray(model.predict_proba(deepcopy(X))) @ is_same
        return HeldOut(np.ravel(model.predict(deepcopy(X))), None, probabilities)
    parts = take_apart(model)
    estimator = parts.estimator
    if study.is_curve and not parts.alters_predictions:  # predict gives any container
        predicted = estimator._values(read_rows(model, deepcopy(X)).matrix)
    else:
        predicted = np.asarray(model.predict(deepcopy(X)), dtype=float)
    predicted = predicted.reshape(len(predicted), -1)
    is_ours = with_interval and isinstance(estimator, Model)
    interval = None
    if is_ours and estimator._linear_fit().has_noise:
        interval = prediction_interval(model, deepcopy(X)).reshape(*predicted.shape, 2)
    if study.is_irregular:  # then each fit has points of its own
        points = estimator._state["response"]["points"]
        lines = interpolation(points, np.array(study.labels)).toarray()
        predicted = predicted @ lines.T
        interval = None if interval is None else lines @ interval
    return HeldOut(predicted, interval)


def refit(
    model: Any, study: Study, train: Array, test: Array, *, with_interval: bool = True
) -> HeldOut:
    """Fit a copy of the model to some rows, and predict the others."""
    is_present = study.rows.Y[train].any(axis=0)
    if study.classes is not None and is_present.sum() == 1:  # which no classifier takes
        predicted = np.repeat(study.classes[is_present], len(test))
        chances = np.tile(1.0 * is_present, (len(test), 1))
        return HeldOut(
            predicted, None, chances if hasattr(model, "predict_proba") else None
        )
    copy, options = clone(model), {}
    if study.groups is not None:
        options = groups_parameter(copy, np.ravel(np.asarray(study.groups))[train])
    known, new = take_rows(study.X, train), take_rows(study.X, test)
    if get_tags(model).input_tags.pairwise:  # X is a kernel, with a column for each row
        known, new = (np.asarray(rows)[:, train] for rows in (known, new))
    with as_part_of_whole(study.index[train]):
        copy.fit(deepcopy(known), take_rows(study.y, train), **options)
    with as_part_of_whole(study.index[test]):
        return predict_rows(copy, new, study, with_interval=with_interval)


def run_jobs(
    jobs: Sequence[Callable[[], Any]],
    n_jobs: int | None,
    progress: str,
    verbose: bool | None = None,
) -> list[Any]:
    """Return what each job gives. A warning that many of them give is shown once.

    `progress` is a template for how many are done, of how many. Unless `verbose` says
    otherwise, it is shown for a long run in a terminal or a notebook.
    """
    is_watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
    is_watched = is_watched if verbose is None else verbose
    patience = -1.0 if verbose else _PATIENCE
    # Not every backend of joblib can hand over its results one by one.
    step = 2 * effective_n_jobs(n_jobs) - 1 if is_watched else len(jobs)
    done: list[tuple[Any, list[Warning]]] = []
    start, is_shown = monotonic(), False
    with Parallel(n_jobs) as parallel:
        while len(done) < len(jobs):
            done += parallel(
                map(delayed(_with_warnings), jobs[len(done) : len(done) + step])
            )
            is_shown = bool(is_watched) and monotonic() - start > patience
            if is_shown:
                text = progress.format(len(done), len(jobs))
                print(f"\r{text}", end="", file=sys.stderr, flush=True)
    if is_shown:
        print(file=sys.stderr)
    # Messages that differ only in their figures are of one kind.
    kinds = {"".join(filter(str.isalpha, str(w))): w for _, given in done for w in given}
    for warning in list(kinds.values())[:_MAX_WARNINGS]:
        warn(warning)
    return [result for result, _ in done]


def _with_warnings(job: Callable[[], Any]) -> tuple[Any, list[Warning]]:
    with held_warnings() as warnings:
        return job(), warnings
