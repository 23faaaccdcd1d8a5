"""
Weather: which season makes a station wet?
==========================================

A station's yearly precipitation from its temperature curve. First come the paper's tables
beside ours, then its four rules as they are by default, then
what the default model says about the seasons.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
    window_effects,
)
from sklearn_fliu.datasets import load_canadian_weather
from sklearn_fliu.plotting import CoefficientFunctionDisplay, WindowEffectsDisplay

X, y = load_canadian_weather(return_X_y=True)
TEST = np.array([1, 5, 11, 12, 15, 16, 22, 23, 27, 29, 33])
TRAIN = np.setdiff1d(np.arange(35), TEST)

# The settings behind the paper's tables.
RIDGE = {"penalize_intercept": True, "lam_bounds": (1e-6, 1e6), "criterion": "gcv"}
LIU = {"d_bounds": (-1000, 1)}
SMOOTH = {"penalty": "harmonic", "penalty_scale": 1e8}


def fliu(lam="auto", alpha="auto", d="gcv"):
    return FunctionalLiuRegressor(lam, alpha, d, **RIDGE, **LIU, **SMOOTH)


def five_estimators():
    return {
        "least squares": LeastSquaresRegressor(penalize_intercept=True),
        "ridge": RidgeRegressor(**RIDGE),
        "Liu": LiuRegressor(d="gcv", **RIDGE, **LIU),
        "generalized ridge": GeneralizedRidgeRegressor(**RIDGE, **SMOOTH),
        "fLiu": fliu(),
    }


def fit(regressor, n_basis, train=TRAIN):
    model = make_pipeline(FourierBasisTransformer(n_basis), regressor)
    with warnings.catch_warnings():
        # The paper's rules warn that they cannot be trusted. The last table shows why.
        warnings.filterwarnings("ignore", "GCV c|S = Z")
        return model.fit(X[train], y[train])


def mse(model, rows):
    return np.mean((model.predict(X[rows]) - y[rows]) ** 2)


def show(title, rows, columns):
    table = pd.DataFrame(list(rows.values()), list(rows), columns)
    print(f"\n{title}\n{table.to_string(float_format='{:.4f}'.format)}")


def beside_paper(*names):
    return [column for name in names for column in (name, f"paper's {name}")]


def table_of_estimators():
    published = [
        ({}, [0.0264, 0.0066, 0.0389]),
        ({"lam": 0.001}, [0.0264, 0.0066, 0.0374]),
        ({"lam": 1e-6, "d": -749.75}, [0.0264, 0.0066, 0.0378]),
        ({"lam": 2.5526647, "alpha": 0.0004}, [0.0202, 0.0073, 0.0371]),
        ({"lam": 0.0079, "alpha": 0.0029, "d": -332.666}, [0.0133, 0.0131, 0.0203]),
    ]
    rows = {}
    for (name, regressor), (given, paper) in zip(
        five_estimators().items(), published, strict=True
    ):
        searched = fit(regressor, 11)[-1].gcv_
        model = fit(regressor.set_params(**given), 11)
        ours = [model[-1].gcv_, mse(model, TRAIN), mse(model, TEST)]
        rows[name] = [*np.column_stack([ours, paper]).ravel(), searched]
    columns = [*beside_paper("GCV", "train", "test"), "GCV, our search"]
    show("Five estimators at the paper's parameters, 11 basis functions", rows, columns)


def table_of_rules(n_basis, lam, alpha, published):
    rows = {}
    for name, (rule, d, error) in published.items():
        model = fit(fliu(lam, alpha, rule), n_basis)
        rows[name] = [model[-1].d_, d, mse(model, TEST), error]
    title = f"Rules for d, {n_basis} basis functions, λ = {lam}, α = {alpha}"
    show(title, rows, beside_paper("d", "test"))


def table_of_random_splits():
    models = {name: (regressor, 11) for name, regressor in five_estimators().items()}
    models["our defaults"] = (FunctionalLiuRegressor(), "auto")
    orders = [np.random.RandomState(seed).permutation(35) for seed in range(30)]
    rows = {}
    for name, (regressor, n_basis) in models.items():
        errors = [mse(fit(regressor, n_basis, order[:24]), order[24:]) for order in orders]
        rows[name] = [np.mean(errors), np.median(errors), np.max(errors)]
    show("Test MSE over 30 random splits, tuned on each", rows, ["mean", "median", "worst"])


def table_of_named_rules():
    model = make_pipeline(FourierBasisTransformer(), FunctionalLiuRegressor())
    rules = ["gcv", "press", "plugin", "projected"]
    search = GridSearchCV(
        model,
        {"functionalliuregressor__d": rules},
        scoring="neg_mean_squared_error",
        cv=KFold(7, shuffle=True, random_state=0),
    ).fit(X, y)
    errors = -search.cv_results_["mean_test_score"]
    rows = dict(zip(rules, errors, strict=True))
    show("The four rules by name, with their constraints, in 7 folds", rows, ["MSE"])


def seasons():
    model = FunctionalLiuRegressor().fit(X, y)
    months = ["Jan–Feb", "Mar–Apr", "May–Jun", "Jul–Aug", "Sep–Oct", "Nov–Dec"]
    edges = [0, 59, 120, 181, 243, 304, 365]
    effects = window_effects(model, edges).set_axis(months)
    percent = 100 * (10 ** effects[["estimate", "lower", "upper"]] - 1)
    print("\nChange in yearly precipitation, in %, for 1 °C more in these months")
    print(percent.round(1).to_string())

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    CoefficientFunctionDisplay.from_estimator(model, name="default model", ax=left)
    WindowEffectsDisplay.from_estimator(model, edges, ax=right)
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/weather.png")

    season = percent["lower"].idxmax()
    estimate, lower, upper = percent.loc[season]
    print(
        f"\nTakeaway: stations with a warm late autumn are wetter. One that is 1 °C warmer "
        f"in {season}\nhas {estimate:.0f}% more precipitation (95% interval {lower:.0f} to "
        f"{upper:.0f}%). See figures/weather.png."
    )


if __name__ == "__main__":
    table_of_estimators()
    rules = {
        "GCV": ("gcv", -332.666, 0.0203),
        "plug-in": ("plugin_published", -54.9469, 0.0339),
        "projected": ("projected", 0, 0.0388),
    }
    table_of_rules(11, 0.0079, 0.0029, rules)
    print("The paper prints λ and α rounded, which moves our d a little from its own.")
    rules = {
        "GCV": ("gcv", 0, 0.0382),
        "plug-in": ("plugin_published", -0.0848, 0.0532),
        "projected": ("projected", 0, 0.0382),
    }
    table_of_rules(35, 2.6781, 0.00025, rules)
    table_of_random_splits()
    table_of_named_rules()
    seasons()
