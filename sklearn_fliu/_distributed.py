"""Fitting on Dask arrays, in one pass that returns only summaries."""

from functools import reduce
from typing import Any

import numpy as np
from sklearn.base import clone

from ._algebra.linalg import Array
from ._algebra.moments import Moments, merge, summarise
from ._checks import check_size
from ._inference.pipelines import regressor_input, split_model
from ._reading.base_transformer import BasisTransformer

_FAN_IN = 8


def fit_distributed(model: Any, X: Any, y: Any, sample_weight: Any = None) -> Any:
    """Fit a model on Dask arrays, as `fit` would on all their rows.

    The workers read each chunk once and reduce it to a small triangular factor.
    The active Dask client or scheduler is used. The rules "press", "loo" and
    `cv` need the rows, and are refused.

    Parameters
    ----------
    model : regressor or Pipeline
        An unfitted regressor, alone or behind one basis transformer.
    X : dask.array.Array of shape (n, points) or (n, points, p)
        Raw curves; or a plain matrix, if it is 2-D and has no transformer.
    y : dask.array.Array of shape (n,) or (n, n_targets)
        It may be chunked differently from X.
    sample_weight : dask.array.Array of shape (n,), optional

    Returns
    -------
    fitted : regressor or Pipeline
        An ordinary fitted copy of `model`.
    """
    try:
        import dask
        import dask.array as da
    except ImportError as error:
        raise ImportError(
            'fit_distributed needs Dask. Install the extra: pip install ".[dask]" in a '
            'checkout, or pip install "dask[array,distributed]".'
        ) from error

    arrays = _aligned([da.asarray(a) for a in (X, y, sample_weight) if a is not None])
    model = clone(model)
    _prepare(model, arrays[0].shape, arrays[1].shape)

    # Optimising each array on its own would read X twice when y derives from it.
    blocks = zip(*(a.to_delayed(optimize_graph=False).ravel() for a in arrays), strict=True)
    shared = dask.delayed(model, traverse=False)
    parts = [
        dask.delayed(_summarise_chunk)(shared, i, *block) for i, block in enumerate(blocks)
    ]
    while len(parts) > 1:
        groups = (parts[i : i + _FAN_IN] for i in range(0, len(parts), _FAN_IN))
        parts = [dask.delayed(reduce)(merge, group) for group in groups]
    moments = parts[0].compute()

    regressor = split_model(model)[1]
    regressor._check_enough(moments)
    regressor._learn(regressor._settings(), moments)
    return model


def _aligned(arrays: list[Any]) -> list[Any]:
    """Give all arrays the row chunks of X, and whole rows."""
    X, shapes = arrays[0], [a.shape for a in arrays]
    if len(arrays) < 2 or X.ndim < 2 or not all(shapes):
        raise ValueError(
            f"X needs a row for each curve and y a value; got the shapes {shapes}."
        )
    if np.isnan([size for shape in shapes for size in shape]).any():
        raise ValueError("The chunk sizes are unknown. Call compute_chunk_sizes() first.")
    if len({len(a) for a in arrays}) > 1:
        raise ValueError(
            f"X, y and any weights have the shapes {shapes}, but need the same number of "
            "rows. If the curves are in the columns of X, pass its transpose, X.T."
        )
    rows = tuple(size for size in X.chunks[0] if size) or (0,)
    return [a.rechunk((rows, *a.shape[1:])) for a in arrays]


def _prepare(model: Any, X_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> None:
    """Fit all that depends on the shapes alone, with one row of weight 0."""
    front, regressor = split_model(model)
    if len(front) > 1 or not all(isinstance(step, BasisTransformer) for step in front):
        raise ValueError(
            "fit_distributed makes one pass, so only a basis transformer may come before "
            "the regressor. Apply other steps to the Dask array first."
        )
    regressor._settings().refuse_rules_that_need_rows("fit_distributed")
    row = np.zeros((1, *X_shape[1:]))
    if front:
        row = front[0].fit_transform(row)
    elif len(X_shape) == 2:
        check_size(*X_shape)
    regressor.partial_fit(row, np.zeros((1, *y_shape[1:])), sample_weight=[0.0])


def _summarise_chunk(
    model: Any, number: int, X: Array, y: Array, weights: Array | None = None
) -> Moments:
    regressor = split_model(model)[1]
    try:
        return summarise(
            *regressor._read(regressor_input(model, X), y, weights, reset=False)
        )
    except ValueError as error:
        raise ValueError(
            f"In chunk {number} of X, counting from its start: {error}"
        ) from error
