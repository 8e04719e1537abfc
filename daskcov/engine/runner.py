"""One way to run graphs of tasks, on Dask's threads or on a cluster."""

import copy
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from dataclasses import replace
from functools import cache, partial
from itertools import count, cycle
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import cloudpickle
import dask
import dask.threaded
import scipy.linalg  # noqa: F401 - its BLAS must be loaded before the controller looks for libraries
from dask.system import CPU_COUNT
from dask.task_spec import Task, TaskRef
from threadpoolctl import ThreadpoolController

from daskcov._version import __version__
from daskcov.engine.cluster import Resources, cluster_resources, on_each_worker, version_error
from daskcov.engine.progress import progress_bar
from daskcov.engine.watch import Watch, own_clients
from daskcov.numerics import stopping

if TYPE_CHECKING:
    from distributed import Client, Worker

# What a later task can take as an argument: a future on a cluster, and the value itself on threads.
Handle: TypeAlias = Any
Collector: TypeAlias = Callable[[int, Any], None]
Graph: TypeAlias = dict[object, object]
Result = TypeVar("Result")

# Dask warns of graphs above 10 MB.
_MESSAGE_BYTES = 8_000_000
# A graph of so few tasks is a chain, and starting threads would only delay it.
_CHAIN_TASKS = 3


def add_tasks(graph: Graph, tasks: Sequence[Task]) -> list[TaskRef]:
    """Put tasks into a graph, and return the arguments by which later tasks take their results."""
    for task in tasks:
        graph[task.key] = task
    return [TaskRef(task.key) for task in tasks]


def _positions_by_key(tasks: Sequence[Task]) -> dict[object, int]:
    return {task.key: position for position, task in enumerate(tasks)}


