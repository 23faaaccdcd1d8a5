"""β(t) with its band."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._checks import listed
from .._containers.curves import Names
from .._inference.intervals import coefficient_band, coefficient_table
from .._inference.pipelines import unwrap
from ._common import get_axes, literal, target_position


class CoefficientFunctionDisplay:
    """β(t) with its band, on one axes for each curve.

    To compare models, pass the first display's `ax_` as the next one's `ax`.

    Parameters
    ----------
    band : DataFrame
        As `coefficient_band` returns it, for one target.
    labels : dict, optional
        The x label and the title for each predictor.
    name : str, optional
        The model's name in the legend.

    Attributes
    ----------
    ax_ : Axes, or a list of them for several curves
    figure_ : Figure
    lines_ : list of Line2D
    """

    def __init__(
        self,
        band: pd.DataFrame,
        *,
        labels: Mapping[str, tuple[str, str]] | None = None,
        name: str | None = None,
    ) -> None:
        self.band = band
        self.labels = labels
        self.name = name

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
        estimator : regressor or Pipeline
        level : float or None, default=0.95
            The level of the band. None draws no band.
        simultaneous : bool, default=False
            Whether the band is to hold the whole curve at once.
        predictor : str, optional
            The one curve to draw; by default all.
        target : str or int, optional
            Needed if there are several.
        name : str, optional
            By default the regressor's class.
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`.

        Returns
        -------
        display : CoefficientFunctionDisplay
        """
        regressor, fitted = unwrap(estimator)
        position = target_position(fitted.targets, target)
        if level is None:
            band = coefficient_table(estimator)
        else:
            band = coefficient_band(estimator, level, simultaneous)
        if fitted.targets is not None:
            band = band[band["target"] == fitted.targets[position]]
        if predictor is not None:
            if predictor not in (names := list(band["predictor"].unique())):
                raise ValueError(
                    f"predictor must be one of {listed(names)}; got {predictor!r}."
                )
            band = band[band["predictor"] == predictor]
        labels = {
            key: _labels(key, block.names) for key, block in fitted.layout.curves.items()
        }
        display = cls(
            band,
            labels=labels or {"X": ("column", "")},
            name=name or type(regressor).__name__,
        )
        return display.plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "CoefficientFunctionDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`.

        Returns
        -------
        self : CoefficientFunctionDisplay
        """
        curves = [(str(k), band) for k, band in self.band.groupby("predictor", sort=False)]
        axes, self.lines_ = get_axes(ax, len(curves)), []
        for panel, (predictor, band) in zip(axes, curves, strict=True):
            style = {"label": self.name and literal(self.name)} | kwargs
            (line,) = panel.plot(band["t"], band["estimate"], **style)
            if "lower" in band:
                shade = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
                panel.fill_between(band["t"], band["lower"], band["upper"], **shade)
            panel.axhline(0, color="0.6", linewidth=0.8, zorder=0)
            argument, title = (self.labels or {}).get(predictor, ("t", predictor))
            panel.set(xlabel=literal(argument), ylabel="β(t)", title=literal(title))
            self.lines_.append(line)
        if self.name:
            axes[0].legend()
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self


def _labels(key: str, names: Names) -> tuple[str, str]:
    is_telling = names.predictor and key not in names.value
    parts = [key, names.value] if is_telling else [names.value]
    return names.argument or "t", ": ".join(filter(None, parts))
