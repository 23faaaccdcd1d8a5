"""The methods that accuracy.py compares, for each kind of response.

Each takes training curves and responses, and returns a `Fit`.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid
from scipy.signal import savgol_filter
from scipy.spatial.distance import cdist
from skfda.misc.operators import LinearDifferentialOperator
from skfda.misc.regularization import L2Regularization
from skfda.ml.regression import LinearRegression as FunctionalLinearRegression
from skfda.representation.basis import BSplineBasis
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegressionCV,
    PoissonRegressor,
    RidgeClassifierCV,
    RidgeCV,
)
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalKernelClassifier,
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    outlier_scores,
    prediction_interval,
)

FOLDS = KFold(5, shuffle=True, random_state=0)


class Fit(NamedTuple):
    """What a fitted method offers. A classifier predicts probabilities."""

    predict: Callable
    interval: Callable | None = None
    beta: Callable | None = None
    outliers: Callable | None = None


def ours(kind, X, y, basis=None, **parameters):
    estimator = kind(**parameters)
    model = (make_pipeline(basis(), estimator) if basis else estimator).fit(X, y)
    if hasattr(model, "predict_proba"):
        return Fit(model.predict_proba)

    def beta():
        return getattr(estimator, "linear_", estimator).coef_function_(X.grid_points[0])

    return Fit(
        model.predict,
        partial(prediction_interval, model),
        beta,
        partial(outlier_scores, model),
    )


def values(X):
    """Return a row for each sample, with any channels side by side."""
    return channels_first(X).reshape(len(X), -1)


def channels_first(X):
    return np.ascontiguousarray(np.moveaxis(X.data_matrix, 2, 1))


def by_folds(model, parameter, options, scoring="neg_mean_squared_error"):
    return GridSearchCV(model, {parameter: options}, cv=FOLDS, scoring=scoring)


def components(X):
    return range(1, min(25, int(0.8 * len(X)) - 2, values(X).shape[1]) + 1)


def on_raw_columns(model, X, y):
    predict = getattr(model.fit(values(X), y), "predict_proba", model.predict)

    def beta():
        """Return the response to a spike of area 1 at each point."""
        t = X.grid_points[0]
        response = predict(np.vstack([0 * t, np.diag(1 / trapezoid(np.eye(len(t)), t))]))
        return response[1:] - response[0]

    return Fit(lambda new: predict(values(new)), beta=beta)


def ridge_cv(X, y):
    largest = np.linalg.norm(values(X) - values(X).mean(axis=0), 2) ** 2
    return on_raw_columns(RidgeCV(largest * np.logspace(-12, 2, 100)), X, y)


def pls(X, y):
    model = by_folds(PLSRegression(scale=False), "n_components", components(X))
    return on_raw_columns(model, X, y)


def pls_search(X, y):
    """What a chemist tries: with or without SNV, and Savitzky-Golay derivatives."""

    def preprocess(rows, snv, order, width):
        if snv:
            rows = scale(rows, axis=1)
        return savgol_filter(rows, width, 2, order) if order else rows

    def errors(option):
        rows, total = preprocess(values(X), *option), 0
        for train, test in FOLDS.split(rows):
            # The components are nested, so one fit gives the predictions of all.
            model = PLSRegression(components(X)[-1], scale=False).fit(rows[train], y[train])
            steps = model.transform(rows[test]) * model.y_loadings_[0]
            total += np.sum(
                (y[train].mean() + steps.cumsum(axis=1) - y[test, None]) ** 2, axis=0
            )
        return total

    widths = [width for width in (7, 15, 31) if width <= values(X).shape[1]]
    filters = [(0, 0), *product((1, 2), widths)]
    options = [(snv, *pair) for snv in (False, True) for pair in filters]
    table = np.array(list(map(errors, options)))
    best, count = np.unravel_index(np.nanargmin(table), table.shape)
    model = PLSRegression(count + 1, scale=False).fit(
        preprocess(values(X), *options[best]), y
    )
    return Fit(lambda new: model.predict(preprocess(values(new), *options[best])))


def pcr(X, y):
    model = make_pipeline(PCA(random_state=0), LinearRegression())
    return on_raw_columns(by_folds(model, "pca__n_components", components(X)), X, y)


def skfda_linear(X, y):
    """Twenty B-splines, with the curvature penalty chosen on folds."""
    basis = BSplineBasis(X.domain_range, min(20, values(X).shape[1]))
    basis.gram_matrix()  # cached here, or each fold's copy would compute it again
    scale = values(X).var(axis=0).mean() * len(X) * np.ptp(X.domain_range) ** 5
    curvature = partial(L2Regularization, LinearDifferentialOperator(2))
    options = [
        curvature(regularization_parameter=scale * 10.0**k) for k in range(-16, 0, 2)
    ]
    search = by_folds(FunctionalLinearRegression(), "regularization", options)
    model = search.fit(X.to_basis(basis), y).best_estimator_
    beta = partial(model.coef_[0], X.grid_points[0])
    return Fit(lambda new: model.predict(new.to_basis(basis)), beta=beta)


def kernel_ridge(X, y):
    """A Gaussian kernel on standardised columns of 600 rows, tuned by leave-one-out."""
    scaler, level, y = StandardScaler().fit(values(X)), y[:600].mean(), y[:600]
    rows = scaler.transform(values(X)[:600])
    squares, fits = cdist(rows, rows, "sqeuclidean"), []
    for width in np.median(squares) * np.logspace(-1, 3, 9):
        s, U = np.linalg.eigh(np.exp(-squares / width))
        for lam in np.logspace(-10, 1, 23):
            dual = U @ ((y - level) @ U / (s + lam))
            fits.append((np.mean((dual / (U**2 @ (1 / (s + lam)))) ** 2), width, dual))
    _, width, dual = min(fits, key=lambda fit: fit[0])

    def predict(new):
        squares = cdist(scaler.transform(values(new)), rows, "sqeuclidean")
        return level + np.exp(-squares / width) @ dual

    return Fit(predict)


def logistic(X, y):
    pca = PCA(min(100, *values(X).shape), random_state=0)
    last = LogisticRegressionCV(
        Cs=np.logspace(-4, 6, 21),
        cv=StratifiedKFold(shuffle=True, random_state=0),
        scoring="neg_log_loss",
        solver="newton-cholesky",
    )
    return on_raw_columns(make_pipeline(StandardScaler(), pca, last), X, y)


def lda(X, y):
    return on_raw_columns(LinearDiscriminantAnalysis("lsqr", shrinkage="auto"), X, y)


def ridge_classifier(X, y):
    """It has no probabilities, so its Brier score is that of sure predictions."""
    largest = np.linalg.norm(values(X) - values(X).mean(axis=0), 2) ** 2
    model = RidgeClassifierCV(largest * np.logspace(-12, 2, 100)).fit(values(X), y)
    return Fit(lambda new: np.eye(y.max() + 1)[model.predict(values(new))])


class PLSScores(TransformerMixin, BaseEstimator):
    def __init__(self, n_components=2):
        self.n_components = n_components

    def fit(self, X, y):
        self.pls_ = PLSRegression(self.n_components, scale=False).fit(
            X, np.eye(y.max() + 1)[y]
        )
        return self

    def transform(self, X):
        return self.pls_.transform(X)


def pls_da(X, y):
    model = make_pipeline(PLSScores(), LinearDiscriminantAnalysis())
    search = by_folds(model, "plsscores__n_components", components(X), "accuracy")
    return on_raw_columns(search, X, y)


def hydra(X, y):
    """aeon's MultiRocket-Hydra, whose predictions are sure too."""
    from aeon.classification.convolution_based import MultiRocketHydraClassifier

    model = MultiRocketHydraClassifier(random_state=0).fit(channels_first(X), y)
    return Fit(lambda new: np.eye(y.max() + 1)[model.predict(channels_first(new))])


