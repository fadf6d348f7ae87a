"""Headers with gaps, rows to skip, lists in cells, families of codes, and tables in parts."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from pyarrow import dataset

import prepivot as pp
from prepivot.core.errors import collect_warnings
from tests.files.test_reader import read

VALUES = np.random.default_rng(0).normal(size=(30, 2)).round(3)
TABLE = pd.DataFrame(VALUES, columns=["x", "y"])


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("columns", [["x", "y"], ["y"]])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_index_of_several_levels(levels, columns, suffix, tmp_path):
    index = pd.MultiIndex.from_product([[*"abcde"], range(2001, 2007), [7]][:levels])
    table, path = TABLE[columns].set_index(index), tmp_path / f"a.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path)
    found = pp.read_table(path)
    assert list(found)[levels:] == columns
    assert_allclose(found[columns], TABLE[columns])


@pytest.mark.parametrize("header", [",x,y,,", "g,,,,z", ",,y,,z", "g,x,,,"])
def test_unnamed_columns_anywhere(header, tmp_path):
    rows = "".join(f"a,{x},{y},{k},-4\n" for k, (x, y) in enumerate(VALUES))
    assert_allclose(read(tmp_path, f"{header}\n{rows}").iloc[:, 1:3], VALUES)


def test_numbers_as_names_beside_an_index(tmp_path):
    content = ",,2019,2020\na,1,3,4\na,2,5,1\nb,1,0,2\n"
    with pytest.raises(pp.InputError, match="Row 1 holds only numbers.*header_row"):
        read(tmp_path, content)
    assert read(tmp_path, content, header_row=1)["2020"].tolist() == [4, 1, 2]


def test_a_row_of_data_is_not_taken_for_names(tmp_path):
    with pytest.raises(pp.InputError, match="needs a row of column names"):
        read(tmp_path, "a,0.5,0.1,0.9\nb,0.2,0.3,0.7\nc,0.6,0.1,0.8\n")


@pytest.mark.parametrize("title", ["Growth,,,", "Source:,World Bank,,"])
def test_years_are_names_under_a_title(title, tmp_path):
    found = read(tmp_path, f"{title}\nland,2019,2020,2021\na,1.5,0.1,3\nb,2.5,0.7,1\n")
    assert list(found) == ["land", "2019", "2020", "2021"]
    assert pp.read_table(tmp_path / "study.csv", columns=[2020])["2020"].tolist() == [0.1, 0.7]


@pytest.mark.parametrize("under", [[["cm", "kg"]], [["How tall?", "How\nheavy?"], ["{a}", "{b}"]]])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("columns", [None, ["x", "y"]])
def test_the_remedy_for_rows_under_the_header(under, suffix, columns, tmp_path):
    table, path = (
        pd.concat([pd.DataFrame(under, columns=["x", "y"]), TABLE]),
        tmp_path / f"a.{suffix}",
    )
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    rows = [2, 3][: len(under)]
    with pytest.raises(pp.InputError, match=re.escape(f"skip_rows={rows}")):
        pp.read_table(path, columns=columns)
    assert_allclose(pp.read_table(path, columns=columns, skip_rows=rows), VALUES)


def test_rows_are_skipped_anywhere_in_a_long_file(either_path, tmp_path):
    content = "k,y\n" + "".join(f"{k},0.5\n" for k in range(2, 9000))
    found = read(tmp_path, content, skip_rows=[5, 4000, 8999])["k"]
    assert set(range(2, 9000)) - set(found) == {5, 4000, 8999} and len(found) == 8995


@pytest.mark.parametrize(
    ("rows", "message"), [(2, "a list"), ([0], "from 1"), ([32], "last is 31")]
)
def test_bad_rows_to_skip(rows, message, tmp_path):
    with pytest.raises(pp.InputError, match=message):
        read(tmp_path, TABLE.to_csv(index=False), skip_rows=rows)


@pytest.mark.parametrize("how", [{}, {"sep": "\t"}, {"sep": ";"}, "late", "xlsx"], ids=str)
def test_a_list_of_choices_is_no_number(how, tmp_path):
    choices = ["1,2", 3, "2,4"] * 10 if how != "late" else [3] * 299 + ["1,2"]
    table = pd.DataFrame({"choices": choices, "y": np.resize(VALUES, len(choices))})
    if how == "xlsx":
        table.to_excel(path := tmp_path / "a.xlsx", index=False)
    else:
        table.to_csv(path := tmp_path / "a.csv", index=False, **({} if how == "late" else how))
    with pytest.raises(pp.InputError, match="'1,2' has ','"):
        pp.read_table(path)
    assert pp.read_table(path, text=["choices"])["choices"].tolist() == list(map(str, choices))
    assert_allclose(pp.read_table(path, columns=["y"])["y"], table["y"])
    with pytest.warns(pp.InferenceWarning, match="read as decimals"):
        assert 1.2 in set(pp.read_table(path, numeric=["choices"])["choices"])


def test_choices_beside_whole_numbers(tmp_path):
    with pytest.raises(pp.InputError, match="'1,2' has ','"):
        read(tmp_path, 'c,y\n"1,2",3\n"2,10",4\n3,1\n')
    assert read(tmp_path, 'c,y\n"1,2",3\n"2,1",4\n3,1\n')["c"].tolist() == [1.2, 2.1, 3]


def test_section_numbers_among_decimal_commas(tmp_path):
    content = TABLE.assign(section=["1.1", "1.10"] * 15).to_csv(index=False, sep=";", decimal=",")
    with pytest.raises(pp.InputError, match="'section', row 2: '1.1' has '.'"):
        read(tmp_path, content)


SCALE = dict(zip(range(1, 6), "abcde", strict=True))
CODES = [
    ({-5: "Missing", -4: "Not asked", -1: "Don´t know", 1: "Never"}, [1, 2, 3], [-5, -4, -1]),
    ({-9: "Refused", -3: "Filter", -1: "Proxy"} | SCALE, [], [-9, -3, -1]),
    ({7: "Uncodable", 8: "Don`t know", 9: "Wild"} | SCALE, [], [7, 8, 9]),
    ({95: "95 or older", 96: "Too young", 97: "Other", 98: "Refused"}, [20, 30], [96, 97, 98]),
    ({6: "Don't know"} | SCALE, [], [6]),
    ({-9: "Refused", -2: "No!", -1: "No", 0: "Hm", 1: "Yes", 2: "Yes!"}, [], [-9]),
    ({0: "Not applicable"} | SCALE, [], [0]),
    ({-1: "Refused", -5: "Loss"}, [-300, 40], [-1]),
]


@pytest.mark.parametrize(("labels", "others", "codes"), CODES)
def test_every_code_of_a_column_is_named(labels, others, codes, tmp_path):
    table = pd.DataFrame({"y": [*labels, *others]}, dtype=float)
    pyreadstat.write_dta(table, path := tmp_path / "a.dta", variable_value_labels={"y": labels})
    for named in range(len(codes) + 1):
        with collect_warnings() as doubts:
            pp.read_table(path, missing={"y": codes[:named]})
        assert re.findall(r"(-?\d+) is labelled", " ".join(doubts)) == [*map(str, codes[named:])]


@pytest.mark.parametrize("offset", [10, 12], ids=["time", "date"])
@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_a_workbook_whose_zip_times_disagree(offset, engine, tmp_path):
    TABLE.to_excel(path := tmp_path / f"a.{'ods' if engine == 'odf' else 'xlsx'}", engine=engine)
    raw = bytearray(path.read_bytes())
    for member in zipfile.ZipFile(path).infolist():
        raw[member.header_offset + offset] ^= 1
    path.write_bytes(raw)
    assert_allclose(pp.read_table(path), VALUES)


@pytest.mark.parametrize("name", ["table", "table.parquet"])
@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_a_partitioned_folder(name, kind, tmp_path):
    table = TABLE.assign(year=[2020, 2021] * 15, land=["a b", "é/f", None] * 10)
    parts = {"partitioning": ["year", "land"], "partitioning_flavor": "hive", "format": kind}
    dataset.write_dataset(pa.table(table), tmp_path / name, **parts)
    (tmp_path / name / "_SUCCESS").touch()
    (tmp_path / name / "._part.parquet").write_text("a Mac's")
    found = pp.read_table(tmp_path / name).sort_values("x", ignore_index=True)
    pd.testing.assert_frame_equal(
        found, table.sort_values("x", ignore_index=True), check_dtype=False
    )


def test_a_folder_whose_parts_hold_its_keys(tmp_path):
    pl.DataFrame({"zip": ["007", "010"], "y": [1, 2]}).write_parquet(tmp_path, partition_by="zip")
    assert pp.read_table(tmp_path).to_dict("list") == {"zip": ["007", "010"], "y": [1, 2]}


def test_parts_of_one_table_and_of_two(tmp_path):
    pd.DataFrame({"x": [1, 2], "y": [None, None]}).to_parquet(tmp_path / "0.parquet")
    pd.DataFrame({"y": [7], "x": [0.5]}).to_parquet(tmp_path / "1.parquet")
    assert_allclose(pp.read_table(tmp_path), [[1, np.nan], [2, np.nan], [0.5, 7]])
    pd.DataFrame({"x": [3]}).to_parquet(tmp_path / "2.parquet")
    with pytest.raises(pp.InputError, match="different columns"):
        pp.read_table(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(pp.InputError, match="deleted rows"):
        pp.read_table(tmp_path)


@pytest.mark.parametrize("suffix", ["arrow", "arrows", "feather", "ipc"])
def test_an_arrow_stream(suffix, tmp_path):
    table = pa.table(TABLE)
    with pa.ipc.new_stream(path := tmp_path / f"a.{suffix}", table.schema) as stream:
        stream.write_table(table, max_chunksize=7)
    assert_allclose(pp.read_table(path, columns=["y"])["y"], TABLE["y"])


PANEL = pd.DataFrame(
    {"state": list("aaabbb"), "year": [2001, 2002, 2003] * 2, "y": [0.5, 1.5, -2, 0.25, 3, 1.25]}
)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_cell_merged_down_a_column_belongs_to_each_row(suffix, tmp_path):
    table = pd.concat([PANEL, PANEL], keys=["north", "south"], names=["side"]).reset_index("side")
    table.set_index(["side", "state", "year"]).to_excel(path := str(tmp_path / f"a.{suffix}"))
    assert pp.read_table(path).to_dict("list") == table.to_dict("list")


def test_merged_titles_notes_and_wide_cells_change_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Title"], ["y", None, "x"], [0.5, None, 3], [1.5, None, -2], [2.5, None, 7]):
        book.active.append(row)
    for cells in ("A1:C1", "A2:B2", "A3:B3", "A4:B4", "A5:B6", "F9:G12"):
        book.active.merge_cells(cells)
    book.save(path := tmp_path / "a.xlsx")
    assert pp.read_table(path).to_dict("list") == {"y": [0.5, 1.5, 2.5], "x": [3, -2, 7]}


def test_a_name_merged_over_numbers_and_their_footnote_marks(tmp_path):
    book = openpyxl.Workbook()
    for row in (["y", None, "x"], [1.5, "e", 2], [2.5, None, 3]):
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.save(path := tmp_path / "a.xlsx")
    assert pp.read_table(path, columns=["y", "x"]).to_dict("list") == {"y": [1.5, 2.5], "x": [2, 3]}


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ods"])
def test_a_header_of_two_rows_is_not_read_in_silence(suffix, tmp_path):
    wide = PANEL.assign(x=PANEL["y"] / 4).set_index(["state", "year"]).unstack()
    (wide.to_csv if suffix == "csv" else wide.to_excel)(path := str(tmp_path / f"a.{suffix}"))
    with pytest.warns(pp.InferenceWarning, match="Several columns are named 'y'"):
        pp.read_table(path)
    with pytest.raises(pp.InputError, match="3 columns are named 'y'"):
        pp.read_table(path, columns=["y"])


def test_the_keys_of_a_folder_are_read_by_their_content(tmp_path):
    table = pd.DataFrame({"dose": [0.5, 0.5, 1.25], "zip": ["01", "02", "10"], "y": [1.5, 2, 3]})
    table.to_parquet(tmp_path / "a", partition_cols=["dose", "zip"])
    found = pp.read_table(tmp_path / "a", columns=list(table), text=["zip"])
    assert found.to_dict("list") == table.to_dict("list")
    assert pp.read_table(tmp_path / "a")["zip"].tolist() == [1, 2, 10]


@pytest.mark.parametrize("cell", ["(%)", "($)", "(€)", "-%"])
def test_a_unit_alone_is_no_zero(cell, tmp_path):
    (path := tmp_path / "a.csv").write_text(f"y,x\n{cell},years\n1.5,2\n2.5,3\n", "utf-8")
    with pytest.raises(pp.InputError, match=r"not a number.*skip_rows=\[2\]"):
        pp.read_table(path, columns=["y"], numeric=["y"])


def test_choices_in_a_workbook_and_a_sheet_named_by_a_number(tmp_path):
    table = pd.DataFrame({"q": ["1,2", "2,3", "1,4", "3"], "y": [0.5, 1.5, 2.5, 0.25]})
    table.to_excel(path := tmp_path / "a.xlsx", sheet_name="2020", index=False)
    with pytest.raises(pp.InputError, match="lists of choices"):
        pp.read_table(path)
    assert pp.read_table(path, text=["q"], sheet=2020).to_dict("list") == table.to_dict("list")


def test_two_spellings_of_a_column_add_their_codes(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b\n8,8\n9,9\n1,1\n")
    found = pp.read_table(path, missing={"A": [8], "a": [9]})
    assert found.isna().sum().tolist() == [2, 0]
