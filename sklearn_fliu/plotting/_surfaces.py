"""β(s, t) as an image."""

from typing import Any

import numpy as np
import pandas as pd

from ._common import add_image, legend_above, on_axis


def draw_surface(
    ax: Any,
    band: pd.DataFrame,
    argument: str,
    response: str,
    band_name: str | None,
    options: dict[str, Any],
) -> Any:
    """Draw one predictor's surface, hatched where its band holds zero."""
    from matplotlib.patches import Patch

    add_image(ax, "surface")
    table = band.drop(columns=["predictor", "excludes_zero"], errors="ignore").pivot(
        index="t", columns="s"
    )
    estimate = table["estimate"]
    s = on_axis(ax.xaxis, estimate.columns, "s" if argument == "t" else argument)
    is_named = response and " since " not in response
    label = f"response: {response}" if is_named else response or "t of the response"
    t = on_axis(ax.yaxis, estimate.index, label)
    size = float(np.abs(estimate.to_numpy()).max()) or 1.0
    scale = {} if "norm" in options else {"vmin": -size, "vmax": size}
    image = ax.pcolormesh(
        s, t, estimate, **{"cmap": "RdBu_r", "shading": "nearest"} | scale | options
    )
    ax.figure.colorbar(image, ax=ax, label="β(s, t)")
    if "lower" in band and min(estimate.shape) > 1:
        margin = np.minimum(-table["lower"], table["upper"]).to_numpy()
        if margin.max() > 0:
            hatched = ax.contourf(
                s, t, margin, [0, margin.max()], colors="none", hatches=["//"]
            )
            for part in (
                [hatched] if hasattr(hatched, "set_edgecolor") else hatched.collections
            ):
                part.set(edgecolor="0.6", linewidth=0)
        key = Patch(
            facecolor="none",
            edgecolor="0.6",
            hatch="//",
            label=f"{band_name or 'band'} holds zero",
        )
        legend_above(ax, handles=[key])
    return image
