"""Runs ALS in a single-precision cmfrec."""

import os
import sys
from ctypes import CDLL, byref, c_bool, c_char, c_float, c_size_t

from als_job import finish, is_implicit, items, iterations, path, rank, regularisation, solver, threads, users

ratings = (c_char * os.path.getsize("triplets"))()
with open("triplets", "rb") as f:
    f.readinto(ratings)
count = len(ratings) // 12

mean, penalty = (c_float * 1)(), c_float(regularisation)
user_biases, user_factors = (c_float * users)(), (c_float * (users * rank))()
item_biases, item_factors = (c_float * items)(), (c_float * (items * rank))()
yes, no, one, zero = c_bool(True), c_bool(False), c_float(1), c_size_t(0)

# The arguments are grouped as in cmfrec's header.
# fmt: off
if is_implicit:
    status = CDLL(path).fit_collective_implicit_als(
        user_factors, item_factors, None, None,
        yes, 1, None, None,  # random start, seed
        users, items, rank,
        ratings, byref(ratings, 4 * count), byref(ratings, 8 * count), c_size_t(count),
        penalty, None, c_float(0), None,
        None, 0, 0, None, 0, 0,  # no side information
        None, None, None, zero, None, None, None, zero,
        no, no, 0, 0, 0, one, one, one, (c_float * 1)(),
        one, no, no,  # confidence is 1 + value
        iterations, threads, yes, no,
        c_bool(solver == "cg"), 3, no, no,
        no, 0, no, no, no, *[None] * 4,
    )
else:
    status = CDLL(path).fit_collective_explicit_als(
        user_biases, item_biases, user_factors, item_factors,
        None, None, None, None, no,  # no side information or implicit features
        yes, 1, mean, None, None,  # random start, seed
        users, items, rank,
        ratings, byref(ratings, 4 * count), byref(ratings, 8 * count), c_size_t(count), None, None,
        yes, yes, yes,  # both biases and the mean
        penalty, None, c_float(0), None, no, no, no, None, None,
        None, 0, 0, None, 0, 0,
        None, None, None, zero, None, None, None, zero,
        no, no, no, 0, 0, 0, one, one, one, one,
        iterations, threads, yes, no,  # verbose, for the iterations' times
        c_bool(solver == "cg"), 3, no, no,  # three steps, no final Cholesky pass
        no, 0, no, no, no, yes, *[None] * 9,
    )
# fmt: on

finish(mean, user_biases, user_factors, item_biases, item_factors)
sys.exit(status)
