"""What the drivers of the library implicit share."""

import sys

import numpy as np
from scipy.sparse import csr_matrix

sys.path.insert(0, sys.argv[1])
from implicit.cpu.als import AlternatingLeastSquares as Model

__all__ = ["Model", "read_triplets"]


def read_triplets(users: int, items: int) -> csr_matrix:
    rows, columns, values = np.fromfile("triplets", np.int32).reshape(3, -1)
    return csr_matrix((values.view(np.float32), (rows, columns)), shape=(users, items))
