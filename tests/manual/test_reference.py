"""The help explains every public parameter, field and column, and its examples run.

The docstrings are read here without the package's own parser, so that a fault in it would show.
"""

import doctest
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest

import prepivot as pp
from tests.manual.public import CALLS, CLASSES, FUNCTIONS, METHODS, X, Y, fields_of, members_of

CALLABLES = FUNCTIONS | METHODS


def section(thing, heading):
    lines = [*(inspect.getdoc(thing) or "").splitlines(), "End", "---"]
    starts = [i - 1 for i, line in enumerate(lines) if re.fullmatch("---+", line)]
    for start, end in zip(starts, starts[1:], strict=False):
        if lines[start] == heading:
            return "\n".join(lines[start + 2 : end]).strip()
    return ""


def entries(thing, heading):
    """The kind and the text of each entry."""
    found = {}
    for block in filter(None, re.split(r"\n(?=\S)", section(thing, heading))):
        first, _, text = block.partition("\n")
        name, _, kind = first.partition(" : ")
        found[name] = kind, " ".join(text.split())
    return found


def parameters_of(function):
    return {n: p for n, p in inspect.signature(function).parameters.items() if n != "self"}


def faults_of(function):
    listed, parameters = entries(function, "Parameters"), parameters_of(function)
    faults = [f"{name} is no parameter" for name in listed if name not in parameters]
    for name, parameter in parameters.items():
        kind, text = listed.get(name, ("", ""))
        if not (kind and text.endswith(".")):
            faults.append(f"{name} has no entry")
        elif parameter.default is None:
            if not re.search("default|older name", text) and name != "dates":
                faults.append(f"{name} does not say what happens without it")
        elif parameter.default is not parameter.empty:
            shown = kind.partition(", default ")[2]
            if not shown or eval(shown) != parameter.default:
                faults.append(f"{name} does not show its default")
    return faults + ["it does not say what it returns"] * (not section(function, "Returns"))


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_has_an_entry_with_its_default(name):
    assert faults_of(CALLABLES[name]) == []


def test_the_check_finds_what_is_missing():
    def careless(y, level=0.9, seed=None, *, extra=1):
        """Do something.

        Parameters
        ----------
        y : array
        level : float, default 0.95
            The level.
        seed : int, optional
            The seed.
        gone : int
            No more.
        """

    assert faults_of(careless) == [
        "gone is no parameter",
        "y has no entry",
        "level does not show its default",
        "seed does not say what happens without it",
        "extra has no entry",
        "it does not say what it returns",
    ]


def test_the_inventory_is_not_empty():
    assert len(FUNCTIONS) > 30 and len(METHODS) > 60 and "RDResult" in CLASSES


@pytest.mark.parametrize("name", CLASSES)
def test_every_field_and_property_has_an_entry(name):
    listed = entries(CLASSES[name], "Attributes")
    assert list(listed) == fields_of(CLASSES[name])
    assert [field for field, (kind, text) in listed.items() if not (kind and text)] == []
    assert [
        n for n, member in members_of(CLASSES[name]).items() if not inspect.getdoc(member)
    ] == []


WORDS = [
    (name, option)
    for name, function in FUNCTIONS.items()
    for option, parameter in parameters_of(function).items()
    if name in CALLS and (isinstance(parameter.default, str) or option in ("residuals", "critical"))
]


@pytest.mark.parametrize(("name", "option"), WORDS)
def test_the_listed_choices_are_those_that_are_taken(name, option):
    is_rule_of_a_curve = option == "bandwidth" and name in ("local_regression", "compare_curves")
    with pytest.raises(pp.InputError, match="The choices are") as refusal:
        CALLS[name](**{option: "?"}, **({"method": "honest"} if is_rule_of_a_curve else {}))
    taken = set(re.findall("'(.*?)'", str(refusal.value).partition("The choices are")[2]))
    kind = entries(FUNCTIONS[name], "Parameters")[option][0].partition(", default")[0]
    assert set(re.findall('"(.*?)"', kind)) == taken


def test_every_function_with_a_choice_is_tried():
    with_words = {
        name
        for name, function in FUNCTIONS.items()
        if any(isinstance(each.default, str) for each in parameters_of(function).values())
    }
    assert with_words - set(CALLS) == {"designs.score_intervals"}  # its word is a free label


EVERYTHING = {"clusters": np.arange(len(X)) // 9, "method": "honest"}
RESULTS = {name: call for name, call in CALLS.items() if name not in ("table", "run_report")} | {
    "rd, with every column": lambda: pp.rd(Y, X, treatment=(X > 0) | (Y > 1), **EVERYTHING),
    "local_regression, with every column": lambda: CALLS["local_regression"](**EVERYTHING),
    "a corrected derivative": lambda: CALLS["average_derivative"](bias_correction=True),
    "wald_test": lambda: CALLS["average_derivative"]().wald_test(),
}


def names_in(method):
    """What a method's help names, with that of any method that it points to."""
    names = set(re.findall(r"`([\w.]+)`", section(method, "Returns")))
    return names.union(*(names_in(METHODS[name]) for name in names & set(METHODS)))


@pytest.mark.filterwarnings("ignore::prepivot.InferenceWarning")
@pytest.mark.parametrize("name", RESULTS)
def test_every_column_of_a_table_is_named(name):
    result = RESULTS[name]()
    if name in FUNCTIONS:
        assert section(FUNCTIONS[name], "Returns").splitlines()[0] == type(result).__name__
    for method in ("tidy", "bins", "sensitivity"):
        if hasattr(result, method):
            table = getattr(result, method)
            assert set(table().columns) - names_in(table) == set(), method


EXAMPLES = FUNCTIONS | {name: each for name, each in CLASSES.items() if section(each, "Examples")}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = section(EXAMPLES[name], "Examples")
    test = doctest.DocTestParser().get_doctest(text, {"np": np, "pp": pp}, name, None, None)
    assert test.examples and "SKIP" not in text
    assert doctest.DocTestRunner().run(test).failed == 0


def test_the_package_imports_without_its_docstrings():
    code = "import prepivot as pp; assert pp.rd_groups.__doc__ is None; pp.auction_test"
    subprocess.run([sys.executable, "-OO", "-c", code], check=True)
