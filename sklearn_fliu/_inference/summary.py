"""An account of a fitted model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._checks import held_warnings
from .._curves.forms import span
from .._function_on_scalar.fitted import FittedOnScalars
from .._model.fitted import Fitted
from .._numerics.linalg import Array, ratio
from .._numerics.threads import threads_for
from .._wrappers.branches import find_branches
from .._wrappers.parts import Columns
from .bands import coefficient_table
from .coefficient_functions import coefficient_functions, plain_coefficients
from .covariate_functions import tests_of_covariates
from .covariate_tables import covariate_table, factor_columns, term_table
from .models import fitted_estimator, linear_fit, our_parts
from .overview import overview
from .report import Summary
from .steps import only_counts, training_grids, warn_of_lost_labels
from .windows import window_table

# A model predicts well from this held-out skill on. These are usual numbers of windows.
_WELL, _COUNTS = 0.3, (6, 8, 10)


def summary(model: Any) -> Summary:
    """Describe a fitted model: what it read, its tuning, fit, curves and covariates.

    A curve's p-value tests whether it adds anything to the other curves and the
    covariates. It is computed with all the curves in the model, so selection by
    ``scale_curves="reml"`` leaves it valid; but a curve is kept because it looks
    useful, so among many, a kept one can have a small p-value by chance.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model.

    Returns
    -------
    summary : Summary
        Prints as text or HTML. Its DataFrames are `parameters`, `fit`, `curves`,
        `covariates`, `terms`, `random` and `kernels`, and `record` tells how the model was
        made.

    See Also
    --------
    validate : Scores on held-out samples.
    coefficient_band : β(t) with its band.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> X, y = load_canadian_weather(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(X, y)
    >>> bool(summary(model).curves["p_value"].iloc[0] < 0.001)
    True
    """
    estimator, fitted = fitted_estimator(model), linear_fit(model)
    read = _what_was_read(model, fitted)
    warn_of_lost_labels(model)
    with threads_for(min(fitted.moments.factor.shape)):
        parameters = [
            pd.DataFrame.from_dict(chosen, "index", columns=["value", "chosen_by", "bound"])
            for chosen in fitted.parameters()
        ]
        tests = zip(fitted.curve_edf(), fitted.curve_p_values(), strict=True)
        covariates, terms = _covariates_and_terms(fitted, factor_columns(model, fitted))
        return Summary(
            title=type(estimator).__name__,
            parameters=fitted.stack(parameters),
            fit=fitted.stack([pd.DataFrame([row]) for row in fitted.statistics()]),
            curves=fitted.stack([_curves(read, edf, p) for edf, p in tests]),
            covariates=covariates,
            terms=terms,
            random=fitted.random_table(),
            kernels=estimator._kernel_table(),
            notes=(
                *estimator._notes(),
                *_note_on_target(model),
                *_note_on_axis(model),
                *_notes_on_beta(model, fitted),
            ),
            overview=tuple(overview(model, fitted)),
            record=_record(model, fitted),
            labels=estimator._kernel_labels(),
            remarks=tuple(fitted.remarks()),
        )


def _covariates_and_terms(
    fitted: Fitted, factors: dict[str, list[int]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    if isinstance(fitted, FittedOnScalars):
        return tests_of_covariates(fitted, factors)
    outputs = range(len(fitted.covariate_tables()))
    return (
        fitted.stack([covariate_table(fitted, k) for k in outputs]),
        fitted.stack([term_table(fitted, k, factors) for k in outputs]),
    )


def _record(model: Any, fitted: Fitted) -> pd.Series:
    """Return what is known of the model's making."""
    record = fitted.state["record"]
    if not record:
        return pd.Series(dtype=object)
    entries: dict[str, Any] = {"version": record["version"]}
    if record["response"]:
        entries["response"] = record["response"]
    if len(record["lowest"]):
        ends = np.array([record["lowest"], record["highest"]])
        lowest, highest = np.sort(our_parts(model).to_original_scale(ends), axis=0)
        if len(lowest) == 1 or fitted.response_axis is not None:
            entries["range"] = float(np.nanmin(lowest)), float(np.nanmax(highest))
        else:
            for name, *pair in zip(
                fitted.targets, lowest.tolist(), highest.tolist(), strict=True
            ):
                entries[f"range of {name}"] = tuple(pair)
    return pd.Series(entries, dtype=object)


def _what_was_read(model: Any, fitted: Fitted) -> pd.DataFrame:
    columns = ["basis", "n_basis", "domain", "unit", "n_points"]
    if fitted.layout.has_only_covariates:
        return pd.DataFrame(columns=columns)
    if not fitted.layout.curves:
        beta, width = plain_coefficients(fitted)[0], len(fitted.layout.scores)
        points = beta.points if beta.is_curve else np.arange(width)
        row = "none", width, span(points), beta.argument, len(points)
        return pd.DataFrame([row], ["X"], columns)
    if fitted.layout.is_of_points:
        penalised = fitted.layout.as_penalised.curves
        of_points = [
            (
                getattr(block.basis_of_beta, "kind", "none"),
                len(penalised[name].columns),
                span(np.asarray(block.points)),
                block.names.argument or "t",
                len(block.columns),
            )
            for name, block in fitted.layout.curves.items()
        ]
        return pd.DataFrame(of_points, list(fitted.layout.curves), columns)
    rows = []
    for name, grid in training_grids(model, fitted).items():
        names, basis, *_ = fitted.layout.curves[name]
        n_points = np.nan if grid is None else len(grid)
        rows.append(
            (basis.kind, basis.n_basis, (basis.start, basis.stop), names.argument, n_points)
        )
    return pd.DataFrame(rows, list(fitted.layout.curves), columns)


def _curves(read: pd.DataFrame, edf: Array, tested: Array) -> pd.DataFrame:
    edf, tested = edf[: len(read)], tested[: len(read)]
    table = read[["basis", "n_basis"]].assign(
        edf=edf, share=ratio(edf, edf.sum(), 0.0), p_value=tested
    )
    return table.join(read[["domain", "unit", "n_points"]])


def _note_on_target(model: Any) -> Iterator[str]:
    if our_parts(model).target_transformers:
        yield "These tables, and any bands and windows, are for the transformed target."


def _note_on_axis(model: Any) -> Iterator[str]:
    # scikit-learn records labels only if they are strings, so others vanish without trace.
    for branch in find_branches(model):
        steps = [step for step in branch.before if not isinstance(step, Columns)]
        if (
            steps
            and branch.reader
            and only_counts(branch.reader._encoder.reading["labels"])
        ):
            places = [
                curve["place"]["axis"][0]
                for curve in branch.reader._encoder.reading["curves"]
            ]
            if set(places) <= {"position", "index"}:
                yield (
                    f"{type(steps[-1]).__name__} passed on no labels, so the axis only "
                    "counts the columns. If your table has labels, make them strings and "
                    'call set_output(transform="pandas") on the pipeline.'
                )
                return


def _notes_on_beta(model: Any, fitted: Fitted) -> Iterator[str]:
    """Say why, if the band or the windows show nothing."""
    estimator = fitted_estimator(model)
    if len(estimator._kernel_table()) or fitted.layout.has_only_covariates:
        return
    fits = fitted.estimates
    is_large = len(fitted.coefs) > 12 or fitted.layout.as_penalised.n_features > 2_000
    if is_large or not all(fit.response.c.any() for fit in fits):
        return
    if not all(posterior.has_noise for posterior in fitted.posteriors):
        return
    with held_warnings():
        betas = coefficient_functions(model)
    if not any(beta.is_curve for beta in betas):
        return
    scores = [each["new_subject"] for each in fitted.state["random"]]
    if max((s["skill"] for s in scores or estimator._held_out_scores()), default=0) > _WELL:
        for count in _COUNTS:
            if not (window_table(fitted, betas, count, 0.95)["p_value"] < 0.05).any():
                yield (
                    f"The model predicts well, yet none of {count} windows is significant "
                    "in window_effects. That tests each with all the others held as they "
                    "are, and neighbouring parts of a curve stand in for each other. To "
                    "see which parts predict, call refit_importance."
                )
                break
    if all(fit.alpha > 0.1 and fit.lam for fit in fits) and fitted.response_axis is None:
        with held_warnings():
            band = coefficient_table(model, 0.95)
        if not ((band["lower"] > 0) | (band["upper"] < 0)).any():
            yield (
                "α is near 1, so the data do not show β to be smooth, and its band holds "
                "zero everywhere. A wide window in window_effects may still show an "
                "effect. Set alpha=0 if you know that β is smooth."
            )
