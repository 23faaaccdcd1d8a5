"""The base of the feature maps, which turn rows into the points that a kernel compares."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from .._bases.bases import Fourier
from .._bases.feature_names import Block, Layout
from .._curves.forms import Names
from .._numerics.linalg import Array, ratio, squared_norms
from .._numerics.sparse import diagonal_array, eye_array
from .kernels import Matern
from .linear_part import LinearPart


@dataclass(frozen=True)
class MapInput:
    """What a feature map may learn from: the linear fit, and the landmarks.

    A row has its scores less their mean. Any curves as they were measured follow, in the
    columns `measured`. `grids` has each curve's rising points, unless X held only scores.
    """

    part: LinearPart
    layout: Layout
    landmarks: Array
    measured: list[Array]
    grids: list[Array]

    @property
    def centre(self) -> Array:
        """What was subtracted from the rows."""
        mean = self.part.fit.problem.moments.mean[: self.layout.n_features]
        return np.pad(mean, (0, self.landmarks.shape[1] - len(mean)))

    @property
    def dropped(self) -> list[int]:
        """The curves that have no part in the linear fit."""
        design = self.part.fit.problem.design
        return np.unique(design.curve[np.isinf(design.scale)]).tolist()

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
        """Yield each curve's columns, and the map from those to at most `most` values."""
        bases = [block.basis for block in self.layout.curves.values()] or [None]
        for j, columns in enumerate(self.measured or self.layout.curve_columns):
            yield (
                columns,
                _rebuilding(None if self.measured else bases[j], len(columns), most),
            )

    def pick(self, columns: Any) -> Any:
        """Return the sparse map that picks these columns."""
        return eye_array(self.layout.n_features).tocsc()[:, columns]

    def standardised(self, forms: Any) -> Any:
        """Return the linear forms, each scaled to variance 1."""
        spread = np.sqrt(squared_norms((self.factor @ forms).T))
        varies = spread > 1e-12 * (
            np.abs(self.centre[: self.layout.n_features]) @ abs(forms)
        )
        return forms @ diagonal_array(ratio(1.0, spread * varies, 0.0))


class Learnt(NamedTuple):
    """What a feature map makes of the training rows.

    Attributes
    ----------
    state : dict
        What `points` needs. It is plain data, which a model keeps.
    points : ndarray
        Those of the landmarks.
    predictors : ndarray of int
        The predictor that each of their columns is of. Each gets a relevance of its own.
    curves : list of tuple
        The curves that each predictor cannot do without.
    """

    state: dict[str, Any]
    points: Array
    predictors: Array
    curves: list[tuple[int, ...]]


class FeatureMap(ABC):
    """A feature map on which a kernel is computed."""

    words: str
    kernel: ClassVar[Matern] = Matern()
    # Whether it looks at the curves as they were measured, and not only at their scores.
    reads_values: ClassVar[bool] = False
    # Whether its kernel is fitted after the linear model, to what that leaves.
    bends_linear_fit: ClassVar[bool] = False

    @abstractmethod
    def learn(self, training: MapInput) -> Learnt | None:
        """Look at the training rows. None if it has nothing to see in them."""

    @abstractmethod
    def points(self, learnt: Any, centred: Array) -> Array:
        """Return the points for scores less their training mean."""


def _rebuilding(basis: Any, size: int, most: int) -> Any:
    """Return the map from scores to the curve's values at even points."""
    if basis is None:  # the columns are its values; neighbours are averaged if need be
        bins = np.arange(size) * min(size, most) // size
        return sparse.csr_array((1 / np.bincount(bins)[bins], (np.arange(size), bins)))
    values = basis(np.linspace(basis.start, basis.stop, min(3 * size, most, 256)))
    return (values if isinstance(basis, Fourier) else basis.coefficients(values)).T


def to_plain(matrix: Any) -> tuple[Any, ...]:
    """Write a matrix as plain data."""
    compressed = sparse.csr_array(matrix)
    return compressed.data, compressed.indices, compressed.indptr, compressed.shape


def from_plain(fields: tuple[Any, ...]) -> Any:
    """Return the matrix that `to_plain` wrote."""
    matrix = sparse.csr_array(fields[:3], fields[3])
    return matrix.toarray() if matrix.nnz > 0.05 * np.prod(matrix.shape) else matrix
