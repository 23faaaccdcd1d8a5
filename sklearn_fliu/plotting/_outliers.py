"""Q against T², with their limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import is_one_of, require
from .._inference.models import fitted_estimator
from .._inference.outliers import Residuals, outlier_scores, residuals_by_curve
from ._common import (
    Drawn,
    add_model,
    get_axes,
    legend_above,
    line_style,
    literal,
    models_on,
    name_artists,
)
from ._residual_curves import draw_residual_curves

_MAX_NAMED = 8
# For each test but T² and Q, what the legend calls it and the marker around its rows.
_OTHER_TESTS = {
    "leverage": ("high leverage", "s", "C1"),
    "class_distance": ("of no known class", "D", "C4"),
    "flat": ("flat curve", "v", "C5"),
    "covariate": ("covariate out of range", "^", "C2"),
}


class OutlierDisplay:
    """Each new curve's Q against its T². Outliers are marked and named.

    Those that another test flagged, which may lie within both limits, have its sign too.
    With `residuals`, it shows instead where along the curve the outliers are odd.

    Parameters
    ----------
    scores : DataFrame
        As `outlier_scores` returns it.
    level : float, default=0.95
        The level of its limits.
    residuals : dict, optional
        For each curve by name, what `from_estimator` finds for ``kind="curves"``.
    name : str, optional
        What the model is called beside others on the axes.

    Attributes
    ----------
    ax_ : Axes, or a list of them for the residuals of several curves
    figure_ : Figure
    points_, outliers_ : Line2D
        The curves that pass every test, and the others.
    lines_ : list of Line2D
        In their place, the residuals of the outliers.
    """

    def __init__(
        self,
        scores: pd.DataFrame,
        *,
        level: float = 0.95,
        residuals: Mapping[str, Residuals] | None = None,
        name: str | None = None,
    ) -> None:
        self.scores = scores
        self.level = level
        self.residuals = residuals
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        level: float = 0.95,
        kind: str = "scores",
        name: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "OutlierDisplay":
        """Draw how unusual new curves are to a fitted model.

        Parameters
        ----------
        estimator : estimator or Pipeline
        X, level
            As for `outlier_scores`.
        kind : {"scores", "curves"}, default="scores"
            Q against T²; or the outliers' `residual_curves` over the band of usual ones,
            on one axes for each curve. The worst eight are named.
        name : str, optional
            What the model is called beside others on the axes. By default its class.
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, for the points or the residuals.

        Returns
        -------
        display : OutlierDisplay
        """
        kinds = ["scores", "curves"]
        require(is_one_of(kind, kinds), "kind", kind, f"one of {kinds}")
        scores = outlier_scores(estimator, X, level)
        residuals = residuals_by_curve(estimator, X, level) if kind == "curves" else None
        name = name or type(fitted_estimator(estimator)).__name__
        return cls(scores, level=level, residuals=residuals, name=name).plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "OutlierDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, for the points or the residuals.

        Returns
        -------
        self : OutlierDisplay
        """
        if self.residuals is None:
            axes = get_axes(ax)
            self._draw_scores(axes[0], kwargs)
        else:
            axes, self.lines_ = get_axes(ax, len(self.residuals)), []
            for panel, (curve, residuals) in zip(axes, self.residuals.items(), strict=True):
                self.lines_ += draw_residual_curves(
                    panel, residuals, self.scores, self.level, self.name, kwargs
                )
                panel.set_title(literal(curve) if len(axes) > 1 else "")
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self

    def _draw_scores(self, ax: Any, kwargs: dict[str, Any]) -> None:
        odd, usual = (
            self.scores[self.scores["is_outlier"] == flag] for flag in (True, False)
        )
        style = line_style({"marker": "o", "linestyle": "", "markersize": 4}, kwargs)
        (self.points_,) = ax.plot(usual["t2"], usual["q"], **{"label": "usual"} | style)
        marked = style | {"marker": "x", "color": "C3", "markersize": 6, "label": "outlier"}
        (self.outliers_,) = ax.plot(odd["t2"], odd["q"], **marked)
        flags = odd.get("flagged_by", [""] * len(odd))  # older pickles do not tell
        for test, (label, marker, color) in _OTHER_TESTS.items():
            rows = odd.loc[[test in names for names in flags]]
            if len(rows):
                ring = {"color": color, "fillstyle": "none", "markersize": 10}
                ax.plot(rows["t2"], rows["q"], marker, label=label, **ring)
        limits = self.scores.attrs.get("limits")
        bounds = []
        if limits:
            line = {"color": "0.4", "linestyle": "--", "linewidth": 0.8}
            bounds = [
                ax.axvline(limits["t2"], label=f"{100 * self.level:g}% limits", **line),
                ax.axhline(limits["q"], **line),
            ]
        if not any(_is_same(model, self.name, bounds) for model in models_on(ax)):
            add_model(ax, self.name, self.points_, self.outliers_, *bounds)
        if len(models_on(ax)) > 1:
            for model in models_on(ax):
                _in_own_colour(model)
        ax.set(
            xscale="log",
            yscale="log",
            xlabel="T²: how extreme",
            ylabel="Q: how unlike the training curves",
        )
        ax.margins(0.1)
        if len(odd) <= _MAX_NAMED:
            _name_points(ax, odd)
        _label_log_axis(ax.xaxis)
        _label_log_axis(ax.yaxis)
        legend_above(ax)


def _is_same(model: Drawn, name: str | None, bounds: list[Any]) -> bool:
    """Tell whether new rows are of a model that is drawn already, by name and limits."""
    places = [
        [line.get_xydata().tolist() for line in lines]
        for lines in (model.artists[2:], bounds)
    ]
    return model.name == literal(name) and places[0] == places[1]


def _in_own_colour(model: Drawn) -> None:
    """Give a model's outliers and limits the colour of its points, and all its name."""
    points, *others = model.artists
    for line in others:
        line.set_color(points.get_color())
    name_artists(model, 3)


def _name_points(ax: Any, rows: pd.DataFrame) -> None:
    """Write each id beside its point, moving it up until it is clear of those below."""
    ax.autoscale_view()
    places = ax.transData.transform(rows[["t2", "q"]].to_numpy()) * 72 / ax.figure.dpi
    taken: list[tuple[float, float, float]] = []
    for row in np.argsort(places[:, 1]):
        (x, y), name = places[row], literal(rows.index[row])
        right = x + 6 * len(name) + 4  # about, in points
        below = [top for start, stop, top in taken if start < right and x < stop]
        bottom = max([y + 5, *below])
        taken.append((x, right, bottom + 12))
        line = {
            "arrowstyle": "-",
            "color": "0.6",
            "linewidth": 0.5,
            "shrinkA": 0,
            "relpos": (0, 0),
        }
        style = {"textcoords": "offset points", "fontsize": "small", "arrowprops": line}
        ax.annotate(name, rows[["t2", "q"]].iloc[row], (9, bottom - y), **style)


def _label_log_axis(axis: Any) -> None:
    """Label a few round values. Matplotlib labels every minor tick of a short log axis."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(4))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.3 else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
