"""Calls explicit ALS in an installed single-precision cmfrec. Go cannot, without cgo."""

import sys
from ctypes import CDLL, byref, c_bool, c_char, c_float, c_size_t

library, ratings_path, model_path, solver = sys.argv[1:5]
users, items, rank, iterations, threads = map(int, sys.argv[5:10])
regularisation = c_float(float(sys.argv[10]))

with open(ratings_path, "rb") as f:
    raw = bytearray(f.read())
count = len(raw) // 12
ratings = (c_char * len(raw)).from_buffer(raw)

mean = (c_float * 1)()
user_biases, user_factors = (c_float * users)(), (c_float * (users * rank))()
item_biases, item_factors = (c_float * items)(), (c_float * (items * rank))()
yes, no, one, zero = c_bool(True), c_bool(False), c_float(1), c_size_t(0)

status = CDLL(library).fit_collective_explicit_als(
    user_biases, item_biases, user_factors, item_factors,
    None, None, None, None, no,  # no side information or implicit features
    yes, 1, mean, None, None,  # random start, seed
    users, items, rank,
    ratings, byref(ratings, 4 * count), byref(ratings, 8 * count), c_size_t(count), None, None,
    yes, yes, yes,  # both biases and the mean
    regularisation, None, c_float(0), None, no, no, no, None, None,
    None, 0, 0, None, 0, 0,
    None, None, None, zero, None, None, None, zero,
    no, no, no, 0, 0, 0, one, one, one, one,
    iterations, threads, yes, no,  # verbose, for the iterations' times
    c_bool(solver == "cg"), 3, no, no,  # three steps, no final Cholesky pass
    no, 0, no, no, no, yes, *[None] * 9,
)

with open(model_path, "wb") as f:
    for array in (mean, user_biases, user_factors, item_biases, item_factors):
        f.write(array)
sys.exit(status)
