"""Simulated curves, with a response that depends on them through a known β."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.integrate import trapezoid
from sklearn.utils import check_random_state

from .._checks import is_count, is_number, is_one_of, require
from .._numerics.linalg import Array

if TYPE_CHECKING:
    from skfda import FDataGrid


def _smooth(t: Array) -> Array:
    return np.sin(2 * np.pi * t) + 0.5 * np.cos(4 * np.pi * t)


def _bumpy(t: Array) -> Array:
    bumps = [(2.0, 0.2, 0.04), (-1.5, 0.5, 0.03), (1.0, 0.75, 0.06)]
    return np.sum(
        [h * np.exp(-(((t - at) / width) ** 2) / 2) for h, at, width in bumps], axis=0
    )


_SHAPES = {"smooth": _smooth, "bumpy": _bumpy}


def make_functional_regression(
    n_samples: int = 100,
    n_points: int = 101,
    *,
    beta: str | Callable[[Array], Array] = "smooth",
    noise: float = 0.3,
    decay: float = 1.0,
    random_state: Any = None,
) -> tuple["FDataGrid", Array, "FDataGrid"]:
    """Simulate y = ∫ X(t) β(t) dt + error on (0, 1).

    Parameters
    ----------
    n_samples : int, default=100
    n_points : int, default=101
        The size of the even grid.
    beta : {"smooth", "bumpy"} or callable, default="smooth"
        The coefficient function: two waves, three narrow peaks, or your own.
    noise : float, default=0.3
        The standard deviation of the error over that of the signal.
    decay : float, default=1.0
        The curves are random sums of cos(kπt), whose amplitudes fall as
        (k + 1)^−decay. Larger values give smoother, more collinear curves.
    random_state : int or RandomState, optional

    Returns
    -------
    X : FDataGrid
    y : ndarray of shape (n_samples,)
    beta : FDataGrid
        The true coefficient function.

    See Also
    --------
    load_tecator : Spectra of meat, with their fat.
    load_canadian_weather : A year of weather at 35 stations.

    Examples
    --------
    >>> X, y, beta = make_functional_regression(50, random_state=0)
    >>> len(X), y.shape, len(beta)
    (50, (50,), 1)
    """
    from skfda import FDataGrid

    require(is_count(n_samples), "n_samples", n_samples, "a whole number from 1 up")
    require(
        is_count(n_points) and n_points > 1,
        "n_points",
        n_points,
        "a whole number from 2 up",
    )
    valid = callable(beta) or is_one_of(beta, list(_SHAPES))
    require(valid, "beta", beta, '"smooth", "bumpy" or a function of t')
    require(is_number(noise) and noise >= 0, "noise", noise, "a number from 0 up")
    require(is_number(decay) and decay >= 0, "decay", decay, "a number from 0 up")

    rng = check_random_state(random_state)
    t, k = np.linspace(0, 1, n_points), np.arange(n_points)[:, None]
    truth = np.broadcast_to((beta if callable(beta) else _SHAPES[beta])(t), t.shape).astype(
        float
    )
    components = np.cos(np.pi * k * t) * np.sqrt(1 + (k > 0)) / (k + 1.0) ** decay
    effects = trapezoid(components * truth, t)
    amplitudes = rng.standard_normal((n_samples, n_points))
    errors = noise * np.linalg.norm(effects) * rng.standard_normal(n_samples)
    return (
        FDataGrid(amplitudes @ components, t),
        amplitudes @ effects + errors,
        FDataGrid([truth], t),
    )
