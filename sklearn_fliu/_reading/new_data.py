"""Matching new data to the predictors, grids and domains of the training data."""

from collections.abc import Collection, Sequence

import numpy as np

from .._algebra.linalg import Array
from .._checks import listed
from .._containers.curves import Curves, Domain, Expanded, Sampled, span
from .._scores.bases import Basis


def in_training_order(curves: Sequence[Curves], expected: Sequence[str]) -> list[Curves]:
    """Order predictors by name, or by position where either side has no names."""
    by_name = {curve.names.predictor: curve for curve in curves}
    if set(by_name) == set(expected):
        return [by_name[name] for name in expected]
    positional = [f"x{j}" for j in range(len(expected))]
    unnamed = len(expected) == 1 or positional in (list(by_name), list(expected))
    if len(curves) == len(expected) and unnamed:
        return list(curves)
    raise ValueError(
        f"X has {len(curves)} functional predictors ({listed(by_name)}), but training "
        f"had {len(expected)} ({listed(expected)}). Pass the same ones."
    )


def check_scalars(found: Collection[str], expected: Collection[str]) -> None:
    """Refuse scalar covariates other than those of training."""
    if set(found) != set(expected):
        raise ValueError(
            f"X has the scalar covariates [{listed(found)}], but training had "
            f"[{listed(expected)}]. Pass a DataFrame with the same columns."
        )


def check_domain(curves: Curves, basis: Basis, trained: Domain, grid: Array | None) -> None:
    """Refuse curves whose domain differs from training by more than a grid step."""
    low, high = curves.domain
    step = _step(curves, high - low)
    over = max(step, 0 if grid is None else np.ptp(grid) / (len(grid) - 1)) / 2
    over = min(over, basis.length / 10) + 1e-6 * basis.length
    widest = min(basis.start, trained[0]) - over, max(basis.stop, trained[1]) + over
    first, last = trained if grid is None else span(grid)
    if isinstance(curves, Sampled | Expanded):
        under = step + 1e-6 * basis.length
        covered = low <= first + under and high >= last - under
    else:  # such a domain is by default just the range of the points that came
        covered = high - low >= (last - first) / 2
    if not covered or low < widest[0] or high > widest[1]:
        raise ValueError(
            f"The domain of {curves.names.predictor or 'X'} is ({low:g}, {high:g}), but "
            f"in training it was ({trained[0]:g}, {trained[1]:g}). Use the same units "
            "and range. For curves seen on part of it, pad them with NaN or give them "
            "the training domain_range."
        )


def _step(curves: Curves, length: float) -> float:
    if isinstance(curves, Expanded):
        return 0.0
    if isinstance(curves, Sampled):
        return length / max(len(curves.points) - 1, 1)
    return length / max(max(map(len, curves.points)) - 1, 1)
