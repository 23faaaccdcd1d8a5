"""How unsure the values are that the transformers in front of an estimator filled in.

That variance belongs to the transformer. Only numbers pass from step to step, so it is
asked for again, with the X that the pipeline was given.
"""

from functools import partial
from typing import Any

from .._checks import held_warnings, warn
from .._estimator import Estimator
from .._input.containers.source import Source
from .._input.reading.curves import GapVariance
from .._numerics.linalg import Array
from .branches import Branch, find_branches, find_readers
from .callers import calling_pipeline
from .parts import take_apart


def gaps_on_the_way_to(estimator: Estimator, source: Source) -> list[GapVariance]:
    """Return the gaps that were filled in the scores that this estimator is given."""
    if source.has_filled_gaps is False or estimator._encoder.reads_curves:
        return []
    if caller := calling_pipeline(estimator):
        found = gaps_in_front(*caller)
        if found is not None:
            return found
    if source.has_filled_gaps:
        warn(
            "A basis transformer filled gaps in the curves behind these scores, and the "
            "standard deviations leave out how unsure that filling is. Put both steps in "
            "a Pipeline, and pass it the curves."
        )
    return []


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
                "intervals leave out how unsure their filling is. Take that step out."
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
