"""The feature map of how the curves of one row move together."""

import sys
from itertools import combinations
from typing import Any

import numpy as np

from .._bases.projector import interpolation
from .._numerics.linalg import Array, ratio, squared_norms
from .feature_map import FeatureMap, Learnt, MapInput, from_plain, to_plain

# Curves are compared at up to this many even points, and shifted by this many of those.
_MOST_POINTS, _LEAST_POINTS = 512, 8
_LAGS = (0, 1, -1, 2, -2, 4, -4, 8, -8, 16, -16)
# Of many curves, this many pairs are kept: those whose correlation varies most between
# rows.
_MOST_PAIRS = 15


class Together(FeatureMap):
    """The correlation of pairs of curves, at several lags. Each pair is a predictor."""

    words = "correlation between curves"
    reads_values = True

    def learn(self, training: MapInput) -> Learnt | None:
        maps = _to_common_points(training)
        if len(maps) < 2:
            return None
        curves = {
            j: (columns, to_plain(carry), training.centre[columns] @ carry)
            for j, (columns, carry) in maps.items()
        }
        values = _standardised(curves, training.landmarks)
        pairs = _liveliest_pairs(values)
        state: dict[str, Any] = {
            "curves": {j: curve for j, curve in curves.items() if j in np.ravel(pairs)},
            "pairs": pairs,
        }
        correlations = _correlations(values, pairs)
        spread = float(np.linalg.norm(correlations.std(axis=0)))
        if spread < 1e-9:
            return None
        state["gain"] = 1 / spread
        predictors = np.repeat(np.arange(len(pairs)), correlations.shape[1] // len(pairs))
        return Learnt(state, correlations / spread, predictors, pairs)

    def points(self, learnt: Any, centred: Array) -> Array:
        values = _standardised(learnt["curves"], centred)
        return learnt["gain"] * _correlations(values, learnt["pairs"])


def _to_common_points(training: MapInput) -> dict[int, tuple[Array, Any]]:
    """Return each long enough curve's columns, and their map to the same even points.

    Those span what the curves' domains share. If that is little, as for different axes,
    they span each curve's own.
    """
    sources = {
        j: (columns, rebuild)
        for j, (columns, rebuild) in enumerate(training.values(sys.maxsize))
        if len(columns) >= _LEAST_POINTS
    }
    if len(sources) < 2:
        return {}
    bases = [block.basis for block in training.layout.curves.values()]
    grids = {
        j: training.grids[j]
        if training.grids
        else np.linspace(bases[j].start, bases[j].stop, rebuild.shape[1])
        for j, (_, rebuild) in sources.items()
    }
    starts, stops = np.transpose([grid[[0, -1]] for grid in grids.values()])
    is_shared = stops.min() - starts.max() > np.min(stops - starts) / 2
    count = min(max(map(len, grids.values())), _MOST_POINTS)
    maps = {}
    for j, (columns, rebuild) in sources.items():
        start, stop = (starts.max(), stops.min()) if is_shared else grids[j][[0, -1]]
        even = np.linspace(start, stop, count)
        maps[j] = columns, rebuild @ interpolation(grids[j], even).T
    return maps


def _standardised(curves: dict[int, Any], centred: Array) -> dict[int, Array]:
    """Return each curve of each row with mean 0 and norm 1; all 0, if it is level."""
    result = {}
    for j, (columns, carry, mean) in curves.items():
        values = mean + centred[:, columns] @ from_plain(carry)
        rounding = 1e-12 * np.sqrt(squared_norms(values) + mean @ mean)
        values -= values.mean(axis=1, keepdims=True)
        norms = np.sqrt(squared_norms(values))
        result[j] = values * ratio(1.0, norms * (norms > rounding), 0.0)[:, None]
    return result


def _lags(length: int) -> list[int]:
    return [lag for lag in _LAGS if 2 * abs(lag) < length]


def _overlap(first: Array, second: Array, lag: int) -> tuple[Array, Array]:
    """Return the parts that lie over each other when the second is read `lag` later."""
    length = first.shape[-1] - abs(lag)
    early, late = slice(length), slice(-length, None)
    return (
        (first[..., early], second[..., late])
        if lag > 0
        else (first[..., late], second[..., early])
    )


def _correlations(values: dict[int, Array], pairs: list[tuple[int, ...]]) -> Array:
    return np.transpose(
        [
            np.einsum("ij,ij->i", *_overlap(values[a], values[b], lag))
            for a, b in pairs
            for lag in _lags(values[a].shape[1])
        ]
    )


def _liveliest_pairs(values: dict[int, Array]) -> list[tuple[int, ...]]:
    numbers = list(values)
    pairs: list[tuple[int, ...]] = list(combinations(numbers, 2))
    if len(pairs) <= _MOST_PAIRS:
        return pairs
    stack = np.stack(list(values.values()), axis=1)
    spread = np.zeros((len(numbers),) * 2)
    for lag in _lags(stack.shape[2]):
        first, second = _overlap(stack, stack, lag)
        spread = np.maximum(spread, (first @ second.swapaxes(1, 2)).var(axis=0))
    ranked = np.argsort(-spread[np.triu_indices(len(numbers), 1)], kind="stable")
    return [pairs[k] for k in np.sort(ranked[:_MOST_PAIRS])]
