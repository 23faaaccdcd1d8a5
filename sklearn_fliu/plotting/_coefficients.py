"""β(t) with its band."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_level, held_warnings
from .._inference.bands import coefficient_table
from .._inference.coefficient_functions import CoefficientFunction, OneColumn, SmoothEffect
from .._inference.models import fitted_estimator, linear_fit
from .._inference.steps import first_reading, training_grids
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from ._common import (
    add_to_title,
    get_axes,
    legend_above,
    line_style,
    literal,
    of_predictor,
    on_axis,
    quiet_functions,
)
from ._surfaces import draw_surface

# A step this many times the usual one is a hole in the grid.
_HOLE = 5.0


class CoefficientFunctionDisplay:
    """β(t) with its band, on one axes for each curve.

    To compare models, pass the first display's `ax_` as the next one's `ax`.
    For a curve as the response, β(s, t) is an image, hatched where its band holds zero.
    Each covariate of such a model has a panel, in which a bar marks where the simultaneous
    band leaves out zero. A smooth covariate has a panel too.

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
    smooths : list of str, optional
        The predictors that are smooth covariates.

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
        smooths: Collection[str] = (),
    ) -> None:
        self.band = band
        self.labels = labels
        self.name = name
        self.band_name = band_name
        self.response = response
        self.smooths = smooths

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
        if level is not None and _has_functions_of_covariates(estimator, fitted):
            with held_warnings():
                whole = band if simultaneous else coefficient_table(estimator, level, True)
            band["excludes_zero"] = (whole["lower"] > 0) | (whole["upper"] < 0)
        band, subject = fitted.rows_about(of_predictor(band, predictor, estimator), target)
        band = _where_measured(band, estimator, fitted)
        kind = "simultaneous" if simultaneous else "pointwise"
        display = cls(
            band,
            labels=axis_labels(estimator, subject),
            name=name or type(fitted_estimator(estimator)).__name__,
            band_name=None if level is None else f"{100 * level:g}% {kind} band",
            response=fitted.response_axis or "",
            smooths=[term.name for term in fitted.layout.smooths],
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
            if "s" in band and band["s"].nunique() > 1:
                panel.set_title(literal(title))
                image = draw_surface(
                    panel, band, argument, self.response, self.band_name, kwargs
                )
                self.images_.append(image)
            else:
                argument = (self.response or "t") if "s" in band else argument
                line = self._draw(panel, band.sort_values("t"), argument, kwargs)
                panel.set_ylabel("effect" if predictor in self.smooths else "β(t)")
                add_to_title(line, title)
                self.lines_.append(line)
        if self.lines_:
            first = self.lines_[0].axes
            bands = {c.get_gid() for c in first.collections if c.get_gid()}
            keys = [f"shaded: {', '.join(sorted(bands))}"] if bands else []
            if "excludes_zero" in self.band:
                keys.append("bar: the simultaneous band leaves out zero")
            legend_above(first, "\n".join(keys) or None)
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self

    def _draw(
        self, ax: Any, band: pd.DataFrame, argument: str, options: dict[str, Any]
    ) -> Any:
        t = on_axis(ax.xaxis, band["t"], argument)
        style = line_style({"label": self.name and literal(self.name)}, options)
        drawn = band.reset_index(drop=True).select_dtypes("number")
        drawn = drawn.replace([np.inf, -np.inf], np.nan)
        # A line across a band that was cut out would show weights that do not exist.
        steps = np.diff(drawn["t"]) * ("excludes_zero" not in band)
        holes = np.flatnonzero(steps > _HOLE * np.median(steps) if len(steps) else steps)
        rows = np.insert(np.arange(len(drawn)), holes + 1, holes)
        t, drawn = t[rows], drawn.iloc[rows].astype(float).reset_index(drop=True)
        drawn[np.append(False, np.diff(rows) == 0)] = np.nan
        (line,) = ax.plot(t, drawn["estimate"], **style)
        if "lower" in band:
            shade = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
            ax.fill_between(t, drawn["lower"], drawn["upper"], gid=self.band_name, **shade)
        if "excludes_zero" in band:
            _mark(ax, t, band["excludes_zero"].to_numpy()[rows], line.get_color())
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        return line


def _mark(ax: Any, t: Array, is_marked: Array, color: Any) -> None:
    """Draw a bar along the foot of the axes, under these points."""
    middles = np.concatenate([t[:1], t[:-1] + (t[1:] - t[:-1]) / 2, t[-1:]])
    changes = np.flatnonzero(np.diff(is_marked, prepend=False, append=False))
    for start, stop in middles[changes].reshape(-1, 2):
        ax.axvspan(start, stop, 0, 0.025, color=color, linewidth=0)


def _has_functions_of_covariates(model: Any, fitted: Fitted) -> bool:
    return fitted.response_axis is not None and (
        fitted.layout.has_only_covariates
        or any(isinstance(beta, OneColumn) for beta in quiet_functions(model))
    )


def _where_measured(band: pd.DataFrame, model: Any, fitted: Fitted) -> pd.DataFrame:
    """Leave out the points of β that lie in a hole of the training grid."""
    is_in_hole, grids = np.zeros(len(band), dtype=bool), training_grids(model, fitted)
    for beta in quiet_functions(model):
        grid = grids.get(beta.alias)
        if grid is not None and fitted.response_axis is None:
            grid, t = np.sort(grid), band["t"].to_numpy()
            steps = np.diff(grid)
            around = steps[np.clip(np.searchsorted(grid, t) - 1, 0, len(steps) - 1)]
            is_of_curve = (band["predictor"] == beta.predictor).to_numpy()
            is_in_hole |= is_of_curve & (around > _HOLE * np.median(steps))
    return band[~is_in_hole]


def axis_labels(model: Any, subject: str) -> dict[str, tuple[str, str]]:
    """Return the name of the axis and the title for each predictor."""
    reading = first_reading(model)

    def axis_of(beta: CoefficientFunction) -> str:
        """Name it for an xarray's dimension or a table's columns, and for its unit."""
        if isinstance(beta, SmoothEffect) or not linear_fit(model).layout.scores.size:
            return beta.argument or "t"
        axes = reading["axes"]
        name = axes.get(beta.alias, next(iter(axes.values()), reading["label_names"][-1]))
        if not isinstance(name, str) or name.startswith("dim_"):
            return beta.argument or "t"
        if beta.argument in ("", "t", name):
            return name
        is_plain_unit = bool(axes) and " since " not in beta.argument
        return f"{name} ({beta.argument})" if is_plain_unit else beta.argument

    return {
        beta.predictor: (axis_of(beta), " → ".join(filter(None, [beta.value, subject])))
        for beta in quiet_functions(model)
    }
