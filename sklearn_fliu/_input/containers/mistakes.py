"""Recognising what tends to go wrong on the way from a file to a table."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import permutations
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..._checks import listed, named_rows, warn
from ..._curves.forms import is_monotone
from ..._numerics.linalg import Array
from ..._numerics.sampling import evenly
from ...exceptions import InputWarning

_SAVED_INDEX = re.compile(
    r"(Unnamed: \d+(\.\d+)?|level_\d|__index_level_\d__|index|\.{3}1|)"
)
_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|no|nr|num|number|code)\.?|.*#|sample|subject|specimen|row|x)"
    r"|.*[a-z](ID|Id|No|Nr|Number)"
)
# A category of this many levels may be one of subjects, whatever its name.
_MANY_LEVELS = 10
LONG_AXIS = re.compile(r"(?i)t|time\w*|date\w*|day|hour|wave\w*|wl|variable|argvals?")
_DECIMAL_COMMA = re.compile(r"\s*[-+−]?\d[\d.\s]*,\d+(?:[eE][-+]?\d+)?\s*")


def find_repeats(labels: Sequence[Any]) -> str:
    """Describe any repeated labels, also once read_csv has renamed them, as to "850.1"."""
    index = pd.Index(labels, dtype=object, tupleize_cols=False)
    if index.has_duplicates:
        return (
            f"X has duplicate columns {listed(index[index.duplicated()])}. Rename them, or "
            "average repeated measurements."
        )
    texts = {label for label in labels if isinstance(label, str)}
    copies = [x for x in texts if x.endswith(".1") and x[:-2] in texts]
    if copies and any(re.search(r"\d\.\d", x) for x in texts.difference(copies)):
        copies = [copy for copy in copies if re.search(r"\d\.\d+\.1$", copy)]
    copies += [x for x in texts if "_duplicated_" in x]  # as polars renames them
    if not copies:
        return ""
    message = (
        f"X seems to have duplicate sampling points: {listed(sorted(copies))} is how "
        "read_csv renames a repeated label. Average or drop the repeats; or, if these are "
        "columns of their own, rename them or convert the labels to floats."
    )
    if any(re.fullmatch(r"[-+]?\d+([.,]\d+)?(\s*[a-zµ%]+)?\.1", copy) for copy in copies):
        return message
    warn(message)
    return ""


class IdWarning(InputWarning):
    """A new or missing value in `column`, which may hold the ids of subjects.

    For random effects that is no fault. So a transformer leaves it to the model to warn.
    """

    column: str


def about_column(message: str, name: str, n_levels: int = 0) -> Warning:
    """Return the warning about a new or missing value in a covariate or a category."""
    if n_levels < _MANY_LEVELS and not _IDENTIFIER.fullmatch(name):
        return InputWarning(message)
    warning = IdWarning(message)
    warning.column = name
    return warning


def warn_of_saved_index(frame: pd.DataFrame, columns: Sequence[int]) -> None:
    """Warn of columns among these that only number the rows."""
    labels = frame.columns.tolist()
    for j in columns:
        label = labels[j]
        if not isinstance(label, str):
            continue
        if _SAVED_INDEX.fullmatch(label):
            is_index = frame.iloc[:, j].notna().any()
        elif _IDENTIFIER.fullmatch(label):
            column = frame.iloc[:, j]
            is_index = len(frame) > 9 and column.dtype.kind in "iu" and column.is_unique
        else:
            continue
        if is_index:
            warn(
                f"The column {label!r} looks like a saved index or an id, but is used as a "
                "predictor. Drop it, or read the file with index_col=0; or, if it is a "
                "predictor, rename it or list it in covariates=."
            )


def warn_of_empty(labels: Sequence[Any], values: Array) -> None:
    """Warn of a curve's columns without any value, unless gaps abound in it anyway."""
    if len(values) < 5 or not np.isnan(values[0]).any():
        return
    missing = np.isnan(values)
    empty = missing.all(axis=0)
    if empty.any() and not missing[:, ~empty].any():
        warn(
            f"The columns {listed(labels[j] for j in np.flatnonzero(empty).tolist())} are "
            "empty, so new values in them will be ignored. Drop them with "
            'X.dropna(axis="columns", how="all").'
        )


def warn_of_lookalikes(what: str, labels: Sequence[Any], counts: Array) -> None:
    """Warn of a label that differs from a commoner one only in spaces, case or Unicode."""
    commonest: dict[str, int] = {}
    for j in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        if not isinstance(labels[j], str):
            continue
        first = commonest.setdefault("".join(_words(labels[j])).casefold(), j)
        # Genotypes such as AA and Aa are meant, and neither is then a stray.
        is_stray = 5 * counts[j] <= counts[first] or counts[j] == 1
        if first != j and (is_stray or _words(labels[j]) == _words(labels[first])):
            warn(
                f"{what} has {labels[j]!r} in {counts[j]} rows and {labels[first]!r} in "
                f"{counts[first]}, and they are kept apart. If they mean the same, spell "
                "them alike."
            )


def _words(text: str) -> list[str]:
    return unicodedata.normalize("NFKC", text).split()


