"""The package works away from its checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual.readme import EXAMPLE, PRINTED, README

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere(source, tmp_path):
    clone, site = tmp_path / "clone", tmp_path / "site"
    for name in ("prepivot", "nbs"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "settings.ini", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, clone)  # by way of the sdist
        (target,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "A copy"]):
            run(*git, *step)
        # As the README spells it. pip 23, which comes with Python 3.11, refuses a URL with no host.
        spelt = re.search(r'"(prepivot\S* @ git\+\S*)/path/to/clone"', README)[1]
        target = spelt + clone.as_uri().removeprefix("file://")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, target)
    shutil.rmtree(clone, ignore_errors=True)

    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import prepivot; print(prepivot)", **away)
    assert run(sys.executable, "-c", EXAMPLE, **away) == PRINTED
    name = {"wheel": "rd_examples", "git": "efficiency"}[source]
    printed = run(site / "bin" / "prepivot", "report", name, "--profile", "smoke", **away)
    assert source == "git" or "6.345" in printed
    assert (tmp_path / "figures" / name / f"{name}.html").exists()
