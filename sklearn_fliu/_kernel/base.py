"""What the two kernel estimators share: a linear fit, and views beside it."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import column_or_1d

from .._checks import held_warnings, is_count, require
from .._input.containers.tables import (
    holds_curves,
    row_labels,
    shape_of,
    with_samples_first,
)
from .._input.containers.values import as_pandas
from .._input.reading.curves import measured_values
from .._input.reading.new_data import profile_points
from .._input.reading.uncertainty import GapVariance
from .._model.fitted import Fitted
from .._model.model import Model
from .._numerics.linalg import Array
from .._numerics.threads import threads_for
from .._rows import TrainingRows
from .._tuning.settings import Settings
from .views import VIEWS

Self = TypeVar("Self", bound="KernelModel")

# New rows meet the landmarks so many at a time.
BLOCK_ROWS = 4096


class KernelModel(Model):
    """A model that mixes `linear_` with kernels, whose `terms` are in its state."""

    _is_linear = False
    linear_: Any
    n_landmarks: int
    nonlinear_share_: float

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "linear_")

    def fit(
        self: Self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the linear model with the parameters that both have, then the views.

        Parameters
        ----------
        X, y, sample_weight, groups
            As in `FunctionalLiuRegressor.fit`, with one number or label for each row.

        Returns
        -------
        self : object
        """
        linear = self._new_linear()
        settings, parameters = self._settings(), self.get_params(deep=False)
        linear.set_params(
            **{k: parameters[k] for k in linear.get_params() if k in parameters}
        )
        X, y = with_samples_first(X, y)
        with self._fitting(X, y):
            column = as_pandas(y)
            if (
                column is not None
                and not holds_curves(column)
                and np.asarray(column).shape[1:] == (1,)
            ):
                y = pd.Series(column_or_1d(column, warn=True), row_labels(column))
            self.linear_ = linear.fit(X, y, sample_weight, groups)
            # The linear fit has given the warnings.
            with held_warnings(), threads_for(shape_of(X)[0]):
                rows = self._training_rows(settings, X, y, sample_weight, groups)
            rows = self._sorted(rows)
            self._learn_views(rows, self._measured(X))
            self._select_curves()
        return self

    def _new_linear(self) -> Any:
        raise NotImplementedError

    def _learn_views(self, rows: TrainingRows, measured: list[Array]) -> None:
        """Fit the views to sorted rows, and store their terms."""
        raise NotImplementedError

    def _select_curves(self) -> None:
        """Keep the curves that the linear fit kept, and any others that a term needs."""
        needed = {j for term in self._state["terms"] for j in term["learnt"]["needs"]}
        self._reading["unused"] = [
            j for j in self.linear_._reading["unused"] if j not in needed
        ]
        self.__dict__.pop("selected_curves_", None)
        if hasattr(self.linear_, "selected_curves_"):
            self.selected_curves_ = [
                name
                for j, name in enumerate(self._layout.curves or ["X"])
                if j in needed or name in self.linear_.selected_curves_
            ]

    def _measured(self, X: Any) -> list[Array]:
        """Return the curves along rising points, if only their scores are in the matrix."""
        if not self._reading["curves"] or self._layout.is_of_points:
            return []
        with held_warnings():
            pairs = zip(self._place(X).curves, self._reading["curves"], strict=True)
        measured = []
        for curves, state in pairs:
            points = np.asarray(profile_points(state))
            values = measured_values(curves, state, points)
            measured.append(
                values if (np.diff(points) > 0).all() else values[:, np.argsort(points)]
            )
        return measured

    def _read_with_gaps(self, X: Any) -> tuple[Array, list[GapVariance]]:
        """Return the scores, then the measured curves if the views learnt from those."""
        Z, gaps = super()._read_with_gaps(X)
        if len(self._state["centre"]) > Z.shape[1]:
            Z = np.hstack([Z, *self._measured(X)])
        return Z, gaps

    def _read_X(self, X: Any) -> Array:
        return super()._read_with_gaps(X)[0]

    @property
    def _linear_weight(self) -> float:
        return max(1 - sum(term["weight"] for term in self._state["terms"]), 0.0)

    def _held_out_scores(self) -> list[dict[str, float]]:
        return self._state["scores"] if self._state["terms"] else super()._held_out_scores()

    def _doubts(self, *, has_errors: bool) -> Iterator[str]:
        yield from super()._doubts(has_errors=has_errors)
        if self._state["terms"]:
            yield (
                "This describes only the linear part of the model, which has "
                f"{self._linear_weight:.0%} of the weight in its mix. To see what the "
                "whole model uses, call refit_importance. For the linear part without this "
                "warning, pass the model's linear_."
            )

    def _settings(self) -> Settings:
        valid = is_count(self.n_landmarks) and self.n_landmarks >= 2
        require(valid, "n_landmarks", self.n_landmarks, "a whole number from 2 up")
        return super()._settings()

    def _linear_fit(self) -> Fitted:
        return self.linear_._linear_fit()

    def _kernel_table(self) -> pd.DataFrame:
        terms, columns = self._state["terms"], ["weight", "length_scale", "amplitude"]
        rows = [[term[name] for name in columns] for term in terms]
        return pd.DataFrame(rows, [term["metric"] for term in terms], columns)

    def _notes(self) -> Iterator[str]:
        yield from super()._notes()
        shares = {
            VIEWS[term["metric"]].words: term["weight"] for term in self._state["terms"]
        }
        shares["the linear fit"] = self._linear_weight
        ranked = sorted(shares.items(), key=lambda pair: -pair[1])
        parts = [f"{words} ({share:.0%})" for words, share in ranked if np.round(share, 2)]
        yield f"What carries the model: {'; '.join(parts)}."
        yield (
            "All tables but the nonlinear terms describe the linear model alone, which has "
            f"{self._linear_weight:.0%} of the weight. To see which parts of the curves "
            "the whole model uses, call refit_importance."
        )
