"""
Several curves, gaps and categories
===================================

A station's latitude from two curves with gaps, and from its region. Each curve has a basis
of its own, and a penalty whose strength is tuned.
"""

from pathlib import Path

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_fliu import (
    BSplineBasisTransformer,
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    summary,
)
from sklearn_fliu.datasets import load_canadian_weather
from sklearn_fliu.plotting import WindowEffectsDisplay

weather = load_canadian_weather()
rng = np.random.default_rng(0)
for curves in (weather.temperature, weather.precipitation):
    for row, start in zip(curves.data_matrix, rng.integers(0, 350, 35), strict=True):
        row[start : start + 15] = np.nan  # the instrument was down for 15 days

X = weather.stations[["region"]].copy()
X["temperature"], X["rain"] = weather.temperature, weather.precipitation
y = weather.stations["latitude"]

features = ColumnTransformer(
    [
        ("temperature", FourierBasisTransformer(21), "temperature"),
        ("rain", BSplineBasisTransformer(), "rain"),
        ("is", OneHotEncoder(drop="first", sparse_output=False), ["region"]),
    ]
).set_output(transform="pandas")  # the column names tell the regressor about the bases

search = GridSearchCV(
    Pipeline(
        [("features", features), ("liu", FunctionalLiuRegressor(scale_curves="reml"))]
    ),
    {"features__rain__n_basis": [6, 20]},
    cv=KFold(5, shuffle=True, random_state=0),
).fit(X, y)

print(f"Cross-validated R² {search.best_score_:.3f} with {search.best_params_}\n")
print(summary(search))
Path("figures").mkdir(exist_ok=True)
display = WindowEffectsDisplay.from_estimator(search, 4)
display.figure_.savefig("figures/several_curves.png")
