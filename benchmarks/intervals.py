"""How often the default 95% intervals and bands hold the truth, in simulation.

python benchmarks/intervals.py
python benchmarks/intervals.py --response classes --sizes 80 200 800
"""

import argparse
import itertools

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    coefficient_band,
    prediction_interval,
    window_effects,
)
from sklearn_fliu.datasets import make_functional_regression

BASES = {"bspline": BSplineBasisTransformer, "fourier": FourierBasisTransformer}
RESPONSES = ("number", "replicates", "curved", "classes", "counts", "amounts")
N_NEW = 200


def simulate(response, n, seed, noise, **simulation):
    """Return an estimator, its training rows, new rows, and the true β if there is one."""
    rng = np.random.default_rng(seed)
    X, signal, beta = make_functional_regression(
        n + N_NEW, 121, noise=0, random_state=seed, **simulation
    )
    X, beta = X.data_matrix[..., 0], beta.data_matrix.ravel() / signal.std()
    signal, errors = signal / signal.std(), noise * rng.standard_normal(len(X))
    estimator, y, rows = FunctionalLiuRegressor(), signal + errors, np.arange(len(X))
    if response == "replicates":  # three of each training sample
        rows = np.append(np.repeat(rows[:n], 3), rows[n:])
        X = X[rows] + 0.05 * rng.standard_normal((len(rows), 121))
    elif response == "curved":
        estimator, y, beta = FunctionalKernelRegressor(), y + signal**2 / 2, None
    elif response == "classes":
        estimator, beta = FunctionalLiuClassifier(), 2 * beta
        y = 2 * signal + rng.logistic(size=len(X)) > 0
    elif response == "counts":  # with twice the variance of Poisson counts
        estimator, beta = FunctionalLiuGLM(), beta / 2
        y = 2 * rng.poisson(np.exp(1 + signal / 2) / 2)
    elif response == "amounts":  # with a standard deviation of a third of the mean
        estimator, beta = FunctionalLiuGLM("gamma"), beta / 2
        y = rng.gamma(9, np.exp(signal / 2) / 9)
    y = y[rows]
    return estimator, (X[:-N_NEW], y[:-N_NEW]), (X[-N_NEW:], y[-N_NEW:]), beta


def inside(table, truth):
    return (table["lower"] <= truth) & (truth <= table["upper"])


def one_run(args, shape, n, seed):
    estimator, training, (X, y), beta = simulate(
        args.response, n, seed, args.noise, beta=shape, decay=args.decay
    )
    model, row = make_pipeline(BASES[args.basis](), estimator).fit(*training), {}
    if args.response != "classes":
        interval = pd.DataFrame(prediction_interval(model, X), columns=["lower", "upper"])
        row["new responses"] = inside(interval, y).mean()
    if beta is not None:
        t = np.linspace(0, 1, len(beta))
        integrals = (beta[1:] + beta[:-1]).reshape(6, -1).mean(axis=1) / 12
        row["windows"] = inside(window_effects(model), integrals).mean()
        row["pointwise"] = inside(coefficient_band(model, grid_points=t), beta).mean()
        row["simultaneous"] = inside(coefficient_band(model, 0.95, True, t), beta).all()
    return {"β": shape, "n": n} | row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--response", choices=RESPONSES, default="number")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 60, 150, 500])
    parser.add_argument("--basis", choices=BASES, default="bspline")
    parser.add_argument("--noise", type=float, default=0.3)
    parser.add_argument("--decay", type=float, default=1.0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()

    cases = itertools.product(["smooth", "bumpy"], args.sizes, range(args.runs))
    rows = Parallel(args.jobs)(delayed(one_run)(args, *case) for case in cases)
    table = 100 * pd.DataFrame(rows).groupby(["β", "n"], sort=False).mean()
    print(f"Coverage in %\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
