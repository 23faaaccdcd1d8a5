"""Cutting X into windows and covariates, and hiding some of them from a model.

What is hidden gets the same values in every row: the mean curve, or a covariate's mean or
commonest level. So it tells nothing, is no gap, and X keeps its form.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._bases.basis_settings import BasisSettings
from .._checks import held_warnings
from .._inference.coefficient_functions import (
    CoefficientFunction,
    by_predictor,
    prefix_of_lone_curve,
)
from .._inference.windows import window_edges
from .._input.containers.labels import label_text
from .._input.containers.rewriting import filled_with, numbers_in, written_like
from .._input.containers.source import Source
from .._input.containers.tables import survey_header
from .._input.containers.values import as_pandas, with_object_numbers
from .._input.reading.curves import learn_curves, place_curves
from .._input.reading.new_data import profile_points
from .._input.reading.state import CurveState, Reading, layout_of, recall_format
from .._input.reading.terms import Terms
from .._model.model import Model
from .._numerics.linalg import Array
from .._transformers import BasisTransformer
from .._wrappers.parts import take_apart


class Part(NamedTuple):
    """A window or a covariate: the places of its numbers in X, or its column of text."""

    predictor: str
    start: Any
    stop: Any
    places: Array
    column: Any = None


class MeanCurve(NamedTuple):
    """A curve's mean along rising t, and the name of that axis."""

    argument: str
    t: Array
    values: Array


class Masks:
    """The parts of X, which is read as the model's first step would read it.

    Attributes
    ----------
    parts : list of Part
    means : dict of MeanCurve
    """

    def __init__(self, model: Any, X: Any, windows: Any) -> None:
        self._given, self._X = X, as_pandas(X)
        parts = take_apart(model)
        terms = parts.estimator._terms() if isinstance(parts.estimator, Model) else Terms()
        self._subjects = None
        if isinstance(self._X, pd.DataFrame):
            if terms.subject in self._X:  # which is never hidden
                place = self._X.columns.get_loc(terms.subject)
                self._subjects = place, terms.subject, self._X[terms.subject]
                self._X = self._X.drop(columns=terms.subject)
            self._X = with_object_numbers(self._X)
        self._numbers = numbers_in(self._X)
        self._hidden = self._numbers.copy()
        # Reading a copy that holds each number's place tells where the number belongs.
        places = filled_with(self._X, np.arange(float(len(self._numbers))))
        numeric, self._text = filled_with(self._X, self._numbers), []
        if isinstance(numeric, pd.DataFrame):
            self._text = [
                label
                for label, column in numeric.items()
                if not (
                    pd.api.types.is_numeric_dtype(column) or Source.of(column).holds_curves
                )
            ]
            numeric, places = (
                table.drop(columns=self._text) for table in (numeric, places)
            )
        self.parts: list[Part] = []
        self.means: dict[str, MeanCurve] = {}
        if _has_no_curve(Source.of(numeric), terms, self._text):
            scalars = {label_text(k): v.to_numpy() for k, v in pd.DataFrame(places).items()}
        else:
            left_out = [*self._text, terms.subject]
            scalars = self._add_curves(parts.steps[0], numeric, places, left_out, windows)
        for name, column in scalars.items():
            where = column.astype(int)
            self._hidden[where] = np.nanmean(self._numbers[where])
            self.parts.append(Part(name, np.nan, np.nan, where))
        none = np.zeros(0, dtype=int)
        self.parts += [
            Part(label_text(label), np.nan, np.nan, none, label) for label in self._text
        ]

    def _add_curves(
        self, first: Any, numeric: Any, places: Any, left_out: list[Any], windows: Any
    ) -> dict[str, Array]:
        """Add the windows of each curve, and return the places of each covariate."""
        with held_warnings():
            reading, names = _read(first, Source.of(numeric), left_out)
            table = place_curves(
                reading, Source.of(places), recall_format(reading), "the model"
            )
        pairs = list(zip(names, reading["curves"], strict=True))
        axes = [_axis(*pair, prefix_of_lone_curve(reading)) for pair in pairs]
        self.means = {
            axis.predictor: _mean_curve(state)
            for axis, state in zip(axes, reading["curves"], strict=True)
        }
        options = by_predictor(windows, axes, "windows", 8)
        for curves, axis, option in zip(table.curves, axes, options, strict=True):
            self._add_windows(curves, axis, window_edges(axis, option))
        return table.scalars

    def _add_windows(self, curves: Any, axis: CoefficientFunction, edges: Array) -> None:
        t, where = map(
            np.concatenate, zip(*map(curves.observed, range(len(curves))), strict=True)
        )
        where, mean = where.astype(int), self.means[axis.predictor]
        self._hidden[where] = np.interp(t, mean.t, mean.values)
        numbers = np.searchsorted(edges[1:-1], t, "right")
        is_inside = (edges[0] <= t) & (t <= edges[-1])
        for number, (start, stop) in enumerate(pairwise(axis.as_dates(edges))):
            self.parts.append(
                Part(axis.predictor, start, stop, where[is_inside & (numbers == number)])
            )

    def alone(self, part: Part) -> Any:
        """Return X with all else hidden."""
        numbers = self._hidden.copy()
        numbers[part.places] = self._numbers[part.places]
        return self._write(numbers, [label for label in self._text if label != part.column])

    def without(self, part: Part) -> Any:
        """Return X with this part hidden; None if that leaves nothing."""
        if len(part.places) == len(self._numbers) and not self._text:
            return None
        numbers = self._numbers.copy()
        numbers[part.places] = self._hidden[part.places]
        return self._write(numbers, [label for label in self._text if label == part.column])

    def whole(self) -> Any:
        """Return X with nothing hidden."""
        return self._given

    def _write(self, numbers: Array, hidden_text: list[Any]) -> Any:
        X = filled_with(self._X, numbers)
        for label in hidden_text:
            X[label] = pd.Series(X[label].mode().iloc[0], X.index, X[label].dtype)
        if self._subjects is not None:
            X.insert(*self._subjects)
            return X
        return written_like(X, self._given)


