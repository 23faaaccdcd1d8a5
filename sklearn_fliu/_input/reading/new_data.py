"""Holding new data to the predictors, names and gaps of the training data."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..._checks import listed, named_rows, warn
from ..._curves.components import values_at
from ..._curves.forms import Curves, Expanded, Names, Sampled
from ..._numerics.linalg import Array, squared_norms
from ...exceptions import PredictionWarning
from ..containers.number_labels import QUANTITY_WORDS
from .state import CurveState, Place

_SYNONYMS = {
    "um": "μm",
    "µm": "μm",
    "1/cm": "cm-1",
    "cm^-1": "cm-1",
    "cm⁻¹": "cm-1",
    "sec": "s",
}


def in_training_order(
    curves: Sequence[Curves], expected: Sequence[str], unused: Collection[int]
) -> Sequence[Curves | None]:
    """Order predictors by name, or by position where either side has no names.

    Those that are `unused` need not be there, and come back as None.
    """
    by_name = {curve.names.predictor: curve for curve in curves}
    needed = {name for j, name in enumerate(expected) if j not in unused}
    # The channels of an array are named by position, so their number must not change.
    is_shifted = len(curves) != len(expected) and any(
        name.endswith("x0") for name in by_name
    )
    if curves and needed <= set(by_name) and not is_shifted:
        return [by_name[name] if name in needed else None for name in expected]
    positional = [f"x{j}" for j in range(len(expected))]
    unnamed = len(expected) == 1 or positional in (list(by_name), list(expected))
    if len(curves) == len(expected) and unnamed:
        return list(curves)
    found = listed(curve.names.predictor or curve.names.quantity for curve in curves)
    raise ValueError(
        f"X has {len(curves)} functional predictors ({found}), but training "
        f"had {len(expected)} ({listed(expected)}). Pass the same ones. An array needs "
        "the same axes in the same order, so pass one case as X[:1], not X[0]."
    )


def check_scalars(found: Collection[str], expected: Collection[str]) -> None:
    """Refuse a table that lacks a scalar covariate of training."""
    if not set(found) >= set(expected):
        raise ValueError(
            f"X has the scalar covariates [{listed(found)}], but training had "
            f"[{listed(expected)}]. Pass a DataFrame with the same columns."
        )


def on_training_points(curves: Curves, state: CurveState) -> Curves:
    """Refuse curves on the points of a table's model that lack some of its columns.

    Curves on another grid are returned as they are, to be interpolated.
    """
    grid = np.asarray(state["place"]["grid"])
    if not isinstance(curves, Sampled) or curves.points is grid:
        return curves
    ordered = np.sort(grid)
    places = np.interp(curves.points, ordered, np.arange(len(grid)))
    nearest = ordered[np.rint(places).astype(int)]
    if np.abs(nearest - curves.points).max() > 1e-6 * np.diff(ordered).min():
        return curves
    lacking = np.setdiff1d(grid, nearest)
    if len(lacking) > len(grid) / 3 or len(np.unique(nearest)) < len(nearest):
        return curves  # a coarser or a finer grid, such as every other point
    if len(lacking):
        raise ValueError(
            f"X lacks the columns at {listed(lacking)} of "
            f"{state['names'][0] or 'the curve'}, which the model needs. Add them, with "
            "NaN to have them filled."
        )
    return replace(curves, points=nearest)


def check_names(curves: Curves, state: CurveState) -> None:
    """Warn of another unit or name, and refuse what the values show to be another."""
    new, old = curves.names, Names(*state["names"])
    if new.argument != old.argument and not _same_unit(new.argument, old.argument):
        warn(
            f"The sampling points of {new.predictor or 'X'} are in {new.argument!r}, but "
            f"in training they were in {old.argument!r}. Convert them, or use the same "
            "name for the same unit."
        )
    pairs = [(new.predictor, old.predictor), (new.quantity, old.quantity)]
    if not (new.predictor and old.predictor) and not (new.quantity and old.quantity):
        names = new.predictor or new.quantity, old.predictor or old.quantity
        pairs = [] if new.value or old.value else [names]
    for found, expected in pairs:
        if _same_name(found, expected):
            continue
        message = f"X holds the curve {found!r}, but the model was fitted on {expected!r}"
        if _is_out_of_reach(curves, state):
            raise ValueError(
                f"{message}, whose values were nothing like these. Pass {expected!r}."
            )
        warn(f"{message}. If it is the same quantity, give it the same name.")
        return


def _same_name(found: str, expected: str) -> bool:
    """Let pass the prefixes, such as R's X and V, that name no quantity."""
    names = {found.lower(), expected.lower()}
    return len(names) == 1 or any(re.fullmatch(r"(?:[xv]\d*)?", name) for name in names)


