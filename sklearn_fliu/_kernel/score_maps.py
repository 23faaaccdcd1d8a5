"""The feature maps that see linear forms in the scores."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._bases.bases import Fourier
from .._curves.components import principal_axes
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sparse import difference_array, eye_array
from .feature_map import FeatureMap, Learnt, MapInput, from_plain, to_plain

# Each component is one more scale to tune, and to pay for.
_OF_A_CURVE, _IN_ALL = 8, 16


class Standardized(FeatureMap):
    """The standardised scores. Two training rows are √2 apart on average."""

    words = "the standardized curve"

    def forms(self, training: MapInput) -> list[Any]:
        """Return the linear forms in the scores, with a block for each curve."""
        return [training.standardised(scores) for _, scores in training.scores()]

    def learn(self, training: MapInput) -> Learnt:
        """Let each curve count alike, and the covariates together as one more."""
        covariates = list(training.layout.scalars.values())
        blocks = [*self.forms(training), training.standardised(training.pick(covariates))]
        sizes = np.array([np.linalg.norm(training.factor @ block) for block in blocks])
        gains = ratio(1.0, sizes * np.sqrt(np.count_nonzero(sizes)), 0.0)
        embed = sparse.hstack(
            [block * gain for block, gain in zip(blocks, gains, strict=True)]
        )
        widths = [block.shape[1] for block in blocks[:-1]] + [1] * len(covariates)
        state = {"embedding": to_plain(embed)}
        return Learnt(
            state,
            Standardized.points(self, state, training.landmarks),
            np.repeat(np.arange(len(widths)), widths),
            self.curves(len(blocks) - 1) + [()] * len(covariates),
        )

    def curves(self, count: int) -> list[tuple[int, ...]]:
        """Return the curves that each of this many blocks of `forms` cannot do without."""
        return [(j,) for j in range(count)]

    def points(self, learnt: Any, centred: Array) -> Array:
        embedding = from_plain(learnt["embedding"])
        return centred[:, : embedding.shape[0]] @ embedding


class Slope(Standardized):
    """The standardised first differences of the scores."""

    words = "the slope of the curve"

    def forms(self, training: MapInput) -> list[Any]:
        return [
            training.standardised(scores @ _slopes(basis, scores.shape[1]))
            for basis, scores in training.scores()
        ]


class Whitened(Standardized):
    """The directions that the linear fit uses, each by the share that it keeps."""

    words = "the directions of the linear fit"

    def forms(self, training: MapInput) -> list[Any]:
        part = training.part
        forms = part.slopes[:, part.fit.problem.p0 :] * (1 - part.fit.shrinkage)
        return [sparse.csc_array(forms)]

    def curves(self, count: int) -> list[tuple[int, ...]]:
        return [()]  # those that the linear fit dropped are not in it


class PrincipalComponents(Standardized):
    """The first principal components, each with a relevance of its own."""

    words = "a few of the curve's main components"

    def forms(self, training: MapInput) -> list[Any]:
        """Return a block for each component of the curves that the linear fit kept."""
        kept = [
            s for j, (_, s) in enumerate(training.scores()) if j not in training.dropped
        ]
        count = min(_OF_A_CURVE, _IN_ALL // max(len(kept), 1))
        forms = [
            training.standardised(sparse.csc_array(scores @ axis[:, None]))
            for scores in (kept if count else [])
            for axis in principal_axes(training.factor @ scores, count)[1]
        ]
        return forms or [training.pick([])]

    def curves(self, count: int) -> list[tuple[int, ...]]:
        return [()] * count


class Link(Standardized):
    """The linear fit's own prediction, which the kernel then bends.

    Its amplitude and length scale are fixed. A tuned link learns steps between groups,
    which cost a quarter more squared error on the Raman tablets.
    """

    words = "the linear fit, bent as by saturation"
    bends_linear_fit = True

    def learn(self, training: MapInput) -> Learnt:
        """Keep too the `mean` and the `gain` that turn a prediction into a point."""
        fit = training.part.fit
        coef = replace(fit, d=0.0).coefficients
        gain = float(ratio(1.0, float(np.linalg.norm(training.factor @ coef[1:])), 0.0))
        mean = coef[0] + training.centre[: len(coef) - 1] @ coef[1:]
        state: dict[str, Any] = {
            "embedding": to_plain(gain * coef[1:, None]),
            "mean": float(mean - fit.problem.projection.origin[-1]),
            "gain": gain,
            "scales": ratio(1.0, np.sqrt(squared_norms(training.factor.T)), 0.0),
        }
        state["radius"] = float(self._sizes(state, training.landmarks).max())
        return Learnt(state, self.points(state, training.landmarks), np.zeros(2, int), [()])

    def points(self, learnt: Any, centred: Array) -> Array:
        """Add how far a row lies beyond all those of training, which one number hides."""
        beyond = ratio(self._sizes(learnt, centred), learnt["radius"], 0.0) - 2
        return np.column_stack(
            [super().points(learnt, centred), np.maximum(beyond, 0) ** 2]
        )

    def _sizes(self, learnt: Any, centred: Array) -> Array:
        return np.sqrt(
            squared_norms(centred[:, : len(learnt["scales"])] * learnt["scales"])
        )


class RobustSlope(Slope):
    """The slopes through arcsinh, so that a few extreme curves do not set the scale."""

    words = "the slope, with its extremes damped"

    def learn(self, training: MapInput) -> Learnt:
        learnt = super().learn(training)
        state, slopes = learnt.state, learnt.points
        state["median"] = np.median(slopes, axis=0)
        spread = np.median(np.abs(slopes - state["median"]), axis=0)
        state["steepness"] = ratio(1.0, np.maximum(spread, slopes.std(axis=0) / 20), 0.0)
        damped = self._damped(state, slopes)
        state["gain"] = float(ratio(1.0, float(np.linalg.norm(damped.std(axis=0))), 0.0))
        return learnt._replace(points=state["gain"] * damped)

    def points(self, learnt: Any, centred: Array) -> Array:
        return learnt["gain"] * self._damped(learnt, super().points(learnt, centred))

    def _damped(self, learnt: Any, slopes: Array) -> Array:
        return np.arcsinh((slopes - learnt["median"]) * learnt["steepness"])


def _slopes(basis: Any, size: int) -> Any:
    if isinstance(basis, Fourier):  # whose scores have no neighbours; the curve's slopes do
        return sparse.csc_array(basis(np.linspace(basis.start, basis.stop, size), 1).T)
    if size == 1:
        return eye_array(1)
    return difference_array(size).T
