"""A model as one weight for each measured point."""

from typing import Any

import numpy as np
import pandas as pd

from .._bases.projector import projector_for
from .._checks import listed, warn
from .._curves.curve_model import gap_filler
from .._curves.forms import Names, Sampled
from .._input.containers.tables import labelled_index
from .._input.reading.curves import basis_of, measured_values
from .._input.reading.state import CurveState, Reading, recall_format
from .._numerics.linalg import Array
from .._wrappers.branches import Branch, affine_map, find_branches
from .._wrappers.parts import Columns, side_by_side
from ..exceptions import FitWarning
from .models import fitted_estimator, our_parts
from .steps import warn_of_lost_labels


def grid_coefficients(model: Any) -> tuple[pd.Series | pd.DataFrame, float | Array]:
    """Return the weights that an instrument or a spreadsheet can apply to raw values.

    ``X @ weights + intercept`` equals `predict` for curves without gaps on the
    training grid. Samples of `coef_function_` will not do for that: a sum over
    points only approximates the integral, and β can be large and cancel.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model. Any other steps in it must be linear, as scalers are.

    Returns
    -------
    weights : Series or DataFrame
        Indexed by the column labels of the training table; else by sampling point,
        or by (predictor, point) for several curves. A DataFrame has a column for
        each target, class or point of the response. A category has a row for each
        level, named as by `pandas.get_dummies`.
    intercept : float or ndarray
        For classes and counts, the sum is on the link scale.

    See Also
    --------
    coefficient_band : β(t) with its band.

    Examples
    --------
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(spectra, fat)
    >>> weights, intercept = grid_coefficients(model)
    >>> values = spectra.data_matrix[..., 0]
    >>> bool(np.allclose(values @ weights + intercept, model.predict(spectra)))
    True
    """
    estimator = fitted_estimator(model)
    if not estimator._is_linear:
        estimator._refuse("grid_coefficients", "It is not linear in the curve.")
    fitted = estimator._linear_fit()
    if names := [term.name for term in fitted.layout.smooths]:
        raise ValueError(
            f"smooth makes the effect of {listed(names)} a curved function, which no "
            "weight can give. Export that function with coefficient_band, or fit without "
            "smooth."
        )
    if fitted.state["random"]:
        warn(
            "The weights give the population's prediction. For a known subject, add its "
            "row of the model's random_effects_.",
            FitWarning,
        )
    coef, branches = fitted.coefs.T, find_branches(model)
    if any(branch.matrix is None for branch in branches):
        raise ValueError(
            "A step between the basis transformer and the estimator is not linear, so no "
            "weights give these predictions. Take it out."
        )
    intercept = fitted.intercepts + sum(branch.offset @ coef for branch in branches)
    parts = []
    for branch in branches:
        part, shift = _before_reader(
            branch, _at_reader(branch, branch.matrix @ coef, len(branches) > 1)
        )
        shift = shift + _shift_of_unmeasured(branch, branch.matrix @ coef)
        parts.append(part)
        intercept = intercept + shift
    weights = parts[0] if len(parts) == 1 else _joined(parts)
    first = our_parts(model).steps[0]
    labels = getattr(first, "feature_names_in_", ()) if any(side_by_side(first)) else ()
    if len(labels) and weights.index.isin(labels).all():
        weights = weights.reindex(labels, fill_value=0.0)

    if weights.index.inferred_type != "string":
        warn_of_lost_labels(model)

    for transformer in reversed(our_parts(model).target_transformers):
        affine = affine_map(transformer)
        if affine is None:
            warn(
                "The weights give the transformed target. Apply the inverse_transform of "
                "the model's transformer_ to their sum.",
                FitWarning,
            )
            break
        inverse = np.linalg.inv(affine[0])
        weights, intercept = weights @ inverse, (intercept - affine[1]) @ inverse
    if fitted.targets is None:
        return weights[0].rename("weight"), float(intercept[0])
    return weights.set_axis(fitted.output_labels, axis=1), intercept


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack the weights, adding up those of a column that takes several branches."""
    totals: dict[Any, Array] = {}
    for part in parts:
        for label, row in zip(part.index, part.to_numpy(), strict=True):
            totals[label] = totals.get(label, 0) + row
    return pd.DataFrame(list(totals.values()), pd.Index(list(totals), tupleize_cols=False))


def _at_reader(branch: Branch, coef: Array, is_one_of_many: bool) -> pd.DataFrame:
    """Return the weights for what the branch's reader is given."""
    if branch.reader is None:
        return pd.DataFrame(coef, branch.names)
    reading = branch.reader._encoder.reading
    if not branch.reader._encoder.reads_curves:
        if reading["form"] == "scores":
            raise ValueError(
                "The estimator was fitted on scores, and does not know the grid. Pass a "
                "Pipeline of the fitted basis transformer and the estimator."
            )
        return pd.DataFrame(coef, reading["labels"] and _index(reading, reading["labels"]))

    blocks, scalars = _point_weights(reading, coef)
    blocks = list(map(_without_unmeasured, blocks, reading["curves"]))
    form, states = recall_format(reading), reading["curves"]
    header, covariates = form.header, pd.DataFrame(scalars, reading["scalars"])
    # Each factor's reference level joins the others, with the weight 0.
    levels = [name for factor in form.factors for name in factor.names]
    numbers = [name for name in reading["scalars"] if name not in levels]
    scalars = covariates.reindex(numbers + levels, fill_value=0.0).to_numpy()
    if header is not None and not header.cells:
        weights = np.empty((len(header.labels) + len(levels), coef.shape[1]))
        for family, block in zip(header.families, blocks, strict=True):
            weights[family.columns] = block
        weights[[*header.scalars, *range(len(header.labels), len(weights))]] = scalars
        return pd.DataFrame(weights, _index(reading, header.labels + levels))
    grids = [np.asarray(state["place"]["grid"]) for state in states]
    if len(states) == 1 and not is_one_of_many:
        index = pd.Index([*grids[0], *numbers, *levels])
    else:
        keys = [step.key for step in branch.before if isinstance(step, Columns)]
        chosen = next((key for key in keys if isinstance(key, str)), "curve")
        labels = [
            (s["names"][0] or chosen, t)
            for s, grid in zip(states, grids, strict=True)
            for t in grid
        ]
        index = pd.MultiIndex.from_tuples(
            labels + [(name, np.nan) for name in numbers + levels],
            names=["predictor", "t"],
        )
    return pd.DataFrame(np.vstack([*blocks, scalars]), index)


