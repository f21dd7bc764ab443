"""What the libraries for data frames need beyond the Arrow stream protocol. None is imported until it is used."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Collection
from typing import Any

from .errors import DataError


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module}: pip install {module}") from error


def _is(source: object, module: str, kind: str) -> bool:
    return module in sys.modules and isinstance(source, getattr(sys.modules[module], kind))


def is_frame(source: object) -> bool:
    return (
        hasattr(source, "__arrow_c_stream__")
        or _is(source, "polars", "LazyFrame")
        or _is(source, "pandas", "DataFrame")
    )


def stream(name: str, source: Any, columns: Collection[str] | None) -> tuple[object, PandasFrame | None]:
    """A capsule with the rows of a frame, of which `columns` will be loaded."""
    if _is(source, "pandas", "DataFrame"):
        original = PandasFrame(source)
        return original.to_arrow(name, columns).__arrow_c_stream__(), original
    if _is(source, "polars", "LazyFrame"):
        source = source.collect()
    if _is(source, "polars", "DataFrame"):
        # Arrow has no such types.
        for column, kind in source.schema.items():
            if any(word in str(kind) for word in ("Object", "Int128")) and not str(kind).startswith("Enum"):
                raise _unreadable(name, column, f"it has the type {kind}", "cast or drop it")
        # Polars exports its type for nulls in a form that Arrow refuses.
        polars = sys.modules["polars"]
        source = source.cast({polars.Null: polars.String})
    return source.__arrow_c_stream__(), None


def _unreadable(name: str, column: str, reason: str, advice: str) -> DataError:
    message = f"cannot read column `{column}` of {name}: {reason}"
    error = DataError(f"error: {message}\n  help: {advice}")
    error.message, error.help = message, advice
    return error


def to_series(column: Any, *, date_as_object: bool = False) -> Any:
    """Integers stay integers where some are missing."""
    pandas, pyarrow = require("pandas"), require("pyarrow")
    if pyarrow.types.is_integer(column.type) and column.null_count:
        nullable = pandas.api.types.pandas_dtype(str(column.type).replace("uint", "UInt").replace("int", "Int"))
        return column.to_pandas(types_mapper=lambda _: nullable)
    return column.to_pandas(date_as_object=date_as_object)


class PandasFrame:
    """A frame as it was registered, so that its repair can get its index and types."""

    def __init__(self, frame: Any) -> None:
        # Arrow shares the memory. From pandas 3 on, a later write to the frame copies it first.
        frame = frame.copy(deep=int(sys.modules["pandas"].__version__.split(".")[0]) < 3)
        self._levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        self._flat = frame.reset_index(self._levels) if self._levels else frame
        self._opaque: set[int] = set()

    def to_arrow(self, name: str, columns: Collection[str] | None) -> Any:
        pyarrow, arrays = require("pyarrow"), []
        for at, (label, series) in enumerate(self._flat.items()):
            try:
                arrays.append(pyarrow.array(series, from_pandas=True))
            except (pyarrow.ArrowException, OverflowError) as error:
                if columns is None or str(label) in columns:
                    advice = "give it one type, as with `astype('string')`, or leave it out with `columns`"
                    raise _unreadable(name, str(label), str(error), advice) from None
                self._opaque.add(at)
                arrays.append(pyarrow.array(series.astype("string")))
        return pyarrow.table(arrays, names=[str(label) for label in self._flat.columns])

    def restore(self, table: Any, kept: Any) -> Any:
        """`table` has the rows at the positions `kept`, and then any new ones."""
        pandas, columns = sys.modules["pandas"], {}
        for at, column in enumerate(table.columns):
            old = self._flat.iloc[:, at]
            if at in self._opaque:
                columns[at] = old.iloc[kept].reset_index(drop=True).reindex(range(len(table)))
            else:
                columns[at] = _like(to_series(column, date_as_object=True), old.dtype)
        frame = pandas.DataFrame(columns).set_axis(self._flat.columns, axis=1)
        if self._levels:
            return frame.set_index(self._levels)
        return frame.set_axis(self._flat.index[kept]) if len(kept) == len(frame) else frame


def _like(series: Any, dtype: Any) -> Any:
    """The series with this type, or with the nearest that holds its values."""
    pandas = sys.modules["pandas"]
    if isinstance(dtype, pandas.CategoricalDtype):
        values = series.astype(object)
        new = [value for value in values.dropna().unique() if value not in dtype.categories]
        wider = pandas.CategoricalDtype([*dtype.categories, *new], dtype.ordered) if new else dtype
        return values.astype(wider)
    has_no_null = dtype.kind in "iub" and not isinstance(dtype, pandas.api.extensions.ExtensionDtype)
    if has_no_null and series.isna().any():
        return series.convert_dtypes()
    try:
        return series.astype(dtype)
    except (TypeError, ValueError):
        # A column without values has got some of another type.
        return series
