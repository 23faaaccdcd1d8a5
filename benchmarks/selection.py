"""What scale_curves="reml" gains and loses, and the level of the test for each curve.

python benchmarks/selection.py
python benchmarks/selection.py --mgcv --runs 30  # the first three cases; needs R
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_fliu import FunctionalLiuRegressor, summary
from sklearn_fliu.datasets import make_functional_regression

# The curves that matter, all the curves, their correlation, and the training rows.
CASES = [
    (2, 10, 0, 100),
    (1, 8, 0, 100),
    (2, 10, 0.7, 100),
    (2, 20, 0, 100),
    (1, 3, 0, 30),
    (2, 2, 0, 30),
    (4, 4, 0, 100),
    (8, 8, 0, 100),
]
MGCV = """
library(mgcv); X <- as.matrix(read.table("X")); y <- scan("y"); train <- 1:{n}
rows <- function(i) {{
  data <- list(y = y[i], T = matrix(1:50, length(i), 50, byrow = TRUE))
  for (j in 1:{p}) data[[paste0("x", j)]] <- X[i, 50 * (j - 1) + 1:50]
  data
}}
terms <- reformulate(sprintf("s(T, by = x%d, bs = 'ps', k = 9)", 1:{p}), "y")
for (select in c(FALSE, TRUE)) {{
  fit <- gam(terms, data = rows(train), method = "REML", select = select)
  cat(mean((predict(fit, rows(seq_along(y)[-train])) - y[-train])^2), "")
}}
"""


def mgcv_errors(X, y, n):
    """Return the test MSE with one sp for each curve, without and with select = TRUE."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "X", X.swapaxes(1, 2).reshape(len(X), -1))
        np.savetxt(folder / "y", y)
        (folder / "fit.R").write_text(MGCV.format(n=n, p=X.shape[2]))
        run = subprocess.run(
            ["Rscript", "fit.R"], cwd=folder, capture_output=True, check=True
        )
    return dict(zip(["mgcv", "mgcv, select"], map(float, run.stdout.split()), strict=True))


def simulate(n_true, n_curves, correlation, n, seed):
    rng = np.random.RandomState(seed)
    draws = [
        make_functional_regression(n, 50, noise=0, random_state=rng)
        for _ in range(n_curves + 1)
    ]
    mix = np.c_[
        np.sqrt(1 - correlation) * np.eye(n_curves), np.full(n_curves, np.sqrt(correlation))
    ]
    X = np.dstack([curves.data_matrix for curves, _, _ in draws]) @ mix.T
    signal = mix[:n_true].sum(axis=0) @ [y for _, y, _ in draws]
    return X, signal + 0.5 * signal.std() * rng.standard_normal(n)


def one_run(n_true, n_curves, correlation, n, seed, with_mgcv):
    X, y = simulate(n_true, n_curves, correlation, n + 500, seed)

    def error(model, X):
        return np.mean((model.fit(X[:n], y[:n]).predict(X[n:]) - y[n:]) ** 2)

    model, start = FunctionalLiuRegressor(scale_curves="reml"), time.perf_counter()
    row = {"reml": error(model, X), "seconds": time.perf_counter() - start}
    curves = summary(model).curves
    kept, rejected = curves.index.isin(model.selected_curves_), curves["p_value"] < 0.05
    row |= mgcv_errors(X, y, n) if with_mgcv else {}
    return row | {
        "shared": error(FunctionalLiuRegressor(), X),
        "alone": error(FunctionalLiuRegressor(), X[..., :n_true]),
        "true lost": np.sum(~kept[:n_true]),
        "irrelevant kept": np.sum(kept[n_true:]),
        "irrelevant rejected": rejected.iloc[n_true:].mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--mgcv", action="store_true")
    args, means = parser.parse_args(), {}
    for case in CASES[:3] if args.mgcv else CASES:
        rows = Parallel(args.jobs)(
            delayed(one_run)(*case, seed, args.mgcv) for seed in range(args.runs)
        )
        means[case] = pd.DataFrame(rows).mean()
    table = pd.DataFrame(means).T.rename_axis(["true", "curves", "correlation", "n"])
    errors = table.filter(regex="reml|shared|mgcv").columns
    table[errors] /= table.pop("alone").to_numpy()[:, None]
    print(f"{', '.join(errors)}: test MSE over that of the true curves alone")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
