import inspect
import json
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import prepivot as pp
from prepivot.app.analysis import script
from prepivot.app.cli import main
from prepivot.app.outputs import safe_csv
from tests.discontinuity.test_extensions import sample

Y, X, GIVEN = sample(1500)
TABLE = pd.DataFrame({"y": Y, "x": X, "t": GIVEN["treatment"] > 0, "z": GIVEN["covariates"][:, 0]})
TABLE = TABLE.assign(
    g=GIVEN["clusters"], f=GIVEN["clusters"] % 3, w=GIVEN["weights"], h=np.arange(1500) % 40
)


@pytest.fixture
def command(tmp_path):
    TABLE.to_csv(tmp_path / "study.csv", index=False)
    return ["rd", str(tmp_path / "study.csv"), "--y", "y", "--x", "x"]


def test_every_option_reaches_rd(command, capsys):
    options = {"cutoff": -1e-3, "method": "ll", "bandwidth": [0.5, 0.6], "pilot_bandwidth": 0.7}
    options |= {
        "kernel": "uniform",
        "degree": 2,
        "derivative": 0,
        "residuals": "hc3",
        "treatment": "t",
    }
    options |= {
        "treated": "below",
        "covariates": ["z", "f"],
        "clusters": "g",
        "weights": "w",
        "donut": 0.01,
        "at_cutoff": "treated",
        "support": [-0.9, 0.8],
    }
    options |= {
        "confidence_level": 0.8,
        "critical": "t",
        "n_resamples": 9999,
        "multiplier": "mammen",
        "rng": 3,
    }
    others = {
        *("learner", "folds", "training_bandwidth"),  # a regressor is an object, and has no flag
        "y",
        "x",
        "data",
        "progress",
        "curvature",
        "serial",
        "repairs",
    }  # three have own tests
    assert set(inspect.signature(pp.rd).parameters) - set(options) == others
    flags = [str(w) for k, v in options.items() for w in (f"--{k.replace('_', '-')}", *np.ravel(v))]
    assert main([*command, *flags, "--factors", "f", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    expected = pp.rd("y", "x", data=TABLE.astype({"f": "category", "g": str}), **options)
    for name in (
        "estimate",
        "corrected_estimate",
        "standard_error",
        "confidence_interval",
        "pvalue",
        "bandwidth",
        "n_dropped",
    ):
        assert_allclose(found[name], getattr(expected, name))


def test_the_table_and_warnings(command, capsys):
    assert main([*command, "--bandwidth", "0.01"]) == 0
    printed = capsys.readouterr()
    assert "Sharp RD" in printed.out and printed.err.startswith("prepivot: warning: Few distinct")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--y", "yy"], "Did you mean 'y'"),
        (["--cutoff", "9"], "no observations above"),
        (["--n-resamples", "99999999999"], "n_resamples must be"),
        (["--degree", "500"], "degree must be"),
        (["--bandwidth", "0,5"], "takes one number"),
        (["--report", "study.csv"], "would replace the data"),
        (["--report", "mine.html"], "notebook of your own"),
        (["--report", "out.pdf"], "must end in .html"),
    ],
)
def test_errors_are_one_line(command, flags, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.ipynb").write_text("{}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main([*command, *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_help_imports_nothing_heavy():
    code = "import sys\nfrom prepivot.app.cli import main\ntry: main(['rd', '--help'])\n"
    code += "finally: print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "--cutoff" in printed and printed.endswith("set()\n")


@pytest.mark.slow
def test_hostile_names_stay_text(tmp_path, monkeypatch, capsys):
    y, x, z = '="a" & <script>alert(1)</script>', "$x_1$ {0} 5% 'q'\\", "=cmd|'/c calc'!A0"
    folder = tmp_path / "a {b} '$c' & %d"
    folder.mkdir()
    table = TABLE.rename(columns={"y": y, "x": x, "z": z})
    table.to_csv(file := folder / '=da"ta {x} <i>.csv', index=False)
    arguments = ["rd", str(file), "--y", y, "--x", x, "--covariates", z, "--derivative", "1"]
    for _ in range(2):  # a report may replace its own earlier output
        assert main([*arguments, "--report", str(folder / "out {y}.html")]) == 0
    page = (folder / "out {y}.html").read_text()
    assert "<script" not in page and "<i>" not in page and "&lt;script&gt;" in page
    assert r"\&amp; \textless{}script" in page and "Not computed: the permutation test" in page
    cells = nbformat.read(folder / "out {y}.ipynb", 4).cells
    (injected,) = (c.source for c in cells if "injected-parameters" in c.metadata.get("tags", []))
    exec(injected, values := {})
    assert (values["y"], values["x"], values["file"]) == (y, x, str(file))
    monkeypatch.chdir(folder)
    exec(script(file.name, y, x, values["options"], [], {}), values)
    assert repr(values["result"]) in capsys.readouterr().out
    assert ",'=cmd" in safe_csv(values["checks"].table)


def own_files():
    rng = np.random.default_rng(0)
    sale = np.repeat(np.arange(300), rng.integers(2, 4, 300))
    bids = pd.DataFrame({"y": 1 + rng.random(len(sale)), "x": rng.random(300)[sale], "sale": sale})
    yield "rd_examples", TABLE, {}
    yield "permutation_examples", TABLE, {}
    yield "retirement", TABLE, {"treatment": "t"}
    yield "derivative_example", TABLE, {"x": ["x", "z"]}
    yield "wage_example", TABLE, {"period": "f", "weights": "w"}
    yield "auction_example", bids, {"auction": "sale"}


@pytest.mark.parametrize(
    ("name", "table", "more"), list(own_files()), ids=[each[0] for each in own_files()]
)
@pytest.mark.slow
def test_each_empirical_report_takes_a_file(name, table, more, tmp_path):
    table.rename(columns={"y": "my $outcome"}).to_csv(tmp_path / "own.csv", index=False)
    parameters = {"file": tmp_path / "own.csv", "y": "my $outcome", "x": "x"} | more
    folder = pp.run_report(
        name, profile="smoke", parameters=parameters, out=tmp_path, progress=False
    )
    assert "Credit:" not in (folder / f"{name}.html").read_text()
    assert (folder / "findings.txt").read_text()


DAYS = np.floor(365 * X)
DATES = pd.Series(pd.Timestamp("2010-03-01") + pd.to_timedelta(DAYS, "D")).mask(X > 0.99)
DATED = {
    "iso.csv": lambda table, path: table.to_csv(path, index=False, na_rep="NA"),
    "european.csv": lambda table, path: table.to_csv(path, index=False, date_format="%d.%m.%Y"),
    "digits.csv": lambda table, path: table.to_csv(path, index=False, date_format="%Y%m%d"),
    "study.xlsx": lambda table, path: table.to_excel(path, index=False),
    "study.parquet": lambda table, path: table.to_parquet(path),
    "days.dta": lambda table, path: table.to_stata(path, convert_dates={"day": "td"}),
    "clock.dta": lambda table, path: table.to_stata(path, convert_dates={"day": "tc"}),
    "study.sav": lambda table, path: pyreadstat.write_sav(table, path),
}


def printed_record(capsys, *words):
    assert main(["rd", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("name", DATED)
def test_a_date_as_x(name, tmp_path, capsys):
    DATED[name](pd.DataFrame({"y": Y, "day": DATES}), tmp_path / name)
    found = printed_record(
        capsys, tmp_path / name, "--y", "y", "--x", "day", "--cutoff", "2010-03-01"
    )
    assert found["cutoff"] == "2010-03-01T00:00:00" and not found["warnings"]
    assert_allclose(found["estimate"], pp.rd(Y[X <= 0.99], DAYS[X <= 0.99]).estimate)


def test_stata_months_become_their_first_day(tmp_path):
    table = pd.DataFrame({"month": DATES, "quarter": DATES, "year": DATES})
    table.to_stata(tmp_path / "a.dta", convert_dates={"month": "tm", "quarter": "tq", "year": "ty"})
    found = pp.read_table(tmp_path / "a.dta", dates=list(table))
    for name in table:
        expected = DATES.dt.to_period(name[0].upper()).dt.start_time
        assert found[name].astype(expected.dtype).equals(expected)


def test_a_date_as_the_cutoff_of_numbers_is_refused(command, capsys):
    assert main([*command, "--cutoff", "2010-03-01"]) == 1
    assert "does not hold dates" in capsys.readouterr().err


def test_two_kinds_of_clusters_and_of_kernels(command, capsys):
    _, file, *names = command
    found = printed_record(
        capsys, file, *names, "--clusters", "g", "h", "--kernel", "uniform", "biweight"
    )
    expected = pp.rd("y", "x", data=TABLE, clusters=["g", "h"], kernel=("uniform", "biweight"))
    assert_allclose(found["confidence_interval"], expected.confidence_interval)
    for flag in (["--clusters", "g"], ["--kernel", "uniform"]):  # the file may come after them
        assert printed_record(capsys, *names, *flag, file) == printed_record(
            capsys, file, *names, *flag
        )


@pytest.mark.parametrize("name", ["ids.csv", "ids.parquet"])
def test_long_identifiers_in_a_file(name, tmp_path, capsys):
    ids = pd.Series(123456789012345000 + TABLE["g"], dtype="Int64").mask(TABLE.index == 0)
    table = TABLE.assign(g=ids.mask(TABLE.index == 1, -99))
    table.to_csv(tmp_path / name, index=False) if "csv" in name else table.to_parquet(
        tmp_path / name
    )
    flags = ["--y", "y", "--x", "x", "--clusters", "g", "--missing", "-99"]
    found = printed_record(capsys, tmp_path / name, *flags)
    assert tuple(found["n_clusters"]) == pp.rd("y", "x", data=TABLE[2:], clusters="g").n_clusters


def test_a_stata_float_at_the_cutoff(tmp_path, capsys):
    score = np.floor(30 * X + 70) / 100
    pd.DataFrame({"y": Y, "x": score.astype("f4")}).to_stata(tmp_path / "a.dta")
    found = printed_record(capsys, tmp_path / "a.dta", "--y", "y", "--x", "x", "--cutoff", "0.7")
    assert_allclose(found["estimate"], pp.rd(Y, score, cutoff=0.7).estimate, rtol=1e-4)
