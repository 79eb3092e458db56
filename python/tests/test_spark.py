import logging
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import engines_in, make_ratings, wait_for
from cube3d.spark import ALS, ALSModel
from pyspark.ml import Pipeline, PipelineModel, recommendation
from pyspark.ml.evaluation import RegressionEvaluator
from pyspark.ml.feature import StringIndexer
from pyspark.ml.tuning import CrossValidator, ParamGridBuilder
from pyspark.sql import functions as F


@pytest.fixture(scope="module")
def rows(spark):
    return spark.createDataFrame(make_ratings(), "user int, item int, rating float").cache()


def factors(table):
    found = table.toPandas().sort_values("id")
    return np.stack(found.features).astype(float)


def scores(model):
    return factors(model.userFactors) @ factors(model.itemFactors).T


def by_first(table):
    return sorted(table.collect())


def test_the_parameters_are_sparks(spark):
    ours, theirs = ({p.name: v for p, v in kind(seed=1).extractParamMap().items()} for kind in (ALS, recommendation.ALS))
    assert ours == theirs
    assert {name for name in dir(recommendation.ALS) if re.match("[gs]et[A-Z]", name)} <= set(dir(ALS))


@pytest.mark.parametrize("implicit", [False, True])
def test_each_users_factors_solve_sparks_objective(implicit, rows):
    model = ALS(rank=3, maxIter=40, regParam=0.05, implicitPrefs=implicit, alpha=2.0).fit(rows)
    users, items = factors(model.userFactors), factors(model.itemFactors)
    for user, own in make_ratings().groupby("user"):
        y, rating = items[own.item], own.rating.to_numpy()
        normal = items.T @ items + (y.T * 2 * rating) @ y if implicit else y.T @ y
        target = y.T @ (1 + 2 * rating if implicit else rating)
        np.testing.assert_allclose(users[user], np.linalg.solve(normal + 0.05 * len(own) * np.eye(3), target), atol=1e-3)


def test_the_results_are_those_of_sparks_own_model(spark, rows, tmp_path):
    theirs = recommendation.ALS(rank=3, maxIter=10, numUserBlocks=1, numItemBlocks=1, seed=1).fit(rows)
    theirs.save(str(tmp_path / "model"))
    ours = ALSModel.load(str(tmp_path / "model"))
    pairs = spark.createDataFrame([(1, 2, "a"), (1, 2, "b"), (999, 2, "c"), (3, 999, "d")], "user int, item int, note string")
    for strategy in ("nan", "drop"):
        got, want = (model.setColdStartStrategy(strategy).transform(pairs).sort("note").toPandas() for model in (ours, theirs))
        pd.testing.assert_frame_equal(got, want)
    for ask in (
        lambda model: model.recommendForAllUsers(4),
        lambda model: model.recommendForAllItems(2),
        lambda model: model.recommendForItemSubset(pairs, 500),
    ):
        got, want = ask(ours), ask(theirs)
        assert got.schema.simpleString() == want.schema.simpleString()
        for a, b in zip(by_first(got), by_first(want), strict=True):
            assert a[0] == b[0]
            np.testing.assert_allclose(a.recommendations, b.recommendations, atol=1e-5)
    error = RegressionEvaluator(labelCol="rating").evaluate
    assert error(ALS(rank=3, maxIter=10).fit(rows).transform(rows)) < 1.02 * error(theirs.transform(rows))


def test_text_and_long_ids_last_through_a_saved_pipeline(rows, tmp_path):
    named = rows.select(F.format_string(" %03d", "user").alias("who"), (F.col("item") + 2**40).alias("what"), "rating")
    indexer = StringIndexer(inputCol="who", outputCol="number")
    stages = [
        indexer,
        ALS(rank=3, userCol="number", itemCol="what", predictionCol="first"),
        ALS(rank=3, userCol="who", itemCol="what"),
    ]
    Pipeline(stages=stages).save(str(tmp_path / "pipeline"))
    Pipeline.load(str(tmp_path / "pipeline")).fit(named).save(str(tmp_path / "model"))
    model = PipelineModel.load(str(tmp_path / "model"))
    result = model.transform(named).toPandas()
    assert len(result) == 3000 and max((result[name] - result.rating).std() for name in ("first", "prediction")) < 0.8
    best = by_first(model.stages[2].recommendForAllUsers(1))[7]
    assert best.who == " 007" and best.recommendations[0].what == 2**40 + scores(model.stages[2])[7].argmax()


def test_a_cross_validator_finds_the_better_setting(rows):
    als = ALS(rank=3, coldStartStrategy="drop")
    grid = ParamGridBuilder().addGrid(als.regParam, [5.0, 0.05]).build()
    search = CrossValidator(estimator=als, estimatorParamMaps=grid, evaluator=RegressionEvaluator(labelCol="rating"), numFolds=2)
    errors = search.fit(rows).avgMetrics
    assert errors[1] < 0.5 * errors[0]


def test_a_rank_may_have_no_rows(spark):
    lonely = spark.createDataFrame([(1, 1), (1, 2)], "user int, item int")
    assert ALS(rank=2, ratingCol="", implicitPrefs=True).fit(lonely).itemFactors.count() == 2


def test_mistakes_are_found_on_the_driver(rows):
    for params in (
        {"nonnegative": True},
        {"userCol": "who"},
        {"coldStartStrategy": "guess"},
        {"regParam": -1},
        {"memory": "lots"},
    ):
        with pytest.raises(ValueError, match=f"`{next(iter(params))}`"):
            ALS(**params).fit(rows)


def test_bad_rows_get_one_line(rows):
    for bad, argument in (
        (rows.replace(5.0, None, "rating"), "ratingCol"),
        (rows.withColumn("item", F.lit("")), "itemCol"),
        (rows.limit(0), "dataset"),
    ):
        with pytest.raises(ValueError, match=f"^`{argument}` has"):
            ALS().fit(bad)


def executor_of(pid):
    """Is the JVM, of this test's own Spark, that a process descends from."""
    while b"CoarseGrainedExecutorBackend" not in Path(f"/proc/{pid}/cmdline").read_bytes():
        pid = int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])
    return pid


@pytest.mark.skipif(not Path("/proc").exists(), reason="looks at /proc")
def test_a_killed_executor_resumes_from_the_checkpoint(spark, rows, tmp_path, caplog):
    spark.sparkContext.setCheckpointDir(str(tmp_path))
    als = ALS(rank=3, maxIter=3000, checkpointInterval=50)
    with caplog.at_level(logging.INFO, "cube3d"), ThreadPoolExecutor(1) as pool:
        fitting = pool.submit(als.fit, rows)
        wait_for(lambda: list(tmp_path.glob("*/cube3d-*/checkpoint")))
        ranks = engines_in(tmp_path)
        assert len(ranks) == 2 and all(b"--tls=" in Path(f"/proc/{pid}/cmdline").read_bytes() for pid in ranks)
        os.kill(executor_of(ranks[0]), signal.SIGKILL)
        resumed = fitting.result()
    assert "resumed after iteration" in caplog.text
    np.testing.assert_array_equal(scores(resumed), scores(als.fit(rows)))
    assert engines_in(tmp_path) == [] and not list(tmp_path.glob("*/cube3d-*"))
