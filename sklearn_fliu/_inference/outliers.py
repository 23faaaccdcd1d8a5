"""Telling whether new curves are like those that a model was fitted on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from .._checks import check_level, held_warnings
from .._curves.control_limits import limits
from .._curves.curve_model import residuals_of_curves
from .._generalized.class_inference import FittedClasses
from .._input.reading.covariates import Covariate
from .._input.reading.training_points import calendar_of, to_dates
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .models import fitted_estimator, labels_of_rows, linear_fit
from .new_curves import NewCurves, curve_names, new_curves
from .steps import estimator_input, read_rows

# A curve is flat if its standard deviation is below this share of the least in training. A
# larger share would flag quiet but sound curves too.
_FLAT = 0.1


def outlier_scores(model: Any, X: Any, level: float = 0.95) -> pd.DataFrame:
    """Return how unusual each new curve is, to be checked before trusting its prediction.

    T² and Q rest on the principal components of the training curves as they were
    measured, so they see what the basis drops, such as a spike. The other tests ask what
    the model makes of a curve. Up to a tenth of the training curves may be bad: they
    shape neither the components nor the limits.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model, with its basis transformer if it has one.
    X : FData, data frame, xarray object or array
        As for `predict`.
    level : float, default=0.95
        The share of clean new curves that are to pass all the tests.

    Returns
    -------
    scores : DataFrame
        `t2` is Hotelling's T², large for an extreme curve of the usual kind. `q` is
        the squared residual from the components, with its roughness added, large
        for a curve of another kind. With several curves, each of the two is the largest
        of theirs, as a multiple of its limit. `leverage` is the variance of the linear
        fit's value over that of the noise, large for a curve that is odd in the directions
        that the model uses. For a classifier, `class_distance` is the distance to the
        nearest class, large for a curve of none of them. If the model has covariates,
        `covariate` names any that lie far outside their training range. The test "flat"
        flags a curve that varies far less than any in training. `is_outlier` tells whether
        any test flags the row, and `flagged_by` names those that do. With several curves,
        `worst_curve` is the one that adds most to a row's flag. The limits are in
        ``scores.attrs["limits"]``. For a regressor of numbers, `is_out_of_range` tells
        whether a prediction lies outside the range of the training y. It does not count
        toward `is_outlier`, and a model from before release 0.5.0 lacks it.

    See Also
    --------
    residual_curves : Where along a curve it is unusual.
    influence : How much each training row drives the fit.
    sklearn_fliu.plotting.OutlierDisplay : Draws the result.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(spectra[:172], fat[:172])
    >>> outlier_scores(model, 10 * spectra[172:175])["is_outlier"].tolist()
    [True, True, True]
    """
    check_level(level)
    fitted, index = linear_fit(model), labels_of_rows(model, X)
    predictors = new_curves(model, X)
    with held_warnings():  # predict gives them
        Z = read_rows(model, X).matrix
    of_model = _tests_of_the_model(fitted, Z)
    part = _share_of_alarms(fitted, level)
    found = _t2_and_q(predictors, _level_of_curves(fitted, level, len(predictors)))
    found |= {
        name: (values, limits(table, 1 - part)[0])
        for name, (values, table) in of_model.items()
    }
    flags = pd.DataFrame({name: values > limit for name, (values, limit) in found.items()})
    table = pd.DataFrame({"t2": found["t2"][0], "q": found["q"][0], "is_outlier": False})
    covariates = {
        j: Covariate(*fields) for j, fields in fitted.state["reading"]["covariates"].items()
    }
    if covariates:
        far = pd.DataFrame(
            {c.name: c.is_far_outside(Z[:, j]) for j, c in covariates.items()}
        )
        table["covariate"] = _names_of_flags(far)
        flags["covariate"] = far.any(axis=1)
    is_flat = np.array([_are_flat(curves, fitted) for curves in predictors])
    flags["flat"] = is_flat.any(axis=0)
    table["is_outlier"] = flags.any(axis=1)
    if of_model:
        table = table.assign(**{name: found[name][0] for name in of_model})
        table["flagged_by"] = _names_of_flags(flags)
    if (is_out_of_range := _are_out_of_range(model, X)) is not None:
        table["is_out_of_range"] = is_out_of_range
    if len(predictors) > 1:
        of_curves = _level_of_curves(fitted, level, len(predictors))
        multiples = np.array([c.evaluated(of_curves)[1].max(axis=0) for c in predictors])
        worst = np.where(is_flat, np.inf, multiples).argmax(axis=0)
        names = np.array(curve_names(fitted, predictors), dtype=object)
        table["worst_curve"] = np.where(table["is_outlier"], names[worst], "")
    if index is not None and len(index) == len(table):
        table.index = index
    table.attrs["limits"] = {name: float(limit) for name, (_, limit) in found.items()}
    return table


def _are_flat(curves: NewCurves, fitted: Fitted) -> Array:
    """Flag the curves that vary far less than any in training, as a stuck sensor's do."""
    least = curves.profile["least_spread"]
    # A flat training curve has a spread of rounding error, and covariates are no curve.
    if (
        fitted.layout.has_only_covariates
        or least <= 1e-9 * np.abs(curves.profile["mean"]).max()
    ):
        return np.zeros(len(curves.values), dtype=bool)
    return curves.values.std(axis=1) < _FLAT * least


