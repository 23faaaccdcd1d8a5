"""Time and memory, as ratios to a peer in the same run.

python benchmarks/speed.py                  # everything, a few minutes
python benchmarks/speed.py --only fits      # or any other part; see --help
"""

import argparse
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from time import perf_counter
from timeit import timeit

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from sklearn.linear_model import BayesianRidge, LogisticRegressionCV, Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalKernelClassifier,
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    FunctionOnScalarRegressor,
    LeastSquaresRegressor,
    fit_distributed,
    refit_importance,
    summary,
)
from sklearn_fliu._numerics import cache
from sklearn_fliu.datasets import make_longitudinal_study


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


def seconds_and_megabytes(call):
    """Time one call while its memory is traced, for calls too slow to repeat."""
    start = perf_counter()
    peak = peak_megabytes(call)
    return perf_counter() - start, peak


def problem(n, m, seed=0):
    """Return random walks, which are as collinear as real curves, and a response."""
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((n, m))
    np.cumsum(Z, axis=1, out=Z)
    signal = Z @ np.sin(np.linspace(0, 2 * np.pi, m)) / m**1.5
    return Z, signal + 0.03 * rng.standard_normal(n)


def ours(Z, y, **parameters):
    return partial(FunctionalLiuRegressor(**parameters).fit, Z, y)


def ridge_cv(Z, y, **options):
    return partial(RidgeCV(alphas=np.logspace(-6, 6, 100), **options).fit, Z, y)


def report(what, ratio, target=None, note=""):
    verdict = "" if target is None else f"{'≤' if ratio <= target else 'MISSES'} {target:g}"
    print(f"  {what:<50}{ratio:8.3f}  {verdict:<12}{note}", flush=True)


def fits():
    print("A default fit, over RidgeCV with 100 values")
    sizes = [(24, 11, 2.2), (200, 41, 2.2), (5_000, 101, 0.06), (100_000, 41, 0.06)]
    for n, m, target in [*sizes, (100, 1_001, 4.5), (200, 10_000, 5)]:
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


def studies():
    from skfda import FDataGrid

    print("The shapes of real studies, from the user's container to the result")
    for n, m in [(35, 365), (60, 401), (72, 700)]:
        X, y = problem(n, m)
        curves = FDataGrid(X, np.arange(m) * 2.0 + 1100)
        own, peer, quick = seconds(
            ours(curves, y), ridge_cv(X, y), partial(RidgeCV().fit, X, y)
        )
        (first,) = seconds(partial(fit_on_a_new_grid, curves, y), budget=0.5)
        note = (
            f"{1e3 * own:.1f} ms; on a new grid {first / peer:.1f}; "
            f"over RidgeCV's default three values {own / quick:.1f}"
        )
        report(f"fit an FDataGrid of {n} × {m}, over RidgeCV", own / peer, 2.5, note)

    rng, places = np.random.default_rng(0), np.arange(20_000)
    peaks = np.exp(-(((places - rng.uniform(0, 20_000, (100, 1))) / 4) ** 2))
    heights = rng.lognormal(size=(45, 100))
    spectra = heights @ peaks + 0.01 * rng.standard_normal((45, 20_000))
    narrow = FDataGrid(spectra, places), heights[:, 0]
    own, first, peer = seconds(
        ours(*narrow), partial(fit_on_a_new_grid, *narrow), ridge_cv(spectra, narrow[1])
    )
    note = f"{own:.2f} s; on a new grid {first / peer:.0f}"
    report("the same of 45 × 20,000 with narrow peaks", own / peer, 30, note)

    model, peer = FunctionalLiuRegressor().fit(curves, y), Ridge().fit(X, y)
    own, peer = seconds(
        partial(model.predict, curves[:1]), partial(peer.predict, X[:1]), budget=1
    )
    report("predict one curve, over Ridge", own / peer, 3, f"{1e6 * own:.0f} µs")
    table = pd.DataFrame(X, columns=[f"{t:g}" for t in curves.grid_points[0]])
    models = [
        make_pipeline(BSplineBasisTransformer(), FunctionalLiuRegressor()),
        make_pipeline(StandardScaler(), Ridge()),
    ]
    own, peer = seconds(
        *(partial(m.fit(table, y).predict, table[:1]) for m in models), budget=1
    )
    report(
        "predict one row of a table, over scaler and Ridge",
        own / peer,
        1,
        f"{1e6 * own:.0f} µs",
    )

    X, y = problem(3_000, 1_000)
    model, peer = FunctionalLiuRegressor().fit(X, y), BayesianRidge().fit(X, y)
    own, peer = seconds(*(partial(m.predict, X[:1], True) for m in (model, peer)), budget=1)
    note = f"{1e3 * own:.1f} ms, on a model of 3,000 × 1,000"
    report("one row with return_std, over BayesianRidge", own / peer, note=note)

    X, y = problem(2_000, 80)
    rng = np.random.default_rng(0)
    Y = y[:, None] * rng.random(500) + 0.03 * rng.standard_normal((2_000, 500))
    own, peer = seconds(ours(X, Y), ridge_cv(X, Y, alpha_per_target=True))
    report(
        "2,000 × 80 with 500 targets, over RidgeCV", own / peer, 0.5, f"{1e3 * own:.0f} ms"
    )

    X, t = problem(2_000, 100)[0], np.linspace(0, 1, 100)
    X[np.argsort(rng.random(X.shape)) < 5] = np.nan
    step = BSplineBasisTransformer().fit(X)

    def splines():
        return [CubicSpline(t[~np.isnan(row)], row[~np.isnan(row)])(t) for row in X]

    own, peer = seconds(partial(step.transform, X), splines)
    report(
        "transform 2,000 × 100 with gaps, over CubicSpline",
        own / peer,
        2,
        f"{1e3 * own:.0f} ms",
    )


