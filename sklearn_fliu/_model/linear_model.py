"""What all estimators with a linear predictor share."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._bases.feature_names import Layout
from .._checks import warn
from .._estimator import Solution
from .._input.reading.encoder import Encoder
from .._input.reading.functions import to_beta
from .._input.reading.old_formats import matrix_reading_of_format_1
from .._input.reading.state import Reading
from .._liu.estimate import Estimate
from .._numerics.linalg import Array
from .._tuning.design import are_standardised
from .._tuning.settings import Settings
from ..exceptions import FitWarning
from .fitted import Fitted
from .model import Model
from .state import LinearState, start_state

Self = TypeVar("Self", bound="LinearModel")

# Above this many columns, `penalty_` is too large to build just to list it.
_MAX_LISTED = 1_000


class LinearModel(Model):
    """An estimator of intercept + Σ ∫ Xβ + covariates."""

    _state: LinearState
    _fitted: Fitted
    coef_: Array
    intercept_: Any
    lam_: Any

    @property
    def coef_function_(self) -> Any:
        """β(t) as a scikit-fda object with a row per target; a dict for several curves."""
        check_is_fitted(self)
        fitted = self._linear_fit()
        if of_covariates := fitted.functions_of_covariates():
            return of_covariates
        functions = {
            name: to_beta(fitted.layout.curves[name], coefficients)
            for name, coefficients in fitted.beta_coefficients().items()
        }
        if not functions:
            raise AttributeError(
                "coef_function_ needs a basis, but the model was fitted on a plain matrix. "
                "Label its columns with their points, or put BSplineBasisTransformer or "
                "FourierBasisTransformer directly in front; a ColumnTransformer needs "
                'set_output(transform="pandas").'
            )
        if _are_standardised(fitted):
            warn(
                "The scores were standardised on their way to this estimator, so "
                "coef_function_ is not β(t) of the curves. Take the scaler out, as none is "
                "needed, or call coefficient_band on the whole pipeline.",
                FitWarning,
            )
        return functions if len(functions) > 1 else functions.popitem()[1]

    @property
    def penalty_(self) -> Array:
        """The m × m matrix R that was used, built when it is asked for."""
        check_is_fitted(self)
        if self._has_several_penalties:
            warn(
                "The targets chose different penalties, and penalty_ is the first one's. "
                "penalties_ has them all.",
                FitWarning,
            )
        return self._linear_fit().penalty(0)

    @property
    def penalties_(self) -> list[Array]:
        """The matrix R of each row of `coef_`."""
        check_is_fitted(self)
        fitted = self._linear_fit()
        if not self._has_several_penalties:
            return [fitted.penalty(0)] * len(fitted.coefs)
        return [fitted.penalty(j) for j in range(len(fitted.coefs))]

    @property
    def _has_several_penalties(self) -> bool:
        return len(set(self._state["penalties"])) > 1

    def __dir__(self) -> list[str]:
        # scikit-learn evaluates all that is listed, and a notebook shows it.
        names = set(object.__dir__(self))
        is_small = hasattr(self, "coef_") and self.coef_.shape[-1] <= _MAX_LISTED
        if not is_small or self._has_several_penalties:
            names -= {"penalty_", "penalties_"}
        if hasattr(self, "coef_") and _are_standardised(self._linear_fit()):
            names -= {"coef_function_"}  # which would warn
        return [name for name in names if hasattr(self, name)]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _commit(self: Self, encoder: Encoder, solution: Solution) -> Self:
        blank = encoder.reading["blank"]
        if blank is not None and "coef_" in solution.attributes:
            # So that `coef_` gives the predictions from X as it is, too.
            solution.attributes["coef_"][..., np.flatnonzero(blank)] = 0
        return super()._commit(encoder, solution)

    def _start_caches(self) -> None:
        public = {name: value for name, value in vars(self).items() if name.endswith("_")}
        self._fitted = self._new_fitted(Solution(self._state, public))

    def _new_fitted(self, solution: Solution) -> Fitted:
        """Return the numerical objects of this solution, each built when first needed."""
        return Fitted(solution.state, solution.attributes)

    def _linear_fit(self) -> Fitted:
        if hasattr(self, "coef_"):  # which a user may have corrected, say for a bias
            self._fitted.attributes.update(coef_=self.coef_, intercept_=self.intercept_)
        return self._fitted

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        old = attributes["_state"]
        if version == 1:
            if old["transformer"] is None:
                reading = matrix_reading_of_format_1(old)
            else:  # which has migrated itself already
                reading = old["transformer"]._state["reading"]
            kept = ("targets", "settings", "moments", "points", "on_bound")
            old = {key: old[key] for key in kept if key in old} | {"reading": reading}
        if version == 2:
            old["hashes"] = old.pop("marks")
        if version == 4 and old.get("evidence") and old["evidence"]["batches"]:
            old["evidence"]["batches"]["allowance"] = 1.0
        if version < 6 and old.get("evidence") and (groups := old["evidence"]["batches"]):
            groups["jackknife_df"] = max(min(len(groups["jackknife"]), groups["n"]) - 1, 1)
            groups["to_outputs"] = None
        attributes["_state"] = start_state(old["reading"], None) | old


def points_of(fits: Sequence[Estimate]) -> dict[str, Any]:
    """Return the part of the state that says which fit each target has."""
    return {
        "points": [(fit.lam, fit.alpha, fit.d) for fit in fits],
        "penalties": [fit.problem.design.penalty.name for fit in fits],
    }


def curve_scales(
    settings: Settings,
    reading: Reading,
    layout: Layout,
    fits: Sequence[Estimate],
    *,
    per_target: bool,
) -> Solution:
    """Return `column_scales_`, and `selected_curves_` if curves may be dropped."""
    sizes = list(map(len, layout.as_penalised.curve_columns))
    firsts = np.cumsum([0, *sizes[:-1]])
    scales, unused = [score_scales(fits[0], layout)], []
    attributes: dict[str, Any] = {}
    if layout.has_only_covariates:
        of_none: dict[str, Any] = (
            {"selected_curves_": []} if settings.selects_curves else {}
        )
        return Solution({"scales": None}, {"column_scales_": np.ones(0), **of_none})
    if settings.selects_curves:
        scales = [score_scales(fit, layout) for fit in fits]
        is_kept = np.isfinite(np.min(scales, axis=0)[firsts])
        if reading["curves"] and all(curve["profile"] for curve in reading["curves"]):
            unused = np.flatnonzero(~is_kept).tolist()
        attributes["selected_curves_"] = list(compress(layout.curves or ["X"], is_kept))

    table = np.array(scales)
    if layout.is_of_points:  # an entry for each of the table's columns
        by_curve, table = table[:, firsts], np.ones((len(scales), layout.n_features))
        for j, columns in enumerate(layout.curve_columns):
            table[:, columns] = by_curve[:, [j]]
    attributes["column_scales_"] = table if per_target and len(table) > 1 else table[0]
    state = {
        "reading": reading | {"unused": unused},
        "scales": scales if settings.selects_curves else None,
    }
    return Solution(state, attributes)


def score_scales(fit: Estimate, layout: Layout) -> Array:
    """Return what each score was divided by."""
    return fit.problem.design.scale[-len(layout.as_penalised.scores) :]


def _are_standardised(fitted: Fitted) -> bool:
    if (
        fitted.state["reading"]["form"] != "scores"
        or fitted.state["dispersion"] is not None
    ):
        return False
    return are_standardised(fitted.moments, fitted.layout)
