"""A criterion or the risk, against a tuning parameter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._algebra.estimate import Estimate
from .._algebra.linalg import Array
from .._checks import is_one_of, require
from .._estimators.linear_fit import Fitted
from .._estimators.splits import list_splits
from .._inference.diagnostics import risk_curve, training_sample
from .._inference.pipelines import unwrap
from .._tuning.settings import CRITERIA
from .._tuning.tuner import Tuner
from ._common import get_axes, literal, target_position


class CriterionDisplay:
    """A criterion against d or λ, with the chosen point.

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
    ) -> None:
        self.values = values
        self.scores = scores
        self.chosen = chosen
        self.parameter = parameter
        self.criterion = criterion
        self.name = name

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
        regressor, fitted = unwrap(estimator)
        fit = fitted.estimates[target_position(fitted.targets, target)]
        criterion = _criterion_name(fitted, parameter, criterion)

        sample = None
        if criterion in ("press", "loo", "cv"):
            if X is None or y is None:
                raise ValueError(
                    f"{criterion!r} needs the rows. Pass the training X and y."
                )
            sample = training_sample(estimator, X, y, sample_weight)
            if criterion == "cv":
                cv = getattr(regressor, "cv", None)
                splits = list_splits(cv, sample.X, np.asarray(y), sample.weights, groups)
                sample = sample._replace(splits=splits)
        score = Tuner(fitted.problem, fitted.settings, sample).criterion(
            criterion, fit.response
        )

        if values is None:
            values = _d_values(fitted, fit.d) if parameter == "d" else _lam_values(fit)
        point = {"lam": fit.lam, "alpha": fit.alpha, "d": fit.d}
        grid = np.asarray(values, dtype=float)
        display = cls(
            grid,
            np.array([score.value(**point | {parameter: value}) for value in grid]),
            chosen=(point[parameter], score.value(**point)),
            parameter=parameter,
            criterion=criterion,
            name=name or type(regressor).__name__,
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
        style = {"label": self.name and literal(self.name)} | kwargs
        (self.line_,) = ax.plot(self.values, self.scores, **style)
        label = f"chosen {symbol} = {self.chosen[0]:.4g}"
        (self.point_,) = ax.plot(
            *self.chosen, "o", color=self.line_.get_color(), label=label
        )
        ax.set(xlabel=symbol, ylabel=self.criterion.upper())
        if self.parameter == "lam":
            ax.set_xscale("log")
        low, high = ax.get_ylim()
        if high - low < 1e-6 * abs(high):  # or rounding noise would fill a flat plot
            ax.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))
        ax.legend()
        self.ax_, self.figure_ = ax, ax.figure
        return self


class RiskDisplay:
    """The estimated risk against d, with its bias and variance parts.

    Parameters
    ----------
    d, variance, bias : ndarray
        The values of d, and the variance and the squared bias at each.
    d_opt, d_chosen : float
        Where the risk is least, and the fitted model's d.

    Attributes
    ----------
    ax_ : Axes
    figure_ : Figure
    lines_ : list of Line2D
        The risk, the variance and the squared bias.
    """

    def __init__(
        self, d: Array, variance: Array, bias: Array, *, d_opt: float, d_chosen: float
    ) -> None:
        self.d = d
        self.variance = variance
        self.bias = bias
        self.d_opt = d_opt
        self.d_chosen = d_chosen

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        values: ArrayLike | None = None,
        coef: ArrayLike | None = None,
        sigma2: ArrayLike | None = None,
        target: Any = None,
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
        ax : Axes, optional

        Returns
        -------
        display : RiskDisplay
        """
        _, fitted = unwrap(estimator)
        j = target_position(fitted.targets, target)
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
        return cls(d, variance, bias, d_opt=d_opt, d_chosen=chosen).plot(ax)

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
        ax.axvline(self.d_chosen, color="0.7", label=f"chosen d = {self.d_chosen:.3g}")
        ax.axvline(self.d_opt, color="k", linestyle=":", label=f"best d = {self.d_opt:.3g}")
        ax.set(xlabel="d", ylabel="mean squared error of the coefficients")
        ax.locator_params(axis="x", nbins=5)
        ax.legend()
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _criterion_name(fitted: Fitted, parameter: str, given: str | None) -> str:
    settings = fitted.settings
    if given is not None:
        require(is_one_of(given, CRITERIA), "criterion", given, f"one of {CRITERIA}")
    own = settings.d_rule if parameter == "d" and settings.d_rule in CRITERIA else None
    name = (given or own or settings.criterion_name).removesuffix("_average")
    return "gcv" if (name, parameter, given) == ("reml", "d", None) else name


def _d_values(fitted: Fitted, chosen: float) -> Array:
    low, high = fitted.settings.d_bounds
    return np.linspace(min(low, chosen), max(high, chosen), 201)


def _lam_values(fit: Estimate) -> Array:
    if not fit.lam:
        raise ValueError("The model has λ = 0, which a log axis cannot show. Pass values.")
    return fit.lam * np.logspace(-4, 4, 161)
