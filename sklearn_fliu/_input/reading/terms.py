"""The columns of X that a model's parameters single out: subjects and smooth covariates."""

from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._bases.feature_names import Layout
from ..._bases.smooth_terms import N_BENDS, SmoothTerm
from ..._checks import listed, require
from ..._numerics.linalg import Array
from ..containers.labels import label_text
from ..containers.source import LEVELS, Source
from ..containers.values import n_dimensions

# With fewer distinct values, a covariate is a category or a straight line.
_MIN_TO_SMOOTH = 3


class Terms(NamedTuple):
    """The parameters `random_intercept`, `random_slopes` and `smooth`.

    A model that `has_only_covariates` looks for no curve in X.
    """

    subject: Any = None
    slopes: tuple[Any, ...] = ()
    smooth: tuple[Any, ...] = ()
    has_only_covariates: bool = False

    @classmethod
    def of(cls, subject: Any, slopes: Any, smooth: Any) -> "Terms":
        """Check the parameters. One name may stand for a list of it."""
        is_name = subject is None or isinstance(subject, str | Real | tuple)
        expected = "None or the name of one column, as there can be one grouping factor"
        require(is_name, "random_intercept", subject, expected)
        terms = cls(subject, _names(slopes, "random_slopes"), _names(smooth, "smooth"))
        if terms.slopes and subject is None:
            raise ValueError(
                "random_slopes needs random_intercept, which names the column of subjects."
            )
        return terms

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters that are set."""
        given = [self.subject is not None, bool(self.slopes), bool(self.smooth)]
        names = ["random_intercept", "random_slopes", "smooth"]
        return [name for name, is_set in zip(names, given, strict=True) if is_set]

    def as_table(self, source: Source) -> Source:
        """Give a plain array's columns their positions for names, if any are named."""
        if self.parameters and source.kind == "rows" and not source.holds_curves:
            is_matrix = n_dimensions(source.data) == 2
            return Source.of(pd.DataFrame(source.data)) if is_matrix else source
        return source


def _names(value: Any, parameter: str) -> tuple[Any, ...]:
    if value is None:
        return ()
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    names = tuple(value) if is_list else (value,)
    valid = all(isinstance(name, str | Real | tuple) for name in names)
    require(valid, parameter, value, "None or a list of the names of covariates")
    return tuple(dict.fromkeys(names))


def called(name: Any, labels: Iterable[Any]) -> list[int]:
    """Return the places of this name, also behind the prefix of a ColumnTransformer."""
    texts, text = list(map(label_text, labels)), label_text(name)
    exact = [j for j, label in enumerate(texts) if label == text]
    return exact or [j for j, label in enumerate(texts) if label.endswith(f"__{text}")]


def subject_columns(source: Source, name: Any) -> list[int]:
    """Return the column of subjects, or the indicators that a transformer made of it."""
    labels = [] if source.columns is None else source.columns.tolist()
    columns = called(name, labels)
    if len(columns) == 1:
        return columns
    prefix = f"{label_text(name)}_"
    named = [
        j
        for j, label in enumerate(labels)
        if isinstance(label, str) and label.rpartition("__")[2].startswith(prefix)
    ]
    levels = source.data.attrs.get(LEVELS, {}).get(label_text(name)) if labels else None
    if levels is not None:
        indicators = {f"{prefix}{level}" for level in levels[1:]}
        named = [j for j in named if labels[j] in indicators]
    if not columns and named and any(")_" in str(label) for label in labels):
        return named
    raise ValueError(
        f"random_intercept names the column {name!r}, but X has no single column of that "
        "name. Pass a table that has it; behind a basis transformer, list it in "
        "covariates=. For rows without a known subject, fill it with None."
    )


def split_subjects(source: Source, name: Any) -> tuple[Source, Array]:
    """Return X without its subjects, and each row's id; None where it has none."""
    columns, frame = subject_columns(source, name), source.data
    rest = frame.iloc[:, np.setdiff1d(np.arange(frame.shape[1]), columns)]
    if called(name, frame.columns[columns]):
        ids = frame.iloc[:, columns[0]].astype(object)
        return Source.of(rest), ids.where(ids.notna(), None).to_numpy()

    text, indicators = label_text(name), frame.iloc[:, columns]
    endings = [label.partition(f"{text}_")[2] for label in indicators.columns]
    known = frame.attrs.get(LEVELS, {}).get(text, ["(first level)"])
    by_ending = {str(level): level for level in known}
    levels = np.array([known[0], *(by_ending.get(e, e) for e in endings), None], object)
    values = indicators.to_numpy(dtype=float)
    codes = np.where(values.any(axis=1), 1 + values.argmax(axis=1), 0)
    # A level that the transformer did not know has the average of the indicators.
    codes[~np.isin(values, (0, 1)).all(axis=1)] = -1
    return Source.of(rest), levels[codes]


def subject_key(label: Any) -> str:
    """Return what makes ids of different dtypes equal: 7, 7.0 and "7" are one subject."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        label = int(label)
    return str(label).strip()


def number_subjects(ids: Array) -> tuple[Array, list[Any]]:
    """Return the number of each row's subject, −1 for none, and the ids in that order."""
    codes, labels = pd.factorize(pd.Series(ids, dtype=object))
    keys = pd.Series(map(subject_key, labels), dtype=object)
    is_number = all(isinstance(label, Real) for label in labels)
    order = np.argsort(
        labels.to_numpy(float) if is_number else keys.to_numpy(), kind="stable"
    )
    merged = np.empty(len(labels), dtype=int)
    merged[order] = pd.factorize(keys.iloc[order])[0]
    firsts = np.unique(merged, return_index=True)[1]
    return np.append(merged, -1)[codes], pd.Index(labels[firsts].tolist()).tolist()


def covariate_columns(layout: Layout, names: Iterable[Any], parameter: str) -> list[int]:
    """Return the columns of the numeric covariates that this parameter names."""
    covariates, columns = layout.covariates, []
    for name in names:
        places = called(name, covariates)
        if len(places) != 1:
            raise ValueError(
                f"{parameter} names {name!r}, which is no numeric covariate of X. Those "
                f"are [{listed(covariates)}]. Pass a table that has it as a column of "
                "numbers; behind a basis transformer, list it in covariates=."
            )
        columns.append(list(covariates.values())[places[0]])
    return columns


def learn_smooths(layout: Layout, names: Iterable[Any], Z: Array) -> list[tuple[Any, ...]]:
    """Return the fields of a `SmoothTerm` for each of these covariates."""
    terms: list[tuple[Any, ...]] = []
    for name, column in zip(names, covariate_columns(layout, names, "smooth"), strict=True):
        values = Z[np.isfinite(Z[:, column]), column]
        if len(np.unique(values)) < _MIN_TO_SMOOTH:
            raise ValueError(
                f"smooth names {name!r}, which has fewer than {_MIN_TO_SMOOTH} distinct "
                "values, so its effect can only be a straight line. Take it out of smooth."
            )
        first = layout.n_features + N_BENDS * len(terms)
        terms.append(tuple(SmoothTerm.learn(label_text(name), column, first, values)))
    return terms
