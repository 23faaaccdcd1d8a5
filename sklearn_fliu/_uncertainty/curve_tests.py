"""Testing whether a curve adds anything to the others."""

import numpy as np
from scipy import optimize, special

from .._liu.estimate import Estimate
from .._numerics.linalg import Array, dense_svd, squared_norms, whiten
from .._tuning.curve_strengths import CurveREML, curve_factors, proper_alpha, without

# The test looks at about this many directions of a curve: a few broad ones, and finer ones.
_SCALES = (3.0, 20.0)


def curve_p_values(
    fit: Estimate, *, joint: bool = False, design_effect: float = 1.0
) -> Array:
    """Return each curve's p-value, from a fit on the problem with all the curves in it.

    The other curves, with strengths tuned by REML, join the noise. The statistic is the
    weighted share of what they leave that lies along this curve's own directions. Its
    weights depend on X alone, so under the null it is a known ratio of χ² sums.

    With `joint` the shares of all responses are added, as in Pillai's trace. The
    `design_effect` is the number of samples over the number that they are worth.
    """
    count = fit.problem.design.curve.max() + 1
    problem = fit.problem.of_samples()
    if not len(problem.s) or not problem.responses[fit.response.target].c.any():
        return np.ones(count)
    reml = CurveREML(fit, proper_alpha(fit), joint=joint)
    theta = reml.minimise(reml.start)[1] if count > 1 else np.array([-np.inf])
    p_values = np.ones(count)
    for j, factor in enumerate(curve_factors(problem, 1.0)):
        if not factor.size:
            continue
        null = reml.minimise(without(theta, j))[1] if theta[j] > -np.inf else theta
        R = reml.root(null)
        U, s, _ = dense_svd(whiten(R, factor))
        rank = int(np.sum(s > 1e-9 * s[0]))
        weights = direction_weights(s[:rank] ** 2, reml.df)
        left = reml.standardise(whiten(R, reml.c))[0]
        statistic = float(weights @ squared_norms(U[:, :rank].T @ left))
        if reml.dispersion:
            p_values[j] = chi2_sum_tail(weights, np.ones(rank), statistic)
            continue
        n_responses = left.shape[1]
        share = statistic / (n_responses * reml.df * max(design_effect, 1))
        dfs = n_responses * np.append(np.ones(rank), reml.df / min(design_effect, 1) - rank)
        p_values[j] = chi2_sum_tail(
            (np.append(weights, 0) - share)[dfs > 0], dfs[dfs > 0], 0.0
        )
    return p_values


def direction_weights(squares: Array, df: int) -> Array:
    """Add the eigenvalues of a smoother at each scale, so that both count alike."""
    lams = squares[0] * np.logspace(-18, 2, 201)[:, None]
    smoothers = squares / (squares + lams)
    edf = smoothers.sum(axis=1)
    chosen = smoothers[[np.abs(edf - min(scale, df / 3)).argmin() for scale in _SCALES]]
    return np.sum(chosen / np.linalg.norm(chosen, axis=1, keepdims=True), axis=0)


def chi2_sum_tail(weights: Array, dfs: Array, x: float) -> float:
    """Return P(Σ weight·χ²(df) > x), by Barndorff-Nielsen's saddlepoint formula."""
    size = np.abs(weights).max()
    if size < 1e-12:
        return 1.0
    weights, x = weights / size, x / size
    if weights.max() <= 1e-14 or (weights.min() >= -1e-14 and x <= 1e-14):
        return float(weights.max() > 1e-14)

    def slope(s: float) -> float:
        return float(dfs @ (weights / (1 - 2 * s * weights))) - x

    low = 0.5 / weights.min() if weights.min() < -1e-14 else -dfs.sum() / x
    s = optimize.brentq(
        slope, low * (1 - 1e-13), 0.5 / weights.max() * (1 - 1e-13), xtol=1e-14
    )
    w = np.sign(s) * np.sqrt(max(2 * s * x + dfs @ np.log1p(-2 * s * weights), 0))
    if abs(w) < 1e-4:  # at the mean, the skewness alone decides
        return float(
            special.ndtr(-8 * dfs @ weights**3 / (6 * (2 * dfs @ weights**2) ** 1.5))
        )
    v = s * np.sqrt(2 * dfs @ (weights / (1 - 2 * s * weights)) ** 2)
    return float(special.ndtr(-w - np.log(v / w) / w))
