"""The linear model's prior, as features and penalties that a kernel can join."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._liu.estimate import Estimate
from .._numerics.linalg import Array, squared_norms


@dataclass(frozen=True)
class LinearPart:
    """The prior of `fit`, on columns that are orthonormal for the weights over `unit`."""

    fit: Estimate
    unit: float

    def columns(self, X: Array) -> Array:
        """Return the unpenalised columns, then the penalised ones."""
        return self.fit.columns(X) * self._scales

    @cached_property
    def _scales(self) -> Array:
        """Their signs are fixed here, since a pickle must not rest on those of an SVD."""
        probe = np.cos(np.arange(self.fit.problem.design.n_features))
        return np.copysign(np.sqrt(self.unit), self.fit.columns(probe[None])[0])

    @cached_property
    def penalty(self) -> Array:
        """Each column's prior precision, in units of 1/σ²."""
        return self.fit.problem.prior_precision(self.fit.spectrum, self.fit.lam)

    def unseen(self, X: Array) -> Array:
        """Return the prior variance in directions that the training rows do not span."""
        fit = self.fit
        if not (fit.lam and fit.problem.singular):
            return np.zeros(len(X))
        return (
            squared_norms(fit.spectrum.unseen(fit.problem.split(X)[0]))
            * self.unit
            / fit.lam
        )

    @cached_property
    def slopes(self) -> Array:
        """The change in each of `columns` with each column of X."""
        problem, spectrum = self.fit.problem, self.fit.spectrum
        design, projection = problem.design, problem.projection
        forms = np.zeros((1 + design.n_features, len(self.penalty)))
        penalised = design.to_columns(spectrum.directions).T / spectrum.sigma
        forms[design.penalised, problem.p0 :] = penalised
        forms[design.free] = projection.root @ np.hstack(
            [np.eye(problem.p0), -projection.explained[:, design.penalised] @ penalised]
        )
        return forms[1:] * self._scales
