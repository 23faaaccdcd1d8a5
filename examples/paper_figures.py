"""
The paper's four figures
========================

They are drawn with the paper's settings, and saved in the folder ``figures``.
"""

import calendar
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from canadian_weather import TEST, X, fit, five_estimators, fliu, y

from sklearn_fliu.plotting import (
    CoefficientFunctionDisplay,
    CriterionDisplay,
    ResidualDisplay,
)

folder = Path("figures")
folder.mkdir(exist_ok=True)

month = np.repeat(np.arange(1, 13), calendar.mdays[1:])
monthly = pd.DataFrame(X.data_matrix[..., 0].T).groupby(month).mean().T
pd.plotting.scatter_matrix(
    monthly.set_axis(calendar.month_abbr[1:], axis=1), figsize=(10, 10), alpha=0.8
)
plt.suptitle("Monthly mean temperatures (°C) are nearly collinear", y=0.91)
plt.savefig(folder / "monthly_temperatures.png", bbox_inches="tight")

models = {name: fit(regressor, 11) for name, regressor in five_estimators().items()}

figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
for (name, model), dashes in zip(models.items(), ["-", "--", ":", "-.", "-"], strict=True):
    CoefficientFunctionDisplay.from_estimator(
        model, level=None, name=name, ax=ax, linestyle=dashes
    )
figure.savefig(folder / "coefficients.png")

figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
log_rain = pd.Series(y[TEST], name="log₁₀ precipitation")
for name, model in models.items():
    ResidualDisplay.from_estimator(model, X[TEST], log_rain, name=name, ax=ax)
figure.savefig(folder / "test_residuals.png")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (K, lam, alpha) in zip(
    axes, [(11, 0.0079, 0.0029), (35, 2.6781, 0.00025)], strict=True
):
    CriterionDisplay.from_estimator(fit(fliu(lam, alpha), K), name="fLiu", ax=ax)
    ax.set_title(f"K = {K}")
figure.savefig(folder / "gcv_against_d.png")
print(f"Saved four figures in {folder}/")
