"""What the estimator and its model share: Spark's own parameters, and the checks on columns of ids."""

from typing import Self

from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.recommendation import _ALSModelParams
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ByteType, DataType, IntegerType, LongType, NumericType, ShortType, StringType


class ModelParams(_ALSModelParams):
    memory: Param[str] = Param(
        Params._dummy(),
        "memory",
        "the most memory that the engine may use in each task, outside the JVM, such as 2GiB",
        typeConverter=TypeConverters.toString,
    )

    def setUserCol(self, value: str) -> Self:
        return self._set(userCol=value)

    def setItemCol(self, value: str) -> Self:
        return self._set(itemCol=value)

    def setPredictionCol(self, value: str) -> Self:
        return self._set(predictionCol=value)

    def setColdStartStrategy(self, value: str) -> Self:
        return self._set(coldStartStrategy=value)

    def setBlockSize(self, value: int) -> Self:
        return self._set(blockSize=value)

    def setMemory(self, value: str) -> Self:
        return self._set(memory=value)

    def getMemory(self) -> str | None:
        return self.getOrDefault(self.memory) if self.isDefined(self.memory) else None

    def _drops_unknown(self) -> bool:
        strategy = self.getColdStartStrategy().lower()
        if strategy not in ("nan", "drop"):
            raise ValueError(f'`coldStartStrategy` cannot be {strategy!r}; use "nan" or "drop"')
        return strategy == "drop"


def type_of(dataset: DataFrame, name: str, param: str) -> DataType:
    if name not in dataset.columns and "." not in name and name.lower() not in map(str.lower, dataset.columns):
        raise ValueError(f"there is no column {name!r}; give `{param}` one of {dataset.columns}")
    return dataset.select(name).schema[0].dataType


def id_type_of(dataset: DataFrame, name: str, param: str) -> DataType:
    """Is the type that a model gives these ids. Whole numbers may come as doubles, as from a StringIndexer."""
    given = type_of(dataset, name, param)
    if isinstance(given, StringType):
        return StringType()
    if isinstance(given, ByteType | ShortType | IntegerType):
        return IntegerType()
    if isinstance(given, NumericType):
        return LongType()
    raise TypeError(f"`{param}` is of type {given.simpleString()}; cast it to whole numbers or strings")


def checked_ids(dataset: DataFrame, name: str, param: str) -> Column:
    """Fails the job on a fraction, which a cast would cut off."""
    id_type = id_type_of(dataset, name, param)
    ids = dataset[name].cast(id_type)
    if isinstance(type_of(dataset, name, param), StringType | IntegerType | LongType):
        return ids
    return F.when(ids != dataset[name], F.raise_error(f"`{param}` has a fraction; ids are whole numbers or strings")).otherwise(
        ids
    )
