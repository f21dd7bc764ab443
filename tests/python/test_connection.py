"""Questions, updates, errors and stops."""

import datetime as dt
import os
import signal
import subprocess
import sys
import threading
import warnings
from decimal import Decimal
from pathlib import Path

import cqalog
import numpy as np
import pyarrow as pa
import pytest

SHOP = Path(__file__).parents[2] / "programs" / "shop" / "shop.cqa"
# More pigeons than holes. No SAT solver proves in time that two must share one.
ENDLESS = """pigeon(1..25). hole(1..24). 1 { sits(P, H) : hole(H) } 1 :- pigeon(P).
    :~ sits(P, H), sits(Q, H), P < Q. [1, P, Q]"""


@pytest.fixture
def db():
    db = cqalog.connect()
    db.register("t", pa.table({"k": [1, 2, 2], "v": ["a", "b", "c"], "n": [10, 20, 30]}))
    db.add("#key t(k).")
    return db


def keys(db):
    return [row[0] for row in db.query("t(k: K)")]


def test_a_program_file_gives_the_answers_of_the_command():
    db = cqalog.connect()
    db.load(SHOP)
    call = ["run", SHOP, "--query", 'ships_to(O, "Oslo")', "--format", "csv"]
    command = Path(sys.executable).with_name("cqalog")
    printed = subprocess.run([command, *call], capture_output=True, text=True, check=True).stdout
    assert db.query('ships_to(O, "Oslo")').df().to_csv(index=False, lineterminator="\n") == printed
    assert subprocess.run([sys.executable, "-m", "cqalog", "check", SHOP], capture_output=True).returncode == 1


def test_neither_pandas_nor_arrow_is_needed():
    program = """import sys
sys.modules.update(pandas=None, polars=None, pyarrow=None, numpy=None)
import cqalog, doctest
assert doctest.testmod(cqalog).failed == 0
try: cqalog.connect().add("p(1). #show p.")[0].df()
except ImportError as error: print(error)"""
    assert "pip install" in subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout


def test_a_range_is_two_columns(db):
    result = db.query("#range total = #sum { N, K : t(K, _, N) }.")
    assert result.columns == ["low", "high", "status"] and list(result) == [(30, 40, "certain")]


def test_parameters_stay_values(db):
    hostile = 'a"). #delete t(_, _, _). %'
    db.add("#insert t(3, $v, $n).", {"v": hostile, "n": Decimal("0.10")})
    assert list(db.query("t(K, $1, $2)", [hostile, np.float64(0.1)])) == [(3, "certain")]
    db.register("e", pa.table({"at": [dt.datetime(2024, 3, 1, 9), dt.datetime(2024, 3, 2)]}))
    for moment in (dt.date(2024, 3, 2), np.datetime64("2024-03-02"), dt.datetime(2024, 3, 2)):
        assert db.query("e($1)", [moment])
    for parameters, error in [([], cqalog.ProgramError), ([object()], TypeError), ([1e40], cqalog.DataError)]:
        with pytest.raises(error):
            db.query("t(k: $1)", parameters)


def test_sql_asks_and_changes_with_parameters(db):
    assert db.sql("select v from t where k = ?", [2]).pl().rows() == [("b", "possible"), ("c", "possible")]
    assert db.sql("insert into t values (3, ?, 5)", ["'); delete from t; --"]) is None
    total = db.sql("select sum(n) as total from t")
    assert total.columns == ["total_low", "total_high", "status"] and list(total) == [(35, 45, "certain")]
    assert "total" in db.report("select sum(n) as total from t").html
    with pytest.raises(cqalog.ProgramError, match="missing"):
        db.sql("select missing from t")


def test_check_lists_every_violation_with_its_positions():
    db = cqalog.connect()
    with pytest.warns(cqalog.Note, match="1 row repeats") as notes:
        db.register("t", pa.table({"k": [1, 2, 2, 2, 2], "v": [0, 1, 2, 1, 3]}))
    assert notes[0].filename == __file__
    db.add("#key t(k). :- t(v: V), V > 5.")
    violations = db.check()
    rows = violations.df().groupby("violation")["row"].apply(sorted)
    assert sorted(rows) == [[1, 2, 3], [1, 3, 4], [2, 4]]
    assert violations and violations.counts == {"#key t(k).": 3, ":- t(v: V), V > 5.": 0}
    assert db.check(limit=0) and db.check(limit=1).df()["violation"].nunique() == 1
    db.delete("t", {"k": 2})
    assert not db.check()


