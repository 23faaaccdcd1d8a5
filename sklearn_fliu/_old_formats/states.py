"""Bringing the state of an older release to today's format, one format at a time."""

from typing import Any

import numpy as np

from .._bases.bases import Fourier, basis_fields
from .._bases.feature_names import read_layout
from .._curves.forms import Axis
from .._function_on_function.regressor import FunctionOnFunctionRegressor
from .._generalized.classifier import FunctionalLiuClassifier
from .._generalized.glm import FunctionalLiuGLM
from .._input.containers.input_format import InputFormat
from .._input.reading.state import FORMAT, CurveState, Place, Reading, new_reading
from .._kernel.base import KernelModel
from .._kernel.engine import view_points
from .._kernel.kernels import Matern, Nystroem
from .._kernel.linear_part import LinearPart
from .._kernel.regression_terms import Term
from .._kernel.regressor import FunctionalKernelRegressor
from .._model.linear_model import LinearModel
from .._model.state import start_state
from .._numerics.linalg import Array
from .._transformers import BasisTransformer


def migrated(model: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a fitted model with today's `_state`."""
    steps = [_from_format_1, _from_format_2, _from_format_3]
    attributes = attributes | {"_state": dict(attributes["_state"])}
    for step in steps[attributes["_state"]["format"] - 1 :]:
        step(model, attributes)
    attributes["_state"]["format"] = FORMAT
    return attributes


def _from_format_1(model: Any, attributes: dict[str, Any]) -> None:
    old = attributes["_state"]
    if isinstance(model, BasisTransformer):
        attributes["_state"] = {"reading": _curve_reading_v1(old)}
        return
    if old["transformer"] is None:
        reading = new_reading(InputFormat(), old["n_features"], old["features"])
        reading["version"], reading["labels"] = 1, old["features"]
    else:  # which has migrated itself already
        reading = old["transformer"]._state["reading"]
    kept = ("targets", "settings", "moments", "points", "on_bound")
    attributes["_state"] = {key: old[key] for key in kept if key in old}
    attributes["_state"] |= {"reading": reading, "marks": []}


def _from_format_2(model: Any, attributes: dict[str, Any]) -> None:
    state = attributes["_state"]
    state["reading"] = _reading_from_format_2(state["reading"])
    if isinstance(model, LinearModel):
        state["hashes"] = state.pop("marks")
        state |= start_state(state, None) | state
    if isinstance(model, FunctionalLiuClassifier):
        attributes["loss_"], state["classes"] = "log", None
    elif isinstance(model, FunctionalLiuGLM):
        state["unit"] = 1.0
    elif isinstance(model, FunctionOnFunctionRegressor):
        of_y = state["response"]["reading"]
        state["response"] |= {"reading": of_y and _reading_from_format_2(of_y)}
        state["response"]["label_names"] = [None]
        attributes["criterion_"], state["seen"] = "reml", 1.0
    elif isinstance(model, FunctionalKernelRegressor):
        fit = attributes["linear_"]._linear_fit().estimates[0]
        part = LinearPart(fit, fit.problem.weight / fit.problem.n)
        state["unit"] = part.unit
        state["terms"] = [
            _term_from_format_2(term, state["centre"], state["landmarks"], part)
            for term in state["terms"]
        ]


def _from_format_3(model: Any, attributes: dict[str, Any]) -> None:
    state = attributes["_state"]
    state["reading"] = _reading_from_format_3(state["reading"])
    if isinstance(model, LinearModel):
        state |= start_state(state, None) | state
    if isinstance(model, KernelModel):
        state["scores"], state["df"] = [], np.inf
    if "response" in state and state["response"]["reading"]:
        state["response"]["reading"] = _reading_from_format_3(state["response"]["reading"])


def _reading_from_format_2(old: Any) -> Any:
    """Migrate a record, whose curves go on being filled from their own points."""

    def curve_model(profile: Any) -> Any:
        if profile is None:
            return None
        return profile | {"leftover": None, "n_leading": len(profile["loadings"])}

    curves = [curve | {"profile": curve_model(curve["profile"])} for curve in old["curves"]]
    new = new_reading(InputFormat(), old["n_features"], None)
    return new | old | {"curves": curves, "profile": curve_model(old["profile"])}


def _reading_from_format_3(old: Any) -> Any:
    def curve_model(profile: Any) -> Any:
        return profile and {"gains": 1.0} | profile

    curves = [
        {"fills_patches": False} | curve | {"profile": curve_model(curve["profile"])}
        for curve in old["curves"]
    ]
    new = new_reading(InputFormat(), old["n_features"], None)
    return new | old | {"curves": curves, "profile": curve_model(old["profile"])}


def _curve_reading_v1(old: dict[str, Any]) -> Reading:
    """Migrate the state of a transformer of format 1."""
    features = old["features"]
    reading = new_reading(InputFormat(), len(features), features)
    reading["version"], reading["scalars"] = 1, old["scalars"]
    blocks = read_layout(features, len(features)).curves.values()
    for curve, (names, basis, *_) in zip(old["curves"], blocks, strict=False):
        fields, grid = basis_fields(basis), curve["grid"]
        if isinstance(basis, Fourier):
            short = 1 - basis.length / basis.period
            fields = (*fields[:-1], -1e-9 <= short <= 1 / basis.n_basis + 1e-9)
        is_patched = grid is not None and len(curve["support"]) > len(grid)
        place = Place(
            axis=tuple(Axis("number" if curve["labelled"] else "position")),
            anchors=None if curve["labelled"] else np.array([np.arange(len(grid)), grid]),
            domain=curve["domain"],
            grid=grid,
            takes_any_length=False,
            from_own_start=False,
        )
        reading["curves"].append(
            CurveState(
                names=(curve["name"], *names[1:]),
                basis=fields,
                place=place,
                patches=curve["support"][len(grid) :] if is_patched else None,
                fills_patches=is_patched,
                is_auto=False,
                widest_gap=1.0,
                profile_points=None,
                profile=None,
            )
        )
    return reading


def _term_from_format_2(
    old: Any, centre: Array, landmarks: Array, part: LinearPart
) -> Term:
    """Migrate a term, whose factor has the linear columns in whatever signs its SVD gave.

    The factor holds their regression on the kernel's features. At the landmarks, that
    regression gives the columns back, and so shows their signs.
    """
    term: Term = old | {"learnt": {"embedding": old["embedding"], "gains": 1.0}}
    anchors = view_points(term["metric"], term["learnt"], landmarks)
    features, _ = Nystroem(Matern(), anchors, term["length_scale"], term["amplitude"])(
        anchors
    )
    columns, factor = part.columns(centre + landmarks), term["factor"].copy()
    p, precision = columns.shape[1], factor.T @ factor
    products = precision[p:, p:] - (1 - 1e-10 * precision[p:, p:].max()) * np.eye(
        len(anchors)
    )
    as_stored = features @ np.linalg.solve(products, precision[p:, :p])
    factor[:, :p] *= np.copysign(1.0, np.sum(as_stored * columns, axis=0))
    term["factor"] = factor
    return term
