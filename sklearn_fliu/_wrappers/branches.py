"""Following curves through a pipeline, from the step that reads them to the estimator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import held_warnings
from .._estimator import Estimator
from .._numerics.linalg import Array
from .._numerics.sparse import eye_array
from .parts import Columns, side_by_side, take_apart

# A long stride loses least to rounding, where a step is linear at all.
_STRIDE = 2.0**20


@dataclass(frozen=True)
class Branch:
    """The way of some columns to the estimator.

    Attributes
    ----------
    reader : Estimator or None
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

    reader: Estimator | None
    before: tuple[Any, ...]
    names: list[Any]
    matrix: Any
    offset: Array

    def feed(self, X: Any) -> Any:
        """Return what the reader gets of X."""
        for step in self.before:
            X = step.pick(X) if isinstance(step, Columns) else step.transform(X)
        return X

    @property
    def is_direct(self) -> bool:
        """Whether the reader gets its columns of X with no step in between."""
        return all(isinstance(step, Columns) for step in self.before)


def find_branches(model: Any) -> list[Branch]:
    """Return a branch for each basis transformer, or else the one into the estimator."""
    parts = take_apart(model)
    width = parts.estimator._state["reading"]["n_features"]
    branches = _through(parts.front, (), parts.estimator.n_features_in_)
    if subject := parts.estimator._state["reading"]["subject"]:
        branches = [_without_columns(branch, subject[1]) for branch in branches]
    return branches or [_start(parts.estimator, tuple(parts.front), width)]


def _without_columns(branch: Branch, columns: list[int]) -> Branch:
    if branch.matrix is None:
        return branch
    kept = np.setdiff1d(np.arange(len(branch.offset)), columns)
    matrix = sparse.csc_array(branch.matrix)[:, kept]
    return replace(branch, matrix=matrix, offset=branch.offset[kept])


def find_readers(steps: list[Any], before: tuple[Any, ...] = ()) -> list[Branch]:
    """Return just the starts of the basis transformers' branches, which is quicker."""
    for step in steps:
        if isinstance(step, Estimator):
            return [Branch(step, before, [], None, np.zeros(0))]
        readers = [
            reader
            for _, member, chosen in side_by_side(step)
            for reader in find_readers(take_apart(member).steps, (*before, *chosen))
        ]
        if readers:
            return readers
        before = (*before, step)
    return []


def _start(reader: Estimator | None, before: tuple[Any, ...], width: int) -> Branch:
    return Branch(reader, before, [], eye_array(width), np.zeros(width))


def _through(steps: list[Any], before: tuple[Any, ...], width: int | None) -> list[Branch]:
    """Follow the curves through steps that return `width` columns, if that is known."""
    branches: list[Branch] = []
    widths = [getattr(step, "n_features_in_", None) for step in steps[1:]] + [width]
    for step, returned in zip(steps, widths, strict=False):
        if branches:
            branches = _after(branches, step)
        elif isinstance(step, Estimator):
            branches = [_start(step, before, step._state["reading"]["n_features"])]
        elif not (branches := _side_by_side(step, before, returned)):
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


def _side_by_side(step: Any, before: tuple[Any, ...], total: int | None) -> list[Branch]:
    """Return the branches of a ColumnTransformer or a FeatureUnion that reads curves."""
    members = list(side_by_side(step))
    found = [
        _through(take_apart(part).steps, (*before, *chosen), None)
        for _, part, chosen in members
    ]
    if not any(found):
        return []
    widths = _widths(step, members, found, total)
    if widths is None:
        return [replace(branch, matrix=None) for branches in found for branch in branches]
    start, result = 0, []
    for (name, part, _), branches, width in zip(members, found, widths, strict=True):
        outputs = _feature_names(part) or [f"x{j}" for j in range(width)]
        names = [f"{name}__{output}" for output in outputs]
        weight = (step.transformer_weights or {}).get(name, 1.0)
        shift = weight * eye_array(width, sum(widths), start)
        result += [
            r
            if r.matrix is None
            else replace(r, matrix=r.matrix @ shift, offset=r.offset @ shift)
            for r in branches or [_plain_branch(part, names, before)]
        ]
        start += width
    return result


def _widths(
    step: Any, members: list[Any], found: list[list[Branch]], total: int | None
) -> list[int] | None:
    """Return how many columns each member returns; None if that cannot be measured."""
    if hasattr(step, "output_indices_"):
        places = [step.output_indices_[name] for name, *_ in members]
        return [place.stop - place.start for place in places]
    widths = [
        len(branches[0].offset)
        if branches and branches[0].matrix is not None
        else len(_feature_names(part))
        for (_, part, _), branches in zip(members, found, strict=True)
    ]
    if widths.count(0) == 1 and total is not None:  # it returned the rest
        return [width or total - sum(widths) for width in widths]
    widths = [
        width or _width_on_a_row(step, part)
        for width, (_, part, _) in zip(widths, members, strict=True)
    ]
    return widths if all(widths) else None


def _width_on_a_row(step: Any, part: Any) -> int:
    """Return how many columns a member makes of a row of ones; 0 if it refuses that."""
    if isinstance(part, str):  # "passthrough"
        return step.n_features_in_
    try:
        row, names = (
            np.ones((1, step.n_features_in_)),
            getattr(step, "feature_names_in_", None),
        )
        with np.errstate(all="ignore"), held_warnings():
            returned = part.transform(
                row if names is None else pd.DataFrame(row, columns=names)
            )
        return np.shape(returned)[1]
    except (ValueError, TypeError, AttributeError, LookupError):
        return 0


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


def _feature_names(part: Any) -> list[Any]:
    """Return the names of a member's columns; none if it, or a step in it, has none."""
    try:
        return list(part.get_feature_names_out())
    except (AttributeError, ValueError):
        return []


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
    tolerance = 1e-7 * sizes + 1e-11 * np.median(sizes, axis=1, keepdims=True)
    return (A, shift) if np.all(np.abs(checks @ A + shift - out[:4]) <= tolerance) else None