def fit_on_a_new_grid(curves, y):
    cache.clear()
    FunctionalLiuRegressor().fit(curves, y)


def classes():
    print("The linear classifier, on 80 scores")
    few = [(100, 2), (1_000, 2), (10_000, 2), (100, 3), (300, 4), (1_000, 4)]
    for n, k in [*few, (1_000, 5), (100, 20), (1_000, 20), (500, 50)]:
        X, y = problem(n, 200)
        Z, labels = BSplineBasisTransformer().fit_transform(X), pd.qcut(y, k, labels=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the peer does not converge
            own, peer = seconds(
                *(
                    partial(m.fit, Z, labels)
                    for m in (FunctionalLiuClassifier(), LogisticRegressionCV())
                )
            )
        report(
            f"{k} classes, {n:,} rows, over LogisticRegressionCV",
            own / peer,
            1,
            f"{own:.2f} s",
        )


def estimators():
    print("The other estimators")
    X, y = problem(215, 100)
    (own,) = seconds(
        partial(FunctionalKernelRegressor().fit, X[..., None], np.sin(2 * y / y.std()))
    )
    (linear,) = seconds(ours(X[..., None], y), budget=0.5)
    report("kernel, 215 × 100, over the linear fit", own / linear, note=f"{own:.2f} s")
    X, y = problem(100_000, 100)
    X, y, rng = X[..., None], y / y.std(), np.random.default_rng(0)
    for model, target in [
        (FunctionalLiuClassifier(), y > 0),
        (FunctionalLiuGLM(), rng.poisson(np.exp(y / 2))),
        (
            FunctionOnFunctionRegressor(),
            np.outer(y, np.sin(np.arange(30) / 5)) + rng.random((len(y), 30)),
        ),
        (FunctionalKernelRegressor(), np.sin(2 * y)),
        (FunctionalKernelClassifier(), np.sin(2 * y) > 0),
    ]:
        fits = [partial(model.fit, X[:n], target[:n]) for n in (10_000, 100_000)]
        (short, small), (long, large) = map(seconds_and_megabytes, fits)
        note = f"{short:.1f} s, {long:.1f} s; {small:.0f} MB, {large:.0f} MB"
        report(f"{type(model).__name__}, ten times the rows", long / short, 12, note)


def subjects():
    print("Random effects, over a plain fit of the same rows")
    for n_subjects in (2_000, 20_000):
        study = make_longitudinal_study(n_subjects, 5, random_state=0)
        plain = ours(study.X.drop(columns="subject"), study.y)
        for slopes in (None, ["years"]):
            mixed = ours(study.X, study.y, random_intercept="subject", random_slopes=slopes)
            own, peer = seconds(mixed, plain)
            what = f"{len(study.y):,} rows, {'with' if slopes else 'without'} a slope"
            report(what, own / peer, 10, f"{own:.2f} s; {peak_megabytes(mixed):.0f} MB")


def scalars():
    print("A curve of 200 points on 10 covariates, with all its tests")

    def fit_and_test(X, Y):
        summary(FunctionOnScalarRegressor().fit(X, Y))

    X, Y = np.random.default_rng(1).normal(size=(100_000, 10)), problem(100_000, 200)[0]
    calls = [partial(fit_and_test, X[:n], Y[:n]) for n in (10_000, 100_000)]
    (short, small), (long, large) = map(seconds_and_megabytes, calls)
    report("peak memory for 10,000 curves, over 500 MB", small / 500, 1, f"{small:.0f} MB")
    note = f"{short:.1f} s, {long:.1f} s; {large:.0f} MB"
    report("ten times the rows", long / short, 12, note)


def rockets():
    print("The kernel classifier on 300 × 400, to fit and predict")
    if not find_spec("aeon"):
        print("  skipped: aeon is not installed")
        return
    from aeon.classification import convolution_based

    X, y = problem(600, 400)
    labels = pd.qcut(y, 4, labels=False)

    def fit_and_predict(model):
        model.fit(X[:300, None], labels[:300]).predict(X[300:, None])

    for name in ["MiniRocketClassifier"] + ["MultiRocketHydraClassifier"] * bool(
        find_spec("torch")
    ):
        models = (
            FunctionalKernelClassifier(),
            getattr(convolution_based, name)(random_state=0),
        )
        own, peer = seconds(*(partial(fit_and_predict, model) for model in models))
        report(f"over {name}", own / peer, note=f"{own:.2f} s")


def importance():
    print("refit_importance with 8 windows on 100 × 500, over 85 fits of RidgeCV")
    X, y = problem(100, 500)
    own = timeit(
        partial(refit_importance, FunctionalLiuRegressor(), X[..., None], y), number=1
    )
    (peer,) = seconds(ridge_cv(X[:80], y[:80]), budget=1)
    report("the linear model", own / peer / 85, note=f"{own:.1f} s")


def replicates():
    print("Looking for replicates where y has ties, over replicates=False")
    for n, m in [(72, 80), (5_000, 101), (100_000, 41)]:
        Z, y = problem(n, m)
        y = np.round(y / y.std(), 1)
        report(
            f"{n:,} × {m}",
            np.divide(*seconds(ours(Z, y), ours(Z, y, replicates=False), budget=1)),
        )


def rules():
    print("Other rules")
    for n, m in [(24, 11), (200, 41), (5_000, 101), (100_000, 41), (100, 1_001)]:
        # The length of a search depends on the data.
        problems = (problem(n, m, seed) for seed in range(9))
        times = [seconds(ours(*p, d="gcv"), ours(*p), budget=0.3) for p in problems]
        ratios = np.divide(*np.transpose(times))
        note = f"median of 9 data sets, from {ratios.min():.2f} to {ratios.max():.2f}"
        report(f'd="gcv" over the default, {n:,} × {m:,}', np.median(ratios), 2.5, note)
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
    report("the same gap in every curve", own / product, 3, f"{1e3 * own:.0f} ms")


def growth():
    print("From 100,000 to 1,000,000 rows of 41 columns")
    small, large = problem(100_000, 41), problem(1_000_000, 41)
    own, shorter = seconds(ours(*large), ours(*small))
    report("time", own / shorter, 12, f"{own:.2f} s")
    peak = peak_megabytes(ours(*large))
    report("peak extra memory over Z", 1e6 * peak / large[0].nbytes, 0.5, f"{peak:.1f} MB")


def sizes():
    print("Awkward shapes: the time for ten times the size, and the peak memory there")
    from skfda.representation import FDataIrregular

    rng = np.random.default_rng(0)

    def targets(k):
        X, Y = rng.standard_normal((1_000, 50)), rng.standard_normal((1_000, k))
        return partial(LeastSquaresRegressor().fit, X, Y)

    def irregular(n):
        counts = np.append(600, np.full(n - 1, 20))
        steps = np.concatenate([rng.integers(1, 28_000 // k, k).cumsum() for k in counts])
        X = FDataIrregular(counts.cumsum() - counts, 1.0 * steps, rng.random(len(steps)))
        return partial(BSplineBasisTransformer().fit_transform, X)

    def ragged(n):
        X = [rng.random(k) for k in (30_000, *rng.integers(10, 30, n))]
        return partial(BSplineBasisTransformer().fit_transform, X)

    def shown(m):
        model = FunctionalLiuRegressor().fit(*problem(20, m))
        return lambda: model._repr_html_()

    def splines(m, n_basis="auto", gap=0):
        X, y = problem(20, m)
        for row, start in zip(X, rng.integers(0, m - gap, 20), strict=True):
            row[start : start + gap] = np.nan
        model = make_pipeline(BSplineBasisTransformer(n_basis), FunctionalLiuRegressor())
        return partial(model.fit, X, y)

    for what, make, size in [
        ("targets of least squares", targets, 4_000),
        ("irregular curves", irregular, 2_000),
        ("ragged curves, one very long", ragged, 3_000),
        ("columns, shown in a notebook", shown, 30_000),
        ("points, 2,000 B-splines", partial(splines, n_basis=2_000), 100_000),
        ("points, 5,000 B-splines", partial(splines, n_basis=5_000), 10_000),
        ("points, a gap in each curve", partial(splines, gap=50), 100_000),
    ]:
        times = []
        for call in (make(size), make(10 * size)):
            cache.clear()
            times.append(timeit(call, number=1))
        cache.clear()
        note = f"{times[0]:.1f} s, {times[1]:.1f} s; {peak_megabytes(call):.0f} MB"
        report(f"{size:,} {what}", times[1] / times[0], 13, note)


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
        y.sum().compute(optimize_graph=False)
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
    "studies": studies,
    "classes": classes,
    "estimators": estimators,
    "subjects": subjects,
    "scalars": scalars,
    "rockets": rockets,
    "importance": importance,
    "replicates": replicates,
    "rules": rules,
    "transform": transform,
    "growth": growth,
    "sizes": sizes,
    "import": importing,
    "dask": on_dask,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    warnings.filterwarnings("ignore", message="GCV|PRESS")
    for part in parser.parse_args().only:
        PARTS[part]()
