"""The engine's ids are text. These give them back the type that they came in."""

import uuid
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa

Kind = Literal["integer", "text", "uuid"]
Id = Hashable
Ids = Id | Iterable[Id]


class SavedIdType(TypedDict):
    kind: Kind
    dtype: str
    categorical: bool


@dataclass(frozen=True)
class IdType:
    kind: Kind
    dtype: str  # as pandas names it
    categories: pd.CategoricalDtype | None = None

    def decode(self, text: pa.Array) -> pd.Index:
        """Leaves the ids as text if one of them could not be of this type."""
        plain = self._convert(text)
        if plain is None:
            return _text_index(text, "str")
        if self.categories is None:
            return plain
        known = self.categories.categories
        new = plain[known.get_indexer(plain) < 0]
        dtype = pd.CategoricalDtype(known.append(new.unique())) if len(new) else self.categories
        return pd.CategoricalIndex(plain, dtype=dtype)

    def fits(self, text: pa.Array) -> bool:
        return self._convert(text) is not None

    def _convert(self, text: pa.Array) -> pd.Index | None:
        try:
            if self.kind == "integer":
                return self._numbers(text)
            if self.kind == "uuid":
                return pd.Index([uuid.UUID(word) for word in text.to_pylist()], dtype=object)
        except (TypeError, ValueError, OverflowError):
            return None
        return _text_index(text, self.dtype)

    def _numbers(self, text: pa.Array) -> pd.Index | None:
        numbers = text.cast(pa.uint64() if self.dtype.lower().startswith("uint") else pa.int64())
        values = numbers.to_numpy()
        typed = pd.Index(values).astype(self.dtype)
        exact = numbers.cast(text.type).equals(text) and np.array_equal(typed.to_numpy(values.dtype), values)
        return typed if exact else None

    def saved(self) -> SavedIdType:
        return {"kind": self.kind, "dtype": self.dtype, "categorical": self.categories is not None}


def _text_index(text: pa.Array, dtype: str) -> pd.Index:
    index: pd.Index = pd.Index(text.to_pandas(), dtype=dtype)
    return index


INTEGERS = IdType("integer", "int64")
TEXT = IdType("text", "str")


def settle(expected: IdType | None, text: pa.Array) -> IdType:
    """Returns the expected type if all the ids can have it. Otherwise they are integers if they look so, or text."""
    for candidate in (expected, INTEGERS):
        if candidate is not None and candidate.fits(text):
            return candidate
    return TEXT


def restore(saved: SavedIdType, text: pa.Array) -> IdType:
    """Takes the ids themselves for the categories."""
    plain = settle(IdType(saved["kind"], saved["dtype"]), text)
    if not saved["categorical"]:
        return plain
    return IdType(plain.kind, plain.dtype, pd.CategoricalDtype(plain.decode(text).sort_values()))


def texts(ids: Ids, argument: str) -> list[str]:
    """Takes one id, or several."""
    if isinstance(ids, pa.Array | pa.ChunkedArray):
        ids = ids.to_pylist()
    if isinstance(ids, pd.DataFrame):
        raise TypeError(f"`{argument}` cannot be a table; give one of its columns")
    several = ids if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) else [ids]
    return [_text(one, argument) for one in several]


def _text(one: Id, argument: str) -> str:
    if isinstance(one, str | int | np.integer | uuid.UUID) and not isinstance(one, bool):
        return str(one)
    if isinstance(one, float | np.floating) and float(one).is_integer():
        return str(int(one))
    raise TypeError(f"`{argument}` has {one!r}, which is no id; give whole numbers or text")
