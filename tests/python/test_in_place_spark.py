"""Tables that stay in Spark, on a cluster of two executors that these tests start, with and without Spark Connect."""

import importlib.util
import os
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import cqalog
import pytest
import random_programs

pytestmark = [
    pytest.mark.skipif(importlib.util.find_spec("pyspark") is None, reason="needs pyspark and Java"),
    # PySpark warns of its own sockets and of the versions of its dependencies.
    pytest.mark.filterwarnings("ignore"),
]

SEEDS = int(os.environ.get("CQALOG_SEEDS", "1"))


@pytest.fixture(scope="module", params=["classic", "connect"])
def spark(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Any]:
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.ansi.enabled": "false",
        # The tables are tiny, so compiling would take longer than running.
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.adaptive.enabled": "false",
        "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    }
    start = SparkSession.Builder().master if request.param == "classic" else SparkSession.Builder().remote
    session = start("local-cluster[2,1,1024]").config(map=settings).getOrCreate()
    assert (".connect." in type(session).__module__) == (request.param == "connect")
    yield session
    session.stop()


def scratch(spark: Any) -> list[str]:
    return [row.tableName for row in spark.sql("show tables").collect() if "cqalog" in row.tableName]


@pytest.mark.parametrize("seed", range(2002, 2002 + 4 * SEEDS))
def test_random_programs_give_the_embedded_answers(spark: Any, seed: int) -> None:
    random_programs.compare(random_programs.case(seed, 1), spark, repairs=seed % 4 == 2)
    assert scratch(spark) == []
    assert spark.conf.get("spark.sql.ansi.enabled") == "false"


def test_values_are_those_of_the_embedded_engine(spark: Any) -> None:
    queries = [
        "select m / (a - 1), m // 0.7, m % a, m * m, cast(m as text), upper(b), b like '%\\%', b < 'a' from r",
        "select date_trunc('month', e), d + k, y, min(e), sum(f), avg(f) from t join s using (k) group by 1, 2, 3",
    ]
    case = replace(random_programs.case(2003, 0), program="", queries=queries)
    random_programs.compare(case, spark, repairs=False)

    moments = spark.sql(
        "select moment, letter collate UTF8_LCASE `a ``b` "
        "from values (timestamp '2024-03-01 09:00:00.5', 'A'), (null, 'a') t(moment, letter)"
    )
    with cqalog.connect(spark) as db:
        db.register("t", moments)
        result = db.query("t(M, T), T != $1, M != null", ["${env:HOME}' \\"])
        assert list(result) == [(datetime(2024, 3, 1, 0, 0, 0, 500_000, timezone.utc), "A", "certain")]
        assert result.native().selectExpr("cast(M as string)").first()[0] == "2024-03-01 09:00:00.5"
        assert len(db.query("t(_, T)")) == 2


def test_executors_solve_and_one_may_be_lost(spark: Any, tmp_path: Path) -> None:
    from pyspark.sql.functions import udf

    rows = spark.sql("select id % 400 k, id % 7 g, id amount from range(600)")
    embedded, marker = cqalog.connect(), str(tmp_path / "killed")
    embedded.register("t", rows.toArrow())

    def kill_own_executor(value: int) -> int:
        """The first call ends the virtual machine that runs it, which is the parent of this worker's parent."""
        try:
            Path(marker).touch(exist_ok=False)
        except FileExistsError:
            return value
        executor = int(Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1])
        assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_bytes()
        os.kill(executor, signal.SIGKILL)
        Path(marker).write_text("killed")
        return value

    # This is read after the first table has been stored, and so in the middle of the plan.
    groups = spark.range(7)
    embedded.register("u", groups.toArrow())
    with cqalog.connect(spark, batch_rows=300) as db:
        db.register("t", rows)
        db.register("u", groups.select(udf(kill_own_executor, "long")("id").alias("id")))
        results = []
        for each in (db, embedded):
            each.add("#key t(k).")
            results.append(
                each.sql("select g, sum(amount) total, count(*) n from t where g in (select id from u) group by g")
            )
        result, expected = results
        assert isinstance(result, cqalog.InPlaceResult) and expected is not None
        assert Path(marker).read_text() == "killed"
        assert list(result) == list(expected)
        assert result.rows_solved_here == 0
        result.to_table("totals")
        assert sorted(map(tuple, spark.table("totals").collect())) == list(expected)
        with pytest.raises(cqalog.DataError, match="already exists"):
            result.to_table("totals")
    assert scratch(spark) == []


def test_ctrl_c_cancels_the_job(spark: Any) -> None:
    with cqalog.connect(spark) as db:
        db.register("t", spark.sql("select max(xxhash64(id)) k from range(1000000000000000)"))
        threading.Timer(3, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            db.query("t(K)")
    assert scratch(spark) == []
    assert list(Path(spark.conf.get("spark.sql.warehouse.dir").removeprefix("file:")).glob("cqalog*")) == []
    # Both cores are free again.
    assert spark.range(10).count() == 10
