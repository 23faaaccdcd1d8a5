"""The range of the training values, and new values that lie far outside it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._checks import listed, named_rows, warn
from ..._curves.forms import Curves, Domain, Expanded, Sampled, Scattered
from ..._numerics.linalg import Array
from ...exceptions import PredictionWarning
from .no_data import NINES
from .state import Reading

# A value is impossible this many widths beyond the training range. Fewer would catch more
# codes, and name the floods and spikes of the real tasks too.
_FAR = 5.0


def range_of(values: Array, present: Array | None = None) -> Domain | None:
    """Return the lowest and the highest of these values; None if there is none."""
    values = values if present is None else values[present]
    low = np.fmin.reduce(values, axis=None, initial=np.inf)
    high = np.fmax.reduce(values, axis=None, initial=-np.inf)
    return (float(low), float(high)) if np.isfinite([low, high]).all() else None


def range_of_curves(curves: Curves, present: Array | None) -> Domain | None:
    """Do the same for curves, unless they are given by a basis."""
    if isinstance(curves, Scattered):
        rows = range(len(curves)) if present is None else present
        return range_of(np.concatenate([[], *(curves.values[row] for row in rows)]))
    return None if isinstance(curves, Expanded) else range_of(curves.values, present)


def point_labels(reading: Reading, curves: Curves, number: int) -> Sequence[Any]:
    """Return what the user calls each column of this curve: its label, or else its t."""
    assert isinstance(curves, Sampled)
    place, labels = reading["curves"][number]["place"], reading["labels"]
    family = number - (len(reading["curves"]) - len(reading["families"]))
    if np.array_equal(curves.points, np.asarray(place["grid"])):
        if labels and family >= 0:
            return [labels[j] for j in reading["families"][family][3]]
        if place["axis"][0] == "position":
            return range(len(curves.points))
    return curves.points.tolist()


def check_curves(reading: Reading, curves: Curves, number: int) -> None:
    """Warn of impossible values in one of the new curves."""
    trained, name = reading["curves"][number]["range"], curves.names.predictor
    what = f"The curve {name!r}" if name else "X"
    if isinstance(curves, Sampled):
        check_range(
            what, curves.values, trained, lambda: point_labels(reading, curves, number)
        )
    elif isinstance(curves, Scattered) and _limits(range_of_curves(curves, None), trained):
        for row, (t, values) in enumerate(zip(curves.points, curves.values, strict=True)):
            if check_range(what, values[None], trained, t.tolist, first_row=row):
                return


def check_range(
    what: str,
    values: Array,
    trained: Domain | None,
    labels: Callable[[], Sequence[Any]] | None = None,
    *,
    first_row: int = 0,
    only_codes: bool = False,
) -> bool:
    """Warn if any value lies far outside the training range, and tell whether one does."""
    limits = _limits(range_of(values), trained, only_codes=only_codes)
    if not limits or trained is None:
        return False
    is_out = (values <= limits[0]) | (values >= limits[1])
    rows, columns = np.flatnonzero(is_out.any(axis=1)), np.flatnonzero(is_out.any(axis=0))
    where = f"rows {named_rows(first_row + rows)}"
    if labels is not None:
        names = labels()
        where += f", columns {listed(names[j] for j in columns.tolist())}"
    warn(
        f"{what} has {values[is_out][0]:g} in {where}, far outside its training range, "
        f"{trained[0]:.4g} to {trained[1]:.4g}. Those predictions cannot be trusted. "
        "Correct the values; for a code that marks a missing one, use NaN.",
        PredictionWarning,
    )
    return True


def _limits(
    found: Domain | None, trained: Domain | None, *, only_codes: bool = False
) -> Domain | None:
    """Return the bounds from which values are impossible, if any that was found is."""
    if found is None or trained is None:
        return None
    (lowest, highest), (low, high) = found, trained
    if (low <= lowest and highest <= high) or low == high:
        return None
    width = high - low
    margin = np.inf if only_codes else _FAR * width
    below, above = low - margin, high + margin
    # A number that looks like a code need not lie as far out.
    if NINES.fullmatch(f"{lowest:.10g}") and (lowest < low - width or lowest < 0 <= low):
        below = max(below, lowest)
    if NINES.fullmatch(f"{highest:.10g}") and highest > high + width:
        above = min(above, highest)
    return (below, above) if lowest <= below or highest >= above else None
