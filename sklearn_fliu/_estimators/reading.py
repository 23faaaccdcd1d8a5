"""How a regressor reads its data, and holds later data to the same form."""

from typing import Any

from sklearn.utils.validation import validate_data

from .._algebra.linalg import Array
from .._checks import check_size, listed
from .._containers.tables import (
    holds_curves,
    read_matrix,
    read_targets,
    read_weights,
    shape_of,
)
from .._reading.state import FORMAT, record_features
from .._transformers import BSplineBasisTransformer


class ReadingMixin:
    """Starts `_state` with the form of X and y, and checks new data against it."""

    _state: dict[str, Any]

    def _read(
        self, X: Any, y: Any, sample_weight: Any, *, reset: bool
    ) -> tuple[Array, Array, Array | None]:
        """Return the columns, the targets as a matrix, and the weights."""
        shape = shape_of(X)
        if not holds_curves(X):
            check_size(*shape)
        Z = self._read_first_X(X) if reset else self._read_X(X)
        values = read_targets(y, (len(Z), shape[1]))
        Y = values.reshape(len(Z), -1)
        if reset:
            targets = list(getattr(y, "columns", range(Y.shape[1])))
            self._state["targets"] = targets if values.ndim == 2 else None
        else:
            self._check_same_targets(y, Y.shape[1])
        return Z, Y, read_weights(sample_weight, len(Z))

    def _read_first_X(self, X: Any) -> Array:
        transformer = BSplineBasisTransformer() if holds_curves(X) else None
        table = X if transformer is None else transformer.fit_transform(X)
        Z = read_matrix(table)
        record_features(self, X)
        labels = getattr(table, "columns", None)
        self._state = {
            "format": FORMAT,
            "transformer": transformer,
            "n_features": Z.shape[1],
            "features": None if labels is None else list(map(str, labels)),
        }
        return Z

    def _read_X(self, X: Any) -> Array:
        """Return the columns that `coef_` multiplies."""
        transformer, features = self._state["transformer"], self._state["features"]
        if transformer is not None:
            return read_matrix(transformer.transform(X))
        if holds_curves(X):
            raise ValueError(
                "X holds curves, but the model was fitted on a table of numbers. Pass X "
                "through the same basis transformer, or fit on curves."
            )
        columns = list(getattr(X, "columns", ()))
        if columns and all(isinstance(label, str) for label in columns):
            validate_data(self, X, reset=False, skip_check_array=True)
            Z = read_matrix(X)
        else:
            Z = validate_data(self, read_matrix(X), reset=False, skip_check_array=True)
        # scikit-learn compares only labels that are strings.
        labels = list(map(str, columns))
        default = list(map(str, range(len(labels))))
        if features and labels and labels != features and default not in (labels, features):
            raise ValueError(
                f"X has the columns {listed(labels)}, but training had "
                f"{listed(features)}. Pass the same ones in the same order."
            )
        return Z

    def _check_same_targets(self, y: Any, n_targets: int) -> None:
        expected = self._state["targets"] or [0]
        found = list(getattr(y, "columns", expected))
        is_named = expected != list(range(len(expected)))
        if n_targets != len(expected) or (is_named and found != expected):
            raise ValueError(
                f"y has {n_targets} targets, but they are not the {len(expected)} "
                f"({listed(expected)}) seen so far. Pass the same ones in the same order."
            )
