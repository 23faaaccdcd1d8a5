"""The feature maps that see features of each curve, as it was measured."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._numerics.linalg import Array, ratio
from .feature_map import FeatureMap, Learnt, MapInput, from_plain, to_plain
from .filters import N_TAPS, RESOLUTION, choose_thresholds, firing_rates
from .kernels import Linear, Matern
from .quantiles import interval_quantiles

# The rank of a feature is read off this many of its quantiles.
_N_KNOTS = 17
# A curve is cut at this many levels, and averaged over the whole, its halves and quarters.
_N_LEVELS, _INTERVALS = 6, (1, 2, 4)


class Features(FeatureMap):
    """Features of each curve, as measured, or else rebuilt from its scores."""

    least_points = 4
    most_points = 256
    is_standardised = True
    reads_values = True

    def learn_curve(self, values: Array) -> tuple[Any, Array]:
        """Return what `features` needs to know of the training curves; and theirs."""
        return None, self.features(None, values)

    @abstractmethod
    def features(self, learnt: Any, values: Array) -> Array:
        """Return the features of one predictor's curves."""

    def learn(self, training: MapInput) -> Learnt | None:
        curves, blocks = [], []
        numbers: list[tuple[int, ...]] = []
        for number, (columns, rebuild) in enumerate(training.values(self.most_points)):
            if len(columns) >= self.least_points:
                mean = training.centre[columns] @ rebuild
                values = mean + training.landmarks[:, columns] @ rebuild
                of_curve, block = self.learn_curve(values)
                curves.append((columns, to_plain(rebuild), mean, of_curve))
                blocks.append(block)
                numbers.append((number,))
        if not blocks:
            return None
        gains = []
        for block in blocks:
            spread = block.std(axis=0)
            varies = spread > 1e-9 * np.abs(block).max()
            if not self.is_standardised:
                spread[:] = np.sqrt(ratio(spread @ spread, varies.sum(), 0.0))
            gains.append(ratio(1.0, spread * varies * np.sqrt(varies.sum()), 0.0))
        state = {
            "curves": curves,
            "feature_means": np.concatenate([block.mean(axis=0) for block in blocks]),
            "feature_gains": np.concatenate(gains) / np.sqrt(len(blocks)),
        }
        predictors = np.repeat(np.arange(len(blocks)), [len(gain) for gain in gains])
        return Learnt(state, self._scaled(state, blocks), predictors, numbers)

    def points(self, learnt: Any, centred: Array) -> Array:
        blocks = [
            self.features(of_curve, mean + centred[:, columns] @ from_plain(rebuild))
            for columns, rebuild, mean, of_curve in learnt["curves"]
        ]
        return self._scaled(learnt, blocks)

    def _scaled(self, learnt: Any, blocks: list[Array]) -> Array:
        points = np.hstack(blocks)
        points -= learnt["feature_means"]
        points *= learnt["feature_gains"]
        return points


def _over_spread(features: Array, values: Array, size: float) -> Array:
    """Divide by each curve's standard deviation, or give 0 where that is rounding error.

    The values were rebuilt from their departures from training curves of this `size`.
    """
    spread = values.std(axis=1, keepdims=True)
    rounding = 1e-10 * np.maximum(np.abs(values).max(axis=1, keepdims=True), size)
    return ratio(features, spread * (spread > rounding), 0.0)


class NormalisedSlope(Features):
    """The slopes after the standard normal variate. Only older pickles have it."""

    words = "the slope, with each curve scaled to the same spread"

    def features(self, learnt: Any, values: Array) -> Array:
        return _over_spread(np.diff(values), values, 0.0)


class Derivative(Features):
    """A Savitzky–Golay derivative after the standard normal variate (SNV)."""

    # The least is the filter's width. One of 7 points added nothing on the real tasks.
    least_points, most_points = 21, 2048

    def __init__(self, words: str, order: int, *, is_standardised: bool = True) -> None:
        self.words, self.order, self.is_standardised = words, order, is_standardised

    def learn_curve(self, values: Array) -> tuple[Any, Array]:
        size = float(np.abs(values).max())
        return size, self.features(size, values)

    def features(self, learnt: Any, values: Array) -> Array:
        from scipy.signal import savgol_filter

        derivative = savgol_filter(values, self.least_points, 2, self.order)
        return _over_spread(derivative, values, learnt or 0.0)


class Quantiles(Features):
    """The ranks of a curve's quantiles over intervals, among the training curves'."""

    words = "the spread of values over intervals"
    least_points, most_points = 8, 2048

    def learn_curve(self, values: Array) -> tuple[Any, Array]:
        quantiles = interval_quantiles(values)
        knots = np.quantile(np.sort(quantiles.T), np.linspace(0, 1, _N_KNOTS), axis=1).T
        return knots, self._ranks(knots, quantiles)

    def features(self, learnt: Any, values: Array) -> Array:
        return self._ranks(learnt, interval_quantiles(values))

    def _ranks(self, knots: Array, quantiles: Array) -> Array:
        # Steps that are not quite sharp keep rounding from parting values that tie.
        blur = 1e-9 * np.abs(knots).max() * np.linspace(-1, 1, _N_KNOTS)
        pairs = zip(quantiles.T, knots + blur, strict=True)
        ranks = np.arange(float(_N_KNOTS))
        return np.transpose([np.interp(x, steps, ranks) for x, steps in pairs])


class Thresholds(Features):
    """How far a curve reaches into each band between two levels: as in degree days."""

    words = "how far the curve passes certain levels"
    least_points = 8
    is_standardised = False

    def learn_curve(self, values: Array) -> tuple[Any, Array]:
        levels = np.quantile(values, np.arange(0.5, _N_LEVELS) / _N_LEVELS)
        return levels, self.features(levels, values)

    def features(self, learnt: Any, values: Array) -> Array:
        features = []
        lows, highs = np.append(-np.inf, learnt), np.append(learnt, np.inf)
        for low, high in zip(lows, highs, strict=True):
            between = np.clip(values, low, high)
            for count in _INTERVALS:
                features += [
                    interval.mean(axis=1) / count
                    for interval in np.array_split(between, count, axis=1)
                ]
        return np.transpose(features)


class Shapes(Features):
    """How often each of many short filters fires, along the curve and along its slope."""

    words = "shapes, wherever along the curve they occur"
    kernel: ClassVar[Matern] = Linear()
    least_points, most_points = N_TAPS, 1024
    n_thresholds = 3

    def learn_curve(self, values: Array) -> tuple[Any, Array]:
        learnt: list[Any] = []
        for form in self._forms(values):
            step = RESOLUTION * (float(np.sqrt(form.var(axis=1).mean())) or 1.0)
            learnt += step, choose_thresholds(form / step, self.n_thresholds)
        return tuple(learnt), self.features(learnt, values)

    def features(self, learnt: Any, values: Array) -> Array:
        filters = zip(self._forms(values), learnt[::2], learnt[1::2], strict=False)
        return np.hstack(
            [firing_rates(form / step, thresholds) for form, step, thresholds in filters]
        )

    def _forms(self, values: Array) -> list[Array]:
        levelled = values - values.mean(axis=1, keepdims=True)
        return [levelled, np.diff(values)] if values.shape[1] > N_TAPS else [levelled]


class ShapeDistances(Shapes):
    """The distance between those rates, for which a third of the thresholds is enough."""

    words = "distances between shapes, wherever they occur"
    kernel = Matern()
    n_thresholds, most_points = 1, 256
