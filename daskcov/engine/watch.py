"""Waiting for a cluster. No wait is silent, and none outlasts the scheduler or the workers that we started."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, TypeVar
from weakref import WeakSet

from daskcov import notes

if TYPE_CHECKING:
    from distributed import Client

LOOK_SECONDS = 0.5  # between two looks at the cluster
PATIENCE_SECONDS = 3.0  # a worker that died is often back by then
REMINDER_SECONDS = 30.0
OWN_WORKERS_SECONDS = 60.0
SCHEDULER_SECONDS = 300.0  # a busy scheduler answers late

own_clients: "WeakSet[Client]" = WeakSet()  # those of `local_client`
Result = TypeVar("Result")


def _ends_soon(future: Future[Result]) -> bool:
    wait([future], LOOK_SECONDS)
    return future.done()


def _has_failed(future: Future[Result]) -> bool:
    return future.cancelled() or future.exception() is not None


class Watch:
    """It looks at the cluster now and then, for as long as somebody waits for a result."""

    def __init__(self, client: "Client") -> None:
        self.client = client
        self.slots = 0  # the threads that the cluster had at the last look
        self._address = client.scheduler.address
        self._look: Future[dict[str, int]] | None = None  # the question that awaits its answer
        # The times at which these last happened.
        self._looked = -REMINDER_SECONDS
        self._had_workers = -REMINDER_SECONDS
        self._reminded = -REMINDER_SECONDS

    def _start(self, step: Callable[[], Awaitable[Result]]) -> Future[Result]:
        async def run() -> Result:
            return await step()

        return asyncio.run_coroutine_threadsafe(run(), self.client.loop.asyncio_loop)

    def result(self, step: Callable[[], Awaitable[Result]]) -> Result:
        """Run a step on the client's event loop, where the client's methods return coroutines."""
        self._check_connected()
        pending = self._start(step)
        try:
            while not _ends_soon(pending):
                self._check_connected()
                self._look_at_cluster()
            if _has_failed(pending):
                time.sleep(0.1)  # a step may fail just before the client learns that the scheduler has gone
                self._check_connected()
            else:
                self._look_at_cluster()
            return pending.result()
        finally:
            pending.cancel()

    def _lost(self, how: str) -> ConnectionError:
        return ConnectionError(
            f"The Dask scheduler at {self._address} {how}. Start the cluster again; a screen with out= then resumes."
        )

    def _check_connected(self) -> None:
        if self.client.status != "running":
            raise self._lost("has gone") from None

    def _look_at_cluster(self) -> None:
        """Ask the scheduler for its workers, or read its answer to the last such question. This never waits."""
        now = time.monotonic()
        look = self._look
        if look is None:
            self._ask_if_due(now)
            return
        if not look.done():
            self._without_answer(now - self._looked)
            return
        self._look = None
        if _has_failed(look):
            self._check_connected()
            return
        slots = sum(look.result().values())
        if slots:
            self.slots = slots
            self._had_workers = now
        else:
            self._without_workers(now - self._had_workers)

    def _ask_if_due(self, now: float) -> None:
        since_last_look = now - self._looked
        if since_last_look > 10 * LOOK_SECONDS:  # nobody was waiting meanwhile
            self._had_workers = now
        if since_last_look >= LOOK_SECONDS:
            self._look = self._start(lambda: self.client.nthreads(asynchronous=True))
            self._looked = now

    def _remind(self, text: str) -> None:
        if time.monotonic() - self._reminded >= REMINDER_SECONDS:
            self._reminded = time.monotonic()
            notes.alert(text)

    def _without_answer(self, seconds: float) -> None:
        if seconds > SCHEDULER_SECONDS:
            raise self._lost(f"has not answered for {seconds:.0f} s")
        if seconds > REMINDER_SECONDS:
            self._remind(f"The Dask scheduler has not answered for {seconds:.0f} s. Still waiting.")

    def _without_workers(self, seconds: float) -> None:
        if seconds < PATIENCE_SECONDS:
            return
        if self.client in own_clients:
            nannies = self.client.cluster.workers.values()
            have_ended = all(nanny.status.name in ("closed", "failed") for nanny in nannies)
            if have_ended or seconds > OWN_WORKERS_SECONDS:
                raise ChildProcessError(
                    "The local cluster has lost all its workers. Start a new one; a screen with out= then resumes."
                )
        self._remind(f"The cluster has had no workers for {seconds:.0f} s. Waiting for one to join.")
