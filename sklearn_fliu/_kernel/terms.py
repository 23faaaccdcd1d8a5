"""The nonlinear terms of a kernel model: their metrics, their fit and their predictions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from scipy import sparse

from .._bases.bases import Fourier
from .._bases.feature_names import Layout
from .._liu.estimate import Estimate
from .._numerics.linalg import Array, ratio, squared_norms, whiten
from .._numerics.sampling import evenly
from .._rows import TrainingRows
from .ridge import Nystroem, RidgeFit, distances, fit_ridge, matern
from .scales import KernelREML, Scales

METRICS = ("standardized", "differences", "whitened")
# A prior variance this many times the noise's is as good as none, and keeps matrices
# regular.
_FLAT = 1e7
_BLOCK_ROWS = 4096


class Term(TypedDict):
    """One fit of the linear model plus a kernel.

    Attributes
    ----------
    metric : str
    embedding : tuple
        The data, indices, index pointer and shape of the sparse map from centred
        scores to the points between which distances are taken.
    length_scale, amplitude, linear : float
        As in `Scales`.
    weight : float
        Its part in the model.
    intercept, coef, dual
        It predicts intercept + Z @ coef + kernel at the landmarks @ dual.
    factor : ndarray
        That of `RidgeFit`.
    sigma2 : float
    reach : float
        Farther than this from every landmark, the term fades out.
    """

    metric: str
    embedding: tuple[Any, ...]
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


@dataclass(frozen=True)
class LinearPart:
    """The linear model's prior, on columns that are orthonormal for weights of mean 1."""

    fit: Estimate

    def columns(self, X: Array) -> Array:
        """Return the unpenalised columns, then the penalised ones."""
        Z, free = self.fit.problem.split(X)
        spectrum = self.fit.spectrum
        return np.hstack([free, Z @ spectrum.directions.T / spectrum.sigma]) * self._root

    @property
    def _root(self) -> float:
        return float(np.sqrt(self.fit.problem.weight / self.fit.problem.n))

    @cached_property
    def penalty(self) -> Array:
        """Each column's prior precision, in units of 1/σ²."""
        return self.fit.problem.prior_precision(self.fit.spectrum, self.fit.lam)

    def unseen(self, X: Array) -> Array:
        """Return the prior variance in directions that the training rows do not span."""
        if not (self.fit.lam and self.fit.problem.singular):
            return np.zeros(len(X))
        return (
            squared_norms(self.fit.spectrum.unseen(self.fit.problem.split(X)[0]))
            * self._root**2
            / self.fit.lam
        )

    def affine(self, centre: Array) -> tuple[Array, Array]:
        """Return the columns at the centre, and the linear map from there."""
        problem, spectrum = self.fit.problem, self.fit.spectrum
        design, projection = problem.design, problem.projection
        forms = np.zeros((1 + design.n_features, len(self.penalty)))
        penalised = (
            design.penalty.unrotate(spectrum.directions) / design.scale
        ).T / spectrum.sigma
        forms[design.penalised, problem.p0 :] = penalised
        forms[design.free] = projection.root @ np.hstack(
            [np.eye(problem.p0), -projection.explained[:, design.penalised] @ penalised]
        )
        return self.columns(centre[None])[0], forms[1:] * self._root


def embedding(
    metric: str, part: LinearPart, layout: Layout, factor: Array, centre: Array
) -> Any:
    """Return the map under which two rows are √2 apart on average.

    `factor` has the rows' covariance as its product. Each curve counts alike, and the
    covariates together as one more.
    """
    identity = sparse.identity(layout.n_features, format="csc")
    design = part.fit.problem.design
    is_kept = np.ones(layout.n_features, dtype=bool)
    is_kept[layout.scores] = np.isfinite(design.scale)
    if metric == "whitened":
        forms = part.affine(centre)[1][:, part.fit.problem.p0 :]
        blocks = [sparse.csc_array(forms * (1 - part.fit.shrinkage))]
    else:
        curves: list[tuple[Any, Array]] = [b[1:] for b in layout.curves.values()]
        blocks = []
        for basis, columns in curves or [(None, layout.scores)]:
            own = identity[:, columns]
            if metric == "differences":
                own = own @ _differences(basis, len(columns))
            if is_kept[columns[0]]:
                blocks.append(_standardised(own, factor, centre))
    blocks.append(_standardised(identity[:, list(layout.scalars.values())], factor, centre))
    sizes = [float(np.linalg.norm(factor @ block)) for block in blocks]
    count = np.count_nonzero(sizes)
    return sparse.csr_array(
        sparse.hstack(
            [
                block / (size * np.sqrt(count) or np.inf)
                for block, size in zip(blocks, sizes, strict=True)
            ]
        )
    )


def _differences(basis: Any, m: int) -> Any:
    if isinstance(basis, Fourier):  # whose scores have no neighbours; the curve's slopes do
        return sparse.csc_array(basis(np.linspace(basis.start, basis.stop, m), 1).T)
    return (
        sparse.diags([-1.0, 1.0], [0, -1], shape=(m, m - 1))
        if m > 1
        else sparse.identity(1)
    )


def _standardised(columns: Any, factor: Array, centre: Array) -> Any:
    spread = np.sqrt(squared_norms((factor @ columns).T))
    varies = spread > 1e-12 * (np.abs(centre) @ abs(columns))
    return columns @ sparse.diags(
        ratio(1.0, spread * varies, 0.0), shape=(len(spread),) * 2
    )


