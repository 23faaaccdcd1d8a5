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
from ..._bases.feature_names import Layout
from ..._checks import naming_rows
from ..._curves.forms import Table
from ..._numerics.linalg import Array
from ..containers.tables import holds_curves, row_labels, shape_of
from ..containers.values import as_pandas, is_xarray
from . import matrices
from .covariates import Covariate, fill_covariates, learn_covariates
from .curves import chunk_scores, learn_curves, new_scores, place_curves, training_scores
from .points import learn_points
from .state import FORMAT, Reading, layout_of, recall_format
from .uncertainty import GapVariance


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
        if "_state" in state and state["_state"]["format"] < FORMAT:
            from ..._old_formats.states import migrated

            state = migrated(self, state)
        super().__setstate__(defaults | state)

    def _learn_X(self, X: Any, weights: Array | None = None) -> Array:
        """Start `_state` with how to read X. Curves get the default basis."""
        X, present = as_pandas(X), None
        if weights is not None and weights.any() and not weights.all():
            present = np.flatnonzero(weights)
        if holds_curves(X):
            table = self._learn_curves(X, BasisSettings(), present)
            return self._learn_covariates(training_scores(self._reading, table), present)
        penalty = getattr(self, "penalty", None)
        learnt = learn_points(X, present, penalty, with_bases=self._may_smooth())
        if learnt:
            reading, table = learnt
            if not self._takes_smoothers(layout_of(reading)):
                for curve in reading["curves"]:
                    curve["basis"], curve["patches"], curve["is_auto"] = (), None, False
            Z = training_scores(reading, table)
        else:
            reading, Z = matrices.learn_matrix(X, present)
        self._remember(X, reading)
        return self._learn_covariates(Z, present)

    def _may_smooth(self) -> bool:
        """Tell whether a table's values might pass through a basis, as other curves do."""
        return False

    def _takes_smoothers(self, layout: Layout) -> bool:
        """Tell whether they do, now that the bases are known."""
        return False

    def _learn_covariates(self, Z: Array, present: Array | None = None) -> Array:
        counted = Z if present is None or not self._layout.scalars else Z[present]
        self._reading["covariates"] = learn_covariates(counted, self._layout.scalars)
        return self._completed(Z)[0]

    def _completed(self, Z: Array) -> tuple[Array, list[GapVariance]]:
        """Fill the gaps in covariates, and refuse whatever else is not finite."""
        covariates = self._reading["covariates"]
        Z, gaps = fill_covariates(Z, covariates)
        if hasattr(self, "predict"):  # a transformer leaves the rest to the next step
            matrices.check_columns(Z, self._reading)
        n = len(Z)

        def variance(coefs: Array) -> Array:
            result = np.zeros((n, len(coefs)))
            for column, rows in gaps.items():
                result[rows] += (
                    Covariate(*covariates[column]).variance * coefs[:, column] ** 2
                )
            return result

        return Z, [variance] if gaps else []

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
        labels = X.columns.tolist() if isinstance(X, pd.DataFrame) else None
        if labels:
            reading["label_names"] = list(X.columns.names)
        if labels and all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)

    @property
    def _reading(self) -> Reading:
        return self._state["reading"]

    @property
    def _layout(self) -> Layout:
        return layout_of(self._reading)

    def _row_labels(self, X: Any) -> pd.Index | None:
        """Return the index of new rows, whose dimension has the name that it had at fit."""
        dimensions = self._reading["dimensions"]
        if is_xarray(X) and dimensions and dimensions[0] in X.dims:
            return X.indexes.get(dimensions[0])
        return row_labels(X)

    def _read_X(self, X: Any) -> Array:
        """Return the matrix for new rows."""
        return self._read_with_gaps(X)[0]

    def _read_with_gaps(self, X: Any) -> tuple[Array, list[GapVariance]]:
        """Return it with the uncertainty of what was filled."""
        with naming_rows(self._row_labels(X)):
            if self._reading["curves"]:
                Z, in_curves = new_scores(self._reading, self._place(X))
            else:
                Z, in_curves = self._read_matrix(X), []
            Z, in_covariates = self._completed(Z)
        return Z, in_curves + in_covariates

    def _read_chunk(self, X: Any) -> tuple[Reading, Array]:
        """Return the record of more training rows, to be merged, and their matrix."""
        if self._reading["curves"]:
            reading, Z = chunk_scores(self._reading, self._place(X, is_training=True))
        else:
            Z = self._read_matrix(X)
            reading = matrices.chunk_reading(self._reading, Z)
        covariates = learn_covariates(Z, self._layout.scalars)
        Z = self._completed(Z)[0]
        matrices.check_columns(Z, reading)
        return {**reading, "covariates": covariates}, Z

    def _place(self, X: Any, *, is_training: bool = False) -> Table:
        X = as_pandas(X)
        form = recall_format(self._reading, is_training=is_training)
        if self._reading["version"] == 1:
            from ..._old_formats.labels import as_release_1_read

            X, form = as_release_1_read(self, X, form)
        # scikit-learn requires its own placeholders, col_0 and so on, to keep their order.
        names = [family[0] for family in self._reading["families"]]
        if (
            names == ["col"]
            and not self._reading["scalars"]
            and isinstance(X, pd.DataFrame)
        ):
            validate_data(self, X, reset=False, skip_check_array=True)
        return place_curves(self._reading, X, form, type(self).__name__)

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
        return Z

    @contextmanager
    def _fitting(self, X: Any, y: Any) -> Iterator[None]:
        """Call rows by their ids in this block, and put the attributes back if it fails."""
        saved, labels = dict(vars(self)), row_labels(X)
        if labels is None or isinstance(labels, pd.RangeIndex):
            labels = y.index if isinstance(y, pd.Series | pd.DataFrame) else labels
        try:
            with naming_rows(labels):
                yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(saved)
            raise
