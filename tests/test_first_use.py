"""The first call of a process: from several threads, with no cache, and with a stale one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import prepivot as pp

PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import prepivot as pp

y, x = np.random.default_rng(0).normal(size=(2, 20_000))
with ThreadPoolExecutor(4) as pool:
    (error,) = set(pool.map(lambda _: pp.rd(y, x).standard_error, range(24)))
print(pp.__file__, error, sep="\\n")
"""


@pytest.mark.slow
def test_threads_on_an_install_that_cannot_be_written(tmp_path):
    package = tmp_path / "prepivot"
    shutil.copytree(Path(pp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop an administrator, but a file in place of each cache folder does.
    for folder in [package, *filter(Path.is_dir, package.iterdir())]:
        (folder / "__pycache__").touch()
    blocked = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(package / "__pycache__")
    )
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | blocked,
    )
    assert done.returncode == 0, done.stderr
    place, error = done.stdout.splitlines()
    expected = pp.rd(*np.random.default_rng(0).normal(size=(2, 20_000))).standard_error
    assert place.startswith(str(package)) and float(error) == pytest.approx(expected, rel=1e-12)
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_only_the_first_call_on_a_machine_says_that_it_compiles(tmp_path):
    first, second = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM],
            capture_output=True,
            text=True,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            check=True,
        )
        for _ in range(2)
    )
    (line,) = first.stderr.splitlines()
    assert "compiling" in line and first.stdout == second.stdout and second.stderr == ""


def test_a_change_to_a_called_function_is_seen_under_a_warm_cache(tmp_path):
    package = tmp_path / "prepivot"
    shutil.copytree(Path(pp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    header = "from prepivot.core.compiling import inlined, lean\n"
    caller = "from prepivot.callee import step\n@lean\ndef walk(x): return step(x)"
    (package / "caller.py").write_text(header + caller)
    command = [sys.executable, "-B", "-c", "from prepivot.caller import walk; print(walk(10))"]

    def result_and_whether_compiled(length):
        (package / "callee.py").write_text(f"{header}@inlined\ndef step(x): return x + {length}")
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
        return int(done.stdout), "compiling" in done.stderr

    found = [result_and_whether_compiled(length) for length in (1, 1, 2, 2)]
    assert found == [(11, True), (11, False), (12, True), (12, False)]
