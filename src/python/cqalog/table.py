"""Rows in memory, ready to become a frame of any library."""

from __future__ import annotations

import html
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from . import _core, _frames

SHOWN = 20
BATCH = 4096
CELL_WIDTH = 100


class Table:
    """It can be iterated, shown in a notebook, and given to whatever takes an Arrow stream."""

    def __init__(self, table: _core.Table) -> None:
        self._table = table

    @property
    def columns(self) -> list[str]:
        return self._table.columns()

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(self), BATCH):
            yield from zip(*self._table.cells(start, start + BATCH), strict=True)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.stream()

    def arrow(self) -> Any:
        """A `pyarrow.Table`."""
        return _frames.require("pyarrow").table(self)

    def pl(self) -> Any:
        """A `polars.DataFrame`."""
        return _frames.require("polars").DataFrame(self)

    def df(self) -> Any:
        """A `pandas.DataFrame`."""
        columns = dict(enumerate(map(_frames.to_series, self.arrow().columns)))
        return _frames.require("pandas").DataFrame(columns, copy=False).set_axis(self.columns, axis=1)

    def _first_cells(self) -> list[list[Any]]:
        return self._table.cells(0, SHOWN)

    def _summary(self) -> str:
        return counted(len(self), "row")

    def _footer(self) -> str:
        return self._summary() + (f"; the first {SHOWN} rows are shown" if len(self) > SHOWN else "")

    def __repr__(self) -> str:
        lines = []
        for name, cells in zip(self.columns, self._first_cells(), strict=True):
            texts = [_shown(cell) for cell in (name, *cells)]
            width = max(map(len, texts))
            align = str.rjust if _is_numeric(cells) else str.ljust
            lines.append([align(text, width) for text in (texts[0], "-" * width, *texts[1:])])
        return "\n".join([*("  ".join(line).rstrip() for line in zip(*lines, strict=True)), "", self._footer()])

    def _repr_html_(self) -> str:
        columns = self._first_cells()
        sides = ["right" if _is_numeric(cells) else "left" for cells in columns]

        def row(tag: str, cells: Any) -> str:
            pairs = zip(sides, cells, strict=True)
            parts = (f'<{tag} style="text-align:{side}">{html.escape(_shown(cell))}</{tag}>' for side, cell in pairs)
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(row("td", cells) for cells in zip(*columns, strict=True))
        table = f"<table><thead>{row('th', self.columns)}</thead><tbody>{body}</tbody></table>"
        # Notebooks would take what stands between two dollar signs for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p>{html.escape(self._footer())}</p></div>'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _is_numeric(cells: list[Any]) -> bool:
    return any(isinstance(cell, int | float | Decimal) for cell in cells)


def _shown(cell: object) -> str:
    """Control characters are spelled out, as they could drive a terminal."""
    text = "" if cell is None else str(cell)
    text = text if len(text) <= CELL_WIDTH else text[: CELL_WIDTH - 1] + "…"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
