"""A connection whose tables stay in Spark or DuckDB, and its results, which stay there too."""

from __future__ import annotations

import atexit
import os
import uuid
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from . import _core
from ._adapters import Adapter
from ._call import Call
from ._values import Parameters, named
from .connection import ColumnType, Connection, _prepare, _selection, _Step
from .errors import DataError, ProgramError, StoppedError
from .results import Result, Violations, require_solved
from .table import SHOWN, Table, counted

if TYPE_CHECKING:
    from typing_extensions import Self

T = TypeVar("T")

LISTED = 1000
"""How many violations of each constraint `check` fetches, unless it is given a limit."""


class _Holdings:
    """What a connection has made in its engine. It does not refer to the connection, and so can outlive it."""

    def __init__(self, adapter: Adapter) -> None:
        self.adapter = adapter
        self.tables: set[str] = set()
        self.views: list[str] = []
        self.unused: list[str] = []
        """Tables whose results are gone. They wait for the next call, as the engine may be busy with the user's."""

    def tidy(self) -> None:
        while self.unused:
            if (table := self.unused.pop()) in self.tables:
                self.tables.remove(table)
                self.adapter.drop([table])

    def release(self) -> None:
        self.unused.extend(self.tables)
        self.tidy()
        while self.views:
            self.adapter.drop_view(self.views.pop())

    def release_at_exit(self) -> None:
        # The user may have closed the engine.
        with suppress(Exception):
            self.release()


class _Lease:
    """Keeps a table in the engine while some result refers to it."""

    def __init__(self, holdings: _Holdings, table: str) -> None:
        holdings.tables.add(table)
        self.end = weakref.finalize(self, holdings.unused.append, table)


class InPlaceTable(Table):
    """Rows that stay in the engine until `df()`, `pl()`, `arrow()` or iteration fetches them."""

    def __init__(self, connection: InPlaceConnection, query: str, lease: _Lease | None) -> None:
        self._connection, self._query, self._lease = connection, query, lease

    @cached_property
    def _table(self) -> _core.Table:  # type: ignore[override]
        return self._fetch(None)

    def _fetch(self, limit: int | None) -> _core.Table:
        return self._connection._read(
            self._query if limit is None else f"SELECT * FROM ({self._query}) t LIMIT {limit}"
        )

    @property
    def columns(self) -> list[str]:
        return [name for name, _ in self._connection._ask(lambda adapter: adapter.describe(self._query))]

    @cached_property
    def _count(self) -> int:
        [(count,)] = Table(self._connection._read(f"SELECT count(*) FROM ({self._query}) t"))
        return int(count)

    def __len__(self) -> int:
        return self._count

    def _first_cells(self) -> list[list[Any]]:
        return self._fetch(SHOWN).cells(0, SHOWN)

    def native(self) -> Any:
        """The engine's own lazy frame. It can be used until the connection is closed."""
        if self._lease is not None:
            self._connection._pinned.append(self._lease)
        return self._connection._ask(lambda adapter: adapter.frame(self._query))

    def to_table(self, name: str, *, replace: bool = False) -> None:
        """Stores the rows as a table in the engine. One that exists is an error, unless it may be replaced."""
        table = self._connection._holdings.adapter.quoted(name)
        self._connection._ask(lambda adapter: adapter.save(table, self._query, replace))

    def close(self) -> None:
        """Frees the rows in the engine now, rather than once nothing refers to them."""
        if self._lease is not None:
            self._lease.end()
        self._connection._ask(lambda _: None)


class InPlaceResult(InPlaceTable, Result):
    """The answers to a query, in the engine."""

    def __init__(self, connection: InPlaceConnection, kept: _core.Kept) -> None:
        assert kept["query"] is not None and kept["table"] is not None
        super().__init__(connection, kept["query"], _Lease(connection._holdings, kept["table"]))
        self._handle, self._columns = kept["handle"], kept["columns"]
        self.stopped, self.complete = False, True
        self.rows_solved_here: int = kept["rows_solved_here"]
        """How many rows came to this process to be solved."""

    def _fetch(self, limit: int | None) -> _core.Table:
        with self._connection._call() as call:
            return self._connection._remote.fetch(call, self._handle, limit)["table"]

    @property
    def columns(self) -> list[str]:
        return list(self._columns)


class InPlaceRepair:
    """One repair, in the engine. `repair[name]` is short for `repair.tables[name]`."""

    def __init__(self, connection: InPlaceConnection, kept: _core.KeptRepair) -> None:
        self.costs: dict[int, int | Decimal] = kept["cost"]
        self.cost: int | Decimal = self.costs.get(0, 0)
        self.rows_solved_here: int = kept["rows_solved_here"]
        self.tables: dict[str, InPlaceTable] = {}
        """For each registered table, the rows that stay, with all their columns."""
        self.deleted: dict[str, InPlaceTable] = {}
        """The same for the rows that go."""
        for name, table, staying, going in kept["tables"]:
            lease = None if table is None else _Lease(connection._holdings, table)
            self.tables[name] = InPlaceTable(connection, staying, lease)
            self.deleted[name] = InPlaceTable(connection, going, lease)

    def __getitem__(self, name: str) -> InPlaceTable:
        return self.tables[name]

    @property
    def actions(self) -> NoReturn:
        raise _uncovered("the list of a repair's actions", "`repair.deleted[name]` has the rows that go")

    def write(self, folder: str | os.PathLike[str]) -> NoReturn:
        raise _uncovered("writing a repair to files", "`repair[name].to_table(...)` stores a table in the engine")

    def __repr__(self) -> str:
        losses = [f"\n  {name} loses {counted(len(rows), 'row')}" for name, rows in self.deleted.items() if len(rows)]
        return f"A repair of cost {self.cost}{''.join(losses)}"