def warn_of_curve_as_header(labels: Sequence[Any], points: Array, values: Array) -> None:
    """Warn of sampling points that jump up and down, and lie among the curves' values."""
    if len(points) < 8 or len(values) < 2 or is_monotone(points):
        return
    steps = np.diff(np.sort(points))
    some = values[evenly(len(values), 200)]
    if steps.max() < 3 * np.median(steps) or not np.isfinite(some).any(axis=0).all():
        return  # a grid whose columns are merely out of order
    centre = np.nanmean(some, axis=0)
    some = np.nan_to_num(some - centre)
    if np.var(np.diff(some[:, np.argsort(points)])) < 0.8 * np.var(np.diff(some)):
        return  # sorting by true points makes the curves smoother
    distances = np.mean(some**2, axis=1)
    if np.mean((points - centre) ** 2) < 9 * distances.max():
        warn(
            f"The labels {listed(labels, 3)} jump up and down and lie among the values, so "
            "they seem to be a first curve and not its sampling points. If the file has no "
            "header, read it with read_csv(..., header=None)."
        )


def warn_of_row_order(index: pd.Index | None, y: Any, name: str = "y") -> None:
    """Warn if X has the same ids as y, the weights or the groups, in another order."""
    other = getattr(y, "index", None)
    if hasattr(y, "dims") and hasattr(y, "indexes") and y.dims:
        other = y.indexes.get(y.dims[0])
    if index is None or not isinstance(other, pd.Index) or len(index) != len(other):
        return
    if index.nlevels != other.nlevels or index.equals(other):
        return
    # As objects, equal ids of different dtypes are equal.
    index, other = (ids.to_flat_index().astype(object) for ids in (index, other))
    if not index.equals(other) and index.isin(other).all() and other.isin(index).all():
        warn(
            f"X and {name} have the same ids in different orders, but rows are paired by "
            f"position. Put {name} in the order of X, as with {name}.loc[X.index]."
        )


def long_table_hint(frame: pd.DataFrame, *, by_name: bool = False) -> str:
    """Return how to pivot the table if it has a row for each measurement, or else ""."""
    if frame.index.nlevels == 2 and frame.shape[1] < 8 and frame.index.is_unique:
        return "" if by_name else _long("X.unstack()")
    if not 3 <= frame.shape[1] <= 12 or frame.columns.has_duplicates:
        return ""
    is_axis = {c: bool(LONG_AXIS.fullmatch(str(c))) for c in frame.columns}
    has_key = any(c == "value" or _IDENTIFIER.fullmatch(str(c)) for c in frame if c != "x")
    if by_name and not (has_key and any(is_axis.values())):
        return ""
    try:
        counts = frame.nunique()
    except TypeError:
        return ""
    keys = [c for c in frame.columns if 1 < counts[c] <= len(frame) / 2]
    for sample, axis in sorted(
        permutations(keys, 2), key=lambda pair: not is_axis[pair[1]]
    ):
        is_dense = counts[sample] * counts[axis] <= 4 * len(frame)
        if (is_dense or is_axis[axis]) and not frame.duplicated([sample, axis]).any():
            varies = (
                frame.drop(columns=axis).groupby(sample, observed=True).nunique().max() > 1
            )
            channels = varies.index[varies].tolist() or [
                counts.drop([sample, axis]).idxmax()
            ]
            values = channels if len(channels) > 1 else channels[0]
            return _long(f"X.pivot(index={sample!r}, columns={axis!r}, values={values!r})")
    return ""


def _long(pivot: str) -> str:
    return (
        "X looks like a long table, with a row for each measurement, but a row must be a "
        f"whole curve. Use {pivot}, with one y for each row of the result."
    )


def is_category(dtype: Any) -> bool:
    """Tell whether this is the categorical type of pandas, or that of Arrow."""
    if isinstance(dtype, pd.ArrowDtype):
        return dtype.type is pd.CategoricalDtype.type
    return isinstance(dtype, pd.CategoricalDtype)


def refuse_text(frame: pd.DataFrame, refused: Sequence[int], what: str) -> NoReturn:
    """Explain why these columns are not numbers."""
    for j in refused:
        column, label = frame.iloc[:, j], frame.columns[j]
        if column.dtype.kind in "cmM" or is_category(column.dtype):
            continue
        cells = column.astype(object).map(
            lambda cell: None if pd.isna(cell) is True else str(cell)
        )
        is_bad = cells.notna() & pd.to_numeric(cells, errors="coerce").isna()
        rows, bad = np.flatnonzero(is_bad), cells[is_bad]
        if not len(rows):
            continue
        cell = f"row {named_rows(rows[:1])}, column {listed([label])}"
        where = f"{what} has {bad.iloc[0]!r} in {cell}"
        if bad.map(_DECIMAL_COMMA.fullmatch).notna().mean() > 0.5:
            raise ValueError(
                f"{where}: text with a comma in it. Read the file with "
                'read_csv(..., decimal=","), or with thousands="," if that is what it '
                "marks."
            )
        if 2 * len(rows) <= len(frame) or bad.iloc[0].startswith("#"):
            raise ValueError(
                f"{where}, which is text and not a number. Correct such cells, or mark "
                "them as missing with read_csv(..., "
                f"na_values={list(bad.unique()[:4])!r})."
            )
    remedy = (
        "Drop them, or make an id the index. To use one as a category, give it the dtype "
        '"category", or name it in the covariates= of a basis transformer.'
    )
    text = [j for j in refused if not is_category(frame.dtypes.iloc[j])]
    if not text:
        remedy = (
            "A category is read only beside a curve whose columns are labelled by their "
            "sampling points. Label them, or encode it with pandas.get_dummies."
        )
    if what == "y":
        remedy = "To predict classes, use FunctionalLiuClassifier."
    raise ValueError(
        f"The columns {listed(frame.columns[text or list(refused)])} of {what} hold text "
        f"or other values that are not real numbers. {remedy}"
    )
