"""What is peculiar to workbooks, statistical packages, R and archives."""

import gzip
import re
import zipfile
from decimal import Decimal
from importlib.metadata import files
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyreadstat
import pytest
import xlrd
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.chart import BarChart, Reference

import prepivot as pp
from tests.files.writers import WORKBOOKS, WRITERS

FROM_R = Path(__file__).parent / "from_r"


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert (changed := change(parts[member])) != parts[member]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (parts | {member: changed}).items():
            archive.writestr(name, content)


def write_with_an_error(suffix, path, error):
    """The third y is a true error cell. Two of the writers have none, so one is patched in."""
    table = pd.DataFrame({"y": [1.5, 2.5, True if suffix == "xlsb" else error, 4.5], "x": range(4)})
    WORKBOOKS[suffix](table, path)
    if suffix == "xlsb":  # a boolean's record has the layout of an error's
        record = b"\x03\x09\\1" + {"#N/A": b"\x2a", "#DIV/0!": b"\x07"}[error]
        patch = lambda part: re.sub(rb"\x04\x09(\0{4}.{4})\x01", record, part, flags=re.S)  # noqa: E731
        rewrite(path, "xl/worksheets/sheet1.bin", patch)
    if suffix == "ods":  # as LibreOffice stores it
        old, new = (
            f'office:string-value="{error}"',
            'office:string-value="" table:formula="of:=1/0"',
        )
        rewrite(path, "content.xml", lambda part: part.replace(old.encode(), new.encode()))


@pytest.mark.parametrize("suffix", WORKBOOKS)
def test_error_cells_are_alike_in_every_workbook(suffix, tmp_path):
    write_with_an_error(suffix, path := tmp_path / f"a.{suffix}", "#N/A")
    assert_array_equal(pp.read_table(path)["y"], [1.5, 2.5, np.nan, 4.5])
    write_with_an_error(suffix, path, "#DIV/0!")
    with pytest.raises(pp.InputError, match="'y', row 4: '#DIV/0!' is a spreadsheet's error"):
        pp.read_table(path)
    assert pp.read_table(path, columns=["x"])["x"].tolist() == [0, 1, 2, 3]
    assert pp.read_table(path, missing=["#DIV/0!"])["y"].count() == 3


def test_a_formula_without_a_value_is_not_missing(tmp_path):
    pd.DataFrame({"y": [1.5, "=B3*2"], "x": [1, 2]}).to_excel(
        path := tmp_path / "a.xlsx", index=False, engine="openpyxl"
    )
    with pytest.raises(pp.InputError, match="row 3: .* a formula with no stored value"):
        pp.read_table(path)


@pytest.mark.parametrize("last", [3.5, "#N/A"])
def test_charts_and_hidden_sheets_are_passed_over(last, tmp_path):
    book = openpyxl.Workbook()
    old, new = book.active, book.create_sheet("Data")
    for sheet, values in ((old, [7, 8, 9]), (new, [1.5, 2.5, last])):
        for row in [["y", "x"], *zip(values, range(3), strict=True)]:
            sheet.append(row)
    old.sheet_state, chart = "hidden", BarChart()
    chart.add_data(Reference(new, 1, 2, 1, 4))
    book.create_chartsheet("Chart", 0).add_chart(chart)
    book.save(path := tmp_path / "a.xlsx")
    assert pp.read_table(path)["y"].tolist()[:2] == [1.5, 2.5]
    with pytest.raises(pp.InputError, match="no sheet 'Chart' with cells"):
        pp.read_table(path, sheet="Chart")


def test_an_xls_that_statsmodels_ships():
    path = next(each for each in files("statsmodels") if each.name == "macrodata.xls").locate()
    found = pp.read_table(path, sheet="Quarterly")
    sheet = xlrd.open_workbook(path).sheet_by_name("Quarterly")
    rows = [sheet.row_values(k) for k in range(sheet.nrows)]
    expected = pd.DataFrame(rows[1:]).replace("", np.nan).infer_objects()
    assert found.shape == expected.shape and len(found) > 200
    assert_allclose(found.select_dtypes("number"), expected.iloc[:, 1:])  # the first holds dates


