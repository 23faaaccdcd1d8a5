"""The error of an estimate, shrinkage bias included."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._liu.estimate import Estimate
from .._numerics.linalg import Array, ratio, squared_norms

_GROUP_NUMBERS = 2**20
_DRAWS = 10_000


@dataclass(frozen=True)
class Posterior:
    """The mean square of b_d − b, when a penalty is read as the prior b ~ N(0, σ²Q⁻¹).

    Under the fit's own penalty it is σ²G + d²·E[δδ'] with δ = b_LS − b_R: the usual
    posterior covariance at d = 0, and the variance of least squares at d = 1.

    Attributes
    ----------
    fit : Estimate
    priors : sequence of (weight, Estimate)
        The fits under other penalties to average over instead. Each adds its
        squared distance from `fit`.
    contrast : ndarray or None
        In a model of several classes, one class's combination of the copies of [1 X].
    known_df : float or None
        The degrees of freedom behind σ, if the fit's residuals do not measure it.
    shift : ndarray or None
        How far the coefficients that are reported lie from those of `fit`. For a table,
        those of its scores follow.
    """

    fit: Estimate
    priors: Sequence[tuple[float, Estimate]] = ()
    contrast: Array | None = None
    known_df: float | None = None
    shift: Array | None = None

    @property
    def has_noise(self) -> bool:
        """Whether any residual is left to estimate σ from."""
        return bool(np.isfinite(_noise_fit(self.fit).sigma2))

    @property
    def df(self) -> float:
        """The degrees of freedom behind the estimate of σ."""
        if self.known_df is not None:
            return self.known_df
        return max(_noise_fit(self.fit).residual_df, 1.0)

    def root(self, X: Array, intercept: Array | float = 0.0) -> Array:
        """Return L, where LL' is the mean square of the errors of these linear forms.

        X has a column for each coefficient. A table with holes says nothing of β inside
        them, so there X may go on, with a column for each score.
        """
        design = self.fit.problem.design
        copies = np.ones(1) if self.contrast is None else self.contrast
        width = design.n_features // len(copies) - (self.contrast is not None)
        X, of_scores = np.hsplit(X, [width])
        apart = np.zeros((len(X), 0))
        if self.shift is not None:
            centre = self.fit.problem.moments.mean[:width]
            centred = np.hstack([X - intercept * centre, of_scores])
            apart = centred @ self.shift[: centred.shape[1], None]
        if self.contrast is not None:
            with_ones = np.hstack([np.broadcast_to(intercept, (len(X), 1)), X])
            X, intercept = np.kron(self.contrast, with_ones), 0.0
        Z, free = self.fit.problem.split(X, intercept)
        if of_scores.size:
            of_scores = np.kron(copies, of_scores)
            of_scores = np.pad(of_scores, [(0, 0), (Z.shape[1] - of_scores.shape[1], 0)])
            Z += design.penalty.rotate(of_scores / design.scale)
        parts = [
            np.sqrt(weight)
            * np.column_stack([_root(fit, Z, free), Z @ (fit.b - self.fit.b)])
            for weight, fit in self.priors or [(1.0, self.fit)]
        ]
        return np.hstack([*parts, apart])

    def std(self, X: Array, intercept: Array | float = 0.0) -> Array:
        """Return the standard error of each linear form. `intercept` may be a column."""
        count, intercepts = (
            1 + X.size // _GROUP_NUMBERS,
            np.broadcast_to(intercept, (len(X), 1)),
        )
        groups = zip(
            np.array_split(X, count), np.array_split(intercepts, count), strict=True
        )
        squares = [squared_norms(self.root(*group)) for group in groups]
        return np.sqrt(np.concatenate(squares))

    def prediction_std(self, X: Array) -> Array:
        """Return the standard error for new rows that have the mean training weight."""
        problem = self.fit.problem
        return np.hypot(
            self.std(X, 1.0), _sigma(self.fit) * np.sqrt(problem.n_samples / problem.weight)
        )

    def quantile(self, level: float) -> float:
        """Return the multiple of the standard error that covers one value."""
        return float(t_quantile(self.df, level))

    def identifies(self, column: int) -> bool:
        """Tell whether this column of [1 X] is not collinear with the other free ones."""
        problem = self.fit.problem
        collinear = problem.design.free[~problem.projection.identified]
        return column + (self.contrast is not None) not in collinear

    def simultaneous_quantile(self, X: Array, level: float) -> float:
        """Return the multiple that covers all these forms at once, by seeded simulation."""
        root = self.root(X)
        norms = np.sqrt(squared_norms(root))
        if not norms.any():
            return self.quantile(level)
        unit = root[norms > 0] / norms[norms > 0, None]
        values, vectors = np.linalg.eigh(unit @ unit.T)
        kept = np.flatnonzero(values > 1e-8 * values[-1])[::-1]
        # Fixing the signs makes the draws the same for the same covariance.
        vectors *= np.sign(np.cos(np.arange(len(vectors))) @ vectors)
        rng = np.random.default_rng(0)
        noise = np.sqrt(rng.chisquare(self.df, _DRAWS) / self.df)
        draws = (vectors[:, kept] * np.sqrt(values[kept])) @ rng.standard_normal(
            (len(kept), _DRAWS)
        )
        return float(np.quantile(np.abs(draws).max(axis=0) / noise, level))


def t_quantile(df: Array | float, level: float) -> Array:
    """Return the multiple of a standard error that covers one value."""
    return special.stdtrit(df, (1 + level) / 2)


def p_values(estimates: Array, std: Array, df: Array | float) -> Array:
    """Return two-sided p-values; 1 for an estimate that is exactly 0."""
    return 2 * special.stdtr(df, -ratio(np.abs(estimates), std, 0.0))


def _root(fit: Estimate, Z: Array, free: Array) -> Array:
    spectrum = fit.spectrum
    parts = [
        free,
        Z @ spectrum.directions.T * np.sqrt(spectrum.gain(fit.lam) / spectrum.sigma),
    ]
    if fit.lam and fit.problem.singular:
        parts.append(spectrum.unseen(Z) / np.sqrt(fit.lam))
    if fit.d:
        parts.append(fit.d * (Z @ fit.least_squares_map.T) * np.sqrt(fit.shrinkage))
    lost = fit.d * Z @ fit.problem.null_part(fit.ridge)
    return np.column_stack([_sigma(fit) * np.hstack(parts), lost])


def _noise_fit(fit: Estimate) -> Estimate:
    """Return the fit whose residuals measure σ. At ν = 0, d merely rescales them."""
    has_residuals = fit.problem.nu and not fit.problem.replicates and 0 <= fit.d <= 1
    return fit if has_residuals or not fit.d else replace(fit, d=0.0)


def _sigma(fit: Estimate) -> float:
    variance = _noise_fit(fit).sigma2
    if np.isinf(variance):
        raise ValueError(
            "The fit interpolates its training rows, which leaves nothing to estimate "
            "the noise from. Use a penalty, or fewer basis functions."
        )
    return float(np.sqrt(variance))
