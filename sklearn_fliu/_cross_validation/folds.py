"""The data of a study, and folds that depend on them alone, not on the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from .._bases.feature_names import Layout, read_layout
from .._checks import held_warnings, is_count, naming_rows, require, warn
from .._input.containers.mistakes import warn_of_row_order
from .._input.containers.source import Source
from .._input.containers.targets import read_labels, read_targets, target_names
from .._input.containers.values import (
    as_pandas,
    computed,
    computed_together,
    is_xarray,
    with_object_numbers,
)
from .._input.reading.responses import learn_response
from .._input.splits import splitter_of
from .._input.training import RowOptions, training_rows
from .._model.curve_response import CurveRegressor
from .._numerics.linalg import Array
from .._numerics.sampling import content_key, renumbered
from .._rows.suspect_rows import made_rows
from .._rows.training_rows import TrainingRows
from .._transformers import BSplineBasisTransformer
from .._wrappers.parts import take_apart, uses_groups
from ..exceptions import FitWarning

Splits = list[tuple[Array, Array]]

# Up to this share of the test rows may have a twin in training, and hardly move a score.
_FEW_PARTED = 0.1


@dataclass(frozen=True)
class Study:
    """X and y as the model is to get them, and what is known of their rows.

    Attributes
    ----------
    X, y, groups
        As the user passed them; xarray with its samples first, and lazy tables computed.
    rows : TrainingRows
        With the samples and groups that our estimators would find.
    layout : Layout
        That of `rows.X`.
    index : Index
    classes : ndarray or None
    labels : sequence
        Those of the columns of `rows.Y`: classes, targets, or the points of a curve.
    is_curve : bool
    is_irregular : bool
        Whether each response curve came with points of its own.
    """

    X: Any
    y: Any
    groups: Any
    rows: TrainingRows
    layout: Layout
    index: pd.Index
    classes: Array | None
    labels: Any
    is_curve: bool
    is_irregular: bool = False

    @property
    def units(self) -> Array:
        """The number of each row's group, or else of its sample."""
        return self.rows.samples if self.rows.groups is None else self.rows.groups


def read_study(model: Any, X: Any, y: Any, groups: Any) -> Study:
    """Read y as this kind of model does, and find the samples and the groups."""
    X, y, groups = map(computed, computed_together(X, y, groups))
    source, y = Source.with_response(X, y)
    if source.kind == "xarray":
        X = source.data
    shape, index = source.shape, source.index
    if index is None:
        is_pandas = isinstance(y, pd.Series | pd.DataFrame)
        index = y.index if is_pandas else pd.RangeIndex(shape[0])
    classes, is_irregular = None, False
    is_curve = isinstance(take_apart(model).estimator, CurveRegressor)
    with naming_rows(index):
        if is_classifier(model):
            classes, codes = read_labels(y, shape)
            Y, labels = np.eye(len(classes))[codes], classes.tolist()
        elif is_curve:
            response, Y = learn_response(y, shape)
            labels, reading = list(response["points"]), response["reading"]
            is_irregular = bool(
                reading and reading["curves"][0]["place"]["takes_any_length"]
            )
        else:
            Y = read_targets(y, shape, allow_gaps=True).reshape(shape[0], -1)
            labels = target_names(y) or list(range(Y.shape[1]))
        warn_of_row_order(source.index, y)
        warn_of_row_order(source.row_ids(y), groups, "groups")
        Z, layout = _scores(source, len(Y))
        options = RowOptions(True, True, is_discrete=classes is not None)
        rows = training_rows(Z, Y, None, layout, options, groups)
    return Study(X, y, groups, rows, layout, index, classes, labels, is_curve, is_irregular)


def _scores(source: Source, n: int) -> tuple[Array, Layout]:
    X = source.data
    if source.kind == "table" and not source.holds_curves:
        X = with_object_numbers(X).select_dtypes("number")

    try:
        with held_warnings():
            scores = (
                BSplineBasisTransformer().set_output(transform="default").fit_transform(X)
            )
    except (ValueError, TypeError):  # another library's model may read what we cannot
        return np.arange(n, dtype=float)[:, None], Layout(1, {}, {})
    # The curves alone, so that a peer that cannot take the covariates gets the same folds.
    scores = scores.iloc[:, read_layout(list(scores), scores.shape[1]).scores]
    return scores.to_numpy(), read_layout(list(scores), scores.shape[1])


