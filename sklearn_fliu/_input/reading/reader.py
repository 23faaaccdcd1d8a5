"""The base of every estimator: it reads X at fit, and holds later data to the same form."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..._bases.basis_settings import BasisSettings
from ..._bases.curves import Table
from ..._numerics.linalg import Array
from ..containers.header import header_v1
from ..containers.tables import holds_curves, shape_of
from ..containers.values import as_pandas
from . import matrices
from .curves import chunk_scores, learn_curves, new_scores, place_curves, training_scores
from .state import FORMAT, Reading


class ReaderState(TypedDict):
    """The part of `_state` that every estimator has."""

    format: int
    reading: Reading


class Reader(BaseEstimator):
    """Turns X into the matrix of scores and covariates that the numerics take."""

    _state: Any

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older release did not have all of today's parameters.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)

    def _learn_X(self, X: Any, weights: Array | None = None) -> Array:
        """Start `_state` with how to read X. Curves get the default basis."""
        X, present = as_pandas(X), None
        if weights is not None and weights.any() and not weights.all():
            present = np.flatnonzero(weights)
        if holds_curves(X):
            table = self._learn_curves(X, BasisSettings(), present)
            Z = training_scores(self._reading, table)
            matrices.check_columns(Z, self._reading)
            return Z
        reading, Z = matrices.learn_matrix(X, present)
        self._remember(X, reading)
        return Z

    def _learn_curves(
        self, X: Any, settings: BasisSettings, present: Array | None = None
    ) -> Table:
        reading, table = learn_curves(X, settings, present)
        self._remember(X, reading)
        return table

    def _remember(self, X: Any, reading: Reading) -> None:
        self._state = ReaderState(format=FORMAT, reading=reading)
        self.n_features_in_ = shape_of(X)[1]
        self.__dict__.pop("feature_names_in_", None)
        labels = reading["labels"] if isinstance(X, pd.DataFrame) else None
        if labels and all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)

    @property
    def _reading(self) -> Reading:
        return self._state["reading"]

    def _read_X(self, X: Any) -> Array:
        """Return the matrix for new rows."""
        if not self._reading["curves"]:
            return self._read_matrix(X)
        Z = new_scores(self._reading, self._place(X))
        matrices.check_columns(Z, self._reading)
        return Z

    def _read_chunk(self, X: Any) -> tuple[Reading, Array]:
        """Return the record of more training rows, to be merged, and their matrix."""
        if not self._reading["curves"]:
            Z = self._read_matrix(X)
            return matrices.chunk_reading(self._reading, Z), Z
        reading, Z = chunk_scores(self._reading, self._place(X))
        matrices.check_columns(Z, reading)
        return reading, Z

    def _place(self, X: Any) -> Table:
        X = as_pandas(X)
        if isinstance(X, pd.DataFrame) and self._holds_order(X):
            validate_data(self, X, reset=False, skip_check_array=True)
        return place_curves(self._reading, X, type(self).__name__)

    def _holds_order(self, X: pd.DataFrame) -> bool:
        """Tell whether the columns must keep their order, as their labels say little."""
        if not hasattr(self, "feature_names_in_"):
            return False
        if self._reading["version"] > 1:
            # scikit-learn requires it of its own placeholders: col_0, col_1 and so on.
            names = [family[0] for family in self._reading["families"]]
            return names == ["col"] and not self._reading["scalars"]
        if holds_curves(X):
            return False
        return header_v1(X.columns.tolist(), []).families[0].axis.kind == "position"

    def _read_matrix(self, X: Any) -> Array:
        reading = self._reading
        X, is_known = matrices.as_trained(reading, as_pandas(X))
        has_names = isinstance(X, pd.DataFrame) and not is_known
        if has_names and all(isinstance(label, str) for label in X.columns):
            validate_data(self, X, reset=False, skip_check_array=True)
        Z = matrices.matrix_values(X)
        is_plain = (
            not hasattr(self, "feature_names_in_") and Z.shape[1] == reading["n_features"]
        )
        if not (
            is_known or is_plain or (has_names and X.columns.inferred_type == "string")
        ):
            validate_data(self, Z, reset=False, skip_check_array=True)
        if has_names:
            matrices.check_labels(reading, X)
        matrices.check_columns(Z, reading, getattr(X, "columns", None))
        return Z

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Put the attributes back if the block fails."""
        saved = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(saved)
            raise
