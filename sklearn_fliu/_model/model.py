"""The base of every estimator that predicts: one way from `fit` to the training rows."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, NoReturn, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._bases.feature_names import Layout
from .._checks import held_warnings, named_rows, naming_rows, warn
from .._estimator import Estimator, Solution
from .._input.containers.mistakes import warn_of_row_order
from .._input.containers.source import Source
from .._input.containers.targets import read_weights, response_name
from .._input.containers.values import computed_together
from .._input.reading.curves import GapVariance
from .._input.reading.encoder import Encoded, Encoder, Smoothing
from .._input.reading.matrices import check_columns
from .._input.reading.no_data import warn_of_code
from .._input.reading.terms import Terms
from .._input.training import (
    RowOptions,
    check_enough,
    training_rows,
    warn_of_many_covariates,
    warn_of_target_in_X,
)
from .._numerics.linalg import Array
from .._numerics.threads import threads_for
from .._rows.training_rows import TrainingRows
from .._tuning.design import is_penalty_of_smoother, smoother_of
from .._tuning.settings import Settings
from .._wrappers.gaps import gaps_on_the_way_to
from ..exceptions import PredictionWarning
from .fitted import Fitted
from .training import Known, Targets, Training, record_of

Self = TypeVar("Self", bound="Model")


# Gaps that add this multiple of the usual variance double the error.
_FAR_LESS_SURE = 3.0


class Screened(NamedTuple):
    """The weights of the rows, with 0 for those set aside, and those of any classes."""

    weights: Array | None
    class_weights: Array | None


class Model(Estimator):
    """An estimator of y from curves, with the settings in `_fixed` held constant.

    A model supplies `_read_targets` and `_solve`, and so gets the rules about rows. The
    functions that question it use only the methods under "For inference".
    """

    _fixed: ClassVar[dict[str, Any]] = {}
    _is_linear: ClassVar[bool] = True
    _prefers_smooth: ClassVar[bool] = True

    def get_metadata_routing(self) -> Any:
        """Return the routing, in which `groups` is requested by default.

        Returns
        -------
        routing : MetadataRequest
        """
        routing = super().get_metadata_routing()
        if routing.fit.requests.get("groups") is None:
            routing.fit.add_request(param="groups", alias=self._fixed.get("lam") != 0)
        return routing

    def fit(
        self: Self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Tune the parameters that are left free, and fit.

        Parameters
        ----------
        X : FData, data frame, xarray object or array
            Curves, the output of a basis transformer, or a plain matrix.
        y : array-like
            A number or a label for each row; for `FunctionOnFunctionRegressor`, a curve in
            any form that X may have. The linear regressors also take several targets, each
            tuned on its own and fitted on the rows in which it is not NaN.
        sample_weight : array-like of shape (n,), optional
            How precise each row is; for a rate, its exposure. 0 counts as absent.
        groups : array-like of shape (n,), optional
            Labels of rows that are not independent. Groups that each have one y are the
            replicates of a sample. Any others, such as days or subjects, are the
            independent units: intervals, tests and outlier limits then count those. From
            eight up, they take over the tuning where they show that the default does harm.
            Any `cv` keeps a group together.

        Returns
        -------
        self : object
        """
        settings = self._settings()
        X, y, sample_weight, groups = computed_together(X, y, sample_weight, groups)
        source, y = Source.with_response(X, y)
        with naming_rows(source.row_ids(y)), threads_for(source.shape[0]):
            training = self._read_training(settings, source, y, sample_weight, groups)
            check_enough(len(training.rows))
            warn_of_many_covariates(training.rows, training.known.encoder.layout)
            solution = self._solve(self._adapted(settings, training.known), training)
        return self._commit(training.known.encoder, solution)

    def _read_training(
        self,
        settings: Settings,
        source: Source,
        y: Any,
        sample_weight: Any,
        groups: Any = None,
        *,
        is_chunk: bool = False,
        earlier: Known | None = None,
    ) -> Training:
        """Read X and y, and build their rows. Every way of training comes through here."""
        weights = read_weights(sample_weight, source.shape[0])
        encode = partial(_encode_training, settings, self._terms(), source, earlier)
        encoder, encoded = encode(weights)
        targets = self._read_targets(y, source.shape, earlier)
        _check_order(encoder, source, y)
        warn_of_row_order(source.row_ids(y), sample_weight, "sample_weight")
        warn_of_row_order(source.row_ids(y), groups, "groups")
        screened = self._screen(
            settings, encoder.layout, encoded.matrix, targets, weights, is_chunk=is_chunk
        )
        if screened.weights is not weights:  # then the basis too must do without those rows
            with held_warnings():
                encoder, encoded = encode(screened.weights)

        build_rows = partial(
            training_rows,
            encoded.matrix,
            targets.Y,
            screened.weights,
            encoder.layout,
            groups=groups,
            class_weights=screened.class_weights,
        )
        options = self._row_options(settings)
        rows = build_rows(options)
        warn_of_target_in_X(rows, encoder.layout, encoder.reading["features"])
        _warn_of_codes_in_y(rows, targets.labels)
        record = record_of(rows, response_name(y), encoder, encoded)
        known = Known(encoder, targets.labels, record, has_rows=len(rows) > 0)
        return Training(known, encoded, rows, options, build_rows)

    def _settings(self) -> Settings:
        """Check the parameters, and return those that concern the linear fit."""
        given = {k: v for k, v in vars(self).items() if k in Settings.__dataclass_fields__}
        has_cv = getattr(self, "cv", None) is not None
        settings = Settings(**deepcopy(given) | self._fixed, has_cv=has_cv)
        return replace(settings, is_all_auto=settings.chooses_penalty)

    def _terms(self) -> Terms:
        """Check the parameters that name columns of X, where the model has them."""
        names = ("random_intercept", "random_slopes", "smooth")
        return Terms.of(*(getattr(self, name, None) for name in names))

    def _refuse_terms_in_chunks(self, caller: str) -> None:
        """Raise if the parameters ask for terms that need all the rows at once."""
        if named := self._terms().parameters:
            raise ValueError(
                f"{caller} keeps no rows, but {' and '.join(named)} cannot do without "
                "them. Call fit, or set that to None."
            )

    def _adapted(self, settings: Settings, known: Known) -> Settings:
        """Return the settings for an X that has now been read."""
        has_beta = bool(known.encoder.layout.curves)
        return replace(settings, prefers_smooth=has_beta and self._prefers_smooth)

    def _uses_groups(self) -> bool:
        settings = self._settings()
        return settings.has_default_rule or settings.uses("cv")

    def _row_options(self, settings: Settings) -> RowOptions:
        return RowOptions(settings.tunes, settings.finds_replicates)

    def _read_targets(
        self, y: Any, shape: tuple[int, ...], earlier: Known | None
    ) -> Targets:
        """Read y for an X of this shape, and hold it to any earlier chunks."""
        raise NotImplementedError

    def _screen(
        self,
        settings: Settings,
        layout: Layout,
        Z: Array,
        targets: Targets,
        weights: Array | None,
        *,
        is_chunk: bool,
    ) -> Screened:
        """Set aside the rows that must not shape the model. A regressor keeps them all."""
        return Screened(weights, None)

    def _solve(self, settings: Settings, training: Training) -> Solution:
        """Fit the rows. It writes nothing on the model."""
        raise NotImplementedError

    def _check_takes_chunks(self) -> None:
        """Refuse `fit_distributed` if a summary of the rows will not do.

        A model that takes chunks also has `_summarise_chunk`, whose results can be
        `joined`, and `_solve_chunks`, which fits the last of them.
        """
        self._refuse("fit_distributed", "Its fit needs all the rows at once.")

    def _migrate(self, attributes: dict[str, Any], version: int) -> None:
        super()._migrate(attributes, version)
        if version < 5:
            attributes["_state"]["record"] = None
            # Then, (0, 1) was the default that "auto" is now.
            for holder in (attributes, attributes["_state"].get("settings", {})):
                if np.array_equal(holder.get("d_bounds", ()), (0, 1)):
                    holder["d_bounds"] = "auto"

    # For predictions

    def _identify(self, X: Any) -> Source:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        return self._encoder.identify(X)

    def _encode(self, source: Source) -> Encoded:
        encoder = self._encoder
        encoded = encoder.encode(source)
        with naming_rows(source.index):
            check_columns(encoded.matrix, encoder.reading)
        return encoded

    def _matrix(self, encoded: Encoded) -> Array:
        """Return what the model predicts from."""
        return encoded.matrix

    def _check_order(self, X: Any, y: Any) -> None:
        _check_order(self._encoder, self._identify(X), y)

    def _new_rows(self, source: Source) -> Array:
        """Return the matrix for new rows, and warn where gaps make a prediction unsure."""
        encoded = self._encode(source)
        Z, added = self._matrix(encoded), self._added_variance(encoded.gaps)
        if np.any(added):
            is_unsure = added.mean(axis=1) > _FAR_LESS_SURE * self._usual_variance(Z)
            with naming_rows(source.index):
                unsure = named_rows(np.flatnonzero(is_unsure))
            other_way = ", or see how unsure they are with prediction_interval"
            if unsure:
                warn(
                    f"The gaps in rows {unsure} of X make their predictions far less sure "
                    "than usual. Measure what is "
                    f"missing{'' if is_classifier(self) else other_way}.",
                    PredictionWarning,
                )
        return Z

    def _new_rows_with_variance(self, source: Source) -> tuple[Array, Array]:
        """Return it with what gaps, here or in a step before, add to each prediction."""
        encoded = self._encode(source)
        gaps = encoded.gaps + gaps_on_the_way_to(self, source)
        return self._matrix(encoded), self._added_variance(gaps)

    def _added_variance(self, gaps: list[GapVariance]) -> Array:
        """Return what these gaps add to the variance of each row's linear predictions."""
        if not gaps:
            return np.zeros((1, 1))
        coefs = self._linear_fit().coefs
        return np.sum([variance(coefs) for variance in gaps], axis=0)

    def _usual_variance(self, Z: Array) -> Array | float:
        """Return the variance of a response around its linear prediction."""
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        raise NotImplementedError

    # For inference

    def _linear_fit(self) -> Fitted:
        """Return the numerical objects behind the linear model, or the linear part."""
        raise NotImplementedError

    def _interval(self, Z: Array, added: Array, level: float) -> tuple[Array, Array]:
        """Return the lower and the upper ends of intervals for new responses."""
        self._refuse("prediction_interval", "Classes have predict_proba instead.")

    def _kernel_table(self) -> pd.DataFrame:
        return pd.DataFrame()

    def _kernel_labels(self) -> dict[str, str]:
        return {}

    def _is_tuned(self) -> bool:
        """Tell whether the data chose any parameter."""
        fitted = self._linear_fit()
        if not self._is_linear or fitted.layout.smooths:
            return True
        is_free = fitted.settings.tunes or fitted.settings.d_rule != "fixed"
        return is_free and not fitted.layout.has_only_covariates

    def _held_out_scores(self) -> list[dict[str, float]]:
        """Return how well each target was predicted on held-out rows, if that is known."""
        statistics = self._linear_fit().state["evidence"]
        return statistics["scores"] if statistics else []

    def _what_counts(self) -> Iterator[str]:
        """Yield what carries the model, if it stacks several fits."""
        return iter(())

    def _notes(self) -> Iterator[str]:
        """Yield what a reader of the summary should know."""
        return self._linear_fit().notes()

    def _caveats(self, *, has_errors: bool) -> Iterator[str]:
        """Yield any reasons not to take β, or its errors, at face value."""
        if has_errors:
            yield from filter(None, [self._linear_fit().caveat_about_groups()])

    def _refuse(self, caller: str, reason: str) -> NoReturn:
        if not self._is_linear:
            reason += " For the linear part alone, pass its linear_."
        raise TypeError(f"{caller} does not apply to {type(self).__name__}. {reason}")


