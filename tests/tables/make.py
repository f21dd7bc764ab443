#!/usr/bin/env python3
"""Writes the Parquet and xlsx files in this folder, with other libraries than those that cqalog reads them with.

Needs pyarrow, duckdb, openpyxl and xlsxwriter. `staff.*` hold the table of `tests/sources.rs`.
"""
import uuid
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

HERE = Path(__file__).parent
STAFF = [
    ("id", "name", "zip", "salary", "hired"),
    (1, "Søren Müller", "01907", 1200.5, date(2024, 3, 15)),
    (1, "Søren Müller", "01907", 1300, date(2024, 3, 15)),
    (2, 'Ann "A", Jr.', "89140", None, date(2023, 12, 1)),
    (3, "Bo", None, -0.25, None),
]


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(HERE / name)


def parquet(name, columns, **options):
    pq.write_table(pa.table(columns), HERE / name, store_schema=False, write_statistics=False, **options)


parquet("staff.parquet", {name: cells for name, *cells in zip(*STAFF)}, row_group_size=3)
workbook("staff.xlsx", Staff=STAFF)

parquet("types.parquet", {name: pa.array([value, None], kind) for name, value, kind in [
    ("unsigned", 2**64 - 1, pa.uint64()),
    ("single", 0.1, pa.float32()),
    ("half", -1.5, pa.float16()),
    ("nan", float("nan"), pa.float64()),
    ("money", Decimal("-0.05"), pa.decimal128(20, 3)),
    ("digits", "12", pa.string()),
    ("empty", "", pa.string()),
    ("flag", True, pa.bool_()),
    ("local", datetime(1969, 12, 31, 23, 59, 59, 500000), pa.timestamp("ns")),
    ("utc", datetime(2024, 3, 1, 10), pa.timestamp("ms", "UTC")),
    ("clock", time(9, 5), pa.time64("us")),
    ("raw", b"\x00\xff", pa.binary()),
    ("uuid", uuid.UUID(int=255).bytes, pa.uuid()),
    ("nested", {"tags": ["a", None], "n": 1}, pa.struct([("tags", pa.list_(pa.string())), ("n", pa.int32())])),
]}, compression="zstd")
parquet("spark.parquet", {"at": [datetime(9999, 12, 31, 23, 59)]}, use_deprecated_int96_timestamps=True)

workbook("types.xlsx", Notes=[["text"], ["first"]], Data=[
    [None, "A title"],
    [],
    [None, "sum", "at", "clock", "took", "flag", "gap", "formula"],
    [None, 0.1 + 0.2, datetime(2024, 3, 1), time(9, 5), timedelta(hours=30), True, "#N/A", "=1+1"],
    [],
    [None, " 7 ", datetime(2024, 3, 1, 10, 30), None, None, False, 4],
])

duckdb.sql("""select 'infinity'::date as until, '-infinity'::timestamp as since, time '24:00' as clock,
    interval '1 month 3 days 1.5 seconds' as span, 0.1::double + 0.2::double - 0.3::double as tiny, 1e300 as huge,
    date '20000-01-01' as far, null as nothing""").write_parquet(str(HERE / "duckdb.parquet"))

with xlsxwriter.Workbook(HERE / "shown.xlsx") as book:
    old, staff = book.add_worksheet("Old"), book.add_worksheet("Staff")
    staff.activate()
    old.hide()
    old.write("A1", "took")
    old.write("A2", 100 / 24, book.add_format({"num_format": "[h]:mm"}))
    staff.write_row(0, 0, ["zip", "code", "born", "lap", "total", "given"])
    for column, (pattern, cells) in enumerate([
        ("00000", [1907, 89140]),
        (r"000\-00", [1234, 123456]),
        ("yyyy-mm-dd", [-227, 59]),
        ("mm:ss.00", [61.25 / 86400, 61.4 / 86400]),
        ("General", ["=A2*2", "=A3*2"]),
    ]):
        staff.write_column(1, column, cells, book.add_format({"num_format": pattern}))
    staff.write_formula("F2", "=3*4", value=12)
    staff.write("F3", 7)
