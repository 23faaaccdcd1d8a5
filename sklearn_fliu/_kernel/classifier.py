"""The classifier for classes that no straight boundary parts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._docstrings import documented
from .._estimator import Solution
from .._generalized import FunctionalLiuClassifier
from .._generalized.held_out_loss import HeldOutLoss
from .._generalized.log_odds import (
    class_contrasts,
    contrasts_of,
    nested_rule,
    still_in_order,
)
from .._input.training import RowOptions
from .._model.classifier import ABSENT, Classifier
from .._model.state import ModelState
from .._numerics.linalg import Array, ratio
from .._numerics.threads import threads_for
from .._rows.training_rows import TrainingRows
from .._tuning.settings import Settings
from .base import KernelModel, kept_for
from .class_stacking import spreads_of, stack_log_odds
from .engine import Engine, KernelFit, TunedMap, maps_that_matter
from .feature_maps import FEATURE_MAPS, mapped_points, row_blocks

# From the cheapest to the dearest.
_MAP_NAMES = (
    "standardized",
    "differences",
    "together",
    "thresholds",
    "broad curvature",
    "quantiles",
    "shapes",
)


class ClassTerm(TypedDict):
    """What one feature map adds to the log odds: `dual` times its kernel at the landmarks.

    For a linear kernel, `dual` multiplies the feature map's points themselves. `weight` is
    the feature map's share of the spread of the log odds. The rest is as in the regressor's
    `Term`.
    """

    metric: str
    learnt: dict[str, Any]
    length_scale: float
    amplitude: float
    weight: float
    dual: Array


class KernelClassState(ModelState):
    """The log odds of the classes that are present: intercept + Z @ coef + the terms.

    `landmarks` are the scores of some training rows, less `centre`.
    """

    is_present: Array
    intercept: Array
    coef: Array
    terms: list[ClassTerm]
    centre: Array
    landmarks: Array
    scores: list[dict[str, float]]


@documented
class FunctionalKernelClassifier(Classifier, KernelModel):
    """Predict classes from curves, by stacking a linear fit and several kernels.

    The kernels' feature maps see a curve's level, slope and curvature; how far it passes
    certain levels; its quantiles over intervals; shapes wherever along it they occur; and
    how the curves of a row move together. Each is fitted by kernel discriminant analysis.
    Their log odds are then stacked by the log loss on held-out samples, and `summary` says
    which carry the model.

    Give it the curves themselves: behind a basis transformer it cannot see the measured
    points. The model keeps some training curves. `lam`, `alpha`, `d` and the penalty are
    those of the linear fit.

    Parameters
    ----------
    %(lam)s
    %(alpha)s
    %(d_by_formula)s
    n_landmarks : int, default=400
        With more rows, the kernels are tuned on this many samples, and fitted to all
        through them (Nyström), so that time and memory are linear in n.
    %(class_weight)s
    %(penalty)s
    %(penalty_scale)s
    %(scale_curves)s
    %(replicates_of_classes)s

    Attributes
    ----------
    classes_ : ndarray
        Every label in y.
    linear_ : FunctionalLiuClassifier
        The linear fit, with the squared loss. It has `coef_function_`.
    nonlinear_share_ : float
        The nonlinear feature maps' share of the spread of the log odds, from 0 to 1.
    selected_curves_ : list of str
        Only for ``scale_curves="reml"``: those that the linear fit or a feature map needs.
    %(feature_names_)s

    See Also
    --------
    FunctionalLiuClassifier : The linear model for classes.
    refit_importance : Which windows predict, for any model.

    Examples
    --------
    >>> from sklearn_fliu.datasets import load_tecator
    >>> spectra, fat = load_tecator(return_X_y=True)
    >>> is_medium = (10 < fat) & (fat < 25)
    >>> model = FunctionalKernelClassifier().fit(spectra[:172], is_medium[:172])
    >>> model.score(spectra[172:], is_medium[172:]) > 0.85
    True
    """

    _state: KernelClassState

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float | str = "auto",
        d: float | str = "auto",
        *,
        n_landmarks: int = 400,
        class_weight: Mapping[Any, float] | str | None = None,
        penalty: str | ArrayLike = "auto",
        penalty_scale: float | str = "unit",
        scale_curves: bool | str = True,
        replicates: bool | str = "auto",
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.d = d
        self.n_landmarks = n_landmarks
        self.class_weight = class_weight
        self.penalty = penalty
        self.penalty_scale = penalty_scale
        self.scale_curves = scale_curves
        self.replicates = replicates

    def decision_function(self, X: Any) -> Array:
        """Return the log odds.

        Parameters
        ----------
        X : FData, data frame, xarray object or array

        Returns
        -------
        scores : ndarray of shape (n,) or (n, n_classes)
            For two classes, the log odds of the second.
        """
        Z, state = self._new_rows(self._identify(X)), self._state
        present = state["intercept"] + Z[:, : len(state["coef"])] @ state["coef"]
        for term in state["terms"]:
            present += self._term_log_odds(term, Z)
        scores = np.full((len(Z), len(self.classes_)), ABSENT)
        scores[:, state["is_present"]] = present - present.mean(axis=1, keepdims=True)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def _term_log_odds(self, term: ClassTerm, Z: Array) -> Array:
        name, kernel, parts = term["metric"], FEATURE_MAPS[term["metric"]].kernel, []
        width = Z.shape[1] + len(term["learnt"]["gains"]) + len(self._state["landmarks"])
        for rows in row_blocks(len(Z), width):
            features = mapped_points(name, term["learnt"], Z[rows] - self._state["centre"])
            if kernel.has_length:
                squares = kernel.compare(features, self._anchors(term))
                features = kernel(squares / term["length_scale"] ** 2)[0]
            parts.append(features @ term["dual"])
        return np.vstack(parts)

    def _new_linear(self) -> FunctionalLiuClassifier:
        return FunctionalLiuClassifier(loss="squared")

    def _row_options(self, settings: Settings) -> RowOptions:
        return RowOptions(True, bool(self.replicates), is_discrete=True)

    def _solve_kernels(
        self, linear: Any, rows: TrainingRows, engine_for: Callable[..., Engine]
    ) -> Solution:
        rows, is_present = rows.of_present_classes()
        loss, contrasts = HeldOutLoss(rows), replace(rows, Y=contrasts_of(rows))
        engine = engine_for(
            given_rows=contrasts, evaluated=loss.evaluated, joins_linear=False
        )
        with threads_for(len(rows) // 10):
            engine = engine.with_linear()
            names = _MAP_NAMES if contrasts.Y.any() else ()
            tried = (engine.tune(name, (None, None, 1.0)) for name in names)
            feature_maps = [
                feature_map
                for feature_map in tried
                if feature_map and engine.is_promising(feature_map)
            ]
            if engine.is_subsampled:
                feature_maps = _screened(engine, loss.rows, feature_maps)
            rules = _rules(engine, rows, feature_maps)

        held_out = np.array([rule.held_out for rule in rules])
        factors, log_odds = stack_log_odds(loss, held_out)
        spreads = factors * spreads_of(held_out)
        shares = ratio(spreads, spreads.sum(), 0.0)

        assert rows.class_weights is not None
        intercept = loss.log_shares + np.log(rows.class_weights)
        coef, terms = np.zeros((rows.X.shape[1], len(intercept))), []
        for feature_map, rule, factor, share in zip(
            [None, *feature_maps], rules, factors, shares, strict=True
        ):
            intercept = intercept + factor * rule.intercept
            coef += factor * rule.coef
            if feature_map is not None and share > 0:
                terms.append(_make_term(feature_map, factor * rule.dual, float(share)))
        if not terms:
            of_linear = engine.linear
            ideal = class_contrasts(np.exp(loss.log_shares))
            direction = ideal @ np.vstack([of_linear.intercept, of_linear.coef]).T
            shift = np.log(rows.class_weights)
            found = np.vstack([intercept - shift, coef]).T
            found = still_in_order(found, direction, rows)
            intercept, coef = found[:, 0] + shift, found[:, 1:].T
        state = {
            "is_present": is_present,
            "intercept": intercept,
            "coef": coef,
            "terms": terms,
            "scores": [loss.scores(loss.log_shares + log_odds)],
        }
        attributes = {
            "classes_": linear.classes_,
            "nonlinear_share_": float(shares[1:].sum()),
        }
        return Solution(state | kept_for(terms, engine), attributes)


class _Rule(NamedTuple):
    """A `KernelFit` that predicts log likelihoods, and their held-out values."""

    intercept: Array
    coef: Array
    dual: Array
    held_out: Array


def _rules(engine: Engine, rows: TrainingRows, feature_maps: list[TunedMap]) -> list[_Rule]:
    """Return the rule of the linear fit, then that of each feature map."""

    def rule_of(fit: KernelFit) -> _Rule:
        ridge = fit.ridge
        slopes, offsets, held_out = nested_rule(
            rows, engine.evaluated, ridge.smoother, ridge.root, ridge.rest_of_fold
        )
        intercept = fit.intercept @ slopes + offsets
        return _Rule(intercept, fit.coef @ slopes, fit.dual @ slopes, held_out)

    return [
        rule_of(engine.linear),
        *(rule_of(engine.fit(feature_map)) for feature_map in feature_maps),
    ]


def _screened(
    engine: Engine, some: TrainingRows, feature_maps: list[TunedMap]
) -> list[TunedMap]:
    """Return the feature maps that matter in a fit to the evaluated rows alone."""
    trial = engine.on_rows(replace(some, Y=contrasts_of(some)))
    loss = HeldOutLoss(some, evaluates_all=True)
    held_out = np.array([rule.held_out for rule in _rules(trial, some, feature_maps)])

    def loss_of(kept: list[int]) -> float:
        parts = held_out[[0, *(1 + j for j in kept)]]
        return loss(loss.log_shares + np.tensordot(loss.stacking_weights(parts), parts, 1))

    return [feature_maps[j] for j in maps_that_matter(len(feature_maps), loss_of)]


def _make_term(feature_map: TunedMap, dual: Array, weight: float) -> ClassTerm:
    has_length = FEATURE_MAPS[feature_map.name].kernel.has_length
    return ClassTerm(
        metric=feature_map.name,
        learnt=feature_map.learnt,
        length_scale=float(feature_map.scales.length_scale) if has_length else np.nan,
        amplitude=float(feature_map.scales.amplitude),
        weight=weight,
        dual=dual if has_length else feature_map.anchors.T @ dual,
    )
