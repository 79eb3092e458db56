"""The result of `ALS.fit`: two tables of factors, which stay on the executors."""

import os

from pyspark.ml import Model
from pyspark.ml.util import DefaultParamsReader, DefaultParamsWriter, MLReadable, MLReader, MLWritable, MLWriter
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from ._lists import Ranking, top_lists
from ._params import ModelParams, checked_ids, id_type_of


class ALSModel(Model, ModelParams, MLWritable, MLReadable["ALSModel"]):
    """Has the methods and results of `pyspark.ml.recommendation.ALSModel`.

    Attributes:
        rank: The number of factors.
        userFactors, itemFactors: Tables of `id` and `features`.
    """

    def __init__(self, rank: int, userFactors: DataFrame, itemFactors: DataFrame) -> None:
        super().__init__()
        self.rank = rank
        self.userFactors = userFactors
        self.itemFactors = itemFactors

    def _transform(self, dataset: DataFrame) -> DataFrame:
        drops, output = self._drops_unknown(), self.getPredictionCol()
        if output in dataset.columns:
            raise ValueError(f"there is already a column {output!r}; give `predictionCol` another name")
        own = [f"{self.uid}_{name}" for name in ("user", "user_features", "item", "item_features")]
        users, items = self.userFactors.toDF(*own[:2]), self.itemFactors.toDF(*own[2:])
        joined = dataset.join(users, self._ids(dataset, "user") == F.col(own[0]), "left")
        joined = joined.join(items, self._ids(dataset, "item") == F.col(own[2]), "left")
        if drops:
            joined = joined.where(F.col(own[1]).isNotNull() & F.col(own[3]).isNotNull())
        products = F.zip_with(own[1], own[3], lambda user, item: user * item)
        score = F.aggregate(products, F.lit(0.0), lambda total, product: total + product)
        return joined.withColumn(output, F.coalesce(score, F.lit(float("nan"))).cast("float")).drop(*own)

    def recommendForAllUsers(self, numItems: int) -> DataFrame:
        """Returns each user's best items, seen or not, as an array of (item, rating) in `recommendations`."""
        return self._lists(self.userFactors, "user", numItems, "numItems")

    def recommendForAllItems(self, numUsers: int) -> DataFrame:
        """Returns each item's best users."""
        return self._lists(self.itemFactors, "item", numUsers, "numUsers")

    def recommendForUserSubset(self, dataset: DataFrame, numItems: int) -> DataFrame:
        """Is `recommendForAllUsers` for the known users of a table."""
        asked = dataset.select(self._ids(dataset, "user").alias("id"))
        return self._lists(self.userFactors.join(asked, "id", "left_semi"), "user", numItems, "numItems")

    def recommendForItemSubset(self, dataset: DataFrame, numUsers: int) -> DataFrame:
        """Is `recommendForAllItems` for the known items of a table."""
        asked = dataset.select(self._ids(dataset, "item").alias("id"))
        return self._lists(self.itemFactors.join(asked, "id", "left_semi"), "item", numUsers, "numUsers")

    def write(self) -> MLWriter:
        return _Writer(self)

    @classmethod
    def read(cls) -> "MLReader[ALSModel]":
        return _Reader()

    def _ids(self, dataset: DataFrame, side: str) -> Column:
        """Returns a table's users or items, in a type that can be compared with the model's."""
        param = f"{side}Col"
        name, factors = self.getOrDefault(param), self.userFactors if side == "user" else self.itemFactors
        if isinstance(factors.schema["id"].dataType, StringType):
            return checked_ids(dataset, name, param).cast("string")
        if isinstance(id_type_of(dataset, name, param), StringType):
            raise TypeError(f"`{param}` has strings, and the model has numbers; cast that column")
        return checked_ids(dataset, name, param)

    def _lists(self, asking: DataFrame, side: str, top: int, argument: str) -> DataFrame:
        if top < 1:
            raise ValueError(f"`{argument}` cannot be {top}; use 1 or more")
        ranking = Ranking(self.rank, top, self.getMemory())
        if side == "user":
            return top_lists(asking, self.itemFactors, (self.getUserCol(), self.getItemCol()), ranking)
        return top_lists(asking, self.userFactors, (self.getItemCol(), self.getUserCol()), ranking)


class _Writer(MLWriter):
    """Lays the folder out as Spark does."""

    def __init__(self, model: ALSModel) -> None:
        super().__init__()
        self.model = model

    def saveImpl(self, path: str) -> None:
        DefaultParamsWriter.saveMetadata(self.model, path, self.sc, {"rank": self.model.rank})
        self.model.userFactors.write.parquet(os.path.join(path, "userFactors"))
        self.model.itemFactors.write.parquet(os.path.join(path, "itemFactors"))


class _Reader(MLReader[ALSModel]):
    """Also reads a model that Spark's own ALS has saved."""

    def load(self, path: str) -> ALSModel:
        metadata = DefaultParamsReader.loadMetadata(path, self.sc)
        if not metadata["class"].endswith(".ALSModel"):
            raise ValueError(f"{path} holds a {metadata['class']}, not an ALSModel; load it with that class")
        users, items = (self.sparkSession.read.parquet(os.path.join(path, name)) for name in ("userFactors", "itemFactors"))
        model = ALSModel(metadata["rank"], users, items)
        model._resetUid(metadata["uid"])
        DefaultParamsReader.getAndSetParams(model, metadata)
        return model
