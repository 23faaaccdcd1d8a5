"""Reading the objects of scikit-fda, which is slow to import and so imported late."""

import sys
from typing import Any

import numpy as np

from .._algebra.linalg import Array
from .._checks import check_finite, check_points
from .curves import Curves, Domain, Expanded, Names, Sampled, Scattered


def is_fdata(X: Any) -> bool:
    """Tell whether this is a scikit-fda object."""
    module = sys.modules.get("skfda.representation")
    return module is not None and isinstance(X, module.FData)


def from_fdata(data: Any, name: str = "") -> list[Curves]:
    """Return one predictor for each coordinate of a scikit-fda object."""
    from skfda import FDataBasis, FDataGrid

    if data.dim_domain != 1:
        raise ValueError(
            f"X holds surfaces (functions of {data.dim_domain} arguments), but only "
            "curves are supported. Pass slices of them as separate predictors."
        )
    if len(data) == 0:
        raise ValueError("X has 0 samples, but at least 1 is required.")
    read = (
        _from_grid
        if isinstance(data, FDataGrid)
        else _from_basis
        if isinstance(data, FDataBasis)
        else _from_irregular
    )
    start, stop = data.domain_range[0]
    domain = (float(start), float(stop))
    return [read(data, j, names, domain) for j, names in enumerate(_names(data, name))]


def _names(data: Any, name: str) -> list[Names]:
    argument, values = str(data.argument_names[0] or ""), list(data.coordinate_names)
    if len(values) == 1:
        return [Names(name, argument, str(values[0] or data.dataset_name or ""))]
    if not all(values) or len(set(values)) < len(values):
        values = [f"x{j}" for j in range(len(values))]
    return [Names(f"{name}_{value}" if name else str(value), argument) for value in values]


def _from_grid(data: Any, j: int, names: Names, domain: Domain) -> Curves:
    points = check_points(np.array(data.grid_points[0], dtype=float), "X")
    return Sampled(names, domain, points, _real(data.data_matrix[..., j]))


def _from_basis(data: Any, j: int, names: Names, domain: Domain) -> Curves:
    basis, coefficients = data.basis, _real(data.coefficients)
    check_finite(coefficients, "X", "Drop those curves, or pass their sampled values.")
    parts = getattr(basis, "basis_list", [basis])
    part = parts[j] if len(parts) > 1 else basis
    period = getattr(part, "period", None)
    cycles = part.n_basis * ((domain[1] - domain[0]) / period if period else 1)
    breaks = np.union1d(getattr(part, "knots", []), np.linspace(*domain, int(cycles) + 2))
    return Expanded(names, domain, coefficients, lambda t: basis(t)[..., j], breaks, period)


def _from_irregular(data: Any, j: int, names: Names, domain: Domain) -> Curves:
    every_point, every_value = np.array(data.points[:, 0], float), _real(data.values[:, j])
    points = np.split(every_point, data.start_indices[1:])
    values = np.split(every_value, data.start_indices[1:])
    for i, own in enumerate(points):
        check_points(own, f"Row {i} of X")

    grid = np.unique(every_point)
    counts = [len(own) for own in points]
    if len(grid) <= min(len(every_point) / 2, 50 * max(counts)):  # one grid, with gaps
        padded = np.full((len(points), len(grid)), np.nan)
        rows = np.repeat(np.arange(len(points)), counts)
        padded[rows, np.searchsorted(grid, every_point)] = every_value
        return Sampled(names, domain, grid, padded)
    seen = [~np.isnan(own) for own in values]
    return Scattered(
        names,
        domain,
        [own[kept] for own, kept in zip(points, seen, strict=True)],
        [own[kept] for own, kept in zip(values, seen, strict=True)],
    )


def _real(values: Array) -> Array:
    if np.iscomplexobj(values):
        raise ValueError("Complex data not supported. Pass the two parts as two curves.")
    return np.asarray(values, dtype=float)
