"""Inference for β(s, t), which is a sum over the components of the response."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._curves.cosines import cell_widths, smooth_components
from .._curves.sparse_curves import between_nodes
from .._input.reading.responses import ResponseFormat
from .._model.curve_response import FittedCurves
from .._model.fitted import Errors
from .._model.state import LinearState
from .._numerics.linalg import Array
from .._uncertainty.posterior import Posterior, t_quantile
from .tuning import likely_fit


class SurfaceState(LinearState):
    """The state of a model whose targets are the components of a response curve.

    `leading` are the components that vary most, and `noise` is the variance at each point.
    `seen` is the share of the curves that were measured there. `nodes` are those at which
    sparse responses were pooled, or None.
    """

    response: ResponseFormat
    leading: list[int]
    noise: Array
    seen: Array
    nodes: Array | None
    tunes_smoothing: bool


class FittedSurface(FittedCurves):
    """The outputs are the points of the response, but the estimates its components."""

    argument = "s"

    @cached_property
    def _components(self) -> Array:
        """The value of each component at each point."""
        nodes = self.state["nodes"]
        if nodes is None:
            return smooth_components(self.targets)[1]
        return (between_nodes(nodes, self.targets) @ smooth_components(nodes)[1].T).T

    def prediction_errors(self, rows: Array) -> tuple[Array, Array]:
        squares = np.array([posterior.std(rows, 1.0) ** 2 for posterior in self.posteriors])
        variances = (
            squares.T @ self._components**2 / self.state["seen"] + self.state["noise"]
        )
        return np.maximum(variances, self.group_variances), np.array(self.posteriors[0].df)

    def tabulate(self, places: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
        repeated = places.iloc[np.repeat(np.arange(len(places)), len(self.targets))]
        flat = {name: values.ravel() for name, values in columns.items()}
        table = repeated.assign(t=np.tile(self.targets, len(places)), **flat)
        return table.reset_index(drop=True)

    def _errors(self, forms: Array, *, joint: bool) -> Errors:
        """Return the errors at each point. Those of the components are independent."""
        squares = np.array(
            [posterior.std(forms) ** 2 for posterior in self._component_posteriors]
        )
        std = np.sqrt(squares.T @ self._components**2 / self.state["seen"])
        return Errors(std, np.full(len(self.targets), self.posteriors[0].df))

    @cached_property
    def _component_posteriors(self) -> list[Posterior]:
        if self.settings.lam != "auto":
            return self.posteriors
        # The largest components say enough about α to average over it.
        averaged = self.state["leading"] if self.settings.prefers_smooth else []
        return [
            replace(p, priors=self._likely_fits(p.fit, self.settings.prior))
            if k in averaged and p.fit.response.c.any()
            else replace(p, priors=[(1.0, likely_fit(p.fit))])
            for k, p in enumerate(self.posteriors)
        ]

    def simultaneous_quantiles(self, forms: Array, level: float, df: Array) -> Array:
        """Return Šidák's bound, since a surface has too many points to simulate."""
        return t_quantile(df, level ** (1 / (len(forms) * len(self.targets))))

    def parameters(self) -> list[dict[str, tuple[float, str, str]]]:
        rule = self.settings.criterion_name if self.state["tunes_smoothing"] else "fixed"
        smoothing = (self.attributes["smoothing_"], rule, "none")
        return [super().parameters()[0] | {"smoothing": smoothing}]

    def curve_edf(self) -> list[Array]:
        return [np.sum(super().curve_edf(), axis=0)]

    def _independent_p_values(self) -> list[Array]:
        """Test the leading components, with Bonferroni's correction."""
        tested = [self._p_values(self.estimates[k]) for k in self.state["leading"]]
        return [np.minimum(len(tested) * np.min(tested, axis=0), 1)]

    def covariate_tables(self) -> list[tuple[Posterior, Array]]:
        return [(self.posteriors[0], cell_widths(self.targets))]

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        yield "The intercept and covariates are shown for the mean of the response curve."