@pytest.mark.parametrize("suffix", WRITERS)
def test_codes_in_labels_and_single_precision(suffix, tmp_path):
    single = np.array([1.5, -99.9, 2.5], np.float32).astype(float)
    table = pd.DataFrame({"Y": single, "G": ["a b", "-99.0", "a  b"]})
    WRITERS[suffix](table, path := tmp_path / f"a.{suffix}")
    found = pp.read_table(path, missing={"g": -99, "y": single[1] if suffix == "por" else -99.9})
    assert_array_equal(found["Y"], [1.5, np.nan, 2.5])
    assert found["G"].fillna("").tolist() == ["a b", "", "a b"]


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize(
    ("code", "label"),
    [(99, "Refused"), (8, "Don’t know"), (0, "N/A"), (-2, "ei tietoa"), (998, "onbekend")],
)
def test_a_labelled_code_is_named(kind, code, label, tmp_path):
    table, path = (
        pd.DataFrame({"y": [21, 35, code, 28, 44, 52, 30], "x": code}),
        tmp_path / f"a.{kind}",
    )
    getattr(pyreadstat, f"write_{kind}")(table, path, variable_value_labels={"y": {code: label}})
    with pytest.warns(pp.InferenceWarning, match=f"{code} is labelled '{label}'") as caught:
        pp.read_table(path)
    remedy = eval(re.search(r"missing=(\{.*?\})", str(caught[0].message))[1])
    found = pp.read_table(path, missing=remedy)
    assert found["y"].count() == 6 and found["x"].count() == 7
    assert len(pp.read_table(path, columns=["x"])) == len(pp.read_table(path, text=["y"])) == 7


@pytest.mark.parametrize(
    "labels",
    [{77: "Refused"}, {99: "99 or older"}, {-3: "left", 3: "right"}, {1: "Native", 2: "Dakota"}],
)
def test_other_labels_do_not_warn(labels, tmp_path):
    table = pd.DataFrame({"y": [-3, -2, -1, 0, 1, 2, 3, 99]})
    pyreadstat.write_dta(table, path := tmp_path / "a.dta", variable_value_labels={"y": labels})
    assert pp.read_table(path).attrs["value_labels"] == {"y": labels}


def test_numbers_never_come_back_as_objects(tmp_path):
    table = pd.DataFrame({"k": pd.array([1, None, 3], "Int32"), "x": [0.5, 1.5, 2.5]})
    table.to_stata(tmp_path / "a.dta", write_index=False)
    table.assign(x=table["x"].map(Decimal)).to_parquet(tmp_path / "a.parquet")
    for name in ("a.dta", "a.parquet"):
        pd.testing.assert_frame_equal(pp.read_table(tmp_path / name), table.astype(float))


@pytest.mark.filterwarnings("ignore:.*Feather")
@pytest.mark.parametrize("version", [1, 2])
def test_factors_in_feather(version, tmp_path):
    level = pd.Categorical(
        ["NA", "-99", "EU", "EU\xa0"], ["NA", "EU", "EU\xa0", "-99"], ordered=True
    )
    pyarrow.feather.write_feather(pa.table({"g": level}), tmp_path / "a.feather", version=version)
    found = pp.read_table(tmp_path / "a.feather", missing={"g": -99})["g"]
    assert found.cat.codes.tolist() == [0, -1, 1, 1] and list(found.cat.categories) == ["NA", "EU"]


