"""The rules about rows, which hold for every public estimator that predicts.

Those that do not need all the rows at once hold for every way of training too.
"""

import inspect
import warnings

import dask
import dask.array as da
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
    FunctionOnScalarRegressor,
    coefficient_band,
    fit_distributed,
    outlier_scores,
    prediction_interval,
    residual_curves,
    summary,
    window_effects,
)
from sklearn_fliu._checks import held_warnings

pytestmark = pytest.mark.filterwarnings("ignore:This describes only the linear part")

PUBLIC = [getattr(sklearn_fliu, name) for name in sklearn_fliu.__all__]
EVERY = [kind() for kind in PUBLIC if inspect.isclass(kind) and hasattr(kind, "predict")]
EVERY += [
    FunctionalLiuGLM("gamma"),
    FunctionalLiuClassifier(loss="log"),
    FunctionalLiuClassifier(loss="squared"),
]
SELF_TUNED = [model for model in EVERY if hasattr(model, "lam")]
OF_CURVES = [m for m in EVERY if not isinstance(m, FunctionOnScalarRegressor)]
CLASSIFIERS = [model for model in EVERY if is_classifier(model)]
NEW = waves(60, 24, seed=99)[..., None]


def each(models):
    return pytest.mark.parametrize("model", models, ids=repr)


def given(model, X):
    """Return the curves; or, for the model that takes none, a few of their values."""
    if not isinstance(model, FunctionOnScalarRegressor):
        return X
    return X.iloc[:, [3, 9, 20, -1]] if isinstance(X, pd.DataFrame) else X[:, 3::6, 0]


def at_once(model, X, y, weights=None, **options):
    return clone(model).fit(given(model, X), y, weights, **options)


