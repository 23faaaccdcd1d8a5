"""How well each window predicts alone, and what is lost without it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._cross_validation.importance import Importance, refit_importance
from .._numerics.linalg import Array, ratio
from ._common import add_model, get_axes, legend_above, literal, models_on, on_axis

_BARS = {"alone": "score alone", "needed": "score lost without it"}


class ImportanceDisplay:
    """Two bars for each window, over the mean curve. The lines are two standard errors.

    Each curve has one axes, and any covariates one more. With one window for each curve,
    they all share one bar chart.

    Parameters
    ----------
    result : Importance
        As `refit_importance` returns it.
    name : str, optional
        What the model is called beside others on the axes.

    Attributes
    ----------
    ax_ : Axes, or a list of them for several curves or with covariates
    figure_ : Figure
    """

    def __init__(self, result: Importance, *, name: str | None = None) -> None:
        self.result = result
        self.name = name

    @classmethod
    def from_result(
        cls, result: Importance, ax: Any = None, *, name: str | None = None
    ) -> "ImportanceDisplay":
        """Draw what `refit_importance` returned.

        Parameters
        ----------
        result : Importance
        ax : Axes or list of Axes, optional
        name : str, optional
            What the model is called beside others on the axes. By default its class.

        Returns
        -------
        display : ImportanceDisplay
        """
        return cls(result, name=name).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        name: str | None = None,
        ax: Any = None,
        **options: Any,
    ) -> "ImportanceDisplay":
        """Refit a model with and without each part, and draw the result.

        Parameters
        ----------
        estimator, X, y, **options
            As for `refit_importance`.
        name : str, optional
            What the model is called beside others on the axes. By default its class.
        ax : Axes or list of Axes, optional

        Returns
        -------
        display : ImportanceDisplay
        """
        return cls(refit_importance(estimator, X, y, **options), name=name).plot(ax)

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
        is_one_each = len(table) - len(covariates) == len(curves)
        if is_one_each and (ax is None or np.size(ax) == 1):
            curves, covariates = {}, table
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
            models = models_on(panel)
            title = models[0].name if len(models) == 1 else ""
            panel.set_title(literal(name) if len(axes) > 1 else title)
        if has_covariates:
            places = np.arange(len(covariates))
            self._draw_bars(axes[-1], places - 0.5, np.ones(len(places)), covariates)
            names = list(map(literal, covariates["predictor"]))
            slant = {"rotation": 40, "ha": "right"} if len("".join(names)) > 45 else {}
            axes[-1].set_xticks(places, names, **slant)
            axes[-1].set_title("covariates" if curves else "")
        legend_above(axes[0])
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self

    def _draw_bars(self, ax: Any, starts: Array, widths: Array, rows: pd.DataFrame) -> None:
        """Draw this model's bars, and those of any earlier one again, to make room."""
        lowest = self.result.table[list(_BARS)].min(axis=None)
        bottom = np.clip(lowest - 0.05, -0.5, -0.05)
        if models_on(ax):
            bottom = min(bottom, ax.get_ylim()[0])
        else:
            ax.axhline(0, color="0.4", linewidth=0.8)
        bars = _Bars(starts, widths, rows, self.result.score, [])
        models = add_model(ax, self.name or self.result.name, bars)
        for place, (name, (bars,)) in enumerate(models):
            bars.draw(ax, place, len(models), f"{name}: " if len(models) > 1 else "")
        ax.set(ylabel="held-out score", ylim=(bottom, 1.05))


class _Bars(NamedTuple):
    """One model's bars on one axes, and what is `drawn` of them now."""

    starts: Array
    widths: Array
    rows: pd.DataFrame
    score: float
    drawn: list[Any]

    def draw(self, ax: Any, place: int, count: int, prefix: str) -> None:
        while self.drawn:
            self.drawn.pop().remove()
        share = 0.4 / count
        for k, (column, label) in enumerate(_BARS.items()):
            middles = self.starts + (0.1 + 0.4 * k + share * (place + 0.5)) * self.widths
            style = {"color": f"C{2 * place + k}", "alpha": 0.75, "ecolor": "0.25"}
            errors = 2 * self.rows[f"{column}_se"]
            bars = ax.bar(
                middles, self.rows[column], share * self.widths, yerr=errors, **style
            )
            bars.set_label(prefix + label)
            self.drawn.extend([bars, bars.errorbar])
        color = "k" if count == 1 else f"C{2 * place}"
        label = f"{prefix}score with everything"
        self.drawn.append(ax.axhline(self.score, color=color, linestyle=":", label=label))
