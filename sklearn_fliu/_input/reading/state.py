"""What the reader remembers of the training data. It is pickled, so it is plain data."""

from typing import Any, Literal, TypedDict

import numpy as np

from ..._bases.bases import make_basis
from ..._bases.feature_names import Block, Layout, read_layout
from ..._bases.projector import projector_for
from ..._bases.smooth_terms import SmoothTerm
from ..._curves.curve_model import CurveModel, merge_curve_models
from ..._curves.forms import Axis, Domain, Names
from ..._numerics.linalg import Array
from ..containers.factors import Factor
from ..containers.header import Header
from ..containers.input_format import InputFormat
from ..containers.labels import LabelFamily
from .calendars import Cycle
from .covariates import Covariate, merge_covariates

# Stored with each fit, so that a later version can tell what it has to migrate.
FORMAT = 6
WHOLE_MATRIX = -1

Form = Literal["curves", "scores", "points", "matrix"]


class Place(TypedDict):
    """Where one predictor's training curves lay.

    Attributes
    ----------
    axis : tuple
        The fields of the `Axis` that their points came on.
    anchors : ndarray of shape (2, k), or None
        Points on that axis, rising, over the t that each became. None if they are the same.
    domain : (float, float)
    grid : ndarray or None
        The t of each point, in the order of the columns. None if the curves shared none.
    takes_any_length : bool
        Whether curves without labels may be shorter or longer than the grid.
    from_own_start : bool
        Whether each curve's points count from its first one.
    cycle : ("day" or "year", float, float), or None
        In place of that, the window by whose clock or calendar the curves are lined up. Its
        ends are local seconds since 1970.
    """

    axis: tuple[Any, ...]
    anchors: Array | None
    domain: Domain
    grid: Array | None
    takes_any_length: bool
    from_own_start: bool
    cycle: tuple[Cycle, float, float] | None


class CurveState(TypedDict):
    """One functional predictor.

    Attributes
    ----------
    names, basis : tuple
        The fields of its `Names`, and `basis_fields` of its basis; () if it has none.
    place : Place
    patches : ndarray or None
        Points in the holes of the grid.
    fills_patches : bool
        Whether those are filled as gaps are, and not by straight lines.
    is_auto : bool
        Whether the size of the basis was chosen from the data.
    widest_gap : float
        The largest share of the grid that any training curve missed in one stretch.
    profile_points : ndarray or None
        Where `profile` has its values, if that is not the grid.
    profile : CurveModel or None
    blank : ndarray of bool, or None
        The points of the grid that `blank_columns` flagged.
    unmeasured : ndarray of bool, or None
        Those that no training curve had. New values there are treated as gaps.
    range : (float, float) or None
        The lowest and the highest training value.
    """

    names: tuple[str, ...]
    basis: tuple[Any, ...]
    place: Place
    patches: Array | None
    fills_patches: bool
    is_auto: bool
    widest_gap: float
    profile_points: Array | None
    profile: CurveModel | None
    blank: Array | None
    unmeasured: Array | None
    range: Domain | None


class Reading(TypedDict):
    """How X becomes the matrix that `coef_` multiplies.

    Attributes
    ----------
    form : str
        What X holds. "curves" are turned into scores here, and "scores" come from a basis
        transformer. "points" are the values of a table that is labelled by sampling point.
        Anything else is a plain "matrix".
    version : int
        The format of the release that read the training data.
    n_features : int
    features : list of str, or None
        The names of that matrix's columns.
    curves : list of CurveState
        Empty if X is that matrix itself.
    scalars : list of str
        The covariates that follow the scores, or those among the columns of a matrix.
    labels : list or None
        The column labels of a training table.
    families, cells
        The rest of its `Header`, with each `LabelFamily` and `Axis` as a tuple.
    factors : list of tuple
        The fields of each `Factor`.
    label_names : list
        The names of the levels of those labels.
    columns : ndarray or None
        For a table given straight, the place in it of each point, then of each covariate.
    unused : list of int
        The curves that the model dropped, and so does not need.
    channels_first, dimensions, axes
        As in `InputFormat`.
    profile : CurveModel or None
        That of a plain matrix.
    blank : ndarray of bool, or None
        The columns of that matrix that `blank_columns` flagged.
    covariates : dict
        The fields of each scalar covariate's `Covariate`, by its column in that matrix.
    ranges : dict
        The lowest and the highest training value of each of those, and of a `WHOLE_MATRIX`.
    smooths : list of tuple
        The fields of each `SmoothTerm`. Their columns follow the `n_features` others.
    subject : (label, list of int) or None
        The name of the column of subjects, and where in X it or its indicators stood. All
        else in this record is about X without them.
    """

    form: Form
    version: int
    n_features: int
    features: list[str] | None
    curves: list[CurveState]
    scalars: list[str]
    labels: list[Any] | None
    families: list[tuple[Any, ...]]
    cells: list[int]
    factors: list[tuple[Any, ...]]
    label_names: list[Any]
    columns: Array | None
    unused: list[int]
    channels_first: dict[str, bool]
    dimensions: list[str]
    axes: dict[str, str]
    profile: CurveModel | None
    blank: Array | None
    covariates: dict[int, tuple[Any, ...]]
    ranges: dict[int, Domain]
    smooths: list[tuple[Any, ...]]
    subject: tuple[Any, list[int]] | None


