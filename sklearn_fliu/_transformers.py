"""The Fourier and B-spline transformers."""

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._bases.basis_settings import BasisSettings
from ._checks import check_finite, held_warnings, naming_rows, warn
from ._docstrings import documented
from ._estimator import Estimator, Solution, State
from ._input.containers.labels import label_text
from ._input.containers.mistakes import IdWarning, warn_of_row_order
from ._input.containers.source import ABOUT_IDS, HAS_FILLED_GAPS, LEVELS, Source
from ._input.containers.targets import check_same_rows
from ._input.containers.values import warn_of_lazy_order
from ._input.reading.curves import basis_of
from ._input.reading.encoder import Encoded, Encoder
from ._input.reading.functions import to_basis, to_fdata
from ._input.reading.old_formats import curve_reading_of_format_1
from ._numerics.cache import cached
from ._numerics.linalg import Array

Self = TypeVar("Self", bound="BasisTransformer")

_index = cached(size=lambda index: 200 * len(index))(lambda names: pd.Index(names))


class BasisTransformer(TransformerMixin, Estimator):
    """Turns curves into a table of scores whose column names describe the basis."""

    _kind: ClassVar[str]
    _state: State

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Choose the basis from the curves, their sampling points and their domain.

        Parameters
        ----------
        X : FData, data frame, xarray object, array or list of arrays
            The curves, and any scalar covariates.
        y : array-like, optional
            Only its length is looked at.

        Returns
        -------
        self : object
        """
        self._fit(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Choose the basis and return the scores, in one pass over the curves.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        scores : DataFrame of shape (n, n_features_out)
        """
        return self._frame(self._fit(X, y))

    def transform(self, X: Any) -> pd.DataFrame:
        """Return the scores ∫ X φₖ of each curve, then the scalar covariates.

        Parameters
        ----------
        X : FData, data frame, xarray object, array or list of arrays
            Curves on the training domain, on any grid. A plain array is taken
            to be on the training grid.

        Returns
        -------
        scores : DataFrame of shape (n, n_features_out)
            Its column names tell the regressor about the basis.
        """
        if not hasattr(self, "_state"):
            check_is_fitted(self)
        encoder = self._encoder
        with held_warnings() as warnings:
            frame = self._frame(encoder.encode(encoder.identify(X)))
        for warning in warnings:
            if isinstance(warning, IdWarning):
                frame.attrs.setdefault(ABOUT_IDS, {})[warning.column] = str(warning)
            else:
                warn(warning)
        return frame

    def inverse_transform(self, X: ArrayLike) -> Any:
        """Return the curves that have these scores.

        Parameters
        ----------
        X : array-like of shape (n, n_features_out)

        Returns
        -------
        curves : FDataBasis or DataFrame
            With several curves or with covariates, a DataFrame that has a
            column for each.
        """
        check_is_fitted(self)
        values, features = Source.of(X).values(), self._features
        if values.shape[1] != len(features):
            raise ValueError(
                f"X has {values.shape[1]} columns, but transform returns "
                f"{len(features)}. Pass its whole result."
            )
        check_finite(values, "X", "Drop those rows.")
        layout, columns = self._encoder.layout, {}
        pairs = zip(layout.curves.items(), self._state["reading"]["curves"], strict=False)
        for (name, (names, _, where, *_)), state in pairs:
            basis = basis_of(state)
            coefficients = basis.coefficients(values[:, where])
            columns[name] = to_fdata(basis, coefficients, names)
        if len(columns) == 1 and not layout.scalars:
            return columns.popitem()[1]
        scalars = {name: values[:, j] for name, j in layout.scalars.items()}
        return pd.DataFrame(columns | scalars, index=getattr(X, "index", None))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the features seen in `fit`.

        Returns
        -------
        names : ndarray of str
        """
        check_is_fitted(self)
        if input_features is not None:
            given = np.asarray(input_features, dtype=object)
            if not np.array_equal(given, getattr(self, "feature_names_in_", given)):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(given) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to the number of features "
                    f"({self.n_features_in_}), got {len(given)}."
                )
        return np.array(self._features, dtype=object)

    @property
    def basis_(self) -> Any:
        """The scikit-fda basis; a dict by name for several curves."""
        check_is_fitted(self)
        bases = {name: to_basis(b.basis) for name, b in self._encoder.layout.curves.items()}
        return bases if len(bases) > 1 else bases.popitem()[1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _fit(self, X: Any, y: Any) -> Encoded:
        settings = BasisSettings(self._kind, **self._basis_parameters())
        warn_of_lazy_order(X, y)  # the next step computes y
        source, y = Source.with_response(X, y)
        if isinstance(source.index, pd.RangeIndex):  # the estimator sees the others
            warn_of_row_order(source.index, y)
        # Transposed curves must be caught here, as the next step sees only their scores.
        if hasattr(y, "__len__") and source.shape[0] != len(y) == source.shape[1]:
            check_same_rows(source.shape, (len(y),))
        with naming_rows(source.row_ids(y)):
            encoder, encoded = Encoder.learn_curves(source, settings)
        self._commit(encoder, Solution({}, {}))
        return encoded

    def _fit_chunk(self, X: Any) -> tuple[Encoder, pd.DataFrame]:
        """Return what a chunk of training rows shows, and its scores.

        Missing covariates stay missing, since only all the chunks tell their mean.
        """
        if hasattr(self, "_state"):
            encoder, encoded = self._encoder.learn_more(self._encoder.identify(X), None)
        else:
            encoded, encoder = self._fit(X, None), self._encoder
        for column, rows in (encoded.filled or {}).items():
            encoded.matrix[rows, column] = np.nan
        return encoder, self._frame(encoded)

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        if version == 1:
            attributes["_state"] = {
                "reading": curve_reading_of_format_1(attributes["_state"])
            }

    def _basis_parameters(self) -> dict[str, Any]:
        names = vars(BasisSettings()).keys() - {"kind"}
        return {name: value for name, value in vars(self).items() if name in names}

    @property
    def _features(self) -> list[str]:
        return self._state["reading"]["features"] or []

    def _frame(self, encoded: Encoded) -> pd.DataFrame:
        assert encoded.table is not None
        columns = _index(tuple(self._features)).copy(deep=True)
        frame = pd.DataFrame(encoded.matrix, encoded.table.index, columns, copy=False)
        frame.attrs[HAS_FILLED_GAPS] = bool(encoded.gaps)
        if factors := self._state["reading"]["factors"]:
            frame.attrs[LEVELS] = {
                label_text(label): [
                    x if isinstance(x, int | float) else str(x) for x in levels
                ]
                for label, levels, _ in factors
            }
        return frame


@documented
class FourierBasisTransformer(BasisTransformer):
    """Turn curves into their scores on a Fourier basis.

    The functions are scikit-fda's, and orthonormal, so the scores ∫ X φₖ are
    the curve's least-squares coefficients. Scalar covariates pass through.

    Parameters
    ----------
    n_basis : int or "auto", default="auto"
        The number of functions for each curve; an even number goes up by one.
        "auto" is 81: fewer if the grid does not support this many, and more if
        the curves have finer detail.
    period : float, optional
        By default the length of the domain. Where the domain is merely the
        grid's two ends, one step more, so that January need not equal December.
    %(domain_range)s
    %(grid_points)s
    %(covariates)s
    %(channels)s

    Attributes
    ----------
    basis_ : skfda.representation.basis.FourierBasis
        A dict by name for several curves.
    %(feature_names_)s

    See Also
    --------
    BSplineBasisTransformer : Scores on a basis for any curves.
    FunctionalLiuRegressor : The linear model for a number.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> curves, _ = load_canadian_weather(return_X_y=True)
    >>> FourierBasisTransformer(n_basis=11).fit_transform(curves).shape
    (35, 11)
    """

    _kind = "fourier"

    def __init__(
        self,
        n_basis: int | str = "auto",
        *,
        period: float | None = None,
        domain_range: tuple[float, float] | None = None,
        grid_points: ArrayLike | None = None,
        covariates: Sequence[Any] | None = None,
        channels: str = "auto",
    ) -> None:
        self.n_basis = n_basis
        self.period = period
        self.domain_range = domain_range
        self.grid_points = grid_points
        self.covariates = covariates
        self.channels = channels


@documented
class BSplineBasisTransformer(BasisTransformer):
    """Turn curves into their scores on a B-spline basis with evenly spaced knots.

    The scores ∫ X φₖ are the curve's least-squares coefficients times the exact
    Gram matrix. Scalar covariates pass through.

    Parameters
    ----------
    n_basis : int or "auto", default="auto"
        The number of functions for each curve. "auto" is 80: fewer if the grid
        does not support this many, and more if the curves have finer detail, such as
        sharp peaks. On a grid of fewer than `order` points it lowers the order.
    order : int, default=4
        One more than the degree: 4 is cubic.
    %(domain_range)s
    %(grid_points)s
    %(covariates)s
    %(channels)s

    Attributes
    ----------
    basis_ : skfda.representation.basis.BSplineBasis
        A dict by name for several curves.
    %(feature_names_)s

    See Also
    --------
    FourierBasisTransformer : Scores on a basis for periodic curves.
    FunctionalLiuRegressor : The linear model for a number.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, _ = load_tecator(return_X_y=True)
    >>> BSplineBasisTransformer().fit_transform(spectra).shape
    (215, 80)
    """

    _kind = "bspline"

    def __init__(
        self,
        n_basis: int | str = "auto",
        *,
        order: int = 4,
        domain_range: tuple[float, float] | None = None,
        grid_points: ArrayLike | None = None,
        covariates: Sequence[Any] | None = None,
        channels: str = "auto",
    ) -> None:
        self.n_basis = n_basis
        self.order = order
        self.domain_range = domain_range
        self.grid_points = grid_points
        self.covariates = covariates
        self.channels = channels
