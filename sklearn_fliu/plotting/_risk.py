"""The estimated risk, against d."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import position_of_target
from .._inference.diagnostics import risk_curve
from .._inference.models import unwrap_regressor
from .._numerics.linalg import Array
from ._common import Drawn, add_model, get_axes, legend_above, name_artists

_STYLES = {
    "risk": "-",
    "variance": "--",
    "squared bias": "-.",
    "chosen d": "-",
    "best d": ":",
}
# Risks that differ by more than this factor are drawn on a log axis.
_LOG_FROM = 50.0


class RiskDisplay:
    """The estimated risk against d, with its bias and variance parts.

    Parameters
    ----------
    d, variance, bias : ndarray
        The values of d, and the variance and the squared bias at each.
    d_opt, d_chosen : float
        Where the risk is least, and the fitted model's d.
    name : str, optional
        What the model is called beside others on the axes.

    Attributes
    ----------
    ax_ : Axes
    figure_ : Figure
    lines_ : list of Line2D
        The risk, the variance and the squared bias.
    """

    def __init__(
        self,
        d: Array,
        variance: Array,
        bias: Array,
        *,
        d_opt: float,
        d_chosen: float,
        name: str | None = None,
    ) -> None:
        self.d = d
        self.variance = variance
        self.bias = bias
        self.d_opt = d_opt
        self.d_chosen = d_chosen
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        values: ArrayLike | None = None,
        coef: ArrayLike | None = None,
        sigma2: ArrayLike | None = None,
        target: Any = None,
        name: str | None = None,
        ax: Any = None,
    ) -> "RiskDisplay":
        """Draw the risk curve of a fitted model.

        Parameters
        ----------
        estimator : regressor or Pipeline
        values : array-like, optional
            The values of d; by default from 0 to 1, and on to the chosen d.
        coef, sigma2 : optional
            As for `risk_curve`.
        target : str or int, optional
            Needed if there are several.
        name : str, optional
            What the model is called beside others on the axes. By default its class.
        ax : Axes, optional

        Returns
        -------
        display : RiskDisplay
        """
        regressor, fitted = unwrap_regressor(estimator, "RiskDisplay")
        j = position_of_target(fitted.targets, target)
        risk, chosen = risk_curve(estimator, coef, sigma2), fitted.estimates[j].d
        d_opt = float(np.ravel(risk.d_opt)[j])
        if values is None:
            # The risk may grow by powers of ten, so the steps are finer near its least.
            low, high = min(0, chosen), max(1, chosen)
            near = d_opt + np.outer([-1, 1], np.logspace(-8, 0, 81))
            values = np.union1d(np.linspace(low, high, 201), np.clip(near, low, high))
        d = np.asarray(values, dtype=float)
        variance, bias = (
            part(d).reshape(len(d), -1)[:, j] for part in (risk.variance, risk.bias)
        )
        name = name or type(regressor).__name__
        return cls(d, variance, bias, d_opt=d_opt, d_chosen=chosen, name=name).plot(ax)

    def plot(self, ax: Any = None) -> "RiskDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        self : RiskDisplay
        """
        (ax,) = get_axes(ax)
        self.lines_ = [
            *ax.plot(self.d, self.variance + self.bias, linewidth=2.5, label="risk"),
            *ax.plot(self.d, self.variance, "--", label="variance"),
            *ax.plot(self.d, self.bias, "--", label="squared bias"),
        ]
        chosen = ax.axvline(
            self.d_chosen, color="0.7", label=f"chosen d = {self.d_chosen:.3g}"
        )
        best = ax.axvline(
            self.d_opt, color="k", linestyle=":", label=f"best d = {self.d_opt:.3g}"
        )
        models = add_model(ax, self.name, *self.lines_, chosen, best)
        handles = _restyled(models) if len(models) > 1 else []
        risks = np.concatenate([model.artists[0].get_ydata() for model in models])
        if risks.max() > _LOG_FROM * risks.min() > 0:
            ax.set(yscale="log", ylim=(risks.min() / 10, 2 * risks.max()))
        low, high = min(self.d.min(), 0), max(self.d.max(), 1)
        if (self.d.min(), self.d.max()) == (
            low,
            high,
        ):  # a best d far outside must not widen it
            ax.set_xlim(low - 0.03 * (high - low), high + 0.03 * (high - low))
        ax.set(xlabel="d", ylabel="mean squared error of b")
        ax.locator_params(axis="x", nbins=5)
        legend_above(ax, handles=handles)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _restyled(models: list[Drawn]) -> list[Any]:
    """Give each model a colour and each part a style, and return one key for each."""
    from matplotlib.lines import Line2D

    looks: list[dict[str, Any]] = [
        {"linestyle": style, "linewidth": 2.5 if part == "risk" else 1}
        for part, style in _STYLES.items()
    ]
    for number, model in enumerate(models):
        name_artists(model)
        for line, look in zip(model.artists, looks, strict=True):
            line.set(color=f"C{number}", **look)
    keys = [
        Line2D([], [], color="0.3", label=part, **look)
        for part, look in zip(_STYLES, looks, strict=True)
    ]
    return [model.artists[0] for model in models] + keys[1:]
