"""The effect of each window of t."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._inference.models import fitted_estimator, linear_fit
from .._inference.windows import window_effects
from ._coefficients import axis_labels
from ._common import (
    add_model,
    add_to_title,
    get_axes,
    legend_above,
    line_style,
    of_predictor,
    on_axis,
)


class WindowEffectsDisplay:
    """The effect of raising a curve by 1 over each window, on one axes for each curve.

    Parameters
    ----------
    effects : DataFrame
        As `window_effects` returns it, for one target.
    level : float, default=0.95
        The level of its intervals.
    labels : dict, optional
        The x label and the title for each predictor.
    name : str, optional
        What the model is called beside others on the axes.

    Attributes
    ----------
    ax_ : Axes, or a list of them for several curves
    figure_ : Figure
    lines_ : list of Line2D
        The estimates.
    """

    def __init__(
        self,
        effects: pd.DataFrame,
        *,
        level: float = 0.95,
        labels: Mapping[str, tuple[str, str]] | None = None,
        name: str | None = None,
    ) -> None:
        self.effects = effects
        self.level = level
        self.labels = labels
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        windows: Any = 6,
        *,
        level: float = 0.95,
        predictor: str | None = None,
        target: Any = None,
        name: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "WindowEffectsDisplay":
        """Draw the window effects of a fitted model.

        Parameters
        ----------
        estimator : estimator or Pipeline
        windows, level
            As for `window_effects`.
        predictor : str, optional
            The one curve to draw; by default all.
        target : str or int, optional
            Needed if there are several targets or classes.
        name : str, optional
            What the model is called beside others on the axes. By default its class.
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, for the estimates.

        Returns
        -------
        display : WindowEffectsDisplay
        """
        fitted = linear_fit(estimator)
        if fitted.response_axis is not None and not fitted.layout.has_only_covariates:
            fitted_estimator(estimator)._refuse(
                cls.__name__, "CoefficientFunctionDisplay draws its β(s, t)."
            )
        effects = of_predictor(
            window_effects(estimator, windows, level), predictor, estimator
        )
        effects, subject = fitted.rows_about(effects, target)
        labels = axis_labels(estimator, subject)
        name = name or type(fitted_estimator(estimator)).__name__
        return cls(effects, level=level, labels=labels, name=name).plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "WindowEffectsDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, for the estimates.

        Returns
        -------
        self : WindowEffectsDisplay
        """
        curves = [
            (str(k), effects)
            for k, effects in self.effects.groupby("predictor", sort=False)
        ]
        axes, self.lines_ = get_axes(ax, len(curves)), []
        for panel, (predictor, effects) in zip(axes, curves, strict=True):
            argument, title = (self.labels or {}).get(predictor, ("t", predictor))
            t = on_axis(
                panel.xaxis, effects[["start", "stop"]].to_numpy().ravel(), argument
            )
            heights = np.column_stack(
                [effects["estimate"], effects["estimate"], np.full(len(effects), np.nan)]
            )
            steps = t.reshape(-1, 2)[:, [0, 1, 1]].ravel()
            style = line_style(
                {"linewidth": 2, "solid_capstyle": "butt", "label": "estimate"}, kwargs
            )
            (line,) = panel.plot(steps, heights.ravel(), **style)
            self._shade(panel, t.reshape(-1, 2), effects, line.get_color())
            panel.axhline(0, color="0.4", linewidth=0.8, zorder=0)
            panel.set_ylabel("effect of raising the curve by 1")
            add_to_title(line, title)
            models = add_model(panel, self.name, line, title)
            # Several targets of one model are told apart by their titles.
            if len({model.artists[1] for model in models}) < len(models):
                for name, (drawn, _) in models:
                    if drawn.get_label() == "estimate":
                        drawn.set_label(name)
            self.lines_.append(line)
        handles = [
            handle for panel in axes for handle in panel.get_legend_handles_labels()[0]
        ]
        legend_above(
            axes[0], f"shaded: {100 * self.level:g}% interval for each window", handles
        )
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self

    @staticmethod
    def _shade(ax: Any, edges: Any, effects: pd.DataFrame, color: Any) -> None:
        kinds = {True: (color, "excludes zero"), False: ("0.6", "holds zero")}
        labelled = set()
        for ends, lower, upper in zip(
            edges, effects["lower"], effects["upper"], strict=True
        ):
            shade, label = kinds[lower > 0 or upper < 0]
            style = {"facecolor": shade, "alpha": 0.3, "edgecolor": "white"}
            ax.fill_between(
                ends, lower, upper, label=None if label in labelled else label, **style
            )
            labelled.add(label)
