"""Reading the objects of scikit-fda, which is slow to import and so imported late."""

import sys
from typing import Any

import numpy as np

from ..._checks import check_finite, check_points, named_rows
from ..._curves.forms import Curves, Domain, Expanded, Names, Sampled, Scattered, span
from ..._numerics.linalg import Array


def is_fdata(X: Any) -> bool:
    """Tell whether this is a scikit-fda object."""
    module = sys.modules.get("skfda.representation")
    return module is not None and isinstance(X, module.FData)


def from_fdata(data: Any, name: str = "") -> list[Curves]:
    """Return one predictor for each coordinate of a scikit-fda object."""
    if data.dim_domain != 1:
        raise ValueError(
            f"X holds surfaces (functions of {data.dim_domain} arguments), but only "
            "curves are supported. Pass slices of them as separate predictors."
        )
    if len(data) == 0:
        raise ValueError("X has 0 samples, but at least 1 is required.")
    read = (
        _from_grid
        if hasattr(data, "data_matrix")
        else _from_basis
        if hasattr(data, "coefficients")
        else _from_irregular
    )
    start, stop = data.domain_range[0]
    domain = (float(start), float(stop))
    return [read(data, j, names, domain) for j, names in enumerate(_names(data, name))]


def _names(data: Any, name: str) -> list[Names]:
    argument = str(data.argument_names[0] or "")
    values = list(data.coordinate_names)
    if len(values) == 1:
        quantity = str(values[0] or "")
        return [Names(name, argument, quantity or str(data.dataset_name or ""), quantity)]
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
    breaks, period = _breaks(part, domain), getattr(part, "period", None)
    return Expanded(names, domain, coefficients, lambda t: basis(t)[..., j], breaks, period)


def _breaks(basis: Any, domain: Domain) -> Array:
    """Return points between which the functions are smooth, and do not oscillate."""
    period = getattr(basis, "period", None)
    cycles = basis.n_basis * ((domain[1] - domain[0]) / period if period else 1)
    knots = [*getattr(basis, "knots", []), *np.ravel(getattr(basis, "vertices", []))]
    inner = getattr(basis, "fdata", None)
    if inner is not None:
        knots += list(
            _breaks(inner.basis, domain)
            if hasattr(inner, "basis")
            else inner.grid_points[0]
        )
    for part in getattr(basis, "basis_list", []):
        knots += list(_breaks(part, domain))
    return np.union1d(knots, np.linspace(*domain, int(cycles) + 2))


def _from_irregular(data: Any, j: int, names: Names, domain: Domain) -> Curves:
    points = np.split(np.array(data.points[:, 0], float), data.start_indices[1:])
    for i, t in enumerate(points):
        check_points(t, f"Row {named_rows([i])} of X")
    values = np.split(_real(data.values[:, j]), data.start_indices[1:])
    return Scattered(names, domain, points, values)


def from_fdata_list(items: list[Any], name: str) -> list[Curves]:
    """Join scikit-fda objects, which may each have a grid of their own."""
    grids = {
        item.grid_points[0].tobytes() for item in items if hasattr(item, "grid_points")
    }
    if len(grids) < 2:
        return from_fdata(items[0].concatenate(*items[1:]), name)
    joined: list[Curves] = []
    for parts in zip(*(from_fdata(item, name) for item in items), strict=True):
        sampled = [part for part in parts if isinstance(part, Sampled)]
        if len(sampled) < len(parts):
            raise ValueError(
                "X mixes kinds of scikit-fda objects. Convert all with to_grid."
            )
        domain = span(np.array([part.domain for part in sampled]))
        points = [part.points for part in sampled for _ in part.values]
        values = [row for part in sampled for row in part.values]
        joined.append(Scattered(sampled[0].names, domain, points, values))
    return joined


def _real(values: Array) -> Array:
    if np.iscomplexobj(values):
        raise ValueError("Complex data not supported. Pass the two parts as two curves.")
    return np.asarray(values, dtype=float)
