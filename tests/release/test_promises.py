"""What was imported from a release still imports, and what it stored is still found.

Each JSON file here was written by the release of that name. For each of its modules it lists the
public names, and the start of the hash that each exported name has in a checkpoint's key.
"""

import importlib
import inspect
import json
import pickle
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import prepivot as pp
from prepivot.core.releases import MOVES
from prepivot.simulation.fingerprints import describe, digest

HERE = Path(__file__).parent
RELEASED = [
    pytest.param(module, record, id=f"{file.stem}-{module}")
    for file in sorted(HERE.glob("*.json"))
    for module, record in json.loads(file.read_text()).items()
]
MODULES = {found.name for found in pkgutil.walk_packages(pp.__path__, "prepivot.")}


@pytest.mark.parametrize(("module", "record"), RELEASED)
def test_a_released_module_has_its_public_names_with_their_keys(module, record):
    imported = importlib.import_module(module)
    for name in record["public"]:
        assert digest(describe(getattr(imported, name))).startswith(record["keys"][name]), name


@pytest.mark.parametrize(("module", "record"), RELEASED)
def test_any_function_that_is_still_there_has_its_key(module, record):
    imported = importlib.import_module(module)
    for name, key in record["keys"].items():
        if inspect.isfunction(function := getattr(imported, name, None)):
            assert digest(describe(function)).startswith(key), name


@pytest.mark.parametrize("move", MOVES, ids=lambda move: f"{move.old}-{move.new}")
def test_each_move_leads_to_the_same_objects(move):
    old, new = (importlib.import_module(f"prepivot.{path}") for path in (move.old, move.new))
    assert all(hasattr(new, name) for name in move.names)
    if old.__name__ in MODULES:
        assert move.names, "a module that has moved must not have a file at its old path"
    else:
        for name in move.names or new.__all__:
            assert getattr(old, name) is getattr(new, name) and name in old.__all__


def test_every_form_of_import_works_in_a_new_process():
    code = (
        "from prepivot.app.reader import *; from prepivot.studies import monte_carlo;"
        "import prepivot.intervals.rd, prepivot as pp;"
        "assert read_table is pp.read_table and monte_carlo.monte_carlo is pp.monte_carlo;"
        "assert prepivot.intervals.rd.rd is pp.rd"
    )
    subprocess.run([sys.executable, "-W", "error::ImportWarning", "-c", code], check=True)


def test_a_path_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("prepivot.intervals.nothing")


def test_a_function_pickled_under_its_old_path_loads():
    assert pickle.loads(b"cprepivot.intervals.rd\nrd\n.") is pp.rd


def test_a_stored_study_that_names_what_has_moved_is_reused(tmp_path):
    folder = shutil.copytree(HERE.parent / "studies" / "format_1_moved", tmp_path / "copy")
    command = [sys.executable, "-W", "error::UserWarning", "study.py"]
    assert subprocess.check_output(command, cwd=folder, text=True).split() == ["4"]
