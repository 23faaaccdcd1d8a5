"""Following curves through a pipeline, from the step that reads them to the estimator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._bases.bases import basis_fields
from .._bases.feature_names import Layout
from .._checks import held_warnings, warn
from .._input.containers.header import guess_header
from .._input.reading.curves import basis_of
from .._input.reading.reader import Reader
from .._input.reading.uncertainty import recall_gaps
from .._model.fitted import Fitted
from .._numerics.linalg import Array
from .._wrappers import Columns, side_by_side, take_apart
from .models import fitted_estimator, our_parts

# A long stride loses least to rounding, where a step is linear at all.
_STRIDE = 2.0**20


@dataclass(frozen=True)
class Branch:
    """The way of some columns to the estimator.

    Attributes
    ----------
    reader : Reader or None
        The step that reads them; None for columns that go round every such step.
    before : tuple
        The steps in front of it. Some may be `Columns`, which are picked.
    names : list
        The names of columns that have no reader.
    matrix : sparse matrix or None
        The map from the reader's output to the estimator's input; None if not linear.
    offset : ndarray
        What the same steps add to that input.
    """

    reader: Reader | None
    before: tuple[Any, ...]
    names: list[Any]
    matrix: Any
    offset: Array

    def feed(self, X: Any) -> Any:
        """Return what the reader gets of X."""
        for step in self.before:
            X = step.pick(X) if isinstance(step, Columns) else step.transform(X)
        return X


def find_branches(model: Any) -> list[Branch]:
    """Return a branch for each basis transformer, or else the one into the estimator."""
    parts = our_parts(model)
    width = parts.estimator._reading["n_features"]
    return _through(parts.front, ()) or [_start(parts.estimator, tuple(parts.front), width)]


def _start(reader: Reader | None, before: tuple[Any, ...], width: int) -> Branch:
    return Branch(reader, before, [], sparse.identity(width, format="csr"), np.zeros(width))


def _through(steps: list[Any], before: tuple[Any, ...]) -> list[Branch]:
    branches: list[Branch] = []
    for step in steps:
        if branches:
            branches = _after(branches, step)
        elif isinstance(step, Reader):
            branches = [_start(step, before, step._reading["n_features"])]
        elif not (branches := _side_by_side(step, before)):
            before = (*before, step)
    return branches


def _after(branches: list[Branch], step: Any) -> list[Branch]:
    affine = affine_map(step)
    if affine is None:
        return [replace(branch, matrix=None) for branch in branches]
    A, shift = sparse.csr_array(affine[0]), affine[1]
    return [
        branch
        if branch.matrix is None
        else replace(
            branch, matrix=branch.matrix @ A, offset=branch.offset @ A + shift * (i == 0)
        )
        for i, branch in enumerate(branches)
    ]


def _side_by_side(step: Any, before: tuple[Any, ...]) -> list[Branch]:
    """Return the branches of a ColumnTransformer or a FeatureUnion that reads curves."""
    members = [
        (_through(take_apart(part).steps, (*before, *chosen)), part, chosen, name)
        for name, part, chosen in side_by_side(step)
    ]
    if not any(branches for branches, *_ in members):
        return []
    parts = []
    for branches, part, chosen, name in members:
        if branches and branches[0].matrix is not None:
            parts.append((branches, len(branches[0].offset)))
        else:
            plain = _plain_branch(part, _output_names(step, name, part, chosen), before)
            parts.append((branches or [plain], len(plain.offset)))
    total, start, result = sum(width for _, width in parts), 0, []
    for (branches, width), (*_, name) in zip(parts, members, strict=True):
        weight = (step.transformer_weights or {}).get(name, 1.0)
        shift = weight * sparse.eye(width, total, start, format="csr")
        result += [
            r
            if r.matrix is None
            else replace(r, matrix=r.matrix @ shift, offset=r.offset @ shift)
            for r in branches
        ]
        start += width
    return result


def _plain_branch(part: Any, outputs: list[Any], before: tuple[Any, ...]) -> Branch:
    """Start at the columns of X if the branch is linear, and else at what it returns."""
    branch = _start(None, before, len(outputs))
    inputs = getattr(part, "feature_names_in_", None)
    affine = None if inputs is None else affine_map(part)
    if inputs is None or affine is None or not affine[0].any(axis=0).all():
        return replace(branch, names=outputs)
    return replace(
        branch, names=list(inputs), matrix=sparse.csr_array(affine[0]), offset=affine[1]
    )


def _output_names(step: Any, name: str, part: Any, chosen: tuple[Any, ...]) -> list[Any]:
    """Name a branch's columns as the step does."""
    if hasattr(part, "get_feature_names_out"):
        return [f"{name}__{output}" for output in part.get_feature_names_out()]
    where = step.output_indices_[name] if chosen else slice(0, step.n_features_in_)
    return [f"{name}__x{j}" for j in range(where.stop - where.start)]