def _has_no_curve(numeric: Source, terms: Terms, text: list[Any]) -> bool:
    """Tell whether our estimators take all these columns for covariates."""
    if terms.has_only_covariates:
        return True
    if numeric.columns is None or numeric.holds_curves or not (text or terms.parameters):
        return False
    with held_warnings():
        return not survey_header(numeric.data).families


def _read(first: Any, X: Source, text: list[Any]) -> tuple[Reading, list[str]]:
    """Return the record of X, and the names that `window_effects` gives its curves."""
    given = first._basis_parameters() if isinstance(first, BasisTransformer) else {}
    if given.get("covariates") is not None:
        given["covariates"] = [label for label in given["covariates"] if label not in text]
    settings = replace(BasisSettings(**given), n_basis=1, order=1)
    reading = learn_curves(X, settings)[0]
    if given or X.holds_curves:
        return reading, list(layout_of(reading).curves)
    if reading["curves"][0]["place"]["axis"][0] in ("position", "index"):
        positions = np.arange(len(np.asarray(reading["curves"][0]["place"]["grid"])))
        reading = learn_curves(X, replace(settings, grid_points=positions))[0]
    return reading, [curve["names"][0] or "X" for curve in reading["curves"]]


def _mean_curve(state: CurveState) -> MeanCurve:
    t = np.asarray(profile_points(state))
    assert state["profile"] is not None
    return MeanCurve(state["names"][1], np.sort(t), state["profile"]["mean"][np.argsort(t)])


def _axis(name: str, state: CurveState, prefix: str) -> CoefficientFunction:
    """Return what reads the edges of windows as `window_effects` does."""
    points = np.linspace(*state["place"]["domain"], len(np.asarray(profile_points(state))))
    return CoefficientFunction(
        prefix or name, state["names"][1], "", 0, points[:0], points[:0], points, name
    )
