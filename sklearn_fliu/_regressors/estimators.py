"""The five regressors."""

from collections.abc import Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from .._docstrings import documented
from .base import BaseRegressor


@documented
class FunctionalLiuRegressor(BaseRegressor):
    """Predict a number from curves with the functional Liu estimator.

    With S = Z'Z and Q = λ(αI + (1−α)R), the coefficients are::

        b = (S + Q)⁻¹(Z'y + d·Q·b_LS) = (1−d)·b_R + d·b_LS

    where b_R minimises ‖y − Zb‖² + b'Qb and b_LS is minimum-norm least squares.
    Z holds the scores from a basis transformer. What can only be curves, such as
    scikit-fda objects or 3-D arrays, goes through the default
    `BSplineBasisTransformer` first. A table whose labels are sampling points is read
    by them, with gaps, covariates and categories, and its values are Z. Any other
    table or 2-D array is a plain matrix, which is Z as it is.

    Parameters
    ----------
    %(lam)s
    %(alpha)s
    %(d)s
    %(criterion)s
    %(cv)s
    %(penalty)s
    %(penalty_scale)s
    %(lam_bounds)s
    %(d_bounds)s
    %(fit_intercept)s
    %(penalize_intercept)s
    %(scale_curves)s
    %(replicates)s
    %(random_effects)s
    %(smooth)s

    Attributes
    ----------
    %(regressor_attributes)s
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    FunctionalKernelRegressor : For a number that is not linear in the curve.
    GeneralizedRidgeRegressor : The special case d = 0.
    LiuRegressor : The special case α = 1.
    summary : The tables that describe a fitted model.
    coefficient_band : β(t) with its band.

    References
    ----------
    Ashraf, Becker, Javed and Shah. Functional Liu Regression for
    Scalar-on-Functional Models in High-Dimensional Settings.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> model = FunctionalLiuRegressor().fit(spectra[:172], fat[:172])
    >>> round(model.score(spectra[172:], fat[172:]), 2)
    0.97
    """

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        d: float | str = "auto",
        *,
        criterion: str = "auto",
        cv: Any = None,
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        lam_bounds: tuple[float, float] | str = "auto",
        d_bounds: tuple[float, float] | str = "auto",
        fit_intercept: bool = True,
        penalize_intercept: bool = False,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
        random_intercept: Any = None,
        random_slopes: Sequence[Any] | None = None,
        smooth: Sequence[Any] | None = None,
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.d = d
        self.criterion = criterion
        self.cv = cv
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.lam_bounds = lam_bounds
        self.d_bounds = d_bounds
        self.fit_intercept = fit_intercept
        self.penalize_intercept = penalize_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates
        self.random_intercept = random_intercept
        self.random_slopes = random_slopes
        self.smooth = smooth


@documented
class GeneralizedRidgeRegressor(BaseRegressor):
    """Minimise ‖y − Zb‖² + λ·b'(αI + (1−α)R)b: the functional Liu estimator at d = 0.

    Parameters
    ----------
    %(lam)s
    %(alpha)s
    %(criterion)s
    %(cv)s
    %(penalty)s
    %(penalty_scale)s
    %(lam_bounds)s
    %(fit_intercept)s
    %(penalize_intercept)s
    %(scale_curves)s
    %(replicates)s
    %(random_effects)s
    %(smooth)s

    Attributes
    ----------
    %(regressor_attributes)s
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    FunctionalLiuRegressor : The linear model for a number.
    RidgeRegressor : The special case α = 1 and d = 0.

    Examples
    --------
    >>> from sklearn_fliu import FourierBasisTransformer
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> temperature, log_rain = load_canadian_weather(return_X_y=True)
    >>> scores = FourierBasisTransformer(n_basis=11).fit_transform(temperature)
    >>> model = GeneralizedRidgeRegressor(alpha=0.5).fit(scores, log_rain)
    >>> model.alpha_, model.d_
    (0.5, 0.0)
    """

    _fixed: ClassVar[dict[str, Any]] = {"d": 0.0}

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        *,
        criterion: str = "auto",
        cv: Any = None,
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        lam_bounds: tuple[float, float] | str = "auto",
        fit_intercept: bool = True,
        penalize_intercept: bool = False,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
        random_intercept: Any = None,
        random_slopes: Sequence[Any] | None = None,
        smooth: Sequence[Any] | None = None,
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.criterion = criterion
        self.cv = cv
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.lam_bounds = lam_bounds
        self.fit_intercept = fit_intercept
        self.penalize_intercept = penalize_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates
        self.random_intercept = random_intercept
        self.random_slopes = random_slopes
        self.smooth = smooth


