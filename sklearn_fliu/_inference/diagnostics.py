"""The risk curve and the influence of each row, for a fitted model."""

from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import held_warnings, require
from .._input.containers.targets import read_known_targets, read_weights
from .._input.training import RowOptions, training_rows
from .._liu.moments import Moments
from .._liu.press import Leverages
from .._liu.problem import Problem
from .._liu.risk import RiskCurve, risk
from .._mixed.effects import whitened_as_before
from .._model.fitted import Fitted
from .._numerics.linalg import Array, pseudo_inverse, squared_norms
from .._rows.training_rows import TrainingRows
from .._wrappers.parts import Parts
from .influence import Influence, row_influence, visit_influence
from .models import labels_of_rows, our_parts, unwrap_regressor
from .steps import read_rows, step_that_differs_in_fit

_OTHER_ROWS = (
    "These are not the rows that the model was fitted on. Pass the training X and y, and "
    "the same sample_weight if there was one."
)


def risk_curve(
    model: Any, coef: ArrayLike | None = None, sigma2: ArrayLike | None = None
) -> RiskCurve:
    """Return E‖b_d − b‖² as a function of d, at the model's λ and α.

    Parameters
    ----------
    model : regressor or Pipeline
        A fitted model.
    coef : array-like shaped like `coef_`, optional
        The true coefficients; by default the estimate at d = 0. A penalised
        intercept may be put first, and is otherwise taken from that estimate.
    sigma2 : float or array-like of shape (n_targets,), optional
        The true noise variance; by default RSS/(n − tr H) at d = 0.

    Returns
    -------
    risk : RiskCurve
        ``risk(d)`` is the sum of ``risk.variance(d)`` and the squared bias
        ``risk.bias(d)``, and is least at ``risk.d_opt``. Only penalised
        coefficients count. With several targets each has a last axis of targets.

    See Also
    --------
    LiuRegressor : The special case α = 1.
    sklearn_fliu.plotting.RiskDisplay : Draws the result.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> X, y = load_canadian_weather(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(X, y)
    >>> risk = risk_curve(model)
    >>> bool(risk(risk.d_opt) < risk(1))
    True
    """
    _, fitted = unwrap_regressor(model, "risk_curve")
    fits = fitted.estimates
    truths = [None] * len(fits) if coef is None else _rotated(fitted, coef)
    noises = [None] * len(fits) if sigma2 is None else _variances(sigma2, len(fits))
    if sigma2 is None and any(
        np.isinf(fit.sigma2) and not fit.shrinkage.any() for fit in fits
    ):
        raise ValueError("The fit interpolates, so σ² cannot be estimated. Pass sigma2.")
    curves = [astuple(risk(*given)) for given in zip(fits, truths, noises, strict=True)]
    return RiskCurve(*fitted.like_y(curves, axis=1))


def _variances(sigma2: ArrayLike, n_targets: int) -> Array:
    values = np.asarray(sigma2, dtype=float)
    valid = values.shape in ((), (n_targets,)) and bool(
        np.all((values >= 0) & (values < np.inf))
    )
    require(valid, "sigma2", sigma2, "a number from 0 up, or one for each target")
    return np.broadcast_to(values, n_targets)


def _rotated(fitted: Fitted, coef: ArrayLike) -> Array:
    design, fits = fitted.problem.design, fitted.estimates
    values = np.array(coef, dtype=float, ndmin=2)
    shape = (len(fits), design.n_features)
    if values.shape == shape:
        first = [design.penalty.unrotate(fit.ridge)[0] for fit in fits]
        values = np.column_stack([first, values])
    elif values.shape != (shape[0], shape[1] + fitted.settings.penalize_intercept):
        raise ValueError(
            f"coef has shape {np.shape(coef)}, but must be shaped like the model's "
            f"coef_: {shape[1]} numbers for each of {shape[0]} target(s)."
        )
    require(bool(np.isfinite(values).all()), "coef", coef, "finite")
    scales = np.array([fit.problem.design.scale for fit in fits])
    values = values[:, design.penalised]
    if design.smoother is not None:
        values = values @ pseudo_inverse(design.smoother @ np.eye(values.shape[1]))
    return design.penalty.rotate(values * np.nan_to_num(scales, posinf=0))


def influence(
    model: Any, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
) -> pd.DataFrame:
    """Return how much each training row drives the fit.

    The figures are those of real refits without the row, at the same λ, α, d
    and `column_scales_`. With random effects, their covariance is held too. Residuals and
    leverages then count the subject's effects, and Cook's distance is that of the fixed
    ones.

    Parameters
    ----------
    model : regressor or Pipeline
        A fitted model.
    X, y, sample_weight
        The training data, since the model keeps none.

    Returns
    -------
    table : DataFrame
        `leverage` is how strongly a row's y pulls its own fitted value. `residual` is
        y − ŷ, and `loo_residual` is the same with the row left out. `cooks_distance`
        is the weighted squared change in all fitted values when the row is left out,
        divided by ``edf_ * sigma2_``. It is NaN if the fit interpolates.
        With several targets the tables are stacked, with a column `target`.

    See Also
    --------
    outlier_scores : How unusual new curves are.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> X, y = load_canadian_weather(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(X, y)
    >>> bool(np.isclose(influence(model, X, y)["leverage"].sum(), model.edf_))
    True
    """
    _, fitted = unwrap_regressor(model, "influence")
    if fitted.state["random"]:
        return _influence_of_visits(model, X, y, sample_weight)
    Z, Y, rows = read_training_again(model, X, y, sample_weight)
    leverages: dict[Problem, Leverages] = {}
    residuals = Y - (Z @ fitted.coefs.T + fitted.intercepts)
    index = labels_of_rows(model, X)

    tables = []
    for j, (fit, residual) in enumerate(zip(fitted.estimates, residuals.T, strict=True)):
        of_target = rows.of_target(j) if fitted.state["by_target"] else rows
        columns = np.array([0 * residual, residual, 0 * residual])
        if fit.problem not in leverages:
            leverages[fit.problem] = Leverages(
                fit.problem, of_target.X, of_target.Y, of_target.weights
            )
        columns[:, of_target.positions] = row_influence(
            fit, leverages[fit.problem], of_target
        )
        table = pd.DataFrame(columns.T, index, Influence._fields)
        table.insert(1, "residual", residual)
        tables.append(table)
    return fitted.stack(_on_original_scale(tables, our_parts(model), Y))


