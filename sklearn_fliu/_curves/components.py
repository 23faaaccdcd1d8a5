"""The principal components of a few training curves, as they were measured."""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.linalg import Array
from .._numerics.sampling import evenly, representative_rows
from .forms import Curves, Expanded, Sampled, Scattered

# This many rows are decomposed, and this many are looked at in all, whatever n is.
_DECOMPOSED, _SAMPLED = 96, 384
_MAX_NUMBERS = 2**20
_LEADING = 40


class Components(NamedTuple):
    """The leading directions in which the rows vary.

    Attributes
    ----------
    rows, others : ndarray
        The rows that were decomposed, and some that were not; both less `mean`.
    mean : ndarray
    squares : ndarray
        Every sum of squares along a component that is not zero, from the largest down.
    loadings : ndarray
        The first components, as orthonormal rows.
    """

    rows: Array
    others: Array
    mean: Array
    squares: Array
    loadings: Array


def spread_rows(values: Array, n_points: int) -> Array:
    """Choose rows from all over the data, whatever their order."""
    return representative_rows(values, min(_SAMPLED, max(20, _MAX_NUMBERS // n_points)))


def _contents(curves: Curves) -> Array:
    """Return some numbers for each curve that tell it from the others."""
    if isinstance(curves, Scattered):
        return np.array([[np.nansum(values), len(values)] for values in curves.values])
    return curves.coefficients if isinstance(curves, Expanded) else curves.values


def decompose(values: Array) -> Components:
    """Find the components of rows without gaps."""
    chosen, others = values, values[:0]
    if len(values) > _DECOMPOSED:
        places = evenly(len(values), _DECOMPOSED)
        chosen, others = values[places], np.delete(values, places, axis=0)
    mean = chosen.mean(axis=0)
    rows, others = chosen - mean, others - mean
    return Components(rows, others, mean, *principal_axes(rows))


def principal_axes(rows: Array, count: int = _LEADING) -> tuple[Array, Array]:
    """Return the squared singular values above zero, and the first right vectors."""
    if not 1e-200 < np.einsum("ij,ij->", rows, rows) < 1e200:
        return np.zeros(0), rows[:0]
    is_wide = len(rows) < rows.shape[1]
    squares, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    squares = squares[squares > 1e-13 * squares[-1]][::-1]
    vectors = vectors[:, ::-1][:, : min(count, len(squares))].T
    if is_wide:
        vectors = (vectors / np.sqrt(squares[: len(vectors), None])) @ rows
    # Their signs would otherwise depend on the order of the rows.
    vectors *= np.where(vectors @ np.cos(np.arange(rows.shape[1])) < 0, -1, 1)[:, None]
    return squares, vectors


def survey_points(curves: Curves, grid: Array | None) -> Array:
    """Return the training grid, or else even points that show the curves' detail."""
    if grid is not None:
        return grid
    if isinstance(curves, Expanded):
        count = 4 * curves.coefficients.shape[1]
    else:
        count = int(np.median(list(map(len, curves.points))))
    return np.linspace(*curves.domain, max(count, 100))


def values_at(curves: Curves, rows: Array, points: Array) -> Array:
    """Return these rows at the points, with straight lines between observed values."""
    if isinstance(curves, Expanded):
        return curves.coefficients[rows] @ curves.functions(np.clip(points, *curves.domain))
    if isinstance(curves, Sampled) and np.array_equal(curves.points, points):
        values = curves.values[rows]
        return values if np.isfinite(values.sum()) else bridged(points, values)
    values = np.zeros((len(rows), len(points)))
    for i, row in enumerate(rows):
        t, seen = curves.observed(row)
        order = np.argsort(t)
        if len(order):
            values[i] = np.interp(points, t[order], seen[order])
    return np.where(np.isfinite(values), values, 0)


def bridged(points: Array, values: Array) -> Array:
    """Replace what is not finite by straight lines. The ends stay level."""
    order, result = np.argsort(points), values.copy()
    seen = np.isfinite(values)
    for row in np.flatnonzero(~seen.all(axis=1)):
        known = order[seen[row, order]]
        result[row] = (
            np.interp(points, points[known], values[row, known]) if len(known) else 0
        )
    return result


def on_grid(curves: Curves, rows: Array, grid: Array) -> tuple[Array, Array]:
    """Return the rows with NaN for the grid's other points, and which lie wholly on it."""
    if isinstance(curves, Sampled) and np.array_equal(curves.points, grid):
        return curves.values[rows], np.ones(len(rows), dtype=bool)
    values = np.full((len(rows), len(grid)), np.nan)
    lies_on = np.zeros(len(rows), dtype=bool)
    order = np.argsort(grid)

    def place(where: Any, points: Array, seen: Array) -> None:
        nearest = np.rint(np.interp(points, grid[order], np.arange(len(grid))))
        columns = order[nearest.astype(int)]
        if np.abs(grid[columns] - points).max(initial=0) <= 1e-12 * np.ptp(grid):
            values[where, columns], lies_on[where] = seen, True

    if isinstance(curves, Sampled):
        place(slice(None), curves.points, curves.values[rows])
    elif isinstance(curves, Scattered):
        for i, row in enumerate(rows):
            place(i, curves.points[row], curves.values[row])
    return values, lies_on


def usual_length(curves: Curves) -> float:
    """Return how many points a typical curve was observed at."""
    if isinstance(curves, Expanded):
        return np.inf
    rows = representative_rows(_contents(curves), 50).tolist()
    return float(np.median([len(curves.observed(row)[0]) for row in rows]))


def survey(curves: Curves, points: Array) -> tuple[Components, Array]:
    """Decompose a few of the curves. Return those too, with NaN where none was measured."""
    with np.errstate(all="ignore"):
        rows = spread_rows(_contents(curves), len(points))
        values = values_at(curves, rows, points)
        measured, lies_on = on_grid(curves, rows, points)
        measured[~lies_on] = values[~lies_on]
        return decompose(values), measured
