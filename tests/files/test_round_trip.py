"""Seeded random tables, written in each format and spelling, are read back equal."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prepivot as pp
from tests.files.writers import WRITERS

LABELS = ["North East", "south", "O'Neil", "a, b; c", 'the "best"', "7th", "Zoë", "two,\nlines"]


def random_table(rng, labels):
    n = int(rng.choice([12, 60, 700]))
    columns = {
        "pay": (rng.lognormal(8, 1.5, n) * rng.choice([1, -1], n, p=[0.9, 0.1])).round(2),
        "share": rng.uniform(0, 1, n).round(4),
        "count": rng.integers(0, 10 ** rng.integers(1, 8), n).astype(float),
        "score": rng.normal(size=n) * 10.0 ** rng.integers(-6, 6),
        "region": rng.choice(labels, n).astype(object),
    }
    table = pd.DataFrame(columns)
    gaps = (rng.random(table.shape) < rng.choice([0, 0.1])) & (table.columns != "share")
    return table.mask(gaps)[rng.permutation(table.columns)]


def with_codes(table):
    numeric = ["pay", "count", "score"]
    return table.assign(**table[numeric].fillna(-99))


def assert_same(found, table, rtol=0):
    assert [name.lower() for name in found.columns] == list(table.columns)
    for (_, got), (name, written) in zip(found.items(), table.items(), strict=True):
        if name == "region":
            assert got.fillna("").tolist() == written.fillna("").tolist()
        else:
            assert got.dtype.kind in "if"
            assert_allclose(got, written, rtol=rtol) if rtol else assert_array_equal(got, written)


def packed(rng, path):
    kind, content = rng.choice(["", "", "gz", "bz2", "xz", "zip"]), path.read_bytes()
    target = path.with_name(f"{path.name}.{kind}") if kind else path
    if kind == "zip":
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"data/{path.name}", content)
            archive.writestr(f"__MACOSX/data/._{path.name}", b"\0")
    elif kind:
        target.write_bytes({"gz": gzip, "bz2": bz2, "xz": lzma}[kind].compress(content))
    return target


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format(suffix, seed, tmp_path):
    rng = np.random.default_rng([seed, *suffix.encode()])
    table = random_table(rng, LABELS[:6] if suffix == "por" else LABELS[: 7 + (suffix != "ods")])
    WRITERS[suffix](with_codes(table) if seed % 2 else table, path := tmp_path / f"a.{suffix}")
    found = pp.read_table(packed(rng, path), missing=[-99] if seed % 2 else None)
    assert_same(found, table, rtol=1e-12 if suffix in ("por", "xpt", "xlsx") else 0)


def spell(rng, table):
    """The table as text in a random dialect, with the codes for missing that must be named."""
    separator = rng.choice([",", ";", "\t", "|", " "])
    decimal, gap = rng.choice([".", ","]), rng.choice(["", "NA", ".", "-99", "-99.0"])
    groups = rng.choice(["", "", {".": ",", ",": "."}[decimal], "\xa0", "'"])
    marks = str.maketrans({",": groups, ".": decimal})
    money, percent = rng.choice(["{}", "${}", "{} €"]), rng.random() < 0.5
    spellings = {
        "pay": lambda v: money.format(f"{v:,.2f}"),
        "share": lambda v: f"{Decimal(repr(v)).scaleb(2):.2f}%" if percent else f"{v:.4f}",
        "count": lambda v: f"{int(v):,}" if separator == ";" or decimal == "." else str(int(v)),
        "score": repr,
    }
    rows = [list(table.columns)]
    for row in table.to_dict("records"):
        numbers = {
            k: gap if pd.isna(v) else spellings[k](v) for k, v in row.items() if k != "region"
        }
        cells = {k: gap if v == gap != "-99.0" else v.translate(marks) for k, v in numbers.items()}
        rows.append([cells.get(k, "" if pd.isna(v) else v) for k, v in row.items()])
    if rng.random() < 0.3:
        rows = [[str(i - 1) if i else "", *row] for i, row in enumerate(rows)]
    quoting = csv.QUOTE_ALL if separator == " " else rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    text = io.StringIO()
    text.write("A title\n\n" * (separator != " " and rng.random() < 0.3))
    ending = str(rng.choice(["\n", "\r\n"]))
    csv.writer(text, delimiter=separator, quoting=int(quoting), lineterminator=ending).writerows(
        rows
    )
    return text.getvalue() + ending * rng.integers(3), [-99] if "99" in gap else None


@pytest.mark.parametrize("seed", range(100))
def test_each_spelling(seed, either_path, tmp_path):
    rng = np.random.default_rng(seed)
    table = random_table(rng, LABELS[: rng.integers(7, 9)])
    text, missing = spell(rng, table)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    (path := tmp_path / "a.txt").write_bytes(text.encode(encoding))
    path = packed(rng, path)
    assert_same(pp.read_table(path, missing=missing), table)
    wanted = list(rng.choice(table.columns.drop("share"), 2, replace=False))
    assert_same(pp.read_table(path, columns=wanted, missing=missing), table[wanted])
