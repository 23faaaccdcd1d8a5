"""What the two kernel estimators share: a linear fit, and views beside it."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import column_or_1d

from .._checks import held_warnings, is_count, require
from .._input.containers.tables import holds_curves, row_labels, with_samples_first
from .._input.containers.values import as_pandas
from .._model.fitted import Fitted
from .._model.model import Model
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

    def _fit_beside(
        self: Self, linear: Any, X: Any, y: Any, sample_weight: Any, groups: Any
    ) -> Self:
        """Fit this linear model with the parameters that both have, then the views."""
        self._settings()
        own, (X, y) = self.get_params(deep=False), with_samples_first(X, y)
        linear.set_params(
            **{name: own[name] for name in linear.get_params() if name in own}
        )
        with self._fitting(X, y):
            if (
                (column := as_pandas(y)) is not None
                and not holds_curves(column)
                and np.asarray(column).shape[1:] == (1,)
            ):
                y = pd.Series(column_or_1d(column, warn=True), row_labels(column))
            self.linear_ = linear.fit(X, y, sample_weight, groups)
            self.__dict__.pop("selected_curves_", None)
            if hasattr(linear, "selected_curves_"):
                self.selected_curves_ = linear.selected_curves_
            with held_warnings():  # the linear fit has given them
                self._fit(X, y, sample_weight, groups)
            self._reading["unused"] = linear._reading["unused"]
        return self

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
        shares["the linear fit"] = 1 - sum(shares.values())
        ranked = sorted(shares.items(), key=lambda pair: -pair[1])
        parts = [f"{words} ({share:.0%})" for words, share in ranked if np.round(share, 2)]
        yield f"What carries the model: {'; '.join(parts)}."
        yield "All tables but the nonlinear terms describe the linear model alone."
