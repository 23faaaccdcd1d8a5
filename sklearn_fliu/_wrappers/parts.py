"""Taking a model apart into its wrappers, its transformers and its estimator."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._estimator import Estimator
from .._input.containers.values import as_pandas
from .._numerics.linalg import Array

# The base of every search, the halving ones too. No public module exports it.
_SEARCH = GridSearchCV.__mro__[1]
_THRESHOLDS = (FixedThresholdClassifier, TunedThresholdClassifierCV)


@dataclass
class Parts:
    """A model taken apart. Where a wrapper has been fitted, these are its fitted parts.

    Attributes
    ----------
    steps : list
        The transformers in the order in which X passes them, then the estimator.
    wrappers : list
        What stands around the estimator, from the outside in.
    frozen : list
        The steps that `fit` leaves as they are.
    """

    steps: list[Any] = field(default_factory=list)
    wrappers: list[Any] = field(default_factory=list)
    frozen: list[Any] = field(default_factory=list)

    @property
    def front(self) -> list[Any]:
        """The transformers. A sampler is none: it acts in `fit` alone."""
        return [step for step in self.steps[:-1] if not hasattr(step, "fit_resample")]

    @property
    def estimator(self) -> Any:
        """The last step."""
        return self.steps[-1] if self.steps else None

    @property
    def target_transformers(self) -> list[Any]:
        """The transformers that y passes on its way to the estimator, in that order."""
        return [
            getattr(wrapper, "transformer_", None)
            for wrapper in self.wrappers
            if isinstance(wrapper, TransformedTargetRegressor)
        ]

    @property
    def alters_predictions(self) -> bool:
        """Whether a wrapper changes what the estimator predicts."""
        kinds = (TransformedTargetRegressor, CalibratedClassifierCV, *_THRESHOLDS)
        return any(isinstance(wrapper, kinds) for wrapper in self.wrappers)

    @property
    def how_to_fit(self) -> str:
        """What to do about a wrapper that holds no one fitted estimator, or else ""."""
        for wrapper in self.wrappers:
            if isinstance(wrapper, _SEARCH) and not hasattr(wrapper, "best_estimator_"):
                return "Fit the search first, with refit=True."
            is_ensemble = len(getattr(wrapper, "calibrated_classifiers_", ())) > 1
            if is_ensemble and not self.is_frozen(self.estimator):
                return "CalibratedClassifierCV holds several. Fit it with ensemble=False."
        return ""

    def is_frozen(self, step: Any) -> bool:
        """Tell whether `fit` leaves this step as it is."""
        return any(step is frozen for frozen in self.frozen)

    def to_original_scale(self, values: Array) -> Array:
        """Carry values of the estimator's y back through the target transformers."""
        for transformer in reversed(self.target_transformers):
            table = transformer.inverse_transform(values.reshape(len(values), -1))
            values = np.reshape(np.asarray(table), values.shape)
        return values

    def to_estimator_scale(self, y: Any) -> Any:
        """Carry y through them."""
        for transformer in self.target_transformers:
            table = transformer.transform(np.reshape(np.asarray(y), (len(y), -1)))
            y = np.reshape(np.asarray(table), np.shape(y))
        return y


def take_apart(model: Any) -> Parts:
    """Look through all wrappers, however they are nested."""
    if model is None or isinstance(model, str):  # such as "passthrough"
        return Parts()
    children = _children(model)
    if not children:
        return Parts([model])
    parts = Parts()
    for child in map(take_apart, children):
        parts.steps += child.steps
        parts.frozen += child.frozen
        parts.wrappers = [model, *child.wrappers]
    if isinstance(model, FrozenEstimator):
        parts.frozen = parts.steps
    return parts


