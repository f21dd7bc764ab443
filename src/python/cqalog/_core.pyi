from collections.abc import Sequence
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypedDict, final, type_check_only

from .errors import Error

VERSION: str

def main(arguments: Sequence[str]) -> int: ...

@type_check_only
class Call(Protocol):
    @property
    def seconds(self) -> float | None: ...
    def tick(self, phase: str) -> None: ...

@type_check_only
class Selection(Protocol):
    columns: list[tuple[str, str | None]]
    all_columns: bool
    settings: list[tuple[str, str]]

@type_check_only
class Printed(TypedDict):
    text: str
    json: str

@type_check_only
class Ending(TypedDict):
    stopped: bool
    blame: Printed | None

@type_check_only
class Answered(TypedDict):
    table: Table
    ending: Ending
    complete: bool

@type_check_only
class Relation(TypedDict):
    name: str
    columns: list[str]
    is_base: bool

@type_check_only
class Suggested(TypedDict):
    table: Table
    program: str
    left_out: list[str]

@type_check_only
class Checked(TypedDict):
    table: Table
    counts: list[tuple[str, int]]

@type_check_only
class Best(TypedDict):
    handle: Repair
    cost: dict[int, int | Decimal]
    actions: Table
    tables: list[tuple[str, Table | Error, Table | None]]

@type_check_only
class Found(TypedDict):
    ending: Ending
    repair: Best | None

@type_check_only
class Checkpoint: ...

@type_check_only
class Repair: ...

@type_check_only
class Command:
    def is_query(self) -> bool: ...

@final
class Table:
    def __len__(self) -> int: ...
    def columns(self) -> list[str]: ...
    def stream(self) -> object: ...
    def cells(self, start: int, end: int) -> list[list[Any]]: ...

@final
class Connection:
    def __new__(cls, semantics: str | None, plausible: bool, threads: int, max_facts: int | None) -> Connection: ...
    def read(self, call: Call, name: str, stream: object) -> Table: ...
    def register(self, call: Call, name: str, source: Table | str, selection: Selection) -> None: ...
    def add(self, call: Call, text: str, parameters: list[tuple[str, object]]) -> list[Command]: ...
    def sql(self, call: Call, text: str, parameters: list[tuple[str, object]]) -> list[Command]: ...
    def load(self, call: Call, path: str | PathLike[str]) -> list[Command]: ...
    def insert(self, call: Call, relation: str, rows: list[list[object]]) -> None: ...
    def prepare(self, call: Call, body: str, parameters: list[tuple[str, object]]) -> Command: ...
    def prepare_sql(self, call: Call, text: str, parameters: list[tuple[str, object]]) -> Command: ...
    def execute(self, call: Call, command: Command, share: bool = False) -> Answered | tuple[int, int]: ...
    def suggest(self, call: Call, max_error: float) -> Suggested: ...
    def check(self, call: Call, limit: int | None) -> Checked: ...
    def repair(self, call: Call) -> Found: ...
    def write(self, call: Call, repair: Repair, folder: str | PathLike[str]) -> list[Path]: ...
    def why(self, call: Call, query: Command) -> tuple[Ending, Printed]: ...
    def report(self, call: Call, queries: list[Command], title: str) -> tuple[str, bool]: ...
    def relations(self) -> list[Relation]: ...
    def checkpoint(self) -> Checkpoint: ...
    def is_at(self, checkpoint: Checkpoint) -> bool: ...
    def restore(self, checkpoint: Checkpoint) -> None: ...
    def take_warnings(self) -> list[tuple[str, bool]]: ...

@type_check_only
class Handle: ...

@type_check_only
class Kept(TypedDict):
    handle: Handle
    ending: Ending
    table: str | None
    query: str | None
    columns: list[str]
    rows_solved_here: int

@type_check_only
class KeptRepair(TypedDict):
    ending: Ending
    cost: dict[int, int | Decimal]
    tables: list[tuple[str, str | None, str, str]]
    rows_solved_here: int

@final
class InPlace:
    def __new__(cls, connection: Connection) -> InPlace: ...
    def attach(self, call: Call, adapter: object, batch: int | None) -> None: ...
    def register(self, call: Call, name: str, table: str, selection: Selection) -> None: ...
    def answer(self, call: Call, command: Command) -> Kept: ...
    def fetch(self, call: Call, handle: Handle, limit: int | None) -> Answered: ...
    def repair(self, call: Call) -> KeptRepair: ...
    def plan(self, call: Call, commands: list[Command]) -> str: ...
    def solve(self, call: Call, task: str, items: Table, width: int) -> Table: ...
