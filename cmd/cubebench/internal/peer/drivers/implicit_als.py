"""Runs ALS in the library implicit."""

import os
import threading

import numpy as np
from als_job import finish, items, iterations, limit, rank, regularisation, solver, threads, users
from implicit_data import Model, read_triplets

SET_UP_SECONDS = 1


def stop() -> None:
    print("stopped after", limit)
    os._exit(1)


def on_iteration(*_: object) -> None:
    timer.cancel()
    print("Completed ALS iteration")


confidence = read_triplets(users, items)
confidence.data += 1
model = Model(rank, regularisation, use_cg=solver == "cg", iterations=iterations, num_threads=threads, random_state=1)
timer = threading.Timer(limit + SET_UP_SECONDS, stop)
if limit > 0:
    timer.start()
model.fit(confidence, show_progress=False, callback=on_iteration)
finish(np.zeros(1 + users, np.float32), model.user_factors, np.zeros(items, np.float32), model.item_factors)
