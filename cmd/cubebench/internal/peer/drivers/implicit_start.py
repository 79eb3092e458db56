"""Goes from a CSV file to the start of the first iteration, with pandas and implicit."""

import sys
import time

import numpy as np
import pandas as pd
from implicit_data import Model
from scipy.sparse import csr_matrix

file, rank, threads = sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
start = time.perf_counter()
table = pd.read_csv(file, dtype={"user": np.int32, "item": np.int32, "rating": np.float32})
matrix = csr_matrix((table["rating"], (pd.factorize(table["user"])[0], pd.factorize(table["item"])[0])))
Model(rank, iterations=0, num_threads=threads).fit(matrix, show_progress=False)
print("seconds", time.perf_counter() - start)
print("pairs", matrix.nnz)
