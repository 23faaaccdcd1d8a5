"""The numerical objects behind a fitted regressor, rebuilt from its plain state."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._algebra.estimate import Estimate
from .._algebra.linalg import Array
from .._algebra.moments import Moments
from .._algebra.posterior import Posterior
from .._algebra.problem import Problem
from .._scores.feature_names import Layout, read_layout
from .._tuning.design import build_design
from .._tuning.settings import Settings


@dataclass(frozen=True)
class Fitted:
    """A view of the dict of arrays, numbers and strings that a regressor keeps."""

    state: dict[str, Any]

    @cached_property
    def settings(self) -> Settings:
        """The parameters as they were during the fit."""
        return Settings(**self.state["settings"])

    @cached_property
    def layout(self) -> Layout:
        """The meaning of the columns."""
        return read_layout(self.state["features"], self.state["n_features"])

    @property
    def moments(self) -> Moments:
        """The summary of the training rows."""
        return Moments(**self.state["moments"])

    @cached_property
    def problem(self) -> Problem:
        """The reduced problem."""
        return Problem(self.moments, build_design(self.layout, self.settings, self.moments))

    @cached_property
    def estimates(self) -> list[Estimate]:
        """The estimate for each target."""
        pairs = zip(self.problem.responses, self.state["points"], strict=True)
        return [Estimate(self.problem, response, *point) for response, point in pairs]

    @cached_property
    def posteriors(self) -> list[Posterior]:
        """The uncertainty for each target."""
        return [Posterior(estimate) for estimate in self.estimates]

    @property
    def targets(self) -> list[Any] | None:
        """The names or numbers of the targets; None if y had one dimension."""
        return self.state["targets"]

    def like_y(self, values: Any, axis: int = 0) -> Array:
        """Stack one value for each target, or return the only one if y was 1-D."""
        return values[0] if self.targets is None else np.stack(values, axis)
