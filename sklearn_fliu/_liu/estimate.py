"""The functional Liu estimate at given λ, α and d."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._numerics.linalg import Array, squared_norms
from .problem import Problem, Response
from .spectrum import Spectrum

# Rows are taken in blocks of this size, since each block is copied several times.
_BLOCK_NUMBERS = 2**19


@dataclass(frozen=True)
class Estimate:
    """b_d = (1−d)·b_R + d·b_LS for one target, eq. (15), and its smoother H_d, eq. (16)."""

    problem: Problem
    response: Response
    lam: float
    alpha: float
    d: float

    @cached_property
    def spectrum(self) -> Spectrum:
        """The decomposition; without a penalty, that of minimum-norm least squares."""
        return self.problem.spectrum(self.alpha if self.lam else 1.0)

    @cached_property
    def z(self) -> Array:
        """The response in the spectrum's coordinates."""
        return self.response.c @ self.spectrum.A

    @cached_property
    def shrinkage(self) -> Array:
        """The eigenvalues of H_LS − H_R."""
        return self.spectrum.shrinkage(self.lam)

    @property
    def least_squares_map(self) -> Array:
        """The map from z to b_LS = Z⁺y, eq. (10)."""
        return self.problem.least_squares_map(self.spectrum)

    def maps(self) -> tuple[Array, Array]:
        """Return the maps from z to b_R = GZ'y, and to b_LS − b_R = GQb_LS, eq. (22)."""
        ridge = self.spectrum.gain(self.lam)[:, None] * self.spectrum.directions
        least_squares = self.least_squares_map
        if self.problem.singular:
            return ridge, least_squares - ridge
        return ridge, self.shrinkage[:, None] * least_squares  # which avoids a subtraction

    def step(self, z: Array) -> Array:
        """Apply the second of those to one z, without building it."""
        problem, spectrum = self.problem, self.spectrum
        ridge = (z * spectrum.gain(self.lam)) @ spectrum.directions
        seen = spectrum.A @ (self.shrinkage * z) / problem.s @ problem.Vt
        return seen - problem.null_part(ridge)

    @cached_property
    def ridge(self) -> Array:
        """b_R, the generalized ridge estimate of §2.3."""
        return (self.z * self.spectrum.gain(self.lam)) @ self.spectrum.directions

    @property
    def b(self) -> Array:
        """b_d, eq. (15)."""
        return self.ridge + self.d * self.step(self.z) if self.d else self.ridge

    @property
    def coefficients(self) -> Array:
        """The intercept, then the coefficient of every column of X."""
        return np.append(*self.problem.coefficients(self.b, self.response.target))

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalues of H_d on the column space of Z, eq. (16)."""
        return 1 - (1 - self.d) * self.shrinkage

    @property
    def edf(self) -> float:
        """The degrees of freedom, tr H_d (§2.6)."""
        trace = self.problem.p0 + float(self.eigenvalues.sum())
        if self.problem.design.prior is None:
            return trace
        return trace - float(self.prior_leverages.sum())

    @cached_property
    def prior_columns(self) -> Array:
        """The design's pseudo-observations, in the coordinates of `columns`."""
        Z, free = self.problem.split_prior()
        return np.hstack([free, Z @ self.spectrum.directions.T / self.spectrum.sigma])

    @property
    def prior_leverages(self) -> Array:
        """Their leverages: the degrees of freedom that each takes from its column."""
        return self.prior_columns**2 @ np.append(np.ones(self.problem.p0), self.eigenvalues)

    @property
    def residual_df(self) -> float:
        """N − tr H_d, less what is left of the differences between replicates."""
        problem = self.problem
        whole = problem.nu + problem.n_samples - problem.n
        part = self.shrinkage.sum()
        if within := problem.within(self.spectrum.alpha):
            whole = whole + len(within.sigma)
            part = part - within.shrinkage(self.lam).sum()
        return whole + (1 - self.d) * float(part)

    @property
    def rss(self) -> float:
        """The residual sum of squares."""
        lost = (1 - self.d) * self.shrinkage * self.z
        return self.response.rss + float(squared_norms(lost))

    @property
    def sigma2(self) -> float:
        """RSS/(n − tr H_d), or infinity where the fit leaves no residual."""
        if self.problem.dispersion is not None:
            return self.problem.dispersion
        return self.rss / df if (df := self.residual_df) > 0 else np.inf

    @property
    def noise(self) -> float:
        """The noise variance of one sample, of which `sigma2` counts every replicate."""
        return self.sigma2 * (self.problem.n_samples / self.problem.n)

    def columns(self, X: Array, members: Array | None = None) -> Array:
        """Return the rows in the coordinates where H is diagonal, the free terms first.

        On the training rows, the columns are orthonormal under the weights. `members` picks
        some rows, without a copy of them all.
        """
        directions, sigma = self.spectrum.directions, self.spectrum.sigma
        members = np.arange(len(X)) if members is None else members
        step = max(1, _BLOCK_NUMBERS // max(X.shape[1], 1))
        blocks = np.split(members, range(step, len(members), step))
        parts = (self.problem.split(X[block]) for block in blocks)
        return np.block([[free, Z @ directions.T / sigma] for Z, free in parts])

    def column_edf(self) -> Array:
        """Return each column of Z's part of tr H_d."""
        unrotate = self.problem.design.penalty.unrotate
        ridge, step = self.maps()
        estimator = unrotate(ridge + self.d * step)
        return np.sum(estimator * unrotate(self.spectrum.A.T @ self.problem.W), axis=0)
