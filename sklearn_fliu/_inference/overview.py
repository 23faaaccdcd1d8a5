"""The opening of a summary: what was fitted, and how well it predicts."""

import inspect
from collections.abc import Iterator
from typing import Any

from sklearn.base import is_classifier
from sklearn.feature_selection import SelectorMixin, VarianceThreshold
from sklearn.utils import get_tags

from .._estimator import Estimator
from .._model.fitted import Fitted
from .._wrappers.parts import side_by_side, take_apart
from .models import our_parts

_ABOUT_X = {"n_features_in_", "feature_names_in_", "is_fitted_", "fitted_"}


def overview(model: Any, fitted: Fitted) -> Iterator[str]:
    """Yield its sentences. A held-out figure is given only if it is true of the model."""
    estimator = our_parts(model).estimator
    yield _what_was_fitted(estimator, fitted)
    scores = estimator._held_out_scores()
    reason = scores and _why_void(model, fitted, scores[0])
    for j, score in enumerate([] if reason else scores):
        yield from _figures(
            fitted, score, j, f" for {fitted.targets[j]}" if scores[1:] else ""
        )
    yield from estimator._what_counts()
    if reason or not scores:
        yield f"{reason or ''}To see how well it predicts, call validate."
    elif estimator._is_tuned():
        yield (
            "The model was tuned on all rows, so this is slightly optimistic. validate "
            "tunes again in each fold."
        )


def _what_was_fitted(estimator: Any, fitted: Fitted) -> str:
    response = "a number" if fitted.targets is None else f"{len(fitted.targets)} numbers"
    if is_classifier(estimator):
        response = f"one of {len(estimator.classes_)} classes"
    elif fitted.response_axis is not None:
        response = "a curve"
    layout = fitted.layout
    counts = (
        {"curve": len(layout.curves)} if layout.curves else {"column": len(layout.scores)}
    )
    counts["covariate"] = len(layout.covariates)
    sources = " and ".join(f"{n} {word}{'s' * (n > 1)}" for word, n in counts.items() if n)
    n_samples = max(row["n_samples"] for row in fitted.statistics())
    studied = f"{n_samples} samples" + f" in {fitted.n_groups} groups" * (
        fitted.n_groups > 0
    )
    if random := fitted.state["random"]:
        studied = (
            f"{n_samples} rows of {max(len(each['labels']) for each in random)} subjects"
        )
    return f"It predicts {response} from {sources}, and was fitted on {studied}."


def _figures(fitted: Fitted, score: dict[str, float], j: int, target: str) -> Iterator[str]:
    if "accuracy" in score:
        figures = f"{score['accuracy']:.1%} are classed right"
    elif "rmse" in score:
        figures = _errors(score)
    else:
        figures = f"it explains {score['skill']:.1%} of the deviance"
    if random := fitted.state["random"]:
        yield f"On a held-out visit of a known subject, {figures}{target}, counting rows."
        yield f"On a new subject, {_errors(random[j]['new_subject'])}{target}."
        return
    sizes = fitted.statistics()[0]
    held_out = "groups" if fitted.n_groups > 1 else "samples"
    counted = ", counting rows" if sizes["n_samples"] < sizes["n"] else ""
    if fitted.n_groups > 1:
        counted = (
            ", counting each group once" if fitted.awaits_new_groups else ", counting rows"
        )
    yield f"On held-out {held_out}, {figures}{target}{counted}."
    if "baseline" in score:
        yield f"Always naming the largest class gives {score['baseline']:.1%}."


def _errors(score: dict[str, float]) -> str:
    return f"the RMSE is {score['rmse']:.3g} and R² is {score['skill']:.3f}"


def _why_void(model: Any, fitted: Fitted, score: dict[str, float]) -> str:
    """Return why the estimator's own held-out figures are not the model's, or else ""."""
    parts = our_parts(model)
    if fitted.settings.selects_curves:
        return (
            "The curves were selected on all rows, which would flatter a held-out figure. "
        )
    if (step := _step_that_saw_y(parts.steps[:-1], parts.frozen)) is not None:
        return (
            f"{type(step).__name__} may have learnt from y on all rows, which would "
            "flatter a held-out figure. "
        )
    is_outdated = "baseline" not in score and getattr(parts.estimator, "class_weight", None)
    if parts.alters_predictions or is_outdated:
        return "The estimator's own held-out figure is not for this model's predictions. "
    return ""


def _step_that_saw_y(steps: list[Any], frozen: list[Any]) -> Any:
    for step in steps:
        members = [take_apart(member) for _, member, _ in side_by_side(step)]
        for member in members:
            if (found := _step_that_saw_y(member.steps, member.frozen)) is not None:
                return found
        if not members and not any(step is each for each in frozen) and _may_see_y(step):
            return step
    return None


def _may_see_y(step: Any) -> bool:
    """Only scikit-learn's steps say so. Any other may, if it learns anything."""
    if isinstance(step, Estimator):
        return False
    if hasattr(step, "fit_resample"):
        return True
    if not type(step).__module__.startswith("sklearn."):
        learnt = {name for name in vars(step) if name.endswith("_")}
        return bool(learnt - _ABOUT_X)
    if isinstance(step, SelectorMixin):  # whose tags say that y is optional
        return not isinstance(step, VarianceThreshold)
    y = inspect.signature(step.fit).parameters.get("y")
    needs_y = get_tags(step).target_tags.required or (
        y is not None and y.default is y.empty
    )
    return needs_y or hasattr(step, "estimator")
