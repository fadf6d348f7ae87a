"""A report among the user's own settings, on Windows, and under plain papermill."""

import json
import stat
import subprocess
import sys
from pathlib import Path

import nbformat
import papermill
import pytest
from papermill.cli import _resolve_type

import prepivot as pp
from prepivot.app import rd_command, runner
from prepivot.app.catalogue import default_parameters, fit_parameters, list_reports, report_path
from prepivot.app.cli import main
from tests.windows import DENYING, open_in_excel


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.slow
def test_the_users_start_up_files_are_not_run(tmp_path, monkeypatch):
    (startup := tmp_path / "home/profile_default/startup").mkdir(parents=True)
    code = f"import os; os.chdir({str(tmp_path)!r}); open('ran', 'w')"
    (startup / "00.py").write_text(code)
    (startup.parent / "ipython_config.py").write_text(f"c.IPKernelApp.exec_lines = [{code!r}]")
    (tmp_path / "constants.csv").write_text("the user's own")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "home"))
    monkeypatch.setenv("PYTHONSTARTUP", str(startup / "00.py"))
    folder = pp.run_report("efficiency", profile="smoke", out=tmp_path / "out", progress=False)
    assert contents(tmp_path) == {"constants.csv": b"the user's own"}
    assert "constants.csv" in contents(folder)
    assert str(tmp_path) not in (folder / "efficiency.ipynb").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_report_writes_to_its_folder_wherever_its_kernel_goes(tmp_path, monkeypatch):
    notebook = nbformat.read(report_path("efficiency"), 4)
    notebook.cells.insert(1, nbformat.v4.new_code_cell(f"import os; os.chdir({str(tmp_path)!r})"))
    monkeypatch.setattr(nbformat, "read", lambda *_, **__: notebook)
    folder = pp.run_report("efficiency", profile="smoke", out=tmp_path / "out", progress=False)
    assert not contents(tmp_path) and "constants.csv" in contents(folder)


def test_a_denied_folder_is_refused_at_once(tmp_path):
    code = DENYING.format(folder=str(tmp_path)) + "from prepivot.app.cli import main\n"
    code += f"main(['report', 'efficiency', '--out', {str(tmp_path / 'new')!r}])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "cannot be written" in done.stderr


@pytest.fixture
def made(monkeypatch):
    """Reports are not run, but write these files."""
    files = {}

    def build(name, parameters, folder, *_):
        (plain := folder.parent / "plain").mkdir()
        assert stat.S_IMODE(folder.stat().st_mode) == stat.S_IMODE(plain.stat().st_mode)
        plain.rmdir()
        for file, text in (files | {"run.json": json.dumps({"files": list(files)})}).items():
            (folder / file).write_text(text)

    monkeypatch.setattr(runner, "build_report", build)
    monkeypatch.setattr(rd_command, "build_report", build)
    return files


@pytest.mark.parametrize("name", ["a.csv", "m.csv", "stale.csv", "z.png", "run.json"])
def test_a_file_that_is_open_leaves_the_old_report_whole(name, made, tmp_path, monkeypatch):
    made |= dict.fromkeys(["a.csv", "m.csv", "stale.csv", "z.png"], "old")
    before = contents(folder := pp.run_report("efficiency", out=tmp_path))
    made.clear()
    made |= dict.fromkeys(["a.csv", "b.csv", "m.csv", "z.png"], "new")
    open_in_excel(folder / name, monkeypatch)
    with pytest.raises(pp.InputError, match=f"{name} cannot be replaced.* close it") as refusal:
        pp.run_report("efficiency", out=tmp_path)
    kept = Path(str(refusal.value).rpartition(" is in ")[2].rstrip("."))
    assert contents(folder) == before and set(tmp_path.iterdir()) == {folder, kept}
    assert {path.name for path in kept.iterdir()} == {*made, "run.json"}


@pytest.mark.parametrize("name", ["study.html", "study.ipynb"])
def test_so_does_the_rd_command(name, made, tmp_path, monkeypatch):
    pp.datasets.load("simulated").to_csv(file := tmp_path / "data.csv")
    command = [
        "rd",
        str(file),
        "--y",
        "grade",
        "--x",
        "score",
        "--report",
        f"{tmp_path}/study.html",
    ]
    made |= {"rd_analysis.html": "old", "rd_analysis.ipynb": '"prepivot": {'}
    assert main(command) == 0
    before = contents(tmp_path)
    made |= dict.fromkeys(made, "new")
    open_in_excel(tmp_path / name, monkeypatch)
    assert main(command) == 1
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("name", list_reports())
def test_every_parameter_survives_plain_papermill(name):
    cells = [cell for cell in nbformat.read(report_path(name), 4).cells if cell.cell_type == "code"]
    _, call, _ = cells[1].source.partition("\n\n" + f'fit_parameters("{name}", globals())')
    assert call and "parameters" in cells[0].metadata["tags"]
    for key, default in default_parameters(name).items():
        typed = [(str(default), default)]
        if isinstance(default, str):
            typed += [("2020", "2020"), ("exper", "exper")]
        elif isinstance(default, list) and default and isinstance(default[0], (int, float)):
            typed += [(str(default[0]), default[:1]), (str(default)[1:-1], default)]
        elif default in ([], [""]):
            typed += [("exper", ["exper"]), ("['a b', 'c']", ["a b", "c"])]
        elif isinstance(default, bool):
            typed += [("false", False)]
        for word, expected in typed:
            fit_parameters(name, variables := {key: _resolve_type(word)})
            assert repr(variables[key]) == repr(expected), (key, word)


@pytest.mark.slow
def test_one_regressor_under_plain_papermill(tmp_path):
    lines = pp.datasets.load("simulated")[:300][["grade", "score"]].to_csv(index=False).split("\n")
    (file := tmp_path / "data.csv").write_text("\n".join([lines[0], "points,points", *lines[1:]]))
    given = {"file": str(file), "y": "grade", "x": "score", "n_resamples": 99}
    given["reading"] = "{'skip_rows': [2]}"
    done = papermill.execute_notebook(
        report_path("derivative_example"), None, given, kernel_name="python3", progress_bar=False
    )
    assert "average derivatives of grade" in json.dumps(done)
