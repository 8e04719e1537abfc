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


class Watch:
    def __init__(self, client: "Client") -> None:
        self.client, self.slots = client, 0  # the threads that the cluster had at the last look
        self._address = client.scheduler.address
        self._look: Future[dict[str, int]] | None = None
        self._looked = self._had_workers = self._reminded = -REMINDER_SECONDS

    def _start(self, step: Callable[[], Awaitable[Result]]) -> Future[Result]:
        async def run() -> Result:
            return await step()

        return asyncio.run_coroutine_threadsafe(run(), self.client.loop.asyncio_loop)

    def result(self, step: Callable[[], Awaitable[Result]]) -> Result:
        """Run a step on the client's event loop, where the client's methods return coroutines."""
        self._check_connected()
        pending = self._start(step)
        try:
            while True:
                wait([pending], LOOK_SECONDS)
                if pending.done() and not pending.cancelled() and pending.exception() is None:
                    self._look_at_cluster()
                    return pending.result()
                if pending.done():
                    time.sleep(0.1)  # a step may fail just before the client learns that the scheduler has gone
                    self._check_connected()
                    return pending.result()
                self._check_connected()
                self._look_at_cluster()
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
        now = time.monotonic()
        if self._look is None:
            if now - self._looked > 10 * LOOK_SECONDS:  # nobody was waiting meanwhile
                self._had_workers = now
            if now - self._looked >= LOOK_SECONDS:
                self._look, self._looked = self._start(lambda: self.client.nthreads(asynchronous=True)), now
        elif not self._look.done():
            self._without_answer(now - self._looked)
        else:
            look, self._look = self._look, None
            if look.cancelled() or look.exception() is not None:
                self._check_connected()
            elif slots := sum(look.result().values()):
                self.slots, self._had_workers = slots, now
            else:
                self._without_workers(now - self._had_workers)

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
            ended = all(nanny.status.name in ("closed", "failed") for nanny in self.client.cluster.workers.values())
            if ended or seconds > OWN_WORKERS_SECONDS:
                raise ChildProcessError(
                    "The local cluster has lost all its workers. Start a new one; a screen with out= then resumes."
                )
        self._remind(f"The cluster has had no workers for {seconds:.0f} s. Waiting for one to join.")