def test_a_repair_has_its_cost_and_actions_and_can_be_written(db, tmp_path):
    db.add("#weight t(v: b) = 2.5. #weight t(v: c) = 3.")
    repair = db.repair()
    assert (repair.cost, repair.costs, list(repair.tables)) == (2.5, {0: 2.5}, ["t"])
    assert list(repair.actions) == [("delete", "t", 1, None, None, None, "t(2, b, 20)", "t:1")]
    assert repair.write(tmp_path)[0].read_text() == "k,v,n\n1,a,10\n2,c,30\n"
    assert len(db.check()) == 2


def test_why_and_the_displays(db):
    explanation = db.why("t(v: $1)", ["b"])
    assert explanation.answer == "possible" and "Only possible" in str(explanation)
    db.insert("t", [(3, "<script>", 0)])
    for shown in (db.query("t(v: V)"), db.report("t(v: V)")):
        assert "script" in shown._repr_html_() and "<script>" not in shown._repr_html_()
    assert repr(db.query("t(1, V, N)")) == "V   N  status\n-  --  -------\na  10  certain\n\n1 answer"


def test_updates_and_transactions(db):
    db.insert("t", [(3, "d", 1), {"k": 4}])
    db.insert("t", pa.table({"n": [0], "k": [5]}))
    assert db.update("t", {"k": 3}, {"k": 6, "v": None}) == 1
    assert db.delete("t", {"k": 2}) == 2
    with db.transaction():
        db.delete("t", {"k": 4, "v": None})
        with pytest.raises(KeyError), db.transaction():
            db.add("u(1). #delete t(_, _, _).")
            db.register("t", pa.table({"k": [9], "v": ["z"], "n": [0]}))
            raise KeyError
    assert keys(db) == [1, 5, 6] and list(db.relations) == ["t"]


def test_registering_again_replaces_the_rows_and_keeps_the_rest(db):
    db.insert("t", [(7, "x", 0)])
    db.register("t", pa.table({"k": [7, 8], "v": ["a", "b"], "n": [1, 2]}))
    assert keys(db) == [7, 8] and db.check().counts == {"#key t(k).": 1}
    with pytest.raises(cqalog.ProgramError):
        db.register("t", pa.table({"other": [1]}))
    assert keys(db) == [7, 8]


def test_errors_have_a_kind_and_change_nothing(db):
    with pytest.raises(cqalog.ProgramError, match="did you mean") as error:
        db.add("#delete t(_, _, _).\n?- tt(X).")
    assert error.value.place == "program:2" and "tt" in error.value.message
    with pytest.raises(cqalog.EvaluationError):
        db.add("#delete t(k: 1). ?- t(n: N), X = N * 9999999999999999999999999999.")
    with pytest.raises(cqalog.DataError, match="no such file"):
        db.register("u", "missing.csv")
    with pytest.raises(cqalog.EvaluationError, match="5 facts"):
        cqalog.connect(max_facts=5).add("p(1..9).")
    with pytest.raises(ValueError, match="no semantics"):
        cqalog.connect(semantics="best")
    with warnings.catch_warnings(), pytest.raises(cqalog.Note):
        warnings.simplefilter("error")
        db.register("u", pa.table({"x": [1, 1]}))
    assert keys(db) == [1, 2] and list(db.relations) == ["t"]


def test_no_repair_is_an_exception_with_its_blame(db):
    for ask in (lambda: db.add("#fixed t. ?- t(k: 1)."), db.repair, lambda: keys(db), lambda: db.why("t(k: 1)")):
        with pytest.raises(cqalog.NoRepairError, match=r"#key t\(k\)") as error:
            ask()
        assert [fact["values"] for fact in error.value.blame["facts"]] == [[2, "b", 20], [2, "c", 30]]


def test_a_stopped_result_is_only_in_the_exception(capsys):
    db = cqalog.connect(progress=True)
    db.add(ENDLESS)
    db.time_limit = 1
    with pytest.raises(cqalog.StoppedError) as error:
        db.query("sits(1, H)")
    partial = error.value.partial
    assert partial.stopped and "STOPPED" in repr(partial) and "certain" not in {row[-1] for row in partial}
    assert " s" in capsys.readouterr().err


def test_ctrl_c_stops_the_work_and_other_threads_run_meanwhile():
    db = cqalog.connect()
    db.add(ENDLESS)
    with db.transaction():
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            db.add("#delete pigeon(1). #insert pigeon(26). ?- sits(2, H).")
    db.add("".join(f"#delete pigeon({p})." for p in range(2, 26)))
    assert list(db.query("pigeon(P)")) == [(1, "certain")]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_connection_works_in_a_forked_process(db):
    assert keys(db) == [1, 2]
    if (child := os.fork()) == 0:
        os._exit(keys(db) != [1, 2])
    assert os.waitpid(child, 0)[1] == 0
