"""The recipe for the inequality paper's own data, on made-up files of the same columns."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.app.cli import main
from prepivot.studies.timber_archive import read_timber_archive


def made_up(bidders, count):
    rng = np.random.default_rng(bidders)
    appraisal = rng.lognormal(3.9, 0.6, (count, 1))
    bids = appraisal + (10 + 4 * bidders) * rng.exponential(size=(count, bidders))
    volume = rng.integers(100, 9000, count)
    return np.column_stack([volume, bids, appraisal, np.full(count, bidders)]).round(2)


TABLES = {2: made_up(2, 107), 3: made_up(3, 108)}


def write(path, folder="", separator="   ", end="\n", last=""):
    with zipfile.ZipFile(path, "w") as archive:
        for bidders, table in TABLES.items():
            text = "".join(separator.join(f"{v:g}" for v in row) + end for row in table)
            archive.writestr(f"{folder}SealedBid_{bidders}Bidders.txt", text + last)
    return path


@pytest.mark.parametrize(
    "form", [{}, {"folder": "lp/", "separator": "\t", "end": "\r\n", "last": "\r\n\x1a"}]
)
def test_packed_or_unpacked(form, tmp_path):
    bids = read_timber_archive(path := write(tmp_path / "lp-data.zip", **form))
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "unpacked")
    pd.testing.assert_frame_equal(read_timber_archive(tmp_path / "unpacked"), bids)
    assert bids.groupby("auction").size().value_counts().to_dict() == {2: 107, 3: 108}
    assert bids["bid"].tail(3).tolist() == TABLES[3][-1, 1:4].tolist()
    assert bids[["volume", "appraisal"]].iloc[1].tolist() == TABLES[2][0, [0, 3]].tolist()


@pytest.mark.parametrize("last", ["1 2 3 2\n", "1 2 3 4 5\n", "volume bid bid value 2\n"])
def test_another_layout_is_refused(last, tmp_path):
    with pytest.raises(pp.InputError, match="Row 108 of SealedBid_2Bidders.txt must hold"):
        read_timber_archive(write(tmp_path / "lp-data.zip", last=last))


def test_a_wrong_path_is_refused(tmp_path):
    with pytest.raises(pp.InputError, match="no file or folder"):
        read_timber_archive(tmp_path / "absent.zip")
    (tmp_path / "bids.csv").write_text("bid\n1\n")
    with pytest.raises(pp.InputError, match="not a zip archive or a folder"):
        read_timber_archive(tmp_path / "bids.csv")
    with pytest.raises(pp.InputError, match="holds no file SealedBid_2Bidders.txt"):
        read_timber_archive(tmp_path)


@pytest.mark.slow
def test_the_recipe_gives_table_1_and_the_papers_test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "lp-data.zip")
    recipe = "report auction_example -p file lp-data.zip --out timber"
    assert not main([*recipe.split(), "--profile", "smoke"])
    folder = tmp_path / "timber" / "auction_example"
    summary = pd.read_csv(folder / "summary.csv", index_col=0)
    second = np.sort(TABLES[3][:, 1:4])[:, 1]
    expected = [second.mean(), second.std(ddof=1)]
    np.testing.assert_allclose(summary.loc["second highest bid"].iloc[2:], expected, rtol=1e-6)
    assert summary.iloc[0, 0] == pytest.approx(TABLES[2][:, 3].mean())
    assert summary.loc["auctions"].dropna().tolist() == [107, 108]
    assert len(pd.read_csv(folder / "as_published.csv")) == 2
    assert "differ from the printed ones" in (folder / "findings.txt").read_text()
