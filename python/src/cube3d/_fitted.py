"""A trained model: its file, the types of its ids, and the process that answers for it."""

import json
import shutil
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ._engine import Engine, Scratch, file_argument
from ._ids import IdType, SavedIdType, restore, settle
from ._questions import Answer, Question, Questions
from ._stored import Side, StoredModel
from ._wording import StrPath, Wording

SIDES: tuple[Side, Side] = ("user", "item")
IdTypes = tuple[IdType | None, IdType | None]
Parameter = bool | int | float | str | None

# Each question has at most so many lists, so that neither process holds much text.
LISTS_AT_ONCE = 4096


class Notes(TypedDict):
    """What a saved model keeps for Python."""

    id_types: dict[Side, SavedIdType]
    parameters: dict[str, Parameter]
    columns: list[Hashable] | None


def model_file(scratch: Scratch) -> Path:
    return scratch.path / "model"


class Fitted:
    """Owns the scratch folder in which its file lies."""

    def __init__(self, scratch: Scratch, expected: IdTypes, columns: list[Hashable] | None) -> None:
        self.scratch = scratch
        self.stored = StoredModel(model_file(scratch))
        self.questions = Questions(self.stored.path)
        self.id_types = {side: settle(given, self.stored.ids(side)) for side, given in zip(SIDES, expected, strict=True)}
        self.columns = columns
        # Those that it was trained with, if they are known.
        self.parameters: dict[str, Parameter] = {}

    @classmethod
    def load(cls, path: StrPath, engine: Engine) -> "Fitted":
        """Works on a copy, so that the file may then be replaced."""
        scratch = Scratch(engine.temp_dir)
        shutil.copyfile(file_argument(path), model_file(scratch))
        checker = Questions(model_file(scratch))
        checker.open(replace(engine, wording=Wording({str(model_file(scratch)): str(path)})))
        fitted = cls(scratch, (None, None), None)
        fitted.questions = checker
        if "python" not in fitted.stored.sections:
            return fitted
        notes: Notes = json.loads(fitted.stored.sections["python"].tobytes())
        fitted.id_types = {side: restore(notes["id_types"][side], fitted.stored.ids(side)) for side in SIDES}
        fitted.columns = notes["columns"]
        fitted.parameters = notes["parameters"]
        return fitted

    def save(self, path: StrPath, engine: Engine) -> None:
        plain = self.columns is not None and all(isinstance(label, str | int) for label in self.columns)
        notes: Notes = {
            "id_types": {side: id_type.saved() for side, id_type in self.id_types.items()},
            "parameters": self.parameters,
            "columns": self.columns if plain else None,
        }
        # The process may have started in another working folder.
        self.questions.ask(engine, {"ask": "save", "path": str(Path(file_argument(path)).absolute()), "notes": notes})

    def __reduce__(self) -> tuple[object, ...]:
        id_types = self.id_types["user"], self.id_types["item"]
        return _unpickle, (self.stored.bytes.tobytes(), id_types, self.columns), {"parameters": self.parameters}

    def ids(self, side: Side, text: pa.Array | list[str]) -> pd.Index:
        return self.id_types[side].decode(pa.array(text, pa.large_string()) if isinstance(text, list) else text)

    def lists(self, engine: Engine, question: Question, asked: list[str], of: Side) -> Answer:
        """Asks for a list for each of some users, or each of some items."""
        whole: Answer = {"lengths": [], "ids": [], "scores": [], "unknown": 0, "baseline": 0}
        for first in range(0, len(asked), LISTS_AT_ONCE):
            some = question.copy()
            some["users" if of == "user" else "items"] = asked[first : first + LISTS_AT_ONCE]
            if "rows" in question:
                some["rows"] = question["rows"][first : first + LISTS_AT_ONCE]
            part = self.questions.ask(engine, some)
            whole["lengths"] += part["lengths"]
            whole["ids"] += part["ids"]
            whole["scores"] += part["scores"]
            whole["unknown"] += part["unknown"]
        return whole

    def listing(self, answer: Answer, asked: list[str], of: Side, listed: Side) -> pd.DataFrame:
        """Makes a table of an answer, with the columns that the command prints."""
        lengths = np.array(answer["lengths"], np.int64)
        starts = np.cumsum(lengths) - lengths
        columns = {
            of: self.ids(of, asked).repeat(lengths),
            "rank": np.arange(1, len(answer["ids"]) + 1) - starts.repeat(lengths),
            "other" if listed == of else listed: self.ids(listed, answer["ids"]),
            "score": np.array(answer["scores"], np.float32),
        }
        return pd.DataFrame(columns, copy=False)

    def knows_pairs(self, path: Path) -> NDArray[np.bool_]:
        """Says of each row of a listing whether the model has both its user and its item."""
        table = pq.read_table(path, columns=list(SIDES))
        users, items = (pc.is_in(table[side].cast(pa.large_string()), self.stored.ids(side)) for side in SIDES)
        return np.asarray(pc.and_(users, items), np.bool_)

    def read_listing(self, path: Path, sides: dict[str, Side]) -> pd.DataFrame:
        """Reads what a command wrote. `sides` says which columns hold ids."""
        table = pq.read_table(path)
        columns = {
            name: self.ids(sides[name], column.cast(pa.large_string()).combine_chunks()) if name in sides else column.to_numpy()
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
        return pd.DataFrame(columns)


def _unpickle(contents: bytes, id_types: IdTypes, columns: list[Hashable] | None) -> Fitted:
    scratch = Scratch(None)
    model_file(scratch).write_bytes(contents)
    return Fitted(scratch, id_types, columns)
