"""What the two kernel estimators share: a linear fit, and feature maps beside it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import is_count, require
from .._estimator import Solution
from .._input.reading.encoder import Encoded, Encoder
from .._input.reading.new_data import profile_points
from .._model.dominant_rows import naming_each_row_once
from .._model.fitted import Fitted
from .._model.model import Model, sorted_rows
from .._model.training import Training
from .._numerics.linalg import Array
from .._rows.training_rows import TrainingRows
from .._tuning.settings import Settings
from .engine import Engine
from .feature_maps import FEATURE_MAPS, mapped_points


class KernelModel(Model):
    """A model that stacks `linear_` with kernels, whose `terms` are in its state."""

    _is_linear = False
    linear_: Any
    n_landmarks: int
    nonlinear_share_: float

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "linear_")

    @naming_each_row_once()
    def _solve(self, settings: Settings, training: Training) -> Solution:
        """Fit the linear model with the shared parameters, then the kernels."""
        linear, parameters = self._new_linear(), self.get_params(deep=False)
        linear.set_params(
            **{k: parameters[k] for k in linear.get_params() if k in parameters}
        )
        of_linear = linear._adapted(linear._settings(), training.known)
        encoder = training.known.encoder
        as_linear = training.under(linear._row_options(of_linear))
        linear._commit(encoder, linear._solve(of_linear, as_linear))

        rows = sorted_rows(training.rows, encoder.layout)
        curves = encoder.reading["curves"] if encoder.reads_curves else []
        engine_for = partial(
            Engine,
            linear_fit=linear._linear_fit().estimates[0],
            layout=encoder.layout,
            measured=encoder.measured(training.encoded),
            grids=[np.sort(np.asarray(profile_points(curve))) for curve in curves],
            n_landmarks=self.n_landmarks,
        )
        feature_maps = self._solve_kernels(linear, rows, engine_for)
        start = Solution({"record": training.known.record}, {"linear_": linear})
        return (
            start | feature_maps | _selection(linear, encoder, feature_maps.state["terms"])
        )

    def _new_linear(self) -> Any:
        raise NotImplementedError

    def _solve_kernels(
        self, linear: Any, rows: TrainingRows, engine_for: Callable[..., Engine]
    ) -> Solution:
        """Fit the feature maps to sorted rows, beside the fitted linear model."""
        raise NotImplementedError

    def _start_caches(self) -> None:
        self._fitted: dict[str, Array] = {}

    def _anchors(self, term: Any) -> Array:
        """Return a term's points at the landmarks, which the pickle does without."""
        name = term["metric"]
        if name not in self._fitted:
            self._fitted[name] = mapped_points(
                name, term["learnt"], self._state["landmarks"]
            )
        return self._fitted[name]

    def _matrix(self, encoded: Encoded) -> Array:
        """Return the scores, then the measured curves if any feature map reads those."""
        Z = encoded.matrix
        if len(self._state["centre"]) > Z.shape[1] and self._state["terms"]:
            return np.hstack([Z, *self._encoder.measured(encoded)])
        return Z

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        if version < 4:
            attributes["_state"] |= {"scores": [], "df": np.inf}

    @property
    def _linear_weight(self) -> float:
        return max(1 - sum(term["weight"] for term in self._state["terms"]), 0.0)

    def _held_out_scores(self) -> list[dict[str, float]]:
        return self._state["scores"] if self._state["terms"] else super()._held_out_scores()

    def _caveats(self, *, has_errors: bool) -> Iterator[str]:
        yield from super()._caveats(has_errors=has_errors)
        if self._state["terms"]:
            yield (
                "This describes only the linear part of the model, which has "
                f"{self._linear_weight:.0%} of the stacking weight. To see what the "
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

    def _kernel_labels(self) -> dict[str, str]:
        return {name: FEATURE_MAPS[name].words for name in self._kernel_table().index}

    def _what_counts(self) -> Iterator[str]:
        shares = {
            FEATURE_MAPS[term["metric"]].words: term["weight"]
            for term in self._state["terms"]
        }
        shares["the linear fit"] = self._linear_weight
        ranked = sorted(shares.items(), key=lambda pair: -pair[1])
        parts = [f"{words} ({share:.0%})" for words, share in ranked if np.round(share, 2)]
        yield f"What carries the model: {'; '.join(parts)}."

    def _notes(self) -> Iterator[str]:
        if not self._state["terms"]:
            yield from super()._notes()
            return
        yield from self._linear_fit().notes_on_the_data()
        if hasattr(self, "selected_curves_"):
            yield f"Curves kept: {', '.join(self.selected_curves_) or 'none'}."
        yield (
            "To see which parts of the curves the model uses, call refit_importance. For "
            "the linear model alone, call summary on the model's linear_."
        )


def kept_for(terms: list[Any], engine: Engine) -> dict[str, Array]:
    """Return as much of the `centre` and the `landmarks` as these terms predict from."""
    feature_maps = [FEATURE_MAPS[term["metric"]] for term in terms]
    centre, landmarks = engine.training.centre, engine.training.landmarks
    if not any(feature_map.reads_values for feature_map in feature_maps):
        centre = centre[: engine.layout.n_features]
    count = (
        len(landmarks)
        if any(feature_map.kernel.has_length for feature_map in feature_maps)
        else 0
    )
    return {"centre": centre.copy(), "landmarks": landmarks[:count, : len(centre)].copy()}


def _selection(linear: Any, encoder: Encoder, terms: list[Any]) -> Solution:
    """Keep the curves that the linear fit kept, and any others that a term needs."""
    needed = {j for term in terms for j in term["learnt"]["needs"]}
    unused = [j for j in linear._state["reading"]["unused"] if j not in needed]
    attributes = {}
    if hasattr(linear, "selected_curves_"):
        attributes["selected_curves_"] = [
            name
            for j, name in enumerate(encoder.layout.curves or ["X"])
            if j in needed or name in linear.selected_curves_
        ]
    return Solution({"reading": encoder.reading | {"unused": unused}}, attributes)