def _same_unit(found: str, expected: str) -> bool:
    """Tell whether these agree as far as they go, as "nm" and "wavelength (nm)" do."""
    if not found or not expected or " since " in expected:
        return True
    words = []
    for text in (found, expected):
        unit = re.search(r"[(\[](.+)[)\]]", text)
        parts = (unit[1] if unit else text).lower().split()
        words.append(
            {_SYNONYMS.get(w, w.removesuffix("s") if len(w) > 3 else w) for w in parts}
        )
    return bool(words[0] & words[1]) or any(
        unit_words <= QUANTITY_WORDS for unit_words in words
    )


def _is_out_of_reach(curves: Curves, state: CurveState) -> bool:
    """Tell whether a curve lies twice as far from the training mean as any there did."""
    profile, points = state["profile"], profile_points(state)
    if profile is None or points is None or not profile["n_judged"]:
        return False
    values = values_at(curves, np.arange(min(len(curves), 1000)), points)
    return bool(squared_norms(values - profile["mean"]).max() > 4 * profile["reach"])


def profile_points(state: CurveState) -> Array | None:
    """Return the points at which the curve's profile has its values."""
    points = state["profile_points"]
    return state["place"]["grid"] if points is None else points


def widest_gaps(curves: Curves, place: Place, gappy: Array, shared: Array) -> Array:
    """Return the largest share of the training grid that each row misses in one stretch.

    Of curves on one grid, only the rows in `gappy` and `shared` have missing values.
    """
    grid = place["grid"]
    start, stop = place["domain"]
    widest = np.zeros(len(curves))
    if isinstance(curves, Expanded) or (
        curves.points is grid and not len(gappy) + len(shared)
    ):
        return widest
    ordered = None if grid is None else np.sort(grid)

    def share(points: Array) -> float:
        if ordered is None:
            return float(np.diff(np.sort([start, *points, stop])).max() / (stop - start))
        places = np.interp(np.sort(points), ordered, np.arange(len(ordered)))
        missed = np.diff(places, prepend=-1, append=len(ordered)).max() - 1
        return float(missed) / len(ordered)

    if isinstance(curves, Sampled):
        widest[:] = share(curves.points)
        for rows, seen in curves.gaps(gappy):
            widest[rows] = share(curves.points[seen])
        if len(shared):
            widest[shared] = share(curves.observed(shared[0])[0])
    else:
        for rows, points, _ in curves.patterns(np.arange(len(curves))):
            widest[rows] = share(points)
    return widest


def check_gaps(widest: Array, state: CurveState) -> None:
    """Warn of rows that miss a far longer stretch than any training curve did."""
    grid = state["place"]["grid"]
    tolerance = 0.12 if grid is None else min(max(0.12, 2.5 / len(grid)), 0.3)
    rows = np.flatnonzero(widest > 2 * state["widest_gap"] + tolerance)
    if len(rows):
        warn(
            f"Rows {named_rows(rows)} of {state['names'][0] or 'X'} miss up to "
            f"{widest.max():.0%} of the training points in one stretch, where no training "
            f"curve missed more than {state['widest_gap']:.0%}. It is filled in, which "
            "can ruin a prediction. Supply it, or fit the model without that stretch.",
            PredictionWarning,
        )
