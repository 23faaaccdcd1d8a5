"""The exact leave-one-out error, in time linear in n."""

import numpy as np

from .._liu.gcv import Bounds
from .._liu.press import RowCriterion
from .._numerics.linalg import Array, ratio, squared_norms


class LeaveOneOut(RowCriterion):
    """The mean of ((1−d)·e_R,i + d·e_LS,i)², which equals n real refits."""

    def ridge_errors(self, r: Array, t: Array) -> Array:
        """Return e_R, which is e_LS where λ = 0 leaves 0/0."""
        one_minus_leverage = self.leverages.one_minus_leverage + t
        least_squares = self.leverages.loo[self.response.target]
        return np.where(
            one_minus_leverage > 0,
            ratio(self.residual + r, one_minus_leverage, 0.0),
            least_squares,
        )

    def _errors(self, r: Array, t: Array, d: Array | float) -> Array:
        of_least_squares = self.leverages.loo[self.response.target]
        return (1 - d) * self.ridge_errors(r, t) + d * of_least_squares

    def _slopes(self, r: Array, t: Array, d: float) -> tuple[Array, Array]:
        by_r = (1 - d) / (self.leverages.one_minus_leverage + t)
        return by_r, -by_r * self.ridge_errors(r, t)

    def _slopes_in_d(self, r: Array, t: Array, d: float) -> Array:
        return self.leverages.loo[self.response.target] - self.ridge_errors(r, t)

    def _best_d(self, r: Array, t: Array, d_bounds: Bounds, exact: bool) -> Array:
        least_squares = self.leverages.loo[self.response.target]
        return best_blend(self.ridge_errors(r, t), least_squares, d_bounds)


def best_blend(ridge: Array, least_squares: Array, d_bounds: Bounds) -> Array:
    """Return the d that minimises ‖(1−d)·ridge + d·least_squares‖², row by row."""
    apart = ridge - least_squares
    d = ratio(np.sum(ridge * apart, axis=-1), squared_norms(apart), 0.0)
    return np.clip(d, *d_bounds)
