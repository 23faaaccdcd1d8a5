"""What the basis transformers share."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._algebra.linalg import Array
from .._checks import is_count, is_one_of, is_range, listed, require
from .._containers.curves import Curves, Expanded, Sampled, Scattered, Table, all_points
from .._containers.tables import read_matrix, read_table, read_targets, shape_of
from .._scores.bases import MAX_BASIS, Basis
from .._scores.basis_size import check_support, richest_basis
from .._scores.domains import in_domain, locate
from .._scores.feature_names import Block, Layout, read_layout, score_names
from .._scores.projection import check_values, scores
from .functions import to_basis, to_fdata
from .new_data import check_domain, check_scalars, in_training_order
from .state import FORMAT, all_or_nothing, record_features

Self = TypeVar("Self", bound="BasisTransformer")


class BasisTransformer(TransformerMixin, BaseEstimator, ABC):
    """Turns curves into a table of scores whose column names describe the basis."""

    n_basis: int | str
    domain_range: tuple[float, float] | None
    grid_points: ArrayLike | None

    @abstractmethod
    def _richest_size(self, curves: Curves) -> int:
        """Return what "auto" means where the grid is no limit."""

    @abstractmethod
    def _make_basis(self, curves: Curves, size: int) -> Basis:
        """Return a basis of at most this size on the domain of these curves."""

    def _given_size(self) -> int:
        return int(self.n_basis)

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Choose the basis from the sampling points and the domain.

        Parameters
        ----------
        X : FData, DataFrame, or array of shape (n, points) or (n, points, p)
            The curves, and any scalar covariates.
        y : array-like, optional
            Only its length is looked at.

        Returns
        -------
        self : object
        """
        with all_or_nothing(self):
            for curves in self._fit(X, y).curves:
                check_values(curves)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Choose the basis and return the scores, in one pass over the curves.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        scores : DataFrame of shape (n, n_features_out)
        """
        with all_or_nothing(self):
            return self._transform(self._fit(X, y))

    def transform(self, X: Any) -> pd.DataFrame:
        """Return the scores ∫ X φₖ of each curve, then the scalar covariates.

        Parameters
        ----------
        X : FData, DataFrame or array
            Curves on the training domain, on any grid. A plain array is taken
            to be on the training grid.

        Returns
        -------
        scores : DataFrame of shape (n, n_features_out)
            Its column names tell the regressor about the basis.
        """
        check_is_fitted(self)
        return self._transform(self._read_new(X))

    def _transform(self, table: Table) -> pd.DataFrame:
        states = self._state["curves"]
        ordered = in_training_order(table.curves, [state["name"] for state in states])
        check_scalars(table.scalars, self._state["scalars"])
        parts = [
            scores(self._align(curves, block, state), block.basis, state["support"])
            for curves, block, state in zip(ordered, self._blocks(), states, strict=True)
        ]
        parts += [table.scalars[name] for name in self._state["scalars"]]
        values = parts[0] if len(parts) == 1 else np.column_stack(parts)
        return pd.DataFrame(values, table.index, self._state["features"], copy=False)

    def inverse_transform(self, X: ArrayLike) -> Any:
        """Return the curves that have these scores.

        Parameters
        ----------
        X : array-like of shape (n, n_features_out)

        Returns
        -------
        curves : FDataBasis or DataFrame
            With several curves or with covariates, a DataFrame that has a
            column for each.
        """
        check_is_fitted(self)
        values, features = read_matrix(X), self._state["features"]
        if values.shape[1] != len(features):
            raise ValueError(
                f"X has {values.shape[1]} columns, but transform returns "
                f"{len(features)}. Pass its whole result."
            )
        layout, columns = self._layout(), {}
        for name, (names, basis, where) in layout.curves.items():
            coefficients = np.linalg.solve(basis.gram, values[:, where].T).T
            columns[name] = to_fdata(basis, coefficients, names)
        if len(columns) == 1 and not layout.scalars:
            return columns.popitem()[1]
        scalars = {name: values[:, j] for name, j in layout.scalars.items()}
        return pd.DataFrame(columns | scalars, index=getattr(X, "index", None))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the features seen in `fit`.

        Returns
        -------
        names : ndarray of str
        """
        check_is_fitted(self)
        if input_features is not None:
            given = np.asarray(input_features, dtype=object)
            if not np.array_equal(given, getattr(self, "feature_names_in_", given)):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(given) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to the number of features "
                    f"({self.n_features_in_}), got {len(given)}."
                )
        return np.array(self._state["features"], dtype=object)

    @property
    def basis_(self) -> Any:
        """The scikit-fda basis; a dict by name for several curves."""
        check_is_fitted(self)
        bases = {name: to_basis(b.basis) for name, b in self._layout().curves.items()}
        return bases if len(bases) > 1 else bases.popitem()[1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _check_parameters(self) -> None:
        n_basis, domain = self.n_basis, self.domain_range
        valid = is_count(n_basis) or is_one_of(n_basis, ["auto"])
        require(valid, "n_basis", n_basis, '"auto" or a whole number from 1 up')
        valid = domain is None or (is_range(domain) and domain[0] < domain[1])
        require(valid, "domain_range", domain, "None or (start, stop) with start < stop")
        self._check_total(1)

    def _check_total(self, n_curves: int) -> None:
        if self.n_basis != "auto" and n_curves * self._given_size() > MAX_BASIS:
            raise ValueError(
                f"n_basis={self.n_basis} gives {n_curves * self._given_size():,} basis "
                f"functions in all, but the limit is {MAX_BASIS:,}. Lower n_basis."
            )

    @staticmethod
    def _check_orientation(X: Any, y: Any) -> None:
        """Catch transposed curves here, as the next step sees only their scores."""
        if y is not None and hasattr(y, "__len__"):
            shape = shape_of(X)
            if shape[0] != len(y) == shape[1]:
                read_targets(y, shape)

    def _fit(self, X: Any, y: Any) -> Table:
        self._check_parameters()
        table = read_table(X)
        self._check_orientation(X, y)
        predictors = [curves.names.predictor for curves in table.curves]
        if len(set(predictors)) < len(predictors):
            raise ValueError(f"The curves {listed(predictors)} share names. Rename them.")
        self._check_total(len(predictors))

        features, states = [], []
        for curves in table.curves:
            basis, state = self._fit_curves(curves)
            features += score_names(curves.names, basis)
            states.append(state)
        record_features(self, X)
        self._state: dict[str, Any] = {
            "format": FORMAT,
            "features": [*features, *table.scalars],
            "curves": states,
            "scalars": list(table.scalars),
        }
        return table

    def _fit_curves(self, given: Curves) -> tuple[Basis, dict[str, Any]]:
        located = locate(given, self.grid_points, self.domain_range)
        curves = in_domain(located, self.domain_range)
        grid = support = curves.points if isinstance(curves, Sampled) else None
        if self.n_basis != "auto":
            basis = self._make_basis(curves, self._given_size())
            if not isinstance(curves, Expanded):
                check_support(basis, all_points(curves))
        elif grid is not None:
            size = min(self._richest_size(curves), len(grid))
            basis, support = richest_basis(
                lambda k: self._make_basis(curves, k), size, grid
            )
        else:
            counts = (
                map(len, curves.points) if isinstance(curves, Scattered) else [MAX_BASIS]
            )
            size = min(self._richest_size(curves), max(1, *counts))
            basis = self._make_basis(curves, size)
        return basis, {
            "name": curves.names.predictor,
            "domain": located.domain,
            "grid": grid,
            "support": support,
            "labelled": self.grid_points is not None or getattr(given, "labelled", True),
        }

    def _read_new(self, X: Any) -> Table:
        labelled = any(state["labelled"] for state in self._state["curves"])
        table = read_table(X, allow_one_curve=labelled)
        named_points = isinstance(X, pd.DataFrame) and hasattr(self, "feature_names_in_")
        if named_points and not any(getattr(c, "labelled", True) for c in table.curves):
            # Only their order says where columns such as Jan … Dec lie.
            validate_data(self, X, reset=False, skip_check_array=True)
        return table

    def _align(self, curves: Curves, block: Block, state: dict[str, Any]) -> Curves:
        grid = state["grid"]
        if isinstance(curves, Sampled) and not curves.labelled:
            if grid is None or len(grid) != len(curves.points):
                expected = "no grid" if grid is None else f"{len(grid)} features as input"
                raise ValueError(
                    f"X has {len(curves.points)} features, but {type(self).__name__} is "
                    f"expecting {expected}. To use another grid, pass an FDataGrid, or "
                    "a DataFrame with the sampling points as labels."
                )
            return curves.on_grid(grid)
        check_domain(curves, block.basis, state["domain"], grid)
        return curves

    def _layout(self) -> Layout:
        features = self._state["features"]
        return read_layout(features, len(features))

    def _blocks(self) -> list[Block]:
        return list(self._layout().curves.values())[: len(self._state["curves"])]
