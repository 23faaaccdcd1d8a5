"""The classifier for classes that no straight boundary parts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._bases.feature_names import Layout
from .._estimator import Solution
from .._generalized import FunctionalLiuClassifier
from .._generalized.log_odds import (
    HeldOutLoss,
    contrasts_of,
    held_out_class_scores,
    linear_discriminant,
)
from .._input.training import RowOptions
from .._model.classifier import ABSENT, Classifier
from .._model.fitted import MIN_BATCHES
from .._model.state import ModelState
from .._numerics.linalg import Array, ratio
from .._numerics.threads import threads_for
from .._rows import TrainingRows
from .._tuning.settings import Settings
from .base import BLOCK_ROWS, KernelModel
from .engine import Engine, TunedView, view_points
from .views import VIEWS

_VIEWS = ("differences", "shapes", "quantiles", "broad curvature")

# A view joins the mix if it tells the classes at this level. That changes none of the tasks
# of docs/accuracy.md, and keeps one lucky view from making random labels look certain.
_LEVEL = 0.01


class ClassTerm(TypedDict):
    """What one view adds to the log odds: `dual` times its kernel at the landmarks.

    For a linear kernel, `dual` multiplies the view's points themselves. `weight` is the
    view's share of the spread of the log odds. The rest is as in the regressor's `Term`.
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


class FunctionalKernelClassifier(Classifier, KernelModel):
    """Predict classes from curves, by a mix of a linear fit and four nonlinear views.

    The views see a curve's slope, its curvature, its quantiles over intervals, and shapes
    wherever along it they occur. Each is fitted by kernel discriminant analysis. Their log
    odds are then mixed by the log loss on held-out samples, and `summary` says which carry
    the model.

    Give it the curves themselves: behind a basis transformer it cannot see the measured
    points. The model keeps some training curves.

    Parameters
    ----------
    n_landmarks : int, default=400
        With more rows, the kernels are tuned on so many samples, and fitted to all
        through them (Nyström), so that time and memory are linear in n.
    class_weight, replicates
        As in `FunctionalLiuClassifier`.
    lam, alpha, d, penalty, penalty_scale, scale_curves
        Those of the linear fit, as in `FunctionalLiuClassifier`.

    Attributes
    ----------
    classes_ : ndarray
    linear_ : FunctionalLiuClassifier
        The linear fit, with the squared loss. It has `coef_function_`.
    nonlinear_share_ : float
        The nonlinear views' share of the spread of the log odds, from 0 to 1.
    selected_curves_ : list of str
        Only for ``scale_curves="reml"``: those that the linear fit or a view needs.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has column names that are all strings.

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
            present += _term_log_odds(term, Z, state["centre"], state["landmarks"])
        scores = np.full((len(Z), len(self.classes_)), ABSENT)
        scores[:, state["is_present"]] = present - present.mean(axis=1, keepdims=True)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def _new_linear(self) -> FunctionalLiuClassifier:
        return FunctionalLiuClassifier(loss="squared")

    def _row_options(self, settings: Settings) -> RowOptions:
        return RowOptions(True, bool(self.replicates), is_discrete=True)

    def _solve_views(
        self, linear: Any, layout: Layout, rows: TrainingRows, measured: list[Array]
    ) -> Solution:
        rows, is_present = rows.of_present_classes()
        contrasts = contrasts_of(rows)
        engine = Engine(
            linear._linear_fit().estimates[0],
            layout,
            replace(rows, Y=contrasts),
            measured,
            self.n_landmarks,
            joins_linear=False,
        )
        with threads_for(len(rows) // 10):
            tried = (
                engine.tune(name, (None, None, 1.0)) for name in _VIEWS if contrasts.any()
            )
            views = [view for view in tried if view is not None]
            fits = [engine.fit_linear(), *map(engine.fit, views)]

        rules = [
            linear_discriminant(rows, fit.ridge.fitted, fit.ridge.errors) for fit in fits
        ]
        held_out = np.array([rule.held_out for rule in rules])
        loss = HeldOutLoss(rows)
        units = rows.held_out_together if rows.n_batches >= MIN_BATCHES else rows.samples
        is_in = np.array([loss.evidence_for(part, units) < _LEVEL for part in held_out])
        is_in[0], factors = True, np.zeros(len(rules))  # the linear fit needs no evidence
        factors[is_in] = loss.best_mix(held_out[is_in])
        spreads = factors * np.sqrt(held_out.var(axis=2).mean(axis=1))
        shares = ratio(spreads, spreads.sum(), 0.0)

        assert rows.class_weights is not None
        intercept = loss.log_shares + np.log(rows.class_weights)
        coef = np.zeros((rows.X.shape[1], len(intercept)))
        terms = []
        for view, fit, rule, factor, share in zip(
            [None, *views], fits, rules, factors, shares, strict=True
        ):
            slopes = factor * rule.slopes
            intercept = intercept + fit.intercept @ slopes + factor * rule.offsets
            coef = coef + fit.coef @ slopes
            if view is not None and share > 0:
                terms.append(_make_term(view, fit.dual @ slopes, float(share)))
        state = {
            "is_present": is_present,
            "intercept": intercept,
            "coef": np.asarray(coef),
            "terms": terms,
            "centre": engine.training.centre,
            "landmarks": engine.training.landmarks,
            "scores": [
                held_out_class_scores(
                    rows, loss.log_shares + np.tensordot(factors, held_out, 1)
                )
            ],
        }
        attributes = {
            "classes_": linear.classes_,
            "nonlinear_share_": float(shares[1:].sum()),
        }
        return Solution(state, attributes)


def _make_term(view: TunedView, dual: Array, weight: float) -> ClassTerm:
    has_length = VIEWS[view.name].kernel.has_length
    return ClassTerm(
        metric=view.name,
        learnt=view.learnt,
        length_scale=float(view.scales.length_scale) if has_length else np.nan,
        amplitude=float(view.scales.amplitude),
        weight=weight,
        dual=dual if has_length else view.anchors.T @ dual,
    )


def _term_log_odds(term: ClassTerm, Z: Array, centre: Array, landmarks: Array) -> Array:
    name, learnt, kernel = term["metric"], term["learnt"], VIEWS[term["metric"]].kernel
    anchors = view_points(name, learnt, landmarks) if kernel.has_length else None
    parts = []
    for start in range(0, len(Z), BLOCK_ROWS):
        features = view_points(name, learnt, Z[start : start + BLOCK_ROWS] - centre)
        if anchors is not None:
            features = kernel(
                kernel.compare(features, anchors) / term["length_scale"] ** 2
            )[0]
        parts.append(features @ term["dual"])
    return np.vstack(parts)
