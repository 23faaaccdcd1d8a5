"""How far each model is from the best."""

from typing import Any

import numpy as np

from .._cross_validation.comparison import Comparison, compare
from ._common import get_axes, line_style, literal


class ComparisonDisplay:
    """Each model's held-out loss above the best one's, with two standard errors.

    Parameters
    ----------
    result : Comparison
        As `compare` returns it.

    Attributes
    ----------
    ax_ : Axes
    figure_ : Figure
    errorbar_ : ErrorbarContainer
    """

    def __init__(self, result: Comparison) -> None:
        self.result = result

    @classmethod
    def from_result(
        cls, result: Comparison, ax: Any = None, **kwargs: Any
    ) -> "ComparisonDisplay":
        """Draw what `compare` returned.

        Parameters
        ----------
        result : Comparison
        ax : Axes, optional
        **kwargs
            Passed to Matplotlib's `errorbar`.

        Returns
        -------
        display : ComparisonDisplay
        """
        return cls(result).plot(ax, **kwargs)

    @classmethod
    def from_estimators(
        cls, models: Any, X: Any, y: Any, *, ax: Any = None, **options: Any
    ) -> "ComparisonDisplay":
        """Compare several models, and draw the result.

        Parameters
        ----------
        models, X, y, **options
            As for `compare`.
        ax : Axes, optional

        Returns
        -------
        display : ComparisonDisplay
        """
        return cls(compare(models, X, y, **options)).plot(ax)

    def plot(self, ax: Any = None, **kwargs: Any) -> "ComparisonDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes, optional
        **kwargs
            Passed to Matplotlib's `errorbar`.

        Returns
        -------
        self : ComparisonDisplay
        """
        (ax,) = get_axes(ax)
        table = self.result.table.dropna(subset="loss")
        places = np.arange(len(table))[::-1]
        style = line_style({"marker": "o", "linestyle": ""}, kwargs)
        self.errorbar_ = ax.errorbar(
            table["difference"],
            places,
            xerr=2 * table["difference_se"],
            **{"capsize": 3} | style,
        )
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set_yticks(places, list(map(literal, table.index)))
        ax.set_ylim(-0.6, len(table) - 0.4)
        ax.set_xlabel(
            f"{self.result.loss_name} above the best ({table['loss'].iloc[0]:.3g}), "
            "± 2 standard errors"
        )
        self.ax_, self.figure_ = ax, ax.figure
        return self
