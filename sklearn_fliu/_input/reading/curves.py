"""Reading curves into scores: learning how at fit, and doing the same ever after."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._bases.bases import MAX_BASIS, Basis, basis_fields, make_basis
from ..._bases.basis_settings import BasisSettings
from ..._bases.basis_size import Detail
from ..._bases.feature_names import score_names
from ..._bases.projector import projector_for
from ..._bases.scores import Scores, blocks_on_grid, check_values, gappy_rows, scores
from ..._checks import listed, warn
from ..._curves.components import (
    Components,
    on_grid,
    survey,
    survey_points,
    usual_length,
    values_at,
)
from ..._curves.curve_model import gap_filler, learn_curve_model
from ..._curves.forms import Curves, Expanded, Names, Sampled, Table, some_rows
from ..._numerics.cache import cached
from ..._numerics.linalg import Array
from ..._numerics.threads import threads_for
from ...exceptions import FitWarning
from ..containers.input_format import InputFormat
from ..containers.source import Source
from ..containers.tables import read_table
from .new_data import (
    check_gaps,
    check_names,
    check_scalars,
    in_training_order,
    on_training_points,
    profile_points,
    widest_gaps,
)
from .new_points import place_new
from .no_data import blank_columns, unmeasured_columns, with_blanks
from .ranges import range_of_curves
from .state import CurveState, Reading, new_reading
from .training_points import place_training

# From coefficients, with a row for each output, to the variance that the gaps add to each
# row's prediction of each output.
GapVariance = Callable[[Array], Array]

_score_names = cached()(score_names)
_BRIDGING_SPLINES = 60


def learn_curves(
    source: Source, settings: BasisSettings, present: Array | None = None
) -> tuple[Reading, Table]:
    """Choose each curve's basis, from the rows that are `present` if some are not.

    Return the record, and the curves in their domains.
    """
    covariates = None if settings.covariates is None else list(settings.covariates)
    form = InputFormat(covariates, settings.channels, settings.grid_points is not None)
    table = read_table(source, form)
    predictors = [curves.names.predictor for curves in table.curves]
    if not predictors:
        raise ValueError(
            "X has covariates, but no curve. Take its columns out of covariates."
        )
    if len(set(predictors)) < len(predictors):
        raise ValueError(f"The curves {listed(predictors)} share names. Rename them.")
    settings.check_total(len(predictors))

    placed, states, features = [], [], []
    for given in table.curves:
        curves, state = learn_one_curve(
            given, settings, MAX_BASIS // len(predictors), present
        )
        features += _score_names(curves.names, basis_of(state))
        placed.append(curves)
        states.append(state)
    features += table.scalars
    reading = new_reading("curves", form, len(features), features)
    reading["curves"], reading["scalars"] = states, list(table.scalars)
    return reading, replace(table, curves=placed)


def learn_one_curve(
    given: Curves, settings: BasisSettings, most: int | None, present: Array | None
) -> tuple[Curves, CurveState]:
    """Place one predictor, and choose a basis of up to `most` functions; None for none."""
    curves, place = place_training(given, settings)
    grid, basis, patches = place["grid"], None, None
    blank = blank_columns(curves.values, present) if isinstance(curves, Sampled) else None
    curves = with_blanks(curves, np.asarray(grid), blank)
    counted = curves if present is None else some_rows(curves, present)
    points = survey_points(counted, grid)
    with threads_for(0):
        components, measured = survey(counted, points)
        profile = learn_curve_model(components, measured, grid)
        if most is not None:
            detail = Detail(components, points) if settings.is_auto else None
            try:
                basis, patches = settings.choose(counted, grid, detail, most)
            except ValueError:
                if given.axis.kind != "tagged" or settings.domain_range is None:
                    raise
                return _on_own_span(given, settings, most, present)
    return curves, CurveState(
        names=tuple(curves.names),
        basis=() if basis is None else basis_fields(basis),
        place=place,
        patches=patches,
        fills_patches=False,
        is_auto=settings.is_auto and basis is not None and basis.n_basis < (most or 0) - 1,
        widest_gap=0.0,
        profile_points=None if grid is not None else points,
        profile=profile,
        blank=blank,
        unmeasured=unmeasured_columns(curves, present),
        range=range_of_curves(curves, present),
    )


def _on_own_span(
    given: Curves, settings: BasisSettings, most: int, present: Array | None
) -> tuple[Curves, CurveState]:
    """Fit labels such as X850 that cover too little of the domain that was given."""
    learnt = learn_one_curve(given, replace(settings, domain_range=None), most, present)
    warn(
        f"The labels of X cover too little of domain_range={settings.domain_range} for "
        f"n_basis={settings.n_basis}, so the basis spans {given.domain} alone. Leave "
        "domain_range unset."
    )
    return learnt


def basis_of(state: CurveState) -> Basis:
    """Return a curve's basis. One without has splines that bridge its gaps, if need be."""
    if state["basis"]:
        return make_basis(*state["basis"])
    size = min(_BRIDGING_SPLINES, len(np.asarray(state["place"]["grid"])))
    return make_basis("bspline", size, *state["place"]["domain"], min(size, 4))


