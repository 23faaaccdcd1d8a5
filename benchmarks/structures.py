"""The kernel models on simulated curves, each with one known way in which y depends on it.

python benchmarks/structures.py

The noise in y has a tenth of the signal's variance. The classes are y above or below its
median. MiniRocket is compared if aeon is installed.
"""

import argparse
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from sklearn_fliu import FunctionalKernelClassifier, FunctionalKernelRegressor

T = np.linspace(0, 1, 96)
N_TRAIN, N_TEST = 120, 200


def drifting(rng, n, cycles=8):
    """Return stationary curves of variance 1, with up to about this many cycles."""
    k = np.arange(1, 4 * cycles)
    sizes = np.exp(-((k / cycles) ** 2))
    phases = 2 * np.pi * np.outer(k, T)
    waves = np.vstack([np.sin(phases), np.cos(phases)]) * np.tile(sizes, 2)[:, None]
    return rng.normal(size=(n, len(waves))) @ waves / np.linalg.norm(sizes)


def seasons(rng, n):
    """Return smooth curves, and the amounts of their eight shapes."""
    amounts = rng.normal(size=(n, 8))
    shapes = np.polynomial.legendre.legvander(2 * T - 1, 7).T * 0.7 ** np.c_[:8]
    return amounts @ shapes + rng.normal(0, 0.03, (n, len(T))), amounts


def bumps(places, widths):
    return np.exp(-(((T - np.c_[places]) / np.c_[widths]) ** 2))


def mixtures(rng, n):
    """Return the spectra of four compounds on a baseline, and their amounts."""
    amounts = rng.uniform(0.2, 1, (n, 4))
    pure = bumps([0.2, 0.4, 0.5, 0.8], [0.07, 0.06, 0.09, 0.05])
    baseline = rng.normal(0, 0.1, (n, 1)) + rng.normal(0, 0.1, (n, 1)) * T**2
    return amounts @ pure + baseline + rng.normal(0, 0.004, (n, len(T))), amounts


def straight(rng, n):
    X, amounts = seasons(rng, n)
    return X, amounts[:, 1] - amounts[:, 3]


def too_much_or_too_little(rng, n):
    X, amounts = seasons(rng, n)
    return X, np.abs(amounts[:, 0] - amounts[:, 2])


def interaction(rng, n):
    X, amounts = seasons(rng, n)
    return X, amounts[:, 1] * amounts[:, 2]


def saturation(rng, n):
    X = drifting(rng, n)
    dose = X[:, 20:45].mean(axis=1)
    return X, np.arctan(4 * dose / dose.std())


def limiting_compound(rng, n):
    X, amounts = mixtures(rng, n)
    return X, np.minimum(amounts[:, 0], amounts[:, 2])


def frost_days(rng, n):
    X = drifting(rng, n) + rng.normal(0, 0.4, (n, 1))
    return X, np.mean(X < -0.8, axis=1)


def late_heat(rng, n):
    X = drifting(rng, n)
    return X, np.maximum(X[:, 60:] - 0.4, 0).mean(axis=1)


def width_of_a_moving_peak(rng, n):
    widths = rng.uniform(0.02, 0.1, n)
    heights = rng.uniform(0.5, 1.5, (n, 1))
    X = heights * bumps(rng.uniform(0.2, 0.8, n), widths)
    return X + rng.normal(0, 0.05, X.shape), widths


def number_of_events(rng, n):
    counts = rng.integers(1, 8, n)
    X = np.array([bumps(rng.random(k), np.full(k, 0.012)).sum(axis=0) for k in counts])
    return X + rng.normal(0, 0.1, X.shape), 1.0 * counts


def pitch(rng, n):
    cycles = rng.uniform(5, 14, n)
    X = np.cos(2 * np.pi * (np.outer(cycles, T) + rng.random((n, 1))))
    return X + rng.normal(0, 0.6, X.shape), cycles


def delay_between_sensors(rng, n):
    first, delays = drifting(rng, n), rng.integers(-6, 7, n)
    second = np.array([np.roll(*pair) for pair in zip(first, delays, strict=True)])
    return np.dstack([first, second + 0.3 * drifting(rng, n)]), 1.0 * delays


def two_of_six_sensors_coupled(rng, n):
    sensors, coupling = [drifting(rng, n) for _ in range(6)], rng.uniform(-1, 1, (n, 1))
    sensors[4] = coupling * sensors[1] + np.sqrt(1 - coupling**2) * sensors[4]
    return np.dstack(sensors), coupling[:, 0]


STRUCTURES = [
    straight,
    too_much_or_too_little,
    interaction,
    saturation,
    limiting_compound,
    frost_days,
    late_heat,
    width_of_a_moving_peak,
    number_of_events,
    pitch,
    delay_between_sensors,
    two_of_six_sensors_coupled,
]


def methods(are_classes, n_columns):
    """Yield each name and model, and how it wants an array of (rows, points, channels)."""

    def flat(X):
        return X.reshape(len(X), -1)

    ours = FunctionalKernelClassifier if are_classes else FunctionalKernelRegressor
    yield "kernel", ours(), np.asarray
    grid = {"C": np.logspace(-1, 3, 5), "gamma": np.logspace(-2, 1, 4) / n_columns}
    search = GridSearchCV(SVC() if are_classes else SVR(), grid)
    yield "SVM", make_pipeline(StandardScaler(), search), flat
    trees = ExtraTreesClassifier if are_classes else ExtraTreesRegressor
    yield "extra trees", trees(200, max_features=0.3, random_state=0), flat
    if find_spec("aeon"):
        from aeon.classification.convolution_based import MiniRocketClassifier
        from aeon.regression.convolution_based import MiniRocketRegressor

        rocket = MiniRocketClassifier if are_classes else MiniRocketRegressor
        yield "MiniRocket", rocket(random_state=0), lambda X: X.swapaxes(1, 2).copy()


def evaluate(structure, are_classes, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X, signal = structure(rng, N_TRAIN + N_TEST)
    X, y = np.atleast_3d(X), signal / signal.std() + rng.normal(0, 0.1**0.5, len(X))
    y = y > np.median(y) if are_classes else y
    row = {"structure": structure.__name__.replace("_", " ")}
    for name, model, form in methods(are_classes, X[0].size):
        predicted = model.fit(form(X[:N_TRAIN]), y[:N_TRAIN]).predict(form(X[N_TRAIN:]))
        row[name] = np.mean((1.0 * predicted - y[N_TRAIN:]) ** 2)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=4)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for are_classes, title in (False, "Numbers: test MSE"), (True, "Classes: error rate"):
        rows = Parallel(args.jobs)(
            delayed(evaluate)(structure, are_classes, seed)
            for structure in STRUCTURES
            for seed in range(args.runs)
        )
        table = pd.DataFrame(rows).groupby("structure", sort=False).mean()
        table.loc["mean"] = table.mean()
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
