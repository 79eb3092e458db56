"""Stands in for `pyspark.ml.recommendation`. Every executor needs this package."""

try:
    import pyspark  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("cube3d.spark needs PySpark; install cube3d with its extra [spark]") from error

from .estimator import ALS
from .model import ALSModel

__all__ = ["ALS", "ALSModel"]