def _names_of_flags(flags: pd.DataFrame) -> list[str]:
    names = flags.columns.to_numpy()
    return [", ".join(names[row]) for row in flags.to_numpy()]


def _tests_of_the_model(fitted: Fitted, Z: Array) -> dict[str, tuple[Array, Array]]:
    """Return each statistic that rests on the fit, with its table of limits."""
    statistics = fitted.state["evidence"]
    if statistics is None:
        return {}
    tests = {"leverage": (fitted.leverages(Z), statistics["leverage_limits"])}
    if isinstance(fitted, FittedClasses):
        tests["class_distance"] = fitted.class_distances(Z), statistics["classes"]["limits"]
    return tests


def _t2_and_q(predictors: list[NewCurves], level: float) -> dict[str, tuple[Array, float]]:
    """Return both statistics with their limits."""
    units = np.ones(2)
    if len(predictors) == 1:
        units = limits(predictors[0].profile["limits"], level)
    multiples = [curves.evaluated(level)[1] for curves in predictors]
    t2, q = np.max(multiples, axis=0) * units[:, None]
    return {"t2": (t2, units[0]), "q": (q, units[1])}


def _share_of_alarms(fitted: Fitted, level: float) -> float:
    """Share out the false alarms: one part to all T² and Q, and one to each other test."""
    n_others = 0
    if fitted.state["evidence"] is not None:
        n_others = 2 if isinstance(fitted, FittedClasses) else 1
    return (1 - level) / (1 + n_others)


def _level_of_curves(fitted: Fitted, level: float, n_curves: int) -> float:
    return 1 - _share_of_alarms(fitted, level) / (2 * n_curves)


def _are_out_of_range(model: Any, X: Any) -> Array | None:
    """Flag the predictions beyond the training y, if that had a known range."""
    estimator, fitted = fitted_estimator(model), linear_fit(model)
    record = fitted.state["record"]
    if not record or is_classifier(estimator) or fitted.response_axis is not None:
        return None
    with held_warnings():  # predict gives them
        predicted = np.asarray(estimator.predict(estimator_input(model, X)))
    predicted = predicted.reshape(len(predicted), -1)
    tolerance = 1e-9 * np.maximum(-record["lowest"], record["highest"])
    is_out = (predicted < record["lowest"] - tolerance) | (
        predicted > record["highest"] + tolerance
    )
    return np.any(is_out, axis=1)


def residual_curves(model: Any, X: Any) -> pd.DataFrame:
    """Return what the training curves' components leave unexplained of each new curve.

    It shows where along the curve a row with a large Q is odd.

    Parameters
    ----------
    model, X
        As for `outlier_scores`.

    Returns
    -------
    residuals : DataFrame
        In the units of X, with its index and a column for each training point. Several
        curves have two levels of columns, the curve and the point.

    See Also
    --------
    outlier_scores : How unusual new curves are.
    sklearn_fliu.plotting.OutlierDisplay : Draws the result.

    Notes
    -----
    Q damps any points that were far noisier than the rest, and adds the roughness of what
    is left. For one curve's row r, with ``s = r * gains``, it is
    ``sum(s**2) + roughness * sum(np.diff(s, 2)**2)``. ``residuals.attrs["scaling"]`` has
    `gains` and `roughness` for each curve, by name.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(spectra[:172], fat[:172])
    >>> spiked = spectra[172:173].copy()
    >>> spiked.data_matrix[0, 40] += 0.1
    >>> round(float(residual_curves(model, spiked).iloc[0].idxmax()))
    931
    """
    parts = residuals_by_curve(model, X)
    tables = {name: part.table for name, part in parts.items()}
    table = next(iter(tables.values()))
    if len(tables) > 1:
        table = pd.concat(tables, axis=1, names=["predictor", "t"])
    table.attrs["scaling"] = {
        name: {
            "gains": np.broadcast_to(curves.profile["gains"], len(curves.points)).tolist(),
            "roughness": curves.profile["weight"],
        }
        for name, (_, curves) in parts.items()
    }
    return table


class Residuals(NamedTuple):
    """The residuals of one curve, and the new curves that they are of."""

    table: pd.DataFrame
    curves: NewCurves


def residuals_by_curve(model: Any, X: Any, level: float = 0.95) -> dict[str, Residuals]:
    """Return the residuals behind each curve's Q at this level, by the curve's name."""
    fitted, predictors = linear_fit(model), new_curves(model, X)
    names = curve_names(fitted, predictors)
    level = _level_of_curves(fitted, level, len(predictors))
    index = labels_of_rows(model, X)
    result = {}
    for name, curves in zip(names, predictors, strict=True):
        values = residuals_of_curves(curves.profile, curves.evaluated(level)[0])
        calendar = calendar_of(curves.argument)
        columns = to_dates(curves.points, calendar) if calendar else pd.Index(curves.points)
        ids = index if index is not None and len(index) == len(values) else None
        result[name] = Residuals(pd.DataFrame(values, ids, columns), curves)
    return result
