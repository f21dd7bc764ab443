"""The engines that can hold a connection's tables. An adapter only runs SQL and passes Arrow batches."""

from __future__ import annotations

import re
import sys
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from . import _core, _frames
from ._call import Call
from .table import Table

_PART = r'"(?:[^"]|"")+"|`(?:[^`]|``)+`|[^."`][^.]*'


class Adapter(ABC):
    dialect: str
    has_temporary_tables: bool
    scratch_schema = ""
    """What goes before the name of a scratch table."""
    _quote: str

    def quoted(self, name: str) -> str:
        """A name such as `lake.sales`. A part that has a dot in it stands in double quotes or backticks."""
        if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
            raise ValueError(f"{name!r} is no name of a table")
        parts = [
            part[1:-1].replace(2 * part[0], part[0]) if part[0] in '"`' else part for part in re.findall(_PART, name)
        ]
        return ".".join(self._quote + part.replace(self._quote, 2 * self._quote) + self._quote for part in parts)

    @abstractmethod
    def view(self, name: str, frame: Any) -> None:
        """Gives a frame a name for the time of this session."""

    @abstractmethod
    def drop_view(self, name: str) -> None: ...

    @abstractmethod
    def frame(self, query: str) -> Any:
        """The engine's own lazy frame."""

    @abstractmethod
    def describe(self, query: str) -> list[tuple[str, str]]: ...

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def end(self, scratch: Sequence[str], has_failed: bool) -> None: ...

    @abstractmethod
    def execute(self, statement: str) -> None: ...

    @abstractmethod
    def fetch(self, query: str) -> object:
        """A capsule with an Arrow stream."""

    @abstractmethod
    def upload(self, table: str, rows: _core.Table) -> None: ...

    @abstractmethod
    def save(self, table: str, query: str, replace: bool) -> None: ...

    @abstractmethod
    def cancel(self) -> None: ...

    def solve_apart(self, query: str, task: str, table: str, width: int) -> bool:
        return False

    def drop(self, tables: Sequence[str]) -> None:
        for table in tables:
            self.execute(f"DROP TABLE IF EXISTS {table}")


def adapter_for(engine: object, scratch: str | None) -> Adapter:
    def is_a(module: str, kind: str) -> bool:
        return module in sys.modules and isinstance(engine, getattr(sys.modules[module], kind))

    if is_a("pyspark.sql", "SparkSession") or is_a("pyspark.sql.connect.session", "SparkSession"):
        return Spark(engine, scratch)
    if not is_a("duckdb", "DuckDBPyConnection"):
        raise TypeError(f"an engine is a SparkSession or a DuckDB connection, not {type(engine).__name__}")
    if scratch is not None:
        raise ValueError("scratch is for Spark; DuckDB has temporary tables")
    return DuckDb(engine)


class DuckDb(Adapter):
    dialect = "duckdb"
    has_temporary_tables = True
    _quote = '"'

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._owns_transaction = False

    def view(self, name: str, frame: Any) -> None:
        self._connection.register(name, frame)

    def drop_view(self, name: str) -> None:
        self._connection.unregister(name)

    def frame(self, query: str) -> Any:
        return self._connection.sql(query)

    def describe(self, query: str) -> list[tuple[str, str]]:
        return [(name, kind) for name, kind, *_ in self._connection.execute(f"DESCRIBE {query}").fetchall()]

    def begin(self) -> None:
        # A second BEGIN would spoil the user's transaction. Outside one, each statement has a number of its own.
        first, second = (self._connection.execute("SELECT txid_current()").fetchall() for _ in range(2))
        self._owns_transaction = first != second
        if self._owns_transaction:
            self.execute("BEGIN")

    def end(self, scratch: Sequence[str], has_failed: bool) -> None:
        if self._owns_transaction and has_failed:
            self.execute("ROLLBACK")
        elif self._owns_transaction:
            self.drop(scratch)
            self.execute("COMMIT")
        else:
            # If the failure has aborted the user's transaction, the tables go with that.
            with suppress(sys.modules["duckdb"].TransactionException):
                self.drop(scratch)

    def execute(self, statement: str) -> None:
        self._connection.execute(statement)

    def fetch(self, query: str) -> object:
        return self.frame(query).__arrow_c_stream__()

    def upload(self, table: str, rows: _core.Table) -> None:
        self.view(f"{table}_rows", Table(rows).arrow())
        try:
            self.execute(f"CREATE TEMP TABLE {table} AS SELECT * FROM {table}_rows")
        finally:
            with suppress(sys.modules["duckdb"].Error):
                self.drop_view(f"{table}_rows")

    def save(self, table: str, query: str, replace: bool) -> None:
        self.execute(f"CREATE {'OR REPLACE ' if replace else ''}TABLE {table} AS {query}")

    def cancel(self) -> None:
        self._connection.interrupt()


