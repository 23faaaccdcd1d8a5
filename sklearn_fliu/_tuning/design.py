"""From the layout and the settings to the penalty and the role of each column."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._bases.bases import Fourier
from .._bases.feature_names import Block, Layout
from .._bases.smooth_terms import N_BENDS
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
from .._numerics.linalg import Array, pseudo_inverse, side_by_side_maps, squared_norms
from .rough_penalties import ROUGH, rough_penalty
from .settings import Settings

# Fewer scores are no curve to take derivatives of.
_MIN_FOR_ROUGH = 8
# On a finer grid, differences are mostly noise of one size, so standardising does nothing.
_MAX_TO_STANDARDISE = 2_000
# With more B-splines, the default rule takes second differences for their curvature. They
# differ only at the ends, and need no decomposition, which takes seconds for thousands.
_MAX_FOR_CURVATURE = 700
# Until REML has chosen it, a smooth covariate's penalty is this share of the rows' weight,
# which leaves it about four degrees of freedom. It is a start, and serves the pilot fits.
_FIRST_SMOOTH_PENALTY = 0.01


def build_design(layout: Layout, settings: Settings, rows: Moments | Array) -> Design:
    """Lay out Z: the intercept if it is penalised, then the curves in order.

    `rows` is their summary, or else what each column of Z is divided by.
    """
    scalars = 1 + np.array(list(layout.scalars.values()), dtype=int)
    has_free_intercept = settings.fit_intercept and not settings.penalize_intercept
    free = np.append(0, scalars) if has_free_intercept else scalars
    prior = _prior_of_smooths(layout, settings, rows)
    if layout.has_only_covariates:  # a dropped curve keeps every shape as it usually is
        dropped, curve = np.full(1, np.inf), np.zeros(1, dtype=int)
        penalty = diagonal(np.ones(1))
        return Design(
            layout.n_features, curve + 1, free, dropped, penalty, curve, None, prior
        )
    penalised, penalty = 1 + layout.scores, roughness(layout, settings)
    sizes = list(map(len, layout.as_penalised.curve_columns))
    scale: Array = np.ones(sum(sizes))
    if not isinstance(rows, Moments):
        scale = rows
    elif settings.scale_curves and len(sizes) > 1 and not _is_as_given(layout, settings):
        scale = np.repeat(_balance(layout, Projection(rows, free, prior)), sizes)
    curve = np.repeat(np.arange(len(sizes)), sizes)
    if settings.penalize_intercept:
        penalised, scale = np.append(0, penalised), np.append(1.0, scale)
        curve = np.append(-1, curve)
        penalty = block_diagonal([diagonal(np.zeros(1)), penalty])
    return Design(
        layout.n_features,
        penalised,
        free,
        scale,
        penalty,
        curve,
        smoother_of(layout),
        prior,
    )


def _prior_of_smooths(
    layout: Layout, settings: Settings, rows: Moments | Array
) -> Array | None:
    """Return a pseudo-observation for each column that bends a smooth covariate."""
    if not layout.smooths:
        return None
    penalties = settings.smooth_penalties
    if not penalties:
        assert isinstance(rows, Moments)
        penalties = (_FIRST_SMOOTH_PENALTY * rows.weight,) * len(layout.smooths)
    roots = np.sqrt(np.repeat(penalties, N_BENDS))
    return np.pad(np.diag(roots), [(0, 0), (layout.smooths[0].first, 0)])


def smoother_of(layout: Layout) -> Any:
    """Return the map from a table's values to the scores that are penalised, if any."""
    maps = [block.smoother.unit_map for block in layout.curves.values() if block.smoother]
    return side_by_side_maps(maps) if len(maps) > 1 else next(iter(maps), None)


def penalty_of_columns(R: Array, layout: Layout) -> Array:
    """Write R for a table given straight, with a row for each of its columns."""
    smoother = smoother_of(layout)
    if smoother is not None:
        to_scores = pseudo_inverse(smoother.T @ np.eye(len(R)))
        R = to_scores.T @ R @ to_scores
    every = np.zeros((layout.n_features,) * 2)
    every[np.ix_(layout.scores, layout.scores)] = R
    return every


