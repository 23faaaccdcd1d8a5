"""Reading y, the weights and the groups."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import type_of_target

from ..._checks import check_finite, listed, named_rows, warn
from ..._numerics.linalg import Array
from .source import Source
from .values import array_values, as_pandas, frame_values


def require_y(y: Any) -> None:
    """Refuse a y that is missing, or a record array such as a censored time."""
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )
    if isinstance(y, np.ndarray) and y.dtype.names:
        raise ValueError(
            f"y is a record array with the fields {', '.join(y.dtype.names)}, as a "
            "censored response is. Censored responses are not supported: give the output "
            "of a basis transformer to a survival model, such as one of scikit-survival. "
            "If the fields are separate targets, pass pandas.DataFrame(y)."
        )


def read_targets(y: Any, shape: tuple[int, ...], *, allow_gaps: bool = False) -> Array:
    """Read y, of shape (n,) or (n, targets), for an X of this shape.

    With `allow_gaps`, a row needs only one of its targets.
    """
    require_y(y)
    y = as_pandas(y)
    if Source.of(y).holds_curves:
        raise ValueError(
            "y holds curves, but this estimator predicts numbers. For a functional "
            "response, use FunctionOnFunctionRegressor."
        )
    if isinstance(y, pd.Series | pd.DataFrame):
        y = frame_values(pd.DataFrame(y), "y").reshape(y.shape)
    is_plain = type(y) is np.ndarray and y.dtype == float and y.ndim == 1 and y.size
    values = y if is_plain else array_values(y, ensure_2d=False, input_name="y")
    check_same_rows(shape, values.shape)
    table = values.reshape(len(values), -1)
    if allow_gaps and table.shape[1] > 1:
        missing = np.isnan(table)
        table = np.where(missing & ~missing.all(axis=1, keepdims=True), 0, table)
    check_finite(table, "y", "Drop those rows from X and y.")
    return values


def read_known_targets(y: Any, shape: tuple[int, ...], names: list[Any] | None) -> Array:
    """Return later targets as a matrix, if they are those that training had."""
    Y = read_targets(y, shape, allow_gaps=True).reshape(shape[0], -1)
    expected = names or [0]
    is_named = expected != list(range(len(expected)))
    if Y.shape[1] != len(expected) or (
        is_named and (target_names(y) or expected) != expected
    ):
        raise ValueError(
            f"y has {Y.shape[1]} targets, but they are not the {len(expected)} "
            f"({listed(expected)}) seen so far. Pass the same ones in the same order."
        )
    return Y


def read_one_target(y: Any, shape: tuple[int, ...]) -> Array:
    """Read a y that must have one number for each row."""
    return column_or_1d(read_targets(y, shape), warn=True)


def label_values(y: Any) -> Array:
    """Return labels as an array, of numbers if a column of objects holds those."""
    y = as_pandas(y)
    if isinstance(y, pd.Series) and np.asarray(y).dtype == object:
        return y.astype(object).infer_objects().to_numpy()
    return np.asarray(y)


def read_labels(y: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the classes in order, and the number of each row's class."""
    require_y(y)
    y = as_pandas(y)
    if Source.of(y).holds_curves:
        raise ValueError("y holds curves, but a classifier needs one label for each row.")
    labels = column_or_1d(label_values(y), warn=True)
    check_same_rows(shape, labels.shape)
    if labels.dtype.kind == "f":
        check_finite(labels[:, None], "y", "Drop those rows from X and y.")
    elif (missing := pd.isna(labels)).any():
        raise ValueError(
            f"y has missing labels in rows {named_rows(np.flatnonzero(missing))}. Drop "
            "those rows from X and y."
        )

    kind = type_of_target(labels, input_name="y")
    if kind not in ("binary", "multiclass"):
        raise ValueError(
            f"Unknown label type: {kind}. A classifier needs whole numbers or strings; for "
            "other numbers, use FunctionalLiuRegressor."
        )
    return np.unique(labels, return_inverse=True)


def target_names(y: Any) -> list[Any] | None:
    """Return the labels of the columns of y, if it is a table."""
    return y.columns.tolist() if isinstance(y := as_pandas(y), pd.DataFrame) else None


def response_name(y: Any) -> str | None:
    """Return the name of y, if it is a column or a table of one column that has a name."""
    # A lazy table of polars warns when it is asked for its `columns`.
    has_schema = hasattr(type(y), "collect_schema")
    names = list(y.collect_schema()) if has_schema else getattr(y, "columns", None)
    if isinstance(y, pd.Series) or names is None:
        names = [getattr(y, "name", None)]
    name = next(iter(names)) if len(names) == 1 else None
    return name if isinstance(name, str) and name else None


def in_order_of(targets: list[Any] | None, y: Any) -> Any:
    """Return y with its columns in this order, if they are these targets."""
    names = target_names(y)
    if not targets or not names or len(names) != len(targets) or names == targets:
        return y
    if set(names) == set(targets):
        return as_pandas(y)[targets]
    if targets != list(range(len(targets))) and names != list(range(len(names))):
        warn(
            f"y has the targets {listed(names)}, but training had {listed(targets)}. They "
            "are paired by position. Give them the same names."
        )
    return y


def check_same_rows(shape: tuple[int, ...], y_shape: tuple[int, ...]) -> None:
    """Refuse an X and a y of different lengths."""
    if y_shape[0] == shape[0]:
        return
    hint = "Pass one row of y for each row of X."
    if y_shape[0] in shape[1:]:
        hint = "If the curves are in the columns of X, pass its transpose, X.T."
    elif shape[0] in y_shape[1:]:
        hint = "If the targets are in the rows of y, pass its transpose, y.T."
    raise ValueError(
        f"X and y have inconsistent numbers of samples: X has {shape[0]} rows "
        f"(shape {shape}) and y has {y_shape[0]} (shape {y_shape}). {hint}"
    )


def read_weights(sample_weight: Any, n: int) -> Array | None:
    """Read one finite weight, from 0 up, for each row."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n, sample_weight)
    weights = array_values(sample_weight, ensure_2d=False, input_name="sample_weight")
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but must have shape {(n,)}: "
            "one weight for each row of X."
        )
    check_finite(weights[:, None], "sample_weight", "Use 0 to leave a row out.")
    if (weights < 0).any():
        raise ValueError(
            f"sample_weight is negative in rows {named_rows(np.flatnonzero(weights < 0))}. "
            "Use 0 to leave a row out."
        )
    return weights


def read_groups(groups: Any, n: int) -> Array:
    """Number the groups from 0 in the order of their labels; −1 is a missing label."""
    labels = np.ravel(np.asarray(groups))
    if len(labels) != n:
        raise ValueError(f"groups has {len(labels)} labels, but X has {n} rows.")
    return pd.factorize(labels, sort=True)[0]