def _influence_of_visits(model: Any, X: Any, y: Any, sample_weight: Any) -> pd.DataFrame:
    """Return the same for a mixed model, at its covariance of the random effects."""
    estimator, fitted = unwrap_regressor(model, "influence")
    encoded, parts = read_rows(model, X), our_parts(model)
    Z, tables = estimator._matrix(encoded), []
    Y = read_known_targets(parts.to_estimator_scale(y), Z.shape, fitted.targets)
    weights = read_weights(sample_weight, len(Z))
    rows = training_rows(encoded.matrix, Y, weights, fitted.layout, RowOptions())
    residuals = Y - estimator._values(Z).reshape(Y.shape)
    for j, (fit, random) in enumerate(
        zip(fitted.estimates, fitted.state["random"], strict=True)
    ):
        measured = rows.of_target(j)
        codes = Z[measured.positions, fitted.layout.n_features + j].astype(int)
        if codes.min() < 0:
            raise ValueError(_OTHER_ROWS)
        mixed = whitened_as_before(measured, codes, random)
        if not _agree(mixed.whitened.moments, fit.problem.moments, encoded.matrix.shape[1]):
            raise ValueError(_OTHER_ROWS)
        columns = np.array([np.zeros(len(Z)), residuals[:, j], np.zeros(len(Z))])
        columns[:, measured.positions] = visit_influence(fit, mixed)
        tables.append(pd.DataFrame(columns.T, labels_of_rows(model, X), Influence._fields))
        tables[-1].insert(1, "residual", residuals[:, j])
    return fitted.stack(_on_original_scale(tables, parts, Y))


def _on_original_scale(
    tables: list[pd.DataFrame], parts: Parts, Y: Array
) -> list[pd.DataFrame]:
    for name in ("residual", "loo_residual") if parts.target_transformers else ():
        predicted = Y - np.transpose([table[name] for table in tables])
        errors = parts.to_original_scale(Y) - parts.to_original_scale(predicted)
        for table, of_target in zip(tables, errors.T, strict=True):
            table[name] = of_target
    return tables


def read_training_again(
    model: Any, X: Any, y: Any, sample_weight: Any, groups: Any = None, cv: Any = None
) -> tuple[Array, Array, TrainingRows]:
    """Return Z, Y and the rows as `fit` had them, and refuse any other data."""
    _, fitted = unwrap_regressor(model, "influence")
    if fitted.state["random"]:
        raise ValueError(
            'With random_intercept, only "gcv" and "reml" can be worked out again. Choose '
            "one of those as the criterion."
        )
    Z = read_rows(model, X).matrix
    Y = read_known_targets(our_parts(model).to_estimator_scale(y), Z.shape, fitted.targets)
    weights = read_weights(sample_weight, len(Z))
    settings = fitted.settings

    options = RowOptions(
        settings.tunes, settings.finds_replicates, cv=cv, seed=fitted.state["seed"]
    )
    rows = training_rows(Z, Y, weights, fitted.layout, options, groups)
    if not _agree(rows.moments, fitted.moments, Z.shape[1]):
        parts = our_parts(model)
        with held_warnings():
            step = step_that_differs_in_fit(parts.front, X, parts.to_estimator_scale(y))
        if step is not None:
            raise ValueError(
                f"The fit_transform of {type(step).__name__} differs from its transform, "
                "so the rows that the estimator was fitted on cannot be had again. Apply "
                "that step first, then fit and examine the rest of the model on its output."
            )
        raise ValueError(_OTHER_ROWS)
    return Z, Y, rows


def _agree(new: Moments, old: Moments, n_features: int) -> bool:
    """Compare the weight, the means, and the products of X with the last target."""
    if new.n != old.n or not np.isclose(new.weight, old.weight, rtol=1e-6, atol=0):
        return False
    spread = np.sqrt(squared_norms(old.factor.T) / old.weight)
    tolerance = 1e-6 * spread + 1e-10 * np.abs(old.mean) + 1e-12 * np.max(spread[:-1])
    columns = [*range(n_features), -1]
    products = [m.factor[:, -1] @ m.factor[:, columns] / m.weight for m in (new, old)]
    return bool(
        np.all(np.abs(new.mean - old.mean) <= tolerance)
        and np.all(
            np.abs(products[0] - products[1])
            <= (tolerance * spread[-1] + tolerance[-1] * spread)[columns]
        )
    )
