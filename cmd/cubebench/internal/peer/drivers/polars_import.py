"""Builds a dataset's arrays from a CSV file with Polars and SciPy: sorted ids, and the rows by both sides."""

import os
import sys
import time

os.environ["POLARS_MAX_THREADS"] = sys.argv[3]
sys.path.insert(0, sys.argv[1])
import polars as pl
from scipy.sparse import csr_matrix


def numbered(ids: pl.Series) -> pl.Series:
    """Returns each id's place among the sorted ones."""
    distinct = ids.unique().sort()
    if ids.dtype == pl.String:
        return ids.cast(pl.Enum(distinct)).to_physical()
    return ids.replace_strict(distinct, pl.int_range(len(distinct), dtype=pl.Int32, eager=True))


start = time.perf_counter()
table = pl.read_csv(sys.argv[2], schema_overrides={"rating": pl.Float32})
places = (numbered(table["user"]).to_numpy(), numbered(table["item"]).to_numpy())
by_user = csr_matrix((table["rating"].to_numpy(), places))
by_item = by_user.tocsc()
print("seconds", time.perf_counter() - start)
print("pairs", by_item.nnz)
