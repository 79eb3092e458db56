"""Graph algorithms."""

from typing import Unpack

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ._engine import Scratch
from ._ids import Ids, settle, texts
from ._inputs import Data, Input, Job, Reading
from ._resources import Resources, split_resources
from ._wording import Value, switch

Edges = Data | NDArray[np.integer]

# These algorithms' values are counts.
COUNTING = ("kcore", "color", "triangles", "diameter")


def edge_rows(job: Job, edges: Edges, reading: Reading) -> Input:
    """Also takes an array of 2 × E, as PyTorch Geometric has, or of E × 2."""
    if not isinstance(edges, np.ndarray):
        return job.rows(edges, "edges", reading)
    if edges.ndim != 2 or 2 not in edges.shape:
        raise ValueError(f"`edges` has the shape {edges.shape}; give 2 × E or E × 2, or a SciPy sparse matrix")
    sources, targets = edges if len(edges) == 2 else edges.T
    return job.rows(pa.table({"source": sources, "target": targets}), "edges", reading)


def graph(
    algorithm: str,
    edges: Edges,
    *,
    source: Ids | None = None,
    undirected: bool = False,
    weighted: bool = False,
    vertices: Ids | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    damping: float | None = None,
    mode: str | None = None,
    **resources: Unpack[Resources],
) -> pd.DataFrame:
    """Runs pagerank, ppr, wcc, sssp, bfs, kcore, color, triangles or diameter, and returns rows of vertex and value.

    With several sources, there is a column for each. `vertices` lists those that may have no edge.
    """
    if not isinstance(algorithm, str):
        raise TypeError('`algorithm` comes first; give a name such as "pagerank", and then `edges`')
    engine, layout, reading = split_resources(resources)
    with Scratch(engine.temp_dir) as scratch:
        job = Job(engine, scratch, graph=True)
        rows, output = edge_rows(job, edges, reading), job.file("result", ".parquet")
        arguments: dict[str, Value] = {"iterations": iterations, "tolerance": tolerance, "damping": damping, "mode": mode}
        arguments |= {"undirected": switch(undirected), "weighted": switch(weighted), "output": output}
        if source is not None:
            arguments["source"] = texts(source, "source")
        if vertices is not None:
            arguments["vertices"] = job.id_list(texts(vertices, "vertices"), "vertices", "id")
        job.engine.run(["graph", algorithm, rows.path], rows.arguments | layout | arguments)
        table = pq.read_table(output)
    text = table.column(0).cast(pa.large_string()).combine_chunks()
    id_type = settle(rows.id_types[0], text)
    result: pd.DataFrame = table.to_pandas()
    result["vertex"] = id_type.decode(text)
    if algorithm == "wcc":
        result["value"] = id_type.decode(table.column(1).cast(pa.large_string()).combine_chunks())
    elif algorithm in COUNTING:
        result["value"] = result["value"].astype(np.int64)
    return result
