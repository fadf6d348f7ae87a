"""A stored date is read by the class of its display format."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from rdata.parser import RObjectType

import prepivot as pp
from prepivot.files.stored_dates import as_dates

DAY, NOON = pd.Timestamp("2014-10-04"), pd.Timestamp("2014-10-04 12:00:01")
SECONDS = 20000 * 86400 + 43201  # from 1960 to NOON
SPSS = (20000 + 137_775) * 86400  # from 14 October 1582 to DAY
FORMATS = [
    *(("dta", f, 20000, DAY) for f in ("%td", "%tdDD/NN/CCYY", "%dD_m_Y", "%-tdMon_dd", "%d")),
    *(("dta", f, 1000 * SECONDS, NOON) for f in ("%tc", "%tcDDmonCCYY_HH:MM", "%-tcHH:MM")),
    ("dta", "%tCDDmonCCYY", 1000 * (SECONDS + 25), NOON),
    ("dta", "%tC", 1000 * 86400 * 4000, pd.Timestamp("1970-12-14")),  # before any leap second
    ("dta", "%twCCYY!www", 54 * 52 + 39, pd.Timestamp("2014-10-01")),
    ("dta", "%tw", -1, pd.Timestamp("1959-12-24")),
    ("dta", "%tmMon_CCYY", -1, pd.Timestamp("1959-12-01")),
    ("dta", "%-tqCCYY!qq", 219, pd.Timestamp("2014-10-01")),
    ("dta", "%thCCYY!hh", 109, pd.Timestamp("2014-07-01")),
    ("dta", "%tyYY", 2014, pd.Timestamp("2014-01-01")),
    ("dta", "%td", 2_936_549, pd.Timestamp("9999-12-31")),
    *(("sav", f, SPSS, DAY) for f in ("DATE11", "SDATE10", "JDATE7", "QYR8", "MOYR8", "WKYR10")),
    *(("sav", f, SPSS + 43201, NOON) for f in ("DATETIME23.2", "YMDHMS19")),
    ("sav", "DTIME12", 90_000, pd.Timedelta(hours=25)),
    ("por", "EDATE10", SPSS, DAY),
    *(
        ("xpt", f, 20000, DAY)
        for f in ("MMDDYYS10.", "WORDDATE18.", "YYQ6.", "E8601DA10.", "YEAR4")
    ),
    *(("sas7bdat", f, SECONDS, NOON) for f in ("DATETIME22.3", "DTDATE9.", "E8601DT19.")),
    ("xpt", "HHMM5.", 43_200, pd.Timedelta(hours=12)),
]


def write(tmp_path, suffix, form, count):
    writer = getattr(pyreadstat, f"write_{suffix.replace('xpt', 'xport')}")
    table = pd.DataFrame({"T": [count, np.nan, -99.0], "Y": [1.0, 5, 2]})
    writer(table, path := tmp_path / f"a.{suffix}", variable_format={"T": form})
    return path


@pytest.mark.parametrize(("suffix", "form", "count", "expected"), FORMATS)
def test_each_class_of_format(suffix, form, count, expected, tmp_path):
    found = pp.read_table(write(tmp_path, suffix, form, count), dates=["T"], missing=[-99])["T"]
    assert found[0] == expected and found[1:].isna().all()


@pytest.mark.parametrize(("suffix", "form"), [("dta", "%tm"), ("sav", "QYR8"), ("xpt", "DATE9.")])
def test_a_date_that_stays_a_count_says_so(suffix, form, tmp_path):
    path = write(tmp_path, suffix, form, 600)
    with pytest.warns(pp.InferenceWarning, match=r"counts .* dates=\['T'\]"):
        assert pp.read_table(path)["T"][0] == 600
    assert pp.read_table(path, numeric=["T"])["T"][0] == 600
    assert list(pp.read_table(path, columns=["Y"])) == ["Y"]


@pytest.mark.parametrize(
    ("suffix", "form", "message"),
    [
        ("dta", "%tbnyse", "business days"),
        ("dta", "%9.0g", "not hold"),
        ("xpt", "DAYFMT.", "not hold"),
    ],
)
def test_a_count_that_cannot_be_a_date(suffix, form, message, tmp_path):
    with pytest.raises(pp.InputError, match=message):
        pp.read_table(write(tmp_path, suffix, form, 600), dates=["T"])


def test_the_last_leap_second():
    midnight = (pd.Timestamp("2017") - pd.Timestamp("1960")).total_seconds()
    found = as_dates("t", 1000 * (midnight + np.arange(25.0, 29)), "UTC milliseconds", "1960-01-01")
    assert found.dt.strftime("%M:%S").tolist() == ["59:59", "59:59", "00:00", "00:01"]


@pytest.mark.parametrize(("kind", "count"), [("Date", 16347), ("POSIXct", 16347 * 86400)])
def test_an_infinite_date_in_r(kind, count, tmp_path):
    tree = rdata.conversion.convert_python_to_r_data(pd.DataFrame({"t": [count, np.inf, -np.inf]}))
    column = tree.object.value[0]
    column.attributes = rdata.conversion.to_r.ConverterFromPythonToR().convert_to_r_attributes(
        {"class": np.array([kind])}
    )
    column.info.attributes = column.info.object = True
    assert column.info.type == RObjectType.REAL
    rdata.unparser.unparse_file(tmp_path / "a.rds", tree)
    with pytest.warns(pp.InferenceWarning, match="2 infinite dates"):
        found = pp.read_table(tmp_path / "a.rds")["t"].dt.tz_localize(None)
    assert found[0] == DAY and found[1:].isna().all()
