"""What the steps in front of an estimator do to the rows, the scores and the labels."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from .._bases.bases import basis_fields
from .._bases.feature_names import Layout
from .._checks import held_warnings, warn
from .._estimator import Estimator
from .._input.containers.header import guess_header
from .._input.containers.rewriting import numbers_in
from .._input.containers.values import as_pandas
from .._input.reading.curves import basis_of
from .._input.reading.encoder import Encoded
from .._input.reading.state import Reading
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .._wrappers.branches import find_branches
from .._wrappers.gaps import gaps_in_front
from .._wrappers.parts import side_by_side, take_apart
from .models import fitted_estimator, our_parts


def score_gains(model: Any, layout: Layout) -> Array | None:
    """Return what each score was multiplied by on its way, or None if more was done."""
    branches = [branch for branch in find_branches(model) if branch.reader is not None]
    gains = np.ones(layout.n_features)
    if not layout.has_bases:
        return gains
    if any(branch.matrix is None for branch in branches):
        return None
    stacked = sparse.vstack([branch.matrix for branch in branches], format="csc")
    matrix = stacked[:, layout.scores]
    if (np.diff(matrix.indptr) > 1).any():
        return None
    gains[layout.scores] = np.ravel(matrix.sum(axis=0))
    return gains


def training_grids(model: Any, fitted: Fitted) -> dict[str, Array | None]:
    """Return the grid of each curve that has a basis, or None where it is not known."""
    if fitted.layout.has_smoothers:
        return {name: block.points for name, block in fitted.layout.curves.items()}
    readers = [branch.reader for branch in find_branches(model) if branch.reader]
    states = [state for reader in readers for state in reader._state["reading"]["curves"]]
    grids: dict[str, Array | None] = {}
    for name, block in fitted.layout.curves.items() if fitted.layout.has_bases else ():
        fields = basis_fields(block.basis)[:5]
        same = [
            j
            for j, state in enumerate(states)
            if basis_fields(basis_of(state))[:5] == fields
        ]
        grids[name] = states.pop(same[0])["place"]["grid"] if same else None
    return grids


def first_reading(model: Any) -> Reading:
    """Return the record of the first step that reads curves, or else the estimator's."""
    return next(b.reader._encoder.reading for b in find_branches(model) if b.reader)


def estimator_input(model: Any, X: Any) -> Any:
    """Pass X through the steps in front."""
    for step in our_parts(model).front:
        X = step.transform(X)
    return X


def step_that_differs_in_fit(steps: list[Any], X: Any, y: Any) -> Any:
    """Return the first transformer whose `fit_transform` is not its `transform`, if any."""
    for step in steps:
        members = list(side_by_side(step))
        for _, member, chosen in members:
            given = chosen[0].pick(X) if chosen else X
            found = step_that_differs_in_fit(take_apart(member).steps, given, y)
            if found is not None:
                return found
        if not members and not isinstance(step, Estimator):
            copy = clone(step)
            first, second = _numbers(copy.fit_transform(X, y)), _numbers(copy.transform(X))
            if not np.allclose(first, second, 1e-7, 0, equal_nan=True):
                return step
        X = step.transform(X)
    return None


def _numbers(X: Any) -> Array:
    return numbers_in(X.toarray() if sparse.issparse(X) else as_pandas(X))


def read_rows(model: Any, X: Any) -> Encoded:
    """Return X as the estimator reads it."""
    estimator = fitted_estimator(model)
    return estimator._encode(estimator._identify(estimator_input(model, X)))


def rows_with_variance(model: Any, X: Any) -> tuple[Array, Array]:
    """Return the estimator's matrix, and the variance that gaps add to its predictions."""
    estimator, encoded = fitted_estimator(model), read_rows(model, X)
    gaps = encoded.gaps + (gaps_in_front(model, X) or [])
    return estimator._matrix(encoded), estimator._added_variance(gaps)


def warn_of_lost_labels(model: Any) -> None:
    """Name the step that was given labelled curves or scores, and passed on an array."""
    parts = our_parts(model)
    for branch in find_branches(model):
        reader = branch.reader
        if reader is None:
            continue
        reading, steps = reader._state["reading"], []
        places = [curve["place"]["axis"][0] for curve in reading["curves"]]
        if only_counts(reading["labels"]) and set(places) <= {"position", "index"}:
            steps = [step for step in branch.before if _was_given_curves(step)]
        elif reader is not parts.estimator and not parts.estimator._encoder.layout.curves:
            steps = parts.front
        if steps:
            warn(
                f"{type(steps[-1]).__name__} drops the labels of the columns, so the axis "
                "here only counts them, and any covariate was taken for a point of the "
                "curve. Make the labels strings, as with X.rename(columns=str), call "
                'set_output(transform="pandas") on the pipeline, and fit again.'
            )
            return


def only_counts(labels: list[Any] | None) -> bool:
    """Tell whether there are no labels, or those that scikit-learn gives an array."""
    return labels is None or labels == [f"x{j}" for j in range(len(labels))]


def _was_given_curves(step: Any) -> bool:
    labels = list(getattr(step, "feature_names_in_", ()))
    with held_warnings():
        return guess_header(labels, [], lambda _: False).shows_curves
