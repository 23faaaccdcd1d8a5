"""A user's script, which mypy must accept."""

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuRegressor,
    Importance,
    Summary,
    Validation,
    refit_importance,
    summary,
    validate,
)
from sklearn_fliu.datasets import load_tecator

X, y = load_tecator(return_X_y=True)
linear = FunctionalLiuRegressor(d="gcv").fit(X, y)
kernel = FunctionalKernelRegressor().fit(X, y)

level: float = linear.predict(X).mean() + kernel.predict(X).mean()
predicted, std = kernel.predict(X, return_std=True)
print(predicted.shape, std.max())

report: Summary = summary(linear)
scores: Validation = validate(linear, X, y)
parts: Importance = refit_importance(linear, X, y)
