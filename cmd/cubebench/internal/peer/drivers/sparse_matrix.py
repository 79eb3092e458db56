"""Reads the matrix that the benchmark has written, and whatever follows it."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix


def read_operands(rows: int, cols: int) -> tuple[csr_matrix, NDArray[np.float32]]:
    with open("operands", "rb") as file:
        offsets = np.fromfile(file, np.int64, rows + 1)
        neighbors = np.fromfile(file, np.int32, offsets[-1])
        values = np.fromfile(file, np.float32, offsets[-1])
        return csr_matrix((values, neighbors, offsets), (rows, cols)), np.fromfile(file, np.float32)
