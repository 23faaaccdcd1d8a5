"""Time and memory, as ratios to a peer in the same run.

python benchmarks/speed.py                  # everything, a few minutes
python benchmarks/speed.py --only fits      # or rules, transform, growth, import, dask
"""

import argparse
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial
from timeit import timeit

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    fit_distributed,
)


def seconds(*calls, budget=3.0):
    """Return each call's median time. They take turns, so that drift hits all alike."""
    for call in calls:
        call()
    rounds = []
    while len(rounds) < 5 or np.sum(rounds) < budget:
        rounds.append([timeit(call, number=1) for call in calls])
    return np.median(rounds, axis=0)


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def problem(n, m, seed=0):
    """Return random walks, which are as collinear as real curves, and a response."""
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((n, m))
    np.cumsum(Z, axis=1, out=Z)
    signal = Z @ np.sin(np.linspace(0, 2 * np.pi, m)) / m**1.5
    return Z, signal + 0.03 * rng.standard_normal(n)


def ours(Z, y, **parameters):
    return partial(FunctionalLiuRegressor(**parameters).fit, Z, y)


def ridge_cv(Z, y):
    return partial(RidgeCV(alphas=np.logspace(-6, 6, 100)).fit, Z, y)


def report(what, ratio, target=None, note=""):
    verdict = "" if target is None else f"{'≤' if ratio <= target else 'MISSES'} {target:g}"
    print(f"  {what:<50}{ratio:8.3f}  {verdict:<12}{note}", flush=True)


def fits():
    print("A default fit, over RidgeCV with 100 values")
    sizes = [(24, 11, 1.5), (200, 41, 1.5), (5_000, 101, 0.25), (100_000, 41, 0.04)]
    for n, m, target in [*sizes, (100, 1_001, 10), (200, 10_000, None)]:
        Z, y = problem(n, m)
        own, peer = seconds(ours(Z, y), ridge_cv(Z, y))
        factors = (Z.T, Z) if m < 2_000 else (Z, Z.T)
        (floor,) = seconds(partial(np.matmul, *factors), budget=0.2)
        note = (
            f"{1e3 * own:.1f} ms, RidgeCV {1e3 * peer:.1f} ms, "
            f"{'Z′Z' if m < 2_000 else 'ZZ′'} {1e3 * floor:.3f} ms; peak "
            f"{peak_megabytes(ours(Z, y)):.1f} MB, "
            f"RidgeCV {peak_megabytes(ridge_cv(Z, y)):.1f} MB"
        )
        report(f"{n:,} × {m:,}", own / peer, target, note)


def rules():
    print("Other rules")
    for n, m in [(24, 11), (200, 41), (5_000, 101), (100_000, 41), (100, 1_001)]:
        # The length of a search depends on the data.
        problems = (problem(n, m, seed) for seed in range(9))
        times = [seconds(ours(*p, d="gcv"), ours(*p), budget=0.5) for p in problems]
        ratios = np.divide(*np.transpose(times))
        note = f"median of 9 data sets, from {ratios.min():.2f} to {ratios.max():.2f}"
        report(f'd="gcv" over the default, {n:,} × {m:,}', np.median(ratios), 2, note)
    small, large = problem(5_000, 101), problem(50_000, 101)
    for rule in ("press", "loo"):
        calls = ours(*small, d=rule), ridge_cv(*small), ours(*large, d=rule)
        own, peer, longer = seconds(*calls)
        report(f'd="{rule}" over RidgeCV, 5,000 × 101', own / peer, 3)
        report(f'd="{rule}", ten times the rows', longer / own, 12)


def transform():
    print("Transforming 100,000 × 365, over the bare matrix product")
    from skfda import FDataGrid

    X = problem(100_000, 365)[0]
    curves = FDataGrid(X, np.arange(365) + 0.5)
    for step in (
        FourierBasisTransformer(11),
        FourierBasisTransformer(),
        BSplineBasisTransformer(),
    ):
        k = step.fit_transform(curves[:1]).shape[1]
        bare = partial(np.matmul, X, np.ones((365, k)))
        own, product = seconds(partial(step.fit_transform, curves), bare)
        report(
            f"{type(step).__name__}, {k} functions", own / product, 2, f"{1e3 * own:.0f} ms"
        )
    X[:, 100:120] = np.nan
    (own,) = seconds(partial(step.fit_transform, X))
    report("the same gap in every curve", own / product, note=f"{1e3 * own:.0f} ms")


def growth():
    print("From 100,000 to 1,000,000 rows of 41 columns")
    small, large = problem(100_000, 41), problem(1_000_000, 41)
    own, shorter = seconds(ours(*large), ours(*small))
    report("time", own / shorter, 12, f"{own:.2f} s")
    peak = peak_megabytes(ours(*large))
    report("peak extra memory over Z", 1e6 * peak / large[0].nbytes, 0.5, f"{peak:.1f} MB")


def importing():
    print("Importing, over sklearn.linear_model")
    script = (
        "from time import perf_counter as now; a = now(); import sklearn.linear_model; "
        "b = now(); import sklearn_fliu; print((now() - b) / (b - a))"
    )
    ratios = [
        float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(7)
    ]
    report("added by sklearn_fliu", np.median(ratios), 0.1)


def on_dask(n=10_000_000, n_points=100, chunk=50_000, limit=600e6):
    import dask.array as da
    from distributed import Client, LocalCluster

    print(f"fit_distributed on {n:,} curves of {n_points} points, two workers")
    rng, t = da.random.default_rng(0), np.linspace(0, 1, n_points)
    steps = rng.standard_normal((n, n_points), chunks=(chunk, n_points))
    X = steps.map_blocks(np.cumsum, axis=1)
    y = X @ np.sin(2 * np.pi * t) / (n_points - 1) + rng.standard_normal(n, chunks=chunk)
    model = make_pipeline(BSplineBasisTransformer(40), FunctionalLiuRegressor())
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, memory_limit=limit, **options) as cluster,
        Client(cluster),
    ):
        start = time.perf_counter()
        y.sum().compute()
        generating = time.perf_counter() - start
        fitted = fit_distributed(model, X, y)
        own = time.perf_counter() - start - generating
    error = fitted[-1].coef_function_(t).ravel() - np.sin(2 * np.pi * t)
    report("time over just generating the data", own / generating, note=f"{own:.0f} s")
    note = f"{limit / 1e6:.0f} MB for {X.nbytes / 1e9:.0f} GB"
    report("a worker's memory limit over the size of X", limit / X.nbytes, note=note)
    report("root mean squared error of β", np.sqrt(np.mean(error**2)))


PARTS = {
    "fits": fits,
    "rules": rules,
    "transform": transform,
    "growth": growth,
    "import": importing,
    "dask": on_dask,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    warnings.filterwarnings("ignore", message="GCV|PRESS")
    for part in parser.parse_args().only:
        PARTS[part]()