@pytest.mark.parametrize("place", ["value", "variable", "cell"])
@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_stray_byte(kind, place, tmp_path):
    words = {each: "cafXq" if each == place else "cafe" for each in ("value", "variable", "cell")}
    table, path = (
        pd.DataFrame({"y": [1, 2], "größe": ["Zoë", words["cell"]]}),
        tmp_path / f"a.{kind}",
    )
    labels = {"variable_value_labels": {"y": {1: words["value"], 2: "élu"}}}
    getattr(pyreadstat, f"write_{kind}")(
        table, path, column_labels=[words["variable"], ""], **labels
    )
    path.write_bytes(path.read_bytes().replace(b"cafXq", b"caf\xe9q"))
    if place == "cell":
        with pytest.warns(pp.InferenceWarning, match="gives 'caféq'"):
            assert pp.read_table(path)["größe"].tolist() == ["Zoë", "caféq"]
    else:
        found = pp.read_table(path)
        assert found["größe"].tolist() == ["Zoë", "cafe"]
        assert found.attrs["value_labels"]["y"] == {1: words["value"].replace("X", "é"), 2: "élu"}


@pytest.mark.parametrize("name", ["frame.rds", "tibble.rds", "table.rds", "workspace.RData"])
def test_frames_written_by_r(name):
    found = pp.read_table(FROM_R / name, sheet="d")
    assert_array_equal(found[["y", "k"]], [[1.5, 7], [np.nan, 8], [-2.25, np.nan]])
    assert found["won"].tolist() == [True, False, True]
    assert found["name"].fillna("").tolist() == ["Zoë", "", 'a "b"']
    assert found["level"].cat.ordered and list(found["level"].cat.categories) == ["low", "high"]
    assert found["day"].tolist() == [pd.Timestamp("2010-03-01"), pd.NaT, pd.Timestamp("1969-12-31")]
    assert found["time"][1] == pd.Timestamp("2010-03-01 13:00", tz="America/New_York")
    labels = pp.read_table(FROM_R / name, columns=["code"], numeric=["code"])
    assert_array_equal(labels["code"], [30, 10, np.nan])  # and not the positions 2 and 1


def test_text_written_by_r():
    with pytest.warns(pp.InferenceWarning, match="'NA' was read as missing"):
        found = pp.read_table(FROM_R / "written.txt")
    expected = pp.read_table(FROM_R / "frame.rds", columns=["y", "k", "name"])
    pd.testing.assert_frame_equal(found, expected)


def test_a_workspace():
    path = FROM_R / "workspace.RData"
    with pytest.warns(pp.InferenceWarning, match="99 is labelled 'Refused'"):
        survey = pp.read_table(path, columns=["hours", "pay", "scaled", "id"])
    assert_array_equal(survey[["pay", "scaled"]], [[np.nan, -1], [12, 0], [15, 1]])
    assert survey["id"].tolist() == [2**53 + 1, 2**53 + 2, 2**53 + 3]
    assert pp.read_table(path, sheet="grid").to_dict("list") == {"u": [1, 2], "v": [3, 4]}
    with pytest.warns(pp.InferenceWarning, match="'d', 'survey', 'grid' all hold"):
        pp.read_table(path)
    with pytest.raises(pp.InputError, match="no data frame 'fit'"):
        pp.read_table(path, sheet="fit")
    with pytest.raises(pp.InputError, match="holds no data frame"):
        pp.read_table(FROM_R / "model.rds")


def test_archives(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("README.txt", "Two waves")
        archive.writestr("waves/2019.csv", "y\n1.5\n")
        archive.writestr("waves/2020.csv", "y\n2.5\n")
    with pytest.raises(pp.InputError, match="several tables.*'waves/2019.csv', 'waves/2020.csv'"):
        pp.read_table(path)
    assert pp.read_table(path, sheet="2020.csv")["y"].tolist() == [2.5]
    (tmp_path / "a.pkl.gz").write_bytes(gzip.compress(b"."))
    with pytest.raises(pp.InputError, match="kind .pkl are not read"):
        pp.read_table(tmp_path / "a.pkl.gz")
    for name in ("b.zip", "b.rds", "b.feather", "b.por", "b.xls"):
        (tmp_path / name).write_bytes(path.read_bytes()[:60])
        with pytest.raises(pp.InputError, match=f"{name} cannot be read"):
            pp.read_table(tmp_path / name)
