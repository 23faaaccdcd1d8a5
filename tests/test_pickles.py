"""Models pickled by each release load and predict the same.

To add the file of a new format, run this module. Never replace an old one.
"""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulate import pipeline
from skfda import FDataGrid
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

import sklearn_fliu
from sklearn_fliu import (
    FourierBasisTransformer,
    FunctionalKernelClassifier,
    FunctionalKernelRegressor,
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    FunctionOnScalarRegressor,
    LeastSquaresRegressor,
    coefficient_band,
    outlier_scores,
    prediction_interval,
    residual_curves,
    summary,
    window_effects,
)
from sklearn_fliu._input.reading.state import FORMAT

FOLDER = Path(__file__).parent / "pickles"

# The mean widths of the bands and of the windows, as each release itself gave them. Rows
# for covariates, which bands once had, are left out.
WIDTHS = json.loads((FOLDER / "widths.json").read_text())
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore:This describes only the linear part",
)


def data():
    rng = np.random.RandomState(0)
    X = rng.standard_normal((20, 9)).cumsum(axis=1)
    y = X[:, 3] + rng.standard_normal(20)
    gappy = pd.DataFrame(X, columns=[f"{t} s" for t in range(9)]).mask(X > 3)
    inputs = {"wide": gappy.assign(age=y**2), "cube": np.dstack([X, X**2]), "plain": X}
    tables = {
        "prefixed": [*(f"X{850 + 2 * k}" for k in range(8)), "age"],
        "thousands": [f"{992 + 2 * k:,}" for k in range(9)],
        "dates": [f"2024-01-{2**k % 31:02}" for k in range(5)] + list("abcd"),
    }
    inputs |= {name: pd.DataFrame(X, columns=labels) for name, labels in tables.items()}
    inputs |= {
        "hole": FDataGrid(X, np.r_[:5, 30:34]),
        "scans": np.r_[X[:10], X[:10] + 1e-3],
    }
    spectra = pd.DataFrame(X, columns=[f"{t} nm" for t in range(9)])
    inputs |= {
        "laboratory": spectra.mask(X > 3).assign(kind=pd.Categorical(list("abab" * 5))),
        "shapes": FDataGrid(
            np.sin(np.outer(1 + np.arange(20) % 3, np.arange(40) / 5) + 9 * X[:, :1])
        ),
        "views": FDataGrid(np.hstack([X, X[:, ::-1]])),
        "rough": 1e3 * X[:, :1] + np.hstack([X, X**2]),
        "discriminant": spectra,
        "targets": X,
    }
    visits = spectra.assign(age=np.sqrt(np.arange(20)), subject=list("abcde" * 4))
    inputs |= {
        "subjects": visits,
        "shares": visits.drop(columns="subject"),
        "scalars": visits[["age"]].assign(arm=list("ab" * 10)),
    }
    return inputs, y


def freeze():
    inputs, y = data()
    wide = make_pipeline(FourierBasisTransformer(5), FunctionalLiuRegressor(d=0.3))
    fits = {
        "wide": (wide, y),
        "cube": (FunctionalLiuRegressor(scale_curves="reml"), y),
        "plain": (LeastSquaresRegressor(), y),
        "scans": (FunctionalLiuRegressor(), np.tile(y[:10], 2)),
        "hole": (
            FunctionalKernelRegressor(metric="standardized", length_scale=1, amplitude=5),
            y**2,
        ),
        "prefixed": (
            pipeline(FunctionalLiuClassifier(loss="log")),
            np.digitize(y, [-1, 1]),
        ),
        "thousands": (pipeline(FunctionalLiuGLM("gamma")), np.exp(y / 3)),
        "dates": (pipeline(FunctionOnFunctionRegressor()), np.outer(y, [1, 2, 4]) ** 2),
        "laboratory": (FunctionalLiuRegressor(), y),
        "shapes": (FunctionalKernelClassifier(), np.arange(20) % 3),
        "views": (FunctionalKernelRegressor(), inputs["plain"][:, 3] ** 2),
        "rough": (FunctionalLiuRegressor(), inputs["plain"][:, 3] - inputs["plain"][:, 2]),
        "discriminant": (FunctionalLiuClassifier(loss="squared"), y > 0),
        "targets": (FunctionalLiuRegressor(), np.c_[y, np.where(y > 2, np.nan, y**2)]),
        "subjects": (
            FunctionalLiuRegressor(random_intercept="subject", random_slopes=["age"]),
            y + np.arange(20) % 5,
        ),
        "shares": (
            make_pipeline(FunctionalLiuGLM("binomial", smooth=["age"])),
            1 / (1 + np.exp(-y / 2)),
        ),
        "scalars": (FunctionOnScalarRegressor(), inputs["plain"]),
    }
    return {
        name: (model.fit(inputs[name], target), results(model, inputs[name]))
        for name, (model, target) in fits.items()
    }


def results(model, X):
    if hasattr(model, "predict_proba"):
        return model.predict_proba(X)
    is_glm = isinstance(model, Pipeline) and isinstance(model[-1], FunctionalLiuGLM)
    return model.predict(X) if is_glm else prediction_interval(model, X)