def _uncovered(feature: str, advice: str) -> ProgramError:
    message, advice = f"cqalog does not support {feature} in place", f"the embedded engine has it; {advice}"
    error = ProgramError(f"error: {message}\n  help: {advice}")
    error.message, error.help = message, advice
    return error


def _refuse_shares(share: bool) -> None:
    if share:
        raise _uncovered("shares", "register the tables on a connection without an engine")


class InPlaceConnection(Connection):
    """Made by `connect(engine)`. Each call reads the tables as they are then."""

    def __init__(
        self,
        start: Callable[[], _core.Connection],
        time_limit: float | None,
        progress: bool | None,
        adapter: Adapter,
        batch_rows: int | None,
    ) -> None:
        def attached() -> _core.Connection:
            engine = start()
            _core.InPlace(engine).attach(Call(None, False), adapter, batch_rows)
            return engine

        super().__init__(attached, time_limit, progress)
        self._holdings = _Holdings(adapter)
        self._pinned: list[_Lease] = []
        if not adapter.has_temporary_tables:
            # A native frame may outlive this object.
            atexit.register(self._holdings.release_at_exit)

    @property
    def _remote(self) -> _core.InPlace:
        return _core.InPlace(self._state.engine)

    @contextmanager
    def _call(self) -> Iterator[Call]:
        with super()._call() as call:
            self._holdings.tidy()
            yield call

    def _ask(self, work: Callable[[Adapter], T]) -> T:
        """Has the adapter work on another thread, so that Ctrl-C and the time limit can cancel its statement."""
        adapter = self._holdings.adapter
        with self._call() as call, ThreadPoolExecutor(1) as pool:
            future = pool.submit(work, adapter)
            try:
                while wait([future], 0.05).not_done:
                    if call.seconds is not None and call.seconds <= 0:
                        raise StoppedError("the time limit stopped the work before it had a result")
            finally:
                while not future.done():
                    adapter.cancel()
                    wait([future], 0.05)
            error = future.exception()
            if error is not None and not isinstance(error, TypeError):
                raise DataError(f"error: {str(error).partition('JVM stacktrace')[0].strip()}") from error
            return future.result()

    def _read(self, query: str) -> _core.Table:
        with self._call() as call:
            return self._state.engine.read(call, "the result", self._ask(lambda adapter: adapter.fetch(query)))

    def register(
        self,
        name: str,
        source: object,
        *,
        columns: Sequence[str] | None = None,
        types: Mapping[str, ColumnType] | None = None,
        **options: str | int | bool | Sequence[str],
    ) -> None:
        """Makes a relation of a table's name in the engine, or of a frame or relation. No row is read."""
        selection = _selection(columns, types or {}, options)
        if isinstance(source, str):
            table = self._holdings.adapter.quoted(source)
        elif isinstance(source, os.PathLike):
            raise TypeError("a source in place is a table's name or a frame: have the engine read this path")
        else:
            table = f"cqalog_frame_{uuid.uuid4().hex[:12]}"
            self._ask(lambda adapter: adapter.view(table, source))
            self._holdings.views.append(table)
        with self.transaction(), self._call() as call:
            self._register(
                _Step(lambda engine, call: _core.InPlace(engine).register(call, name, table, selection), name), call
            )

    def _run(self, step: _Step, share: bool = False) -> list[Result]:
        _refuse_shares(share)
        with self.transaction(), self._call() as call:
            known = len(self._state.queries)
            self._state.take(replace(step, is_program=True), call, asks=False)
            endings, results = [], list[Result]()
            for command in self._state.queries[known:]:
                kept = self._remote.answer(call, command)
                endings.append(kept["ending"])
                if kept["table"] is not None:
                    results.append(InPlaceResult(self, kept))
            if not step.is_program:
                del self._state.queries[known:]
        for ending in endings:
            require_solved(ending, None)
        return results

    if TYPE_CHECKING:

        def sql(self, text: str, parameters: Parameters = None, *, share: bool = False) -> InPlaceResult | None: ...

    def query(self, body: str, parameters: Parameters = None, *, share: bool = False) -> InPlaceResult:
        _refuse_shares(share)
        with self._call() as call:
            kept = self._remote.answer(call, self._state.engine.prepare(call, body, named(parameters)))
        require_solved(kept["ending"], None)
        return InPlaceResult(self, kept)

    def check(self, limit: int | None = None) -> Violations:
        """Counts every violation, and fetches up to `limit` for each constraint, by default a thousand."""
        return super().check(LISTED if limit is None else limit)

    def repair(self) -> InPlaceRepair:  # type: ignore[override]
        """A repair of least cost. The registered tables stay as they are."""
        with self._call() as call:
            kept = self._remote.repair(call)
        require_solved(kept["ending"], None)
        return InPlaceRepair(self, kept)

    def explain(self, query: str | None = None, parameters: Parameters = None) -> str:
        """The SQL for a query in either language, or without one for the least cost. Nothing is run."""
        with self._call() as call:
            return self._remote.plan(
                call, [] if query is None else [_prepare(self._state.engine, call, query, parameters)]
            )

    def insert(self, relation: str, rows: Any) -> NoReturn:
        raise _uncovered("updates", "change the table in its engine")

    def close(self) -> None:
        """Drops the results and views that this connection has in the engine. The engine stays open."""
        with self._lock:
            self._pinned.clear()
            self._holdings.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