@documented
class LiuRegressor(BaseRegressor):
    """b = (S + λI)⁻¹(Z'y + dλ·b_LS): the functional Liu estimator at α = 1.

    With ``lam=1`` this is Liu's estimator of 1993.

    Parameters
    ----------
    %(lam)s
    %(d)s
    %(criterion)s
    %(cv)s
    %(lam_bounds)s
    %(d_bounds)s
    %(fit_intercept)s
    %(penalize_intercept)s
    %(scale_curves)s
    %(replicates)s
    %(random_effects)s
    %(smooth)s

    Attributes
    ----------
    %(regressor_attributes)s
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    FunctionalLiuRegressor : The linear model for a number.
    RidgeRegressor : The special case α = 1 and d = 0.

    Examples
    --------
    >>> from sklearn_fliu import FourierBasisTransformer
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> temperature, log_rain = load_canadian_weather(return_X_y=True)
    >>> scores = FourierBasisTransformer(n_basis=11).fit_transform(temperature)
    >>> model = LiuRegressor(lam=1, d="gcv").fit(scores, log_rain)
    >>> 0 <= model.d_ <= 1
    True
    """

    _fixed: ClassVar[dict[str, Any]] = {"alpha": 1.0, "has_roughness": False}

    def __init__(
        self,
        lam: float | str = "auto",
        d: float | str = "auto",
        *,
        criterion: str = "auto",
        cv: Any = None,
        lam_bounds: tuple[float, float] | str = "auto",
        d_bounds: tuple[float, float] | str = "auto",
        fit_intercept: bool = True,
        penalize_intercept: bool = False,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
        random_intercept: Any = None,
        random_slopes: Sequence[Any] | None = None,
        smooth: Sequence[Any] | None = None,
    ) -> None:
        self.lam = lam
        self.d = d
        self.criterion = criterion
        self.cv = cv
        self.lam_bounds = lam_bounds
        self.d_bounds = d_bounds
        self.fit_intercept = fit_intercept
        self.penalize_intercept = penalize_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates
        self.random_intercept = random_intercept
        self.random_slopes = random_slopes
        self.smooth = smooth


@documented
class RidgeRegressor(BaseRegressor):
    """Minimise ‖y − Zb‖² + λ‖b‖²: the functional Liu estimator at α = 1 and d = 0.

    Parameters
    ----------
    %(lam)s
    %(criterion)s
    %(cv)s
    %(lam_bounds)s
    %(fit_intercept)s
    %(penalize_intercept)s
    %(scale_curves)s
    %(replicates)s
    %(random_effects)s
    %(smooth)s

    Attributes
    ----------
    %(regressor_attributes)s
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    GeneralizedRidgeRegressor : The special case d = 0.
    sklearn.linear_model.Ridge : Ridge regression on a plain matrix.

    Examples
    --------
    >>> from sklearn_fliu import FourierBasisTransformer
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> temperature, log_rain = load_canadian_weather(return_X_y=True)
    >>> scores = FourierBasisTransformer(n_basis=11).fit_transform(temperature)
    >>> model = RidgeRegressor().fit(scores, log_rain)
    >>> bool(model.edf_ < 12)
    True
    """

    _fixed: ClassVar[dict[str, Any]] = {"alpha": 1.0, "d": 0.0, "has_roughness": False}

    def __init__(
        self,
        lam: float | str = "auto",
        *,
        criterion: str = "auto",
        cv: Any = None,
        lam_bounds: tuple[float, float] | str = "auto",
        fit_intercept: bool = True,
        penalize_intercept: bool = False,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
        random_intercept: Any = None,
        random_slopes: Sequence[Any] | None = None,
        smooth: Sequence[Any] | None = None,
    ) -> None:
        self.lam = lam
        self.criterion = criterion
        self.cv = cv
        self.lam_bounds = lam_bounds
        self.fit_intercept = fit_intercept
        self.penalize_intercept = penalize_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates
        self.random_intercept = random_intercept
        self.random_slopes = random_slopes
        self.smooth = smooth


@documented
class LeastSquaresRegressor(BaseRegressor):
    """b = Z⁺y, the least-squares solution of minimum norm.

    Its `lam_` is 0, and `alpha_` and `d_` are 1.

    Parameters
    ----------
    %(fit_intercept)s
    penalize_intercept : bool, default=False
        Whether the intercept counts in the norm that is minimised.
    %(scale_curves)s
    %(replicates)s
    %(random_effects)s
    %(smooth)s

    Attributes
    ----------
    %(regressor_attributes)s
    %(penalty_attributes)s
    %(feature_names_)s

    See Also
    --------
    FunctionalLiuRegressor : The linear model for a number.
    sklearn.linear_model.LinearRegression : Least squares on a plain matrix.

    Examples
    --------
    >>> from sklearn_fliu import FourierBasisTransformer
    >>> from sklearn_fliu.datasets import load_canadian_weather
    >>> temperature, log_rain = load_canadian_weather(return_X_y=True)
    >>> scores = FourierBasisTransformer(n_basis=11).fit_transform(temperature)
    >>> model = LeastSquaresRegressor().fit(scores, log_rain)
    >>> round(model.edf_)
    12
    """

    _fixed: ClassVar[dict[str, Any]] = {
        "lam": 0.0,
        "alpha": 1.0,
        "d": 1.0,
        "has_roughness": False,
    }

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        penalize_intercept: bool = False,
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
        random_intercept: Any = None,
        random_slopes: Sequence[Any] | None = None,
        smooth: Sequence[Any] | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.penalize_intercept = penalize_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates
        self.random_intercept = random_intercept
        self.random_slopes = random_slopes
        self.smooth = smooth
