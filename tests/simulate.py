"""Seeded curves with a known truth, as plain arrays."""

import numpy as np
from sklearn.pipeline import make_pipeline

from sklearn_fliu import BSplineBasisTransformer, FunctionalLiuRegressor


def waves(n, n_points=40, seed=0, decay=1.0):
    """Return random sums of cosines on an even grid over (0, 1)."""
    k, t = np.arange(min(n_points, 25))[:, None], np.linspace(0, 1, n_points)
    amplitudes = np.random.default_rng(seed).standard_normal((n, len(k)))
    return amplitudes @ (np.cos(np.pi * k * t) / (k + 1.0) ** decay)


def beta(t):
    return 6 * np.sin(2 * np.pi * t)


def signal(X):
    """Return ∫Xβ, which has a standard deviation of about 1.3."""
    t = np.linspace(0, 1, X.shape[1])
    products = X * beta(t)
    return (products[:, 1:] + products[:, :-1]).mean(axis=1) / 2


def study(n=40, n_points=40, seed=0, noise=0.3):
    X = waves(n, n_points, seed)
    return X, signal(X) + noise * np.random.default_rng([seed, 1]).standard_normal(n)


def several(n, n_curves, n_true, seed=0, correlation=0.0):
    """Return an array of curves, of which only the first few matter."""
    shared = np.sqrt(correlation) * waves(n, 30, [seed, 99])
    own = [np.sqrt(1 - correlation) * waves(n, 30, [seed, j]) for j in range(n_curves)]
    X = np.dstack([shared + curve for curve in own])
    y = sum(signal(X[..., j]) for j in range(n_true)) + np.zeros(n)
    return X, y + 0.7 * np.random.default_rng([seed, 98]).standard_normal(n)


def pipeline(estimator=None, **options):
    estimator = FunctionalLiuRegressor() if estimator is None else estimator
    return make_pipeline(BSplineBasisTransformer(**options), estimator)


def mse(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


def covered(interval, y):
    return np.mean((interval[..., 0] <= y) & (y <= interval[..., 1]))
