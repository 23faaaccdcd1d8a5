"""The error of β(t) and of its band where the truth is known, beside refund's pfr.

python benchmarks/known_beta.py
python benchmarks/known_beta.py --folder DIR  # with the real DTI curves too
python benchmarks/known_beta.py --run-r       # to work out pfr's figures again

known_beta_pfr.csv has the figures of refund 0.1.37 with mgcv 1.9.3 on these studies, from
the call in PFR below. Its band is the estimate ± 1.96 standard errors.
"""

import argparse
import itertools
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.integrate import trapezoid
from skfda import FDataGrid
from tasks import NO_FOLDER

from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    coefficient_band,
)
from sklearn_fliu.datasets import load_canadian_weather, load_tecator

PFR = """
suppressMessages(library(refund))
given <- commandArgs(TRUE)
table <- as.matrix(read.table(given[1]))
y <- table[, 1]
X <- table[, -1]
t <- seq(0, 1, length.out = ncol(X))
fit <- pfr(y ~ lf(X, argvals = t, k = 35, bs = "ps"), method = "REML", family = given[2])
write.csv(coef(fit, n = ncol(X))[c("value", "se")], given[1])
"""
REFERENCE = Path(__file__).with_name("known_beta_pfr.csv")
KEYS = ["job", "curves", "beta", "signal"]
# The estimator, R's family, and the standard deviation of a weak and of a strong signal.
JOBS = {
    "number": (FunctionalLiuRegressor, "gaussian", {"weak": 1, "strong": 4.4}),
    "count": (FunctionalLiuGLM, "poisson", {"weak": 0.4, "strong": 1}),
    "class": (FunctionalLiuClassifier, "binomial", {"weak": 1, "strong": 3}),
}
N_CURVES, N_SEEDS = 150, 6


def peak(t, centre, width):
    return np.exp(-(((t - centre) / width) ** 2) / 2)


BETAS = {
    "sine": lambda t: np.sin(2 * np.pi * t),
    "square": lambda t: 4 * t**2,
    "bumps": lambda t: 2 * peak(t, 0.5, 0.05) + peak(t, 0.75, 0.06) - peak(t, 0.2, 0.04),
    "window": lambda t: np.where((t > 0.6) & (t < 0.8), 1.0, 0.0),
}


def fourier_curves(rng):
    t, k = np.linspace(0, 1, 101), np.arange(1, 11)
    phases = 2 * np.pi * np.outer(k, t)
    sines = rng.normal(size=(N_CURVES, 10)) / k @ np.sin(phases)
    cosines = rng.normal(size=(N_CURVES, 10)) / k @ np.cos(phases)
    levels, slopes = rng.normal(0, 5, (N_CURVES, 1)), rng.normal(0, 2, (N_CURVES, 1))
    return levels + slopes * t + (sines + cosines)


def brownian_curves(rng):
    paths = rng.normal(size=(N_CURVES, 101)).cumsum(axis=1) / 10
    return paths + rng.normal(0, 0.3, (N_CURVES, 1))


def kinds_of_curves(folder):
    """Return for each kind a function that simulates curves, or the real ones."""
    kinds = {
        "fourier": fourier_curves,
        "brownian": brownian_curves,
        "rain": load_canadian_weather().data.data_matrix[..., 0],
        "meat_fat": load_tecator().data.data_matrix[..., 0],
    }
    if folder is None:
        print("No --folder: the DTI curves are left out.")
        return kinds
    table = pd.read_csv(folder / "dti_cca.csv")
    points = [label for label in table if label.replace(".", "").isdigit()]
    return kinds | {"pasat": table.dropna(subset=[*points, "pasat"])[points].to_numpy()}


def simulate(job, curves, shape, signal, seed):
    """Return X, t, the true β on the scale of the link, and y."""
    rng = np.random.default_rng(seed)
    X = curves(rng) if callable(curves) else curves
    t = np.linspace(0, 1, X.shape[1])
    integrals = trapezoid(X * BETAS[shape](t), t)
    gain = JOBS[job][2][signal] / integrals.std()
    eta = gain * (integrals - integrals.mean())
    if job == "number":
        y = rng.normal(eta)
    else:
        y = (
            rng.poisson(np.exp(1 + eta))
            if job == "count"
            else rng.binomial(1, 1 / (1 + np.exp(-eta)))
        )
    return X, t, gain * BETAS[shape](t), y


def our_band(job, X, t, y):
    band = coefficient_band(JOBS[job][0]().fit(FDataGrid(X, t), y), grid_points=t)
    return band[["estimate", "lower", "upper"]].to_numpy().T


def pfr_band(job, X, t, y):
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "pfr.R"), Path(folder, "table")
        script.write_text(PFR)
        np.savetxt(table, np.column_stack([y, X]))
        subprocess.run(["Rscript", script, table, JOBS[job][1]], check=True)
        estimate, error = pd.read_csv(table)[["value", "se"]].to_numpy().T
    return estimate, estimate - 1.96 * error, estimate + 1.96 * error


def figures(band_of, key, curves, seed):
    """Return the squared error, the cover and the interval score, free of β's unit."""
    job, _, shape, signal = key
    X, t, beta, y = simulate(job, curves, shape, signal, seed)
    estimate, lower, upper = band_of(job, X, t, y)
    size = np.sqrt(np.mean(beta**2))
    missed_by = np.abs(beta - np.clip(beta, lower, upper))
    return dict(zip(KEYS, key, strict=True)) | {
        "error": np.mean((estimate - beta) ** 2) / size**2,
        "cover": np.mean(missed_by == 0),
        "score": np.mean(upper - lower + 2 / 0.05 * missed_by) / size,
    }


def measure(band_of, kinds, args):
    keys = itertools.product(args.responses, kinds, BETAS, ["weak", "strong"])
    rows = Parallel(args.jobs)(
        delayed(figures)(band_of, key, kinds[key[1]], seed)
        for key in keys
        for seed in range(N_SEEDS)
    )
    return pd.DataFrame(rows).groupby(KEYS).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--responses", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--folder", type=Path, metavar="DIR")
    parser.add_argument("--run-r", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if not args.folder:
        print(NO_FOLDER)
    kinds = kinds_of_curves(args.folder)
    ours = measure(our_band, kinds, args)
    if args.run_r:
        pfr = measure(pfr_band, kinds, args)
    else:
        pfr = pd.read_csv(REFERENCE, index_col=KEYS).loc[ours.index]
    ratios = np.exp(np.log(ours / pfr).groupby("job").mean())
    table = {
        "error over pfr's": ratios["error"],
        "interval score over pfr's": ratios["score"],
        "cover": ours["cover"].groupby("job").mean(),
        "pfr's cover": pfr["cover"].groupby("job").mean(),
    }
    print(pd.DataFrame(table).round(3).to_string())


if __name__ == "__main__":
    main()
