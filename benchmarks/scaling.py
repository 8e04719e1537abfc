"""A simulation of a large cluster: python benchmarks/scaling.py [WORKERS]

The scheduler, the client and the planning are real. The workers are real too, but light: they share one process, and
each task sleeps for the time that was planned for it. So this measures scheduling, and neither computing nor a network.
"""

import asyncio
import logging
import multiprocessing
import sys
import time

import dask
import numpy as np
from common import go_sized_sets, null_data, show
from distributed import Client, LocalCluster, Worker

from daskcov.engine import tasks
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.rounds import Rounds
from daskcov.engine.runner import Runner
from daskcov.engine.work import Work
from daskcov.inference.counting import Extremes
from daskcov.inference.set_test import Reference
from daskcov.inference.tally import Tally
from daskcov.measures.describing.sizes import Descriptions
from daskcov.options import check_options
from daskcov.pipeline.inputs import check_inputs

# Light workers share one event loop, so what each does on a timer would add up.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "10s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "60s",
}


def light_workers(address, count, delay):
    async def serve():
        settings = {"nthreads": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "1TB"}
        workers = [await Worker(address, **settings) for _ in range(count)]
        await asyncio.gather(*(worker.finished() for worker in workers))

    import daskcov.engine.runner  # noqa: F401 - so that no task waits for it

    logging.disable(logging.CRITICAL)
    delay.wait()
    with dask.config.set(QUIET):
        asyncio.run(serve())


def sleep(costs, source, jobs, start, stop, together):
    (setup, permutation, drawing), jobs = costs, list(jobs)
    sets = [job.at for job in jobs]
    time.sleep(setup[sets].sum() + (stop - start) * (permutation[sets].sum() + drawing))
    numbers = dict.fromkeys(jobs[0].statistics, 1.0)
    reference = None if start else Reference(numbers, numbers, numbers, numbers, 0, 0.0)
    return [tasks.Counted(reference, None, {name: Extremes(0, []) for name in numbers}) for _ in jobs]


def simulate(workers, permutations, at_first=None):
    """With ``at_first``, the cluster starts with so many workers, and the others join once the screen runs."""
    (x, y), at_first = null_data(), at_first or workers
    sets = go_sized_sets(4512, x.shape[1])
    options = {"n_permutations": permutations, "stop_after": None, "min_pvalue": None, "progress": False}
    (model,) = check_inputs(x, y, check_options("screen", "screen", options), gene_sets=sets).study.models
    costs, context = (
        model.costs(np.array([len(each) for each in sets.values()]), 8),
        multiprocessing.get_context("spawn"),
    )
    costs.describing[:] = 0
    cluster = LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=logging.CRITICAL
    )
    with cluster, Client(cluster) as client:
        starts, processes = (context.Event(), context.Event()), []
        for count, start in zip((at_first, workers - at_first), starts, strict=True):
            processes.append(context.Process(target=light_workers, args=(cluster.scheduler_address, count, start)))
            processes[-1].start()
        starts[0].set()
        client.wait_for_workers(at_first)
        runner, tally, descriptions = Runner(client), Tally(len(sets), model), Descriptions(len(sets), len(y), 3)
        shared = runner.share("design", (costs.setup, costs.permutation, model.arrangements.drawing_seconds))
        descriptions.known[:], tasks.count = True, sleep
        work = Work(runner=runner, costs=costs, screen=shared, stage=None, reduced={}, memory=1e9)
        rounds = Rounds(work, tally, Checkpoints(None, 0, tally), descriptions)
        starts[1].set()
        begin = time.perf_counter()
        rounds.run()
        wall = time.perf_counter() - begin
        assert (tally.done == permutations).all()
        for process in processes:
            process.kill()
    # Work that is repeated because it was shared out, such as drawing permutations, counts as lost.
    work = costs.setup.sum() + permutations * costs.permutation.sum()
    show(f"{at_first} to {workers}", f"{permutations:,}", f"{work:.0f}", wall, f"{work / workers / wall:.0%}")


def main():
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    show("workers", "permutations a set", "work, s", "simulated wall time, s", "efficiency")
    simulate(count, 1_000_000)
    simulate(count, 10_000)
    simulate(count, 1_000_000, at_first=2)


if __name__ == "__main__":
    import scaling  # a function of __main__ would be pickled whole, for every task

    scaling.main()
