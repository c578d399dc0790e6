"""Every public name explains itself: its docstring matches its signature, and its example runs."""

import doctest
import inspect
import re

import control
import numpy as np
import pytest
from matplotlib import pyplot

import lfcdesign as lfc
from lfcdesign.cli.schemas import schema_of
from lfcdesign.core.docstrings import Docstring
from lfcdesign.core.spec import Spec
from lfcdesign.studies.control.recipes import optimal, pi, predictive
from tests.compatibility.public_names import RECORDS, promised_members

PUBLIC = {name: getattr(lfc, name) for name in lfc.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
METHODS = {name: member for name, member in promised_members() if callable(member)}
# Users get these from a function, and never call them.
RETURNED_DESCRIPTIONS = ("Controller", "StateFeedback")
DESCRIPTIONS = {
    name: value for name, value in CLASSES.items() if issubclass(value, Spec) and name not in RETURNED_DESCRIPTIONS
}


def parameters(value):
    kept = inspect.signature(value).parameters.items()
    return {name: parameter for name, parameter in kept if name not in ("self", "cls")}


@pytest.mark.parametrize("name", [*FUNCTIONS, *METHODS, *DESCRIPTIONS])
def test_the_docstring_describes_each_parameter_and_no_other(name):
    value = (PUBLIC | METHODS)[name]
    entries = {key.lstrip("*"): entry for key, entry in Docstring.parse(value.__doc__).entries().items()}
    assert set(entries) == set(parameters(value))
    for key, parameter in parameters(value).items():
        form, meaning = entries[key].form, entries[key].meaning
        assert form, key
        assert meaning.endswith("."), key
        has_default = parameter.default is not parameter.empty
        assert bool(re.search("optional|default", form)) == has_default, key
        if type(parameter.default) in (bool, int, float, str) and parameter.default != "":
            stated = form.partition("default ")[2].strip("'\"")
            assert stated == str(parameter.default) or float(stated) == pytest.approx(parameter.default, rel=1e-5), key


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_hides_no_key_and_says_what_it_returns_and_raises(name):
    assert not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters(PUBLIC[name]).values())
    assert {"Returns", "Raises"} <= Docstring.parse(PUBLIC[name].__doc__).sections.keys()


@pytest.mark.parametrize("name", RECORDS)
def test_a_result_type_has_each_attribute_that_it_describes(name):
    record = PUBLIC[name]
    described = Docstring.parse(record.__doc__).entries("Attributes")
    assert described
    assert set(described) <= {*dir(record), *inspect.get_annotations(record)}


@pytest.mark.parametrize(
    ("function", "table", "others"),
    [
        (lfc.tune_pi, pi.TuneTable, {"delay", "sample_time"}),
        (lfc.tune_pid, pi.TuneTable, {"delay", "sample_time", "filter_time"}),
        (lfc.design_lqr, optimal.LqrRecipe, {"scenario"}),
        (lfc.design_lqg, optimal.LqgRecipe, {"scenario"}),
        (lfc.design_mpc, predictive.MpcRecipe, {"scenario"}),
        (lfc.design_static, optimal.StaticRecipe, set()),
        (lfc.design_robust, optimal.RobustRecipe, set()),
        (lfc.design_mixed_sensitivity, optimal.MixedRecipe, set()),
    ],
)
def test_a_design_function_takes_each_key_of_its_table_and_passes_it_on(function, table, others):
    keys = set(table.key_entries()) - {"wind_support"}
    assert set(parameters(function)) - {"reduction"} == keys | others | {"plant"}
    for key in keys - {"scenario", "match_effort"}:
        with pytest.raises(lfc.InputError) as refusal:
            function("one-area", **{key: object()})
        assert refusal.value.key[0] == key


def test_an_unknown_key_is_an_input_error_with_the_nearest_name():
    with pytest.raises(lfc.InputError, match='Did you mean "max_sensitivity"'):
        lfc.tune_pi("one-area", max_sensitivty=1.6)


@pytest.mark.parametrize("kind", ["plant", "design", "network"])
def test_every_key_of_a_file_has_hover_text(kind):
    schema = schema_of(kind)
    silent = []
    for title, table in {kind: schema, **schema["definitions"]}.items():
        for key, described in table["properties"].items():
            if key != "type" and not described.get("description"):
                silent.append(f"{title}.{key}")
    assert silent == []


def test_hover_text_and_help_come_from_one_place():
    meaning = " ".join(lfc.SteamUnit.key_entries()["governor_time"].meaning.split())
    assert meaning in schema_of("plant")["definitions"]["SteamUnit"]["properties"]["governor_time"]["description"]
    assert meaning in " ".join(lfc.SteamUnit.__doc__.split())


# The example of `verify` simulates a grid in ANDES.
EXAMPLES = [pytest.param(name, marks=[pytest.mark.slow] if name == "verify" else []) for name in PUBLIC]


@pytest.mark.parametrize("name", EXAMPLES + [name for name, method in METHODS.items() if ">>>" in str(method.__doc__)])
def test_the_example_runs(name):
    names = {"lfc": lfc, "np": np, "control": control, "__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest((PUBLIC | METHODS)[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    pyplot.close("all")
    assert attempted > 0
    assert failed == 0
