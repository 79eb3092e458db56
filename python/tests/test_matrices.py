import cube3d
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse import csgraph

LAYOUTS = pytest.mark.parametrize("layout", [{}, {"workers": 2, "memory": "96MiB"}], ids=["alone", "workers"])


def matrix(rows, columns):
    """Its last row and column are empty."""
    made = sparse.random_array((rows - 1, columns - 1), density=0.1, rng=1).tocsr()
    made.resize(rows, columns)
    return made


@LAYOUTS
def test_spmm(layout, tmp_path):
    a, random = matrix(50, 30), np.random.default_rng(0)
    x, z = random.normal(size=(30, 9)), random.normal(size=50)
    np.testing.assert_allclose(cube3d.spmm(a, x, **layout), a @ x, atol=1e-5)
    np.testing.assert_allclose(cube3d.spmm(a, z, transpose=True, output=tmp_path / "y.npy", **layout), a.T @ z, atol=1e-5)
    with pytest.raises(ValueError, match="needs 30 rows.*`transpose`"):
        cube3d.spmm(a, z, **layout)


@LAYOUTS
def test_svd(layout):
    a = matrix(50, 30)
    u, s, v, rows, _ = cube3d.svd(a, 5, tolerance=1e-4, **layout)
    np.testing.assert_allclose(s, np.linalg.svd(a.toarray())[1][:5], rtol=1e-4)
    np.testing.assert_allclose(a @ v, u * s, atol=1e-3)
    assert list(rows) == list(range(50))


def test_svd_keeps_text_ids():
    table = pd.DataFrame({"user": ["NA", 'a"\tb', "007"], "item": ["1", "2", "2"], "count": [1.0, 2.0, 3.0]})
    result = cube3d.svd(table, 2)
    rebuilt = pd.DataFrame(result.u * result.s @ result.v.T, result.row_ids, result.column_ids)
    np.testing.assert_allclose([rebuilt.loc[user, item] for user, item, _ in table.values], table["count"], atol=1e-4)


@LAYOUTS
def test_propagate(layout):
    a, x = matrix(40, 40).tocoo(), np.random.default_rng(0).normal(size=(40, 16))
    linked = ((a + a.T).toarray() + np.eye(40) > 0).astype(float)
    step = linked / np.sqrt(np.outer(linked.sum(0), linked.sum(0)))
    named = pd.DataFrame({"source": [f"v{k}" for k in a.row], "target": [f"v{k}" for k in a.col]})
    for edges, vertices in ((a, None), (np.array([a.row, a.col]), None), (named, [f"v{k}" for k in range(40)])):
        np.testing.assert_allclose(cube3d.propagate(edges, x, 2, vertices=vertices, **layout), step @ step @ x, atol=1e-5)


@LAYOUTS
def test_graph(layout):
    a = matrix(40, 40)
    np.testing.assert_allclose(cube3d.graph("sssp", a, source=3, **layout).value, csgraph.dijkstra(a, indices=3), rtol=1e-5)
    edges = pd.DataFrame({"from": ["1", "3"], "to": ["2", "4"]})
    assert cube3d.graph("wcc", edges, vertices=["5"], **layout).value.tolist() == ["1", "1", "3", "3", "5"]
    assert cube3d.graph("bfs", edges, source=["1", "3"], **layout)["3"].tolist() == [np.inf, np.inf, 0, 1]
    with pytest.raises(ValueError, match="`source`"):
        cube3d.graph("bfs", edges, **layout)
