"""Hotelling's T² and the residual Q of curves, with limits that hold for new ones."""

from typing import TypedDict

import numpy as np
from scipy import special

from .._numerics.linalg import Array, dense_svd, ratio, squared_norms
from .components import Components

MIN_ROWS = 5
# The limits are kept at these normal scores, and continued in a straight line.
_SCORES = np.linspace(-2, 4, 25)


class Profile(TypedDict):
    """What the training curves looked like. It holds none of them.

    `weight` makes a residual's roughness count as much as its size, so that one spike
    shows. `limits` has log T² and log Q at each of `_SCORES`, from `n_judged` rows.
    `reach` is the greatest squared distance of a curve from `mean`.
    """

    n: int
    n_judged: int
    mean: Array
    loadings: Array
    variances: Array
    weight: float
    limits: Array
    reach: float


def learn_profile(components: Components) -> Profile:
    """Keep the leading components, and how far from them a new curve usually lies."""
    rows, others, mean, squares, loadings = components
    n = len(rows)
    k = min(len(loadings), max(1, n // 7), len(mean) // 2)
    profile = Profile(
        n=n,
        n_judged=0,
        mean=mean,
        loadings=loadings[:k].copy(),
        variances=squares[:k] / max(n - 1, 1),
        weight=0.0,
        limits=np.zeros((2, len(_SCORES))),
        reach=float(max(squared_norms(rows).max(), squared_norms(others).max(initial=0))),
    )
    if n < MIN_ROWS or not len(squares):
        return profile
    t2, size, roughness = _parts(
        profile, np.vstack([rows, others]) if len(others) else rows
    )
    medians = np.sort([size, roughness])[:, len(size) // 2]
    profile["weight"] = float(ratio(medians[0], medians[1], 0.0))
    q = size + profile["weight"] * roughness
    # A row that shaped the components lies closer to them, by its sample's leverage.
    kept = np.maximum(1 - _n_twins(profile, rows) * (1 / n + t2[:n] / (n - 1)), 0.05)
    t2[:n] /= kept
    q[:n] /= kept**2
    floor = 1e-20 * profile["reach"] + 1e-300
    profile["limits"] = np.array([_log_quantiles(t2 + 1e-12), _log_quantiles(q + floor)])
    profile["n_judged"] = len(q)
    return profile


def _parts(profile: Profile, centred: Array) -> tuple[Array, Array, Array]:
    along = centred @ profile["loadings"].T
    residuals: Array = along @ profile["loadings"]
    residuals -= centred
    t2 = along**2 @ (1 / profile["variances"])
    return t2, squared_norms(residuals), squared_norms(np.diff(residuals, 2))


def _n_twins(profile: Profile, rows: Array) -> Array:
    """Count the rows that are nearly the same as each, as its replicates are."""
    points = rows @ profile["loadings"].T / np.sqrt(profile["variances"])
    k, norms = points.shape[1], squared_norms(points)
    if k < 4:  # so few components do not tell samples apart
        return np.ones(len(rows))
    return np.sum(norms[:, None] + norms - 2 * points @ points.T < 0.15 * k, axis=1)


def _log_quantiles(values: Array) -> Array:
    """Read off the order statistics, since real curves have heavier tails than a χ²."""
    logs, n = np.log(np.sort(values)), len(values)
    scores = special.ndtri(np.arange(1, n + 1) / (n + 1))
    slope = (logs[-1] - logs[n // 2]) / (scores[-1] - scores[n // 2])
    return np.interp(_SCORES, scores, logs) + slope * np.maximum(_SCORES - scores[-1], 0)


def t2_and_q(profile: Profile, values: Array) -> Array:
    """Return both statistics for each row, of shape (2, n)."""
    t2, size, roughness = _parts(profile, values - profile["mean"])
    return np.array([t2, size + profile["weight"] * roughness])


def limits(profile: Profile, level: float) -> Array:
    """Return the T² and the Q that this share of clean new curves each stay below."""
    score, table = special.ndtri(level), profile["limits"]
    beyond = max(score - _SCORES[-1], 0) * np.diff(table)[:, -1] / np.diff(_SCORES)[-1]
    return np.exp([np.interp(score, _SCORES, row) for row in table] + beyond)


def merge_profiles(first: Profile, second: Profile) -> Profile:
    """Return about the profile of both sets of rows together."""
    n, share = first["n"] + second["n"], second["n"] / (first["n"] + second["n"])
    apart = second["mean"] - first["mean"]
    scatter = [
        np.sqrt((p["n"] - 1) * p["variances"])[:, None] * p["loadings"]
        for p in (first, second)
    ]
    between = np.sqrt(first["n"] * share) * apart
    _, s, loadings = dense_svd(np.vstack([*scatter, between]))
    k = min(max(len(first["loadings"]), len(second["loadings"])), int(np.sum(s > 0)))
    # Limits belong to a number of components, so those of the richer profile hold.
    lead = max(first, second, key=lambda p: (len(p["loadings"]), p["n_judged"]))
    return lead | {
        "n": n,
        "mean": first["mean"] + share * apart,
        "loadings": loadings[:k].copy(),
        "variances": s[:k] ** 2 / (n - 1),
        "reach": float(
            np.sqrt(max(first["reach"], second["reach"])) + np.linalg.norm(apart)
        )
        ** 2,
    }
