"""The fit of `SplineFiller` for long curves or many B-splines, in time linear in both."""

from typing import Any

import numpy as np
from scipy import linalg

from .._numerics.linalg import TINY, Array, upper_bands
from .._numerics.sparse import difference_array
from .bases import BSplines
from .own_points import SMOOTHING, TENSION, smoothest_best
from .projector import Projector, interpolation


class BandedSplineFiller:
    """Solves (B'B + λP)c = B'x for each λ, where both matrices have a few bands."""

    def __init__(self, projector: Projector, basis: BSplines) -> None:
        self._projector, self._basis = projector, basis
        self._width = max(basis.order - 1, 1)
        if "curvature" in basis.penalties:
            unit = BSplines(basis.n_basis, 0.0, 1.0, basis.order)
            self._penalty = unit.products(2) + unit.products(1) / TENSION**2
        else:
            steps = difference_array(basis.n_basis)
            self._penalty = steps.T @ steps
        self._bands = upper_bands(self._penalty, self._width)
        self._at_nodes = basis.design(projector.nodes)

    def scores(self, points: Array, values: Array) -> Array:
        """Return the scores of curves that share these points."""
        level, design = values.mean(axis=1), self._basis.design(points)
        centred = (values - level[:, None]).T
        coefficients = self._fit(design, centred)
        projector = self._projector
        # B-splines sum to 1, so the level joins their coefficients.
        scores = projector.of_product(self._at_nodes, level + coefficients)
        if projector.is_continuous:
            return scores
        lines = interpolation(points, projector.nodes)
        return scores + projector.of_product(lines, centred - design @ coefficients)

    def _fit(self, design: Any, curves: Array) -> Array:
        n, m = design.shape
        products = design.T @ design
        if not curves.any():
            return np.zeros((m, curves.shape[1]))
        bands, right = upper_bands(products, self._width), design.T @ curves
        reml, fits = [], []
        for lam in self._largest_square(products, n) * SMOOTHING:
            try:
                factor = linalg.cholesky_banded(bands + lam * self._bands)
            except linalg.LinAlgError:  # one of the two terms is lost in rounding
                continue
            fit = linalg.cho_solve_banded((factor, False), right)
            rss = np.sum((curves - design @ fit) ** 2, axis=0)
            rss += lam * np.maximum(np.sum(fit * (self._penalty @ fit), axis=0), 0)
            log_det = 2 * np.log(factor[-1]).sum() - (m - 1) * np.log(lam)
            reml.append((n - 1) * np.log(rss + TINY) + log_det)
            fits.append(fit)
        best = smoothest_best(np.transpose(reml))
        return np.column_stack([fits[i][:, j] for j, i in enumerate(best)])

    def _largest_square(self, products: Any, n: int) -> float:
        """Return the top eigenvalue of the centred B'B against P, by power iteration."""
        pinned = self._bands.copy()
        pinned[-1, len(pinned[-1]) // 2] *= 2  # P leaves constants free
        factor = linalg.cholesky_banded(pinned)
        totals = products @ np.ones(pinned.shape[1])
        vector, top = np.linspace(-1, 2, len(totals)) ** 2, 0.0
        for _ in range(100):
            pull = products @ vector - totals * (totals @ vector / n)
            image = linalg.cho_solve_banded((factor, False), pull)
            previous, top = top, float(pull @ image / (pull @ vector))
            vector = image / np.abs(image).max()
            if abs(top - previous) <= 1e-13 * top:
                break
        return top
