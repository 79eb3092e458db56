"""Lists the first users' best unseen items with the library implicit."""

import sys
import time

import numpy as np
from implicit_data import Model, read_triplets
from threadpoolctl import threadpool_limits

users, items, rank, wanted, n, threads = map(int, sys.argv[2:])
seen, factors = read_triplets(users, items)[:wanted], np.fromfile("factors", np.float32).reshape(-1, rank)
model = Model(rank, num_threads=threads)
model.user_factors, model.item_factors = factors[:wanted], factors[wanted:]

# Scores are one large product, so here BLAS is better with every thread.
with threadpool_limits(threads, "blas"):
    start = time.perf_counter()
    lists, _ = model.recommend(np.arange(wanted), seen, N=n)
    print("seconds", time.perf_counter() - start)
lists.astype(np.int32).tofile("lists")
