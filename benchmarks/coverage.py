"""How often the default 95% intervals and bands hold the truth, in simulation.

python benchmarks/coverage.py --runs 200
"""

import argparse
import itertools

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from tqdm import tqdm

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    coefficient_band,
    prediction_interval,
)
from sklearn_fliu.datasets import make_functional_regression

BASES = {"bspline": BSplineBasisTransformer, "fourier": FourierBasisTransformer}
N_NEW = 200


def one_run(basis, n, seed, **simulation):
    X, y, beta = make_functional_regression(n + N_NEW, random_state=seed, **simulation)
    model = make_pipeline(BASES[basis](), FunctionalLiuRegressor()).fit(X[:n], y[:n])
    t, truth = beta.grid_points[0], beta.data_matrix.ravel()
    lower, upper = prediction_interval(model, X[n:]).T
    pointwise = coefficient_band(model, grid_points=t)
    whole = coefficient_band(model, simultaneous=True, grid_points=t)
    return {
        "new responses": np.mean((lower <= y[n:]) & (y[n:] <= upper)),
        "pointwise": np.mean((pointwise.lower <= truth) & (truth <= pointwise.upper)),
        "simultaneous": np.all((whole.lower <= truth) & (truth <= whole.upper)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 60, 150, 500])
    parser.add_argument("--basis", choices=BASES, default="bspline")
    parser.add_argument("--noise", type=float, default=0.3)
    parser.add_argument("--decay", type=float, default=1.0)
    args = parser.parse_args()

    cases = list(itertools.product(["smooth", "bumpy"], args.sizes, range(args.runs)))
    rows = [
        {"β": beta, "n": n}
        | one_run(args.basis, n, seed, beta=beta, noise=args.noise, decay=args.decay)
        for beta, n, seed in tqdm(cases, disable=None)
    ]
    table = 100 * pd.DataFrame(rows).groupby(["β", "n"], sort=False).mean()
    print("Coverage in %; the aims are 93–97, 92–99 and at least 90.")
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
