"""A program with its data."""

from __future__ import annotations

import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _core, _frames
from ._adapters import adapter_for
from ._call import Call
from ._values import Parameters, named, plain
from .errors import CqalogWarning, Note, ProgramError
from .results import Explanation, Repair, Report, Result, Suggestions, Violations, require_solved
from .table import Table

if TYPE_CHECKING:
    from .in_place import InPlaceConnection

Semantics = Literal["cardinality", "subset", "attribute", "pareto", "completion"]
ColumnType = Literal["number", "text", "date"]


@overload
def connect(
    engine: None = None,
    *,
    semantics: Semantics | None = None,
    plausible: bool = False,
    threads: int | None = None,
    time_limit: float | None = None,
    max_facts: int | None = None,
    progress: bool | None = None,
) -> Connection: ...


@overload
def connect(
    engine: object,
    *,
    semantics: Semantics | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    max_facts: int | None = None,
    progress: bool | None = None,
    batch_rows: int | None = None,
    scratch: str | None = None,
) -> InPlaceConnection: ...


def connect(
    engine: object = None,
    *,
    semantics: Semantics | None = None,
    plausible: bool = False,
    threads: int | None = None,
    time_limit: float | None = None,
    max_facts: int | None = None,
    progress: bool | None = None,
    batch_rows: int | None = None,
    scratch: str | None = None,
) -> Connection:
    """An empty database. The settings are those of the command line, but the time limit is for each call.

    By default, long work shows its progress on a terminal and in a notebook.

    With a SparkSession or a DuckDB connection, tables and results stay in that `engine`. About `batch_rows` rows in
    doubt are solved at once, and on Spark more than that go to the executors. `scratch` is Spark's schema for scratch
    tables.
    """
    if threads is not None and not 1 <= threads <= 1024:
        raise ValueError("threads must be from 1 to 1024")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError("time_limit must be a number of seconds")
    if max_facts is not None and max_facts < 0:
        raise ValueError("max_facts must not be negative")
    if batch_rows is not None and batch_rows < 1:
        raise ValueError("batch_rows must be positive")
    start = partial(_core.Connection, semantics, plausible, threads or 0, max_facts)
    if engine is not None:
        from .in_place import InPlaceConnection

        return InPlaceConnection(start, time_limit, progress, adapter_for(engine, scratch), batch_rows)
    if batch_rows is not None or scratch is not None:
        raise ValueError("batch_rows and scratch need an engine")
    return Connection(start, time_limit, progress)


@dataclass
class _Selection:
    columns: list[tuple[str, str | None]]
    all_columns: bool
    settings: list[tuple[str, str]]


@dataclass
class _Step:
    """A change, which can be made again on another engine. It may return commands, not yet run."""

    make: Callable[[_core.Connection, Call], list[_core.Command] | None]
    registers: str | None = None
    original: _frames.PandasFrame | None = None
    is_program: bool = True
    """Whether its queries are kept for the report."""


@dataclass
class _State:
    engine: _core.Connection
    steps: list[_Step] = field(default_factory=list)
    queries: list[_core.Command] = field(default_factory=list)

    def take(
        self, step: _Step, call: Call, *, asks: bool, share: bool = False
    ) -> list[_core.Answered | tuple[int, int]]:
        outcomes, start = [], self.engine.checkpoint()
        commands = step.make(self.engine, call) or []
        for command in commands:
            if asks or not command.is_query():
                outcomes.append(self.engine.execute(call, command, share))
        if step.is_program:
            self.queries += [command for command in commands if command.is_query()]
        if not self.engine.is_at(start):
            self.steps.append(step)
        return outcomes


