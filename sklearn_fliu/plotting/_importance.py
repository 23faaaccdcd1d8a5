"""How well each window predicts alone, and what is lost without it."""

from typing import Any

import numpy as np
import pandas as pd

from .._cross_validation.importance import Importance, refit_importance
from .._numerics.linalg import Array, ratio
from ._common import get_axes, legend_above, literal, on_axis

_BARS = {"alone": ("score alone", "C0"), "needed": ("score lost without it", "C1")}


class ImportanceDisplay:
    """Two bars for each window, over the mean curve. The lines are two standard errors.

    Each curve has one axes, and any covariates one more.

    Parameters
    ----------
    result : Importance
        As `refit_importance` returns it.

    Attributes
    ----------
    ax_ : Axes, or a list of them for several curves or with covariates
    figure_ : Figure
    """

    def __init__(self, result: Importance) -> None:
        self.result = result

    @classmethod
    def from_result(cls, result: Importance, ax: Any = None) -> "ImportanceDisplay":
        """Draw what `refit_importance` returned.

        Parameters
        ----------
        result : Importance
        ax : Axes or list of Axes, optional

        Returns
        -------
        display : ImportanceDisplay
        """
        return cls(result).plot(ax)

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, y: Any, *, ax: Any = None, **options: Any
    ) -> "ImportanceDisplay":
        """Refit a model with and without each part, and draw the result.

        Parameters
        ----------
        estimator, X, y, **options
            As for `refit_importance`.
        ax : Axes or list of Axes, optional

        Returns
        -------
        display : ImportanceDisplay
        """
        return cls(refit_importance(estimator, X, y, **options)).plot(ax)

    def plot(self, ax: Any = None) -> "ImportanceDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            One for each curve. The covariates are drawn if there is one more.

        Returns
        -------
        self : ImportanceDisplay
        """
        table, curves = self.result.table, self.result.mean_curves
        covariates = table[table["start"].isna()]
        has_covariates = len(covariates) > 0 and (ax is None or np.size(ax) > len(curves))
        axes = get_axes(ax, len(curves) + has_covariates)
        for panel, (name, (argument, t, mean)) in zip(axes, curves.items(), strict=False):
            windows = table[(table["predictor"] == name) & table["start"].notna()]
            starts, stops = (
                on_axis(panel.xaxis, windows[end].tolist(), argument)
                for end in ("start", "stop")
            )
            self._draw_bars(panel, starts, stops - starts, windows)
            height = 0.05 + 0.9 * ratio(mean - mean.min(), np.ptp(mean), 0.5)
            behind = {
                "color": "0.65",
                "zorder": 0,
                "transform": panel.get_xaxis_transform(),
            }
            panel.plot(
                on_axis(panel.xaxis, t, argument), height, label="mean curve", **behind
            )
            panel.set_title(literal(name) if len(axes) > 1 else self.result.name)
        if has_covariates:
            places = np.arange(len(covariates))
            self._draw_bars(axes[-1], places - 0.5, np.ones(len(places)), covariates)
            axes[-1].set_xticks(places, list(map(literal, covariates["predictor"])))
            axes[-1].set_title("covariates")
        legend_above(axes[0])
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self

    def _draw_bars(self, ax: Any, starts: Array, widths: Array, rows: pd.DataFrame) -> None:
        for middle, (column, (label, color)) in zip((0.3, 0.7), _BARS.items(), strict=True):
            style = {"color": color, "alpha": 0.75, "label": label, "ecolor": "0.25"}
            errors = 2 * rows[f"{column}_se"]
            ax.bar(
                starts + middle * widths, rows[column], 0.4 * widths, yerr=errors, **style
            )
        ax.axhline(
            self.result.score, color="k", linestyle=":", label="score with everything"
        )
        ax.axhline(0, color="0.4", linewidth=0.8)
        lowest = self.result.table[list(_BARS)].min(axis=None)
        ax.set(ylabel="held-out score", ylim=(np.clip(lowest - 0.05, -0.5, -0.05), 1.05))
