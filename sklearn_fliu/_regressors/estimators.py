"""The five regressors."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from .base import BaseRegressor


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
    lam : float or "auto", default="auto"
        λ, the strength of the penalty: `alpha` in scikit-learn's `Ridge`, and
        `sp` in mgcv. 0 gives least squares.
    alpha : float in [0, 1] or "auto", default="auto"
        α, from pure roughness (0) to pure ridge (1).
    d : float or str, default="auto"
        The share of least squares. "gcv", "press", "loo" and "cv" minimise that
        criterion within `d_bounds`. "plugin" minimises the estimated risk once λ
        and α are set, "projected" clips that to [0, 1], and "plugin_published"
        is the paper's formula to the letter. "auto" is "cv" if `cv` is given,
        and else "plugin" clipped to `d_bounds`.
    criterion : str, default="auto"
        What tunes λ and α: "reml" (restricted maximum likelihood), "gcv" (generalized
        cross-validation), "press" (the predicted residual error sum of squares), "loo"
        (the exact leave-one-out error) or "cv" (the error on held-out folds).
        "reml_average" averages fits by their restricted likelihood, and takes the
        single fit that is nearest to that average.
        "auto" is "cv" if `cv` is given, else the criterion that `d` names, else
        "reml_average". If `d` names the same one, all three are tuned jointly.
    cv : int, splitter or list of splits, optional
        Folds on which to minimise the squared error. A number of folds keeps
        the `groups` passed to `fit` whole, or else any replicates.
    penalty : str or array of shape (m, m), default="auto"
        R: "curvature", "slope", "harmonic" (Fourier), "difference" (B-splines or
        a plain matrix), or a positive semi-definite matrix. "auto" is curvature
        for a basis, and second differences for a plain matrix. Under the default
        criterion with λ and α free, it may instead choose a rough R, which acts as
        if the curves' first or second derivative had been taken.
    penalty_scale : float or "unit", default="unit"
        "unit" scales R to ‖R‖₂ = 1; a number multiplies the raw R.
    lam_bounds : (float, float) or "auto", default="auto"
        Where to seek λ. "auto" covers every λ that makes a difference, in any units.
    d_bounds : (float, float) or "auto", default="auto"
        Where to seek d. "auto" is from 0 to 1, and leaves "plugin" unbounded. While both
        bounds are "auto" and λ is tuned, "gcv", "press" and "loo" are fenced: where their
        own minimum is far less stable than the default fit, they are minimised among the
        fits with no more d and degrees of freedom than that. Setting either bound
        switches the fence off.
    fit_intercept : bool, default=True
    penalize_intercept : bool, default=False
        Whether αI penalises the intercept, as in the paper's tables.
    scale_curves : bool or "reml", default=True
        True scales several curves to the same spread, and scales the R of each to
        norm 1, so that their units do not matter. "reml" also tunes the strength of each
        curve's penalty, and drops the idle ones. False leaves the curves unscaled, as
        the paper does.
    replicates : "auto" or False, default="auto"
        "auto" finds rows that are copies or scans of one sample. All rows are
        still fitted, but the tuning and the intervals count samples. False takes
        the rows for independent, as does a fit at fixed parameters.

    Attributes
    ----------
    coef_ : ndarray of shape (n_columns,) or (n_targets, n_columns)
        For the scores and covariates, or the columns of a plain matrix.
    coef_function_ : FDataBasis, FDataGrid or dict
        The weight function β(t), or a dict of them by name for several curves. A
        plain matrix has none.
    intercept_, lam_, alpha_, d_ : float or ndarray of shape (n_targets,)
    edf_ : float or ndarray
        The effective degrees of freedom, tr H_d, including the unpenalised terms.
    sigma2_ : float or ndarray
        The noise variance, RSS/(n − tr H_d); infinite if the fit interpolates.
    gcv_ : float or ndarray
        Generalized cross-validation's estimate of the squared error on new rows.
    criterion_ : str
        The criterion used.
    criterion_value_ : float or ndarray
        The criterion's value at the fit. For "reml_average" it is that of "reml".
    penalty_ : ndarray of shape (m, m)
        The R used. Passing it back with `lam_`, `alpha_` and `d_` gives the same fit.
    penalties_ : list of ndarray
        The R of each target, since several may choose differently.
    column_scales_ : ndarray of shape (m,)
        What `scale_curves` divided the scores by; ones for a single curve.
        Under "reml", infinite for a dropped curve, with a row for each of several targets.
    selected_curves_ : list of str
        The curves that ``scale_curves="reml"`` kept for any target.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names that are all strings.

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


class GeneralizedRidgeRegressor(BaseRegressor):
    """Minimise ‖y − Zb‖² + λ·b'(αI + (1−α)R)b: the functional Liu estimator at d = 0.

    Parameters
    ----------
    lam, alpha, criterion, cv, penalty, penalty_scale, lam_bounds
    fit_intercept, penalize_intercept, scale_curves, replicates
        As in `FunctionalLiuRegressor`, which also lists the attributes.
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


class LiuRegressor(BaseRegressor):
    """b = (S + λI)⁻¹(Z'y + dλ·b_LS): the functional Liu estimator at α = 1.

    With ``lam=1`` this is Liu's estimator of 1993.

    Parameters
    ----------
    lam, d, criterion, cv, lam_bounds, d_bounds
    fit_intercept, penalize_intercept, scale_curves, replicates
        As in `FunctionalLiuRegressor`, which also lists the attributes.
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


class RidgeRegressor(BaseRegressor):
    """Minimise ‖y − Zb‖² + λ‖b‖²: the functional Liu estimator at α = 1 and d = 0.

    Parameters
    ----------
    lam, criterion, cv, lam_bounds
    fit_intercept, penalize_intercept, scale_curves, replicates
        As in `FunctionalLiuRegressor`, which also lists the attributes.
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
    ) -> None:
        self.lam = lam
        self.criterion = criterion
        self.cv = cv
        self.lam_bounds = lam_bounds
        self.fit_intercept = fit_intercept
        self.penalize_intercept = penalize_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates


class LeastSquaresRegressor(BaseRegressor):
    """b = Z⁺y, the least-squares solution of minimum norm.

    Parameters
    ----------
    fit_intercept, scale_curves, replicates
        As in `FunctionalLiuRegressor`, which also lists the attributes. Here
        `lam_` is 0, and `alpha_` and `d_` are 1.
    penalize_intercept : bool, default=False
        Whether the intercept counts in the norm that is minimised.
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
    ) -> None:
        self.fit_intercept = fit_intercept
        self.penalize_intercept = penalize_intercept
        self.scale_curves = scale_curves
        self.replicates = replicates
