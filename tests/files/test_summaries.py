"""A plain total is refused, another summary gets a warning, and ordinary rows are left alone."""

import re

import numpy as np
import pandas as pd
import pytest

import prepivot as pp
from prepivot.core.errors import collect_warnings
from prepivot.files.summaries import check_summaries
from tests.files.test_reader import read
from tests.files.writers import WRITERS

TABLE = pd.DataFrame(
    {
        "region": list("ABCDEF"),
        "y": [1200.0, 3400, 15600, 980, 7250, 4100],
        "x": [-0.9, -0.5, -0.1, 0.2, 0.6, 0.8],
    }
)


def with_row(table, position, row):
    added = pd.DataFrame([row], columns=table.columns)
    return pd.concat([table[:position], added, table[position:]], ignore_index=True)


def objection(position, label, match):
    if position == 6 or label in ("All regions", "Insgesamt"):
        return pytest.raises(pp.InputError, match=match)
    return pytest.warns(pp.InferenceWarning, match=match)


@pytest.mark.parametrize("label", ["All regions", "Insgesamt", "Kaikki", ""])
@pytest.mark.parametrize("position", [0, 3, 6])
def test_a_total_anywhere_under_any_name(position, label, tmp_path):
    content = with_row(TABLE, position, [label, 32530, 0.1]).to_csv(index=False) + "Source: us,,\n"
    for columns in (None, ["y", "x"], ["y"]):
        with objection(position, label, f"row {position + 2}.*32530 is the sum"):
            read(tmp_path, content, columns=columns)
    assert read(tmp_path, content, check_totals=False)["y"].max() == 32530
    assert read(tmp_path, content, skip_rows=[position + 2])["y"][:6].tolist() == [*TABLE["y"]]


def test_a_chance_sum_in_the_middle(tmp_path):
    content = "town,cost\nAsh,13.25\nBirch,24.75\nCedar,11.55\nElm,49.55\nFir,22.15\n"
    assert read(tmp_path, content)["cost"].tolist() == [13.25, 24.75, 11.55, 49.55, 22.15]


def test_subtotals(tmp_path):
    table = with_row(with_row(TABLE, 6, ["?", 12330, 0]), 3, ["?", 20200, 0])
    with pytest.warns(pp.InferenceWarning, match="row 5: 20200 is the sum of the rows above"):
        read(tmp_path, table.to_csv(index=False) + "G,15,1\n")
    with pytest.raises(pp.InputError, match="row 5 .'Subtotal'.: 20200"):
        read(tmp_path, table.replace("?", "Subtotal").to_csv(index=False) + "G,15,1\n")


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_total_in_each_format(suffix, tmp_path):
    WRITERS[suffix](with_row(TABLE, 6, ["G", 32530, np.nan]), tmp_path / f"a.{suffix}")
    with pytest.raises(pp.InputError, match="is the sum of the rows above") as refusal:
        pp.read_table(tmp_path / f"a.{suffix}")
    row = int(re.search(r"skip_rows=\[(\d+)\]", str(refusal.value))[1])
    assert [*pp.read_table(tmp_path / f"a.{suffix}", skip_rows=[row]).iloc[:, 1]] == [*TABLE["y"]]


@pytest.mark.parametrize("kind", ["uint16", "uint32", "UInt64", "int16", "Int64", "float32"])
@pytest.mark.parametrize("position", [0, 3, 6])
def test_a_total_in_each_type_of_number(kind, position, tmp_path):
    table = with_row(TABLE, position, ["G", 32530, np.nan]).astype({"y": kind})
    table.to_parquet(tmp_path / "a.parquet")
    with objection(position, "G", f"row {position + 1}: 32530 is the sum"):
        pp.read_table(tmp_path / "a.parquet")


@pytest.mark.parametrize(
    "rows",
    ["Mean,5421.67,0.02\n", "Total,33000,\n", "Mean,5421.666667,0.016667\nSD,5466,0.65\n"],
    ids=["a mean", "with cells withheld", "a mean above other statistics"],
)
def test_other_summaries(rows, tmp_path):
    with pytest.warns(pp.InferenceWarning, match="row 8"):
        read(tmp_path, TABLE.to_csv(index=False) + rows, columns=["y", "x"])


@pytest.mark.parametrize("label", ["Average", "Total", "Mean", "Sum"])
def test_a_real_row_may_have_any_name(label, tmp_path):
    assert len(read(tmp_path, f"rating,y,x\nGood,5,1\nPoor,2,2\n{label},9,7\n")) == 3
    assert len(read(tmp_path, TABLE.to_csv(index=False) + f"{label},2750,0.4\n")) == 7


def test_a_rare_event_is_no_total():
    events = np.zeros(3000)
    events[[400, 700, 900, 1500]] = 1, 2, 3, 6
    assert not is_noticed(pd.DataFrame({"events": events}))


def test_a_late_row_that_the_last_few_add_up_to_is_no_total():
    scores = np.random.default_rng(0).integers(0, 4, 500) * 10 / 3
    scores[-5:] = 10, 10 / 3, 10 / 3, 10 / 3, 0
    assert not is_noticed(pd.DataFrame({"score": scores}))


