"""One model of the training curves, which fills gaps and tells outliers."""

from typing import TypedDict

import numpy as np

from .._numerics.linalg import Array, dense_svd, ratio, squared_norms
from .._numerics.sampling import evenly
from .components import Components, bridged, decompose
from .control_limits import (
    MAX_OUTLYING,
    NO_LIMITS,
    are_outlying,
    as_if_new,
    leverages,
    limit_table,
    parts,
)
from .filling import GaussianFiller, Leftover, learn_leftover

# Outliers can be told from this many curves, and gaps filled from this many.
MIN_ROWS, _MIN_ROWS_TO_FILL = 5, 10
# Curves that have a smaller share of the grid's points tell too little of one another.
_MIN_COVERAGE = 1 / 3
# Learning to fill takes about ten copies of the curves, which longer ones cannot afford.
_MAX_POINTS_TO_FILL = 100_000
_MAX_FOR_OUTLIERS = 8
_ROUNDS = 5
_FOR_SPREAD = 48
# A curve this many robust standard deviations out along a component may have made it.
_SUSPECT = 6.0

# A point this many times as noisy as most is scaled down to them, as estimated on this many
# rows.
_NOISY, _FOR_NOISE = 4.0, 15


class CurveModel(TypedDict):
    """What the training curves looked like. It holds none of them.

    Attributes
    ----------
    n, n_judged : int
        The curves behind the components, and those behind the limits.
    mean, loadings, variances : ndarray
    leftover : Leftover or None
        None if the model cannot fill gaps.
    n_leading : int
        The components that T² and Q rest on.
    weight : float
        That of a residual's roughness in Q.
    limits : ndarray
        As from `limit_table`.
    reach : float
        The greatest squared distance of a curve from `mean`.
    gains : ndarray or 1
        What damps the noisy points. The loadings are orthonormal once multiplied by it.
    spread : ndarray or None
        The standard deviation of a new curve's residual at each point, if that is known.
    least_spread : float
        The least standard deviation along a curve; 0 if that is not known.
    """

    n: int
    n_judged: int
    mean: Array
    loadings: Array
    variances: Array
    leftover: Leftover | None
    n_leading: int
    weight: float
    limits: Array
    reach: float
    gains: Array | float
    spread: Array | None
    least_spread: float


def learn_curve_model(
    components: Components, measured: Array, points: Array | None
) -> CurveModel:
    """Learn it from curves with NaN for gaps, and the components of them once bridged.

    Without `points`, it only tells outliers.
    """
    rows = components.mean + np.vstack([components.rows, components.others])
    model = _learn_with_gains(components, rows, measured, points)
    with np.errstate(all="ignore"):
        model["least_spread"] = float(rows.std(axis=1).min(initial=np.inf))
    return model


def _learn_with_gains(
    components: Components, rows: Array, measured: Array, points: Array | None
) -> CurveModel:
    gains = _noise_gains(components.rows)
    # The straight lines across gaps would make all else look noisy.
    if (gains == 1).all() or np.isfinite(measured).mean() < 0.95:
        return _learn_with_gaps(components, measured, points)
    model = _learn_with_gaps(decompose(rows * gains), measured * gains, points)
    model["mean"] /= gains
    model["loadings"] /= gains
    if model["spread"] is not None:
        model["spread"] /= gains
    if model["leftover"]:
        model["leftover"]["scale"] /= gains
    return model | {"gains": gains, "reach": _reach(components)}


