"""One view of pandas, Polars and Arrow tables."""

import sys
import uuid
from collections.abc import Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ._ids import IdType


class ArrowStream(Protocol):
    """A table of Arrow's, Polars', DuckDB's or the like."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Frame = pd.DataFrame | pd.Series | ArrowStream

# A process of a cluster reads whole row groups.
GROUP_ROWS = 1 << 18
ALL_ROWS = slice(None)


class Table:
    """Converts only the columns that are asked for. Its argument is what the caller knows it as."""

    def __init__(self, data: object, argument: str) -> None:
        self.argument = argument
        self.source = _as_frame(data, argument)
        self.labels: list[Hashable] = list(
            self.source.columns if isinstance(self.source, pd.DataFrame) else self.source.column_names
        )

    def __len__(self) -> int:
        return len(self.source)

    def name(self, at: int) -> str:
        label = self.labels[at]
        unnamed = self.labels == list(range(len(self.labels))) or self.labels.count(label) > 1
        return f"column{at + 1}" if unnamed else str(label)

    def position(self, label: Hashable, argument: str) -> int:
        if label not in self.labels:
            raise ValueError(
                f"`{self.argument}` has no column {label!r}; change `{argument}`, since it has only {self.labels[:20]}"
            )
        return self.labels.index(label)

    def column(self, at: int, rows: slice = ALL_ROWS) -> pa.ChunkedArray:
        """Returns a column in a type that the engine reads. UUIDs, and mixtures of types, become text."""
        if isinstance(self.source, pa.Table):
            return _readable(self.source.column(at)[rows])
        series = self.source.iloc[rows, at]
        known_type = pa.large_string() if self._holds_strings(at) else None
        try:
            return _readable(pa.chunked_array(pa.array(series, known_type, from_pandas=True)))
        except (pa.ArrowException, OverflowError, TypeError):
            return pa.chunked_array(pa.array(series.map(str, na_action="ignore"), pa.large_string(), from_pandas=True))

    def _holds_strings(self, at: int) -> bool:
        """Reports that a column is of Python's own strings, which are slow to convert."""
        if not isinstance(self.source, pd.DataFrame) or len(self) == 0:
            return False
        return self.source.dtypes.iloc[at] == np.dtype(object) and isinstance(self.source.iat[0, at], str)

    def id_type(self, at: int, arrow_type: pa.DataType) -> IdType:
        """Returns the type to give a column's ids back in. `arrow_type` is that of the converted column."""
        if pa.types.is_list(arrow_type) or pa.types.is_large_list(arrow_type):
            return self._plain_id_type(at, arrow_type.value_type, None)
        if isinstance(self.source, pa.Table):
            if self.source.column(at).type == _UUID:
                return IdType("uuid", "object")
            return self._plain_id_type(at, arrow_type, None)
        series = self.source.iloc[:, at]
        if isinstance(series.dtype, pd.CategoricalDtype):
            plain = self._plain_id_type(at, arrow_type, str(series.dtype.categories.dtype))
            return IdType(plain.kind, plain.dtype, series.dtype)
        if len(series) > 0 and isinstance(series.iloc[0], uuid.UUID):
            return IdType("uuid", "object")
        return self._plain_id_type(at, arrow_type, str(series.dtype))

    def _plain_id_type(self, at: int, arrow_type: pa.DataType, dtype: str | None) -> IdType:
        if pa.types.is_dictionary(arrow_type):
            arrow_type = arrow_type.value_type
        if pa.types.is_string(arrow_type) or pa.types.is_large_string(arrow_type) or pa.types.is_null(arrow_type):
            return IdType("text", dtype or "str")
        if pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type):
            return IdType("integer", dtype or arrow_type.to_pandas_dtype().__name__)
        if pa.types.is_decimal(arrow_type):
            return IdType("integer", "int64")
        raise TypeError(
            f"the ids in column {self.labels[at]!r} of `{self.argument}` are of type {arrow_type}; "
            "convert them to whole numbers or text, or choose others with `columns`"
        )

    def write(self, path: Path, positions: Sequence[int], rows: int | None = None) -> pa.Schema:
        """Writes some columns as Parquet, and perhaps only their first rows."""
        count = len(self) if rows is None else min(rows, len(self))
        converted = {at: self.column(at, slice(count)) for at in positions if not self._holds_strings(at)}

        def group(first: int) -> pa.Table:
            some = slice(first, min(first + GROUP_ROWS, count))
            columns = [converted[at][some] if at in converted else self.column(at, some) for at in positions]
            return pa.table(columns, [self.name(at) for at in positions])

        first_group = group(0)
        with open_writer(path, first_group.schema) as writer, ThreadPoolExecutor(1) as background:
            writing = background.submit(writer.write_table, first_group)
            for first in range(GROUP_ROWS, count, GROUP_ROWS):
                following = group(first)  # Its strings are converted while the one before is written.
                writing.result()
                writing = background.submit(writer.write_table, following)
            writing.result()
        return first_group.schema


def open_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Writes without compression or dictionaries, which would only take time."""
    return pq.ParquetWriter(path, schema, compression="none", use_dictionary=False, write_statistics=False)


def _as_frame(data: object, argument: str) -> pd.DataFrame | pa.Table:
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        # An index that has a name holds data, as after groupby or pivot.
        named = [at for at, name in enumerate(data.index.names) if name is not None and name not in data.columns]
        return data.reset_index(named) if named else data
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(data, polars.LazyFrame | polars.DataFrame):
        return data.lazy().collect().to_arrow()
    if hasattr(data, "__arrow_c_stream__"):
        return pa.table(data)
    raise TypeError(
        f"`{argument}` cannot be a {type(data).__name__}; give a pandas, Polars or Arrow table, a SciPy sparse matrix or a path"
    )


_UUID = pa.uuid()


def _readable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type == _UUID:
        return pa.chunked_array([[one and str(one) for one in column.to_pylist()]], pa.large_string())
    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        return column.cast(pa.dictionary(pa.int32(), pa.large_string()))
    return column.cast(pa.large_string()) if pa.types.is_string_view(column.type) else column