class TermFitter:
    """Fits terms to one set of rows, with the same landmarks for all."""

    def __init__(
        self, part: LinearPart, layout: Layout, rows: TrainingRows, n_landmarks: int
    ) -> None:
        self.part, self.layout, self.rows = part, layout, rows
        self.weights = rows.weights / rows.weights.mean()
        problem = part.fit.problem
        self.centre = problem.moments.mean[:-1]
        self._factor = problem.moments.factor[:, :-1] / np.sqrt(problem.weight)
        self._level = float(problem.projection.origin[-1])
        self.y = rows.Y[:, 0] - self._level
        # The rows are sorted by y, so these span it. Whole samples go together.
        count = max(1, n_landmarks * rows.n_samples // len(rows.X))
        chosen = np.rint(np.linspace(0, rows.n_samples - 1, min(count, rows.n_samples)))
        self.chosen = np.flatnonzero(np.isin(rows.samples, chosen))[: 2 * n_landmarks]
        self.landmarks = rows.X[self.chosen] - self.centre

    def linear(self) -> RidgeFit:
        """Return the linear model alone, for its held-out errors."""
        X = self.rows.X
        return fit_ridge(
            lambda i: (self.part.columns(X[i]), np.zeros(len(i))),
            self.part.penalty,
            self.y,
            self.weights,
            self.rows.samples,
        )

    @cached_property
    def _reml(self) -> KernelREML:
        columns = self.part.columns(self.rows.X[self.chosen])
        penalty = self.part.penalty
        i = self.chosen
        flat = _FLAT * len(self.y) / len(i)
        scaled, is_free = columns / np.sqrt(np.maximum(penalty, 1 / flat)), penalty == 0
        fixed, linear = (scaled[:, own] @ scaled[:, own].T for own in (is_free, ~is_free))
        return KernelREML(
            fixed,
            linear,
            self.y[i],
            self.weights[i],
            self.rows.samples[i],
            int(is_free.sum()),
        )

    def tune(self, metric: str, given: tuple[float | None, ...]) -> tuple[Any, Scales]:
        """Return the metric's map, and the best scales on the landmarks."""
        embed = embedding(metric, self.part, self.layout, self._factor, self.centre)
        points = self.landmarks @ embed
        return embed, self._reml.tune(distances(points, points), given)

    def fit(self, metric: str, embed: Any, scales: Scales) -> tuple[Term, RidgeFit]:
        """Fit one term to all the rows."""
        X, p = self.rows.X, len(self.part.penalty)
        dense = _for_products(embed)
        nystroem = Nystroem(self.landmarks @ dense, scales.length_scale, scales.amplitude)

        def features(i: Array) -> tuple[Array, Array]:
            kernel, missed = nystroem((X[i] - self.centre) @ dense)
            return np.hstack([self.part.columns(X[i]), kernel]), missed

        penalty = np.append(self.part.penalty / scales.linear, np.ones(len(self.chosen)))
        ridge = fit_ridge(features, penalty, self.y, self.weights, self.rows.samples)
        at_centre, forms = self.part.affine(self.centre)
        coef, some = forms @ ridge.coef[:p], evenly(len(X), 384)
        apart = distances((X[some] - self.centre) @ dense, nystroem.landmarks)
        apart[self.rows.samples[some, None] == self.rows.samples[self.chosen]] = np.inf
        term = Term(
            metric=metric,
            embedding=(embed.data, embed.indices, embed.indptr, embed.shape),
            length_scale=float(scales.length_scale),
            amplitude=float(scales.amplitude),
            linear=float(scales.linear),
            weight=1.0,
            intercept=float(self._level + at_centre @ ridge.coef[:p] - self.centre @ coef),
            coef=coef,
            dual=nystroem.dual(ridge.coef[p:]),
            factor=ridge.factor,
            sigma2=ridge.penalised_rss / max(self.rows.n_samples - np.sum(penalty == 0), 1),
            reach=float(apart.min(axis=1).max()),
        )
        return term, ridge


def _for_products(embed: Any) -> Any:
    return embed.toarray() if embed.nnz > 0.05 * np.prod(embed.shape) else embed


def predict_term(
    term: Term, Z: Array, centre: Array, landmarks: Array, part: LinearPart | None
) -> Array:
    """Return its predictions, how far they are trusted, and with `part` their variances."""
    embed = _for_products(sparse.csr_array(term["embedding"][:3], term["embedding"][3]))
    anchors, result = landmarks @ embed, np.zeros((3, len(Z)))
    nystroem = part and Nystroem(anchors, term["length_scale"], term["amplitude"])
    for start in range(0, len(Z), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        points = (Z[rows] - centre) @ embed
        apart = distances(points, anchors)
        kernel = matern(apart / term["length_scale"])[0]
        result[0, rows] = term["intercept"] + Z[rows] @ term["coef"] + kernel @ term["dual"]
        beyond = ratio(apart.min(axis=1), term["reach"], 0.0) - 1
        result[1, rows] = np.exp(-(np.clip(beyond, 0, 20) ** 2))
        if part and nystroem:
            features, missed = nystroem(points)
            half = whiten(term["factor"], np.hstack([part.columns(Z[rows]), features]).T).T
            unseen = term["linear"] * part.unseen(Z[rows])
            result[2, rows] = term["sigma2"] * (1 + missed + unseen + squared_norms(half))
    return result
