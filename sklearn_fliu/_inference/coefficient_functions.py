"""β(t) as linear forms in the coefficients: at points, and over windows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._bases.bases import Basis, display_points, quadrature
from .._bases.feature_names import Block, Layout
from .._bases.projector import interpolation
from .._bases.smooth_terms import SmoothTerm
from .._checks import held_warnings, listed, warn
from .._curves.forms import TIMES, span
from .._function_on_scalar.fitted import FittedOnScalars
from .._input.containers.header import guess_header
from .._input.containers.tables import family_names
from .._input.reading.state import Reading
from .._input.reading.training_points import calendar_of, in_time_unit, to_dates
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from ..exceptions import FitWarning
from .models import linear_fit
from .steps import first_reading, score_gains, warn_of_lost_labels

_SMOOTH_POINTS = 101
# For a response curve, up to this many named columns are each a function, and not an image.
_MAX_NAMED = 24
NO_CURVE = "The model has covariates but no curve, so it has no β(t). See summary(model)."


@dataclass(frozen=True)
class CoefficientFunction:
    """One coefficient function. As it stands, the coefficients of a plain matrix.

    A *functional*, such as β at a point or its integral over a window, is a row of weights
    on `coefficients`. A *form* is the same as weights on the model's columns.

    Attributes
    ----------
    predictor, argument, value : str
        The names of the curve, of its axis and of its values.
    n_features : int
    columns : ndarray
        Its columns among those of the model.
    coefficients : ndarray
        With a row for each output.
    points : ndarray
        Where it is shown by default.
    alias : str
        Another name by which users may ask for it.
    is_curve : bool
        False for a lone column beside the curves of a plain matrix.
    """

    predictor: str
    argument: str
    value: str
    n_features: int
    columns: Array
    coefficients: Array
    points: Array
    alias: str = ""
    is_curve: bool = True

    @property
    def most_windows(self) -> float:
        """The number of windows that it can tell apart."""
        return len(self.points)

    def at(self, t: Array) -> Array:
        """Return the functionals that give β at these points."""
        return 1.0 * (t[:, None] == self.points)

    def over(self, edges: Array) -> Array:
        """Return the functionals that add up the weights between these edges."""
        windows = np.arange(len(edges) - 1)[:, None]
        inside = (edges[0] <= self.points) & (self.points <= edges[-1])
        return 1.0 * (
            (np.searchsorted(edges[1:-1], self.points, "right") == windows) & inside
        )

    def estimates(self, functionals: Array) -> Array:
        """Return their values, with a column for each output."""
        return functionals @ self.coefficients.T

    def forms(self, functionals: Array) -> Array:
        """Return them as forms, whose errors the model can tell."""
        rows = np.zeros((len(functionals), self.n_features))
        rows[:, self.columns] = functionals
        return rows

    def evaluate(self, t: Array, function: Callable[[Array], Array]) -> Array:
        """Apply a function to the functionals at t, in strips that stay small."""
        strips = np.array_split(t, 1 + len(t) // 512)
        return np.concatenate([function(self.at(strip)) for strip in strips])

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


@dataclass(frozen=True, kw_only=True)
class AtPoints(CoefficientFunction):
    """β where a table's points themselves were fitted: straight lines between them."""

    def at(self, t: Array) -> Array:
        return interpolation(self.points, t).toarray()

    def over(self, edges: Array) -> Array:
        return super().over(edges) * np.gradient(self.points)

    def forms(self, functionals: Array) -> Array:
        return super().forms(functionals / np.gradient(self.points))


@dataclass(frozen=True, kw_only=True)
class InBasis(CoefficientFunction):
    """β in a basis. `gains` are what the scores were multiplied by on their way."""

    basis: Basis
    gains: Array | float = 1.0

    @property
    def most_windows(self) -> float:
        return np.inf

    def at(self, t: Array) -> Array:
        return self.basis(t) * self.gains

    def over(self, edges: Array) -> Array:
        breaks = np.union1d(edges, np.clip(self.basis.breaks, edges[0], edges[-1]))
        nodes, weights = quadrature(breaks, 8)
        windows = np.arange(len(edges) - 1)[:, None]
        in_window = np.searchsorted(edges[1:-1], nodes) == windows
        return in_window * weights @ self.basis.design(nodes) * self.gains


