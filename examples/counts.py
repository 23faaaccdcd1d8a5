"""
Counts with an exposure
=======================

Simulated events, whose rate depends on a curve through a known β(t). They come in clusters
of three, so they vary three times as much as Poisson counts. The band allows for that.
"""

from pathlib import Path

import numpy as np

from sklearn_fliu import FunctionalLiuGLM, summary
from sklearn_fliu.datasets import make_functional_regression
from sklearn_fliu.plotting import CoefficientFunctionDisplay

curves, log_rate, beta = make_functional_regression(500, noise=0, random_state=0)
rng = np.random.default_rng(0)
days = rng.integers(5, 60, 500)
events = 3 * rng.poisson(days * np.exp(log_rate) / 3)

model = FunctionalLiuGLM().fit(curves, events / days, sample_weight=days)
print(summary(model))

display = CoefficientFunctionDisplay.from_estimator(model, name="estimate")
display.ax_.plot(beta.grid_points[0], beta.data_matrix.ravel(), "k--")
display.ax_.set_xlabel("t; the true β(t) is dashed")
Path("figures").mkdir(exist_ok=True)
display.figure_.savefig("figures/counts.png")
