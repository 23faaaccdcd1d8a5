"""What gaps cost the default regressor, on the numeric tasks of 40 to 1,100 points.

python benchmarks/gaps.py               # the bundled tasks
python benchmarks/gaps.py --folder DIR  # those in a folder, as for accuracy.py
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline
from tasks import NO_FOLDER, bundled, folder

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalLiuRegressor,
    prediction_interval,
)


def without_stretch(X, rng, share=1.0):
    """Take a tenth of the points, in one stretch, from this share of the curves."""
    n, p = X.shape
    places = np.arange(p) - rng.integers(p - p // 10 + 1, size=(n, 1))
    return np.where(
        (places >= 0) & (places < p // 10) & (rng.random((n, 1)) < share), np.nan, X
    )


def without_points(X, rng):
    return np.where(rng.random(X.shape) < 0.05, np.nan, X)


def evaluate(split, seed):
    warnings.simplefilter("ignore")  # gaps that matter draw a warning
    X, y, rng = split.X.data_matrix[..., 0], split.y, np.random.default_rng(seed)
    train, test, truth = X[split.train], X[split.test], y[split.test]
    scenes = {
        "whole": (train, test),
        "stretch in new curves": (train, without_stretch(test, rng)),
        "stretch in 40% of training": (without_stretch(train, rng, 0.4), test),
        "5% scattered": (without_points(train, rng), without_points(test, rng)),
    }
    rows = []
    for scene, (old, new) in scenes.items():
        basis = BSplineBasisTransformer(grid_points=split.X.grid_points[0])
        model = make_pipeline(basis, FunctionalLiuRegressor()).fit(old, y[split.train])
        lower, upper = prediction_interval(model, new).T
        error = np.mean((model.predict(new) - truth) ** 2)
        covered = 100 * np.mean((lower <= truth) & (truth <= upper))
        rows.append({"task": split.name, "scene": scene, "mse": error, "covered": covered})
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, metavar="DIR")
    parser.add_argument("--targets", nargs="+", metavar="FILE:COLUMN")
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if not args.folder:
        print(NO_FOLDER)
    splits = [
        split
        for split in (folder if args.folder else bundled)(args)
        if split.job == "number" and 40 <= len(split.X.grid_points[0]) <= 1_100
    ]
    done = Parallel(args.jobs)(delayed(evaluate)(own, i) for i, own in enumerate(splits))
    results = pd.DataFrame([row for rows in done for row in rows])
    errors = results.pivot_table("mse", "task", "scene", sort=False)
    ratios = errors.div(errors.pop("whole"), axis=0)
    overall = {"geometric mean": np.exp(np.log(ratios).mean()), "worst": ratios.max()}
    print("Test MSE over that on whole curves")
    print(pd.concat([ratios, pd.DataFrame(overall).T]).round(2).to_string())
    print("\nNew responses within their 95% interval, in %")
    print(results.groupby("scene", sort=False)["covered"].mean().round(1).to_string())


if __name__ == "__main__":
    main()