class Connection:
    """Made by `connect`. Threads may share one, and then take turns."""

    def __init__(self, start: Callable[[], _core.Connection], time_limit: float | None, progress: bool | None) -> None:
        self.time_limit = time_limit
        """The seconds that each call may take. It may be changed."""
        self._start, self._progress = start, progress
        self._state = _State(start())
        self._lock = threading.RLock()

    @contextmanager
    def _call(self) -> Iterator[Call]:
        with self._lock:
            call = Call(self.time_limit, self._progress)
            try:
                yield call
            finally:
                call.end()
                _warn(self._state.engine.take_warnings())

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """If the block raises, all that it has done to the connection is undone. Transactions nest."""
        with self._lock:
            state = self._state
            checkpoint, steps, queries = state.engine.checkpoint(), len(state.steps), len(state.queries)
            try:
                yield
            except BaseException:
                self._state = state
                del state.steps[steps:], state.queries[queries:]
                if not state.engine.is_at(checkpoint):
                    state.engine.restore(checkpoint)
                raise

    def register(
        self,
        name: str,
        source: object,
        *,
        columns: Sequence[str] | None = None,
        types: Mapping[str, ColumnType] | None = None,
        **options: str | int | bool | Sequence[str],
    ) -> None:
        """Makes a relation of a frame, or of anything that `#load` reads. `options` are those of `#load`.

        A name that is registered again gets the new rows in place of the old, and keeps its rules and updates.
        """
        selection = _selection(columns, types or {}, options)
        with self.transaction(), self._call() as call:
            table: _core.Table | str
            if isinstance(source, str | os.PathLike):
                table, original = os.fspath(source), None
            elif _frames.is_frame(source):
                stream, original = _frames.stream(name, source, columns)
                table = self._state.engine.read(call, name, stream)
            else:
                raise TypeError(f"a source must be a data frame or a path, not {type(source).__name__}")
            step = _Step(lambda engine, call: engine.register(call, name, table, selection), name, original)
            self._register(step, call)

    def _register(self, step: _Step, call: Call) -> None:
        steps = [step]
        if any(old.registers == step.registers for old in self._state.steps):
            steps = [step if old.registers == step.registers else old for old in self._state.steps]
            self._state = _State(self._start())
        for each in steps:
            self._state.take(each, call, asks=False)
            # The earlier steps have had their warnings.
            remarks = self._state.engine.take_warnings()
            if each is step:
                _warn(remarks)

    def add(self, program: str, parameters: Parameters = None, *, share: bool = False) -> list[Result]:
        """Adds program text, runs its commands, and returns the answers to its queries."""
        values = named(parameters)
        return self._run(_Step(lambda engine, call: engine.add(call, program, values)), share)

    def load(self, path: str | os.PathLike[str], *, share: bool = False) -> list[Result]:
        """Like `add`, for a file."""
        return self._run(_Step(lambda engine, call: engine.load(call, path)), share)

    def sql(self, text: str, parameters: Parameters = None, *, share: bool = False) -> Result | None:
        """Runs SQL, and returns the answers to its last query, if it has one."""
        values = named(parameters)
        results = self._run(_Step(lambda engine, call: engine.sql(call, text, values), is_program=False), share)
        return results[-1] if results else None

    def _run(self, step: _Step, share: bool = False) -> list[Result]:
        with self.transaction(), self._call() as call:
            outcomes = self._state.take(step, call, asks=True, share=share)
            answered = [outcome for outcome in outcomes if isinstance(outcome, dict)]
            results = [_result(each) for each in answered if each["ending"]["blame"] is None]
        # A program that has no repair stays, so that it can be looked into.
        for each in answered:
            require_solved(each["ending"], None)
        return results

    def query(self, body: str, parameters: Parameters = None, *, share: bool = False) -> Result:
        """The certain and possible answers to a body such as `emp(name: N, dept: $dept)`, or to a `#range`.

        With `share`, each answer has the share of the repairs in which it holds. `add`, `load` and `sql` take it too.
        """
        with self._call() as call:
            engine = self._state.engine
            answered = engine.execute(call, engine.prepare(call, body, named(parameters)), share)
        assert isinstance(answered, dict)
        return _result(answered)

    def suggest(self, max_error: float = 0.1) -> Suggestions:
        """The constraints that all but a share `max_error` of the rows obey, and that the program lacks."""
        if not 0 <= max_error < 1:
            raise ValueError("max_error must be a share from 0 to below 1")
        with self._call() as call:
            return Suggestions(self._state.engine.suggest(call, max_error))

    def check(self, limit: int | None = None) -> Violations:
        """Every violation of the hard constraints, or up to `limit` for each."""
        with self._call() as call:
            return Violations(self._state.engine.check(call, limit))

    def repair(self) -> Repair:
        """A repair of least cost. The connection's own data stays as it is."""
        with self._call() as call:
            engine = self._state.engine
            found = engine.repair(call)
            originals = {step.registers: step.original for step in self._state.steps if step.registers is not None}
        ending, best = found["ending"], found["repair"]
        if best is None:
            require_solved(ending, None)
        assert best is not None

        def write(folder: str | os.PathLike[str]) -> list[Path]:
            with self._call() as call:
                return engine.write(call, best["handle"], folder)

        repair = Repair(best, ending["stopped"], originals, write)
        require_solved(ending, repair)
        return repair

    def why(self, body: str, parameters: Parameters = None) -> Explanation:
        """Explains a query that has no columns, or whether one in SQL has a row."""
        with self._call() as call:
            engine = self._state.engine
            ending, printed = engine.why(call, _prepare(engine, call, body, parameters))
        require_solved(ending, None)
        return Explanation(printed)

    def report(self, *queries: str, title: str | None = None) -> Report:
        """A page on the conflicts, with the answers to these queries, or else to those of the program."""
        with self._call() as call:
            engine = self._state.engine
            commands = [_prepare(engine, call, query, None) for query in queries] or self._state.queries
            tables = [relation["name"] for relation in engine.relations() if relation["is_base"]]
            page, stopped = engine.report(call, commands, ", ".join(tables[:5]) if title is None else title)
        report = Report(page)
        require_solved({"stopped": stopped, "blame": None}, report)
        return report

    @property
    def relations(self) -> dict[str, list[str]]:
        """The columns of each relation."""
        with self._lock:
            return {relation["name"]: relation["columns"] for relation in self._state.engine.relations()}

    def insert(self, relation: str, rows: Iterable[Sequence[object] | Mapping[str, object]] | Any) -> None:
        """Adds facts: tuples, dicts in which a missing column is null, or the rows of a frame."""
        columns = self._columns(relation)
        if _frames.is_frame(rows):
            with self._call() as call:
                table = Table(self._state.engine.read(call, relation, _frames.stream(relation, rows, None)[0]))
            rows = [dict(zip(table.columns, row, strict=True)) for row in table]
        values = [_row(relation, columns, row) for row in rows]
        self._run(_Step(lambda engine, call: engine.insert(call, relation, values)))

    def delete(self, relation: str, where: Mapping[str, object]) -> int:
        """Removes the facts that have these values, and returns how many they were."""
        return self._edit("delete", relation, where, {})

    def update(self, relation: str, where: Mapping[str, object], values: Mapping[str, object]) -> int:
        """Sets cells of the facts that have the values in `where`, and returns how many facts have changed."""
        if not values:
            raise ValueError("an update needs a column to set")
        return self._edit("change", relation, where, values)

    def _edit(self, verb: str, relation: str, where: Mapping[str, object], values: Mapping[str, object]) -> int:
        columns, arguments = self._columns(relation), []
        _require_columns(relation, columns, [*where, *values])
        parameters: list[object] = []

        def term(value: object) -> str:
            parameters.append(value)
            return f"${len(parameters)}"

        for column in columns:
            old = term(where[column]) if column in where else "_"
            arguments.append(f"{old} -> {term(values[column])}" if column in values else old)
        text, bound = f"#{verb} {relation}({', '.join(arguments)}).", named(parameters)
        with self.transaction(), self._call() as call:
            [counts] = self._state.take(_Step(lambda engine, call: engine.add(call, text, bound)), call, asks=True)
        assert isinstance(counts, tuple)
        return counts[1]

    def _columns(self, relation: str) -> list[str]:
        relations = self.relations
        if relation not in relations:
            raise ProgramError(f"error: there is no relation `{relation}`")
        return relations[relation]


