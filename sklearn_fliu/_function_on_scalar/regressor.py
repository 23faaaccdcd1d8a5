"""The regressor of a curve on numbers and categories."""

from typing import Any, ClassVar

from .._docstrings import documented
from .._estimator import Solution
from .._input.reading.terms import Terms
from .._input.training import RowOptions
from .._model.curve_response import CurveRegressor
from .._model.training import Training
from .._tuning.settings import Settings
from .fitted import FittedOnScalars
from .solve import solve_on_scalars


@documented
class FunctionOnScalarRegressor(CurveRegressor):
    """Predict a curve from numbers and categories: y(t) = β₀(t) + Σ xⱼ βⱼ(t).

    It tells where along a curve groups differ. Each point is fitted by least squares, and
    the result is lightly smoothed. Bands and tests hold for errors that are correlated
    along the curve and vary in size. Pass the subjects of repeated trials to `fit` as
    `groups`.

    Every column of X is a covariate, and text counts as a category. y is a curve in any
    form that `FunctionOnFunctionRegressor` reads, also with gaps or a few visits each.

    Parameters
    ----------
    %(replicates)s

    Attributes
    ----------
    coef_function_ : dict of FDataGrid
        β(t) by name: "intercept", each number's, and each level's but the first, such as
        "sex_m". The columns of an array are called "x0", "x1" and so on.
    coef_ : ndarray of shape (n_points, n_columns)
        The coefficients at each point of y.
    intercept_ : ndarray of shape (n_points,)
        The intercept at each point of y.
    intercept_function_ : FDataGrid
        The same as a function.
    smoothing_ : float
        The penalty on the second differences of each β.
    edf_ : float
        The number of coefficient functions that the rows determine.
    %(feature_names_)s

    See Also
    --------
    FunctionOnFunctionRegressor : A curve from curves.
    coefficient_band : Each β(t) with its pointwise or simultaneous band.
    summary : The test of each covariate and factor.

    Examples
    --------
    >>> from sklearn_fliu import summary
    >>> from sklearn_fliu.datasets import make_longitudinal_study
    >>> visits = make_longitudinal_study(random_state=0).X
    >>> X, curves = visits[["arm", "age"]], visits.filter(like="fa_")
    >>> model = FunctionOnScalarRegressor().fit(X, curves, groups=visits["subject"])
    >>> list(model.coef_function_)
    ['intercept', 'age', 'arm_treated']
    >>> bool(summary(model).covariates.loc["arm_treated", "p_value"] < 0.05)
    True
    """

    _fixed: ClassVar[dict[str, Any]] = {"d": 0.0}

    def __init__(self, *, replicates: bool | str = "auto") -> None:
        self.replicates = replicates

    def _terms(self) -> Terms:
        return Terms(has_only_covariates=True)

    def _row_options(self, settings: Settings) -> RowOptions:
        return RowOptions(True, bool(settings.replicates))

    def _solve(self, settings: Settings, training: Training) -> Solution:
        return solve_on_scalars(settings, training)

    def _new_fitted(self, solution: Solution) -> FittedOnScalars:
        return FittedOnScalars(solution.state, solution.attributes)
