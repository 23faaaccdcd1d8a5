"""The rules about rows, which hold for every public estimator that predicts."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from simulate import signal, waves
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss

import sklearn_fliu
from sklearn_fliu import (
    FunctionalLiuClassifier,
    FunctionalLiuGLM,
    FunctionalLiuRegressor,
    FunctionOnFunctionRegressor,
    coefficient_band,
    outlier_scores,
    prediction_interval,
    summary,
    window_effects,
)

pytestmark = pytest.mark.filterwarnings("ignore:This describes only the linear part")

PUBLIC = [getattr(sklearn_fliu, name) for name in sklearn_fliu.__all__]
EVERY = [kind() for kind in PUBLIC if inspect.isclass(kind) and hasattr(kind, "predict")]
EVERY += [
    FunctionalLiuGLM("gamma"),
    FunctionalLiuClassifier(loss="log"),
    FunctionalLiuClassifier(loss="squared"),
]
SELF_TUNED = [model for model in EVERY if hasattr(model, "lam")]
CLASSIFIERS = [model for model in EVERY if is_classifier(model)]
NEW = waves(60, 24, seed=99)[..., None]


def each(models):
    return pytest.mark.parametrize("model", models, ids=repr)


def data(model, n=70, seed=0):
    """Return curves, and a response of the model's kind."""
    rng, X = np.random.default_rng([seed, 3]), waves(n, 24, seed)
    eta = signal(X)
    if is_classifier(model):
        y = np.argmax(np.outer(eta, [-1.5, 0, 1.5]) + rng.gumbel(size=(n, 3)), axis=1)
    elif isinstance(model, FunctionalLiuGLM):
        mean = np.exp(1 + eta / 3)
        y = rng.poisson(mean) if model.family == "poisson" else rng.gamma(9, mean / 9)
    elif isinstance(model, FunctionOnFunctionRegressor):
        y = np.outer(eta, np.linspace(1, 2, 6)) + 0.5 * rng.standard_normal((n, 6))
    else:
        y = eta + 0.2 * eta**2 + 0.4 * rng.standard_normal(n)
    return X[..., None], y


def answers(model, *arguments, **options):
    """Fit a copy, and return all that a user may ask of it."""
    model = clone(model).fit(*arguments, **options)
    band, windows = coefficient_band(model), window_effects(model, 3)
    found = {
        "prediction": getattr(model, "predict_proba", model.predict)(NEW),
        "band": (band["upper"] - band["lower"]).to_numpy(),
        "windows": np.sort(windows["p_value"]),
        "p_value": summary(model).curves["p_value"].to_numpy(),
        "limits": list(outlier_scores(model, NEW).attrs["limits"].values()),
    }
    if not is_classifier(model) and not isinstance(model, FunctionalLiuGLM):
        found["interval"] = np.diff(prediction_interval(model, NEW))
    return found


def assert_same(first, second):
    for key in first:
        assert_allclose(first[key], second[key], rtol=1e-4, atol=1e-6, err_msg=key)


@each(EVERY)
def test_all_take_groups_and_replicates(model):
    assert model.get_params()["replicates"] == "auto"
    assert "groups" in inspect.signature(model.fit).parameters


@pytest.mark.slow
@each(EVERY)
@pytest.mark.parametrize("n", [70, 450])
def test_the_order_of_the_rows_changes_nothing(model, n):
    (X, y), order = data(model, n), np.random.default_rng(0).permutation(n)
    assert_same(answers(model, X, y), answers(model, X[order], y[order]))


@pytest.mark.slow
@each(CLASSIFIERS)
def test_the_names_of_the_classes_change_nothing(model):
    (X, y), names = data(model), np.array([2, 0, 1])
    first, second = answers(model, X, y), answers(model, X, names[y])
    second["prediction"] = second["prediction"][:, names]
    second["band"] = second["band"].reshape(3, -1)[names].ravel()
    assert_same(first, second)


@pytest.mark.slow
@each(EVERY)
def test_a_row_of_weight_0_is_absent(model):
    (X, y), weights = data(model), 1.0 * (np.arange(70) % 7 > 0)
    X[weights == 0] *= 50
    kept = weights > 0
    assert_same(answers(model, X[kept], y[kept]), answers(model, X, y, weights))


@pytest.mark.slow
@each(CLASSIFIERS)
@pytest.mark.parametrize("present", [[0, 2], [1]])
def test_a_class_without_weight_stays_and_is_never_predicted(model, present):
    X, y = data(model)
    fitted = clone(model).fit(X, y, 1.0 * np.isin(y, present))
    assert fitted.classes_.tolist() == [0, 1, 2]
    assert_allclose(fitted.predict_proba(NEW)[:, present].sum(axis=1), 1)
    assert summary(fitted).fit["n"].item() == np.isin(y, present).sum()


