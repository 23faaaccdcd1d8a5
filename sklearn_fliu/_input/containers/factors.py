"""Columns of categories, which become an indicator for each level but the first."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import listed, named_rows, warn
from ..._numerics.linalg import Array
from .labels import label_text
from .mistakes import about_column, is_category, warn_of_lookalikes
from .values import is_plain_number


class Factor(NamedTuple):
    """A column's label, its levels from the reference on, and their shares in training."""

    label: Any
    levels: list[Any]
    shares: Array

    @property
    def names(self) -> list[str]:
        """The name of each level's indicator, as `pandas.get_dummies` would have it."""
        return [f"{label_text(self.label)}_{level}" for level in self.levels]


def find_factors(frame: pd.DataFrame, covariates: Any) -> list[Factor]:
    """Return the columns of dtype category, and the columns of text among `covariates`."""
    factors = []
    for j, dtype in enumerate(frame.dtypes):
        if is_plain_number(dtype):
            continue
        label, cells = frame.columns[j], frame.iloc[:, j]
        if not (is_category(dtype) or (label in (covariates or ()) and is_text(cells))):
            continue
        column = _trimmed(cells)
        counts = np.bincount(
            column.codes[column.codes >= 0], minlength=len(column.categories)
        )
        if counts.any():
            order = np.argsort(counts == 0, kind="stable")  # the reference must occur
            levels = column.categories[order].tolist()
            warn_of_lookalikes(f"The column {label!r}", levels, counts[order])
            factors.append(Factor(label, levels, counts[order] / counts.sum()))
    return factors


def _trimmed(column: pd.Series) -> pd.Categorical:
    """Return the categories without the stray spaces that typing leaves around them."""
    is_arrow = isinstance(column.dtype, pd.ArrowDtype)
    raw = pd.Categorical(column.astype(object) if is_arrow else column)
    codes, levels = pd.factorize(
        pd.Series(
            [c.strip() if isinstance(c, str) else c for c in raw.categories], dtype=object
        )
    )
    return pd.Categorical.from_codes(np.append(codes, -1)[raw.codes], levels)


def is_text(column: pd.Series) -> bool:
    """Tell categories from numbers that were read as text, a few of them mistyped."""
    cells = column.dropna().astype(object)
    is_strings = pd.api.types.infer_dtype(cells) == "string"
    return is_strings and pd.to_numeric(cells, errors="coerce").isna().mean() > 0.5


def split_factors(
    frame: pd.DataFrame, factors: list[Factor], *, is_training: bool
) -> tuple[pd.DataFrame, dict[str, Array]]:
    """Return the frame without the factors, and their indicators by name.

    A level that training did not have, or none at all, gets the average of the levels.
    """
    if not factors:
        return frame, {}
    if absent := [factor.label for factor in factors if factor.label not in frame.columns]:
        raise ValueError(f"X lacks the columns {listed(absent)}, which the model needs.")
    indicators: dict[str, Array] = {}
    for factor in factors:
        cells = pd.Series(_trimmed(frame[factor.label])).astype(object)
        codes = pd.Index(factor.levels, dtype=object).get_indexer(cells)
        is_unseen = (codes < 0) | ((factor.shares[codes] == 0) & (not is_training))
        values = 1.0 * (codes[:, None] == np.arange(len(factor.levels)))
        values[is_unseen] = factor.shares
        indicators |= dict(zip(factor.names[1:], values.T[1:], strict=True))
        if is_unseen.any():
            message = (
                f"The column {factor.label!r} has {listed(cells[is_unseen].unique())} in "
                f"{is_unseen.sum()} rows ({named_rows(np.flatnonzero(is_unseen))}), but "
                "the model knows only "
                f"{listed(np.array(factor.levels, object)[factor.shares > 0])}. Those "
                "rows get the average over the training rows."
            )
            warn(about_column(message, label_text(factor.label), len(factor.levels)))
    is_factor = frame.columns.isin([factor.label for factor in factors])
    return frame.loc[:, ~is_factor], indicators