class Runner:
    """Values that tasks need in common are shared or held; either gives a handle to pass to later tasks."""

    def __init__(self, client: "Client | None", *, progress: bool = False) -> None:
        client = _find_client(client)
        if client is None:
            self._start(None, _own_resources(), progress=progress)
        else:
            watch = Watch(client)
            self._start(watch, cluster_resources(watch), progress=progress)

    @classmethod
    def within_a_task(cls, resources: Resources) -> "Runner":
        """Return a runner that works through its graphs in the calling thread, on a worker with these resources."""
        runner = cls.__new__(cls)
        runner._start(None, replace(resources, workers=1, slots=1), progress=False)
        return runner

    def _start(self, watch: Watch | None, resources: Resources, *, progress: bool) -> None:
        self.shows_progress = progress
        self.client = None if watch is None else watch.client
        self._watch = watch
        self.resources = resources
        # Two tasks with one key return the first one's result, so no key is ever used twice.
        self._token = uuid.uuid4().hex
        self._numbers = count(10**9 - 1, -1)

    @property
    def slots(self) -> int:
        """The tasks that can run at once. A cluster may grow or shrink during a run."""
        if self._watch is not None and self._watch.slots:
            return self._watch.slots
        return self.resources.slots

    @property
    def is_local(self) -> bool:
        """Whether all tasks are known to run on this machine."""
        return self.client is None or self.client in own_clients

    def on_each_worker(self, function: Callable[..., object], *arguments: object) -> list[Any]:
        """Return what the function gives on each worker, or the exception that it raised there."""
        if self._watch is None:
            return [function(*arguments)]
        return list(on_each_worker(self._watch, function, *arguments).values())

    def detached(self) -> "Runner":
        """Return a runner for a graph that the user computes later. Its tasks hold their values, and no futures."""
        runner = copy.copy(self)
        runner.client = None
        runner._watch = None
        return runner

    def _key(self, name: str) -> tuple[str, int]:
        """Dask starts like tasks in falling order of their keys as text. So these run in the order they were made."""
        return f"{name}-{self._token}", next(self._numbers)

    def task(self, name: str, function: Callable[..., object], *arguments: object) -> Task:
        """Return a task that calls the function. ``name`` is what the dashboard shows."""
        return Task(self._key(name), _call, __version__, function, *arguments)

    def share(self, name: str, value: object) -> Handle:
        """Send a value to the workers, and return its handle.

        It goes as tasks: scattered data dies with its worker, but what a task built is rebuilt.
        """
        if self.client is None:
            return value
        whole = cloudpickle.dumps(value, protocol=5)
        if len(whole) <= _MESSAGE_BYTES:
            return self.client.submit(_load, whole, key=self._key(f"share-{name}"))
        messages = []
        for start in range(0, len(whole), _MESSAGE_BYTES):
            part = whole[start : start + _MESSAGE_BYTES]
            messages.append(self.client.submit(bytes, part, key=self._key(f"send-{name}")))
        return self.client.submit(_load, *messages, key=self._key(f"share-{name}"))

    def run(
        self, tasks: Sequence[Task], collect: Collector, *, hold: Sequence[Task] = (), needs: Graph | None = None
    ) -> list[Handle]:
        """Hand each task's position and result to ``collect`` as it ends, and return handles to ``hold``.

        ``needs`` is the rest of the graph.
        """
        wanted = [*tasks, *hold]
        if not wanted:
            return []
        graph = dict(needs or {})
        add_tasks(graph, wanted)
        keys = [task.key for task in wanted]
        positions = _positions_by_key(tasks)
        if self._watch is None:
            is_chain = len(tasks) <= 1 and len(graph) <= _CHAIN_TASKS
            handles = _run_on_threads(1 if is_chain else self.slots, graph, keys, positions, collect)
        else:
            handles = self._watch.client.get(graph, keys, sync=False)
            _collect_from_cluster(self._watch, handles, positions, collect)
        return list(handles[len(tasks) :])

    def run_with_progress(
        self, title: str, tasks: Sequence[Task], seconds: Sequence[float], collect: Collector
    ) -> None:
        """Run tasks that need only handles, with a progress bar that knows how long each should take."""
        with progress_bar(title, sum(seconds), show=self.shows_progress) as advance:

            def collect_and_advance(position: int, result: object) -> None:
                collect(position, result)
                advance(seconds[position])

            are_few = 1 < len(tasks) <= 2 * self.slots
            if self._watch is not None and are_few:
                futures = _deal_out(self._watch, tasks)
                _collect_from_cluster(self._watch, futures, _positions_by_key(tasks), collect_and_advance)
            else:
                self.run(tasks, collect_and_advance)

    def results(
        self, tasks: Sequence[Task], *, hold: Sequence[Task] = (), needs: Graph | None = None, title: str = ""
    ) -> list[Any]:
        """Return the tasks' results in order, and after them the handles to ``hold``. A title shows the progress."""
        found: list[object] = [None] * len(tasks)
        with progress_bar(title, len(tasks), show=bool(title) and self.shows_progress) as advance:

            def collect(position: int, result: object) -> None:
                found[position] = result
                advance(1)

            handles = self.run(tasks, collect, hold=hold, needs=needs)
        return found + handles


class _Threads(ThreadPoolExecutor):
    """Their tasks see the caller's context, which says when to stop. Older versions of Dask do not pass it on."""

    def submit(self, function: Callable[..., Result], /, *arguments: object, **options: object) -> Future[Result]:
        return super().submit(copy_context().run, partial(function, *arguments, **options))


def _run_on_threads(
    threads: int, graph: Graph, keys: list[object], positions: dict[object, int], collect: Collector
) -> list[Handle]:
    """Compute the keys, and return their values. Tasks that still run after an error stop at their next check."""
    over = threading.Event()
    pool = _Threads(threads)
    get = dask.get if threads == 1 else partial(dask.threaded.get, pool=pool)

    def ended(key: object, result: object, *_: object) -> None:
        if key in positions:
            collect(positions[key], result)

    def stop_if_over() -> None:
        if over.is_set():
            raise CancelledError

    callbacks = (None, None, None, ended, None)  # Dask calls the fourth after each task
    try:
        with _one_blas_thread(), stopping.checked_by(stop_if_over):
            return list(get(graph, keys, callbacks=[callbacks]))
    finally:
        over.set()
        pool.shutdown(wait=False)


