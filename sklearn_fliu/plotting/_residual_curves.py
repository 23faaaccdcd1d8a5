"""The residuals of flagged curves, over the band of the usual ones."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._inference.outliers import Residuals
from .._numerics.linalg import Array
from ._common import (
    add_model,
    legend_above,
    line_style,
    literal,
    models_on,
    name_artists,
    on_axis,
)

_MAX_NAMED = 8
# A step this many times the usual one is a hole in the grid.
_HOLE = 5.0
_STYLES = ("-", "--", ":", "-.")


def draw_residual_curves(
    ax: Any,
    residuals: Residuals,
    scores: pd.DataFrame,
    level: float,
    name: str | None,
    options: dict[str, Any],
) -> list[Any]:
    """Draw one curve's residuals for the outliers. Each model has a style of line."""
    table, curves = residuals
    t = np.asarray(curves.points)
    if t.dtype.kind not in "iuf":  # the names of a plain matrix's columns
        t = np.arange(len(curves.points))
    order = np.argsort(t)
    steps = np.diff(t[order])
    holes = 1 + np.flatnonzero(steps > _HOLE * np.median(steps) if len(steps) else steps)
    x = on_axis(ax.xaxis, np.insert(t[order], holes, t[order][holes]), curves.argument)

    def along(values: Array) -> Array:
        return np.insert(values[order], holes, np.nan)

    values, is_outlier = table.to_numpy(), scores["is_outlier"].to_numpy()
    dashes = _STYLES[len(models_on(ax)) % len(_STYLES)]
    spread, named = curves.profile["spread"], []
    if spread is None and not is_outlier.all():  # an older model did not keep it
        spread = np.sqrt(np.mean(values[~is_outlier] ** 2, axis=0))
    if spread is not None:
        half = special.ndtri((1 + level) / 2) * along(spread)
        look = {"facecolor": (0.5, 0.5, 0.5, 0.3), "edgecolor": "0.5", "linestyle": dashes}
        label = f"{100 * level:g}% of usual curves"
        named.append(ax.fill_between(x, -half, half, label=label, linewidth=0.5, **look))

    worst = [row for row in np.argsort(-scores["q"].to_numpy()) if is_outlier[row]]
    lines = []
    for rank, row in enumerate(worst):
        style = {"color": f"C{rank}", "linewidth": 1.2, "label": literal(table.index[row])}
        if rank >= _MAX_NAMED:
            label = f"{len(worst) - _MAX_NAMED} more" if rank == _MAX_NAMED else ""
            style = {"color": "0.4", "linewidth": 0.5, "zorder": 1.5, "label": label}
        lines += ax.plot(
            x, along(values[row]), **line_style(style | {"linestyle": dashes}, options)
        )
    models = add_model(ax, name, *named, *lines[: _MAX_NAMED + 1])
    for model in models if len(models) > 1 else ():
        name_artists(model)
    ax.set_ylabel("residual")
    # An id may start with "_", which Matplotlib would take for no label.
    legend_above(ax, handles=[artist for model in models for artist in model.artists])
    return lines
