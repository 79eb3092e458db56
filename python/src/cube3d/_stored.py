"""A model's file, read where it lies. docs/file-formats.md describes the bytes."""

import json
from functools import cached_property
from pathlib import Path
from typing import Literal, TypedDict

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Side = Literal["user", "item"]
Floats = NDArray[np.float32]
Settings = dict[str, bool | int | float | str]

ALIGNMENT = 64
TRAILER_BYTES = 20


class Meta(TypedDict):
    users: int
    items: int
    mean: float
    settings: Settings


class StoredModel:
    """Is for a file that the engine has just written or checked. Its arrays are mapped, and cannot be changed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.bytes: NDArray[np.uint8] = np.asarray(np.memmap(path, mode="r"))
        start = int.from_bytes(self.bytes[-TRAILER_BYTES:][:8].tobytes(), "little")
        table = json.loads(self.bytes[start:-TRAILER_BYTES].tobytes())
        self.meta: Meta = table["meta"]
        self.sections: dict[str, NDArray[np.uint8]] = {}
        offset = ALIGNMENT
        for section in table["sections"]:
            self.sections[section["name"]] = self.bytes[offset : offset + section["size"]]
            offset += -(-section["size"] // ALIGNMENT) * ALIGNMENT

    @cached_property
    def rank(self) -> int:
        return int(self.meta["settings"]["rank"])

    def factors(self, side: Side) -> Floats:
        return self.sections[f"{side}.factors"].view(np.float32).reshape(-1, self.rank)

    def biases(self, side: Side) -> Floats:
        return self.sections[f"{side}.biases"].view(np.float32)

    def ids(self, side: Side) -> pa.Array:
        offsets, text = self.sections[f"{side}.id_offsets"], self.sections[f"{side}.id_text"]
        count = len(offsets) // 8 - 1
        return pa.Array.from_buffers(pa.large_string(), count, [None, pa.py_buffer(offsets), pa.py_buffer(text)])
