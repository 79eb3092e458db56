"""Times each truncated SVD of SciPy and scikit-learn in float32, at its quickest setting that is accurate enough."""

import json
import os
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"]
sys.path.insert(0, sys.argv[1])
import numpy as np
from scipy.sparse.linalg import svds
from sklearn.utils.extmath import randomized_svd
from sparse_matrix import read_operands

rows, cols, rank = map(int, sys.argv[2:5])
accuracy, known = float(sys.argv[5]), Path(sys.argv[6])
matrix, _ = read_operands(rows, cols)

# Each list is a method's settings, from the loosest on.
LADDERS: list[tuple[str, list[list[float]]]] = [
    ("arpack", [[tolerance] for tolerance in (0.3, 0.1, 0.03, 0.01, 0.001, 0)]),
    ("propack", [[tolerance] for tolerance in (0.3, 0.1, 0.03, 0.01, 0.001, 0)]),
    *(("randomized", [[rank * share, steps] for steps in (2, 3, 4, 5, 6, 8, 11, 16, 24)]) for share in (0.25, 1)),
]


def run(method: str, setting: list[float]) -> tuple[float, list[float]]:
    """Returns the seconds, and the values in falling order."""
    start = time.perf_counter()
    if method == "randomized":
        spare, steps = map(int, setting)
        _, values, _ = randomized_svd(matrix, rank, n_oversamples=spare, n_iter=steps, random_state=0)
    else:
        _, values, _ = svds(matrix, rank, tol=setting[0], solver=method, random_state=0)
    return time.perf_counter() - start, sorted(values.tolist(), reverse=True)


def search(reference: list[float]) -> dict[str, list[float]]:
    quickest: dict[str, tuple[float, list[float]]] = {}
    for method, settings in LADDERS:
        for setting in settings:
            try:
                seconds, values = run(method, setting)
            except np.linalg.LinAlgError:  # PROPACK gives up on some.
                continue
            if np.allclose(values, reference, rtol=accuracy, atol=0):
                quickest[method] = min(quickest.get(method, (seconds, setting)), (seconds, setting))
                break
    return {method: setting for method, (_, setting) in quickest.items()}


if not known.exists():
    exact = svds(matrix.astype(np.float64), rank, tol=1e-5, return_singular_vectors=False, random_state=0)
    exact = sorted(exact.tolist(), reverse=True)
    known.write_text(json.dumps({"values": exact, "settings": search(exact)}))
found = json.loads(known.read_text())
for name, chosen in found["settings"].items():
    print(name, run(name, chosen)[0])
np.array(found["values"], np.float32).tofile("singular")
