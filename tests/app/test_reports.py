import json

import pytest

import prepivot as pp
from prepivot.app import runner
from prepivot.app.catalogue import PROFILES, list_reports, read_settings, resolve_parameters
from prepivot.app.cli import main


@pytest.mark.parametrize("name", list_reports())
def test_every_report_has_its_profiles(name):
    settings = read_settings()
    for profile in PROFILES:
        assert f"{name}.{profile}" in settings
        resolve_parameters(name, profile, {}, settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", list_reports())
def test_every_report_runs(name, tmp_path):
    settings = read_settings()
    folder = pp.run_report(name, profile="smoke", out=tmp_path, progress=False)
    record = json.loads((folder / "run.json").read_text())
    assert record["version"] == pp.__version__
    assert record["parameters"] == resolve_parameters(name, "smoke", {}, settings)
    assert {f"{name}.html", f"{name}.ipynb", "findings.txt"} < set(record["files"])
    page = (folder / f"{name}.html").read_text()
    assert "data:image/png" in page and "<script" not in page and 'src="http' not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rd_examples", "rd_exampel"], "Did you mean 'rd_examples'"),
        (["rd_examples", "-p", "sed", "1"], "Did you mean 'seed'"),
        (["rd_examples", "-p", "seed", "many"], "takes a value like"),
        (["rd_examples", "--settings", "absent.ini"], "cannot be read"),
        ([], "rd_examples"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(arguments, message, tmp_path, capsys):
    assert main(["report", *arguments, "--out", str(tmp_path / "out")]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_unknown_profile_is_refused(tmp_path):
    with pytest.raises(pp.InputError, match="'smoke', 'standard', 'paper'"):
        pp.run_report("rd_examples", profile="quick", out=tmp_path)


@pytest.mark.slow
def test_a_failed_report_leaves_earlier_outputs_whole(tmp_path, capsys):
    command = ["report", "rd_examples", "--profile", "smoke", "--out", str(tmp_path)]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "6.345" in printed and "rd_examples.html" in printed
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert main([*command, "-p", "n_resamples", "-5"]) == 1
    assert "n_resamples must be" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_rerun_removes_only_its_own_stale_files(tmp_path):
    staging, folder = tmp_path / "staging", tmp_path / "report"
    for path in (
        staging / "new.png",
        staging / "run.json",
        folder / "old.png",
        folder / "mine.txt",
    ):
        path.parent.mkdir(exist_ok=True)
        path.write_text("")
    (folder / "run.json").write_text('{"files": ["old.png"]}')
    runner._publish(staging, folder)
    assert {path.name for path in folder.iterdir()} == {"new.png", "run.json", "mine.txt"}
