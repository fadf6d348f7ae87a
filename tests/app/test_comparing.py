"""The command and its report reach honest intervals, groups and several cutoffs."""

import json

import nbformat
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.app.analysis import script
from prepivot.app.cli import main

RNG = np.random.default_rng(0)
X, GROUP = RNG.uniform(-1, 1, 3000).round(6), RNG.integers(3, size=3000)
TABLE = pd.DataFrame({"x": X, "taken": RNG.random(3000) < np.where(X >= 0, 0.9, 0.1)})
TABLE["y"] = (np.sin(2 * X) + TABLE["taken"] + RNG.normal(0, 0.4, 3000)).round(6)
TABLE["grade"], TABLE["mark_2010"] = np.array([2, 9, 10])[GROUP], 10 + 5 * GROUP
TABLE["score"] = (X + TABLE["mark_2010"]).round(6)
TABLE["start"] = pd.to_datetime(["2010-03-01", "2011-01-15", "2012-06-30"])[GROUP]
TABLE["day"] = TABLE["start"] + pd.to_timedelta(np.floor(300 * X), unit="D")


@pytest.fixture
def run(tmp_path, capsys):
    TABLE.to_csv(tmp_path / "study.csv", index=False)

    def printed(*flags, status=0):
        assert main(["rd", str(tmp_path / "study.csv"), "--y", "y", *flags]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in flags else out

    return printed


def test_the_honest_interval_is_beside_the_default(run):
    default, honest = pp.rd("y", "x", data=TABLE), pp.rd("y", "x", data=TABLE, method="honest")
    text, record = run("--x", "x"), run("--x", "x", "--json")
    assert text.startswith(repr(default)) and f"{honest.confidence_interval[0]:.3f}"[:-1] in text
    assert_allclose(record["honest"]["confidence_interval"], honest.confidence_interval)
    assert_allclose(record["breakdown"], default.breakdown())


@pytest.mark.parametrize("method", ["auto", "honest"])
def test_the_curvature_reaches_it(run, method):
    flags = ["--x", "x", "--treatment", "taken", "--curvature", "5", "2", "--method", method]
    record = run(*flags, "--json")
    expected = pp.rd("y", "x", data=TABLE, treatment="taken", method="honest", curvature=(5, 2))
    assert_allclose(
        record.get("honest", record)["confidence_interval"], expected.confidence_interval
    )


def test_the_main_estimate_stands_without_it(run):
    assert "There is no honest interval" in run("--x", "x", "--derivative", "2")
    assert run("--x", "x", "--degree", "0", "--json")["honest"] is None


def test_groups(run):
    expected = pp.rd_groups("y", "x", "grade", data=TABLE, kernel="uniform")
    flags = ["--x", "x", "--group", "grade", "--kernel", "uniform"]
    record = run(*flags, "--json")
    assert [each["label"] for each in record["results"]] == [2, 9, 10]
    assert_allclose(record["pvalue"], expected.pvalue)
    assert run(*flags) == f"{expected}\n"


@pytest.mark.parametrize(
    ("x", "flag", "column"),
    [
        ("score", "--cutoff", "mark_2010"),
        ("score", "--cutoff-column", "mark_2010"),
        ("day", "--cutoff", "start"),
    ],
)
def test_a_column_as_the_cutoff(run, x, flag, column):
    expected, record = (
        pp.rd_cutoffs("y", x, column, data=TABLE),
        run("--x", x, flag, column, "--json"),
    )
    assert_allclose(record["weights"], expected.weights)
    assert_allclose(record["average"]["confidence_interval"], expected.average.confidence_interval)
    assert_allclose(record["pooled"]["estimate"], expected.pooled.estimate)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cutoff", "mark2010x"], "Did you mean 'mark_2010'"),
        (["--cutoff", "0,5"], "a number such as 0.5"),
        (["--cutoff", "mark_2010", "--group", "grade"], "needs one cutoff"),
        (["--group", "grade", "--curvature", "1"], "needs --method honest"),
        (["--curvature", "1", "2"], "must be one number"),
        (["--curvature", "-1"], "not negative"),
    ],
)
def test_refusals(run, flags, message):
    assert message in run("--x", "x", *flags, status=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        (
            ["--x", "x", "--group", "grade", "--curvature", "4"],
            ["The effect by grade", "(given) 4"],
        ),
        (["--x", "day", "--cutoff", "start"], ["3 cutoffs of day", "day less start", "Honest"]),
        (
            ["--x", "score", "--cutoff", "mark_2010", "--method", "honest"],
            ["average", "Largest bias"],
        ),
    ],
)
def test_the_report_and_its_script(run, flags, phrases, tmp_path, monkeypatch, capsys):
    printed = run(*flags, "--report", str(tmp_path / "out.html"))
    page = (tmp_path / "out.html").read_text()
    assert [phrase for phrase in phrases if phrase not in page] == []
    outputs = [
        o
        for cell in nbformat.read(tmp_path / "out.ipynb", 4).cells
        for o in cell.get("outputs", [])
    ]
    monkeypatch.chdir(tmp_path)
    exec(outputs[-1]["data"]["text/plain"], {})
    assert printed in capsys.readouterr().out


