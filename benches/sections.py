"""The comparisons. Each yields the rows of one table, and its docstring is the caption."""

import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from cache import folder_of
from graph_peers import PEERS, edges_of, solve
from guessing import GUESSING
from measure import Result, Runner, clingo_rows, cqalog_rows, printed_seconds
from planted import PYRO, RULES, planted_folder, suggested
from shapes import SHAPES
from variants import SAME_ANSWERS, VARIANTS
from workloads import TABLES, update_pairs

Rows = Iterator[dict[str, object]]


@dataclass
class Setup:
    runner: Runner
    cache: Path
    only: list[str]
    scale: float
    graphs: Path | None
    graph_limit: float

    def chosen(self, names: list[str]) -> list[str]:
        return [name for name in names if not self.only or name in self.only]

    def rows(self, rows: int) -> int:
        return max(round(rows * self.scale), 400)

    def folder(self, name: str, rows: int, variant: str = "plain") -> Path:
        return folder_of(self.cache, name, self.rows(rows), variant)


def ratio(top: Result, bottom: Result) -> str:
    if top.timed_out and not bottom.problem:
        return f"> {top.seconds / bottom.seconds:.2f}"
    return "-" if top.problem or bottom.problem else f"{top.seconds / bottom.seconds:.2f}"


def memory_ratio(top: Result, bottom: Result) -> str:
    return "-" if top.problem or bottom.problem else f"{top.megabytes / bottom.megabytes:.2f}"


def agreement(*results: Result) -> str:
    """Whether the runs that finished have the same answers."""
    finished = [result.answers for result in results if not result.problem]
    return "-" if len(finished) < 2 else "same" if len(set(finished)) == 1 else "DIFFERENT"


def clingo(setup: Setup) -> Rows:
    """Certain answers against clingo. Times are in seconds."""
    for name in setup.chosen(TABLES):
        folder = setup.folder(name, 100_000)
        mine, theirs = setup.runner.answers(folder), setup.runner.clingo(folder)
        yield {
            "workload": name,
            "rows": setup.rows(100_000),
            "cqalog": mine,
            "clingo": theirs,
            "clingo / cqalog": ratio(theirs, mine),
            "answers": len(mine.answers),
            "agreement": agreement(mine, theirs),
        }


def duckdb(setup: Setup) -> Rows:
    """Certain answers against DuckDB. Times are in seconds."""
    for name in setup.chosen(TABLES):
        folder = setup.folder(name, 1_000_000)
        exact = (folder / "exact.sql").exists()
        mine, theirs = setup.runner.answers(folder), setup.runner.duckdb(folder, "exact.sql" if exact else "floor.sql")
        yield {
            "workload": name,
            "rows": setup.rows(1_000_000),
            "DuckDB's query": "exact" if exact else "ignores conflicts",
            "cqalog": mine,
            "DuckDB": theirs,
            "cqalog / DuckDB": ratio(mine, theirs),
            "cqalog MB": round(mine.megabytes),
            "DuckDB MB": round(theirs.megabytes),
            "memory ratio": memory_ratio(mine, theirs),
            "agreement": agreement(mine, theirs) if exact else "-",
        }