def widths(model):
    band = coefficient_band(model)
    tables = band.dropna(subset="s") if "s" in band else band, window_effects(model)
    return [float((table["upper"] - table["lower"]).mean()) for table in tables]


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_an_old_model_predicts_the_same(version):
    inputs, _ = data()
    for name, (model, expected) in load(f"format_{version}").items():
        assert_allclose(results(model, inputs[name]), expected, atol=1e-9)
        then = WIDTHS[str(version)][name]  # 0.1.0 had no windows
        assert_allclose(widths(model)[: len(then)], then, rtol=0.03, err_msg=name)
        assert summary(model).fit["n"].iloc[0] == 20
        assert clone(model).get_params().keys() == model.get_params().keys()


def test_an_old_model_gives_the_outlier_columns_that_it_gave():
    model, X = load("format_3")["discriminant"][0], data()[0]["discriminant"]
    assert outlier_scores(model, X).columns.tolist() == ["t2", "q", "is_outlier"]
    with pytest.raises(ValueError, match="Fit the model again"):
        outlier_scores(load("format_1")["plain"][0], data()[0]["plain"])


def test_an_old_model_leaves_out_what_it_does_not_know():
    (model, _), (inputs, y) = load("format_4")["rough"], data()
    assert summary(model).record.empty
    assert "is_out_of_range" not in outlier_scores(model, inputs["rough"])
    assert residual_curves(model, inputs["rough"]).shape == inputs["rough"].shape
    assert model.d_bounds == "auto"
    assert summary(model.partial_fit(inputs["rough"][:3] ** 2, y[:3])).record.empty


def test_release_0_1_goes_on_reading_its_tables_as_it_did():
    # Each is a default B-spline pipeline, saved by 0.1.0 with its predictions.
    inputs, y = data()
    for name, (model, expected) in load("format_1_tables").items():
        again = pickle.loads(pickle.dumps(model))
        assert_allclose(again.predict(inputs[name]), expected, atol=1e-9)
        assert not np.allclose(
            clone(model).fit(inputs[name], y).predict(inputs[name]), expected
        )


def test_kernel_models_of_release_0_2_keep_their_intervals():
    # Each was fitted with weights, and saved with new rows and their intervals.
    for model, X, expected in load("format_2_kernels").values():
        assert_allclose(prediction_interval(model, X), expected, rtol=1e-6)


def test_a_kernel_on_the_normalised_slope_of_release_0_3_keeps_its_intervals():
    model, X, expected = load("format_3_normalised_slope")
    assert summary(model).kernels["weight"]["normalised differences"] > 0.5
    assert_allclose(prediction_interval(model, X), expected, rtol=1e-6)


@pytest.mark.slow
def test_no_migration_touches_a_model_of_todays_format(monkeypatch):
    inputs, y = data()
    models = {name: model for name, (model, _) in freeze().items()}
    models["plain"] = FunctionalLiuRegressor(d="gcv", d_bounds=(0, 1)).fit(
        inputs["plain"], y
    )
    saved = {name: pickle.dumps(model) for name, model in models.items()}
    monkeypatch.setattr("sklearn_fliu._estimator.FORMAT", FORMAT + 1)
    for name, model in models.items():
        loaded = pickle.loads(saved[name])
        before, after = (m[-1] if isinstance(m, Pipeline) else m for m in (model, loaded))
        assert after.get_params() == before.get_params()
        np.testing.assert_equal(after._state, before._state | {"format": FORMAT + 1})
        assert_allclose(results(loaded, inputs[name]), results(model, inputs[name]))


@pytest.mark.slow
def test_intervals_do_not_depend_on_the_signs_that_an_svd_gives(monkeypatch):
    inputs, _ = data()
    model, expected = freeze()["views"]
    saved, svd = pickle.dumps(model), np.linalg.svd

    def flipped(matrix, **options):
        U, s, Vt = svd(matrix, **options)
        return -U, s, -Vt

    monkeypatch.setattr(np.linalg, "svd", flipped)
    assert_allclose(results(pickle.loads(saved), inputs["views"]), expected, rtol=1e-6)


def test_an_old_model_takes_more_chunks():
    inputs, y = data()
    model, X = load("format_1")["plain"][0], inputs["plain"]
    whole = LeastSquaresRegressor().fit(np.r_[X, X**2], np.r_[y, y])
    assert_allclose(model.partial_fit(X**2, y).coef_, whole.coef_)


@pytest.mark.slow
def test_fitted_state_holds_no_private_class():
    class Recorder(pickle.Pickler):
        def persistent_id(self, obj):
            seen.add(type(obj))

    seen = set()
    Recorder(io.BytesIO()).dump(freeze())
    ours = {kind.__name__ for kind in seen if kind.__module__.startswith("sklearn_fliu")}
    assert "FunctionalLiuRegressor" in ours
    assert ours <= set(sklearn_fliu.__all__)


if __name__ == "__main__":
    with (FOLDER / f"format_{FORMAT}.pickle").open("xb") as file:
        pickle.dump(freeze(), file, protocol=4)
    models = load(f"format_{FORMAT}")
    WIDTHS[str(FORMAT)] = {name: widths(model) for name, (model, _) in models.items()}
    (FOLDER / "widths.json").write_text(json.dumps(WIDTHS) + "\n")
