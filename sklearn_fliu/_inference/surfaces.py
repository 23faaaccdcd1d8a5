"""Bands and windows for β(s, t), which is a sum over the components of the response."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.fitted import Fitted
from .._function_on_function.components import smooth_components
from .._function_on_function.tuning import likely_fit
from .._liu.posterior import Posterior
from .._numerics.linalg import Array
from .coefficient_functions import CoefficientFunction


def has_surface(estimator: Any) -> bool:
    """Tell whether the estimator's response is a curve."""
    return "response" in estimator._state


def along_response(
    estimator: Any, fitted: Fitted, forms: Array
) -> tuple[Array, Array, Posterior]:
    """Return the forms' estimates and standard errors at each t, and one posterior.

    The components' errors are taken as independent.
    """
    components = smooth_components(estimator._state["response"]["points"])[1]
    posteriors = fitted.posteriors
    if fitted.settings.lam == "auto":
        posteriors = [replace(p, priors=[(1.0, likely_fit(p.fit))]) for p in posteriors]
    squares = np.array([posterior.std(forms) ** 2 for posterior in posteriors])
    return (
        forms @ estimator.coef_.T,
        np.sqrt(squares.T @ components**2),
        fitted.posteriors[0],
    )


def surface_band(
    estimator: Any,
    fitted: Fitted,
    betas: Sequence[CoefficientFunction],
    grids: Sequence[Array],
    level: float | None,
    simultaneous: bool,
) -> pd.DataFrame:
    """Return β(s, t) with its band, with a row for each predictor, s and t."""
    t, parts = estimator._state["response"]["points"], []
    for beta, s in zip(betas, grids, strict=True):
        forms = beta.forms(s)
        part = pd.DataFrame(
            {
                "predictor": beta.predictor,
                "s": np.repeat(s, len(t)),
                "t": np.tile(t, len(s)),
                "estimate": np.ravel(forms @ estimator.coef_.T),
            }
        )
        if level:
            _, std, posterior = along_response(estimator, fitted, forms)
            # Šidák's bound, since a surface has too many points to simulate.
            each = level ** (1 / (len(beta.points) * len(t))) if simultaneous else level
            half = posterior.quantile(each) * std.ravel()
            part = part.assign(lower=part["estimate"] - half, upper=part["estimate"] + half)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)
