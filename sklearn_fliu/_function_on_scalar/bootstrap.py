"""The wild cluster bootstrap of the largest |t| along a curve.

Each draw flips the sign of all of a subject's residual curves, refits, and is studentised
by its own cluster-robust standard error (Cameron, Gelbach and Miller, 2008). The residuals
are those of the jackknife, which helps with few subjects (MacKinnon, Nielsen and Webb,
2023).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._numerics.linalg import Array, ratio

# More draws would resolve p-values below 0.001, and take longer.
_DRAWS = 999
_BLOCK_NUMBERS = 2**21


@dataclass(frozen=True)
class Clusters:
    """A least-squares fit in orthonormal coordinates, reduced to its independent units.

    A *form* is a combination of those coordinates, such as one coefficient.

    Attributes
    ----------
    fit : ndarray of shape (rank, n_points)
    scores : ndarray of shape (n_units, rank, n_points)
        Each unit's U′ times its residuals.
    leverages : ndarray of shape (n_units, rank, rank)
        Each unit's U′U.
    presence : ndarray of shape (n_units, n_points)
        How much of a unit was measured at each point, as a multiple of the mean. A unit
        pulls the fit only where it is present.
    """

    fit: Array
    scores: Array
    leverages: Array
    presence: Array

    def at(self, points: Array) -> "Clusters":
        """Return the same for some of the points."""
        return Clusters(
            self.fit[:, points],
            self.scores[..., points],
            self.leverages,
            self.presence[:, points],
        )

    @cached_property
    def moves(self) -> Array:
        """How far the fit moves without each unit."""
        return _without_own_fit(self.scores, self.leverages)

    def jackknife(self, form: Array) -> Array:
        """Return a factor of the covariance of this form along the curve (CR3)."""
        return form @ self.moves * np.sqrt(1 - 1 / len(self.scores))

    def sandwich_factor(self, form: Array) -> Array:
        """Return the same without the jackknife's allowance for leverage (CR0)."""
        return form @ self.scores

    def sandwich(self, forms: Array) -> Array:
        """Return the standard errors by which the bootstrap studentises (CR0)."""
        return np.linalg.norm(forms @ self.scores, axis=0)

    def critical_value(self, form: Array, level: float) -> float:
        """Return the multiple of the `sandwich` that holds this form's whole curve."""
        return float(np.quantile(self._largest_t(self.moves, form[None]), level))

    def test(self, term: Array, contrasts: Array) -> tuple[float, float]:
        """Return the largest |t| of these contrasts, and its p-value.

        The draws flip the residuals of the fit without the `term`, whose rows are its
        forms.
        """
        observed = _largest(contrasts @ self.fit, self.sandwich(contrasts) ** 2).max()
        tested = np.linalg.qr(term.T)[0]
        lost = tested @ tested.T
        kept = np.eye(len(lost)) - lost
        restricted = self.scores + self.presence[:, None] * (
            self.leverages @ (lost @ self.fit)
        )
        moved = kept @ _without_own_fit(kept @ restricted, kept @ self.leverages @ kept)
        draws = self._largest_t(restricted + self.leverages @ moved, contrasts)
        n_beyond = np.count_nonzero(draws >= observed * (1 - 1e-9))
        return float(observed), (1 + n_beyond) / (1 + _DRAWS)

    def _largest_t(self, scores: Array, forms: Array) -> Array:
        """Return each draw's largest |t| over the points and the forms."""
        n_units, rank, n_points = scores.shape
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_DRAWS, n_units))
        largest = np.zeros(_DRAWS)
        step = max(1, _BLOCK_NUMBERS // (max(_DRAWS, n_units) * rank))
        for start in range(0, n_points, step):
            part = scores[..., start : start + step]
            refits = (signs @ part.reshape(n_units, -1)).reshape(_DRAWS, rank, -1)
            presence = self.presence[:, start : start + step]
            for form in forms:
                # After the refit, a unit's score is ±own − pull·refit.
                own, pull = form @ part, self.leverages @ form
                pulls = pull[..., None] * presence[:, None]
                crossed = signs @ (pulls * own[:, None]).reshape(n_units, -1)
                squared = pulls.T @ pulls.transpose(2, 0, 1) @ refits.T
                rest = squared.T - 2 * crossed.reshape(refits.shape)
                variances = np.sum(own**2, axis=0) + np.einsum("brt,brt->bt", refits, rest)
                largest = np.maximum(largest, _largest(form @ refits, variances))
        return largest


def _largest(estimates: Array, variances: Array) -> Array:
    return ratio(np.abs(estimates), np.sqrt(np.maximum(variances, 0)), 0.0).max(axis=-1)


def _without_own_fit(scores: Array, leverages: Array) -> Array:
    """Return (I − U′U)⁺ times each unit's scores."""
    values, vectors = np.linalg.eigh(leverages)
    gains = ratio(1.0, (1 - values) * (values < 1 - 1e-9), 0.0)
    return vectors * gains[:, None] @ vectors.swapaxes(1, 2) @ scores
