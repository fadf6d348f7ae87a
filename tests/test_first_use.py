"""The first call of a process: from several threads, and in any state of Numba and its cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import prepivot as pp
from tests.windows import DENYING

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
        env=os.environ | blocked | {"PREPIVOT_COMPILE": "1"},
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
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PREPIVOT_COMPILE": "1"},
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


def python(code, cache, **environment):
    """What a new process prints, and what it says on the error stream."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PREPIVOT_COMPILE": ""} | environment
    command = [sys.executable, "-c", f"import sys, numpy as np, prepivot as pp\n{code}"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


def rd_on(n):
    return f"print(pp.rd(*np.random.default_rng(0).normal(size=(2, {n}))).standard_error)"


def error_on(n):
    found = pp.rd(*np.random.default_rng(0).normal(size=(2, n))).standard_error
    return pytest.approx(found, rel=1e-11)


SMALL_WORK = """
from prepivot.app.cli import main
data = pp.datasets.load("simulated")
print(pp.rd("grade", "score", data=data, covariates="earlier_grade", clusters="school"))
pp.local_regression("grade", "score", data=data[:500])
pp.average_derivative("grade", "score", data=data[:200], n_resamples=199)
data.to_csv({file!r})
main(["rd", {file!r}, "--y", "grade", "--x", "score"])
print("numba" in sys.modules)
"""


def test_small_work_never_imports_numba(tmp_path):
    printed, said = python(SMALL_WORK.format(file=str(tmp_path / "a.csv")), tmp_path)
    assert printed[-1] == "False" and "compiling" not in said


@pytest.mark.slow
def test_large_or_repeated_work_is_compiled(tmp_path):
    is_compiled = "\nprint('numba' in sys.modules)"
    repeated = f"for _ in range(40): {rd_on(5000)}"
    assert python(repeated + is_compiled, tmp_path)[0][-1] == "False"
    (error, loaded), said = python(rd_on(1_000_000) + is_compiled, tmp_path)
    assert float(error) == error_on(1_000_000) and loaded == "True" and "compiling" in said
    # With a cache to load from, less work pays for it; but one small estimate still does not.
    (*errors, loaded), said = python(repeated + is_compiled, tmp_path)
    assert list(map(float, errors)) == [error_on(5000)] * 40 and loaded == "True" and not said
    assert python(rd_on(5000) + is_compiled, tmp_path)[0][-1] == "False"
    study = "pp.monte_carlo(lambda _, rng: {'e': pp.rd(*rng.normal(size=(2, 500))).estimate}, [0],"
    assert python(study + "replications=2, n_jobs=1)" + is_compiled, tmp_path)[0] == ["True"]


@pytest.mark.slow
def test_a_loop_that_ran_in_python_is_compiled_inside_another(tmp_path):
    call = "pp.rd_permutation_test(*np.random.default_rng(0).normal(size=(2, 500)), quantile=0.5,"
    call += "rng=0, progress=False).pvalue"
    (pvalue,), said = python(f"print({call})", tmp_path)
    assert float(pvalue) == eval(call) and "compiling" in said


def test_with_the_compiler_turned_off(tmp_path):
    (error,), said = python(rd_on(600_000), tmp_path, NUMBA_DISABLE_JIT="1")
    assert float(error) == error_on(600_000) and not said


def test_with_a_numba_that_cannot_be_imported(tmp_path):
    code = f"sys.modules['numba'] = None; {rd_on(2000)}"
    (error,), said = python(code, tmp_path, PREPIVOT_COMPILE="1")
    assert float(error) == error_on(2000) and said.count("Numba cannot be loaded") == 1


LATER_NUMBAS = {
    "untried": "numba.version_info = numba.version_info._replace(short=(9, 0))",
    "with no such option or cache": "import numba.core.cpu as cpu, numba.core.caching as caching\n"
    "del cpu.CPUTargetOptions; caching.FunctionCache = None",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LATER_NUMBAS)
def test_with_a_later_numba(kind, tmp_path):
    code = f"import numba\n{LATER_NUMBAS[kind]}\n{rd_on(2000)}\n"
    code += "from prepivot.core.compiling import dot; print(*dot.machine_code().targetoptions)"
    (error, *options), said = python(code, tmp_path, PREPIVOT_COMPILE="1")
    assert float(error) == error_on(2000) and "_nrt" not in options and "compiling" in said


DOT = "from prepivot.core.compiling import dot; print(dot(np.ones(3), np.ones(3)))"
DAMAGE = {
    "an empty index": ("nbi", lambda content: b""),
    "half the code": ("nbc", lambda content: content[: len(content) // 2]),
    "zeros within the code": ("nbc", lambda content: content[:900] + bytes(2000) + content[2900:]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_cache_is_a_miss_and_is_mended(kind, tmp_path):
    suffix, damage = DAMAGE[kind]
    python(DOT, tmp_path, PREPIVOT_COMPILE="1")
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    path.with_name("of-another-version.nbc").touch()
    missed, found = (python(DOT, tmp_path, PREPIVOT_COMPILE="1") for _ in range(2))
    assert missed[0] == found[0] == ["3.0"] and "compiling" in missed[1] and not found[1]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_cache_that_fills_up_or_is_denied(tmp_path):
    full = "import os\ndef fail(*_): raise OSError(28, 'No space')\nos.replace = fail\n"
    for setup in (full, DENYING.format(folder="/")):
        assert python(setup + DOT, tmp_path, PREPIVOT_COMPILE="1")[0] == ["3.0"]
        assert not list(tmp_path.rglob("*.nb*"))
