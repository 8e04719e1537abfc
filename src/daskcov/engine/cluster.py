"""Starting a local cluster, and checking any cluster before work starts."""

import logging
import pkgutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask
from dask.system import CPU_COUNT

from daskcov._version import __version__
from daskcov.notes import Notes

# What the interpreter and its libraries take on a worker.
_BASE_BYTES = 250_000_000
_VERSION = "daskcov:__version__"


@dataclass(frozen=True)
class Resources:
    workers: int
    threads: int  # of the worker that has the least memory for each
    slots: int
    memory: int  # of that worker

    @property
    def usable(self) -> float:
        """What a worker can fill before Dask pauses it."""
        return max(0.8 * self.memory - _BASE_BYTES, 0.1 * self.memory)

    @property
    def for_stage(self) -> float:
        return self.usable / 5

    @property
    def for_task(self) -> float:
        return (self.usable - self.for_stage) / self.threads


def version_error(who: str, theirs: object, ours: str = __version__) -> ValueError:
    has = f"has daskcov {theirs}" if isinstance(theirs, str) else "cannot import daskcov"
    return ValueError(f"{who} {has}, and this client has {ours}. Install daskcov {ours} on every machine.")


def cluster_resources(client: Any, notes: Notes) -> Resources:
    """The checks use the standard library alone, so that they run where daskcov is absent."""
    try:
        theirs = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except (ImportError, AttributeError) as error:
        theirs = error
    if theirs != __version__:
        raise version_error("The scheduler", theirs)
    while not (workers := client.scheduler_info(n_workers=-1)["workers"]):
        notes.say("Waiting for the cluster's first worker.")
        client.submit(int, pure=False).result()  # an adaptive cluster starts workers only for a task
    for address, theirs in client.run(pkgutil.resolve_name, _VERSION, on_error="return").items():
        if theirs != __version__ and not isinstance(theirs, OSError):  # OSError: it has just left
            raise version_error(f"The worker at {address}", theirs)
    from distributed.system import MEMORY_LIMIT

    sizes = [(worker["memory_limit"] or MEMORY_LIMIT, worker["nthreads"]) for worker in workers.values()]
    memory, threads = min(sizes, key=lambda size: size[0] / size[1])
    return Resources(len(sizes), threads, sum(size[1] for size in sizes), int(memory))


@contextmanager
def local_client(
    workers: int | None = None, memory_limit: str | int = "auto", dashboard_port: int = 8787
) -> Iterator[Any]:
    """Single-threaded worker processes. Anyone who reaches a scheduler can run code, so all is on loopback."""
    from distributed import Client, LocalCluster
    from distributed.system import MEMORY_LIMIT

    if workers is None:
        workers = max(min(CPU_COUNT, MEMORY_LIMIT // 10**9), 1)
    if memory_limit == "auto":
        memory_limit = MEMORY_LIMIT // workers
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port .* is already in use")
        with dask.config.set({"distributed.worker.profile.enabled": False}):
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=memory_limit,
                host="127.0.0.1",
                dashboard_address=f"127.0.0.1:{dashboard_port}",
                worker_dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
    with cluster, Client(cluster) as client:
        yield client
