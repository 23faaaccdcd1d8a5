"""Stacking the kernel classifier's fits by their held-out log odds."""

import numpy as np

from .._generalized.held_out_loss import HeldOutLoss
from .._generalized.log_odds import folds_by_class
from .._numerics.linalg import Array

# A feature map joins the stack if it tells the classes at this level. That changes none of
# the tasks of docs/accuracy.md, and keeps one lucky feature map from making random labels
# look certain.
_LEVEL = 0.01
# The weakest feature maps leave the stack while its log loss rises by less than this in
# all. Without that, one real task whose classes are all but separated has three times the
# errors.
_WORTH = 1.0
_N_FOLDS = 5


def stack_log_odds(loss: HeldOutLoss, held_out: Array) -> tuple[Array, Array]:
    """Return the factor of each rule, and log odds from stacks that did not see the row.

    The first rule is the linear one, which needs no test to get a factor. The best stack
    of several flatters the rows that chose it, so those log odds also scale it down.
    """
    is_in = _that_tell(loss, held_out)
    factors = _pruned(loss, held_out, is_in)
    if not factors[1:].any():
        return factors, factors[0] * held_out[0]
    rows = loss.rows
    folds = (rows.folds if rows.awaits_new_groups else folds_by_class(rows)) % _N_FOLDS
    log_odds = np.zeros(held_out.shape[1:])
    for fold in np.unique(folds):
        others = loss.on(folds != fold)
        of_others = _best(others, held_out, is_in)[0]
        log_odds[folds == fold] = np.tensordot(of_others, held_out[:, folds == fold], 1)
    scale = min(loss.stacking_weights(log_odds[None])[0], 1.0)
    return scale * factors, scale * log_odds


def spreads_of(held_out: Array) -> Array:
    """Return how far each rule's log odds spread over the classes."""
    return np.sqrt(held_out.var(axis=2).mean(axis=1))


def _that_tell(loss: HeldOutLoss, held_out: Array) -> Array:
    return np.array([True, *(loss.p_value_of(part) < _LEVEL for part in held_out[1:])])


def _best(loss: HeldOutLoss, held_out: Array, is_in: Array) -> tuple[Array, float]:
    factors = np.zeros(len(held_out))
    factors[is_in] = loss.stacking_weights(held_out[is_in])
    return factors, loss(loss.log_shares + np.tensordot(factors, held_out, 1))


def _pruned(loss: HeldOutLoss, held_out: Array, is_in: Array) -> Array:
    factors, least = _best(loss, held_out, is_in)
    for feature_map in np.argsort(factors * spreads_of(held_out)):
        if feature_map and factors[feature_map]:
            is_in = factors > 0
            is_in[[0, feature_map]] = True, False
            fewer, value = _best(loss, held_out, is_in)
            if value > least + _WORTH:
                break
            factors = fewer
    return factors