def _children(model: Any) -> list[Any]:
    # A frozen model passes on the attributes of what it holds, so it must come first.
    if isinstance(model, FrozenEstimator):
        return [model.estimator]
    if isinstance(model, Pipeline):
        return [step for _, step in model.steps]
    if isinstance(model, TransformedTargetRegressor):
        inside = getattr(model, "regressor_", model.regressor)
    elif isinstance(model, _THRESHOLDS):
        inside = getattr(model, "estimator_", model.estimator)
    elif isinstance(model, CalibratedClassifierCV):
        fitted = getattr(model, "calibrated_classifiers_", [])
        inside = fitted[0].estimator if len(fitted) == 1 else model.estimator
    else:  # other libraries' searches have no base in common, but do have this attribute
        unfitted = model.estimator if isinstance(model, _SEARCH) else None
        inside = getattr(model, "best_estimator_", unfitted)
    return [] if inside is None else [inside]


def bare_copy(model: Any) -> Any:
    """Clone the pipeline or estimator in any wrappers. Transformers may stay frozen."""
    if isinstance(model, Pipeline):
        copy = clone(model)
        copy.steps[-1] = model.steps[-1][0], bare_copy(model.steps[-1][1])
        return copy
    children = _children(model)
    return bare_copy(children[0]) if children else clone(model)


def groups_parameter(model: Any, groups: Any) -> dict[str, Any]:
    """Return the argument that hands groups to the model's `fit`, if it uses them."""
    if get_config()["enable_metadata_routing"]:
        return {"groups": groups} if uses_groups(model, "fit") else {}
    parts, prefix = take_apart(model), ""
    for wrapper in parts.wrappers:
        if isinstance(wrapper, Pipeline):
            prefix += f"{wrapper.steps[-1][0]}__"
        elif isinstance(wrapper, _SEARCH):  # which keeps them for its own splitter
            return {f"{prefix}groups": groups} if _may_use_groups(wrapper.cv) else {}
        elif not isinstance(wrapper, TransformedTargetRegressor | CalibratedClassifierCV):
            return {}
    if isinstance(parts.estimator, Estimator):
        is_wanted = parts.estimator._uses_groups()
    else:
        is_wanted = has_fit_parameter(parts.estimator, "groups")
    return {f"{prefix}groups": groups} if is_wanted else {}


def _may_use_groups(cv: Any) -> bool:
    """Any splitter may. Only scikit-learn's own are sure to ask, and warn if they don't."""
    is_foreign = hasattr(cv, "split") and not type(cv).__module__.startswith("sklearn.")
    return is_foreign or uses_groups(cv, "split")


def uses_groups(consumer: Any, method: str) -> bool:
    """Tell whether this method of a model or a splitter asks for groups."""
    return bool(get_routing_for_object(consumer).consumes(method, ["groups"]))


@dataclass(frozen=True)
class Columns:
    """The columns that a ColumnTransformer gives to one of its members.

    `names` are those of its training table, by which it picks from any later table.
    """

    key: Any
    names: Array | None

    def pick(self, X: Any) -> Any:
        """Return these columns of X."""
        X = as_pandas(X)
        if not isinstance(X, pd.DataFrame):
            return (X if sparse.issparse(X) else np.asarray(X))[:, self.key]
        ends = [self.key.start, self.key.stop] if isinstance(self.key, slice) else self.key
        is_by_label = any(isinstance(end, str) for end in np.ravel(ends).tolist())
        names = pd.Series(X.columns if self.names is None else self.names)
        if is_by_label:
            return X[names.set_axis(names).loc[self.key]]
        return X.iloc[:, self.key] if self.names is None else X[names.iloc[self.key]]


def side_by_side(step: Any) -> Iterator[tuple[str, Any, tuple[Columns, ...]]]:
    """Yield the name, the transformer and any columns of each member of a fitted union."""
    if isinstance(step, ColumnTransformer):
        names = getattr(step, "feature_names_in_", None)
        for name, member, key in step.transformers_:
            if step.output_indices_[name].stop > step.output_indices_[name].start:
                if isinstance(key, tuple | pd.Series):  # which pandas would not index by
                    key = list(key)
                yield name, member, (Columns(key, names),)
    elif isinstance(step, FeatureUnion):
        for name, member in step.transformer_list:
            if member != "drop":
                yield name, member, ()
