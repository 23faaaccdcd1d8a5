"""The basis of a covariate whose effect is a smooth function: a penalised spline."""

from typing import NamedTuple

import numpy as np

from .._numerics.linalg import Array, triangular_factor
from .bases import BSplines

# As many cubic B-splines as mgcv's s() has functions. More would follow finer detail, and
# each adds a column to the fit.
N_SPLINES = 10
# The straight line takes two of them.
N_BENDS = N_SPLINES - 2


class SmoothTerm(NamedTuple):
    """A covariate's own column, and the columns that bend its straight line.

    On those, the curvature penalty is a ridge penalty. Over the training rows they have
    the mean 0 and no slope, and beyond the training range they go on straight.

    Attributes
    ----------
    name : str
    column, first : int
        The covariate's column, and the first of those that bend it.
    start, stop, mean : float
        The covariate's range and mean in training.
    combination : ndarray of shape (N_SPLINES + 2, N_BENDS)
        The map to those columns from the B-splines, a constant and the centred covariate.
    spread : ndarray
        A factor of the scatter of the covariate and those columns in training.
    """

    name: str
    column: int
    first: int
    start: float
    stop: float
    mean: float
    combination: Array
    spread: Array

    @classmethod
    def learn(cls, name: str, column: int, first: int, values: Array) -> "SmoothTerm":
        """Lay the splines over these training values."""
        roughness = BSplines(N_SPLINES, 0.0, 1.0, 4).products(2).toarray()
        squares, vectors = np.linalg.eigh(roughness)
        bends = vectors[:, 2:] / np.sqrt(squares[2:])
        bends *= np.sign(bends[0])
        start, stop, mean = map(float, (values.min(), values.max(), values.mean()))
        term = cls(name, column, first, start, stop, mean, np.eye(N_SPLINES + 2), np.eye(0))
        splines, line = np.hsplit(term.bends(values), [N_SPLINES])
        trend = np.linalg.lstsq(line, splines @ bends, rcond=None)[0]
        size = np.std(splines @ bends - line @ trend, axis=0).max()
        term = term._replace(combination=np.vstack([bends, -trend]) / size)
        return term._replace(spread=triangular_factor(term.centred(values)))

    @property
    def columns(self) -> Array:
        """The covariate's column, then those that bend it."""
        return np.append(self.column, self.first + np.arange(N_BENDS))

    def centred(self, values: Array) -> Array:
        """Return all its `columns` at these values, less their means in training."""
        return np.column_stack([values - self.mean, self.bends(values)])

    def bends(self, values: Array) -> Array:
        """Return the columns that bend the line, at these values of the covariate."""
        basis = BSplines(N_SPLINES, self.start, self.stop, 4)
        inside = np.clip(values, self.start, self.stop)
        splines = basis(inside)
        if (inside != values).any():
            splines += (values - inside)[:, None] * basis(inside, 1)
        line = [np.ones(len(values)), (values - self.mean) / basis.length]
        return np.column_stack([splines, *line]) @ self.combination
