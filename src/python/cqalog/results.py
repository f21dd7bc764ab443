"""What the calls of a connection return."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from . import _core
from ._frames import PandasFrame
from .errors import Error, NoRepairError, StoppedError
from .table import Table, counted


def require_solved(ending: _core.Ending, partial: Result | Repair | Report | None) -> None:
    if ending["blame"] is not None:
        no_repair = NoRepairError(ending["blame"]["text"].rstrip())
        no_repair.blame = _parsed(ending["blame"])["blame"]
        raise no_repair
    if ending["stopped"]:
        found = " before it had a result" if partial is None else "; what is proven so far is in `.partial`"
        stopped = StoppedError(f"the time limit stopped the work{found}")
        stopped.partial = partial
        raise stopped


def _parsed(printed: _core.Printed) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(printed["json"], parse_float=Decimal)
    return document


class Result(Table):
    """The answers to a query: its columns, and `status`, which is `certain` or `possible`.

    If shares were asked for, a column `share` comes before it, with null where a count did not finish.
    It is true if it has a row. A yes/no question has one row for yes and none for no.
    """

    def __init__(self, answered: _core.Answered) -> None:
        super().__init__(answered["table"])
        self.stopped: bool = answered["ending"]["stopped"]
        """Whether this is the `partial` of a `StoppedError`, with rows `at least possible` or `undecided`."""
        self.complete: bool = answered["complete"]
        """False if it was stopped so early that rows may be missing."""

    def _summary(self) -> str:
        stop = "" if not self.stopped else ", STOPPED early" + ("" if self.complete else ", and some may be missing")
        return counted(len(self), "answer") + stop


class Violations(Table):
    """A row for each row of data in each violation. It is false if there is no violation."""

    def __init__(self, checked: _core.Checked) -> None:
        super().__init__(checked["table"])
        self.counts: dict[str, int] = dict(checked["counts"])
        """How often each constraint is broken, whatever the `limit`."""

    def __bool__(self) -> bool:
        return any(self.counts.values())

    def _summary(self) -> str:
        broken = sum(count > 0 for count in self.counts.values())
        return f"{counted(sum(self.counts.values()), 'violation')} of {counted(broken, 'constraint')}"


class Suggestions(Table):
    """A row for each suggested constraint, the best first."""

    def __init__(self, suggested: _core.Suggested) -> None:
        super().__init__(suggested["table"])
        self.program: str = suggested["program"]
        """All of them with their comments, ready for `add`."""
        self.left_out: list[str] = suggested["left_out"]
        """What was not looked for."""

    def _summary(self) -> str:
        return counted(len(self), "suggestion") + "".join(f"; left out {what}" for what in self.left_out)


class _RepairedPandas(Table):
    def __init__(self, table: _core.Table, original: PandasFrame, kept: _core.Table) -> None:
        super().__init__(table)
        self._original, self._kept = original, Table(kept)

    def df(self) -> Any:
        return self._original.restore(self.arrow(), self._kept.arrow().column(0).to_numpy().astype("int64"))


class _Tables(Mapping[str, Table]):
    """A table that cannot hold its repair raises an error only when it is asked for."""

    def __init__(self, tables: dict[str, Table | Error]) -> None:
        self._tables = tables

    def __getitem__(self, name: str) -> Table:
        table = self._tables[name]
        if isinstance(table, Error):
            raise table
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


class Repair:
    """One repair. `repair[name]` is short for `repair.tables[name]`."""

    def __init__(
        self,
        best: _core.Best,
        stopped: bool,
        originals: Mapping[str, PandasFrame | None],
        write: Callable[[str | os.PathLike[str]], list[Path]],
    ) -> None:
        self.costs: dict[int, int | Decimal] = dict(sorted(best["cost"].items(), reverse=True))
        """The cost at each level that has one."""
        self.cost: int | Decimal = self.costs.get(0, 0)
        """The cost at level 0, where actions are priced."""
        self.actions = Table(best["actions"])
        """A row for each deletion, insertion and changed cell."""
        self.stopped = stopped
        """Whether this is the `partial` of a `StoppedError`: consistent, but perhaps not the cheapest."""
        tables: dict[str, Table | Error] = {}
        for name, table, kept in best["tables"]:
            original = originals.get(name)
            if isinstance(table, Error):
                tables[name] = table
            elif original is not None and kept is not None:
                tables[name] = _RepairedPandas(table, original, kept)
            else:
                tables[name] = Table(table)
        self.tables: Mapping[str, Table] = _Tables(tables)
        """Each base relation after the repair."""
        self._write = write

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Saves the tables, and a script for each database, as `cqalog repairs --write` does."""
        return self._write(folder)

    def _heading(self) -> str:
        if self.stopped:
            return f"STOPPED early: consistent at cost {self.cost}, but a cheaper repair may exist"
        return f"A repair of cost {self.cost}"

    def __repr__(self) -> str:
        return f"{self._heading()}\n\n{self.actions!r}"

    def _repr_html_(self) -> str:
        return f"<p><b>{self._heading()}</b></p>{self.actions._repr_html_()}"


class Explanation:
    """Why an answer is certain, only possible, or impossible. It prints as `cqalog why` does."""

    def __init__(self, printed: _core.Printed) -> None:
        self._text = printed["text"].rstrip()
        self.details: dict[str, Any] = _parsed(printed)
        """The JSON of `cqalog why`."""
        self.answer: str = self.details["answer"]
        """`certain`, `possible` or `impossible`."""

    def __repr__(self) -> str:
        return self._text


class Report:
    """The page of `cqalog report`, which a notebook shows in a frame of its own."""

    def __init__(self, page: str) -> None:
        self.html = page

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(self.html, encoding="utf-8")

    def __repr__(self) -> str:
        return "<a report: show it in a notebook, or save(path)>"

    def _repr_html_(self) -> str:
        page = html.escape(self.html)
        return f'<iframe sandbox title="Report" srcdoc="{page}" style="width:100%;height:800px;border:0"></iframe>'
