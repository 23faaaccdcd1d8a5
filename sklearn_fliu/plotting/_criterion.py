"""A criterion, against a tuning parameter."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import is_one_of, position_of_target, require, warn
from .._inference.diagnostics import read_training_again
from .._inference.models import unwrap_regressor
from .._liu.estimate import Estimate
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .._tuning.settings import CRITERIA
from .._tuning.tuner import Tuner
from ..exceptions import FitWarning
from ._common import add_model, get_axes, legend_above, line_style, literal


class CriterionDisplay:
    """A criterion against d or λ, with the chosen point.

    Different criteria on one axes are each drawn relative to their least value.

    Parameters
    ----------
    values, scores : ndarray
        The parameter's values, and the criterion at each.
    chosen : (float, float)
        The fitted model's value and score.
    parameter : {"d", "lam"}
    criterion : str
    name : str, optional
        The model's name in the legend.
    chosen_by : str, optional
        What chose the point, if it is not this criterion's minimum.

    Attributes
    ----------
    ax_ : Axes
    figure_ : Figure
    line_, point_ : Line2D
    """

    def __init__(
        self,
        values: Array,
        scores: Array,
        *,
        chosen: tuple[float, float],
        parameter: str,
        criterion: str,
        name: str | None = None,
        chosen_by: str | None = None,
    ) -> None:
        self.values = values
        self.scores = scores
        self.chosen = chosen
        self.parameter = parameter
        self.criterion = criterion
        self.name = name
        self.chosen_by = chosen_by

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: ArrayLike | None = None,
        *,
        parameter: str = "d",
        criterion: str | None = None,
        values: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        target: Any = None,
        name: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "CriterionDisplay":
        """Draw a criterion along one parameter, with the others as fitted.

        Parameters
        ----------
        estimator : regressor or Pipeline
        X, y : optional
            The training data, which "press", "loo" and "cv" need.
        parameter : {"d", "lam"}, default="d"
        criterion : str, optional
            By default the one that chose the parameter. REML has no d, so for a
            d that no criterion chose, it is "gcv".
        values : array-like, optional
            By default `d_bounds`, or four powers of ten on each side of `lam_`.
        sample_weight, groups : array-like, optional
            As they were passed to `fit`.
        target : str or int, optional
            Needed if there are several.
        name : str, optional
            By default the regressor's class.
        ax : Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`.

        Returns
        -------
        display : CriterionDisplay
        """
        require(is_one_of(parameter, ["d", "lam"]), "parameter", parameter, '"d" or "lam"')
        regressor, fitted = unwrap_regressor(estimator, "CriterionDisplay")
        j = position_of_target(fitted.targets, target)
        fit = fitted.estimates[j]
        criterion = _criterion_name(fitted, parameter, criterion)

        rows = None
        if criterion in ("press", "loo", "cv"):
            if X is None or y is None:
                raise ValueError(
                    f"{criterion!r} needs the rows. Pass the training X and y."
                )
            cv = regressor.cv if criterion == "cv" else None
            rows = read_training_again(estimator, X, y, sample_weight, groups, cv)[-1]
            rows = rows.of_target(j) if fitted.state["by_target"] else rows
            if criterion == "cv" and cv is None and rows.groups is None:
                raise ValueError(
                    '"cv" needs folds. Pass the same groups as to fit, or fit the model '
                    "with cv=."
                )
        score = Tuner(fit.problem, fitted.settings, rows).criterion(criterion, fit.response)
        if values is None:
            values = _d_values(fitted, fit.d) if parameter == "d" else _lam_values(fit)
        point = {"lam": fit.lam, "alpha": fit.alpha, "d": fit.d}
        grid = np.asarray(values, dtype=float)
        recorded = np.ravel(regressor.criterion_value_)[j]
        if criterion == regressor.criterion_ == "cv" and not np.isclose(
            score.value(**point), recorded, atol=0
        ):
            warn(
                "These folds are not the ones that the model was tuned on, so this is "
                "not the curve that it minimised. Pass the same groups, and give cv a "
                "random_state.",
                FitWarning,
            )
        display = cls(
            grid,
            np.array([score.value(**point | {parameter: value}) for value in grid]),
            chosen=(point[parameter], score.value(**point)),
            parameter=parameter,
            criterion=criterion,
            name=name or type(regressor).__name__,
            chosen_by=_other_rule(fitted, parameter, criterion),
        )
        return display.plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "CriterionDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : Axes, optional
        **kwargs
            Passed to Matplotlib's `plot`.

        Returns
        -------
        self : CriterionDisplay
        """
        (ax,) = get_axes(ax)
        symbol = "λ" if self.parameter == "lam" else "d"
        style = line_style({"label": self.name and literal(self.name)}, kwargs)
        (self.line_,) = ax.plot(self.values, self.scores, **style)
        label = f"chosen {symbol} = {self.chosen[0]:.4g}"
        label += f" ({self.chosen_by})" if self.chosen_by else ""
        (self.point_,) = ax.plot(
            *self.chosen, "o", color=self.line_.get_color(), label=label
        )
        ax.set(xlabel=symbol, ylabel=self.criterion.upper())
        shown = _Shown(
            self.criterion.upper(), self.scores, self.chosen[1], self.name, label
        )
        models = add_model(ax, self.name, self.line_, self.point_, shown)
        if len(models) > 1:
            _share(ax, [model.artists for model in models])
        if self.parameter == "lam":
            ax.set_xscale("log")
        low, high = ax.get_ylim()
        if high - low < 1e-6 * abs(high):  # or rounding noise would fill a flat plot
            ax.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))
        legend_above(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self


class _Shown(NamedTuple):
    """What one line stands for, in its own units."""

    criterion: str
    scores: Array
    chosen: float
    name: str | None
    choice: str


def _share(ax: Any, drawn: list[list[Any]]) -> None:
    """Give each line one entry in the legend, and different criteria one scale."""
    criteria = {shown.criterion for *_, shown in drawn}
    names = {shown.name for *_, shown in drawn}
    for line, point, shown in drawn:
        words = [shown.name] * (len(names) > 1) + [shown.criterion] * (len(criteria) > 1)
        title = ", ".join(filter(None, words or [shown.name]))
        line.set_label(literal(": ".join(filter(None, [title, shown.choice]))))
        point.set_label(f"_{shown.choice}")
        if len(criteria) > 1:
            finite = shown.scores[np.isfinite(shown.scores)]
            # REML is a log-likelihood, whose own size means nothing.
            unit = np.ptp(finite) if "REML" in criteria else finite.min()
            line.set_ydata((shown.scores - finite.min()) / (unit or 1))
            point.set_ydata([(shown.chosen - finite.min()) / (unit or 1)])
    if len(criteria) > 1:
        unit_name = "range" if "REML" in criteria else "least value"
        ax.set_ylabel(f"rise of the criterion, over its {unit_name}")
        ax.relim()
        ax.autoscale(axis="y")


def _criterion_name(fitted: Fitted, parameter: str, given: str | None) -> str:
    settings = fitted.settings
    if given is not None:
        require(is_one_of(given, CRITERIA), "criterion", given, f"one of {CRITERIA}")
    of_d = settings.d_rule if parameter == "d" and settings.d_rule in CRITERIA else None
    name = (given or of_d or settings.criterion_name).removesuffix("_average")
    return "gcv" if (name, parameter, given) == ("reml", "d", None) else name


def _other_rule(fitted: Fitted, parameter: str, criterion: str) -> str | None:
    settings = fitted.settings
    rule = settings.criterion_name if settings.lam == "auto" else "fixed"
    rule = settings.d_rule if parameter == "d" else rule
    words = {"reml_average": "REML average", "bounded_plugin": "plug-in rule"}
    return None if rule == criterion else words.get(rule, rule)


def _d_values(fitted: Fitted, chosen: float) -> Array:
    bounds = fitted.settings.d_bounds
    low, high = (0, 1) if isinstance(bounds, str) else bounds
    return np.linspace(min(low, chosen), max(high, chosen), 201)


def _lam_values(fit: Estimate) -> Array:
    if not fit.lam:
        raise ValueError("The model has λ = 0, which a log axis cannot show. Pass values.")
    return fit.lam * np.logspace(-4, 4, 161)