def _deal_out(watch: Watch, tasks: Sequence[Task]) -> list[Handle]:
    """Start tasks, suggesting a worker for each, and return their futures.

    Dask puts up to two tasks a thread where their data is, all on one worker, and takes seconds to move them.
    """
    client = watch.client
    turns = []  # every worker's first thread comes before any worker's second
    for address, threads in watch.result(client.nthreads).items():
        turns += [(thread, address) for thread in range(threads)]
    hints = [{"workers": [address], "allow_other_workers": True} for _, address in sorted(turns)]
    futures = []
    for task, hint in zip(tasks, cycle(hints or [{}])):
        futures.append(client.get({task.key: task}, task.key, sync=False, **hint))
    return futures


def _collect_from_cluster(
    watch: Watch,
    futures: list[Handle],
    positions: dict[object, int],
    collect: Collector,
) -> None:
    """Wait for the first futures, those that have ``positions``. The others stay on the workers."""
    from distributed import as_completed

    client = watch.client
    left = len(positions)

    async def next_results() -> list[tuple[Handle, object]]:
        ready = [await anext(ended), *ended.next_batch(block=False)]
        results = await client.gather(ready, asynchronous=True)
        return list(zip(ready, results, strict=True))

    try:
        ended = as_completed(futures[:left], loop=client.loop)
        while left:
            for future, result in watch.result(next_results):
                collect(positions[future.key], result)
                future.release()
                left -= 1
    except BaseException:
        for future in futures:  # the scheduler cancels what nobody wants; this needs no answer from it
            future.release()
        raise


def _active_client() -> "Client | None":
    distributed = sys.modules.get("distributed")  # without that import there can be no client
    if distributed is None:
        return None
    if _worker() is not None:  # a task that waited for tasks of its own cluster could take the last free thread
        return None
    try:
        return distributed.get_client()
    except ValueError:
        return None


def _find_client(client: "Client | None") -> "Client | None":
    """Return the client that was passed, or else the active one, or None for Dask's threads."""
    if client is None:
        return _active_client()
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
    if client.status != "running":
        raise ValueError(f"The client is {client.status}. Start a new one, or leave client= out.")
    return client


@cache
def _machine_memory() -> int:
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def _worker() -> "Worker | None":
    """Return the Dask worker whose task this is, if any."""
    try:
        return sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return None


def _own_resources() -> Resources:
    """Return the resources of this process, for work without a cluster."""
    worker = _worker()
    if worker is not None:
        memory = worker.memory_manager.memory_limit or _machine_memory()
        return Resources(workers=1, threads=worker.state.nthreads, slots=1, memory=memory)
    threads = dask.config.get("num_workers", None) or CPU_COUNT
    return Resources(workers=1, threads=threads, slots=threads, memory=_machine_memory())


def _load(*messages: bytes) -> object:
    return pickle.loads(b"".join(messages))


def _call(version: str, function: Callable[..., object], *arguments: object) -> object:
    if version != __version__:  # a worker that joined after the run began
        raise version_error("A worker", __version__, version)
    worker = _worker()
    can_stop = nullcontext() if worker is None else stopping.checked_by(partial(_stop_if_cancelled, worker))
    with _one_blas_thread(), can_stop:
        return function(*arguments)


def _stop_if_cancelled(worker: "Worker") -> None:
    """Dask only marks a running task as cancelled. Should it be wanted again after all, it is started anew."""
    from distributed import Reschedule

    task = worker.state.tasks.get(worker.get_current_task())
    if task is not None and task.state == "cancelled":
        raise Reschedule


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _one_blas_thread() -> AbstractContextManager[object]:
    """Dask runs tasks side by side, so each gets one thread.

    The limit acts on the whole process with some libraries, and on one thread with others. So each task sets it,
    and on Dask's threads the caller holds it for the whole graph.
    """
    return _controller().limit(limits=1, user_api="blas")
