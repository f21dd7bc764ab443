"""Runs cqalog and its peers on tables, for time, peak memory and answers.

cqalog is timed as a whole process. A peer times itself, so that starting Python does not count against it.
"""

import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from cache import clingo_program

# On a long query, the progress bar would write into the answers.
DUCKDB = """import duckdb, glob, sys, time
duckdb.sql("set enable_progress_bar = false")
start = time.perf_counter()
for f in glob.glob('*.csv'): duckdb.sql(f"create {sys.argv[1]} {f[:-4]} as from read_csv('{f}')")
for f in sys.argv[2:]: duckdb.sql(f"copy ({open(f).read()}) to '/dev/stdout' (header false, use_tmp_file false)")
print(time.perf_counter() - start, file=sys.stderr)"""

FRAMES = """import cqalog, glob, pandas, pyarrow, sys, time
frames = {f[:-4]: pandas.read_csv(f) for f in glob.glob('*.csv')}
program = ''.join(line for line in open('prog.cqa') if not line.startswith('#load'))
start = time.perf_counter()
db = cqalog.connect()
for name, frame in frames.items(): db.register(name, frame)
answers = db.add(program)[0].df()
print(time.perf_counter() - start, file=sys.stderr)
answers.drop(columns='status').to_csv(sys.stdout, header=False, index=False)"""

# A run that takes longer than this is not repeated.
LONG_SECONDS = 10

# Turns the output of a process into rows, each with commas between its cells.
Reader = Callable[[str], Iterable[str]]
# Reads the seconds that a peer took from its output and its errors.
Clock = Callable[[str, str], float]


@dataclass
class Result:
    """`problem` says why a run gave no answers: it failed, or it passed the limit, which `seconds` then is."""

    seconds: float
    megabytes: float = 0
    answers: frozenset[str] = field(default=frozenset(), repr=False)
    problem: str = ""

    @property
    def timed_out(self) -> bool:
        return self.problem.startswith(">")

    def __str__(self) -> str:
        return self.problem or f"{self.seconds:.3f}"


def nothing(_: str) -> list[str]:
    return []


def cqalog_rows(text: str, kind: str = "certain") -> list[str]:
    return [",".join(map(str, row)) for row in json.loads(text)["results"][0][kind]]


def clingo_rows(text: str) -> list[str]:
    return [atom[2:-1] for atom in json.loads(text)["Call"][-1]["Witnesses"][-1]["Value"]]


def clingo_seconds(output: str, _: str) -> float:
    return float(json.loads(output)["Time"]["Total"])


def printed_seconds(_: str, errors: str) -> float:
    return float(errors.split()[-1])


@dataclass
class Runner:
    binary: Path
    limit: float
    runs: int

    def cqalog(self, program: Path, *command: str, read: Reader = nothing) -> Result:
        arguments = [str(self.binary), *command, program.name, "--format", "json"]
        # `check` exits with 1 when it finds violations.
        return self.measure(arguments, program.parent, read, (0, 1) if command == ("check",) else (0,))

    def answers(self, folder: Path) -> Result:
        return self.cqalog(folder / "prog.cqa", "run", read=cqalog_rows)

    def frames(self, folder: Path) -> Result:
        """The answers through the Python package, from tables that are frames already."""
        return self.measure([sys.executable, "-c", FRAMES], folder, str.split, (0,), printed_seconds)

    def clingo(self, folder: Path, read: Reader = clingo_rows) -> Result:
        flags = (folder / "rules.lp").read_text().splitlines()[0][1:].split()
        return self.clingo_on(clingo_program(folder), read, "--quiet=1", *flags)

    def clingo_on(self, program: Path, read: Reader, *flags: str) -> Result:
        arguments = ["-m", "clingo", program.name, "0", "--outf=2", *flags]
        return self.measure([sys.executable, *arguments], program.parent, read, (0, 10, 30), clingo_seconds)

    def duckdb(self, folder: Path, query: str) -> Result:
        """Runs a query straight on the files."""
        return self.measure([sys.executable, "-c", DUCKDB, "view", query], folder, str.split, (0,), printed_seconds)

    def duckdb_loaded(self, folder: Path, *queries: str) -> Result:
        """Loads the files into tables first."""
        return self.measure([sys.executable, "-c", DUCKDB, "table", *queries], folder, str.split, (0,), printed_seconds)

    def measure(
        self, command: list[str], folder: Path, read: Reader, codes: tuple[int, ...], clock: Clock | None = None
    ) -> Result:
        """The memory and answers of the first run, and the median time of all.

        The runs follow each other at once, as a virtual machine takes back memory that has lain free for a while.
        """
        first = self.once(command, folder, read, codes, clock)
        repeats = 0 if first.problem or first.seconds > LONG_SECONDS else self.runs - 1
        later = [self.once(command, folder, nothing, codes, clock) for _ in range(repeats)]
        first.seconds = statistics.median(run.seconds for run in [first, *later])
        return next((run for run in later if run.problem), first)

    def once(
        self, command: list[str], folder: Path, read: Reader, codes: tuple[int, ...], clock: Clock | None
    ) -> Result:
        with tempfile.TemporaryDirectory() as scratch:
            output, errors, peak = (Path(scratch, name) for name in ("output", "errors", "peak"))
            with output.open("w") as stdout, errors.open("w") as stderr:
                # GNU time, since a child of this process would start with this process's peak.
                timed = ["/usr/bin/time", "-qf%M", "-o", str(peak), *command]
                start = time.perf_counter()
                process = subprocess.Popen(timed, cwd=folder, stdout=stdout, stderr=stderr, start_new_session=True)
                timer = threading.Timer(self.limit, os.killpg, (process.pid, signal.SIGKILL))
                timer.start()
                try:
                    code = process.wait()
                finally:
                    timer.cancel()
                    if process.poll() is None:
                        os.killpg(process.pid, signal.SIGKILL)
                seconds = time.perf_counter() - start
            if seconds >= self.limit:
                return Result(self.limit, problem=f"> {self.limit:g}")
            if code not in codes:
                print(f"{folder.name}: exit {code}: {errors.read_text()[-1000:]}", file=sys.stderr)
                return Result(seconds, problem="FAILED")
            if clock:
                seconds = clock(output.read_text(), errors.read_text())
            return Result(seconds, int(peak.read_text()) / 1024, frozenset(read(output.read_text())))
