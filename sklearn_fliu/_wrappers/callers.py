"""What the pipeline around an estimator was given, while it fits or asks that estimator."""

import inspect
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from .._checks import held_warnings
from .._input.containers.header import guess_header
from .parts import take_apart


def calling_pipeline(estimator: Any) -> tuple[Any, Any] | None:
    """Return the outermost pipeline that is now asking this estimator, and its X.

    scikit-learn gives the last step no other way to know what stands in front of it.
    """
    found, frame = None, inspect.currentframe()
    while frame is not None:
        caller = frame.f_locals.get("self") if "X" in frame.f_code.co_varnames else None
        # Our own frames, scikit-learn's, and those of a user's subclass lie between.
        is_between = frame.f_globals.get("__name__", "").startswith("sklearn")
        if isinstance(caller, Pipeline) and take_apart(caller).estimator is estimator:
            found = caller, frame.f_locals["X"]
        elif isinstance(caller, Pipeline) or not (is_between or caller is estimator):
            break
        frame = frame.f_back
    return found


def was_given_points(estimator: Any) -> bool:
    """Tell whether that X is a table whose labels are sampling points, but not all text."""
    caller = calling_pipeline(estimator)
    X = caller and caller[1]
    if not isinstance(X, pd.DataFrame) or X.columns.inferred_type == "string":
        return False
    return are_points(X.columns.tolist())


def are_points(labels: list[Any]) -> bool:
    """Tell whether these labels are the sampling points of curves."""
    with held_warnings():
        return guess_header(labels, [], lambda _: False).shows_curves
