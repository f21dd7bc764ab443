"""Frames as they really come, in and out."""

import datetime as dt
import uuid
from decimal import Decimal

import cqalog
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

CUSTOMERS = {"code": ["c1", "c2", "c2", "c3"], "city": ["Oslo", "Oslo", "Bergen", None], "size": [1, 2, 3, 4]}
UTC = dt.timezone.utc


def connected(frame, program="", **options):
    db = cqalog.connect()
    db.register("t", frame, **options)
    db.add(program)
    return db


def cells(frame, **options):
    return [row[1] for row in connected(frame, row_id="row", **options).query("t(R, X)")]


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        lambda data: pd.DataFrame(data, dtype=object),
        lambda data: pd.DataFrame(data).astype({"city": "category", "size": "Int8"}),
        pl.DataFrame,
        pl.LazyFrame,
        lambda data: pl.DataFrame(data).cast({"city": pl.Categorical}),
        pa.table,
        lambda data: pa.Table.from_batches(pa.table(data).to_batches(1)),
        lambda data: pa.table(data).to_reader(3),
        lambda data: pa.concat_tables([pa.table(data)] * 2).slice(4),
        lambda data: duckdb.from_arrow(pa.table(data)),
    ],
)
def test_every_library_gives_the_same_answers_and_repair(make):
    db = connected(make(CUSTOMERS), "#key t(code). #fixed t(size: 3).")
    assert list(db.query("t(code: C, city: $1)", ["Oslo"])) == [("c1", "certain")]
    assert list(db.repair()["t"]) == [("c1", "Oslo", 1), ("c2", "Bergen", 3), ("c3", None, 4)]


def test_a_path_is_a_source_with_the_options_of_load(tmp_path):
    pq.write_table(pa.table(CUSTOMERS), tmp_path / "t.parquet")
    (tmp_path / "t.csv").write_text("zip;day\n1907;-\n89140;2024-03-01\n")
    assert len(connected(tmp_path / "t.parquet", columns=["size"]).query("t(S)")) == 4
    db = connected(str(tmp_path / "t.csv"), ':- t(zip: "1907").', types={"zip": "text"}, null=["-", "?"], header=True)
    assert list(db.repair()["t"]) == [("89140", dt.date(2024, 3, 1))]


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        (pa.string(), "é", "é"),
        (pa.large_string(), "007", "007"),
        (pa.string_view(), "more than twelve bytes", "more than twelve bytes"),
        (pa.dictionary(pa.int8(), pa.string()), "", ""),
        (pa.int8(), -3, -3),
        (pa.int64(), 2**62 + 1, 2**62 + 1),
        (pa.uint64(), 2**64 - 1, Decimal(2**64 - 1)),
        (pa.float32(), 0.1, 0.1),
        (pa.float64(), 0.1 + 0.2, 0.1 + 0.2),
        (pa.decimal128(10, 2), Decimal("-0.05"), -0.05),
        (pa.decimal256(40, 20), Decimal("1.00000000000000000001"), Decimal("1.00000000000000000001")),
        (pa.bool_(), True, "true"),
        (pa.date32(), dt.date(1899, 5, 17), dt.date(1899, 5, 17)),
        (pa.date64(), dt.date(2024, 3, 1), dt.date(2024, 3, 1)),
        (pa.timestamp("ms"), dt.datetime(2024, 3, 1, 9, 0, 0, 5000), dt.datetime(2024, 3, 1, 9, 0, 0, 5000)),
        (pa.timestamp("s", "Asia/Tokyo"), dt.datetime(2024, 3, 1, tzinfo=UTC), dt.datetime(2024, 3, 1, tzinfo=UTC)),
        (pa.time32("s"), dt.time(9, 5), "09:05:00"),
        (pa.binary(), b"\x00\xff", "\\x00ff"),
        (pa.uuid(), uuid.UUID(int=255).bytes, str(uuid.UUID(int=255))),
    ],
)
def test_a_type_is_read_and_comes_back_from_a_repair(kind, value, expected):
    table = pa.table({"x": pa.array([value, None], kind)})
    assert cells(table) == [expected, None]
    db = connected(table, row_id="row")
    db.add("#semantics attribute. :- t(x: null). #changeable t(x: _ -> X) :- t(1, X).")
    assert db.repair()["t"].arrow().equals(pa.table({"x": pa.array([value, value], kind)}))