def refuse_frozen(model: Any) -> None:
    """Raise if folds would not fit the model again."""
    parts = take_apart(model)
    if parts.is_frozen(parts.estimator):
        raise ValueError(
            "A frozen model is not fitted again, so it may have seen every fold. Pass its "
            'estimator; or call validate with cv="prefit", if X and y are a test set.'
        )


def make_splits(model: Any, study: Study, cv: Any) -> Splits:
    """Return (train, test) for a number of folds, or for a splitter."""
    refuse_frozen(model)
    if study.classes is not None and made_rows(study.rows, study.layout).any():
        warn(
            "Some rows were made from others, as by SMOTE, so the folds leak and flatter "
            "the model. Pass the measured rows alone, and use class_weight or oversample "
            "inside the pipeline.",
            FitWarning,
        )
    splits = (
        _shuffled_folds(cv, study) if is_count(cv) and cv >= 2 else _splits_of(cv, study)
    )
    if study.groups is None:
        _warn_of_parted_ids(study.index, splits)
    return splits


def _warn_of_parted_ids(index: pd.Index, splits: Splits) -> None:
    """Warn if rows of one id train the model that is tested on others of that id."""
    ids, names = pd.factorize(index.to_flat_index(), use_na_sentinel=False)
    parted = np.concatenate([np.isin(ids[test], ids[train]) for train, test in splits])
    # Stacked tables that each count their rows from 0 repeat numbers that are no ids.
    are_counts = pd.api.types.is_integer_dtype(index) and index.name is None
    if are_counts and np.all((np.diff(index) == 1) | (index[1:] == 0)):
        return
    if parted.mean() > _FEW_PARTED:
        warn(
            f"The index of the {len(index)} rows has only {len(names)} different ids, and "
            "the folds part the rows of an id. If those belong to one sample or subject, "
            "that flatters the model: pass groups=X.index. If they are independent, reset "
            "the index.",
            FitWarning,
        )


def _splits_of(cv: Any, study: Study) -> Splits:
    rows = study.rows
    valid = (hasattr(cv, "split") or hasattr(cv, "__iter__")) and not isinstance(cv, str)
    require(valid, "cv", cv, 'a number of folds from 2 up, a splitter or "prefit"')
    groups = study.groups
    if groups is None and uses_groups(cv, "split"):
        groups = rows.samples
    every = np.arange(len(rows))  # which turns masks into positions
    pairs = splitter_of(cv).split(
        every if is_xarray(study.X) else study.X, as_pandas(study.y), groups
    )
    splits = [(every[np.asarray(train)], every[np.asarray(test)]) for train, test in pairs]
    parted = [np.isin(rows.samples[test], rows.samples[train]) for train, test in splits]
    if np.concatenate(parted).mean() > _FEW_PARTED:
        warn(
            f"The {len(rows)} rows are replicates of {rows.n_samples} samples, and cv "
            "parts them, which flatters the model. Pass a number of folds, or GroupKFold.",
            FitWarning,
        )
    return splits


def _shuffled_folds(count: int, study: Study) -> Splits:
    """Deal out whole groups or samples, class by class, in a seeded order."""
    rows, units = study.rows, study.units
    if units.max() == 0:
        raise ValueError("All rows are of one sample or group, so none can be held out.")
    # X has no say here, so that models of different columns get the same folds.
    ids = pd.factorize(study.index.to_flat_index().astype(str), sort=True)[0]
    is_class = study.classes is not None
    by_content = np.lexsort([ids] if is_class else [ids, content_key(rows.zero_filled)])
    numbers = np.empty_like(units)
    numbers[by_content] = renumbered(units[by_content])

    order = np.random.default_rng(0).permutation(units.max() + 1)
    if study.classes is not None:
        totals = np.transpose([np.bincount(numbers, column) for column in rows.Y.T])
        order = order[np.argsort(renumbered(totals.argmax(axis=1))[order], kind="stable")]
    folds = (np.argsort(order) % count)[numbers]
    return [
        (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))
        for fold in range(folds.max() + 1)
    ]
