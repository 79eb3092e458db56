"""Recommenders, sparse products and graph algorithms, on data too big for memory.

    model = cube3d.Recommender(implicit=True).fit(ratings)
    model.recommend(1, top=5)

The work is done by the cube command, which comes with this package. `cube3d.implicit` and `cube3d.spark` stand in for
those libraries' ALS.
"""

from importlib import import_module
from types import ModuleType

from ._graph import graph
from ._matrices import SVD, propagate, spmm, svd
from ._recommender import Recommender
from ._tune import tune

__all__ = ["SVD", "Recommender", "graph", "propagate", "spmm", "svd", "tune"]


def __getattr__(name: str) -> ModuleType:
    # These need SciPy and Spark, which are optional.
    if name in ("implicit", "spark"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
