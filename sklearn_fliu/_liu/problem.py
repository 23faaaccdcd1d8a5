"""The regression y = Zb + ε, eq. (7), less its unpenalised terms, reduced to its rank."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._numerics.linalg import (
    EPS,
    Array,
    dense_svd,
    quick_svd,
    ratio,
    side_by_side_maps,
    squared_norms,
    svd,
)
from .moments import Moments, Replicates
from .penalties import Penalty, block_diagonal
from .spectrum import Spectrum

# Spectra are kept for reuse across targets while they hold fewer numbers than this.
_CACHED_NUMBERS = 2**23


@dataclass(frozen=True)
class Design:
    """The role of each column of [1 X]; column 0 is the intercept's.

    Attributes
    ----------
    n_features : int
    penalised, free : ndarray of int
        The columns of Z, and those that go unpenalised.
    scale : ndarray of shape (m,)
        What each column of Z is divided by; infinite for a curve that is dropped.
    penalty : Penalty
    curve : ndarray of int, of shape (m,)
        The number of the curve that each column of Z belongs to; −1 for an intercept.
    smoother : LinearOperator or None
        The map from the penalised columns to those of Z, if they are a curve's values and
        not yet its scores.
    prior : ndarray of shape (n_prior, n_features), or None
        Pseudo-observations with y = 0 and no intercept, which give some of the free
        columns a ridge penalty of their own.
    """

    n_features: int
    penalised: Array
    free: Array
    scale: Array
    penalty: Penalty
    curve: Array
    smoother: Any = None
    prior: Array | None = None

    def to_Z(self, rows: Array) -> Array:
        """Return Z for rows of the penalised columns."""
        return (rows if self.smoother is None else (self.smoother @ rows.T).T) / self.scale

    def to_columns(self, b: Array) -> Array:
        """Return the coefficients of the penalised columns, for rotated rows b."""
        weights = self.penalty.unrotate(b) / self.scale
        return weights if self.smoother is None else (self.smoother.T @ weights.T).T

    def weakened(self, divisors: Array) -> "Design":
        """Divide each curve further, which raises its penalty by the divisor's square."""
        return replace(self, scale=self.scale * np.append(divisors, 1.0)[self.curve])

    def repeated(self, count: int) -> "Design":
        """Return the design of `count` copies of [1 X] side by side, with no intercept."""
        starts = 1 + (1 + self.n_features) * np.arange(count)[:, None]
        prior = self.prior
        if prior is not None:
            prior = np.kron(np.eye(count), np.pad(prior, [(0, 0), (1, 0)]))
        return Design(
            count * (1 + self.n_features),
            np.ravel(starts + self.penalised),
            np.ravel(starts + self.free),
            np.tile(self.scale, count),
            block_diagonal([self.penalty] * count),
            np.tile(self.curve, count),
            self.smoother and side_by_side_maps([self.smoother] * count),
            prior,
        )


class Response(NamedTuple):
    """One target: its coordinates in the column space of Z, and RSS_LS."""

    target: int
    c: Array
    rss: float


class Projection:
    """A square root of the cross-products of [1 X y], split by the free columns.

    Attributes
    ----------
    origin : ndarray
        What was subtracted from each column.
    root : ndarray of shape (n_free, p0)
        Maps the free columns to an orthonormal basis of their span.
    explained : ndarray of shape (p0, n_columns)
        Each column's coordinates in that basis.
    residual : ndarray
        What is left of each column.
    noise : ndarray
        How much of a column's norm may be rounding error.
    identified : ndarray of bool
        Which free terms are not collinear with the others.
    """

    def __init__(self, moments: Moments, free: Array, prior: Array | None = None) -> None:
        mean = np.concatenate([[1.0], moments.mean])
        self.origin = np.concatenate([[0.0], moments.mean]) * (0 in free)
        factor = np.zeros((1 + len(moments.factor), len(mean)))
        factor[0] = np.sqrt(moments.weight) * (mean - self.origin)
        factor[1:, 1:] = moments.factor
        if prior is not None:
            n_targets = len(moments.mean) - prior.shape[1]
            factor = np.vstack([factor, np.pad(prior, [(0, 0), (1, n_targets)])])

        norms = np.sqrt(squared_norms(factor.T))
        self.noise = EPS * (16 * norms + 4 * np.sqrt(moments.weight) * np.abs(mean))
        # Standardised, so that no covariate's units decide what counts as collinear.
        unit = ratio(1.0, norms * (norms > self.noise), 0.0)[free]
        left, values, right = dense_svd(factor[:, free] * unit)
        kept = values > np.linalg.norm(self.noise[free] * unit)
        self.root = unit[:, None] * right[kept].T / values[kept]
        self.explained = left[:, kept].T @ factor
        self.residual = factor
        rows = left.any(axis=1)  # for an intercept alone, just the first
        self.residual[rows] -= left[rows][:, kept] @ self.explained

        forms = np.diag(unit) - np.outer(free == 0, self.origin[free] * unit)
        missed = forms - forms @ right[kept].T @ right[kept]
        self.identified = squared_norms(missed) < 1e-16 * squared_norms(forms)

    def spread(self, columns: Array) -> float:
        """Return the norm left in these columns, or 0 if it is only rounding."""
        norm = float(np.linalg.norm(self.residual[:, columns]))
        return norm if norm > np.linalg.norm(self.noise[columns]) else 0.0


