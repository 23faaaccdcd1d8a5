"""The fit of `GapFiller` for many curves that each miss a few points of the grid.

Leaving a point out equals giving it a parameter of its own. So one decomposition of the
whole grid serves every curve, and a curve that misses k points solves k equations.
"""

import numpy as np

from .._numerics.cache import cached
from .._numerics.linalg import Array, dense_svd, squared_norms
from .gaps import SMOOTHING, filler_for, smoothest_best
from .projector import Projector

MAX_MISSING = 24
_BATCH_NUMBERS = 2**19
# Below these sizes of a pivot, REML cannot be ranked, and the fit loses digits.
_RANKED, _ACCURATE = 1e-10, 1e-6


def fill_small_gaps(projector: Projector, values: Array) -> Array:
    """Fill rows that miss equally many nodes. Those it cannot fill accurately keep NaN."""
    order = np.argsort(projector.nodes)
    t, (U, s) = projector.nodes[order], _decomposition(projector)
    k = int(np.isnan(values[0]).sum()) + 1
    size = max(len(t), k * k * max(len(s), len(SMOOTHING)), len(s) * len(SMOOTHING))
    filled = np.empty_like(values)
    for rows in np.array_split(
        np.arange(len(values)), 1 + len(values) * size // _BATCH_NUMBERS
    ):
        if len(rows):
            filled[rows[:, None], order] = _fill(t, U, s, values[rows][:, order])
    return filled


@cached(size=lambda result: result[0].nbytes)
def _decomposition(projector: Projector) -> tuple[Array, Array]:
    design = filler_for(projector).design(np.sort(projector.nodes))
    U, s, _ = dense_svd(design - design.mean(axis=0))
    rank = min(int(np.sum(s > 1e-12 * s[0])), len(design) - 1)
    return U[:, :rank], s[:rank]


def _fill(t: Array, U: Array, s: Array, values: Array) -> Array:
    """With M = I − H on the whole grid, solve M_SS δ = −(My)_S at the missing points S."""
    missing = np.isnan(values)
    S = np.nonzero(missing)[1].reshape(len(values), -1)
    rows, k, has_rest = np.arange(len(values)), S.shape[1], len(s) < len(t) - 1
    y = bridge(t, values, missing)
    level = y.mean(axis=1, keepdims=True)
    z = (y - level) @ U
    rest = (y - level - z @ U.T) * has_rest

    # M, between the missing points and y: in the span of U, and outside it.
    inside = np.concatenate([U[S], z[:, None]], axis=1)
    outside = np.empty((len(rows), k + 1, k + 1))
    outside[:, :k, :k] = (np.eye(k) - 1 / len(t) - U[S] @ U[S].swapaxes(1, 2)) * has_rest
    outside[:, k, :k] = outside[:, :k, k] = rest[rows[:, None], S]
    outside[:, k, k] = squared_norms(rest)

    top, converged = _largest_square(U[S], s, len(t) - k)
    lams = top[:, None, None] * SMOOTHING[:, None]
    shrinkage = lams / (s**2 + lams)
    pairs = (inside[:, :, None] * inside[:, None]).reshape(len(rows), -1, len(s))
    M = (pairs @ shrinkage.swapaxes(1, 2)).reshape(*outside.shape, -1) + outside[..., None]

    pivots, worst = _pivots(M, has_rest)
    reml = (len(t) - k - 1) * np.log(pivots[k]) + np.log(pivots[:k]).sum(axis=0)
    reml -= np.log(shrinkage).sum(axis=2)
    best = smoothest_best(np.where(worst > _RANKED, reml, np.inf))
    next_to = np.minimum(best + 1, len(SMOOTHING) - 1)
    sound = converged & (worst[rows, best] > _ACCURATE) & (worst[rows, next_to] > _RANKED)

    chosen = np.where(sound[:, None, None], M[rows, :, :, best], np.eye(k + 1))
    y[rows[:, None], S] -= np.linalg.solve(chosen[:, :k, :k], chosen[:, :k, k:])[..., 0]
    centred = y - y.mean(axis=1, keepdims=True)
    residuals = centred - (centred @ U * (1 - shrinkage[rows, best])) @ U.T
    filled = y + bridge(t, residuals, missing) * missing
    return np.where(sound[:, None], filled, np.nan)


def _pivots(M: Array, has_rest: bool) -> tuple[Array, Array]:
    """Eliminate in every matrix at once; return the pivots, and the least relative one."""
    work = M.transpose(1, 2, 0, 3).copy()
    sizes = np.einsum("ii...->i...", work).copy()
    sizes[:-1] += has_rest  # the part outside the span was found by subtraction from 1
    pivots = np.empty_like(sizes)
    with np.errstate(all="ignore"):
        for j in range(len(work)):
            pivots[j] = np.maximum(work[j, j], 1e-300)
            work[j + 1 :, j + 1 :] -= work[j + 1 :, j, None] * (
                work[j, j + 1 :] / pivots[j]
            )
        worst = np.nan_to_num((pivots / sizes).min(axis=0), nan=0, posinf=0)
    return np.nan_to_num(pivots, nan=1.0), worst


def _largest_square(lost: Array, s: Array, n_seen: int) -> tuple[Array, Array]:
    """Return the top eigenvalue of each curve's own centred design, by power iteration."""
    lost = np.concatenate([lost, lost.sum(axis=1, keepdims=True) / np.sqrt(n_seen)], 1) * s
    vector, top = np.tile((s / s[0]) ** 8, (len(lost), 1)), np.zeros(len(lost))
    for _ in range(100):
        vector /= np.sqrt(squared_norms(vector))[:, None]
        image = s**2 * vector - ((lost @ vector[..., None]).swapaxes(1, 2) @ lost)[:, 0]
        previous, top, vector = top, np.einsum("ij,ij->i", vector, image), image
        if (converged := np.abs(top - previous) <= 1e-13 * top).all():
            break
    return top, converged


def bridge(t: Array, values: Array, missing: Array) -> Array:
    """Replace the missing values by straight lines, for rising t. The ends stay level."""
    places = np.arange(len(t))
    before = np.maximum.accumulate(np.where(missing, -1, places), axis=1)
    backwards = np.where(missing, len(t), places)[:, ::-1]
    after = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
    rows, columns = np.nonzero(missing)
    left, right = before[rows, columns], after[rows, columns]
    left, right = np.where(left < 0, right, left), np.where(right == len(t), left, right)
    share = (t[columns] - t[left]) / np.where(left == right, np.inf, t[right] - t[left])
    result = values.copy()
    result[rows, columns] = (1 - share) * values[rows, left] + share * values[rows, right]
    return result
