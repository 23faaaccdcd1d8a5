"""Which columns form which curve, carried from step to step in the feature names.

A score is called, for instance, ``temp__fourier(11;0.0;365.0;365.0;day;°C)_3``:
the predictor, the fields of its basis, the names of its axes, and the number of
the function. Any other column beside scores is a scalar covariate. Pickled
models hold these names, so every later version must read them.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from .._checks import listed
from .._curves.forms import Names
from .._numerics.cache import cached
from .._numerics.linalg import Array
from .bases import Basis, BSplines, Fourier
from .projector import Projector
from .smooth_terms import SmoothTerm

_SCORE = re.compile(
    r"(?:(.*)__)?(fourier|bspline)\(((?:[^;()]*;){5}[^;()]*)\)_(\d+)", re.DOTALL
)
# Ours, and those that gradient boosting libraries refuse in a feature name.
_RESERVED = re.compile(r'[%;()\[\]<>,:"{}]')


class Block(NamedTuple):
    """One functional predictor, and the columns that hold its scores in order.

    A table given straight has no basis. Its scores are its values at the rising `points`,
    and a `smoother` may take those to a basis on their way to the penalty.
    """

    names: Names
    basis: Any
    columns: Array
    points: Array | None = None
    smoother: Projector | None = None

    @property
    def basis_of_beta(self) -> Any:
        """The basis in which β is expanded; None if the points themselves are fitted."""
        return self.smoother.basis if self.smoother else self.basis


@dataclass(frozen=True)
class Layout:
    """The curves and the scalar covariates among the columns of X.

    Without a curve, X is a plain matrix, and `plain` are its penalised columns if those
    are not all. The columns of the `smooths` are among the scalars.
    """

    n_features: int
    curves: dict[str, Block]
    scalars: dict[str, int]
    smooths: tuple[SmoothTerm, ...] = ()
    plain: tuple[int, ...] | None = None

    @property
    def has_bases(self) -> bool:
        """Whether the columns are scores, and not the caller's own."""
        return any(block.basis is not None for block in self.curves.values())

    @property
    def is_of_points(self) -> bool:
        """Whether X is a labelled table that was given straight."""
        return bool(self.curves) and not self.has_bases

    @property
    def has_smoothers(self) -> bool:
        """Whether such a table's values pass through bases inside the fit."""
        return any(block.smoother for block in self.curves.values())

    @property
    def scores(self) -> Array:
        """The columns that form Z, curve by curve."""
        blocks = [block.columns for block in self.curves.values()]
        if blocks:
            return np.concatenate(blocks)
        return (
            np.arange(self.n_features) if self.plain is None else np.array(self.plain, int)
        )

    @property
    def has_only_covariates(self) -> bool:
        """Whether no column is left for the penalty."""
        return self.plain == ()

    @property
    def covariates(self) -> dict[str, int]:
        """The scalars, without the columns that bend the smooth ones."""
        first = self.smooths[0].first if self.smooths else self.n_features
        return {name: j for name, j in self.scalars.items() if j < first}

    @property
    def as_penalised(self) -> "Layout":
        """The curves as the penalty sees them: the scores that any smoothers give."""
        if not self.has_smoothers:
            return self
        curves, start = {}, 0
        for name, block in self.curves.items():
            assert block.smoother is not None
            basis = block.smoother.basis
            curves[name] = Block(
                block.names, basis, np.arange(start, start + basis.n_basis)
            )
            start += basis.n_basis
        return Layout(start, curves, {})

    @property
    def curve_columns(self) -> list[Array]:
        """The columns of each curve. A plain matrix is one."""
        return [block.columns for block in self.curves.values()] or [self.scores]

    def without(self, columns: Collection[int]) -> "Layout":
        """Return the layout in which these covariates have no role."""
        scalars = {name: j for name, j in self.scalars.items() if j not in columns}
        return replace(self, scalars=scalars)

    def with_smooths(self, smooths: Sequence[SmoothTerm]) -> "Layout":
        """Return the layout with the columns of these terms at its end."""
        if not smooths:
            return self
        bends = {
            f"s({term.name}).{k}": int(column)
            for term in smooths
            for k, column in enumerate(term.columns[1:], 1)
        }
        return replace(
            self,
            n_features=self.n_features + len(bends),
            scalars=self.scalars | bends,
            smooths=tuple(smooths),
        )


def score_names(names: Names, basis: Basis) -> list[str]:
    """Return the feature names of one predictor's scores."""
    axes = [_RESERVED.sub(lambda c: f"%{ord(c[0]):02X}", text) for text in names[1:3]]
    fields = ";".join([*map(repr, astuple(basis)[:4]), *axes])
    prefix = f"{names.predictor}__" if names.predictor else ""
    return [f"{prefix}{basis.kind}({fields})_{k}" for k in range(basis.n_basis)]


def read_layout(features: Sequence[str] | None, n_features: int) -> Layout:
    """Recover the layout from feature names, whatever their order and prefixes."""
    if features is None or not any(")_" in feature for feature in features):
        return Layout(n_features, {}, {})
    return _read_scores(tuple(features))


@cached(size=lambda layout: 200 * layout.n_features)
def _read_scores(features: tuple[str, ...]) -> Layout:
    found: dict[tuple[str, ...], list[tuple[int, int]]] = {}
    scalars = {}
    for column, feature in enumerate(features):
        if match := _SCORE.fullmatch(feature):
            found.setdefault(match.groups("")[:3], []).append((int(match[4]), column))
        else:  # a repeated name gets a number, so that no covariate is lost
            scalars[f"{feature}_{column}" if feature in scalars else feature] = column

    curves: dict[str, Block] = {}
    for (prefix, kind, fields), scores in found.items():
        block = _block(prefix, kind, fields, sorted(scores))
        name = block.names.predictor or block.names.value or "curve"
        curves[f"{name}_{len(curves)}" if name in curves else name] = block
    return Layout(len(features), curves, scalars if curves else {})


def _block(prefix: str, kind: str, fields: str, scores: list[tuple[int, int]]) -> Block:
    size, start, stop, last, argument, value = fields.split(";")
    common = int(size), float(start), float(stop)
    basis = (
        Fourier(*common, float(last)) if kind == "fourier" else BSplines(*common, int(last))
    )
    numbers, columns = zip(*scores, strict=True)
    if numbers != tuple(range(basis.n_basis)):
        raise ValueError(
            f"X should hold each of the {size} scores of {prefix or 'the curve'} once, "
            f"but holds the numbers {listed(numbers)}. Keep a curve's columns together, "
            "or pass X.to_numpy() to treat them as a plain matrix."
        )
    # A ColumnTransformer step is often named after its column.
    predictor = "__".join(dict.fromkeys(prefix.split("__")))
    return Block(
        Names(predictor, unquote(argument), unquote(value)), basis, np.array(columns)
    )