@pytest.mark.slow
def test_a_table_of_thousands_of_columns():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(64, 7000)).round(7))
    assert not is_noticed(table) and is_noticed(with_row(table, 64, table.sum()))


@pytest.mark.parametrize("width", [50, 61, 100, 300])
@pytest.mark.parametrize("summed", [slice(1, None, 2), slice(1, 2)], ids=["every other", "one"])
def test_a_total_in_some_columns_of_a_wide_table(width, summed):
    table = pd.DataFrame(np.random.default_rng(0).integers(100, 9000, (50, width)))
    totals = table.sum().iloc[summed].reindex(table.columns)
    assert not is_noticed(table) and is_noticed(with_row(table, 50, totals))


KINDS = {
    "normal": lambda rng, n: rng.normal(rng.choice([0, 5]), 1, n).round(rng.choice([1, 2, 4, 15])),
    "incomes": lambda rng, n: rng.lognormal(9, 1.5, n).round(),
    "counts": lambda rng, n: rng.negative_binomial(0.5, 0.1, n).astype(float),
    "binary": lambda rng, n: 1.0 * (rng.random(n) < rng.uniform(0.05, 0.6)),
    "coded": lambda rng, n: np.where(rng.random(n) < 0.01, 999.0, rng.integers(0, 5, n)),
    "years": lambda rng, n: np.sort(rng.integers(1990, 2020, n)).astype(float),
}


def random_table(rng):
    n, kinds = rng.choice([8, 30, 200, 2000]), rng.choice(list(KINDS), rng.integers(1, 5))
    return pd.DataFrame({f"v{j}": KINDS[kind](rng, n) for j, kind in enumerate(kinds)})


def is_noticed(table):
    try:
        with collect_warnings() as doubts:
            check_summaries(table, [range(len(table))], {})
    except pp.InputError:
        return True
    return bool(doubts)


def with_subtotals(rng, table):
    groups = np.array_split(np.arange(len(table)), 2 if len(table) < 30 else 4)
    parts = [with_row(table.iloc[rows], len(rows), table.iloc[rows].sum()) for rows in groups]
    return pd.concat(parts, ignore_index=True)


SUMMARIES = {
    "none": lambda rng, table: table,
    "total": lambda rng, table: with_row(table, rng.choice([0, 5, len(table)]), table.sum()),
    "subtotals": with_subtotals,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("summary", "runs", "low", "high"),
    [("none", 10_000, 0, 0.001), *((kind, 1000, 0.8, 1) for kind in list(SUMMARIES)[1:])],
)
def test_how_often_an_unlabelled_table_is_noticed(summary, runs, low, high):
    rng = np.random.default_rng(0)
    share = np.mean([is_noticed(SUMMARIES[summary](rng, random_table(rng))) for _ in range(runs)])
    print(f"{summary}: {share:.4f}")
    assert low <= share <= high


@pytest.mark.parametrize(
    ("sizes", "columns"), [([5] * 40, None), ([5] * 40, ["y"]), ([5, 4, 1, 6, 2, 5] * 5, None)]
)
def test_the_remedy_removes_every_subtotal(sizes, columns, tmp_path):
    groups = [np.random.default_rng(k).integers(100, 900, size) for k, size in enumerate(sizes)]
    lines = [[*(f"town {y},{y}" for y in group), f"Subtotal,{group.sum()}"] for group in groups]
    content = "name,y\n" + "\n".join(line for group in lines for line in group)
    with pytest.raises(pp.InputError, match="Subtotal") as refusal:
        read(tmp_path, content, columns=columns)
    rows = re.search(r"skip_rows=\[(.*?)\]", str(refusal.value))[1].split(",")
    table = read(tmp_path, content, columns=columns, skip_rows=list(map(int, rows)))
    assert table["y"].tolist() == np.concatenate(groups).tolist()


def test_a_chance_sum_is_not_listed_among_labelled_ones(tmp_path):
    group = "a,100\nb,200\nc,400\n{}Total,{}\n"
    content = "name,y\n" + group.format("", 700) * 2 + group.format("d,700\n", 1400)
    with pytest.raises(pp.InputError, match=r"skip_rows=\[5, 9, 14\]"):
        read(tmp_path, content)


def test_the_remedy_holds_the_row_that_the_message_names(tmp_path):
    content = "name,y,z\na,100,1\nb,200,5\nc,400,9\nd,300,5\nAverage,,5\n,1000,\n"
    with pytest.raises(pp.InputError, match=r"row 7: 1000 .*skip_rows=\[6, 7\]"):
        read(tmp_path, content)


def test_thousands_of_subtotals_are_counted_and_not_listed(tmp_path):
    with pytest.raises(pp.InputError, match="at least 3,000. Leave them out of the file;"):
        read(tmp_path, "name,y\n" + "a,100\nb,200\nc,400\nTotal,700\n" * 3000)