def is_penalty_of_smoother(penalty: Any, layout: Layout) -> bool:
    """Tell whether this is a matrix that `penalty_of_columns` wrote, passed back."""
    m = len(layout.as_penalised.scores)
    if np.shape(penalty) != (layout.n_features,) * 2 or m == len(layout.scores):
        return False
    given = _symmetric(penalty, layout.n_features)
    R = _given_matrix(penalty, layout)
    is_same = (
        np.abs(penalty_of_columns(R, layout) - given).max() <= 1e-9 * np.abs(given).max()
    )
    return bool(is_same and np.linalg.matrix_rank(R, hermitian=True) > m / 2)


def _is_as_given(layout: Layout, settings: Settings) -> bool:
    """Tell whether the user's λ is for a table's own columns, in their own units."""
    return (
        layout.is_of_points and settings.lam != "auto" and isinstance(settings.penalty, str)
    )


def roughness(layout: Layout, settings: Settings) -> Penalty:
    """Return R for the scores, or for all the columns of a plain matrix."""
    penalised = layout.as_penalised
    if not settings.has_roughness:
        return diagonal(np.ones(len(layout.scores)))
    if not isinstance(settings.penalty, str):
        R = _given_matrix(settings.penalty, layout)
        blocks = _by_curve(R, penalised) if settings.selects_curves else [from_matrix(R)]
    elif penalised.has_bases:
        blocks = [_named(settings, *curve) for curve in penalised.curves.items()]
    elif settings.penalty in ("auto", "difference"):
        blocks = [second_differences(len(columns)) for columns in layout.curve_columns]
    else:
        raise ValueError(
            f"penalty={settings.penalty!r} needs a basis, but X is a plain matrix. Label "
            "its columns with their points, put a basis transformer in front, or use "
            '"difference" or a matrix. Behind a ColumnTransformer, call its '
            'set_output(transform="pandas").'
        )
    if settings.penalty_scale != "unit":
        return block_diagonal(blocks).times(settings.penalty_scale)
    if settings.scale_curves:
        blocks = [block.unit() for block in blocks]
    return block_diagonal(blocks).unit()


def _named(settings: Settings, name: str, block: Block) -> Penalty:
    penalty, options = settings.penalty, block.basis.penalties
    if (
        settings.is_all_auto
        and "difference" in options
        and len(block.columns) > _MAX_FOR_CURVATURE
    ):
        penalty = "difference"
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
        R = _symmetric(penalty, m)[np.ix_(ranks(columns), ranks(columns))]
    else:
        R = _symmetric(penalty, layout.n_features)[np.ix_(columns, columns)]
    smoother = smoother_of(layout)
    return (
        R
        if smoother is None
        else _symmetric(smoother @ (smoother @ R).T, smoother.shape[0])
    )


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
    ends = np.cumsum(list(map(len, layout.curve_columns)))
    blocks = [R[start:stop, start:stop] for start, stop in pairwise([0, *ends])]
    if sum(map(np.count_nonzero, blocks)) < np.count_nonzero(R):
        raise ValueError(
            'scale_curves="reml" gives each curve a penalty of its own, but the penalty '
            "matrix ties curves together. Make it block-diagonal, or use scale_curves=True."
        )
    return [from_matrix(block) for block in blocks]


def _balance(layout: Layout, projection: Projection) -> Array:
    """Return divisors that give all curves the same spread; their product is 1."""
    blocks = list(layout.curves.values())
    spread = np.array([projection.spread(1 + block.columns) for block in blocks])
    varies = spread > 0
    if not varies.any():
        return np.ones(len(blocks))
    for j, block in enumerate(blocks):
        if block.smoother and varies[j]:
            values = projection.residual[:, 1 + block.columns]
            spread[j] = np.linalg.norm(block.smoother.unit_map @ values.T)
    typical = np.exp(np.log(spread[varies]).mean())
    # A curve that does not vary is scaled down until its rounding noise is harmless.
    size = [np.linalg.norm(projection.noise[1 + block.columns]) * 1e14 for block in blocks]
    return np.where(varies, spread, np.maximum(size, typical)) / typical


def rough_problems(
    problem: Problem, layout: Layout, names: Iterable[str] = ROUGH
) -> list[Problem]:
    """Return the problem under each of these rough penalties, where it exists."""
    design = problem.design
    blocks = list(layout.as_penalised.curves.values()) or [
        Block(Names(), None, layout.scores)
    ]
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