def test_what_pandas_writes_for_missing_is_null():
    assert cells(pd.DataFrame({"x": [1, None, 3]})) == [1, None, 3]
    assert cells(pd.DataFrame({"x": ["a", np.nan]}, dtype=object)) == ["a", None]
    assert cells(pd.DataFrame({"x": pd.to_datetime(["2024-03-01 09:00", None])})) == [dt.datetime(2024, 3, 1, 9), None]
    assert cells(pl.DataFrame({"x": [1.5, float("nan")]})) == [1.5, None]
    assert cells(pd.DataFrame({"x": [pd.Timedelta(days=1, hours=2)]})) == ["1 day 02:00:00"]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_without_values_and_frames_without_rows(make):
    db = connected(make({"a": [1], "x": [None]}))
    assert not db.query('t(x: "a")') and not db.query("t(x: 1)")
    empty = connected(make(CUSTOMERS)[:0], "#key t(code).")
    assert list(empty.query("t(C, _, S)").df().columns) == ["C", "S", "status"]
    assert not empty.check() and len(empty.repair()["t"].pl()) == 0


def test_an_index_is_a_column_only_if_it_is_named():
    frame = pd.DataFrame(CUSTOMERS, index=[10, 20, 30, 40])
    rules = "#key t(code). #fixed t(size: 3)."
    for indexed in (frame, frame.set_index("code")):
        db = connected(indexed, rules)
        assert db.relations == {"t": ["code", "city", "size"]}
        pd.testing.assert_frame_equal(db.repair()["t"].df(), indexed.iloc[[0, 2, 3]])


def test_a_repaired_frame_keeps_its_columns_and_types():
    frame = pd.DataFrame(
        {
            "zip": pd.array([1, 1, 1], dtype="Int16"),
            "city": pd.Categorical(["Oslo", "Oslo", "Olso"], categories=["Bergen", "Oslo", "Olso"]),
            "at": pd.to_datetime(["2024-03-01 10:00", "2024-03-01 10:00", "2024-03-02 10:00"]).tz_localize("CET"),
            "paid": [True, True, False],
            "notes": [[1], "mixed", None],
        }
    )
    db = connected(frame, columns=["zip", "city", "at", "paid"], row_id="row")
    expected = frame.copy()
    expected.iloc[2, 1:4] = expected.iloc[0, 1:4]
    frame.iloc[0, 0] = 7
    db.add("#semantics attribute. #fd t(zip -> city, at, paid).")
    pd.testing.assert_frame_equal(db.repair()["t"].df(), expected)
    typed = pl.DataFrame({"n": [1], "x": ["a"]}, schema={"n": pl.UInt8, "x": pl.Enum(["b", "a"])})
    grown = connected(typed, ":- not t(2, b). #insertable t(2, b).").repair()["t"].pl()
    assert grown.schema == typed.schema and grown.rows() == [(1, "a"), (2, "b")]


def test_a_value_that_the_type_cannot_hold_is_not_rounded():
    for kind, new in [(pa.int8(), "300"), (pa.int64(), "1.5"), (pa.decimal128(5, 1), "1.25")]:
        db = connected(pa.table({"x": pa.array([1]).cast(pa.int8()).cast(kind)}))
        db.add(f"#semantics attribute. :- t(1). #changeable t(x: _ -> {new}).")
        repair = db.repair()
        assert repair.cost == 1
        with pytest.raises(cqalog.DataError, match=f"column `x`.*cannot hold {new}"):
            repair["t"]


@pytest.mark.parametrize(
    "frame",
    [
        pa.table({"odd": [[1]]}),
        pd.DataFrame({"odd": [1, "a"]}),
        pd.DataFrame({"odd": [1j]}),
        pd.DataFrame({"odd": pd.period_range("2024-01", periods=1, freq="M")}),
        pl.DataFrame({"odd": [object()]}),
        pl.DataFrame({"odd": [{"a": 1}]}),
    ],
)
def test_what_cannot_be_read_names_its_column(frame):
    with pytest.raises(cqalog.DataError, match="column `odd` of t"):
        connected(frame)


def test_a_result_has_the_same_cells_in_every_form():
    result = connected(pa.table({"k": [1, 2, 2], "v": [None, 2**60 + 1, 5]}), "#key t(k).").query("t(K, V)")
    rows = [(1, None, "certain"), (2, 5, "possible"), (2, 2**60 + 1, "possible")]
    assert result.columns == ["K", "V", "status"] and list(result) == rows
    assert result.pl().rows() == duckdb.sql("from result").fetchall() == rows
    assert result.arrow().column("V").to_pylist() == [None, 5, 2**60 + 1]
    assert result.df()["V"].tolist() == [pd.NA, 5, 2**60 + 1]