def test_groups_are_printed_by_their_value_labels(tmp_path, capsys):
    names = {2: "primary", 9: "middle", 10: "high"}
    path = tmp_path / "study.dta"
    TABLE[["y", "x", "grade"]].to_stata(path, write_index=False, value_labels={"grade": names})
    assert main(["rd", str(path), "--y", "y", "--x", "x", "--group", "grade"]) == 0
    rows = capsys.readouterr().out.splitlines()[3:6]
    assert [row.split()[0] for row in rows] == list(names.values())

    table = pp.read_table(path)
    found = pp.rd_groups("y", "x", "grade", data=table)
    assert list(found.results) == list(names)
    assert found.contrast("primary", "high") == found.contrast(2, 10)
    table.attrs["value_labels"]["grade"] = {2: "school", 9: "school"}
    assert list(pp.rd_groups("y", "x", "grade", data=table).tidy()["term"]) == ["2", "9", "10"]


def test_the_script_pools_the_cutoffs_as_the_report_does(tmp_path):
    # A plain subtraction gives 10.1 - 10 and 20.1 - 20 different last digits.
    path = tmp_path / "study.csv"
    TABLE.round({"score": 2}).to_csv(path, index=False)
    options, found = {"cutoff_column": "mark_2010", "method": "honest"}, {}
    exec(script(str(path), "y", "score", options, [], {}), found)
    assert found["result"].confidence_interval == found["several"].pooled.confidence_interval


@pytest.mark.parametrize(
    ("recode", "terms"),
    [(lambda code: code + 1, ["1", "2"]), (lambda code: code == 0, ["False", "True"])],
)
def test_value_labels_that_no_longer_fit_are_not_printed(recode, terms):
    table = TABLE.assign(sex=GROUP % 2)
    table.attrs["value_labels"] = {"sex": {0: "male", 1: "female"}}
    table["sex"] = recode(table["sex"])
    assert list(pp.rd_groups("y", "x", "sex", data=table).tidy()["term"]) == terms


def test_serial_and_a_support_in_dates(run):
    record = run(
        *[
            "--x",
            "day",
            "--cutoff",
            "2011-01-15",
            "--serial",
            "--support",
            "2010-10-01",
            "none",
            "--json",
        ]
    )
    expected = pp.rd(
        "y", "day", data=TABLE, cutoff="2011-01-15", serial=True, support=("2010-10-01", None)
    )
    assert_allclose(record["confidence_interval"], expected.confidence_interval)
    assert record["serial"] and record["support"] == ["2010-10-01T00:00:00", None]
    assert_allclose(record["rdrobust"]["pvalue"], expected.rdrobust.pvalue)


def test_a_list_of_cutoffs_and_its_script(run, tmp_path):
    record = run(
        *["--x", "score", "--cutoffs", "10", "15", "20", "--support", "9.2", "none", "--json"]
    )
    assert [each["label"] for each in record["results"]] == [10, 15, 20] and not record["left_out"]
    options, found = {"cutoffs": [10, 15, 20], "support": [9.2, None]}, {}
    exec(script(str(tmp_path / "study.csv"), "y", "score", options, [], {}), found)
    assert_allclose(found["result"].confidence_interval, record["pooled"]["confidence_interval"])
    assert "not both" in run(*["--x", "score", "--cutoffs", "10", "15", "--cutoff", "10"], status=1)
    assert "numbers or dates" in run(*["--x", "score", "--cutoffs", "10,15"], status=1)


def test_a_flag_of_rdrobust_is_answered_with_ours(run, capsys):
    with pytest.raises(SystemExit):
        run("--x", "x", "--fuzzy", "taken")
    assert "called treatment" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "advice"),
    [("--p", "called degree"), ("--b", "called pilot-bandwidth"), ("--at_cutoff", "--at-cutoff")],
)
def test_no_flag_passes_for_another(run, capsys, flag, advice):
    with pytest.raises(SystemExit):
        run("--x", "x", flag, "2")
    assert advice in capsys.readouterr().err