@dataclass(frozen=True, kw_only=True)
class OfTable(InBasis):
    """β in the basis through which a table's values passed inside the fit."""

    layout: Layout

    def forms(self, functionals: Array) -> Array:
        """Return the values of the curves whose scores are these functionals."""
        name = self.alias
        smoother = self.layout.curves[name].smoother
        assert smoother is not None
        values = self.basis.coefficients(functionals) @ self.basis.design(smoother.nodes).T
        forms = super().forms(values)
        if not any(
            b.smoother and b.smoother.has_patches for b in self.layout.curves.values()
        ):
            return forms
        # No values give all of a curve that reaches into a hole.
        scores = self.layout.as_penalised
        rest = np.zeros((len(forms), scores.n_features))
        rest[:, scores.curves[name].columns] = functionals - smoother(values)
        return np.hstack([forms, smoother.gain * rest])


class OneColumn(CoefficientFunction):
    """One column's coefficient, which is a function along a response curve."""

    def at(self, t: Array) -> Array:
        return np.ones((len(t), 1))

    def within(self, points: Any, name: str) -> Array:
        return self.points


@dataclass(frozen=True, kw_only=True)
class SmoothEffect(CoefficientFunction):
    """The effect of a smooth covariate, which averages 0 over the training rows."""

    term: SmoothTerm

    def at(self, t: Array) -> Array:
        return self.term.centred(t)

    def within(self, points: Any, name: str) -> Array:
        """Read the covariate's values, which may lie beyond its training range."""
        return np.ravel(np.asarray(points, dtype=float))


def _along_the_response(fitted: FittedOnScalars) -> list[CoefficientFunction]:
    """Return the names and the axis of a curve on scalars, which tells its own errors."""
    order, axis = np.argsort(fitted.targets), fitted.response_axis
    return [
        CoefficientFunction(name, axis, name, 0, order, values[None], fitted.targets[order])
        for name, values in zip(fitted.names, fitted.functions, strict=True)
    ]


def _one_column(
    fitted: Fitted, name: str, column: int, point: float
) -> CoefficientFunction:
    columns, width = np.array([column]), fitted.layout.n_features
    coefs = fitted.coefs[:, columns]
    return OneColumn(
        name, "column", name, width, columns, coefs, np.array([point]), "", False
    )


def _of_covariates(fitted: Fitted) -> list[CoefficientFunction]:
    """Return the smooth effects; or for a response curve, each covariate's function."""
    if fitted.response_axis is not None:
        covariates = fitted.layout.covariates.items()
        return [_one_column(fitted, name, j, np.nan) for name, j in covariates]
    return [
        SmoothEffect(
            predictor=term.name,
            argument=term.name,
            value=f"smooth effect of {term.name}",
            n_features=fitted.layout.n_features,
            columns=term.columns,
            coefficients=fitted.coefs[:, term.columns],
            points=np.linspace(term.start, term.stop, _SMOOTH_POINTS),
            is_curve=False,
            term=term,
        )
        for term in fitted.layout.smooths
    ]


