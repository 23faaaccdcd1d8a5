"""Several models on the same folds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from .._checks import listed, require, warn
from .._inference.report import as_html, as_text
from .._input.containers.values import as_pandas, is_xarray
from .._model.curve_response import CurveRegressor
from .._numerics.linalg import Array, ratio
from .._wrappers.parts import take_apart
from ..exceptions import FitWarning
from .folds import Study, make_splits, read_study, refuse_frozen
from .predicting import HeldOut, refit, run_jobs
from .report import Validation
from .scores import deviances, ratio_with_error
from .validate import family_of, joined, validation_of


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Several models' held-out losses on the same folds. It prints as a short report.

    Attributes
    ----------
    table : DataFrame
        A row for each name, the best first: the `loss`, its `difference` from the best, and
        that difference's standard error `difference_se`. NaN for a model that failed.
    validations : dict of Validation
        Each model's predictions and scores, by name.
    loss_name : str
        What the loss is.
    n_units : int
        The number of independent units behind the standard errors.
    unit : {"samples", "groups"}
    errors : dict of str
        The error of each model that failed in a fold, by name.
    """

    table: pd.DataFrame
    validations: dict[Any, Validation]
    loss_name: str
    n_units: int
    unit: str
    errors: dict[Any, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return as_text(self._blocks(), "\n")

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[Any]:
        best = self.validations[self.table.index[0]]
        title = (
            f"{len(self.table)} models on {self.n_units} {self.unit}, held out in the same "
            f"{best.n_folds} folds"
        )
        headings = [self.loss_name, "above the best", "standard error"]
        cells = self.table.dropna(subset="loss").set_axis(headings, axis=1)
        key = (
            "A model within about two standard errors of the best has not been shown to be "
            f"worse. Those are paired, and count {self.unit}. They leave out how much the "
            "fits would vary with other training data, so they give no p-value."
        )
        failures = [_failure(name, error) for name, error in self.errors.items()]
        return [title, cells.apply(lambda c: c.map("{:.4g}".format)), key, *failures]


def compare(
    models: Mapping[Any, Any],
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    cv: Any = 10,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> Comparison:
    """Validate several models on the same folds, and tell how far each is from the best.

    The loss is the mean squared error; for classes, the log loss; and the mean deviance if
    the generalized linear models among them have one family. Several targets count alike.
    Where a classifier has no probabilities, it is the error rate.

    Parameters
    ----------
    models : dict
        By name, any scikit-learn model, or a pair (model, columns of X to give it). One
        that fails in a fold draws a warning, and the others are still compared.
    X, y, groups, n_jobs, verbose
        As for `validate`.
    cv : int or splitter, default=10

    Returns
    -------
    result : Comparison
        Prints as a short report, and has `table` and `validations`.

    See Also
    --------
    validate : Scores on held-out samples.
    sklearn_fliu.plotting.ComparisonDisplay : Draws the result.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import make_longitudinal_study
    >>> study = make_longitudinal_study(random_state=0)
    >>> model = FunctionalLiuRegressor(random_intercept="subject")
    >>> covariates = ["subject", "years", "age", "arm", "site"]
    >>> models = {"with the curve": model, "without": (model, covariates)}
    >>> compare(models, study.X, study.y, cv=3).table.index[0]
    'with the curve'
    """
    is_valid = isinstance(models, Mapping) and len(models) > 0
    require(is_valid, "models", models, "a dict of models by name")
    require(not isinstance(cv, str), "cv", cv, "a number of folds from 2 up, or a splitter")
    pairs = {name: _model_and_columns(name, given) for name, given in models.items()}
    leader = _leader({name: model for name, (model, _) in pairs.items()})
    whole = read_study(leader, X, y, groups)
    splits = make_splits(leader, whole, cv)
    studies = {
        name: replace(whole, X=_columns_of(whole.X, name, columns))
        for name, (_, columns) in pairs.items()
    }
    jobs = [
        partial(_tried, pairs[name][0], study, *split)
        for name, study in studies.items()
        for split in splits
    ]
    results = iter(run_jobs(jobs, n_jobs, "compare: {} of {} fits", verbose))

    validations, held_out, errors = {}, {}, {}
    for name, (model, _) in pairs.items():
        parts = [next(results) for _ in splits]
        if failed := [(k, part) for k, part in enumerate(parts) if isinstance(part, str)]:
            errors[name] = "in fold {}, with {}".format(*failed[0])
            continue
        validations[name] = validation_of(model, studies[name], splits, parts)
        held_out[name] = joined(parts)
    if not validations:
        raise ValueError(" ".join(_failure(*pair) for pair in errors.items()))
    for pair in errors.items():
        warn(_failure(*pair), FitWarning)

    tested = np.concatenate([test for _, test in splits])
    families = [family_of(take_apart(pairs[name][0]).estimator) for name in held_out]
    loss_name, losses = _losses(whole, tested, held_out, list(filter(None, families)))
    units = whole.units[tested]
    table = _differences(losses, whole, tested)
    table = table.reindex(pd.Index([*table.index, *errors], tupleize_cols=False))
    unit = "samples" if groups is None else "groups"
    return Comparison(table, validations, loss_name, len(np.unique(units)), unit, errors)


def _failure(name: Any, error: str) -> str:
    return f"The model {name!r} failed {error}"


def _model_and_columns(name: Any, given: Any) -> tuple[Any, Any]:
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    model, columns = given if is_pair else (given, None)
    expected = "a scikit-learn model, or a pair (model, columns of X)"
    require(hasattr(model, "fit"), f"models[{name!r}]", given, expected)
    refuse_frozen(model)
    return model, columns


def _leader(models: dict[Any, Any]) -> Any:
    """Return the model that says how y is read: one for curves, if there is one."""
    classifiers = [name for name, model in models.items() if is_classifier(model)]
    if 0 < len(classifiers) < len(models):
        raise ValueError(
            f"The models {listed(classifiers)} are classifiers and the others are not, so "
            "they have no loss in common. Compare each kind on its own."
        )
    return max(
        models.values(), key=lambda m: isinstance(take_apart(m).estimator, CurveRegressor)
    )


def _columns_of(X: Any, name: Any, columns: Any) -> Any:
    """Pick columns by label from a table, and by position from an array."""
    if columns is None:
        return X
    key = [columns] if np.isscalar(columns) else columns
    key = key if isinstance(key, slice) else list(key)
    table = as_pandas(X)
    try:
        if isinstance(table, pd.DataFrame):
            return table.loc[:, key]
        return X[key] if is_xarray(X) and hasattr(X, "data_vars") else X[:, key]
    except (LookupError, TypeError) as error:
        raise ValueError(
            f"X does not have the columns that models[{name!r}] asks for: {error}. Give "
            "labels for a table, and positions for an array."
        ) from error


def _tried(model: Any, study: Study, train: Array, test: Array) -> HeldOut | str:
    try:
        held_out = refit(model, study, train, test)
    except Exception as error:  # any model may raise anything
        return f"{type(error).__name__}: {error}"
    if study.classes is None and not np.isfinite(held_out.predicted).all():
        return "predictions that are not finite."
    return held_out


def _losses(
    study: Study, tested: Array, held_out: dict[Any, HeldOut], families: list[Any]
) -> tuple[str, dict[Any, Array]]:
    """Return the name of the loss, and each model's on each row."""
    Y = study.rows.Y[tested]
    if study.classes is not None:
        if any(each.probabilities is None for each in held_out.values()):
            observed = study.classes[Y.argmax(axis=1)]
            return "error rate", {
                k: 1.0 * (v.predicted != observed) for k, v in held_out.items()
            }
        of_truth = {k: np.sum(Y * v.probabilities, axis=1) for k, v in held_out.items()}
        return "log loss", {k: -np.log(np.maximum(p, 1e-15)) for k, p in of_truth.items()}
    if len(set(families)) == 1 and Y.shape[1] == 1:
        losses = {
            k: deviances(families[0], Y[:, 0], v.predicted[:, 0])
            for k, v in held_out.items()
        }
        if np.isfinite(list(losses.values())).all():
            return "mean deviance", losses
    name, weights = "mean squared error", np.ones(Y.shape[1])
    if Y.shape[1] > 1 and not study.is_curve:
        name, weights = "squared error over variance", ratio(1.0, np.nanvar(Y, axis=0), 0.0)
    return name, {
        k: np.nan_to_num(v.predicted - Y) ** 2 @ weights for k, v in held_out.items()
    }


def _differences(losses: dict[Any, Array], study: Study, tested: Array) -> pd.DataFrame:
    counts, units = np.ones(len(tested)), study.units[tested]
    if study.classes is None:
        counts = np.sum(~np.isnan(study.rows.Y[tested]), axis=1)
    ranked = sorted(losses, key=lambda name: losses[name].sum())
    rows = [
        (
            losses[name].sum() / counts.sum(),
            *ratio_with_error(losses[name] - losses[ranked[0]], counts, units),
        )
        for name in ranked
    ]
    index = pd.Index(ranked, tupleize_cols=False)
    return pd.DataFrame(rows, index, ["loss", "difference", "difference_se"])
