"""The entries that several estimators' docstrings share.

A line ``%(name)s`` in a docstring stands for the entry of that name.
"""

import re
from textwrap import indent
from typing import TypeVar

Documented = TypeVar("Documented", bound=type)

_ENTRIES = {
    "lam": """
lam : float or "auto", default="auto"
    λ, the strength of the penalty: `alpha` in scikit-learn's `Ridge`, and
    `sp` in mgcv. 0 gives least squares.
""",
    "alpha": """
alpha : float in [0, 1] or "auto", default="auto"
    α, from pure roughness (0) to pure ridge (1).
""",
    "d": """
d : float or str, default="auto"
    The share of least squares. "gcv", "press", "loo" and "cv" minimise that
    criterion within `d_bounds`. "plugin" minimises the estimated risk once λ
    and α are set, "projected" clips that to [0, 1], and "plugin_published"
    is the paper's formula to the letter. "auto" is "cv" if `cv` is given,
    and else "plugin" clipped to `d_bounds`.
""",
    "criterion": """
criterion : str, default="auto"
    What tunes λ and α: "reml" (restricted maximum likelihood), "gcv" (generalized
    cross-validation), "press" (the predicted residual error sum of squares), "loo"
    (the exact leave-one-out error) or "cv" (the error on held-out folds).
    "reml_average" averages fits by their restricted likelihood, and takes the
    single fit that is nearest to that average.
    "auto" is "cv" if `cv` is given, else the criterion that `d` names, else
    "reml_average". If `d` names the same one, all three are tuned jointly.
""",
    "cv": """
cv : int, splitter or list of splits, optional
    Folds on which to minimise the squared error. A number of folds keeps
    the `groups` passed to `fit` whole, or else any replicates.
""",
    "penalty": """
penalty : str or array of shape (m, m), default="auto"
    R: "curvature", "slope", "harmonic" (Fourier), "difference" (B-splines or
    a plain matrix), or a positive semi-definite matrix. "auto" is curvature
    for a basis, and second differences for a plain matrix. Under the default
    criterion with λ and α free, it may instead choose a rough R, which acts as
    if the curves' first or second derivative had been taken.
""",
    "penalty_scale": """
penalty_scale : float or "unit", default="unit"
    "unit" scales R to ‖R‖₂ = 1; a number multiplies the raw R.
""",
    "lam_bounds": """
lam_bounds : (float, float) or "auto", default="auto"
    Where to seek λ. "auto" covers every λ that makes a difference, in any units.
""",
    "d_bounds": """
d_bounds : (float, float) or "auto", default="auto"
    Where to seek d. "auto" is from 0 to 1, and leaves "plugin" unbounded. While this and
    `lam_bounds` are "auto" and λ is tuned, "gcv", "press" and "loo" are constrained:
    where their minimum is far less stable than the default fit, they are minimised among
    the fits with no more d and degrees of freedom than that. Setting either bound
    switches the constraints off.
""",
    "fit_intercept": """
fit_intercept : bool, default=True
    Whether the model has an intercept. Without one, it predicts 0 for a curve of zeros.
""",
    "penalize_intercept": """
penalize_intercept : bool, default=False
    Whether αI penalises the intercept, as in the paper's tables.
""",
    "scale_curves": """
scale_curves : bool or "reml", default=True
    True scales several curves to the same spread, and scales the R of each to
    norm 1, so that their units do not matter. "reml" also tunes the strength of each
    curve's penalty, and drops the inactive ones. False leaves the curves unscaled, as
    the paper does.
""",
    "replicates": """
replicates : "auto" or False, default="auto"
    "auto" finds rows that are copies or replicates of one sample. All rows are
    still fitted, but the tuning and the intervals count samples. False takes
    the rows for independent, as does a fit at fixed parameters.
""",
    "d_by_formula": """
d : float, "auto", "plugin" or "projected", default="auto"
    The share of least squares: the estimate is (1−d)·b_R + d·b_LS. For a likelihood, b_LS
    is one unpenalised step of Fisher scoring from b_R. "plugin" minimises the estimated
    risk, "projected" clips that to [0, 1], and "auto" clips it to `d_bounds`.
""",
    "d_bounds_of_formula": """
d_bounds : (float, float) or "auto", default="auto"
    The range of d. "auto" is from 0 to 1, and leaves "plugin" unbounded.
""",
    "random_effects": """
random_intercept : str, optional
    The column of X that holds each row's subject, of any dtype. Each subject then has
    an intercept of its own, as with ``re(subject)`` in refund, and the column is not a
    covariate. The rules "press" and "loo" do not apply.
random_slopes : list of str, optional
    Numeric covariates whose effects also vary between those subjects. Each keeps its
    fixed effect. The effects have a full covariance matrix, estimated by REML.
""",
    "smooth": """
smooth : list of str, optional
    Numeric covariates whose effect is a smooth function, as with ``s(age)`` in mgcv. Each
    is a cubic spline with a curvature penalty of its own, by REML, and goes on straight
    beyond the training range. Each adds eight entries at the end of `coef_`.
""",
    "criterion_by_reml": """
criterion : {"auto", "reml_average", "reml"}, default="auto"
    What tunes λ and α. "reml" is the maximum of the restricted likelihood. The
    default is the fit nearest to an average of fits, weighted by that likelihood.
""",
    "class_weight": """
class_weight : dict or "balanced", optional
    Multiplies the odds of each class. That moves the boundary, and adds no information.
    With a number for `lam`, it weighs the rows, as in `LogisticRegression`.
""",
    "replicates_of_classes": """
replicates : "auto" or False, default="auto"
    "auto" finds the copies and replicates of a sample by their curves, and counts each
    sample once. With False, a row of weight 3 is three observations.
""",
    "domain_range": """
domain_range : (float, float), optional
    By default the input's own.
""",
    "grid_points": """
grid_points : array-like, optional
    The sampling points of a plain array. By default they are evenly spaced
    over `domain_range`, or over (0, 1). They also overrule labels such as V1.
""",
    "covariates": """
covariates : list, optional
    The labels of a table's scalar columns; ``[]`` means none. By default
    they are those whose labels place them on no curve. A column of text that is
    named here is a category, as is any column of dtype category.
""",
    "channels": """
channels : {"auto", "first", "last"}, default="auto"
    The axes of a 3-D array: "first" is (n, channels, points), as in aeon and
    sktime, and "last" is (n, points, channels). "auto" warns if in doubt.
""",
    "feature_names_": """
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : ndarray of str
    Their names, if those are all strings.
""",
    "penalty_attributes": """
penalty_ : ndarray of shape (m, m)
    The R used. Passing it back with `lam_`, `alpha_` and `d_` gives the same fit.
column_scales_ : ndarray of shape (m,)
    What `scale_curves` divided the scores by; ones for a single curve.
    Under "reml", infinite for a dropped curve, with a row for each of several targets.
selected_curves_ : list of str
    The curves that ``scale_curves="reml"`` kept for any target.
""",
    "regressor_attributes": """
coef_ : ndarray of shape (n_columns,) or (n_targets, n_columns)
    For the scores and covariates, or the columns of a plain matrix.
coef_function_ : FDataBasis, FDataGrid or dict
    The weight function β(t), or a dict of them by name for several curves. A
    plain matrix has none.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept.
lam_, alpha_, d_ : float or ndarray of shape (n_targets,)
    The λ, α and d that were used.
edf_ : float or ndarray
    The effective degrees of freedom, tr H_d, with those of covariates and random effects.
sigma2_ : float or ndarray
    The noise variance, RSS/(n − tr H_d); infinite if the fit interpolates. With random
    effects, it is the variance within a subject.
random_effects_ : DataFrame
    With `random_intercept`, a row for each subject, and the columns "intercept" and each
    slope's name. Several targets are stacked, with a column `target`.
random_covariance_ : DataFrame
    Their covariance matrix, in the units of y.
gcv_ : float or ndarray
    Generalized cross-validation's estimate of the squared error on new rows.
criterion_ : str
    The criterion used.
criterion_value_ : float or ndarray
    The criterion's value at the fit. For "reml_average" it is that of "reml".
penalties_ : list of ndarray
    The R of each target, since several may choose differently.
""",
    "link_attributes": """
coef_function_ : FDataBasis, FDataGrid or dict
    β(t) on the scale of the link, or a dict of them by name for several curves.
lam_, alpha_, d_ : float
    The λ, α and d that were used.
edf_ : float
    The effective degrees of freedom, including the unpenalised terms.
criterion_ : str
    The criterion used.
criterion_value_ : float
    Its value at the fit.
""",
}


def documented(cls: Documented) -> Documented:
    """Fill the shared entries into a class's docstring."""
    if cls.__doc__:  # which python -OO drops
        cls.__doc__ = re.sub(
            r"(?m)^( *)%\((\w+)\)s$",
            lambda line: indent(_ENTRIES[line[2]].strip(), line[1]),
            cls.__doc__,
        )
    return cls
