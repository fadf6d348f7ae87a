"""Spellings and layouts of text files, and faults deep in a file, with pyarrow and without."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import prepivot as pp
from prepivot.files import text_files
from tests.files.test_reader import read

NAN = np.nan


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("y,x\n-99.0,1\n2.5,2\n", {"missing": ["-99"]}, {"y": [NAN, 2.5]}),
        ("y;x\n-99,00;1\n2,5;2\n", {"missing": -99}, {"y": [NAN, 2.5]}),
        ("y,x\n-9.9e1,1\nNA,2\n3,3\n", {"missing": ["-99.0"]}, {"y": [NAN, NAN, 3]}),
        ("y,x\n-99,1\n20%,2\n-99%,3\n", {"missing": [-99]}, {"y": [NAN, 0.2, NAN]}),
        ("y,x\n99,99\n2,2\n", {"missing": {"Y": [99]}}, {"y": [NAN, 2], "x": [99, 2]}),
        ("y,x\n9,-1\n2,9\n", {"missing": {"y": 9, "*": -1}}, {"y": [NAN, 2], "x": [NAN, 9]}),
        ("y\tx\n1.200\t1\n980\t2\n", {"decimal": ","}, {"y": [1200, 980]}),
        ("y\tx\n1.200\t1\n980\t2\n1.234.567\t3\n", {}, {"y": [1200, 980, 1234567]}),
        ("y\tx\n1.234\t0.5\n15.678\t2\n", {}, {"y": [1.234, 15.678]}),
        (
            'y,x\n"$1,200.50",20%\n($3.00),5.1%\n$-,0\n',
            {},
            {"y": [1200.5, -3, 0], "x": [0.2, 0.051, 0]},
        ),
        ("y;x\n1.200,50 €;12,5 %\n-3 €;7 %\n", {}, {"y": [1200.5, -3], "x": [0.125, 0.07]}),
        ("y,x\n£5,USD 3\n7,USD 4\n", {"numeric": ["y", "x"]}, {"y": [5, 7], "x": [3, 4]}),
        (",y\n0,1.5\n1,2.5\n", {}, {"y": [1.5, 2.5]}),
        ('"","y","x"\n"1",5,6\n"2",7,8\n', {}, {"y": [5, 7], "x": [6, 8]}),
        ('"y" "x"\n"1" 1200 -0.9\n"5" NA 0.2\n', {}, {"y": [1200, NAN], "x": [-0.9, 0.2]}),
        ('"y"\t"x"\n"a"\t1\t2\n"b"\t3\t4\n', {"columns": ["x"]}, {"x": [2, 4]}),
        ('"y" "x"\n"1" 1,5 2\n"2" 3,5 4\n', {}, {"y": [1.5, 3.5], "x": [2, 4]}),
        ("y x\n1 5.5 6\n2 7.5 8\n", {}, {"y": [5.5, 7.5], "x": [6, 8]}),
        ("    y     x\n  1.5    10\n-12.5     2\n", {}, {"y": [1.5, -12.5], "x": [10, 2]}),
        ("y x z\n1.5  3\n2.5 4 5\n", {}, {"x": [NAN, 4], "z": [3, 5]}),
        ("vote share\n1 200\n3 400\n", {}, {"vote share": [1200, 3400]}),
        ('a,y\n"12 Main St,\nLeeds, UK",5\nOslo,7\n', {}, {"y": [5, 7]}),
        ('"vote\nshare",x\n5,1\n7,2\n', {"columns": ["vote share"]}, {"vote share": [5, 7]}),
    ],
)
def test_right_values(content, options, expected, tmp_path):
    table = read(tmp_path, content, **options)
    for name, values in expected.items():
        assert table[name].dtype.kind in "if"
        assert_array_equal(table[name], values)


def test_an_index_is_kept_only_if_it_says_something(tmp_path):
    table = pd.DataFrame({"y": [1.5, 2.5], "x": [3, 4]})
    pd.testing.assert_frame_equal(read(tmp_path, table.to_csv()), table)
    named = read(tmp_path, table.set_axis(["Ohio", "Utah"]).to_csv())
    assert named["column 1"].tolist() == ["Ohio", "Utah"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("y\tx\n1.200\t1\n980\t2\n15.600\t3\n", "'y', row 2: '1.200' may have decimals or thous"),
        ("y|x\n1.234|1\n17|2\n", "may have decimals or thousands"),
        ("y,x\n1.200,0.5\n980,0.25\n", "may have decimals or thousands"),
        ("y\tx\n€1.200\t1\n€980\t2\n", "may have decimals or thousands"),
        ("y,x\n20%,1\n0.3,2\n5%,3\n", "row 3: '0.3' is not in the unit"),
        ("y,x\n$20,1\n€30,2\n", "row 3: '€30' is not in the unit"),
        ("y,x\n1,5,2\n2,5,3\n", "Row 2 has 3 cells"),
        ("y,g\n1,a\n2,#REF!\n3,b\n", "'g', row 3: '#REF!' is a spreadsheet's error"),
        ("y\n" + "".join(f"n.d.\nn.d.\n{k}.5\n" for k in range(30)), "'n.d.' is not a number"),
        ('"y" "t"\n"1" 5 2010-03-01 12:00:00\n"2" 6 2010-03-01 13:00:00\n', "Row 2 has 4 cells"),
    ],
)
def test_what_is_ambiguous_is_refused(content, message, tmp_path):
    with pytest.raises(pp.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("y\tx\n1.234\t1\n15.678\t2\n", "may have decimals or thousands.*read as decimals"),
        ("y,g\n1,North\n2,north\n", "both 'North' and 'north'"),
        ("y\tx\nOhio\t1\t2\nUtah\t3\t4\n", "taken for row names"),
    ],
)
def test_what_is_doubtful_warns(content, message, tmp_path):
    with pytest.warns(pp.InferenceWarning, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "twin", ["North\xa0East", "North\u202fEast", "North  East", "North East\u200b"]
)
def test_a_label_has_one_spelling(twin, tmp_path):
    assert set(read(tmp_path, f"y,g\n1,North East\n2,{twin}\n")["g"]) == {"North East"}


@pytest.mark.parametrize(
    "day", ["2010-03-25", "25.03.2010", "3/25/2010 12:00 AM", '"Mar 25, 2010"']
)
def test_dates(day, tmp_path):
    content = f"day,y\n{day},1.5\n{day},2.5\n"
    assert read(tmp_path, content)["y"].tolist() == [1.5, 2.5]
    assert read(tmp_path, content, dates=["day"])["day"][0] == pd.Timestamp("2010-03-25")
    with pytest.raises(pp.InputError, match="but a date. Name the column in dates"):
        read(tmp_path, content, numeric=["day"])


BODY = [f"{k % 977}.5\t{k % 89}\tg{k % 3}\tnote\n" for k in range(3000)]


def deep(*lines):
    """A long file, whose row 1502 starts the given lines."""
    return "".join(["y\tx\tg\tother\n", *BODY[:1500], *lines, *BODY[1500:]])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("n.d.\t1\tg0\tnote\n", "'y', row 1502: 'n.d.' is not a number"),
        ("1,5\t1\tg0\tnote\n", "'y', row 1502: '1,5' is not a number"),
        ("20%\t1\tg0\tnote\n", "'y', row 1502: '20%' is not in the unit"),
        ("inf\t1\tg0\tnote\n", "'y', row 1502: 'inf' is infinite"),
        ("1.5\t1.200\tg0\tnote\n1.5\t980\tg0\tnote\n", "'x', row 1502: '1.200' may have decimals"),
        ("1.5\t1\t#NAME?\tnote\n", "'g', row 1502: '#NAME.' is a spreadsheet's error"),
        ("1.5\t1\tg0\n", "Row 1502 has 3 cells"),
        ("\n\n1.5\t1\tg0\tnote\tmore\n", "Row 1504 has 5 cells"),
        ('1.5\t1\tg0\t"open\n2.5\t1\tg0\tx\n3.5\t1\tg0\tshut"\n', "Row 1502 has a quote"),
        ('1.5\t1\tg0\t"never shut\n', "Row 1502 has a quote"),
        (f"{sum(k % 977 + 0.5 for k in range(3000))}\t\tTotal\t\n", "row 1502 .* is the sum"),
    ],
)
def test_a_fault_deep_in_a_file(line, message, either_path, tmp_path):
    with pytest.raises(pp.InputError, match=message):
        read(tmp_path, deep(line), columns=["y", "x", "g"], numeric=["y"])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("-99.00\t-99\t-99.0\tnote\n", [[None, None, None]]),
        ("\t\t\tnote\n", [[None, None, None]]),
        ("\t\t\t\n\n", []),
        ('""\t \t""\t\n', []),
        (" −2.5 \tNA\tg0\xa0\tnote\n", [[-2.5, None, "g0"]]),
        ('$2.5\t1\t "g0"\t"two\nlines"\n', [[2.5, 1, "g0"]]),
        ('2.5\t1\t "g0"\tnote\n', [[2.5, 1, "g0"]]),
        ('2.5\t0.25\tg0\t5 ft 2"\r', [[2.5, 0.25, "g0"]]),
    ],
)
def test_an_oddity_deep_in_a_file(line, expected, either_path, tmp_path):
    table = read(tmp_path, deep(line), columns=["y", "x", "g"], missing=[-99])
    added = table.iloc[1500 : len(table) - 1500].astype(object)
    assert added.where(added.notna(), None).to_numpy().tolist() == expected
    assert_array_equal(table["y"].drop(added.index), [k % 977 + 0.5 for k in range(3000)])


def test_a_column_may_start_with_gaps(either_path, tmp_path):
    table = read(tmp_path, "y,x\n" + "NA,1\n" * 5000 + "2.5,1\n" * 3, missing=[-99])
    assert table["y"].count() == 3 and table["y"].sum() == 7.5


def test_pyarrow_reads_the_body_of_a_clean_file(either_path, tmp_path, monkeypatch):
    careful, add = [], text_files._add_chunk
    monkeypatch.setattr(text_files, "_add_chunk", lambda *a: (careful.extend(a[1]), add(*a)))
    assert len(read(tmp_path, deep() + "\n\n")) == 3000
    assert len(careful) < 400 if either_path == "pyarrow" else len(careful) >= 3000


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("separator", " \t|;")
def test_decimal_commas_are_not_taken_for_the_separator(separator, quote, tmp_path):
    values = np.random.default_rng(0).normal(0, 10, (30, 3)).round(2)
    rows = [[f"{quote}{name}{quote}" for name in "abc"]]
    rows += [[f"{value:.2f}".replace(".", ",") for value in row] for row in values]
    (path := tmp_path / "a.txt").write_text("\n".join(map(separator.join, rows)))
    assert (pp.read_table(path)[list("abc")].to_numpy() == values).all()


def test_years_as_names_below_a_title(tmp_path):
    rows = "".join(f"North East {k};{k},5;{k},25\n" for k in range(30))
    (path := tmp_path / "a.txt").write_text(f"Pay by region\n\nregion;2019;2020\n{rows}")
    assert pp.read_table(path, columns=["2020"])["2020"].tolist() == [k + 0.25 for k in range(30)]


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_accountants_negatives_do_not_make_a_column_text(negative, tmp_path):
    rows = "".join(f"{k}.5,1\n{negative.format(k + 0.25)},2\n" for k in range(30))
    (path := tmp_path / "a.csv").write_text(f"y,x\n{rows}")
    with pytest.raises(pp.InputError, match="row 3: .* is not a number"):
        pp.read_table(path)
