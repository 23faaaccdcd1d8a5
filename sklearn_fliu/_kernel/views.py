"""The views: each turns rows into the points between which a kernel is taken."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .._bases.bases import Fourier
from .._bases.feature_names import Block, Layout
from .._curves.forms import Names
from .._numerics.linalg import Array, ratio, squared_norms
from .filters import N_TAPS, RESOLUTION, choose_thresholds, firing_rates
from .kernels import Linear, Matern
from .linear_part import LinearPart
from .quantiles import interval_quantiles

# The rank of a feature is read off so many of its quantiles.
_N_KNOTS = 17


@dataclass(frozen=True)
class Training:
    """What a view may learn from: the linear fit, and the landmarks.

    A row has its scores less their mean. Any curves as they were measured follow, in the
    columns `measured`.
    """

    part: LinearPart
    layout: Layout
    landmarks: Array
    measured: list[Array]

    @property
    def centre(self) -> Array:
        """What was subtracted from the rows."""
        mean = self.part.fit.problem.moments.mean[: self.layout.n_features]
        return np.pad(mean, (0, self.landmarks.shape[1] - len(mean)))

    @property
    def factor(self) -> Array:
        """A matrix that has the covariance of the rows as its product."""
        moments = self.part.fit.problem.moments
        return moments.factor[:, : self.layout.n_features] / np.sqrt(moments.weight)

    def scores(self) -> Iterator[tuple[Any, Any]]:
        """Yield each curve's basis, if any, and the map from the rows to its scores."""
        for block in self.layout.curves.values() or [
            Block(Names(), None, self.layout.scores)
        ]:
            if block.smoother is None:
                yield block.basis, self.pick(block.columns)
                continue
            basis, to_scores = block.smoother.basis, block.smoother.matrix
            # For thousands of splines, their weighted means are near enough, and sparse.
            to_scores = (
                basis.design(block.smoother.nodes) if to_scores is None else to_scores
            )
            yield basis, self.pick(block.columns) @ sparse.csc_array(to_scores)

    def values(self, most: int) -> Iterator[tuple[Array, Any]]:
        """Yield each curve's columns, and the map from those to at most so many values."""
        bases = [block.basis for block in self.layout.curves.values()] or [None]
        for j, columns in enumerate(self.measured or self.layout.curve_columns):
            yield (
                columns,
                _rebuilding(None if self.measured else bases[j], len(columns), most),
            )

    def pick(self, columns: Any) -> Any:
        """Return the sparse map that picks these columns."""
        return sparse.identity(self.layout.n_features, format="csc")[:, columns]

    def standardised(self, forms: Any) -> Any:
        """Return the linear forms, each scaled to variance 1."""
        spread = np.sqrt(squared_norms((self.factor @ forms).T))
        varies = spread > 1e-12 * (
            np.abs(self.centre[: self.layout.n_features]) @ abs(forms)
        )
        return forms @ sparse.diags(
            ratio(1.0, spread * varies, 0.0), shape=(len(spread),) * 2
        )


class View(ABC):
    """A way to see curves. What it learns is plain data, which a model keeps."""

    words: str
    kernel: ClassVar[Matern] = Matern()
    # Whether its predictors are the curves, in order.
    parts_curves: ClassVar[bool] = True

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
        return [training.standardised(scores) for _, scores in training.scores()]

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
        embedding = _from_plain(learnt["embedding"])
        return centred[:, : embedding.shape[0]] @ embedding


class Slope(Level):
    """The standardised first differences of the scores."""

    words = "the slope of the curve"

    def forms(self, training: Training) -> list[Any]:
        return [
            training.standardised(scores @ _slopes(basis, scores.shape[1]))
            for basis, scores in training.scores()
        ]


class Whitened(Level):
    """The directions that the linear fit uses, each by the share that it keeps."""

    words = "the directions of the linear fit"
    parts_curves = False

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
    """Features of each curve, as measured, or else rebuilt from its scores."""

    least_points = 4
    most_points = 256
    is_standardised = True

    def learn_curve(self, values: Array) -> Any:
        """Return what `features` needs to know of the training curves."""
        return None

    @abstractmethod
    def features(self, learnt: Any, values: Array) -> Array:
        """Return the features of one predictor's curves."""

    def learn(self, training: Training) -> tuple[dict[str, Any], Array]:
        curves, blocks, predictors = [], [], []
        for number, (columns, rebuild) in enumerate(training.values(self.most_points)):
            if len(columns) >= self.least_points:
                mean = training.centre[columns] @ rebuild
                values = mean + training.landmarks[:, columns] @ rebuild
                of_curve = self.learn_curve(values)
                curves.append((columns, _to_plain(rebuild), mean, of_curve))
                blocks.append(self.features(of_curve, values))
                predictors += [number] * blocks[-1].shape[1]
        if not blocks:
            return {}, np.zeros(0, dtype=int)
        gains = []
        for block in blocks:
            spread = block.std(axis=0)
            varies = spread > 1e-9 * np.abs(block).max()
            if not self.is_standardised:
                spread[:] = np.sqrt(ratio(spread @ spread, varies.sum(), 0.0))
            gains.append(ratio(1.0, spread * varies * np.sqrt(varies.sum()), 0.0))
        learnt = {
            "curves": curves,
            "feature_means": np.hstack(blocks).mean(axis=0),
            "feature_gains": np.concatenate(gains) / np.sqrt(len(blocks)),
        }
        return learnt, np.array(predictors)

    def points(self, learnt: Any, centred: Array) -> Array:
        blocks = [
            self.features(of_curve, mean + centred[:, columns] @ _from_plain(rebuild))
            for columns, rebuild, mean, of_curve in learnt["curves"]
        ]
        return (np.hstack(blocks) - learnt["feature_means"]) * learnt["feature_gains"]