def training_scores(reading: Reading, table: Table) -> Array:
    """Return the scores and covariates of the training rows, and record their gaps."""
    Z, gaps, _ = _columns(reading, table)
    for state, widest in zip(reading["curves"], gaps, strict=True):
        state["widest_gap"] = float(widest.max())
    return Z


def place_curves(reading: Reading, source: Source, form: InputFormat, owner: str) -> Table:
    """Read new curves as those of training were read, in their order and domains."""
    table = read_table(source, form)
    states = reading["curves"]
    unused = [] if form.is_training else reading["unused"]
    ordered = in_training_order(
        table.curves, [state["names"][0] for state in states], unused
    )
    check_scalars(table.scalars, reading["scalars"])
    placed: list[Curves] = []
    for curves, state in zip(ordered, states, strict=True):
        if curves is None:
            placed.append(_mean_curves(state, len(table.curves[0])))
            continue
        placed.append(place_new(curves, state["place"], basis_of(state), owner))
        if reading["form"] == "points":
            placed[-1] = on_training_points(placed[-1], state)
        placed[-1] = with_blanks(
            placed[-1], np.asarray(state["place"]["grid"]), state["blank"]
        )
        if not form.is_training:
            grid = np.asarray(state["place"]["grid"])
            placed[-1] = with_blanks(placed[-1], grid, state["unmeasured"], np.nan)
        if curves.names != state["names"]:
            check_names(placed[-1], state)
    return Table(placed, table.scalars, table.index)


def _mean_curves(state: CurveState, n: int) -> Sampled:
    """Return a stand-in for a curve that the model does not use."""
    points, model = profile_points(state), state["profile"]
    assert points is not None
    assert model is not None
    values = np.broadcast_to(model["mean"], (n, len(points)))
    return Sampled(Names(*state["names"]), state["place"]["domain"], points, values)


def new_scores(reading: Reading, table: Table) -> tuple[Array, list[GapVariance]]:
    """Return the scores and covariates of new rows, and warn of gaps unlike training's."""
    Z, gaps, variances = _columns(reading, table)
    for state, widest in zip(reading["curves"], gaps, strict=True):
        check_gaps(widest, state)
    return Z, variances


def chunk_scores(
    reading: Reading, table: Table, present: Array | None
) -> tuple[Reading, Array]:
    """Return the record as one more chunk of training rows has it, and their scores.

    Its gaps are filled from its own curves, or from the earlier ones if those are more.
    """
    states, filling = [], []
    for curves, earlier in zip(table.curves, reading["curves"], strict=True):
        state, known = earlier.copy(), earlier["profile"]
        state["range"] = range_of_curves(curves, present)
        is_on_grid = isinstance(curves, Sampled) and np.array_equal(
            curves.points, np.asarray(state["place"]["grid"])
        )
        state["unmeasured"] = unmeasured_columns(curves, present) if is_on_grid else None
        is_richer = False
        if known is not None and (points := profile_points(state)) is not None:
            with threads_for(0):
                counted = curves if present is None else some_rows(curves, present)
                components, measured = survey(counted, points)
                grid = state["place"]["grid"]
                state["profile"] = learnt = learn_curve_model(components, measured, grid)
                _warn_of_basis(curves, components, points, state)
            is_richer = learnt["n_judged"] > known["n_judged"]
        states.append(state)
        filling.append(state if is_richer else earlier)
    Z, gaps, _ = _columns({**reading, "curves": filling}, table)
    for state, widest in zip(states, gaps, strict=True):
        state["widest_gap"] = float(widest.max())
    return {**reading, "curves": states}, Z


