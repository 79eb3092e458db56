"""Times the hops of a symmetric normalised propagation in SciPy and in PyTorch, and gives its result in float64."""

import sys
import time
import warnings

sys.path.insert(0, sys.argv[1])
import numpy as np
import torch
from scipy import sparse
from sparse_matrix import read_operands

vertices, hops = map(int, sys.argv[2:])
graph, features = read_operands(vertices, vertices)
features = features.reshape(vertices, -1)
looped = (graph != 0).astype(np.float64) + sparse.identity(vertices)
roots = sparse.diags(np.asarray(looped.sum(axis=1)).ravel() ** -0.5)
exact = (roots @ looped @ roots).tocsr()
exact.sort_indices()
single = exact.astype(np.float32)

warnings.filterwarnings("ignore", "Sparse")
tensor = torch.sparse_csr_tensor(single.indptr, single.indices, single.data, single.shape)
for name, matrix, first in (("SciPy", single, features), ("PyTorch", tensor, torch.from_numpy(features))):
    y = matrix @ first[:, :1]  # The first product starts the threads.
    start = time.perf_counter()
    y = first
    for _ in range(hops):
        y = matrix @ y
    print(name, time.perf_counter() - start)

checked = features[:, :4].astype(np.float64)
for _ in range(hops):
    checked = exact @ checked
checked.astype(np.float32).tofile("product")
