import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cube3d._engine import command

PROJECT = Path(__file__).parents[2]


def require(present, reason):
    """Skips a test, but fails it in CI."""
    if not present and os.environ.get("CUBE3D_REQUIRE_DATA"):
        pytest.fail(reason)
    if not present:
        pytest.skip(reason)


def cube(*words, cwd=None):
    return subprocess.run([command(), *map(str, words)], cwd=cwd, check=True, capture_output=True, text=True).stdout


def engines_in(folder):
    """The ids of the engine's processes whose command line names a folder."""
    found = []
    for line in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            words = line.read_bytes()
        except OSError:
            continue
        if words.startswith(bytes(command())) and bytes(folder) in words:
            found.append(int(line.parent.name))
    return found


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def make_ratings(users=120, items=60, rows=3000, seed=0):
    random = np.random.default_rng(seed)
    pairs = random.choice(users * items, rows, replace=False)
    user, item = pairs // items, pairs % items
    tastes, kinds = random.normal(size=(users, 3)), random.normal(size=(items, 3))
    stars = np.clip(np.round(3 + (tastes[user] * kinds[item]).sum(axis=1)), 1, 5)
    return pd.DataFrame({"user": user, "item": item, "rating": stars})


@pytest.fixture
def ratings():
    return make_ratings()


@pytest.fixture(scope="session")
def movielens():
    folder = PROJECT.parent / "shared/data/ratings/ml-latest-small"
    require(folder.exists(), "needs ../shared/data")
    return folder


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """Has two executors, each a process of its own."""
    import shutil
    import sys

    require(shutil.which("java") or os.environ.get("JAVA_HOME"), "needs Java")
    from pyspark.sql import SparkSession

    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    folder = tmp_path_factory.mktemp("spark")
    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    for name, value in {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.local.dir": str(folder),
        "spark.cores.max": "2",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.scheduler.barrier.maxConcurrentTasksCheck.interval": "1s",
    }.items():
        builder = builder.config(name, value)
    session = builder.getOrCreate()
    yield session
    session.stop()
