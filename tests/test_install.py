"""Each install works in a clean environment, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import prepivot as pp
from tests.manual.readme import EXAMPLE, PRINTED, README

ROOT = Path(__file__).parents[1]


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


@pytest.fixture
def clone(tmp_path):
    clone = tmp_path / "clone"
    for name in ("prepivot", "nbs"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "settings.ini", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    return clone


class Clean:
    """A new virtual environment, whose programs run in an empty folder."""

    def __init__(self, folder):
        run(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
        self.folder, self._programs = folder, folder / "venv" / "bin"

    def install(self, target):
        pip = [sys.executable, "-m", "pip", "--python", self._programs / "python"]
        run(*pip, "install", "--quiet", "--no-compile", target)

    def run(self, program, *arguments, **options):
        environment = os.environ | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""}
        return run(
            self._programs / program, *arguments, cwd=self.folder, env=environment, **options
        )


@pytest.mark.slow
def test_a_plain_wheel_and_then_its_files_extra(clone, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, clone)  # by way of the sdist
    shutil.rmtree(clone)
    (wheel,), clean = tmp_path.glob("*.whl"), Clean(tmp_path)
    clean.install(wheel)
    assert clean.run("python", "-c", EXAMPLE) == PRINTED and (tmp_path / "rd.png").exists()

    pp.datasets.load("simulated").to_csv(tmp_path / "a.csv")
    pp.datasets.load("simulated").to_stata(tmp_path / "a.dta")
    columns, real = (
        ["--y", "grade", "--x", "score"],
        "import prepivot as p; p.datasets.load('senate')",
    )
    assert PRINTED in clean.run("prepivot", "rd", "a.csv", *columns)
    assert "'files' extra" in clean.run("prepivot", "rd", "a.dta", *columns, status=1)
    assert "'reports' extra" in clean.run("prepivot", "report", "efficiency", status=1)

    clean.install(f"{wheel}[files]")
    assert PRINTED in clean.run("prepivot", "rd", "a.dta", *columns)
    assert "'data' extra" in clean.run("python", "-c", real, status=1)


@pytest.mark.slow
def test_the_reports_extra_from_a_git_url(clone, tmp_path):
    git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "A copy"]):
        run(*git, *step)
    # As the README spells it. pip 23, which comes with Python 3.11, refuses a URL with no host.
    spelt = re.search(r'"(prepivot\[reports\] @ git\+\S*)/path/to/clone"', README)[1]
    (clean := Clean(tmp_path)).install(spelt + clone.as_uri().removeprefix("file://"))
    shutil.rmtree(clone, ignore_errors=True)
    assert "6.345" in clean.run("prepivot", "report", "rd_examples", "--profile", "smoke")
    assert (tmp_path / "figures" / "rd_examples" / "rd_examples.html").exists()
    clean.run("python", "-c", "import pyreadstat, pyarrow, python_calamine, rdata")


@pytest.mark.parametrize(
    ("system", "machine", "python", "newest"),
    [
        ("darwin", "x86_64", "3.13", "0.62.1"),
        ("darwin", "x86_64", "3.14", None),
        ("darwin", "arm64", "3.14", "0.68.1"),
        ("win32", "AMD64", "3.11", "0.68.1"),
        ("linux", "x86_64", "3.11", "0.68.1"),
    ],
)
def test_an_intel_mac_gets_a_numba_that_has_a_wheel(system, machine, python, newest):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    needs = [r for r in map(Requirement, listed) if r.name == "numba" and r.marker.evaluate(there)]
    allowed = [max(need.specifier.filter(["0.62.1", "0.68.1"])) for need in needs]
    assert allowed == ([newest] if newest else [])
