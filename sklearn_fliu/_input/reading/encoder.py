"""What was learnt about X at fit, which turns any X into the matrix of the numerics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._bases.basis_settings import BasisSettings
from ..._bases.feature_names import Layout, read_layout
from ..._checks import check_finite, naming_rows, warn
from ..._curves.forms import Table
from ..._numerics.linalg import Array
from ..containers.input_format import InputFormat
from ..containers.labels import label_text
from ..containers.release_1 import as_release_1_read
from ..containers.source import ABOUT_IDS, Source
from . import matrices
from .absent_curves import with_stand_ins
from .covariates import fill_covariates, gap_variance, learn_covariates
from .curves import (
    GapVariance,
    chunk_scores,
    learn_curves,
    measured_values,
    new_scores,
    place_curves,
    training_scores,
)
from .new_data import profile_points
from .no_data import warn_of_code, warn_of_codes_in_table
from .points import header_of_points, learn_points
from .ranges import check_curves, check_range, point_labels, range_of
from .state import WHOLE_MATRIX, Form, Reading, layout_of, recall_format
from .terms import Terms, learn_smooths, split_subjects, subject_columns


class Encoded(NamedTuple):
    """Some rows of X, once read.

    Attributes
    ----------
    matrix : ndarray
        What `coef_` multiplies: the scores or values, and the covariates.
    gaps : list of GapVariance
        How unsure whatever was filled in is.
    table : Table or None
        The curves on the axis of training, if X was read as curves or points.
    subjects : ndarray or None
        The id of each row's subject, if the model has random effects.
    filled : dict or None
        The rows in which each covariate was filled in, by its column.
    """

    matrix: Array
    gaps: list[GapVariance]
    table: Table | None
    subjects: Array | None = None
    filled: dict[int, Array] | None = None


class Smoothing(NamedTuple):
    """What a model's parameters say about a labelled table that it is given straight.

    `is_possible` tells whether the values might pass through a basis, as other curves do,
    `is_needed` whether the penalty is defined only then, and `is_used` whether they do,
    once the bases are known.
    """

    penalty: Any
    is_possible: bool
    is_needed: bool
    is_used: Callable[[Layout], bool]


@dataclass(frozen=True)
class Encoder:
    """Holds new data to the form of the training data.

    Attributes
    ----------
    reading : Reading
    attributes : dict
        scikit-learn's `n_features_in_`, and `feature_names_in_` if X had such names.
    owner : str
        What messages call the estimator.
    check_features : callable
        scikit-learn's check of new columns against those attributes.
    feeds_a_model : bool
        Whether it is a transformer's.
    """

    reading: Reading
    attributes: dict[str, Any]
    owner: str = "the model"
    check_features: Callable[[Any], None] = lambda X: None
    feeds_a_model: bool = False

    @classmethod
    def learn(
        cls, source: Source, present: Array | None, smoothing: Smoothing, terms: Terms
    ) -> tuple["Encoder", Encoded]:
        """Learn how to read X from the rows that are `present`, if some are not."""
        if terms.has_only_covariates:
            source = _column_as_table(source)
            reading, Z = matrices.learn_covariates_alone(source, present)
            return cls._of_training(source, reading, Encoded(Z, [], None), present)
        if not terms.parameters:
            return cls._learn_columns(source, present, smoothing, None)
        table, subjects, subject = terms.as_table(source), None, None
        if terms.subject is not None:
            subject = terms.subject, subject_columns(table, terms.subject)
            table, subjects = split_subjects(table, terms.subject)
            if not table.shape[1]:
                raise ValueError("X has subjects, but no other column. Add a predictor.")
        named = [*terms.slopes, *terms.smooth]
        encoder, encoded = cls._learn_columns(table, present, smoothing, named)
        counted = encoded.matrix if present is None else encoded.matrix[present]
        smooths = learn_smooths(encoder.layout, terms.smooth, counted)
        reading = {**encoder.reading, "smooths": smooths, "subject": subject}
        encoder = cls(reading, _attributes_of(source))
        return encoder, encoder._with_bends(encoded)._replace(subjects=subjects)

    @classmethod
    def _learn_columns(
        cls,
        source: Source,
        present: Array | None,
        smoothing: Smoothing,
        named: list[Any] | None,
    ) -> tuple["Encoder", Encoded]:
        given = InputFormat()
        table = source if source.holds_curves else source.as_table(given)
        form = _decide_form(table, given, smoothing.penalty)
        if form == "curves":
            return cls.learn_curves(source, BasisSettings(), present)
        curves = None
        if form == "points":
            reading, curves = learn_points(
                table,
                given,
                present,
                may_smooth=smoothing.is_possible,
                must_smooth=smoothing.is_needed,
            )
            if not smoothing.is_used(layout_of(reading)):
                for curve in reading["curves"]:
                    curve["basis"], curve["patches"], curve["is_auto"] = (), None, False
            Z = training_scores(reading, curves)
        elif form == "scores":
            reading, Z = matrices.learn_scores(table, given)
        else:
            reading, Z = matrices.learn_matrix(table, given, present, named)
        if table.columns is not None:
            reading["label_names"] = list(table.columns.names)
        return cls._of_training(source, reading, Encoded(Z, [], curves), present)

    @classmethod
    def learn_curves(
        cls, source: Source, settings: BasisSettings, present: Array | None = None
    ) -> tuple["Encoder", Encoded]:
        """Learn how to read X as curves, on the basis that these settings give."""
        reading, curves = learn_curves(source, settings, present)
        if source.columns is not None:
            reading["label_names"] = list(source.columns.names)
        encoded = Encoded(training_scores(reading, curves), [], curves)
        return cls._of_training(source, reading, encoded, present)

    @classmethod
    def _of_training(
        cls, source: Source, reading: Reading, encoded: Encoded, present: Array | None
    ) -> tuple["Encoder", Encoded]:
        scalars = layout_of(reading).scalars
        reading = _learn_ranges(reading, encoded, present)
        reading["covariates"] = learn_covariates(encoded.matrix, scalars, present)
        encoder = cls(reading, _attributes_of(source))
        return encoder, encoder._completed(encoded)

    def learn_more(
        self, source: Source, present: Array | None
    ) -> tuple["Encoder", Encoded]:
        """Read one more chunk of training rows, whose record is then to be merged."""
        curves = None
        if self.reads_curves:
            curves = self.place(source, is_training=True)
            reading, Z = chunk_scores(self.reading, curves, present)
        else:
            Z = self._read_matrix(source)
            counted = Z if present is None else Z[present]
            reading = matrices.chunk_reading(self.reading, counted)
        reading = _learn_ranges(reading, Encoded(Z, [], curves), present)
        covariates = learn_covariates(Z, self.layout.scalars, present)
        encoder = replace(self, reading={**reading, "covariates": covariates})
        return encoder, self._completed(Encoded(Z, [], curves))

    @property
    def form(self) -> Form:
        """What X holds."""
        return self.reading["form"]

    @property
    def reads_curves(self) -> bool:
        """Whether the sampling points of X are known here."""
        return self.form in ("curves", "points")

    @cached_property
    def layout(self) -> Layout:
        """The meaning of the columns of the matrix."""
        return layout_of(self.reading)

    def identify(self, X: Any) -> Source:
        """Identify new rows, whose dimension has the name that it had at fit."""
        source = Source.of(X, next(iter(self.reading["dimensions"]), None))
        is_of_covariates = self.form == "matrix" and self.reading["scalars"]
        return _column_as_table(source) if is_of_covariates else source

    def encode(self, source: Source) -> Encoded:
        """Read new rows."""
        with naming_rows(source.index):
            _pass_on_warnings(source, self.reading)
            source, subjects = self.without_subjects(source)
            if self.reads_curves:
                curves, unknown = with_stand_ins(self.reading, self.place(source))
                Z, gaps = new_scores(self.reading, curves)
                encoded = Encoded(Z, gaps + unknown, curves)
            else:
                encoded = Encoded(self._read_matrix(source), [], None)
            self._check_ranges(encoded)
            return self._with_bends(self._completed(encoded))._replace(subjects=subjects)

    def without_subjects(self, source: Source) -> tuple[Source, Array | None]:
        """Return new rows without any column of subjects, and its ids."""
        if self.reading["subject"] is None:
            return source, None
        name = self.reading["subject"][0]
        return split_subjects(Terms(name).as_table(source), name)

    def place(self, source: Source, *, is_training: bool = False) -> Table:
        """Return new curves in the order and the domains of training."""
        reading = self.reading
        form = recall_format(reading, is_training=is_training)
        if reading["version"] == 1:
            has_names = "feature_names_in_" in self.attributes
            check = self.check_features if has_names else None
            source, form = as_release_1_read(source, form, check)
        # scikit-learn requires its own placeholders, col_0 and so on, to keep their order.
        names = [family[0] for family in reading["families"]]
        if names == ["col"] and not reading["scalars"] and source.columns is not None:
            self.check_features(source.data)
        return place_curves(reading, source, form, self.owner)

    def measured(self, encoded: Encoded) -> list[Array]:
        """Return the curves along rising points, if the matrix has only their scores."""
        if self.form != "curves" or encoded.table is None:
            return []
        measured = []
        for curves, state in zip(encoded.table.curves, self.reading["curves"], strict=True):
            points = np.asarray(profile_points(state))
            values = measured_values(curves, state, points)
            is_rising = (np.diff(points) > 0).all()
            measured.append(values if is_rising else values[:, np.argsort(points)])
        return measured

    def _check_ranges(self, encoded: Encoded) -> None:
        """Warn of values in new rows that lie far outside those of training."""
        reading, Z = self.reading, encoded.matrix
        for number, curves in enumerate(encoded.table.curves if encoded.table else ()):
            check_curves(reading, curves, number)
        for j, trained in reading["ranges"].items():
            if j == WHOLE_MATRIX:
                values = _without_covariates(reading, Z)
                check_range("X", values, trained, partial(_matrix_labels, reading))
            elif j in reading["covariates"]:
                what = f"The covariate {reading['covariates'][j][0]!r}"
                # Only the model knows whether a column holds ids, which have no range.
                check_range(what, Z[:, j, None], trained, only_codes=self.feeds_a_model)

    def _completed(self, encoded: Encoded) -> Encoded:
        """Fill the gaps in the covariates. A plain array may have none."""
        if self.form == "matrix" and self.reading["labels"] is None:
            return encoded
        covariates = self.reading["covariates"]
        Z, gaps = fill_covariates(encoded.matrix, covariates)
        if not gaps:
            return encoded
        variance = partial(gap_variance, len(Z), gaps, covariates)
        return Encoded(Z, [*encoded.gaps, variance], encoded.table, filled=gaps)

    def _with_bends(self, encoded: Encoded) -> Encoded:
        """Append the columns of the smooth covariates."""
        if not self.reading["smooths"]:
            return encoded
        Z = encoded.matrix
        check_finite(Z, "X", "Correct them, or drop those rows.")
        bends = [term.bends(Z[:, term.column]) for term in self.layout.smooths]
        return encoded._replace(matrix=np.hstack([Z, *bends]))

    def _read_matrix(self, source: Source) -> Array:
        return matrices.with_blank_columns(self.reading, self._checked_values(source))

    def _checked_values(self, source: Source) -> Array:
        source, is_known = matrices.as_trained(self.reading, source)
        if is_known:
            return source.values()
        labels = source.columns
        has_names = labels is not None and labels.inferred_type == "string"
        if has_names:
            self.check_features(source.data)
        Z = source.values()
        had_names = "feature_names_in_" in self.attributes
        if not has_names and (had_names or Z.shape[1] != self.reading["n_features"]):
            self.check_features(Z)
        if labels is not None:
            matrices.check_labels(self.reading, labels)
        return Z


def _column_as_table(source: Source) -> Source:
    """Take a Series for one covariate."""
    is_column = source.kind == "series" and not source.holds_curves
    return Source.of(source.data.to_frame()) if is_column else source


def _attributes_of(source: Source) -> dict[str, Any]:
    attributes: dict[str, Any] = {"n_features_in_": source.shape[1]}
    labels = [] if source.columns is None else source.columns.tolist()
    if labels and all(isinstance(label, str) for label in labels):
        attributes["feature_names_in_"] = np.array(labels, dtype=object)
    return attributes


def _pass_on_warnings(source: Source, reading: Reading) -> None:
    """Give the warnings that a transformer left to us, but not about our subjects."""
    held = source.data.attrs.get(ABOUT_IDS, {}) if source.kind == "table" else {}
    subject = reading["subject"] and label_text(reading["subject"][0])
    for name, message in held.items():
        if name != subject:
            warn(message)


def _learn_ranges(reading: Reading, encoded: Encoded, present: Array | None) -> Reading:
    """Warn of codes in training rows, and return the record with what those rows span."""
    columns, Z = layout_of(reading).covariates, encoded.matrix
    table = encoded.table or Table([], {name: Z[:, j] for name, j in columns.items()})
    warn_of_codes_in_table(
        table, present, lambda j: point_labels(reading, table.curves[j], j)
    )
    found = {j: range_of(Z[:, j], present) for j in columns.values()}
    if reading["form"] == "matrix":
        values = _without_covariates(reading, Z)
        warn_of_code("X", values, present, columns=_matrix_labels(reading))
        found[WHOLE_MATRIX] = range_of(values, present)
    return {**reading, "ranges": {j: ends for j, ends in found.items() if ends}}


def _without_covariates(reading: Reading, Z: Array) -> Array:
    return Z[:, layout_of(reading).scores] if reading["scalars"] else Z


def _matrix_labels(reading: Reading) -> list[Any]:
    labels = reading["labels"] or range(reading["n_features"])
    return [labels[j] for j in layout_of(reading).scores]


def _decide_form(table: Source, given: InputFormat, penalty: Any) -> Form:
    """Tell the form from the container and its labels. A header goes into `given`."""
    if table.holds_curves:
        return "curves"
    if table.columns is None:
        return "matrix"
    if read_layout(list(map(str, table.columns)), len(table.columns)).curves:
        return "scores"
    header = header_of_points(table, penalty)
    if header is None:
        return "matrix"
    if not header.fault:
        given.surveyed = header
        return "points"
    if not table.is_plain_matrix:  # then there is nothing to fall back on
        raise ValueError(header.fault)
    warn(
        f"{header.fault} Until then X is fitted as a plain matrix, with no basis and no "
        "covariates, which often predicts far worse."
    )
    return "matrix"
