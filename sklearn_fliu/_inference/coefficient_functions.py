"""β(t) as linear forms in the coefficients: at points, and over windows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._bases.bases import Basis, display_points, quadrature
from .._bases.feature_names import Block
from .._checks import held_warnings, listed, warn
from .._curves.forms import TIMES, span
from .._input.containers.header import guess_header
from .._input.containers.tables import family_names
from .._input.reading.training_points import calendar_of, in_time_unit, to_dates
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .models import linear_fit
from .steps import score_gains, warn_of_lost_labels


@dataclass(frozen=True)
class CoefficientFunction:
    """One coefficient function, or the coefficients of some columns of a plain matrix.

    Attributes
    ----------
    predictor, argument, value : str
    columns, gains : ndarray
        Its columns, and what each was multiplied by after the basis transformer.
    basis : Basis or None
    points : ndarray
        A fine grid, or where the columns of a plain matrix lie.
    """

    predictor: str
    argument: str
    value: str
    n_features: int
    columns: Array
    gains: Array
    basis: Basis | None
    points: Array

    def forms(self, t: Array) -> Array:
        """Return the forms that give β at these points."""
        return self._rows(self.basis(t) if self.basis else t[:, None] == self.points)

    def integrals(self, edges: Array) -> Array:
        """Return the forms that give ∫β between these edges, or a plain matrix's sums."""
        windows = np.arange(len(edges) - 1)[:, None]
        if self.basis is None:
            inside = (edges[0] <= self.points) & (self.points <= edges[-1])
            return self._rows(
                (np.searchsorted(edges[1:-1], self.points, "right") == windows) & inside
            )
        breaks = np.union1d(edges, np.clip(self.basis.breaks, edges[0], edges[-1]))
        nodes, weights = quadrature(breaks, 8)
        in_window = np.searchsorted(edges[1:-1], nodes) == windows
        return self._rows(in_window * weights @ self.basis.design(nodes))

    def evaluate(self, t: Array, function: Callable[[Array], Array]) -> Array:
        """Apply a function to the forms at t, in strips that stay small."""
        strips = np.array_split(t, 1 + len(t) // 512)
        return np.concatenate([function(self.forms(strip)) for strip in strips])

    def within(self, points: Any, name: str) -> Array:
        """Read points or dates that a user gave, and refuse those outside the domain."""
        given = np.ravel(np.asarray(points))
        start, stop = span(self.points)
        calendar = calendar_of(self.argument)
        if calendar and given.dtype.kind not in "iuf":
            origin, unit = calendar
            stamps = [
                pd.Timestamp(date) for date in given.tolist() if given.dtype.kind != "M"
            ]
            # A date without a zone is on the clock of the training labels.
            dates = [
                date
                if date.tz and origin.tz
                else date.tz_localize(None).tz_localize(origin.tz)
                for date in stamps or pd.DatetimeIndex(given)
            ]
            given = np.array([(date - origin) / unit for date in dates])
        t = given.astype(float)
        if not len(t) or not np.all(
            np.abs(t - np.clip(t, start, stop)) <= 1e-6 * (stop - start)
        ):
            raise ValueError(
                f"{name} must lie in the domain of {self.predictor!r}, ({start:g}, "
                f"{stop:g}). For different domains, pass a dict by predictor."
            )
        return t

    def as_dates(self, t: Array) -> Any:
        """Return t as dates if the training labels were, and else as it is."""
        calendar = calendar_of(self.argument)
        return t if calendar is None else to_dates(t, calendar)

    def _rows(self, forms: Array) -> Array:
        rows = np.zeros((len(forms), self.n_features))
        rows[:, self.columns] = forms * self.gains
        return rows


def coefficient_functions(model: Any, *, strict: bool = False) -> list[CoefficientFunction]:
    """Return β for each curve, on the scale of the curves that the pipeline reads."""
    fitted = linear_fit(model)
    layout = fitted.layout
    warn_of_lost_labels(model)
    if not layout.has_bases:
        return plain_coefficients(fitted)
    gains = score_gains(model, layout)
    if gains is None:
        message = (
            "A step between the basis transformer and the estimator does more than rescale "
            "the scores, so the coefficients are not those of a β(t) for the curves. Take "
            "that step out, or put it in front of the basis transformer."
        )
        if strict:
            raise ValueError(message)
        warn(message)
        gains = np.ones(layout.n_features)
    return [
        CoefficientFunction(
            name,
            names.argument,
            names.value
            if not names.predictor or name in names.value
            else ": ".join(filter(None, [name, names.value])),
            layout.n_features,
            columns,
            gains[columns],
            basis,
            display_points(basis),
        )
        for name, (names, basis, columns, *_) in layout.curves.items()
    ]


def plain_coefficients(fitted: Fitted) -> list[CoefficientFunction]:
    """Return the columns of a plain matrix along their labels, then the others."""
    layout, width = fitted.layout, fitted.layout.n_features

    def beta(name: str, argument: str, columns: Array, points: Any) -> CoefficientFunction:
        title = "" if name == "X" else name
        return CoefficientFunction(
            name, argument, title, width, columns, np.ones(1), None, points
        )

    curves = [
        beta(name, block.names.argument or "t", block.columns, block.points)
        for name, block in (layout.curves or _by_labels(fitted)).items()
    ]
    if not curves:
        return [beta("X", "column", np.arange(width), np.arange(width))]
    rest = np.setdiff1d(
        np.arange(width), np.concatenate([curve.columns for curve in curves])
    )
    return [*curves, beta("covariates", "column", rest, rest)] if len(rest) else curves


def _by_labels(fitted: Fitted) -> dict[str, Block]:
    """Return where the labels place the columns of a model that took them as they came."""
    with held_warnings():
        header = guess_header(fitted.state["reading"]["labels"] or [], [], lambda _: False)
    if header.fault:
        return {}

    blocks = {}
    for family, names in zip(header.families, family_names(header.families), strict=True):
        points, argument = family.points, names.argument
        if family.axis.kind in TIMES:
            points, argument = in_time_unit(points, family.axis)
        if argument or not np.array_equal(points, np.arange(fitted.layout.n_features)):
            block = Block(names._replace(argument=argument), None, family.columns, points)
            blocks[names.predictor or "X"] = block
    return blocks


def by_predictor(
    option: Any, betas: list[CoefficientFunction], name: str, default: Any = None
) -> list[Any]:
    """Return an option for each β, from one for all or from a dict by predictor."""
    names = [beta.predictor for beta in betas]
    if not isinstance(option, Mapping):
        return [option] * len(betas)
    if unknown := set(option) - set(names):
        raise ValueError(
            f"{name} names {listed(unknown)}, but the predictors are {listed(names)}."
        )
    return [option.get(predictor, default) for predictor in names]