class NormalisedSlope(Features):
    """The slopes after the standard normal variate. Only older pickles have it."""

    words = "the slope, with each curve scaled to the same spread"

    def features(self, learnt: Any, values: Array) -> Array:
        return ratio(np.diff(values), values.std(axis=1, keepdims=True), 0.0)


class Derivative(Features):
    """A Savitzky–Golay derivative after the standard normal variate (SNV)."""

    # The least is the filter's width. One of 7 points added nothing on the real tasks.
    least_points, most_points = 21, 2048

    def __init__(self, words: str, order: int, *, is_standardised: bool = True) -> None:
        self.words, self.order, self.is_standardised = words, order, is_standardised

    def features(self, learnt: Any, values: Array) -> Array:
        from scipy.signal import savgol_filter

        derivative = savgol_filter(values, self.least_points, 2, self.order)
        return ratio(derivative, values.std(axis=1, keepdims=True), 0.0)


class Quantiles(Features):
    """The ranks of a curve's quantiles over intervals, among the training curves'."""

    words = "the spread of values over intervals"
    least_points, most_points = 8, 2048

    def learn_curve(self, values: Array) -> Any:
        return np.quantile(
            interval_quantiles(values), np.linspace(0, 1, _N_KNOTS), axis=0
        ).T

    def features(self, learnt: Any, values: Array) -> Array:
        # Steps that are not quite sharp keep rounding from parting values that tie.
        blur = 1e-9 * np.abs(learnt).max() * np.linspace(-1, 1, _N_KNOTS)
        pairs = zip(interval_quantiles(values).T, learnt + blur, strict=True)
        return np.transpose(
            [np.interp(x, knots, np.arange(_N_KNOTS)) for x, knots in pairs]
        )


class Shapes(Features):
    """How often each of many short filters fires, along the curve and along its slope."""

    words = "shapes, wherever along the curve they occur"
    kernel = Linear()
    least_points, most_points = N_TAPS, 1024

    def learn_curve(self, values: Array) -> Any:
        learnt: list[Any] = []
        for form in self._forms(values):
            step = RESOLUTION * (float(np.sqrt(form.var(axis=1).mean())) or 1.0)
            learnt += step, choose_thresholds(form / step)
        return tuple(learnt)

    def features(self, learnt: Any, values: Array) -> Array:
        filters = zip(self._forms(values), learnt[::2], learnt[1::2], strict=False)
        return np.hstack(
            [firing_rates(form / step, thresholds) for form, step, thresholds in filters]
        )

    def _forms(self, values: Array) -> list[Array]:
        levelled = values - values.mean(axis=1, keepdims=True)
        return [levelled, np.diff(values)] if values.shape[1] > N_TAPS else [levelled]


# The first three names are values of the regressor's parameter `metric`.
VIEWS: dict[str, View] = {
    "standardized": Level(),
    "differences": Slope(),
    "whitened": Whitened(),
    "robust differences": RobustSlope(),
    "normalised differences": NormalisedSlope(),
    "shapes": Shapes(),
    "quantiles": Quantiles(),
    "broad slope": Derivative("the smoothed slope, after SNV", 1),
    "broad curvature": Derivative("the smoothed curvature, after SNV", 2),
    "peaks": Derivative("the sharpest peaks, after SNV", 2, is_standardised=False),
}


def _slopes(basis: Any, size: int) -> Any:
    if isinstance(basis, Fourier):  # whose scores have no neighbours; the curve's slopes do
        return sparse.csc_array(basis(np.linspace(basis.start, basis.stop, size), 1).T)
    if size == 1:
        return sparse.identity(1)
    return sparse.diags([-1.0, 1.0], [0, -1], shape=(size, size - 1))


def _rebuilding(basis: Any, size: int, most: int) -> Any:
    """Return the map from scores to the curve's values at even points."""
    if basis is None:  # the columns are its values; neighbours are averaged if need be
        bins = np.arange(size) * min(size, most) // size
        return sparse.csr_array((1 / np.bincount(bins)[bins], (np.arange(size), bins)))
    values = basis(np.linspace(basis.start, basis.stop, min(3 * size, most, 256)))
    return (values if isinstance(basis, Fourier) else basis.coefficients(values)).T


def _to_plain(matrix: Any) -> tuple[Any, ...]:
    compressed = sparse.csr_array(matrix)
    return compressed.data, compressed.indices, compressed.indptr, compressed.shape


def _from_plain(fields: tuple[Any, ...]) -> Any:
    matrix = sparse.csr_array(fields[:3], fields[3])
    return matrix.toarray() if matrix.nnz > 0.05 * np.prod(matrix.shape) else matrix
