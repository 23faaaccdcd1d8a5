"""The paper's second criterion, PRESS (§2.6), in time linear in n."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from .._numerics.linalg import EPS, Array, ratio, squared_norms
from .gcv import Bounds, Criterion
from .problem import Problem, Response
from .spectrum import Spectrum

# Values of λ are taken in groups, so that arrays of about this size stay in cache.
_CACHED_NUMBERS = 2**14


class Leverages:
    """What least squares does to each training row, all times √weight.

    Attributes
    ----------
    U : ndarray of shape (n, r)
        The left singular vectors of Z.
    free_leverage : ndarray of shape (n,)
        The leverage from the unpenalised terms alone.
    one_minus_leverage : ndarray of shape (n,)
        1 − H_LS,ii, and exactly 0 for a row that least squares must interpolate.
    residuals, loo : ndarray of shape (n_targets, n)
        The residuals and the leave-one-out residuals of least squares.
    """

    def __init__(self, problem: Problem, X: Array, Y: Array, weights: Array) -> None:
        Z, free = problem.split(X)
        root = np.sqrt(weights)[:, None]
        residuals, n = root * problem.residualise(Y, free), len(X)
        Z, free = root * Z, root * free
        if problem.design.prior is not None:  # whose rows count, and are cut off at the end
            of_prior = problem.split_prior()
            explained = problem.projection.explained[:, 1 + X.shape[1] :]
            residuals = np.vstack([residuals, -of_prior[1] @ explained])
            Z, free = np.vstack([Z, of_prior[0]]), np.vstack([free, of_prior[1]])
        # Dividing by small singular values costs orthogonality, which QR restores.
        Q, triangle = np.linalg.qr(np.hstack([free, Z @ problem.pseudo_inverse.T]))
        Q *= np.sign(np.diag(triangle))
        self.U = Q[:n, problem.p0 :]
        self._last: tuple[Spectrum, Array] | None = None
        self.free_leverage = squared_norms(Q[:n, : problem.p0])

        dual = self.U / problem.s
        # Below this, the rank of Z falls when the row leaves.
        floor = (problem.tolerance**2 * squared_norms(dual)) + (1e3 * EPS) ** 2
        one_minus_leverage = _one_minus_leverage(Q)[:n] if problem.nu else np.zeros(n)
        self.one_minus_leverage = one_minus_leverage * (one_minus_leverage > floor)

        residuals = residuals.T
        for _ in range(2):  # once more, for the small residuals of influential rows
            residuals = residuals - residuals @ Q @ Q.T
        self.residuals = residuals[:, :n] * (self.one_minus_leverage > 0)

        # For an interpolated row it is (Ky)ᵢ/Kᵢᵢ with K = (ZZ')⁺.
        c = np.array([response.c for response in problem.responses])
        interpolated = ratio(c / problem.s @ dual.T, squared_norms(dual), 0.0)
        regular = ratio(self.residuals, self.one_minus_leverage, 0.0)
        self.loo = np.where(self.one_minus_leverage > 0, regular, interpolated)

    def rotated(self, spectrum: Spectrum) -> Array:
        """Return U in the spectrum's coordinates, keeping the last one for its gradient."""
        if self._last is None or self._last[0] is not spectrum:
            self._last = spectrum, self.U @ spectrum.A
        return self._last[1]

    def unpredictable(self, spectrum: Spectrum) -> Array:
        """Flag the rows that unpenalised terms fit exactly, whatever λ is."""
        unpenalised = self.U @ spectrum.A[:, spectrum.penalised == 0]
        leverage = self.free_leverage + squared_norms(unpenalised)
        return (self.one_minus_leverage == 0) & (leverage > 1 - 1e-12)


def _one_minus_leverage(Q: Array) -> Array:
    """Return 1 − ‖Qᵢ‖², as a sum of squares where subtraction would lose it."""
    one_minus_leverage = 1 - squared_norms(Q)
    close = np.flatnonzero(one_minus_leverage < 1e-4)
    columns = Q[close] @ Q.T
    columns[np.arange(len(close)), close] -= 1
    one_minus_leverage[close] = squared_norms(columns)
    return one_minus_leverage


