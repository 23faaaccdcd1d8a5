"""What the estimators of a response curve share."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import trapezoid
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._bases.projector import interpolation
from .._checks import position_of_target
from .._curves.sparse_curves import is_sparse, mean_curve
from .._input.containers.targets import read_weights
from .._input.containers.values import computed_together
from .._input.reading.responses import (
    column_labels,
    learn_response,
    like_response,
    read_response,
    response_grid,
)
from .._numerics.linalg import Array, ratio
from .fitted import Fitted
from .linear_model import LinearModel
from .training import Known, Targets


class FittedCurves(Fitted):
    """A fit whose outputs are the points of a response curve.

    Its state has the `response` as a `ResponseFormat`, and the `noise` at each point.
    """

    @property
    def targets(self) -> Array:
        return self.state["response"]["points"]

    @property
    def response_axis(self) -> str:
        return self.state["response"]["argument"]

    @property
    def output_labels(self) -> pd.Index:
        return column_labels(self.state["response"])

    @property
    def usual_variance(self) -> float:
        return float(self.state["noise"].mean())

    def stack(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return tables[0]

    def rows_about(self, table: pd.DataFrame, target: Any) -> tuple[pd.DataFrame, str]:
        position_of_target(None, target)
        return table, ""


class CurveRegressor(RegressorMixin, LinearModel):
    """A linear model whose `coef_` has a row for each point of a response curve."""

    _state: Any

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the response curves.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
        return_std : bool, default=False
            Whether to return the standard deviation of a new curve at each point too.

        Returns
        -------
        y : FDataGrid, FDataBasis, data frame or ndarray
            The kind of container that y was, at the same points.
        std : the same
            Only if `return_std` is true.
        """
        source = self._identify(X)
        if not return_std:
            values = self._values(self._new_rows(source))
            return like_response(self._state["response"], values, source.index)
        Z, added = self._new_rows_with_variance(source)
        both = self._values(Z), self._std(Z, added)
        return tuple(
            like_response(self._state["response"], curves, source.index) for curves in both
        )

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return R², with both sums of squares integrated over the grid of y.

        Curves that were measured at a few points each are scored at those points, against
        a smooth mean curve.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`. Gaps in y are left out.

        Returns
        -------
        score : float
        """
        X, y, sample_weight = computed_together(X, y, sample_weight)
        predicted = self._values(self._new_rows(self._identify(X)))
        form = self._state["response"]
        self._check_order(X, y)
        points, Y = read_response(form, y, len(predicted))
        predicted = predicted @ interpolation(form["points"], points).T
        weights = read_weights(sample_weight, len(Y))
        weights = np.ones(len(Y)) if weights is None else weights
        centres, order = (predicted, mean_curve(points, Y, weights)), np.argsort(points)
        squares = np.array([weights @ np.nan_to_num(Y - centre) ** 2 for centre in centres])
        if len(points) == 1 or is_sparse(~np.isnan(Y)):
            error, total = squares.sum(axis=1)
        else:
            error, total = trapezoid(squares[:, order], points[order])
        return 1 - float(ratio(error, total, float(error > 0)))

    @property
    def intercept_function_(self) -> Any:
        """a(t) as an `FDataGrid`."""
        check_is_fitted(self)
        return response_grid(self._state["response"], self.intercept_[None])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _read_targets(
        self, y: Any, shape: tuple[int, ...], earlier: Known | None
    ) -> Targets:
        response, Y = learn_response(y, shape)
        return Targets(Y, response)

    def _values(self, Z: Array) -> Array:
        return Z @ self.coef_.T + self.intercept_

    def _std(self, Z: Array, added: Array) -> Array:
        return np.sqrt(self._linear_fit().prediction_errors(Z)[0] + added)

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        variances, df = self._linear_fit().prediction_errors(Z)
        half = self._linear_fit().multiples(df, level) * np.sqrt(variances + added)
        return self._values(Z) - half, self._values(Z) + half

    def _usual_variance(self, Z: Array) -> float:
        return self._linear_fit().usual_variance
