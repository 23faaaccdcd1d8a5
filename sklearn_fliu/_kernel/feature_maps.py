"""The feature maps, by the names that pickles and summaries know them by."""

from typing import Any

import numpy as np

from .._numerics.linalg import Array
from .curve_maps import (
    Derivative,
    NormalisedSlope,
    Quantiles,
    ShapeDistances,
    Shapes,
    Thresholds,
)
from .feature_map import FeatureMap
from .score_maps import (
    Link,
    PrincipalComponents,
    RobustSlope,
    Slope,
    Standardized,
    Whitened,
)
from .together import Together

# Rows are taken in blocks of about this many bytes, of which a feature map makes a few
# copies.
_BLOCK_BYTES = 2**23

# The first three names are values of the regressor's parameter `metric`.
FEATURE_MAPS: dict[str, FeatureMap] = {
    "standardized": Standardized(),
    "differences": Slope(),
    "whitened": Whitened(),
    "robust differences": RobustSlope(),
    "normalised differences": NormalisedSlope(),
    "shapes": Shapes(),
    "shape distances": ShapeDistances(),
    "components": PrincipalComponents(),
    "link": Link(),
    "thresholds": Thresholds(),
    "together": Together(),
    "quantiles": Quantiles(),
    "broad slope": Derivative("the smoothed slope, after SNV", 1),
    "broad curvature": Derivative("the smoothed curvature, after SNV", 2),
    "peaks": Derivative("the sharpest peaks, after SNV", 2, is_standardised=False),
}


def mapped_points(name: str, learnt: Any, centred: Array) -> Array:
    """Return a feature map's points, with each predictor counting by its relevance."""
    blocks = row_blocks(len(centred), centred.shape[1] + np.size(learnt["gains"]))
    first = FEATURE_MAPS[name].points(learnt, centred[blocks[0]])
    points = np.empty((len(centred), first.shape[1]))
    points[blocks[0]] = first
    for block in blocks[1:]:
        points[block] = FEATURE_MAPS[name].points(learnt, centred[block])
    points *= learnt["gains"]
    return points


def row_blocks(n: int, width: int) -> list[slice]:
    """Cut n rows into blocks, where each row takes this many numbers."""
    step = max(1, _BLOCK_BYTES // (8 * width))
    return [slice(start, start + step) for start in range(0, n, step)]
