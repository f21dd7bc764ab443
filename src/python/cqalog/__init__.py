"""Certain and possible answers over inconsistent data: data frames in, data frames out.

>>> import cqalog
>>> db = cqalog.connect()
>>> _ = db.add("shop(a, oslo). shop(a, bergen). shop(b, oslo). #key shop(1).")
>>> list(db.query("shop(Name, $city)", {"city": "oslo"}))
[('a', 'possible'), ('b', 'certain')]
"""

from ._core import VERSION
from .connection import Connection, connect
from .errors import (
    CqalogWarning,
    DataError,
    Error,
    EvaluationError,
    InternalError,
    NoRepairError,
    Note,
    ProgramError,
    StoppedError,
)
from .in_place import InPlaceConnection, InPlaceRepair, InPlaceResult, InPlaceTable
from .results import Explanation, Repair, Report, Result, Suggestions, Violations
from .table import Table

__version__: str = VERSION
__all__ = [
    "Connection",
    "CqalogWarning",
    "DataError",
    "Error",
    "EvaluationError",
    "Explanation",
    "InPlaceConnection",
    "InPlaceRepair",
    "InPlaceResult",
    "InPlaceTable",
    "InternalError",
    "NoRepairError",
    "Note",
    "ProgramError",
    "Repair",
    "Report",
    "Result",
    "StoppedError",
    "Suggestions",
    "Table",
    "Violations",
    "connect",
]
