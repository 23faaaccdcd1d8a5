"""The errors of a mixed model for a visit or a subject that is left out, at a fixed Γ."""

from typing import NamedTuple

import numpy as np

from .._numerics.leaving_out import Smoother, group_tables, leave_out
from .._numerics.linalg import Array, ratio, squared_norms
from .covariance import MixedRows


class Visits(NamedTuple):
    """What each row does to the fit. The residuals count its subject's effects.

    Attributes
    ----------
    leverages, residuals, errors : ndarray of shape (n,)
        The errors are those of a fit without the row.
    pull : ndarray of shape (n, n_directions)
        Times the row's weighted error, how far the fit of the fixed effects moves without
        it.
    """

    leverages: Array
    residuals: Array
    errors: Array
    pull: Array


def without_each_visit(mixed: MixedRows, smoother: Smoother) -> Visits:
    """Leave out each row: its error is (Py)ᵢ/Pᵢᵢ, with P = V^−½(I − H)V^−½."""
    subjects, gamma = mixed.subjects, mixed.gamma
    pull = subjects.times_power(smoother.half, gamma, -0.5)
    changes = subjects.changes(gamma, -1.0)[subjects.codes]
    left = (
        1 + np.einsum("ia,iab,ib->i", subjects.Q, changes, subjects.Q) - squared_norms(pull)
    )
    residuals = np.ravel(
        subjects.times_power(smoother.residuals, gamma, -0.5) / subjects.root
    )
    return Visits(
        1 - left, residuals, ratio(residuals, left * (left > 1e-12), np.nan), pull
    )


def without_each_subject(
    mixed: MixedRows, smoother: Smoother, is_evaluated: Array
) -> Array:
    """Return the errors of these rows, which are whole subjects, as of new subjects."""
    subjects, rows = mixed.subjects, np.flatnonzero(is_evaluated)
    errors = np.zeros_like(smoother.residuals)
    for table in group_tables(subjects.codes[rows]):
        members = rows[table.ravel()]
        errors[members] = leave_out(table, *smoother.take(members))[0]
    return np.ravel(subjects.times_power(errors, mixed.gamma, 0.5) / subjects.root)[rows]
