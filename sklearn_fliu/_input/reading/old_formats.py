"""Bringing the record of X that an older release pickled to today's format."""

from typing import Any

import numpy as np

from ..._bases.bases import Fourier, basis_fields
from ..._bases.feature_names import read_layout
from ..._curves.forms import Axis
from ..containers.input_format import InputFormat
from .state import WHOLE_MATRIX, CurveState, Form, Place, Reading, new_reading


def migrated_reading(old: Any, version: int) -> Reading:
    """Return a record of this format, from 2 up, with all of today's keys."""
    if version < 5:
        curves = [
            {"fills_patches": False, "blank": None}
            | curve
            | {"profile": _curve_model(curve["profile"], version)}
            for curve in old["curves"]
        ]
        profile = _curve_model(old["profile"], version)
        old = {"form": _form_of(old)} | old | {"curves": curves, "profile": profile}
    if version < 6:
        curves = [
            {"unmeasured": None, "range": _range_of(curve["profile"])}
            | curve
            | {"place": curve["place"] | {"cycle": None}}
            | {"profile": _with_least_spread(curve["profile"])}
            for curve in old["curves"]
        ]
        ranges = {j: fields[-2:] for j, fields in old.get("covariates", {}).items()}
        if old["profile"]:
            ranges[WHOLE_MATRIX] = _range_of(old["profile"])
        old = old | {
            "curves": curves,
            "profile": _with_least_spread(old["profile"]),
            "ranges": ranges,
        }
    return new_reading(old["form"], InputFormat(), old["n_features"], None) | old


def _range_of(profile: Any) -> tuple[float, float] | None:
    """Return bounds on the training values, which older releases did not keep."""
    if profile is None:
        return None
    reach = np.sqrt(profile["reach"])
    return float(profile["mean"].min() - reach), float(profile["mean"].max() + reach)


def _with_least_spread(profile: Any) -> Any:
    return profile and profile | {"least_spread": 0.0}


def _form_of(old: Any) -> Form:
    if old["curves"]:
        return "curves" if old.get("columns") is None else "points"
    return "scores" if read_layout(old["features"], old["n_features"]).curves else "matrix"


def _curve_model(profile: Any, version: int) -> Any:
    if profile is None:
        return None
    if version == 2:  # whose curves go on being filled from their own points
        profile = profile | {"leftover": None, "n_leading": len(profile["loadings"])}
    return {"gains": 1.0, "spread": None} | profile


def matrix_reading_of_format_1(old: dict[str, Any]) -> Reading:
    """Migrate the state of a regressor that had no transformer inside."""
    form = _form_of(old | {"curves": []})
    reading = new_reading(form, InputFormat(), old["n_features"], old["features"])
    reading["version"], reading["labels"] = 1, old["features"]
    return reading


def curve_reading_of_format_1(old: dict[str, Any]) -> Reading:
    """Migrate the state of a transformer of format 1."""
    features = old["features"]
    reading = new_reading("curves", InputFormat(), len(features), features)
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
            cycle=None,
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
                blank=None,
                unmeasured=None,
                range=None,
            )
        )
    return reading
