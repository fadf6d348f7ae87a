"""After an edit a rerun gives fresh numbers, and without one it costs next to nothing."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import prepivot as pp
from prepivot.simulation.checkpoints import read_checkpoints

SCRIPT = """
import json, os, sys, threading, warnings
import numba, polars as pl, prepivot as pp, helpers
from scipy import stats

class Model:
    bounds = (0.0, 1.96)

TABLE = pl.DataFrame({"shift": [0.0]})
NOISE = stats.norm(0, 1.0)
SETTINGS = {"scale": 1.0, "lock": threading.Lock(), "names": {"a", "b", "c"}}

@numba.njit
def size(z):
    return abs(z)

def replicate(design, rng):
    os.write(2, b"!")
    z = (NOISE.rvs(random_state=rng) + TABLE["shift"][0]) * SETTINGS["scale"] * helpers.factor()
    z *= float(os.environ.get("STRETCH", "1"))
    return {"reject": size.py_func(z) > Model.bounds[1]}

options = {"replications": 1000, "n_jobs": 1, "progress": False}
with warnings.catch_warnings(record=True) as caught:
    found = pp.monte_carlo(replicate, [None], checkpoints="store", **options)
os.write(2, b"<done>")
is_right = found.draws[0].equals(pp.monte_carlo(replicate, [None], **options).draws[0])
print(json.dumps([found.n_reused, is_right, [str(each.message) for each in caught]]))
"""


def run_script(folder, **environment):
    """The replications reused and computed, whether they equal a fresh run, and the warnings."""
    done = subprocess.run(
        [sys.executable, "-B", "study.py"],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    reused, is_right, messages = json.loads(done.stdout)
    return reused, done.stderr.partition("<done>")[0].count("!"), is_right, messages


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.py").write_text(SCRIPT)
    (folder / "helpers.py").write_text("def factor():\n    return 1.0\n")
    assert run_script(folder) == (0, 1000, True, [])
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "copy")


def test_an_unchanged_study_recomputes_under_two_in_a_hundred(folder):
    reused, computed, is_right, messages = run_script(folder, UNRELATED="1")
    assert reused == 1000 and 0 < computed < 20 and is_right and not messages


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("study.py", "1.96", "1.64"),
        ("study.py", "[0.0]", "[0.5]"),
        ("study.py", "norm(0, 1.0)", "norm(0, 1.2)"),
        ("study.py", '"scale": 1.0', '"scale": 1.2'),
        ("helpers.py", "1.0", "1.2"),
    ],
)
@pytest.mark.slow
def test_an_edited_file_gives_fresh_numbers(folder, name, old, new):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    reused, _, is_right, (message,) = run_script(folder)
    assert reused == 0 and is_right and "Something has changed" in message


@pytest.mark.slow
def test_an_environment_variable_gives_fresh_numbers(folder):
    reused, _, is_right, (message,) = run_script(folder, STRETCH="1.2")
    assert reused == 0 and is_right and "Something has changed" in message


@pytest.mark.slow
def test_an_edit_that_changes_no_number_costs_one_closer_check(folder):
    (folder / "helpers.py").write_text("def factor():\n    return 2 / 2\n")
    assert run_script(folder) == (1000, 206, True, [])
    assert run_script(folder) == (1000, 6, True, [])


def study(replicate, folder, designs=(None,), **options):
    options = {"replications": 1000, "n_jobs": 1, "progress": False} | options
    return pp.monte_carlo(replicate, designs, checkpoints=folder, **options)


def assert_fresh(replicate, folder, **options):
    with pytest.warns(pp.InferenceWarning, match="Something has changed"):
        found = study(replicate, folder, **options)
    assert_frame_equal(found.draws[0], study(replicate, None, **options).draws[0])


@pytest.mark.parametrize("edit", ["class", "polars", "scipy", "dict", "environment"])
def test_an_edit_in_memory_that_changes_few_replications(edit, tmp_path, monkeypatch):
    class Model:
        levels = (0.05,)

    table, noise = pl.DataFrame({"level": [0.05]}), stats.uniform(0, 1)
    settings = {"level": 0.05, "tag": object()}

    def replicate(design, rng):
        levels = Model.levels[0], table["level"][0], settings["level"]
        level = max(*levels, float(os.environ.get("LEVEL", "0")))
        return {"reject": noise.rvs(random_state=rng) < level}

    study(replicate, tmp_path)
    if edit == "class":
        Model.levels = (0.1,)
    elif edit == "polars":
        table = pl.DataFrame({"level": [0.1]})
    elif edit == "scipy":
        noise = stats.uniform(0, 0.5)
    elif edit == "dict":
        settings["level"] = 0.1
    else:
        monkeypatch.setenv("LEVEL", "0.1")
    assert_fresh(replicate, tmp_path)


def test_a_change_in_the_library(tmp_path, monkeypatch):
    def replicate(design, rng):
        return {"estimate": pp.rd(*pp.designs.JUMP_DESIGNS["lee"].draw(rng)).estimate}

    study(replicate, tmp_path, replications=20)
    rd = pp.rd
    monkeypatch.setattr(pp, "rd", lambda y, x: rd(y, x, kernel="uniform"))
    assert_fresh(replicate, tmp_path, replications=20)


@pytest.mark.slow
def test_workers_do_not_keep_an_old_helper(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "edited_helper.py").write_text("SHIFT = 0")
    helper = __import__("edited_helper")

    def replicate(design, rng):
        return {"z": rng.normal() + helper.SHIFT}

    study(replicate, tmp_path / "store", n_jobs=2)
    path.write_text("SHIFT = 100")
    helper.SHIFT = 100
    for shift in (100, 200):  # the second is in no file, so workers cannot see it
        helper.SHIFT = shift
        with pytest.warns(pp.InferenceWarning, match="Something has changed") as caught:
            found = study(replicate, tmp_path / "store", n_jobs=2)
        assert abs(found.draws[0]["z"] - shift).max() < 6
        assert ("Worker processes" in str(caught[0].message)) == (shift == 200)


@pytest.fixture
def shifted(tmp_path):
    """A study that adds the number in a file, which nothing but recomputing can see."""
    (path := tmp_path / "shift.txt").write_text("0")
    return path, lambda design, rng: {"z": rng.normal() + 1 / (1 + float(path.read_text()))}


def test_the_old_study_is_kept_and_comes_back(shifted, tmp_path):
    path, replicate = shifted
    old = study(replicate, store := tmp_path / "store")
    path.write_text("1")
    assert_fresh(replicate, store)
    (aside,) = store.glob("earlier/*")
    assert_frame_equal(read_checkpoints(aside)["0"], old.draws[0])
    path.write_text("0")
    with pytest.warns(pp.InferenceWarning, match="Something has changed"):
        again = study(replicate, store)
    assert again.n_reused == 1000
    assert_frame_equal(again.draws[0], old.draws[0])


def test_rounding_is_no_change_and_a_failure_is_one(shifted, tmp_path):
    path, replicate = shifted
    study(replicate, store := tmp_path / "store")
    path.write_text("1e-12")
    assert study(replicate, store).n_reused == 1000
    path.write_text("-1")
    with pytest.warns(match="now fails with ZeroDivision"), pytest.raises(pp.InputError):
        study(replicate, store)
    assert len(read_checkpoints(next(store.glob("earlier/*")))["0"]) == 1000


def test_a_timing_is_reused_and_named(tmp_path):
    def replicate(design, rng):
        return {"z": rng.normal(), "clock": time.perf_counter_ns() % 10**9}

    study(replicate, tmp_path)
    with pytest.warns(pp.InferenceWarning, match="'clock' differ from run to run"):
        assert study(replicate, tmp_path).n_reused == 1000


@pytest.mark.parametrize(
    "make", [lambda v: pl.Series([v]), lambda v: {"f": abs, "d": pl.Series([v])}]
)
def test_a_design_with_no_attributes_to_describe(make, tmp_path):
    def replicate(design, rng):
        return {"z": rng.normal() + np.sum(list(design["d"] if type(design) is dict else design))}

    reused = [study(replicate, tmp_path, [make(v)]).n_reused for v in (1.0, 2.0, 1.0)]
    assert reused == [0, 0, 1000]


def test_a_users_own_study_in_format_1_is_reused(tmp_path):
    sample = Path(__file__).parents[1] / "studies" / "format_1_own"
    folder = shutil.copytree(sample, tmp_path / "copy")
    command = [sys.executable, "-W", "error::UserWarning", "study.py"]
    assert subprocess.check_output(command, cwd=folder, text=True).split() == ["8"]