@pytest.mark.slow
@each(EVERY)
def test_the_scale_of_the_weights_changes_nothing(model):
    (X, y), weights = data(model), np.random.default_rng(0).uniform(0.5, 2, 70)
    assert_same(answers(model, X, y, weights), answers(model, X, y, 130 * weights))


@pytest.mark.slow
@each(SELF_TUNED)
@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("is_told", [False, True])
def test_scans_give_about_the_model_and_the_uncertainty_of_one_each(model, noise, is_told):
    (X, y), samples = data(model), np.tile(np.arange(70), 3)
    scans = X[samples] + noise * np.random.default_rng(1).standard_normal((210, 24, 1))
    once = answers(model, X, y)
    thrice = answers(model, scans, y[samples], groups=samples if is_told else None)
    apart = once["prediction"] - thrice["prediction"]
    assert apart.std() < 0.12 * once["prediction"].std()
    assert_allclose(np.log(thrice["p_value"]), np.log(once["p_value"]), rtol=0.2)
    for key in once.keys() & {"band", "interval", "limits"}:
        assert 0.75 < np.mean(np.divide(thrice[key], once[key])) < 1.33, key


@pytest.mark.slow
@each(CLASSIFIERS)
def test_class_weights_move_the_boundary_and_add_no_evidence(model):
    X, y = data(model)
    plain = answers(model, X, y)
    weighted = answers(clone(model).set_params(class_weight={0: 40, 1: 10, 2: 10}), X, y)
    plain["prediction"] = special.softmax(np.log(plain["prediction"] * [4, 1, 1]), axis=1)
    assert_same(plain, weighted)


@pytest.mark.slow
@each(SELF_TUNED)
def test_batches_are_held_out_whole(model):
    # Each batch has a shape of its own, and a y that the shape says nothing general about.
    rng, batch = np.random.default_rng(0), np.repeat(np.arange(8), 15)
    X, y = data(model, 120)
    y = y[np.argsort(np.reshape(y, (120, -1))[:, 0] + 0.4 * y.std() * rng.normal(size=120))]
    X = 0.1 * X + waves(8, 24, seed=5, decay=0)[batch, :, None]
    X = X[rng.permutation(8)[batch] * 15 + np.arange(120) % 15]
    told, untold = (clone(model).fit(X, y, groups=groups) for groups in (batch, None))
    assert getattr(told, "linear_", told).criterion_ == "cv"
    new = waves(200, 24, seed=6, decay=0)[..., None]
    first, second = (getattr(m, "predict_proba", m.predict)(new) for m in (told, untold))
    assert first.std(axis=0).mean() < second.std(axis=0).mean()


def spoil(kind, model, X, y):
    X, y = X.copy(), y.copy()
    if kind == "times 100":
        X[5] *= 100
    elif kind == "zeros":
        X[5] = 0
    elif kind == "spike":
        X[5, 11] += 300
    else:
        y[5] = (y[5] + 1) % 3 if is_classifier(model) else 30 * np.abs(y).max()
    return X, y


@pytest.mark.slow
@each(SELF_TUNED)
@pytest.mark.parametrize("kind", ["times 100", "zeros", "spike", "wild y"])
def test_one_bad_row_does_little_harm_or_is_named(model, kind):
    (X, y), (new, truth) = data(model, 90), data(model, 400, seed=1)
    X, new = X + 8, new + 8  # so that a curve of zeros is far from the others
    clean = clone(model).fit(X, y).score(new, truth)
    X, y = spoil(kind, model, X, y)
    table = pd.DataFrame(X[..., 0], [f"S{i}" for i in range(90)], 900.0 + np.arange(24))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = clone(model).fit(table, y)
    is_named = any("'S5'" in str(warning.message) for warning in caught)
    is_harmless = fitted.score(new[..., 0], truth) > clean - 0.08
    if is_classifier(model):
        assert is_harmless
        assert is_named or kind in ("zeros", "wild y")
    assert is_harmless or is_named


@pytest.mark.slow
@each(CLASSIFIERS)
def test_a_wild_curve_counts_as_absent_and_a_rare_class_does_not(model):
    X, y = data(model)
    with pytest.warns(UserWarning, match="Rows 5 of X have curves far beyond"):
        found = answers(model, spoil("times 100", model, X, y)[0], y)
    assert_same(found, answers(model, np.delete(X, 5, axis=0), np.delete(y, 5)))

    X[:3], y[:3] = X[:3] + 100, 3
    assert np.mean(clone(model).fit(X, y).predict(NEW + 100) == 3) > 0.9