def _filling(state: CurveState) -> tuple[Array, Array]:
    """Return A and c, where `values @ A + c` fills the points that training never had."""
    grid, is_empty = np.asarray(state["place"]["grid"]), np.asarray(state["unmeasured"])
    if filler := gap_filler(state["profile"], grid):
        return filler.affine(is_empty)
    probes = np.where(is_empty, np.nan, np.eye(len(grid)))
    curves = Sampled(Names(), state["place"]["domain"], grid, probes)
    return measured_values(curves, state, grid)[:, is_empty], np.zeros(is_empty.sum())


def _without_unmeasured(weights: Array, state: CurveState) -> Array:
    """Hand the weights of those points on to the points that fill them."""
    if (is_empty := state["unmeasured"]) is None:
        return weights
    return (weights + _filling(state)[0] @ weights[is_empty]) * ~is_empty[:, None]


def _shift_of_unmeasured(branch: Branch, coef: Array) -> Array | float:
    """Return what that adds to the intercept."""
    if branch.reader is None or not branch.reader._encoder.reads_curves:
        return 0.0
    reading = branch.reader._encoder.reading
    pairs = zip(_point_weights(reading, coef)[0], reading["curves"], strict=True)
    return sum(
        _filling(state)[1] @ weights[state["unmeasured"]]
        for weights, state in pairs
        if state["unmeasured"] is not None
    )


def _index(reading: Reading, labels: list[Any]) -> pd.Index:
    return labelled_index(labels, reading["label_names"])


def _point_weights(reading: Reading, coef: Array) -> tuple[list[Array], Array]:
    columns = reading["columns"]
    if columns is not None:  # the coefficients are the weights
        ends = np.cumsum([len(np.asarray(s["place"]["grid"])) for s in reading["curves"]])
        *points, scalars = np.split(coef[columns], ends)
        return points, scalars
    blocks, start = [], 0
    for state in reading["curves"]:
        basis, grid, patches = basis_of(state), state["place"]["grid"], state["patches"]
        if grid is None:
            raise ValueError(
                "The training curves shared no grid, so there are no points to weigh. Fit "
                "on curves that are sampled where the new ones will be."
            )
        if state["fills_patches"]:
            raise ValueError(
                "The holes of this grid are filled in a way that is not linear. Fit the "
                "model again."
            )
        of_curve = coef[start : start + basis.n_basis]
        blocks.append(projector_for(basis, grid, None, patches).point_weights(of_curve.T).T)
        if state["blank"] is not None:
            blocks[-1][state["blank"]] = 0
        start += basis.n_basis
    return blocks, coef[start:]


def _before_reader(
    branch: Branch, weights: pd.DataFrame
) -> tuple[pd.DataFrame, Array | float]:
    """Carry the weights back through the steps in front, and return what those add."""
    shift: Array | float = 0.0
    for step in reversed(branch.before):
        if isinstance(step, Columns):
            continue
        affine = affine_map(step)
        if affine is None or affine[0].shape[1] != len(weights):
            raise ValueError(
                f"{type(step).__name__} is not a linear map of the columns, so no weights "
                "on the raw values give these predictions. Pass the steps after it, such "
                "as model[1:], and apply the weights to what it returns."
            )
        A, offset = affine
        shift = shift + offset @ weights.to_numpy()
        index = getattr(
            step, "feature_names_in_", weights.index if len(A) == len(weights) else None
        )
        weights = pd.DataFrame(A @ weights.to_numpy(), index)
    return weights, shift
