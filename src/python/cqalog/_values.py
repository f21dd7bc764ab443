"""Python's values in the forms that the engine takes: None, a text, or an object that prints as a number."""

from __future__ import annotations

import datetime
import numbers
import uuid
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

Parameters = Mapping[str, object] | Sequence[object] | None


def plain(value: Any) -> object:
    kind = type(value)
    if value is None or kind.__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, str):
        # An enum that is a text prints as its name.
        return str.__str__(value)
    if kind.__module__ == "numpy" and kind.__name__ == "datetime64":
        return None if value != value else str(value)
    if isinstance(value, bool) or (kind.__module__ == "numpy" and kind.__name__.startswith("bool")):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        return None if value != value else value
    if isinstance(value, datetime.datetime) and value.utcoffset() is not None:
        return _short(value.astimezone(datetime.timezone.utc).replace(tzinfo=None).isoformat()) + "Z"
    if isinstance(value, datetime.date | datetime.time):
        return _short(value.isoformat())
    if isinstance(value, bytes):
        return "\\x" + value.hex()
    if isinstance(value, uuid.UUID):
        return str(value)
    raise TypeError(f"a value must be a number, a text, a date or None, not {kind.__name__}")


def _short(iso: str) -> str:
    """No zero ends the fraction of a second."""
    return iso.rstrip("0") if "." in iso else iso


def named(parameters: Parameters) -> list[tuple[str, object]]:
    """Those of a sequence are called 1, 2 and so on."""
    if isinstance(parameters, str | bytes):
        raise TypeError("parameters must be a list or a dict, also if there is only one")
    if isinstance(parameters, Mapping):
        return [(name, plain(value)) for name, value in parameters.items()]
    return [(str(at), plain(value)) for at, value in enumerate(() if parameters is None else parameters, 1)]
