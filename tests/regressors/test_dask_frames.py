"""fit_distributed on data frames."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, study, waves

from sklearn_fliu import (
    fit_distributed,
)

X, Y = study(50, 30)
NIR, RAMAN = [f"nir_{t}" for t in range(900, 960, 2)], [f"raman_{t}" for t in range(12)]
TABLE = pd.DataFrame(np.hstack([X, waves(50, 12, seed=1)]), columns=NIR + RAMAN)
TABLE = TABLE.assign(age=np.random.default_rng(0).normal(50, 9, 50))
TABLE = TABLE.sample(frac=1, axis=1, random_state=0)


def test_fit_distributed_takes_data_frames():
    y, right = pd.Series(Y), pipeline().fit(TABLE, Y).predict(TABLE)
    table, column = dd.from_pandas(TABLE, npartitions=3), dd.from_pandas(y, npartitions=4)
    joined = dd.from_pandas(TABLE.assign(y=y), npartitions=3)
    pairs = [(TABLE, y), (table, column), (table, Y), (joined[list(TABLE)], joined["y"])]
    for pair in pairs:
        assert_allclose(fit_distributed(pipeline(), *pair).predict(TABLE), right, atol=1e-8)
    with pytest.raises(ValueError, match="y is None"):
        fit_distributed(pipeline(), table, None, Y**2)
