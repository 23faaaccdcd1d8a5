"""Test error of our estimators over that of the best peer, on repeated 70/30 splits.

python benchmarks/accuracy.py --only bundled     # needs no other data
python benchmarks/accuracy.py --only simulated --also all
python benchmarks/accuracy.py --only folder --folder DIR
python benchmarks/accuracy.py --only batches --folder DIR --also "PLS search"
python benchmarks/accuracy.py --only folder --folder DIR --rules

docs/benchmarks.md describes the folder. "batches" are its tasks that are tested on groups
which training lacked.
"""

import argparse
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from methods import BASES, OTHERS, OURS, PEERS, RULES
from sklearn.metrics import mean_poisson_deviance, mean_squared_error
from tasks import JOBS, NO_FOLDER, batches, bundled, folder, simulated
from tqdm import tqdm

from sklearn_fliu import FunctionalLiuRegressor

LOSSES = {
    "number": mean_squared_error,
    "class": lambda y, p: np.mean(p.argmax(axis=1) != y),
    "count": mean_poisson_deviance,
    "curve": mean_squared_error,
}
SHARES = {
    "covered": "new responses within their 95% interval",
    "flagged": "held-out curves taken for outliers",
}


def evaluate(split, also):
    warnings.simplefilter("ignore")  # the paper's rules warn, and are here to show why
    job, task, X, y, train, test, beta = split
    others = {name: OTHERS[job][name] for name in also if name in OTHERS.get(job, ())}
    rows = []
    for name, method in (OURS[job] | others | PEERS[job]).items():
        fit = method(X[train], y[train])
        row = {"job": job, "task": task, "method": name}
        row["loss"] = LOSSES[job](y[test], fit.predict(X[test]))
        if job == "class":
            apart = fit.predict(X[test]) - np.eye(y.max() + 1)[y[test]]
            row["brier"] = np.mean(np.sum(apart**2, axis=1))
        if name in OURS[job] and fit.interval:
            lower, upper = np.moveaxis(fit.interval(X[test]), -1, 0)
            row["covered"] = 100 * np.mean((lower <= y[test]) & (y[test] <= upper))
        if name == "default":
            row["flagged"] = 100 * fit.outliers(X[test])["is_outlier"].mean()
        if beta is not None and fit.beta:
            row["beta"] = np.mean((np.ravel(fit.beta()) - beta.data_matrix.ravel()) ** 2)
        rows.append(row)
    return rows


def evaluate_rules(split):
    warnings.simplefilter("ignore")
    _, task, X, y, train, test, _ = split
    rows = []
    for basis, transformer in BASES.items():
        step = transformer().fit(X[train])
        known, new = step.transform(X[train]), step.transform(X[test])
        for rule, parameters in RULES.items():
            start = perf_counter()
            model = FunctionalLiuRegressor(**parameters).fit(known, y[train])
            row = {
                "basis": basis,
                "task": task,
                "rule": rule,
                "time": perf_counter() - start,
            }
            rows.append(row | {"loss": mean_squared_error(y[test], model.predict(new))})
    return rows


def compare_rules(splits, n_jobs):
    done = Parallel(n_jobs)(map(delayed(evaluate_rules), tqdm(splits, disable=None)))
    results = pd.DataFrame([row for of_split in done for row in of_split])
    for basis, rows in results.groupby("basis", sort=False) if splits else ():
        rows = rows.rename(columns={"rule": "method"})
        show_ratios(rows, "loss", ["default"], f"{basis}: mean test loss")
        show_ratios(rows, "time", ["default"], f"{basis}: time")


def show_ratios(results, column, peers, title):
    means = results.pivot_table(column, "task", "method", sort=False)
    ratios = means / means[list(peers)].min(axis=1).to_numpy()[:, None]
    overall = {
        "geometric mean": np.exp(np.log(ratios).mean()),
        "median": ratios.median(),
        "worst": ratios.max(),
    }
    table = pd.concat([ratios, pd.DataFrame(overall).T])
    print(f"\n{title}, over the best of {', '.join(peers)}")
    print(table.to_string(float_format="{:.3f}".format))


def show_means(results, column, title):
    table = results.pivot_table(column, "task", "method", sort=False)
    print(f"\n{title}")
    print(pd.concat([table, table.agg(["mean"])]).round(3).to_string())


def show_shares(results, column, title):
    table = results.pivot_table(column, "task", "method", sort=False)
    print(f"\n{title}, in %")
    print(
        pd.concat([table, table.agg(["mean", "median", "min", "max"])]).round(1).to_string()
    )


def main():
    sources = {source.__name__: source for source in (bundled, simulated, folder, batches)}
    names = [name for methods in OTHERS.values() for name in methods]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=sources, default=list(sources))
    parser.add_argument("--responses", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--folder", type=Path, metavar="DIR")
    parser.add_argument("--targets", nargs="+", metavar="FILE:COLUMN")
    parser.add_argument("--also", nargs="+", choices=["all", *names], default=[])
    parser.add_argument(
        "--rules",
        action="store_true",
        help="compare the rules for d instead, on both bases",
    )
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if args.folder and not any(folder(args)):
        parser.error(f"{args.folder} holds no task")
    if not args.folder:
        print(NO_FOLDER)

    also = names if "all" in args.also else args.also
    for source in args.only:
        splits = [split for split in sources[source](args) if split.job in args.responses]
        if args.rules:
            # On the mass spectra, with their thousands of scores, this would take hours.
            short = [split for split in splits if len(split.X.grid_points[0]) < 10_000]
            compare_rules([split for split in short if split.job == "number"], args.jobs)
            continue
        jobs = (delayed(evaluate)(split, also) for split in splits)
        done = Parallel(args.jobs)(tqdm(jobs, source, len(splits), disable=None))
        rows = [row for of_split in done for row in of_split]
        for job, results in pd.DataFrame(rows).groupby("job", sort=False) if rows else ():
            results, name = results.dropna(axis="columns", how="all"), f"{source}, {job}"
            if job == "class":
                show_means(results, "loss", f"{name}: error rate")
                show_means(results, "brier", f"{name}: Brier score")
            else:
                show_ratios(results, "loss", PEERS[job], f"{name}: mean test loss")
            if "beta" in results:
                show_ratios(results, "beta", PEERS[job], f"{name}: squared error of β")
            for column, words in SHARES.items():
                if column in results:
                    show_shares(results, column, f"{name}: {words}")


if __name__ == "__main__":
    main()
