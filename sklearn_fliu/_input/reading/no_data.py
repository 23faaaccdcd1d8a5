"""Numbers that stand for no data: codes such as -999, and bands that hold just one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import listed, named_rows, warn
from ..._curves.forms import Curves, Sampled, Scattered, Table, span
from ..._curves.sparse_curves import is_sparse
from ..._numerics.linalg import Array

# This many rows rule out most suspicions, which saves a second look at all of them.
_GLANCE = 200
# Counts, flags and designs have repeated values far out too, but not this many spans out.
_FAR = 20.0
# Among fewer values, a single one may lie that far out by chance.
_MIN_FOR_ONE = 20
NINES = re.compile(r"-?99+(\.9*)?")
# A constant band this many times the size of the rest would drown that in rounding.
_DROWNS = 1e9


def warn_of_codes_in_table(
    table: Table, present: Array | None, labels_of: Callable[[int], Sequence[Any]]
) -> None:
    """Look for a code in each curve and covariate, among the rows that are `present`."""
    for j, curves in enumerate(table.curves):
        what = f"The curve {curves.names.predictor!r}" if curves.names.predictor else "X"
        if isinstance(curves, Sampled):
            warn_of_code(what, curves.values, present, columns=labels_of(j))
        elif isinstance(curves, Scattered) and len(curves):
            warn_of_code(what, *_end_to_end(curves, present))
    for name, values in table.scalars.items():
        warn_of_code(f"The covariate {name!r}", values[:, None], present)


def _end_to_end(curves: Scattered, present: Array | None) -> tuple[Array, None, Array]:
    rows = np.arange(len(curves)) if present is None else present
    values = [curves.values[row] for row in rows]
    return np.concatenate(values)[:, None], None, np.repeat(rows, list(map(len, values)))


def warn_of_code(
    what: str,
    values: Array,
    present: Array | None = None,
    positions: Array | None = None,
    *,
    columns: Sequence[Any] | None = None,
    least_count: int = 1,
) -> None:
    """Warn if the lowest or highest of these numbers is a code for "missing".

    It must occur `least_count` times. `positions` say where the rows stood in the caller's
    data, and `columns` what the columns are called there.
    """
    if present is not None:
        values, positions = values[present], present
    if values.size < 4:
        return
    step = 1 + len(values) // _GLANCE
    some = values[::step]
    for extreme in (np.fmin, np.fmax):
        code = float(extreme.reduce(values, axis=None))
        if not _could_be_code(code) or not _stands_apart(
            code, some[some != code], is_glance=True
        ):
            continue
        is_code = values == code
        # A column that holds it throughout training says nothing, and does no harm.
        count = is_code[:, ~is_code.all(axis=0)].sum()
        is_telling = count > 1 or (count >= least_count and values.size >= _MIN_FOR_ONE)
        if is_telling and _stands_apart(code, values[~is_code], is_glance=False):
            rows = np.flatnonzero(is_code.any(axis=1))
            rows = rows if positions is None else np.unique(positions[rows])
            remedy = (
                ", and drop the rows that then have no y" if what.startswith("y") else ""
            )
            where = f"{is_code.sum()} places (rows {named_rows(rows)})"
            if is_code.sum() == 1:
                where = f"row {named_rows(rows)}"
                if columns is not None:
                    where += f", column {listed([columns[is_code.any(axis=0).argmax()]])}"
            warn(
                f"{what} has {code:g} in {where}, "
                "far from all its other values. If that is a code for a missing value, use "
                f"NaN instead, as with read_csv(..., na_values=[{code:.10g}]){remedy}."
            )


def _could_be_code(value: float) -> bool:
    """Zero is a count, a blank or a detection limit. No code has many decimals."""
    return bool(np.isfinite(value)) and abs(value) >= 1 and value == round(value, 3)


def _stands_apart(code: float, others: Array, *, is_glance: bool) -> bool:
    """Tell whether it lies further from the others than they span, and looks like a code.

    A glance at some of the others says no only where all of them would.
    """
    others = others[np.isfinite(others)]
    if not len(others) or others.min() == others.max():
        return is_glance
    low, high = others.min(), others.max()
    gap, span = max(low - code, code - high), high - low
    is_nines = NINES.fullmatch(f"{code:.10g}") is not None
    is_only_negative = code < 0 <= low and code.is_integer()
    if is_nines and is_only_negative:
        return True
    if gap <= span:
        return False
    has_many = is_glance or ((others != low) & (others != high)).any()
    return bool(is_nines or gap > _FAR * span or (is_only_negative and has_many))


def blank_columns(values: Array, present: Array | None) -> Array | None:
    """Flag the columns that hold one enormous value in every row; None if there is none.

    They are read as 0 ever after. That centres them before any sum can lose the others.
    """
    first = np.abs(np.nan_to_num(values[0 if present is None else present[0]]))
    if first.max(initial=0) / _DROWNS <= first[first > 0].min(initial=np.inf):
        return None
    values = values if present is None else values[present]
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    sizes = np.nan_to_num(np.maximum(-lowest, highest))
    varies = highest > lowest
    is_blank = ~varies & (sizes / _DROWNS > sizes[varies].max(initial=0))
    return is_blank if varies.any() and is_blank.any() else None


def unmeasured_columns(curves: Curves, present: Array | None) -> Array | None:
    """Flag the points that no curve has; None if there is none.

    In a sparse table a day without a visit is chance, so there only the ends count.
    """
    if not isinstance(curves, Sampled):
        return None
    if not np.isnan(curves.values[0 if present is None else present[0]]).any():
        return None
    seen = ~np.isnan(curves.values if present is None else curves.values[present])
    is_empty = seen.sum(axis=0) == 0
    if is_sparse(seen):
        low, high = span(curves.points[~is_empty])
        is_empty = (curves.points < low) | (curves.points > high)
    return is_empty if is_empty.any() else None


def with_blanks(
    curves: Curves, grid: Array, is_blank: Array | None, value: float = 0.0
) -> Curves:
    """Return the curves with this value wherever the nearest point of the grid is blank."""
    if is_blank is None:
        return curves
    order = np.argsort(grid)

    def zeroed(points: Array, values: Array) -> Array:
        return np.where(
            np.interp(points, grid[order], is_blank[order]) >= 0.5, value, values
        )

    if isinstance(curves, Scattered):
        return replace(curves, values=list(map(zeroed, curves.points, curves.values)))
    if isinstance(curves, Sampled):
        return replace(curves, values=zeroed(curves.points, curves.values))
    return curves
