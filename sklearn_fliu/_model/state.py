"""What a fitted linear model keeps in `_state`. It is pickled, so it is plain data."""

from typing import Any

from .._estimator import State
from .._input.reading.state import FORMAT, Reading
from .._mixed.effects import RandomEffects
from .._numerics.linalg import Array
from .held_out import HeldOutStatistics
from .training import Record


class ModelState(State):
    """What every model keeps. One of release 0.4.0 or earlier has no `record`."""

    record: Record | None


class LinearState(ModelState):
    """A summary of the rows and the chosen parameters, from which `Fitted` rebuilds all.

    Attributes
    ----------
    targets : list or None
        The names or numbers of the targets; None if y had one dimension.
    settings, moments : dict
        The fields of `Settings` and of `Moments`.
    scans : dict or None
        `between`, as the fields of `Moments`, and `within`; None without replicates.
    hashes : list of int
        Hashes of the values of y in the first chunks, by which to notice them again.
    by_target : list of dict
        Those three for each target, if they differ in their rows or have settings of their
        own.
    points : list of (λ, α, d)
    idle : list of int
        The columns of the categories that were left out.
    penalties : list of str
        The name of each target's rough penalty. Empty where it has none, or all have none.
    on_bound : list of dict
    fenced : list
        For each target, None, or as `Choice` has it.
    scales : list of ndarray, or None
        What the scores were divided by for each target, if `moments` does not tell.
    dispersion : float or None
        σ² in the working problem of a generalized model.
    contrasts : ndarray or None
        For several classes, each one's combination of the copies of [1 X] in that problem.
    seed : int or None
        What a shuffling splitter without a seed was given.
    fit : dict
        The model's row in `summary`, where `moments` does not tell it.
    evidence : HeldOutStatistics or None
        None for a model of release 0.3.0 or earlier.
    log_weights : float or None
        The sum of the logs of the rows' weights; None before release 0.6.0.
    unfilled : dict or None
        As in `RowSummary`.
    random : list of RandomEffects
        Those of each target; empty without random effects.
    """

    targets: list[Any] | None
    settings: dict[str, Any]
    moments: dict[str, Any]
    scans: dict[str, Any] | None
    hashes: list[int]
    by_target: list[dict[str, Any]]
    points: list[tuple[float, float, float]]
    idle: list[int]
    penalties: list[str]
    on_bound: list[dict[str, str]]
    fenced: list[tuple[float, float] | None]
    scales: list[Array] | None
    dispersion: float | None
    contrasts: Array | None
    seed: int | None
    fit: dict[str, float]
    evidence: HeldOutStatistics | None
    log_weights: float | None
    unfilled: dict[str, Any] | None
    random: list[RandomEffects]


def start_state(
    reading: Reading, record: Record | None, targets: list[Any] | None = None
) -> LinearState:
    """Return the state of a model that has read its first rows, and learnt nothing yet."""
    return LinearState(
        format=FORMAT,
        reading=reading,
        record=record,
        targets=targets,
        settings={},
        moments={},
        scans=None,
        hashes=[],
        by_target=[],
        points=[],
        idle=[],
        penalties=[],
        on_bound=[],
        fenced=[],
        scales=None,
        dispersion=None,
        contrasts=None,
        seed=None,
        fit={},
        evidence=None,
        log_weights=None,
        unfilled=None,
        random=[],
    )
