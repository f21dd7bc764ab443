"""Exceptions and warnings. Their texts are those of the command line."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .results import Repair, Report, Result


class Error(Exception):
    """A call has failed, and has changed nothing."""

    message: str | None = None
    """What is wrong, in one line."""
    help: str | None = None
    """What to write instead."""
    place: str | None = None
    """The file and line of the statement."""


class ProgramError(Error):
    """A program or query has a syntax error, an unknown name, a type error or the like."""


class DataError(Error):
    """A frame, file, database or value cannot be read or written."""


class EvaluationError(Error):
    """A result cannot be computed: a number overflows, or there are more facts than `max_facts`."""


class NoRepairError(Error):
    """No repair exists. The text says which constraints and fixed facts are to blame."""

    blame: dict[str, Any]
    """The `constraints` and `facts`, as in the command line's JSON."""


class StoppedError(Error):
    """The time limit has stopped the work."""

    partial: Result | Repair | Report | None = None
    """What was proven until then, if anything."""


class InternalError(Error):
    """A bug in cqalog. The connection takes no more calls."""


class CqalogWarning(UserWarning):
    """Something is probably not as it was meant."""


class Note(CqalogWarning):
    """cqalog has worked something out for itself."""
