"""What `groups` buys: the cover on new batches, and the level and power of the tests.

python benchmarks/batches.py
python benchmarks/batches.py --folder DIR   # also the batches in DIR/batch and DIR/number
"""

import argparse
import itertools
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tasks import NO_FOLDER, batch_files, splits

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    prediction_interval,
    summary,
    window_effects,
)

T = np.linspace(1000, 2500, 100)
BROAD = np.exp(-0.5 * ((T - np.c_[np.linspace(1150, 2350, 6)]) / 55) ** 2)
NARROW = np.exp(-0.5 * ((T - np.c_[np.linspace(1000, 2500, 40)]) / 20) ** 2)
BETAS = {"broad": BROAD[2] / 0.6, "fine": 12 * np.gradient(np.gradient(NARROW[17]))}


def study(rng, sizes, beta):
    """Each batch shifts the curves, and y by as much as the noise."""
    batch = np.repeat(np.arange(len(sizes)), sizes)

    def curves(n):
        return (
            0.1 * rng.normal(size=(n, 6)) @ BROAD + 0.03 * rng.normal(size=(n, 40)) @ NARROW
        )

    X = (
        curves(len(batch))
        + curves(len(sizes))[batch]
        + rng.normal(0, 0.002, (len(batch), 100))
    )
    y = (
        X @ beta
        + 0.5 * rng.normal(size=len(batch))
        + 0.5 * rng.normal(size=len(sizes))[batch]
    )
    return pd.DataFrame(X, columns=T), y, batch


def compare(model, X, y, batch, new, truth):
    row = {}
    for groups in (None, batch):
        start = perf_counter()
        model.fit(X, y, groups=groups)
        time, mse = perf_counter() - start, np.mean((model.predict(new) - truth) ** 2)
        lower, upper = prediction_interval(model, new).T
        name = "without" if groups is None else "with"
        row[f"cover {name}"] = np.mean((lower <= truth) & (truth <= upper))
        row |= {f"MSE {name}": mse, f"time {name}": time}
    return row


def simulated(n_batches, are_equal, seed):
    rng = np.random.default_rng([seed, n_batches])
    shares = np.ones(n_batches) if are_equal else rng.lognormal(0, 0.8, n_batches)
    sizes = np.maximum(2, np.rint(120 * shares / shares.sum())).astype(int)
    model, beta = FunctionalLiuRegressor(), BETAS["fine" if seed % 2 else "broad"]
    new, truth, _ = study(rng, [1] * 200, beta)
    row = compare(model, *study(rng, sizes, beta), new, truth)
    row["power"] = summary(model).curves["p_value"].item() < 0.05
    X, y, batch = study(rng, sizes, 0 * beta)
    row["level"] = summary(model.fit(X, y, groups=batch)).curves["p_value"].item() < 0.05
    row["level of windows"] = np.mean(window_effects(model)["p_value"] < 0.05)
    return {"batches": n_batches, "equal": are_equal} | row


def real(split, groups, kind):
    warnings.simplefilter("ignore")
    X, y, train, test = split.X, split.y, split.train, split.test
    row = compare(kind(), X[train], y[train], groups[train], X[test], y[test])
    return {"model": kind.__name__, "task": split.name} | row


def show(rows, keys):
    table = pd.DataFrame(rows).groupby(keys).mean()
    for name in ("MSE", "time"):
        table[f"{name} ratio"] = table.pop(f"{name} with") / table.pop(f"{name} without")
    print(table.round(3).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--folder", type=Path, metavar="DIR")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if not args.folder:
        print(NO_FOLDER)

    cases = itertools.product([5, 10, 40], [True, False], range(args.runs))
    if args.runs:
        show(
            Parallel(args.jobs)(delayed(simulated)(*case) for case in cases),
            ["batches", "equal"],
        )
    jobs = []
    for name, X, y, groups in batch_files(args.folder) if args.folder else ():
        for split in splits("number", name, X, y, 10, groups):
            for kind in (FunctionalLiuRegressor, FunctionalKernelRegressor):
                jobs.append(delayed(real)(split, groups, kind))
    if jobs:
        show(Parallel(args.jobs)(jobs), ["model", "task"])


if __name__ == "__main__":
    main()
