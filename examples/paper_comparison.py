"""
The paper's comparison, on other data
=====================================

The paper compares five estimators, and four rules for d. Here one call of ``compare`` does
that for the fat content of meat. All the models get the same Fourier scores and the same
folds.
"""

from pathlib import Path

from sklearn.pipeline import make_pipeline

from sklearn_fliu import (
    FourierBasisTransformer,
    FunctionalLiuRegressor,
    GeneralizedRidgeRegressor,
    LeastSquaresRegressor,
    LiuRegressor,
    RidgeRegressor,
    compare,
)
from sklearn_fliu.datasets import load_tecator
from sklearn_fliu.plotting import ComparisonDisplay

spectra, fat = load_tecator(return_X_y=True)
estimators = {
    "least squares": LeastSquaresRegressor(),
    "ridge": RidgeRegressor(),
    "Liu": LiuRegressor(),
    "generalized ridge": GeneralizedRidgeRegressor(),
    "functional Liu, default": FunctionalLiuRegressor(),
}
for rule in ("gcv", "press", "plugin", "projected"):
    # The rules that leave out one row count the few spectra that were entered twice.
    estimators[f"functional Liu, {rule}"] = FunctionalLiuRegressor(d=rule, replicates=False)

models = {
    name: make_pipeline(FourierBasisTransformer(), estimator)
    for name, estimator in estimators.items()
}
comparison = compare(models, spectra, fat)
print(comparison)

Path("figures").mkdir(exist_ok=True)
ComparisonDisplay.from_result(comparison).figure_.savefig("figures/paper_comparison.png")
