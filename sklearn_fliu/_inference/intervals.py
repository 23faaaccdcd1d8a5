"""Bands around β(t), and intervals for new responses."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._algebra.estimate import Estimate
from .._algebra.linalg import Array
from .._algebra.posterior import Posterior
from .._checks import is_number, listed, require
from .._estimators.linear_fit import Fitted
from .._scores.feature_names import Block, Layout
from .._tuning.averaging import T_FLOOR, likely_fits, median_fit
from .._tuning.tuner import Tuner
from .diagnostics import stack_targets
from .pipelines import regressor_input, unwrap

# Above this many points, simulation gives way to Šidák's bound.
_MAX_SIMULATED = 1_500


class _Trace(NamedTuple):
    """A coefficient function: where to report it, a fine grid, and its linear forms."""

    predictor: str
    t: Array
    fine: Array
    forms: Callable[[Array], Array]

    def evaluate(self, function: Callable[[Array], Array]) -> Array:
        """Apply a function to the forms at t, in strips that stay small."""
        strips = np.array_split(self.t, 1 + len(self.t) // 512)
        return np.concatenate([function(self.forms(strip)) for strip in strips])


def coefficient_band(
    model: Any,
    level: float = 0.95,
    simultaneous: bool = False,
    grid_points: ArrayLike | Mapping[str, ArrayLike] | None = None,
) -> pd.DataFrame:
    """Return β(t) with a band that allows for noise and for shrinkage bias.

    Parameters
    ----------
    model : regressor or Pipeline
        A fitted model.
    level : float, default=0.95
    simultaneous : bool, default=False
        Whether the band is to hold each predictor's whole curve at once.
    grid_points : array-like or dict of array-like by predictor, optional
        Where to evaluate β; by default at 201 or more evenly spaced points.

    Returns
    -------
    band : DataFrame
        With the columns `predictor`, `t`, `estimate`, `lower` and `upper`, and
        `target` if there are several. For a plain matrix the estimates are the
        coefficients, and `t` is the position of the column.
    """
    _check_level(level)
    regressor, fitted = unwrap(model)
    traces = list(_traces(fitted.layout, grid_points))
    tables = []
    for coef, fit in zip(np.atleast_2d(regressor.coef_), fitted.estimates, strict=True):
        local, whole = _band_posteriors(fitted, fit)
        bands = []
        for trace in traces:
            half = local.quantile(level) * trace.evaluate(local.std)
            if simultaneous:
                half = np.maximum(
                    half, _multiple(trace, whole, level) * trace.evaluate(whole.std)
                )
            table = _estimate(trace, coef)
            bands.append(
                table.assign(lower=table.estimate - half, upper=table.estimate + half)
            )
        tables.append(pd.concat(bands))
    if fitted.problem.singular and not np.all(regressor.lam_):
        warnings.warn(
            "Z is rank deficient, so without a penalty the band holds only the part of "
            "β that the data determine. Use a penalised regressor, or a smaller basis.",
            stacklevel=2,
        )
    return stack_targets(fitted, tables).reset_index(drop=True)


def coefficient_table(model: Any) -> pd.DataFrame:
    """Return β(t) without a band, which a fit that interpolates does not have."""
    regressor, fitted = unwrap(model)
    traces = list(_traces(fitted.layout, None))
    tables = [
        pd.concat([_estimate(trace, coef) for trace in traces])
        for coef in np.atleast_2d(regressor.coef_)
    ]
    return stack_targets(fitted, tables)


def _estimate(trace: _Trace, coef: Array) -> pd.DataFrame:
    estimate = trace.evaluate(lambda forms: forms @ coef)
    return pd.DataFrame({"predictor": trace.predictor, "t": trace.t, "estimate": estimate})


def _band_posteriors(fitted: Fitted, fit: Estimate) -> tuple[Posterior, Posterior]:
    """Return the errors for a pointwise and for a simultaneous band.

    The data say little about α, on which the width depends. The median α covers
    the curve on average; holding all of it in each sample takes every likely α.
    """
    settings = fitted.settings
    is_by_reml = settings.tunes_penalty and settings.uses("reml", "reml_average")
    if not is_by_reml or not fit.response.c.any():
        return Posterior(fit), Posterior(fit)
    fits = likely_fits(fit, replace(Tuner(fit.problem, settings).space, t_floor=T_FLOOR))
    return Posterior(fit, [(1.0, median_fit(fits))]), Posterior(fit, fits)


def _multiple(trace: _Trace, posterior: Posterior, level: float) -> float:
    if len(trace.fine) > _MAX_SIMULATED:
        return posterior.quantile(level ** (1 / len(trace.fine)))
    return posterior.simultaneous_quantile(trace.forms(trace.fine), level)


def _traces(layout: Layout, grid_points: Any) -> Iterator[_Trace]:
    if not layout.curves:
        expected = "None for a plain matrix, which has no basis to evaluate"
        require(grid_points is None, "grid_points", grid_points, expected)
        columns = np.arange(layout.n_features)
        yield _Trace("X", columns, columns, lambda t: 1.0 * (t[:, None] == columns))
        return
    if not isinstance(grid_points, Mapping):
        grid_points = dict.fromkeys(layout.curves, grid_points)
    if unknown := set(grid_points) - set(layout.curves):
        raise ValueError(
            f"grid_points names {listed(unknown)}, but the predictors are "
            f"{listed(layout.curves)}."
        )
    for name, block in layout.curves.items():
        yield _trace(name, block, layout.n_features, grid_points.get(name))


def _trace(name: str, block: Block, n_features: int, grid_points: Any) -> _Trace:
    basis = block.basis
    fine = np.linspace(basis.start, basis.stop, max(201, 3 * basis.n_basis))
    t = fine if grid_points is None else np.ravel(np.asarray(grid_points, dtype=float))
    outside = np.abs(t - np.clip(t, basis.start, basis.stop))
    if not len(t) or not np.all(outside <= 1e-6 * basis.length):
        raise ValueError(
            f"grid_points must lie in the domain of {name!r}, ({basis.start:g}, "
            f"{basis.stop:g}). For different domains, pass a dict by predictor."
        )

    def forms(points: Array) -> Array:
        rows = np.zeros((len(points), n_features))
        rows[:, block.columns] = basis(points)
        return rows

    return _Trace(name, t, fine, forms)


def prediction_interval(model: Any, X: Any, level: float = 0.95) -> Array:
    """Return intervals for the responses of new rows.

    They allow for noise, estimation error and shrinkage bias. After a weighted
    fit, a new row is taken to have the mean training weight.

    Parameters
    ----------
    model : regressor or Pipeline
        A fitted model.
    X : FData, DataFrame or array
        As for `predict`.
    level : float, default=0.95

    Returns
    -------
    interval : ndarray of shape (n, 2) or (n, n_targets, 2)
        The lower and the upper end.
    """
    _check_level(level)
    regressor, fitted = unwrap(model)
    prediction, std = regressor.predict(regressor_input(model, X), return_std=True)
    half = std * fitted.like_y(
        [posterior.quantile(level) for posterior in fitted.posteriors]
    )
    return np.stack([prediction - half, prediction + half], axis=-1)


def _check_level(level: Any) -> None:
    require(is_number(level) and 0 < level < 1, "level", level, "a number between 0 and 1")
