"""What the displays share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import listed


def get_axes(ax: Any, count: int = 1) -> list[Any]:
    """Return the given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        size = None if count == 1 else (4.8 * count, 4)
        ax = plt.subplots(1, count, figsize=size, layout="constrained")[1]
    axes = list(np.ravel(ax))
    if len(axes) != count:
        raise ValueError(
            f"This plot needs {count} axes, but ax has {len(axes)}. Pass one for each "
            "curve, or choose one curve with predictor=."
        )
    return axes


def target_position(targets: Sequence[Any] | None, target: Any) -> int:
    """Return which target to draw, given its name or its position."""
    names = list(targets or [0])
    if target is None and len(names) == 1:
        return 0
    if target in names:
        return names.index(target)
    if target in range(len(names)):
        return int(target)
    raise ValueError(
        f"Choose one of the targets {listed(names)} with target=; got {target!r}."
    )


def literal(text: Any) -> str:
    """Keep Matplotlib from reading a user's name as mathematics."""
    return str(text).replace("$", r"\$")
