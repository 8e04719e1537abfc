"""The paper's workload, and the unit in which speed is measured."""

import os
import threading
import time
import warnings
from contextlib import contextmanager

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import daskcov

warnings.simplefilter("ignore", daskcov.DaskcovWarning)

# Quantiles of the sizes of the GO Biological Process sets that have 10 to 500 genes.
GO_SHARES = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1]
GO_SIZES = [10, 12, 15, 19, 25, 32, 45, 66, 104, 184, 273, 374, 500]


def go_sized_sets(count, features, seed=0):
    rng = np.random.default_rng(seed)
    sizes = np.exp(np.interp((np.arange(count) + 0.5) / count, GO_SHARES, np.log(GO_SIZES))).round().astype(int)
    return {
        f"set{at}": rng.choice(features, size, replace=False).tolist() for at, size in enumerate(rng.permutation(sizes))
    }


def null_data(n=464, features=22_003):
    """Independent normal values, and two groups in the paper's proportion of 179 to 285."""
    return np.random.default_rng(1).normal(size=(n, features)), np.arange(n) < round(n * 179 / 464)


def seconds(function, repeats=1):
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def product_seconds():
    """One core's time, for each column, to multiply a 464 × 464 float64 matrix by a wide batch."""
    rng = np.random.default_rng(0)
    square, batch, out = rng.normal(size=(464, 464)), rng.normal(size=(464, 2048)), np.empty((464, 2048))
    with threadpool_limits(1):
        return seconds(lambda: np.matmul(square, batch, out=out), 41) / 2048


@contextmanager
def warm_cluster(workers=2, memory_limit="2GB"):
    """Workers that have imported daskcov and loaded its compiled loops."""
    with daskcov.local_client(workers=workers, memory_limit=memory_limit, dashboard_port=0) as client:
        x, y = null_data(464, 1000)
        for values in (y, np.arange(464)):
            daskcov.screen(x, values, go_sized_sets(24, 1000), stop_after=None, n_permutations=2000, progress=False)
        # Strong hits and long sequences reach the loops that short work on null data does not.
        x[y] *= 1.5
        daskcov.screen(x, y, go_sized_sets(16, 1000), n_permutations=50_000, min_pvalue=1e-6, progress=False)
        daskcov.screen(
            x, np.arange(464), go_sized_sets(16, 1000), n_permutations=20_000, stop_after=None, progress=False
        )
        yield client


@contextmanager
def peak_memory(client):
    """Yield a dict that ends with the peak resident bytes of the client and of a worker, and the restarts."""
    pids = set(client.run(os.getpid).values())
    found, done = {"client": 0, "worker": 0}, threading.Event()

    def watch():
        while not done.wait(0.05):
            found["client"] = max(found["client"], psutil.Process().memory_info().rss)
            sizes = [psutil.Process(pid).memory_info().rss for pid in pids if psutil.pid_exists(pid)]
            found["worker"] = max(found["worker"], *sizes, 0)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield found
    finally:
        done.set()
        thread.join()
    found["restarts"] = len(pids - set(client.run(os.getpid).values()))


def show(name, *values):
    print(
        "| " + " | ".join([name, *(f"{each:.3g}" if isinstance(each, float) else str(each) for each in values)]) + " |",
        flush=True,
    )
