"""Times cube3d's estimator and then Spark's own, with the same parameters, on executors of one core each."""

import os
import sys
import time

sys.path.insert(0, sys.argv[1])
import cube3d.spark
from pyspark.ml import recommendation
from pyspark.ml.evaluation import RegressionEvaluator
from pyspark.sql import DataFrame, SparkSession

rank, cores = int(sys.argv[4]), int(sys.argv[5])
os.environ |= {"PYSPARK_PYTHON": sys.executable, "PYTHONPATH": sys.argv[1], "SPARK_LOCAL_IP": "127.0.0.1"}
builder = SparkSession.builder.master(f"local-cluster[{cores},1,6144]").config("spark.executor.memory", "6g")
builder = builder.config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false")
spark = builder.config("spark.sql.shuffle.partitions", cores).config("spark.local.dir", os.getcwd()).getOrCreate()


def cached(path: str) -> DataFrame:
    table = spark.read.csv(os.path.abspath(path), "user int, item int, rating float", sep=" ").cache()
    table.count()
    return table


train, test = cached(sys.argv[2]), cached(sys.argv[3])
for estimator in (
    cube3d.spark.ALS(rank=rank, coldStartStrategy="drop", seed=0),
    recommendation.ALS(rank=rank, coldStartStrategy="drop", seed=0),
    recommendation.ALS(rank=rank, coldStartStrategy="drop", seed=0, numUserBlocks=cores, numItemBlocks=cores),
):
    estimator.fit(test.sample(0.02, 0), {estimator.maxIter: 2})  # This warms the JVM and the Python workers.
    start = time.perf_counter()
    model = estimator.fit(train)
    seconds = time.perf_counter() - start
    print("seconds", seconds, "rmse", RegressionEvaluator(labelCol="rating").evaluate(model.transform(test)))
spark.stop()
