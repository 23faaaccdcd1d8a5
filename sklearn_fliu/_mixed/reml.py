"""REML for the covariance σ²Γ of the random effects, together with the curves' λ."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from .._liu.estimate import Estimate
from .._numerics.linalg import TINY, Array
from .._rows.training_rows import TrainingRows
from .subjects import Subjects

# A direction of the curves with this much more prior precision than data is left out.
_NEGLIGIBLE = 1e6
# The bounds on the log of λ over the pilot's, and on asinh of Γ's Cholesky factor.
_LOG_LAM_RANGE, _ASINH_RANGE = 8.0, 12.0


class Value(NamedTuple):
    """The criterion, and its derivatives by log λ and by Γ.

    `information` is Σ D′PD over the subjects, so that Γ times it has each random effect's
    degrees of freedom on its diagonal.
    """

    value: float
    by_log_lam: float
    by_gamma: Array
    information: Array


class Optimum(NamedTuple):
    """The least value of the criterion, and where it lies."""

    value: float
    log_lam: float
    gamma: Array


class SubjectREML:
    """−2 × the restricted log-likelihood, with σ² profiled out (Patterson and Thompson).

    The pilot gives the columns and their prior. Each subject is reduced to q rows, so that
    an evaluation takes time linear in the subjects, whatever their rows.
    """

    def __init__(
        self, subjects: Subjects, rows: TrainingRows, pilot: Estimate, *, tunes_lam: bool
    ) -> None:
        problem = pilot.problem
        precision = problem.prior_precision(pilot.spectrum, pilot.lam)
        is_kept = precision < _NEGLIGIBLE
        columns = np.hstack([pilot.columns(rows.X), rows.Y - problem.projection.origin[-1]])
        if not is_kept.all():
            columns = columns[:, np.append(is_kept, True)]
        columns *= subjects.root
        self.subjects, self.precision = subjects, precision[is_kept]
        self.between = subjects.between(columns)
        columns -= subjects.spread(self.between)
        self.within = columns.T @ columns
        of_smooths = pilot.prior_columns[:, is_kept]
        self.within[:-1, :-1] += of_smooths.T @ of_smooths
        self.df = len(rows) + len(of_smooths) - np.count_nonzero(self.precision == 0)
        self.lam_range = _LOG_LAM_RANGE * tunes_lam

    def evaluate(self, log_lam: float, gamma: Array) -> Value:
        """Return the criterion at Γ, and at the pilot's λ times exp(log_lam)."""
        subjects, width = self.subjects, self.between.shape[-1]
        factors = np.linalg.cholesky(subjects.covariances(gamma))
        inverses = np.linalg.inv(factors)
        between, R = inverses @ self.between, inverses @ subjects.R
        flat = between.reshape(-1, width)
        products = self.within + flat.T @ flat
        penalty = self.precision * np.exp(log_lam)
        root = np.linalg.cholesky(products[:-1, :-1] + np.diag(penalty))
        half = linalg.solve_triangular(root, np.eye(width - 1), lower=True)
        explained = half @ products[:-1, -1]
        b = explained @ half
        rss = max(products[-1, -1] - explained @ explained, 1e-14 * products[-1, -1], TINY)

        log_det = np.log(np.diag(root)).sum() + np.log(np.einsum("gii->gi", factors)).sum()
        n_penalised = np.count_nonzero(penalty)
        value = self.df * np.log(rss) + 2 * log_det - n_penalised * log_lam
        spread = self.df / rss * b**2 + np.sum(half**2, axis=0)
        residuals = (flat @ np.append(-b, 1.0)).reshape(R.shape[:2])
        scores = np.einsum("gai,ga->gi", R, residuals)
        used = (flat[:, :-1] @ half.T).reshape(*R.shape[:2], -1)
        left = R - np.einsum("gap,gbp->gab", used, used) @ R
        information = np.tensordot(R, left, axes=([0, 1], [0, 1]))
        by_gamma = information - self.df / rss * scores.T @ scores
        return Value(
            float(value), float(penalty @ spread - n_penalised), by_gamma, information
        )

    def minimise(self, effects: list[int], near: Array) -> Optimum:
        """Minimise over λ, and over the covariance of these effects. The others are 0.

        The search starts `near` a given Γ.
        """
        q, size = self.subjects.R.shape[1], len(effects)
        lower, block = np.tril_indices(size), np.ix_(effects, effects)

        def unpack(x: Array) -> tuple[Array, Array]:
            factor, gamma = np.zeros((size, size)), np.zeros((q, q))
            factor[lower] = np.sinh(x[1:])
            gamma[block] = factor @ factor.T
            return factor, gamma

        # A variance of 0 is a stationary point, which the search could not leave.
        first = np.linalg.cholesky(near[block] + 0.02 * np.eye(size))
        start = np.append(0.0, np.arcsinh(first[lower]))
        origin = self.evaluate(0.0, unpack(start)[1]).value
        # The first step is as long as the gradient, which grows with the subjects.
        scale = len(self.subjects)

        def objective(x: Array) -> tuple[float, Array]:
            factor, gamma = unpack(x)
            found = self.evaluate(x[0], gamma)
            by_factor = (2 * found.by_gamma[block] @ factor)[lower] * np.cosh(x[1:])
            return (found.value - origin) / scale, np.append(
                found.by_log_lam, by_factor
            ) / scale

        bounds = [(-self.lam_range, self.lam_range)]
        bounds += [(-_ASINH_RANGE, _ASINH_RANGE)] * (len(start) - 1)
        options = {"ftol": 1e-7 / scale, "gtol": 1e-4 / np.sqrt(scale)}
        result = optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        value = origin + scale * objective(result.x)[0]
        return Optimum(value, float(result.x[0]), unpack(result.x)[1])

    def estimate(self, near: Array) -> tuple[Optimum, Array]:
        """Return the best covariance, and the p-value of each random effect.

        The intercept is tested against no random effect, and a slope against all the
        others. The likelihood ratio is referred to an even mixture of χ² (Stram and Lee,
        1994). A variance that gains nothing is exactly 0.
        """
        q = self.subjects.R.shape[1]
        none, intercept = self.minimise([], near), self.minimise([0], near)
        fewer = [
            intercept
            if q == 2
            else self.minimise([k for k in range(q) if k != slope], near)
            for slope in range(1, q)
        ]
        found = [
            none,
            intercept,
            *fewer,
            *([self.minimise(list(range(q)), near)] if fewer else []),
        ]
        least = min(each.value for each in found)
        best = next(each for each in found if each.value < least + 1e-5)
        p_values = [_mixture_tail(none.value - intercept.value, 1)]
        p_values += [_mixture_tail(each.value - best.value, q) for each in fewer]
        return best, np.array(p_values)


def _mixture_tail(ratio: float, n_parameters: int) -> float:
    if ratio < 1e-5:
        return 1.0
    fewer = special.chdtrc(n_parameters - 1, ratio) if n_parameters > 1 else 0.0
    return float(fewer + special.chdtrc(n_parameters, ratio)) / 2