def coefficient_functions(model: Any, *, strict: bool = False) -> list[CoefficientFunction]:
    """Return β for each curve, on the scale that the pipeline reads; then any smooths."""
    fitted = linear_fit(model)
    layout = fitted.layout
    if isinstance(fitted, FittedOnScalars):
        return _along_the_response(fitted)
    warn_of_lost_labels(model)
    if not layout.curves:
        return plain_coefficients(fitted) + _of_covariates(fitted)
    gains, functions = _gains(model, layout, strict), list[CoefficientFunction]()
    prefix = ""
    if [block.names.predictor for block in layout.curves.values()] == [""]:
        prefix = prefix_of_lone_curve(first_reading(model))
    for name, coefficients in fitted.beta_coefficients().items():
        block = layout.curves[name]
        names, basis = block.names, block.basis_of_beta
        is_apart = names.predictor and name not in names.value
        title = ": ".join(filter(None, [name, names.value])) if is_apart else names.value
        shared: dict[str, Any] = {
            "predictor": prefix or name,
            "alias": name,
            "argument": names.argument,
            "value": title or prefix,
            "n_features": layout.n_features,
            "columns": block.columns,
            "coefficients": coefficients,
            "points": display_points(basis) if basis else block.points,
        }
        if block.smoother:
            functions.append(OfTable(**shared, basis=basis, layout=layout))
        elif basis:
            functions.append(InBasis(**shared, basis=basis, gains=gains[block.columns]))
        else:
            functions.append(AtPoints(**shared))
    return functions + _of_covariates(fitted)


def _gains(model: Any, layout: Layout, strict: bool) -> Array:
    gains = score_gains(model, layout)
    if gains is not None:
        return gains
    message = (
        "A step between the basis transformer and the estimator does more than rescale "
        "the scores, so the coefficients are not those of a β(t) for the curves. Take "
        "that step out, or put it in front of the basis transformer."
    )
    if strict:
        raise ValueError(message)
    warn(message, FitWarning)
    return np.ones(layout.n_features)


def prefix_of_lone_curve(reading: Reading) -> str:
    """Return "fa" for the labels fa_1, fa_2 and so on, if that is the table's one curve."""
    if len(reading["families"]) != 1 or len(reading["curves"]) != 1:
        return ""
    predictor, argument, *_ = reading["curves"][0]["names"]
    prefix = reading["families"][0][0]
    return "" if predictor or prefix == argument else prefix


def whole_matrix(fitted: Fitted) -> CoefficientFunction:
    """Return the penalised columns of a plain matrix, along their positions."""
    columns, width = fitted.layout.scores, fitted.layout.n_features
    return CoefficientFunction(
        "X", "column", "", width, columns, fitted.coefs[:, columns], columns
    )


def plain_coefficients(fitted: Fitted) -> list[CoefficientFunction]:
    """Return the columns of a plain matrix along their labels, then each of the others."""
    width = fitted.layout.n_features

    def beta(name: str, argument: str, columns: Array, points: Any) -> CoefficientFunction:
        title = "" if name == "X" else name
        return CoefficientFunction(
            name, argument, title, width, columns, fitted.coefs[:, columns], points
        )

    if fitted.layout.plain is not None:
        return [] if fitted.layout.has_only_covariates else [whole_matrix(fitted)]
    curves = [
        beta(name, block.names.argument or "t", block.columns, block.points)
        for name, block in _by_labels(fitted).items()
    ]
    labels = fitted.state["reading"]["labels"]
    are_names = labels and all(isinstance(label, str) for label in labels)
    if (
        not curves
        and are_names
        and fitted.response_axis is not None
        and width <= _MAX_NAMED
    ):
        return [_one_column(fitted, label, j, j) for j, label in enumerate(labels)]
    if not curves:
        return [whole_matrix(fitted)]
    rest = np.setdiff1d(np.arange(width), np.concatenate([c.columns for c in curves]))
    others = [beta(str(labels[j[0]]), "column", j, j) for j in rest[:, None]]
    return [*curves, *(replace(other, is_curve=False) for other in others)]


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
        has_curve = any(beta.is_curve for beta in betas)
        return [
            default if has_curve and isinstance(b, SmoothEffect) else option for b in betas
        ]
    option = {predictor_called(key, betas): value for key, value in option.items()}
    if unknown := set(option) - set(names):
        raise ValueError(
            f"{name} names {listed(unknown)}, but the predictors are {listed(names)}."
        )
    return [option.get(predictor, default) for predictor in names]


def predictor_called(name: Any, betas: list[CoefficientFunction]) -> Any:
    """Return the predictor that has this alias, or else the name as it is."""
    return next((beta.predictor for beta in betas if name and beta.alias == name), name)
