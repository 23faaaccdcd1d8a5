"""The Fourier and B-spline transformers."""

import numpy as np
from numpy.typing import ArrayLike

from ._checks import is_count, is_number, require
from ._containers.curves import Curves, Expanded, Sampled, span
from ._reading.base_transformer import BasisTransformer
from ._scores.bases import BSplines, Fourier


class FourierBasisTransformer(BasisTransformer):
    """Turn curves into their scores on a Fourier basis.

    The functions are scikit-fda's, and orthonormal, so the scores ∫ X φₖ are
    the curve's least-squares coefficients. Scalar covariates pass through.

    Parameters
    ----------
    n_basis : int or "auto", default="auto"
        The number of functions for each curve; an even number goes up by one.
        "auto" is 81, or as many as the grid supports.
    period : float, optional
        By default the length of the domain. Where the domain is merely the
        grid's two ends, one step more, so that January need not equal December.
    domain_range : (float, float), optional
        By default the input's own.
    grid_points : array-like, optional
        The sampling points of a plain array. By default they are evenly spaced
        over `domain_range`, or over (0, 1).

    Attributes
    ----------
    basis_ : skfda.representation.basis.FourierBasis
        A dict by name for several curves.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names that are all strings.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> curves, _ = load_canadian_weather(return_X_y=True)
    >>> FourierBasisTransformer(n_basis=11).fit_transform(curves).shape
    (35, 11)
    """

    def __init__(
        self,
        n_basis: int | str = "auto",
        *,
        period: float | None = None,
        domain_range: tuple[float, float] | None = None,
        grid_points: ArrayLike | None = None,
    ) -> None:
        self.n_basis = n_basis
        self.period = period
        self.domain_range = domain_range
        self.grid_points = grid_points

    def _check_parameters(self) -> None:
        super()._check_parameters()
        valid = self.period is None or (is_number(self.period) and self.period > 0)
        require(valid, "period", self.period, "None or a number above 0")

    def _given_size(self) -> int:
        return int(self.n_basis) | 1

    def _richest_size(self, curves: Curves) -> int:
        if isinstance(curves, Expanded) and curves.period:
            return min(81, curves.coefficients.shape[1])
        return 81

    def _make_basis(self, curves: Curves, size: int) -> Fourier:
        period = self.period or _natural_period(curves)
        return Fourier(size if size % 2 else size - 1, *curves.domain, float(period))


def _natural_period(curves: Curves) -> float:
    length = curves.domain[1] - curves.domain[0]
    if isinstance(curves, Expanded):
        return curves.period or length
    if isinstance(curves, Sampled):
        margin = np.abs(np.subtract(span(curves.points), curves.domain)).max()
        if margin <= 1e-6 * length:
            return length * len(curves.points) / (len(curves.points) - 1)
    return length


class BSplineBasisTransformer(BasisTransformer):
    """Turn curves into their scores on a B-spline basis with evenly spaced knots.

    The scores ∫ X φₖ are the curve's least-squares coefficients times the exact
    Gram matrix. Scalar covariates pass through.

    Parameters
    ----------
    n_basis : int or "auto", default="auto"
        The number of functions for each curve. "auto" is 80, or as many as the
        grid supports; on a grid of fewer than `order` points it lowers the order.
    order : int, default=4
        One more than the degree: 4 is cubic.
    domain_range : (float, float), optional
        By default the input's own.
    grid_points : array-like, optional
        The sampling points of a plain array. By default they are evenly spaced
        over `domain_range`, or over (0, 1).

    Attributes
    ----------
    basis_ : skfda.representation.basis.BSplineBasis
        A dict by name for several curves.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names that are all strings.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, _ = load_tecator(return_X_y=True)
    >>> BSplineBasisTransformer().fit_transform(spectra).shape
    (215, 80)
    """

    def __init__(
        self,
        n_basis: int | str = "auto",
        *,
        order: int = 4,
        domain_range: tuple[float, float] | None = None,
        grid_points: ArrayLike | None = None,
    ) -> None:
        self.n_basis = n_basis
        self.order = order
        self.domain_range = domain_range
        self.grid_points = grid_points

    def _check_parameters(self) -> None:
        super()._check_parameters()
        require(is_count(self.order), "order", self.order, "a whole number from 1 up")
        valid = self.n_basis == "auto" or self._given_size() >= self.order
        require(valid, "n_basis", self.n_basis, f"at least the order, {self.order}")

    def _richest_size(self, curves: Curves) -> int:
        return 80

    def _make_basis(self, curves: Curves, size: int) -> BSplines:
        return BSplines(size, *curves.domain, min(int(self.order), size))
