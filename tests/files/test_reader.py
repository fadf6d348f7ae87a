"""Files as people save them give the clean table, or a message that names the cause."""

import gzip
import pickle
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import prepivot as pp

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "name": ["Müller, A", 'O"Neil', "Zoë"] * 10,
        "vote": RNG.uniform(500, 9000, 30).round(2),
        "margin": RNG.uniform(-9, 9, 30).round(3),
        "pop": RNG.integers(500, 90_000, 30),
    }
)
CSV, WANTED = CLEAN.to_csv(index=False, lineterminator="\n"), {"columns": ["vote", "margin", "pop"]}
LINES = CSV.splitlines(keepends=True)


def spelled(convert, **options):
    table = CLEAN.assign(**{name: CLEAN[name].map(convert) for name in WANTED["columns"]})
    return table.to_csv(index=False, **options)


def with_cell(value):
    return CLEAN.assign(vote=CLEAN["vote"].astype(object).mask(CLEAN.index == 3, value))


def read(tmp_path, content, name="study.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return pp.read_table(tmp_path / name, **options)


SAME = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "unicode text": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "mac line ends": CSV.replace("\n", "\r"),
    "no final line end": CSV.strip(),
    "semicolons": CLEAN.to_csv(index=False, sep=";"),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "thousands commas": spelled("{:,}".format),
    "thousands points": spelled(lambda v: f"{v:,}".translate(str.maketrans(",.", ".,")), sep=";"),
    "thousands spaces": spelled(
        lambda v: f"{v:,}".translate(str.maketrans(",.", "\xa0,")), sep=";"
    ),
    "exponents": spelled("{:.9e}".format),
    "typographic minus": CSV.replace("-", "−"),
    "padded cells": spelled(" {} ".format),
    "all quoted": CLEAN.to_csv(index=False, quoting=1).replace('","', '", "'),
    "padded header": CSV.replace("vote,", " vote ,", 1),
    "empty rows": "".join([*LINES[:3], "\n  \n,,,\n", *LINES[3:], ",,,\n\n"]),
    "trailing separator": CSV.replace("\n", ",\n"),
    "title": "Election results, 2020\n\n" + CSV,
    "export details": "Source:,Registry\nRows:,30\n\n" + CSV,
    "group names": "Who,Result,,\n" + CSV,
    "sep line": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("kind", SAME)
def test_text_variants(kind, tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, SAME[kind]), CLEAN)
    pd.testing.assert_frame_equal(
        read(tmp_path, SAME[kind], "A B.CSV", **WANTED), CLEAN.iloc[:, 1:]
    )


@pytest.mark.parametrize(
    ("page", "word"), [("cp1252", "Résultat"), ("cp1251", "Голоса"), ("cp932", "得票率")]
)
def test_code_pages(page, word, tmp_path):
    content = CLEAN.iloc[:, 1:].rename(columns={"vote": word}).to_csv(index=False).encode(page)
    with pytest.warns(pp.InferenceWarning, match="not valid UTF-8"):
        assert_allclose(read(tmp_path, content, columns=[word])[word], CLEAN["vote"])
    assert read(tmp_path, content, encoding=page).columns[0] == word
    assert_allclose(read(tmp_path, content, columns=["margin"])["margin"], CLEAN["margin"])


@pytest.mark.parametrize(
    "content", [CSV.encode("cp1252"), CSV.encode().replace("ë".encode(), b"\xeb", 1)]
)
def test_western_text_keeps_its_labels(content, tmp_path):
    with pytest.warns(pp.InferenceWarning, match="not valid UTF-8"):
        pd.testing.assert_frame_equal(read(tmp_path, content), CLEAN)


def test_names_in_another_case_or_with_spaces(tmp_path):
    content = CSV.replace("vote", "VOTE Share", 1)
    assert_allclose(read(tmp_path, content, columns=["vote_share"])["vote_share"], CLEAN["vote"])


@pytest.mark.parametrize("code", ["", "NA", ".", ".a", "#N/A", " NaN "])
def test_missing_codes(code, tmp_path):
    with_cell(code).to_csv(tmp_path / "a.csv", index=False)
    with_cell(code).to_excel(tmp_path / "a.xlsx", index=False)
    for name in ("a.csv", "a.xlsx"):
        assert_allclose(
            pp.read_table(tmp_path / name)["vote"], with_cell(np.nan)["vote"].astype(float)
        )