@pytest.mark.slow
@each(CLASSIFIERS)
def test_rows_made_between_others_are_a_class_weight(model):
    (X, y), rng = data(model), np.random.default_rng(0)
    ends = rng.choice(np.flatnonzero(y == 1), (2, 40))
    ends = ends[:, ends[0] != ends[1]]
    share = rng.uniform(0.05, 0.95, (ends.shape[1], 1, 1))
    made = share * X[ends[0]] + (1 - share) * X[ends[1]]
    filled = answers(model, np.r_[X, made], np.append(y, [1] * len(made)))
    weight = {1: 1 + len(made) / np.sum(y == 1)}
    assert_same(filled, answers(clone(model).set_params(class_weight=weight), X, y))


@pytest.mark.slow
@each(SELF_TUNED)
def test_dozens_of_scans_are_one_sample(model):
    (X, y), samples = data(model, 30), np.repeat(np.arange(30), 25)
    scans = X[samples] + 0.003 * np.random.default_rng(1).standard_normal((750, 24, 1))
    assert summary(clone(model).fit(scans, y[samples])).fit["n_samples"].item() == 30


def as_table(X, **covariates):
    return pd.DataFrame(X[..., 0], columns=900.0 + np.arange(24)).assign(**covariates)


@pytest.mark.slow
@each(EVERY)
def test_y_left_in_X_is_named(model):
    X, y = data(model)
    table = as_table(X, answer=3 - 2.0 * np.reshape(y, (70, -1))[:, 0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        clone(model).fit(table, y)
    assert "'answer' of X give y exactly" in str(caught[0].message)


@pytest.mark.slow
@each(CLASSIFIERS)
def test_a_category_of_many_levels_stays_only_if_it_helps(model):
    (X, y), rng = data(model, 120), np.random.default_rng(0)
    farm = rng.geometric(0.2, 120).clip(max=14)
    idle = clone(model).fit(as_table(X, farm=pd.Categorical(farm)), y)
    assert not getattr(idle, "linear_", idle).coef_[:, 24:].any()
    assert "did not help" in str(summary(idle))
    telling = np.where(rng.random(120) < 0.8, y, rng.integers(3, size=120)) * 3 + farm % 3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        useful = clone(model).fit(as_table(X, farm=pd.Categorical(telling)), y)
    assert getattr(useful, "linear_", useful).coef_[:, 24:].any()


def test_labels_that_differ_only_in_spelling_are_named_and_kept_apart():
    X, y = data(FunctionalLiuClassifier())
    grades = np.array(["low", "mid", "high"], dtype=object)[y]
    grades[np.flatnonzero(y == 1)[0]] = "mid "
    with pytest.warns(UserWarning, match="'mid ' in 1 rows and 'mid' in"):
        assert len(FunctionalLiuClassifier().fit(X, grades).classes_) == 4
    sites = pd.Categorical(["EAST"] + ["east", "west", "east"] * 23)
    with pytest.warns(UserWarning, match="'site' has 'EAST' in 1 rows and 'east' in 46"):
        FunctionalLiuRegressor().fit(as_table(X, site=sites), signal(X[..., 0]) + y)
    FunctionalLiuClassifier().fit(X, np.array(["AA", "Aa", "aa"])[np.arange(70) % 3])


def test_a_batch_without_a_label_is_refused_by_row():
    X, y = data(FunctionalLiuRegressor())
    batch = pd.Series(list("abcdefg") * 10).mask(np.arange(70) == 23)
    with pytest.raises(ValueError, match="groups has no label in rows 23"):
        FunctionalLiuRegressor().fit(X, y, groups=batch)


def test_without_replicates_the_weights_of_a_classifier_count_observations():
    model = FunctionalLiuClassifier(loss="log", replicates=False)
    X, y = data(model)
    weighted = clone(model).fit(X, y, np.full(70, 3.0))
    assert weighted.edf_ > 1.2 * clone(model).fit(X, y).edf_
    repeated = clone(model).fit(np.tile(X, (3, 1, 1)), np.tile(y, 3))
    assert log_loss(y, weighted.predict_proba(X)) == pytest.approx(
        log_loss(y, repeated.predict_proba(X)), rel=0.1
    )


def test_visits_with_their_own_counts_are_not_scans():
    rng, X = np.random.default_rng(0), np.repeat(waves(50, 24), 5, axis=0)
    counts = rng.poisson(0.3 * np.exp(signal(X) / 3))
    model = FunctionalLiuGLM().fit((X + 1e-3 * waves(250, 24, 1))[..., None], counts)
    assert summary(model).fit["n_samples"].item() == 250
    assert_allclose(model.predict(X).mean(), counts.mean(), rtol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("n", [12, 40, 300, 3_000])
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("apart", [0, 30])
def test_independent_rows_of_a_class_are_not_scans(n, n_classes, apart):
    for seed in range(3):
        y = np.arange(n) % n_classes
        X = waves(n, 24, seed) + apart * waves(n_classes, 24, seed=7)[y]
        model = FunctionalLiuClassifier(loss="squared").fit(X, y)
        assert summary(model).fit["n_samples"].item() == n