def in_steps(model, X, y, weights=None):
    model = clone(model)
    for rows in slice(len(y) // 2), slice(len(y) // 2, None):
        model.partial_fit(X[rows], y[rows], None if weights is None else weights[rows])
    return model


def on_dask(model, X, y, weights=None):
    if isinstance(X, np.ndarray):
        X = da.from_array(X, (len(y) // 2 + 1, -1, -1))
    with dask.config.set(scheduler="synchronous"):
        return fit_distributed(model, X, y, weights)


WAYS = [
    *((model, at_once) for model in EVERY),
    *((model, in_steps) for model in EVERY if hasattr(model, "partial_fit")),
    *((model, on_dask) for model in EVERY if hasattr(model, "partial_fit")),
    (FunctionalLiuClassifier(loss="squared"), on_dask),
]
each_way = pytest.mark.parametrize(
    ("model", "train"), WAYS, ids=lambda part: getattr(part, "__name__", repr(part))
)


def data(model, n=70, seed=0):
    """Return curves, and a response of the model's kind."""
    rng, X = np.random.default_rng([seed, 3]), waves(n, 24, seed)
    eta = signal(X)
    if is_classifier(model):
        y = np.argmax(np.outer(eta, [-1.5, 0, 1.5]) + rng.gumbel(size=(n, 3)), axis=1)
    elif isinstance(model, FunctionalLiuGLM):
        mean = np.exp(1 + eta / 3)
        y = rng.poisson(mean) if model.family == "poisson" else rng.gamma(9, mean / 9)
    elif isinstance(model, FunctionOnFunctionRegressor | FunctionOnScalarRegressor):
        y = np.outer(eta, np.linspace(1, 2, 6)) + 0.5 * rng.standard_normal((n, 6))
    else:
        y = eta + 0.2 * eta**2 + 0.4 * rng.standard_normal(n)
    return X[..., None], y


def answers(model, *arguments, train=at_once, **options):
    """Fit a copy, and return all that a user may ask of it."""
    model = train(model, *arguments, **options)
    band, windows = coefficient_band(model), window_effects(model, 3)
    new, tables = given(model, NEW), summary(model)
    found = {
        "prediction": getattr(model, "predict_proba", model.predict)(new),
        "band": (band["upper"] - band["lower"]).to_numpy(),
        "windows": np.sort(windows["p_value"]),
        "p_value": (tables.curves if len(tables.curves) else tables.covariates)[
            "p_value"
        ].to_numpy(),
    }
    if train is at_once:  # chunks give limits that are only about the same
        found["limits"] = list(outlier_scores(model, new).attrs["limits"].values())
    if not is_classifier(model) and not isinstance(model, FunctionalLiuGLM):
        found["interval"] = np.diff(prediction_interval(model, new))
    return found


def assert_same(first, second):
    for key in first:
        assert_allclose(first[key], second[key], rtol=1e-4, atol=1e-6, err_msg=key)


@each(EVERY)
def test_all_take_groups_and_replicates(model):
    assert model.get_params()["replicates"] == "auto"
    assert "groups" in inspect.signature(model.fit).parameters


@pytest.mark.slow
@each_way
@pytest.mark.parametrize("n", [70, 450])
def test_the_order_of_the_rows_changes_nothing(model, train, n):
    (X, y), order = data(model, n), np.random.default_rng(0).permutation(n)
    assert_same(
        answers(model, X, y, train=train), answers(model, X[order], y[order], train=train)
    )


@pytest.mark.slow
@each(CLASSIFIERS)
def test_the_names_of_the_classes_change_nothing(model):
    (X, y), names = data(model), np.array([2, 0, 1])
    first, second = answers(model, X, y), answers(model, X, names[y])
    second["prediction"] = second["prediction"][:, names]
    second["band"] = second["band"].reshape(3, -1)[names].ravel()
    assert_same(first, second)


@pytest.mark.slow
@each_way
def test_a_row_of_weight_0_is_absent(model, train):
    (X, y), weights = data(model), 1.0 * (np.arange(70) % 7 > 0)
    X[weights == 0] *= 50
    kept = weights > 0
    assert_same(
        answers(model, X[kept], y[kept], train=train),
        answers(model, X, y, weights, train=train),
    )


@pytest.mark.slow
@each_way
def test_a_row_of_weight_0_has_no_part_in_filling_a_covariate(model, train):
    (X, y), weights = data(model), 1.0 * (np.arange(70) % 35 != 3)
    heat = np.where(
        weights, 20 + np.reshape(y, (70, -1))[:, 0] + np.cos(np.arange(70)), -9999
    )
    fitted = train(model, as_table(X, heat=heat), y, weights)
    predict = getattr(fitted, "predict_proba", fitted.predict)
    with held_warnings():
        filled = predict(given(model, as_table(NEW, heat=np.nan)))
    assert_allclose(
        filled, predict(given(model, as_table(NEW, heat=heat[weights > 0].mean())))
    )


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
@each_way
def test_the_scale_of_the_weights_changes_nothing(model, train):
    (X, y), weights = data(model), np.random.default_rng(0).uniform(0.5, 2, 70)
    assert_same(
        answers(model, X, y, weights, train=train),
        answers(model, X, y, 130 * weights, train=train),
    )


@pytest.mark.slow
@each(SELF_TUNED)
@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("is_told", [False, True])
def test_replicates_give_about_the_model_and_the_uncertainty_of_one_each(
    model, noise, is_told
):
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
def test_groups_are_held_out_whole(model):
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


@pytest.mark.slow
@each([*SELF_TUNED, FunctionOnScalarRegressor()])
def test_the_names_of_groups_change_nothing(model):
    (X, y), batch = data(model), np.arange(70) % 14
    names = np.random.default_rng(0).permutation(14)
    assert_same(
        answers(model, X, y, groups=batch), answers(model, X, y, groups=names[batch])
    )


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
def test_an_outlying_curve_counts_as_absent_and_a_rare_class_does_not(model):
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
def test_dozens_of_replicates_are_one_sample(model):
    (X, y), samples = data(model, 30), np.repeat(np.arange(30), 25)
    scans = X[samples] + 0.003 * np.random.default_rng(1).standard_normal((750, 24, 1))
    assert summary(clone(model).fit(scans, y[samples])).fit["n_samples"].item() == 30


def as_table(X, **covariates):
    return pd.DataFrame(X[..., 0], columns=900.0 + np.arange(24)).assign(**covariates)


@pytest.mark.slow
@each_way
def test_y_left_in_X_is_named(model, train):
    X, y = data(model)
    table = as_table(X, answer=3 - 2.0 * np.reshape(y, (70, -1))[:, 0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        train(model, table, y)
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


def test_a_group_without_a_label_is_refused_by_row():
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


def test_visits_with_their_own_counts_are_not_replicates():
    rng, X = np.random.default_rng(0), np.repeat(waves(50, 24), 5, axis=0)
    counts = rng.poisson(0.3 * np.exp(signal(X) / 3))
    model = FunctionalLiuGLM().fit((X + 1e-3 * waves(250, 24, 1))[..., None], counts)
    assert summary(model).fit["n_samples"].item() == 250
    assert_allclose(model.predict(X).mean(), counts.mean(), rtol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("n", [12, 40, 300, 3_000])
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("apart", [0, 30])
def test_independent_rows_of_a_class_are_not_replicates(n, n_classes, apart):
    for seed in range(3):
        y = np.arange(n) % n_classes
        X = waves(n, 24, seed) + apart * waves(n_classes, 24, seed=7)[y]
        model = FunctionalLiuClassifier(loss="squared").fit(X, y)
        assert summary(model).fit["n_samples"].item() == n


@pytest.mark.slow
@each_way
def test_a_code_for_missing_is_named(model, train):
    X, y = data(model)
    X[[4, 9], [3, 15]] = -999
    with held_warnings() as warnings:
        train(model, X, y)
    assert any("-999" in str(message) and "NaN" in str(message) for message in warnings)


@pytest.mark.slow
@pytest.mark.parametrize("train", [at_once, in_steps, on_dask])
def test_a_total_row_is_named_however_the_model_is_trained(train):
    X, y = data(model := FunctionalLiuRegressor())
    y[5] = np.abs(y).sum()
    with pytest.warns(UserWarning, match="Row 5 .*dominates"):
        train(model, X, y)


@pytest.mark.slow
@each(OF_CURVES)
def test_the_residuals_of_a_curve_give_its_q(model):
    fitted = at_once(model, *data(model))
    residuals = residual_curves(fitted, NEW)
    (scaling,) = residuals.attrs["scaling"].values()
    scaled = residuals.to_numpy() * scaling["gains"]
    q = np.sum(scaled**2, 1) + scaling["roughness"] * np.sum(np.diff(scaled, 2) ** 2, 1)
    assert_allclose(q, outlier_scores(fitted, NEW)["q"])


@pytest.mark.slow
@each(SELF_TUNED)
def test_covariates_that_fit_every_row_claim_no_skill(model):
    X, y = data(model, 30)
    columns = [f"{a}{b}" for a in "abcdef" for b in "uvwxyz"]
    table = as_table(X).join(
        pd.DataFrame(np.random.default_rng(0).normal(size=(30, 36)), columns=columns)
    )
    with held_warnings() as warnings:
        fitted = at_once(model, table, y)
    assert any("covariates alone" in str(message) for message in warnings)
    assert all(score["skill"] < 0.2 for score in fitted._held_out_scores())


# The control: what a model claims of held-out rows is what it does on fresh ones.


def claims_and_truths(model, draw, n_runs):
    """Return the mean claimed and true skill; for classes accuracy, and confidence too."""
    results = []
    for seed in range(n_runs):
        X, y, options, new, truth = draw(np.random.default_rng([seed, 41]), seed)
        fitted = at_once(model, X, y, **options)
        (score,) = fitted._held_out_scores()
        if is_classifier(model):
            sure = fitted.predict_proba(new).max(axis=1).mean()
            results.append([score["accuracy"], fitted.score(new, truth), sure])
        else:
            results.append([score["skill"], fitted.score(new, truth)])
    return np.mean(results, axis=0)


def arranged(kind, rng, X, y):
    """Return the rows and the options of `fit` for this kind of study."""
    if kind == "weights":
        return X, y, {"weights": rng.uniform(0.3, 2, len(y))}
    if kind == "replicates":
        scans = np.repeat(X, 3, axis=0)
        return scans + rng.normal(0, 0.003, scans.shape), np.repeat(y, 3, axis=0), {}
    if kind == "batches":
        return X, y, {"groups": rng.geometric(0.2, len(y))}
    return X, y, {}


@pytest.mark.slow
@each([model for model in CLASSIFIERS if getattr(model, "loss", "auto") == "auto"])
@pytest.mark.parametrize("has_signal", [False, True])
@pytest.mark.parametrize(
    ("n_classes", "size", "kind"),
    [
        (2, 50, "plain"),
        (3, 20, "channels"),
        (5, 8, "replicates"),
        (6, 15, "batches"),
        (8, 12, "weights"),
        (20, 3, "plain"),
    ],
)
def test_a_classifier_claims_what_it_can_do(model, has_signal, n_classes, size, kind):
    def draw(rng, seed):
        n, count = n_classes * size, n_classes * size + 240
        X = np.dstack(
            [waves(count, 24, [seed, j]) for j in range(1 + 4 * (kind == "channels"))]
        )
        order = np.argsort(has_signal * signal(X[..., 0]) + rng.normal(size=count))
        X = X[rng.permuted(order.reshape(n_classes, -1), axis=1).T.ravel()]
        y = np.arange(count) % n_classes
        return *arranged(kind, rng, X[:n], y[:n]), X[n:], y[n:]

    claimed, true, sure = claims_and_truths(model, draw, 6)
    # The mean of so few runs has a standard error of about 0.025, and more with a signal.
    assert claimed == pytest.approx(true, abs=0.1 if has_signal else 0.05)
    assert sure == pytest.approx(true, abs=0.1 if has_signal else 0.06)
    assert (true > 1.25 / n_classes) == has_signal


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Row .* dominates")  # as an extreme y may, once shuffled
@each([model for model in SELF_TUNED if not is_classifier(model)])
@pytest.mark.parametrize("has_signal", [False, True])
@pytest.mark.parametrize("kind", ["weights", "replicates", "batches"])
def test_a_regressor_claims_what_it_can_do(model, has_signal, kind):
    def draw(rng, seed):
        X, y = data(model, 400, seed)
        y = y if has_signal else rng.permutation(y)
        return *arranged(kind, rng, X[:90], y[:90]), X[90:], y[90:]

    claimed, true = claims_and_truths(model, draw, 3)
    assert claimed == pytest.approx(true if has_signal else 0, abs=0.1)
    assert (true > 0.1) == has_signal
