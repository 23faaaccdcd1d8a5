"""What all estimators do with their fitted state."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._containers.tables import shape_of

# Stored with each fit, so that a later version can tell what it has to migrate.
FORMAT = 1


@contextmanager
def all_or_nothing(estimator: Any) -> Iterator[None]:
    """Put the estimator's attributes back if the block fails."""
    saved = dict(vars(estimator))
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(saved)
        raise


def record_features(estimator: Any, X: Any) -> None:
    """Set `n_features_in_` and `feature_names_in_` for any form of curves."""
    estimator.n_features_in_ = shape_of(X)[1]
    labels = list(getattr(X, "columns", ()))
    vars(estimator).pop("feature_names_in_", None)
    if labels and all(isinstance(label, str) for label in labels):
        estimator.feature_names_in_ = np.array(labels, dtype=object)
