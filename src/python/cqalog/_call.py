"""One call of the engine: its time limit, and the line that shows its progress."""

from __future__ import annotations

import sys
import time
from typing import Any

DELAY = 0.5
"""Work that ends sooner shows no progress."""


class Call:
    def __init__(self, time_limit: float | None, progress: bool | None) -> None:
        self._start = time.monotonic()
        self._time_limit = time_limit
        self._progress = progress
        self._line = ""
        self._display: Any = None

    @property
    def seconds(self) -> float | None:
        """The time that is left."""
        return None if self._time_limit is None else self._time_limit - (time.monotonic() - self._start)

    def tick(self, phase: str) -> None:
        spent = time.monotonic() - self._start
        line = f"{phase or 'working'}  {spent:.0f} s"
        if self._progress is False or spent < DELAY or line == self._line:
            return
        if self._display is not None:
            self._display.update({"text/plain": line}, raw=True)
        elif _is_notebook():
            self._display = sys.modules["IPython.display"].display({"text/plain": line}, raw=True, display_id=True)
        elif self._progress or (sys.stderr is not None and sys.stderr.isatty()):
            print(f"\r{line:{len(self._line)}}", end="", file=sys.stderr, flush=True)
        else:
            return
        self._line = line

    def end(self) -> None:
        """Takes the line away."""
        if self._display is not None:
            self._display.update({"text/plain": ""}, raw=True)
        elif self._line:
            print(f"\r{'':{len(self._line)}}\r", end="", file=sys.stderr, flush=True)


def _is_notebook() -> bool:
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
