"""Data larger than memory, and many sets: python benchmarks/out_of_core.py [PART ...]

It writes 4 GB to the temporary folder, and removes it.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import zarr
from common import go_sized_sets, null_data, peak_memory, seconds, show, warm_cluster
from threadpoolctl import threadpool_limits

import daskcov

N, CHUNK = 500, 10_000


def write(path, features):
    array = zarr.create_array(path, shape=(N, features), chunks=(N, CHUNK), dtype="float32")
    rng = np.random.default_rng(0)
    for start in range(0, features, CHUNK):
        array[:, start : start + CHUNK] = rng.standard_normal((N, CHUNK), np.float32)


def bare_loop(path, part):
    """Read every other chunk, and multiply it in float64. Two processes do this side by side."""
    array, total, begin = zarr.open_array(path, mode="r"), np.zeros((N, N)), time.perf_counter()
    with threadpool_limits(1):
        for start in range(part * CHUNK, array.shape[1], 2 * CHUNK):
            chunk = array[:, start : start + CHUNK].astype(np.float64)
            total += chunk @ chunk.T
    return time.perf_counter() - begin


def genome():
    """One test of all features, on two workers of 1 GB."""
    show("features", "daskcov, s", "bare loop on two cores, s", "ratio", "worker, MB", "client, MB", "restarts")
    for features in (200_000, 600_000, 2_000_000):
        with tempfile.TemporaryDirectory() as path:
            with ProcessPoolExecutor(2, get_context("spawn")) as pool:
                pool.submit(write, path, features).result()
                bare = min(max(pool.map(bare_loop, [path] * 2, range(2))) for _ in range(2))
            with (
                daskcov.local_client(workers=2, memory_limit="1GB", dashboard_port=0) as client,
                peak_memory(client) as memory,
            ):
                wall = min(
                    seconds(lambda: daskcov.covariance_test(path, np.arange(N) % 2, progress=False)) for _ in range(2)
                )
        show(
            f"{features:,}",
            wall,
            bare,
            wall / bare,
            memory["worker"] // 10**6,
            memory["client"] // 10**6,
            memory["restarts"],
        )


def many_sets():
    """The paper's workload with the default options, and with ten times the sets."""
    with warm_cluster():
        x, y = null_data()
        few, many = (go_sized_sets(count, x.shape[1]) for count in (4500, 45_000))
        walls = [seconds(lambda s=sets: daskcov.screen(x, y, s, progress=False)) for sets in (few, many)]
    show("4,500 and 45,000 sets, s; their ratio", *walls, walls[1] / walls[0])


PARTS = {function.__name__: function for function in (genome, many_sets)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
