"""Handing bases and functions back as scikit-fda objects."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._bases.bases import Basis, Fourier
from ..._bases.feature_names import Block
from ..._curves.forms import Names
from ..._numerics.linalg import Array

if TYPE_CHECKING:
    from skfda import FDataBasis


def to_basis(basis: Basis) -> Any:
    """Return the same basis as a scikit-fda object."""
    from skfda.representation.basis import BSplineBasis, FourierBasis

    domain = (basis.start, basis.stop)
    if isinstance(basis, Fourier):
        return FourierBasis(domain, n_basis=basis.n_basis, period=basis.period)
    return BSplineBasis(domain, n_basis=basis.n_basis, order=basis.order)


def to_fdata(basis: Basis, coefficients: Array, names: Names) -> "FDataBasis":
    """Return the functions with these coefficients, one for each row."""
    from skfda import FDataBasis

    return FDataBasis(
        to_basis(basis),
        np.array(coefficients, ndmin=2),
        dataset_name=names.predictor or None,
        argument_names=(names.argument or None,),
        coordinate_names=(names.value or None,),
    )


def to_beta(block: Block, coefficients: Array) -> Any:
    """Return one curve's β, from rows of its coefficients in a basis or at its points."""
    names = block.names._replace(value="β")
    if block.basis_of_beta:
        return to_fdata(block.basis_of_beta, coefficients, names)
    from skfda import FDataGrid

    return FDataGrid(
        coefficients,
        block.points,
        dataset_name=names.predictor or None,
        argument_names=(names.argument or None,),
        coordinate_names=("β",),
    )