def _warn_of_basis(
    curves: Curves, components: Components, points: Array, state: CurveState
) -> None:
    basis = basis_of(state)
    could_grow = state["is_auto"] and basis.n_basis < 0.7 * usual_length(curves)
    if could_grow and Detail(components, points).is_lost(basis, state["patches"]):
        warn(
            f"The basis of {state['names'][0] or 'X'} is too coarse for the detail in this "
            f"chunk: the first chunk chose {basis.n_basis} functions. Start with a larger "
            "chunk of typical curves, or use a basis transformer with a larger n_basis.",
            FitWarning,
        )


def _columns(
    reading: Reading, table: Table
) -> tuple[Array, list[Array], list[GapVariance]]:
    """Return Z, each curve's widest gap by row, and the uncertainty of what was filled."""
    parts, gaps, variances, start = [], [], [], 0
    are_scores = reading["form"] == "curves"
    columns = np.asarray(range(reading["n_features"]) if are_scores else reading["columns"])
    for curves, state in zip(table.curves, reading["curves"], strict=True):
        if are_scores:
            values, gappy, shared = _scores(curves, state)
        else:
            check_values(curves)
            values = measured_values(curves, state, np.asarray(state["place"]["grid"]))
            gappy, shared = gappy_rows(curves), np.zeros(0, dtype=int)
        parts.append(values)
        widest = widest_gaps(curves, state["place"], gappy, shared)
        gaps.append(widest)
        of_curve = columns[start : start + values.shape[1]]
        start = start + values.shape[1]
        if widest.any() and state["profile"] and state["profile"]["leftover"]:
            has_gap = widest > 0
            gappy_curves = some_rows(curves, np.flatnonzero(has_gap))
            variances.append(
                partial(_gap_variance, gappy_curves, state, has_gap, of_curve, are_scores)
            )
    parts += [table.scalars[name] for name in reading["scalars"]]
    Z = parts[0] if len(parts) == 1 else np.column_stack(parts)
    if (np.diff(columns) != 1).any():
        Z = Z[:, np.argsort(columns)]
    return Z, gaps, list(variances)


def _scores(curves: Curves, state: CurveState) -> Scores:
    grid, patches = state["place"]["grid"], state["patches"]
    get_filler = cache(partial(gap_filler, state["profile"], grid))
    if state["fills_patches"] and grid is not None and patches is not None:
        grid, patches = np.concatenate([grid, patches]), None
    return scores(curves, basis_of(state), grid, patches, get_filler)


def _gap_variance(
    gappy: Curves,
    state: CurveState,
    has_gap: Array,
    columns: Array,
    are_scores: bool,
    coefs: Array,
) -> Array:
    """Return what gaps add to the variance of predictions, for scores in these columns."""
    grid = np.asarray(state["place"]["grid"])
    filler = gap_filler(state["profile"], grid)
    assert filler is not None
    weights = coefs[:, columns]
    if are_scores:
        projector = projector_for(basis_of(state), grid, None, state["patches"])
        weights = projector.point_weights(weights)
    if state["unmeasured"] is not None:  # training had to do without them too
        weights = weights * ~state["unmeasured"]
    result = np.zeros((len(has_gap), len(coefs)))
    places = np.flatnonzero(has_gap)
    for rows, values, is_usable in blocks_on_grid(gappy, np.arange(len(gappy)), grid):
        missing = np.isnan(values[is_usable])
        result[places[rows[is_usable]]] = filler.variances(missing, weights)
    return result


def measured_values(curves: Curves, state: CurveState, points: Array) -> Array:
    """Return the curves at the points: as measured, with gaps as the model fills them."""
    rows = np.arange(len(curves))
    if state["place"]["grid"] is None or isinstance(curves, Expanded):
        return values_at(curves, rows, points)
    if (
        isinstance(curves, Sampled)
        and not len(gappy_rows(curves))
        and np.array_equal(curves.points, points)
    ):
        return curves.values
    values, lies_on = on_grid(curves, rows, points)
    if np.isnan(values).any() and (filler := gap_filler(state["profile"], points)):
        values[lies_on] = filler.fill(values[lies_on])
    rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(rows):
        basis, found = basis_of(state), _scores(curves, state).values[rows]
        coefficients = basis.coefficients(found)
        for row, smooth, of_row in zip(
            rows, (basis.design(points) @ coefficients.T).T, coefficients, strict=True
        ):
            t, seen = curves.observed(int(row))
            order = np.argsort(t)
            bridge = smooth + np.interp(
                points, t[order], (seen - basis.design(t) @ of_row)[order]
            )
            values[row] = np.where(np.isnan(values[row]), bridge, values[row])
    return values
