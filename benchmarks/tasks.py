"""The data that the benchmarks measure on: bundled, simulated, or from a folder.

docs/benchmarks.md gives the layout of that folder, and the source of each real task.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid
from skfda import FDataGrid

from sklearn_fliu.datasets import (
    load_canadian_weather,
    load_tecator,
    make_functional_regression,
)

NO_FOLDER = (
    "No --folder was given, so only bundled and simulated data are used. "
    "docs/benchmarks.md says how to add the other real tasks."
)
JOBS = ("number", "class", "count", "curve")
# Further subfolders, and the job that their tasks are of.
FOLDERS = {job: job for job in JOBS} | {
    "fine": "number",
    "more": "number",
    "more_class": "class",
    "weak_class": "class",
}


class Split(NamedTuple):
    job: str
    name: str
    X: FDataGrid
    y: np.ndarray
    train: np.ndarray
    test: np.ndarray
    beta: FDataGrid | None = None


def splits(job, name, X, y, count, groups=None):
    """Yield splits that train on 70% of the rows, or of the groups."""
    for seed in range(count):
        labels = np.arange(len(y)) if groups is None else np.unique(groups)
        shuffled = labels[np.random.RandomState(seed).permutation(len(labels))]
        parts = np.split(shuffled, [round(0.7 * len(labels))])
        if groups is not None:
            parts = [np.flatnonzero(np.isin(groups, part)) for part in parts]
        yield Split(job, name, X, np.asarray(y), *parts)


def bundled(args):
    weather, meat = load_canadian_weather(), load_tecator()
    tasks = [
        ("number", "rain", weather.data, weather.target),
        ("number", "latitude", weather.data, weather.stations["latitude"]),
        *(("number", f"meat {name}", meat.data, y) for name, y in meat.contents.items()),
        ("class", "fatty meat", meat.data, 1 * (meat.target > 20)),
        ("curve", "daily rain", weather.data, weather.precipitation.data_matrix[..., 0]),
    ]
    for task in tasks:
        yield from splits(*task, args.splits)


def simulated(args):
    for shape in ("smooth", "bumpy"):
        for n in (30, 85, 300):  # below, near and above the 80 or 81 basis functions
            for seed in range(args.splits):
                X, y, beta = make_functional_regression(
                    n + 500, beta=shape, random_state=seed
                )
                parts, name = np.split(np.arange(len(y)), [n]), f"{shape}, n={n}"
                yield Split("number", name, X, y, *parts, beta)
                if n > 30:
                    for job, other in other_responses(X, beta, seed).items():
                        yield Split(job, name, X, other, *parts)


def other_responses(X, beta, seed):
    rng, t = np.random.default_rng(seed), X.grid_points[0]
    moved = [np.roll(beta.data_matrix.ravel(), step) for step in range(30)]
    signals = trapezoid(X.data_matrix * np.transpose(moved), t, axis=1)
    signals /= signals.std()
    return {
        "class": np.argmax(2 * signals[:, ::14] + rng.gumbel(size=(len(X), 3)), axis=1),
        "count": rng.poisson(np.exp(1 + signals[:, 0] / 2)),
        "curve": signals + 0.5 * rng.standard_normal(signals.shape),
    }


def folder(args):
    if args.folder:
        yield from csv_files(args)
        for name, job in FOLDERS.items():
            for path in sorted((args.folder / name).glob("*.npz")):
                with np.load(path) as file:
                    X, y = on_grid(file["X"], file["t"]), file["y"]
                    yield from splits(job, path.stem, X, y, args.splits, file.get("groups"))


def batch_files(folder):
    """Yield the tasks that have groups, unless those are the replicates of samples."""
    for path in sorted([*folder.glob("batch/*.npz"), *folder.glob("number/*.npz")]):
        task = dict(np.load(path))
        if "groups" in task and pd.Series(task["y"]).groupby(task["groups"]).std().any():
            yield path.stem, on_grid(task["X"], task["t"]), task["y"], task["groups"]


def batches(args):
    """The tasks that are tested on new batches."""
    for name, X, y, groups in batch_files(args.folder) if args.folder else ():
        yield from splits("number", name, X, y, args.splits, groups)


def csv_files(args):
    for path in sorted(args.folder.glob("*.csv")):
        table = pd.read_csv(path).select_dtypes("number")
        points = pd.to_numeric(table.columns.to_series(), errors="coerce").dropna()
        targets = table.columns.difference(points.index)
        if args.targets:
            named = (target.split(":", 1) for target in args.targets)
            targets = [target for file, target in named if file == path.stem]
        for target in targets if len(points) > 3 else ():
            y = table[target] if target in table else table.eval(target)
            complete = table[points.index].notna().all(axis=1) & y.notna()
            if not complete.all():
                print(f"{path.name}, {target}: {sum(~complete)} incomplete rows left out")
            X = on_grid(table.loc[complete, points.index].to_numpy(), points.to_numpy())
            yield from splits(
                "number", f"{path.stem}: {target}", X, y[complete], args.splits
            )


def on_grid(values, points):
    order = np.argsort(points)
    return FDataGrid(values[:, order].astype(float), points[order].astype(float))
