"""Quantiles of a curve over its halves, quarters and so on.

The idea is QUANT's (Dempster, Schmidt and Webb, 2024). They are taken of the curve, of its
first and second differences, and of the moduli of its Fourier transform.
"""

import numpy as np

from .._numerics.linalg import Array

_DEPTH, _MAX_QUANTILES = 5, 7


def interval_quantiles(curves: Array) -> Array:
    """Return the features of each curve."""
    forms = [
        curves,
        np.diff(curves),
        np.diff(curves, 2),
        np.abs(np.fft.rfft(curves))[:, 1:],
    ]
    features: list[Array] = []
    for form in forms:
        for depth in range(min(_DEPTH, int(np.log2(form.shape[1])))):
            features += map(_quantiles, np.array_split(form, 2**depth, axis=1))
    return np.hstack(features)


def _quantiles(interval: Array) -> Array:
    length = interval.shape[1]
    count = min(_MAX_QUANTILES, 1 + (length - 1) // 2)
    places = np.linspace(0, length - 1, count) if count > 1 else np.array([length // 2])
    quantiles = np.sort(interval)[:, np.rint(places).astype(int)]
    # Every other one tells the spread, whatever the level.
    quantiles[:, 1::2] -= interval.mean(axis=1, keepdims=True)
    return quantiles
