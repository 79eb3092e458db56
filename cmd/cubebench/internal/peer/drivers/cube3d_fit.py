"""Times Recommender.fit on a pandas table beside cube train on the same rows as Parquet, and then single lists."""

import subprocess
import sys
import time

sys.path.insert(0, sys.argv[1])
import numpy as np
import pandas as pd
from cube3d import Recommender
from cube3d._engine import command

rank, threads = int(sys.argv[4]), int(sys.argv[5])
table = pd.read_csv(sys.argv[2])
if sys.argv[3] != "whole":
    table = table.assign(user="user-" + table["user"].astype(str), item="item-" + table["item"].astype(str))
table.to_parquet("rows.parquet")
if sys.argv[3] == "object":
    table = table.astype({"user": object, "item": object})

start = time.perf_counter()
subprocess.run([command(), "train", "rows.parquet", "-o", "model", f"--rank={rank}", f"--threads={threads}", "-q"], check=True)
print("command", time.perf_counter() - start)

start = time.perf_counter()
model = Recommender(rank=rank, threads=threads, temp_dir=".", verbose=False).fit(table)
print("fit", time.perf_counter() - start)

model.save("model")
model = Recommender.load("model", temp_dir=".")
waits = []
for user in table["user"].sample(2000, random_state=0):
    start = time.perf_counter()
    model.recommend(user)
    waits.append(time.perf_counter() - start)
print("median", np.median(waits))
print("slow", np.quantile(waits, 0.99))