class Problem:
    """Everything that the criteria need, at a size that does not depend on n.

    With Z = U diag(s) V' after projecting out the free columns, the problem is
    c = W b + noise, where W = diag(s) V' and c = U'y. Coefficients b are in the
    penalty's rotated coordinates until `coefficients` maps them back.

    Attributes
    ----------
    n, p0, nu : int
        The rows, the dimension of the free columns, and ν = n − tr H_LS.
    n_free : int
        p0, less the columns that the design's `prior` penalises.
    n_samples : int
        The independent samples among the rows: fewer than n if there are `replicates`.
    dispersion : float or None
        σ², if it is known.
    scores : ndarray
        A factor of the scatter of Z.
    s, Vt, W : ndarray
    responses : list of Response
    tolerance : float
        Singular values below this count as zero.
    """

    def __init__(
        self,
        moments: Moments,
        design: Design,
        replicates: Replicates | None = None,
        dispersion: float | None = None,
    ) -> None:
        self.moments, self.design, self.replicates = moments, design, replicates
        self.n, self.weight, self.dispersion = moments.n, moments.weight, dispersion
        self.n_samples = replicates.between.n if replicates else moments.n
        self.projection = projection = Projection(moments, design.free, design.prior)
        self.p0 = projection.root.shape[1]
        self.n_free = self.p0 - (0 if design.prior is None else len(design.prior))

        self.scores = Z = design.to_Z(
            np.take(projection.residual, design.penalised, axis=1)
        )
        noise = design.to_Z(projection.noise[design.penalised])
        self.tolerance = float(np.linalg.norm(noise))
        # An intercept leaves a row of zeros, which would bar the quick way to the SVD.
        empty = int(len(Z) > 1 and not Z[0].any())
        left, s, right = quick_svd(design.penalty.rotate(Z[empty:]))
        left = np.pad(left, [(empty, 0), (0, 0)])
        rank = min(int(np.sum(s > self.tolerance)), self.n - self.n_free)
        self.s, self.Vt = s[:rank], right()[:rank]
        self.W = self.s[:, None] * self.Vt
        self.nu = self.n - self.n_free - rank

        self.responses = self._responses(left[:, :rank])
        self._spectra: dict[float, Spectrum] = {}
        self._within: dict[float, Spectrum] = {}
        self._maps: WeakKeyDictionary[Spectrum, Array] = WeakKeyDictionary()

    def _responses(self, U: Array) -> list[Response]:
        targets = slice(1 + self.design.n_features, None)
        Y = self.projection.residual[:, targets].T
        Y = Y * (np.sqrt(squared_norms(Y)) > self.projection.noise[targets])[:, None]
        C = Y @ U
        rss = squared_norms(Y - C @ U.T) * bool(self.nu)
        return [Response(j, c, float(rss[j])) for j, c in enumerate(C)]

    def residual_products(self) -> Array:
        """Return RSS_LS as a matrix, for moments that keep the products of the targets."""
        Y = self.projection.residual[:, 1 + self.design.n_features :]
        C = np.array([response.c for response in self.responses])
        return (Y.T @ Y - C @ C.T) * bool(self.nu)

    def with_design(self, design: Design) -> "Problem":
        """Return the problem of the same rows under another design."""
        return Problem(self.moments, design, self.replicates, self.dispersion)

    def with_penalty(self, penalty: Penalty) -> "Problem":
        """Return the same under a penalty with the same rotation, at next to no cost."""
        other = copy(self)
        other.design = replace(self.design, penalty=penalty)
        other._spectra, other._within = {}, {}
        return other

    def of_samples(self) -> "Problem":
        """Return the problem with one row for each sample."""
        if self.replicates is None:
            return self
        return Problem(self.replicates.between, self.design, None, self.dispersion)

    def within(self, alpha: float) -> Spectrum | None:
        """Return the decomposition of the differences between any replicates."""
        if not len(self._differences):
            return None
        if alpha not in self._within:
            if len(self._within) * self._differences.size > _CACHED_NUMBERS:
                self._within.popitem()
            penalty = self.design.penalty
            self._within[alpha] = Spectrum(
                self._differences, penalty, alpha, self.tolerance
            )
        return self._within[alpha]

    @cached_property
    def _differences(self) -> Array:
        if self.replicates is None or not len(self.replicates.within):
            return self.W[:0]
        _, s, right = svd(self.split(self.replicates.within, intercept=0.0)[0])
        rank = min(int(np.sum(s > self.tolerance)), self.n - self.n_samples)
        return s[:rank, None] * right()[:rank]

    @property
    def singular(self) -> bool:
        """Whether S is singular."""
        return len(self.s) < self.W.shape[1]

    @cached_property
    def pseudo_inverse(self) -> Array:
        """The map from c to b_LS = Z⁺y, eq. (10), of shape (r, m)."""
        return self.Vt / self.s[:, None]

    def least_squares_map(self, spectrum: Spectrum) -> Array:
        """Return the same from the spectrum's coordinates, which all targets share."""
        if spectrum not in self._maps:
            self._maps[spectrum] = spectrum.A.T / self.s @ self.Vt
        return self._maps[spectrum]

    def null_part(self, rows: Array) -> Array:
        """Multiply rows by I − P, with P = S⁺S."""
        return rows - rows @ self.Vt.T @ self.Vt if self.singular else 0 * rows

    def spectrum(self, alpha: float) -> Spectrum:
        """Return the decomposition for this α, from the cache if it is there."""
        if alpha not in self._spectra:
            if len(self._spectra) * self.W.size > _CACHED_NUMBERS:
                self._spectra.popitem()
            self._spectra[alpha] = self.decompose(alpha)
        return self._spectra[alpha]

    def decompose(self, alpha: float) -> Spectrum:
        """Return the decomposition for this α, keeping nothing."""
        known = (np.eye(len(self.s)), self.s, lambda: self.Vt) if alpha == 1 else None
        return Spectrum(self.W, self.design.penalty, alpha, self.tolerance, known)

    def prior_precision(self, spectrum: Spectrum, lam: float) -> Array:
        """Return the penalty on each free column, then on each direction at unit length."""
        return np.append(np.zeros(self.p0), lam * spectrum.penalised / spectrum.sigma**2)

    def coefficients(self, b: Array, target: int) -> tuple[float, Array]:
        """Return the intercept and the coefficient of every column of X."""
        design, projection = self.design, self.projection
        column = 1 + design.n_features + target
        theta = np.zeros(1 + design.n_features)
        theta[design.penalised] = design.to_columns(b)
        left = (
            projection.explained[:, column] - projection.explained[:, : len(theta)] @ theta
        )
        theta[design.free] = projection.root @ left
        centre = projection.origin[column] - projection.origin[: len(theta)] @ theta
        return float(theta[0] + centre), theta[1:]

    def split(self, X: Array, intercept: Array | float = 1.0) -> tuple[Array, Array]:
        """Write the linear forms [intercept X] as forms in b and in the free terms.

        The free terms come in an orthonormal basis: each has variance σ², and
        is independent of the others and of b.
        """
        design, projection = self.design, self.projection
        # One copy is changed in place, since X may be very wide.
        rows = np.hstack([np.full((len(X), 1), intercept, dtype=float), X])
        rows[:, 1:] -= intercept * projection.origin[1 : 1 + design.n_features]
        free = rows[:, design.free] @ projection.root
        rows = rows[:, design.penalised]
        rows -= free @ projection.explained[:, design.penalised]
        return design.penalty.rotate(design.to_Z(rows)), free

    def split_prior(self) -> tuple[Array, Array]:
        """Do the same for the design's pseudo-observations, of which there may be none."""
        prior = self.design.prior
        return self.split(
            np.zeros((0, self.design.n_features)) if prior is None else prior, 0.0
        )

    def residualise(self, Y: Array, free: Array) -> Array:
        """Subtract from Y what the free terms of the same rows predict."""
        targets = slice(1 + self.design.n_features, None)
        projection = self.projection
        return Y - projection.origin[targets] - free @ projection.explained[:, targets]
