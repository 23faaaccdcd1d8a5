"""
Chunks and Dask
===============

The same model comes from all the rows at once, from chunks, and from a Dask cluster.
"""

from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client
from sklearn.pipeline import make_pipeline

from sklearn_fliu import BSplineBasisTransformer, FunctionalLiuRegressor, fit_distributed
from sklearn_fliu.datasets import make_functional_regression
from sklearn_fliu.plotting import CoefficientFunctionDisplay

curves, y, _ = make_functional_regression(10_000, random_state=0)
X = curves.data_matrix[..., 0]
model = make_pipeline(BSplineBasisTransformer(), FunctionalLiuRegressor())

with Client(processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None):
    on_dask = fit_distributed(model, da.from_array(X, (2_500, -1)), da.from_array(y))

in_chunks = FunctionalLiuRegressor()
for start in range(0, len(y), 2_500):
    rows = slice(start, start + 2_500)
    in_chunks.partial_fit(curves[rows], y[rows])

expected = model.fit(X, y).predict(X)
for name, found in [("chunks", in_chunks.predict(X)), ("Dask", on_dask.predict(X))]:
    print(f"Largest difference from fit, {name}: {np.abs(found - expected).max():.1e}")

Path("figures").mkdir(exist_ok=True)
CoefficientFunctionDisplay.from_estimator(on_dask).figure_.savefig("figures/dask.png")
