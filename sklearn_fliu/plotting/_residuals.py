"""Residuals of several models side by side, or against their predictions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import is_classifier

from .._checks import is_one_of, position_of_target, require
from .._curves.forms import ranks
from .._generalized import FunctionalLiuGLM
from .._inference.quantile_residuals import residuals_of_classes, residuals_of_glm
from .._input.containers.targets import read_targets, read_weights, target_names
from .._input.containers.values import as_pandas
from .._model.curve_response import CurveRegressor
from .._numerics.linalg import Array, ratio
from .._wrappers.parts import take_apart
from ._common import get_axes, legend_above, line_style, literal

_GID = "residuals"


class ResidualDisplay:
    """A model's residuals, over a box, against its predictions, or as a QQ plot.

    Each box on the same axes takes the next place, which compares models.

    Parameters
    ----------
    residuals : ndarray of shape (n,)
    name : str, optional
        The model's name under its box.
    response : str, optional
        The name of y.
    predicted : ndarray of shape (n,), optional
        With them, the residuals are drawn against them.
    is_qq : bool, default=False
        Whether they are standardised, and drawn against the quantiles of the normal.

    Attributes
    ----------
    ax_ : Axes
    figure_ : Figure
    points_ : Line2D
    """

    def __init__(
        self,
        residuals: Array,
        *,
        name: str | None = None,
        response: str | None = None,
        predicted: Array | None = None,
        is_qq: bool = False,
    ) -> None:
        self.predicted = predicted
        self.is_qq = is_qq
        self.residuals = residuals
        self.name = name
        self.response = response

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: ArrayLike,
        *,
        kind: str = "box",
        sample_weight: ArrayLike | None = None,
        target: Any = None,
        name: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "ResidualDisplay":
        """Draw y − ŷ for any fitted scikit-learn regressor.

        Parameters
        ----------
        estimator : regressor or Pipeline
        X, y
            The data to predict, usually held out.
        kind : {"box", "residual_vs_predicted", "qq"}, default="box"
            "qq" is the normal quantile plot, with an envelope that holds each point 95% of
            the time. For a classifier or `FunctionalLiuGLM` it shows quantile residuals.
        sample_weight : array-like of shape (n,), optional
            For "qq": each row's precision, exposure or number of trials.
        target : str or int, optional
            Needed if there are several.
        name : str, optional
            By default the regressor's class.
        ax : Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, for the points.

        Returns
        -------
        display : ResidualDisplay
        """
        kinds = ["box", "residual_vs_predicted", "qq"]
        require(is_one_of(kind, kinds), "kind", kind, f"one of {kinds}")
        last = take_apart(estimator).estimator
        name = name or type(last).__name__
        weights = read_weights(sample_weight, len(as_pandas(y)))
        if kind == "qq" and is_classifier(last):
            residuals = residuals_of_classes(estimator, X, y)
            return cls(residuals, name=name, is_qq=True).plot(ax, **kwargs)
        if kind == "qq" and isinstance(last, FunctionalLiuGLM):
            residuals = residuals_of_glm(estimator, X, y, weights)
            return cls(residuals, name=name, is_qq=True).plot(ax, **kwargs)
        if is_classifier(last) or isinstance(last, CurveRegressor):
            raise TypeError(
                f"ResidualDisplay does not apply to {type(last).__name__}. It draws "
                'residuals that are numbers; for a classifier, use kind="qq".'
            )
        predicted = np.asarray(estimator.predict(X))
        observed = read_targets(y, (len(predicted),), allow_gaps=True)
        observed = observed.reshape(len(predicted), -1)
        predicted = predicted.reshape(len(observed), -1)
        names = target_names(y) or [getattr(y, "name", None)] * observed.shape[1]
        trained = getattr(last, "_state", {}).get("targets") or []
        is_named = names[0] is not None and trained not in ([], list(range(len(trained))))
        if names[0] is None and len(trained) == len(names):
            names = [None if name == k else name for k, name in enumerate(trained)]
        j = position_of_target([k if n is None else n for k, n in enumerate(names)], target)
        if is_named and (len(trained) > 1 or names[j] in trained):
            column = position_of_target(trained, names[j])
        elif predicted.shape == observed.shape:
            column = j
        else:
            raise ValueError(
                f"y has {observed.shape[1]} columns, but the model predicts "
                f"{predicted.shape[1]}. Pass all of its targets."
            )
        is_seen = ~np.isnan(observed[:, j])
        residuals = observed[is_seen, j] - predicted[is_seen, column]
        if kind == "qq":
            if weights is not None:
                residuals = (residuals * np.sqrt(weights[is_seen]))[weights[is_seen] > 0]
            residuals = ratio(residuals - residuals.mean(), residuals.std(ddof=1), 0.0)
            return cls(residuals, name=name, is_qq=True).plot(ax, **kwargs)
        display = cls(
            residuals,
            name=name,
            response=names[j],
            predicted=None if kind == "box" else predicted[is_seen, column],
        )
        return display.plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "ResidualDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`, for the points.

        Returns
        -------
        self : ResidualDisplay
        """
        (ax,) = get_axes(ax)
        names = [line.get_label() for line in ax.lines if line.get_gid() == _GID]
        names.append(literal(self.name or f"model {len(names) + 1}"))
        of_response = "" if self.response is None else f" {literal(self.response)}"
        if self.is_qq:
            x = self._draw_envelope(ax)
        else:
            x = self._draw_box(ax, names) if self.predicted is None else self.predicted
        style = line_style(
            {"marker": "o", "linestyle": "", "alpha": 0.6, "markersize": 4}, kwargs
        )
        (self.points_,) = ax.plot(
            x, self.residuals, **style | {"gid": _GID, "label": names[-1]}
        )
        if self.is_qq:
            ax.set(xlabel="normal quantile", ylabel="residual on the normal scale")
            legend_above(ax)
        else:
            ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
            ax.set_ylabel(f"residual of{of_response}" if of_response else "residual")
        if self.predicted is not None:
            ax.set_xlabel(f"predicted{of_response}")
            legend_above(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw_envelope(self, ax: Any) -> Array:
        """Draw where normal order statistics lie, and return each residual's quantile."""
        n = len(self.residuals)
        k = np.arange(1, n + 1)
        lower, middle, upper = special.ndtri(
            special.betaincinv(k, n + 1 - k, np.array([[0.025], [0.5], [0.975]]))
        )
        shade = {"color": "0.5", "alpha": 0.2, "linewidth": 0}
        ax.fill_between(middle, lower, upper, label="95% pointwise envelope", **shade)
        ax.plot(middle, middle, color="0.6", linewidth=0.8, zorder=0)
        return middle[ranks(self.residuals)]

    def _draw_box(self, ax: Any, names: list[str]) -> Array:
        """Draw it in the last model's place, and return where the points go."""
        place = len(names) - 1
        style = {"showfliers": False, "manage_ticks": False, "medianprops": {"color": "k"}}
        ax.boxplot(self.residuals, positions=[place], widths=0.6, **style)
        ax.set_xticks(range(len(names)), names)
        ax.set_xlim(-0.6, place + 0.6)
        # Spread in row order, so that a sample has the same place for every model.
        return place + np.linspace(-0.2, 0.2, len(self.residuals))
