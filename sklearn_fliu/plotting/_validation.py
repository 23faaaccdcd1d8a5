"""Held-out predictions against what was measured."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import ConfusionMatrixDisplay, PredictionErrorDisplay

from .._cross_validation.report import Validation
from .._cross_validation.validate import validate
from ._common import (
    add_image,
    add_model,
    get_axes,
    legend_above,
    literal,
    models_on,
    square_unless_shared,
)

_MARKERS, _DIAGONAL = "o^sDv", "1:1"


class ValidationDisplay:
    """Predicted against measured, with the 1:1 line and the scores.

    For classes it is the confusion matrix. Several targets get one axes each. With
    several models on one axes, the legend has their scores.

    Parameters
    ----------
    result : Validation
        As `validate` returns it.
    name : str, optional
        What the model is called beside others on the axes.

    Attributes
    ----------
    ax_ : Axes, or a list of them for several targets
    figure_ : Figure
    displays_ : list of PredictionErrorDisplay or ConfusionMatrixDisplay
    """

    def __init__(self, result: Validation, *, name: str | None = None) -> None:
        self.result = result
        self.name = name

    @classmethod
    def from_result(
        cls, result: Validation, ax: Any = None, *, name: str | None = None
    ) -> "ValidationDisplay":
        """Draw what `validate` returned.

        Parameters
        ----------
        result : Validation
        ax : Axes or list of Axes, optional
        name : str, optional
            What the model is called beside others on the axes. By default its class.

        Returns
        -------
        display : ValidationDisplay
        """
        return cls(result, name=name).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        groups: Any = None,
        cv: Any = 10,
        n_jobs: int | None = None,
        name: str | None = None,
        ax: Any = None,
    ) -> "ValidationDisplay":
        """Validate a model, and draw the result.

        Parameters
        ----------
        estimator, X, y, groups, cv, n_jobs
            As for `validate`.
        name : str, optional
            What the model is called beside others on the axes. By default its class.
        ax : Axes or list of Axes, optional

        Returns
        -------
        display : ValidationDisplay
        """
        result = validate(estimator, X, y, groups=groups, cv=cv, n_jobs=n_jobs)
        return cls(result, name=name).plot(ax)

    def plot(self, ax: Any = None) -> "ValidationDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes or list of Axes, optional

        Returns
        -------
        self : ValidationDisplay
        """
        scores, table = self.result.scores, self.result.predictions
        panels = [(self.result.response, scores, table)]
        if isinstance(scores, pd.DataFrame):
            panels = [
                (name, each, table[[target == name for target in table["target"]]])
                for name, each in scores.items()
            ]
        axes = get_axes(ax, len(panels))
        draw = self._draw_classes if "accuracy" in scores.index else self._draw_numbers
        self.displays_ = [
            draw(each, *panel) for each, panel in zip(axes, panels, strict=True)
        ]
        self.ax_, self.figure_ = axes if len(axes) > 1 else axes[0], axes[0].figure
        return self

    def _draw_numbers(
        self, ax: Any, name: Any, scores: pd.Series, table: pd.DataFrame
    ) -> Any:
        from matplotlib.ticker import AutoLocator

        earlier = models_on(ax)
        reach = ax.get_xlim() if earlier else ()
        look = {
            "color": f"C{len(earlier)}",
            "marker": _MARKERS[len(earlier) % len(_MARKERS)],
        }
        display = PredictionErrorDisplay(
            y_true=table["observed"].to_numpy(), y_pred=table["predicted"].to_numpy()
        ).plot(
            ax, kind="actual_vs_predicted", scatter_kwargs={"s": 14, "alpha": 0.6} | look
        )
        # Chemists put the reference value along the bottom, and scikit-learn up the side.
        display.scatter_.set_offsets(table[["observed", "predicted"]].to_numpy())
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(AutoLocator())
        label = "" if name is None else f" {literal(name)}"
        ax.set(xlabel=f"measured{label}", ylabel=f"predicted{label}")
        figures = [
            f"{self.result.error_name} {scores['rmse']:.3g}",
            f"bias {scores['bias']:.2g}",
            f"R² {scores['r2']:.3f}",
            f"RPD {scores['rpd']:.1f}",
            f"{scores['n_samples']:.0f} samples",
        ]
        figures = [figure for figure in figures if not figure.endswith("nan")]
        text = ax.text(0.04, 0.96, "\n".join(figures), transform=ax.transAxes, va="top")
        models = add_model(ax, self.name or self.result.name, display.scatter_, text)
        model_name = models[-1].name
        display.scatter_.set_label(f"{model_name}: {', '.join(figures[:3])}")
        ax.set_title("" if earlier else model_name)
        if earlier:
            for model in models:
                model.artists[1].set_visible(False)
            for line in ax.lines[:-1]:  # one diagonal will do
                line.set_visible(line.get_gid() != _DIAGONAL)
            ends = [*reach, *ax.get_xlim()]
            limits = min(ends), max(ends)
            display.line_.set_data(limits, limits)
            ax.set(xlim=limits, ylim=limits)
            legend_above(ax, handles=[model.artists[0] for model in models])
        square_unless_shared(ax)
        display.line_.set_gid(_DIAGONAL)
        return display

    def _draw_classes(
        self, ax: Any, name: Any, scores: pd.Series, table: pd.DataFrame
    ) -> Any:
        add_image(ax, "confusion matrix")
        classes = np.unique(table[["observed", "predicted"]].to_numpy()).tolist()
        is_crowded = len(classes) * max(len(str(label)) for label in classes) > 45
        display = ConfusionMatrixDisplay.from_predictions(
            table["observed"],
            table["predicted"],
            display_labels=list(map(literal, classes)),
            xticks_rotation="vertical" if is_crowded else "horizontal",
            include_values=len(classes) <= 20,
            cmap="Blues",
            colorbar=len(classes) > 20,
            ax=ax,
        )
        counted = f"{scores['n_samples']:.0f} samples"
        if (
            len(table) > scores["n_samples"]
        ):  # the cells count replicates, or repeated folds
            cells = "rows" if len(table) == self.result.n_rows else "predictions"
            counted = f"{len(table)} {cells} of {counted}"
        title = f"{scores['accuracy']:.1%} right, on {counted}"
        ax.set(
            xlabel="predicted class",
            ylabel="true class",
            title=f"{literal(self.name or self.result.name)}\n{title}",
        )
        return display
