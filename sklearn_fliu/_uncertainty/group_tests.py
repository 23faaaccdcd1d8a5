"""Testing whether a curve adds anything, where only the groups are independent.

Each curve has two variance-component score tests (Lin, 1997), joined by Bonferroni's rule.
One is within the groups, whose scores must agree. The other is between their means.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._bases.feature_names import Layout
from .._curves.components import principal_axes
from .._liu.estimate import Estimate
from .._liu.problem import Problem
from .._numerics.linalg import Array, ratio, singular_values, squared_norms
from .._rows.training_rows import TrainingRows
from .._tuning.design import build_design
from .._tuning.groups import group_means
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from .curve_tests import chi2_sum_tail, curve_p_values, direction_weights


def group_p_values(rows: TrainingRows, layout: Layout) -> Array:
    """Return each curve's p-value for all the columns of Y together."""
    plain = Settings(d=0.0)

    def default_fits(part: TrainingRows) -> list[Estimate]:
        problem = Problem(part.moments, build_design(layout, plain, part.moments))
        tuner = Tuner(problem, plain)
        return [tuner.tune(response).fit for response in problem.responses]

    X, Y = group_means(rows, rows.X), group_means(rows, rows.Y)
    within = replace(rows, X=rows.X - X[rows.groups], Y=rows.Y - Y[rows.groups])
    # What is the same throughout a group must leave zeros, not rounding.
    within.X[np.abs(within.X) <= 1e-12 * np.abs(rows.X)] = 0
    within.Y[np.abs(within.Y) <= 1e-12 * np.abs(rows.Y)] = 0
    fits = default_fits(within)
    count = max(len(layout.curves), 1)
    p_within = np.array([_within_groups(fits, within, curve) for curve in range(count)])

    # A large group's mean is more precise, or hardly so. Both weightings must find the
    # curve.
    sizes, p_between = rows.by_group(rows.weights), np.zeros(count)
    for weights in [np.ones(len(X)), sizes] if np.ptp(sizes) else [sizes]:
        fits = default_fits(TrainingRows(X, Y, weights, np.arange(len(X))))
        by_response = [
            curve_p_values(fit)
            if fit.problem.n - fit.problem.n_free > 2
            else np.ones(count)
            for fit in fits
        ]
        p_between = np.maximum(p_between, len(fits) * np.min(by_response, axis=0))
    return np.minimum(2 * np.minimum(p_within, p_between), 1)


def _within_groups(fits: list[Estimate], rows: TrainingRows, curve: int) -> float:
    """Test whether the groups' scores agree more than they would by chance."""
    design, root = fits[0].problem.design, np.sqrt(rows.weights)[:, None]
    is_tested = np.arange(design.curve.max() + 1) == curve
    others = fits[0].problem.with_design(design.weakened(np.where(is_tested, np.inf, 1.0)))
    values = root * design.to_Z(rows.X[:, design.penalised - 1])[:, design.curve == curve]
    members = sparse.csr_array((np.ones(len(rows)), (rows.groups, np.arange(len(rows)))))
    total, scores = 0.0, []
    for fit, response in zip(fits, others.responses, strict=True):
        null = replace(fit, problem=others, response=response)
        kept = np.append(np.ones(others.p0), null.eigenvalues)
        half = root * null.columns(rows.X) * np.sqrt(kept)
        left = np.hstack([root * rows.Y[:, [response.target]], values])
        residuals, left = np.hsplit(left - half @ (half.T @ left), [1])
        squares, axes = principal_axes(left)
        if not len(squares) or not residuals.any():
            continue
        squares = squares[: len(axes)]
        emphasis = direction_weights(squares, rows.n_samples - rows.n_groups)
        directions = left @ axes.T * np.sqrt(emphasis / squares)
        # Under the null, each group's score then has about the same size.
        sizes = np.sqrt(members @ squared_norms(directions))
        gains = ratio(1.0, sizes * (sizes > 1e-9 * sizes.max()), 0.0)
        directions *= gains[rows.groups, None]
        products = members @ (directions * residuals) / np.linalg.norm(residuals)
        total += np.sum(products.sum(axis=0) ** 2)
        # What was fitted to a group is missing from its score.
        fitted = rows.by_group(squared_norms(half)) / rows.by_group(np.ones(len(rows)))
        scores.append(products / np.maximum(1 - fitted, 0.05)[:, None])
    by_group = np.hstack([np.zeros((rows.n_groups, 0)), *scores])
    by_group = by_group[by_group.any(axis=1)]
    if len(by_group) < 2:
        return 1.0
    squares = singular_values(by_group) ** 2
    weights = np.append(squares, 0) - total / len(by_group)
    dfs = np.append(np.ones(len(squares)), len(by_group) - len(squares))
    return chi2_sum_tail(weights[dfs > 0], dfs[dfs > 0], 0.0)
