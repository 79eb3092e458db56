"""Products and decompositions of sparse matrices."""

import os
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from numpy.typing import ArrayLike

from ._engine import Scratch, file_argument
from ._graph import Edges, edge_rows
from ._ids import Ids, IdType, settle, texts
from ._inputs import Data, Job
from ._resources import Resources, split_resources
from ._stored import Floats
from ._wording import StrPath, Value, switch


class SVD(NamedTuple):
    """A ≈ (u * s) @ v.T. `u` has a row for each of `row_ids`, and `v` one for each of `column_ids`."""

    u: Floats
    s: Floats
    v: Floats
    row_ids: pd.Index
    column_ids: pd.Index


def svd(
    data: Data,
    rank: int = 64,
    *,
    center: bool = False,
    normalize: bool = False,
    undirected: bool = False,
    tolerance: float | None = None,
    iterations: int | None = None,
    random_state: int | None = None,
    **resources: Unpack[Resources],
) -> SVD:
    """Finds the largest singular values of a sparse matrix, or of rows of two ids and a value, with their vectors.

    `center` takes each column's mean away, for PCA. `normalize` divides by the roots of the rows' and columns' sums.
    """
    engine, layout, reading = split_resources(resources)
    with Scratch(engine.temp_dir) as scratch:
        job = Job(engine, scratch, graph=undirected)
        rows, folder = job.rows(data, "data", reading), scratch.path / "result"
        arguments: dict[str, Value] = {"rank": rank, "tolerance": tolerance, "iterations": iterations, "output": folder}
        arguments |= {"center": center, "normalize": normalize, "undirected": undirected, "random_state": random_state}
        job.engine.run(["svd", rows.path], rows.arguments | layout | arguments)
        u, s, v = (np.load(folder / f"{name}.npy") for name in "usv")
        row_ids = _read_ids(folder / "row_ids.tsv", rows.id_types[0])
        return SVD(u, s, v, row_ids, _read_ids(folder / "column_ids.tsv", rows.id_types[1]))


def _read_ids(path: Path, expected: IdType | None) -> pd.Index:
    table = pyarrow.csv.read_csv(
        path,
        parse_options=pyarrow.csv.ParseOptions(delimiter="\t", newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(column_types={"id": pa.large_string()}),
    )
    text = table.column("id").combine_chunks()
    return settle(expected, text).decode(text)


def spmm(
    a: Data, x: ArrayLike | StrPath, *, transpose: bool = False, output: StrPath | None = None, **resources: Unpack[Resources]
) -> Floats:
    """Returns A·X, or Aᵀ·X, in float32. `x` is an array or a .npy file.

    With `output`, the result is written to that .npy file and mapped from there, so it need not fit in memory.
    """
    engine, layout, reading = split_resources(resources)
    with Scratch(engine.temp_dir) as scratch:
        job = Job(engine, scratch)
        rows = job.rows(a, "a", reading)
        return _product(job, ["spmm", rows.path], x, rows.arguments | layout | {"transpose": transpose}, output)


def propagate(
    edges: Edges,
    x: ArrayLike | StrPath,
    hops: int = 1,
    *,
    norm: str = "sym",
    self_loops: bool = True,
    directed: bool = False,
    weighted: bool = False,
    teleport: float | None = None,
    vertices: Ids | None = None,
    output: StrPath | None = None,
    **resources: Unpack[Resources],
) -> Floats:
    """Smooths features over a graph: Âᴷ·X, with Â = D^-½ (A + I) D^-½ unless the arguments say otherwise.

    Row i of `x` is vertex i, or the i-th of `vertices`. `output` is as in `spmm`.
    """
    engine, layout, reading = split_resources(resources)
    with Scratch(engine.temp_dir) as scratch:
        job = Job(engine, scratch, graph=True)
        rows = edge_rows(job, edges, reading)
        arguments: dict[str, Value] = {"hops": hops, "norm": norm, "teleport": teleport}
        arguments |= {"no_self_loops": switch(not self_loops), "directed": directed, "weighted": weighted}
        if vertices is not None:
            arguments["vertices"] = job.id_list(texts(vertices, "vertices"), "vertices", "id")
        return _product(job, ["propagate", rows.path], x, rows.arguments | layout | arguments, output)


def _product(job: Job, words: list[str], x: ArrayLike | StrPath, arguments: dict[str, Value], output: StrPath | None) -> Floats:
    if output is not None and not os.fspath(output).endswith(".npy"):
        raise ValueError(f"`output` cannot be {os.fspath(output)}; end its name in .npy")
    if isinstance(x, str | os.PathLike):
        dense = file_argument(x)
    else:
        dense = str(job.file("x", ".npy"))
        np.save(dense, _as_numbers(x))
    path = str(job.file("output", ".npy")) if output is None else file_argument(output)
    job.engine.run([*words, dense], arguments | {"output": path})
    result: Floats = np.load(path, mmap_mode=None if output is None else "r")
    return result


def _as_numbers(x: ArrayLike) -> Floats:
    try:
        array = np.asarray(x)
        return array.astype(np.float32, casting="unsafe" if array.dtype == object else "same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError("`x` must be a dense array of real numbers, or the path of one") from error
