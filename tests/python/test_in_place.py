"""Tables that stay in DuckDB. What does not depend on the engine is tested here."""

import datetime
import gc
import os
import signal
import threading
from decimal import Decimal
from typing import Any

import cqalog
import duckdb
import pytest
import random_programs

SEEDS = int(os.environ.get("CQALOG_SEEDS", "1"))
ENDLESS = "create view endless as select range % 1000 k, range v from range(100000000000)"


@pytest.fixture
def engine() -> Any:
    engine = duckdb.connect(config={"threads": 2})
    engine.execute("""
        create schema lake;
        create table lake.sales (id int, shop text, zip int, amount decimal(9, 2));
        insert into lake.sales values (1, 'a', 10, 1.5), (2, 'a', 10, 2), (2, 'a', 10, 2), (3, 'a', 11, 4),
            (4, 'b', 20, 8), (5, 'b', 21, 16), (6, 'c', 20, 32)""")
    return engine


def sales(engine: Any, **options: Any) -> cqalog.InPlaceConnection:
    db = cqalog.connect(engine, **options)
    db.register("sale", "lake.sales")
    db.add("#fd sale(shop -> zip). #key sale(id).")
    return db


def scratch(engine: Any) -> list[str]:
    return [
        name
        for (name,) in engine.sql("select table_name from information_schema.tables").fetchall()
        if "cqalog" in name
    ]


@pytest.mark.parametrize("seed", range(60 * SEEDS))
def test_random_programs_give_the_embedded_answers(seed: int) -> None:
    engine = duckdb.connect(config={"threads": 1})
    random_programs.compare(random_programs.case(seed, 5), engine, batch_rows=4 if seed % 3 == 1 else None)
    assert scratch(engine) == []


def test_a_result_stays_in_the_engine(engine: Any) -> None:
    result = sales(engine).sql("select zip, sum(amount) total from sale group by zip order by zip desc")
    assert result is not None
    rows = [(21, 16, 16, "possible"), (20, 32, 40, "certain"), (10, 3.5, 3.5, "certain")]
    assert list(result) == result.native().fetchall() == rows
    assert result.columns == list(result.df()) == ["zip", "total_low", "total_high", "status"]
    assert "3 answers" in repr(result)
    result.to_table("lake.revenue")
    assert engine.sql("from lake.revenue").fetchall() == rows
    with pytest.raises(cqalog.DataError, match="already exists"):
        result.to_table("lake.sales")
    result.to_table("lake.revenue", replace=True)
    assert len(engine.table("lake.sales")) == 7


def test_only_what_is_in_doubt_comes_to_the_solver() -> None:
    engine = duckdb.connect()
    engine.execute("""create table t as select range id, range % 997 shop,
        case when range % 101 = 0 then -range else range % 997 % 50 end zip,
        range % 997 % 50 % 7 city from range(50000)""")
    engine.execute("insert into t values (-1, 5000, 1, 1), (-2, 5000, 2, 2)")
    db = cqalog.connect(engine)
    db.register("t", "t")
    db.add("#fd t(shop -> zip). #fd t(zip -> city).")
    result = db.sql("select count(*) from t")
    assert result is not None and list(result) == [(49506, 49506, "certain")]
    assert 0 < result.rows_solved_here < 10


def test_joins_along_keys_need_no_solver(engine: Any) -> None:
    db = cqalog.connect(engine)
    db.register("a", engine.sql("from (values (1, 1), (1, 2), (2, 1), (2, 3), (null, 1), (null, 9)) v(k, b)"))
    db.register("b", engine.sql("from (values (1, 'x'), (2, 'x'), (3, 'x'), (3, 'y')) v(k, c)"))
    db.add("#key a(k). #key b(k).")
    result = db.query("a(K, _B), b(_B, C)")
    assert list(result) == [(1, "x", "certain"), (2, "x", "possible"), (2, "y", "possible"), (None, "x", "certain")]
    assert result.rows_solved_here == 0


def test_a_repair_keeps_all_columns_and_equal_rows(engine: Any) -> None:
    db = cqalog.connect(engine)
    db.register("sale", "lake.sales", columns=["shop", "zip"], row_id="row")
    db.add("#fd sale(shop -> zip). #weight sale(zip: 21) = 2.5.")
    repair = db.repair()
    assert repair.cost == 2
    assert sorted(repair.deleted["sale"]) == [(3, "a", 11, 4), (4, "b", 20, 8)]
    repair["sale"].to_table("clean")
    assert engine.sql("select list(id order by id), sum(amount) from clean").fetchall() == [
        ([1, 2, 2, 5, 6], Decimal("53.5"))
    ]


def test_check_counts_all_and_lists_some(engine: Any) -> None:
    violations = sales(engine).check(limit=1)
    assert violations.counts == {"#fd sale(shop -> zip).": 3, "#key sale(id).": 0}
    assert len(violations) == 2


def test_names_and_values_are_quoted(engine: Any) -> None:
    engine.execute("""create table "o'dd. ""name" ("a ""b" text collate nocase, "select" int)""")
    engine.execute(
        """insert into "o'dd. ""name" values (?, 1), ('x', 2), ('X', 3)""", ["'); drop table lake.sales; --"]
    )
    db = cqalog.connect(engine)
    db.register("odd", '''"o'dd. ""name"''')
    db.add("#key odd(1).")
    assert list(db.query("odd($1, N)", ["'); drop table lake.sales; --"])) == [(1, "certain")]
    assert list(db.query("odd(T, _N), _N > 1")) == [("X", "certain"), ("x", "certain")]
    db.query("odd(T, _)").to_table("x; drop table sales")
    assert len(engine.table("lake.sales")) == 7 and len(engine.sql('from "x; drop table sales"')) == 3


