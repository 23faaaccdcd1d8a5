"""
Sensors on several channels
===========================

Twelve simulated people wear four sensors, and walk normally or with a limp. The limp shows
at the wrist and the ankle. We validate on new people, find the channels that matter, save
the model, and watch for a dead sensor.
"""

from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from sklearn_fliu import FunctionalLiuClassifier, outlier_scores, refit_importance, validate
from sklearn_fliu.plotting import ImportanceDisplay

rng, t = np.random.default_rng(0), np.linspace(0, 1, 41)
person, limps = np.repeat(np.arange(12), 20), np.tile([0, 1], 120)
harmonics = np.sin(2 * np.pi * np.outer([1, 2, 3], t))

channels = {}
for name, effect in {"wrist": 0.5, "hip": 0.0, "chest": 0.0, "ankle": 0.6}.items():
    amplitudes = [1, 0, 0] + rng.normal(0, 0.1, (12, 3))[person]
    amplitudes += rng.normal(0, 0.2, (240, 3)) + np.outer(limps, [0, effect, 0])
    strides = amplitudes @ harmonics + rng.normal(0, 0.1, (240, 41))
    channels[name] = pd.DataFrame(strides, columns=t)
X, gait = pd.concat(channels, axis=1), np.array(["normal", "limp"])[limps]

# %%
# Strides of one person are alike, so whole people are held out.

model = FunctionalLiuClassifier(loss="squared")
result = validate(model, X, gait, groups=person, cv=6)
print(result, result.by_group.nsmallest(3, "accuracy"), sep="\n\n")

# %%
# With one window for each curve, the importance is that of a whole channel.

importance = refit_importance(model, X, gait, groups=person, windows=1, cv=6)
table = importance.table.set_index("predictor")
useful = list(table.index[table["needed"] > 2 * table["needed_se"]])
print("\nChannels that matter:", ", ".join(useful))

Path("figures").mkdir(exist_ok=True)
ImportanceDisplay.from_result(importance).figure_.savefig("figures/sensors.png")

# %%
# A dead sensor still gives a prediction, so check new strides before you trust them.

joblib.dump(model.fit(X[useful], gait, groups=person), "figures/gait.joblib")

today = X[useful][:3].copy()
today.loc[1, "ankle"] = 0.0
scores = outlier_scores(joblib.load("figures/gait.joblib"), today)
print(scores[["is_outlier", "flagged_by", "worst_curve"]])
