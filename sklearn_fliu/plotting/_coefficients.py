"""β(t) with its band."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._checks import check_level, held_warnings
from .._inference.bands import coefficient_table
from .._inference.coefficient_functions import coefficient_functions
from .._inference.models import fitted_estimator, linear_fit
from ._common import (
    add_to_title,
    get_axes,
    legend_above,
    line_style,
    literal,
    of_predictor,
    on_axis,
)
from ._surfaces import draw_surface


class CoefficientFunctionDisplay:
    """β(t) with its band, on one axes for each curve.

    To compare models, pass the first display's `ax_` as the next one's `ax`.
    For a curve as the response, β(s, t) is an image, hatched where its band holds zero.

    Parameters
    ----------
    band : DataFrame
        As `coefficient_band` returns it, for one target.
    labels : dict, optional
        The x label and the title for each predictor.
    name : str, optional
        The model's name in the legend.
    band_name : str, optional
        What the legend calls the band.
    response : str, optional
        The label of a response curve's axis.

    Attributes
    ----------
    ax_ : Axes, or a list of them for several curves
    figure_ : Figure
    lines_ : list of Line2D
    images_ : list of QuadMesh
    """

    def __init__(
        self,
        band: pd.DataFrame,
        *,
        labels: Mapping[str, tuple[str, str]] | None = None,
        name: str | None = None,
        band_name: str | None = None,
        response: str = "",
    ) -> None:
        self.band = band
        self.labels = labels
        self.name = name
        self.band_name = band_name
        self.response = response

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        level: float | None = 0.95,
        simultaneous: bool = False,
        predictor: str | None = None,
        target: Any = None,
        name: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "CoefficientFunctionDisplay":
        """Draw the coefficient functions of a fitted model.

        Parameters
        ----------
        estimator : estimator or Pipeline
        level : float or None, default=0.95
            The level of the band. None draws no band.
        simultaneous : bool, default=False
            Whether the band is to hold the whole curve at once.
        predictor : str, optional
            The one curve to draw; by default all.
        target : str or int, optional
            Needed if there are several targets or classes.
        name : str, optional
            By default the estimator's class.
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, or for an image to `pcolormesh`.

        Returns
        -------
        display : CoefficientFunctionDisplay
        """
        fitted = linear_fit(estimator)
        if level is not None:
            check_level(level)
        band = coefficient_table(estimator, level, simultaneous)
        band, subject = fitted.rows_about(of_predictor(band, predictor), target)
        if not fitted.layout.has_bases and predictor is None:
            band = band[band["predictor"] != "covariates"]
        kind = "simultaneous" if simultaneous else "pointwise"
        display = cls(
            band,
            labels=axis_labels(estimator, subject),
            name=name or type(fitted_estimator(estimator)).__name__,
            band_name=None if level is None else f"{100 * level:g}% {kind} band",
            response=fitted.response_axis or "",
        )
        return display.plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "CoefficientFunctionDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, or for an image to `pcolormesh`.

        Returns
        -------
        self : CoefficientFunctionDisplay
        """
        curves = [(str(k), band) for k, band in self.band.groupby("predictor", sort=False)]
        axes, self.lines_, self.images_ = get_axes(ax, len(curves)), [], []
        for panel, (predictor, band) in zip(axes, curves, strict=True):
            argument, title = (self.labels or {}).get(predictor, ("t", predictor))
            if "s" in band:
                panel.set_title(literal(title))
                image = draw_surface(
                    panel, band, argument, self.response, self.band_name, kwargs
                )
                self.images_.append(image)
            else:
                line = self._draw(panel, band.sort_values("t"), argument, kwargs)
                add_to_title(line, title)
                self.lines_.append(line)
        if self.lines_:
            bands = {c.get_gid() for c in axes[0].collections if c.get_gid()}
            legend_above(axes[0], f"shaded: {', '.join(sorted(bands))}" if bands else None)
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self

    def _draw(
        self, ax: Any, band: pd.DataFrame, argument: str, options: dict[str, Any]
    ) -> Any:
        t = on_axis(ax.xaxis, band["t"], argument)
        style = line_style({"label": self.name and literal(self.name)}, options)
        (line,) = ax.plot(t, band["estimate"], **style)
        if "lower" in band:
            shade = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
            ax.fill_between(t, band["lower"], band["upper"], gid=self.band_name, **shade)
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set_ylabel("β(t)")
        return line


def axis_labels(model: Any, subject: str) -> dict[str, tuple[str, str]]:
    """Return the name of the axis and the title for each predictor."""
    with held_warnings():
        return {
            beta.predictor: (
                beta.argument or "t",
                " → ".join(filter(None, [beta.value, subject])),
            )
            for beta in coefficient_functions(model)
        }