@pytest.mark.parametrize(
    "value", ["approx 12", "#DIV/0!", "(12.5)", "12.5-", "12%", "1_000", "12,5", "inf"]
)
def test_text_among_numbers_is_named(value, tmp_path):
    with_cell(value).to_csv(tmp_path / "a.csv", index=False)
    with_cell(value).astype(str).to_excel(tmp_path / "a.xlsx", index=False)
    for name in ("a.csv", "a.xlsx"):
        with pytest.raises(pp.InputError) as caught:
            pp.read_table(tmp_path / name, numeric=["vote"])
        assert f"Column 'vote', row 5: {value!r}" in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1.234;1\n2.500;2\n", "'a', row 2: '1.234' may have decimals or thousands"),
        ('a,b\n"1,234",1\n"2,500",2\n', "'a', row 2: '1,234' may have decimals or thousands"),
        ("".join([LINES[0], ",votes,%,people\n", *LINES[1:]]), "'vote', row 2: 'votes'"),
        (CSV + f"Total,{CLEAN['vote'].sum():.2f},2,3\n", "row 32 .'Total'.: .* is the sum"),
        (CSV + f",,,{CLEAN['pop'].sum()}\n", "row 32.*sum of the rows above"),
        (CSV + "Source: registry\n", "Row 32 has 1 cells"),
        (CSV + "A,1,5,2,3\n", "Row 32 has 5 cells"),
        ('a,b\n"x,1\ny,2\n"z,3\nw,4\n', "Row 2 has a quote that is not closed"),
        (LINES[0], "no rows of data"),
        ("", "empty"),
        ("1,2\n3,4\n", "needs a row of column names"),
        (gzip.compress(CSV.encode())[:-20], "damaged"),
    ],
)
def test_refusals(content, message, tmp_path):
    with pytest.raises(pp.InputError, match=message):
        read(tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    content = "a;b\n1.234;NA\n-99;EU\n"
    table = read(tmp_path, content, decimal=",", missing=["-99"])
    assert table["a"][0] == 1234 and np.isnan(table["a"][1]) and table["b"].tolist() == ["NA", "EU"]
    with pytest.warns(pp.InferenceWarning, match="'NA' was read as missing"):
        assert read(tmp_path, content, decimal=".")["a"][0] == 1.234


@pytest.mark.parametrize("suffix", ["dta", "sav", "xpt", "parquet", "xlsx", "tsv.gz"])
def test_formats(suffix, tmp_path):
    path, labels = (
        tmp_path / f"study.{suffix}",
        {"variable_value_labels": {"pop": {int(CLEAN["pop"][0]): "few"}}},
    )
    table = CLEAN.assign(name=["A", "B", "C"] * 10)
    {
        "dta": lambda: pyreadstat.write_dta(table, path, **labels),
        "sav": lambda: pyreadstat.write_sav(table, path, **labels),
        "xpt": lambda: pyreadstat.write_xport(table, path),
        "parquet": lambda: table.to_parquet(path),
        "xlsx": lambda: table.to_excel(path, index=False, startrow=2, startcol=1),
        "tsv.gz": lambda: table.to_csv(path, index=False, sep="\t"),
    }[suffix]()
    pd.testing.assert_frame_equal(pp.read_table(path), table, check_dtype=False)
    assert_allclose(pp.read_table(path, columns=["POP", "vote"]), table[["pop", "vote"]])
    with pytest.raises(pp.InputError, match="Did you mean 'margin'"):
        pp.read_table(path, columns=["vote", "margn"])
    with pytest.raises(pp.InputError, match="'name', row .: 'A' is not a number"):
        pp.read_table(path, numeric=["name"])
    with pytest.raises(pp.InputError, match=path.name):
        read(tmp_path, path.read_bytes()[:90], path.name)


def test_statas_own_missing_codes(tmp_path):
    table = pd.DataFrame({"v": np.array([1.5, "a", 2.5], object)})
    pyreadstat.write_dta(table, tmp_path / "a.dta", missing_user_values={"v": ["a"]})
    assert_allclose(pp.read_table(tmp_path / "a.dta")["v"].astype(float), [1.5, np.nan, 2.5])


def test_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["From the registry"]}).to_excel(
            book, sheet_name="About", index=False
        )
        CLEAN.astype(str).to_excel(book, sheet_name="2019", index=False)
        CLEAN[:5].to_excel(book, sheet_name="2020", index=False)
    with pytest.warns(pp.InferenceWarning, match="'2019', '2020'"):
        pd.testing.assert_frame_equal(pp.read_table(path), CLEAN)
    assert len(pp.read_table(path, sheet="2020")) == 5


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    for name in ("a.pkl", "a.csv", "a.dta", "a.parquet", "a.xlsx"):
        with pytest.raises(pp.InputError):
            read(tmp_path, pickle.dumps(Trap()), name, columns=["y"])
    assert not (tmp_path / "sprung").exists()


def test_files_that_expand_hugely(tmp_path):
    block = b"1,2\n" * (1 << 22)
    with pytest.raises(pp.InputError, match="expands"):
        read(tmp_path, gzip.compress(b"a,b\n") + gzip.compress(block) * 500, "a.csv.gz")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", block * 7)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "b.xlsx")
    for name, message in (("a.xlsx", "expands"), ("b.xlsx", "spans")):
        with pytest.raises(pp.InputError, match=message):
            pp.read_table(tmp_path / name)


def test_memory_follows_the_columns_used(tmp_path):
    line = ",".join(["0.125", *["some text"] * 39]) + "\n"
    (tmp_path / "a.csv").write_text(",".join(f"c{j}" for j in range(40)) + "\n" + line * 100_000)
    tracemalloc.start()
    assert len(pp.read_table(tmp_path / "a.csv", columns=["c0"], progress=False)) == 100_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 35e6  # all the cells, as Python text, are 230 MB
