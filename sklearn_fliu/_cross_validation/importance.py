"""Which part of the curve matters, by refitting any model with and without each part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone

from .._checks import held_warnings, require
from .._inference.report import as_html, as_text
from .._input.reading.terms import called
from .._numerics.linalg import Array, ratio
from .._wrappers.parts import take_apart
from .folds import Splits, Study, make_splits, read_study
from .masking import Masks, Part
from .predicting import refit, run_jobs
from .scores import ratio_with_error

# The share of the whole score that a part must reach to suffice, and add to be needed.
_SUFFICES, _NEEDED = 0.9, 0.02
_BY_COVARIATE = ("random_slopes", "smooth")


@dataclass(frozen=True, repr=False, eq=False)
class Importance:
    """How well each part of X predicts. It prints as a short report.

    A score is 1 minus the held-out loss over that of a constant.

    Attributes
    ----------
    score, score_se : float
        The score with everything, and its standard error.
    table : DataFrame
        A row for each window and each covariate: `predictor`, `start` and `stop`; `alone`,
        the score from this part only; `needed`, the score lost without it; and their
        standard errors `alone_se` and `needed_se`.
    name : str
        The model's class.
    mean_curves : dict
        For each curve, the name of its axis, its points and its mean there.
    """

    score: float
    score_se: float
    table: pd.DataFrame
    name: str
    mean_curves: dict[str, tuple[str, Array, Array]]

    def __repr__(self) -> str:
        return as_text(self._blocks(), "\n")

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[Any]:
        names = [
            _part_name(*row)
            for row in self.table[["predictor", "start", "stop"]].to_numpy()
        ]
        cells = {
            column: [
                f"{x:.3f} ± {se:.3f}"
                for x, se in self.table[[column, f"{column}_se"]].to_numpy()
            ]
            for column in ("alone", "needed")
        }
        title = f"{self.name}: held-out score {self.score:.3f} ± {self.score_se:.3f}"
        key = "alone: the score from this part only. needed: the score lost without it."
        return [title, self._finding(np.array(names)), pd.DataFrame(cells, names), key]

    def _finding(self, names: Array) -> str:
        if not self.score > 2 * self.score_se:
            return "That is no better than a constant, so no part can be shown to matter."
        table = self.table
        enough = names[table["alone"] >= _SUFFICES * self.score]
        least = np.maximum(2 * table["needed_se"], _NEEDED * self.score)
        needed = names[table["needed"] > least]
        best, count = names[table["alone"].argmax()], len(enough)
        first = f"No part suffices alone, and the best is {best}"
        if count == 1:
            first = f"One part suffices alone, {best}"
        elif count:
            first = f"{'Either' if count == 2 else 'Any'} of {count} parts suffices alone"
        if not len(needed):
            return f"{first}; none is needed by itself."
        return f"{first}; the model is worse without {' or '.join(needed)}."


def refit_importance(
    model: Any,
    X: Any,
    y: Any,
    *,
    windows: Any = 8,
    groups: Any = None,
    cv: Any = 5,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> Importance:
    """Tell how well each window and covariate predicts alone, and what is lost without it.

    The whole model is fitted twice for each part in each of `validate`'s folds, with the
    hidden values replaced by their mean. Where parts stand in for each other, several
    suffice and none is needed. The loss is the squared error, or for classes Brier's
    score, and several targets count alike. Standard errors count samples or groups.

    Parameters
    ----------
    model, X, y
        As for `validate`. The model is left unchanged.
    windows : int or array-like, or a dict of them by predictor, default=8
        As for `window_effects`. 1 compares whole curves.
    groups, n_jobs, verbose
        As for `validate`.
    cv : int or splitter, default=5

    Returns
    -------
    result : Importance
        Prints as a short report, and has `score` and `table`.

    See Also
    --------
    window_effects : The integral of β over each window.
    sklearn_fliu.plotting.ImportanceDisplay : Draws the result.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> X, y = load_canadian_weather(return_X_y=True)
    >>> table = refit_importance(FunctionalLiuRegressor(), X, y, windows=4).table
    >>> float(table["start"][table["alone"].idxmax()])
    273.75
    """
    require(not isinstance(cv, str), "cv", cv, "a number of folds from 2 up, or a splitter")
    study = read_study(model, X, y, groups)
    splits, masks = make_splits(model, study, cv), Masks(model, study.X, windows)
    jobs = [partial(_errors, model, study, splits, masks.whole)] + [
        partial(_quiet_errors, _on_parts(model, seen), study, splits, partial(write, part))
        for part in masks.parts
        for write, seen in [
            (masks.alone, [part]),
            (masks.without, [other for other in masks.parts if other is not part]),
        ]
    ]
    errors = run_jobs(jobs, n_jobs, "refit_importance: {} of {} models", verbose)

    of_constant = _errors(model, study, splits, lambda: None) ** 2
    is_pooled = study.is_curve or study.classes is not None
    weights = (
        np.ones(len(study.labels))
        if is_pooled
        else ratio(1.0, of_constant.sum(axis=0), 0.0)
    )
    whole, *losses = (each**2 @ weights for each in errors)
    constant = of_constant @ weights
    units = study.units[np.concatenate([test for _, test in splits])]
    rows = [
        (
            *part[:3],
            *ratio_with_error(constant - alone, constant, units),
            *ratio_with_error(without - whole, constant, units),
        )
        for part, alone, without in zip(masks.parts, losses[::2], losses[1::2], strict=True)
    ]
    columns = ["predictor", "start", "stop", "alone", "alone_se", "needed", "needed_se"]
    table = pd.DataFrame(rows, columns=columns)
    # Two standard errors are to mean the same with few units, whose spread is unsure too.
    widening = special.stdtrit(len(np.unique(units)) - 1, special.ndtr(2)) / 2
    table["alone_se"] *= widening
    # Between two like models, any two rows meet twice: each trains in the other's fold.
    table["needed_se"] *= widening * np.sqrt(2)
    return Importance(
        *ratio_with_error(constant - whole, constant, units),
        table=table,
        name=type(take_apart(model).estimator).__name__,
        mean_curves={
            name: (mean.argument, mean.t, mean.values) for name, mean in masks.means.items()
        },
    )


def _on_parts(model: Any, seen: list[Part]) -> Any:
    """Return the model without a smooth effect or a random slope for what is hidden."""
    if not any(getattr(take_apart(model).estimator, name, None) for name in _BY_COVARIATE):
        return model
    model, names = clone(model), [part.predictor for part in seen]
    estimator = take_apart(model).estimator
    terms = estimator._terms()
    for parameter, given in zip(_BY_COVARIATE, (terms.slopes, terms.smooth), strict=True):
        if given:
            estimator.set_params(**{parameter: [x for x in given if called(x, names)]})
    return model


def _errors(model: Any, study: Study, splits: Splits, write: Callable[[], Any]) -> Array:
    """Return the held-out errors on the X that is written; without one, a constant's."""
    X, Y, errors = write(), study.rows.Y, []
    for train, test in splits:
        if X is None:
            counts = np.sum(~np.isnan(Y[train]), axis=0)
            predicted = ratio(np.nansum(Y[train], axis=0), counts, 0.0)
        else:
            held_out = refit(model, replace(study, X=X), train, test, with_interval=False)
            predicted = held_out.predicted
            if study.classes is not None:
                is_named = 1.0 * (predicted[:, None] == study.classes)
                predicted = (
                    is_named if held_out.probabilities is None else held_out.probabilities
                )
        errors.append(np.where(np.isnan(Y[test]), 0, Y[test] - predicted))
    return np.vstack(errors)


def _quiet_errors(*arguments: Any) -> Array:
    with held_warnings():  # they would be about data that the user never passed
        return _errors(*arguments)


def _part_name(predictor: str, start: Any, stop: Any) -> str:
    if pd.isna(start):
        return predictor
    form = "%Y-%m-%d %H:%M" if isinstance(start, pd.Timestamp) else ".5g"
    name = f"{predictor} {start:{form}} to {stop:{form}}"
    return name.removeprefix("X ").removeprefix("curve ")
