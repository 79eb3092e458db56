"""Runs myFM's Gibbs sampler, and prints after each sweep the seconds so far and the test RMSE of the samples' mean."""

import os
import sys
import time

os.environ["TQDM_DISABLE"] = "1"
sys.path.insert(0, sys.argv[1])
import myfm
import numpy as np
from myfm._myfm import FM
from numpy.typing import NDArray
from scipy import sparse

BURN_IN = 5  # myFM's own default
train, test = np.loadtxt(sys.argv[2]), np.loadtxt(sys.argv[3])
rank, sweeps, with_neighbours = int(sys.argv[4]), int(sys.argv[5]), sys.argv[6] == "true"
counts = np.vstack([train, test])[:, :2].max(axis=0).astype(int) + 1


def ids(rows: NDArray[np.float64], side: int) -> NDArray[np.int64]:
    return rows[:, side].astype(np.int64)


def features(side: int) -> sparse.csr_matrix:
    """Returns a row for each id: itself and, as in SVD++, its neighbours over the root of their number."""
    own = sparse.identity(counts[side], format="csr")
    if not with_neighbours:
        return own
    places = (ids(train, side), ids(train, 1 - side))
    rated = sparse.csr_matrix((np.ones(len(train)), places), shape=(counts[side], counts[1 - side]))
    roots = np.sqrt(np.maximum(rated.getnnz(axis=1), 1))
    return sparse.hstack([own, sparse.diags(1 / roots) @ rated], format="csr")


def blocks(rows: NDArray[np.float64]) -> list[myfm.RelationBlock]:
    return [myfm.RelationBlock(ids(rows, side), features(side)) for side in (0, 1)]


class Curve:
    """Scores each sample, off the clock."""

    def __init__(self) -> None:
        self.blocks = blocks(test)
        self.total = np.zeros(len(test))
        self.seconds = 0.0
        self.start = time.perf_counter()

    def __call__(self, sweep: int, sample: FM, *_: object) -> tuple[bool, None]:
        self.seconds += time.perf_counter() - self.start
        if sweep >= BURN_IN:
            self.total += sample.predict_score(sparse.csr_matrix((len(test), 0)), self.blocks)
            mean = np.clip(self.total / (sweep - BURN_IN + 1), train[:, 2].min(), train[:, 2].max())
            print("seconds", self.seconds, "rmse", np.sqrt(np.mean((mean - test[:, 2]) ** 2)))
        self.start = time.perf_counter()
        return False, None


groups = [counts[0], counts[1], counts[1], counts[0]] if with_neighbours else list(counts)
training_blocks = blocks(train)
myfm.MyFMRegressor(rank=rank, random_seed=0).fit(
    None, train[:, 2], X_rel=training_blocks, group_shapes=groups, n_iter=sweeps, n_kept_samples=1, callback=Curve()
)
