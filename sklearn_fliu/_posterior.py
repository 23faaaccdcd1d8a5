"""The error of an estimate, shrinkage bias included."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from ._estimate import Estimate
from ._linalg import Array, squared_norms

_BATCH_NUMBERS = 2**22
_DRAWS = 10_000


@dataclass(frozen=True)
class Posterior:
    """The covariance of b_d − b when the penalty is read as the prior b ~ N(0, σ²Q⁻¹).

    It is σ²G + d²·E[δδ'] with δ = b_LS − b_R. For d = 0 that is the usual
    posterior covariance, and for d = 1 the variance of least squares.
    """

    fit: Estimate

    @cached_property
    def _noise(self) -> Estimate:
        """The fit whose residuals measure σ. At ν = 0, d merely rescales them."""
        fit = self.fit
        return fit if fit.problem.nu and 0 <= fit.d <= 1 else replace(fit, d=0.0)

    @property
    def has_noise(self) -> bool:
        """Whether any residual is left to estimate σ from."""
        return self._noise.residual_df > 0

    @property
    def sigma(self) -> float:
        """The noise of a row of weight 1."""
        if not self.has_noise:
            raise ValueError(
                "The fit interpolates its training rows, which leaves nothing to "
                "estimate the noise from. Use a penalty, or fewer basis functions."
            )
        return float(np.sqrt(self._noise.sigma2))

    @property
    def df(self) -> float:
        """The degrees of freedom behind `sigma`."""
        return max(self._noise.residual_df, 1.0)

    def root(self, X: Array, intercept: float = 0.0) -> Array:
        """Return L, where LL' is the covariance of the errors of these linear forms."""
        fit, spectrum = self.fit, self.fit.spectrum
        Z, free = fit.problem.split(X, intercept)
        parts = [
            free,
            Z @ spectrum.directions.T * np.sqrt(spectrum.gain(fit.lam) / spectrum.sigma),
        ]
        if fit.lam and fit.problem.singular:
            parts.append(spectrum.unseen(Z) / np.sqrt(fit.lam))
        if fit.d:
            parts.append(fit.d * (Z @ fit.least_squares_map.T) * np.sqrt(fit.shrinkage))
        lost = fit.d * Z @ fit.problem.null_part(fit.ridge)
        return np.column_stack([self.sigma * np.hstack(parts), lost])

    def std(self, X: Array, intercept: float = 0.0) -> Array:
        """Return the standard error of each linear form."""
        batches = np.array_split(X, 1 + X.size // _BATCH_NUMBERS)
        return np.sqrt(
            np.concatenate([squared_norms(self.root(b, intercept)) for b in batches])
        )

    def prediction_std(self, X: Array) -> Array:
        """Return the standard error for new rows that have the mean training weight."""
        problem = self.fit.problem
        return np.hypot(self.std(X, 1.0), self.sigma * np.sqrt(problem.n / problem.weight))

    def quantile(self, level: float) -> float:
        """Return the multiple of the standard error that covers one value."""
        return float(stats.t.ppf((1 + level) / 2, self.df))

    def simultaneous_quantile(self, X: Array, level: float) -> float:
        """Return the multiple that covers all these forms at once, by seeded simulation."""
        root = self.root(X)
        norms = np.sqrt(squared_norms(root))
        if not norms.any():
            return self.quantile(level)
        left, values, _ = np.linalg.svd(root[norms > 0] / norms[norms > 0, None], False)
        kept = values > 1e-4 * values[0]
        # Fixing the signs makes the draws the same for the same covariance.
        left *= np.sign(np.cos(np.arange(len(left))) @ left)
        mixing, rng = (left[:, kept] * values[kept]).T, np.random.default_rng(0)
        largest = np.concatenate(
            [
                np.abs(rng.standard_normal((_DRAWS // 20, len(mixing))) @ mixing).max(
                    axis=1
                )
                for _ in range(20)
            ]
        )
        largest /= np.sqrt(rng.chisquare(self.df, _DRAWS) / self.df)
        return max(float(np.quantile(largest, level)), self.quantile(level))
