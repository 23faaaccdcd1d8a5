"""What a classifier claims of held-out rows, less what it does on fresh ones.

python benchmarks/held_out.py

The classes are equal grades of a quantity. "Shuffled" deals them at random, so that nothing
can be learnt. "Claimed" is the accuracy in `summary`, and "sure" is the mean probability of
the predicted class.
"""

import argparse
import itertools
import re

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_fliu import FunctionalKernelClassifier, FunctionalLiuClassifier, summary
from sklearn_fliu.datasets import load_tecator

MODELS = {"linear": FunctionalLiuClassifier, "kernel": FunctionalKernelClassifier}
# The number of classes, and the training rows of each.
STUDIES = [(2, 50), (3, 20), (8, 12), (20, 3)]


def meat(rng):
    data = load_tecator()
    X, first = np.unique(data.data.data_matrix, axis=0, return_index=True)
    return X, data.contents["protein"].to_numpy()[first] + rng.normal(0, 1e-3, len(X))


def one_curve(rng, n_curves=1):
    walks = rng.normal(size=(600, 40, n_curves)).cumsum(axis=1)
    signal = np.sin(np.linspace(0, 2 * np.pi, 40)) @ walks[..., 0].T
    return walks, signal / signal.std() + rng.normal(size=len(walks))


def five_curves(rng):
    return one_curve(rng, 5)


def evaluate(source, is_shuffled, n_classes, size, seed):
    rng = np.random.default_rng([seed, n_classes])
    X, quantity = source(rng)
    order = rng.permutation(len(X)) if is_shuffled else np.argsort(quantity)
    grades = order[: len(X) - len(X) % n_classes].reshape(n_classes, -1)
    X = X[rng.permuted(grades, axis=1).T.ravel()]
    y, n = np.arange(len(X)) % n_classes, n_classes * size
    case = {"shuffled": is_shuffled, "data": source.__name__, "classes": n_classes}
    rows = []
    for name, kind in MODELS.items():
        model = kind().fit(X[:n], y[:n])
        overview = " ".join(summary(model).overview)
        claimed = float(re.search(r"([\d.]+)% are classed right", overview)[1]) / 100
        sure = model.predict_proba(X[n:]).max(axis=1).mean()
        true = model.score(X[n:], y[n:])
        rows.append(case | {"model": name, "claimed": claimed - true, "sure": sure - true})
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    cases = itertools.product(
        [meat, one_curve, five_curves], [True, False], STUDIES, range(args.runs)
    )
    done = Parallel(args.jobs)(
        delayed(evaluate)(source, is_shuffled, *study, seed)
        for source, is_shuffled, study, seed in cases
    )
    results = pd.DataFrame([row for of_case in done for row in of_case])
    table = results.pivot_table(
        ["claimed", "sure"], ["shuffled", "data", "classes"], "model", sort=False
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
