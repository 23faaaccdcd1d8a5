"""Fitting on Dask arrays, in one pass that returns only summaries."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._checks import check_size, held_warnings, naming_rows, warn
from ._estimator import Solution
from ._inference.models import our_parts
from ._input.containers.factors import is_text
from ._input.containers.mistakes import warn_of_row_order
from ._input.containers.source import Source
from ._input.containers.targets import require_y
from ._input.containers.values import as_pandas, is_dask_frame, warn_of_lazy_order
from ._input.reading.state import Reading, merge_readings
from ._model.training import Known
from ._transformers import BasisTransformer
from ._wrappers.parts import bare_copy, take_apart

_FAN_IN = 8
_ROWS_IN_MEMORY = 100_000


class _Part(NamedTuple):
    """What is left of some chunks.

    Attributes
    ----------
    summary
        That of their rows, as the estimator makes it.
    known : Known
    curves : Reading or None
        What they showed a basis transformer that is being fitted.
    warnings : list of Warning
    """

    summary: Any
    known: Known
    curves: Reading | None
    warnings: list[Warning]


@dataclass(frozen=True)
class _Steps:
    """Any basis transformer and the estimator, and what the first chunk settled."""

    transformer: Any
    estimator: Any
    fits_transformer: bool
    known: Known | None = None

    @property
    def awaits_basis(self) -> bool:
        """Whether the transformer has yet to see its first chunk."""
        return self.fits_transformer and not hasattr(self.transformer, "_state")


def fit_distributed(model: Any, X: Any, y: Any, sample_weight: Any = None) -> Any:
    """Fit a model on Dask arrays or data frames, as `fit` would on all their rows.

    The workers read each chunk once and reduce it to a small triangular factor.
    The first chunk is read here, and chooses the basis. The active Dask client or
    scheduler is used. The rules "press", "loo" and `cv` need the rows, and are refused.

    Parameters
    ----------
    model : estimator or Pipeline
        A linear regressor or `FunctionalLiuClassifier`, alone or behind one basis
        transformer. The classifier takes the squared loss, and calibrates its log odds
        on up to 20,000 of the rows. Of a fitted search, the best parameters are taken.
    X : array or data frame, of Dask or in memory
        Raw curves; or a plain matrix, if it is 2-D and has no transformer.
    y : array, Series or data frame of shape (n,) or (n, n_targets)
        It may be chunked differently from X.
    sample_weight : array or Series of shape (n,), optional

    Returns
    -------
    fitted : estimator or Pipeline
        An ordinary fitted copy of `model`.

    See Also
    --------
    FunctionalLiuRegressor.partial_fit : Fit one chunk after another, without Dask.

    Examples
    --------
    >>> import dask.array as da
    >>> from sklearn_fliu import FunctionalLiuRegressor
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> X = da.from_array(spectra.data_matrix[..., 0], chunks=(100, -1))
    >>> fit_distributed(FunctionalLiuRegressor(replicates=False), X, fat).coef_.shape
    (100,)
    """
    try:
        import dask
    except ImportError as error:
        raise ImportError(
            'fit_distributed needs Dask. Install the extra: pip install ".[dask]" in a '
            'checkout, or pip install "dask[array,distributed]".'
        ) from error

    require_y(y)
    if take_apart(model).alters_predictions:
        raise TypeError(
            f"fit_distributed cannot fit a {type(model).__name__} around the estimator. "
            "Pass the estimator itself, and transform y or set the threshold yourself."
        )
    our_parts(model)
    model = bare_copy(model)
    steps = _steps_of(model)
    settings = steps.estimator._settings()
    steps.estimator._check_takes_chunks()
    if steps.transformer is None and hasattr(X, "chunks") and np.ndim(X) == 2:
        check_size(*np.shape(X))
    if is_dask_frame(X) and X.ndim == 2:
        X = _with_all_levels(X, getattr(steps.transformer, "covariates", None) or ())
    data = [a for a in (X, y, sample_weight) if a is not None]
    warn_of_lazy_order(*(a for a in data if not dask.is_dask_collection(a)))
    data = [a if dask.is_dask_collection(a) else as_pandas(a) for a in data]
    if isinstance(data[0], pd.DataFrame | pd.Series):
        warn_of_row_order(data[0].index, y)
        warn_of_row_order(data[0].index, sample_weight, "sample_weight")
    blocks = dict(enumerate(_row_blocks(data)))

    # The first chunk with any weight settles how to read the others. A transformer sees no
    # weights, here as in a Pipeline, so it starts from the first chunk with any rows.
    for number in blocks:
        block = dask.compute(*blocks[number], optimize_graph=False)
        if len(block[0]) and (sample_weight is None or np.any(block[2])):
            break
        if len(block[0]) and steps.awaits_basis:
            with _naming_chunk(number), held_warnings():  # a worker reads it again
                steps.transformer.fit(block[0])
    first = _read_chunk(steps, number, *block)
    shared = dask.delayed(replace(steps, known=first.known), traverse=False)
    parts = [dask.delayed(_reduce_chunk)(shared, i, *block) for i, block in blocks.items()]
    parts[number] = dask.delayed(first, traverse=False)

    while len(parts) > 1:
        groups = (parts[i : i + _FAN_IN] for i in range(0, len(parts), _FAN_IN))
        parts = [dask.delayed(reduce)(_merge, group) for group in groups]
    whole = parts[0].compute()

    for message in whole.warnings:
        warn(message)
    if steps.fits_transformer:
        encoder = replace(steps.transformer._encoder, reading=whole.curves)
        steps.transformer._commit(encoder, Solution({}, {}))
    solution = steps.estimator._solve_chunks(settings, whole.known, whole.summary)
    steps.estimator._commit(whole.known.encoder, solution)
    return model


def _steps_of(model: Any) -> _Steps:
    parts = our_parts(model)
    if not parts.front:
        return _Steps(None, parts.estimator, fits_transformer=False)

    transformer, *others = parts.front
    if others or not isinstance(transformer, BasisTransformer):
        raise ValueError(
            "fit_distributed makes one pass, so only a basis transformer may come before "
            "the regressor. Apply other steps to the Dask array first."
        )
    return _Steps(transformer, parts.estimator, not parts.is_frozen(transformer))


def _with_all_levels(X: Any, covariates: Sequence[Any]) -> Any:
    """Give each category, and each covariate that is text, the levels of all the chunks."""
    import dask

    names = [
        name
        for name, dtype in X.dtypes.items()
        if (isinstance(dtype, pd.CategoricalDtype) and not X[name].cat.known)
        or (name in covariates and dtype.kind in "OU" and dtype != "category")
    ]
    found = dask.compute(
        *(X[name].dropna().astype(object).drop_duplicates() for name in names)
    )
    levels = {
        name: pd.CategoricalDtype(pd.Categorical(values.tolist()).categories)
        for name, values in zip(names, found, strict=True)
        if X.dtypes[name] == "category" or is_text(values)
    }
    return X.astype(levels) if levels else X


def _row_blocks(data: list[Any]) -> list[tuple[Any, ...]]:
    """Cut X, y and any weights at the same rows: where X is cut, if it is."""
    import dask.array as da

    X = data[0] = data[0] if hasattr(data[0], "shape") else np.asarray(data[0])
    if (len(X.shape) < 2 and not hasattr(X, "data_matrix")) or any(
        np.isscalar(a) for a in data
    ):
        raise ValueError(
            "X needs a row for each curve, and y and any weights a value for each."
        )
    if any(isinstance(a, da.Array) and np.isnan(a.shape).any() for a in data):
        raise ValueError("The chunk sizes are unknown. Call compute_chunk_sizes() first.")
    is_frame = list(map(is_dask_frame, data))
    # Unknown divisions are all equal, however the frames are cut.
    if all(is_frame) and data[0].known_divisions and len({a.divisions for a in data}) == 1:
        return list(zip(*(a.to_delayed(optimize_graph=False) for a in data), strict=True))

    sizes = [_chunk_sizes(a) for a in data]
    if len(set(map(sum, sizes))) > 1:
        raise ValueError(
            f"X, y and any weights have {list(map(sum, sizes))} rows, but need the same "
            "number. If the curves are in the columns of X, pass its transpose, X.T."
        )
    rows = sizes[0] if is_frame[0] else [size for size in sizes[0] if size] or [0]
    return list(
        zip(
            *(_cut(a, of_data, rows) for a, of_data in zip(data, sizes, strict=True)),
            strict=True,
        )
    )


def _chunk_sizes(data: Any) -> list[int]:
    if is_dask_frame(data):
        import dask

        # Dask may fuse partitions when it computes them, so count those that are taken.
        parts = data.to_delayed(optimize_graph=False)
        return list(dask.compute(*map(dask.delayed(len), parts)))
    if not isinstance(data, pd.DataFrame | pd.Series) and getattr(data, "chunks", None):
        return list(data.chunks[0])
    return np.diff([*range(0, len(data), _ROWS_IN_MEMORY), len(data)]).tolist()


def _cut(data: Any, sizes: Sequence[int], rows: Sequence[int]) -> list[Any]:
    import dask

    edges = np.cumsum([0, *rows])
    if hasattr(data, "rechunk"):
        # Optimising each array on its own would read X twice when y derives from it.
        whole_rows = data.rechunk((tuple(rows), *data.shape[1:]))
        return list(whole_rows.to_delayed(optimize_graph=False).ravel())
    if not is_dask_frame(data):
        return [getattr(data, "iloc", data)[start:stop] for start, stop in pairwise(edges)]
    parts, starts = data.to_delayed(optimize_graph=False), np.cumsum([0, *sizes])
    if list(sizes) == list(rows):
        return list(parts)
    blocks = []
    for start, stop in pairwise(edges):
        first = min(np.searchsorted(starts, start, "right") - 1, len(parts) - 1)
        last = max(np.searchsorted(starts, stop), first + 1)
        joined = dask.delayed(pd.concat)(parts[first:last])
        blocks.append(joined.iloc[start - starts[first] : stop - starts[first]])
    return blocks


def _reduce_chunk(
    steps: _Steps, number: int, X: Any, y: Any, weights: Any = None
) -> _Part | None:
    return _read_chunk(steps, number, X, y, weights) if len(X) or len(y) else None


def _read_chunk(steps: _Steps, number: int, X: Any, y: Any, weights: Any = None) -> _Part:
    """Read a chunk as `fit` reads all the rows, and keep only its summary."""
    estimator = steps.estimator
    with _naming_chunk(number), held_warnings() as warnings:
        X, curves = _transformed(steps, X)
        source, y = Source.with_response(X, y)
        with naming_rows(source.row_ids(y)):
            training = estimator._read_training(
                estimator._settings(),
                source,
                y,
                weights,
                is_chunk=True,
                earlier=steps.known,
            )
            summary = estimator._summarise_chunk(training)
    # A row without an id is numbered within its chunk.
    numbered = [
        type(w)(_in_chunk(number, w)) if re.search(r"\b[Rr]ows? \(?\d", str(w)) else w
        for w in warnings
    ]
    return _Part(summary, training.known, curves, numbered)


def _transformed(steps: _Steps, X: Any) -> tuple[Any, Reading | None]:
    """Return what the estimator gets of X, and what any transformer learns from it."""
    transformer = steps.transformer
    if not steps.fits_transformer:
        return X if transformer is None else transformer.transform(X), None
    encoder, scores = transformer._fit_chunk(X)
    return scores, encoder.reading


def _merge(first: _Part | None, second: _Part | None) -> _Part | None:
    if first is None or second is None:
        return first or second
    curves = None
    if first.curves and second.curves:
        curves = merge_readings(first.curves, second.curves)
    return _Part(
        first.summary.joined(second.summary, first.known.encoder.reading["n_features"]),
        first.known.joined(second.known),
        curves,
        list({str(w): w for w in first.warnings + second.warnings}.values())[:5],
    )


def _in_chunk(number: int, message: object) -> str:
    return f"In chunk {number} of X, counting from its start: {message}"


@contextmanager
def _naming_chunk(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(_in_chunk(number, error)) from error
