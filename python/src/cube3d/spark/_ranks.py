"""What each task of the barrier stage does: it runs one rank of the engine on its partition's rows."""

import json
import os
import shutil
import socket
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import BarrierTaskContext

from .._engine import Engine, Event, Scratch
from .._fitted import SIDES, model_file
from .._inputs import Job
from .._stored import StoredModel
from .._tables import GROUP_ROWS, open_writer
from .._wording import Value

# Rank 0 gives rows of the kinds "user" and "item". Those of "note", "warning" and "error" have their text for an id.
RESULT_SCHEMA = "kind string, id string, features array<float>"
RESULT_VALUES = 1 << 20
NO_ROWS = "`dataset` has no rows; give it some ratings"


class Greeting(TypedDict, total=False):
    """What the ranks tell each other before they start. Only rank 0 has a port and certificates."""

    rows: int
    fault: str | None
    sees_checkpoint: bool
    port: int
    certificates: dict[str, str]


def local_folder() -> str | None:
    """Returns Spark's own scratch folder, which it removes even if the task is killed."""
    return os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None


@dataclass(frozen=True)
class Training:
    engine: Engine
    arguments: dict[str, Value]
    # A folder that all ranks see, and the iterations between checkpoints.
    checkpoint: str | None
    checkpoint_every: int

    def run(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = BarrierTaskContext.get()
        engine = replace(self.engine, temp_dir=local_folder(), threads=context.cpus())
        events: list[Event] = []
        with Scratch(engine.temp_dir) as scratch:
            job = Job(engine, scratch)
            rows = job.file("dataset", ".parquet")
            greetings = self._meet(context, job, _write_rows(batches, rows))
            # To raise it here would only have Spark try again.
            if (fault := _fault_of(greetings)) is not None:
                yield _text_batch([("error", fault)])
                return
            arguments = self.arguments | self._joining(context, job, greetings) | {"output": model_file(scratch)}
            self._train(job, rows, arguments, events)
            if context.partitionId() == 0:
                yield from _factor_batches(StoredModel(model_file(scratch)))
                yield _note_batch(events)
                self._remove_checkpoint()

    def _meet(self, context: BarrierTaskContext, job: Job, own: Greeting) -> list[Greeting]:
        """Returns every rank's greeting. Each attempt has new certificates."""
        own["sees_checkpoint"] = self.checkpoint is not None and Path(self.checkpoint, "checkpoint").exists()
        if context.partitionId() == 0:
            tls = job.scratch.path / "tls"
            job.engine.run(["certs"], {"output": tls, "days": 7})
            own["certificates"] = {file.name: file.read_text() for file in tls.iterdir()}
            own["port"] = _free_port()
        return [json.loads(text) for text in context.allGather(json.dumps(own))]

    def _joining(self, context: BarrierTaskContext, job: Job, greetings: list[Greeting]) -> dict[str, Value]:
        """Returns the arguments by which the ranks find and trust each other."""
        rank, tls = context.partitionId(), job.scratch.path / "tls"
        tls.mkdir(mode=0o700, exist_ok=True)
        for name, text in greetings[0]["certificates"].items():
            (tls / name).write_text(text)
        host = context.getTaskInfos()[0].address.rsplit(":", 1)[0]
        arguments: dict[str, Value] = {"cluster": True, "cluster_rank": rank, "cluster_size": len(greetings), "tls": tls}
        arguments |= {"coordinator": f"{host}:{greetings[0]['port']}", "job": "spark", "own_input": True}
        if self.checkpoint is not None:
            arguments |= {"checkpoint": self.checkpoint, "checkpoint_every": self.checkpoint_every}
            arguments["resume"] = all(greeting["sees_checkpoint"] for greeting in greetings)
        return arguments

    def _train(self, job: Job, rows: Path, arguments: dict[str, Value], events: list[Event]) -> None:
        try:
            job.engine.run(["train", str(rows)], arguments, events.append)
        except ValueError as error:
            # Spark may have computed other rows this time. Its next attempt then starts from the beginning.
            if "is of another dataset" in str(error):
                self._remove_checkpoint()
            raise

    def _remove_checkpoint(self) -> None:
        if self.checkpoint is not None:
            shutil.rmtree(self.checkpoint, ignore_errors=True)


def _write_rows(batches: Iterable[pa.RecordBatch], path: Path) -> Greeting:
    writer = None
    found: Greeting = {"rows": 0, "fault": None}
    for batch in batches:
        found["rows"] += len(batch)
        found["fault"] = found["fault"] or _fault_in(batch)
        if writer is None:
            writer = open_writer(path, batch.schema)
        writer.write_batch(batch, GROUP_ROWS)
    if writer is None:
        writer = open_writer(path, pa.schema({"user": pa.int64(), "item": pa.int64(), "rating": pa.float32()}))
    writer.close()
    return found


def _fault_in(batch: pa.RecordBatch) -> str | None:
    for side in SIDES:
        ids = batch[side]
        if ids.null_count > 0 or (not pa.types.is_integer(ids.type) and pc.any(pc.equal(ids, "")).as_py()):
            return f"`{side}Col` has a null or an empty string; filter those rows out"
    if not np.isfinite(batch["rating"].to_numpy(zero_copy_only=False)).all():
        return "`ratingCol` has a null, a NaN or an infinity; filter those rows out"
    return None


def _fault_of(greetings: list[Greeting]) -> str | None:
    if sum(greeting["rows"] for greeting in greetings) == 0:
        return NO_ROWS
    return next((greeting["fault"] for greeting in greetings if greeting["fault"]), None)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("", 0))
        return int(probe.getsockname()[1])


def _factor_batches(model: StoredModel) -> Iterator[pa.RecordBatch]:
    step = RESULT_VALUES // model.rank
    for side in SIDES:
        ids, factors = model.ids(side), model.factors(side)
        for first in range(0, len(ids), step):
            block = factors[first : first + step]
            features = pa.ListArray.from_arrays(np.arange(0, block.size + 1, model.rank, dtype=np.int32), block.ravel())
            text = pa.array(ids[first : first + step].to_pylist(), pa.string())
            yield pa.record_batch({"kind": pa.repeat(side, len(block)), "id": text, "features": features})


def _note_batch(events: list[Event]) -> pa.RecordBatch:
    said = [("note", event["note"]) for event in events if "note" in event and not event["note"].startswith("wrote ")]
    said += [("warning", event["warning"]) for event in events if "warning" in event]
    return _text_batch(said)


def _text_batch(said: list[tuple[str, str]]) -> pa.RecordBatch:
    schema = pa.schema({"kind": pa.string(), "id": pa.string(), "features": pa.list_(pa.float32())})
    return pa.RecordBatch.from_pylist([{"kind": kind, "id": text} for kind, text in said], schema)