def new_reading(
    form: Form, given: InputFormat, n_features: int, features: list[str] | None
) -> Reading:
    """Start the record with the form that X had, and the format that it came in."""
    header = given.header
    return Reading(
        form=form,
        version=FORMAT,
        n_features=n_features,
        features=features,
        curves=[],
        scalars=[],
        labels=header.labels if header else None,
        families=[(*f[:2], tuple(f.axis), *f[3:]) for f in header.families]
        if header
        else [],
        cells=header.cells if header else [],
        factors=[tuple(factor) for factor in given.factors],
        label_names=[None],
        columns=None,
        unused=[],
        channels_first=given.channels_first,
        dimensions=given.dimensions,
        axes=given.axes,
        profile=None,
        blank=None,
        covariates={},
        ranges={},
        smooths=[],
        subject=None,
    )


def recall_format(reading: Reading, *, is_training: bool = False) -> InputFormat:
    """Return the form in which to read new data."""
    header = None
    if reading["labels"] is not None:
        families = [
            LabelFamily(f[0], f[1], Axis(*f[2]), *f[3:]) for f in reading["families"]
        ]
        header = Header(reading["labels"], families, reading["cells"])
    places = [curve["place"] for curve in reading["curves"]]
    return InputFormat(
        is_fitted=True,
        header=header,
        factors=[
            _with_shares_so_far(Factor(*fields), reading) for fields in reading["factors"]
        ],
        scalars=reading["scalars"],
        is_training=is_training,
        reads_time_columns=reading["version"] >= 6,
        channels_first=reading["channels_first"],
        dimensions=reading["dimensions"],
        takes_one_curve=any(
            place["axis"][0] != "position" or place["anchors"] is None for place in places
        ),
    )


def _with_shares_so_far(factor: Factor, reading: Reading) -> Factor:
    """Take the shares from the indicators' means, which follow every chunk."""
    known = (Covariate(*fields) for fields in reading["covariates"].values())
    means = {covariate.name: covariate.mean for covariate in known}
    others = [means.get(name, 0.0) for name in factor.names[1:]]
    return factor._replace(shares=np.array([1 - sum(others), *others]))


def layout_of(reading: Reading) -> Layout:
    """Return the meaning of the columns that `coef_` multiplies."""
    layout = (
        _layout_of_points(reading) if reading["form"] == "points" else _as_named(reading)
    )
    return layout.with_smooths([SmoothTerm(*fields) for fields in reading["smooths"]])


def _as_named(reading: Reading) -> Layout:
    features, width = reading["features"], reading["n_features"]
    if reading["form"] != "matrix" or not reading["scalars"] or features is None:
        return read_layout(features, width)
    scalars = {name: j for j, name in enumerate(features) if name in reading["scalars"]}
    plain = tuple(j for j, name in enumerate(features) if name not in scalars)
    return Layout(width, {}, scalars, plain=plain)


def _layout_of_points(reading: Reading) -> Layout:
    curves, columns = {}, np.asarray(reading["columns"])
    for state in reading["curves"]:
        names, grid = Names(*state["names"]), np.asarray(state["place"]["grid"])
        of_curve, columns = np.split(columns, [len(grid)])
        points, smoother = np.sort(grid), None
        if state["basis"]:
            smoother = projector_for(
                make_basis(*state["basis"]), points, None, state["patches"]
            )
        in_order = of_curve[np.argsort(grid)]
        curves[names.predictor or "X"] = Block(names, None, in_order, points, smoother)
    scalars = dict(zip(reading["scalars"], columns.tolist(), strict=True))
    return Layout(reading["n_features"], curves, scalars)


def merge_readings(first: Reading, second: Reading) -> Reading:
    """Return the record of two chunks of training rows together."""

    def both(one: CurveModel | None, other: CurveModel | None) -> CurveModel | None:
        return merge_curve_models(one, other) if one and other else None

    curves: list[CurveState] = [
        {
            **one,
            "widest_gap": max(one["widest_gap"], other["widest_gap"]),
            "profile": both(one["profile"], other["profile"]),
            "range": _hull(one["range"], other["range"]),
            "unmeasured": _in_both(one["unmeasured"], other["unmeasured"]),
        }
        for one, other in zip(first["curves"], second["curves"], strict=True)
    ]
    return {
        **first,
        "curves": curves,
        "profile": both(first["profile"], second["profile"]),
        "covariates": merge_covariates(first["covariates"], second["covariates"]),
        "ranges": {
            j: _hull(first["ranges"].get(j), second["ranges"].get(j)) or ends
            for j, ends in (first["ranges"] | second["ranges"]).items()
        },
    }


def _hull(one: Domain | None, other: Domain | None) -> Domain | None:
    if one is None or other is None:
        return one or other
    return min(one[0], other[0]), max(one[1], other[1])


def _in_both(one: Array | None, other: Array | None) -> Array | None:
    if one is None or other is None or not (one & other).any():
        return None
    return one & other
