"""The nonlinear terms of the kernel regressor, as it keeps them and predicts with them."""

from typing import Any, NamedTuple, TypedDict

import numpy as np

from .._numerics.linalg import Array, ratio, squared_norms, whiten
from .engine import Engine, KernelFit, TunedMap
from .feature_maps import mapped_points, row_blocks
from .kernels import Matern, Nystroem
from .linear_part import LinearPart


class Term(TypedDict):
    """One fit of the linear model plus a kernel.

    Attributes
    ----------
    metric : str
        The name of its feature map.
    learnt : dict
        What that feature map learnt.
    length_scale, amplitude, linear : float
        As in `Scales`.
    weight : float
        Its part in the model.
    intercept, coef, dual
        As in `KernelFit`.
    factor : ndarray
        That of `RidgeFit`.
    sigma2 : float
    reach : float
        Farther than this from every landmark, the term fades out.
    """

    metric: str
    learnt: dict[str, Any]
    length_scale: float
    amplitude: float
    linear: float
    weight: float
    intercept: float
    coef: Array
    dual: Array
    factor: Array
    sigma2: float
    reach: float


class TermPrediction(NamedTuple):
    """A term's predictions, how far each is trusted from 0 to 1, and their variances."""

    mean: Array
    trust: Array
    variance: Array


def make_term(engine: Engine, tuned: TunedMap, fit: KernelFit, level: float) -> Term:
    """Return the term for a fit to y less `level`."""
    rows, scales = engine.rows, tuned.scales
    squares = Matern().compare(tuned.anchors, tuned.anchors)
    # In few dimensions, neighbours are far closer than a kernel can be trusted.
    typical, samples = squares.mean(), rows.samples[engine.chosen]
    squares[samples[:, None] == samples] = np.inf
    df = max(rows.n_samples - np.sum(engine.part.penalty == 0), 1)
    return Term(
        metric=tuned.name,
        learnt=tuned.learnt,
        length_scale=float(scales.length_scale),
        amplitude=float(scales.amplitude),
        linear=float(scales.linear),
        weight=1.0,
        intercept=float(level + fit.intercept[0]),
        coef=fit.coef[:, 0],
        dual=fit.dual[:, 0],
        factor=fit.ridge.factor,
        sigma2=fit.ridge.penalised_rss / df,
        reach=float(np.sqrt(max(squares.min(axis=1).max(), typical))),
    )


def predict_term(
    term: Term, Z: Array, centre: Array, anchors: Array, part: LinearPart | None
) -> TermPrediction:
    """Predict with one term. Without the linear `part`, the variances are left at 0."""
    kernel, n_linear = Matern(), len(term["factor"]) - len(anchors)
    nystroem = part and Nystroem(kernel, anchors, term["length_scale"], term["amplitude"])
    mean, trust, variance = np.zeros((3, len(Z)))
    for rows in row_blocks(len(Z), Z.shape[1] + sum(anchors.shape)):
        points = mapped_points(term["metric"], term["learnt"], Z[rows] - centre)
        squares = kernel.compare(points, anchors)
        K = kernel(squares / term["length_scale"] ** 2)[0]
        scores = Z[rows, : len(term["coef"])]
        mean[rows] = term["intercept"] + scores @ term["coef"] + K @ term["dual"]
        beyond = ratio(np.sqrt(squares.min(axis=1)), term["reach"], 0.0) - 1
        trust[rows] = np.exp(-(np.clip(beyond, 0, 20) ** 2))
        if part and nystroem:
            features, missed = nystroem(points)
            columns = np.hstack([part.columns(scores)[:, :n_linear], features])
            half = whiten(term["factor"], columns.T).T
            unseen = term["linear"] * part.unseen(scores)
            variance[rows] = term["sigma2"] * (1 + missed + unseen + squared_norms(half))
    return TermPrediction(mean, trust, variance)


def term_from_format_2(old: Any, centre: Array, landmarks: Array, part: LinearPart) -> Term:
    """Migrate a term, whose factor has the linear columns in whatever signs its SVD gave.

    The factor holds their regression on the kernel's features. At the landmarks, that
    regression gives the columns back, and so shows their signs.
    """
    term: Term = old | {"learnt": {"embedding": old["embedding"], "gains": 1.0}}
    anchors = mapped_points(term["metric"], term["learnt"], landmarks)
    features, _ = Nystroem(Matern(), anchors, term["length_scale"], term["amplitude"])(
        anchors
    )
    columns, factor = part.columns(centre + landmarks), term["factor"].copy()
    p, precision = columns.shape[1], factor.T @ factor
    products = precision[p:, p:] - (1 - 1e-10 * precision[p:, p:].max()) * np.eye(
        len(anchors)
    )
    as_stored = features @ np.linalg.solve(products, precision[p:, :p])
    factor[:, :p] *= np.copysign(1.0, np.sum(as_stored * columns, axis=0))
    term["factor"] = factor
    return term