class Spark(Adapter):
    dialect = "spark"
    has_temporary_tables = False
    _quote = "`"
    _SETTINGS = (
        # An overflow is an error, and no decimal place is dropped in silence.
        ("spark.sql.ansi.enabled", "true"),
        ("spark.sql.decimalOperations.allowPrecisionLoss", "false"),
        # A text means what it says.
        ("spark.sql.variable.substitute", "false"),
        ("spark.sql.parser.escapedStringLiterals", "false"),
    )

    def __init__(self, session: Any, scratch: str | None) -> None:
        if int(session.version.split(".")[0]) < 4:
            raise ValueError(f"cqalog needs Spark 4 or later, not {session.version}")
        self._session = session
        self._tag = f"cqalog-{uuid.uuid4().hex}"
        self._former: dict[str, str] = {}
        schema = session.catalog.currentDatabase() if scratch is None else scratch
        self.scratch_schema = self.quoted(schema) + "."

    @contextmanager
    def _tagged(self) -> Iterator[None]:
        """A tag belongs to a thread, and calls come from several."""
        self._session.addTag(self._tag)
        try:
            yield
        finally:
            self._session.removeTag(self._tag)

    def view(self, name: str, frame: Any) -> None:
        if not hasattr(frame, "createTempView"):
            raise TypeError(f"a source is a table's name or a DataFrame of Spark, not {type(frame).__name__}")
        frame.createTempView(name)

    def drop_view(self, name: str) -> None:
        self._session.catalog.dropTempView(name)

    def frame(self, query: str) -> Any:
        return self._session.sql(query)

    def describe(self, query: str) -> list[tuple[str, str]]:
        return [(field.name, field.dataType.simpleString()) for field in self.frame(query).schema.fields]

    def begin(self) -> None:
        for name, value in self._SETTINGS:
            if (former := self._session.conf.get(name)) != value:
                self._former[name] = former
                self._session.conf.set(name, value)

    def end(self, scratch: Sequence[str], has_failed: bool) -> None:
        while self._former:
            self._session.conf.set(*self._former.popitem())
        if has_failed and scratch:
            # A statement that was cut short leaves a folder without a table. One made there takes it along.
            with suppress(sys.modules["pyspark.errors"].PySparkException):
                self.execute(f"CREATE TABLE IF NOT EXISTS {scratch[-1]} (v0 string) USING parquet")
        self.drop(scratch)

    def execute(self, statement: str) -> None:
        with self._tagged():
            self._session.sql(statement)

    def fetch(self, query: str) -> object:
        with self._tagged():
            return self.frame(query).toArrow().__arrow_c_stream__()

    def upload(self, table: str, rows: _core.Table) -> None:
        pyarrow, columns = _frames.require("pyarrow"), rows.columns()
        texts = Table(rows).arrow().cast(pyarrow.schema([(name, pyarrow.string()) for name in columns]))
        with self._tagged():
            self._session.createDataFrame(texts, _texts(len(columns))).write.format("parquet").saveAsTable(table)

    def solve_apart(self, query: str, task: str, table: str, width: int) -> bool:
        def solve(items: Any) -> Any:
            return _solve_bucket(task, width, items)

        with self._tagged():
            verdicts = self.frame(query).groupBy("bucket").applyInArrow(solve, _texts(width))
            verdicts.write.format("parquet").saveAsTable(table)
        return True

    def save(self, table: str, query: str, replace: bool) -> None:
        with self._tagged():
            self.frame(query).write.mode("overwrite" if replace else "error").saveAsTable(table)

    def cancel(self) -> None:
        self._session.interruptTag(self._tag)


def _texts(width: int) -> str:
    return ", ".join(f"v{at} string" for at in range(width))


def _solve_bucket(task: str, width: int, items: Any) -> Any:
    """Runs on an executor, which has one core for it."""
    pyarrow, engine, call = _frames.require("pyarrow"), _core.Connection(None, False, 1, None), Call(None, False)
    table = engine.read(call, "items", items.drop_columns("bucket").__arrow_c_stream__())
    verdicts = Table(_core.InPlace(engine).solve(call, task, table, width)).arrow()
    return verdicts.cast(pyarrow.schema([(name, pyarrow.string()) for name in verdicts.column_names]))
