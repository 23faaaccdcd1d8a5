"""What reading the training data gives: the rows, and what is known of X and y."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from .._input.reading.covariates import Covariate
from .._input.reading.encoder import Encoded, Encoder
from .._input.reading.state import merge_readings
from .._input.training import RowOptions
from .._numerics.linalg import Array
from .._outliers.groups import group_widening
from .._rows.summaries import RowSummary
from .._rows.training_rows import TrainingRows
from .._version import __version__


class Targets(NamedTuple):
    """The response, once read.

    Attributes
    ----------
    Y : ndarray of shape (n, n_targets)
    labels
        What its columns are: the names of targets, the classes, or the format of a curve.
        None for a single number.
    """

    Y: Array
    labels: Any = None


class Record(TypedDict):
    """What a model keeps about its making.

    Attributes
    ----------
    version : str
        The release that fitted it.
    response : str or None
        The name of y.
    lowest, highest : ndarray of shape (n_targets,)
        The range of y. NaN for a target that has not been seen.
    widening : list of ndarray
        For each curve, what groups add to the log limits of T² and Q. Empty without any.
    """

    version: str
    response: str | None
    lowest: Array
    highest: Array
    widening: list[Array]


def record_of(
    rows: TrainingRows,
    response: str | None,
    encoder: Encoder,
    encoded: Encoded,
) -> Record:
    """Return the record of a fit on these rows. Classes have no range."""
    Y = rows.Y[:, :0] if rows.are_classes else rows.Y
    curves = []
    if rows.awaits_new_groups and not encoder.layout.has_only_covariates:
        curves = [values[rows.positions] for values in encoder.measured(encoded)]
        curves = curves or [rows.X[:, columns] for columns in encoder.layout.curve_columns]
    return Record(
        version=__version__,
        response=response,
        lowest=np.fmin.reduce(Y, initial=np.nan),
        highest=np.fmax.reduce(Y, initial=np.nan),
        widening=[group_widening(values, rows) for values in curves],
    )


class Known(NamedTuple):
    """What is known of X and y apart from the rows. It holds later chunks to the first.

    `labels` are those of `Targets`. A model of release 0.4.0 or earlier has no `record`.
    """

    encoder: Encoder
    labels: Any
    record: Record | None
    has_rows: bool

    def joined(self, other: "Known") -> "Known":
        """Return what is known of two chunks together."""
        if not (self.has_rows and other.has_rows):
            return self if self.has_rows else other
        record = None
        if self.record and other.record:
            record = self.record.copy()
            record["version"] = other.record["version"]
            record["lowest"] = np.fmin(self.record["lowest"], other.record["lowest"])
            record["highest"] = np.fmax(self.record["highest"], other.record["highest"])
        reading = merge_readings(self.encoder.reading, other.encoder.reading)
        return Known(replace(self.encoder, reading=reading), self.labels, record, True)

    def filled(self, summary: RowSummary) -> RowSummary:
        """Put the means of all the chunks into the gaps of the covariates."""
        layout, described = self.encoder.layout, self.encoder.reading["covariates"]
        means = {
            j: Covariate(*described[j]).mean if j in described else 0.0
            for j in layout.scalars.values()
        }
        return summary.filled_with(layout.n_features, means)


class Training(NamedTuple):
    """The training data, once read.

    Attributes
    ----------
    known : Known
    encoded : Encoded
        All of X, with the rows of weight 0 too.
    rows : TrainingRows
    options : RowOptions
        Those under which the rows were built.
    build_rows : callable
        Builds them under other options.
    """

    known: Known
    encoded: Encoded
    rows: TrainingRows
    options: RowOptions
    build_rows: Callable[[RowOptions], TrainingRows]

    def noting_gaps(self, summary: RowSummary) -> RowSummary:
        """Have a chunk's summary record where covariates were filled in."""
        covariates = list(self.known.encoder.layout.scalars.values())
        return summary.noting_gaps(self.rows, covariates, self.encoded.filled)

    def under(self, options: RowOptions) -> "Training":
        """Return the same data as a model with these options counts them."""
        if options == self.options:
            return self
        return self._replace(rows=self.build_rows(options), options=options)
