"""
Spectroscopy: protein in meat
=============================

A calibration from near-infrared spectra, beside PLS and ``RidgeCV``. The kernel model shows
how much a linear one leaves out.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline

from sklearn_fliu import (
    BSplineBasisTransformer,
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    influence,
    validate,
)
from sklearn_fliu.datasets import load_tecator
from sklearn_fliu.plotting import (
    CoefficientFunctionDisplay,
    CriterionDisplay,
    RiskDisplay,
    ValidationDisplay,
)

meat = load_tecator()
labels = [f"{point:.2f} nm" for point in meat.data.grid_points[0]]
X = pd.DataFrame(meat.data.data_matrix[..., 0], columns=labels)  # as read_csv leaves it
y = meat.contents["protein"]

folds = KFold(5, shuffle=True, random_state=0)
liu = Pipeline([("basis", BSplineBasisTransformer()), ("liu", FunctionalLiuRegressor())])
kernel = FunctionalKernelRegressor()
grid = {"basis__n_basis": [20, "auto"], "liu__criterion": ["auto", "reml"]}
models = {
    "functional Liu": liu,
    "functional Liu, searched": GridSearchCV(liu, grid, cv=folds),
    "functional Liu and kernel": kernel,
    "PLS": GridSearchCV(
        PLSRegression(scale=False), {"n_components": range(2, 26, 2)}, cv=folds
    ),
    "RidgeCV": RidgeCV(np.logspace(-9, 3, 100)),
}
results = {name: validate(model, X, y, cv=5) for name, model in models.items()}
for name, result in results.items():
    print(f"{name:<28}RMSECV {result.scores['rmse']:.3f} % protein")

share = kernel.fit(X, y).nonlinear_share_
print(f"\nβ(t) leaves out {share:.1%} of what the kernel model fits.")

liu.fit(X, y)
print("\nThe samples that drive the fit most")
print(influence(liu, X, y).nlargest(3, "cooks_distance").round(3))

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
CoefficientFunctionDisplay.from_estimator(liu, ax=axes[0, 0])
ValidationDisplay.from_result(results["functional Liu"], ax=axes[0, 1])
CriterionDisplay.from_estimator(liu, parameter="lam", ax=axes[1, 0])
RiskDisplay.from_estimator(liu, ax=axes[1, 1])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/spectroscopy.png")
