"""Test error of our rules and of peers, over repeated 70/30 splits.

python benchmarks/accuracy.py                       # bundled data and simulations
python benchmarks/accuracy.py --only csv --csv DIR  # every CSV file in a folder

In a CSV file, the columns with numeric labels are the curve. Every other numeric
column is a target, unless --targets names some, such as "meat:fat" or
"rain:log10(total)". Rows with a missing value are left out and counted, since the
peers cannot take them.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from methods import OURS, PEERS
from skfda import FDataGrid
from tqdm import tqdm

from sklearn_fliu.datasets import (
    load_canadian_weather,
    load_tecator,
    make_functional_regression,
)


class Task(NamedTuple):
    name: str
    X: FDataGrid
    y: np.ndarray
    train: np.ndarray
    test: np.ndarray
    beta: FDataGrid | None = None


def splits(name, X, y, count):
    for seed in range(count):
        rows = np.random.RandomState(seed).permutation(len(y))
        yield Task(
            name, X, np.asarray(y, dtype=float), *np.split(rows, [round(0.7 * len(y))])
        )


def bundled(args):
    weather, meat = load_canadian_weather(), load_tecator()
    yield from splits("weather: precipitation", weather.data, weather.target, args.splits)
    yield from splits(
        "weather: latitude", weather.data, weather.stations["latitude"], args.splits
    )
    for target, y in meat.contents.items():
        yield from splits(f"tecator: {target}", meat.data, y, args.splits)


def simulated(args):
    for shape in ("smooth", "bumpy"):
        for n in (30, 85, 300):  # below, near and above the 80 or 81 basis functions
            for seed in range(args.splits):
                X, y, beta = make_functional_regression(
                    n + 500, beta=shape, random_state=seed
                )
                yield Task(f"{shape}, n={n}", X, y, *np.split(np.arange(len(y)), [n]), beta)


def csv(args):
    for path in sorted(args.csv.glob("*.csv")) if args.csv else []:
        table = pd.read_csv(path).select_dtypes("number")
        points = (
            pd.to_numeric(table.columns.to_series(), errors="coerce").dropna().sort_values()
        )
        if len(points) < 4:
            print(f"{path.name}: skipped, as it has no curve")
            continue
        targets = table.columns.difference(points.index)
        if args.targets:
            named = (target.split(":", 1) for target in args.targets)
            targets = [target for file, target in named if file == path.stem]
        for target in targets:
            y = table[target] if target in table else table.eval(target)
            complete = table[points.index].notna().all(axis=1) & y.notna()
            if not complete.all():
                print(
                    f"{path.name}, {target}: {(~complete).sum()} incomplete rows left out"
                )
            X = FDataGrid(table.loc[complete, points.index].to_numpy(), points.to_numpy())
            yield from splits(f"{path.stem}: {target}", X, y[complete], args.splits)


def evaluate(task, methods):
    warnings.simplefilter("ignore")  # the paper's rules warn, and are here to show why
    rows = []
    for name, method in methods.items():
        predict, beta = method(task.X[task.train], task.y[task.train])
        row = {"task": task.name, "method": name}
        row["mse"] = np.mean(
            (np.ravel(predict(task.X[task.test])) - task.y[task.test]) ** 2
        )
        if task.beta is not None:
            row["beta"] = np.mean((np.ravel(beta()) - task.beta.data_matrix.ravel()) ** 2)
        rows.append(row)
    return rows


def show(results, column, title):
    means = results.pivot_table(column, "method", "task", sort=False)
    best = means.loc[list(PEERS)].min()
    ratios = means / best
    ratios["geometric mean"] = np.exp(np.log(ratios).mean(axis=1))
    print(
        f"\n{title}, over the best peer's\n{ratios.to_string(float_format='{:.3f}'.format)}"
    )
    print(
        "The best peer's:", ", ".join(f"{task} {value:.5g}" for task, value in best.items())
    )


def main():
    sources = {source.__name__: source for source in (bundled, simulated, csv)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=sources, default=list(sources))
    parser.add_argument("--csv", type=Path, metavar="DIR")
    parser.add_argument("--targets", nargs="+", metavar="FILE:COLUMN")
    parser.add_argument("--rules", nargs="+", choices=OURS, default=list(OURS))
    parser.add_argument("--splits", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if args.csv and not any(args.csv.glob("*.csv")):
        parser.error(f"{args.csv} holds no CSV file")

    methods = {name: OURS[name] for name in args.rules} | PEERS
    for source in args.only:
        if not (tasks := list(sources[source](args))):
            continue
        jobs = (delayed(evaluate)(task, methods) for task in tasks)
        done = Parallel(args.jobs, return_as="generator")(jobs)
        results = pd.DataFrame(
            [row for rows in tqdm(done, source, len(tasks)) for row in rows]
        )
        show(results, "mse", f"{source}: mean test MSE")
        if "beta" in results:
            show(results, "beta", f"{source}: mean squared error of β")


if __name__ == "__main__":
    main()