def affine_map(step: Any) -> tuple[Array, Array] | None:
    """Return A and c for which the step gives X @ A + c, or None if it does not."""
    width = getattr(step, "n_features_in_", None)
    if width is None:
        return None
    checks = np.random.default_rng(0).standard_normal((4, width)) * [
        [1e-3],
        [1],
        [1e2],
        [1e4],
    ]
    rows = np.vstack([checks, np.zeros(width), _STRIDE * np.eye(width)])
    names = getattr(step, "feature_names_in_", None)
    try:
        with np.errstate(all="ignore"), held_warnings():
            out = step.transform(
                rows if names is None else pd.DataFrame(rows, columns=names)
            )
            out = np.asarray(out.toarray() if sparse.issparse(out) else out, dtype=float)
    except (ValueError, TypeError, AttributeError, IndexError):
        return None
    if not np.isfinite(out).all():
        return None
    A, shift = (out[5:] - out[4]) / _STRIDE, out[4]
    # An output that cancels to 0 has the rounding error of those around it.
    sizes = np.abs(checks) @ np.abs(A) + np.abs(shift)
    slack = 1e-7 * sizes + 1e-11 * np.median(sizes, axis=1, keepdims=True)
    return (A, shift) if np.all(np.abs(checks @ A + shift - out[:4]) <= slack) else None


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
    readers = [branch.reader for branch in find_branches(model) if branch.reader]
    states = [state for reader in readers for state in reader._reading["curves"]]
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


def estimator_input(model: Any, X: Any) -> Any:
    """Pass X through the steps in front."""
    for step in our_parts(model).front:
        X = step.transform(X)
    return X


def rows_with_variance(model: Any, X: Any) -> tuple[Array, Array]:
    """Return the estimator's matrix, and the variance that gaps add to its predictions."""
    estimator = fitted_estimator(model)
    Z, gaps = estimator._read_with_gaps(estimator_input(model, X))
    added = estimator._added_variance(gaps)
    recall_gaps(Z)  # so that no later predict misses what is taken care of here
    for branch in find_branches(model):
        if branch.reader is None or branch.reader is estimator:
            continue
        with held_warnings():  # they have just been given
            gaps = branch.reader._read_with_gaps(branch.feed(X))[1]
        if gaps and branch.matrix is None:
            warn(
                "X has gaps, but a step after the basis transformer is not linear, so the "
                "intervals leave out how unsure their filling is. Take that step out."
            )
            continue
        for variance in gaps:
            added = added + variance(estimator._linear_fit().coefs @ branch.matrix.T)
    return Z, added


def warn_of_lost_labels(model: Any) -> None:
    """Name the step that was given labelled curves or scores, and passed on an array."""
    parts = our_parts(model)
    for branch in find_branches(model):
        reader = branch.reader
        if reader is None:
            continue
        reading, steps = reader._reading, []
        places = [curve["place"]["axis"][0] for curve in reading["curves"]]
        if reading["labels"] is None and set(places) <= {"position"}:
            steps = [step for step in branch.before if _was_given_curves(step)]
        elif reader is not parts.estimator and not parts.estimator._layout.curves:
            steps = parts.front
        if steps:
            warn(
                f"{type(steps[-1]).__name__} drops the labels of the columns, so the axis "
                "here only counts them, and any covariate was taken for a point of the "
                'curve. Call set_output(transform="pandas") on the pipeline, and fit again.'
            )
            return


def _was_given_curves(step: Any) -> bool:
    labels = list(getattr(step, "feature_names_in_", ()))
    try:
        with held_warnings():
            return guess_header(labels, [], lambda _: False).shows_curves
    except ValueError:
        return False
