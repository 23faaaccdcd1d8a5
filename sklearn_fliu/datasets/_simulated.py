"""Simulated curves, with a response that depends on them through a known β."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid
from sklearn.utils import Bunch, check_random_state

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


def make_longitudinal_study(
    n_subjects: int = 60, n_visits: int = 4, n_points: int = 40, *, random_state: Any = None
) -> Bunch:
    """Simulate subjects who are scanned and scored at several visits.

    The score is 50 + ∫ X(t) β(t) dt + 1.5·years + 4·treated + an effect of the site + a
    smooth effect of age. Each subject adds an intercept with the standard deviation 5 and a
    slope in years with 1, and each visit adds noise with 2. The treatment also raises the
    curve itself, around t = 0.3.

    Parameters
    ----------
    n_subjects : int, default=60
    n_visits : int, default=4
        The number of visits of each subject, about a year apart.
    n_points : int, default=40
        The size of the curves' even grid on (0, 1).
    random_state : int or RandomState, optional

    Returns
    -------
    study : Bunch
        `X` is a table with a row for each visit: "subject", "years", "age", the categories
        "arm" and "site", and the curve in "fa_0.000" to "fa_1.000". `y` is the score.
        The truth is `beta`, a Series by t; `age_effect`, a function; `coef`, a dict by
        covariate; and `effects`, a table by subject.

    See Also
    --------
    make_functional_regression : Independent curves with a known β.

    Examples
    --------
    >>> study = make_longitudinal_study(random_state=0)
    >>> study.X.shape, study.X["subject"].nunique()
    ((240, 45), 60)
    """
    for name, value in {"n_subjects": n_subjects, "n_visits": n_visits}.items():
        require(is_count(value), name, value, "a whole number from 1 up")
    valid = is_count(n_points) and 4 <= n_points <= 1_000
    require(valid, "n_points", n_points, "a whole number from 4 to 1,000")

    rng, t = check_random_state(random_state), np.linspace(0, 1, n_points).round(3)
    subject, n = np.repeat(np.arange(n_subjects), n_visits), n_subjects * n_visits
    visit = np.tile(np.arange(n_visits), n_subjects)
    years = np.round(visit + (visit > 0) * rng.uniform(-0.25, 0.25, n), 2)
    age = rng.uniform(20, 70, n_subjects).round()[subject]
    is_treated = rng.permutation(n_subjects)[subject] % 2
    site = rng.permutation(n_subjects)[subject] % 3

    k = np.arange(min(n_points, 20))[:, None]
    amplitudes = rng.standard_normal((n_subjects, len(k)))[subject]
    amplitudes += 0.7 * rng.standard_normal((n, len(k)))
    curves = 0.5 + 0.05 * amplitudes @ (np.cos(np.pi * k * t) / (k + 1.0) ** 0.7)
    curves += 0.08 * np.outer(is_treated, np.exp(-(((t - 0.3) / 0.08) ** 2)))

    beta = 200 * np.sin(2 * np.pi * t)
    coef = {"years": 1.5, "arm_treated": 4.0, "site_north": 0.0, "site_west": -3.0}
    effects = rng.standard_normal((n_subjects, 2)) * [5.0, 1.0]
    y = 50 + trapezoid(curves * beta, t) + _age_effect(age) + rng.normal(0, 2, n)
    y += coef["arm_treated"] * is_treated + coef["site_west"] * (site == 2)
    y += effects[subject, 0] + (coef["years"] + effects[subject, 1]) * years

    ids = pd.Index([f"S{number:03}" for number in range(1, 1 + n_subjects)], name="subject")
    covariates = {
        "subject": ids[subject],
        "years": years,
        "age": age,
        "arm": pd.Categorical.from_codes(is_treated, ["control", "treated"]),
        "site": pd.Categorical.from_codes(site, ["east", "north", "west"]),
    }
    measured = pd.DataFrame(curves, columns=[f"fa_{point:.3f}" for point in t])
    return Bunch(
        X=pd.DataFrame(covariates).join(measured),
        y=pd.Series(y, name="score"),
        beta=pd.Series(beta, t, name="beta"),
        age_effect=_age_effect,
        coef=coef,
        effects=pd.DataFrame(effects, ids, ["intercept", "years"]),
    )


def _age_effect(age: Array) -> Array:
    return 7 * np.cos((age - 40) / 10)