def shapes(setup: Setup) -> Rows:
    """Ordinary programs against DuckDB, which loads the files and runs an exact rewriting if there is one.

    Without one, the answers are compared with those of `--solver general` on 2,000 rows. Growth is the time over that
    on a tenth of the rows.
    """
    runner = setup.runner
    for name in setup.chosen(list(SHAPES)):
        shape = SHAPES[name]
        folder, tenth = setup.folder(name, shape.rows), setup.folder(name, shape.rows // 10)
        mine, theirs = runner.answers(folder), runner.duckdb_loaded(folder, *(["exact.sql"] if shape.exact else []))
        compared = mine, theirs
        if not shape.exact:
            small = folder_of(setup.cache, name, 2000)
            general = runner.cqalog(small / "prog.cqa", "run", "--solver", "general", read=cqalog_rows)
            compared = runner.answers(small), general
        yield {
            "shape": name,
            "rows": setup.rows(shape.rows),
            "DuckDB runs": "the rewriting" if shape.exact else "nothing",
            "cqalog": mine,
            "cqalog / DuckDB": ratio(mine, theirs),
            "MB": round(mine.megabytes),
            "growth": ratio(mine, runner.answers(tenth)),
            "agreement": agreement(*compared),
        }


def cqalog_ranges(text: str) -> list[str]:
    return [f"{row},{kind}" for kind in ("certain", "possible") for row in cqalog_rows(text, kind)]


def clingo_ranges(text: str) -> Iterator[str]:
    values = defaultdict(list)
    for group, value in (row.split(",") for row in clingo_rows(text)):
        values[group].append(value)
    for group, seen in values.items():
        sums = [int(value) for value in seen if value != "empty"]
        kinds = ["possible"] if "empty" in seen else ["possible", "certain"]
        yield from (f"{group},{min(sums)},{max(sums)},{kind}" for kind in kinds)


def general(setup: Setup) -> Rows:
    """A foreign key and aggregate ranges against `keys`, and their answers against clingo's on fewer rows."""
    for name in setup.chosen(["orders", "range"]):
        runner, small = setup.runner, setup.folder(name, 10_000)
        mine, plain = (runner.cqalog(setup.folder(n, 1_000_000) / "prog.cqa", "run") for n in (name, "keys"))
        readers = (cqalog_ranges, clingo_ranges) if name == "range" else (cqalog_rows, clingo_rows)
        checked = runner.cqalog(small / "prog.cqa", "run", read=readers[0]), runner.clingo(small, readers[1])
        yield {
            "workload": name,
            "rows": setup.rows(1_000_000),
            "seconds": mine,
            "keys": plain,
            "ratio": ratio(mine, plain),
            f"clingo at {setup.rows(10_000):,} rows": checked[1],
            "agreement": agreement(*checked),
        }


def census(setup: Setup) -> Rows:
    """Least-squares attribute repairs against `check`, which only counts the violations."""
    for name in setup.chosen(["census"]):
        program = setup.folder(name, 100_000) / "prog.cqa"
        check = setup.runner.cqalog(program, "check")
        for command in ("repairs --limit 0", "run"):
            mine = setup.runner.cqalog(program, *command.split())
            rows = setup.rows(100_000)
            yield {"command": command, "rows": rows, "seconds": mine, "check": check, "ratio": ratio(mine, check)}


def plausible(setup: Setup) -> Rows:
    """One plausible cell repair of `fds`, against one tuple repair. Times are in seconds."""
    for name in setup.chosen(["fds"]):
        program = setup.folder(name, 1_000_000) / "prog.cqa"
        tuples, cells = (setup.runner.cqalog(program, "repairs", *flags) for flags in ([], ["--plausible"]))
        yield {"rows": setup.rows(1_000_000), "cells": cells, "tuples": tuples, "ratio": ratio(cells, tuples)}


def frames(setup: Setup) -> Rows:
    """From frames of pandas to one with the answers, against the command line on the files. Times are in seconds."""
    for name in setup.chosen(["keys", "fds"]):
        folder = setup.folder(name, 1_000_000)
        files, mine = setup.runner.answers(folder), setup.runner.frames(folder)
        yield {
            "workload": name,
            "Python": mine,
            "command line": files,
            "ratio": ratio(mine, files),
            "answers": agreement(mine, files),
        }


def updates(setup: Setup) -> Rows:
    """A conflicting insertion and a query on its row, against a cold run of `fds`.

    The time of a pair is that of a run with all pairs, less that of a run with only the first, shared among the rest.
    """
    smaller = None
    for rows in (100_000, 1_000_000) if setup.chosen(["fds"]) else ():
        folder = setup.folder("fds", rows)
        cold, one, many = (
            setup.runner.cqalog(folder / f"{p}.cqa", "run") for p in ("prog", "one_update", "all_updates")
        )
        pairs = update_pairs(setup.rows(rows))
        pair = Result((many.seconds - one.seconds) / (pairs - 1), problem=one.problem or many.problem)
        yield {
            "rows": setup.rows(rows),
            "pairs": pairs,
            "cold run, s": cold,
            "first pair, s": one,
            "all pairs, s": many,
            "one pair, µs": "-" if pair.problem else f"{pair.seconds * 1e6:.1f}",
            "cold run / pair": ratio(cold, pair),
            "against fewer rows": ratio(pair, smaller) if smaller else "-",
        }
        smaller = pair


def scaling(setup: Setup) -> Rows:
    """Growth with ten times the rows. `--max-facts` is raised, as `reach` then derives more than the default."""
    command = "run", "--max-facts", "1000000000"
    for name in setup.chosen(TABLES):
        sizes = 1_000_000, 10_000_000
        small, large = (setup.runner.cqalog(setup.folder(name, rows) / "prog.cqa", *command) for rows in sizes)
        yield {
            "workload": name,
            f"{setup.rows(sizes[0]):,} rows, s": small,
            f"{setup.rows(sizes[1]):,} rows, s": large,
            "time ratio": ratio(large, small),
            "MB": f"{small.megabytes:.0f} and {large.megabytes:.0f}",
            "memory ratio": memory_ratio(large, small),
        }


def cliffs(setup: Setup) -> Rows:
    """The time of each variant over that of the plain workload.

    The variants: short and long text keys, 20 further columns, subset semantics, possible answers too, dependencies
    written as denials, body atoms in another order, and half of the rows in conflict.
    """
    variants = [variant for variant in VARIANTS if variant in setup.only] or list(VARIANTS)
    for name in setup.chosen(TABLES) or (TABLES if set(setup.only) <= set(VARIANTS) else []):
        row: dict[str, object] = {"workload": name, "rows": setup.rows(1_000_000)}
        alike = []
        for variant in variants:
            row[variant] = "n/a"
            if name in VARIANTS[variant]:
                folders = [setup.folder(name, 1_000_000, form) for form in ("plain", variant)]
                plain, result = map(setup.runner.answers, folders)
                row[variant] = "FAILED" if "FAILED" in (plain.problem, result.problem) else ratio(result, plain)
                alike += [plain, result] if variant in SAME_ANSWERS else []
        yield {**row, "agreement": agreement(*alike)}


def graphs(setup: Setup) -> Rows:
    """Seconds to prove the least cover of a hard graph, and for `cqalog run` to decide every vertex.

    cqalog is timed as a whole process, the peers without their start-up and reading.
    """
    programs = {path.stem: path for path in sorted(setup.graphs.glob("*.cqa"))} if setup.graphs else {}
    runner = replace(setup.runner, limit=setup.graph_limit)
    for name in setup.chosen(list(programs)):
        program, edges = programs[name], edges_of(programs[name])
        mine = runner.cqalog(
            program, "repairs", "--limit", "0", read=lambda t: [str(json.loads(t)["cost"].get("0", 0))]
        )
        peers = {peer: solve(method, edges, runner.limit) for peer, method in PEERS.items()}
        solved = [result for result in peers.values() if result and not result.problem]
        yield {
            "graph": name,
            "cover": "".join(mine.answers) or "-",
            "cqalog": mine,
            **{peer: result or "n/a" for peer, result in peers.items()},
            "cqalog / best peer": ratio(mine, min(solved, key=lambda result: result.seconds)) if solved else "-",
            "cqalog run": runner.cqalog(program, "run"),
            "agreement": agreement(mine, *solved),
        }


def suggest(setup: Setup) -> Rows:
    """Suggesting rules against Pyro, on tables with five planted rules. Times are in seconds."""
    runner = setup.runner
    for rows in map(setup.rows, (100_000, 1_000_000)):
        for columns in 12, 20:
            folder = planted_folder(setup.cache, rows, columns)
            mine = runner.cqalog(folder / "t.csv", "suggest", read=suggested)
            theirs = runner.measure([sys.executable, "-c", PYRO], folder, str.splitlines, (0,), printed_seconds)
            yield {
                "rows": rows,
                "columns": columns,
                "cqalog": mine,
                "Pyro": theirs,
                "Pyro / cqalog": ratio(theirs, mine),
                "cqalog's rules": len(mine.answers),
                "Pyro's": "-" if theirs.problem else len(theirs.answers),
                "with the planted": agreement(mine, Result(0, answers=RULES)),
            }


def shares(setup: Setup) -> Rows:
    """All answers with their shares, against the same without. Times are in seconds."""

    def uncounted(text: str) -> list[str]:
        return [str(at) for at, share in enumerate(json.loads(text)["results"][0]["share"]) if share is None]

    for name in setup.chosen(["keys", "fds"]):
        program = setup.folder(name, 1_000_000) / "both.cqa"
        program.write_text(program.with_name("prog.cqa").read_text().replace("#certain", "?-"))
        plain, mine = (
            setup.runner.cqalog(program, "run"),
            setup.runner.cqalog(program, "run", "--share", read=uncounted),
        )
        yield {
            "workload": name,
            "rows": setup.rows(1_000_000),
            "plain": plain,
            "--share": mine,
            "--share / plain": ratio(mine, plain),
            "null shares": len(mine.answers),
        }


def guessing(setup: Setup) -> Rows:
    """Programs that guess against clingo: counting the stable models, and the cautious and brave consequences."""

    def consequences(text: str) -> list[str]:
        return [atom.partition("(")[2][:-1] for atom in json.loads(text)["Call"][-1]["Witnesses"][-1]["Value"]]

    runner = setup.runner
    setup.cache.mkdir(parents=True, exist_ok=True)
    for name in setup.chosen(list(GUESSING)):
        program = setup.cache / f"{name}.lp"
        program.write_text(GUESSING[name](Random(1)))
        count = runner.cqalog(program, "repairs", "--count", "--limit", "0", read=lambda t: [json.loads(t)["count"]])
        models = runner.clingo_on(program, lambda t: [str(json.loads(t)["Models"]["Number"])], "--quiet=2")
        run = runner.cqalog(program, "run", read=lambda t: cqalog_rows(t, "possible"))
        brave, cautious = (
            runner.clingo_on(program, consequences, "--quiet=1", f"--enum-mode={mode}")
            for mode in ("brave", "cautious")
        )
        both = replace(brave, seconds=brave.seconds + cautious.seconds, problem=brave.problem or cautious.problem)
        yield {
            "program": name,
            "models": "".join(count.answers) or "-",
            "count": count,
            "count / clingo": ratio(count, models),
            "counts": agreement(count, models),
            "run": run,
            "run / clingo": ratio(run, both),
            "answers": agreement(run, brave),
        }


def preferences(setup: Setup) -> Rows:
    """`keys` where the higher value wins, against its time under cardinality."""
    folder = setup.folder("keys", 1_000_000)
    program = folder / "preferred.cqa"
    statements = "".join(f"#prefer {name}(b: A) over {name}(b: B) :- A > B.\n" for name in "rst")
    program.write_text((folder / "prog.cqa").read_text() + statements)
    for semantics in setup.chosen(["pareto", "completion"]):
        plain, mine = setup.runner.answers(folder), setup.runner.cqalog(program, "run", "--semantics", semantics)
        yield {"semantics": semantics, "cqalog": mine, "cardinality": plain, "ratio": ratio(mine, plain)}


SECTIONS: dict[str, Callable[[Setup], Rows]] = {
    section.__name__: section
    for section in (
        clingo,
        duckdb,
        shapes,
        general,
        census,
        plausible,
        frames,
        updates,
        scaling,
        cliffs,
        guessing,
        preferences,
        graphs,
        suggest,
        shares,
    )
}
