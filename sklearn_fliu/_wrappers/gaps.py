"""How unsure the values are that the transformers in front of an estimator filled in.

That variance belongs to the transformer. Only numbers pass from step to step, so it is
asked for again, with the X that the pipeline was given.
"""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from .._checks import held_warnings, warn
from .._estimator import Estimator
from .._input.containers.arrays import is_ragged
from .._input.containers.rewriting import numbers_in
from .._input.containers.source import Source
from .._input.reading.curves import GapVariance
from .._numerics.linalg import Array
from ..exceptions import PredictionWarning
from .branches import Branch, find_branches, find_readers
from .callers import calling_pipeline
from .parts import take_apart


def gaps_on_the_way_to(estimator: Estimator, source: Source) -> list[GapVariance]:
    """Return the gaps that were filled in the scores that this estimator is given."""
    if source.has_filled_gaps is False or estimator._encoder.reads_curves:
        return []
    is_known = bool(source.has_filled_gaps)
    remedy = "Put both steps in a Pipeline, and pass it the curves."
    if caller := calling_pipeline(estimator):
        model, X = caller
        readers = find_readers(take_apart(model).front)
        if not all(branch.is_direct for branch in readers):
            if not (is_known or _has_gaps(X)):
                return []
            X, is_known = deepcopy(X), True  # since a step may work in place
        try:
            found = gaps_in_front(model, X)
        except Exception:  # a user's step need not work twice, or without its metadata
            found, remedy = None, "Make the basis transformer the first step."
        if found is not None:
            return found
    if is_known:
        warn(
            "A basis transformer filled gaps in the curves behind these scores, and the "
            f"standard deviations leave out how unsure that filling is. {remedy}",
            PredictionWarning,
        )
    return []


def _has_gaps(X: Any) -> bool:
    """Tell whether X lacks a value, or has curves that each bring their own points."""
    source = Source.of(X)
    if source.kind == "table":
        return source.holds_curves or bool(source.data.isna().to_numpy().any())
    if source.kind == "series" or hasattr(X, "start_indices") or is_ragged(X):
        return True
    try:
        return bool(np.isnan(numbers_in(source.data)).any())
    except (TypeError, ValueError):  # a container that only the user's own step reads
        return False


def gaps_in_front(model: Any, X: Any) -> list[GapVariance] | None:
    """Return the gaps that transformers fill in X; None if the model has no such step."""
    readers = find_readers(take_apart(model).front)
    if not readers:
        return None
    filled = [_filled(branch, X) for branch in readers]
    if not any(filled):
        return []
    found: list[GapVariance] = []
    branches = [branch for branch in find_branches(model) if branch.reader is not None]
    for branch, gaps in zip(branches, filled, strict=True):
        if gaps and branch.matrix is None:
            warn(
                "X has gaps, but a step after the basis transformer is not linear, so the "
                "intervals leave out how unsure their filling is. Take that step out.",
                PredictionWarning,
            )
        else:
            found += [partial(_through, branch.matrix, variance) for variance in gaps]
    return found


def _filled(branch: Branch, X: Any) -> list[GapVariance]:
    assert branch.reader is not None
    encoder = branch.reader._encoder
    with held_warnings():  # they have just been given
        return encoder.encode(encoder.identify(branch.feed(X))).gaps


def _through(matrix: Any, variance: GapVariance, coefs: Array) -> Array:
    return variance(coefs @ matrix.T)
