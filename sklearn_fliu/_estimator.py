"""The base of the transformers and the models: the one place that writes fitted state."""

import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any, TypedDict, TypeVar

from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ._input.plain_labels import from_plain, to_plain
from ._input.reading.encoder import Encoder
from ._input.reading.old_formats import migrated_reading
from ._input.reading.state import FORMAT, Reading

Self = TypeVar("Self", bound="Estimator")

_OF_ENCODER = ("n_features_in_", "feature_names_in_")


class State(TypedDict):
    """The part of `_state` that every estimator has."""

    format: int
    reading: Reading


@dataclass(frozen=True)
class Solution:
    """All that a fit found: the plain data for `_state`, and the public attributes."""

    state: Any
    attributes: dict[str, Any]

    def __or__(self, other: "Solution") -> "Solution":
        return Solution(self.state | other.state, self.attributes | other.attributes)


class Estimator(BaseEstimator):
    """An estimator that holds an `Encoder`.

    A fit works on its own values, and ends in `_commit`. So one that fails changes nothing.
    """

    _state: Any
    n_features_in_: int

    def _commit(self: Self, encoder: Encoder, solution: Solution) -> Self:
        """Replace all that an earlier fit wrote."""
        for name in [name for name in vars(self) if _is_fitted_attribute(name)]:
            delattr(self, name)
        for name, value in (encoder.attributes | solution.attributes).items():
            setattr(self, name, value)
        self._state = {"format": FORMAT, "reading": encoder.reading} | solution.state
        self._start_caches()
        return self

    def _start_caches(self) -> None:
        """Make room for what is worked out from the state when it is first needed."""

    @property
    def _encoder(self) -> Encoder:
        attributes = {name: vars(self)[name] for name in _OF_ENCODER if name in vars(self)}
        check = partial(validate_data, self, reset=False, skip_check_array=True)
        reading, feeds_a_model = self._state["reading"], hasattr(self, "transform")
        return Encoder(reading, attributes, type(self).__name__, check, feeds_a_model)

    def _uses_groups(self) -> bool:
        """Tell whether `groups` would have a part in the tuning."""
        return False

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(super().__getstate__())
        attributes.pop("_fitted", None)
        if "_state" in attributes:
            attributes["_state"] = to_plain(attributes["_state"])
        return attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # An older release did not have all of today's parameters.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        attributes = defaults | attributes
        if "_state" in attributes:
            attributes["_state"] = from_plain(attributes["_state"])
            if attributes["_state"]["format"] < FORMAT:
                self._migrate(attributes, attributes["_state"]["format"])
                attributes["_state"]["format"] = FORMAT
        super().__setstate__(attributes)
        if "_state" in attributes:
            self._start_caches()

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        """Bring what this format pickled up to date. Each class sees to its own keys."""
        state = attributes["_state"]
        if version > 1:
            state["reading"] = migrated_reading(state["reading"], version)


def _is_fitted_attribute(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")