def _encode_training(
    settings: Settings,
    terms: Terms,
    source: Source,
    earlier: Known | None,
    weights: Array | None,
) -> tuple[Encoder, Encoded]:
    """Learn how to read X, or what this chunk adds to that, from the rows with weight."""
    present = None
    if weights is not None and weights.any() and not weights.all():
        present = np.flatnonzero(weights)
    if earlier is None:
        encoder, encoded = Encoder.learn(source, present, _smoothing(settings), terms)
    else:
        encoder, encoded = earlier.encoder.learn_more(source, present)
    check_columns(encoded.matrix, encoder.reading)
    return encoder, encoded


def _warn_of_codes_in_y(rows: TrainingRows, labels: Any) -> None:
    if rows.are_classes:
        return
    if not isinstance(labels, list):  # one number, or a curve
        warn_of_code("y", rows.Y, positions=rows.positions, least_count=2)
        return
    for j, name in enumerate(labels):
        warn_of_code(
            f"y, in {name!r},", rows.Y[:, [j]], positions=rows.positions, least_count=2
        )


def _smoothing(settings: Settings) -> Smoothing:
    """Let a table's values pass through a basis, unless the user's penalty is for them."""
    is_named = isinstance(settings.penalty, str)
    needs_basis = is_named and settings.penalty not in ("auto", "difference")

    def is_used(layout: Layout) -> bool:
        if is_named or settings.penalize_intercept:
            return settings.is_all_auto or needs_basis
        return is_penalty_of_smoother(settings.penalty, layout)

    is_possible = settings.is_all_auto or needs_basis or not is_named
    return Smoothing(settings.penalty, is_possible, needs_basis, is_used)


def _check_order(encoder: Encoder, source: Source, y: Any) -> None:
    # A transformer numbers the rows of an array itself, and has checked any others.
    if not (encoder.form == "scores" and isinstance(source.index, pd.RangeIndex)):
        warn_of_row_order(source.index, y)


def sorted_rows(rows: TrainingRows, layout: Layout) -> TrainingRows:
    """Return the rows in the order of their scores, the same in any container."""
    smoother = smoother_of(layout)
    if smoother is None:
        return rows.sorted()
    scores = (smoother @ rows.X[:, layout.scores].T).T
    return rows.sorted(by=np.hstack([scores, rows.X[:, list(layout.scalars.values())]]))
