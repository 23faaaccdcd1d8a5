"""How often each of many short filters fires along a curve.

The idea is MiniRocket's (Dempster, Schmidt and Webb, 2021). A filter has nine taps, three
of weight 2 and six of −1, and is spread out by a dilation.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .._numerics.linalg import Array
from .._numerics.sampling import evenly

N_TAPS = 9
_FILTERS = np.array(
    [
        [2 if j in high else -1 for j in range(N_TAPS)]
        for high in combinations(range(N_TAPS), 3)
    ],
    dtype=np.float32,
)
_MAX_DILATIONS = 7
# Three thresholds for each filter come from this many curves. This many curves are filtered
# at once, which stays in cache.
_FOR_THRESHOLDS, _BLOCK_ROWS = 32, 8
# Curves are rounded to this share of their spread. Sums of whole numbers are exact, so a
# curve's features do not depend on the others in its block.
RESOLUTION = 2.0**-16


def choose_thresholds(curves: Array, per_filter: int = 3) -> Array:
    """Return quantiles of each filter's output, by dilation, threshold and filter."""
    some, thresholds = curves[evenly(len(curves), _FOR_THRESHOLDS * per_filter // 3)], []
    for i, outputs in enumerate(_outputs(some)):
        ordered = np.sort(outputs.reshape(len(_FILTERS), -1), axis=1)
        count = per_filter * len(_FILTERS)
        shares = (1 + i * count + np.arange(count)) * (np.sqrt(5) - 1) / 2 % 1
        places = (shares * ordered.shape[1]).astype(int).reshape(len(_FILTERS), -1)
        thresholds.append(np.take_along_axis(ordered, places, axis=1).T)
    return np.array(thresholds) + np.float32(0.5)


def firing_rates(curves: Array, thresholds: Array) -> Array:
    """Return the share of each curve's points at which each output passes its threshold."""
    counts = np.empty((*thresholds.shape, len(curves)), dtype=np.uint16)
    for start in range(0, len(curves), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        for i, outputs in enumerate(_outputs(curves[block])):
            fires = outputs > thresholds[i, :, :, None, None]
            counts[i, ..., block] = fires.view(np.uint8).sum(axis=-1, dtype=np.uint16)
    return counts.reshape(-1, len(curves)).T / curves.shape[1]


def _outputs(curves: Array) -> Iterator[Array]:
    """Yield the outputs at each dilation, by filter, curve and point."""
    n, length = curves.shape
    widest = (length - 1) // (N_TAPS - 1)
    reach = widest * (N_TAPS // 2)
    padded = np.pad(np.rint(curves).astype(np.float32), [(0, 0), (reach, reach)], "edge")
    for dilation in np.unique(np.geomspace(1, widest + 0.5, _MAX_DILATIONS).astype(int)):
        starts = reach + dilation * (np.arange(N_TAPS) - N_TAPS // 2)
        taps = np.array([padded[:, start : start + length] for start in starts])
        yield (_FILTERS @ taps.reshape(N_TAPS, -1)).reshape(-1, n, length)
