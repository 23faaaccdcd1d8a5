"""How to read X: what the user said, and what training showed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .factors import Factor
from .header import Header


@dataclass
class InputFormat:
    """The choices that a container leaves open. Reading at fit fills them in.

    Attributes
    ----------
    covariates, channels
        The transformers' parameters.
    has_grid_points : bool
        Whether the user has said where the columns lie.
    is_fitted : bool
        Whether the rest was settled in training.
    header : Header or None
        The roles of a table's columns.
    surveyed : Header or None
        Those roles at fit, if they have been found already.
    factors : list of Factor
    scalars : list of str
        The names of the covariates that a fitted model needs.
    is_training : bool
        False for rows that are only predicted.
    channels_first : dict
        The order of the axes of each 3-D array, by its column's name.
    dimensions : list of str
        The order of an xarray object's dimensions.
    axes : dict
        The dimension along which each of its curves runs, by the curve's name.
    takes_one_curve : bool
        Whether a 1-D array may stand for a single curve.
    reads_time_columns : bool
        Whether a table in a cell is placed by its column of times, as from release 0.6.0.
    """

    covariates: Sequence[Any] | None = None
    channels: str = "auto"
    has_grid_points: bool = False
    is_fitted: bool = False
    header: Header | None = None
    surveyed: Header | None = None
    factors: list[Factor] = field(default_factory=list)
    scalars: list[str] = field(default_factory=list)
    is_training: bool = True
    channels_first: dict[str, bool] = field(default_factory=dict)
    dimensions: list[str] = field(default_factory=list)
    axes: dict[str, str] = field(default_factory=dict)
    takes_one_curve: bool = False
    reads_time_columns: bool = True

    def has_channels_first(self, name: str, guess: Callable[[], bool]) -> bool:
        """Tell whether this array's channels come before its points."""
        if name in self.channels_first:
            return self.channels_first[name]
        is_first = guess() if self.channels == "auto" else self.channels == "first"
        if not self.is_fitted:
            self.channels_first[name] = is_first
        return is_first
