"""How much of a class that training lacked is flagged, beside SIMCA.

python benchmarks/outliers.py               # four grades of fat in the bundled meat
python benchmarks/outliers.py --folder DIR

docs/benchmarks.md describes the folder. In each task of 3 to 7
classes, each class is left out in turn. SIMCA's limit is set, with hindsight, to flag as
many curves of the known classes as `outlier_scores` does.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from tasks import NO_FOLDER, on_grid, splits

from sklearn_fliu import FunctionalLiuClassifier, outlier_scores
from sklearn_fliu.datasets import load_tecator


def simca(X, y, new):
    """Return the least distance to a class: T² and Q, each over its 95th percentile."""
    distances = []
    for label in np.unique(y):
        members = X[y == label]
        pca = PCA(svd_solver="full").fit(members)
        count = np.searchsorted(np.cumsum(pca.explained_variance_ratio_), 0.95) + 1
        axes = pca.components_[: min(count, len(members) // 3 + 1)]
        centred = np.vstack([members, new]) - pca.mean_
        scores = centred @ axes.T
        t2 = scores**2 @ (1 / pca.explained_variance_[: len(axes)])
        both = np.array([t2, np.sum((centred - scores @ axes) ** 2, axis=1)])
        both /= np.quantile(both[:, : len(members)], 0.95, axis=1)[:, None]
        distances.append(np.hypot(*both[:, len(members) :]))
    return np.min(distances, axis=0)


def evaluate(split, label):
    X, y = split.X, split.y
    train = split.train[y[split.train] != label]
    test = np.union1d(split.test, np.flatnonzero(y == label))
    is_unknown = y[test] == label
    model = FunctionalLiuClassifier(loss="squared").fit(X[train], y[train])
    is_flagged = outlier_scores(model, X[test])["is_outlier"].to_numpy()
    false_alarms = is_flagged[~is_unknown].mean()
    values = X.data_matrix[..., 0]
    peer = simca(values[train], y[train], values[test])
    limit = np.quantile(peer[~is_unknown], 1 - false_alarms)
    return {
        "task": split.name,
        "known classes": false_alarms,
        "unknown class": is_flagged[is_unknown].mean(),
        "SIMCA": np.mean(peer[is_unknown] > limit),
    }


def class_tasks(folder):
    if folder is None:
        print(NO_FOLDER)
        spectra, fat = load_tecator(return_X_y=True)
        yield "grades of fat", spectra, pd.qcut(fat, 4, labels=False), None
        return
    for path in sorted(folder.glob("*class/*.npz")):
        task = dict(np.load(path))
        yield path.stem, on_grid(task["X"], task["t"]), task["y"], task.get("groups")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, metavar="DIR")
    parser.add_argument("--splits", type=int, default=5)
    args = parser.parse_args()

    rows = []
    for name, X, y, groups in class_tasks(args.folder):
        labels = np.unique(y)
        for split in splits("class", name, X, y, args.splits, groups):
            rows += [evaluate(split, label) for label in labels if 3 <= len(labels) <= 7]
    table = 100 * pd.DataFrame(rows).groupby("task").mean()
    print(f"Flagged, in %\n{pd.concat([table, table.agg(['mean'])]).round(1).to_string()}")


if __name__ == "__main__":
    main()
