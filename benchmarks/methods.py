"""The methods that accuracy.py compares.

Each takes training curves and responses, and returns two functions: one that
predicts, and one that gives β on the grid.
"""

from functools import partial

import numpy as np
from scipy.integrate import trapezoid
from skfda import FDataGrid
from skfda.misc.operators import LinearDifferentialOperator
from skfda.misc.regularization import L2Regularization
from skfda.ml.regression import FPCARegression, LinearRegression
from skfda.representation.basis import BSplineBasis
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
)

FOLDS = KFold(5, shuffle=True, random_state=0)


def liu(X, y, basis=BSplineBasisTransformer, n_basis="auto", **parameters):
    model = make_pipeline(basis(n_basis), FunctionalLiuRegressor(**parameters)).fit(X, y)
    return model.predict, lambda: model[-1].coef_function_(X.grid_points[0])


def values(X):
    return X.data_matrix[..., 0]


def by_folds(model, parameter, options, X, y):
    search = GridSearchCV(
        model, {parameter: options}, cv=FOLDS, scoring="neg_mean_squared_error"
    )
    return search.fit(X, y).best_estimator_


def components(X, most):
    return list(range(1, min(most, int(0.8 * len(X)) - 2, values(X).shape[1]) + 1))


def with_beta(predict, X):
    """Read β off a linear model, as its response to a spike of area 1 at each point."""

    def beta():
        t = X.grid_points[0]
        spikes = np.vstack([0 * t, np.diag(1 / trapezoid(np.eye(len(t)), t))])
        response = np.ravel(predict(FDataGrid(spikes, t)))
        return response[1:] - response[0]

    return predict, beta


def on_raw_columns(model, X):
    return with_beta(lambda new: model.predict(values(new)), X)


def ridge_cv(X, y):
    largest = np.linalg.norm(values(X) - values(X).mean(axis=0), 2) ** 2
    return on_raw_columns(RidgeCV(largest * np.logspace(-12, 2, 100)).fit(values(X), y), X)


def pls(X, y):
    model = by_folds(
        PLSRegression(scale=False), "n_components", components(X, 25), values(X), y
    )
    return on_raw_columns(model, X)


def skfda_pca(X, y):
    options = [k for k in components(X, 25) if k <= 6 or k % 3 == 0]
    model = by_folds(FPCARegression(), "n_components", options, X, y)
    return with_beta(model.predict, X)


def skfda_linear(X, y):
    """Twenty B-splines, with the curvature penalty chosen on folds."""
    basis = BSplineBasis(X.domain_range, min(20, values(X).shape[1]))
    basis.gram_matrix()  # cached here, or each fold's copy would compute it again
    scale = values(X).var(axis=0).mean() * len(X) * np.ptp(X.domain_range) ** 5
    options = [
        L2Regularization(
            LinearDifferentialOperator(2), regularization_parameter=scale * lam
        )
        for lam in np.logspace(-16, -2, 8)
    ]
    model = by_folds(LinearRegression(), "regularization", options, X.to_basis(basis), y)
    return lambda new: model.predict(new.to_basis(basis)), lambda: model.coef_[0](
        X.grid_points[0]
    )


OURS = {
    "default": liu,
    "fourier": partial(liu, basis=FourierBasisTransformer),
    "n_basis=40": partial(liu, n_basis=40),
    "d=0": partial(liu, d=0),
    "d=plugin": partial(liu, d="plugin"),
    "reml": partial(liu, criterion="reml"),
    "cv=5": partial(liu, cv=5),
    "loo,d=0": partial(liu, criterion="loo", d=0),
    "d=loo": partial(liu, d="loo"),
    "d=press": partial(liu, d="press"),
    "gcv,d=0": partial(liu, criterion="gcv", d=0),
    "d=gcv": partial(liu, d="gcv"),
    "paper": partial(liu, d="gcv", d_bounds=(-1000, 1)),
}
PEERS = {
    "RidgeCV": ridge_cv,
    "PLS": pls,
    "skfda FPCA": skfda_pca,
    "skfda linear": skfda_linear,
}
