"""Slow, literal versions of the formulas, and seeded problems to try them on."""

import numpy as np


def problem(n, m, seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((n, m)).cumsum(axis=1) / np.sqrt(m) + rng.standard_normal(m)
    return Z, 2 + Z @ np.sin(np.linspace(0, 5, m)) + noise * rng.standard_normal(n)


def weights(n, seed=0):
    return np.random.default_rng(seed).uniform(0.2, 4, n)


def second_differences(m):
    D = np.diff(np.eye(m), 2, axis=0)
    return D.T @ D / np.linalg.norm(D.T @ D, 2)


def pinv(matrix):
    return np.linalg.pinv(matrix, rcond=1e-10)


class Dense:
    """The estimator with every matrix written out. F holds the unpenalised columns."""

    def __init__(self, Z, y, lam, alpha, d, R=None, w=None, F=None):
        n, m = Z.shape
        root = np.sqrt(np.ones(n) if w is None else w)
        F = (np.ones((n, 1)) if F is None else F) * root[:, None]
        R = second_differences(m) if R is None else R
        H_free = F @ pinv(F)
        M = np.eye(n) - H_free
        self.n, self.p0, self.y = n, round(np.trace(H_free)), root * y
        self.Z = Zc = M @ (Z * root[:, None])
        self.S, self.Q = Zc.T @ Zc, lam * (alpha * np.eye(m) + (1 - alpha) * R)
        self.G = np.linalg.inv(self.S + self.Q)
        self.P = pinv(Zc) @ Zc
        self.b_R = self.G @ Zc.T @ self.y
        self.map = self.G @ (Zc.T + d * self.Q @ pinv(Zc))
        self.b = self.map @ self.y
        self.free = pinv(F) @ (root * (y - Z @ self.b))
        self.H = H_free + Zc @ self.map
        self.residual = self.y - self.H @ self.y
        self.ridge_residual = M @ self.y - Zc @ self.b_R

    @property
    def gcv(self):
        return self.n * np.sum(self.residual**2) / (self.n - np.trace(self.H)) ** 2

    @property
    def press(self):
        return np.mean((self.residual / (1 - np.diag(self.H))) ** 2)

    @property
    def reml(self):
        values = np.linalg.eigvalsh(self.Q)
        positive = values[values > 1e-12 * values[-1]]
        df = self.n - self.p0 - (len(values) - len(positive))
        rss = np.sum(self.ridge_residual**2) + self.b_R @ self.Q @ self.b_R
        log_det = np.linalg.slogdet(self.S + self.Q)[1] - np.log(positive).sum()
        return df * np.log(rss) + log_det


def refit_errors(Z, y, lam, alpha, d, w=None):
    """Return each row's error when it is left out."""
    errors = []
    for i in range(len(y)):
        rest = np.arange(len(y)) != i
        fit = Dense(Z[rest], y[rest], lam, alpha, d, w=None if w is None else w[rest])
        errors.append(y[i] - fit.free[0] - Z[i] @ fit.b)
    return np.array(errors)
