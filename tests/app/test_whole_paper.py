"""The command's flags for outcomes, periods and balance; and what its report recommends."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import prepivot as pp
from prepivot.app.cli import main
from prepivot.app.flags import in_flags
from prepivot.app.recommending import advice_on, result_to_report, verdict_on
from prepivot.core.errors import collect_warnings
from tests.discontinuity.reference import E2, E3, A, B, N, V, X

TABLE = pd.DataFrame({"a": A, "b": B, "x": X, "z": E2, "weak": 1 * (E3 > 0), "id": range(N)})
TABLE = TABLE.assign(
    region=np.arange(N) % 3, coarse=np.floor(5 * X), year=2000 + (4 * V).astype(int)
)
TABLE["period"] = np.where(TABLE["year"] >= 2002, "post", "pre")
TABLE["later"], TABLE["day"] = TABLE["year"] >= 2002, TABLE["year"].astype(str) + "-03-01"


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    TABLE.to_csv(tmp_path / "study.csv", index=False)
    monkeypatch.chdir(tmp_path)

    def running(flags, status=0):
        assert main(["rd", str(tmp_path / "study.csv"), *flags.split()]) == status
        return capsys.readouterr()

    return running


def test_several_outcomes_and_balance(run):
    found = json.loads(run("--y a b --x x --balance z region --factors region --json").out)
    ours = pp.rd_outcomes(["a", "b"], "x", data=TABLE, rng=0)
    assert found["adjusted_pvalues"] == pytest.approx(ours.adjusted_pvalues)
    balance = pp.rd_balance(["z", "region"], "x", data=TABLE.astype({"region": "category"}))
    assert found["balance"]["pvalue"] == pytest.approx(balance.pvalue)
    assert found["results"][0]["covariates"] == []
    assert run("--y a --y b --x x").out.strip() == repr(ours)


def test_the_file_may_follow_the_outcome(run, capsys):
    assert main(["rd", "--x", "x", "--y", "a", "study.csv"]) == 0
    assert capsys.readouterr().out == run("--y a --x x").out


@pytest.mark.parametrize(
    "after", ["later", "year=2002", "year>=2002", "period=post", "day=2002-01-01"]
)
def test_each_way_to_name_the_later_period(run, after):
    found = json.loads(run(f"--y a --x x --after {after} --json").out)
    ours = pp.rd_difference("a", "x", "later", data=TABLE)
    assert found["confidence_interval"] == pytest.approx(ours.confidence_interval)
    assert found["results"]["after"]["n"] == TABLE["later"].sum()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--y a b --x x --group region", "several --y or --group, but not both"),
        ("--y a --x x --unit id", "--unit goes with --after"),
        ("--y a --x x --after year", "--after COLUMN=VALUE"),
        ("--y a --x x --after year=late", "year holds numbers"),
        ("--y a --x x --after period=Post", "Did you mean 'post'"),
        ("--y a --x x --save study.csv", "is a file"),
    ],
)
def test_bad_flags_are_named(run, flags, message):
    assert message in run(flags, status=1).err


def test_warnings_speak_of_flags(run):
    printed = run("--y a --x coarse --treatment weak")
    assert "Use --method honest" in printed.err and "Anderson-Rubin" in printed.err
    assert not re.search(r"\w=|\(\)", printed.out + printed.err)
    assert in_flags("pass missing={'hours': [98, 99]}") == "pass --missing hours=98 hours=99"
    assert in_flags("support=('2010-03-01 08:00', None)") == "--support '2010-03-01 08:00' none"


def test_the_verdict_and_the_advice_name_one_interval():
    with collect_warnings():
        weak = pp.rd("b", "x", data=TABLE, treatment="weak")
        coarse, honest = (pp.rd("a", "coarse", data=TABLE, method=m) for m in ("auto", "honest"))
    assert weak.pvalue > 0.05 and re.search("Anderson-Rubin set is .* excludes", verdict_on(weak))
    assert result_to_report(coarse, honest) is honest and "honest" in verdict_on(honest)
    for advice in (advice_on(weak), advice_on(honest, coarse), advice_on(pp.rd(A, X))):
        assert advice.count("to report") == 1
    unwarned = pp.rd("food", "elig_year", data=pp.datasets.load("retirement"), treatment="retired")
    assert unwarned.warnings == () and result_to_report(unwarned, honest) is honest
    plain = pp.rd(A, X, method="conventional")
    assert "corrected" not in verdict_on(plain) + advice_on(plain)
    assert result_to_report(plain, honest) is plain


def text_of(page):
    return html.unescape(re.sub("<[^>]*>", " ", page))


@pytest.mark.slow
def test_a_report_by_group_and_its_saved_files(run, tmp_path):
    run("--y a --x coarse --group period --balance z --report out.html --save paper")
    page, folder = (tmp_path / "out.html").read_text(), tmp_path / "paper"
    assert "<title>Regression discontinuity report: a against coarse, by period<" in page
    assert str(tmp_path) not in page and "No description" not in page
    assert len(re.findall(r'alt="[^"]{12}', page)) == page.count("<img") > 4
    assert text_of(page).count("the one to report") == 1 and "honest confidence interval" in page
    assert "method='" not in text_of(page).partition("The code that reproduces")[0]
    assert " & post & pre & Difference" in (folder / "effects.tex").read_text()
    assert list(pd.read_csv(folder / "effects.csv")["term"]) == ["post", "pre"]
    for name in ("discontinuity_plain", "effects_panels", "balance"):
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Image.open(folder / f"{name}.png").info["dpi"][0] == pytest.approx(300, abs=0.1)
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--y a b --balance z", "--y a --after year=2002 --unit region"])
def test_the_code_of_a_report_prints_what_the_command_did(run, tmp_path, flags, capsys):
    printed = run(f"{flags} --x x --report out.html").out
    *_, code = re.findall("<pre[^>]*>(.*?)</pre>", (tmp_path / "out.html").read_text(), re.S)
    with collect_warnings():
        exec(html.unescape(code), {})
    again = capsys.readouterr().out
    assert all(line in again for line in printed.splitlines() if "[" in line)


@pytest.mark.slow
def test_saving_never_replaces_the_data(tmp_path, capsys):
    TABLE.to_csv(file := tmp_path / "estimate.csv", index=False)
    assert main(["rd", str(file), "--y", "a", "--x", "x", "--save", str(tmp_path)]) == 1
    assert "would replace the data" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [file] and len(pd.read_csv(file)) == N
