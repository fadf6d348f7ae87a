"""Links, folders that cannot be written, Ctrl-C, and names in other scripts."""

import io
import json
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.app.cli import main
from prepivot.core import fonts

RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, 800).round(4)
TABLE = pd.DataFrame({"y": (X + (X >= 0) + RNG.normal(0, 0.3, 800)).round(4), "x": X})
COLUMNS = ["--y", "y", "--x", "x"]


@pytest.mark.slow
def test_a_report_on_a_link_to_a_file_with_no_extension(tmp_path):
    TABLE.to_stata(tmp_path / "3fa9c1")  # as git-annex and DVC store a file
    (link := tmp_path / "study.dta").symlink_to("3fa9c1")
    assert main(["rd", str(link), *COLUMNS, "--report", str(tmp_path / "out.html")]) == 0
    assert f"{pp.rd('y', 'x', data=TABLE).estimate:.3f}"[:4] in (tmp_path / "out.html").read_text()


@pytest.fixture
def locked(tmp_path):
    """A folder that this user cannot write to."""
    if os.geteuid() == 0:  # permissions do not stop root
        return Path("/proc/self")
    (path := tmp_path / "locked").mkdir(mode=0o555)
    return path


def test_an_unwritable_folder_is_refused_before_the_work(locked, tmp_path, capsys):
    TABLE.to_csv(file := tmp_path / "study.csv")
    assert main(["rd", str(file), *COLUMNS, "--report", str(locked / "new" / "out.html")]) != 0
    assert main(["report", "stress", "--out", str(locked)]) != 0
    shown = capsys.readouterr()
    assert not shown.out and shown.err.count("cannot be written") == 2
    with pytest.raises(pp.InputError, match="cannot be written"):
        pp.monte_carlo(lambda *_: pytest.exit("it ran"), [1], replications=9, checkpoints=locked)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_stopping_a_report_leaves_only_its_checkpoints(number, tmp_path):
    script = (
        "import signal, sys; from prepivot.app.cli import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main(sys.argv[1:]))"
    )
    arguments = ["report", "interval_coverage", "--profile", "paper", "--out", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE, text=True
    ) as child:
        while not list(tmp_path.glob(".checkpoints/*/*.json")) and child.poll() is None:
            time.sleep(0.05)
        child.send_signal(number)
        _, errors = child.communicate(timeout=120)
    assert child.returncode == 130 and "Traceback" not in errors and "zmq" not in errors.lower()
    assert [path.name for path in tmp_path.iterdir()] == [".checkpoints"]


def test_codes_for_one_column_and_a_row_that_is_a_total(tmp_path, capsys):
    table = TABLE.assign(y=TABLE["y"].mask(TABLE.index < 5, 99))
    pd.concat([table, table.sum().to_frame().T]).to_csv(file := tmp_path / "a.csv", index=False)
    command = ["rd", str(file), *COLUMNS, "--json"]
    assert main(command) != 0 and "802" in capsys.readouterr().err
    assert main([*command, "--no-check-totals", "--missing", "y=99"]) == 0
    assert json.loads(capsys.readouterr().out)["n_dropped"] == 5


def test_codes_joined_by_a_comma_get_a_warning(tmp_path, capsys):
    TABLE.to_csv(file := tmp_path / "a.csv", index=False)
    assert main(["rd", str(file), *COLUMNS, "--missing", "y=8,9"]) == 0
    assert "write --missing y=8 y=9" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["得票率", "とくひょう", "득표율"])
def test_a_name_is_drawn_or_there_is_a_warning(name):
    result = pp.rd(name, "x", data=TABLE.rename(columns={"y": name}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.plot().figure.savefig(io.BytesIO())
    messages = " ".join(str(each.message) for each in caught)
    assert ("Glyph" in messages) == ("No installed font" in messages)


def test_a_name_that_no_font_holds(monkeypatch):
    monkeypatch.setattr(fonts, "_find_families", lambda needed: ([], needed))
    with pytest.warns(pp.InferenceWarning, match="No installed font can draw '得票率'"):
        pp.rd("得票率", "x", data=TABLE.rename(columns={"y": "得票率"})).plot()
