"""One way to write a table in each format."""

import pandas as pd
import pyreadstat
import rdata
import xlwt
from pyxlsbwriter import XlsbWriter


def as_rows(table):
    cells = table.astype(object).where(table.notna(), None)
    return [list(table.columns), *cells.to_numpy().tolist()]


def write_xls(table, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate(as_rows(table)):
        for j, cell in enumerate(row):
            if str(cell).startswith("#"):
                sheet.row(i).set_cell_error(j, {"#N/A": 42, "#DIV/0!": 7}[cell])
            elif cell is not None:
                sheet.write(i, j, cell)
    book.save(path)


def write_xlsb(table, path):
    with XlsbWriter(str(path)) as book:
        book.add_sheet("Data")
        book.write_sheet(as_rows(table))


def with_plain_text(table):
    """Text as Python objects with None for gaps, which is what the older writers expect."""
    text = [name for name in table if pd.api.types.is_string_dtype(table[name].dropna())]
    return table.assign(**{n: table[n].astype(object).where(table[n].notna(), None) for n in text})


def by_readstat(kind):
    return lambda table, path: getattr(pyreadstat, f"write_{kind}")(with_plain_text(table), path)


WORKBOOKS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "ods": lambda table, path: table.to_excel(path, index=False, engine="odf"),
    "xls": write_xls,
    "xlsb": write_xlsb,
}
WRITERS = WORKBOOKS | {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "dta": by_readstat("dta"),
    "sav": by_readstat("sav"),
    "por": by_readstat("por"),
    "xpt": by_readstat("xport"),
    "sas7bdat": by_readstat("sas7bdat"),
    "parquet": lambda table, path: table.to_parquet(path),
    "feather": lambda table, path: table.to_feather(path),
    "rds": lambda table, path: rdata.write_rds(path, with_plain_text(table)),
    "RData": lambda table, path: rdata.write_rda(path, {"study": with_plain_text(table)}),
}
