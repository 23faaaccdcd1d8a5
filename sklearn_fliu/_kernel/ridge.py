"""Ridge regression on features, with its held-out errors, in one pass over the rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import linalg

from .._numerics.leaving_out import BLOCK_ROWS, Smoother
from .._numerics.linalg import Array, whiten
from .._rows.training_rows import TrainingRows


@dataclass(frozen=True)
class RidgeFit:
    """A fit with a column for each response, and variances in units of σ².

    Attributes
    ----------
    coef, factor : ndarray
        The posterior mean, and the upper Cholesky factor of its precision.
    penalised_rss : float
    rows : TrainingRows
        Those that are evaluated.
    folds : ndarray or None
        Their folds, if groups are to be held out.
    root : ndarray of shape (n, 1)
        What each was multiplied by.
    smoother : Smoother
        Their part of the smoother.
    rest : dict of Smoother
        For each of those folds, a few rows that have the products of all its other rows.
    """

    coef: Array
    factor: Array
    penalised_rss: float
    rows: TrainingRows
    folds: Array | None
    root: Array
    smoother: Smoother
    rest: dict[int, Smoother]

    def rest_of_fold(self, fold: int) -> Smoother:
        """Return the part of the smoother that belongs to a fold's other rows."""
        return self.rest.get(fold, self.smoother.take(np.zeros(0, dtype=int)))

    @property
    def errors(self) -> Array:
        """Each evaluated row's, with all of its sample or group left out."""
        return self._held_out[0] / self.root

    @property
    def variances(self) -> Array:
        """Those of the errors."""
        # A replicate has its sample's noise, however many others share that sample's
        # weight.
        noise = self.rows.weights / self.rows.sample_weights[self.rows.samples]
        return (np.maximum(self._held_out[1] - 1, 0) + noise) / self.root[:, 0] ** 2

    @property
    def sample_errors(self) -> Array:
        """The errors with only a row's sample left out."""
        return self._without_samples[0] / self.root

    @cached_property
    def _without_samples(self) -> tuple[Array, Array]:
        return self.smoother.leave_out_each(self.rows.samples)

    @cached_property
    def _held_out(self) -> tuple[Array, Array]:
        if self.folds is None:
            return self._without_samples
        whole = self.smoother.joined(*self.rest.values())
        others = [np.full(len(part.half), fold) for fold, part in self.rest.items()]
        errors, inflation = whole.leave_out_each(np.concatenate([self.folds, *others]))
        return errors[: len(self.rows)], inflation[: len(self.rows)]


def fit_ridge(
    features: Callable[[Array], tuple[Array, Array]],
    penalty: Array,
    rows: TrainingRows,
    evaluated: Array | None = None,
) -> RidgeFit:
    """Fit all the rows, and keep what it takes to hold out those that are `evaluated`.

    By default that is all. The variance that the features miss joins a sample's noise.
    """
    evaluated = np.arange(len(rows)) if evaluated is None else evaluated
    of_sample, p = rows.sample_weights[rows.samples], len(penalty)
    folds = rows.folds if rows.awaits_new_groups else np.zeros(len(rows), dtype=int)

    def weighted(members: Array) -> tuple[Array, Array]:
        F, missed = features(members)
        root = np.sqrt(rows.weights[members] / (1 + missed * of_sample[members]))[:, None]
        return np.hstack([F, rows.Y[members]]) * root, root

    def products_of(members: Array) -> Array:
        blocks = np.array_split(members, 1 + len(members) // BLOCK_ROWS)
        return reduce(np.add, (block.T @ block for block, _ in map(weighted, blocks)))

    kept, root = weighted(evaluated)
    others = np.setdiff1d(np.arange(len(rows)), evaluated)
    by_fold = {
        fold: products_of(others[folds[others] == fold])
        for fold in np.unique(folds[others]).tolist()
    }
    products = sum(by_fold.values(), kept.T @ kept)
    precision = products[:p, :p] + np.diag(penalty)
    precision[np.diag_indices_from(precision)] *= 1 + 1e-14
    factor = linalg.cholesky(precision)
    coef = linalg.cho_solve((factor, False), products[:p, p:])

    def smoother_of(block: Array) -> Smoother:
        F, Y = np.hsplit(block, [p])
        return Smoother(whiten(factor, F.T).T, Y - F @ coef)

    smoother = smoother_of(kept)
    rest = {fold: smoother_of(_square_root(each)) for fold, each in by_fold.items()}
    rss = sum(np.sum(part.residuals**2) for part in [smoother, *rest.values()])
    return RidgeFit(
        coef=coef,
        factor=factor,
        penalised_rss=float(rss + np.sum(penalty @ coef**2)),
        rows=rows.take(evaluated) if len(others) else rows,
        folds=folds[evaluated] if rows.awaits_new_groups else None,
        root=root,
        smoother=smoother,
        rest=rest,
    )


def _square_root(products: Array) -> Array:
    """Return rows that have these products. Scaling keeps small columns accurate."""
    sizes = np.sqrt(np.diag(products)) + 1e-300
    squares, vectors = np.linalg.eigh(products / sizes / sizes[:, None])
    return np.sqrt(np.maximum(squares, 0))[:, None] * vectors.T * sizes
