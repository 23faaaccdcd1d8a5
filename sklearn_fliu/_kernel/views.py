"""The views: each turns scores into the points between which a kernel is taken."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .._bases.bases import Fourier
from .._bases.feature_names import Layout
from .._numerics.linalg import Array, ratio, squared_norms
from .filters import N_TAPS, RESOLUTION, choose_thresholds, firing_rates
from .kernels import Linear, Matern
from .linear_part import LinearPart

# Filters see a curve at no more points than this.
_MAX_POINTS = 256


@dataclass(frozen=True)
class Training:
    """What a view may learn from: the linear fit, and the scores of the landmarks."""

    part: LinearPart
    layout: Layout
    landmarks: Array

    @property
    def centre(self) -> Array:
        """The mean of the rows."""
        return self.part.fit.problem.moments.mean[: self.layout.n_features]

    @property
    def factor(self) -> Array:
        """A matrix that has the covariance of the rows as its product."""
        moments = self.part.fit.problem.moments
        return moments.factor[:, : self.layout.n_features] / np.sqrt(moments.weight)

    def curves(self) -> list[tuple[Any, Array]]:
        """Return the basis and the columns of each curve that the linear fit kept."""
        layout = self.layout
        kept = layout.scores[np.isfinite(self.part.fit.problem.design.scale)]
        curves: list[tuple[Any, Array]] = [
            (block.basis, block.columns) for block in layout.curves.values()
        ]
        return [pair for pair in curves or [(None, layout.scores)] if pair[1][0] in kept]

    def pick(self, columns: Any) -> Any:
        """Return the sparse map that picks these columns."""
        return sparse.identity(self.layout.n_features, format="csc")[:, columns]

    def standardised(self, forms: Any) -> Any:
        """Return the linear forms, each scaled to variance 1."""
        spread = np.sqrt(squared_norms((self.factor @ forms).T))
        varies = spread > 1e-12 * (np.abs(self.centre) @ abs(forms))
        return forms @ sparse.diags(
            ratio(1.0, spread * varies, 0.0), shape=(len(spread),) * 2
        )


class View(ABC):
    """A way to see curves. What it learns is plain data, which a model keeps."""

    words: ClassVar[str]
    kernel: ClassVar[Matern] = Matern()

    @abstractmethod
    def learn(self, training: Training) -> tuple[dict[str, Any], Array]:
        """Return what `points` needs, and the predictor that each of its columns is of."""

    @abstractmethod
    def points(self, learnt: Any, centred: Array) -> Array:
        """Return the points for scores less their training mean."""


class Level(View):
    """The standardised scores. Two training rows are √2 apart on average."""

    words = "the level of the curve"

    def forms(self, training: Training) -> list[Any]:
        """Return the linear forms in the scores, with a block for each curve."""
        return [training.standardised(training.pick(own)) for _, own in training.curves()]

    def learn(self, training: Training) -> tuple[dict[str, Any], Array]:
        """Let each curve count alike, and the covariates together as one more."""
        covariates = list(training.layout.scalars.values())
        blocks = [*self.forms(training), training.standardised(training.pick(covariates))]
        sizes = np.array([np.linalg.norm(training.factor @ block) for block in blocks])
        gains = ratio(1.0, sizes * np.sqrt(np.count_nonzero(sizes)), 0.0)
        embed = sparse.hstack(
            [block * gain for block, gain in zip(blocks, gains, strict=True)]
        )
        widths = [block.shape[1] for block in blocks[:-1]] + [1] * len(covariates)
        return {"embedding": _to_plain(embed)}, np.repeat(np.arange(len(widths)), widths)

    def points(self, learnt: Any, centred: Array) -> Array:
        return centred @ _from_plain(learnt["embedding"])


class Slope(Level):
    """The standardised first differences of the scores."""

    words = "the slope of the curve"

    def forms(self, training: Training) -> list[Any]:
        return [
            training.standardised(training.pick(own) @ _slopes(basis, len(own)))
            for basis, own in training.curves()
        ]


class Whitened(Level):
    """The directions that the linear fit uses, each by the share that it keeps."""

    words = "the directions of the linear fit"

    def forms(self, training: Training) -> list[Any]:
        part = training.part
        forms = part.slopes[:, part.fit.problem.p0 :] * (1 - part.fit.shrinkage)
        return [sparse.csc_array(forms)]


class RobustSlope(Slope):
    """The slopes through arcsinh, so that a few extreme curves do not set the scale."""

    words = "the slope, with its extremes damped"

    def learn(self, training: Training) -> tuple[dict[str, Any], Array]:
        learnt, predictors = super().learn(training)
        slopes = super().points(learnt, training.landmarks)
        learnt["median"] = np.median(slopes, axis=0)
        spread = np.median(np.abs(slopes - learnt["median"]), axis=0)
        learnt["steepness"] = ratio(1.0, np.maximum(spread, slopes.std(axis=0) / 20), 0.0)
        damped = self.points(learnt | {"gain": 1.0}, training.landmarks)
        learnt["gain"] = float(ratio(1.0, float(np.linalg.norm(damped.std(axis=0))), 0.0))
        return learnt, predictors

    def points(self, learnt: Any, centred: Array) -> Array:
        slopes = super().points(learnt, centred) - learnt["median"]
        return learnt["gain"] * np.arcsinh(slopes * learnt["steepness"])


class Features(View):
    """Standardised features of each curve, rebuilt from its scores at even points."""

    least_points: ClassVar[int] = 4

    def learn_curve(self, values: Array) -> Any:
        """Return what `features` needs to know of the training curves."""
        return None

    @abstractmethod
    def features(self, learnt: Any, values: Array) -> Array:
        """Return the features of one predictor's curves."""

    def learn(self, training: Training) -> tuple[dict[str, Any], Array]:
        curves, blocks = [], []
        for basis, columns in training.curves():
            if len(columns) >= self.least_points:
                rebuild = _rebuilding(basis, len(columns))
                mean = training.centre[columns] @ rebuild
                values = mean + training.landmarks[:, columns] @ rebuild
                own = self.learn_curve(values)
                curves.append((columns, _to_plain(rebuild), mean, own))
                blocks.append(self.features(own, values))
        if not blocks:
            return {}, np.zeros(0, dtype=int)
        gains = []
        for block in blocks:
            varies = block.std(axis=0) > 1e-9 * np.abs(block).max()
            gains.append(
                ratio(1.0, block.std(axis=0) * varies * np.sqrt(varies.sum()), 0.0)
            )
        learnt = {
            "curves": curves,
            "feature_means": np.hstack(blocks).mean(axis=0),
            "feature_gains": np.concatenate(gains) / np.sqrt(len(blocks)),
        }
        return learnt, np.repeat(np.arange(len(blocks)), [len(gain) for gain in gains])

    def points(self, learnt: Any, centred: Array) -> Array:
        blocks = [
            self.features(own, mean + centred[:, columns] @ _from_plain(rebuild))
            for columns, rebuild, mean, own in learnt["curves"]
        ]
        return (np.hstack(blocks) - learnt["feature_means"]) * learnt["feature_gains"]