def _prepare(engine: _core.Connection, call: Call, query: str, parameters: Parameters) -> _core.Command:
    """A query is SQL if it starts like SQL."""
    is_sql = re.match(r"[\s(]*(select|with|values)\s+[^\s=<>!,]", query, re.IGNORECASE)
    return (engine.prepare_sql if is_sql else engine.prepare)(call, query, named(parameters))


def _result(answered: _core.Answered) -> Result:
    result = Result(answered)
    require_solved(answered["ending"], result)
    return result


def _selection(
    columns: Sequence[str] | None, types: Mapping[str, str], options: Mapping[str, str | int | bool | Sequence[str]]
) -> _Selection:
    if isinstance(columns, str) or (columns is not None and not columns):
        raise TypeError("columns must be a list of one or more names")
    if columns is not None and not set(types) <= set(columns):
        raise ValueError("types names a column that is not among the columns")
    settings = []
    for name, given in options.items():
        values = [given] if isinstance(given, str | int) else given
        settings += [(name, str(value)) for value in values]
    return _Selection([(name, types.get(name)) for name in columns or types], columns is None, settings)


def _require_columns(relation: str, columns: list[str], names: Iterable[str]) -> None:
    for name in names:
        if name not in columns:
            raise ProgramError(f"error: `{relation}` has no column `{name}`\n  help: it has {', '.join(columns)}")


def _row(relation: str, columns: list[str], row: Sequence[object] | Mapping[str, object]) -> list[object]:
    if isinstance(row, str):
        raise TypeError("rows must be a list of tuples or dicts, also if there is only one")
    if isinstance(row, Mapping):
        _require_columns(relation, columns, row)
        return [plain(row.get(column)) for column in columns]
    return [plain(value) for value in row]


def _warn(remarks: list[tuple[str, bool]]) -> None:
    """Warns at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] in ("cqalog", "contextlib"):
        frame, level = frame.f_back, level + 1
    for text, is_note in remarks:
        warnings.warn(text, Note if is_note else CqalogWarning, stacklevel=level)
