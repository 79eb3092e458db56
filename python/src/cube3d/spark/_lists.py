"""Top-N on the executors. Each task gets a share of those who ask and all that may be listed, and runs the engine on them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, FloatType, StructField, StructType

from .._engine import Engine, Scratch
from .._factors import write_model
from .._fitted import model_file
from ._ranks import local_folder

RESULT_SCHEMA = "id string, recommendations array<struct<id: string, rating: float>>"
RESULT_ROWS = 1 << 18


def top_lists(asking: DataFrame, listed: DataFrame, names: tuple[str, str], ranking: "Ranking") -> DataFrame:
    """Takes two tables of id and features, and the names that their ids get."""
    parts = asking.sparkSession.sparkContext.defaultParallelism
    common = [F.col("id").cast("string").alias("id"), F.col("features")]
    shares = asking.select(F.pmod(F.xxhash64("id"), F.lit(parts)).cast("int").alias("part"), F.lit(True).alias("asks"), *common)
    copies = listed.select(F.explode(F.sequence(F.lit(0), F.lit(parts - 1))).alias("part"), F.lit(False).alias("asks"), *common)
    lists = shares.union(copies).repartitionByRange(parts, "part").mapInArrow(ranking.run, RESULT_SCHEMA)
    entry = StructType([StructField(names[1], listed.schema["id"].dataType), StructField("rating", FloatType())])
    return lists.select(
        F.col("id").cast(asking.schema["id"].dataType).alias(names[0]),
        F.col("recommendations").cast(ArrayType(entry)).alias("recommendations"),
    )


@dataclass(frozen=True)
class Ranking:
    rank: int
    top: int
    memory: str | None

    def run(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        engine = Engine(self.memory, context.cpus() if context else None, local_folder(), verbose=False, warns=False)
        with Scratch(engine.temp_dir) as scratch:
            asking, listed, lists = (scratch.path / name for name in ("asking", "listed", "lists.parquet"))
            with asking.open("wb") as asking_file, listed.open("wb") as listed_file:
                asking_ids, listed_ids = _write_factors(batches, asking_file, listed_file)
            if len(asking_ids) == 0:
                return
            write_model(engine, asking, listed, model_file(scratch), {"rank": self.rank, "raw": True, "no_bias": True})
            length = min(self.top, len(listed_ids))
            engine.run(["recommend", str(model_file(scratch))], {"top": length, "output": lists})
            yield from _read_lists(pq.ParquetFile(lists), length, asking_ids, listed_ids)


def _write_factors(batches: Iterable[pa.RecordBatch], asking: BinaryIO, listed: BinaryIO) -> tuple[pa.Array, pa.Array]:
    """Returns the ids of both files' rows. A task may get several parts, and needs the copies of only one."""
    asking_ids, listed_ids = [pa.array([], pa.string())], [pa.array([], pa.string())]
    kept_part = None
    for batch in batches:
        copies = batch.filter(pc.invert(batch["asks"]))
        if kept_part is None and len(copies) > 0:
            kept_part = copies["part"][0]
        if kept_part is not None:
            copies = copies.filter(pc.equal(copies["part"], kept_part))
        for rows, file, ids in ((batch.filter(batch["asks"]), asking, asking_ids), (copies, listed, listed_ids)):
            file.write(rows["features"].flatten().to_numpy().tobytes())
            ids.append(rows["id"].cast(pa.string()))
    return pa.concat_arrays(asking_ids), pa.concat_arrays(listed_ids)


def _read_lists(file: pq.ParquetFile, length: int, asking_ids: pa.Array, listed_ids: pa.Array) -> Iterator[pa.RecordBatch]:
    """The engine's ids are the rows' numbers, its lists are in their order, and all have one length."""
    first, rest = 0, None
    for batch in file.iter_batches(RESULT_ROWS, columns=["item", "score"]):
        rows = pa.Table.from_batches([batch]) if rest is None else pa.concat_tables([rest, pa.Table.from_batches([batch])])
        count = len(rows) // length
        whole, rest = rows[: count * length], rows[count * length :]
        ids = listed_ids.take(whole["item"].cast(pa.int64()).combine_chunks())
        entries = pa.StructArray.from_arrays([ids, whole["score"].combine_chunks()], ["id", "rating"])
        lists = pa.ListArray.from_arrays(np.arange(0, count * length + 1, length, dtype=np.int32), entries)
        yield pa.record_batch({"id": asking_ids[first : first + count], "recommendations": lists})
        first += count
