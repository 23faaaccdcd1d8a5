"""Headers that fail to read, labels that were rounded, and numbers that mean no data."""

import io
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline, study, waves
from skfda import FDataGrid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_fliu import (
    FunctionalKernelRegressor,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    grid_coefficients,
    summary,
)
from sklearn_fliu._checks import held_warnings

X, Y = study(50, 40)
NM = 1100.37 + 3.113 * np.arange(40)
TABLE = pd.DataFrame(X, columns=NM)
MODELS = {"straight": FunctionalLiuRegressor, "behind a basis": pipeline}


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([*range(900, 939), 938], "duplicate columns 938"),
        ([f"{t} {'ms' if t < 30 else 's'}" for t in range(1, 41)], "same unit"),
        ([*map(str, range(500, 520)), *(f"{t}.1" for t in range(500, 520))], "read_csv"),
    ],
)
def test_a_faulty_header_does_not_become_a_plain_matrix_in_silence(labels, message):
    with pytest.warns(UserWarning, match=f"{message}.*plain matrix"):
        FunctionalLiuRegressor().fit(TABLE.set_axis(labels, axis=1), Y)


def test_two_spellings_in_stacked_files_blame_the_labels():
    first = pd.DataFrame(X[:25], columns=[str(t) for t in range(700, 740)])
    second = pd.DataFrame(X[25:], columns=[f"{t}.0" for t in range(700, 740)])
    with pytest.raises(ValueError, match="spellings from different files"):
        FunctionalLiuRegressor().fit(pd.concat([first, second]), Y)


@pytest.mark.parametrize("model", MODELS)
def test_a_first_curve_taken_for_the_header_is_named(model):
    table = pd.read_csv(io.StringIO((TABLE + 9).to_csv(header=False, index=False)))
    with pytest.warns(UserWarning, match="first curve.*header=None"):
        MODELS[model]().fit(table, Y[1:])
    shuffled = np.random.default_rng(0).permutation(np.linspace(0, 1, 40))
    MODELS[model]().fit(pd.DataFrame(X, columns=shuffled), Y)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("form", ["{:.0f}", "{:.1f} nm", "X{:.0f}"])
def test_rounded_labels_are_the_training_points_and_others_are_left_out(model, form):
    exact = TABLE.rename(columns=form.replace(".0f", ".3f").replace(".1f", ".3f").format)
    kept = exact.columns[np.r_[3:12, 20:25, 26:38]]
    fitted = MODELS[model]().fit(exact[kept], Y)
    export = exact.copy()
    export.loc[:, ~export.columns.isin(kept)] = 50 * waves(50, 14, seed=1, decay=0)
    export.columns = [form.format(t) for t in NM]
    assert_allclose(fitted.predict(export), fitted.predict(exact[kept]))


def test_a_band_that_was_cut_out_stays_out_on_another_grid():
    is_kept, finer = (NM < 1150) | (NM > 1180), np.linspace(NM[0], NM[-1], 95)
    model = FunctionalLiuRegressor().fit(FDataGrid(X[:, is_kept], NM[is_kept]), Y)
    new = FDataGrid(X, NM)(finer)[..., 0]
    ruined = new + 99 * ((finer > 1155) & (finer < 1175))
    assert_allclose(*(model.predict(FDataGrid(values, finer)) for values in (new, ruined)))


@pytest.mark.parametrize("code", [-99, -999.9, 9999, -32768, 1e30])
@pytest.mark.parametrize("where", ["curves", "ragged curves", "covariate", "y"])
def test_a_repeated_code_is_named(code, where):
    table, y = TABLE.assign(age=30 + np.arange(50) % 5), Y.copy()
    table["age"] = table["age"].astype(float)
    if where == "y":
        y[[7, 20]] = code
    else:
        table.iloc[[7, 20], -1 if where == "covariate" else 11] = code
    given = [row[: 38 + k % 3] for k, row in enumerate(table.to_numpy())]
    with held_warnings() as warnings:
        FunctionalLiuRegressor().fit(given if where == "ragged curves" else table, y)
    assert f"has {code:g} in 2 places (rows 7, 20)" in str(warnings[0])
    assert "NaN" in str(warnings[0])


def test_a_code_in_new_rows_is_named():
    model = FunctionalLiuRegressor().fit(TABLE, Y)
    with pytest.warns(UserWarning, match="has -99 in rows 0, columns"):
        model.predict(TABLE[:1].mask(np.arange(40)[None] % 15 == 2, -99))


@pytest.mark.parametrize(
    "values",
    [
        [0, 1],
        [-1, 1],
        [-1, 0, 1],
        [0, 0, 1, 2, 1, 0, 9],
        [0, 0.1, 1, 10, 100],
        [0, 91.2, 93.5, 97.1, 92.4],
        [0.05, 0.05, 3.1, 2.4, 4.2],
        [-6, -1.2, 0.4, -0.3, 0.8],
    ],
    ids=str,
)
def test_flags_counts_and_detection_limits_are_no_codes(values):
    column = np.resize(values, 50).astype(float)
    with held_warnings() as warnings:
        FunctionalLiuRegressor().fit(TABLE.assign(dose=column), Y)
        FunctionalLiuRegressor().fit(TABLE, column)
        FunctionalLiuGLM().fit(TABLE, np.abs(column))
    assert not [message for message in warnings if "code" in str(message)]


@pytest.mark.parametrize("kind", [FunctionalLiuRegressor, FunctionalKernelRegressor])
@pytest.mark.parametrize("form", [np.asarray, lambda table: table, FDataGrid])
def test_an_enormous_constant_band_costs_nothing(kind, form):
    is_band = np.arange(40) // 5 == 3
    level, huge = (form(TABLE.mask(np.tile(is_band, (50, 1)), x)) for x in (0, -3.4e38))
    model = kind().fit(huge, Y)
    assert_allclose(model.predict(huge), kind().fit(level, Y).predict(level))
    if kind is FunctionalLiuRegressor:
        weights, intercept = grid_coefficients(model)
        assert_allclose(
            np.where(is_band, -3.4e38, X) @ weights + intercept, model.predict(huge)
        )


def test_levels_in_two_unicode_forms_are_named():
    names = [unicodedata.normalize(form, "Besançon") for form in ("NFC", "NFD")] * 25
    with pytest.warns(UserWarning, match="'site' has .* kept apart"):
        FunctionalLiuRegressor().fit(TABLE.assign(site=pd.Categorical(names)), Y)


def test_a_polars_enum_keeps_its_order():
    levels = ["raw", "cooked", "burnt"]
    table = pl.DataFrame(X, [f"{t:.1f}" for t in NM], orient="row").with_columns(
        state=pl.Series(np.resize(levels[::-1], 50), dtype=pl.Enum(levels))
    )
    found = summary(FunctionalLiuRegressor().fit(table, Y)).covariates.index
    assert found.tolist() == ["intercept", "state_cooked", "state_burnt"]


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("model", MODELS)
def test_numbers_as_labels_that_a_step_loses_are_missed(output, model):
    steps = make_pipeline(StandardScaler(), MODELS[model]()).set_output(transform=output)
    with held_warnings():
        notes = summary(steps.fit(TABLE, Y)).notes
    assert any("StandardScaler passed on no labels" in note for note in notes)
