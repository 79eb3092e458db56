"""The arguments and the results of the ALS drivers."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

path, solver = sys.argv[1], sys.argv[3]
is_implicit = sys.argv[2] == "true"
users, items, rank, iterations, threads = map(int, sys.argv[4:9])
regularisation, limit = map(float, sys.argv[9:11])


def finish(*arrays: "ReadableBuffer") -> None:
    """Takes the mean, and then each side's biases and factors."""
    with open("/proc/self/status") as f:
        print(f.read())  # for the peak memory
    with open("fit", "wb") as f:
        f.writelines(arrays)