def test_instants_are_in_utc(engine: Any) -> None:
    engine.execute("set timezone = 'Asia/Tokyo'; create table t as select timestamptz '2024-03-01 09:00:00' moment")
    db = cqalog.connect(engine)
    db.register("t", "t")
    result = db.query('t(M), M = "2024-03-01"')
    midnight = datetime.datetime(2024, 3, 1, tzinfo=datetime.timezone.utc)
    assert list(result) == [(midnight, "certain")]
    assert result.native().select("epoch(M)").fetchall() == [(midnight.timestamp(),)]


@pytest.mark.parametrize(
    ("program", "feature"),
    [
        ("p(X) :- sale(id: X). p(X) :- p(Y), sale(id: Y, zip: X). ?- p(X).", "recursion"),
        (":~ sale(id: I). [1, I] ?- sale(id: I).", "weak constraints"),
        ("#insertable sale(id: 9). ?- sale(id: I).", "#insertable"),
        ("#semantics attribute. ?- sale(id: I).", "attribute semantics"),
        ("#delete sale(id: 1).", "updates"),
        ('?- sale(shop: S), #matches(S, "a").', "regular expressions"),
        ('#load other from "other.csv".', "#load"),
        (":- #count { I : sale(id: I) } > 3. ?- sale(id: I).", "aggregates in a constraint"),
    ],
)
def test_what_is_not_covered_is_named(engine: Any, program: str, feature: str) -> None:
    db = sales(engine)
    with pytest.raises(cqalog.ProgramError, match=f"(?s){feature}.*the embedded engine has it"):
        db.add(program)
    assert scratch(engine) == []
    assert len(db.query("sale(shop: S)")) == 3


def test_explain_runs_nothing(engine: Any) -> None:
    engine.execute(ENDLESS)
    db = cqalog.connect(engine)
    db.register("t", "endless")
    db.add("#fd t(k -> v).")
    assert 'FROM "endless"' in db.explain("select k, count(*) from t group by k")
    assert "CREATE TEMP TABLE" in db.explain()


def test_no_repair_names_its_constraints(engine: Any) -> None:
    db = sales(engine)
    db.add("#fixed sale(shop: b).")
    with pytest.raises(cqalog.NoRepairError) as raised:
        db.query("sale(id: 1)")
    assert [each["constraint"] for each in raised.value.blame["constraints"]] == ["#fd sale(shop -> zip)."]


def test_results_go_with_their_objects(engine: Any) -> None:
    with sales(engine) as db:
        result, native = db.query("sale(id: I)"), db.query("sale(zip: Z)").native()
        assert len(scratch(engine)) == 2
        del result
        gc.collect()
        db.check()
        assert len(scratch(engine)) == 1 and len(native) == 3
    assert scratch(engine) == []


def test_a_failure_leaves_nothing(engine: Any) -> None:
    engine.execute("create view broken as select cast(shop as int) zip from lake.sales")
    db = sales(engine)
    db.register("broken", "broken")
    with pytest.raises(cqalog.DataError, match="Could not convert"):
        db.query("sale(zip: Z), broken(Z)")
    with pytest.raises(cqalog.DataError, match="nowhere"):
        db.register("lost", "nowhere")
    engine.execute("alter table lake.sales alter zip type text")
    with pytest.raises(cqalog.DataError, match="have changed"):
        db.check()
    assert scratch(engine) == []


def test_all_steps_see_one_snapshot(engine: Any) -> None:
    engine.execute("create table open as select 10 zip")
    writer = engine.cursor()

    def closing(zip: int) -> int:
        writer.execute("delete from open")
        return zip

    engine.create_function("closing", closing, side_effects=True)
    engine.execute("create view slow as select id, shop, closing(zip) zip from lake.sales")
    db = cqalog.connect(engine)
    db.register("sale", "slow")
    db.register("open", "open")
    db.add("#fd sale(shop -> zip).")
    assert [len(db.query("sale(id: I, zip: _Z), open(_Z)")) for _ in range(2)] == [2, 0]


def test_the_users_transaction_goes_on(engine: Any) -> None:
    engine.execute("begin; delete from lake.sales where id > 1")
    assert list(sales(engine).query("sale(id: I)")) == [(1, "certain")]
    engine.execute("rollback")
    assert len(engine.table("lake.sales")) == 7


@pytest.mark.parametrize("stop", [KeyboardInterrupt, cqalog.StoppedError])
def test_a_stop_cancels_the_statement(engine: Any, stop: type[BaseException]) -> None:
    engine.execute("create view endless as select max(range) zip from range(1000000000000000)")
    db = sales(engine, time_limit=None if stop is KeyboardInterrupt else 1)
    db.register("endless", "endless")
    if stop is KeyboardInterrupt:
        threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(stop):
        db.query("sale(zip: Z), endless(Z)")
    assert scratch(engine) == []
    db.time_limit = None
    assert len(db.query("sale(shop: S)")) == 3
