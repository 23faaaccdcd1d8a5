"""The error on held-out folds, as a criterion with an analytic gradient."""

from collections.abc import Sequence

import numpy as np

from .._liu.gcv import Bounds, Criterion
from .._liu.problem import Design, Problem, Response
from .._liu.spectrum import Spectrum
from .._numerics.linalg import Array, squared_norms, triangular_factor
from .._rows.training_rows import TrainingRows
from .leave_one_out import best_blend


class Fold:
    """The problem on one split's training rows, and its held-out rows compressed.

    The held-out errors of coefficients b have the norm of ``Y[:, target] − Z @ b``.
    """

    def __init__(self, design: Design, training: TrainingRows, number: int) -> None:
        X, Y, test = training.X, training.Y, training.splits[number][1]
        weights = training.weights * training.held_out_weights
        self.problem = Problem(training.training_moments[number], design)
        Z, free = self.problem.split(X[test])
        rows = np.hstack([Z, self.problem.residualise(Y[test], free)])
        rows *= np.sqrt(weights[test])[:, None]
        if len(rows) > rows.shape[1]:
            rows = triangular_factor(rows)
        self.Z, self.Y = np.hsplit(rows, [Z.shape[1]])
        self.weight = float(weights[test].sum())
        self._last: Spectrum | None = None

    def rotated(self, alpha: float, target: int) -> tuple[Spectrum, Array]:
        """Return the spectrum and z. Folds can be many, so each keeps one spectrum."""
        if self._last is None or self._last.alpha != alpha:
            self._last = self.problem.decompose(alpha)
        return self._last, self.problem.responses[target].c @ self._last.A

    def ridge_errors(self, lams: Array, alpha: float, target: int) -> Array:
        """Return the held-out errors of b_R for each λ."""
        spectrum, z = self.rotated(alpha, target)
        fitted = (spectrum.gain(lams) * z) @ (spectrum.directions @ self.Z.T)
        return self.Y[:, target] - fitted

    def squared_errors(self, lams: Array, alpha: float, targets: slice) -> Array:
        """Return the sums of their squares, by λ and target."""
        numbers = range(len(self.problem.responses))[targets]
        return np.transpose(
            [squared_norms(self.ridge_errors(lams, alpha, j)) for j in numbers]
        )

    def least_squares_errors(self, target: int) -> Array:
        """Return the held-out errors of b_LS."""
        b = self.problem.responses[target].c @ self.problem.pseudo_inverse
        return self.Y[:, target] - self.Z @ b


class CrossValidation(Criterion):
    """The weighted mean squared error over the held-out rows of all folds."""

    def __init__(self, problem: Problem, response: Response, folds: Sequence[Fold]) -> None:
        super().__init__(problem, response)
        self.folds = folds
        # Not n, so that a weight of 2 steers the search exactly as a repeated row does.
        self.size = 100
        self.weight = sum(fold.weight for fold in folds)
        self.least_squares = [f.least_squares_errors(response.target) for f in folds]

    def profile(self, lams: Array, alpha: float, d_bounds: Bounds) -> tuple[Array, Array]:
        target = self.response.target
        ridge = np.hstack([fold.ridge_errors(lams, alpha, target) for fold in self.folds])
        least_squares = np.concatenate(self.least_squares)
        d = best_blend(ridge, least_squares, d_bounds)
        errors = ridge + d[:, None] * (least_squares - ridge)
        return squared_norms(errors) / self.weight, d

    def gradient(self, lam: float, alpha: float, d: float) -> Array:
        total, target = np.zeros(2), self.response.target
        for fold, least_squares in zip(self.folds, self.least_squares, strict=True):
            spectrum, z = fold.rotated(alpha, target)
            b = (spectrum.gain(lam) * z) @ spectrum.directions
            errors = (1 - d) * (fold.Y[:, target] - fold.Z @ b) + d * least_squares
            # db_R = −G dQ b_R
            pull = spectrum.solve(lam, errors @ fold.Z)
            total += spectrum.penalty_tangents(lam, b) @ pull
        return 2 * (1 - d) * total / self.weight
