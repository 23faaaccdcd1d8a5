"""
Classes: lean, medium or fatty meat
===================================

One linear model for three classes of spectra, beside logistic regression.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import ConfusionMatrixDisplay, log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_fliu import FunctionalLiuClassifier
from sklearn_fliu.datasets import load_tecator
from sklearn_fliu.plotting import CoefficientFunctionDisplay

spectra, fat = load_tecator(return_X_y=True)
names = ["lean", "medium", "fatty"]
kind = np.array(pd.cut(fat, [0, 10, 25, 100], labels=names))
values = spectra.data_matrix[..., 0]

model = FunctionalLiuClassifier().fit(spectra[:150], kind[:150])
logistic = LogisticRegression(solver="newton-cholesky")
strength = "alpha" if "alpha" in logistic.get_params() else "C"  # by scikit-learn's version
search = GridSearchCV(logistic, {strength: np.logspace(-5, 5, 11)}, scoring="neg_log_loss")
peer = make_pipeline(StandardScaler(), search).fit(values[:150], kind[:150])
for name, own, new in [("functional Liu", model, spectra), ("logistic", peer, values)]:
    print(f"{name:<16}log loss {log_loss(kind[150:], own.predict_proba(new[150:])):.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name in ("lean", "fatty"):
    CoefficientFunctionDisplay.from_estimator(model, target=name, name=name, ax=left)
ConfusionMatrixDisplay.from_predictions(
    kind[150:], model.predict(spectra[150:]), labels=names, ax=right, cmap="Blues"
)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/classes.png")