def poisson(X, y):
    model = PoissonRegressor(solver="newton-cholesky")
    search = by_folds(model, "alpha", np.logspace(-4, 5, 19), "neg_mean_poisson_deviance")
    return on_raw_columns(make_pipeline(StandardScaler(), search), X, y)


liu = partial(ours, FunctionalLiuRegressor)
OURS = {
    "number": {"default": liu, "kernel": partial(ours, FunctionalKernelRegressor)},
    "class": {
        "classifier": partial(ours, FunctionalLiuClassifier),
        "kernel classifier": partial(ours, FunctionalKernelClassifier),
    },
    "count": {"GLM": partial(ours, FunctionalLiuGLM)},
    "curve": {"function on function": partial(ours, FunctionOnFunctionRegressor)},
}
# Every ratio is to the best of these.
PEERS = {
    "number": {"RidgeCV": ridge_cv, "PLS": pls, "PCR": pcr},
    "class": {
        "logistic": logistic,
        "LDA": lda,
        "ridge": ridge_classifier,
        "PLS-DA": pls_da,
    },
    "count": {"PoissonRegressor": poisson},
    "curve": {"RidgeCV": ridge_cv, "PLS": pls},
}
FOR_NUMBERS = {
    "PLS search": pls_search,
    "fourier": partial(liu, basis=FourierBasisTransformer),
    "smooth only": partial(liu, penalty="curvature"),
    "d=0": partial(liu, d=0),
    "reml": partial(liu, criterion="reml"),
    "cv=5": partial(liu, cv=5),
    "paper": partial(liu, d="gcv", d_bounds=(-1000, 1)),
    "kernel_ridge": kernel_ridge,
    "scikit-fda": skfda_linear,
}
BASES = {"Fourier": FourierBasisTransformer, "B-splines": BSplineBasisTransformer}
RULES = {
    "default": {},
    **{rule: {"d": rule} for rule in ("gcv", "press", "plugin", "projected", "loo")},
    "gcv, unconstrained": {"d": "gcv", "d_bounds": (0, 1)},
}
OTHERS = {"number": FOR_NUMBERS, "class": {"Hydra": hydra} if find_spec("aeon") else {}}