def _differences(
    U: Array, z: Array, shrinkage: Array
) -> Iterator[tuple[slice, Array, Array]]:
    """Yield r and t for a few values of λ at a time."""
    squares, step = U**2, max(1, _CACHED_NUMBERS // len(U))
    for start in range(0, len(shrinkage), 32 * step):
        factors = shrinkage[start : start + 32 * step]
        r, t = (factors * z) @ U.T, factors @ squares.T
        for i in range(0, len(factors), step):
            yield slice(start + i, start + i + step), r[i : i + step], t[i : i + step]


class RowCriterion(Criterion):
    """The mean square of errors built from r = ŷ_LS − ŷ_R and t = diag(H_LS − H_R)."""

    grid_step = 0.5

    def __init__(self, problem: Problem, response: Response, leverages: Leverages) -> None:
        super().__init__(problem, response)
        self.leverages = leverages
        self.residual = leverages.residuals[response.target]

    @abstractmethod
    def _best_d(self, r: Array, t: Array, d_bounds: Bounds, exact: bool) -> Array:
        """Return the best d for each row of r and t; roughly, unless `exact`."""

    @abstractmethod
    def _errors(self, r: Array, t: Array, d: Array | float) -> Array:
        """Return each training row's error."""

    @abstractmethod
    def _slopes(self, r: Array, t: Array, d: float) -> tuple[Array, Array]:
        """Return the derivatives of the errors by r and by t."""

    @abstractmethod
    def _slopes_in_d(self, r: Array, t: Array, d: float) -> Array:
        """Return the derivatives of the errors by d."""

    def profile(self, lams: Array, alpha: float, d_bounds: Bounds) -> tuple[Array, Array]:
        spectrum, z = self.rotated(alpha)
        values, d = np.full(len(lams), np.inf), np.full(len(lams), d_bounds[0], float)
        if self.leverages.unpredictable(spectrum).any():
            return values, d
        U = self.leverages.rotated(spectrum)
        for group, r, t in _differences(U, z, spectrum.shrinkage(lams)):
            if d_bounds[0] < d_bounds[1]:
                # A grid search over many λ only needs to rank them.
                d[group] = self._best_d(r, t, d_bounds, exact=len(lams) == 1)
            values[group] = squared_norms(self._errors(r, t, d[group, None])) / len(U)
        return values, d

    def gradient(self, lam: float, alpha: float, d: float) -> Array:
        spectrum, z = self.rotated(alpha)
        U, shrinkage = self.leverages.rotated(spectrum), spectrum.shrinkage(lam)
        r, t = U @ (shrinkage * z), U**2 @ shrinkage
        by_r, by_t = 2 * self._errors(r, t, d) * self._slopes(r, t, d) / len(U)
        by_smoother = -np.outer(by_r @ U, z) - (U.T * by_t) @ U
        return np.tensordot(spectrum.smoother_tangents(lam), by_smoother)

    def slope_in_d(self, lam: float, alpha: float, d: float) -> float:
        spectrum, z = self.rotated(alpha)
        U, shrinkage = self.leverages.rotated(spectrum), spectrum.shrinkage(lam)
        r, t = U @ (shrinkage * z), U**2 @ shrinkage
        return float(2 * self._errors(r, t, d) @ self._slopes_in_d(r, t, d) / len(U))


class PRESS(RowCriterion):
    """PRESS, the mean of ((y − ŷ_d)ᵢ / (1 − H_d,ii))², as in §2.6.

    Each term is computed in the reduced form (eᵢ + u·rᵢ)/(1 − hᵢ + u·tᵢ). There u = 1 − d;
    eᵢ and hᵢ are the residual and the leverage under least squares; and rᵢ = (ŷ_LS − ŷ_R)ᵢ
    and tᵢ = (H_LS − H_R)ᵢᵢ are what the penalty takes from the fitted value and from the
    leverage.
    """

    def _u(self, d: Array | float) -> Array:
        # u = 1 − d cancels in an interpolated row, which gives its limit at d = 1.
        return np.where(self.leverages.one_minus_leverage > 0, 1 - d, 1.0)

    def _errors(self, r: Array, t: Array, d: Array | float) -> Array:
        u = self._u(d)
        return ratio(
            self.residual + u * r, self.leverages.one_minus_leverage + u * t, np.inf
        )

    def _slopes(self, r: Array, t: Array, d: float) -> tuple[Array, Array]:
        u = self._u(d)
        by_r = u / (self.leverages.one_minus_leverage + u * t)
        return by_r, -by_r * self._errors(r, t, d)

    def _slopes_in_d(self, r: Array, t: Array, d: float) -> Array:
        one_minus_leverage = self.leverages.one_minus_leverage
        return (
            (self._errors(r, t, d) * t - r)
            / (one_minus_leverage + self._u(d) * t)
            * (one_minus_leverage > 0)
        )

    def _best_d(self, r: Array, t: Array, d_bounds: Bounds, exact: bool) -> Array:
        """Search a grid of d, then take Gauss–Newton steps within the best bracket."""
        low, high = np.arcsinh(8 * (1 - np.array(d_bounds)))
        count = 3 + int(low - high)
        grid = np.clip(1 - np.sinh(np.linspace(low, high, count)) / 8, *d_bounds)
        grid[[0, -1]] = d_bounds
        e, one_minus_leverage = self.residual, self.leverages.one_minus_leverage
        kept = one_minus_leverage > 0
        if not kept.all():
            e, one_minus_leverage, r, t = (
                e[kept],
                one_minus_leverage[kept],
                r[:, kept],
                t[:, kept],
            )
        with np.errstate(divide="ignore"):  # above d = 1, a row's H_d,ii can pass 1
            on_grid = [
                squared_norms((e + u * r) / (one_minus_leverage + u * t)) for u in 1 - grid
            ]
        best = np.argmin(on_grid, axis=0)
        d, left, right = (grid[np.clip(best + k, 0, count - 1)] for k in (0, -1, 1))
        for _ in range(30 if exact else 1):
            u = 1 - d[:, None]
            inverse = 1 / (one_minus_leverage + u * t)
            error = (e + u * r) * inverse
            slope = (error * t - r) * inverse
            first = np.einsum("ij,ij->i", error, slope)
            left, right = np.where(first < 0, d, left), np.where(first > 0, d, right)
            second = np.einsum("ij,ij->i", slope, slope + 2 * error * t * inverse)
            newton = d - ratio(first, np.abs(second), 0.0)
            inside = (left <= newton) & (newton <= right)
            previous, d = d, np.where(inside, newton, (left + right) / 2)
            if np.allclose(d, previous, rtol=1e-10, atol=1e-12):
                break
        return d
