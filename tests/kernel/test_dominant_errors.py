"""The kernel regressor names a mistyped reference value."""

import numpy as np
import pandas as pd
import pytest
from simulate import signal, waves

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
)


@pytest.mark.slow
def test_the_kernel_regressor_names_a_slip_that_the_linear_one_cannot_see():
    curves = waves(120, 30, decay=1.5)
    y = pd.Series(20 + signal(curves) ** 2 + 0.05 * np.cos(np.arange(120)), range(500, 620))
    FunctionalKernelRegressor().fit(curves[..., None], y)
    y[531] -= 7
    FunctionalLiuRegressor().fit(curves[..., None], y)
    with pytest.warns(UserWarning, match="Row 531 dominates"):
        FunctionalKernelRegressor().fit(curves[..., None], y)