def _noise_gains(rows: Array) -> Array:
    """Return what keeps a few noisy points, as at a detector's ends, from hiding others."""
    if len(rows) < _FOR_NOISE or rows.shape[1] < _FOR_NOISE:
        return np.ones(rows.shape[1])
    bends = np.diff(rows[evenly(len(rows), _FOR_NOISE)], 4)
    bends = np.abs(bends - np.sort(bends, axis=0)[len(bends) // 2])
    noise = np.pad(np.sort(bends, axis=0)[len(bends) // 2], 2, "edge")
    usual = np.sort(noise)[int(0.8 * len(noise))]
    is_noisy = (noise > _NOISY * usual) & (usual > 0)
    return np.where(is_noisy, ratio(usual, noise, 1.0), 1.0)


def _reach(components: Components) -> float:
    return float(max(squared_norms(rows).max(initial=0) for rows in components[:2]))


def _learn_with_gaps(
    components: Components, measured: Array, points: Array | None
) -> CurveModel:
    seen = np.isfinite(measured)
    can_fill = len(measured) >= _MIN_ROWS_TO_FILL and seen.mean() >= _MIN_COVERAGE
    if points is None or not can_fill or not 3 <= len(points) <= _MAX_POINTS_TO_FILL:
        return _learn(components, None)
    if seen.all():
        return _learn(components, points)

    # A straight line across a gap would pass for a component, so whole curves go first.
    is_whole = seen[:, seen.any(axis=0)].all(axis=1)
    if is_whole.sum() >= _MIN_ROWS_TO_FILL:
        components = decompose(bridged(points, measured[is_whole]))
    gappy = np.where(seen, measured, np.nan)[seen.any(axis=1)]
    for _ in range(_ROUNDS):
        filler = gap_filler(_learn(components, points), points)
        if filler is None:
            break
        components = decompose(filler.fill(gappy))
    return _learn(components, points, seen.mean())


def gap_filler(model: CurveModel | None, points: Array | None) -> GaussianFiller | None:
    """Return what fills gaps from the model, if it can."""
    if model is None or points is None or model["leftover"] is None:
        return None
    return GaussianFiller(
        points, model["mean"], model["loadings"], model["variances"], model["leftover"]
    )


def t2_and_q(model: CurveModel, values: Array) -> Array:
    """Return both statistics for each row, of shape (2, n)."""
    centred, loadings = _scaled(model, values)
    t2, size, roughness = parts(centred, loadings, model["variances"][: len(loadings)])
    return np.array([t2, size + model["weight"] * roughness])


def residuals_of_curves(model: CurveModel, values: Array) -> Array:
    """Return what the leading components leave of each row, in its own units."""
    centred, loadings = _scaled(model, values)
    return (centred - centred @ loadings.T @ loadings) / model["gains"]


def less_multiple_of(model: CurveModel, values: Array, curve: Array) -> Array:
    """Move each row along the way from the mean to this curve, to its least residual."""
    (way,) = residuals_of_curves(model, curve[None]) * model["gains"]
    amounts = ratio(_scaled(model, values)[0] @ way, way @ way, 0.0)
    return values - np.outer(amounts, curve - model["mean"])


def _scaled(model: CurveModel, values: Array) -> tuple[Array, Array]:
    """Return the centred rows and the leading components, with noisy points damped."""
    loadings = model["loadings"][: model["n_leading"]]
    return (values - model["mean"]) * model["gains"], loadings * model["gains"]


def _learn(
    components: Components, points: Array | None, coverage: float = 1.0
) -> CurveModel:
    reach = _reach(components)
    is_evaluated = len(components.rows) >= MIN_ROWS and len(components.squares)
    if is_evaluated:
        components = _without_outlying(components)
    rows, others, mean, squares, loadings = components
    n, leading = len(rows), _n_leading(components)
    k = (
        leading
        if points is None
        else min(len(loadings), max(leading, min(n // 2, len(mean) // 3)))
    )
    model = CurveModel(
        n=n,
        n_judged=0,
        mean=mean,
        loadings=loadings[:k].copy(),
        variances=squares[:k] / max(n - 1, 1),
        leftover=None,
        n_leading=leading,
        weight=0.0,
        limits=NO_LIMITS,
        reach=reach,
        gains=1.0,
        spread=None,
        least_spread=0.0,
    )
    if not is_evaluated or not len(squares):
        return model

    statistics, model["weight"] = _statistics(components)
    is_clean = ~are_outlying(statistics)
    model["limits"] = limit_table(statistics[:, is_clean])
    model["n_judged"] = int(is_clean.sum())
    model["spread"] = _residual_spread(components, is_clean[:n])
    if points is not None:
        # Filled points leave no residual, and the rows that were decomposed too little.
        residuals = others[is_clean[n:]]
        if len(residuals) < _MIN_ROWS_TO_FILL:
            standardised = rows @ model["loadings"].T / np.sqrt(model["variances"])
            residuals = rows[is_clean[:n]]
            residuals /= 1 - leverages(standardised)[is_clean[:n], None]
        residuals -= residuals @ model["loadings"].T @ model["loadings"]
        residuals /= np.sqrt(coverage)
        model["leftover"] = learn_leftover(
            points, residuals, 1e-11 * squares[0] / rows.size
        )
    return model


def _residual_spread(components: Components, is_clean: Array) -> Array:
    """Return it from some of the rows that were decomposed, as if they were new."""
    rows, _, _, squares, loadings = components
    k = _n_leading(components)
    along = rows @ loadings[:k].T
    kept = 1 - leverages(along / np.sqrt(squares[:k] / (len(rows) - 1)))
    some = np.flatnonzero(is_clean)[evenly(int(is_clean.sum()), _FOR_SPREAD)]
    residuals = (rows[some] - along[some] @ loadings[:k]) / kept[some, None]
    return np.sqrt(squared_norms(residuals.T) / max(len(some), 1))


def _n_leading(components: Components) -> int:
    n, width = components.rows.shape
    return min(len(components.loadings), _MAX_FOR_OUTLIERS, max(1, n // 7), width // 2)


def _statistics(components: Components) -> tuple[Array, float]:
    rows, others, _, squares, loadings = components
    k = _n_leading(components)
    statistics, weight = as_if_new(
        rows, others, loadings[:k], squares[:k] / (len(rows) - 1)
    )
    floors = np.array([[1e-12], [1e-20 * squares[0] + 1e-300]])
    return statistics + floors, weight


def _without_outlying(components: Components) -> Components:
    """Decompose again without the bad curves, which hide in components of their own."""
    rows, others, mean, _, loadings = components
    n = len(rows)
    along = rows @ loadings[: 2 * _n_leading(components) + n // 10].T
    apart = np.abs(along - np.sort(along, axis=0)[n // 2])
    spread = 1.48 * np.sort(apart, axis=0)[n // 2] + 1e-300
    with np.errstate(over="ignore"):  # where most rows are alike in a component
        outlying = np.max(apart / spread, axis=1, initial=0)
    # A spike that several curves share can hide in a component. Its roughness cannot.
    roughness = np.sqrt(squared_norms(np.diff(rows, 2)))
    outlying = np.maximum(outlying, 3 * roughness / (np.sort(roughness)[n // 2] + 1e-300))
    is_suspect = outlying > max(_SUSPECT, np.sort(outlying)[-1 - int(MAX_OUTLYING * n)])
    if not is_suspect.any():
        return components

    def without(is_out: Array, rest: Array) -> Components:
        clean = decompose(rows[~is_out])
        return clean._replace(others=rest - clean.mean, mean=mean + clean.mean)

    trial = without(is_suspect, rows[is_suspect])
    if not len(trial.squares):
        return components
    is_outlying = is_suspect.copy()
    is_outlying[is_suspect] = are_outlying(_statistics(trial)[0])[len(trial.rows) :]
    return without(is_outlying, others) if is_outlying.any() else components


def merge_curve_models(first: CurveModel, second: CurveModel) -> CurveModel:
    """Return about the model of both sets of rows together."""
    n, share = first["n"] + second["n"], second["n"] / (first["n"] + second["n"])
    apart = second["mean"] - first["mean"]
    scatter = [
        np.sqrt((p["n"] - 1) * p["variances"])[:, None] * p["loadings"]
        for p in (first, second)
    ]
    between = np.sqrt(first["n"] * share) * apart
    # Limits belong to a number of components, so those of the richer model hold.
    lead = max(first, second, key=lambda p: (p["n_leading"], p["n_judged"]))
    _, s, loadings = dense_svd(np.vstack([*scatter, between]) * lead["gains"])
    k = min(
        max(len(first["loadings"]), len(second["loadings"])), int(np.sum(s > 1e-7 * s[0]))
    )
    return lead | {
        "n": n,
        "least_spread": min(first["least_spread"], second["least_spread"]),
        "mean": first["mean"] + share * apart,
        "loadings": loadings[:k] / lead["gains"],
        "variances": s[:k] ** 2 / (n - 1),
        "reach": float(
            np.sqrt(max(first["reach"], second["reach"])) + np.linalg.norm(apart)
        )
        ** 2,
    }
