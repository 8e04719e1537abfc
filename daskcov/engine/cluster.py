"""Starting a local cluster, and checking any cluster before work starts."""

import logging
import pkgutil
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import dask
from dask.system import CPU_COUNT

from daskcov import notes
from daskcov._version import __version__
from daskcov.checks import whole_number
from daskcov.engine.watch import Watch, own_clients

if TYPE_CHECKING:
    from distributed import Client

# What the interpreter and its libraries take on a worker.
_BASE_BYTES = 300_000_000
# Threads share the interpreter, so however many there are, they are only about this much quicker than one.
_THREADS_GAIN = 1.3
_START_SECONDS = 5.0  # of a local cluster
_PAUSE_SHARE = 0.8  # Dask pauses a worker that fills so much of its memory
_VERSION = "daskcov:__version__"
# Dask's default makes the allocator return every freed array at once, so each set would page-fault anew.
_WORKER_SETTINGS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**26,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.worker.profile.enabled": False,
}
_IGNORE_INTERRUPTS = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


@dataclass(frozen=True)
class Resources:
    workers: int
    threads: int  # of the worker that has the least memory for each
    slots: int  # the threads of all workers together
    memory: int  # of that worker

    @property
    def usable(self) -> float:
        """The bytes that a worker can fill before Dask pauses it."""
        return max(_PAUSE_SHARE * self.memory - _BASE_BYTES, 0.1 * self.memory)

    @property
    def for_stage(self) -> float:
        """The bytes of staged values that a worker keeps in memory. More go to scratch files."""
        return self.usable / 5

    @property
    def for_task(self) -> float:
        """The bytes that one task may take."""
        return (self.usable - self.for_stage) / self.threads


class OnDemand:
    """In place of a client: a cluster that starts only for work that repays it. Until then, threads serve."""

    def __init__(self, start: Callable[[], "Client"]) -> None:
        self._start = start
        self.started: Client | None = None

    def client_for(self, seconds: float) -> "Client | None":
        """Return the client for work of so many seconds on one core, or None if threads will do."""
        saved = seconds / _THREADS_GAIN - seconds / CPU_COUNT
        if self.started is None and saved > _START_SECONDS:
            self.started = self._start()
        return self.started


def version_error(who: str, theirs: object, ours: str = __version__) -> ValueError:
    has = f"has daskcov {theirs}" if isinstance(theirs, str) else "cannot import daskcov"
    return ValueError(f"{who} {has}, and this client has {ours}. Install daskcov {ours} on every machine.")


def on_each_worker(watch: Watch, function: Callable[..., object], *arguments: object) -> dict[str, Any]:
    """Return each worker's answer, or the exception that it raised. A worker that leaves meanwhile is passed over."""
    answers = watch.result(lambda: watch.client.run(function, *arguments, on_error="return"))
    if not any(isinstance(answer, OSError) for answer in answers.values()):
        return dict(answers)
    present = watch.result(watch.client.nthreads)
    kept = {}
    for address, answer in answers.items():
        has_left = address not in present or type(answer).__name__ in ("CommClosedError", "OSError")
        if not has_left:
            kept[address] = answer
    return kept


def _check_scheduler_version(watch: Watch) -> None:
    try:
        theirs = watch.result(lambda: watch.client.run_on_scheduler(pkgutil.resolve_name, _VERSION))
    except (ImportError, AttributeError) as error:
        theirs = error
    if theirs != __version__:
        raise version_error("The scheduler", theirs)


def _check_worker_versions(watch: Watch) -> None:
    for address, theirs in on_each_worker(watch, pkgutil.resolve_name, _VERSION).items():
        if theirs != __version__:
            raise version_error(f"The worker at {address}", theirs)


def _wait_for_workers(watch: Watch) -> list[dict[str, Any]]:
    """Return what the scheduler knows of each worker, once there is one."""
    client = watch.client
    while True:
        workers = watch.result(lambda: client.scheduler.identity(n_workers=-1))["workers"]
        if workers:
            return list(workers.values())
        notes.say("Waiting for the cluster's first worker.")
        watch.result(lambda: client.submit(int, pure=False))  # an adaptive cluster starts workers only for a task


def cluster_resources(watch: Watch) -> Resources:
    """Check a cluster, and return its resources. The checks run where daskcov is absent, too."""
    from distributed.system import MEMORY_LIMIT

    _check_scheduler_version(watch)
    workers = _wait_for_workers(watch)
    _check_worker_versions(watch)

    def memory_of(worker: dict[str, Any]) -> int:
        return int(worker["memory_limit"] or MEMORY_LIMIT)

    tightest = min(workers, key=lambda worker: memory_of(worker) / worker["nthreads"])
    return Resources(
        workers=len(workers),
        threads=tightest["nthreads"],
        slots=sum(worker["nthreads"] for worker in workers),
        memory=memory_of(tightest),
    )


def local_client(
    *, workers: int | None = None, memory_limit: str | int = "auto", dashboard_port: int = 8787
) -> "Client":
    """Start a Dask cluster on this machine, which only this machine can reach.

    Anyone who reaches a scheduler can run code, and Dask's own default opens the dashboard on every
    interface. Here the scheduler, the workers and all dashboards listen on loopback. The workers survive
    Ctrl-C and Jupyter's stop button.

    Parameters
    ----------
    workers
        Processes of one thread each. The default is one for each core, as far as each gets 1 GB.
    memory_limit
        For each worker, such as "4GB". The default shares the machine's memory among them.
    dashboard_port
        Another port is taken if this one is in use.

    Returns
    -------
    distributed.Client
        It becomes the active client. Closing it stops the cluster.

    Examples
    --------
    >>> with local_client(workers=2) as client:  # doctest: +SKIP
    ...     print(client.dashboard_link)
    http://127.0.0.1:8787/status
    """
    from distributed import Client
    from distributed.system import MEMORY_LIMIT

    if workers is None:
        workers = max(min(CPU_COUNT, MEMORY_LIMIT // 10**9), 1)
    workers = whole_number("workers", workers, 1)
    if memory_limit == "auto":
        memory_limit = MEMORY_LIMIT // workers
    with warnings.catch_warnings(), dask.config.set(_WORKER_SETTINGS), _ignoring_interrupts():
        warnings.filterwarnings("ignore", "Port .* is already in use")
        if dask.config.get("scheduler-address", None):  # or Client would connect to it, and start nothing
            raise ValueError("Dask is configured with a scheduler-address. Connect to it, or unset it.")
        client = Client(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address=f"127.0.0.1:{dashboard_port}",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            preload=[*dask.config.get("distributed.worker.preload"), _IGNORE_INTERRUPTS],  # for restarted workers
        )
    own_clients.add(client)
    return client


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Ctrl-C and Jupyter's stop button reach the workers too. Those that are started within ignore them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
