"""The decompositions survive where LAPACK gives up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import problem

from sklearn_fliu import (
    FunctionalLiuRegressor,
)

pytestmark = pytest.mark.filterwarnings("ignore:(GCV|PRESS) c|S = Z")
RULES = [{"d": d} for d in ("auto", "gcv", "press", "loo", "plugin", "plugin_published")]
RULES += [{"criterion": "reml"}, {"cv": 3}, {"alpha": 0}]


def test_a_fit_survives_an_svd_that_does_not_converge(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("SVD did not converge")

    Z, y = problem(20, 30)
    expected = FunctionalLiuRegressor().fit(Z, y).coef_
    monkeypatch.setattr(np.linalg, "svd", fail)
    assert_allclose(FunctionalLiuRegressor().fit(Z, y).coef_, expected, atol=1e-9)
