"""Each folder imports only from lower floors, and no two modules import each other."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "prepivot"
FLOORS = {
    "app": 6,
    "studies": 5,
    "discontinuity": 4,
    "intervals": 3,
    "permutation": 3,
    "derivatives": 3,
    "inequalities": 3,
    "smoothing": 2,
    "files": 2,
    "simulation": 2,
    "core": 1,
}


def imports_of(path):
    """The modules of the package that a file imports, anywhere: in functions or for types too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            start = [[], ["prepivot", path.parent.name], ["prepivot"]][node.level]
            found.add(".".join([*start, *([node.module] if node.module else [])]))
    return {name for name in found if name.partition(".")[0] == "prepivot"}


IMPORTS = {
    f"prepivot.{path.parent.name}.{path.stem}": imports_of(path)
    for path in sorted(PACKAGE.glob("*/*.py"))
    if path.stem != "__init__"
}


def test_every_folder_has_a_floor():
    assert {module.split(".")[1] for module in IMPORTS} == set(FLOORS)


@pytest.mark.parametrize("folder", FLOORS)
def test_a_folder_imports_only_from_lower_floors(folder):
    for module, imported in IMPORTS.items():
        if module.split(".")[1] == folder:
            assert imported <= set(IMPORTS), f"{module} imports the package root or an old path"
            others = {name.split(".")[1] for name in imported} - {folder}
            assert [name for name in others if FLOORS[name] >= FLOORS[folder]] == [], module


def test_there_is_no_circle_of_imports():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)


def test_every_module_has_one_notebook_in_its_chapter():
    notebooks, exported = PACKAGE.parent / "nbs", []
    for path in notebooks.glob("[!._]*/**/[!.]*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            for module in re.findall(
                r'"#\| default_exp ([\w.]+)', path.read_text(encoding="utf-8")
            ):
                assert module.split(".")[0] == path.relative_to(notebooks).parts[0], path
                exported.append(f"prepivot.{module}")
    assert sorted(exported) == sorted(IMPORTS)
