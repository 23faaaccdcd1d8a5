"""The estimated risk, against d."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import position_of_target
from .._inference.diagnostics import risk_curve
from .._inference.models import unwrap_regressor
from .._numerics.linalg import Array
from ._common import add_model, get_axes, legend_above, name_artists

_STYLES = ("-", "--", "-.", "-", ":")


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
            The values of d; by default those around the least risk.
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
            # Out to where the risk has doubled; d = 1 may be far beyond any detail.
            least, next_to = np.reshape(risk([d_opt, d_opt + 1]), (2, -1))[:, j]
            reach = np.sqrt(least / (next_to - least)) if next_to > 2 * least else 1.0
            values = np.linspace(
                min(d_opt - reach, chosen), max(d_opt + reach, chosen), 201
            )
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
        # Several models each get a colour, and their lines each a style.
        for number, model in enumerate(models if len(models) > 1 else ()):
            name_artists(model)
            alphas = (1, 1, 1, 0.4, 1)
            for line, style, alpha in zip(model.artists, _STYLES, alphas, strict=True):
                line.set(color=f"C{number}", linestyle=style, alpha=alpha)
        ax.set(xlabel="d", ylabel="mean squared error of b")
        ax.locator_params(axis="x", nbins=5)
        legend_above(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self
