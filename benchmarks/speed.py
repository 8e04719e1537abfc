"""Speed on the paper's workload. Run all parts, or name some: python benchmarks/speed.py [PART ...]

A cost is wall time × cores ÷ (sets × 10,000), in products, on warm workers. To time another version in the
same way, put its checkout on PYTHONPATH.
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial

import baselines
import numpy as np
from common import go_sized_sets, null_data, peak_memory, product_seconds, seconds, show, warm_cluster
from distributed import get_task_stream
from threadpoolctl import threadpool_limits

import daskcov

X, Y = null_data()
SETS = go_sized_sets(4512, X.shape[1])
ALL = {"stop_after": None, "min_pvalue": None}


def screen_seconds(x=X, y=Y, sets=SETS, **options):
    return seconds(lambda: daskcov.screen(x, y, sets, progress=False, **options))


def in_products(**options):
    """The wall time, and the cost. The machine's speed drifts, so the unit is taken before and after."""
    before, wall = product_seconds(), screen_seconds(**options)
    product = (before + product_seconds()) / 2
    return wall, 2 * wall / len(options.get("sets", SETS)) / 1e4 / product, product * 1e6


def workload():
    """The paper's screen on two workers."""
    runs = {
        "all permutations": ALL,
        "defaults": {},
        "defaults, again": {},
        "continuous y, all permutations": ALL | {"y": np.random.default_rng(2).normal(size=len(Y))},
    }
    show("work", "wall time, s", "cost", "product, µs", "worker, MB")
    with warm_cluster() as client:
        for name, options in runs.items():
            with peak_memory(client) as memory:
                found = in_products(**options)
            show(name, *found, memory["worker"] // 10**6)


def others():
    """MCC, one worker against two, and the baselines."""
    third = dict(list(SETS.items())[::3])
    with warm_cluster():
        show("MCC, products a set", 1e4 * in_products(sets=third, method="mcc")[1])
        two, cost, _ = in_products(sets=third, **ALL)
    with warm_cluster(1):
        show("two workers against one, on a third of the sets", screen_seconds(sets=third, **ALL) / two)

    # The baselines would take days, so they run 200 permutations of 40 sets that span the sizes.
    sample, product = list(go_sized_sets(40, X.shape[1]).values()), product_seconds()
    expected = daskcov.covariance_test(X, Y, sample[0], progress=False)["observed"]
    for function in (baselines.with_scipy, baselines.loop):
        np.testing.assert_allclose(function(X[:, sample[0]], Y * 1.0, 20), expected, rtol=1e-8)
        with threadpool_limits(1):
            each = seconds(lambda f=function: [f(X[:, members], Y * 1.0, 200) for members in sample]) / 40 / 200
        show(function.__name__, each / product, f"{each / product / cost:.0f} times ours")


def maximum():
    """M of one set of 100 genes, against one float64 multiplication of its pair products by the batch."""
    first, second = np.triu_indices(100)
    pairs, batch = (X[:, first] * X[:, second]).T.copy(), np.random.default_rng(0).normal(size=(464, 1000))
    out = np.empty((len(pairs), 1000))
    with threadpool_limits(1):
        bare = 10 * seconds(lambda: np.matmul(pairs, batch, out=out), 9)
    sets = {at: range(100 * at, 100 * at + 100) for at in range(40)}
    with warm_cluster():
        screen_seconds(sets=sets, statistics="M", n_permutations=200, **ALL)
        show("M, against the multiplication", 2 * screen_seconds(sets=sets, statistics="M", **ALL) / 40 / bare)


def many_hits():
    """ALL, B against T, with GO. It needs the folder of real data in DASKCOV_TEST_DATA."""
    if not (folder := os.environ.get("DASKCOV_TEST_DATA")):
        return
    with warm_cluster() as client:
        for mode in ("each", "once"):
            with get_task_stream(client) as stream:
                wall = screen_seconds(
                    f"{folder}/all_leukemia.h5ad", "lineage", f"{folder}/go_bp.symbols.gmt.gz", residualize=mode
                )
            spent = Counter()
            for task in stream.data:
                spent[task["key"][0].rpartition("-")[0]] += sum(
                    step["stop"] - step["start"] for step in task["startstops"]
                )
            show(
                f"{mode}: wall time, and core time permuting and splitting, s",
                wall,
                spent["permute"],
                spent["split-tails"],
            )


def many_samples():
    rng = np.random.default_rng(0)
    sets = {at: rng.choice(3000, 50, replace=False) for at in range(400)}
    with warm_cluster():
        show("n = 1,856, 400 sets of 50, all permutations, s", screen_seconds(*null_data(1856, 3000), sets, **ALL))


def many_cells():
    """The hallmark sets on 1,995 cells as samples, where nearly all p-values need splitting."""
    if folder := os.environ.get("DASKCOV_TEST_DATA"):
        files = f"{folder}/kang_ifnb_8donors.h5ad", "condition", f"{folder}/h.all.v7.0.symbols.gmt"
        with warm_cluster(memory_limit="2GB"):
            show("interferon cells as samples, s", screen_seconds(*files, log=True))


def command():
    """`daskcov screen` on the leukaemia data and the hallmark sets, from start to exit. The first run compiles."""
    if folder := os.environ.get("DASKCOV_TEST_DATA"):
        words = [f"{folder}/all_leukemia.h5ad", "--y=lineage", f"--sets={folder}/h.all.v7.0.symbols.gmt"]
        with tempfile.TemporaryDirectory() as cache:
            settings = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True, "cwd": cache}
            run = partial(subprocess.run, [sys.executable, "-m", "daskcov", "screen", *words], check=True, **settings)
            show("daskcov screen, first and later runs, s", seconds(run), seconds(run, 3))


def latency():
    """Start-up, and one small test."""
    command = [sys.executable, "-m", "daskcov", "--help"]
    show("daskcov --help, s", seconds(lambda: subprocess.run(command, capture_output=True, check=True), 9))
    x, y = daskcov.simulate.model(1, 20, 32)
    for name, options in (("defaults", {}), ("all permutations", ALL)):
        time = seconds(lambda o=options: daskcov.covariance_test(x, y, n_permutations=1000, **o), 101)
        show(f"covariance_test, {name}, ms", 1e3 * time)


def growth():
    """Seconds on two workers with all permutations, from n = 464, 400 sets of 50 genes and 10,000 permutations."""
    base = {"n": 464, "p": 50, "sets": 400, "permutations": 10_000}
    steps = {
        "n": [116, 464, 1856],
        "p": [10, 50, 250, 1250],
        "sets": [100, 400, 1600],
        "permutations": [1000, 10_000, 100_000],
    }
    with warm_cluster() as client:
        for name, values in steps.items():
            cells = []
            for value in values:
                size, rng = base | {name: value}, np.random.default_rng(0)
                sets = {at: rng.choice(3000, size["p"], replace=False) for at in range(size["sets"])}
                with peak_memory(client) as memory:
                    wall = screen_seconds(*null_data(size["n"], 3000), sets, n_permutations=size["permutations"], **ALL)
                cells.append(f"{value:,}: {wall:.1f} s, {memory['worker'] / 1e6:.0f} MB")
            show(name, *cells)


PARTS = {
    function.__name__: function
    for function in (workload, others, maximum, many_samples, many_hits, many_cells, command, latency, growth)
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
