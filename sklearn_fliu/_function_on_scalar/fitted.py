"""Bands, windows and tests for the coefficient functions of covariates."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from .._checks import listed
from .._curves.sparse_curves import between_nodes
from .._input.reading.responses import response_grid
from .._model.curve_response import FittedCurves
from .._model.fitted import MIN_GROUPS
from .._numerics.linalg import Array, ratio, squared_norms
from .bootstrap import Clusters

# A factor of up to this many levels is tested on all their pairs, and a larger one against
# its first level, which is quicker.
_MAX_FOR_PAIRS = 6


class FittedOnScalars(FittedCurves):
    """A fit whose state is a `ScalarState`. Coefficient 0 is the intercept's."""

    @property
    def names(self) -> list[str]:
        """The name of each coefficient function."""
        return ["intercept", *self.layout.scalars]

    @property
    def functions(self) -> Array:
        """Their values at the points of the response, with a row for each."""
        return np.vstack([self.intercepts, self.coefs.T])

    def functions_of_covariates(self) -> dict[str, Any]:
        form = self.state["response"]
        pairs = zip(self.names, self.functions, strict=True)
        return {name: response_grid(form, values[None]) for name, values in pairs}

    @cached_property
    def _clusters(self) -> Clusters:
        keys = ("coordinates", "scores_by_block", "leverages_by_block", "presence")
        return Clusters(*(self.state[key] for key in keys))

    @property
    def has_noise(self) -> bool:
        return bool(np.isfinite(self.state["noise"]).all())

    @property
    def is_testable(self) -> Array:
        """Whether each coefficient is identified, and rests on enough units for a test."""
        has_enough = self.state["n_units"] >= MIN_GROUPS and self.has_noise
        has_enough &= self.state["scores_by_block"].any()
        return self.state["identified"] & ~self.state["is_rare"] & has_enough

    @property
    def df(self) -> Array:
        """The degrees of freedom of each one's standard errors."""
        return np.where(self.is_testable, self.state["n_units"] - 1.0, 1.0)

    def at_nodes(self, t: Array) -> Array:
        """Return the functionals that give a coefficient function at these points."""
        return between_nodes(self.state["nodes"], t).toarray()

    def estimates_of(self, j: int, functionals: Array) -> Array:
        """Return these functionals of one coefficient function."""
        return functionals @ (self.state["forms"][j] @ self.state["coordinates"])

    def std_of(self, j: int, functionals: Array) -> Array:
        """Return their standard errors by the jackknife; NaN if not identified."""
        if not (self.state["identified"][j] and self.has_noise):
            return np.full(len(functionals), np.nan)
        corrections = self.state["corrections"][j]
        factor = self._clusters.jackknife(self.state["forms"][j]) * np.nan_to_num(
            corrections
        )
        is_unknown = functionals[:, np.isnan(corrections)].any(axis=1)
        return np.where(is_unknown, np.nan, np.linalg.norm(factor @ functionals.T, axis=0))

    def simultaneous_half_width(self, j: int, functionals: Array, level: float) -> Array:
        """Return half the width of the band that holds all of one function."""
        form = self.state["forms"][j]
        if not self.is_testable[j]:
            return np.full(len(functionals), np.inf)
        multiple = self._clusters.critical_value(form, level)
        return multiple * functionals @ self._clusters.sandwich(form)

    def test(self, coefficients: list[int]) -> tuple[float, float]:
        """Return the largest |t| and the p-value for "no effect anywhere" of all these."""
        if not coefficients or not self.is_testable[coefficients].all():
            return np.nan, np.nan
        term = contrasts = self.state["forms"][coefficients]
        if 1 < len(term) < _MAX_FOR_PAIRS:
            contrasts = np.vstack([term, *(a - b for a, b in combinations(term, 2))])
        is_known = ~np.isnan(self.state["corrections"][0])
        return self._clusters.at(is_known).test(term, contrasts)

    def leverages(self, Z: Array) -> Array:
        """Return the variance of new rows' fitted values, over that of a row's noise."""
        return self._variances(Z) * self.moments.weight / self.moments.n

    def _variances(self, Z: Array) -> Array:
        return squared_norms(np.insert(Z, 0, 1.0, axis=1) @ self.state["forms"])

    def prediction_errors(self, rows: Array) -> tuple[Array, Array]:
        """Scale the held-out error by how far out each row lies, beside the usual one."""
        if not self.has_noise:
            raise ValueError(
                "The covariates fit the training rows exactly, which leaves nothing to "
                "estimate the noise from. Drop some, or add rows."
            )
        n_units, rank = self.state["n_units"], self.state["forms"].shape[1]
        growth = 1 + self._variances(rows) * self.state["mean_weight"]
        variances = np.outer(ratio(growth, 1 + rank / n_units, 1.0), self.state["noise"])
        return variances, np.array(max(n_units - 1.0, 1.0))

    @property
    def n_groups(self) -> int:
        return self.state["n_groups"]

    @property
    def awaits_new_groups(self) -> bool:
        return self.state["awaits_new_groups"]

    def parameters(self) -> list[dict[str, tuple[float, str, str]]]:
        return [{"smoothing": (self.attributes["smoothing_"], "sure", "none")}]

    def remarks(self) -> Iterator[str]:
        yield ""

    def curve_edf(self) -> list[Array]:
        return [np.zeros(0)]

    def curve_p_values(self) -> list[Array]:
        return [np.zeros(0)]

    def caveat_about_groups(self) -> str:
        untested = np.array(self.names)[self.state["identified"] & ~self.is_testable]
        if not len(untested):
            return ""
        return (
            f"Too few independent subjects or rows tell of {listed(untested)} for a test, "
            f"so there is no p-value and no simultaneous band. That takes {MIN_GROUPS} or "
            "more in all, and at least 3 in each level."
        )

    def notes(self) -> Iterator[str]:
        yield from filter(None, [self.caveat_about_groups()])
        if collinear := np.array(self.names)[~self.state["identified"]].tolist():
            yield (
                f"{listed(collinear)} are collinear or constant, so their functions are "
                "not identified. Drop one of them."
            )
        units = "groups" if self.n_groups else "samples"
        yield (
            "An estimate and its interval are for the mean of β(t), with the jackknife's "
            "standard error. The statistic is the largest |t| along the curve. Its "
            "p-value, for no effect anywhere, is from a wild cluster bootstrap of the "
            f"{self.state['n_units']} {units}, and cannot be below 0.001."
        )
