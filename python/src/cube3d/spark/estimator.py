"""ALS as an Estimator, which starts one rank of the engine in each task of a barrier stage."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from typing import Self
from urllib.parse import unquote, urlsplit

from pyspark import SparkContext, keyword_only
from pyspark.ml import Estimator
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.recommendation import _ALSParams
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType

from .._engine import Engine, Scratch
from .._progress import log, warn
from .._wording import Value, Wording, switch
from ._params import ModelParams, checked_ids, id_type_of, type_of
from ._ranks import NO_ROWS, RESULT_SCHEMA, Training
from .model import ALSModel

ParamValue = bool | int | float | str | None

# Each pair of ranks has a link, so more would seldom pay.
MOST_RANKS = 64
MAX_RANK = 4096

PHRASES = {
    "--implicit": "`implicitPrefs=True`",
    "--lambda": "`regParam`",
    "--iters": "`maxIter`",
    "--columns": "`userCol` and `itemCol`",
    "lambda": "`regParam`",
    " or pass --skip-bad-rows": "",
}


class ALS(Estimator[ALSModel], ModelParams, _ALSParams, DefaultParamsReadable["ALS"], DefaultParamsWritable):
    """Has the parameters and the objective of `pyspark.ml.recommendation.ALS`. Ids may also be strings or 64-bit.

    `numWorkers` is the number of ranks: by default as many tasks as can run at once, up to 64. `memory` bounds each.
    """

    numWorkers: Param[int] = Param(
        Params._dummy(), "numWorkers", "number of the engine's processes, one in each task", typeConverter=TypeConverters.toInt
    )
    _input_kwargs: dict[str, ParamValue]

    @keyword_only
    def __init__(
        self,
        *,
        rank: int = 10,
        maxIter: int = 10,
        regParam: float = 0.1,
        numUserBlocks: int = 10,
        numItemBlocks: int = 10,
        implicitPrefs: bool = False,
        alpha: float = 1.0,
        userCol: str = "user",
        itemCol: str = "item",
        seed: int | None = None,
        ratingCol: str = "rating",
        nonnegative: bool = False,
        checkpointInterval: int = 10,
        intermediateStorageLevel: str = "MEMORY_AND_DISK",
        finalStorageLevel: str = "MEMORY_AND_DISK",
        coldStartStrategy: str = "nan",
        blockSize: int = 4096,
        predictionCol: str = "prediction",
        numWorkers: int | None = None,
        memory: str | None = None,
    ) -> None:
        super().__init__()
        self._setDefault(seed=0)
        self.setParams(**self._input_kwargs)

    def setParams(self, **params: ParamValue) -> Self:
        return self._set(**{name: value for name, value in params.items() if value is not None})

    def setRank(self, value: int) -> Self:
        return self._set(rank=value)

    def setMaxIter(self, value: int) -> Self:
        return self._set(maxIter=value)

    def setRegParam(self, value: float) -> Self:
        return self._set(regParam=value)

    def setImplicitPrefs(self, value: bool) -> Self:
        return self._set(implicitPrefs=value)

    def setAlpha(self, value: float) -> Self:
        return self._set(alpha=value)

    def setRatingCol(self, value: str) -> Self:
        return self._set(ratingCol=value)

    def setSeed(self, value: int) -> Self:
        return self._set(seed=value)

    def setNonnegative(self, value: bool) -> Self:
        return self._set(nonnegative=value)

    def setCheckpointInterval(self, value: int) -> Self:
        return self._set(checkpointInterval=value)

    def setNumUserBlocks(self, value: int) -> Self:
        return self._set(numUserBlocks=value)

    def setNumItemBlocks(self, value: int) -> Self:
        return self._set(numItemBlocks=value)

    def setNumBlocks(self, value: int) -> Self:
        return self._set(numUserBlocks=value, numItemBlocks=value)

    def setIntermediateStorageLevel(self, value: str) -> Self:
        return self._set(intermediateStorageLevel=value)

    def setFinalStorageLevel(self, value: str) -> Self:
        return self._set(finalStorageLevel=value)

    def setNumWorkers(self, value: int) -> Self:
        return self._set(numWorkers=value)

    def getNumWorkers(self) -> int | None:
        return self.getOrDefault(self.numWorkers) if self.isDefined(self.numWorkers) else None

    def _fit(self, dataset: DataFrame) -> ALSModel:
        self._check()
        context = dataset.sparkSession.sparkContext
        rows, ranks = self._rows(dataset), self._ranks(context)
        engine = Engine(self.getMemory(), verbose=False, wording=Wording(PHRASES), warns=False)
        with self._checkpoint_folder(context) as folder:
            every = self.getCheckpointInterval() if self.isSet(self.checkpointInterval) else 1
            training = Training(engine, self._arguments(), folder, every)
            # Spark restarts a barrier stage only if a shuffle follows it.
            result = rows.repartition(ranks, "user").mapInArrow(training.run, RESULT_SCHEMA, barrier=True)
            result = _persisted(result.repartition(context.defaultParallelism, "id"), self.getFinalStorageLevel())
            said = result.where(F.col("kind").isin("note", "warning", "error")).collect()
        if not said:  # Spark starts no task for a table that it knows to be empty.
            raise ValueError(NO_ROWS)
        for row in said:
            if row["kind"] == "error":
                raise ValueError(row["id"])
            (warn if row["kind"] == "warning" else log.info)(row["id"])
        users = self._factors(result, "user", dataset)
        model = ALSModel(self.getRank(), users, self._factors(result, "item", dataset))
        return self._copyValues(model._resetUid(self.uid))

    def _check(self) -> None:
        """Finds on the driver what every attempt of the stage would fail on."""
        if self.getNonnegative():
            raise ValueError("`nonnegative` cannot be True; the engine has no such constraint")
        if not 1 <= self.getRank() <= MAX_RANK:
            raise ValueError(f"`rank` cannot be {self.getRank()}; use 1 to {MAX_RANK}")
        for name, least in (("maxIter", 1), ("numWorkers", 1), ("regParam", 0), ("alpha", 0)):
            if self.isDefined(name) and not self.getOrDefault(name) >= least:
                raise ValueError(f"`{name}` cannot be {self.getOrDefault(name)}; use {least} or more")
        if self.getCheckpointInterval() < 1 and self.getCheckpointInterval() != -1:
            raise ValueError(f"`checkpointInterval` cannot be {self.getCheckpointInterval()}; use 1 or more, or -1 for none")
        self._drops_unknown()
        if self.getMemory() is not None:
            Engine(self.getMemory()).run(["version"], {})

    def _arguments(self) -> dict[str, Value]:
        implicit = self.getImplicitPrefs()
        return {
            "rank": self.getRank(),
            "iterations": self.getMaxIter(),
            "regularization": self.getRegParam(),
            "regularization_exponent": 1,
            "random_state": self.getSeed() % 2**64,
            "implicit": switch(implicit),
            "alpha": self.getAlpha() if implicit else None,
            "confidence": "linear" if implicit else None,
            "raw": switch(not implicit),
            "no_bias": switch(not implicit),
            "columns": "1,2,3",
            # Rows come in no order, so none can be the last.
            "duplicates": "sum" if implicit else "mean",
        }

    def _rows(self, dataset: DataFrame) -> DataFrame:
        rating = F.lit(1.0)
        if self.getRatingCol():
            if not isinstance(type_of(dataset, self.getRatingCol(), "ratingCol"), NumericType):
                raise TypeError("`ratingCol` must be of numbers; cast that column")
            rating = dataset[self.getRatingCol()]
        users = checked_ids(dataset, self.getUserCol(), "userCol")
        items = checked_ids(dataset, self.getItemCol(), "itemCol")
        return dataset.select(users.alias("user"), items.alias("item"), rating.cast("float").alias("rating"))

    def _ranks(self, context: SparkContext) -> int:
        scheduler = context._jsc.sc()
        slots = int(scheduler.maxNumConcurrentTasks(scheduler.resourceProfileManager().resourceProfileFromId(0)))
        ranks = self.getNumWorkers() or min(max(slots, 1), MOST_RANKS)
        if 0 < slots < ranks:
            warn(f"`numWorkers` is {ranks}, and only {slots} tasks can run at once; Spark will wait for more executors")
        return ranks

    @contextlib.contextmanager
    def _checkpoint_folder(self, context: SparkContext) -> Iterator[str | None]:
        """Gives a folder that every executor can open by its path, or None."""
        place = urlsplit(context.getCheckpointDir() or "")
        if self.getCheckpointInterval() == -1:
            yield None
        elif place.scheme == "file":
            folder = os.path.join(unquote(place.path), f"cube3d-{uuid.uuid4()}")
            try:
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
        elif str(context.master).startswith("local"):
            with Scratch(None) as scratch:
                yield str(scratch.path / "checkpoint")
        else:
            if place.scheme:
                warn(f"the engine cannot keep checkpoints on {place.scheme}:, so a lost executor restarts the training")
            yield None

    def _factors(self, result: DataFrame, side: str, dataset: DataFrame) -> DataFrame:
        param = f"{side}Col"
        ids = F.col("id").cast(id_type_of(dataset, self.getOrDefault(param), param))
        return result.where(F.col("kind") == side).select(ids.alias("id"), "features")


def _persisted(table: DataFrame, level: str) -> DataFrame:
    """Keeps the rows as an RDD, as Spark's own ALS does. Unlike a cached table, that is freed once nothing refers to it."""
    session = table.sparkSession
    assert session._jvm is not None
    rows = table._jdf.rdd().persist(session._jvm.org.apache.spark.storage.StorageLevel.fromString(level))
    return DataFrame(session._jsparkSession.createDataFrame(rows, table._jdf.schema()), session)
