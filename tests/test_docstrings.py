"""help() tells every parameter, where to look next, and how to start."""

import inspect
import re

import pytest

import sklearn_fliu
from sklearn_fliu import datasets

PUBLIC = [
    getattr(module, name) for module in (sklearn_fliu, datasets) for name in module.__all__
]
ESTIMATORS = [each for each in PUBLIC if inspect.isclass(each) and hasattr(each, "fit")]
FUNCTIONS = list(filter(inspect.isfunction, PUBLIC))


def section(documented, title):
    text = inspect.getdoc(documented) + "\n\n"
    found = re.search(rf"(?s)\n{title}\n-+\n(.*?)\n\n", text)
    return found[1] if found else ""


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda kind: kind.__name__)
def test_every_parameter_has_its_own_type_default_and_meaning(estimator):
    entries = re.findall(r"(?m)^(\S.*?) : (.*)\n    (.*)", section(estimator, "Parameters"))
    parameters = inspect.signature(estimator).parameters
    assert sorted(name for name, *_ in entries) == sorted(parameters)
    for name, kind, meaning in entries:
        default = parameters[name].default
        ending = "optional" if default is None else f"default={default!r}"
        assert kind.endswith(ending.replace("'", '"')), name
        assert not meaning.startswith("As in"), name
    assert "%(" not in estimator.__doc__


@pytest.mark.parametrize("public", ESTIMATORS + FUNCTIONS, ids=lambda each: each.__name__)
def test_each_has_see_also_and_an_example(public):
    assert " : " in section(public, "See Also")
    assert ">>>" in section(public, "Examples")
