"""Times `keys` and `fds` in place, beside the engine's own SQL: python benches/in_place.py duckdb 1e7 1e8

It needs the package cqalog, pyarrow and duckdb, and for Spark pyspark. Each measurement is a process of its own, and
ends with its result stored in the engine. The tables are like those of workloads.py, but drawn by DuckDB.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from random import Random
from typing import Any

import workloads

DUCKDB_MEMORY = "1000MB"
"""With this limit, the whole process stays under 2 GB."""


def keyed(name: str, rows: int) -> str:
    """A twentieth of the keys have further rows, each of whose cells is drawn anew with even odds."""
    keys = rows * 10 // 11

    def cell(column: str, domain: int) -> str:
        draw = f"CASE WHEN i < {keys} OR hash(i, '{column}') % 2 = 0 THEN k ELSE -i END"
        return f"CAST(hash({draw}, '{name}{column}') % {domain} AS INT) AS {column}"

    key = (
        f"CAST(CASE WHEN i < {keys} THEN i * 1000000007 % {keys} ELSE hash(i, '{name}') % {keys // 20} * 20 END AS INT)"
    )
    return f"SELECT k, {cell('a', rows)}, {cell('b', rows // 2)} FROM (SELECT i, {key} AS k FROM range({rows}) t(i))"


def dependent(rows: int) -> str:
    shops, zips, cities, items = rows // 8, rows // 40, rows // 200, rows // 25

    def noisy(column: str, value: str, domain: int) -> str:
        wrong = f"hash(id, 'wrong {column}') % {domain}"
        return f"CAST(CASE WHEN hash(id, 'is {column}') % 100 = 0 THEN {wrong} ELSE {value} END AS INT) AS {column}"

    place = (
        noisy("shop", "s", shops),
        noisy("zip", f"s % {zips}", zips),
        noisy("city", f"s % {zips} % {cities}", cities),
    )
    drawn = f"SELECT id, hash(id, 's') % {shops} AS s, hash(id, 'i') % {items} AS i FROM range({rows}) t(id)"
    price = noisy("price", "i % 97", 97)
    return f"SELECT CAST(id AS INT) AS id, {', '.join(place)}, CAST(i AS INT) AS item, {price} FROM ({drawn})"


def generate(workload: str, rows: int, folder: Path) -> None:
    tables = {name: keyed(name, rows) for name in "rst"} if workload == "keys" else {"t": dependent(rows)}
    for name, query in tables.items():
        import_module("duckdb").sql(query).write_parquet(str(folder / f"{name}.parquet"))


def start(engine: str, folder: Path) -> Any:
    files = sorted(folder.glob("*.parquet"))
    if engine == "duckdb":
        settings = {
            "memory_limit": DUCKDB_MEMORY,
            "temp_directory": str(folder / "spill"),
            "preserve_insertion_order": False,
            "max_temp_directory_size": "8GB",
        }
        connection = import_module("duckdb").connect(config=settings)
        connection.execute("SET enable_progress_bar = false")
        for file in files:
            connection.read_parquet(str(file)).create_view(file.stem)
        return connection
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    builder = import_module("pyspark.sql").SparkSession.builder.master("local-cluster[2,1,1024]")
    for name, value in {
        "spark.driver.memory": "1g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "8",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }.items():
        builder = builder.config(name, value)
    spark = builder.getOrCreate()
    for file in files:
        spark.read.parquet(str(file)).createTempView(file.stem)
    # The executors have started and compiled before the clock does.
    spark.sql("SELECT count(DISTINCT id % 1000) FROM range(1000000)").collect()
    return spark


def jobs_so_far(engine: Any) -> int:
    return int(engine.sparkContext._jsc.sc().dagScheduler().nextJobId()) if hasattr(engine, "sparkContext") else 0


def shuffled_bytes(spark: Any) -> int:
    executors = spark.sparkContext._jsc.sc().statusStore().executorList(True)
    return sum(int(executors.apply(at).totalShuffleWrite()) for at in range(executors.size()))


def cpu_seconds(process: int) -> float:
    """Of a process and all that it has started, such as Spark's driver and executors."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    own = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    return own + sum(cpu_seconds(child) for child, parent in parents() if parent == process)


def parents() -> Iterator[tuple[int, int]]:
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            yield int(stat.parent.name), int(stat.read_text().rpartition(")")[2].split()[1])


def measure(engine_name: str, workload: str, method: str, folder: Path) -> dict[str, float]:
    """`method` is `cqalog`, or a query of the workload: `exact` or `floor`."""
    job = getattr(workloads, workload)(Random(0), 1000)
    engine, solved_here = start(engine_name, folder), 0
    jobs, began, cpu = jobs_so_far(engine), time.monotonic(), cpu_seconds(os.getpid())
    if method == "cqalog":
        db = import_module("cqalog").connect(engine, progress=False)
        for name in job.tables:
            db.register(name, name)
        [result] = db.add(job.program)
        solved_here, rows = result.rows_solved_here, result.native()
    else:
        kind = "TEMP TABLE answers" if engine_name == "duckdb" else f"TABLE {method} USING parquet"
        engine.sql(f"CREATE {kind} AS {getattr(job, method)}")
        rows = engine.table("answers" if engine_name == "duckdb" else method)
    seconds, cpu, jobs = time.monotonic() - began, cpu_seconds(os.getpid()) - cpu, jobs_so_far(engine) - jobs
    found = {
        "seconds": seconds,
        "CPU seconds": cpu,
        "answers": len(rows) if engine_name == "duckdb" else rows.count(),
        "solved here": solved_here,
    }
    if engine_name == "spark":
        shuffled = shuffled_bytes(engine)
        engine.stop()
        return {**found, "jobs": jobs, "shuffled MB": shuffled >> 20}
    return {**found, "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=["duckdb", "spark"])
    parser.add_argument("rows", nargs="*", type=lambda text: int(float(text)), help="in each table")
    parser.add_argument("--only", choices=["keys", "fds"])
    parser.add_argument("--measure", nargs=2, metavar=("METHOD", "FOLDER"), help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.engine, arguments.only, arguments.measure[0], Path(arguments.measure[1]))))
        return
    for workload in [arguments.only] if arguments.only else ["keys", "fds"]:
        peer = "exact" if (arguments.engine, workload) == ("duckdb", "keys") else "floor"
        for rows in arguments.rows:
            with tempfile.TemporaryDirectory() as folder:
                generate(workload, rows, Path(folder))
                found = {}
                for method in (peer, "cqalog"):
                    command = [
                        sys.executable,
                        __file__,
                        arguments.engine,
                        "--only",
                        workload,
                        "--measure",
                        method,
                        folder,
                    ]
                    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
                    found[method] = json.loads(output.splitlines()[-1])
                    figures = ", ".join(f"{name} {round(value, 1):,}" for name, value in found[method].items())
                    print(f"{workload} at {rows:,} rows, {method}: {figures}", flush=True)
            if peer == "exact" and found[peer]["answers"] != found["cqalog"]["answers"]:
                sys.exit("the numbers of answers differ")
            for unit in ("seconds", "CPU seconds"):
                print(f"  ratio of {unit}: {found['cqalog'][unit] / found[peer][unit]:.2f}", flush=True)


if __name__ == "__main__":
    main()
