"""A type checker accepts sound calls of every public function, and rejects wrong ones."""

import inspect
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

import prepivot as pp
from tests.manual.public import CLASSES, FUNCTIONS, METHODS

SCRIPT = Path(__file__).with_name("typed_script.py")
LINES = SCRIPT.read_text(encoding="utf-8").splitlines()


def test_mypy_rejects_the_wrong_lines_and_no_others():
    root = SCRIPT.parents[2]  # so it shares the cache of `make lint`
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(SCRIPT)]
    printed = subprocess.run(command, cwd=root, capture_output=True, text=True).stdout
    rejected = {int(n) for n in re.findall(r"typed_script\.py:(\d+): error", printed)}
    wrong = {number for number, line in enumerate(LINES, 1) if line.endswith("# wrong")}
    assert len(wrong) > 40 and rejected == wrong, printed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_script_has_a_sound_call_and_a_wrong_one(name):
    assert {line.endswith("# wrong") for line in LINES if f"pp.{name}(" in line} == {True, False}


def words_in(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return set().union(*map(words_in, get_args(annotation)))


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_the_typed_choices_are_those_of_the_help(name):
    function = (FUNCTIONS | METHODS)[name]
    for option, parameter in inspect.signature(function).parameters.items():
        entry = re.search(rf"^{option} : (.*?)(, default .*)?$", inspect.getdoc(function), re.M)
        if listed := set(re.findall('"(.*?)"', entry[1] if entry else "")):
            assert words_in(parameter.annotation) == listed, option


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_shows_every_option_with_a_short_type(name):
    for parameter in inspect.signature(FUNCTIONS[name]).parameters.values():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert inspect.formatannotation(parameter.annotation) != "Any" or name == "monte_carlo"


def test_every_result_class_is_a_name_of_the_package():
    assert {name for name in CLASSES if not hasattr(pp, name)} == {"CurveDesign", "JumpDesign"}
