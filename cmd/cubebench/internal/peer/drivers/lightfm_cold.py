"""Trains LightFM with item features, and lists each user's best new items and best known ones."""

import sys

sys.path.insert(0, sys.argv[1])
import numpy as np
from lightfm import LightFM
from scipy import sparse

top, with_ids, threads = int(sys.argv[2]), sys.argv[3] == "true", int(sys.argv[4])
train = np.loadtxt("train.tsv", dtype=str, skiprows=1)
cold = np.unique(np.loadtxt("cold.tsv", dtype=str, skiprows=1)[:, 1])
described = np.loadtxt("features.tsv", dtype=str)

users, rows = np.unique(train[:, 0], return_inverse=True)
known, columns = np.unique(train[:, 1], return_inverse=True)
items = np.concatenate([known, cold])
numbers = {item: number for number, item in enumerate(items)}
described = described[[item in numbers for item in described[:, 0]]]
places = ([numbers[item] for item in described[:, 0]], described[:, 1].astype(int))
features = sparse.csr_matrix((described[:, 2].astype(np.float32), places), shape=(len(items), places[1].max() + 1))
features = features[:, features[: len(known)].getnnz(axis=0) > 1]
if with_ids:
    features = sparse.hstack([sparse.eye(len(items), len(known), dtype=np.float32), features], format="csr")

# The new items are not in the matrix, so they are never drawn as negatives.
likes = sparse.csr_matrix((np.ones(len(train), np.float32), (rows, columns)))
model = LightFM(no_components=64, loss="warp", item_alpha=1e-6, user_alpha=1e-6, random_state=0)
model.fit(likes, item_features=features[: len(known)], epochs=30, num_threads=threads)

biases, factors = model.get_item_representations(features)
scores = model.get_user_representations()[1] @ factors.T + biases
scores[rows, columns] = -np.inf
for name, among in {"known": slice(0, len(known)), "cold": slice(len(known), None)}.items():
    with open(name + ".lists", "w") as out:
        for user, best in zip(users, np.argsort(-scores[:, among])[:, :top], strict=True):
            for rank, item in enumerate(items[among][best], start=1):
                print(user, rank, item, sep="\t", file=out)
