"""
A curve as the response
=======================

Simulated outputs that follow their inputs with a delay of 0.2. The surface β(s, t) shows
that delay as a ridge along t = s + 0.2.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import trapezoid
from skfda import FDataGrid
from sklearn.model_selection import cross_val_score

from sklearn_fliu import FunctionOnFunctionRegressor, prediction_interval
from sklearn_fliu.datasets import make_functional_regression
from sklearn_fliu.plotting import CoefficientFunctionDisplay

inputs = make_functional_regression(150, random_state=0)[0]
s, t = inputs.grid_points[0], np.linspace(0, 1, 48)
surface = 5 * np.exp(-((t - s[:, None] - 0.2) ** 2) / 0.02)
noise = 0.4 * np.random.default_rng(0).standard_normal((150, 48))
outputs = FDataGrid(trapezoid(inputs.data_matrix * surface, s, axis=1) + noise, t)

model = FunctionOnFunctionRegressor()
print(f"Cross-validated R² {cross_val_score(model, inputs, outputs).mean():.3f}")
model.fit(inputs[1:], outputs[1:])

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
CoefficientFunctionDisplay.from_estimator(model, ax=left)
lower, upper = prediction_interval(model, inputs[:1])[0].T
right.fill_between(t, lower, upper, alpha=0.2)
right.plot(t, model.predict(inputs[:1]).data_matrix.ravel())
right.plot(t, outputs.data_matrix[0, :, 0], "k.")
right.set(xlabel="t", title="A held-out curve and its 95% interval")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/curve_response.png")
