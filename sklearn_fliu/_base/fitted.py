"""The numerical objects behind a fitted linear model, rebuilt from its plain state."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._bases.feature_names import Layout, read_layout
from .._liu.estimate import Estimate
from .._liu.moments import Moments, Scans
from .._liu.posterior import Posterior
from .._liu.problem import Problem
from .._numerics.linalg import Array
from .._tuning.averaging import T_FLOOR, likely_fits, median_fit
from .._tuning.design import build_design
from .._tuning.settings import Settings
from .._tuning.tuner import Tuner
from .state import LinearState

# REML on the working problem of a generalized model overstates λ, since that problem is
# taken at a shrunken fit. In simulation, bands cover with about this share of it.
_WORKING = 0.5


@dataclass(frozen=True)
class Fitted:
    """A view of the dict of arrays, numbers and strings that a linear model keeps."""

    state: LinearState

    @cached_property
    def settings(self) -> Settings:
        """The parameters as they were during the fit."""
        return Settings(**self.state["settings"])

    @cached_property
    def layout(self) -> Layout:
        """The meaning of the columns."""
        reading = self.state["reading"]
        return read_layout(reading["features"], reading["n_features"])

    @property
    def moments(self) -> Moments:
        """The summary of the training rows."""
        return Moments(**self.state["moments"])

    @property
    def scans(self) -> Scans | None:
        """The summary of the replicates among them."""
        scans = self.state["scans"]
        return Scans(Moments(**scans["between"]), scans["within"]) if scans else None

    @cached_property
    def problem(self) -> Problem:
        """The reduced problem with every curve in it, before any gets its own strength."""
        scales = self.state["scales"]
        if self.state["dispersion"] is None or scales is None:
            return self._problem(self.moments)
        return self._problem(scales[-1])

    def _problem(self, rows: Moments | Array) -> Problem:
        design = build_design(self.layout, self.settings, rows)
        if (contrasts := self.state["contrasts"]) is not None:
            design = design.repeated(contrasts.shape[1])
        return Problem(self.moments, design, self.scans, self.state["dispersion"])

    @cached_property
    def estimates(self) -> list[Estimate]:
        """The estimate for each target. Several classes share one."""
        fits, scales = [], self.state["scales"]
        for j, point in enumerate(self.state["points"]):
            if not (scales and self.settings.selects_curves):
                problem = self.problem
            elif not j or not np.array_equal(scales[j], scales[j - 1]):
                problem = self._problem(scales[j])
            fits.append(Estimate(problem, problem.responses[j], *point))
        return fits

    @cached_property
    def posteriors(self) -> list[Posterior]:
        """The uncertainty for each target or class."""
        if (contrasts := self.state["contrasts"]) is not None:
            return [Posterior(self.estimates[0], contrast=row) for row in contrasts]
        return [Posterior(estimate) for estimate in self.estimates]

    @cached_property
    def band_posteriors(self) -> list[tuple[Posterior, Posterior]]:
        """The errors for a pointwise and for a simultaneous band, for each target or class.

        The data say little about α, on which the width depends. The median α covers
        the curve on average; holding all of it, or one window, takes every likely α.
        """
        settings, pairs, fits = self.settings, [], None
        is_by_reml = settings.tunes_penalty and settings.uses("reml", "reml_average")
        for own in self.posteriors:
            if not is_by_reml or not own.fit.response.c.any():
                pairs.append((own, own))
                continue
            if fits is None or own.contrast is None:
                space = Tuner(own.fit.problem, settings).space
                fits = likely_fits(own.fit, replace(space, t_floor=T_FLOOR))
                if self.state["dispersion"] is not None:
                    fits = [(p, replace(fit, lam=fit.lam * _WORKING)) for p, fit in fits]
            pairs.append(
                (replace(own, priors=[(1.0, median_fit(fits))]), replace(own, priors=fits))
            )
        return pairs

    @property
    def targets(self) -> list[Any] | None:
        """The names or numbers of the targets; None if y had one dimension."""
        return self.state["targets"]

    def like_y(self, values: Any, axis: int = 0) -> Array:
        """Stack one value for each target, or return the only one if y was 1-D."""
        return values[0] if self.targets is None else np.stack(values, axis)
