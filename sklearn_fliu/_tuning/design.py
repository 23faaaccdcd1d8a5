"""From the layout and the settings to the penalty and the role of each column."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._bases.bases import Fourier
from .._bases.feature_names import Block, Layout
from .._curves.forms import Names, ranks
from .._liu.moments import Moments
from .._liu.penalties import (
    Penalty,
    block_diagonal,
    diagonal,
    from_matrix,
    second_differences,
)
from .._liu.problem import Design, Problem, Projection
from .._numerics.linalg import Array, squared_norms
from .rough_penalties import ROUGH, rough_penalty
from .settings import Settings

# Fewer scores are no curve to take derivatives of.
_MIN_FOR_ROUGH = 8
# On a finer grid, differences are mostly noise of one size, so standardising them is idle.
_MAX_TO_STANDARDISE = 2_000


def build_design(layout: Layout, settings: Settings, rows: Moments | Array) -> Design:
    """Lay out Z: the intercept if it is penalised, then the curves in order.

    `rows` is their summary, or else what each column of Z is divided by.
    """
    scalars = 1 + np.array(list(layout.scalars.values()), dtype=int)
    has_free_intercept = settings.fit_intercept and not settings.penalize_intercept
    free = np.append(0, scalars) if has_free_intercept else scalars
    penalised, penalty = 1 + layout.scores, roughness(layout, settings)
    scale: Array = np.ones(len(penalised))
    if not isinstance(rows, Moments):
        scale = rows
    elif (
        settings.scale_curves
        and len(layout.curves) > 1
        and not _is_as_given(layout, settings)
    ):
        scale = _balance(layout, Projection(rows, free))
    sizes = [len(block.columns) for block in layout.curves.values()] or [len(penalised)]
    curve = np.repeat(np.arange(len(sizes)), sizes)
    if settings.penalize_intercept:
        penalised, scale = np.append(0, penalised), np.append(1.0, scale)
        curve = np.append(-1, curve)
        penalty = block_diagonal([diagonal(np.zeros(1)), penalty])
    return Design(layout.n_features, penalised, free, scale, penalty, curve)


def _is_as_given(layout: Layout, settings: Settings) -> bool:
    """Tell whether the user's λ is for a table's own columns, in their own units."""
    return (
        layout.is_of_points and settings.lam != "auto" and isinstance(settings.penalty, str)
    )


def roughness(layout: Layout, settings: Settings) -> Penalty:
    """Return R for the scores, or for all the columns of a plain matrix."""
    m = len(layout.scores)
    if not settings.has_roughness:
        return diagonal(np.ones(m))
    if not isinstance(settings.penalty, str):
        R = _given_matrix(settings.penalty, layout)
        blocks = _by_curve(R, layout) if settings.selects_curves else [from_matrix(R)]
    elif layout.has_bases:
        blocks = [_named(settings.penalty, *curve) for curve in layout.curves.items()]
    elif settings.penalty in ("auto", "difference"):
        sizes = [len(block.columns) for block in layout.curves.values()] or [m]
        blocks = [second_differences(size) for size in sizes]
    else:
        raise ValueError(
            f"penalty={settings.penalty!r} needs a basis, but X is a plain matrix. Put a "
            'basis transformer in front, or use "difference" or a matrix. Behind a '
            'ColumnTransformer, call its set_output(transform="pandas").'
        )
    if settings.penalty_scale != "unit":
        return block_diagonal(blocks).times(settings.penalty_scale)
    if settings.scale_curves:
        blocks = [block.unit() for block in blocks]
    return block_diagonal(blocks).unit()


def _named(penalty: str, name: str, block: Block) -> Penalty:
    options = block.basis.penalties
    if penalty != "auto" and penalty not in options:
        raise ValueError(
            f"penalty={penalty!r} is not defined for the {block.basis.kind} basis of "
            f"{name!r}. Use one of {options}, or a matrix."
        )
    return block.basis.roughness(options[0] if penalty == "auto" else penalty)


def _given_matrix(penalty: Any, layout: Layout) -> Array:
    """Return the user's R. For a table given straight, it follows the table's columns."""
    m, columns = len(layout.scores), layout.scores
    if not layout.is_of_points:
        return _symmetric(penalty, m)
    if np.shape(penalty) == (m, m):
        return _symmetric(penalty, m)[np.ix_(ranks(columns), ranks(columns))]
    return _symmetric(penalty, layout.n_features)[np.ix_(columns, columns)]


def _symmetric(penalty: Any, m: int) -> Array:
    R = np.array(penalty.toarray() if sparse.issparse(penalty) else penalty, dtype=float)
    if R.shape != (m, m):
        raise ValueError(
            f"The penalty matrix has shape {R.shape}, but must have shape {(m, m)}: a "
            "row for each penalised column, and none for the intercept or covariates."
        )
    if not np.isfinite(R).all() or np.abs(R - R.T).max() > 1e-8 * np.abs(R).max():
        raise ValueError(
            "The penalty matrix must be finite, symmetric and positive semi-definite. "
            "Build it as a product D.T @ D."
        )
    return (R + R.T) / 2


def _by_curve(R: Array, layout: Layout) -> list[Penalty]:
    ends = np.cumsum([len(block.columns) for block in layout.curves.values()] or [len(R)])
    blocks = [R[start:stop, start:stop] for start, stop in pairwise([0, *ends])]
    if sum(map(np.count_nonzero, blocks)) < np.count_nonzero(R):
        raise ValueError(
            'scale_curves="reml" gives each curve a penalty of its own, but the penalty '
            "matrix ties curves together. Make it block-diagonal, or use scale_curves=True."
        )
    return [from_matrix(block) for block in blocks]


def _balance(layout: Layout, projection: Projection) -> Array:
    """Return divisors that give all curves the same spread; their product is 1."""
    blocks = [block.columns for block in layout.curves.values()]
    spread = np.array([projection.spread(1 + columns) for columns in blocks])
    varies = spread > 0
    if not varies.any():
        return np.ones(len(layout.scores))
    typical = np.exp(np.log(spread[varies]).mean())
    # A curve that does not vary is scaled down until its rounding noise is harmless.
    size = [np.linalg.norm(projection.noise[1 + columns]) * 1e14 for columns in blocks]
    divisors = np.where(varies, spread, np.maximum(size, typical)) / typical
    return np.repeat(divisors, [len(columns) for columns in blocks])


def rough_problems(
    problem: Problem, layout: Layout, names: Iterable[str] = ROUGH
) -> list[Problem]:
    """Return the problem under each of these rough penalties, where it exists."""
    design = problem.design
    blocks = list(layout.curves.values()) or [Block(Names(), None, layout.scores)]
    sizes = [len(block.columns) for block in blocks]
    if min(sizes) < _MIN_FOR_ROUGH:
        return []
    if layout.has_bases and are_standardised(problem.moments, layout):
        return []  # their differences are no derivative
    scores, problems = np.hsplit(problem.scores, np.cumsum(sizes)[:-1]), []
    for name in names:
        if ROUGH[name].is_standardised and max(sizes) > _MAX_TO_STANDARDISE:
            continue
        derivatives = [_derivative(block.basis, ROUGH[name].order) for block in blocks]
        curves = list(zip(scores, derivatives, strict=True))
        if penalty := rough_penalty(design.penalty, curves, name):
            problems.append(problem.with_penalty(penalty))
    return problems


def _derivative(basis: Any, order: int) -> Array | None:
    """Return D for Fourier scores, which have no neighbours: the curve's own derivative."""
    if not isinstance(basis, Fourier):
        return None
    return basis(np.linspace(basis.start, basis.stop, 2 * basis.n_basis), order)


def are_standardised(moments: Moments, layout: Layout) -> bool:
    """Tell whether a scaler has given every score the variance 1."""
    variances = squared_norms(moments.factor[:, layout.scores].T) / moments.weight
    return len(variances) > 2 and bool(np.allclose(variances, 1, rtol=1e-9, atol=0))