class NormalisedSlope(Features):
    """The slopes after the standard normal variate, which takes out a curve's gain."""

    words = "the slope, with each curve scaled to the same spread"

    def features(self, learnt: Any, values: Array) -> Array:
        return ratio(np.diff(values), values.std(axis=1, keepdims=True), 0.0)


class Shapes(Features):
    """How often each of many short filters fires, wherever along the curve that is."""

    words = "shapes, wherever along the curve they occur"
    kernel = Linear()
    least_points = N_TAPS

    def learn_curve(self, values: Array) -> Any:
        step = RESOLUTION * (float(np.sqrt(values.var(axis=1).mean())) or 1.0)
        return step, choose_thresholds(_levelled(values) / step)

    def features(self, learnt: Any, values: Array) -> Array:
        step, thresholds = learnt
        return firing_rates(_levelled(values) / step, thresholds)


# The first three names are values of the regressor's parameter `metric`.
VIEWS: dict[str, View] = {
    "standardized": Level(),
    "differences": Slope(),
    "whitened": Whitened(),
    "robust differences": RobustSlope(),
    "normalised differences": NormalisedSlope(),
    "shapes": Shapes(),
}


def _levelled(values: Array) -> Array:
    return values - values.mean(axis=1, keepdims=True)


def _slopes(basis: Any, size: int) -> Any:
    if isinstance(basis, Fourier):  # whose scores have no neighbours; the curve's slopes do
        return sparse.csc_array(basis(np.linspace(basis.start, basis.stop, size), 1).T)
    if size == 1:
        return sparse.identity(1)
    return sparse.diags([-1.0, 1.0], [0, -1], shape=(size, size - 1))


def _rebuilding(basis: Any, size: int) -> Any:
    """Return the map from scores to the curve's values at even points."""
    if basis is None:  # the columns are its values; neighbours are averaged if need be
        bins = np.arange(size) * min(size, _MAX_POINTS) // size
        return sparse.csr_array((1 / np.bincount(bins)[bins], (np.arange(size), bins)))
    values = basis(np.linspace(basis.start, basis.stop, min(3 * size, _MAX_POINTS)))
    return (values if isinstance(basis, Fourier) else basis.coefficients(values)).T


def _to_plain(matrix: Any) -> tuple[Any, ...]:
    own = sparse.csr_array(matrix)
    return own.data, own.indices, own.indptr, own.shape


def _from_plain(fields: tuple[Any, ...]) -> Any:
    matrix = sparse.csr_array(fields[:3], fields[3])
    return matrix.toarray() if matrix.nnz > 0.05 * np.prod(matrix.shape) else matrix
