"""Filling the gaps of response curves from the other curves."""

from .._curves.components import bridged, decompose, spread_rows
from .._curves.curve_model import gap_filler, learn_curve_model
from .._numerics.linalg import Array


def fill_departures(points: Array, departures: Array) -> Array:
    """Fill the gaps in the curves' departures from what was expected of them."""
    straight = bridged(points, departures)
    some = spread_rows(departures, len(points))
    model = learn_curve_model(decompose(straight[some]), departures[some], points)
    filler = gap_filler(model, points)
    return straight if filler is None else filler.fill(departures)
