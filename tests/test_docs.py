"""The snippets, the examples and the benchmarks run."""

import importlib
import os
import pickle
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import problem
from simulate import mse, signal, waves

import sklearn_fliu

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language="python"):
    return re.findall(
        rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    )


def run(script, folder, *arguments):
    result = subprocess.run(
        [sys.executable, "-X", "utf8", ROOT / script, *arguments],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg"},
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_snippets_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(snippets(page)), {})
    printed = " ".join(capsys.readouterr().out.split())
    for line in "".join(snippets(page, "text")).replace("...", "").splitlines():
        assert " ".join(line.split()) in printed
    for picture in re.findall(r"(\w+\.png)\)", page.read_text(encoding="utf-8")):
        assert (tmp_path / picture).exists()


@pytest.mark.slow
def test_the_preprocessing_recipes_are_safe(tmp_path):
    blocks = snippets(ROOT / "docs" / "recipes.md")
    exec(blocks[0] + next(block for block in blocks if "chemotools" in block), names := {})
    table, models = names["with_heat"], [names["snv"], names["derivative"]]
    for model in models:
        expected, effect = model.predict(table), model[-1].coef_[-1]
        assert_allclose(model.predict(table.iloc[:, ::-1]), expected)
        warmer = table.assign(temperature=table["temperature"] + 1)
        assert_allclose(model.predict(warmer), expected + effect)

    (tmp_path / "saved").write_bytes(pickle.dumps((models, table)))
    (tmp_path / "load.py").write_text(
        "import pickle\nmodels, X = pickle.load(open('saved', 'rb'))\n"
        "print(*(model.predict(X)[0] for model in models))"
    )
    loaded = np.array(run(tmp_path / "load.py", tmp_path).split(), dtype=float)
    assert_allclose(loaded, [model.predict(table)[0] for model in models])


@pytest.mark.slow
@pytest.mark.parametrize("n_replicates", [1, 3])
def test_the_recipe_for_a_new_instrument_holds_with_and_without_replicates(n_replicates):
    blocks = snippets(ROOT / "docs" / "recipes.md")
    exec(blocks[0] + next(b for b in blocks if "def transferred" in b), names := {})
    rng, pure = np.random.default_rng(0), waves(240, 60)
    y = pd.Series(signal(pure) + rng.normal(0, 0.3, 240))
    other = 1.05 * pure + 2 * np.sin(np.linspace(0, 7, 60))

    def scanned(curves, ids):
        ids = np.repeat(ids, n_replicates)
        return pd.DataFrame(curves[ids] + rng.normal(0, 1e-3, (len(ids), 60)), ids)

    old, new = scanned(pure, np.arange(22)), scanned(other, np.arange(8))
    test = scanned(other, np.arange(40, 240))
    moved = names["transferred"](old, new, y)
    unmoved = sklearn_fliu.FunctionalLiuRegressor().fit(old, y[old.index])
    rows = pd.concat([old, new])
    with_hindsight = [
        sklearn_fliu.FunctionalLiuRegressor(lam, alpha, 0).fit(rows, y[rows.index])
        for lam in np.logspace(-5, 4, 10)
        for alpha in (0, 0.01, 1)
    ]
    error = mse(moved, test, y[test.index])
    assert error < 1.1 * min(mse(model, test, y[test.index]) for model in with_hindsight)
    assert error < 0.1 * mse(unmoved, test, y[test.index])
    assert sklearn_fliu.summary(moved).fit["n_samples"].item() == 22


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_functions_exist(page):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for link, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", text):
        target = page.parent / link if link else page
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
        assert anchor in [
            re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
        ]
    for name, module in re.findall(
        r"\[`([\w.]+)`\]\(\.\./sklearn_fliu/([\w/]+)\.py\)", text
    ):
        attrgetter(name)(
            importlib.import_module(f"sklearn_fliu.{module.replace('/', '.')}")
        )


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    modules = (
        sklearn_fliu,
        sklearn_fliu.plotting,
        sklearn_fliu.datasets,
        sklearn_fliu.exceptions,
    )
    public = {name for module in modules for name in module.__all__} - {
        "datasets",
        "exceptions",
        "plotting",
    }
    assert set(re.findall(r"^   (\w+)$", text, re.MULTILINE)) == public


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "printed", "figures"),
    [
        (
            "canadian_weather",
            r"(?s)fLiu +0.0133 +0.0133 +0.0131.*by name.*Takeaway.*Nov–Dec",
            1,
        ),
        ("paper_figures", "four figures", 4),
        ("spectroscopy", r"(?s)functional Liu +RMSECV 0\.7.*kernel +RMSECV 0\.[45]", 1),
        ("which_part", r"parts suffices alone", 1),
        ("several_curves", r"R² 0\.[89]", 1),
        ("chunks_and_dask", r"Dask: \d\.\de-1\d", 1),
        ("classes", r"functional Liu +log loss 0\.1", 1),
        ("counts", r"dispersion +(2\.[89]|3\.[012])", 1),
        ("paper_comparison", r"(?s)9 models.*least squares +\d", 1),
        ("sensors", r"(?s)12 groups.*matter: wrist, ankle\n.*flat.*ankle", 1),
        ("curve_response", r"R² 0\.[89]", 1),
    ],
)
def test_examples_run(example, printed, figures, tmp_path):
    assert re.search(printed, run(f"examples/{example}.py", tmp_path))
    assert len(list(tmp_path.glob("figures/*.png"))) == figures


@pytest.mark.slow
def test_the_accuracy_benchmark_reads_a_folder(tmp_path):
    Z, y = problem(20, 6)
    pd.DataFrame(Z).assign(fat=y, name="a").to_csv(tmp_path / "meat.csv", index=False)
    (tmp_path / "count").mkdir()
    np.savez(tmp_path / "count" / "eggs.npz", X=Z, t=np.arange(6), y=np.exp(y / 3).round())
    options = "--only folder --folder . --splits 1 --jobs 1".split()
    printed = run("benchmarks/accuracy.py", tmp_path, *options)
    assert re.search(r"(?s)default.*meat: fat +\d.*median.*worst.*GLM.*eggs +\d", printed)
