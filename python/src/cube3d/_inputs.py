"""Hands data to the engine. A path goes as it is, and anything in memory as a scratch file."""

import csv
import io
import json
import os
import sys
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Union

import pyarrow as pa
import pyarrow.dataset

from ._engine import Engine, Scratch, file_argument
from ._ids import INTEGERS, IdType
from ._tables import Frame, Table
from ._wording import StrPath, Value, Wording, switch

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

Data = Union[Frame, StrPath, "sparray", "spmatrix"]

# The engine chooses columns by fewer rows than this.
SAMPLE_ROWS = 2000


class Reading(TypedDict, total=False):
    """How data is read. All are detected unless they are given, and the last four are for text files."""

    columns: Sequence[Hashable]
    duplicates: str
    skip_bad_rows: bool
    format: str
    header: bool
    decimal: str
    encoding: str


@dataclass
class Input:
    path: str
    arguments: dict[str, Value]
    # The types of both sides' ids, and the labels of the columns that are used, where those are known.
    id_types: tuple[IdType | None, IdType | None] = (None, None)
    columns: list[Hashable] | None = None


@dataclass
class Job:
    """A call of the engine, with the scratch folder for its inputs."""

    engine: Engine
    scratch: Scratch
    # What the engine must know to choose columns: whether they are a graph's, and whether a value is wanted.
    graph: bool = False
    ids_only: bool = False
    # The columns to take if a table has them all, and others that it must bring along. None brings all.
    usual_columns: Sequence[Hashable] | None = None
    extra_columns: Sequence[Hashable] | None = field(default_factory=list)

    def file(self, argument: str, extension: str) -> Path:
        """Returns the path of a scratch file, and has the engine's messages call that file by its argument."""
        path = self.scratch.path / (argument + extension)
        phrases = {str(path): f"`{argument}`", "; Parquet": ""}
        self.engine = replace(self.engine, wording=Wording(self.engine.wording.phrases | phrases))
        return path

    def rows(self, data: Data, argument: str, reading: Reading) -> Input:
        """Prepares rows of two ids and perhaps a value."""
        arguments, columns = _check(reading)
        if isinstance(data, str | os.PathLike):
            arguments["columns"] = None if columns is None else _as_csv(columns)
            return Input(file_argument(data), arguments, self._parquet_id_types(data, columns))
        sparse = sys.modules.get("scipy.sparse")
        if sparse is not None and sparse.issparse(data):
            if columns is not None:
                raise ValueError("a sparse matrix has no columns to choose; leave out `columns`")
            matrix = sparse.csr_matrix(data)
            if matrix.dtype.kind == "c":
                raise TypeError(f"`{argument}` is complex; give a matrix of real numbers")
            path = self.file(argument, ".npz")
            sparse.save_npz(path, matrix, compressed=False)
            return Input(str(path), arguments, (INTEGERS, INTEGERS))
        return self._table_rows(Table(data, argument), columns, arguments)

    def _table_rows(self, table: Table, columns: Sequence[Hashable] | None, arguments: dict[str, Value]) -> Input:
        path = self.file(table.argument, ".parquet")
        chosen = self.choose(table, columns)
        everything = range(len(table.labels))
        if not chosen:  # It has another shape, as a pivot table has.
            table.write(path, everything)
            return Input(str(path), arguments)
        extra = everything if self.extra_columns is None else [table.position(name, "weight") for name in self.extra_columns]
        schema = table.write(path, chosen + [at for at in extra if at not in chosen])
        id_types = table.id_type(chosen[0], schema.types[0]), table.id_type(chosen[1], schema.types[1])
        arguments["columns"] = "1,2,3" if len(chosen) == 3 else "1,2"
        return Input(str(path), arguments, id_types, [table.labels[at] for at in chosen])

    def choose(self, table: Table, columns: Sequence[Hashable] | None) -> list[int]:
        """Returns the positions of the ids and any value, or none for a table of another shape."""
        if columns is None and self.usual_columns is not None:
            usual = self.usual_columns[:2] if self.ids_only else self.usual_columns
            columns = usual if all(label in table.labels for label in usual) else None
        if columns is not None:
            return [table.position(label, "columns") for label in columns]
        if len(table) == 0:
            return list(range(min(len(table.labels), 3))) if len(table.labels) > 1 else []
        sample = self.file(table.argument, ".sample.parquet")
        table.write(sample, range(len(table.labels)), SAMPLE_ROWS)
        arguments = {"graph": switch(self.graph), "ids_only": switch(self.ids_only)}
        chosen = json.loads(self.engine.run(["python", "columns", str(sample)], arguments))
        names = [table.name(at) for at in range(len(table.labels))]
        return [names.index(name) for name in chosen] if set(chosen) <= set(names) else []

    def _parquet_id_types(self, path: StrPath, columns: Sequence[Hashable] | None) -> tuple[IdType | None, IdType | None]:
        """Of the engine's formats, only Parquet says what type a column has."""
        try:
            head = pyarrow.dataset.dataset(file_argument(path), format="parquet", partitioning="hive").head(SAMPLE_ROWS)
            table = Table(head, "data")
            quiet = replace(self, engine=replace(self.engine, verbose=False, warns=False))
            user, item = quiet.choose(table, columns)[:2]
            return table.id_type(user, table.column(user).type), table.id_type(item, table.column(item).type)
        except (pa.ArrowException, OSError, TypeError, ValueError):
            return None, None  # If it cannot be read at all, the engine will say why.

    def table(self, data: Frame | StrPath | None, argument: str, id_label: Hashable = None) -> str | None:
        """Prepares a table with all its columns. The one that has the label of the ids goes first."""
        if data is None or isinstance(data, str | os.PathLike):
            return None if data is None else file_argument(data)
        table = Table(data, argument)
        path = self.file(argument, ".parquet")
        table.write(path, sorted(range(len(table.labels)), key=lambda at: table.labels[at] != id_label))
        return str(path)

    def id_list(self, ids: list[str] | None, argument: str, heading: str) -> str | None:
        if ids is None:
            return None
        return self.table(pa.table({heading: pa.array(ids, pa.large_string())}), argument)


def refuse_arguments(names: Collection[str]) -> None:
    if names:
        raise TypeError(f"there is no argument `{min(names)}` here")


def _check(reading: Reading) -> tuple[dict[str, Value], Sequence[Hashable] | None]:
    refuse_arguments(reading.keys() - Reading.__annotations__.keys())
    columns = reading.get("columns")
    if columns is not None and (isinstance(columns, str) or len(columns) not in (2, 3)):
        raise ValueError('`columns` must be a list of two or three, such as ["user", "item", "rating"]')
    arguments: dict[str, Value] = {
        "duplicates": reading.get("duplicates"),
        "skip_bad_rows": reading.get("skip_bad_rows"),
        "format": reading.get("format"),
        "header": reading.get("header"),
        "decimal": reading.get("decimal"),
        "encoding": reading.get("encoding"),
    }
    return arguments, None if columns is None else list(columns)


def _as_csv(columns: Sequence[Hashable]) -> str:
    """Takes a number as a position from 0, as pandas labels the columns of a file without a header."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(label + 1 if isinstance(label, int) else label for label in columns)
    return text.getvalue()
