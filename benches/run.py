#!/usr/bin/env python3
"""Measures cqalog beside its peers and prints Markdown tables. Exits with 1 if a run fails or answers differ.

Needs GNU time, `cargo build --release` and `pip install . -r benches/requirements.txt`.

examples:
  benches/run.py --graphs FOLDER           everything
  benches/run.py clingo duckdb --only fds  two sections, one workload
  benches/run.py --scale 0.01 --runs 1     a quick trial
"""

import argparse
import inspect
import sys
from pathlib import Path

from measure import Runner
from sections import SECTIONS, Setup

TARGET = Path(__file__).resolve().parent.parent / "target"


def parse_arguments() -> tuple[list[str], Setup]:
    def path(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} (default: all)")
    add("--only", default="", metavar="NAMES", help="workloads, shapes, variants or graphs, with commas between")
    add("--cqalog", type=path, default=TARGET / "release/cqalog", metavar="BINARY", help="default: the release build")
    add("--cache", type=path, default=TARGET / "bench", metavar="FOLDER", help="for the data (default: target/bench)")
    add("--graphs", type=path, metavar="FOLDER", help="with programs NAME.cqa and their edges NAME.e*.csv")
    add("--scale", type=float, default=1, help="multiplies every number of rows")
    add("--runs", type=int, default=7, help="how many runs each time is the median of (default: 7)")
    add("--limit", type=float, default=120, metavar="SECONDS", help="for a run on tables (default: 120)")
    add("--graph-limit", type=float, default=20, metavar="SECONDS", help="for a run on a graph (default: 20)")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no section is called {min(unknown)}")
    if not args.cqalog.is_file():
        parser.error(f"{args.cqalog} is missing: run `cargo build --release`")
    if ("graphs" in args.sections or args.graphs) and not (args.graphs and args.graphs.is_dir()):
        parser.error("--graphs must name a folder")
    only = args.only.split(",") if args.only else []
    runner = Runner(args.cqalog, args.limit, args.runs)
    return args.sections or list(SECTIONS), Setup(runner, args.cache, only, args.scale, args.graphs, args.graph_limit)


def main() -> int:
    names, setup = parse_arguments()
    cells: list[str] = []
    for name in names:
        for number, row in enumerate(SECTIONS[name](setup)):
            if number == 0:
                print(f"\n### {name}\n\n{inspect.getdoc(SECTIONS[name])}\n")
                print("| " + " | ".join(row) + " |\n|" + " --- |" * len(row))
            line = [f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row.values()]
            print("| " + " | ".join(line) + " |", flush=True)
            cells += line
    if not cells:
        print("--only names nothing in these sections", file=sys.stderr)
    return int(not cells or "FAILED" in cells or "DIFFERENT" in cells)


if __name__ == "__main__":
    sys.exit(main())
