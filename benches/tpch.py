#!/usr/bin/env python3
"""TPC-H with broken keys, beside DuckDB's plain query on the same CSV files. Prints a Markdown table.

A tenth of the rows of the six large tables lie in key groups of 2 to 7. A further row has the key of its group and the
other cells of a random row, so the clean database is one of the repairs. Each row of DuckDB's answer on it must be
possible, with its aggregates in range, and each certain row must be in that answer. `LIMIT` is left out.

The data and the queries come from DuckDB's package. Times are CPU seconds, and include reading the files.
"""

import argparse
import json
import random
import re
import statistics
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import duckdb_extension_tpch

TARGET = Path(__file__).resolve().parent.parent / "target"
KEYS = {
    "region": "r_regionkey",
    "nation": "n_nationkey",
    "supplier": "s_suppkey",
    "customer": "c_custkey",
    "part": "p_partkey",
    "partsupp": "ps_partkey, ps_suppkey",
    "orders": "o_orderkey",
    "lineitem": "l_orderkey, l_linenumber",
}
REFERENCES = {
    "nation(n_regionkey)": "region",
    "supplier(s_nationkey)": "nation",
    "customer(c_nationkey)": "nation",
    "partsupp(ps_partkey)": "part",
    "partsupp(ps_suppkey)": "supplier",
    "orders(o_custkey)": "customer",
    "lineitem(l_orderkey)": "orders",
    "lineitem(l_partkey, l_suppkey)": "partsupp",
}

Row = Any


def spoil(clean: Path, dirty: Path, key: list[int], chance: random.Random) -> None:
    """Adds rows that repeat a key. No quoted cell comes before the key."""
    header, *rows = clean.read_bytes().splitlines(keepends=True)
    with dirty.open("wb") as out:
        out.write(header)
        for row in rows:
            out.write(row)
            for _ in range(chance.randint(1, 6) if len(rows) > 25 and chance.random() < 0.024 else 0):
                own, other = (line.split(b",", max(key) + 1) for line in (row, chance.choice(rows)))
                out.write(b",".join(own[at] if at in key else cell for at, cell in enumerate(other)))


def make(scale: float, folder: Path) -> None:
    peer, chance, types = duckdb.connect(), random.Random(1), {}
    peer.load_extension(str(next(Path(duckdb_extension_tpch.__file__).parent.rglob("tpch.duckdb_extension"))))
    peer.execute(f"call dbgen(sf = {scale})")
    for kind in ("clean", "dirty"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    program = "".join(f'#load {table} from "{table}.csv".\n#key {table}({key}).\n' for table, key in KEYS.items())
    program += "".join(f"#foreign {child} -> {parent}({KEYS[parent]}).\n" for child, parent in REFERENCES.items())
    (folder / "dirty/tpch.cqa").write_text(program)
    for table, key in KEYS.items():
        types[table] = {row[0]: row[1] for row in peer.sql(f"describe {table}").fetchall()}
        texts = ", ".join(column for column, kind in types[table].items() if kind == "VARCHAR")
        clean = folder / f"clean/{table}.csv"
        peer.execute(f"copy {table} to ? (force_quote ({texts}))", [str(clean)])
        places = [list(types[table]).index(column) for column in key.split(", ")]
        spoil(clean, folder / f"dirty/{table}.csv", places, chance)
    for number, text in peer.sql("select query_nr, query from tpch_queries()").fetchall():
        (folder / f"q{number:02}.sql").write_text(text)
    (folder / "types.json").write_text(json.dumps(types))


def plain(folder: Path, kind: str, sql: str) -> tuple[list[Row], float]:
    with duckdb.connect(config={"threads": 2}) as peer:
        peer.execute("set enable_progress_bar = false")
        for table, columns in json.loads((folder / "types.json").read_text()).items():
            path = str(folder / kind / f"{table}.csv")
            peer.read_csv(path, header=True, auto_detect=False, columns=columns).create_view(table)
        start = time.process_time()
        return peer.sql(sql).fetchall(), time.process_time() - start


def covers(cell: Any, right: Any) -> bool:
    """Whether a cell, which is [low, high] for an aggregate, allows DuckDB's value."""
    if not isinstance(cell, list):
        return bool(cell == right or str(cell) == str(right))
    if right is None or None in cell:
        return right is None and None in cell
    slack = 1e-9 * max(1, abs(float(right)))
    return float(cell[0]) - slack <= float(right) <= float(cell[1]) + slack


def is_sound(certain: list[Row], possible: list[Row], clean: list[Row]) -> bool:
    exact = [at for at, cell in enumerate(possible[0] if possible else ()) if not isinstance(cell, list)]

    def name(row: Row) -> tuple[Any, ...]:
        return tuple(row[at] if isinstance(row[at], int | Decimal) else str(row[at]) for at in exact)

    rows = {name(row): row for row in possible}
    has_all = all(name(right) in rows and all(map(covers, rows[name(right)], right)) for right in clean)
    return has_all and set(map(name, certain)) <= set(map(name, clean))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("queries", nargs="*", type=int, help="default: all 22")
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--cqalog", type=Path, default=TARGET / "release/cqalog", metavar="BINARY")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="default: target/bench/tpch-SCALE")
    parser.add_argument("--limit", default="60", metavar="SECONDS")
    args = parser.parse_args()
    folder = args.data or TARGET / f"bench/tpch-{args.scale:g}"
    if not (folder / "types.json").exists():
        make(args.scale, folder)

    print("| query | cqalog | DuckDB | time ratio | MB |\n| --- | --- | --- | --- | --- |")
    ratios, is_wrong = [], False
    for number in args.queries or range(1, 23):
        sql = re.sub(r"(?i)\blimit \d+", "", (folder / f"q{number:02}.sql").read_text())
        asked = [args.cqalog, "run", folder / "dirty/tpch.cqa", "--sql", sql, "--time-limit", args.limit]
        timed = ["/usr/bin/time", "-qf%U %S %M", *asked, "--format", "json", "--quiet"]
        done = subprocess.run(timed, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            print(f"| {number} | exit {done.returncode} | | | |", flush=True)
            continue
        user, system, kilobytes = map(float, done.stderr.split()[-3:])
        result = json.loads(done.stdout, parse_float=Decimal)["results"][0]
        if not is_sound(result["certain"], result["possible"], plain(folder, "clean", sql)[0]):
            print(f"| {number} | WRONG | | | |", flush=True)
            is_wrong = True
            continue
        own, peer = user + system, plain(folder, "dirty", sql)[1]
        ratios.append(own / peer)
        print(f"| {number} | {own:.2f} | {peer:.2f} | {own / peer:.2f} | {kilobytes / 1024:,.0f} |", flush=True)
    if ratios:
        print(f"\n{len(ratios)} finish, at a geometric mean of {statistics.geometric_mean(ratios):.2f} times DuckDB's.")
    return int(is_wrong)


if __name__ == "__main__":
    sys.exit(main())
